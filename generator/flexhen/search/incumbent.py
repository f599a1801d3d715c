"""The networks found so far, the bounds on them, and what solving them has taught."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from flexhen.network.design import Design
from flexhen.problem.case import Vertex
from flexhen.search import tuning
from flexhen.search.objective import Objective
from flexhen.search.outcome import Outcome
from flexhen.targeting.bounds import Bounds

Answer = TypeVar("Answer")


class Incumbent:
    """The one thing that a run's threads share. Any of them may call any method."""

    def __init__(self, bounds: Bounds, vertices: Iterable[Vertex]) -> None:
        self._lock = threading.Lock()
        self._bounds, self._vertices = bounds, list(vertices)
        self._designs: list[Design] = []
        self._best: dict[int, tuple[Objective, int, Design | None]] = {}
        self.refuting: tuple[Vertex, ...] = ()  # points at which the audit refuted some network
        self._answers: dict[object, Any] = {}

    @property
    def bounds(self) -> Bounds:
        """The values of the goals that no network can pass."""
        return self._bounds

    def bound_cost(self, least: float) -> None:
        """Note that no network costs less than this."""
        with self._lock:
            self._bounds = replace(self._bounds, cost=max(least, self._bounds.cost))

    @property
    def vertices(self) -> list[Vertex]:
        """The critical vertices found so far."""
        with self._lock:
            return self._vertices[:]

    def add_vertices(self, vertices: Iterable[Vertex]) -> None:
        """Note further critical vertices."""
        with self._lock:
            self._vertices += [vertex for vertex in vertices if vertex not in self._vertices]

    @property
    def offers(self) -> int:
        """The number of designs that have been added."""
        return len(self._designs)

    def add(self, design: Design) -> None:
        """Add a design to those from which the best is chosen."""
        with self._lock:
            self._designs.append(design)

    def reject(self, design: Design, refuting: Iterable[Vertex]) -> None:
        """Drop a design that failed its audit at these points, and any other of its structure."""
        with self._lock:
            self._designs = [x for x in self._designs if x.topology != design.topology]
            self._best, self.refuting = {}, tuple(dict.fromkeys([*self.refuting, *refuting]))

    def best(self, objective: Objective) -> Design | None:
        """Return the best design so far. Only those added since the last call are scored."""
        with self._lock:
            _, seen, best = self._best.get(id(objective), (objective, 0, None))
            # Networks for cost lie outside the linear model, and the others have no areas.
            new = [x for x in self._designs[seen:] if (x.cost < math.inf) == objective.is_sized]
            best = max([best, *new], key=objective.rank)
            # Holding the objective keeps its id its own.
            self._best[id(objective)] = (objective, len(self._designs), best)
        return best

    def outcome(self, objective: Objective) -> Outcome:
        """Return the best design, with the gap that the bounds alone leave."""
        design = self.best(objective)
        score, bound = objective.score(design), objective.upper_bound(self.bounds, objective.limits)
        closed = bound - score <= tuning.RESOLUTION * max(1.0, abs(bound) / 10)
        return Outcome(design, score, max(score, bound), closed)

    def remembered(
        self, question: object, solve: Callable[[], Answer], anew: bool = False
    ) -> Answer:
        """Return the answer to a subproblem, which is solved only once unless it is wanted `anew`.

        No thread waits for another's solve.
        """
        with self._lock:
            if question in self._answers and not anew:
                known: Answer = self._answers[question]
                return known
        answer = solve()
        with self._lock:
            self._answers[question] = answer
        return answer
