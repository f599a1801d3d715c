"""Load a problem, and set it up for a job."""

import logging
import os
import typing
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from flexhen.errors import InputError, suggest
from flexhen.problem.case import Case
from flexhen.problem.declarations import NO_EMISSIONS
from flexhen.problem.documents import validate
from flexhen.problem.economics import require_cost_data
from flexhen.problem.file import parse_problem
from flexhen.problem.objectives import GOALS, Minimised
from flexhen.problem.schema import DesignEntry, GoalsEntry, IntervalEntry, Problem, design_of
from flexhen.problem.selection import select
from flexhen.tables.problem_file import read_problem

PathLike = str | os.PathLike[str]


class _Answer(Protocol):
    """An imported table, a result, targets or a rating."""

    @property
    def problem(self) -> object: ...


Source = Problem | PathLike | Mapping[str, Any] | _Answer | Sequence[_Answer]
GoalEnds = Mapping[str, tuple[float | None, float | None]]
FlowEnds = Sequence[float]  # the least and the most flow, as multiples of the usual

log = logging.getLogger("flexhen")


def wrong_type(given: object, wanted: str) -> InputError:
    return InputError(f"{wanted} is needed here, and {type(given).__name__} is not one")


def as_path(given: object, of: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise wrong_type(given, f"{of} or its path" if of.startswith("a ") else f"the path of {of}")
    return Path(given)


def load(problem: Source) -> Problem:
    """Read and check a problem.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.

    Returns:
        The checked problem.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
    """
    for own in (problem, *(getattr(problem, x, None) for x in ("problem", "source", "_problem"))):
        if isinstance(own, Problem):
            return own
    if isinstance(problem, list) and problem and hasattr(problem[0], "source"):  # a front
        return load(problem[0])
    if isinstance(problem, Mapping):
        return parse_problem(dict(problem), str(problem.get("name", "problem")))
    return read_problem(as_path(problem, "a problem"), log.warning)


def with_goals(problem: Problem, case: str | None, goals: GoalEnds | None) -> Problem:
    """Return the problem with some goals of one case set anew, or added to it."""
    if not goals:
        return problem
    ends = {
        goal: given.model_dump(exclude_none=True)
        for goal, given in select(problem, case).goals.items()
    }
    for goal, pair in goals.items():
        if goal not in GOALS:
            raise InputError(f"--goal: unknown goal {goal!r}; {suggest(goal, GOALS)}")
        ends[goal] = {
            end: value for end, value in zip(("best", "worst"), pair) if value is not None
        }
    document = problem.as_document()
    (document if case is None else document["cases"][case])["goals"] = ends
    return parse_problem(document, "--goal")


def with_a_pumps_goals(problem: Problem, case: str | None) -> Problem:
    """Return a problem with cost and emissions as the goals of its front, if a pump calls for it.

    That is so where it has a heat pump, the data for both, and no goals of its own. The usual
    goals count neither the pump's capital nor its CO₂, which are what decide on it.
    """
    if not problem.heat_pumps:
        return problem
    chosen = select(problem, case)
    states_goals = problem.goals or (case is not None and problem.cases[case].goals)
    if states_goals or all(x.emissions is None for x in chosen.utilities):
        return problem
    try:
        require_cost_data(chosen)
    except InputError:
        return problem
    log.warning("With a heat pump and no [goals], the front is that of cost and emissions.")
    goals = GoalsEntry(cost=IntervalEntry(), emissions=IntervalEntry())
    return problem.model_copy(update={"goals": goals})


def with_flow_range(problem: Problem, flow_range: FlowEnds | None) -> Problem:
    """Return the problem with this flow range for every stream that has none, in every case."""
    if flow_range is None:
        return problem
    validate(DesignEntry, {"flow_range": flow_range}, "--flow-range")
    document = problem.as_document()
    document.setdefault("design", {})["flow_range"] = list(flow_range)
    for case in document.get("cases", {}).values():
        case.get("design", {}).pop("flow_range", None)
    return parse_problem(document, "--flow-range")


def case_to_design(
    problem: Problem, name: str | None, minimize: Minimised | None = None, floating: bool = False
) -> Case:
    """Return a checked case, set up for cost where that is the objective or a goal."""
    case = select(problem, name, floating)
    if minimize not in (None, *typing.get_args(Minimised)):
        choices = suggest(str(minimize), typing.get_args(Minimised))
        raise InputError(f"--minimize: unknown objective {minimize!r}; {choices}")
    if minimize == "emissions" and all(x.emissions is None for x in case.utilities):
        raise InputError(f"{case.title}: --minimize emissions {NO_EMISSIONS}")
    case = replace(case, emissions_goal=minimize == "emissions") if minimize else case
    if minimize != "cost" and (minimize or "cost" not in case.goals):
        if case.averaged and (rule := next((x for x in case.rules if x.needs_areas), None)):
            raise InputError(
                f"{case.title}: {rule.place}: needs the areas, which do not work with the average "
                'basis; use utility_basis = "nominal"'
            )
        return case
    require_cost_data(case)
    if case.averaged and not minimize and "utility" in case.goals:
        raise InputError(
            f"{case.title}: cost counts utilities at the nominal point, so beside it the utility "
            'goal cannot be an average; use utility_basis = "nominal"'
        )
    free_stages = design_of(problem, name).stages is None
    return replace(case, averaged=False, free_stages=free_stages, for_cost=True)


def single_objective(minimize: Minimised | None, flexibility: float | None) -> Minimised | None:
    """Return the one objective, if any. A required flexibility alone means the least utility."""
    return minimize or (None if flexibility is None else "utility")
