"""What the utilities' duties add up to: in money, in CO₂, in heat, or in the utility goal.

Each sum is a rate on every heater's and cooler's duty. Steam that is raised into a main saves as
much as is bought, so its rate is negative. Steam that is sold saves less, and a premium says so.
"""

from collections.abc import Callable
from typing import NamedTuple

from flexhen.problem.case import Case
from flexhen.problem.network import Duties, Unit
from flexhen.problem.sides import Utility


class Rates(NamedTuple):
    """One utility's rates: on a heater's duty, on a cooler's, and the premium on what is sold."""

    heating: float
    cooling: float
    sold: float

    def on(self, heats: bool) -> float:
        return self.heating if heats else self.cooling


Tariff = Callable[[Case, Utility], Rates]


def _rates(utility: Utility, bought: float, credit: float = 0.0) -> Rates:
    if utility.main:
        return Rates(bought, -bought, bought - credit)
    return Rates(bought, 0.0 if utility.pump else bought, 0.0)


def in_money(case: Case, utility: Utility) -> Rates:
    """Return a utility's rates in money a year."""
    return _rates(utility, utility.price or 0.0, utility.main.credit if utility.main else 0.0)


def in_emissions(case: Case, utility: Utility) -> Rates:
    """Return a utility's rates in tonnes of CO₂ a year. Steam that is sold earns none back."""
    return _rates(utility, utility.emissions or 0.0)


def in_heat(case: Case, utility: Utility) -> Rates:
    """Return a utility's rates in heating and cooling that is bought. A pump buys only power."""
    return _rates(utility, 0.0 if utility.pump else 1.0)


def in_heating(case: Case, utility: Utility) -> Rates:
    """Return a utility's rates in heating alone that is bought."""
    rates = in_heat(case, utility)
    return rates._replace(cooling=min(0.0, rates.cooling))


def in_the_goal(case: Case, utility: Utility) -> Rates:
    """Return a utility's rates in the utility goal."""
    share = 1.0 if case.priced else case.price_weight
    credit = share * utility.main.credit if utility.main else 0.0
    return _rates(utility, case.weight(utility.name), credit)


def for_nothing(case: Case, utility: Utility) -> Rates:
    """Return rates of 0, to which others can be added."""
    return Rates(0.0, 0.0, 0.0)


def rate_of(case: Case, tariff: Tariff, unit: Unit) -> float:
    """Return the rate on one unit's duty. That of a match is 0."""
    utility = case.utility_of(unit)
    return tariff(case, utility).on(unit.hot == utility.name) if utility else 0.0


def used_and_raised(utility: Utility, duties: Duties) -> tuple[float, float]:
    """Return the duty of a utility's heaters, and that of its coolers."""
    names = utility.names
    return (
        sum(duty for unit, duty in duties.items() if unit.hot in names),
        sum(duty for unit, duty in duties.items() if unit.cold in names),
    )


def bill(case: Case, tariff: Tariff, duties: Duties) -> float:
    """Return what some duties add up to, in one period."""
    whole = sum(rate_of(case, tariff, unit) * duty for unit, duty in duties.items())
    for main in case.mains:
        used, raised = used_and_raised(main, duties)
        whole += tariff(case, main).sold * max(0.0, raised - used)
    return whole
