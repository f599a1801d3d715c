"""Further good networks, each of which differs from all the others in its matched pairs.

Each is the best under one more rule: to do without some pair of every network found before.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from flexhen.errors import FlexhenError
from flexhen.methods.synthesis import Synthesis
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.rules import Quantity, Rule, Term
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.outcome import Outcome

LEAST_DIFFERENCE = 2  # pairs that one of two networks has, and the other lacks
Pairs = frozenset[tuple[str, str]]


def matched_pairs(case: Case, design: Design) -> Pairs:
    """Return the pairs of process streams that a network matches."""
    return frozenset(unit.sides for unit in design.network.units if case.kind(unit) == "match")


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

    `search` answers the user's request in any context.
    """
    case, clock = context.case, context.clock
    kept = {unit.sides for unit in case.existing.units}.union(case.required)
    listed = [matched_pairs(case, first.design)]
    ruled_out, starts = [listed[0] - kept], context.starts
    for _ in range(2 * count):
        if len(listed) > count or not all(ruled_out) or clock.seconds_left <= 0:
            return
        rules = [_without_one_of(frozenset(pairs), at) for at, pairs in enumerate(ruled_out, 1)]
        own = context.for_case(replace(case, rules=(*case.rules, *rules)))
        own.options = replace(context.options, patience=tuning.ALTERNATIVE_PATIENCE)
        own.is_a_step, own.diagnoses, own.starts, own.keeps_starts = True, False, starts, True
        own.progress, found = context.progress, None
        with (
            contextlib.suppress(FlexhenError, OutOfTime),
            own.clock.at_most(clock.seconds_left / (count - len(listed) + 1.3)),
        ):
            found = search(own)
        clock.spend(own.clock.now - clock.now)
        if found is None:
            return
        pairs, starts = matched_pairs(case, found.design), own.starts
        ruled_out.append(pairs - kept)
        if all(len(pairs ^ other) >= LEAST_DIFFERENCE for other in listed):
            listed.append(pairs)
            yield _beside(first, found)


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
