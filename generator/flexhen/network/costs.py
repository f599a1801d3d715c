"""What a network costs a year: the capital law, and utilities."""

from collections.abc import Sequence
from typing import Any, TypeVar

from flexhen.problem.case import Case
from flexhen.problem.economics import CostLaw, law_of, pump_capital
from flexhen.problem.hardware import shells_bought
from flexhen.problem.network import Duties, Exchanger, Network, Unit
from flexhen.problem.sides import Utility
from flexhen.problem.tariffs import bill, in_emissions, in_heat, in_money, rate_of

Amount = TypeVar("Amount", float, Any)  # or an array, with a law of arrays
# What each unit of heat weighs in a single objective, beside the dearest utility's, which is 1.
ON_RULES, ON_MISSES, _ON_HEAT = 1e2, 1e4, 1e-3


def area_cost(law: CostLaw, area: Amount) -> Amount:
    """Return the part of a unit's cost that grows with its area: coefficient * area ^ exponent."""
    cost: Amount = law.coefficient * area**law.exponent
    return cost


def cost_of_a_square_metre(law: CostLaw, area: Amount) -> Amount:
    """Return the mean cost over an area above 0. The last one costs this times the exponent."""
    rate: Amount = area_cost(law._replace(exponent=law.exponent - 1), area)
    return rate


def capital_cost(case: Case, exchanger: Exchanger, area: float | None) -> float | None:
    """Return the yearly capital cost of a unit with this area. None if either is not known.

    An existing unit costs only the area that is added to it, and the charge for enlarging it.
    """
    law = law_of(case, exchanger.unit)
    if law is None or area is None:
        return None
    bought = max(0.0, area - (exchanger.owned_area or 0.0))
    shells, fixed = shells_bought(case, exchanger, bought), law.fixed
    if exchanger.is_existing:
        fixed = case.charge("enlarge") if bought > 0 else 0.0
    return float(fixed + shells * area_cost(law, bought / shells))


def pumps_capital(case: Case, network: Network) -> float:
    """Return the yearly capital cost of all the pumps that have a size."""
    return sum(pump_capital(case, name, size) for name, size in network.pump_sizes.items())


def network_capital(case: Case, network: Network) -> float:
    """Return the yearly capital cost of all the units that have an area, and of the pumps."""
    units = sum(capital_cost(case, x, x.area) or 0.0 for x in network.exchangers.values())
    return units + pumps_capital(case, network)


def utility_cost(case: Case, duties: Duties) -> float | None:
    """Return the yearly cost of the utilities. None unless every one in use has a price."""
    if any(utility.price is None for utility in filter(None, map(case.utility_of, duties))):
        return None
    return bill(case, in_money, duties)


def priced_duties(case: Case, duties: Duties) -> float:
    """Return the yearly cost of the utilities, in a case that is known to have their prices."""
    return utility_cost(case, duties) or 0.0


def emissions_of(case: Case, duties: Duties) -> float:
    """Return the tonnes of CO₂ a year that the utilities cause at these duties."""
    return bill(case, in_emissions, duties)


def running_weights(case: Case, units: Sequence[Unit]) -> tuple[list[float], dict[Utility, float]]:
    """Return the weight of each unit's duty, and of each main's exports, in running a plant.

    They are the prices if the utilities in use all have one, with a trace of heat to break ties.
    """
    prices = [utility.price for utility in filter(None, map(case.utility_of, units))]
    dearest = 0.0 if None in prices else max(filter(None, prices), default=0.0)
    parts = [(in_money, 1 / dearest), (in_heat, _ON_HEAT)] if dearest else [(in_heat, 1.0)]
    return (
        [sum(k * rate_of(case, tariff, unit) for tariff, k in parts) for unit in units],
        {x: sum(k * tariff(case, x).sold for tariff, k in parts) for x in case.exporting},
    )
