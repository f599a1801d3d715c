"""How much a run may still do: counted in seconds or, for a run that must repeat, in work.

One unit of work is a second or two of one core. Under a work limit every share and deadline of the
searches is counted in it, so nothing that they decide depends on the speed of the machine.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator

from flexhen.network.in_memory import before_each_program
from flexhen.problem.case import Case
from flexhen.search import tuning


class OutOfTime(Exception):
    """The time or the work is used up, or the user asked to stop."""


class Overdue(Exception):
    """A step was abandoned, since the run must end now."""


class _Stopwatch:
    """When the run began and must end, in seconds. All copies of a clock read the same one."""

    def __init__(self) -> None:
        self.started, self.end, self.stopped_at = time.monotonic(), math.inf, math.inf
        self.kept = 0.0  # for all that follows the search
        self.to_report = 0.0  # the part of that for the audit and the report


class Clock:
    """For one thread. A copy has deadlines of its own, with the same time and Ctrl-C.

    The search ends first. Then sizing stops improving, then proofs give up, and last of all
    any step that has a fallback is abandoned.
    """

    def __init__(self) -> None:
        self.interrupted = threading.Event()
        self.counts_work = False
        self.deadline, self.reserve = math.inf, 0.0
        self._watch = _Stopwatch()
        self._work = self._usually_kept = self._for_its_size = 0.0
        self._regardless = self._needed = False

    def limit(self, seconds: float, work: float | None, case: Case, spent: float = 0.0) -> None:
        """Bound the whole run, of which `spent` seconds have passed. Some is kept for its end."""
        watch, (to_finish, to_report) = self._watch, _last_steps(case, seconds)
        watch.started -= min(spent, seconds / 2)
        watch.end, watch.kept = seconds, min(to_finish + to_report, tuning.MOST_KEPT * seconds)
        kept, watch.to_report = watch.kept, min(to_report, tuning.MOST_TO_REPORT * watch.kept)
        self.counts_work, self._usually_kept = work is not None, kept
        self._for_its_size = tuning.SECONDS_TO_STOP_A_STREAM * len(case.streams)
        self.deadline = seconds if work is None else work
        self.reserve = (
            min(kept, _to_polish(case, seconds)) if work is None else 2 * tuning.PRUNE_SECONDS
        )

    def allow_for(self, to_size: float, to_report: float) -> None:
        """Keep time for the last steps, now that they are known to take this long."""
        watch, margin = self._watch, tuning.FINISHING_MARGIN
        needed = max(self._usually_kept, margin * (to_size + to_report))
        watch.kept = min(needed, tuning.MOST_KEPT * watch.end)
        watch.to_report = min(margin * to_report, watch.kept)

    @property
    def limited(self) -> bool:
        return self.counts_work or self._watch.end < math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._watch.started

    @property
    def kept(self) -> float:
        """The seconds that are set aside for all that follows the search."""
        return self._watch.kept if self._watch.end < math.inf else 0.0

    @property
    def until_the_search_ends(self) -> float:
        """In seconds, whatever is counted."""
        return self._watch.end - self._watch.kept - self.elapsed

    @property
    def _since_ctrl_c(self) -> float:
        if self.interrupted.is_set():
            self._watch.stopped_at = min(self._watch.stopped_at, time.monotonic())
        return time.monotonic() - self._watch.stopped_at

    @property
    def _overtime(self) -> float:
        """A very short limit would otherwise leave no time for even a quick proof."""
        seconds, share = tuning.OVERTIME
        return max(0.0, seconds - share * self._watch.end)

    @property
    def _until_proofs_end(self) -> float:
        end = self._watch.end - self._watch.to_report + self._overtime
        left = math.inf if self._needed else end - self.elapsed
        return min(left, tuning.SECONDS_TO_STOP[0] - self._since_ctrl_c)

    @property
    def now(self) -> float:
        return self._work if self.counts_work else self.elapsed

    def spend(self, work: float) -> None:
        self._work += work

    @property
    def _seconds_allowed(self) -> float:
        if self._regardless:
            return self._until_proofs_end
        return 0.0 if self.interrupted.is_set() else self.until_the_search_ends

    @property
    def stopping(self) -> bool:
        """Whether a search must end at once, whatever its own deadline."""
        return self._seconds_allowed <= 0

    def hurried(self) -> bool:
        """Whether work that only improves a finished network should stop."""
        to_prove = (self._watch.kept - self._watch.to_report) * tuning.PROOF_SHARE
        return self._since_ctrl_c >= 0 or self._until_proofs_end < to_prove

    def hurried_halfway(self) -> Callable[[], bool]:
        """The same for a sizing that starts now, which must leave time for its own proof."""
        half = self._until_proofs_end / 2
        return lambda: self.hurried() or self._until_proofs_end < half

    def too_late_to_prove(self) -> bool:
        return self._until_proofs_end <= 0

    def overdue(self, has_fallback: bool) -> bool:
        """Whether to abandon a step. With nothing to fall back on, only Ctrl-C makes that so."""
        late = self.elapsed > self._watch.end * (1 + tuning.LATE_SHARE) + self._overtime
        patience = tuning.SECONDS_TO_STOP[1 if has_fallback else 2] + self._for_its_size
        return (late and has_fallback) or self._since_ctrl_c > patience

    @property
    def spare_seconds(self) -> float:
        """For optional work once the network is finished."""
        return 0.0 if self.hurried() else (self._until_proofs_end - self._overtime) / 2

    @property
    def seconds_left(self) -> float:
        if (allowed := self._seconds_allowed) <= 0:
            return 0.0
        return min(self.deadline - self.now, math.inf if self.counts_work else allowed)

    @property
    def seconds_to_search(self) -> float:
        """Leaves time to work out the flexibility of what a solver returns at its limit."""
        left = self.seconds_left
        return left - min(2.0, left / 5) if left > 0.5 else left

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """The time inside does not count against the limit."""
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
    def regardless(self, seconds: float, needed: bool = False) -> Iterator[None]:
        """For the steps that go on after the search: until proofs end, unless they are `needed`."""
        before = self.deadline, self._regardless, self._needed
        self.deadline, self._regardless, self._needed = self.now + seconds, True, needed
        try:
            yield
        finally:
            self.deadline, self._regardless, self._needed = before

    def finishing(self) -> contextlib.AbstractContextManager[None]:
        """The time that was set aside for polishing what the search found."""
        spare = max(0.0, self.seconds_left) + self.reserve / (2 if self.counts_work else 1)
        return self.regardless(0.5 if self.interrupted.is_set() else spare)


def _to_polish(case: Case, limit: float) -> float:
    """A long search leaves more to polish."""
    return min(0.12 * limit, 0.35 + 0.015 * min(len(case.streams), 50)) + min(limit / 200, 2.0)


def _last_steps(case: Case, limit: float) -> tuple[float, float]:
    """Seconds to polish, size and prove a network, and to audit and report it, until measured."""
    streams, periods = len(case.streams), len(case.periods)
    to_size = 0.025 * min(streams, 40) + 0.013 * streams * periods**0.75
    to_size *= any(stream.h for stream in case.streams)
    return _to_polish(case, limit) + to_size, 0.1 + streams * (0.013 + 0.01 * periods)


@contextlib.contextmanager
def abandoned_when(late: Callable[[], bool]) -> Iterator[None]:
    """Inside, this thread raises Overdue at its next program in memory, once it is `late`."""

    def check() -> None:
        if late():
            raise Overdue

    with before_each_program(check):
        yield
