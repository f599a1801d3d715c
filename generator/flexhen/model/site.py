"""What the utilities' duties add up to, the steam that a main sells, and the capital of pumps.

The caps and the balances of mains and pumps are rules, and stand in `rules.py`.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Number,
    Parameter,
    Set,
    Subset,
    Variable,
    greatest,
    total,
)
from flexhen.model.periods import as_its_copy
from flexhen.model.variables import UnitKind, Variables
from flexhen.problem.economics import pump_capital
from flexhen.problem.tariffs import Tariff


def bill(m: Variables, rate: Parameter, tariff: Tariff, scale: float, point: Index) -> Expr:
    """Return what one period's heaters and coolers add up to at a point.

    `rate` has the tariff's rates on heating, times `scale`. They serve for cooling too, except for
    a main or a pump.
    """
    sets, case, name = m.sets, m.case, (rate.copy or rate).name

    def own(part: str, text: str) -> Parameter:
        rates = {(x.name,): scale * getattr(tariff(case, x), part) for x in case.utilities}
        return as_its_copy(m, Parameter(f"{name}_{part}", f"{name} {text}", (sets.u,), rates))

    rates = {sets.cu: rate, sets.hu: rate}
    if case.mains or case.pumps:
        rates[sets.cu] = own("cooling", "of a cooler; steam raised into a main saves its own")
    whole: Expr = Number(0)
    for kind, index in itertools.product(m.kinds, rates):
        if index in kind.over:
            whole += kind.sum(rates[index](index) * kind.duty(point))
    if case.exporting:
        premium = own("sold", "that is not saved after all, since the steam is sold")(sets.u)
        whole += total(sets.u, premium * m.sold(sets.u, point), m.sets.exporting(sets.u))
    return whole


def _on_utility(m: Variables, role: Set, body: Callable[[UnitKind], Expr]) -> Expr:
    """Return a sum over the heaters of utility u, or over its coolers. `role` is hu or cu."""
    is_own = m.sets.is_utility[role](m.sets.u, role)
    whole: Expr = Number(0)
    for kind in (kind for kind in m.kinds if role in kind.over):
        whole += kind.sum(body(kind).where(is_own))
    return whole


def _duty(m: Variables, role: Set) -> Expr:
    return _on_utility(m, role, lambda kind: kind.duty(m.sets.n))


# fmt: off
def exports(m: Variables) -> Iterator[Equation]:
    """Yield the equation for the steam that is sold, in one period."""
    if not m.case.exporting:
        return
    u, n = m.sets.u, m.sets.n
    most = {(x.name,): x.main.max_export / m.case.heat_scale for x in m.case.utilities if x.main}
    m.sold.upper = Parameter("max_export", "most steam that may be sold", (u,), most)(u)
    surplus = _duty(m, m.sets.cu) - _duty(m, m.sets.hu)
    m.derived.append((m.sold, greatest(0, surplus), m.sets.exporting(u)))
    yield Equation("steam_sold", "what is raised and not used is sold", (u, n),
        m.sold(u, n) >= surplus, m.sets.exporting(u))


class Pumps:
    """The size of each new heat pump, and whether it is bought."""

    def __init__(self, plant: Variables) -> None:
        self._m, u, case = plant, plant.sets.u, plant.case
        self.size = Variable("pump_size", "greatest duty of a heat pump's sink", (u,))
        self._bought = Variable("pump_bought", "1 where a heat pump has a unit", (u,), "binary")
        self._new = Subset("new_pump", "heat pumps that may be bought", (u,),
            [(name,) for name in case.new_pumps])

    def _units(self, body: Callable[[UnitKind], Expr]) -> Expr:
        m = self._m
        return _on_utility(m, m.sets.hu, body) + _on_utility(m, m.sets.cu, body)

    def equations(self, periods: Sequence[Variables]) -> Iterator[Equation]:
        m, u, n = self._m, self._m.sets.u, self._m.sets.n
        for period in periods:
            equation = Equation("pump_duty", "a heat pump is as large as any point needs", (u, n),
                _duty(period, m.sets.hu) <= self.size(u), self._new(u))
            yield equation if period is m else as_its_copy(period, equation)
        if not m.formulation.fixed:
            count = self._units(lambda kind: kind.exists)
            m.derived.append((self._bought, count > 0, self._new(u)))
            yield Equation("pump_if_unit", "a unit on a heat pump needs that pump", (u,),
                count <= self._units(lambda kind: Number(1)) * self._bought(u), self._new(u))

    def capital(self) -> Expr:
        """Return what the pumps cost a year."""
        m, u, case = self._m, self._m.sets.u, self._m.case
        least = {(x,): pump_capital(case, x, 0.0) for x in case.new_pumps}
        fixed = Parameter("pump_fixed", "cost a year of a heat pump of any size", (u,), least)
        rate = Parameter("pump_rate", "and of each unit of its size", (u,),
            {(x,): pump_capital(case, x, case.heat_scale) - cost for (x,), cost in least.items()})
        if m.formulation.fixed:
            bought = Number(1).where(self._units(lambda kind: Number(1)) > 0)
        else:
            bought = self._bought(u)
        return total(u, fixed(u) * bought + rate(u) * self.size(u), self._new(u))
