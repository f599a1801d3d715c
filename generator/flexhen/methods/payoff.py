"""The payoff table (Eqs. 19, 20), and the goals' intervals that it completes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from flexhen.errors import InputError
from flexhen.methods.infeasibility import no_network, nothing_yet, out_of_reach
from flexhen.model.data import possible_units
from flexhen.model.formulation import Limits
from flexhen.model.goals import Interval
from flexhen.problem.measures import tidy
from flexhen.problem.objectives import GoalName, maximised
from flexhen.problem.schema import IntervalEntry
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.linear_goals import bound_without_search
from flexhen.search.objective import Intervals, SingleObjective
from flexhen.search.optimise import optimise
from flexhen.search.outcome import Outcome
from flexhen.targeting.utilities import (
    cost_without_recovery,
    utilities_alone,
    utility_units,
)


@dataclass(frozen=True)
class PayoffEnd:
    """An ideal or anti-ideal. If it is not proven, it is a bound or, for cost, an estimate."""

    value: float
    proven: bool


def payoff_end(
    context: SearchContext, goal: GoalName, ideal: bool, seconds: float = math.inf
) -> PayoffEnd:
    if goal == "cost":
        return _cost_end(context, ideal, seconds)
    known = None if ideal else _known_anti_ideal(context, goal)
    if known is not None:
        return PayoffEnd(tidy(known), True)
    objective = SingleObjective.of(context.case, goal, Limits(), reverse=not ideal)
    # Only a search for less holds the steam that is sold down to what is left over.
    if seconds and (ideal or goal == "units" or not context.case.exporting):
        with context.clock.at_most(seconds):
            outcome = optimise(context, objective)
    else:
        outcome = bound_without_search(context, objective)
    none, loose = outcome.proven and not outcome.design, context.case.needs_areas
    if none and not context.case.has_retrofit_limits:
        raise no_network(context)
    # The linear model holds each unit to dt_min and in its place, and such a retrofit need not.
    if loose and (none or (goal in ("utility", "emissions") and ideal)):
        bound = objective.upper_bound(context.incumbent.bounds, context.limits_of(objective))
        outcome = Outcome(None, -math.inf, bound, False)
    proven = outcome.proven and not loose
    return PayoffEnd(float(f"{objective.value_of(outcome.bound) + 0.0:.9g}"), proven)


def _cost_end(context: SearchContext, ideal: bool, seconds: float) -> PayoffEnd:
    """The least cost found or, since no network is the dearest, the cost with no heat recovery."""
    case, objective = context.case, SingleObjective.of(context.case, "cost")
    if not ideal and (dearest := cost_without_recovery(case)):
        known = context.incumbent.best(objective)
        if known is None or dearest > known.cost * (1 + tuning.ANNEALING_GAIN):
            return PayoffEnd(float(f"{dearest:.9g}"), False)
    outcome = context.incumbent.outcome(objective)
    if outcome.design is None:
        with context.clock.at_most(seconds or context.clock.seconds_left * tuning.PAYOFF_SHARE):
            outcome = optimise(context, objective)
    if outcome.design is None:
        raise no_network(context) if outcome.proven else nothing_yet(context, Limits())
    return PayoffEnd(
        float(f"{outcome.design.cost * (1 if ideal else 2):.9g}"), ideal and outcome.proven
    )


def _known_anti_ideal(context: SearchContext, goal: GoalName) -> float | None:
    """Where utilities alone can serve every stream, they use the most and idle every match."""
    case = context.case
    if goal == "flexibility":
        return 0.0
    ruled = (
        case.max_units or case.rules or case.is_retrofit or context.options.strategy == "written"
    )
    alone = None if ruled or case.has_leeway or goal == "emissions" else utilities_alone(case)
    if alone is None:
        return None
    if goal == "utility":
        whole = sum(period.share * s.duty for period in case.periods for s in period.streams)
        return None if case.priced or case.averaged else whole
    last_finishes = all(
        units[-1] in finishers
        for period, finishers in zip(case.periods, alone)
        for units in utility_units(period, possible_units(period)).values()
    )
    return context.binaries if last_finishes and all(s.split for s in case.streams) else None


def complete(
    context: SearchContext, goals: Mapping[GoalName, IntervalEntry]
) -> tuple[Intervals, list[str]]:
    """The intervals, and the names of the ends for which a bound had to stand in."""
    missing = sum((ends.best is None) + (ends.worst is None) for ends in goals.values())
    seconds = tuning.PAYOFF_END_SECONDS
    if context.clock.seconds_left < math.inf:
        seconds = tuning.PAYOFF_SHARE * context.clock.seconds_left / max(1, min(missing, 3))
    if context.binaries > tuning.MEDIUM_MODEL:  # an end would use its time and stay unproven
        seconds = 0.0
    intervals, unproven = {}, []
    for goal, given in goals.items():
        ends = []
        for name, value in (("best", given.best), ("worst", given.worst)):
            end = (
                PayoffEnd(value, True)
                if value is not None
                else payoff_end(context, goal, name == "best", max(0.0, seconds))
            )
            unproven += [] if end.proven else [f"{goal} {name}"]
            ends.append(end.value)
        intervals[goal] = _checked(context, goal, given, Interval(*ends))
    return intervals, unproven


def _checked(
    context: SearchContext, goal: GoalName, given: IntervalEntry, ends: Interval
) -> Interval:
    case = context.case
    if math.isclose(ends.best, ends.worst, rel_tol=1e-7, abs_tol=1e-9):
        return Interval(ends.worst, ends.worst)  # every acceptable network satisfies it fully
    if (ends.best > ends.worst) == maximised(goal):
        return ends
    if given.worst is not None:
        raise out_of_reach(case, goal, ends.worst, ends.best)
    raise InputError(
        f"{case.title}: goals.{goal}.best: {case.amount(goal, ends.best)} is met by every network, "
        f"since the poorest has {case.amount(goal, ends.worst)}; ask for more, or drop the goal"
    )
