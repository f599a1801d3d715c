"""What a built plant with held splits buys over a year, when it runs at its best."""

from collections.abc import Sequence
from dataclasses import dataclass

from flexhen.network.layout import Layout
from flexhen.network.steady_state import SteadyState
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Operation
from flexhen.problem.tariffs import Tariff, bill, in_emissions, in_heat, in_heating, in_money

_ON_A_MISS = 100.0  # times the dearest utility


@dataclass(frozen=True)
class Year:
    """A plant's operation in each period, and the means over them."""

    operations: list[Operation]
    missed: dict[str, float]  # the heat by which each stream misses its target, in all periods
    heating: float
    cost: float | None  # None unless every utility has a price
    emissions: float | None
    merit: float  # the cost, or else the heat that is bought, with a penalty on any miss


def run_a_year(case: Case, network: Network, settings: Sequence[Operation]) -> Year:
    """Return a network's year. `settings` have its units in service, and duties to start from."""
    operations, missed = [], dict[str, float]()
    for period, setting in zip(case.periods, settings):
        layout = Layout(period.given(network), network.operated(setting))
        run = SteadyState(layout).run(start=setting.duties)
        operations.append(Operation(run.duties, setting.fractions))
        missed |= {name: missed.get(name, 0.0) + abs(heat) for name, heat in run.missed.items()}

    def mean(tariff: Tariff) -> float:
        return sum(x.share * bill(x, tariff, y.duties) for x, y in zip(case.periods, operations))

    prices = [utility.price for utility in case.utilities]
    cost = None if None in prices else mean(in_money)
    dearest = max(filter(None, prices), default=0.0) if cost is not None else 0.0
    merit = (cost or 0.0) if dearest else mean(in_heat)
    emits = any(utility.emissions is not None for utility in case.utilities)
    return Year(
        operations, missed, mean(in_heating), cost, mean(in_emissions) if emits else None,
        merit + _ON_A_MISS * (dearest or 1.0) * sum(missed.values()),
    )  # fmt: skip
