"""Plain vertex generation: solve the paper's model, add the worst vertex, and solve again."""

import contextlib
import math

from flexhen.algebra.solution import Solution, Status
from flexhen.model.formulation import Formulation
from flexhen.model.synthesis import Model
from flexhen.problem.case import Vertex
from flexhen.problem.network import Topology
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import solve_fixed, unproven_score
from flexhen.search.objective import Objective
from flexhen.search.outcome import Outcome
from flexhen.search.tuning import MOST_REFUTED, RESOLUTION


class _VertexGeneration:
    """The state of plain vertex generation for one objective."""

    def __init__(self, context: SearchContext, objective: Objective) -> None:
        self.context, self.objective = context, objective
        self.bound = objective.upper_bound(context.incumbent.bounds, context.limits_of(objective))
        self.proven, self._unproven = False, -math.inf
        self._excluded: list[Topology] = []

    def outcome(self) -> Outcome:
        """Return the incumbent, with the bound that is proven so far."""
        best = self.context.incumbent.best(self.objective)
        score = self.objective.score(best)
        bound = max(score if self.proven else self.bound, score, self._unproven)
        return Outcome(best, score, bound, self.proven and self._unproven <= score)

    def solve(self) -> bool:
        """Solve the model on the vertices known, and return whether to solve it again."""
        context, objective = self.context, self.objective
        formulation = Formulation(
            context.case,
            context.incumbent.vertices,
            limits=objective.limits,
            excluded=self._excluded[:],
        )
        model = Model(formulation)
        step = objective.step(model)

        def watch(latest: Solution) -> bool:
            self._take(model, latest)
            context.report(objective, self.outcome())
            return False

        solution = context.solver.run(
            model.program(step), "whole", context.clock.seconds_to_search, watch
        )
        self.proven = solution.status is Status.INFEASIBLE
        critical = self._take(model, solution)
        if solution.status is not Status.OPTIMAL:
            return False
        score = self.outcome().score
        claimed = objective.score_of_level(model, solution.scalar(step.objective.name))
        if score >= claimed - RESOLUTION:
            exact = solution.bound is None and not context.options.gap
            self.proven = exact or score >= self.bound - 2 * RESOLUTION
            return False
        context.incumbent.add_vertices(critical)
        if not critical:  # it only looked better within tolerances
            self._excluded.append(topology := model.topology(solution))
            design = solve_fixed(
                context, context.case, topology, objective, context.incumbent.vertices
            )[0]
            self._unproven = max(
                self._unproven, unproven_score(context.case, objective, design, claimed)
            )
        return not (context.case.curved and len(self._excluded) > MOST_REFUTED)

    def _take(self, model: Model, latest: Solution) -> list[Vertex]:
        """Take a solution's bound and network, and return that network's new critical vertices."""
        context, objective = self.context, self.objective
        if latest.bound is not None:
            self.bound = min(self.bound, objective.score_of_level(model, latest.bound))
        if not latest.found:
            return []
        design, critical = solve_fixed(
            context, context.case, model.topology(latest), objective, context.incumbent.vertices
        )
        context.offer(design)
        return critical


def vertex_generation(context: SearchContext, objective: Objective) -> Outcome:
    """Return the outcome of solving until no vertex is new, or time runs out."""
    plain = _VertexGeneration(context, objective)
    with contextlib.suppress(OutOfTime):
        while plain.solve():
            pass
    return plain.outcome()
