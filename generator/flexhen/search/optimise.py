"""Find the best network for an objective, by the search that suits it."""

import functools

from flexhen.search.context import SearchContext
from flexhen.search.given_structure import best_duties
from flexhen.search.linear_goals import search_linear
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.outcome import Outcome
from flexhen.search.phases import Phase, Phases


def optimise(context: SearchContext, objective: Objective) -> Outcome:
    """Return the best network found for one objective, and the bound that goes with it."""
    return _search(context, Phases(objective, context.incumbent))[0].outcome


def two_phases(context: SearchContext, objective: FuzzyObjective) -> list[Phase]:
    """Return phase I for this objective and, if that found a network, phase II."""
    return _search(context, Phases(objective, context.incumbent, with_second=True))


def _search(context: SearchContext, phases: Phases) -> list[Phase]:
    if phases.first.is_sized:
        from flexhen.search.cost_goals import search_for_cost  # slow to load, with numba

        done = search_for_cost(context, phases)
    elif context.given:
        done = phases.in_turn(functools.partial(best_duties, context), context.clock)
    else:
        done = search_linear(context, phases)
    for objective, outcome in done:
        context.report(objective, outcome, done=True)
    return done
