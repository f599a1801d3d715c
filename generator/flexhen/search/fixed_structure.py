"""The subproblems of a fixed structure: its best duties, and its flexibility."""

import math
from collections.abc import Sequence
from dataclasses import replace

from flexhen.algebra.solution import Solution
from flexhen.errors import SolverError
from flexhen.model.formulation import Form, Formulation, Limits
from flexhen.model.synthesis import Model
from flexhen.network.audit import nominal_faults
from flexhen.network.design import Design, design_from
from flexhen.network.equipment import fraction_faults
from flexhen.network.layout import Layout, connected_streams
from flexhen.network.operator import Operator
from flexhen.network.rules import rule_faults
from flexhen.problem.case import Case, Vertex
from flexhen.problem.network import Operation, Topology
from flexhen.problem.stages import stagewise_network
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.objective import Objective
from flexhen.search.proof.prove import form_for, least_flexibility
from flexhen.search.proof.verdict import Flexibility


def unlimited_flexibility(context: SearchContext, layout: Layout) -> Flexibility:
    """Return the flexibility of a network with no areas in one period, cached by its structure.

    A large network is taken part by part, since most parts have been met before.
    """
    case, duties = layout.case, layout.network.duties
    if not case.drifts:
        return Flexibility(case.flexibility_cap, frozenset())
    groups = connected_streams(case, layout.units)
    if context.solver.proving and case.is_linear:
        groups = _bundled(groups)
    if len(groups) > 1 and (len(case.streams) > tuning.WHOLE_NETWORK_STREAMS or not case.is_linear):
        parts = [unlimited_flexibility(context, layout.part(streams)) for streams in groups]
        return least_flexibility(case, parts)
    # The duties matter only under a band.
    running = frozenset(duties.items() if case.band else duties)
    key = ("index", case.period, *case.stream, running, *(x for x in case.rules if x.everywhere))
    solve = form_for(layout, context.solver).flexibility
    return context.incumbent.remembered(key, solve, anew=context.solver.proving)


def _bundled(groups: list[frozenset[str]]) -> list[frozenset[str]]:
    """Return small parts joined together, so that the proof that is kept has few files."""
    bundles: list[frozenset[str]] = []
    for group in sorted(groups, key=len):
        if bundles and len(bundles[-1] | group) <= tuning.WHOLE_NETWORK_STREAMS:
            group |= bundles.pop()
        bundles.append(group)
    return bundles


def with_flexibility(context: SearchContext, case: Case, operations: Sequence[Operation]) -> Design:
    """Return the design that runs so, with the least flexibility of any period."""
    design = design_from(case, operations, 0.0)
    periods = [unlimited_flexibility(context, layout) for layout in design.layouts(case)]
    degrees, vertex = min(periods, key=lambda period: period.degrees)
    return replace(design, flexibility=degrees, critical=(vertex,))


def solve_fixed(
    context: SearchContext,
    case: Case,
    topology: Topology,
    objective: Objective,
    known: Sequence[Vertex] = (),
) -> tuple[Design | None, list[Vertex]]:
    """Return a structure's best design, or None, and its critical vertices that are not `known`.

    Solving again with the binaries fixed also removes the heat that a nearly-zero binary lets by.
    """
    if case.band or case.averaged or case.emissions_goal or objective.anti_ideal:
        return _with_vertices(context, case, topology, objective, list(known))
    # Otherwise the duties at a vertex are free of the nominal ones, so nothing is traded.
    key = ("structure", case.period, case.priced, case.price_weight, topology)
    design = context.incumbent.remembered(key, lambda: _least_utility(context, case, topology))
    if design is None:
        return None, []
    return design, [vertex for vertex in design.critical if vertex not in known]


def _least_utility(context: SearchContext, case: Case, topology: Topology) -> Design | None:
    """Return a structure's design of least nominal utility, or None if it cannot run."""
    model = Model(Formulation.of(case, [], Form.FIXED, topology, Limits()))
    solution = context.solver.check(model.program(replace(model.alone("utility"), name="network")))
    operations = _operations(model, solution) if solution.found else None
    return with_flexibility(context, case, operations) if operations else None


def _operations(model: Model, solution: Solution) -> list[Operation] | None:
    """Return the duties of each period in a solution, or None if they cannot be made to run.

    The model may let a split stream come too close at a bend. Other duties are then sought.
    """
    case, operations = model.case, []
    network = stagewise_network(case, model.formulation.candidates or ())
    for period, duties in zip(case.given(network).periods, model.duties(solution)):
        operation = Operation(duties)
        if period.curved:
            layout = Layout(period, network.operated(operation))
            if any(nominal_faults(layout)):
                if not (others := Operator(layout, at_nominal=True).min_utility_duties({})):
                    return None
                operation = Operation(others)
                layout = Layout(period, network.operated(operation))
                if any(nominal_faults(layout)) or any(fraction_faults(layout)):
                    return None
        operations.append(operation)
    return None if case.curved and any(rule_faults(case, network, operations)) else operations


def _with_vertices(
    context: SearchContext,
    case: Case,
    topology: Topology,
    objective: Objective,
    vertices: list[Vertex],
) -> tuple[Design | None, list[Vertex]]:
    """Return a structure's best design by vertex generation, and the vertices that this added."""
    if case.averaged:
        vertices = list(case.vertices())
    first = len(vertices)
    while True:
        model = Model(Formulation.of(case, vertices, Form.FIXED, topology, objective.limits))
        solution = context.solver.check(
            model.program(replace(objective.step(model), name="network"))
        )
        if not (solution.found and (operations := _operations(model, solution))):
            return None, vertices[first:]
        # With no vertex yet, delta may be in no row, and so not in the solution.
        claimed = max(objective.limits.flexibility_min, model.value(solution, "flexibility"))
        if case.averaged:
            average = model.value(solution, "utility")
            return replace(design_from(case, operations, claimed), utility=average), []
        design = with_flexibility(context, case, operations)
        if design.flexibility >= claimed * (1 - 1e-8):
            return design, vertices[first:]
        if objective.score(design) > objective.score(replace(design, flexibility=claimed)) - 1e-8:
            return design, vertices[first:]  # the objective does not need all that was claimed
        if design.critical[0] in vertices:
            short = design.flexibility < claimed - tuning.CONTRADICTION * (1 + claimed)
            if short and case.is_linear:  # any other proof may give a little away
                raise SolverError(
                    "The solver contradicts itself on a network's flexibility; try another."
                )
            return design, vertices[first:]
        vertices.append(design.critical[0])


def unproven_score(
    case: Case, objective: Objective, design: Design | None, claimed: float
) -> float:
    """Return the score that a structure may have beyond what was proven, or else minus infinity.

    With drifting flows, a proof may fall short though no point is known at which the network fails.
    With curves, there may be better duties than those found.
    """
    short = objective.score(design) < claimed - 10 * tuning.RESOLUTION
    return claimed if short and (case.curved or (case.flowing and design)) else -math.inf


def best_within(
    context: SearchContext,
    case: Case,
    topology: Topology,
    objective: Objective,
    box: Limits,
    vertices: Sequence[Vertex],
    name: str,
) -> Design | None:
    """Return the best network that has only some of these units and lies in the box, or None."""
    vertices, excluded = list(vertices), list[Topology]()
    for _ in range(tuning.SUBSET_ROUNDS):
        formulation = Formulation.of(case, vertices, Form.SEARCH, topology, box)
        model = Model(replace(formulation, excluded=excluded[:]))
        step = replace(objective.step(model), name=name)
        solution = context.solver.run(model.program(step), "part")
        if not solution.found:
            break
        chosen = model.topology(solution)
        design, critical = solve_fixed(context, case, chosen, objective, vertices)
        claimed = objective.score_of_level(model, solution.scalar(step.objective.name))
        if objective.score(design) >= claimed - tuning.RESOLUTION:
            return design
        vertices += critical
        if not critical:
            excluded.append(chosen)
    return None
