"""What the annealer is asked for: a flexibility, a price on each objective, and limits."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Prices:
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
    even: float | None = None
