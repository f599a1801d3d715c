"""A least set of a case's rules and limits that no network keeps.

The set is found by deletion: any part of it without which there is still no network is left out.
Parts are halved, so a few members among many take few solves.
"""

import contextlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from flexhen.algebra.solution import Status
from flexhen.errors import InfeasibleError, SolverError
from flexhen.methods.temperatures import check_temperatures
from flexhen.model.formulation import Limits
from flexhen.problem.case import Case
from flexhen.problem.declarations import Restriction
from flexhen.problem.sides import Stream
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.cost_bound import cost_relaxation
from flexhen.search.objective import SingleObjective
from flexhen.search.optimise import optimise

_ANY_NETWORK = 0.999  # a gap that the first network closes


class Exists(Enum):
    """Whether a case has a network."""

    YES = auto()
    NO = auto()
    NOT_FOUND = auto()  # by a search with areas, which proves nothing
    UNDECIDED = auto()  # time ran out


@dataclass(frozen=True)
class Conflict:
    """Rules and limits that no network keeps together."""

    members: dict[str, str]  # the text of each, by its place in the file
    is_proven: bool  # False if a search only found no network
    is_least: bool  # whether one was found for each member that is dropped


def members_of(case: Case) -> dict[str, str]:
    """Return the text of each rule and limit that could be dropped, by its place in the file."""
    limits = {x.place: x.text for x in case.restrictions}
    return limits | {rule.place: rule.text for rule in case.rules if rule.place}


def with_only(case: Case, places: Collection[str]) -> Case:
    """Return the case with no rules or limits but those at these places."""
    kept: list[Restriction] = [x for x in case.restrictions if x.place in places]
    unsplit = {x.unsplit for x in kept}

    def own(streams: tuple[Stream, ...]) -> tuple[Stream, ...]:
        return tuple(replace(stream, split=stream.name not in unsplit) for stream in streams)

    return replace(
        case,
        rules=tuple(rule for rule in case.rules if rule.place in places or not rule.place),
        restrictions=tuple(kept),
        forbidden=frozenset().union(*(x.forbidden for x in kept)),
        max_units=case.max_units if any(x.is_on_units for x in kept) else None,
        streams=own(case.streams),
        schedule=tuple(period._replace(streams=own(period.streams)) for period in case.schedule),
    )


def has_a_network(context: SearchContext, case: Case, limits: Limits) -> Exists:
    """Return whether a case has any network within some limits on the goals."""
    other = context.for_case(case)
    other.options = replace(other.options, gap=_ANY_NETWORK, patience=tuning.CONFLICT_PATIENCE)
    started = other.clock.now
    try:
        check_temperatures(case, other.possible)
        with other.clock.at_most(tuning.CONFLICT_SECONDS * tuning.CONFLICT_SHARE):
            return _searched(other, SingleObjective.of(case, "units", limits))
    except InfeasibleError:
        return Exists.NO
    except OutOfTime:
        return Exists.UNDECIDED
    finally:
        context.clock.spend(other.clock.now - started)


def _searched(context: SearchContext, objective: SingleObjective) -> Exists:
    """Ask the linear model and, where areas count, the bound on cost and the search with areas."""
    case = context.case
    if not case.has_retrofit_limits:  # of which the linear model is no relaxation
        outcome = optimise(context, objective)
        if outcome.design is None:
            return Exists.NO if outcome.proven else Exists.UNDECIDED
    if not case.needs_areas:
        return Exists.YES
    if case.cost:
        relaxation = cost_relaxation(case, context.possible, 4 * tuning.BOUND_FLOWS[1])
        with contextlib.suppress(SolverError):  # a licence may not admit its size
            if context.solver.run(relaxation.program(), "check").status is Status.INFEASIBLE:
                return Exists.NO
    if optimise(context, replace(objective, with_areas=True)).design:
        return Exists.YES
    return Exists.NOT_FOUND if context.stalled else Exists.UNDECIDED


def find_conflict(context: SearchContext, limits: Limits, known: Exists) -> Conflict | None:
    """Return a conflict of a case that is `known` to have no network within these limits.

    None if there is no network even with no rule at all.
    """
    case, members = context.case, members_of(context.case)
    kept, verdict, is_least = list(members), known, True

    def drop(part: Sequence[str]) -> None:
        """Leave out as much of a part as leaves no network."""
        nonlocal kept, verdict, is_least
        rest = [place for place in kept if place not in part]
        found = has_a_network(context, with_only(case, rest), limits)
        if found is Exists.NO or (found is Exists.NOT_FOUND and verdict is not Exists.NO):
            kept, verdict = rest, found
        elif len(part) == 1:
            is_least = is_least and found is Exists.YES
        else:
            drop(part[: len(part) // 2])
            drop(part[len(part) // 2 :])

    with context.clock.after_the_search(tuning.CONFLICT_SECONDS):
        if members and known is not Exists.NO:
            verdict = has_a_network(context, case, limits)
        if members and verdict is not Exists.YES:
            drop(list(members))
            if kept:
                return Conflict({x: members[x] for x in kept}, verdict is Exists.NO, is_least)
    return None
