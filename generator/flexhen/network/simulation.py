"""How a network that is built runs: as near its targets as its areas allow, and then most cheaply.

Each unit has a bypass, so it carries any duty up to what its area passes. One that is bypassed in
full carries none, and its temperatures may cross. Which units those are is a small mixed-integer
program, on the same rows and cuts as the `Operator` has.
"""

import itertools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from flexhen.errors import AuditError
from flexhen.network.heat_transfer import ZERO_APPROACH
from flexhen.network.layout import Layout, Temperature
from flexhen.network.linear_program import LinearProgram, SolveStatus
from flexhen.network.loading import smaller_duty
from flexhen.network.rows import Row, RowKind, operating_rows
from flexhen.network.tangents import Tangent, Tangents
from flexhen.problem.case import OperatingPoint, Shifts
from flexhen.problem.network import Duties, Unit
from flexhen.problem.sides import Utility
from flexhen.problem.tariffs import Tariff, in_heat, in_money, rate_of

_OPEN = 5 * ZERO_APPROACH  # degrees; closer than this, rounding decides what area a duty needs
_EXACT = 1e-8  # in degrees, and in the case's scale of heat
MET = 5e-7  # of a stream's duty: a miss this small is rounding
_FIRST_LOG_RATIOS = (-3.0, -1.0, 0.0, 1.0, 3.0)
_MOST_CUTS = 300
_RENEWALS = 40  # rounds of one solve in which tangents to curves may be dropped
_OPTIONS = {
    "mip_rel_gap": 0.0, "mip_abs_gap": 1e-7, "mip_max_nodes": 5000, "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False, "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9,
}  # fmt: skip

Terms = dict[int, float]  # a coefficient for some columns


@dataclass(frozen=True)
class Simulated:
    """How a built network runs at one point."""

    duties: dict[Unit, float]  # of the units in service
    missed: dict[str, float]  # the heat that each stream lacks to reach its target
    exhaustive: bool  # False if there were too many choices of bypassed units to rule all out


def needed_approach(layout: Layout, unit: Unit) -> float:
    """Return the approach that a unit in service keeps. One with an area need not keep dt_min."""
    return _OPEN if unit in layout.network.areas else layout.least_approach(unit, at_nominal=True)


class Simulation:
    """A built network in one period, at one point. Use each for one question."""

    def __init__(self, layout: Layout, shifts: Shifts | None = None, hold_band: bool = False):
        """With `hold_band`, the case's load band holds about the network's nominal duties."""
        self.layout, self.case, self._point = layout, layout.case, OperatingPoint(shifts or {})
        self._moves, self._areas = self.case.positions(self._point.shifts), layout.network.areas
        self._lp = lp = LinearProgram(**_OPTIONS)
        self._values: list[float] = []  # of the last solution that is kept
        self._exhaustive = True
        self._duty = {unit: lp.add_column() for unit in layout.units}
        self._miss = {name: lp.add_column() for name in self.case.stream}
        rows = operating_rows(layout, at_nominal=not hold_band)
        self._needs: dict[str, float] = {}  # the heat that brings each stream to its target
        self._violations: Terms = {}
        for row in rows:
            if row.kind is RowKind.BALANCE:
                self._add_balance(row)
            elif row.kind is RowKind.RULE:  # a plant runs even where it cannot keep one
                above, below = lp.add_column(), lp.add_column()
                lp.add_row(self._terms(row) | {above: -1.0, below: 1.0}, row.low, row.high)
                self._violations |= {above: 1.0, below: 1.0}
            elif row.kind is RowKind.DUTY_LIMIT:
                low, high = row.bounds(layout, self._moves)
                # Only a band may rule out the plant with every unit bypassed.
                lp.add_row(self._terms(row), low if row.on_nominal else min(0.0, low), high)
        # 1 where a unit is bypassed. One that can never come too close needs no such choice.
        self._overlap = {unit: self._most_overlap(unit) for unit in layout.units}
        self._bypassed = {x: lp.add_column(0.0, 1.0) for x in layout.units if self._overlap[x]}
        for unit, column in self._bypassed.items():
            most = self._most_duty(unit)
            lp.add_row({self._duty[unit]: 1.0, column: most}, -math.inf, most)
        # The degrees by which a unit of unknown area is closer than dt_min.
        self._shortfall = {
            unit: lp.add_column(0.0, needed_approach(self.layout, unit))
            for unit in layout.units
            if unit not in self._areas
        }
        for row in rows:
            if row.kind is RowKind.APPROACH:
                self._add_approach(row, at_nominal=not hold_band)
        self._tangents = Tangents(layout, {x: needed_approach(layout, x) for x in layout.bent})
        self._active: dict[Tangent, int] = {}  # the rows of the units that are not plain
        idle = layout.states(dict.fromkeys(layout.units, 0.0), self._point)
        self._add_tangents(self._tangents.first(idle, lambda unit: _FIRST_LOG_RATIOS))

    def cheapest(self, unwanted: Collection[Unit] = ()) -> Simulated | None:
        """Return how it runs at least cost. None only if a load band leaves no duties.

        The `unwanted` units work only where that meets a target.
        """
        preferences = self._preferences(unwanted, ())
        return self._solve([self._misses(), self._violations, *preferences, *self._costs()])

    def nearest(self, measured: Duties, unwanted: Collection[Unit] = ()) -> Simulated | None:
        """Return the duties that differ least from these, as shares. The others run cheaply."""
        deviations: Terms = {}
        smallest = 1e-4 * max(self._needs.values())
        for unit, heat in measured.items():
            duty = heat / self.case.heat_scale
            more, less = self._lp.add_column(), self._lp.add_column()
            self._lp.add_row({self._duty[unit]: 1.0, more: -1.0, less: 1.0}, duty, duty)
            deviations |= dict.fromkeys((more, less), 1 / max(duty, smallest))
        preferences = [self._violations, *self._preferences(unwanted, measured)]
        return self._solve([self._misses(), deviations, *preferences, *self._costs()])

    # The objectives

    def _misses(self) -> Terms:
        return dict.fromkeys(self._miss.values(), 1.0)

    def _preferences(self, unwanted: Collection[Unit], measured: Collection[Unit]) -> list[Terms]:
        """Return the objectives that keep a unit of unknown area at dt_min and in service."""
        unknown = [unit for unit in self._shortfall if unit not in measured]
        return [
            {self._shortfall[unit]: 1.0 for unit in unknown},
            {self._duty[unit]: 1.0 for unit in unwanted if unit not in measured},
            {self._bypassed[unit]: 1.0 for unit in unknown if unit in self._bypassed},
        ]

    def _costs(self) -> list[Terms]:
        """Return the objectives for utilities: their cost if all have prices, and then heat."""
        in_use = dict.fromkeys(filter(None, map(self.case.utility_of, self.layout.units)))
        mains = dict.fromkeys(x.section_of or x.name for x in in_use if x.main)
        trades = {name: self._add_trade(self.case.utility[name]) for name in mains}

        def objective(tariff: Tariff) -> Terms:
            terms = {}
            for unit, column in self._duty.items():
                if (utility := self.case.utility_of(unit)) and not utility.main:
                    terms[column] = rate_of(self.case, tariff, unit)
            for name, (bought, unsold) in trades.items():
                rates = tariff(self.case, self.case.utility[name])
                terms |= {bought: rates.heating, unsold: rates.heating - rates.sold}
            return terms if any(terms.values()) else {}

        is_priced = all(utility.price is not None for utility in in_use)
        power = {self._duty[x]: 1.0 for x in self.layout.units if x.hot in self.case.pumps}
        return [objective(in_money) if is_priced else {}, objective(in_heat), power]

    def _add_trade(self, utility: Utility) -> tuple[int, int]:
        """Add a main's columns for what is bought, and for what could still be sold.

        In these terms no cost is negative, which `_minimise_in_turn` relies on.
        """
        assert utility.main
        most = utility.main.max_export / self.case.heat_scale
        bought, unsold = self._lp.add_column(), self._lp.add_column(0.0, most)
        terms = {bought: -1.0, unsold: -1.0}
        for unit, column in self._duty.items():
            if rate := utility.surplus_rate(unit.sides):
                terms[column] = -rate
        self._lp.add_row(terms, -most, -most)
        return bought, unsold

    # The rows

    def _terms(self, row: Row) -> Terms:
        return {self._duty[unit]: rate for unit, rate in row.terms.items()}

    def _add_balance(self, row: Row) -> None:
        """Add a stream's heat balance, with a column for the heat by which it misses its target."""
        stream = row.meaning
        _, self._needs[stream] = row.bounds(self.layout, self._moves)
        needs = max(0.0, self._needs[stream])  # an inlet may be past its own target
        terms = self._terms(row) | {self._miss[stream]: 1.0}
        self._lp.add_row(terms, needs - (row.high - row.low), needs)

    def _add_approach(self, row: Row, at_nominal: bool) -> None:
        """Add the row of an approach, which keeps `needed_approach` in place of its own least."""
        assert row.unit
        unit, terms = row.unit, self._terms(row)
        low, _ = row.bounds(self.layout, self._moves)
        low += needed_approach(self.layout, unit) - self.layout.least_approach(unit, at_nominal)
        if unit in self._shortfall:
            terms[self._shortfall[unit]] = 1.0
        if unit in self._bypassed:
            terms[self._bypassed[unit]] = self._overlap[unit]
        self._lp.add_row(terms, low)

    def _add_tangents(self, tangents: Iterable[Tangent]) -> None:
        """Add cuts, each with a big-M term that lifts it where its unit is bypassed."""
        for tangent in tangents:
            unit, row = tangent.unit, tangent.row
            terms, (low, _) = self._terms(row), row.bounds(self.layout, self._moves)
            if tangent.is_plain:
                if unit in self._bypassed:
                    terms[self._bypassed[unit]] = sum(row.on_ends[:2]) * self._overlap[unit]
                self._lp.add_row(terms, low)
                continue
            others = [(other, rate) for other, rate in row.terms.items() if other != unit]
            lowest = sum(min(0.0, rate) * self._most_duty(other) for other, rate in others)
            terms[self._bypassed[unit]] = max(0.0, low - lowest)
            if unit in self._shortfall:
                terms[self._shortfall[unit]] = 1.0
            self._active[tangent] = self._lp.add_row(terms, low)

    def _drop_tangents(self, tangents: Iterable[Tangent]) -> None:
        for tangent in tangents:
            self._lp.free_row(self._active.pop(tangent))

    def _most_duty(self, unit: Unit) -> float:
        return max(0.0, min(self._needs[name] for name in unit.sides if name in self._needs))

    def _most_overlap(self, unit: Unit) -> float:
        """Return how far a bypassed unit's approach can fall below the one it needs in service."""

        def poorest(end: Temperature, is_hot: bool) -> float:
            inlet = end.at(dict.fromkeys(end.upstream, 0.0), self._point)
            if end.stream is None or not end.upstream.keys() - {unit}:
                return inlet
            return min(inlet, end.stream.target) if is_hot else max(inlet, end.stream.target)

        ends = self.layout.ends[unit]
        facing = ((ends.hot_in, ends.cold_out), (ends.hot_out, ends.cold_in))
        closest = min(poorest(hot, True) - poorest(cold, False) for hot, cold in facing)
        overlap = max(0.0, needed_approach(self.layout, unit) - closest)
        return overlap if self.layout.is_plain(unit) else overlap + 1.0

    # Solving

    def _solve(self, objectives: list[Terms]) -> Simulated | None:
        """Choose the units to bypass, and then the duties to the last digit."""
        objectives = [
            {column: cost / max(objective.values()) for column, cost in objective.items()}
            for objective in objectives
            if objective
        ]
        if self._bypassed:
            if not self._minimise_in_turn(objectives, choose_bypasses=True):
                return None
            for column in self._bypassed.values():
                choice = round(self._values[column])
                self._lp.set_column_bounds(column, choice, choice)
        if not self._minimise_in_turn(objectives, choose_bypasses=False):
            return None
        missed = {}
        for name, column in self._miss.items():
            heat = (self._values[column] + min(0.0, self._needs[name])) * self.case.heat_scale
            if abs(heat) > MET * self.case.stream[name].duty:
                missed[name] = heat
        return Simulated(self._in_service(self._duties()), missed, self._exhaustive)

    def _minimise_in_turn(self, objectives: list[Terms], choose_bypasses: bool) -> bool:
        """Minimise lexicographically: each objective while those before it keep their least."""
        lp, least_of_row = self._lp, dict[int, float]()
        lp.set_integer(list(self._bypassed.values()), choose_bypasses)
        slack, self._values = 1e-8 if choose_bypasses else 1e-10, []
        for objective in objectives:
            is_at_zero = bool(self._values) and self._value_of(objective) <= 0
            while not (is_at_zero or self._minimise(objective)):
                if not least_of_row:
                    return False
                slack *= 10  # rounding has made the earlier objectives too tight
                if slack > 1e-3:
                    raise self._failure()
                for row, least in least_of_row.items():
                    lp.set_row_bounds(row, -math.inf, least + slack * (1 + least))
            least = max(0.0, self._value_of(objective))
            least_of_row[lp.add_row(objective, -math.inf, least + slack * (1 + least))] = least
        for row in least_of_row:
            lp.free_row(row)
        return True

    def _value_of(self, objective: Terms) -> float:
        return sum(cost * self._values[column] for column, cost in objective.items())

    def _minimise(self, objective: Terms) -> bool:
        """Minimise one objective by cutting planes. False if there is no solution."""
        before, rounds = self._values, itertools.count()
        self._lp.set_costs(objective)
        status = self._lp.solve_with_cuts(
            lambda: self._add_cuts(may_drop=next(rounds) < _RENEWALS), _MOST_CUTS
        )
        if status is SolveStatus.TOO_MANY_CUTS:
            raise self._failure()
        if status is SolveStatus.NODE_LIMIT:
            self._exhaustive = False
        elif status is not SolveStatus.OPTIMAL:
            self._lp.forget_basis()
            self._values = before
            if status is SolveStatus.UNDECIDED and not before:
                raise self._failure()
            if not (before and self.layout.bent):
                return False
            self._allow_the_last_solution()  # no better duties were found, so these stay
        return True

    def _add_cuts(self, may_drop: bool) -> bool:
        """Cut off the solution, or else renew any stale tangent. False if neither is needed."""
        self._values = self._lp.values
        states, relaxed = self.layout.states(self._duties(), self._point), self._relaxed()
        new = self._tangents.violated(states, _EXACT, relaxed)
        if may_drop and all(tangent.is_plain for tangent in new):
            old, renewed = self._tangents.stale(self._active, states, relaxed)
            self._drop_tangents(old)
            new += renewed
        self._add_tangents(new)
        return bool(new)

    def _relaxed(self) -> dict[Unit, float]:
        """Return the units in service that are not plain, each with its shortfall of approach."""
        return {
            unit: self._values[self._shortfall[unit]] if unit in self._shortfall else 0.0
            for unit in self._tangents.nonlinear_units
            if self._values[self._bypassed[unit]] < 0.5
        }

    def _allow_the_last_solution(self) -> None:
        """Drop the tangents that rule out the last solution, which kept every true limit."""
        states, relaxed = self.layout.states(self._duties(), self._point), self._relaxed()
        in_service = [tangent for tangent in self._active if tangent.unit in relaxed]
        self._drop_tangents(
            x for x in in_service if x.plane.at(*states(x.unit)) + relaxed[x.unit] < -1e-7
        )

    def _duties(self) -> dict[Unit, float]:
        """Return the duties. A trickle that only the solver's tolerance lets by is none."""
        duties = {}
        for unit, column in self._duty.items():
            duty = self._values[column] * self.case.heat_scale
            duties[unit] = duty if duty > 0.1 * MET * smaller_duty(self.case, unit) else 0.0
        return duties

    def _in_service(self, duties: dict[Unit, float]) -> dict[Unit, float]:
        """Return the units that work, and the idle ones that are wide enough to stand by."""
        serving = {}
        for unit, duty in duties.items():
            needed = ZERO_APPROACH
            if self.case.kind(unit) == "match" or unit not in self._areas:
                needed = self.layout.least_approach(unit, at_nominal=True) - ZERO_APPROACH
            if duty or self.layout.closest(unit, duties, self._point) >= needed:
                serving[unit] = duty
        return serving

    def _failure(self) -> AuditError:
        return AuditError(f"{self.case.title}: the network could not be simulated{self.case.when}")
