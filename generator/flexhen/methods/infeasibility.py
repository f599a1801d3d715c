"""Why a problem has no network, in the user's terms."""

from dataclasses import replace

from flexhen.errors import FlexhenError, InfeasibleError, Interrupted, SolverError
from flexhen.methods.advice import cap_sentence, capping
from flexhen.methods.conflict import Exists, find_conflict, has_a_network, with_only
from flexhen.methods.flow_limits import range_text
from flexhen.methods.least_cap import least_cap
from flexhen.methods.temperatures import check_temperatures
from flexhen.model.data import possible_units
from flexhen.model.formulation import Limits
from flexhen.problem.case import Case, some_names
from flexhen.problem.envelope import Envelope
from flexhen.problem.objectives import GoalName
from flexhen.problem.rules import Rule
from flexhen.problem.schema import MAX_STAGES, EquipmentEntry
from flexhen.problem.selection import with_certain, with_flows
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.search.optimise import optimise
from flexhen.search.outcome import Outcome
from flexhen.search.proof.prove import flexibility_index
from flexhen.targeting.utilities import finishing_utilities

_CUT_SHORT = " The limit on time or work ended the search, so a longer one may find one."


def out_of_reach(
    case: Case, goal: GoalName, worst: float, best: float, given: str = ""
) -> InfeasibleError:
    return InfeasibleError(
        f"{case.title}: goals.{goal}.worst = {case.amount(goal, worst)} is out of reach{given}: no "
        f"network does better than {case.amount(goal, best)}. Relax it."
        + (
            f" {cap_sentence(case, cap)}."
            if goal == "flexibility" and (cap := capping(case, worst))
            else ""
        )
    )


def _attempt(context: SearchContext, objective: Objective) -> Outcome:
    with context.clock.at_most(tuning.DIAGNOSIS_SECONDS):
        return optimise(context, objective)


def _lifting_the_cap(context: SearchContext, wanted: float) -> str:
    """Which streams cap the flexibility, and what the plant has with their inlets certain."""
    names = capping(context.case, wanted)
    if not names or {*names} >= {*context.case.uncertain}:
        return ""
    case = with_certain(context.case, names)
    found = _attempt(context.for_case(case), SingleObjective.of(case, "flexibility")).design
    gives = f", which allows {case.amount('flexibility', found.flexibility)}" if found else ""
    return f"{cap_sentence(context.case, names)}{gives}. Or ask for less."


def _blame_the_flows(context: SearchContext, wanted: float) -> InfeasibleError | None:
    """Where a network exists for fixed flows: the ranges that the best one found is proven for."""
    case = context.case
    if not case.flowing:
        return None
    steady = with_flows(case, {})
    objective = SingleObjective.of(steady, "flexibility")
    design = _attempt(context.for_case(steady), objective).design
    if design is None or design.flexibility < wanted:
        return None
    with context.clock.after_the_search(tuning.CONFIRM_SECONDS, needed=True):
        share = flexibility_index(design.layouts(case), context.solver, wanted).multiple
    ranges = Envelope.of(replace(case, schedule=()), 0.0, min(share, 1.0)).ranges
    texts = [f"{name} from {range_text(*ranges.get(name, (1, 1)))}" for name in case.flowing]
    drift = f" with {case.amount('flexibility', wanted)} of drift" if wanted else ""
    return InfeasibleError(
        f"{case.title}: no network with {case.stages} stages serves these ranges of flow{drift}. "
        f"There is one for {some_names(texts)}, as multiples of the usual flow. Narrow flow_range."
    )


def with_its_conflict(
    context: SearchContext, limits: Limits, lead: str = "", known: Exists = Exists.NO
) -> InfeasibleError | None:
    """Return the error that names a conflict, after the sentence `lead`. None if there is none."""
    if not context.diagnoses or (conflict := find_conflict(context, limits, known)) is None:
        return None
    case, members = with_only(context.case, conflict.members), conflict.members
    drift = limits.flexibility_min
    within = f" with a flexibility of {case.amount('flexibility', drift)}" if drift else ""
    if replace(limits, flexibility_min=0.0) != Limits():
        within = " within the goals' worst ends"
    finding = (
        f"No network{within} keeps"
        if conflict.is_proven
        else f"No network was found{within} that keeps"
    )
    lines = [f"{finding} {'all of these' if len(members) > 1 else 'this'}:"]
    lines += [f"  {place}: {text}" for place, text in members.items()]
    if not conflict.is_least:
        mend = "It was not shown in time that each is needed. Drop or relax some of them."
    else:
        mend = "Drop or relax any one of them." if len(members) > 1 else "Drop or relax it."
    with context.clock.after_the_search(tuning.DIAGNOSIS_SECONDS):
        advice = [_least_cap(context, x, limits) for x in case.rules if x.cap_of]
        advice += [_fewest_units(context, case, limits), _more_room(context, case, limits)]
    text = "\n".join([*lines, " ".join(filter(None, [mend, *advice]))])
    error = InfeasibleError(f"{lead} {text}" if lead else f"{case.title}: n{text[1:]}")
    error.conflict = list(members)
    return error


def check_forbidden_pairs(context: SearchContext) -> None:
    """Raise InfeasibleError, with the pairs to blame, if a stream cannot reach its target."""
    try:
        check_temperatures(context.case, context.possible)
    except InfeasibleError as error:
        raise with_its_conflict(context, Limits(), str(error)) or error from None


def _least_cap(context: SearchContext, cap: Rule, limits: Limits) -> str:
    """Return a sentence on the max_duty that would do, with all else as it is."""
    if (found := least_cap(context, cap, limits)) is None:
        return ""
    duty, is_least = context.case.amount_of_heat(found[0]), found[1]
    if is_least:
        return f"The least max_duty of {cap.cap_of} that would do is {duty}."
    return f"A max_duty of {duty} for {cap.cap_of} would do, and less may."


def _fewest_units(context: SearchContext, case: Case, limits: Limits) -> str:
    """Return a sentence on how many units would do, if a case limits them."""
    if case.max_units is None or case.needs_areas:
        return ""
    free = context.for_case(replace(case, max_units=None))
    design = _attempt(free, SingleObjective.of(case, "units", limits)).design
    return f"With more units, one with {len(design.duties)} exists." if design else ""


def _more_room(context: SearchContext, case: Case, limits: Limits) -> str:
    """Return a sentence on more stages, or on utilities within them, where that gives a network."""
    more = replace(case, stages=min(MAX_STAGES, case.stages + 2))
    if case.needs_areas:
        return ""
    if has_a_network(context, more, limits) is Exists.YES:
        return f"There is a network with more stages: set design.stages = {more.stages}."
    if (
        not case.in_stage
        and has_a_network(context, replace(more, in_stage=True), limits) is Exists.YES
    ):
        return (
            "There is one with a utility ahead of a match, and none with all heaters and coolers "
            'at the streams\' outlets. Set design.utility_position = "any".'
        )
    return ""


def no_network(context: SearchContext) -> InfeasibleError:
    """Return the error for a problem that has no network, whatever the goals."""
    case = context.case
    if not context.diagnoses:
        return InfeasibleError(f"{case.title}: no network brings every stream to its target.")
    if error := with_its_conflict(context, Limits()) or _blame_the_flows(context, 0.0):
        return error
    if least := case.equipment.min_fraction:
        free = replace(case, equipment=EquipmentEntry())
        if has_a_network(context, free, Limits()) is Exists.YES:
            return InfeasibleError(
                f"{case.title}: every network needs a branch with less of its stream than the "
                f"min_fraction of {least:g} under [equipment]; lower that limit."
            )
    unserved = {
        name: None
        for period in case.periods
        for name in {*period.stream} - {*finishing_utilities(period, possible_units(period))}
    }
    alone = ", ".join(name for name in case.stream if name in unserved)
    cause = f"No utility can serve {alone} alone, and the other streams cannot make up for it. "
    mend = "Add a utility, or " + (
        "take out a unit." if case.is_retrofit else "lower the approach."
    )
    return InfeasibleError(
        f"{case.title}: no network with {case.stages} stages brings every stream to its target. "
        f"{cause if alone else ''}{_more_room(context, case, Limits()) or mend}"
    )


def unacceptable(context: SearchContext, objective: Objective) -> InfeasibleError:
    """Return the error for an objective that no network meets.

    It names the goal that is out of reach, and any rules that put it there.
    """
    limits = objective.limits
    for goal, ends in objective.goals.items() if isinstance(objective, FuzzyObjective) else ():
        limits = limits if goal == "cost" else limits.holding(goal, ends.worst)
    if not context.diagnoses:
        return no_network(context)
    with context.clock.after_the_search(tuning.DIAGNOSIS_SECONDS):
        exists = has_a_network(context, context.case, Limits())
    if exists is Exists.NO:
        return with_its_conflict(context, limits) or no_network(context)
    error = _goal_out_of_reach(context, objective)
    known = Exists.UNDECIDED if objective.involves_cost else Exists.NO
    return (not error.conflict and with_its_conflict(context, limits, str(error), known)) or error


def _goal_out_of_reach(context: SearchContext, objective: Objective) -> InfeasibleError:
    case = context.case
    goals = objective.goals if isinstance(objective, FuzzyObjective) else {}
    if "cost" in goals and goals["cost"].shortfall(context.incumbent.bounds.cost, "cost") > 0:
        return out_of_reach(case, "cost", goals["cost"].worst, context.incumbent.bounds.cost)
    worst = {goal: ends.worst for goal, ends in goals.items() if goal != "cost"}
    if not worst:
        outcome = _attempt(context, SingleObjective.of(case, "flexibility"))
        if outcome.proven and not outcome.design:
            return no_network(context)
        if error := _blame_the_flows(context, objective.limits.flexibility_min):
            return error
        wanted = objective.limits.flexibility_min
        most = SingleObjective.of(case, "flexibility").value_of(outcome.bound)
        if not wanted:
            return no_network(context)
        limit = f": no network has more than {case.amount('flexibility', most)}"
        return InfeasibleError(
            f"{case.title}: a flexibility of {case.amount('flexibility', wanted)} is out of reach"
            f"{limit if most < wanted else ''}. "
            + (_lifting_the_cap(context, wanted) or "Ask for less.")
        )
    for together in (False, True):
        for goal in worst:
            others = {other: end for other, end in worst.items() if together and other != goal}
            limits = Limits()
            for other, end in others.items():
                limits = limits.holding(other, end)
            alone = SingleObjective.of(case, goal, limits)
            outcome = _attempt(context, alone)
            if outcome.proven and not outcome.design and not together:
                return no_network(context)
            best = alone.value_of(outcome.bound)
            if outcome.design and goals[goal].shortfall(best, goal) > 0:
                given = f" with {' and '.join(others)} no worse than worst" if others else ""
                return out_of_reach(case, goal, worst[goal], best, given)
    ends = ", ".join(f"{goal} {case.amount(goal, end)}" for goal, end in worst.items())
    return InfeasibleError(
        f"{case.title}: no network meets all the worst ends at once ({ends}). Relax one."
    )


def nothing_yet(context: SearchContext, limits: Limits | None = None) -> FlexhenError:
    """Return the error for a search that ended with no network. `limits` are its objective's."""
    title = context.case.title
    if context.clock.interrupted.is_set():
        return Interrupted(f"{title}: stopped before an acceptable network was found.")
    if context.failed_check:
        return context.failed_check
    is_ruled = any(rule.is_declared for rule in context.case.rules) and context.case.needs_areas
    if (
        limits
        and is_ruled
        and (error := with_its_conflict(context, limits, known=Exists.NOT_FOUND))
    ):
        return error
    if context.case.has_retrofit_limits:
        why = f" In the last one tried, {context.unbuildable}." if context.unbuildable else ""
        if not context.stalled:
            why += _CUT_SHORT
        return InfeasibleError(
            f"{title}: no retrofit was found within the limits.{why} Allow more by --add, --move, "
            "--changes, max_added or frozen, or ask for less."
        )
    if context.unbuildable:
        why = _CUT_SHORT * (context.clock.limited and not context.stalled)
        return InfeasibleError(
            f"{title}: no network was found to build: {context.unbuildable}.{why}"
        )
    return SolverError(
        f"{title}: the search ended before it found an acceptable network or proved that there is "
        "none; raise --time-limit, use fewer stages, or relax the goals' worst ends."
    )
