"""What utilities, steam that is sold and heat pumps cost, in the lower bound on cost."""

from collections.abc import Mapping

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Number,
    Parameter,
    Ref,
    Set,
    Subset,
    Variable,
    total,
)
from flexhen.problem.case import Case
from flexhen.problem.economics import pump_capital
from flexhen.problem.tariffs import Tariff, in_money


class Bills:
    """The rates on the bound's duties. It has one duty for each period and each pair of sides."""

    def __init__(self, periods: Mapping[str, Case], sets: tuple[Set, Set, Set, Set]) -> None:
        """`periods` are by label. `sets` are the periods, all sides, the hot and the cold."""
        self._periods, self._sets = periods, sets

    def _table(self, name: str, text: str, tariff: Tariff, part: str, scale: float) -> Parameter:
        rates = {
            (label, x.name): period.share * scale * getattr(tariff(period, x), part)
            for label, period in self._periods.items()
            for x in period.utilities
        }
        return Parameter(name, text, self._sets[:2], rates)

    def rate(self, name: str, text: str, tariff: Tariff, scale: float) -> Expr:
        """Return a tariff's rate on the duty of a pair in a period."""
        p, _, i, j = self._sets
        text = f"{text} for a period's unit of heat"
        heating = cooling = self._table(name, text, tariff, "heating", scale)
        if any(period.mains or period.pumps for period in self._periods.values()):
            cooling = self._table(f"{name}_cooling", "and of cooling", tariff, "cooling", scale)
        return heating(p, i) + cooling(p, j)

    # fmt: off
    def of_a_site(
        self, case: Case, duty: tuple[Ref, Ref], units: tuple[Ref, Ref], money: float
    ) -> tuple[Expr, list[Equation]]:
        """Return what exports and pumps add to the cost, and the equations for that.

        `duty` and `units` are a pair's variables, each with the condition that it exists.
        """
        (p, s, i, j), (q, is_on), (y, is_a_pair) = self._sets, duty, units
        own = [(x.name, name) for x in case.whole_utilities if x.main or x.pump
            for name in sorted(x.names)]
        is_hot, is_cold = (
            Subset(f"is_{x.name}", "the same side", (s, x), own)(s, x) for x in (i, j))
        used, raised = (total((i, j), q, is_on & side) for side in (is_hot, is_cold))
        cost: Expr = Number(0)
        equations = []
        if case.exporting:
            sells = Subset("exporting", "mains that may sell steam", (s,),
                [(x.name,) for x in case.exporting])(s)
            sold = Variable("sold", "steam that is sold", (p, s))(p, s)
            premium = self._table("price_sold", "what selling saves less than using", in_money,
                "sold", case.heat_scale / money)
            cost += total((p, s), premium(p, s) * sold, sells)
            equations.append(Equation("steam_sold", "what is raised and not used is sold", (p, s),
                sold >= raised - used, sells))
        if case.new_pumps:
            is_new = Subset("new_pump", "heat pumps that may be bought", (s,),
                [(x,) for x in case.new_pumps])(s)
            fixed, rate = (
                Parameter(name, text, (s,), {(x,): (pump_capital(case, x, size)
                    - bool(size) * pump_capital(case, x, 0.0)) / money for x in case.new_pumps})(s)
                for name, text, size in (
                    ("pump_fixed", "cost a year of a heat pump of any size", 0.0),
                    ("pump_rate", "and of each unit of its size", case.heat_scale)))
            size = Variable("pump_size", "greatest duty of a heat pump's sink", (s,))(s)
            bought = Variable("pump_bought", "1 where a heat pump has a unit", (s,))(s)
            cost += total(s, fixed * bought + rate * size, is_new)
            equations += [
                Equation("pump_duty", "a pump is as large as any period needs", (p, s),
                    used <= size, is_new),
                Equation("pump_if_unit", "a condenser needs its pump", (s, i, j),
                    y <= bought, is_new & is_hot & is_a_pair),
            ]
        return cost, equations
