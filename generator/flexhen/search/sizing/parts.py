"""A network's connected parts, which are sized one by one, and the design that they make up."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from flexhen.network.audit import balance_faults
from flexhen.network.changes import changes, charges, count_moves
from flexhen.network.costs import network_capital
from flexhen.network.design import Design, design_from
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Operation, Unit
from flexhen.search.sizing.areas import Sizing
from flexhen.search.sizing.installed import sized_network, sizes_of
from flexhen.search.sizing.rule_rows import with_exact_areas


def design_of_parts(
    case: Case, network: Network, parts: Sequence[Sizing], flexibility: float
) -> Design:
    """Return the design that the sizings of a network's parts make up together."""
    operations = [
        Operation(
            dict(sorted(item for piece in pieces for item in piece.duties.items())),
            {key: share for piece in pieces for key, share in (piece.fractions or {}).items()},
        )
        for pieces in zip(*(part.operations for part in parts))
    ]
    # An existing unit stays even if it is bypassed.
    units = network.existing_units.union(*(operation.duties for operation in operations))
    sized = sized_network(network.only(units), parts)
    network, made = with_exact_areas(case, sized), changes(case, sized)
    more = (
        0.0 if network is sized else network_capital(case, network) - network_capital(case, sized)
    )
    return replace(
        design_from(case, operations, flexibility, network=network),
        moves=count_moves(made),
        sizes=sizes_of(case, parts, flexibility),
        cost=sum(part.cost for part in parts) + sum(charges(case, made).values()) + more,
    )


def rebalanced(
    part: Case, network: Network, operations: Sequence[Operation], units: Collection[Unit]
) -> list[Operation] | None:
    """Return the operations without some units, whose heat the others take. None if they cannot."""
    found = []
    for period, operation in zip(part.periods, operations):
        heat = sum(operation.duties.get(unit, 0.0) for unit in units)
        operation = operation.without(units)
        layout = Layout(period, network.operated(operation))
        if any(balance_faults(layout, operation.duties)):
            duties = Operator(layout, at_nominal=True).duties_near(operation.duties, 2 * heat)
            if duties is None:
                return None
            operation = replace(operation, duties=duties)
        found.append(operation)
    return found


def changes_in_vain(case: Case, design: Design, parts: Sequence[Sizing]) -> bool:
    """Return whether a retrofit moves a unit, or makes a branch for one, that then never works."""
    working = frozenset().union(*design.topology).difference(*(x.idle_units(1e-5) for x in parts))
    return any(
        unit and unit not in working and not case.rules_need(unit)
        for change in changes(case, design.network)
        for unit in (change.unit, change.beside if change.kind == "split" else None)
    )
