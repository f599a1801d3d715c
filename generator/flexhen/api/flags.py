"""The flags that state a model, and those that an earlier result stands for."""

import typing
from dataclasses import dataclass, replace
from typing import Any, Literal

from flexhen.api.networks import NetworkSource, read_network
from flexhen.api.problems import FlowEnds, GoalEnds, PathLike, log, single_objective
from flexhen.api.results import Result, results_of
from flexhen.errors import InputError
from flexhen.methods.procedure import Floor
from flexhen.methods.retrofit import Scope
from flexhen.methods.synthesis import FuzzyOperator
from flexhen.network.design import Design, design_from
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.log import with_rows
from flexhen.problem.network import Operation
from flexhen.problem.objectives import Minimised
from flexhen.problem.schema import Problem
from flexhen.problem.stages import stagewise_network
from flexhen.result.record import ChosenRow, Load, is_the_chosen, tags


@dataclass(frozen=True)
class Flags:
    """The arguments of `generate` that state a model. Its docstring describes them."""

    operator: FuzzyOperator
    minimize: Minimised | None
    flexibility: float | None
    goals: GoalEnds | None
    existing: NetworkSource | None
    scope: Scope
    flow_range: FlowEnds | None
    floor: float | None
    result: Result | PathLike | None
    network: NetworkSource | None
    vertices: Literal["critical", "all"] | None
    templates: PathLike | None
    solver: str | None


def result_for(source: Result | PathLike, problem: Problem, case: str | None) -> Result:
    """Return the one result of this problem and case that `source` holds. Raises InputError."""
    fitting = [result for result in results_of(source) if case in (None, result.case)]
    fitting = [x for x in fitting if is_the_chosen(x)] or fitting
    names = {stream.name for stream in problem.streams}
    if len(fitting) != 1 or {stream.name for stream in fitting[0].source.streams} != names:
        raise InputError(f"--result: give the single result of {problem.name} for this case")
    return fitting[0]


def as_it_was_asked(flags: Flags, result: Result) -> Flags:
    """Return the flags that state the problem which a result answered. One that is given stays."""
    known: GoalEnds = {
        name: (x.best, x.worst) for name, x in result.goals.items() if x.best != x.worst
    }
    if flags.network is None:
        flags = replace(flags, goals={**known, **(flags.goals or {})})
    method = result.run.method.partition(",")[0]
    goal = next((x for x in typing.get_args(Minimised) if method == f"least {x}"), None)
    if goal and flags.minimize in (None, goal) and flags.operator == "two-phase":
        flexibility = result.sized_for if flags.flexibility is None else flags.flexibility
        flags = replace(flags, minimize=goal, flexibility=flexibility)
    for operator in typing.get_args(FuzzyOperator):
        if method == operator and not single_objective(flags.minimize, flags.flexibility):
            flags = replace(
                flags, operator=operator if flags.operator == "two-phase" else flags.operator
            )
    if result.retrofit and flags.network is None:
        existing = flags.existing or result.retrofit.network or _network_before(result)
        limits = _limits_of(result) if flags.scope == Scope() else flags.scope
        flags = replace(flags, existing=existing, scope=limits)
    return flags


def floor_in(result: Result) -> Floor | None:
    """Return what phase I reached in a result, if it has one."""
    for phase in result.phases:
        if phase.name == "phase I":
            return Floor(phase.objective, phase.status == "optimal")
    if result.run.method.startswith("two-phase") and result.satisfaction:  # phase II alone
        return Floor(result.satisfaction.min, result.status == "optimal")
    return None


def _limits_of(result: Result) -> Scope:
    """Return a retrofit's limits. An older result does not have them, and gets what it used."""
    retrofit = result.retrofit
    assert retrofit
    if (limits := retrofit.limits) is not None:
        return Scope(limits.get("add"), limits.get("move"), limits.get("changes"))
    moves = sum(change.kind in ("move", "repipe") for change in retrofit.changes or ())
    scope = Scope(retrofit.new_units, moves or None, retrofit.step)
    used = " ".join(f"--{flag} {count}" for flag, count in vars(scope).items() if count is not None)
    log.warning(f"The result does not record its limits, so the model has those it used: {used}.")
    return scope


def _network_before(result: Result) -> list[dict[str, Any]]:
    """Return the network that an older retrofit started from, as far as its result shows it."""
    after = {tag: x for tag, x in zip(tags(result.exchangers), result.exchangers) if x.existing}
    rows = []
    for tag, load in _before(result).items():
        unit = after[tag]
        row = {key: getattr(load, key) for key in ("hot", "cold", "stage")}
        row |= {"tag": tag, "area": unit.area_owned, "u": unit.u if unit.u_stated else None}
        rows.append(row | {"type": unit.type, "shells": unit.shells})
    return rows


def _before(result: Result) -> dict[str, Load]:
    """Return each existing unit where it stood before a retrofit, by its tag in the result."""
    after = {tag: x for tag, x in zip(tags(result.exchangers), result.exchangers) if x.existing}
    state = result.retrofit and result.retrofit.before
    listed = {load.tag: load for load in (state and state.exchangers) or ()}
    return {tag: listed.get(tag, unit) for tag, unit in after.items()}


def _rows_of(result: Result) -> list[ChosenRow]:
    return (result.replay and result.replay.chosen_rows) or []


def with_its_rows(case: Case, result: Result) -> Case:
    """Return the case whose periods are any rows of a log that a result was designed for."""
    if not (rows := _rows_of(result)):
        return case
    if case.schedule:
        raise InputError("--result: is a design for a log, and the problem now has [periods]")
    return with_rows(case, [(x.share, OperatingPoint(x.shifts, x.flows)) for x in rows], eased=True)


def design_in(result: Result, case: Case) -> Design:
    """Return a result's design, in which the case's existing units keep their hardware."""
    file = read_network(result, case)
    places = dict(zip(tags(result.exchangers), (x.unit for x in result.exchangers)))
    moved = {load.unit: places[tag] for tag, load in _before(result).items()}
    if result.retrofit and moved.keys() != case.existing.units:
        raise InputError("--result: is a retrofit of another network than that of --from")
    network = stagewise_network(case, file.network.units, moved).with_areas(file.network.areas)
    network = network.with_pump_sizes(file.network.pump_sizes)
    new = {unit: x for unit, x in file.network.builds.items() if not network[unit].is_existing}
    operations = [
        Operation({unit: duty or 0.0 for unit, duty in x.duties.items()}, x.fractions)
        for x in map(file.setting_in, case.periods)
    ]
    for at, row in enumerate(_rows_of(result), 1):
        own = {x.unit: y for x, y in zip(result.exchangers, row.duties) if y is not None}
        operations[at] = replace(operations[at], duties=own)
    return design_from(case, operations, file.sized_for or 0.0, network=network.with_builds(new))
