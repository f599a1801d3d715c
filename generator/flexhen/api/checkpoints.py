"""Finish the best network while a run goes on: to save it, and to have one when time is up."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from flexhen.api.problems import log
from flexhen.api.results import RESULT, Result, publish
from flexhen.api.running import SIMPLE_START, OpenRun
from flexhen.errors import FlexhenError
from flexhen.methods.infeasibility import nothing_yet
from flexhen.methods.synthesis import Synthesis
from flexhen.network.design import Design
from flexhen.search import tuning
from flexhen.search.clock import Activity, OutOfTime, Overdue, abandoned_when
from flexhen.search.incumbent import Incumbent
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.outcome import Outcome
from flexhen.search.sizing.installed import sized

_SO_FAR = "This is the best network so far, saved while the run went on."
_TOO_LATE = "No time was left to finish a later network, so this is the last one that was audited."
_STILL_FINISHING = "Finishing the network that was found. Press Ctrl-C again to stop without it."


class Checkpoints:
    """The best networks so far, each sized, proven and audited like any result.

    Making one also shows how long the last steps of the run will take.
    """

    def __init__(
        self, run: OpenRun, complete: Callable[[OpenRun, Synthesis], Result], fuzzy: bool
    ) -> None:
        """Watch a run. `fuzzy` is whether it seeks a compromise, to which one goal is a step."""
        self._run, self._complete, self._fuzzy = run, complete, fuzzy
        # An earlier run's finished result stays in the output folder until this one is finished.
        self._folders = [folder for folder in run.folders if not (folder / RESULT).exists()]
        self._saved: Design | None = None
        self._last: Result | None = None  # that answers what was asked
        self._last_is_simple = self._has_explained = False
        self._due, self._took = tuning.CHECKPOINT_SECONDS, run.context.clock.kept

    def best(self, search: Callable[[], Synthesis]) -> Result:
        """Return a search's result or, if that cannot be finished in time, the last checkpoint."""
        context = self._run.context
        context.checkpoint = self._save
        with contextlib.suppress(Overdue), abandoned_when(self._is_overdue):
            return self._complete(self._run, search())
        if self._last is None:
            raise nothing_yet(context)
        if self._last_is_simple:
            self._last.notices.append(SIMPLE_START)
        self._last.notices.append(_TOO_LATE)
        self._last.run.interrupted = context.clock.interrupted.is_set()
        self._last.run.seconds = round(context.clock.elapsed, 2)
        return self._last

    def _is_overdue(self) -> bool:
        """Return whether to abandon the present step, unless that would lose the only network."""
        context, has_fallback = self._run.context, self._last is not None
        if not context.clock.overdue(has_fallback):
            return False
        if has_fallback or not context.incumbent.offers:
            return True
        if not self._has_explained:
            self._has_explained = True
            log.info(_STILL_FINISHING)
        return False

    def _is_due(self, objective: Objective, design: Design | None, at_once: bool) -> bool:
        clock = self._run.context.clock
        if not (self._folders or clock.until_the_search_ends < math.inf) or design is self._saved:
            return False
        if objective.anti_ideal or objective.wanted_flexibility == math.inf:
            return False  # the payoff table's, and of no use
        in_time = not clock.interrupted.is_set() and self._took < clock.until_the_search_ends
        return in_time and (at_once or clock.elapsed >= self._due)

    def _save(self, objective: Objective, outcome: Outcome, at_once: bool) -> None:
        search, design = self._run.context, outcome.design
        if design is None or not self._is_due(objective, design, at_once):
            return
        context, start = search.for_a_thread(), search.clock.elapsed
        context.clock.counts_work, context.notices = False, search.notices[:]
        context.clock.is_in_a_hurry = True
        context.solver = context.solver.on(context.clock, proofs=False)
        # What it proves must not be remembered, or a later step would spend less work by chance.
        context.incumbent = Incumbent(search.incumbent.bounds, search.incumbent.vertices)
        goals = objective.goals if isinstance(objective, FuzzyObjective) else {}
        # The finished run will say what is wrong.
        with contextlib.suppress(FlexhenError, OutOfTime):
            phases = [(objective, replace(outcome, proven=False))]
            design = sized(context, design, objective.wanted_flexibility)
            to_size = search.clock.elapsed - start
            found = Synthesis(design, goals, phases, objective.title)
            result = self._complete(replace(self._run, context=context), found)
            if bool(goals) == self._fuzzy:
                self._last, self._last_is_simple = result, search.is_a_simple_start(design)
            if (
                self._last
                and search.clock.interrupted.is_set()
                and search.clock.must_stop(Activity.PROVING)
            ):
                raise Overdue  # a later network would take as long again
            self._publish(result)
            search.clock.allow_for(to_size, search.clock.elapsed - start - to_size)
        self._saved, self._took = outcome.design, search.clock.elapsed - start
        self._due = start + max(tuning.CHECKPOINT_SECONDS, self._took / tuning.CHECKPOINT_SHARE)

    def _publish(self, result: Result) -> None:
        run = result.run.model_copy(update={"interrupted": True, "inputs": ""})
        marked = result.model_copy(update={"run": run, "notices": [*result.notices, _SO_FAR]})
        if self._folders:
            publish(marked.as_dict(), [marked], *self._folders)
