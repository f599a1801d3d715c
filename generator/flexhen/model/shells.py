"""In the MINLP, the shells of a unit: their number, their limits, and Ft.

Ft is in Underwood's form for a 1-2 shell (J. Inst. Petroleum Technol. 20, 1934), which `FT_NOTES`
give. It equals Bowman's in R and P, and has no special case at R = 1.
"""

from collections.abc import Iterator

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Number,
    Parameter,
    Variable,
    least,
    scalar,
)
from flexhen.model.capacity import Capacity
from flexhen.model.ends import passage
from flexhen.model.sets import NOMINAL
from flexhen.model.variables import UnitKind, Variables
from flexhen.problem.hardware import shells_for_ft
from flexhen.problem.schema import MAX_SHELLS, SHELL_1_2

_OPEN = 1e-6  # degrees
FT_NOTES = (
    "Ft of N 1-2 shells in series is Underwood's: Ft * N * LMTD = W / ln((S + W) / (S - W)).",
    "W is the root of the sum of the squares of the two sides' changes of temperature.",
    "For one shell S = dT1 + dT2, the terminal differences. For N shells, with a = dT1**(1/N) and "
    "b = dT2**(1/N), S = N * LMTD * (a + b) / (the log mean of a and b).",
)


class Shells:
    """Of the plant. `count` is of what is bought, and an existing unit has its own besides."""

    def __init__(self, m: Variables) -> None:
        self._m, case, equipment = m, m.case, m.case.equipment
        self._new_in_shells = equipment.type == SHELL_1_2
        self._existing = {
            unit: shells
            for unit, x in case.existing.exchangers.items()
            if (shells := shells_for_ft(case, x))
        }
        one, most = Number(1), Number(MAX_SHELLS)
        self.count = {
            kind.name: Variable(
                f"shells{kind.suffix}", f"shells bought for a {kind.title}", kind.over,
                "integer", lower=one, upper=most, start=one,
            )
            for kind in m.kinds
            if equipment.counts_shells
        }  # fmt: skip
        self.kept = m.kept
        self.have_ft = self._new_in_shells or bool(self._existing)
        self._own = {
            kind.name: Parameter(
                f"has_shells{kind.suffix}", "1-2 shells that are already there", kind.over,
                {kind.labels(x): n for x, n in self._existing.items() if m.kind_of(x) is kind},
            )
            for kind in m.kinds
        }  # fmt: skip
        self._min_ft = scalar("min_ft", "least Ft at the nominal point", equipment.min_ft)

    def _new(self, kind: UnitKind, condition: Expr) -> Expr:
        kept = self.kept[kind.name]
        return condition & ~kept(*kind.over) if kept.members else condition

    # fmt: off
    def limits(self, areas: dict[str, Variable]) -> Iterator[Equation]:
        equipment = self._m.case.equipment
        most = scalar("max_area", "greatest area of a shell", equipment.max_area or 0)
        smallest = scalar("min_area", "least area of a new unit", equipment.min_area)
        for kind in self._m.kinds:
            area = areas[kind.name](*kind.over)
            if equipment.max_area:
                yield Equation(f"{kind.name}_max_area", "the shells hold the area", kind.over,
                    area <= most * self.count[kind.name](*kind.over), kind.possible)
            if equipment.min_area:
                yield Equation(f"{kind.name}_min_area", "a unit is large enough to buy", kind.over,
                    area >= smallest * kind.exists, self._new(kind, kind.possible))

    def correction(
        self, m: Variables, kind: UnitKind, capacity: Capacity
    ) -> tuple[Expr, list[Equation]]:
        """In one period: Ft, and the equations that give it."""
        own = self._own[kind.name]
        if not (self._new_in_shells or own.data):
            return Number(1), []
        count: Expr = own(*kind.over)
        is_there = own(*kind.over) > 0
        if self._new_in_shells:
            new, kept = self.count[kind.name](*kind.over), self.kept[kind.name]
            count = count + new.where(~kept(*kind.over)) if kept.members else new
            is_there = is_there | ~kept(*kind.over)
        where = kind.possible & is_there if self.kept[kind.name].members else kind.possible
        domain, equations, z = (*kind.over, m.sets.n), [], kind.exists

        def stated(name: str, text: str, value: Expr, most: Expr | None = None) -> Variable:
            variable = Variable(f"{kind.name}_{name}", text, domain, "free", Number(_OPEN), most)
            relation = variable(*domain) <= value if most else variable(*domain).equals(value)
            equations.append(Equation(f"{variable.name}_formula", text, domain, relation, where))
            m.derived.append((variable, least(most, value) if most else value, where))
            return variable

        hot, cold = passage(m, kind, 0), passage(m, kind, 1)
        fall, rise = hot.inlet - hot.outlet, cold.outlet - cold.inlet
        # A unit that does not exist gets differences of 1, and no W.
        dt1 = stated("dt1", "dT1 = hot inlet - cold outlet, the terminal difference at the hot end",
            z * (hot.inlet - cold.outlet) + (1 - z))(*domain)
        dt2 = stated("dt2", "dT2 = hot outlet - cold inlet, the terminal difference at the cold "
            "end",
            z * (hot.outlet - cold.inlet) + (1 - z))(*domain)
        lmtd = stated("lmtd", "LMTD = (dT1 - dT2) / ln(dT1 / dT2), for counter-current flow",
            capacity.mean(dt1, dt2))(*domain)
        w = stated("underwood_w",
            "W = sqrt(fall of the hot side ** 2 + rise of the cold side ** 2)",
            (z * (fall * fall + rise * rise) + _OPEN**2) ** 0.5)(*domain)
        a, b = (x ** (Number(1) / count) for x in (dt1, dt2))
        margin = stated("cross_margin",
            "(S - W) / 2, which is 0 at the temperature cross where Ft is 0",
            ((a + b) * count * lmtd / capacity.mean(a, b) - w) / 2)(*domain)
        factor = stated("ft", "Ft = W / ln((S + W) / (S - W)) / (N * LMTD), for N 1-2 shells",
            capacity.mean(margin + w, margin) / (count * lmtd), Number(1))
        ft: Expr = factor(*domain)
        if self._new_in_shells:
            equations.append(Equation(f"{kind.name}_min_ft", "a new unit keeps min_ft", kind.over,
                factor(*kind.over, NOMINAL) >= self._min_ft, self._new(kind, kind.possible)))
        if self.kept[kind.name].members:
            ft = ft.where(is_there) + Number(1).where(~is_there)
        return ft, equations
