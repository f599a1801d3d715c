"""A slightly stricter form of a unit whose curves bend. Its limits are convex, so corners decide.

The unit is cut into slices at fixed shares of its duty. In a slice the hot curve is replaced by a
concave one that is never hotter, the cold curve by a convex one that is never colder, and each film
by the poorest that the slice can meet. Limits keep each bend to the slices that allow for it.

The flux is then concave and homogeneous in the approaches at the slices' ends, and rises with each.
So is that of 1-2 shells on straight curves, in the four differences between the two sides' ends. A
unit therefore passes any conic combination of states that it is known to pass, its *rays*.
That is a linear limit.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from flexhen.network.layout import State
from flexhen.network.surface import COLD, HOT, Surface, share_at, span_of
from flexhen.network.zones import Zone, Zones
from flexhen.problem.envelope import Plane, Positions

RayList = Sequence[tuple[float, ...]]  # for each state its differences, and then its flux
_Line = tuple[float, float]  # a temperature at position 0, and a slope
_NEAR = 1e-4  # in positions, and in shares: room for rounding


@dataclass(frozen=True)
class Profile:
    """The conservative form of one unit, as planes on its four positions."""

    differences: Sequence[Sequence[Plane]]  # each is the least of its planes
    slices: Sequence[tuple[float, float, int, int]]  # a share, 1/U, and its two differences
    segment_limits: Sequence[Plane]
    shells: int  # if above 0, the last two differences are between the inlets and the outlets
    is_safe: bool  # False where it takes Ft as fixed, and so serves only to look for weak corners
    by_zones: bool = False  # with no slices: `segment_limits` then hold its area too

    @property
    def approaches(self) -> list[Plane]:
        """The planes whose least is the unit's closest approach."""
        along = self.differences[:-2] if self.shells else self.differences
        return [plane for planes in along for plane in planes]

    def _values(self, ends: Positions) -> list[float]:
        """Return the value of each of the `differences`."""
        return [min([plane.at(ends) for plane in planes]) for planes in self.differences]

    def zones(self, ends: Positions) -> Zones:
        """Return the unit's slices, as zones."""
        differences = self._values(ends)
        parts = [
            Zone(share, film, differences[a], differences[b]) for share, film, a, b in self.slices
        ]
        spread = (
            math.hypot(differences[0] - differences[-1], differences[-2] - differences[0])
            if self.shells
            else 0.0
        )
        return Zones(parts, spread, self.shells)

    def ray(self, ends: Positions, flux: float) -> tuple[float, ...]:
        """Return the state at which it just passes a flux, scaled to a greatest difference of 1."""
        zones = self.zones(ends)
        offset, _ = zones.offset_for(flux)
        differences = [difference + offset for difference in self._values(ends)]
        return tuple(x / max(differences) for x in (*differences, zones.flux(offset)))

    def passes(self, ends: Positions, rays: RayList) -> float:
        """Return a flux that one of these rays alone shows the unit to pass."""
        differences, best = self._values(ends), 0.0
        for *own, flux in rays:
            times = min(difference / x for difference, x in zip(differences, own) if x > 0)
            if all(difference >= times * x - 1e-9 for difference, x in zip(differences, own)):
                best = max(best, times * flux)
        return best

    def combination(self, area: float, rays: RayList) -> Iterator[Plane]:
        """Yield the limits that hold a unit to a conic combination of these rays.

        Its duty is at most the combination's, and none of its differences is below the
        combination's.
        """
        scale = area * max((ray[-1] for ray in rays), default=0.0) or 1.0
        yield Plane(0.0, (0, 0, 0, 0), -1 / scale, tuple(area * x[-1] / scale for x in rays))
        if not rays:
            return
        for at, planes in enumerate(self.differences):
            yield from (plane._replace(on_rays=tuple(-x[at] for x in rays)) for plane in planes)


def most_demanding(surface: Surface, states: Sequence[State]) -> State:
    """Return the state that needs most area."""
    return max(states, key=lambda state: state[1] / (surface.zones(state[0]).flux() or 1e-300))


def profile_of(surface: Surface, states: Sequence[State]) -> Profile:
    """Return a profile that allows these states, and is exact for the most demanding if it
    can be.
    """

    design_ends, every = most_demanding(surface, states)[0], [ends for ends, _ in states]
    sides = [Bends(surface, side, every, design_ends) for side in (HOT, COLD)]
    knots = {0.0, 1.0, *(x for side in sides for ends in side.shares.values() for x in ends)}
    for share in surface.shares(design_ends):
        if min(abs(share - knot) for knot in knots) > 20 * _NEAR:
            knots.add(share)
    is_bent = any(side.shares for side in sides)
    ft = (surface.zones(design_ends).ft() or 1.0) if is_bent else 1.0
    differences: dict[tuple[Plane, ...], int] = {}

    def between(hot: float, cold: float, middle: float) -> tuple[Plane, ...]:
        """Return the planes of the hot side at one share less the cold side at another."""
        pairs = itertools.product(*(side.lines(middle) for side in sides))
        return tuple(
            Plane(round(a - c, 9), (b * (1 - hot), b * hot, -d * cold, -d * (1 - cold)))
            for (a, b), (c, d) in pairs
        )

    slices = []
    for start, end in itertools.pairwise(sorted(knots)):
        planes = (between(share, share, (start + end) / 2) for share in (start, end))
        first, second = (differences.setdefault(x, len(differences)) for x in planes)
        film = sum(side.film(start, end) for side in sides) / ft
        slices.append((end - start, film, first, second))
    shells = 0 if is_bent else surface.shells
    across = [between(0, 1, 0.5), between(1, 0, 0.5)] if shells else []
    segment_limits = [limit for side in sides for limit in side.segment_limits()]
    return Profile(
        [*differences, *across], slices, segment_limits, shells, shells == surface.shells
    )


class Bends:
    """The bends of one side that some state has inside the unit, each with its range of shares."""

    def __init__(
        self, surface: Surface, side: int, states: Sequence[Positions], design_ends: Positions
    ) -> None:
        self._curve, self._films = surface.curves[side], surface.films[side]
        self._side, self._lead = side, design_ends
        places = [place for ends in states for place in span_of(ends, side)]
        self._lowest = self._curve.segment(min(places) - _NEAR)
        self._highest = self._curve.segment(max(places) + _NEAR)
        # Bend n lies between the segments n and n + 1.
        self.shares: dict[int, tuple[float, float]] = {}
        for bend in range(self._lowest, self._highest):
            shares = [share_at(ends, side, self._curve.bends[bend]) for ends in states]
            self.shares[bend] = max(0.0, min(shares) - _NEAR), min(1.0, max(shares) + _NEAR)

    def film(self, start: float, end: float) -> float:
        """Return the greatest 1/h that the slice between two shares can meet."""
        low = self._lowest + sum(first >= end for first, _ in self.shares.values())
        high = self._highest - sum(last <= start for _, last in self.shares.values())
        return max(self._films[low : high + 1])

    def lines(self, share: float) -> list[_Line]:
        """Return the lines that bound the curve at this share on its poorer side.

        The first is the segment that the most demanding state has there. The others follow each
        bend that makes the side poorer.
        """
        curve, (top, bottom) = self._curve, span_of(self._lead, self._side)
        own = curve.segment(top + share * (bottom - top))
        slope = curve.slopes[own]
        first = (curve.temperatures[own] - slope * curve.positions[own], slope)
        lines = [first]
        for way, bends in (
            (1, range(own, self._highest)),
            (-1, range(own - 1, self._lowest - 1, -1)),
        ):
            level, slope = first
            for bend in bends:
                change = curve.slopes[bend + 1] - curve.slopes[bend]
                makes_it_poorer = change > 0 if self._side == COLD else change < 0
                if makes_it_poorer:
                    level, slope = level - way * change * curve.bends[bend], slope + way * change
                    lines.append((level, slope))
        return lines

    def outer_limits(self) -> Iterator[Plane]:
        """Yield the limits that keep any other segment out of the unit."""
        bends = self._curve.bends
        if self._lowest:
            yield self._limit(1.0, bends[self._lowest - 1], 1)
        if self._highest < len(bends):
            yield self._limit(0.0, bends[self._highest], -1)

    def segment_limits(self) -> Iterator[Plane]:
        """Yield the `outer_limits`, and those that keep a poorer film out of a slice."""
        yield from self.outer_limits()
        bends = self._curve.bends
        for bend, (first, last) in self.shares.items():
            below, above = self._films[bend : bend + 2]
            if below > above and first > 0:
                yield self._limit(first, bends[bend], 1)
            elif above > below and last < 1:
                yield self._limit(last, bends[bend], -1)

    def _limit(self, share: float, position: float, way: int) -> Plane:
        """Return the limit that the side, at this share, is above a position (1) or below
        it (-1).
        """
        near, far = way * (1 - share), way * share
        weights = (0.0, 0.0, far, near) if self._side else (near, far, 0.0, 0.0)
        return Plane(-way * position, weights, exact=True)
