"""The ladder of a retrofit: the best project with no change, with one, with two, and so on."""

from collections.abc import Iterator
from dataclasses import replace

from flexhen.errors import InfeasibleError, Interrupted
from flexhen.methods.retrofit import Scope
from flexhen.methods.synthesis import Synthesis, single_goal
from flexhen.problem.objectives import Minimised
from flexhen.search import tuning
from flexhen.search.context import SearchContext


def ladder(
    context: SearchContext, scope: Scope, goal: Minimised, flexibility: float
) -> Iterator[tuple[int, SearchContext, Synthesis]]:
    """Each number of changes that has a project, with the context that it was found in.

    A step starts from the networks of the one before, so it is never worse.
    """
    last: tuple[SearchContext, Synthesis] | None = None
    most = scope.changes or 0
    for count in range(most + 1):
        step = context.for_case(replace(scope, changes=count).applied(context.case))
        step.progress, step.options = (
            context.progress,
            replace(context.options, patience=tuning.LADDER_PATIENCE),
        )
        step.diagnoses = last is None and count == most
        if last:
            step.starts, step.notices = last[0].starts, []
            step.incumbent.add(last[1].design)
        # More changes leave more to search.
        share = (count + 1) / sum(range(count + 1, most + 2))
        try:
            with step.clock.at_most(share * step.clock.seconds_left):
                last = step, single_goal(step, goal, flexibility)
            yield count, *last
        except InfeasibleError:
            if last is None and count == most:  # no step has a project
                raise
        except Interrupted:
            if last is None:
                raise
        context.clock.spend(step.clock.now - context.clock.now)
        if context.clock.interrupted.is_set():
            return
