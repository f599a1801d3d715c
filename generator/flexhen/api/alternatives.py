"""Several good networks for one problem, to be compared."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

from flexhen.api.answers import Front
from flexhen.api.checkpoints import Checkpoints
from flexhen.api.networks import NetworkSource
from flexhen.api.piped_retrofits import PipedPlant
from flexhen.api.problems import FlowEnds, GoalEnds, Source, log
from flexhen.api.requests import Request
from flexhen.api.results import Result, publish
from flexhen.api.running import Options, running, takes_options
from flexhen.errors import InputError
from flexhen.methods.alternatives import Pairs, differs, matched_pairs, other_networks, ranking
from flexhen.methods.retrofit import Scope
from flexhen.methods.synthesis import FuzzyOperator, Synthesis
from flexhen.problem.objectives import Minimised
from flexhen.problem.schema import IntervalEntry
from flexhen.result.record import Alternative, case_of
from flexhen.search import tuning
from flexhen.search.context import SearchContext

MOST_ALTERNATIVES = 20


@takes_options
def alternatives(
    problem: Source,
    count: int = 3,
    case: str | None = None,
    *,
    operator: FuzzyOperator = "two-phase",
    minimize: Minimised | None = None,
    flexibility: float | None = None,
    goals: GoalEnds | None = None,
    existing: NetworkSource | None = None,
    add: int | None = None,
    move: int | None = None,
    changes: int | None = None,
    flow_range: FlowEnds | None = None,
    **options: Unpack[Options],
) -> Front:
    """Design several networks, of which any two differ in at least two matched pairs.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        count: The most networks to give.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        operator: As for `solve`, and so are the arguments that follow.
        minimize: One objective to minimise, in place of the compromise.
        flexibility: The degrees of inlet drift that each network must bear.
        goals: (best, worst) for some goals, in place of the problem's.
        existing: A network to retrofit.
        add: The most new units in a retrofit.
        move: The most existing units that may get a new place or stream.
        changes: The most changes in a retrofit.
        flow_range: The least and most flow, as multiples of the usual.
        **options: See Options below.

    Returns:
        A list of audited results, the best first, with tables of its own.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
        InfeasibleError: No network meets the problem.
        SolverError: The solver is missing or failed, or time ran out with no network.
        AuditError: The network failed its independent check.
        Interrupted: Ctrl-C came before there was a network.
    """
    began = time.monotonic()
    if not (isinstance(count, int) and 1 <= count <= MOST_ALTERNATIVES):
        raise InputError(f"--alternatives: give a whole number from 1 to {MOST_ALTERNATIVES}")
    request = Request.of(
        problem, case, operator=operator, minimize=minimize, flexibility=flexibility, goals=goals,
        existing=existing, scope=Scope(add, move, changes), flow_range=flow_range,
    )  # fmt: skip
    if isinstance(request.plant, PipedPlant) or options.get("templates"):
        raise InputError(
            "--alternatives does not yet work with --templates, or for the retrofit of a plant "
            "with routes, no bypasses or a stream that follows another; leave one out"
        )
    with running(request.problem, request.case, options, began=began) as run:
        context, complete, found = run.context, request.completion(run), list[Synthesis]()
        context.keeps_starts = True
        share = tuning.FIRST_ALTERNATIVE_SHARE if count > 1 else 1.0

        def best() -> Synthesis:
            with context.clock.at_most(share * context.clock.seconds_left):
                found.append(request.search(context))
            return found[0]

        results = [Checkpoints(run, complete, fuzzy=request.goal is None).best(best)]
        publish(results[0].as_dict(), results, *run.folders[:1])
        for other in _others(context, request, found[:1], count - 1):
            found.append(other)
            results.append(complete(run, other))
        results = [results[at] for at in ranking(found)] if found else results
        _compare(results, count)
        for notice in dict.fromkeys(x for result in results for x in result.notices):
            if notice not in run.notices:
                log.warning(notice)
        publish([result.as_dict() for result in results], results, *run.folders)
    return Front(results)


def _others(
    context: SearchContext, request: Request, found: list[Synthesis], count: int
) -> Iterator[Synthesis]:
    """Yield further networks for the intervals of the one `found`, if its search has ended."""
    for first in found:
        ends = {x: IntervalEntry(best=y.best, worst=y.worst) for x, y in first.intervals.items()}
        alike = replace(request, case=replace(request.case, goals=ends))
        yield from other_networks(context, first, alike.search, count)


def _compare(results: list[Result], count: int) -> None:
    """Give each result its place, and drop any that its audit has made too like a better one."""
    case, listed = case_of(results[0]), list[Pairs]()
    for result in results[:]:
        pairs = matched_pairs(case, (x.unit for x in result.exchangers))
        if not differs(pairs, listed):
            results[:] = [x for x in results if x is not result]
            continue
        listed.append(pairs)
        adds, lacks = sorted(pairs - listed[0]), sorted(listed[0] - pairs)
        result.alternative = Alternative(rank=len(listed), adds=adds, lacks=lacks)
    if len(results) < count:
        results[0].notices.append(
            f"Of {count} networks asked for, the search found {len(results)}."
        )
