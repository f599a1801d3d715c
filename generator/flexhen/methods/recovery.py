"""What a run does when the audit refutes its best network: size it again, or take the next."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from flexhen.errors import AuditError, InfeasibleError
from flexhen.methods.synthesis import Synthesis, finished
from flexhen.network.audit import Refuted
from flexhen.network.design import Design
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.linear_goals import bound_without_search
from flexhen.search.objective import Objective
from flexhen.search.sizing.installed import sized

Audited = TypeVar("Audited")
_MOST_TRIES = 8
DROPPED = "A network that was found first failed its audit, and is not reported"


def first_sound(
    context: SearchContext, found: Synthesis, audited: Callable[[Synthesis], Audited]
) -> Audited:
    """Return what `audited` makes of the best network that passes its audit.

    Raises the first AuditError if the run has no such network.
    """
    first: AuditError | None = None
    for _ in range(_MOST_TRIES):
        try:
            return audited(found)
        except AuditError as error:
            if first is None:
                context.notices.append(f"{DROPPED}: {str(error).rpartition('reported: ')[2]}.")
            first = first or error
            if (
                not found.phases
                or found.design.at_vertices
                or (other := _another(context, found, error)) is None
            ):
                break
            found = other
    assert first
    raise first


def _another(context: SearchContext, found: Synthesis, error: AuditError) -> Synthesis | None:
    """Return the same network sized for the points that refuted it, or else the next best."""
    objective, incumbent = found.phases[-1][0], context.incumbent
    points = error.vertices if isinstance(error, Refuted) else ()
    is_news = not {*points} <= {*incumbent.refuting}
    incumbent.reject(found.design, points)
    design = _sized_again(context, objective, found.design) if is_news else None
    # With the best network of phase I gone, no other may reach the floor of phase II.
    for objective, _ in reversed(found.phases):
        if design is None and not objective.is_sized:
            with context.clock.after_the_search(tuning.LAST_RESORT_WORK, needed=True):
                bound_without_search(context, objective)  # which offers the simplest network
        while design is None and (next_best := incumbent.best(objective)):
            incumbent.reject(next_best, ())  # each is tried once
            with contextlib.suppress(AuditError, InfeasibleError):
                polished = finished(context, next_best, objective.wanted_flexibility)
                design = None if polished.topology == found.design.topology else polished
    if design is None:
        return None
    phases = [
        (x, replace(outcome, design=design, score=x.score(design), proven=False))
        for x, outcome in found.phases
        if x.score(design) > -math.inf
    ]
    return replace(found, design=design, phases=phases)


def _sized_again(context: SearchContext, objective: Objective, design: Design) -> Design | None:
    """Return a design with areas for the refuting points too. None if it cannot have them."""
    assert design.sizes
    with contextlib.suppress(AuditError, InfeasibleError, OutOfTime):
        if not objective.is_sized:
            bare = replace(design.with_areas({}), sizes=None)
            return sized(context, bare, design.sizes.flexibility)
        from flexhen.search.anneal_and_size import CostSearch  # slow to load, with numba

        CostSearch(context, objective).resize(design, design.sizes.flexibility)
        return context.incumbent.best(objective)
    return None
