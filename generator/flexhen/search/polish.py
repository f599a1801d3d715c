"""Make a chosen network as good as it can be, and drop the units that nothing needs."""

import contextlib
from dataclasses import replace

from flexhen.model.data import in_every_stage, possible_units
from flexhen.model.formulation import Limits
from flexhen.network.costs import priced_duties
from flexhen.network.design import Design, extreme_vertices, nominal_utility
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import best_within, solve_fixed, with_flexibility
from flexhen.search.objective import SingleObjective


def polish(context: SearchContext, design: Design, wanted: float) -> Design:
    """No goal gets worse. Flexibility beyond `wanted` may go, for fewer units or less utility."""
    with contextlib.suppress(OutOfTime):
        design = _resolved(context, design, wanted)
        if len(context.case.streams) <= tuning.SITE_STREAMS:  # or it would not end in time
            with context.clock.at_most(tuning.PRUNE_SECONDS):
                design = _pruned(context, design, wanted)
            design = _resolved(context, design, wanted)
        with context.clock.at_most(tuning.PRUNE_SECONDS):
            design = _with_cheaper_utilities(context, design, wanted)
    if context.case.averaged:
        return design
    # It is proven already. Solving the models again only keeps their files.
    with (
        contextlib.suppress(OutOfTime),
        context.clock.regardless(
            min(tuning.CONFIRM_SECONDS, context.clock.spare_seconds / 3 + 0.5)
        ),
        context.solver.proof(),
    ):
        design = with_flexibility(context, context.case, design.operations)
    return design


def _resolved(context: SearchContext, design: Design, wanted: float) -> Design:
    """The least utility, and then the most flexibility at that utility."""
    case = context.case
    for goal in ("utility", "flexibility"):
        limits = Limits(flexibility_min=min(design.flexibility, wanted))
        if goal == "flexibility":
            limits = Limits(utility_max=design.utility)
        objective = SingleObjective.of(case, goal, limits)
        better, _ = solve_fixed(
            context, case, design.topology, objective, context.incumbent.vertices
        )
        if better and objective.score(better) >= objective.score(design):
            design = better
    return design


def _to_keep(design: Design, wanted: float) -> float:
    """The flexibility that a later step must keep. It gets no room below what is wanted."""
    if design.flexibility >= wanted * (1 - tuning.ROUNDING):
        return wanted
    return design.flexibility * (1 - tuning.HANDOVER_SLACK)


def _pruned(context: SearchContext, design: Design, wanted: float) -> Design:
    """The fewest of its units that keep its utility, and the flexibility that is wanted."""
    case = context.case
    needed = _to_keep(design, wanted)
    hold = Limits(design.utility * (1 + tuning.HANDOVER_SLACK), needed, needed)
    objective = SingleObjective.of(case, "units", hold)
    vertices = (
        list(case.vertices()) if case.averaged else [*extreme_vertices(case), *design.critical]
    )
    fewest = (
        context.incumbent.bounds.flexible_units if needed > 0 else context.incumbent.bounds.units
    )
    if len(design.duties) <= fewest:
        return design
    box = replace(hold, units_max=len(design.duties) - 1)
    return best_within(context, case, design.topology, objective, box, vertices, "prune") or design


def _with_cheaper_utilities(context: SearchContext, design: Design, wanted: float) -> Design:
    """Where the goal counts all utilities alike: the cheapest that leave every goal as it is."""
    case, prices = context.case, [utility.price for utility in context.case.utilities]
    levels = max(sum(u.heats for u in case.utilities), sum(u.cools for u in case.utilities))
    if case.priced or case.averaged or levels < 2 or None in prices or not any(prices):
        return design
    thrifty = replace(case, price_weight=tuning.PRICE_WEIGHT / max(filter(None, prices)))
    topology = []
    for period, units in zip(case.periods, design.topology):
        places = {(name, x.stage) for x in units if case.kind(x) != "match" for name in x[:2]}
        others = in_every_stage(period, possible_units(period))
        swaps = {x for x in others if case.kind(x) != "match"}
        topology.append(
            units | {x for x in swaps if {(n, x.stage) for n in x[:2] if n in case.stream} & places}
        )
    needed = _to_keep(design, wanted)
    box = Limits(flexibility_min=needed, flexibility_max=needed, units_max=len(design.duties))
    objective = SingleObjective.of(thrifty, "utility", box)
    vertices = [*extreme_vertices(case), *design.critical]
    found = best_within(context, thrifty, tuple(topology), objective, box, vertices, "cheaper")
    if found is None:
        return design
    found = replace(found, utility=found.yearly(case, nominal_utility))
    saving = design.yearly(case, priced_duties) - found.yearly(case, priced_duties)
    as_good = found.utility <= design.utility * (1 + tuning.HANDOVER_SLACK)
    return found if saving > 1e-6 and as_good else design
