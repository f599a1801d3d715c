"""The heat balances along a curve that bends, and the approach at each bend in a linear model.

A match carries no more than the hot stream gives above a bend, and the cold one takes below it.
That is exact for streams that are not split. For a branch it is necessary but not enough, so the
model stays a relaxation, and flexhen checks each network that it gives.
"""

from collections.abc import Iterator

from flexhen.algebra.expressions import Equation, Expr, Parameter, greatest, least
from flexhen.model.curves import Curves
from flexhen.model.ends import heats_passed
from flexhen.model.formulation import Form
from flexhen.model.sets import FIRST
from flexhen.model.variables import UnitKind, Variables

_SIDES = ("hot", "cold")


# fmt: off
def along_the_curves(m: Variables, curves: Curves) -> Iterator[Equation]:
    (i, j, k, n), s, passed, bent = m.sets.ijkn, m.sets.s, curves.passed, curves.segments.bent
    on_curve = curves.temperature(s, curves.at_location(s, k))
    yield Equation("on_curve", "a stream's temperature lies on its curve", (s, k, n),
        m.t(s, k, n).equals(on_curve), bent(s))
    for name, x, inlet, change in (("hot", i, FIRST, passed(i, k.next, n) - passed(i, k, n)),
        ("cold", j, m.sets.last, passed(j, k, n) - passed(j, k.next, n))):
        yield Equation(f"{name}_curve_stage", f"heat balance of a bent {name} stream in a stage",
            (x, k, n), m.streams.at_flow(x, change).equals(m.heat_of(x, k)),
            m.sets.stage(k) & bent(x))
        yield Equation(f"{name}_curve_start", "an inlet that cannot drift is its curve's start",
            (x, n), passed(x, inlet, n).equals(0),
            bent(x) & (m.streams.rise(x) + m.streams.fall(x)).equals(0))
    for kind in m.kinds if m.formulation.form not in (Form.COST, Form.BOUND) else ():
        for side in (side for side in (0, 1) if kind.over[side].root is s):
            row = _against_a_stream if kind is m.matches else _against_a_utility
            yield row(m, curves, kind, side)
    yield from curves.equations()


def _limit(m: Variables, curves: Curves, kind: UnitKind, side: int) -> Expr:
    """The temperature that the other side may have at a bend."""
    bend = curves.segments.temperature(kind.over[side], m.sets.g.next)
    approach: Expr = getattr(m.dt, kind.family)(*kind.over[:2], m.sets.n)
    return bend + approach if side else bend - approach


def _ahead(m: Variables, curves: Curves, kind: UnitKind, side: int) -> tuple[Expr, Expr]:
    """The heat from a unit's inlet to a bend, and how far below 0 that can be."""
    s, bend = kind.over[side], curves.segments.start(kind.over[side], m.sets.g.next)
    heat = m.streams.at_flow(s, bend - heats_passed(m, kind, side)[0])
    return heat, m.streams.at_flow(s, m.streams.duty(s) - bend)


def _against_a_stream(m: Variables, curves: Curves, kind: UnitKind, side: int) -> Equation:
    (i, j, k, n), g, segments, streams = m.sets.ijkn, m.sets.g, curves.segments, m.streams
    own, other, name = kind.over[side], kind.over[1 - side], _SIDES[side]
    limit, bend = _limit(m, curves, kind, side), segments.bend(own, g)
    reach = Parameter(f"{name}_bend_reach", "heat of the other stream that a bend leaves room for",
        (i, j, g, n), formula=segments.heat_to(other, limit, bool(side)).where(bend))(i, j, g, n)
    inlet = k if side else k.next
    change = m.t(other, inlet, n) - streams.supply(other)
    done = segments.either(other, curves.passed(other, inlet, n),
        streams.cp(other) * (0 - change if side else change))
    past = curves.past["curve"]
    inside = past(own, k, n, g) - past(own, k.next, n, g)
    ahead, lack = _ahead(m, curves, kind, side)
    most = kind.load_max(i, j, n) + lack + streams.at_flow(other, streams.duty(other) - reach)
    off = 2 - kind.exists - inside if side else 2 - kind.exists + inside
    return Equation(f"match_{name}_bend", f"approach at a bend of the {name} stream",
        (i, j, k, g, n),
        kind.duty(n) <= ahead + streams.at_flow(other, reach - done) + most * off,
        kind.possible & bend & (streams.span(other) > 0) & (reach < streams.duty(other)))


def _against_a_utility(m: Variables, curves: Curves, kind: UnitKind, side: int) -> Equation:
    """The share of its glide that is too near the bend must be met ahead of the bend."""
    u, g, n, limit = kind.over[1 - side], m.sets.g, m.sets.n, _limit(m, curves, kind, side)
    high, low = m.utilities.ends(u, heats=bool(side))
    near = limit - low if side else high - limit
    if m.utilities.deviation.data:  # at its most helpful, since its drift is a variable
        move = m.utilities.deviation(u) * m.drift.utility_sign(n, u)
        moves = (move * m.drift.delta_min, move * m.drift.delta_max)
        near = near - greatest(*moves) if side else near + least(*moves)
    ahead, lack = _ahead(m, curves, kind, side)
    return Equation(f"{kind.name}_bend", f"approach at a bend in a {kind.title}",
        (*kind.over, g, n),
        least(1, near / (high - low)) * kind.duty(n) <= ahead + lack * (1 - kind.exists),
        kind.possible & curves.segments.bend(kind.over[side], g) & (high > low) & (near > 0))
