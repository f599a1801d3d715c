"""The units on curves or in 1-2 shells, at several points at once: their loads, and their rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flexhen.network.equipment import Load, working
from flexhen.network.surface import Surface
from flexhen.network.zones import Zones, nudged
from flexhen.problem.envelope import ENDS, Place, Positions
from flexhen.problem.network import Unit
from flexhen.search.sizing.blocks import BlockProgram, Floats, Indices
from flexhen.search.sizing.points import PeriodArrays, Points

THIN = 0.01  # degrees; no step closes an approach further than this
_FT_ROOM = 2e-5  # above min_ft, so that the error of a short step does not cost a shell


@dataclass(frozen=True)
class Columns:
    """The columns for the steps in one period's duties and fractions."""

    duties: Indices
    fractions: Indices
    heat: Floats  # of one unit of each duty's column


@dataclass(frozen=True)
class Size:
    """A unit's area with its column, which is in units of `scale`, and its shells."""

    area: float
    column: int
    scale: float
    shells: int  # 0 for counter-current flow
    least_ft: float


class ZonedArrays:
    """The zoned units of one period, as arrays that give their positions at any `Points`."""

    def __init__(self, period: PeriodArrays) -> None:
        self._period, layout = period, period.layout
        self._at = np.flatnonzero(period.zoned)
        self.units = [period.units[at] for at in self._at]
        self._surfaces: list[Surface] = [layout.surfaces[unit] for unit in self.units]
        places = [layout.ends[unit].of(*end) for unit in self.units for end in ENDS]
        sides = [side.name for side in period.case.every_side]
        # By unit and end, in one axis
        self._base = np.array([place.base for place in places])
        self._side = np.array([sides.index(place.side) for place in places], np.int64)
        self._upstream = np.array([period.upstream(place) for place in places])
        self._in_branch = period.in_branches([Place(x, *end) for x in self.units for end in ENDS])

    def _rates(self, points: Points) -> Floats:
        """Return [point, unit and end, other unit]: the other's duty's effect on a position."""
        place, other, branch = self._in_branch
        rates = self._upstream / points.flows[:, self._side, None]
        rates[:, place, other] /= points.fractions[branch]
        return np.asarray(rates)

    def _positions(self, points: Points, flexibility: float) -> list[list[Positions]]:
        """Return [point][unit]: each unit's four positions."""
        moves = self._period.moves(points, flexibility)[0][:, self._side]
        flat = self._base + moves + np.einsum("pev,pv->pe", self._rates(points), points.duties)
        return [[(a, b, c, d) for a, b, c, d in x] for x in flat.reshape(len(flat), -1, 4).tolist()]

    def loads(
        self, points: Points, flexibility: float
    ) -> Iterator[tuple[Unit, list[Load], list[Load]]]:
        """Yield each unit with its loads where it works: at the nominal point, and at every
        point.
        """
        positions, case = self._positions(points, flexibility), self._period.case
        for number, (unit, surface, at) in enumerate(zip(self.units, self._surfaces, self._at)):
            duties = points.duties[:, at].tolist()
            every = [(surface.zones(ends[number]), duty) for ends, duty in zip(positions, duties)]
            yield unit, working(case, every[:1]), working(case, every)

    def breaks_a_limit(self, points: Points, flexibility: float) -> bool:
        """Return whether some approach is too close, or some heat balance is off."""
        period = self._period
        if not period.bent.any():
            return False
        if period.is_unbalanced(points, flexibility):
            return True
        least = period.least_approaches(points)
        for point, row in enumerate(self._positions(points, flexibility)):
            for surface, at, ends in zip(self._surfaces, self._at, row):
                # At a vertex, the duties may come from a program with wider tolerances.
                if min(surface.approaches(ends)) < least[point, at] - (3e-6 if point else 1e-6):
                    return True
        return False

    def add_rows(
        self,
        lp: BlockProgram,
        points: Points,
        flexibility: float,
        own: Columns,
        delta: Indices,
        sizes: Mapping[Unit, Size],
    ) -> None:
        """Add the tangents to each approach, to duty <= area * flux, and to min_ft."""
        period, least = self._period, self._period.least_approaches(points)
        rows: list[tuple[int, int, Positions, float, float, float]] = []
        for point, row in enumerate(self._positions(points, flexibility)):
            for number, (unit, at, ends) in enumerate(zip(self.units, self._at, row)):
                duty, heat = float(points.duties[point, at]), float(own.heat[at])
                limits = self._approaches(number, ends, least[point, at]) if period.bent[at] else []
                limits += self._capacity(number, ends, duty, heat, sizes.get(unit), point == 0)
                rows += [(point, number, *terms) for terms in limits]
        at_point, of_unit, weights, on_duty, on_area, lows = map(np.array, zip(*rows))
        places, count = lp.rows(lows, np.inf), np.arange(len(rows))
        each_end = 4 * of_unit[:, None] + np.arange(4)
        rates = self._rates(points)[at_point[:, None], each_end]
        effects = np.einsum("re,rev->rv", weights, rates)
        effects[count, self._at[of_unit]] += on_duty
        lp.put(places[:, None], own.duties[at_point], effects * own.heat)
        drift = period.moves(points, flexibility)[1][at_point[:, None], self._side[each_end]]
        lp.put(places, delta, (weights * drift).sum(axis=1))
        columns = np.array([sizes[x].column if x in sizes else 0 for x in self.units], np.int64)
        lp.put(places, columns[of_unit], on_area)
        turns = np.zeros((len(rows), len(points.fractions)))
        for place, other, branch in zip(*self._in_branch):
            mine = of_unit == place // 4
            change = rates[mine, place % 4, other] * points.duties[at_point[mine], other]
            turns[mine, branch] -= weights[mine, place % 4] * change / points.fractions[branch]
        lp.put(places[:, None], own.fractions, turns)

    def _approaches(
        self, number: int, ends: Positions, least: float
    ) -> list[tuple[Positions, float, float, float]]:
        """Return the tangent to each of a unit's approaches.

        Each has weights on the ends, on the duty and on the area, and the least that their sum may
        be.
        """
        surface, limits = self._surfaces[number], []
        for at, approach in enumerate(surface.approaches(ends)):
            low = max(least, 0.3 * approach, min(approach, THIN)) - approach
            low = 0.0 if 0 < low < 3e-6 else low  # rounding, which it may be unable to undo
            low = low if surface.has(ends, at) else -np.inf
            limits.append((surface.approach_plane(ends, at).weights, 0.0, 0.0, low))
        return limits

    def _capacity(
        self,
        number: int,
        ends: Positions,
        duty: float,
        heat: float,
        size: Size | None,
        nominal: bool,
    ) -> list[tuple[Positions, float, float, float]]:
        """Return the tangent to a unit's capacity and, at nominal, to its Ft, as `_approaches`
        does.
        """
        if size is None:
            return []

        def zones_at(ends: Positions) -> Zones:
            return self._surfaces[number].zones(ends)._replace(shells=size.shells)

        zones = zones_at(ends)
        floor = zones.least_offset()
        offset = max(0.0, floor + THIN / 10)
        step = 1e-5 * (offset - floor)
        near = [zones_at(nudged(ends, at, step)) for at in range(4)]
        flux = zones.flux(offset)
        rates = [size.area * (x.flux(offset) - flux) / step for x in near]
        whole = heat + sum(map(abs, rates)) / 2
        a, b, c, d = (rate / whole for rate in rates)
        room = max(0.0, size.area * flux - duty) / whole
        limits = [((a, b, c, d), -1 / whole, flux * size.scale / whole, -room)]
        if nominal:
            ft = zones.ft(offset)
            a, b, c, d = (100 * (x.ft(offset) - ft) / step for x in near)
            binds = size.shells and size.least_ft and ft >= size.least_ft and duty > 1e-6 * heat
            low = 100 * min(0.0, size.least_ft + _FT_ROOM - ft) if binds else -np.inf
            limits.append(((a, b, c, d), 0.0, 0.0, low))
        return limits
