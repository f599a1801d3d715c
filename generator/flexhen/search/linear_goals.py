"""The search for utility, flexibility and units: the proof and the heuristic side by side."""

import contextlib
import functools
import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from flexhen.problem.network import Topology
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.exact.as_written import as_written
from flexhen.search.exact.optimality import OptimalityProof
from flexhen.search.exact.vertex_generation import vertex_generation
from flexhen.search.fixed_structure import solve_fixed
from flexhen.search.objective import Objective
from flexhen.search.outcome import Outcome
from flexhen.search.phases import Phase, Phases
from flexhen.targeting.utilities import utilities_alone

if TYPE_CHECKING:
    from flexhen.search.heuristic.proposals import Proposals

Stop = Callable[[], bool]


def search_linear(context: SearchContext, phases: Phases) -> list[Phase]:
    """Return the outcome of each phase, for objectives that the linear model can state."""
    if context.options.strategy == "critical":
        done = _ThreadedSearch(context, phases).run()
    else:
        search = as_written if context.options.strategy == "written" else vertex_generation
        done = phases.in_turn(functools.partial(search, context), context.clock)
    objective, outcome = done[0]
    if not (outcome.design or outcome.proven):
        allowed = (
            tuning.LAST_RESORT_WORK if context.clock.counts_work else tuning.LAST_RESORT_SECONDS
        )
        with context.clock.after_the_search(allowed, needed=True):
            done[0] = Phase(objective, bound_without_search(context, objective))
    return done


def bound_without_search(context: SearchContext, objective: Objective) -> Outcome:
    """Return the outcome that the known bounds and the simplest network give."""
    with contextlib.suppress(OutOfTime):
        _offer_the_simplest(context, objective)
    return OptimalityProof(context, objective).outcome()


def _offer_the_simplest(context: SearchContext, objective: Objective) -> None:
    """Offer the existing units of a retrofit, or else a heater or cooler on each stream."""
    case = context.case
    if case.is_retrofit:
        topology: Topology | None = tuple(
            frozenset(filter(period.has_sides_of, case.existing.units)) for period in case.periods
        )
    else:
        topology = utilities_alone(case)
    if topology and not (objective.anti_ideal or context.options.strategy == "written"):
        context.offer(solve_fixed(context, case, topology, objective)[0])


class _ThreadedSearch:
    """A lead thread proves phase I and then phase II. A helper thread, if any, works beside it.

    The calling thread only reports progress.
    """

    def __init__(self, context: SearchContext, phases: Phases) -> None:
        self._lead_context, self._phases = context, phases
        self._local = threading.local()
        self._local.context = context.for_a_thread()
        self._first = OptimalityProof(context, phases.first)
        self._second: OptimalityProof | None = None
        self._second_busy, self._annealing = threading.Lock(), threading.Lock()
        self._proposals: Proposals | None = None
        self._over, self._helper_may_start = threading.Event(), threading.Event()
        self._annealed_for: set[OptimalityProof] = set()
        self._started, self._time_allowed = context.clock.now, context.clock.seconds_left
        self._errors: list[BaseException] = []
        self._binaries = context.binaries
        self._has_helper = (
            context.options.threads > 1
            and not context.clock.counts_work  # two threads race, so a run that repeats has one
            and not phases.first.anti_ideal
            and self._binaries > tuning.TINY_MODEL
        )

    @property
    def _context(self) -> SearchContext:
        """The calling thread's own context."""
        context: SearchContext = self._local.context
        return context

    def run(self) -> list[Phase]:
        """Search until both phases are proven, or time runs out."""
        jobs = [(self._lead, self._lead_context)]
        if self._has_helper:
            jobs.append((self._helper, self._context.for_a_thread()))
        threads = [threading.Thread(target=self._run_thread, args=x, daemon=True) for x in jobs]
        for thread in threads:
            thread.start()
        try:
            while not self._over.wait(tuning.REPORT_SECONDS):
                proof = self._second if self._first.finished and self._second else self._first
                self._context.report(proof.objective, proof.outcome())
        finally:
            self._over.set()
        for thread in threads:
            thread.join()
        if self._errors:
            raise self._errors[0]
        return [Phase(x.objective, x.outcome()) for x in (self._first, self._second_proof()) if x]

    def _run_thread(self, job: Callable[[], None], context: SearchContext) -> None:
        """Run one thread's job. When either thread ends, the search is over."""
        self._local.context = context
        try:
            with contextlib.suppress(OutOfTime):
                job()
        except BaseException as error:
            self._errors.append(error)
        finally:
            self._over.set()
            self._helper_may_start.set()

    def _second_proof(self) -> OptimalityProof | None:
        """Return the proof of phase II, which starts again whenever its floor rises."""
        objective = self._phases.second()
        if objective and not (self._second and self._second.objective is objective):
            self._second = OptimalityProof(self._context, objective)
        return self._second

    def _must_stop(self) -> bool:
        second = self._second_proof()
        finished = self._first.finished and (second is None or second.finished)
        return finished or self._over.is_set() or self._context.clock.seconds_left <= 0

    def _anneal(
        self, proof: OptimalityProof | None, threads: int, patience: float, stop: Stop
    ) -> None:
        """Anneal for the objective of a proof, until that is finished or annealing stalls."""
        if proof and not (self._phases.first.anti_ideal or stop()):
            from flexhen.search.heuristic.proposals import Proposals  # slow to load, with numba

            self._proposals = self._proposals or Proposals(self._context, self._phases.first)
            self._proposals.run(
                self._context, proof.objective, threads, patience, lambda: stop() or proof.finished
            )

    def _patience_before_proof(self) -> float:
        small, medium, large = tuning.PATIENCE_BEFORE_PROOF
        if self._binaries > tuning.MEDIUM_MODEL:
            return min(self._context.patience, large)
        return medium if self._binaries > tuning.SMALL_MODEL else small

    def _lead(self) -> None:
        """Anneal for a good start, prove phase I if the model is small enough, and then help."""
        context, size, threads = self._context, self._binaries, self._context.options.threads
        if size > tuning.SMALL_MODEL and len(context.case.streams) <= tuning.SITE_STREAMS:
            _offer_the_simplest(context, self._phases.first)
        anneals_alone = size > tuning.QUICK_MODEL and not self._has_helper
        if size > tuning.SMALL_MODEL or anneals_alone:
            self._anneal(self._first, threads, self._patience_before_proof(), self._must_stop)
        self._helper_may_start.set()
        if size > (tuning.MEDIUM_MODEL if context.clock.counts_work else tuning.PROVABLE_MODEL):
            self._anneal(self._first, threads, context.patience, self._must_stop)
        else:
            # With no limit, the proof of a large model would go on for days.
            large = tuning.SMALL_MODEL if context.case.in_stage else tuning.MEDIUM_MODEL
            until = math.inf
            if size > large and not context.clock.limited:
                until = context.clock.now + tuning.LARGE_PROOF_SECONDS

            def stop() -> bool:
                return self._must_stop() or context.clock.now > until

            self._first.run(context, stop)
            if anneals_alone:
                self._anneal(self._second_proof(), threads, tuning.PATIENCE_BEFORE_PROOF[0], stop)
            self._help(stop)
        if not self._must_stop():
            context.note_stalled()

    def _helper(self) -> None:
        self._helper_may_start.wait()
        self._help(self._must_stop)

    def _help(self, stop: Stop) -> None:
        """Prove phase II if it is due and no thread does, and otherwise anneal if none does."""
        while not stop():
            proof = self._second_proof() if self._first.finished else self._first
            anneal_first = proof not in self._annealed_for and not self._first.finished
            if self._second_is_due() and not (anneal_first and self._may_anneal()):
                self._prove_second(stop)
            elif proof and self._may_anneal() and self._annealing.acquire(blocking=False):
                try:
                    self._anneal_beside(proof, stop)
                finally:
                    self._annealing.release()
            time.sleep(0.005)

    def _anneal_beside(self, proof: OptimalityProof, stop: Stop) -> None:
        """Anneal beside a proof: first for a while whatever is due, and later when nothing is."""
        threads = self._context.options.threads - 1
        if proof in self._annealed_for:
            self._anneal(proof, threads, math.inf, lambda: stop() or self._second_is_due())
        else:
            self._annealed_for.add(proof)
            small, medium, _ = tuning.PATIENCE_BEFORE_PROOF
            self._anneal(
                proof, threads, medium if self._binaries > tuning.SMALL_MODEL else small, stop
            )

    def _may_anneal(self) -> bool:
        """Return whether to anneal beside a proof. A small one may end before that could start."""
        waited = self._context.clock.now - self._started
        to_load, to_compile = (
            min(x, self._time_allowed / 4) for x in tuning.PROOF_HEAD_START_SECONDS
        )
        if not self._has_helper or (self._binaries <= tuning.QUICK_MODEL and waited < to_load):
            return False
        return self._binaries > tuning.SMALL_MODEL or waited > to_compile or self._is_compiled

    @functools.cached_property
    def _is_compiled(self) -> bool:
        from flexhen.search.heuristic.annealing.loading import is_compiled  # slow, with numba

        return is_compiled()

    def _second_is_due(self) -> bool:
        """Return whether phase II waits for a thread. It may start before phase I has ended."""
        proof = self._second_proof()
        if proof is None or proof.finished or self._second_busy.locked():
            return False
        early = self._context.clock.now < self._started + tuning.EARLY_PHASE_TWO_SECONDS
        early = early and self._binaries <= tuning.SMALL_MODEL and self._first.nearly_closed
        return self._first.finished or early

    def _prove_second(self, stop: Stop) -> None:
        proof = self._second_proof()
        if proof and self._second_busy.acquire(blocking=False):
            try:
                proof.run(self._context, lambda: stop() or self._second_proof() is not proof)
            finally:
                self._second_busy.release()
