"""The least of a function of one number, where each value costs a run of the plant."""

from collections.abc import Callable


def least_between(
    function: Callable[[float], float], start: float, low: float, high: float, step: float
) -> tuple[float, float]:
    """Return the best point that is found from `start`, and its value.

    It steps downhill, in steps that double, and then halves them until they are a twentieth.
    """
    values: dict[float, float] = {}

    def value(point: float) -> float:
        if point not in values:
            values[point] = function(point)
        return values[point]

    best, finest, may_grow = start, step / 20, True
    while step > finest:
        trials = (min(high, best + step), max(low, best - step))
        better = next((x for x in trials if value(x) < value(best) - 1e-9 * abs(value(best))), None)
        may_grow &= better is not None
        best = best if better is None else better
        step *= 2.0 if may_grow else 0.5 if better is None else 1.0
    return best, value(best)
