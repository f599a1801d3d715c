"""The search for utility, flexibility and units: the proof and the heuristic side by side."""

import contextlib
import functools
import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.exact.proof import Proof
from flexhen.search.exact.vertex_generation import vertex_generation
from flexhen.search.fixed_structure import solve_fixed
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.outcome import Outcome
from flexhen.search.tuning import RESOLUTION
from flexhen.targeting.utilities import utilities_alone

if TYPE_CHECKING:
    from flexhen.search.heuristic.proposals import Proposals

PhaseTwo = Callable[[float], FuzzyObjective]  # its objective, from phase I's floor
Stop = Callable[[], bool]


def bound_without_search(context: SearchContext, objective: Objective) -> Outcome:
    """The outcome from the known bounds and the simplest network."""
    with contextlib.suppress(OutOfTime):
        _offer_the_simplest(context, objective)
    return Proof(context, objective).outcome()


def _offer_the_simplest(context: SearchContext, objective: Objective) -> None:
    """The existing units of a retrofit, or else a heater or cooler on each stream."""
    case = context.case
    topology = utilities_alone(case)
    if case.kept:
        sides = [{*period.stream, *period.utility} for period in case.periods]
        topology = tuple(frozenset(x for x in case.kept if {*x[:2]} <= on) for on in sides)
    if topology and not objective.anti_ideal:
        context.offer(solve_fixed(context, case, topology, objective)[0])


def search_linear(
    context: SearchContext, objective: Objective, phase_two: PhaseTwo | None = None
) -> list[Outcome]:
    """The outcome for the objective and, with `phase_two`, for that too."""
    if context.options.strategy == "critical":
        outcomes = _Search(context, objective, phase_two).run()
    else:
        outcomes = [vertex_generation(context, objective)]
        if phase_two and outcomes[0].design:
            outcomes.append(vertex_generation(context, phase_two(outcomes[0].score)))
    if not (outcomes[0].design or outcomes[0].proven):
        with context.clock.regardless(tuning.LAST_RESORT[context.clock.counts_work], needed=True):
            outcomes[0] = bound_without_search(context, objective)
    return outcomes


class _Search:
    """One lane proves phase I and then phase II. A second lane, if there is one, helps it."""

    def __init__(
        self, context: SearchContext, objective: Objective, phase_two: PhaseTwo | None
    ) -> None:
        self._lead_context, self.objective, self.phase_two = context, objective, phase_two
        self._local = threading.local()
        self._local.context = context.for_a_thread()  # this thread only reports
        self.first = Proof(context, objective)
        self._second: Proof | None = None
        self._floor = 0.0
        self._second_busy = threading.Lock()
        self._proposals: Proposals | None = None
        self._over = threading.Event()
        self._annealed = threading.Event()
        self._annealing = threading.Lock()
        self._annealed_for: set[Proof] = set()
        self._started, self._span = context.clock.now, context.clock.seconds_left
        self._errors: list[BaseException] = []
        self._size = context.binaries
        # Two lanes race, so a run that must repeat has one.
        self._helped = (
            context.options.threads > 1
            and not context.clock.counts_work
            and not objective.anti_ideal
        )
        self._helped &= self._size > tuning.TINY_MODEL

    @property
    def context(self) -> SearchContext:
        """The calling thread's own."""
        context: SearchContext = self._local.context
        return context

    def second(self) -> Proof | None:
        """The proof of phase II at the best floor so far."""
        floor = self.objective.score(self.context.incumbent.best(self.objective))
        if not self.phase_two or floor == -math.inf:
            return None
        if self._second is None or floor > self._floor + RESOLUTION / 10:
            self._floor = max(0.0, floor)
            self._second = Proof(self.context, self.phase_two(floor))
        return self._second

    def stop(self) -> bool:
        second = self.second()
        finished = self.first.finished and (second is None or second.finished)
        return finished or self._over.is_set() or self.context.clock.seconds_left <= 0

    def run(self) -> list[Outcome]:
        lanes = [(self._lead, self._lead_context)]
        lanes += [(self._second_lane, self.context.for_a_thread())] if self._helped else []
        threads = [threading.Thread(target=self._guard, args=x, daemon=True) for x in lanes]
        for thread in threads:
            thread.start()
        try:
            while not self._over.wait(tuning.REPORT_SECONDS):
                self._report()
        finally:
            self._over.set()
        for thread in threads:
            thread.join()
        if self._errors:
            raise self._errors[0]
        return [proof.outcome() for proof in (self.first, self.second()) if proof]

    def _report(self) -> None:
        proof = (self.first.finished and self._second) or self.first
        self.context.tell(proof.objective, proof.outcome())

    def _guard(self, lane: Callable[[], None], context: SearchContext) -> None:
        self._local.context = context
        try:
            with contextlib.suppress(OutOfTime):
                lane()
        except BaseException as error:
            self._errors.append(error)
        finally:
            self._over.set()
            self._annealed.set()

    def _anneal(self, proof: Proof | None, threads: int, patience: float, stop: Stop) -> None:
        if proof and not (self.objective.anti_ideal or stop()):
            from flexhen.search.heuristic.proposals import Proposals  # slow to load, with numba

            self._proposals = self._proposals or Proposals(self.context, self.objective)
            self._proposals.run(
                self.context, proof.objective, threads, patience, lambda: stop() or proof.finished
            )

    def _lead(self) -> None:
        context, size, patience = self.context, self._size, tuning.PATIENCE_BEFORE_PROOF
        if size > tuning.SMALL_MODEL and len(context.case.streams) <= tuning.SITE_STREAMS:
            _offer_the_simplest(context, self.objective)
        if size > tuning.MEDIUM_MODEL:
            self._anneal(
                self.first, context.options.threads, min(context.patience, patience[2]), self.stop
            )
        elif size > tuning.SMALL_MODEL or (size > tuning.QUICK_MODEL and not self._helped):
            self._anneal(
                self.first, context.options.threads, patience[size > tuning.SMALL_MODEL], self.stop
            )
        self._annealed.set()
        provable = tuning.MEDIUM_MODEL if context.clock.counts_work else tuning.PROVABLE_MODEL
        if size > provable:
            self._anneal(self.first, context.options.threads, context.patience, self.stop)
            return self._note_if_unfinished()
        # With no limit, the proof of a large model would go on for days.
        endless = size > tuning.MEDIUM_MODEL or (
            size > tuning.SMALL_MODEL and context.case.in_stage
        )
        hopeless = endless and not context.clock.limited
        until = context.clock.now + tuning.HOPELESS_PROOF_SECONDS if hopeless else math.inf

        def stop() -> bool:
            return self.stop() or context.clock.now > until

        self.first.run(context, stop)
        if not self._helped and size > tuning.QUICK_MODEL:
            self._anneal(self.second(), context.options.threads, patience[0], stop)
        self._help(stop)
        self._note_if_unfinished()

    def _note_if_unfinished(self) -> None:
        if not self.stop():
            self.context.note_stalled()

    def _second_lane(self) -> None:
        self._annealed.wait()
        self._help(self.stop)

    def _help(self, stop: Stop) -> None:
        """Prove phase II if no lane does and it is due, and otherwise anneal if no lane does."""
        while not stop():
            wanted = self.second() if self.first.finished else self.first
            fresh = wanted not in self._annealed_for and not self.first.finished
            if self._second_is_due() and not (fresh and self._may_anneal()):
                self._prove_second(stop)
            elif wanted and self._may_anneal() and self._annealing.acquire(blocking=False):
                try:
                    self._anneal_beside(wanted, stop)
                finally:
                    self._annealing.release()
            time.sleep(0.005)

    def _anneal_beside(self, proof: Proof, stop: Stop) -> None:
        """First for a while, whatever else is due, and later whenever nothing is."""
        threads = self.context.options.threads - 1
        if proof in self._annealed_for:
            self._anneal(proof, threads, math.inf, lambda: stop() or self._second_is_due())
        else:
            self._annealed_for.add(proof)
            patience = tuning.PATIENCE_BEFORE_PROOF[self._size > tuning.SMALL_MODEL]
            self._anneal(proof, threads, patience, stop)

    def _may_anneal(self) -> bool:
        """Beside a proof. A small one may end sooner than the annealer could start."""
        waited = self.context.clock.now - self._started
        loaded, compiled = (min(x, self._span / 4) for x in tuning.PROOF_HEAD_START_SECONDS)
        if not self._helped or (self._size <= tuning.QUICK_MODEL and waited < loaded):
            return False
        return self._size > tuning.SMALL_MODEL or waited > compiled or self._is_compiled

    @functools.cached_property
    def _is_compiled(self) -> bool:
        from flexhen.search.heuristic.annealing.loading import is_compiled  # slow, with numba

        return is_compiled()

    def _second_is_due(self) -> bool:
        """It may start before phase I has ended: a better floor only starts it again."""
        proof = self.second()
        early = self._size <= tuning.SMALL_MODEL and self.first.closing
        early &= self.context.clock.now < self._started + tuning.EARLY_PHASE_TWO_SECONDS
        free = proof is not None and not proof.finished and not self._second_busy.locked()
        return free and (self.first.finished or early)

    def _prove_second(self, stop: Stop) -> None:
        proof = self.second()
        if proof and self._second_busy.acquire(blocking=False):
            try:
                proof.run(self.context, lambda: stop() or self.second() is not proof)
            finally:
                self._second_busy.release()
