"""A network at any point, with each bypass open no further than a given share.

A match whose bypass is at its limit passes the full load of the flow that is left. So each limit
is one more row, duty >= that full load, which is linear in the inlets unless a curve bends or a
split follows its duties. Those rows are taken anew about each solution, as in Newton's method.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from flexhen.network.bypass import BypassedUnit
from flexhen.network.full_load import FullLoad
from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.loading import smaller_duty
from flexhen.network.surface import COLD, HOT
from flexhen.network.warm_program import ZERO, WarmProgram
from flexhen.problem.case import OperatingPoint
from flexhen.problem.network import Duties, Unit

Openings = Mapping[Unit, float]  # the most that each bypass may open. 1 is no limit
_ON_EXCESS, _ON_FOCUS = 10.0, 0.1  # above the price of any utility, and below that of a rule
_ROUNDING = 5e-5  # of a stream's duty: no more than the margin of an area passes
_NEWTON_STEPS = 6
_LEAST_SHARE, _STEP = 1e-3, 1e-4  # of a stream's flow
_DEGREES = 10.0


class Run(NamedTuple):
    """Duties at one point that meet every target."""

    duties: dict[Unit, float]
    excess: dict[Unit, float]  # by which a match would pass too much, as a share of its stream
    value: float  # of the objective

    def needs_more(self, unit: Unit) -> bool:
        """Return whether a match's bypass must open further than it may."""
        return self.excess.get(unit, 0.0) > _ROUNDING


class ControlProgram:
    """One part of a network in one period."""

    def __init__(self, layout: Layout, sides: Mapping[Unit, int], at_nominal: bool = False) -> None:
        """`sides` has the side of the bypass of each match that has an area.

        `at_nominal`, that point's rules hold, and each utility does as much as it does now.
        """
        self.layout, self.case = layout, layout.case
        self.sides = {unit: side for unit, side in sides.items() if unit in layout.network.units}
        least = {unit: layout.least_approach(unit, at_nominal) for unit in layout.units}
        self._program = program = WarmProgram(layout, least, at_nominal)
        self._full = {unit: FullLoad(layout, unit, 0.0) for unit in self.sides}
        self._excess = {unit: program.lp.add_column() for unit in self.sides}
        self._rows = {x: program.lp.add_row({y: 1.0}, -math.inf) for x, y in self._excess.items()}
        self._stated: dict[Unit, object] = {}  # what each linear row was last stated for
        self._branches = {
            unit: [layout.passages[unit, name].parallel for name in unit.sides]
            for unit in self.sides
        }
        self.nonlinear = {x for x in self.sides if x in layout.bent or any(self._branches[x])}
        if at_nominal:
            self._hold_the_utilities()

    def _hold_the_utilities(self) -> None:
        program, duties = self._program, self.layout.network.duties
        for name in self.case.utility:
            for side in (HOT, COLD):
                if units := [unit for unit in self.layout.units if unit[side] == name]:
                    heat = sum(duties[unit] for unit in units) / self.case.heat_scale
                    program.lp.add_row({program.duty[unit]: 1.0 for unit in units}, heat, heat)

    def run(
        self,
        point: OperatingPoint,
        openings: Openings,
        focus: Unit | None = None,
        costs: Duties | None = None,
    ) -> Run | None:
        """Return duties within the openings, as far as they can be. None if a target is missed.

        They are those of least running cost, or of least `costs`. With a match in `focus`, they
        load it most instead, and its excess is below 0 where it could do with less opening.
        """
        program, lp = self._program, self._program.lp
        program.move_to(point)
        objective = program.running_costs
        if focus or costs:
            objective = {program.duty[unit]: rate for unit, rate in (costs or {}).items()}
        on_excess = {y: _ON_FOCUS if x == focus else _ON_EXCESS for x, y in self._excess.items()}
        lp.set_costs(objective | program.penalties | on_excess)
        for unit, column in self._excess.items():
            lp.set_column_bounds(column, -math.inf if unit == focus else 0.0, math.inf)
            # Past its full load, the others show how far it is from needing a bypass.
            is_lifted = unit == focus and not openings[unit]
            lp.set_column_bounds(program.lift[unit], 0.0, math.inf if is_lifted else 0.0)
        try:
            return self._settled(openings, focus)
        except Undecided:
            program.start_again()
            return None

    def _settled(self, openings: Openings, focus: Unit | None) -> Run | None:
        program, scale = self._program, self.case.heat_scale
        moving = [x for x in self.nonlinear if openings[x] < 1 or x == focus]
        duties, excess = program.last_duties, dict[Unit, float]()
        for step in range(_NEWTON_STEPS):
            for unit in moving if step else self.sides:
                self._state_row(unit, openings[unit], duties, unit == focus)
            if not program.solve():
                program.start_again()
                return None
            values, before = program.lp.values, duties
            duties = program.duties_in(values)
            if all(abs(duties[x] - before[x]) < 1e-6 * scale for x in duties) or not moving:
                break
        if any(values[column] > 100 * ZERO for column in program.penalties):
            return None
        for unit in (x for x in self.sides if openings[x] < 1 or x == focus):
            heat = values[self._excess[unit]] * scale
            if unit in moving:  # by its true limit
                heat = self._full_load(unit, openings[unit], duties)[0] - duties[unit]
            excess[unit] = heat / smaller_duty(self.case, unit)
        if not (focus and not openings[focus]):
            program.last_duties = duties
        return Run(duties, excess, program.lp.objective)

    def _throttled(self, unit: Unit, opening: float, duties: Duties, more: int = -1) -> FullLoad:
        """Return a unit at the flows that reach its surface, with a trace `more` on one side."""
        flows = []
        for side, (name, branches) in enumerate(zip(unit.sides, self._branches[unit])):
            share = duties[unit] / (sum(duties[x] for x in branches) or 1.0) if branches else 1.0
            through = 1 - opening if side == self.sides[unit] else 1.0
            share = max(_LEAST_SHARE, share) + _STEP * (side == more)
            flows.append(self._program.flows[name] * share * max(through, _LEAST_SHARE))
        return self._full[unit].at_flows(*flows)

    def _full_load(self, unit: Unit, opening: float, duties: Duties) -> tuple[float, float, float]:
        """Return what a unit passes at an opening, and the positions of its two inlets."""
        hot, _, cold, _ = self.layout.positions(unit, duties, self._program.point)
        return self._throttled(unit, opening, duties).at(hot, cold), hot, cold

    def _state_row(self, unit: Unit, opening: float, duties: Duties, is_focus: bool) -> None:
        """State duty + excess >= the full load at an opening, about these duties."""
        program, row, scale = self._program, self._rows[unit], self.case.heat_scale
        is_free = opening >= 1 and not is_focus
        key = is_free or (opening, *map(program.flows.get, unit.sides))
        if self._stated.get(unit) == key and (is_free or unit not in self.nonlinear):
            return
        self._stated[unit] = key
        if is_free:
            return program.lp.free_row(row)
        throttled, on_duties = self._throttled(unit, opening, duties), {unit: 1.0}
        if unit in self.nonlinear:
            full, hot, cold = self._full_load(unit, opening, duties)
        if unit in self.layout.bent:
            on_hot, on_cold = throttled.slopes(hot, cold, full)
            low = full - on_hot * hot - on_cold * cold
        else:
            on_hot = throttled.at(_DEGREES, 0.0) / _DEGREES
            on_cold, low = -on_hot, 0.0
        for side, branches in enumerate(self._branches[unit]):
            if whole := sum(duties[branch] for branch in branches):
                # Its share of the flow is its share of the branches' duties.
                rate = (self._throttled(unit, opening, duties, side).at(hot, cold) - full) / _STEP
                for branch in branches:
                    turn = rate * ((branch == unit) - duties[unit] / whole) / whole
                    on_duties[branch] = on_duties.get(branch, 0.0) - turn
        for side, rate in ((HOT, on_hot), (COLD, on_cold)):
            constant, columns = program.inlet(unit, side)
            low += rate * constant
            for column in columns:
                program.lp.set_coefficient(row, column, -rate / scale)
        for other in {unit, *(x for own in self._branches[unit] for x in own)}:
            program.lp.set_coefficient(row, program.duty[other], on_duties.get(other, 0.0))
        program.lp.set_row_bounds(row, low / scale, math.inf)

    def opening(self, unit: Unit, duties: Duties, point: OperatingPoint) -> float:
        """Return the share of its stream that must go round a match, at these duties."""
        area = self.layout.network.areas[unit]
        return BypassedUnit(self.layout, unit, area, duties, point).share(self.sides[unit])

    def sensitivities(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the rise of the last run's objective with each inlet, and with each flow."""
        on_inlets, on_flows = self._program.sensitivities()
        duals, duties = self._program.lp.row_duals, self._program.duties_in(self._program.lp.values)
        for unit, key in self._stated.items():
            # A flow is in the coefficients of these rows too.
            if isinstance(key, tuple) and abs(dual := duals[self._rows[unit]]) > ZERO:
                full, hot, cold = self._full_load(unit, key[0], duties)
                throttled = self._throttled(unit, key[0], duties)
                for name, flows in zip(unit.sides, ((1.01, 1.0), (1.0, 1.01))):
                    rise = throttled.at_flows(*flows).at(hot, cold) - full
                    on_flows[name] += dual * rise / 0.01 / self.case.heat_scale
        return on_inlets, on_flows

    def held_target(self, unit: Unit) -> str | None:
        """Return the stream whose target most keeps the match in focus from doing more, if any."""
        duals = self._program.lp.row_duals
        prices = {name: abs(duals[row]) for row, name in self._program.balances.items()}
        binding = [name for name, price in prices.items() if price > 0.01 * _ON_FOCUS]
        # A controller is put on the unit's own stream, where that will do.
        return max(binding, key=lambda x: (x in unit.sides, prices[x]), default=None)
