"""Make a chosen network as good as it can be, and drop the units that nothing needs."""

import contextlib
import math
from dataclasses import replace

from flexhen.model.data import in_every_stage, possible_units
from flexhen.model.formulation import Limits
from flexhen.network.costs import priced_duties
from flexhen.network.design import Design, extreme_vertices, nominal_utility
from flexhen.problem.objectives import GoalName
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.exact.as_written import as_written
from flexhen.search.fixed_structure import best_within, solve_fixed, with_flexibility
from flexhen.search.objective import SingleObjective, eased


def polish(context: SearchContext, design: Design, wanted: float) -> Design:
    """Return a design that is no worse on any goal.

    Flexibility beyond `wanted` may go, for fewer units or less utility.
    """
    if context.options.strategy == "written":  # no smaller model has the template's rows
        fewest = SingleObjective.of(context.case, "units", _as_good(design, wanted))
        with context.clock.at_most(tuning.PRUNE_SECONDS):
            pruned = as_written(context, fewest).design
        return pruned if pruned and len(pruned.duties) < len(design.duties) else design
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
        context.clock.after_the_search(
            min(tuning.CONFIRM_SECONDS, context.clock.spare_seconds / 3 + 0.5)
        ),
        context.solver.proof(),
    ):
        design = with_flexibility(context, context.case, design.operations)
    return design


def _resolved(context: SearchContext, design: Design, wanted: float) -> Design:
    """Return the same structure at its least utility, and then its most flexibility at that."""
    case = context.case
    goals: list[GoalName] = ["utility", "flexibility"]
    if case.emissions_goal:
        goals.insert(1, "emissions")
    for goal in goals:
        limits = Limits(
            utility_max=math.inf if goal == "utility" else design.utility,
            flexibility_min=0.0 if goal == "flexibility" else min(design.flexibility, wanted),
            emissions_max=math.inf if goal == "emissions" else design.emissions,
        )
        objective = SingleObjective.of(case, goal, limits)
        better, _ = solve_fixed(
            context, case, design.topology, objective, context.incumbent.vertices
        )
        if better and objective.score(better) >= objective.score(design):
            design = better
    return design


def _as_good(design: Design, wanted: float) -> Limits:
    """Return the limits that a later step must keep. It gets no room below the drift wanted."""
    slack, drift = tuning.HANDOVER_SLACK, wanted
    if design.flexibility < wanted * (1 - tuning.ROUNDING):
        drift = design.flexibility * (1 - slack)
    emissions = design.emissions * (1 + slack)
    return Limits(eased(design.utility, slack), drift, drift, emissions_max=emissions)


def _pruned(context: SearchContext, design: Design, wanted: float) -> Design:
    """Return the fewest of a design's units that keep its utility and the flexibility wanted."""
    case = context.case
    hold = _as_good(design, wanted)
    objective = SingleObjective.of(case, "units", hold)
    vertices = (
        list(case.vertices()) if case.averaged else [*extreme_vertices(case), *design.critical]
    )
    fewest = (
        context.incumbent.bounds.flexible_units
        if hold.flexibility_min
        else context.incumbent.bounds.units
    )
    if len(design.duties) <= fewest:
        return design
    box = replace(hold, units_max=len(design.duties) - 1)
    return best_within(context, case, design.topology, objective, box, vertices, "prune") or design


def _with_cheaper_utilities(context: SearchContext, design: Design, wanted: float) -> Design:
    """Return a design with the cheapest utilities that leave every goal as it is.

    It applies where the goal counts all utilities alike.
    """
    case, prices = context.case, [utility.price for utility in context.case.utilities]
    levels = max(sum(u.heats for u in case.utilities), sum(u.cools for u in case.utilities))
    if case.priced or case.averaged or levels < 2 or None in prices or not any(prices):
        return design
    priced = replace(case, price_weight=tuning.PRICE_WEIGHT / max(filter(None, prices)))
    topology = []
    for period, units in zip(case.periods, design.topology):
        places = {(name, x.stage) for x in units if case.kind(x) != "match" for name in x.sides}
        others = in_every_stage(period, possible_units(period))
        swaps = {x for x in others if case.kind(x) != "match"}
        topology.append(
            units
            | {x for x in swaps if {(n, x.stage) for n in x.sides if n in case.stream} & places}
        )
    box = replace(_as_good(design, wanted), utility_max=math.inf, units_max=len(design.duties))
    objective = SingleObjective.of(priced, "utility", box)
    vertices = [*extreme_vertices(case), *design.critical]
    found = best_within(context, priced, tuple(topology), objective, box, vertices, "cheaper")
    if found is None:
        return design
    found = replace(found, utility=found.yearly(case, nominal_utility))
    saving = design.yearly(case, priced_duties) - found.yearly(case, priced_duties)
    as_good = found.utility <= eased(design.utility, tuning.HANDOVER_SLACK)
    return found if saving > 1e-6 and as_good else design
