"""The area target: heat passes straight down between the composite curves (the Bath formula)."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from flexhen.network.heat_transfer import ZERO_APPROACH, ft_correction, lmtd
from flexhen.network.zones import rising_root
from flexhen.problem.case import Case
from flexhen.problem.schema import MAX_SHELLS, SHELL_1_2
from flexhen.problem.sides import Stream, pieces_of
from flexhen.targeting.cascade import accumulate, problem_table


class _Segment(NamedTuple):
    """A straight part of a composite curve. Heat is counted from the curve's hot end."""

    start: float
    end: float
    hottest: float
    coldest: float
    resistance: float  # 1/h, as a mean over its streams by their heat
    streams: int

    def temperature(self, heat: float) -> float:
        share = (heat - self.start) / (self.end - self.start)
        return self.hottest + share * (self.coldest - self.hottest)


class _Interval(NamedTuple):
    """Where both composite curves are straight."""

    area: float  # in counter-current flow
    ends: tuple[float, float]  # the two approaches
    spread: float
    units: int  # its streams, less one

    def shells(self, min_ft: float) -> float:
        """The 1-2 shells that just keep an Ft, as a number that need not be whole."""

        def room(logarithm: float) -> float:
            return self.ft(math.exp(logarithm)) - min_ft

        if self.spread <= abs(self.ends[0] - self.ends[1]) * (1 + 1e-12):  # one side is level
            return 0.0
        low, high = math.log(1e-12), math.log(MAX_SHELLS)
        return MAX_SHELLS if room(high) <= 0 else math.exp(rising_root(room, low, high))

    def ft(self, shells: float) -> float:
        return ft_correction(*self.ends, self.spread, shells)


class AreaTarget(NamedTuple):
    area: float  # in m2
    shells: int  # that Ft calls for, or 0 in counter-current flow


def area_target(balanced: Case) -> AreaTarget | None:
    """For a case whose utilities are streams. None without an h, or if the curves touch.

    Shells are counted after Ahmad and Smith (1989): each interval needs a part of a shell in series
    for each of its units. Their sum is rounded up, to at least one a unit. Each interval gets its
    share of that, and so its Ft.
    """
    intervals = _intervals(balanced)
    if intervals is None or balanced.equipment.type != SHELL_1_2:
        return None if intervals is None else AreaTarget(sum(x.area for x in intervals), 0)
    needs = [x.shells(balanced.equipment.min_ft) for x in intervals]
    needed = sum(x.units * need for x, need in zip(intervals, needs))
    shells = max(math.ceil(needed - 1e-6), problem_table(balanced).units_at_target)
    fts = [x.ft(need * shells / needed) if need else 1.0 for x, need in zip(intervals, needs)]
    return (
        AreaTarget(sum(x.area / ft for x, ft in zip(intervals, fts)), shells) if all(fts) else None
    )


def _intervals(balanced: Case) -> list[_Interval] | None:
    if not all(stream.h for stream in balanced.streams):
        return None
    noise = 1e-9 * sum(stream.duty for stream in balanced.streams)
    hot, cold = (_segments(pieces_of(side), noise) for side in (balanced.hot, balanced.cold))
    found = []
    while hot and cold:
        above, below = hot[-1], cold[-1]
        start, end = max(above.start, below.start), min(above.end, below.end)
        if end - start > noise:
            a, b, c, d = (x.temperature(heat) for x in (above, below) for heat in (start, end))
            if min(a - c, b - d) <= ZERO_APPROACH:
                return None
            area = (end - start) * (above.resistance + below.resistance) / lmtd(a - c, b - d)
            spread, units = math.hypot(a - b, c - d), above.streams + below.streams - 1
            found.append(_Interval(area, (a - c, b - d), spread, units))
        (hot if above.start >= below.start else cold).pop()
    return found


def _segments(streams: Sequence[Stream], noise: float) -> list[_Segment]:
    ranges = [(min(s.supply, s.target), max(s.supply, s.target), s) for s in streams]
    heats = accumulate((low, high, s.duty) for low, high, s in ranges)
    films = accumulate((low, high, s.duty / (s.h or math.inf)) for low, high, s in ranges)
    points = [(temperature, heat, film) for (temperature, heat), (_, film) in zip(heats, films)]

    def count(top: float, bottom: float) -> int:
        return sum(
            low == high == top if top == bottom else low < top <= high for low, high, _ in ranges
        )

    return [
        _Segment(
            start, end, hottest, coldest, (after - before) / (end - start), count(hottest, coldest)
        )
        for (hottest, start, before), (coldest, end, after) in itertools.pairwise(points)
        if end - start > noise
    ]
