"""Weighted least squares, and the test for a reading that is too far out to be noise."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

GROSS = 4.0  # standard deviations of what the other readings leave open
_STEPS = 40


class Fit(NamedTuple):
    """The unknowns of least squared residuals."""

    values: list[float]
    deviations: list[float]  # the standard deviation of each unknown
    # Each residual over its own standard deviation, which is less where few others check it.
    surprises: list[float]


def least_squares(residuals: Callable[[Any], Sequence[float]], start: Sequence[float]) -> Fit:
    """Return the fit of some residuals, each over its standard deviation, by Gauss and Newton.

    The unknowns must be scaled to about 1, and the residuals must settle all of them.
    """
    import numpy as np  # slow to load

    def at(values: Any) -> Any:
        return np.array(residuals(values.tolist()))

    values = np.array(start, float)
    now = at(values)
    for _ in range(_STEPS):
        slopes = np.column_stack(
            [(at(values + x) - now) / 1e-6 for x in 1e-6 * np.eye(len(values))]
        )
        step = np.linalg.lstsq(slopes, -now, rcond=None)[0]
        while (trial := at(values + step)) @ trial > now @ now and abs(step).max() > 1e-12:
            step /= 2
        values, now = values + step, trial
        if abs(step).max() < 1e-9:
            break
    inverse = np.linalg.pinv(slopes)
    unchecked = np.einsum("ij,ji->i", slopes, inverse)
    surprises = abs(now) / np.sqrt(np.maximum(1 - unchecked, 1e-6))
    return Fit(values.tolist(), np.linalg.norm(inverse, axis=1).tolist(), surprises.tolist())


def worst_reading(surprises: Sequence[float]) -> list[int]:
    """Return the place of the reading that is too far out, or of all that could equally be it."""
    worst = max(surprises, default=0.0)
    return [at for at, x in enumerate(surprises) if x > 0.98 * worst] if worst > GROSS else []
