"""The linear program of a network that is moved from point to point, and never rebuilt.

Each temperature has a column of its own, so a flow appears in just one coefficient for each, and a
tangent holds at every flow. A stream may miss its target, and a rule may be broken, at a price.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from flexhen.network.costs import ON_MISSES, ON_RULES, running_weights
from flexhen.network.layout import Layout, LinearForm
from flexhen.network.linear_program import LinearProgram, SolveStatus, Undecided
from flexhen.network.rows import Row, RowKind, operating_rows
from flexhen.network.tangents import AREA, Tangent, Tangents
from flexhen.problem.case import AT_NOMINAL, OperatingPoint
from flexhen.problem.envelope import carried_shift_of, flow_of
from flexhen.problem.network import Unit

ZERO = 1e-7  # of a column, or of its price
_OVERLOAD = 1e-6  # in degrees, and in the case's scale of heat
_MOST_ROUNDS, _RENEWALS = 60, 25  # of cuts in one solve, and those in which some may be dropped
_KEPT_CUTS = 12  # for each unit, before all are dropped


class _Change(NamedTuple):
    """The column for how far a stream has moved from its inlet, behind these units."""

    stream: str
    upstream: frozenset[tuple[Unit, float]]


class _ByColumns(Layout):
    """A layout whose places are columns, and so hold at any flows."""

    def place(self, unit: Unit, side: int, outlet: bool) -> LinearForm:
        end = self.ends[unit].of(side, outlet)
        change = _Change(end.side, frozenset(end.upstream.items()))
        on_column = {change: 1 / self.case.heat_scale} if end.upstream else {}
        return LinearForm(end.base, on_column, {end.side: 1.0})


class WarmProgram:
    """A network in one period, within its areas. Its objective starts as the cost of running it."""

    def __init__(
        self,
        layout: Layout,
        approaches: Mapping[Unit, float],
        at_nominal: bool = False,
        lifts_approaches: bool = False,
        left_out: Collection[Unit] = (),
    ) -> None:
        """Each unit keeps one of the `approaches`, but the caller limits those that are `left_out`.

        A unit's column in `lift` eases its area by so many degrees, and maybe its approaches too.
        """
        self.layout, self.case, self._lifts_approaches = layout, layout.case, lifts_approaches
        self.lp = lp = LinearProgram(presolve="off", primal_feasibility_tolerance=1e-8)
        weights, on_sold = running_weights(self.case, layout.units)
        self.duty = {unit: lp.add_column(cost=x) for unit, x in zip(layout.units, weights)}
        self.running_costs = dict(zip(self.duty.values(), weights))
        self.miss = {name: lp.add_column(cost=ON_MISSES) for name in self.case.stream}
        self.penalties = dict.fromkeys(self.miss.values(), ON_MISSES)  # and those of the rules
        self.lift = {unit: lp.add_column(0.0, 0.0) for unit in layout.units}
        moves = [
            x for name in self.case.stream for x in (name, flow_of(name), carried_shift_of(name))
        ]
        self._moves = {x: lp.add_column(0.0, 0.0) for x in (*moves, *self.case.utility)}
        self._columns: dict[Any, int] = {**self.duty}
        self._columns |= self._moves
        self._by_columns = _ByColumns(self.case, layout.network)
        self._changes = self._add_changes()
        self.balances: dict[int, str] = {}  # the stream of each row
        for row in operating_rows(self._by_columns, at_nominal, flows_drift=True):
            if row.kind is not RowKind.NOT_NEGATIVE and row.unit not in left_out:
                more = (
                    approaches[row.unit] - layout.least_approach(row.unit, at_nominal)
                    if row.unit
                    else 0
                )
                self._add_row(row, more)
        for main, premium in on_sold.items():
            self.running_costs[sold := lp.add_column(cost=premium)] = premium
            terms = {at: 0.0 - main.surplus_rate(x.sides) for x, at in self.duty.items()}
            lp.add_row(terms | {sold: 1.0}, 0.0)
        areas = {unit: x for unit, x in layout.network.areas.items() if unit not in left_out}
        bent = {unit: approaches[unit] for unit in layout.bent}
        self._tangents = Tangents(_ByColumns(self.case, layout.network.with_areas(areas)), bent)
        self._first_cut: int | None = None  # the caller's own rows come before it
        self._active: dict[Tangent, int] = {}
        self.point, self.flows, self.moved = AT_NOMINAL, dict[str, float](), dict[str, float]()
        self.last_duties = dict.fromkeys(layout.units, 0.0) | {**layout.network.duties}

    def _add_changes(self) -> dict[str, list[tuple[int, int]]]:
        """Add flow * change = heat for each place, and return those rows and columns by stream."""
        changes: dict[str, list[tuple[int, int]]] = {name: [] for name in self.case.stream}
        places = (x for own in self._by_columns.places.values() for x in own)
        for change in dict.fromkeys(key for place in places for key in place.on_duties):
            column = self._columns[change] = self.lp.add_column(-math.inf)
            terms = {
                self.duty[x]: -rate * self.case.heat_scale for x, rate in sorted(change.upstream)
            }
            changes[change.stream].append((self.lp.add_row(terms | {column: 1.0}, 0, 0), column))
        return changes

    def inlet(self, unit: Unit, side: int) -> tuple[float, list[int]]:
        """Return the position at which one side enters a unit, as a constant plus some columns."""
        place = self._by_columns.places[unit][2 * side]
        return place.constant, [self._columns[x] for x in (*place.on_duties, *place.on_moves)]

    def _terms(self, row: Row) -> dict[int, float]:
        own = (*row.terms.items(), *row.on_moves.items())
        return {self._columns[key]: rate for key, rate in own if rate}

    def _add_row(self, row: Row, more: float) -> None:
        """Add one of the network's rows. An approach is to be so many degrees `more` than usual."""
        terms, (low, high) = self._terms(row), row.bounds(self.layout, {})
        if row.kind is RowKind.BALANCE:
            terms[self.miss[row.meaning]], self.balances[self.lp.row_count] = 1.0, row.meaning
        elif row.kind is RowKind.RULE:
            either_way = {self.lp.add_column(cost=ON_RULES): way for way in (1.0, -1.0)}
            self.penalties |= dict.fromkeys(either_way, ON_RULES)
            terms |= either_way
        elif row.unit and self._lifts_approaches:
            terms[self.lift[row.unit]] = 1.0
        self.lp.add_row(terms, low + more, high)

    def _add_tangents(self, tangents: Iterable[Tangent]) -> None:
        for tangent in tangents:
            terms = self._terms(tangent.row)
            if tangent.limit == AREA or self._lifts_approaches:
                lift = sum(tangent.row.on_ends[:2]) if tangent.is_plain else 1.0
                terms[self.lift[tangent.unit]] = lift
            row = self.lp.add_row(terms, tangent.row.low)
            if not tangent.is_plain:
                self._active[tangent] = row

    def start_again(self) -> None:
        """Keep only a tangent to each limit, where the network last ran."""
        self._first_cut = self._first_cut or self.lp.row_count
        self.lp.delete_rows(range(self._first_cut, self.lp.row_count))
        self._tangents.forget()
        self._active = {}
        self._add_tangents(self._tangents.first(self.layout.states(self.last_duties, self.point)))

    def move_to(self, point: OperatingPoint) -> None:
        """Set the inlets and the flows. No row of the caller's may be added after this."""
        lp, moves = self.lp, list[float]()
        if not self._first_cut or lp.row_count - self._first_cut > _KEPT_CUTS * len(self.duty):
            self.start_again()
        self.point = point
        for stream in self.case.streams:
            name, flow = stream.name, point.flows.get(stream.name, 1.0)
            moved = self.moved[name] = stream.moved(point.shifts.get(name, 0.0))
            moves += moved, flow - 1, flow * moved
            if flow != self.flows.get(name):
                self.flows[name] = flow
                for row, column in self._changes[name]:
                    lp.set_coefficient(row, column, flow)
        self.moved |= {name: point.shifts.get(name, 0.0) for name in self.case.utility}
        lp.fix_columns([*self._moves.values()], moves + [self.moved[x] for x in self.case.utility])

    def duties_in(self, values: list[float]) -> dict[Unit, float]:
        """Return the duties of a solution, in the user's units."""
        scale = self.case.heat_scale
        return {unit: x * scale if x > 1e-9 else 0.0 for unit, x in zip(self.duty, values)}

    def solve(self) -> bool:
        """Solve with cuts on the units that are not lifted. False if no duties run.

        Raises Undecided if neither can be shown.
        """
        rounds = iter(range(_MOST_ROUNDS))
        status = self.lp.solve_with_cuts(
            lambda: self._add_cuts(may_drop=next(rounds) < _RENEWALS), _MOST_ROUNDS
        )
        if status not in (SolveStatus.OPTIMAL, SolveStatus.INFEASIBLE):
            self.lp.forget_basis()
            raise Undecided(f"{self.case.title}: an operating point could not be checked")
        return status is SolveStatus.OPTIMAL

    def _add_cuts(self, may_drop: bool) -> bool:
        """Cut off the solution, or else renew any stale tangent. False if neither is needed."""
        values, tangents = self.lp.values, self._tangents
        states = self.layout.states(self.duties_in(values), self.point)
        lifted = {unit for unit, column in self.lift.items() if values[column] > ZERO}
        exempt = lifted if self._lifts_approaches else lifted.difference(self.layout.bent)
        serving = {unit: 0.0 for unit in tangents.nonlinear_units if unit not in exempt}
        violated = tangents.violated(states, _OVERLOAD, serving)
        new = [x for x in violated if x.is_plain or x.limit != AREA or x.unit not in lifted]
        if may_drop and self._active and all(tangent.is_plain for tangent in new):
            duals = self.lp.row_duals
            binding = (x for x, row in self._active.items() if abs(duals[row]) > 1e-9)
            old, renewed = tangents.stale(binding, states, serving)
            for tangent in old:
                self.lp.free_row(self._active.pop(tangent))
            new += renewed
        self._add_tangents(new)
        return bool(new)

    def sensitivities(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the rise of the last objective with each inlet, and with each flow."""
        prices, duals, values = self.lp.reduced_costs, self.lp.row_duals, self.lp.values
        on_inlets = {name: prices[self._moves[name]] for name in self.moved}
        on_flows = {}
        for name, flow in self.flows.items():
            carried = prices[self._moves[carried_shift_of(name)]]
            on_inlets[name] += flow * carried
            on_flows[name] = prices[self._moves[flow_of(name)]] + self.moved[name] * carried
            on_flows[name] -= sum(
                duals[row] * values[column] for row, column in self._changes[name]
            )
        return on_inlets, on_flows
