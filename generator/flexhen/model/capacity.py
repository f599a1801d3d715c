"""What an area can carry: duty <= U * area * LMTD, as the MINLP states it.

The log-mean difference of a and b is the integral of a**x * b**(1-x) over x from 0 to 1. Gauss's
rule gives that to within 1e-8 for approaches up to 1,000 times apart, and unlike the usual
quotient it is smooth where the two are equal.
"""

from collections.abc import Mapping

from flexhen.algebra.expressions import Equation, Expr, Parameter, Set, total
from flexhen.model.variables import UnitKind, Variables

# Gauss and Legendre's eight points on [-1, 1], by symmetry, with their weights.
_GAUSS = (
    (0.183434642495650, 0.362683783378362),
    (0.525532409916329, 0.313706645877887),
    (0.796666477413627, 0.222381034453374),
    (0.960289856497536, 0.101228536290376),
)


def film_coefficients(m: Variables) -> dict[Set, Parameter]:
    """For the set of streams, and for that of utilities."""
    case = m.case
    return {
        index: Parameter(
            f"h_{name}",
            f"film coefficient of a {name}",
            (index,),
            {(x,): (case.side(x).h or 0.0) / case.heat_scale for x in index.labels},
        )
        for name, index in (("stream", m.sets.s), ("utility", m.sets.u))
    }


class Capacity:
    """The exact limit, with the area as a variable."""

    def __init__(self, m: Variables, films: Mapping[Set, Parameter]) -> None:
        self._films, self._own = films, dict[str, Parameter]()
        for kind in m.kinds:
            stated = ((x.unit, x.u) for x in m.existing(kind) if x.u)
            if own := {kind.labels(unit): u / m.case.heat_scale for unit, u in stated}:
                text = f"U of an existing {kind.title} that has its own"
                self._own[kind.name] = Parameter(f"own_u{kind.suffix}", text, kind.over, own)
        points = sorted(((1 + way * x) / 2, weight / 2) for x, weight in _GAUSS for way in (-1, 1))
        self._x = x = Set(
            "x", "points of Gauss's rule", [f"gauss{n + 1}" for n in range(len(points))]
        )
        self._place, self._weight = (
            Parameter(name, text, (x,), {(label,): p[at] for label, p in zip(x.labels, points)})
            for at, name, text in (
                (0, "gauss_point", "place of a point, from 0 to 1"),
                (1, "gauss_weight", "weight of a point"),
            )
        )

    def mean(self, first: Expr, second: Expr) -> Expr:
        """The log mean."""
        x = self._x
        return total(x, self._weight(x) * first ** self._place(x) * second ** (1 - self._place(x)))

    def over_u(self, kind: UnitKind, duty: Expr, hot: Expr, cold: Expr) -> Expr:
        """A duty over U: the unit's own, or else that of these film coefficients."""
        needs = duty / hot + duty / cold
        if kind.name not in self._own:
            return needs
        own = self._own[kind.name](*kind.over)
        return needs.where(own.equals(0)) + (duty / own).where(own > 0)

    def film(self, side: Set) -> Expr:
        return self._films[side.root](side)

    def equation(self, m: Variables, kind: UnitKind, area: Expr, where: Expr) -> Equation:
        """Return the limit on the units `where`, of those between straight sides."""
        domain = (*kind.over, m.sets.n)
        first, second = (m.approaches[kind.name, end](*domain) for end in ("hot", "cold"))
        needs = self.over_u(kind, kind.duty(m.sets.n), *map(self.film, kind.over[:2]))
        for side in (side for side in kind.over[:2] if side.root is m.sets.s):
            where = m.streams.straight(side, where)
        text = f"a {kind.title} has the area for its duty"
        relation = needs <= area * self.mean(first, second)
        return Equation(f"{kind.name}_area", text, domain, relation, where)
