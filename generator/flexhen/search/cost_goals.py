"""The search with areas: for cost, for fuzzy goals with it, and for a retrofit with limits."""

import contextlib
import functools
import math
from dataclasses import replace

from flexhen.model.data import possible_units
from flexhen.network.costs import area_cost
from flexhen.problem.case import Case
from flexhen.problem.economics import AREA_ALONE, cost_law
from flexhen.search import tuning
from flexhen.search.anneal_and_size import CostSearch
from flexhen.search.as_it_stands import unchanged
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.cost_bound import bounding_cost
from flexhen.search.given_structure import size_given
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.loading import is_compiled, load_ahead
from flexhen.search.heuristic.annealing.population import Member, is_a_site
from flexhen.search.heuristic.annealing.site_search import population_for
from flexhen.search.heuristic.prices import Prices, usual_emissions
from flexhen.search.linear_goals import search_linear
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.search.outcome import Outcome
from flexhen.search.phases import Phase, Phases
from flexhen.search.sizing.installed import with_margin
from flexhen.search.sizing.sequential_lp import GoalPrices


def search_for_cost(context: SearchContext, phases: Phases) -> list[Phase]:
    """Return the outcome of each phase, for objectives whose networks are sized as they are
    found.
    """
    first = phases.first

    def search(objective: Objective) -> Outcome:
        with contextlib.suppress(OutOfTime):
            if isinstance(objective, SingleObjective):
                _single(context, objective)
            elif isinstance(objective, FuzzyObjective) and objective.operator == "least":
                _raise_the_least(context, objective)
            elif isinstance(objective, FuzzyObjective):
                _raise_the_mean(context, objective)
        return context.incumbent.outcome(objective)

    if context.given:
        return phases.in_turn(search, context.clock)
    with contextlib.suppress(OutOfTime):  # beside the bound, these would take far longer
        _begin_simply(context, first)
        load_ahead(context.case, context.clock)
    needs_a_bound = first.involves_cost and not context.is_a_step
    with bounding_cost(context) if needs_a_bound else contextlib.nullcontext():
        done = phases.in_turn(search, context.clock, first_share=0.7)
    if isinstance(first, FuzzyObjective) and not context.incumbent.best(first):
        _reach_the_worst_ends(context, first)
    # The bound may have risen since, and phase II may have found a better network for phase I.
    done = [Phase(objective, context.incumbent.outcome(objective)) for objective, _ in done]
    if not (done[0].outcome.design or context.clock.interrupted.is_set()):
        done[0] = Phase(first, _from_the_linear_model(context, first))
    return done


def _goal_prices(case: Case) -> tuple[float, float]:
    """Return prices for a unit of the utility goal and for an exchanger that far outweigh
    capital.
    """
    law = cost_law(case, "match") or AREA_ALONE
    heat = sum(stream.duty for stream in case.streams) / len(case.streams)
    film = max(2 / (side.h or math.inf) for side in case.every_side)
    capital = law.fixed + case.charge("move") + area_cost(law, film * heat / 5) or 1.0
    running = heat * max((utility.price or 0.0 for utility in case.utilities), default=0.0)
    weight = max(map(case.weight, case.utility), default=0.0) or 1.0
    unit = tuning.GOAL_OVER_CAPITAL * (capital + running)
    return unit / (heat * weight), unit


def _added_prices(case: Case, objective: SingleObjective) -> GoalPrices:
    """Return what sizing adds to the cost, so that it lowers the objective first."""
    utility_price, unit_price = _goal_prices(case)
    return GoalPrices(
        utility=utility_price if objective.goal == "utility" else 0.0,
        emissions=unit_price / usual_emissions(case) if objective.goal == "emissions" else 0.0,
    )


def _single(context: SearchContext, objective: SingleObjective) -> None:
    """Search for one objective at its required flexibility."""
    added = _added_prices(context.case, objective)
    of_a_unit = _goal_prices(context.case)[1] if objective.goal == "units" else 0.0
    limits, search = objective.limits, CostSearch(context, objective, added)
    if limits.flexibility_min > context.incumbent.bounds.flexibility * (1 + tuning.ROUNDING):
        return
    if context.given:
        return size_given(search, limits.flexibility_min)
    # There may be one from a point of a front with more flexibility.
    if (known := context.incumbent.best(objective)) is None:
        context.offer(unchanged(context, limits.flexibility_min))
    elif not context.is_a_simple_start(known):
        search.resize(known, limits.flexibility_min)
    most_units = min(limits.units_max, context.case.max_units or math.inf)
    prices = Prices(limits.flexibility_min, 1.0, added.utility, of_a_unit, most_units)
    prices = replace(prices, emissions=added.emissions, most_emissions=limits.emissions_max)
    _anneal(search, prices, context.patience, may_give_up=context.clock.limited)
    if not (search.best or context.clock.must_stop_improving()) and context.clock.limited:
        if _from_the_linear_model(context, objective).proven:
            return
        _anneal(search, prices, context.patience)
    if search.best and not (context.case.in_stage or context.case.needs_areas or context.is_a_step):
        _try_utilities_in_stages(context, search.best, prices)


def _begin_simply(context: SearchContext, objective: Objective) -> None:
    """Offer a simple network at once, if there is none yet and the search needs one."""
    if context.incumbent.best(objective) or not _needs_a_simple_start(context):
        return
    if isinstance(objective, SingleObjective):
        wanted, added = objective.limits.flexibility_min, _added_prices(context.case, objective)
        if wanted <= context.incumbent.bounds.flexibility * (1 + tuning.ROUNDING):
            CostSearch(context, objective, added).begin_simply(wanted)
    elif isinstance(objective, FuzzyObjective) and objective.operator == "least":
        prices = _prices_at(context, objective, _first_level(context, objective))
        CostSearch(context, objective).begin_simply(prices.flexibility)


def _needs_a_simple_start(context: SearchContext) -> bool:
    """Return whether the annealer's first network for a new design may come too late.

    That is so while it compiles, where a large network is slow to size, and under a short limit.
    """
    case = context.case
    if case.is_retrofit or context.is_a_step or context.clock.counts_work or is_a_site(case):
        return False
    is_slow = not case.is_linear and len(case.streams) > tuning.QUICKLY_SIZED_STREAMS
    return is_slow or context.clock.seconds_left < tuning.SHORT_SECONDS or not is_compiled()


def _try_utilities_in_stages(context: SearchContext, best: Member, prices: Prices) -> None:
    """Anneal a little further with utilities in stages, and say so if that is cheaper."""
    case = replace(context.case, in_stage=True)
    flexibility = with_margin(prices.flexibility, context.incumbent.bounds.flexibility)
    encoding = Encoding(case, possible_units(case), replace(prices, flexibility=flexibility))
    population, start = population_for(encoding, context.options.seed), context.clock.now
    population.admit(best.network, None)

    def late() -> bool:
        return (
            context.clock.must_stop_improving()
            or context.clock.now > max(start, context.clock.deadline) + context.clock.reserve / 3
        )

    with contextlib.closing(population.evolve(context.options.threads, late)) as chains:
        for _ in chains:
            if population.moves > tuning.ADVICE_MOVES * len(case.streams):
                break
    if population.best:
        found = population.best[0]
        staged = any(x.stage and case.kind(x) != "match" for x in encoding.units(found.network))
        if staged and found.energy < best.energy * (1 - tuning.ADVICE_GAIN):
            context.advise_utilities_in_stages(best.energy - found.energy)


def _anneal(search: CostSearch, prices: Prices, patience: float, may_give_up: bool = False) -> None:
    """Anneal at these prices, and note it if the search stalls."""
    if search.context.given:
        size_given(search, prices.flexibility)
    elif search.anneal(prices, patience, may_give_up):
        search.context.note_stalled()


def _first_level(context: SearchContext, objective: FuzzyObjective) -> float:
    """Return the level of satisfaction that phase I tries first."""
    return min(0.7, context.incumbent.outcome(objective).bound)


def _raise_the_least(context: SearchContext, objective: FuzzyObjective) -> None:
    """Find the cheapest network whose other goals reach a level. Sizing then evens them out."""
    search = CostSearch(context, objective)
    level, reached = _first_level(context, objective), -math.inf
    for left in range(tuning.LEVEL_ROUNDS, 0, -1):
        with context.clock.at_most(context.clock.seconds_left / min(left, 3)):
            prices = _prices_at(context, objective, level)
            _anneal(search, prices, tuning.ROUND_PATIENCE * context.patience)
        outcome = context.incumbent.outcome(objective)
        above = max(0.0, outcome.score) + tuning.LEVEL_GAIN
        if outcome.proven or (outcome.score < reached + tuning.LEVEL_GAIN and level <= above):
            return
        reached = outcome.score
        if outcome.design:
            level = above
        elif left > 3:
            level /= 3
        else:
            level = 0.0


def _reach_the_worst_ends(context: SearchContext, objective: FuzzyObjective) -> None:
    """Look for any acceptable network, after the higher levels have used up the limit."""
    if not context.clock.must_stop_improving():
        allowed = (
            tuning.LAST_RESORT_WORK if context.clock.counts_work else tuning.LAST_RESORT_SECONDS
        )
        with contextlib.suppress(OutOfTime), context.clock.after_the_search(allowed):
            prices = _prices_at(context, objective, 0.0)
            CostSearch(context, objective).anneal(prices, 0.0)


def _raise_the_mean(context: SearchContext, objective: FuzzyObjective) -> None:
    """Price each goal by its interval, at the incumbent's flexibility and at a few others."""
    search, goals = CostSearch(context, objective), objective.goals
    prices = _prices_at(context, objective, objective.floor)
    worth = functools.partial(_worth, context.case, objective)
    prices = replace(
        prices, unit=worth("units"), utility=worth("utility"), emissions=worth("emissions")
    )
    if known := context.incumbent.best(objective):
        search.resize(known, known.flexibility)
    wanted = min(objective.wanted_flexibility, context.incumbent.bounds.flexibility)
    # Where cost or flexibility set the floor, no other flexibility keeps it.
    tight = (
        known and objective.satisfaction(known).get("cost", 2) < objective.floor + tuning.LEVEL_GAIN
    )
    shares = (0.0,) if tight or "flexibility" not in goals else (1.0, 0.5, 0.0)
    for done, share in enumerate(shares):
        if context.incumbent.outcome(objective).proven:
            return
        flexibility = prices.flexibility + share * (wanted - prices.flexibility)
        with context.clock.at_most(context.clock.seconds_left / (len(shares) - done)):
            patience = tuning.ROUND_PATIENCE * context.patience
            _anneal(search, replace(prices, flexibility=flexibility), patience)


def _worth(case: Case, objective: FuzzyObjective, goal: str) -> float:
    """Return the money that changes satisfaction as much as one unit of another goal."""
    widths = {str(name): ends.worst - ends.best for name, ends in objective.goals.items()}
    widths.setdefault("cost", _goal_prices(case)[1])
    return widths["cost"] / widths[goal] if widths.get(goal) else 0.0


def _prices_at(context: SearchContext, objective: FuzzyObjective, level: float) -> Prices:
    """Return the annealer's limits for every goal but cost to reach this level of satisfaction."""
    needed = {goal: ends.value_at(max(0.0, level)) for goal, ends in objective.goals.items()}
    most_units = min(needed.get("units", math.inf), context.case.max_units or math.inf)
    return Prices(
        flexibility=min(needed.get("flexibility", 0.0), context.incumbent.bounds.flexibility),
        most_units=most_units if most_units == math.inf else math.floor(most_units + 1e-4),
        most_utility=needed.get("utility", math.inf),
        excess_utility=tuning.EXCESS_WEIGHT * _worth(context.case, objective, "utility"),
        most_emissions=needed.get("emissions", math.inf),
        excess_emissions=tuning.EXCESS_WEIGHT * _worth(context.case, objective, "emissions"),
    )


def _from_the_linear_model(context: SearchContext, objective: Objective) -> Outcome:
    """Return the outcome where annealing found nothing, after asking the linear model."""
    key = ("no network", objective.limits, objective.title)
    none = context.incumbent.remembered(key, lambda: _has_no_network(context, objective))
    outcome = context.incumbent.outcome(objective)
    return replace(outcome, proven=outcome.proven or none)


def _has_no_network(context: SearchContext, objective: Objective) -> bool:
    """Return whether the linear model shows that no network runs. One that it finds is sized."""
    limits = objective.limits
    if isinstance(objective, FuzzyObjective):
        for goal, ends in objective.goals.items():
            if goal != "cost":
                limits = limits.holding(goal, ends.worst)
    linear = SingleObjective.of(context.case, "units", limits)
    with context.clock.at_most(min(tuning.PAYOFF_END_SECONDS, context.clock.seconds_left / 2)):
        found = search_linear(context, Phases(linear, context.incumbent))[0].outcome
    context.report(linear, found, done=True)
    if found.design:
        operations = [layout.held() for layout in found.design.layouts(context.case)]
        CostSearch(context, objective).size(
            found.design.network, operations, limits.flexibility_min
        )
    return found.proven and not (found.design or context.case.has_retrofit_limits)
