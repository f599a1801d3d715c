"""The formulation that states a job in full: a new design, a retrofit, a sizing or a rating."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from flexhen.errors import InfeasibleError
from flexhen.methods.as_built import AsBuilt
from flexhen.methods.rating import as_existing
from flexhen.model.formulation import Form, Formulation, Limits, Moves
from flexhen.network.audit import structure_faults
from flexhen.network.changes import changes, charges
from flexhen.network.file import with_room_for
from flexhen.problem.case import Case, Vertex
from flexhen.problem.network import Unit
from flexhen.problem.rules import Quantity
from flexhen.problem.schema import MAX_STAGES, CostEntry, EquipmentEntry
from flexhen.problem.stages import stagewise_network

_SLACK = 4e-6  # of a stream's duty, so that rounding leaves the rating a solution


def of_a_design(
    case: Case, vertices: Sequence[Vertex], limits: Limits, costed: bool, moved: Mapping[Unit, Unit]
) -> Formulation:
    """Return that of a new network or a retrofit. `moved` has the places of the existing units."""
    if not (costed or case.needs_areas):
        return Formulation(case, vertices, Form.PAPER, limits)
    placed = stagewise_network(case, moved.values(), moved)
    made = changes(case, placed)
    moves = Moves(len(made), sum(charges(case, made).values()))
    cost = case.cost if costed or case.has_term(Quantity.INVESTMENT) else None
    case = replace(with_room_for(case, placed), existing=placed, cost=cost)
    return Formulation(case, vertices, Form.COST, limits, moves=moves)


def with_gaps(case: Case) -> tuple[Case, dict[Unit, Unit]]:
    """Return a retrofit with its units' places, an empty stage on each side of theirs if it may."""
    units, used = case.existing.units, sorted({x.stage for x in case.existing.units} - {0})
    is_full = case.most_changes == 0 or (case.max_units or math.inf) <= len(units)
    if not case.free_stages or is_full or 2 * len(used) >= MAX_STAGES:
        return case, {unit: unit for unit in sorted(units)}
    stage = {0: 0} | {old: 2 * place for place, old in enumerate(used, 1)}
    moved = {unit: unit._replace(stage=stage[unit.stage]) for unit in sorted(units)}
    return replace(case, stages=max(case.stages, 2 * len(used) + 1)), moved


def linear_bound(formulation: Formulation) -> Formulation:
    """Return the linear relaxation of a problem whose limits or rules need the areas."""
    case = formulation.case
    if case.existing.runs_close:
        case = replace(case.loosest, vertex_dt_min=0.0)
    allowed = (case.max_units or math.inf) - len(case.existing.units)
    new = min(allowed, math.inf if case.most_changes is None else case.most_changes)
    enough = sum(bool(unit.stage) for unit in case.existing.units) + new  # one stage for each
    if case.is_retrofit and case.free_stages and enough <= case.stages + 2:
        case = replace(case, stages=max(1, int(enough)), free_stages=False)
    return Formulation(case, formulation.vertices, Form.BOUND, formulation.limits)


def of_a_sizing(
    case: Case, built: AsBuilt, vertices: Sequence[Vertex], limits: Limits, costed: bool
) -> Formulation:
    """Return that of a given structure, with free duties and, for cost, fractions and areas."""
    for fault in structure_faults(case, built.network):
        raise InfeasibleError(f"{case.title}: the network breaks a rule: {fault}. Drop the rule.")
    topology = tuple(frozenset(run.layout.units) for run in built.periods)
    form = Form.COST if costed or case.needs_areas else Form.PAPER
    return replace(Formulation.of(case, vertices, form, topology, limits), all_built=True)


def of_a_rating(built: AsBuilt, vertices: Sequence[Vertex], limits: Limits) -> Formulation:
    """Return that of a network with areas, in which only the bypasses can be set.

    At the nominal point alone, a unit with an area may come as close as that allows. A stream that
    the areas cannot bring to its target need go only as far as they can.
    """
    case, network = built.case.with_pumps_of(built.network), built.network
    if not vertices:
        closest = {period.period: 0.0 for period in case.periods}
        network = network.with_hardware("close_approaches", dict.fromkeys(network.areas, closest))
    network = network.with_hardware("build", dict.fromkeys(network.units - {*network.areas}))
    reached = [
        tuple(
            x.leaving(
                min(x.duty, x.spare + run.best.missed[x.name] + 2 * _SLACK * x.duty)
                - _SLACK * x.duty
            )
            if x.name in run.best.missed
            else x
            for x in run.layout.case.streams
        )
        for run in built.periods
    ]
    is_priced = all(utility.price is not None for utility in case.utilities)
    case = replace(
        case,
        streams=case.streams if case.schedule else reached[0],
        schedule=tuple(x._replace(streams=own) for x, own in zip(case.schedule, reached)),
        existing=as_existing(network, network.areas),
        equipment=EquipmentEntry(),
        cost=CostEntry(coefficient=0) if is_priced else None,
    )
    topology = tuple(frozenset(run.layout.units) for run in built.periods)
    formulation = Formulation.of(case, vertices, Form.COST, topology, limits)
    return replace(formulation, held=[run.fractions for run in built.periods])
