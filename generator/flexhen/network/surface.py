"""The two sides of one unit, with their curves: its zones, and its approach at each bend."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

from flexhen.network.zones import Zone, Zones
from flexhen.problem.case import Case
from flexhen.problem.curve import Curve
from flexhen.problem.envelope import Plane, Positions
from flexhen.problem.hardware import shells_for_ft
from flexhen.problem.network import Exchanger

HOT, COLD = 0, 1
_APART = 1e-9  # of a unit's duty: a bend nearer than this to an end is at that end


def span_of(ends: Positions, side: int) -> tuple[float, float]:
    """Return one side's positions at the unit's hot end and at its cold end."""
    return (ends[3], ends[2]) if side else (ends[0], ends[1])


def share_at(ends: Positions, side: int, position: float) -> float:
    """Return the share of the duty that passes between the hot end and a position of one side."""
    top, bottom = span_of(ends, side)
    if top <= position or bottom >= position:
        return float(top > position)
    return (top - position) / (top - bottom)


@dataclass(frozen=True)
class Surface:
    """The curves and films of a unit's two sides, and its shells."""

    curves: tuple[Curve, Curve]  # a straight side has one with a single segment
    films: tuple[tuple[float, ...], tuple[float, ...]]  # 1/h of each segment
    shells: int  # 0 for counter-current flow

    @staticmethod
    def of(case: Case, exchanger: Exchanger) -> "Surface":
        """Return a unit's surface. With no film coefficients, its zones tell only temperatures."""
        hot, cold = (_curve(case, name) for name in exchanger.unit.sides)
        # A unit with its own U has half of that resistance on each side.
        first, second = (
            tuple(1 / (2 * exchanger.u if exchanger.u else h or 1.0) for h in curve.films)
            for curve in (hot, cold)
        )
        return Surface((hot, cold), (first, second), shells_for_ft(case, exchanger))

    @cached_property
    def bends(self) -> list[tuple[int, float]]:
        """The side and the position of each bend of the two curves."""
        return [(side, bend) for side, curve in enumerate(self.curves) for bend in curve.bends]

    def shares(self, ends: Positions) -> list[float]:
        """Return the share of the duty that has passed at each end, and at each bend between."""
        inner = {share_at(ends, *bend) for bend in self.bends}
        return [0.0, *sorted(x for x in inner if _APART < x < 1 - _APART), 1.0]

    def temperatures(self, ends: Positions, share: float) -> tuple[float, float]:
        """Return the hot and the cold temperature where this share of the duty has passed."""
        hot, cold = self.curves
        return (
            hot.temperature(ends[0] + share * (ends[1] - ends[0])),
            cold.temperature(ends[3] + share * (ends[2] - ends[3])),
        )

    def segments(self, ends: Positions, share: float) -> tuple[int, int]:
        """Return the segment of each curve where this share of the duty has passed."""
        hot, cold = self.curves
        return (
            hot.segment(ends[0] + share * (ends[1] - ends[0])),
            cold.segment(ends[3] + share * (ends[2] - ends[3])),
        )

    def zones(self, ends: Positions) -> Zones:
        """Return the unit cut into zones at each bend of either side.

        It is the innermost step of every search on curves, so it walks both sides at once.
        """
        (hot, cold), (hot_in, hot_out, cold_in, cold_out) = self.curves, ends
        i, j = bisect_left(hot.bends, hot_in), bisect_left(cold.bends, cold_out)  # their segments
        fall, rise, done, zones = hot_in - hot_out, cold_out - cold_in, 0.0, []
        high = first_high = hot.temperatures[i] + hot.slopes[i] * (hot_in - hot.positions[i])
        low = first_low = cold.temperatures[j] + cold.slopes[j] * (cold_out - cold.positions[j])
        while done < 1:
            # The share of the duty at which each side reaches its next bend
            hot_bend, cold_bend = hot.positions[i], cold.positions[j]
            on_hot = (hot_in - hot_bend) / fall if i and hot_bend > hot_out else 1.0
            on_cold = (cold_out - cold_bend) / rise if j and cold_bend > cold_in else 1.0
            share, before = min(on_hot, on_cold), high - low
            high = hot.temperatures[i] + hot.slopes[i] * (hot_in - share * fall - hot_bend)
            low = cold.temperatures[j] + cold.slopes[j] * (cold_out - share * rise - cold_bend)
            zones.append(
                Zone(share - done, self.films[0][i] + self.films[1][j], before, high - low)
            )
            done = share
            if on_hot <= share:
                i -= 1
            if on_cold <= share:
                j -= 1
        return Zones(zones, math.hypot(first_high - high, first_low - low), self.shells)

    def approaches(self, ends: Positions) -> list[float]:
        """Return the approach at the hot end, at the cold end and at each bend.

        A bend that lies outside the unit gives the approach at the end nearest to it.
        """
        shares = (0.0, 1.0, *(share_at(ends, *bend) for bend in self.bends))
        return [hot - cold for hot, cold in (self.temperatures(ends, x) for x in shares)]

    def has(self, ends: Positions, place: int) -> bool:
        """Return whether one of the places of `approaches` lies within the unit."""
        return place < 2 or _APART < share_at(ends, *self.bends[place - 2]) < 1 - _APART

    def approach_plane(self, ends: Positions, place: int) -> Plane:
        """Return the tangent to one of the `approaches`."""
        share = float(place) if place < 2 else share_at(ends, *self.bends[place - 2])
        segments = self.segments(ends, min(1 - 1e-7, max(1e-7, share)))
        on_hot, on_cold = (curve.slopes[at] for curve, at in zip(self.curves, segments))
        if place >= 2 and self.has(ends, place):
            # The bend keeps its temperature, and moves along the other side.
            fall, rise = ends[0] - ends[1], ends[3] - ends[2]
            if self.bends[place - 2][0] == HOT:
                on_hot = on_cold * rise / fall
            else:
                on_cold = on_hot * fall / rise
        rest = 1 - share
        plane = Plane(0.0, (on_hot * rest, on_hot * share, -on_cold * share, -on_cold * rest))
        hot, cold = self.temperatures(ends, share)
        return plane._replace(base=hot - cold - plane.at(ends))


def _curve(case: Case, name: str) -> Curve:
    """Return the curve of a side. A straight one has a single segment."""
    stream = case.stream.get(name)
    return (stream and stream.curve) or Curve((0.0, 1.0), (0.0, 1.0), (case.side(name).h,))
