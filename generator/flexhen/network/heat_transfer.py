"""The laws of heat transfer in one unit, as pure functions of its temperatures.

A unit with a bypass carries any duty up to U * area * Ft * LMTD. Its *log ratio* is
ln(approach at its hot end / approach at its cold end).
"""

import itertools
import math
from collections.abc import Iterable
from types import ModuleType
from typing import Any

ZERO_APPROACH = 1e-4  # degrees; an approach this small is zero within the solvers' tolerances
LEAST_LOG_RATIO = 1e-12  # the two ends are then equal
MOST_LOG_RATIO = 20.0  # beyond this the narrow end is closed


def log_mean(wide: Any, ratio: Any, maths: ModuleType = math) -> Any:
    """Return the LMTD from the wider approach and a log ratio above 0. With numpy, for arrays."""
    return wide * -maths.expm1(-ratio) / ratio


def lmtd(first: float, second: float) -> float:
    """Return the log-mean temperature difference of two approaches, or 0 if one is closed.

    It is (first - second) / ln(first / second): 43.28 for 60 and 30.
    """
    if first <= 0 or second <= 0:
        return 0.0
    ratio = abs(math.log(first / second))
    # `max` would be clearer, but this is the innermost step of every search on curves.
    mean: float = log_mean(
        first if first > second else second, ratio if ratio > LEAST_LOG_RATIO else LEAST_LOG_RATIO
    )
    return mean


def clipped(ratio: float) -> float:
    """Return a log ratio, held within the range that can be told from a closed end."""
    return max(-MOST_LOG_RATIO, min(MOST_LOG_RATIO, ratio))


def log_ratio(hot_end: float, cold_end: float) -> float:
    """Return the log ratio of two approaches: 0.693 for 60 and 30."""
    if max(hot_end, cold_end) <= 0:
        return 0.0
    if min(hot_end, cold_end) <= 0:
        return math.copysign(MOST_LOG_RATIO, hot_end - cold_end)
    return clipped(math.log(hot_end / cold_end))


def lmtd_tangent(ratio: float) -> tuple[float, float]:
    """Return the weights on the two approaches of the LMTD's tangent at a log ratio.

    The LMTD is concave, so the weighted sum is never below it. At 0 the weights are 0.5 each.
    """
    if abs(ratio) < 1e-4:
        return 0.5 - ratio / 6, 0.5 + ratio / 6
    return (math.expm1(-ratio) + ratio) / ratio**2, (math.expm1(ratio) - ratio) / ratio**2


def lmtd_chords(ratios: Iterable[float]) -> list[tuple[float, float]]:
    """Return the weights on the two approaches of each chord of the LMTD between these log ratios.

    The least of the weighted sums is never above the LMTD, and equals it at those ratios.
    """
    rays = [(math.exp(ratio / 2), math.exp(-ratio / 2)) for ratio in sorted(ratios)]
    weights = []
    for (hot, cold), (next_hot, next_cold) in itertools.pairwise([(0.0, 1.0), *rays, (1.0, 0.0)]):
        determinant = hot * next_cold - cold * next_hot
        if determinant < -1e-7:
            mean, next_mean = lmtd(hot, cold), lmtd(next_hot, next_cold)
            on_hot = (mean * next_cold - next_mean * cold) / determinant
            on_cold = (next_mean * hot - mean * next_hot) / determinant
            weights.append((on_hot, on_cold))
    return weights


def narrow_end_needed(wide: float, mean: float) -> float:
    """Return the approach at one end that gives this LMTD, with `wide` at the other."""
    if mean <= 0:
        return wide * math.exp(-MOST_LOG_RATIO)
    # By Newton's method on the logarithms, which are convex, so that it never passes the root.
    wanted = math.log(mean / wide)
    ratio = 2 * wanted
    while -MOST_LOG_RATIO < ratio < 2 * MOST_LOG_RATIO and abs(ratio) > 1e-5:
        excess = math.log(lmtd(1.0, math.exp(ratio))) - wanted
        if excess < 1e-11:
            break
        ratio -= excess / (-1 / math.expm1(-ratio) - 1 / ratio)
    return wide * math.exp(clipped(ratio))


def shell_sum(hot_end: float, cold_end: float, shells: float) -> float:
    """Return S of `ft_correction`: 2 N LMTD x / tanh(x), where x is the log ratio over 2 N.

    For one shell it is the sum of the two approaches. It is concave in them for any whole N.
    """
    half = math.log(hot_end / cold_end) / (2 * shells)
    return 2 * shells * lmtd(hot_end, cold_end) * (half / math.tanh(half) if half else 1.0)


def ft_correction(hot_end: float, cold_end: float, spread: float, shells: float) -> float:
    """Return Ft of N equal 1-2 shells in series, or 0 where they cannot reach these temperatures.

    `hot_end` and `cold_end` are the approaches. `spread` is the root of the sum of the squares of
    the two sides' changes of temperature. With S from `shell_sum`,

        Ft = logmean(S + spread, S - spread) / (2 N LMTD)

    This is the factor of Bowman, Mueller and Nagle (1940), written in differences of temperature.
    It is 0.944 for one shell that cools 130 to 110 and heats 15 to 85.
    """
    if min(hot_end, cold_end) <= 0:
        return 0.0
    both = shell_sum(hot_end, cold_end, shells)
    return min(1.0, lmtd(both + spread, both - spread) / (2 * shells * lmtd(hot_end, cold_end)))
