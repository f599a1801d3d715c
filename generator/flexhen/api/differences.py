"""Compare two problems, or two model files."""

import re
from dataclasses import replace
from pathlib import Path

from flexhen.api.models import MAX_MODEL_BYTES
from flexhen.api.problems import FlowEnds, Source, load, with_flow_range
from flexhen.comparison.changes import Change
from flexhen.comparison.models import between_equations, between_models
from flexhen.comparison.problems import between_problems, with_new_names
from flexhen.errors import InputError
from flexhen.files import read_text
from flexhen.methods.procedure import Aim, Procedure
from flexhen.model.formulation import Formulation, duty_count
from flexhen.network.design import extreme_vertices
from flexhen.problem.case import Case
from flexhen.problem.objectives import GoalName
from flexhen.problem.schema import IntervalEntry
from flexhen.problem.selection import select
from flexhen.render.lp import LpFile
from flexhen.render.lp_reader import LpModel, parse_lp

_DUTIES_TO_COMPARE = 20_000


def diff(first: Source, second: Source, *, flow_range: FlowEnds | None = None) -> list[Change]:
    """Compare two problems, or two generated .lp files, by their meaning.

    Args:
        first: The earlier problem or .lp file.
        second: The later one.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.

    Returns:
        The changes from the first to the second. It is empty if they mean the same.

    Raises:
        InputError: A file cannot be read, or the two are of different kinds.
    """
    models = [_lp_file(source) for source in (first, second)]
    if any(models) and flow_range is not None:
        raise InputError("--flow-range applies to problems; an .lp file already has its points")
    if models[0] and models[1]:
        return list(between_models(models[0], models[1]))
    if any(models):
        raise InputError("diff compares two problems or two .lp files, not one of each")
    old, new = (with_flow_range(load(x), flow_range) for x in (first, second))
    old, renamed = with_new_names(old, new)
    changes = list(between_problems(old, new))
    name = (
        None
        if old.design.dt_min is not None
        else next((n for n in old.cases if n in new.cases), None)
    )
    cases = [select(problem, name) for problem in (old, new)]
    if changes and all(duty_count(case, 2) <= _DUTIES_TO_COMPARE for case in cases):
        changes += between_equations(*map(_small_model, cases))
    return renamed + changes


def _lp_file(source: Source) -> LpModel | None:
    if isinstance(source, str | Path) and re.search(r"\.(lp|gms)$", str(source), re.IGNORECASE):
        if str(source).lower().endswith(".gms"):
            raise InputError(
                f"{source}: diff reads problems and .lp files; a .gms reads well in a plain diff"
            )
        return parse_lp(read_text(Path(source), MAX_MODEL_BYTES), str(source))
    return None


def _small_model(case: Case) -> LpModel:
    """Return a case's first step on two vertices, which has every family of equations."""
    linear: dict[GoalName, IntervalEntry] = {
        goal: ends for goal, ends in case.goals.items() if goal != "cost"
    }
    linear = linear or {"utility": IntervalEntry()}
    program = Procedure(
        Formulation(replace(case, goals=linear), extreme_vertices(case)), Aim()
    ).steps[0]
    return parse_lp("".join(LpFile(program, program.steps[0])), case.title)
