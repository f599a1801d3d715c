"""Which of a retrofit's idle units stand by, and which are bypassed."""

from collections.abc import Collection, Iterator, Sequence

from flexhen.network.audit import approach_faults
from flexhen.network.layout import Layout
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Operation, Unit


def in_service(
    case: Case, network: Network, operations: Sequence[Operation], idle: Collection[Unit]
) -> Iterator[Sequence[Operation]]:
    """Yield ways to run a network, best first: with each idle unit that keeps its approach, or
    none.
    """
    spare = {x for x in idle if network[x].is_existing and not case.rules_need(x)}
    standing_by = []
    for period, operation in zip(case.periods, operations):
        # An idle branch has no flow, and so no temperatures: it is taken with the whole stream.
        fractions = {
            key: x for key, x in (operation.fractions or {}).items() if key[0] not in spare
        }
        duties = operation.duties
        layout = Layout(period, network.operated(Operation(duties, fractions)))
        too_close = [x for x in spare & {*duties} if any(approach_faults(layout, x, duties))]
        standing_by.append(operation.without(too_close))
    yield standing_by
    if any(spare & {*operation.duties} for operation in standing_by):
        yield [operation.without(spare) for operation in operations]
