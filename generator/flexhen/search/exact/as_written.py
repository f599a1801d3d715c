"""Solve the whole model just as a user's template writes it, and take its solution as it is.

The template's rows are in no other model. So no cut, heuristic or smaller program may choose the
units, or the duties at any vertex.
"""

import contextlib
import math
from dataclasses import replace

from flexhen.algebra.solution import Solution, Status
from flexhen.model.formulation import Formulation
from flexhen.model.synthesis import Model
from flexhen.network.design import Design, Sizes, design_from
from flexhen.network.equipment import build_for
from flexhen.network.loading import area_at, is_pinched
from flexhen.problem.case import AT_NOMINAL, Case
from flexhen.problem.network import Operation, Unit
from flexhen.problem.tariffs import used_and_raised
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.objective import Objective
from flexhen.search.outcome import Outcome

_MARGIN = 1e-5  # of an area, for the solver's tolerances


def as_written(context: SearchContext, objective: Objective) -> Outcome:
    """Return the outcome of one solve of the paper's model on all vertices."""
    case, limits = context.case, objective.limits
    wanted = max(limits.flexibility_min, objective.wanted_flexibility)
    limits = replace(limits, flexibility_max=min(limits.flexibility_max, wanted))
    model = Model(Formulation(case, context.incumbent.vertices, limits=limits))
    bound = objective.upper_bound(context.incumbent.bounds, context.limits_of(objective))
    solution = Solution(Status.TIMEOUT)
    with contextlib.suppress(OutOfTime):
        program = model.program(objective.step(model))
        solution = context.solver.run(program, "written", context.clock.seconds_to_search)
    if not solution.found:
        return Outcome(None, -math.inf, bound, solution.status is Status.INFEASIBLE)
    context.offer(design := design_as_solved(model, solution))
    score, proven = objective.score(design), solution.status is Status.OPTIMAL
    proven = proven and not context.options.gap
    return Outcome(design, score, score if proven else max(score, bound), proven)


def design_as_solved(model: Model, solution: Solution) -> Design:
    """Return the design that has a solution's own duties, at nominal and at each vertex."""
    case, formulation = model.case, model.formulation
    flexibility = max(formulation.limits.flexibility_min, model.value(solution, "flexibility"))
    design = design_from(case, list(map(Operation, model.duties(solution))), flexibility)
    by_vertex = [model.duties(solution, label) for label in model.sets.n.labels[1:]]
    at_vertices = tuple(
        {vertex: duties[at] for vertex, duties in zip(formulation.vertices, by_vertex)}
        for at in range(len(case.periods))
    )
    utility = model.value(solution, "utility") if case.averaged else design.utility
    return replace(design, utility=utility, at_vertices=at_vertices)


def sized_as_solved(case: Case, design: Design) -> Design:
    """Return a design with the areas that its own duties need, at nominal and at each vertex.

    With fixed flows and straight streams, those then serve the whole envelope.
    """
    network, periods, unbounded = design.network, design.layouts(case), set[Unit]()
    areas = {x: y.owned_area for x, y in network.exchangers.items() if y.owned_area is not None}
    for layout, at_vertices in zip(periods, design.at_vertices):
        points = [(AT_NOMINAL, layout.network.duties)]
        if design.flexibility:
            points += [
                (layout.case.point(x, design.flexibility), y) for x, y in at_vertices.items()
            ]
        for unit in layout.units:
            for point, duties in points:
                if is_pinched(layout, unit, duties, point):
                    unbounded.add(unit)
                area = area_at(layout, unit, duties, point)
                if area is not None and area > areas.get(unit, -1.0) * (1 + _MARGIN / 10):
                    areas[unit] = area * (1 + _MARGIN)
    least = case.equipment.min_area
    areas = {
        unit: area if network[unit].is_existing else max(area, least)
        for unit, area in areas.items()
        if unit not in unbounded
    }
    builds = {
        unit: exchanger.build or build_for(case, exchanger, periods, areas.get(unit))
        for unit, exchanger in network.exchangers.items()
    }
    sizes = Sizes(design.flexibility, frozenset(unbounded))
    every = [x.duties for x in design.operations]
    every += [x for period in design.at_vertices for x in period.values() if design.flexibility]
    pumps = {
        name: max(used_and_raised(case.utility[name], duties)[0] for duties in every)
        * (1 + _MARGIN)
        for name in case.pumps
        if any(name in unit.sides for unit in network.units)
    }
    network = network.with_areas(areas).with_builds(builds)
    network = network.with_pump_sizes({**pumps, **case.existing.pump_sizes})
    return replace(design, network=network, sizes=sizes)
