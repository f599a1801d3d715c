"""Annealing for utility, flexibility and units. It proposes; the model solves each proposal."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from flexhen.network.design import design_from
from flexhen.problem.case import Topology
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import solve_fixed
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.loading import load_annealer
from flexhen.search.heuristic.annealing.patchwork import population_for
from flexhen.search.heuristic.annealing.population import Member, Population, is_a_site
from flexhen.search.heuristic.prices import Prices
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective


class Proposals:
    """One population serves both phases, and goes on where it stopped."""

    def __init__(self, context: SearchContext, objective: Objective) -> None:
        self._weights = _weights(context, objective)
        self._population: Population | None = None
        self._solved: set[Topology] = set()
        self._seen: set[Member] = set()
        self._review_at = 0  # the moves at which the flexibility aimed for is next lowered
        self._solve_at = 0  # and at which a network is next solved that may be no gain
        self._took = 0.0  # to solve the last one

    def run(
        self,
        context: SearchContext,
        objective: Objective,
        threads: int,
        patience: float,
        stop: Callable[[], bool],
    ) -> None:
        """Until told to stop, or until it has stalled for `patience` times the usual."""
        population = self._aim(context, objective)
        with contextlib.closing(population.evolve(threads, stop)) as chains:
            for moves in chains:
                context.clock.spend(moves / tuning.MOVES_A_WORK)
                self._propose(context, objective, population)
                if population.stalled(patience):
                    return
                self._aim(context, objective)

    def _propose(
        self, context: SearchContext, objective: Objective, population: Population
    ) -> None:
        """Solve a network that promises a gain. Its true values are at least its own."""
        encoding = population.encoding
        member = next((x for x in population.best if x not in self._seen), None)
        early = population.moves < self._solve_at - tuning.MOVES_A_PROPOSAL[1]
        # What is not solved before the search ends is lost.
        last_chance = self._took < context.clock.seconds_left < 2 * self._took
        if member is None or (early and not last_chance):
            return
        operations = encoding.operations(member.network)
        promised = design_from(context.case, operations, encoding.prices.flexibility)
        gains = objective.rank(promised) > objective.rank(context.incumbent.best(objective))
        if gains or (member is population.best[0] and population.moves >= self._solve_at):
            self._seen.add(member)
            if promised.topology not in self._solved:
                self._solved.add(promised.topology)
                start = context.clock.now
                context.offer(
                    solve_fixed(
                        context,
                        context.case,
                        promised.topology,
                        objective,
                        context.incumbent.vertices,
                    )[0]
                )
                self._took = context.clock.now - start
                each, _ = tuning.MOVES_A_PROPOSAL
                self._solve_at = max(self._solve_at, population.moves) + each * len(
                    encoding.streams
                )
        elif member is not population.best[0]:
            self._seen.add(member)

    def _aim(self, context: SearchContext, objective: Objective) -> Population:
        """Set the limits that would just beat the incumbent."""
        population = self._population
        now = population.encoding.prices.flexibility if population else None
        review = population is not None and population.moves >= self._review_at
        if population and review:
            first = tuning.FIRST_REVIEW_MOVES * len(context.case.streams)
            self._review_at = max(first, 2 * population.moves)
        prices = _limits(context, objective, self._weights)
        prices = replace(prices, flexibility=_flexibility(context, objective, now, review))
        if population and prices == population.encoding.asked:
            return population
        encoding = Encoding(context.case, context.possible, prices)
        if population and bool(now) == bool(prices.flexibility):
            population.retarget(encoding)
        elif population is None:
            load_annealer(context.clock, encoding)
            population = population_for(encoding, context.options.seed + context.incumbent.offers)
            self._review_at = tuning.FIRST_REVIEW_MOVES * len(context.case.streams)
        self._population = population
        return population


def _weights(context: SearchContext, objective: Objective) -> Prices:
    """Each goal is priced by its interval. One that is not asked for only breaks ties."""
    case = context.case
    heat = sum(stream.duty for stream in case.streams) / len(case.streams)
    heat *= max(map(case.weight, case.utility), default=0.0) or 1.0
    widths = {}
    if isinstance(objective, FuzzyObjective):
        widths = {goal: ends.worst - ends.best for goal, ends in objective.goals.items()}
    elif isinstance(objective, SingleObjective):
        widths = {objective.goal: 1.0}
    tie = tuning.TIE_BREAK_WEIGHT
    if widths.get("utility") and widths.get("units"):
        unit = widths["utility"] / widths["units"]
    else:
        unit = heat * tie if widths.get("utility") else heat / tie / 100
    change = tuning.UNITS_A_CHANGE * math.sqrt(unit * max(unit, heat * tuning.HEAT_A_CHANGE))
    return Prices(cost=0.0, utility=1.0, unit=unit, change=change)


def _even(context: SearchContext, objective: Objective, weights: Prices) -> float | None:
    """A site's networks are solved too seldom for limits that just beat the incumbent."""
    if not (isinstance(objective, FuzzyObjective) and objective.operator == "least"):
        return None
    utility, units = (objective.goals.get(goal) for goal in ("utility", "units"))
    if not (is_a_site(context.case) and utility and units):
        return None
    traded = utility.best < utility.worst and units.best < units.worst
    return utility.worst - weights.unit * units.worst if traded else None


def _limits(context: SearchContext, objective: Objective, weights: Prices) -> Prices:
    limits = context.limits_of(objective)
    most_units, most_utility = limits.units_max, limits.utility_max
    excess_unit = None
    if (even := _even(context, objective, weights)) is not None:
        weights = replace(weights, even=even)
    elif isinstance(objective, FuzzyObjective):
        score = objective.score(context.incumbent.best(objective))
        first = objective.operator == "least"
        level = max(0.0, score + 10 * tuning.RESOLUTION) if first else objective.floor - 1e-6
        level = min(level, 1.0)
        if utility := objective.goals.get("utility"):
            # Just beating the incumbent is not worth a unit, but going well past it may be.
            room = objective.upper_bound(context.incumbent.bounds, limits) - level if first else 0.0
            most_utility = utility.value_at(level + tuning.UTILITY_LEAD * max(0.0, room))
        units = objective.goals.get("units")
        if units and units.value_at(level) < most_units:
            most_units = math.floor(units.value_at(level) + 1e-6)
            excess_unit = tuning.EXCESS_UNIT_WEIGHT * weights.unit
    excess = tuning.EXCESS_WEIGHT * max(1.0, weights.unit / max(most_utility, 1e-9) * 100)
    return replace(
        weights,
        most_units=most_units,
        most_utility=most_utility,
        excess_unit=excess_unit,
        excess_utility=excess if isinstance(objective, SingleObjective) else tuning.EXCESS_WEIGHT,
    )


def _flexibility(
    context: SearchContext, objective: Objective, now: float | None, review: bool
) -> float:
    """The flexibility to anneal at. It starts high, since networks carry over to a lower one."""
    most = min(objective.wanted_flexibility, context.incumbent.bounds.flexibility) * (1 - 1e-9)
    least, incumbent = objective.limits.flexibility_min, context.incumbent.best(objective)
    if isinstance(objective, FuzzyObjective) and (goal := objective.goals.get("flexibility")):
        if objective.operator == "least":
            bound = objective.upper_bound(context.incumbent.bounds, objective.limits)
            most = min(most, goal.value_at(max(bound, 0.0)))
            least = goal.value_at(max(0.0, objective.score(incumbent)))
        else:
            least = goal.value_at(objective.floor)
    elif isinstance(objective, SingleObjective) and objective.goal == "flexibility" and incumbent:
        least = incumbent.flexibility
    least = min(least, most)
    aim = least + tuning.FLEXIBILITY_LEAD * (most - least)
    if now is None:
        return most
    if now <= least * (1 + 1e-6):  # the incumbent has passed it
        return aim
    return max(aim, now - (now - aim) * 0.6) if review and now > aim * 1.002 else now
