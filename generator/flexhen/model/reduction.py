"""The rows of `routes.py`, with its equalities solved out.

What is left is `a . x + b . theta <= slack`, where theta is the inlets' move from nominal and x
is the move of the duties that the balances leave free. Most networks have few of those.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from flexhen.algebra.expressions import Variable
from flexhen.algebra.rows import Column, Expander, Terms
from flexhen.model.routes import Linearisation, RouteModel
from flexhen.problem.case import Case
from flexhen.problem.envelope import Move, carried_shift_of, flow_of
from flexhen.problem.network import Network

Key = TypeVar("Key")
_CANCELLED = 1e-10  # a sum this small beside its parts is rounding


@dataclass
class Limit:
    """One inequality, scaled so that its largest effect is 1."""

    family: str  # the equation that it came from
    free: dict[int, float]
    inlets: dict[Any, float]  # by side or, where flows drift, by any move
    slack: float


@dataclass
class _Row:
    family: str
    terms: Terms
    limit: float


def reduce_network(case: Case, network: Network, linearisation: Linearisation) -> list[Limit]:
    """Return the limits of a network in one period, about its nominal duties."""
    m, scale = RouteModel(case, network, linearisation), case.heat_scale
    nominal: dict[Column, float] = {}
    reach: dict[Column, float] = {}  # degrees that a duty is worth, to scale its column
    for unit, label in m.label.items():
        nominal[m.duty, (label,)] = network.duties[unit] / scale
        sides = [case.stream[name] for name in unit.sides if name in case.stream]
        reach[m.duty, (label,)] = min(s.cp or s.duty / 100 for s in sides) / scale
    for stream in (stream for stream in case.streams if stream.leeway):
        carried = sum(network.duties[unit] for unit in network.units_on(stream.name))
        nominal[m.left, (stream.name,)] = (stream.duty - carried) / scale
        reach[m.left, (stream.name,)] = (stream.cp or stream.duty / 100) / scale

    moves, outside = _moves(m), (m.shift, m.flow, m.carried_shift)
    equalities: list[_Row] = []
    rows = [_Row(f"{c[0].name}_idle", {c: -1.0}, nominal[c]) for c in reach]
    expander = Expander()
    for equation in m.equations():
        for row in expander.rows(equation):
            sign = -1.0 if row.sense == ">=" else 1.0
            kept = _Row(equation.name, {}, sign * row.limit)
            for column, value in row.terms.items():
                kept.limit -= sign * value * nominal.get(column, 0.0)
                if column in moves or column[0] not in outside:
                    kept.terms[column] = sign * value
                if column[0] in (m.backoff, m.ray_weight) and column not in reach:
                    reach[column] = 1.0
                    rows.append(_Row(column[0].name, {column: -1.0}, 0.0))
            (equalities if row.sense == "=" else rows).append(kept)

    rows += _eliminate(equalities, rows, (m.t, m.at_end), moves)
    numbers = {column: number for number, column in enumerate(reach)}
    limits = []
    for kept in rows:
        free = {numbers[c]: v * reach[c] for c, v in kept.terms.items() if c in reach}
        inlets = {moves[c]: v for c, v in kept.terms.items() if c in moves}
        size = max(map(abs, [*free.values(), *inlets.values()]), default=0.0)
        if size:
            free, inlets = _divided(free, size), _divided(inlets, size)
            # The nominal duties keep every limit, but need not at an envelope's centre.
            slack = kept.limit if linearisation.is_centred else max(0, kept.limit)
            limits.append(Limit(kept.family, free, inlets, slack / size))
    return limits


def _moves(m: RouteModel) -> dict[Column, Move]:
    """The columns that the network does not choose, of the sides that do move."""
    found = dict[Column, Move]()
    for name in m.case.uncertain:
        found[m.shift, (name,)], found[m.carried_shift, (name,)] = name, carried_shift_of(name)
    for name in m.case.flowing:
        found[m.flow, (name,)] = flow_of(name)
    return found


def _divided(terms: dict[Key, float], size: float) -> dict[Key, float]:
    return {key: value / size for key, value in terms.items()}


def _eliminate(
    equalities: list[_Row],
    rows: list[_Row],
    temperatures: Container[Variable],
    moves: Container[Column],
) -> list[_Row]:
    """Gaussian elimination in place. A balance that only inlets are left in comes back as rows."""
    users: dict[Column, list[_Row]] = defaultdict(list)
    for row in (*equalities, *rows):
        for column in row.terms:
            users[column].append(row)
    closed = []
    for pivot in equalities:
        terms, pivot.terms = pivot.terms, {}
        choices = [column for column in terms if column not in moves]
        if not choices:
            opposite = {column: -value for column, value in terms.items()}
            closed += [_Row(pivot.family, side, 0.0) for side in (terms, opposite)]
            continue
        gone = min(choices, key=lambda column: (column[0] not in temperatures, len(users[column])))
        lead = terms.pop(gone)
        for row in users.pop(gone):
            factor = row.terms.pop(gone, 0.0) / lead
            if not factor:
                continue
            row.limit -= factor * pivot.limit
            for column, value in terms.items():
                if column not in row.terms:
                    users[column].append(row)
                change = factor * value
                row.terms[column] = row.terms.get(column, 0.0) - change
                if abs(row.terms[column]) <= _CANCELLED * abs(change):
                    del row.terms[column]
    return closed


def needed(limits: list[Limit]) -> list[Limit]:
    """Drop a row that another repeats more tightly."""
    tightest: dict[object, Limit] = {}
    for limit in sorted(limits, key=lambda x: x.slack):
        shape = frozenset((k, f"{v:.11g}") for k, v in (*limit.free.items(), *limit.inlets.items()))
        tightest.setdefault(shape, limit)
    kept = {id(limit) for limit in tightest.values()}
    return [limit for limit in limits if id(limit) in kept]


def blocks_of(limits: list[Limit]) -> Iterator[list[Limit]]:
    """Rows linked by free duties. The worst multipliers lie within one such block."""
    users: dict[int, list[int]] = defaultdict(list)
    for at, limit in enumerate(limits):
        for duty in limit.free:
            users[duty].append(at)
    while users:
        members: set[int] = set()
        waiting = [next(iter(users))]
        while waiting:
            for at in users.pop(waiting.pop(), ()):
                members.add(at)
                waiting += limits[at].free
        yield [limits[at] for at in sorted(members)]
