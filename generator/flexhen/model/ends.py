"""The temperature difference at each end of a unit, in counter-current flow."""

from typing import NamedTuple

from flexhen.algebra.expressions import Expr, Set, total
from flexhen.model.curves import Fill
from flexhen.model.sets import FIRST
from flexhen.model.variables import UnitKind, Variables


class End(NamedTuple):
    name: str  # "hot" or "cold"
    difference: Expr
    least: Expr  # the approach that it must keep
    closest: Expr  # the least that the difference can ever be
    varies: bool = True


class Passage(NamedTuple):
    """One side of a unit, and the poorest that each of its two temperatures can be."""

    inlet: Expr
    outlet: Expr
    poorest_inlet: Expr
    poorest_outlet: Expr


def ends(m: Variables, kind: UnitKind) -> list[End]:
    """At an outlet, the end that finishes the stream comes first."""
    hot, cold = (passage(m, kind, side) for side in (0, 1))
    least = getattr(m.dt, kind.family)(*kind.over[:2], m.sets.n)
    found = [
        End("hot", hot.inlet - cold.outlet, least, hot.poorest_inlet - cold.poorest_outlet),
        End("cold", hot.outlet - cold.inlet, least, hot.poorest_outlet - cold.poorest_inlet),
    ]
    if m.sets.k in kind.over:
        return found
    last, first = found[:: -1 if kind is m.coolers else 1]
    utility = m.sets.cu if kind is m.coolers else m.sets.hu
    varies = len(utility.labels) > 1 or m.streams.spare.data or m.utilities.deviation.data
    return [last._replace(varies=bool(varies)), first]


def passage(m: Variables, kind: UnitKind, side: int) -> Passage:
    index = kind.over[side]
    if index.root is m.sets.u:
        high, low = m.utilities.ends(index, heats=not side)
        inlet, outlet = (low, high) if side else (high, low)
        shift, reach = m.utility_shift(index), m.reach(index)
        poorest = (inlet + reach, outlet + reach) if side else (inlet - reach, outlet - reach)
        return Passage(inlet + shift, outlet + shift, *poorest)
    inlet_at, outlet_at = (_in_a_stage if m.sets.k in kind.over else _at_the_outlet)(m, kind, side)
    return Passage(inlet_at, outlet_at, m.streams.target(index), m.streams.target(index))


def _in_a_stage(m: Variables, kind: UnitKind, side: int) -> tuple[Expr, Expr]:
    """A stream leaves at the stage's own temperature, or at its branch's."""
    s, k, n = kind.over[side], m.sets.k, m.sets.n
    inlet, mixed = (m.t(s, k, n), m.t(s, k.next, n))[:: -1 if side else 1]
    if m.formulation.mixes_isothermally:
        return inlet, mixed
    change = m.streams.change(s, kind.duty(n))  # in a bound, as if the whole stream went through
    if fraction := m.fractions.get((kind.name, side)):
        change /= fraction(*kind.over)
    outlet = inlet + change if side else inlet - change
    return inlet, _on_its_curve(m, kind, side, True, outlet)


def _at_the_outlet(m: Variables, kind: UnitKind, side: int) -> tuple[Expr, Expr]:
    """Several heaters or coolers at one outlet stand in series, the mildest first."""
    s, own, n = kind.over[side], kind.over[1 - side], m.sets.n
    inlet: Expr = m.t(s, FIRST if side else m.sets.last, n)
    outlet: Expr = m.streams.target(s)
    if m.streams.spare.data:
        short = m.streams.change(s, m.kept_heat(s))
        outlet = outlet - short if side else outlet + short
    if len(own.labels) == 1:
        return inlet, _on_its_curve(m, kind, side, True, outlet) if m.streams.spare.data else outlet
    colder, hotter = (m.streams.change(s, _in_series(m, kind, side, x)) for x in (True, False))
    inlet, outlet = (inlet + colder, outlet - hotter) if side else (inlet - hotter, outlet + colder)
    return _on_its_curve(m, kind, side, False, inlet), _on_its_curve(m, kind, side, True, outlet)


def _in_series(m: Variables, kind: UnitKind, side: int, colder: bool) -> Expr:
    """The duty of the stream's other utilities at its outlet: the colder ones, or the hotter."""
    s, own, grade = kind.over[side], kind.over[1 - side], m.utilities.grade_as(heats=bool(side))
    other = m.sets.hu2 if side else m.sets.cu2
    pair: tuple[Set, Set] = (other, s) if side else (s, other)
    order = grade(other) < grade(own) if colder else grade(other) > grade(own)
    return total(other, kind.load(*pair, m.sets.n), kind.subset(*pair) & order)


def heats_passed(m: Variables, kind: UnitKind, side: int) -> tuple[Expr, Expr]:
    """A bent stream's places on its curve, where it enters a unit and where it leaves."""
    assert m.curves
    s, k, n = kind.over[side], m.sets.k, m.sets.n
    own = m.streams.at_usual_flow(s, kind.duty(n))
    if k in kind.over:
        inlet: Expr = m.curves.passed(s, k.next if side else k, n)
        fraction = m.fractions.get((kind.name, side))
        # The binary keeps the quotient of an absent unit out of the way of a local solver.
        return inlet, inlet + (kind.exists * own / fraction(*kind.over) if fraction else own)
    inlet = m.curves.passed(s, FIRST if side else m.sets.last, n)
    if len(kind.over[1 - side].labels) > 1:
        inlet += m.streams.at_usual_flow(s, _in_series(m, kind, side, colder=bool(side)))
    return inlet, inlet + own


def _on_its_curve(m: Variables, kind: UnitKind, side: int, outlet: bool, straight: Expr) -> Expr:
    """The temperature at one end of a unit. It is `straight`, unless the stream's curve bends."""
    if not m.curves:
        return straight
    s = kind.over[side]
    bent = m.curves.temperature(s, _own_fill(m, kind, side, outlet))
    return m.curves.segments.either(s, bent, straight)


def _own_fill(m: Variables, kind: UnitKind, side: int, outlet: bool) -> Fill:
    assert m.curves
    s, name = kind.over[side], f"{kind.name}_{('hot', 'cold')[side]}_{'out' if outlet else 'in'}"
    heat, where = heats_passed(m, kind, side)[outlet], kind.possible & m.curves.segments.bent(s)
    return m.curves.place(name, (*kind.over, m.sets.n), s, heat, where)


def fills(m: Variables, kind: UnitKind, side: int) -> tuple[Fill, Fill]:
    """Return a bent stream's places, segment by segment, at a unit's inlet and its outlet."""
    assert m.curves
    s, k, at = kind.over[side], m.sets.k, m.curves.at_location
    if k in kind.over:
        inlet, mixed = (at(s, k), at(s, k.next))[:: -1 if side else 1]
        is_mixed = m.formulation.mixes_isothermally
        return inlet, mixed if is_mixed else _own_fill(m, kind, side, True)
    if len(kind.over[1 - side].labels) == 1:
        return at(s, FIRST if side else m.sets.last), _own_fill(m, kind, side, True)
    return _own_fill(m, kind, side, False), _own_fill(m, kind, side, True)
