"""The user's solver as one thread of a search sees it: within its clock, and keeping its proofs."""

import contextlib
import math
from collections.abc import Iterator
from typing import Literal

from flexhen.algebra.expressions import Program
from flexhen.algebra.solution import Runner, Solution, Status, Watcher
from flexhen.errors import SolverError
from flexhen.search import tuning
from flexhen.search.clock import Activity, Clock, OutOfTime

# The model files that stay: of searches on the whole plant, of the proofs too, or every one.
Keep = Literal["searches", "proofs", "all"]


class SearchSolver:
    """The user's solver, on one thread's clock."""

    def __init__(self, runner: Runner, clock: Clock, keep: Keep = "proofs") -> None:
        self._runner, self.clock, self._keep = runner, clock, keep
        self._proof: list[Solution] | None = None
        self._proofs: dict[object, list[Solution]] = {}

    def on(self, clock: Clock, proofs: bool = True) -> "SearchSolver":
        """Return the same solver on another clock. Without `proofs`, their files need not stay."""
        keep = self._keep if proofs or self._keep == "all" else "searches"
        return SearchSolver(self._runner, clock, keep)

    def run(
        self,
        program: Program,
        purpose: str,
        seconds: float = math.inf,
        watch: Watcher = lambda solution: False,
    ) -> Solution:
        """Solve a model for at most `seconds`, or until `watch` says to stop.

        `purpose` is "check" or "bound" for a model that must be solved to the end. The files of a
        "check" or a "part" stay only within a `proof`. Raises OutOfTime if the clock has run out.
        """
        clock = self.clock
        if clock.seconds_left <= 0:
            raise OutOfTime
        seconds, stopped = min(seconds, clock.seconds_left), False

        def watched(solution: Solution) -> bool:
            nonlocal stopped
            # When a bound is reported depends on the time, so a run that repeats ignores it.
            counts = solution.found or not clock.counts_work
            stopped = (counts and watch(solution)) or clock.must_stop(Activity.SEARCHING)
            return stopped

        limit = None if seconds == math.inf else seconds
        if clock.counts_work:
            is_search = purpose not in ("check", "bound")
            nodes = math.ceil(limit * tuning.NODES_A_WORK) if limit and is_search else None
            # A solver can stall within one node, where no count of nodes stops it.
            stalled = tuning.STALL_SECONDS + limit if limit and is_search else None
            solution = self._runner(program, stalled, watched, purpose, nodes)
            if limit and solution.status in (Status.FEASIBLE, Status.TIMEOUT) and not stopped:
                clock.spend(limit)
            else:
                clock.spend(tuning.WORK_A_SEARCH if is_search else tuning.WORK_A_CHECK)
        else:
            solution = self._runner(program, limit, watched, purpose)
        if self._proof is not None and self._keep != "searches":
            self._proof.append(solution)
        elif purpose in ("check", "part") and self._keep != "all":
            solution.discard()
        return solution

    @property
    def proving(self) -> bool:
        """Whether the models that are now solved belong to a `proof`."""
        return self._proof is not None

    @contextlib.contextmanager
    def proof(self, of: object = None) -> Iterator[None]:
        """Keep the models solved inside. They take the place of an earlier proof `of` the same."""
        outer, self._proof = self._proof, list[Solution]()
        try:
            yield
            if of and self._keep != "all":
                for solution in self._proofs.pop(of, ()):
                    solution.discard()
            self._proofs[of] = self._proof
        finally:
            self._proof = outer

    def check(self, program: Program) -> Solution:
        """Solve a small model to the end: it is optimal or infeasible."""
        solution = self.run(program, "check")
        if solution.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return solution
        if self.clock.seconds_left < 1:
            raise OutOfTime
        raise SolverError(
            f"The solver stopped short on {program.steps[0].text}; remove any limit set by "
            "--option."
        )
