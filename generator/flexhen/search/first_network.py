"""A simple network to begin with: each stream has at most one match, and a heater or a cooler.

Its parts have two streams each, so it is sized and proven quickly, whatever the plant's features.
"""

from collections.abc import Sequence

from flexhen.network.starting_operation import operation_in
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Operation, Unit
from flexhen.problem.stages import stagewise_network
from flexhen.targeting.utilities import cheapest_alone


def paired_network(
    case: Case, possible: Sequence[Unit], flexibility: float
) -> tuple[Network, list[Operation]] | None:
    """Return that network with its duties in each period. None if it cannot run."""
    if not (trims := cheapest_alone(case)):
        return None
    heats = {x: _recoverable(case, x, flexibility) for x in possible if case.kind(x) == "match"}
    matches, taken = set[Unit](), set[str]()
    for unit in sorted(heats, key=lambda x: -heats[x]):
        if heats[unit] > 0 and taken.isdisjoint(unit.sides):
            matches.add(Unit(*unit.sides, 1))
            taken.update(unit.sides)
    network, operations = stagewise_network(case, matches.union(*trims)), []
    for period, own in zip(case.periods, trims):
        if (operation := operation_in(period, network.only(matches | own), {})) is None:
            return None
        operations.append(operation)
    return network, operations


def _recoverable(case: Case, match: Unit, flexibility: float) -> float:
    """Return the most heat that a match passes, over all periods. 0 if its inlets may cross."""
    heat = 0.0
    for period in (x for x in case.periods if x.has_sides_of(match)):
        hot, cold = period.stream[match.hot], period.stream[match.cold]
        top, bottom = hot.shifted[1], cold.shifted[0]
        if top - bottom <= flexibility * (hot.down + cold.up):
            return 0.0
        heat += min(hot.duty_above(bottom), cold.duty - cold.duty_above(top))
    return heat
