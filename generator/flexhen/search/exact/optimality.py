"""The proof of optimality: ask the solver to beat the incumbent, until it cannot."""

import math
from collections.abc import Callable
from dataclasses import replace

from flexhen.algebra.solution import Solution, Status
from flexhen.model.formulation import Form, Formulation, Limits
from flexhen.model.synthesis import Model
from flexhen.problem.network import Topology
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import solve_fixed, unproven_score
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.search.outcome import Outcome
from flexhen.search.tuning import RESOLUTION


class OptimalityProof:
    """The search that closes the gap on one objective. It shares the incumbent with every other."""

    def __init__(self, context: SearchContext, objective: Objective) -> None:
        self.objective, self._incumbent, self._gap = (
            objective,
            context.incumbent,
            context.options.gap,
        )
        self._limits = context.limits_of(objective)
        self._excluded: list[Topology] = []
        self._curved = context.case.curved
        self._bound = math.inf
        self._unproven = -math.inf  # the best score of a network left out for want of a proof
        self._stuck = False  # the solver gives up by itself, as under a limit on nodes

    def outcome(self) -> Outcome:
        """Return the incumbent, with the bound that is proven so far."""
        best = self._incumbent.best(self.objective)
        score = self.objective.score(best)
        proven = self._box(self._to_beat(score, 0.0)) is None
        bound = max(score if proven else self._upper_bound(score), score, self._unproven)
        return Outcome(best, score, bound, proven and self._unproven <= score)

    @property
    def finished(self) -> bool:
        """Whether nothing is left to prove, or the proof has given up."""
        endless = self._curved and len(self._excluded) > tuning.MOST_REFUTED
        return self._stuck or endless or self._box(self._threshold()) is None

    @property
    def nearly_closed(self) -> bool:
        """Whether the best network lies in the last range that is still open."""
        return self.finished or self._threshold() >= self._next_level() - RESOLUTION

    def run(self, context: SearchContext, stop: Callable[[], bool]) -> None:
        """Ask the solver again and again, until the proof is finished or told to stop."""
        while not stop():
            threshold = max(self._threshold(), self._next_level())
            box = self._box(threshold)
            if self.finished:
                return
            if box is None:
                self._bound = min(self._bound, threshold)
            else:
                self._ask(context, threshold, box, stop)

    def _to_beat(self, score: float, gap: float) -> float:
        """Return the least score that would count as better than this one."""
        if score == -math.inf:
            return self.objective.lowest_score
        return score + max(RESOLUTION, gap * abs(score))

    def _threshold(self) -> float:
        """Return the score that a network must reach to be worth finding."""
        return self._to_beat(self.objective.score(self._incumbent.best(self.objective)), self._gap)

    def _box(self, threshold: float) -> Limits | None:
        """Return the limits that any network with this score keeps, or None if there is none."""
        if threshold >= self._bound:
            return None
        return self.objective.implied_limits(threshold, self._incumbent.bounds, self._limits)

    def _upper_bound(self, score: float) -> float:
        """Return a bound on the score of any network that beats this one."""
        box = self._box(self._to_beat(score, 0.0)) or self._limits
        return min(self._bound, self.objective.upper_bound(self._incumbent.bounds, box))

    def _next_level(self) -> float:
        """Return the score to try for next in phase I, which takes the fewest units first.

        Units are few and whole, so each such box is small and is quickly shown to be empty.
        """
        if not isinstance(self.objective, FuzzyObjective) or self.objective.operator != "least":
            return -math.inf
        units = self.objective.goals.get("units")
        if units is None or units.best == units.worst:
            return -math.inf
        top = min(self._bound - 2 * RESOLUTION, self._upper_bound(-math.inf))
        count = math.floor(units.value_at(top) + 1e-6) + 1
        return units.satisfaction(count) + RESOLUTION

    def _ask(
        self, context: SearchContext, threshold: float, box: Limits, stop: Callable[[], bool]
    ) -> None:
        """Ask the solver for a network in the box that reaches the threshold, and learn from it."""
        objective, case = self.objective, context.case
        vertices = context.incumbent.vertices if box.flexibility_max > 0 or case.flowing else []
        # Packing merges units, so it would hide the network with the most.
        packed = not case.is_retrofit and objective != SingleObjective.of(
            case, "units", reverse=True
        )
        model = Model(
            Formulation(case, vertices, Form.SEARCH, box, excluded=self._excluded[:], packed=packed)
        )
        step = objective.step(model, threshold)
        cutoff = threshold  # what the solver is now trying to beat
        refuted = dropped = False

        def take(latest: Solution) -> None:
            nonlocal cutoff, refuted
            if latest.bound is not None:
                bound = objective.score_of_level(model, latest.bound) + RESOLUTION / 2
                self._bound = min(self._bound, max(threshold, bound))
            claimed = objective.score_of_level(model, latest.scalar(step.objective.name))
            if not latest.found or refuted:
                return
            cutoff = max(cutoff, claimed + RESOLUTION)
            topology = model.topology(latest)
            design, critical = solve_fixed(context, case, topology, objective, vertices)
            context.offer(design)
            refuted = objective.score(context.incumbent.best(objective)) < claimed - RESOLUTION / 2
            if refuted and critical and (box.flexibility_max > 0 or case.flowing):
                context.incumbent.add_vertices(critical)
            elif refuted:
                self._excluded.append(topology)  # it only looked better within tolerances
                self._unproven = max(
                    self._unproven, unproven_score(case, objective, design, claimed)
                )

        def watch(latest: Solution) -> bool:
            nonlocal dropped
            take(latest)
            now = self._threshold()
            smaller = self._box(max(now, threshold))
            overtaken = now > cutoff + 1e3 * RESOLUTION
            shrunk = not smaller or smaller.units_max < box.units_max
            dropped = refuted or stop() or overtaken or shrunk
            return dropped

        solution = context.solver.run(
            model.program(step), "proof", context.clock.seconds_to_search, watch
        )
        if solution.status is Status.INFEASIBLE:
            self._bound = min(self._bound, threshold)
            return
        if solution.status is Status.OPTIMAL and solution.bound is None and not context.options.gap:
            solution = replace(solution, bound=solution.scalar(step.objective.name))
        take(solution)
        if solution.status is not Status.OPTIMAL and not (dropped or refuted):
            self._stuck = (
                self._threshold() <= threshold and context.clock.seconds_left > tuning.LAST_SECONDS
            )
