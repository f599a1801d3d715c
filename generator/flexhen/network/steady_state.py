"""How a plant runs when some matches have no bypass, or some streams follow others.

With its splits held, each unit's full load depends only on its two inlets, and for straight streams
it is linear in them. So one linear program gives the duties: a match with no bypass is at its full
load, and every other unit does as much as meets the targets at least cost. On curves that program
is solved again about its own solution, as in Newton's method.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flexhen.errors import AuditError
from flexhen.network.costs import ON_MISSES, ON_RULES, running_weights
from flexhen.network.floating import linked_flows, outlet_of, with_followers
from flexhen.network.full_load import FullLoad
from flexhen.network.layout import Layout, gain, slope
from flexhen.network.linear_program import LinearProgram, SolveStatus
from flexhen.network.rows import RowKind, rule_rows
from flexhen.network.simulation import MET, Simulated
from flexhen.problem.case import OperatingPoint, Shifts
from flexhen.problem.network import Duties, Unit
from flexhen.problem.sides import Stream

_ON_OVERLOAD = 100 * ON_MISSES
_SETTLED = 1e-9  # of the largest stream's duty
_FREE_STEPS, _MOST_STEPS = 10, 80
_DEGREE = 1e-3  # a step for the slope of a curve

Terms = dict[int, float]


class _State(NamedTuple):
    """Some duties and a drift, with what follows from them."""

    duties: dict[Unit, float]
    drift: float
    point: OperatingPoint  # with the moves of the followers' inlets
    inlets: dict[Unit, tuple[float, float]]
    full: dict[Unit, float]


class SteadyState:
    """A built network in one period, at one set of flows. Its splits must be held."""

    def __init__(self, layout: Layout, flows: Mapping[str, float] | None = None) -> None:
        self.layout = layout = layout.at_flows(linked_flows(layout.case, flows) if flows else {})
        self.case, self._scale = layout.case, layout.case.heat_scale
        self._full = {x: FullLoad(layout, x, self._least_approach(x)) for x in layout.units}
        self._noise = _SETTLED * max(stream.duty for stream in self.case.streams)
        self._rules = list(rule_rows(layout, at_nominal=False))
        self._duty = {unit: at for at, unit in enumerate(layout.units)}  # the first columns
        self._costs, self._on_sold = running_weights(self.case, layout.units)

    def _least_approach(self, unit: Unit) -> float:
        """Return the approach to keep with no area. A stream's last heater or cooler needs none."""
        routes = (self.layout.network.units_on(name) for name in unit.sides)
        is_trim = self.case.kind(unit) != "match" and any(x[-1:] == [unit] for x in routes)
        return 0.0 if is_trim else self.case.approach(*unit.sides)

    def run(self, shifts: Shifts | None = None, start: Duties | None = None) -> Simulated:
        """Return how it runs with its inlets moved so. Duties to `start` from only save time."""
        state = self._settle(shifts or {}, start, None)
        assert state  # any stream may miss its target
        return Simulated(state.duties, dict(self._missed(state)), True)

    def reach(self, direction: Shifts, most: float, start: Duties | None = None) -> float | None:
        """Return the multiple of some moves, up to `most`, at which it still meets every target.

        None if it misses one with no move at all.
        """
        state = self._settle({}, start, None)
        if state is None or any(self._missed(state)):
            return None
        state = self._settle(direction, state.duties, most)
        return state.drift if state else 0.0

    def tangents(self, duties: Duties) -> dict[Unit, tuple[float, float, float]]:
        """Return each full load near these duties: a constant, and its slope in each inlet."""
        state, found = self._state(dict(duties), {}, 0.0), {}
        for unit, (hot, cold) in state.inlets.items():
            on_hot, on_cold = self._full[unit].slopes(hot, cold, state.full[unit])
            # Through the duty itself where that is at the limit, so that rounding cuts nothing off.
            is_free = self.layout.network[unit].has_bypass
            full = max(state.full[unit], duties[unit]) if is_free else duties[unit]
            found[unit] = full - on_hot * hot - on_cold * cold, on_hot, on_cold
        return found

    def follower_slope(self, stream: Stream, duties: Duties, shifts: Shifts) -> float:
        """Return how far a follower's inlet moves with its leader's outlet, both as positions."""
        leader, shift = self.case.stream[stream.follows or ""], shifts.get(stream.name, 0.0)
        outlet = outlet_of(self.case, leader.name, duties, shifts)
        rate = (leader.temperature(outlet + _DEGREE) - leader.temperature(outlet)) / _DEGREE
        return rate * (stream.moved(shift + _DEGREE) - stream.moved(shift)) / _DEGREE

    def _state(self, duties: dict[Unit, float], direction: Shifts, drift: float) -> _State:
        shifts = {name: drift * move for name, move in direction.items()}
        point = OperatingPoint(with_followers(self.case, duties, shifts))
        inlets = {
            unit: (ends.hot_in.position(duties, point), ends.cold_in.position(duties, point))
            for unit, ends in self.layout.ends.items()
        }
        full = {unit: self._full[unit].at(*own) for unit, own in inlets.items()}
        return _State(duties, drift, point, inlets, full)

    def _settle(self, direction: Shifts, start: Duties | None, most: float | None) -> _State | None:
        """Return the cheapest state at these moves or, with `most`, the farthest along them."""
        duties = {unit: (start or {}).get(unit, 0.0) for unit in self._duty}
        state, last = self._state(duties, direction, float(most is None)), math.inf
        for step in range(_MOST_STEPS):
            if (found := self._step(state, direction, most)) is None:
                return None
            duties, drift, value = found
            if step >= _FREE_STEPS:  # at a bend, full steps may go to and fro
                share = 1 / (2 + (step - _FREE_STEPS) // 10)
                duties = {x: y + share * (duties[x] - y) for x, y in state.duties.items()}
                drift = state.drift + share * (drift - state.drift)
            state, moved = self._state(duties, direction, drift), abs(value - last)
            if self._is_settled(state) and moved <= 1e-7 * (1 + abs(value)):
                return state
            last = value
        if most is not None or self._is_settled(state, 1e3):
            return state
        raise AuditError(f"{self.case.title}: the network could not be simulated{self.case.when}")

    def _is_settled(self, state: _State, leniency: float = 1.0) -> bool:
        over = {unit: duty - state.full[unit] for unit, duty in state.duties.items()}
        worst = max(x if self.layout.network[u].has_bypass else abs(x) for u, x in over.items())
        return worst <= leniency * self._noise

    def _needs(self, name: str, state: _State) -> float:
        """Return the heat that brings a stream from where it enters to the far end of its range."""
        stream = self.case.stream[name]
        return stream.duty + gain(stream) * stream.moved(state.point.shifts.get(name, 0.0))

    def _missed(self, state: _State) -> Iterator[tuple[str, float]]:
        for stream in self.case.streams:
            heat = sum(state.duties[unit] for unit in self.layout.network.units_on(stream.name))
            left = self._needs(stream.name, state) - heat
            if abs(miss := left - min(max(left, 0.0), stream.spare)) > MET * stream.duty:
                yield stream.name, miss

    # The linear program

    def _step(
        self, state: _State, direction: Shifts, most: float | None
    ) -> tuple[dict[Unit, float], float, float] | None:
        """Return the next duties and drift, and the objective there. None if it has no solution."""
        lp, is_strict = LinearProgram(), most is not None
        for unit, at in self._duty.items():
            low = 0.0 if self.layout.network[unit].has_bypass else -math.inf
            lp.add_column(low, cost=0.0 if is_strict else self._costs[at])
        drift = lp.add_column(-state.drift, most - state.drift, -1.0) if most is not None else None
        moves = self._add_moves(lp, state, direction, drift)
        for unit in self._duty:
            self._add_full_load(lp, state, unit, moves)
        for stream in self.case.streams:
            terms = {self._duty[unit]: 1.0 for unit in self.layout.network.units_on(stream.name)}
            terms |= (
                {moves[stream.name]: -gain(stream) / self._scale} if stream.name in moves else {}
            )
            needs = self._needs(stream.name, state) / self._scale
            low = needs - stream.spare / self._scale
            _add_soft_row(lp, terms, low, needs, None if is_strict else ON_MISSES)
        for row in self._rules:
            penalty = ON_RULES if row.kind is RowKind.RULE else _ON_OVERLOAD
            terms = {self._duty[unit]: rate for unit, rate in row.terms.items()}
            _add_soft_row(lp, terms, row.low, row.high, None if is_strict else penalty)
        for main, premium in () if is_strict else self._on_sold.items():
            terms = {at: 0.0 - main.surplus_rate(x.sides) for x, at in self._duty.items()}
            lp.add_row(terms | {lp.add_column(cost=premium): 1.0}, 0.0)
        if lp.solve() is not SolveStatus.OPTIMAL:
            return None
        values = lp.values
        duties = {unit: max(0.0, values[at] * self._scale) for unit, at in self._duty.items()}
        reached = state.drift + (0.0 if drift is None else values[drift])
        return duties, reached, reached if is_strict else lp.objective

    def _add_moves(
        self, lp: LinearProgram, state: _State, direction: Shifts, drift: int | None
    ) -> dict[str, int]:
        """Add a column for the further move of each inlet's position, and return those by name."""
        case, shifts, moves = self.case, state.point.shifts, dict[str, int]()

        def per_degree(name: str) -> float:
            if (stream := case.stream.get(name)) is None:
                return 1.0
            return (stream.moved(shifts[name] + _DEGREE) - stream.moved(shifts[name])) / _DEGREE

        for name in (name for name in direction if drift is not None and direction[name]):
            moves[name] = lp.add_column(-math.inf)
            lp.add_row(
                {moves[name]: -1.0, drift or 0: direction[name] * per_degree(name)}, 0.0, 0.0
            )
        for stream in case.followers:
            leader, moves[stream.name] = case.stream[stream.follows or ""], lp.add_column(-math.inf)
            rate = self.follower_slope(stream, state.duties, shifts)
            upstream = dict.fromkeys(self.layout.network.units_on(leader.name), slope(leader))
            terms, now = self._change(state, upstream, moves.get(leader.name), rate)
            lp.add_row(terms | {moves[stream.name]: -1.0}, now, now)
        return moves

    def _change(
        self, state: _State, upstream: Duties, move: int | None, factor: float
    ) -> tuple[Terms, float]:
        """Return a multiple of a position's change, as some terms less their present value."""
        terms = {self._duty[unit]: factor * rate * self._scale for unit, rate in upstream.items()}
        now = factor * sum(rate * state.duties[unit] for unit, rate in upstream.items())
        return terms | ({} if move is None else {move: factor}), now

    def _add_full_load(
        self, lp: LinearProgram, state: _State, unit: Unit, moves: Mapping[str, int]
    ) -> None:
        ends, full = self.layout.ends[unit], state.full[unit]
        terms, limit = {self._duty[unit]: 1.0}, full / self._scale
        for end, rate in zip(ends[::2], self._full[unit].slopes(*state.inlets[unit], full)):
            own, now = self._change(state, end.upstream, moves.get(end.side), -rate / self._scale)
            terms |= {column: terms.get(column, 0.0) + x for column, x in own.items()}
            limit += now
        if self.layout.network[unit].has_bypass:
            # The linear form falls below 0 where the two inlets cross, and the true one does not.
            lp.add_row(terms | {lp.add_column(cost=_ON_OVERLOAD): -1.0}, -math.inf, limit)
        else:
            lp.add_row(terms, limit, limit)


def _add_soft_row(
    lp: LinearProgram, terms: Terms, low: float, high: float, penalty: float | None
) -> None:
    """Add a row that may be broken either way at a penalty, or else must hold."""
    if penalty is not None:
        terms = terms | {lp.add_column(cost=penalty): 1.0, lp.add_column(cost=penalty): -1.0}
    lp.add_row(terms, low, high)
