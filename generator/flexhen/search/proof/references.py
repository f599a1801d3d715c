"""Choose the reference temperatures at which an inner approximation runs at some corners.

At a known corner the back-off at a place is linear in the duties and in its reference temperature,
so one linear program chooses both. Where no references do, it finds the least area to add, or the
flow to bisect.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flexhen.network.costs import area_cost
from flexhen.network.heat_transfer import lmtd, log_ratio
from flexhen.network.inner import Profiles, bend_rows, places_with_references
from flexhen.network.layout import Layout, State, end_approaches
from flexhen.network.linear_program import LinearProgram, SolveStatus
from flexhen.network.loading import conductance, smaller_duty
from flexhen.network.point_program import nominal_states
from flexhen.network.rows import Row, RowKind, operating_rows
from flexhen.network.surface import COLD
from flexhen.network.tangents import States, Tangent, Tangents
from flexhen.problem.case import Case, OperatingPoint, Vertex
from flexhen.problem.economics import AREA_ALONE, law_of
from flexhen.problem.envelope import ENDS, Envelope, Place, Positions, References
from flexhen.problem.network import Areas, Exchanger, Network, Unit
from flexhen.search import tuning

_NONE = 2e-7  # in degrees, and in the case's scale of heat
_DEAR = 1e3  # an approach that is short, beside an area that is


@dataclass(frozen=True)
class Fit:
    """The reference temperatures that were chosen, and the areas that go with them."""

    runs: bool  # whether the approximation does, at all the corners
    references: References
    areas: Areas
    widest_flow: str | None  # the one whose range gives most away, and so the one to bisect


@dataclass(eq=False)
class _Corner:
    """One corner's part of the program."""

    layout: Layout  # at its flows
    point: OperatingPoint  # its shifts
    tangents: Tangents
    duty: dict[Unit, int]  # columns
    backoff: dict[Place, int]


def _is_full(case: Case, exchanger: Exchanger, area: float) -> bool:
    """Return whether an existing unit may get no more area, or would first be charged for that."""
    if exchanger.owned_area is None:
        return False
    added = area - exchanger.owned_area
    if exchanger.max_added is not None and added > exchanger.max_added - 0.01 * area:
        return True
    return added <= 0 and case.charge("enlarge") > 0


class ReferenceFit:
    """The program for one part of a network in one period.

    It keeps its cuts as corners are added.
    """

    def __init__(self, envelope: Envelope, network: Network, profiles: Profiles) -> None:
        """The envelope's streams are straight."""
        self.envelope, self.profiles, self.areas = envelope, profiles, dict(network.areas)
        self._layout = Layout(envelope.case, network)
        self._lp = lp = LinearProgram(presolve="off")
        places = places_with_references(self._layout, envelope.ranges)
        self._reference = {place: lp.add_column(-math.inf) for place in places}
        self._extra_heat = {unit: lp.add_column() for unit in self.areas}  # above what it passes
        self._shortfall = lp.add_column()  # degrees by which an approach is short
        self.corners: dict[Vertex, _Corner] = {}
        self._backoff_rows: list[tuple[int, int, str]] = []  # each with its column and its stream
        self._area_rows: dict[Unit, dict[int, tuple[_Corner, Tangent]]] = defaultdict(dict)

    def add(self, vertex: Vertex) -> None:
        """Add the columns and the rows of one more corner."""
        point = self.envelope.case.point(vertex, self.envelope.delta)
        layout, lp = self._layout.at_flows(point.flows), self._lp
        corner = self.corners[vertex] = _Corner(
            layout,
            OperatingPoint(point.shifts),
            Tangents(layout, profiles=self.profiles),
            duty={unit: lp.add_column() for unit in layout.units},
            backoff={place: lp.add_column() for place in self._reference},
        )
        corner.tangents.areas = self.areas  # shared, so that it follows any enlargement
        for row in (*operating_rows(layout, at_nominal=False), *bend_rows(layout, self.profiles)):
            if row.kind is RowKind.APPROACH:
                self._add_row(corner, row, {self._shortfall: 1.0})
            elif row.kind is not RowKind.NOT_NEGATIVE:
                self._add_row(corner, row, {})
        for place in self._reference:
            self._add_backoff_row(corner, place, point.flows)
        states = nominal_states(self._layout)

        def nominal_ratio(unit: Unit) -> list[float]:
            return [round(log_ratio(*end_approaches(states(unit)[0])), 3)]

        for tangent in corner.tangents.first(states, nominal_ratio):
            self._add_tangent(corner, tangent)

    def _add_row(self, corner: _Corner, row: Row, more: Mapping[int, float]) -> int:
        """Add a row of the real network at a corner, with its temperatures backed off."""
        terms = {corner.duty[unit]: rate for unit, rate in row.terms.items()} | dict(more)
        for weight, end in zip(row.on_ends, ENDS):
            if row.unit and weight and (place := Place(row.unit, *end)) in corner.backoff:
                terms[corner.backoff[place]] = -weight
        return self._lp.add_row(terms, *row.bounds(corner.layout, corner.point.shifts))

    def _add_backoff_row(self, corner: _Corner, place: Place, flows: Mapping[str, float]) -> None:
        """Add that a back-off is at least a share of its temperature above the reference."""
        end = corner.layout.ends[place.unit].of(place.side, place.outlet)
        flow, (low, high) = flows.get(end.side, 1.0), self.envelope.ranges[end.side]
        other_flow = low if flow == high else high
        share = (-1 if place.side == COLD else 1) * (1 - flow / other_flow)
        scale, backoff = corner.layout.case.heat_scale, corner.backoff[place]
        terms = {corner.duty[unit]: -share * rate * scale for unit, rate in end.upstream.items()}
        inlet = end.base + corner.point.shifts.get(end.side, 0.0)
        row = self._lp.add_row(terms | {backoff: 1.0, self._reference[place]: share}, share * inlet)
        self._backoff_rows.append((row, backoff, end.side))

    def _add_tangent(self, corner: _Corner, tangent: Tangent) -> None:
        extra = {self._extra_heat[tangent.unit]: tangent.row.on_extra_heat}
        self._area_rows[tangent.unit][self._add_row(corner, tangent.row, extra)] = corner, tangent

    def _states(self, corner: _Corner, values: Sequence[float], less_extra: bool) -> States:
        """Return the units' states at a corner: backed off, and maybe less their extra heat."""
        scale = corner.layout.case.heat_scale
        duties = {unit: values[column] * scale for unit, column in corner.duty.items()}

        def state(unit: Unit) -> State:
            columns = (corner.backoff.get(Place(unit, *end)) for end in ENDS)
            off = [0.0 if column is None else values[column] for column in columns]
            ends = corner.layout.positions(unit, duties, corner.point)
            extra = values[self._extra_heat[unit]] * scale if less_extra else 0.0
            poorest = (ends[0] - off[0], ends[1] - off[1], ends[2] + off[2], ends[3] + off[3])
            return poorest, duties[unit] - extra

        return state

    def _minimise(self, costs: Mapping[int, float]) -> list[float] | None:
        """Return the columns' values at the least cost, or None if that is not found."""

        def add_cuts() -> bool:
            values, count = self._lp.values, self._lp.row_count
            for corner in self.corners.values():
                states = self._states(corner, values, less_extra=True)
                for tangent in corner.tangents.violated(states, _NONE):
                    self._add_tangent(corner, tangent)
            return self._lp.row_count > count

        self._lp.set_costs(costs)
        status = self._lp.solve_with_cuts(add_cuts, tuning.REFERENCE_CUTS)
        if status is SolveStatus.OPTIMAL:
            return self._lp.values
        if status is not SolveStatus.TOO_MANY_CUTS:
            self._lp.forget_basis()
        return None

    def solve(self, may_enlarge: bool) -> Fit:
        """Return the best references. With `may_enlarge`, areas grow if that is all they need."""
        slacks, streams = (
            [self._shortfall, *self._extra_heat.values()],
            self.envelope.centred.stream,
        )
        widest = max(self.envelope.ranges, key=lambda name: streams[name].flows[1], default=None)
        states = nominal_states(self._layout)
        references = {x: states(x.unit)[0][2 * x.side + x.outlet] for x in self._reference}
        for _ in range(tuning.GROWTH_ROUNDS):
            for column in slacks:
                self._lp.set_column_bounds(column, 0.0, math.inf)
            values = self._minimise({self._shortfall: _DEAR} | self._extra_heat_costs())
            if values is None:
                break
            if max(values[column] for column in slacks) <= _NONE:
                return Fit(True, self._least_backoff(slacks, values), self.areas, widest)
            references = {place: values[column] for place, column in self._reference.items()}
            duals, given_away = self._lp.row_duals, dict.fromkeys(self.envelope.ranges, 0.0)
            for row, column, stream in self._backoff_rows:
                given_away[stream] += abs(duals[row]) * values[column]
            widest = max(given_away, key=lambda x: (given_away[x], x == widest), default=None)
            short = [unit for unit, column in self._extra_heat.items() if values[column] > _NONE]
            if not (may_enlarge and short) or values[self._shortfall] > _NONE:
                break
            for unit in short:
                self._enlarge(unit, values, duals)
        return Fit(False, references, self.areas, widest)

    def _extra_heat_costs(self) -> dict[int, float]:
        """Return the capital that a little more duty through each unit would cost, up to 1."""
        case, network, costs = self.envelope.case, self._layout.network, {}
        for unit, column in self._extra_heat.items():
            law, area = law_of(case, unit) or AREA_ALONE, self.areas[unit]
            duty = max(network.duties[unit], 0.1 * smaller_duty(case, unit))
            costs[column] = (law.exponent * area_cost(law, area + 0.1) + 1e-9) / duty
            if _is_full(case, network[unit], area):
                costs[column] *= _DEAR
        return {column: max(1e-3, cost / max(costs.values())) for column, cost in costs.items()}

    def _least_backoff(self, slacks: list[int], values: list[float]) -> References:
        """Return the feasible references that give least away. They best serve unknown corners."""
        for column in slacks:
            self._lp.set_column_bounds(column, 0.0, max(0.0, values[column]) + 1e-9)
        backoffs = (column for x in self.corners.values() for column in x.backoff.values())
        values = self._minimise(dict.fromkeys(backoffs, 1.0)) or values
        return {place: values[column] for place, column in self._reference.items()}

    def _enlarge(self, unit: Unit, values: list[float], duals: Sequence[float]) -> None:
        """Give a unit the area for the corners at which it is short, and take its cuts anew."""
        rows, area = self._area_rows.pop(unit), self.areas[unit]
        needs = [area]
        for corner in (corner for row, (corner, _) in rows.items() if abs(duals[row]) > 1e-9):
            ends, duty = self._states(corner, values, less_extra=False)(unit)
            flux = self._flux(unit, ends)
            needs.append(duty / flux if flux else 1.5 * area)
        # The heat that it lacked was priced at today's area, so a long step may overshoot.
        most = 1.5 * area if area else math.inf
        self.areas[unit] = min(max(needs), most) * (1 + tuning.FLOW_MARGIN)
        for row in rows:
            self._lp.free_row(row)
        for corner, last in dict(rows.values()).items():
            corner.tangents.forget(unit)
            self._add_tangent(corner, corner.tangents.at(unit, last.touches))

    def _flux(self, unit: Unit, ends: Positions) -> float:
        """Return the duty that a square metre of a unit passes."""
        if unit in self.profiles:
            return self.profiles[unit].zones(ends).flux()
        return conductance(self._layout, unit, 1.0) * lmtd(*end_approaches(ends))
