"""The search with areas: for cost, for fuzzy goals with it, and for a retrofit with limits."""

import contextlib
import functools
import math
from dataclasses import replace

from flexhen.model.data import possible_units
from flexhen.network.costs import area_cost
from flexhen.network.operation import held
from flexhen.problem.case import Case
from flexhen.problem.economics import AREA_ALONE, cost_law
from flexhen.search import tuning
from flexhen.search.anneal_and_size import CostSearch
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.cost_bound import bounding_cost
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.loading import load_ahead
from flexhen.search.heuristic.annealing.patchwork import population_for
from flexhen.search.heuristic.annealing.population import Member
from flexhen.search.heuristic.prices import Prices
from flexhen.search.linear_goals import search_linear
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.search.outcome import Outcome
from flexhen.search.sizing.installed import with_margin


def search_for_cost(context: SearchContext, objective: Objective, both: bool) -> list[Outcome]:
    """The outcome for the objective and, with `both`, for its phase II."""
    objectives = [objective]
    bounding = bounding_cost(context) if objective.involves_cost else contextlib.nullcontext()
    with contextlib.suppress(OutOfTime):  # beside the bound, this would take three times as long
        load_ahead(context.case, context.clock)
    with bounding, contextlib.suppress(OutOfTime):
        if isinstance(objective, SingleObjective):
            _single(context, objective)
        elif isinstance(objective, FuzzyObjective) and objective.operator == "mean":
            _raise_the_mean(context, objective)
        elif isinstance(objective, FuzzyObjective):
            with context.clock.at_most(context.clock.seconds_left * (0.7 if both else 1)):
                _raise_the_least(context, objective)
            if both and context.incumbent.best(objective):
                floor = objective.score(context.incumbent.best(objective))
                objectives.append(second := objective.second_phase(floor))
                _raise_the_mean(context, second)
    if isinstance(objective, FuzzyObjective) and not context.incumbent.best(objective):
        _reach_the_worst_ends(context, objective)
    outcomes = [context.incumbent.outcome(step) for step in objectives]
    if not (outcomes[0].design or context.clock.interrupted.is_set()):
        outcomes[0] = _from_the_linear_model(context, objective)
    return outcomes


def _dearest(case: Case) -> tuple[float, float]:
    """Far more money than capital would ask for one unit of the utility goal, and for a unit."""
    law = cost_law(case, "match") or AREA_ALONE
    heat = sum(stream.duty for stream in case.streams) / len(case.streams)
    film = max(2 / (side.h or math.inf) for side in case.every_side)
    capital = law.fixed + case.charge("move") + area_cost(law, film * heat / 5) or 1.0
    running = heat * max((utility.price or 0.0 for utility in case.utilities), default=0.0)
    weight = max(map(case.weight, case.utility), default=0.0) or 1.0
    unit = tuning.GOAL_OVER_CAPITAL * (capital + running)
    return unit / (heat * weight), unit


def _single(context: SearchContext, objective: SingleObjective) -> None:
    of_utility, of_a_unit = (
        x * (objective.goal == y) for x, y in zip(_dearest(context.case), ("utility", "units"))
    )
    limits, search = objective.limits, CostSearch(context, objective, of_utility)
    if limits.flexibility_min > context.incumbent.bounds.flexibility * (1 + tuning.ROUNDING):
        return
    if known := context.incumbent.best(
        objective
    ):  # as from a point of a front with more flexibility
        search.size(known.operations, limits.flexibility_min, known.moved)
    most_units = min(limits.units_max, context.case.max_units or math.inf)
    prices = Prices(limits.flexibility_min, 1.0, of_utility, of_a_unit, most_units)
    _anneal(search, prices, context.patience, may_give_up=context.clock.limited)
    if not (search.best or context.clock.hurried()) and context.clock.limited:
        if _from_the_linear_model(context, objective).proven:
            return
        _anneal(search, prices, context.patience)
    if search.best and not (context.case.in_stage or context.case.needs_areas):
        _try_utilities_in_stages(context, search.best, prices)


def _try_utilities_in_stages(context: SearchContext, best: Member, prices: Prices) -> None:
    """Anneal a little further with them, and say so if they make the network cheaper."""
    case = replace(context.case, in_stage=True)
    flexibility = with_margin(prices.flexibility, context.incumbent.bounds.flexibility)
    encoding = Encoding(case, possible_units(case), replace(prices, flexibility=flexibility))
    population, start = population_for(encoding, context.options.seed), context.clock.now
    population.admit(best.network, None)

    def late() -> bool:
        return (
            context.clock.hurried()
            or context.clock.now > max(start, context.clock.deadline) + context.clock.reserve / 3
        )

    with contextlib.closing(population.evolve(context.options.threads, late)) as chains:
        for _ in chains:
            if population.moves > tuning.ADVICE_MOVES * len(case.streams):
                break
    for found in population.best[:1]:
        staged = any(x.stage and case.kind(x) != "match" for x in encoding.units(found.network))
        if staged and found.energy < best.energy * (1 - tuning.ADVICE_GAIN):
            context.advise_utilities_in_stages(best.energy - found.energy)


def _anneal(search: CostSearch, prices: Prices, patience: float, may_give_up: bool = False) -> None:
    if search.anneal(prices, patience, may_give_up):
        search.context.note_stalled()


def _raise_the_least(context: SearchContext, objective: FuzzyObjective) -> None:
    """Find the cheapest network whose other goals reach a level. Sizing then evens them out."""
    search = CostSearch(context, objective)
    level, reached = min(0.7, context.incumbent.outcome(objective).bound), -math.inf
    for left in range(tuning.LEVEL_ROUNDS, 0, -1):
        with context.clock.at_most(context.clock.seconds_left / min(left, 3)):
            prices = _prices_at(context, objective, level)
            _anneal(search, prices, tuning.ROUND_PATIENCE * context.patience)
        outcome = context.incumbent.outcome(objective)
        above = max(0.0, outcome.score) + tuning.LEVEL_GAIN
        if outcome.proven or (outcome.score < reached + tuning.LEVEL_GAIN and level <= above):
            return
        reached, level = outcome.score, above if outcome.design else level / 3 * (left > 3)


def _reach_the_worst_ends(context: SearchContext, objective: FuzzyObjective) -> None:
    """The higher levels have used up the limit, and any acceptable network is better than none."""
    if not context.clock.hurried():
        allowed = tuning.LAST_RESORT[context.clock.counts_work]
        with contextlib.suppress(OutOfTime), context.clock.regardless(allowed):
            prices = _prices_at(context, objective, 0.0)
            CostSearch(context, objective).anneal(prices, 0.0)


def _raise_the_mean(context: SearchContext, objective: FuzzyObjective) -> None:
    """Price each goal by its interval, at the incumbent's flexibility and at a few others."""
    search, goals = CostSearch(context, objective), objective.goals
    prices = _prices_at(context, objective, objective.floor)
    worth = functools.partial(_worth, context.case, objective)
    prices = replace(prices, unit=worth("units"), utility=worth("utility"))
    if known := context.incumbent.best(objective):
        search.size(known.operations, known.flexibility, known.moved)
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
    """The money that changes satisfaction as much as one unit of another goal."""
    widths = {str(name): ends.worst - ends.best for name, ends in objective.goals.items()}
    widths.setdefault("cost", _dearest(case)[1])
    return widths["cost"] / widths[goal] if widths.get(goal) else 0.0


def _prices_at(context: SearchContext, objective: FuzzyObjective, level: float) -> Prices:
    needed = {goal: ends.value_at(max(0.0, level)) for goal, ends in objective.goals.items()}
    most_units = min(needed.get("units", math.inf), context.case.max_units or math.inf)
    return Prices(
        flexibility=min(needed.get("flexibility", 0.0), context.incumbent.bounds.flexibility),
        most_units=most_units if most_units == math.inf else math.floor(most_units + 1e-4),
        most_utility=needed.get("utility", math.inf),
        excess_utility=tuning.EXCESS_WEIGHT * _worth(context.case, objective, "utility"),
    )


def _from_the_linear_model(context: SearchContext, objective: Objective) -> Outcome:
    """Annealing found nothing. The MILP either finds a network to size, or shows that none runs."""
    key = ("no network", objective.limits, objective.title)
    none = context.incumbent.remembered(key, lambda: _has_no_network(context, objective))
    outcome = context.incumbent.outcome(objective)
    return replace(outcome, proven=outcome.proven or none)


def _has_no_network(context: SearchContext, objective: Objective) -> bool:
    limits = objective.limits
    for goal, ends in objective.goals.items() if isinstance(objective, FuzzyObjective) else ():
        limits = limits if goal == "cost" else limits.holding(goal, ends.worst)
    linear = SingleObjective.of(context.case, "units", limits)
    with context.clock.at_most(min(tuning.PAYOFF_END_SECONDS, context.clock.seconds_left / 2)):
        (found,) = search_linear(context, linear)
    context.tell(linear, found, done=True)
    if found.design:
        operations = list(map(held, context.case.periods, found.design.operations))
        CostSearch(context, objective).size(operations, limits.flexibility_min, {})
    return found.proven and not (found.design or context.case.needs_areas)
