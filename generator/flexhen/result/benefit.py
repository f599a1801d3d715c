"""What a network saves: against the plant with no heat recovery, or against today's."""

import math
from collections.abc import Sequence

from flexhen.network.design import design_from
from flexhen.problem.case import Case
from flexhen.problem.network import Operation
from flexhen.result.record import AnnualCost, Benefit, Record, Retrofit, UtilityUse
from flexhen.result.rounding import maybe
from flexhen.result.utilities import yearly_use
from flexhen.search.proof.vertex_search import usual_vertices
from flexhen.targeting.utilities import capital_alone, cheapest_alone, duties_alone


def _less(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else maybe(before - after)


def savings(before: UtilityUse, after: UtilityUse) -> tuple[float | None, float | None]:
    """Return the money and the CO₂ that are saved a year, where those are known."""
    return _less(before.cost, after.cost), _less(before.emissions, after.emissions)


def payback_of(investment: float | None, saving: float | None, least: float = 0.0) -> float | None:
    """Return the years in which a saving repays an investment. None unless it is above `least`."""
    if investment is None or saving is None or saving <= least:
        return None
    return maybe(max(0.0, investment) / saving)


def against_no_recovery(
    case: Case, use: UtilityUse, cost: AnnualCost | None, flexibility: float
) -> Benefit | None:
    """Each stream then has the cheapest utility that can serve it, sized for the same drift.

    None if some stream has no such utility.
    """
    if (topology := cheapest_alone(case)) is None:
        return None
    operations = [Operation(duties_alone(*pair)) for pair in zip(case.periods, topology)]
    before, investment = yearly_use(case, design_from(case, operations, 0.0)), None
    if cost and case.cost and cost.capital is not None and case.cost.annual_factor:
        more = _less(cost.capital, capital_alone(case, topology, usual_vertices(case), flexibility))
        investment = None if more is None else maybe(more / case.cost.annual_factor)
    saving, emissions = savings(before, use)
    return Benefit(
        against="no heat recovery",
        utility=before,
        investment=investment,
        saving=saving,
        payback=payback_of(investment, saving, 1e-9 * (before.cost or 0)),
        emissions_saved=emissions,
    )


def against_today(retrofit: Retrofit, today: UtilityUse) -> Benefit:
    return Benefit(
        against="today",
        utility=today,
        investment=retrofit.investment,
        saving=retrofit.saving,
        payback=retrofit.payback,
        emissions_saved=_less(today.emissions, retrofit.after.utility.emissions),
    )


def abatement_costs(front: Sequence[Record]) -> list[float | None]:
    """Return, for each network of a front, what each tonne of CO₂ that it saves costs.

    That is against the next dirtier network that is sized for as much drift. It counts the annual
    cost where that is a goal, and else the utilities. None where emissions are no goal.
    """

    def money(record: Record) -> float | None:
        if "cost" in record.goals and record.annual_cost:
            return record.annual_cost.total
        return record.utility.cost

    def drift(record: Record) -> float:
        goal = record.goals.get("flexibility")
        return min(record.flexibility, goal.best) if goal else 0.0

    prices: list[float | None] = []
    for record in front:
        tonnes, cost = record.utility.emissions or 0.0, money(record)
        dirtier = [
            (x.utility.emissions or 0.0, theirs)
            for x in front
            if (x.utility.emissions or 0.0) > tonnes * (1 + 1e-6)
            and (theirs := money(x)) is not None
            if "emissions" in x.goals and math.isclose(drift(x), drift(record), rel_tol=1e-4)
        ]
        more, cheaper = min(dirtier, default=(0.0, 0.0))
        is_known = dirtier and cost is not None
        prices.append(maybe(((cost or 0.0) - cheaper) / (more - tonnes)) if is_known else None)
    return prices
