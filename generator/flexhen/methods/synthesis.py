"""The whole method: intervals, the fuzzy phases or a single goal, and the final polish."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from flexhen.errors import InfeasibleError
from flexhen.methods.advice import advise_on_goals, advise_on_utility_position
from flexhen.methods.flow_limits import check_flows
from flexhen.methods.infeasibility import nothing_yet, unacceptable
from flexhen.methods.payoff import complete
from flexhen.methods.structure import why_it_fails
from flexhen.model.formulation import Limits
from flexhen.model.goals import Interval
from flexhen.network.design import Design
from flexhen.problem.objectives import GoalName, Minimised
from flexhen.problem.schema import IntervalEntry
from flexhen.search import tuning
from flexhen.search.as_it_stands import without_slivers
from flexhen.search.context import SearchContext
from flexhen.search.objective import FuzzyObjective, Intervals, Objective, SingleObjective
from flexhen.search.optimise import optimise, two_phases
from flexhen.search.outcome import Outcome
from flexhen.search.polish import polish
from flexhen.search.sizing.installed import CannotBeBuilt, CannotBeSized, sized

FuzzyOperator = Literal["two-phase", "minimum", "average"]


@dataclass(frozen=True)
class Synthesis:
    design: Design
    intervals: Intervals
    phases: Sequence[tuple[Objective, Outcome]]
    method: str
    unproven_ends: list[str] = field(default_factory=list)
    needs_every_bypass: bool = False  # as where its figures are for points beyond its envelope

    @property
    def proven(self) -> bool:
        outcomes = [outcome for _, outcome in self.phases]
        return bool(outcomes) and all(o.proven for o in outcomes) and not self.unproven_ends

    @property
    def gap(self) -> float | None:
        """Of the first phase that is not proven."""
        return next((o.gap for _, o in self.phases if not o.proven), 0.0 if self.phases else None)


def compromise(
    context: SearchContext, operator: FuzzyOperator, goals: Mapping[GoalName, IntervalEntry]
) -> Synthesis:
    # The payoff table is the problem's, whatever structure is given.
    intervals, unproven = complete(
        context.for_case(context.case) if context.given else context, goals
    )

    def search(with_areas: bool) -> Synthesis:
        mean_or_least: Literal["mean", "least"] = "mean" if operator == "average" else "least"
        objective = FuzzyObjective(mean_or_least, intervals, with_areas=with_areas)
        phases: Sequence[tuple[Objective, Outcome]]
        if operator == "two-phase":
            phases = two_phases(context, objective)
        else:
            phases = [(objective, optimise(context, objective))]
        design = _chosen(context, objective, [outcome for _, outcome in phases])
        design = finished(context, design, objective.wanted_flexibility)
        if not (with_areas or context.given):
            advise_on_goals(context, design, by_goals=True)
        return Synthesis(design, intervals, phases, operator, unproven)

    return _buildable(context, search)


def _buildable(context: SearchContext, search: Callable[[bool], Synthesis]) -> Synthesis:
    """Run a search, and again with the areas if none can do what the linear model asks."""
    case = context.case
    try:
        return search(
            case.needs_areas or bool(context.given and not context.given.network.is_stagewise)
        )
    except (CannotBeBuilt, CannotBeSized) as error:
        if case.averaged or any(side.h is None for side in case.every_side):
            raise
        if isinstance(error, CannotBeSized) and not case.curved:  # its proof was exact
            raise
        reason = re.split("cannot be built: |reported: ", str(error))[-1].rstrip(".")
    context.notices.append(f"The search was made again with the areas, since at first {reason}.")
    if context.clock.seconds_left > 0 or context.clock.interrupted.is_set():
        return search(True)
    allowed = (
        tuning.LAST_RESORT_WORK / 10 if context.clock.counts_work else tuning.LAST_RESORT_SECONDS
    )
    with context.clock.after_the_search(allowed, needed=True):
        return search(True)


def single_goal(context: SearchContext, goal: Minimised, flexibility: float) -> Synthesis:
    """One objective at a required flexibility. For utility, it is the paper's form (Eqs. 4, 5)."""
    check_flows(context.case, flexibility)
    return _buildable(context, functools.partial(_least, context, goal, flexibility))


def _least(
    context: SearchContext, goal: Minimised, flexibility: float, with_areas: bool
) -> Synthesis:
    case, limits = context.case, Limits(flexibility_min=flexibility)
    objective = replace(SingleObjective.of(case, goal, limits), with_areas=with_areas)
    outcome = optimise(context, objective)
    design = _chosen(context, objective, [outcome])
    if goal == "units":  # many networks have the fewest, and most of them recover no heat
        thrifty = SingleObjective.of(case, "utility", limits.holding(goal, len(design.duties)))
        with context.clock.at_most(tuning.PAYOFF_END_SECONDS):
            design = optimise(context, replace(thrifty, with_areas=with_areas)).design or design
    design = finished(context, design, flexibility)
    if goal == "units" and not (with_areas or context.given):
        advise_on_goals(context, design, by_goals=False)
    given = {
        name: Interval(ends.best, ends.worst)
        for name, ends in case.goals.items()
        if ends.best is not None and ends.worst is not None and design.value(name) < math.inf
    }
    return Synthesis(design, given, [(objective, outcome)], f"least {goal}")


def finished(context: SearchContext, design: Design, wanted: float) -> Design:
    """Polished, and sized for the flexibility wanted. A network for cost is both already."""
    if design.sizes:
        return design
    if context.given:
        return sized(context, design, wanted)
    with context.clock.finishing():
        design = polish(context, design, wanted)
    if design.at_vertices:  # all else would pass over a template's rows
        return sized(context, design, wanted)
    design = without_slivers(context, sized(context, design, wanted))
    advise_on_utility_position(context, design, wanted)
    return design


def _chosen(context: SearchContext, objective: Objective, outcomes: list[Outcome]) -> Design:
    design = outcomes[-1].design or outcomes[0].design
    if design:
        return design
    if context.given:
        raise why_it_fails(context, objective)
    ruled_out = outcomes[0].proven or outcomes[0].bound < objective.lowest_score
    if ruled_out and context.options.strategy == "written":
        raise InfeasibleError(
            f"{context.case.title}: the model has no solution as your templates write it. State "
            "their rows under [rules], and flexhen names those that conflict."
        )
    if ruled_out and not context.case.has_retrofit_limits:  # which the diagnosis cannot state
        raise unacceptable(context, objective)
    raise nothing_yet(context, objective.limits)
