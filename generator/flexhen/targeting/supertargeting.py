"""Utility, area and cost targets at one least approach, and the approach at which cost is least."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from flexhen.network.costs import area_cost
from flexhen.problem.case import Case
from flexhen.problem.economics import cost_law, pump_capital
from flexhen.problem.measures import KELVINS, tidy
from flexhen.problem.tariffs import bill, in_money
from flexhen.targeting.area import area_target
from flexhen.targeting.cascade import problem_table
from flexhen.targeting.least_heat import least_heat
from flexhen.targeting.levels import balanced, duties_of, level_targets

_USUAL = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100)  # degrees
_WIDEST = 40  # K, unless the problem's own approach is near that
_FINER = 12  # steps between the neighbours of the best


@dataclass(frozen=True)
class CostTargets:
    """Duties are means over the periods; area and units are the most that any period needs.

    A value is None where its data are missing, or where the utilities cannot serve the plant.
    """

    dt_min: float
    hot: float
    cold: float
    units: int | None = None
    area: float | None = None
    utility_cost: float | None = None
    capital_cost: float | None = None
    annual_cost: float | None = None
    shells: int | None = None  # where [equipment] makes them differ from the units


def cost_targets(case: Case, dt_min: float) -> CostTargets:
    """The area is taken as shared equally among the shells, each under the law for a match."""
    tables = [(period.share, least_heat(period)) for period in case.periods]
    hot = tidy(sum(share * table.hot for share, table in tables))
    found = CostTargets(dt_min, hot, tidy(sum(share * table.cold for share, table in tables)))
    served = [(x, levels) for x in case.periods if (levels := level_targets(x)) is not None]
    if len(served) < len(case.periods):
        return found
    whole = [balanced(period, levels) for period, levels in served]
    units = max(problem_table(period).units_at_target for period in whole)
    areas = [x for period in whole if (x := area_target(period)) is not None]
    area, shells, equipment = None, units, case.equipment
    if len(areas) == len(whole):
        area = tidy(max(units * equipment.min_area, *(x.area for x in areas)))
        shells = max(units, case.shells_for_area(area), *(x.shells for x in areas))
    bought = [(period.share, level) for period, levels in served for level in levels if level.duty]
    running = capital = None
    if all(level.utility.price is not None for _, level in bought):
        running = tidy(sum(x.share * bill(x, in_money, duties_of(levels)) for x, levels in served))
    if area and (law := cost_law(case, "match")):
        sinks = [x for _, x in bought if x.heats and x.utility.pump]
        sizes = {x.utility.name: x.duty for x in sorted(sinks, key=lambda x: x.duty)}
        pumps = sum(pump_capital(case, name, size) for name, size in sizes.items())
        capital = tidy(units * law.fixed + shells * area_cost(law, area / shells) + pumps)
    total = None if running is None or capital is None else tidy(running + capital)
    found = replace(found, shells=shells if area and equipment.counts_shells else None)
    return replace(
        found, units=units, area=area, utility_cost=running, capital_cost=capital, annual_cost=total
    )


def sweep_approach(at: Callable[[float], Case], own: float) -> list[CostTargets]:
    """At usual approaches, at the problem's `own`, and at the cheapest found between them."""
    widest = max(_WIDEST / KELVINS[at(own).temperature_unit], 2 * own)
    found = [cost_targets(at(x), x) for x in sorted({own, *(x for x in _USUAL if x <= widest)})]
    if best := cheapest(found):
        place = found.index(best)
        low, high = found[max(place - 1, 0)].dt_min, found[min(place + 1, len(found) - 1)].dt_min
        between = {round(low + (high - low) * n / _FINER, 1) for n in range(1, _FINER)}
        finer = cheapest([best, *(cost_targets(at(x), x) for x in sorted(between))])
        found += [finer] if finer and finer is not best else []
    return sorted(found, key=lambda point: point.dt_min)


def cheapest(points: list[CostTargets]) -> CostTargets | None:
    costed = [point for point in points if point.annual_cost is not None]
    return min(costed, key=lambda point: point.annual_cost or 0.0, default=None)
