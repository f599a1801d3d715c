"""The `Simulation` of one network at many points, by one program that is only solved again.

Its objectives are weighed into one. Units to bypass are chosen by branch and bound, which starts
only if the prices of the rows show that a bypass could gain.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from flexhen.network.full_load import by_effectiveness
from flexhen.network.layout import Layout, Temperature, gain
from flexhen.network.linear_program import Undecided
from flexhen.network.loading import conductance, log_ratio_per_conductance
from flexhen.network.simulation import MET, Simulated, needed_approach
from flexhen.network.surface import COLD, HOT
from flexhen.network.warm_program import ZERO, WarmProgram
from flexhen.problem.case import OperatingPoint
from flexhen.problem.network import Unit

_MOST_NODES = 150


class _FullLoad(NamedTuple):
    """The row of a unit whose whole limit is its effectiveness, and what sets its coefficient."""

    row: int
    conductance: float
    fall: float  # of its hot side for each unit of heat, at the usual flow
    rise: float


class WarmSimulation:
    """A built network in one period, in which every match has a bypass."""

    def __init__(self, layout: Layout) -> None:
        """The case's load band holds about the network's nominal duties."""
        self.layout, self.case, self._areas = layout, layout.case, layout.network.areas
        plain = filter(layout.is_plain, self._areas)
        exact = [unit for unit in plain if log_ratio_per_conductance(layout, unit) is not None]
        approaches = {unit: needed_approach(layout, unit) for unit in layout.units}
        self._program = WarmProgram(layout, approaches, lifts_approaches=True, left_out=exact)
        self._lp = self._program.lp
        self._full_loads = {unit: self._add_full_load(unit) for unit in exact}
        self._either_or = {unit: self._lp.add_row({}, -math.inf) for unit in self._areas}
        self._needs: dict[str, float] = {}  # the heat that brings each stream to its target
        self._per_degree: dict[Unit, float] = {}  # the full load for each degree between the inlets
        self._nodes = 0

    def _add_full_load(self, unit: Unit) -> _FullLoad:
        (hot, on_hot), (cold, on_cold) = (self._program.inlet(unit, x) for x in (HOT, COLD))
        terms = dict.fromkeys([*on_hot, self._program.lift[unit]], 1.0) | dict.fromkeys(
            on_cold, -1.0
        )
        fall, rise = (abs(end.upstream.get(unit, 0.0)) for end in self.layout.ends[unit][1::2])
        ua = conductance(self.layout, unit, self._areas[unit])
        return _FullLoad(self._lp.add_row(terms, cold - hot), ua, fall, rise)

    def at(self, point: OperatingPoint) -> Simulated | None:
        """Return how the network runs at a point. None where only `Simulation` can tell."""
        program, scale = self._program, self.case.heat_scale
        self._move_to(point)
        try:
            values = self._best()
        except Undecided:
            values = []
        if not values:
            program.start_again()
            return None
        program.last_duties = program.duties_in(values)
        missed = {
            stream.name: heat
            for stream in self.case.streams
            if (heat := values[program.miss[stream.name]] * scale)
            > MET * stream.duty * program.flows[stream.name]
        }
        return Simulated(program.last_duties, missed, True)

    def _move_to(self, point: OperatingPoint) -> None:
        program, scale = self._program, self.case.heat_scale
        program.move_to(point)
        flows, moved = program.flows, program.moved
        self._needs = {
            x.name: flows[x.name] * (x.duty + gain(x) * moved[x.name]) for x in self.case.streams
        }
        for unit, (row, ua, fall, rise) in self._full_loads.items():
            own = fall / flows.get(unit.hot, 1.0), rise / flows.get(unit.cold, 1.0)
            rate = self._per_degree[unit] = by_effectiveness(ua, *own)
            self._lp.set_coefficient(row, program.duty[unit], -scale / max(rate, 1e-9 * scale))

    def _best(self) -> list[float]:
        """Return the columns' values at the optimum, or none if this program cannot find it."""
        program, lp, self._nodes = self._program, self._lp, 0
        if is_solved := program.solve():
            values, prices = lp.values, lp.reduced_costs
            wanted = [unit for unit, column in program.lift.items() if prices[column] < -ZERO]
            if not wanted:
                return values
            # A unit of unknown area may come closer than dt_min, but only to meet a target.
            falls_short = any(values[column] > ZERO for column in program.penalties)
            if falls_short and any(unit not in self._areas for unit in wanted):
                return []
        elif self.layout.bent or len(self._areas) < len(program.duty):
            return []
        most = {unit: self._most_duty(unit) for unit in program.duty}
        if is_solved and not any(self._overlap(x, most) for x in wanted if x in self._areas):
            return values
        return self._with_bypasses((lp.objective, values) if is_solved else (math.inf, []), most)

    # The choice of bypasses

    def _most_duty(self, unit: Unit) -> float:
        """Return a bound on a unit's duty at the present point."""
        most = min(self._needs.get(unit.hot, math.inf), self._needs.get(unit.cold, math.inf))
        if unit in self._per_degree:
            hot, _, cold, _ = self.layout.ends[unit]
            apart = (
                hot.base
                + self._program.moved[hot.side]
                - cold.base
                - self._program.moved[cold.side]
            )
            most = min(most, self._per_degree[unit] * apart)
        return max(0.0, most)

    def _overlap(self, unit: Unit, most: Mapping[Unit, float]) -> float:
        """Return the degrees by which a bypassed unit's two sides could cross, or else 0."""

        def poorest(end: Temperature) -> float:
            position, stream = end.base + self._program.moved[end.side], end.stream
            if stream is None:
                return position
            change = sum([rate * most[x] for x, rate in end.upstream.items() if x != unit])
            to_target = stream.glide * self._needs[end.side]
            change = min(abs(change), max(0.0, to_target)) / self._program.flows[end.side]
            return stream.temperature(position + stream.way * change)

        hot_in, hot_out, cold_in, cold_out = self.layout.ends[unit]
        if unit in self._full_loads:
            return max(0.0, poorest(cold_in) - poorest(hot_in))
        crossed = max(poorest(cold_out) - poorest(hot_in), poorest(cold_in) - poorest(hot_out))
        return max(0.0, crossed + needed_approach(self.layout, unit))

    def _with_bypasses(
        self, best: tuple[float, list[float]], most: Mapping[Unit, float]
    ) -> list[float]:
        """Return the values at the best choice of bypasses, given the `best` with none."""
        lp, scale = self._lp, self.case.heat_scale
        overlaps = {unit: x for unit in self._areas if (x := self._overlap(unit, most))}
        for unit, overlap in overlaps.items():
            # Between full service and a full bypass, each is had only in part.
            row = self._either_or[unit]
            lp.set_coefficient(row, self._program.duty[unit], scale / max(most[unit], 1e-6 * scale))
            lp.set_coefficient(row, self._program.lift[unit], 1 / max(overlap, 1e-6))
            self._set_bypass(unit, None)
        try:
            return self._branch(best, list(overlaps))[1]
        finally:
            for unit in overlaps:
                self._set_bypass(unit, False)

    def _set_bypass(self, unit: Unit, is_bypassed: bool | None) -> None:
        """Put a unit in service or bypass it. With None, that is left open."""
        lp = self._lp
        lp.set_column_bounds(self._program.duty[unit], 0.0, 0.0 if is_bypassed else math.inf)
        lp.set_column_bounds(
            self._program.lift[unit], 0.0, 0.0 if is_bypassed is False else math.inf
        )
        lp.set_row_bounds(
            self._either_or[unit], -math.inf, 1.0 if is_bypassed is None else math.inf
        )

    def _branch(
        self, best: tuple[float, list[float]], left: list[Unit]
    ) -> tuple[float, list[float]]:
        """Return the least objective with its values, of `best` and the choices that are `left`."""
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise Undecided("there are too many choices of units to bypass")
        if (
            not self._program.solve()
            or self._lp.objective + 1e-7 * (1 + abs(self._lp.objective)) > best[0]
        ):
            return best
        values = self._lp.values
        unit = max(
            left,
            key=lambda x: values[self._program.lift[x]] * values[self._program.duty[x]],
            default=None,
        )
        if (
            unit is None
            or values[self._program.lift[unit]] * values[self._program.duty[unit]] < ZERO**2
        ):
            return self._lp.objective, values
        for is_bypassed in (False, True):
            self._set_bypass(unit, is_bypassed)
            best = self._branch(best, [x for x in left if x != unit])
        self._set_bypass(unit, None)
        return best
