"""Templates that change the model: find them, and refuse a job that cannot keep to them."""

from dataclasses import replace
from pathlib import Path

from flexhen.api.problems import PathLike
from flexhen.errors import InputError
from flexhen.model.formulation import Formulation, duty_count
from flexhen.model.goals import FuzzyGoals, Interval, floor_of
from flexhen.model.synthesis import Model
from flexhen.network.design import extreme_vertices
from flexhen.problem.case import Case
from flexhen.problem.hardware import is_ideal
from flexhen.render.overrides import changing_templates

_DUTIES_TO_COMPARE = 5000


def templates_that_change(templates: PathLike | None, case: Case) -> list[str]:
    """Return the names of the templates that change the rows or the objective of any step.

    A large model is compared on a few vertices and stages.
    """
    if not templates:
        return []
    vertices = extreme_vertices(case)
    if duty_count(case, case.vertex_count) <= _DUTIES_TO_COMPARE:
        vertices = list(case.vertices())
    elif duty_count(case, len(vertices)) > _DUTIES_TO_COMPARE and not case.is_retrofit:
        case = replace(case, stages=min(case.stages, 2))
    model = Model(Formulation(case, vertices))
    goals = FuzzyGoals(model, dict.fromkeys(model.objectives, Interval(0.0, 1.0)))
    steps = [*map(model.alone, model.objectives), goals.phase_one(), goals.phase_two(floor_of(0.0))]
    return changing_templates(Path(templates), [model.program(step) for step in steps])


def check_as_written(names: list[str], case: Case, format: str, for_cost: bool) -> None:
    """Raise InputError unless a job can be solved just as these templates write its model.

    `format` is the folder of the templates for the file that the solver reads.
    """
    if for_cost or case.needs_areas:
        reason = "a network with areas is found by a search that does not read the model's file"
    elif not is_ideal(case, case.existing):
        reason = "with drifting flows, curves or shells the vertices of that model do not decide"
    elif not any(name.startswith(f"{format}/") for name in names):
        reason = f"this solver reads the file that {format}/ writes"
    else:
        return
    raise refusal(names, reason)


def refusal(names: list[str], reason: str) -> InputError:
    """Return the error for templates whose rows a job would pass over."""
    return InputError(
        f"--templates: {' and '.join(names)} changes the model's rows or objective, and {reason}. "
        "State those rows under [rules] in the problem file, which every job keeps."
    )


def notice_of(names: list[str]) -> str:
    """Return what a result says of such templates."""
    return (
        f"{' and '.join(names)} changes the model, so it was solved just as that writes it, on all "
        "vertices. The audit knows nothing of the change, and the areas are those that the "
        "solver's own duties need. With [rules] in its place, they may be smaller."
    )
