"""How much a run may still do: counted in seconds or, for a run that must repeat, in work.

One unit of work is a second or two of one core. Under a work limit every share and deadline of the
searches is counted in it, so nothing that they decide depends on the speed of the machine.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from enum import Enum, auto

from flexhen.network.linear_program import before_each_program
from flexhen.problem.case import Case
from flexhen.search import tuning


class OutOfTime(Exception):
    """The time or the work is used up, or the user asked to stop."""


class Overdue(Exception):
    """A step was abandoned, since the run must end now."""


class Activity(Enum):
    """What a run does, in the order in which each must stop as time runs out."""

    SEARCHING = auto()
    IMPROVING = auto()  # a network that is already found, as by sizing it more finely
    PROVING = auto()


class _Stopwatch:
    """When the run began and must end, in seconds. All copies of a clock read the same one."""

    def __init__(self) -> None:
        self.started, self.end, self.stopped_at = time.monotonic(), math.inf, math.inf
        self.kept = 0.0  # for all that follows the search
        self.to_report = 0.0  # the part of that for the audit and the report


class Clock:
    """The time or the work that one thread has left.

    It answers three questions. `seconds_left` is what the present step may still use, `must_stop`
    whether the time for an `Activity` is over, and `overdue` whether to abandon even the last
    steps. A copy has deadlines of its own, with the same time and Ctrl-C.
    """

    def __init__(self) -> None:
        self.interrupted = threading.Event()
        self.counts_work = False
        self.is_in_a_hurry = False  # as for a checkpoint
        self.deadline, self.reserve = math.inf, 0.0
        self._watch = _Stopwatch()
        self._work = self._usually_kept = self._for_its_size = 0.0
        self._to_control = self._to_audit = self._to_write = 0.0
        self._after_the_search = self._needed = False

    def limit(self, seconds: float, work: float | None, case: Case, spent: float = 0.0) -> None:
        """Bound the whole run, of which `spent` seconds have passed. Some is kept for its end."""
        watch, (to_finish, to_report) = self._watch, _last_steps(case, seconds)
        watch.started -= min(spent, seconds / 2)
        watch.end, watch.kept = seconds, min(to_finish + to_report, tuning.MOST_KEPT * seconds)
        kept, watch.to_report = watch.kept, min(to_report, tuning.MOST_TO_REPORT * watch.kept)
        self.counts_work, self._usually_kept = work is not None, kept
        self._for_its_size = tuning.SECONDS_TO_STOP_A_STREAM * len(case.streams)
        self._to_control, self._to_audit = _to_control(case, seconds), _to_audit(case)
        self._to_write = _to_write(case) / tuning.FINISHING_MARGIN
        self.deadline = seconds if work is None else work
        self.reserve = (
            min(kept, _to_polish(case, seconds)) if work is None else 2 * tuning.PRUNE_SECONDS
        )

    def allow_for(self, to_size: float, to_report: float) -> None:
        """Keep time for the last steps, now that they are known to take this long."""
        watch, margin = self._watch, tuning.FINISHING_MARGIN
        to_report += self._to_control
        needed = max(self._usually_kept, margin * (to_size + to_report))
        watch.kept = min(needed, tuning.MOST_KEPT * watch.end)
        watch.to_report = min(margin * to_report, watch.kept)

    @property
    def limited(self) -> bool:
        """Whether the user has set a limit on time or on work."""
        return self.counts_work or self._watch.end < math.inf

    @property
    def elapsed(self) -> float:
        """The seconds since the run began."""
        return time.monotonic() - self._watch.started

    @property
    def kept(self) -> float:
        """The seconds that are set aside for all that follows the search."""
        return self._watch.kept if self._watch.end < math.inf else 0.0

    @property
    def until_the_search_ends(self) -> float:
        """The seconds until the search must end, even where work is what is counted."""
        return self._watch.end - self._watch.kept - self.elapsed

    @property
    def _since_ctrl_c(self) -> float:
        """The seconds since the user asked to stop, or minus infinity."""
        if self.interrupted.is_set():
            self._watch.stopped_at = min(self._watch.stopped_at, time.monotonic())
        return time.monotonic() - self._watch.stopped_at

    @property
    def _overtime(self) -> float:
        """The seconds by which a proof may pass a very short limit, which would leave it none."""
        seconds, share = tuning.OVERTIME
        return max(0.0, seconds - share * self._watch.end)

    @property
    def _until_proofs_end(self) -> float:
        end = self._watch.end - self._watch.to_report + self._overtime
        left = math.inf if self._needed else end - self.elapsed
        return min(left, tuning.SECONDS_TO_STOP[0] - self._since_ctrl_c)

    @property
    def now(self) -> float:
        """The seconds or the work used so far, whichever is counted."""
        return self._work if self.counts_work else self.elapsed

    def spend(self, work: float) -> None:
        """Count some work."""
        self._work += work

    @property
    def _seconds_allowed(self) -> float:
        if self._after_the_search:
            return self._until_proofs_end
        return 0.0 if self.interrupted.is_set() else self.until_the_search_ends

    def must_stop(self, activity: Activity) -> bool:
        """Return whether the time for this activity is over, whatever its own deadline."""
        if activity is Activity.SEARCHING:
            return self._seconds_allowed <= 0
        if activity is Activity.PROVING:
            return self._until_proofs_end <= 0
        to_prove = (self._watch.kept - self._watch.to_report) * tuning.PROOF_SHARE
        return self._since_ctrl_c >= 0 or self._until_proofs_end < to_prove

    def must_stop_improving(self) -> bool:
        """Return `must_stop` for improving, in a form that can be handed to a long step."""
        return self.must_stop(Activity.IMPROVING)

    def must_stop_describing(self) -> bool:
        """Return whether to leave out what a rating can do without, such as its least bypasses."""
        return self._must_keep(self._to_audit)

    def must_start_the_audit(self) -> bool:
        """Return the same for a design, whose audit and report are still to come."""
        return self._must_keep(self._to_audit + self._to_write)

    def _must_keep(self, seconds: float) -> bool:
        """Return whether no more time is left than the last steps need."""
        needed = max(tuning.WRITING_SHARE * self._watch.to_report, seconds)
        is_late = self.elapsed > self._watch.end + self._overtime - needed
        return self.is_in_a_hurry or is_late or self._since_ctrl_c > tuning.SECONDS_TO_STOP[0]

    def stop_improving_halfway(self) -> Callable[[], bool]:
        """Return the test for a sizing that starts now, and must leave time for its own proof."""
        half = self._until_proofs_end / 2
        return lambda: self.must_stop_improving() or self._until_proofs_end < half

    def overdue(self, has_fallback: bool) -> bool:
        """Return whether to abandon a step.

        With nothing to fall back on, only Ctrl-C makes that so.
        """
        late = self.elapsed > self._watch.end * (1 + tuning.LATE_SHARE) + self._overtime
        _, with_fallback, without = tuning.SECONDS_TO_STOP
        patience = (with_fallback if has_fallback else without) + self._for_its_size
        return (late and has_fallback) or self._since_ctrl_c > patience

    @property
    def spare_seconds(self) -> float:
        """The seconds that optional work may use, once the network is finished."""
        return 0.0 if self.must_stop_improving() else (self._until_proofs_end - self._overtime) / 2

    @property
    def seconds_left(self) -> float:
        """The seconds, or the work, that the present step may still use."""
        if (allowed := self._seconds_allowed) <= 0:
            return 0.0
        return min(self.deadline - self.now, math.inf if self.counts_work else allowed)

    @property
    def seconds_to_search(self) -> float:
        """The part of `seconds_left` for a solver, which leaves time to rate what it returns."""
        left = self.seconds_left
        return left - min(2.0, left / 5) if left > 0.5 else left

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Count no time against the limit, inside."""
        start = time.monotonic()
        try:
            yield
        finally:
            self._watch.started += time.monotonic() - start

    @contextlib.contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """Give the steps inside only a part of the time."""
        deadline = self.deadline
        self.deadline = min(deadline, self.now + seconds)
        try:
            yield
        finally:
            self.deadline = deadline

    @contextlib.contextmanager
    def after_the_search(self, seconds: float, needed: bool = False) -> Iterator[None]:
        """Let the steps inside go on after the search: until proofs end, or longer if `needed`."""
        before = self.deadline, self._after_the_search, self._needed
        self.deadline, self._after_the_search, self._needed = self.now + seconds, True, needed
        try:
            yield
        finally:
            self.deadline, self._after_the_search, self._needed = before

    def finishing(self) -> contextlib.AbstractContextManager[None]:
        """Let the steps inside use the time that was set aside for polishing."""
        spare = max(0.0, self.seconds_left) + self.reserve / (2 if self.counts_work else 1)
        return self.after_the_search(0.5 if self.interrupted.is_set() else spare)


def _to_polish(case: Case, limit: float) -> float:
    """Return the seconds to keep for polishing. A long search leaves more to polish."""
    return min(0.12 * limit, 0.35 + 0.015 * min(len(case.streams), 50)) + min(limit / 200, 2.0)


def _last_steps(case: Case, limit: float) -> tuple[float, float]:
    """Return first guesses at the seconds to polish, size and prove, and to audit and report."""
    streams, periods = len(case.streams), len(case.periods)
    to_size = 0.025 * min(streams, 40) + 0.013 * streams * periods**0.75
    if not any(stream.h for stream in case.streams):
        to_size = 0.0
    to_report = _to_write(case) + _to_audit(case) + _to_control(case, limit)
    return _to_polish(case, limit) + to_size, to_report


def _to_write(case: Case) -> float:
    """Return a guess, with a margin, at the seconds to audit a plain network and report it."""
    return 0.1 + len(case.streams) * (0.013 + 0.01 * len(case.periods))


def _to_audit(case: Case) -> float:
    """Return a guess at the seconds that flows or curves add to the audit."""
    return 0.0 if case.is_linear else tuning.AUDIT_SECONDS * len(case.streams) * len(case.periods)


def _to_control(case: Case, limit: float) -> float:
    """Return a guess at the seconds to work out the bypasses, which no checkpoint measures."""
    if not any(stream.h for stream in case.streams):
        return 0.0
    is_plain = case.is_linear and not case.equipment.counts_shells
    needed = tuning.CONTROL_SECONDS[is_plain] * len(case.streams) * len(case.periods)
    return min(needed, tuning.CONTROL_SHARE * limit)  # a better network is worth more


@contextlib.contextmanager
def abandoned_when(late: Callable[[], bool]) -> Iterator[None]:
    """Raise Overdue at this thread's next program in memory, inside, once it is `late`."""

    def check() -> None:
        if late():
            raise Overdue

    with before_each_program(check):
        yield
