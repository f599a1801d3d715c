"""What the annealer is asked for: a flexibility, a price on each objective, and limits."""

import math
from dataclasses import dataclass

from flexhen.problem.case import Case
from flexhen.problem.sides import Utility
from flexhen.problem.tariffs import Rates, in_emissions, in_money, in_the_goal


@dataclass(frozen=True)
class Prices:
    """The annealer's objective: the weights of cost, utility and units, and their limits."""

    flexibility: float = 0.0  # that every network must have
    cost: float = 1.0  # of one unit of money a year. With 0, areas are ignored
    utility: float = 0.0  # of one unit of the utility goal
    unit: float = 0.0  # of each exchanger
    most_units: float = math.inf
    most_utility: float = math.inf
    excess_utility: float = 0.0  # the further price of utility above `most_utility`
    excess_unit: float | None = None  # and of a unit above `most_units`. None forbids it
    change: float | None = None  # the worth of a typical move, where capital does not show it
    # On a site: utility less the price of the units, where those two goals are met equally well.
    balance: float | None = None
    emissions: float = 0.0  # of a tonne of CO₂ a year
    most_emissions: float = math.inf
    excess_emissions: float = 0.0  # the further price of a tonne above that. 0 forbids it

    def tariff(self, case: Case, utility: Utility) -> Rates:
        """Return a utility's rates in the annealer's objective."""
        each = zip(*(x(case, utility) for x in (in_money, in_emissions, in_the_goal)))
        return Rates(*(self.cost * a + self.emissions * b + self.utility * c for a, b, c in each))


def usual_emissions(case: Case) -> float:
    """Return the emissions of serving a usual stream by the dirtiest utility, or 1 if none."""
    heat = sum(stream.duty for stream in case.streams) / len(case.streams)
    return heat * max((utility.emissions or 0.0 for utility in case.utilities), default=0.0) or 1.0
