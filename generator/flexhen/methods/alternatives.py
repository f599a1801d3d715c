"""Further good networks, each of which differs from all the others in its matched pairs.

Each is the best under one more rule: to do without some pair of every network found before.
"""

import contextlib
import functools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from flexhen.errors import FlexhenError
from flexhen.methods.synthesis import Synthesis
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.network import Unit
from flexhen.problem.rules import Quantity, Rule, Term
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.outcome import Outcome

LEAST_DIFFERENCE = 2  # pairs that one of two networks has, and the other lacks
Pairs = frozenset[tuple[str, str]]


def matched_pairs(case: Case, units: Iterable[Unit]) -> Pairs:
    """Return the pairs of process streams that some units match."""
    return frozenset(unit.sides for unit in units if case.kind(unit) == "match")


def differs(pairs: Pairs, others: Iterable[Pairs]) -> bool:
    """Return whether a network's matched pairs set it apart from each of some others."""
    return all(len(pairs ^ other) >= LEAST_DIFFERENCE for other in others)


def _without_one_of(pairs: Pairs, number: int) -> Rule:
    terms = (Term(Quantity.MATCHED, 1.0, frozenset([a]), frozenset([b])) for a, b in sorted(pairs))
    text = "the wish for another network"
    return Rule(
        f"other {number}", "", text, tuple(terms), high=len(pairs) - 1, fault=f"it is not {text}"
    )


def other_networks(
    context: SearchContext,
    first: Synthesis,
    search: Callable[[SearchContext], Synthesis],
    count: int,
) -> Iterator[Synthesis]:
    """Yield up to `count` networks besides the first.

    `search` answers the user's request in any context. A proof for flows or curves keeps only one
    core busy, so with no limit the next search begins as soon as such a proof does.
    """
    case, clock = context.case, context.clock
    kept = {unit.sides for unit in case.existing.units}.union(case.required)
    listed = [matched_pairs(case, first.design.network.units)]
    ruled_out, starts = [listed[0] - kept], context.starts
    searches = deque[Future[Synthesis | None]]()

    def finished(waiting: bool) -> Iterator[Synthesis]:
        while searches and (waiting or searches[0].done()):
            if found := searches.popleft().result():
                yield _beside(first, found)

    with ThreadPoolExecutor(2) as threads:
        for _ in range(2 * count):
            if len(listed) > count or not all(ruled_out) or clock.seconds_left <= 0:
                break
            own, sized = _context_without(context, ruled_out, starts), Future[Design]()
            if context.options.threads > 1 and not clock.limited:
                own.before_a_slow_proof = functools.partial(_set_once, sized)
            seconds = clock.seconds_left / (count - len(listed) + 1.3)
            ended = threads.submit(_best_within, seconds, own, search)
            wait(list[Future[Any]]([sized, ended]), return_when=FIRST_COMPLETED)
            clock.spend(own.clock.now - clock.now)
            if sized.done():
                design = sized.result()
            elif found := ended.result():
                design = found.design
            else:
                break
            pairs, starts = matched_pairs(case, design.network.units), own.starts
            ruled_out.append(pairs - kept)
            if differs(pairs, listed):
                listed.append(pairs)
                searches.append(ended)
            yield from finished(waiting=False)
        yield from finished(waiting=True)


def _context_without(
    context: SearchContext, ruled_out: Sequence[Pairs], starts: list[Any]
) -> SearchContext:
    """Return a short search for a network that lacks some pair of each of these sets."""
    rules = [_without_one_of(pairs, at) for at, pairs in enumerate(ruled_out, 1)]
    own = context.for_case(replace(context.case, rules=(*context.case.rules, *rules)))
    own.options = replace(
        context.options, patience=tuning.ALTERNATIVE_PATIENCE, sizes_only_the_best=True
    )
    own.is_a_step, own.diagnoses, own.starts, own.keeps_starts = True, False, starts, True
    own.progress = context.progress
    return own


def _best_within(
    seconds: float, context: SearchContext, search: Callable[[SearchContext], Synthesis]
) -> Synthesis | None:
    with contextlib.suppress(FlexhenError, OutOfTime), context.clock.at_most(seconds):
        return search(context)
    return None


def _set_once(future: Future[Design], design: Design) -> None:
    if not future.done():
        future.set_result(design)


def _beside(first: Synthesis, found: Synthesis) -> Synthesis:
    """Return a network with the bounds of the whole problem, and not those of its own search."""
    phases = []
    for (objective, _), (_, best) in zip(found.phases, first.phases):
        score = objective.score(found.design)
        phases.append((objective, Outcome(found.design, score, max(score, best.bound), False)))
    return replace(found, phases=[x for x in phases if x[1].score > -math.inf])


def ranking(networks: Sequence[Synthesis]) -> list[int]:
    """Return the places of some networks from the best, by the first one's objectives in turn."""
    objectives = [objective for objective, _ in networks[0].phases]
    scores = [[round(objective.score(x.design), 6) for objective in objectives] for x in networks]
    return sorted(range(len(networks)), key=scores.__getitem__, reverse=True)
