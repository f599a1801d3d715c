"""A structure that the user gives: the case in which it is sized, and why it may not work."""

from collections.abc import Iterator
from dataclasses import replace

from flexhen.errors import FlexhenError, InfeasibleError, InputError
from flexhen.methods.infeasibility import nothing_yet
from flexhen.network.audit import structure_faults
from flexhen.network.file import NetworkFile
from flexhen.network.layout import Layout
from flexhen.network.obstacles import plain_obstacles
from flexhen.network.operator import Operator
from flexhen.network.simulation import Simulation
from flexhen.problem.case import AT_NOMINAL, Case, OperatingPoint, some_names, vertex_text
from flexhen.problem.network import Build, Exchanger, Operation
from flexhen.search.context import GivenStructure, SearchContext
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.proof.refutation import refuting_points
from flexhen.search.proof.vertex_search import usual_vertices


def given_in(
    case: Case, file: NetworkFile, free_stages: bool
) -> tuple[Case, GivenStructure, list[str]]:
    """Return the case that has room for a file's units, those as new ones, and any notices.

    Raises InputError for what cannot be sized, and InfeasibleError if the units break a rule.
    """
    network, notices = file.network, [f"{text}." for text in file.unknown_keys]
    for exchanger in (x for x in network.exchangers.values() if not x.has_bypass):
        raise InputError(
            f"--structure: {exchanger.label} has bypass = false, and sizing cannot yet keep that; "
            "remove it. The result says which bypasses it can do without"
        )
    if not network.is_stagewise:
        _check_routes(case)
    if own := [x.label for x in network.exchangers.values() if x.u]:
        notices.append(f"Every unit is new, so the u of {some_names(own)} is not used.")
    new = {
        unit: Exchanger(unit, x.tag, x.area, build=None if x.area is None else _build(case, x))
        for unit, x in network.exchangers.items()
    }
    network = replace(network, exchangers=new)
    if free_stages:
        case = replace(case, stages=max(1, case.stages, *(unit.stage for unit in new)))
    for fault in structure_faults(case, network):
        raise InfeasibleError(f"{case.title}: this structure breaks a rule: {fault}.")
    settings = [
        Operation(dict.fromkeys(x.duties, 0.0), x.fractions)
        for x in map(file.setting_in, case.periods)
    ]
    return case, GivenStructure(network, settings, file.proof_duties), notices


def _build(case: Case, exchanger: Exchanger) -> Build:
    shells = exchanger.build.shells if exchanger.build else 0
    return Build(case.equipment.type, max(shells, case.shells_for_area(exchanger.area or 0.0)))


def _check_routes(case: Case) -> None:
    """Raise InputError unless a network that is given by routes can be sized in this case."""
    subject = f"{case.title}: a structure with [routes]"
    if bare := [side.name for side in case.every_side if side.h is None]:
        raise InputError(f"{subject} is sized by its areas; add h to {some_names(bare)}")
    unpaired = {
        "a stream that follows another": case.held_outlets,
        "the average basis": case.averaged,
        "periods": case.schedule,
    }
    for reason in (text for text, applies in unpaired.items() if applies):
        raise InputError(f"{subject} cannot yet be sized with {reason}; give it by stages")


def why_it_fails(context: SearchContext, objective: Objective) -> FlexhenError:
    """Return the error for a given structure with no design. It names the stream or the unit."""
    case, drift = context.case, objective.limits.flexibility_min
    if isinstance(objective, FuzzyObjective) and "flexibility" in objective.goals:
        drift = objective.goals["flexibility"].worst
    reasons = [*_obstacles(context, drift)][:4] or [context.unbuildable] * bool(context.unbuildable)
    if reasons:
        return InfeasibleError(f"{case.title}: this structure cannot work: {'; '.join(reasons)}.")
    if context.clock.interrupted.is_set() or context.clock.seconds_left <= 0:
        return nothing_yet(context, objective.limits)
    if isinstance(objective, FuzzyObjective):
        return InfeasibleError(
            f"{case.title}: this structure runs, but is beyond the worst end of some goal; widen "
            "the goals, or give --minimize"
        )
    assert context.given
    split = [name for name in case.stream if context.given.network.splits(name)]
    how = f"fractions for {some_names(split)} that serve" if split else "finite areas for"
    return InfeasibleError(
        f"{case.title}: no sizing of this structure was found: it needs {how} the whole envelope; "
        "add a heater or a cooler, or ask for less drift"
    )


def _obstacles(context: SearchContext, drift: float) -> Iterator[str]:
    """Yield why the structure fails with all the area that it could want."""
    assert context.given
    unsized = context.given.network.unsized()
    for period in context.case.periods:
        layout = Layout(
            period.given(unsized), unsized.only({*filter(period.has_sides_of, unsized.units)})
        )
        if plain := [text + period.when for text in plain_obstacles(layout)]:
            yield from plain
        elif not (nominal := Operator(layout, at_nominal=True)).runs(AT_NOMINAL):
            yield f"at the nominal point{period.when}, {_at(nominal, AT_NOMINAL)}"
        else:
            operator = Operator(layout)
            for vertex in refuting_points(operator, drift, usual_vertices(period))[:1]:
                where = f"with {vertex_text(vertex)}{period.when}"
                yield f"{_at(operator, period.point(vertex, drift))}, {where}"


def _at(operator: Operator, point: OperatingPoint) -> str:
    """Return who misses its target at a point, and which limits stand in the way."""
    run = Simulation(operator.layout.at_flows(point.flows), point.shifts).cheapest()
    limits = " or ".join(operator.obstacles(point)[:3])
    if not (run and run.missed):
        return limits
    return f"{some_names([*run.missed])} cannot reach its target before {limits}"
