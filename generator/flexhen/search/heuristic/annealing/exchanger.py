"""The annealer's own statement of a unit's capacity and of the cost law."""

import math
from typing import Any

from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.state import FILM, FROM, LEVEL, SLOPE, Array


@compiled
def conductance(duty: float, first: float, second: float) -> float:
    """Return UA: the duty over the log-mean of the two approaches."""
    if duty <= 0:
        return 0.0
    if min(first, second) <= 0:
        return math.inf
    if abs(first - second) < 1e-6 * first:
        return 2 * duty / (first + second)
    return duty * math.log(first / second) / (first - second)


@compiled
def area_cost(pair: Any, area: float) -> Any:
    """Return the part of a unit's cost that grows with its area."""
    return pair.coefficient * (area if pair.exponent == 1 else area**pair.exponent)


@compiled
def ft_correction(first: float, second: float, spread: float, shells: int) -> float:
    """Return Ft of 1-2 shells in series, or 0 where they cannot reach these temperatures.

    `first` and `second` are the approaches, and `spread` is the root of the sum of the squares of
    the two sides' changes of temperature. `network/zones.py` has the formula.
    """
    log_ratio = math.log(first / second)
    half = log_ratio / (2 * shells)
    mean = (first - second) / log_ratio if abs(log_ratio) > 1e-6 else first
    both = 2 * shells * mean * (half / math.tanh(half) if abs(log_ratio) > 1e-6 else 1.0)
    if both <= spread:
        return 0.0
    return 1 / (2 * shells * mean * conductance(1.0, both + spread, both - spread))


@compiled
def _segment(curves: Array, period: int, node: int, position: float) -> Any:
    at = 0
    while at + 1 < curves.shape[2] and curves[period, node, at + 1, FROM] < position:
        at += 1
    return at


@compiled
def temperature(curves: Array, period: int, node: int, position: float) -> Any:
    """Return the temperature of a stream or utility at a position."""
    at = _segment(curves, period, node, position)
    return curves[period, node, at, LEVEL] + curves[period, node, at, SLOPE] * position


@compiled
def zones(curves: Array, period: int, hot: int, cold: int, ends: Any, films: bool) -> Any:
    """Return a unit's area for each unit of duty, added up zone by zone, and its approaches.

    The values are the area (UA if `films` is false), the closest approach, those at the two ends,
    and the spread that Ft depends on. `ends` are the unit's four positions.
    """
    hot_in, hot_out, cold_in, cold_out = ends
    a, b = _segment(curves, period, hot, hot_in), _segment(curves, period, cold, cold_out)
    top = curves[period, hot, a, LEVEL] + curves[period, hot, a, SLOPE] * hot_in
    other = curves[period, cold, b, LEVEL] + curves[period, cold, b, SLOPE] * cold_out
    first = last = closest = top - other
    area, done, high, low = 0.0, 0.0, top, other
    while done < 1:
        bend, its = curves[period, hot, a, FROM], curves[period, cold, b, FROM]
        on_hot = (hot_in - bend) / (hot_in - hot_out) if bend > hot_out else 1.0
        on_cold = (cold_out - its) / (cold_out - cold_in) if its > cold_in else 1.0
        share = min(on_hot, on_cold)
        high = curves[period, hot, a, SLOPE] * (hot_in + share * (hot_out - hot_in))
        low = curves[period, cold, b, SLOPE] * (cold_out + share * (cold_in - cold_out))
        high, low = high + curves[period, hot, a, LEVEL], low + curves[period, cold, b, LEVEL]
        film = curves[period, hot, a, FILM] + curves[period, cold, b, FILM] if films else 1.0
        area += film * conductance(share - done, last, high - low)
        done, last, closest = share, high - low, min(closest, high - low)
        if share < 1:
            a, b = a - (on_hot <= share), b - (on_cold <= share)
    return area, closest, first, last, math.hypot(top - high, other - low)
