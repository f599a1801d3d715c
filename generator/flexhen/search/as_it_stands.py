"""Designs whose areas are given: a plant left as it is, and a retrofit with no sliver of area."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from flexhen.network.audit import area_faults, nominal_faults
from flexhen.network.changes import changes, charges, count_moves
from flexhen.network.costs import network_capital, priced_duties
from flexhen.network.design import Design, DutiesAt, Sizes, design_from
from flexhen.network.equipment import fraction_faults, ft_faults
from flexhen.network.layout import Layout, layouts
from flexhen.network.linear_program import Undecided
from flexhen.network.operator import Operator
from flexhen.network.rules import rule_faults
from flexhen.problem.case import Vertex
from flexhen.problem.hardware import is_ideal
from flexhen.problem.network import Duties, Network, Operation
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.proof.prove import Holds, greatest_flexibility, holds_at
from flexhen.search.proof.vertex_search import usual_vertices


def unchanged(context: SearchContext, wanted: float) -> Design | None:
    """Return the existing plant as a design, if it keeps the rules and the drift.

    It runs at its best or else as it does today, since a load band lies around the nominal duties.
    """
    case = context.case
    owned = {unit: x.owned_area for unit, x in case.existing.exchangers.items()}
    if None in owned.values():
        return None
    network = case.existing.with_hardware("area", owned)
    for way in context.as_it_runs:
        held = [layout.held() for layout in layouts(case, network, way)]
        if design := with_these_areas(
            context, network, held, wanted, may_be_checked=True, known={}
        ):
            return design
    return None


def without_slivers(context: SearchContext, design: Design) -> Design:
    """Return a retrofit with no enlargement so small that the plant can do without it.

    Sizing leaves such slivers through its margins, or when it is cut short. In a design for cost,
    the nominal duties may move a little instead.
    """
    assert design.sizes
    case, network = context.case, design.network
    owned = {
        unit: x.owned_area
        for unit, x in network.exchangers.items()
        if x.owned_area and x.area and 0 < x.area - x.owned_area < tuning.NEGLIGIBLE * x.owned_area
    }
    if not owned:
        return design
    network, operations = network.with_hardware("area", owned), []
    for layout, operation in zip(layouts(case, network, design.operations), design.operations):
        duties: Duties | None = operation.duties
        if design.cost < math.inf and any(area_faults(layout, operation.duties)):
            heat = 2 * tuning.NEGLIGIBLE * sum(operation.duties.get(x, 0.0) for x in owned)
            duties = Operator(layout, at_nominal=True).duties_near(operation.duties, heat)
        if duties is None:
            return design
        operations.append(replace(operation, duties=duties))
    sizes = design.sizes
    lean = with_these_areas(
        context, network, operations, sizes.flexibility, not sizes.proven, sizes.proof_duties
    )
    if lean is None or lean.sizes is None:
        return design
    if design.cost == math.inf:  # its flexibility and its utility are those of unlimited areas
        return replace(design, network=network)
    return replace(lean, sizes=replace(lean.sizes, vertices=sizes.vertices))


def with_these_areas(
    context: SearchContext,
    network: Network,
    operations: Sequence[Operation],
    wanted: float,
    may_be_checked: bool,
    known: Mapping[str | None, DutiesAt],
) -> Design | None:
    """Return the design that has just a network's areas, or None unless they carry `wanted`."""
    case, periods = context.case, layouts(context.case, network, operations)
    if any(map(_has_a_fault, periods)) or any(rule_faults(case, network, operations)):
        return None
    try:
        with context.clock.after_the_search(tuning.CONFIRM_SECONDS), context.solver.proof():
            flexibility, critical = wanted, list[Vertex]()
            if is_ideal(case, network):  # the proof then gives all the flexibility that it has
                has, vertex = min(greatest_flexibility(x, context.solver) for x in periods)
                flexibility, critical = max(wanted, has), [vertex]
                holds = Holds.PROVEN if has > wanted * (1 - 1e-5) - 1e-5 else Holds.FAILS
            else:
                holds = holds_at(periods, context.solver, wanted, known)
    except (OutOfTime, Undecided):
        return None
    proven = holds is Holds.PROVEN
    if not (proven or (holds is Holds.CHECKED and may_be_checked)):
        return None
    made = changes(case, network)
    design = design_from(case, operations, flexibility, *critical, network=network)
    cost = network_capital(case, network) + design.yearly(case, priced_duties)
    return replace(
        design,
        moves=count_moves(made),
        sizes=Sizes(
            wanted, vertices=tuple(usual_vertices(case)), proven=proven, proof_duties=known
        ),
        cost=cost + sum(charges(case, made).values()),
    )


def _has_a_fault(layout: Layout) -> bool:
    """Return whether a period's nominal duties break a rule, or need more area."""
    duties = layout.network.duties
    return any(
        (
            *nominal_faults(layout),
            *area_faults(layout, duties),
            *fraction_faults(layout),
            *ft_faults(layout),
        )
    )
