"""Annealing for utility, flexibility and units. It proposes; the model solves each proposal."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from flexhen.network.design import design_from
from flexhen.problem.network import Topology
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import solve_fixed
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.loading import load_annealer
from flexhen.search.heuristic.annealing.population import Member, Population, is_a_site
from flexhen.search.heuristic.annealing.site_search import population_for
from flexhen.search.heuristic.prices import Prices, usual_emissions
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective


class Proposals:
    """The annealer's search for the paper's goals, which offers its networks to the model.

    One population serves both phases, and goes on where it stopped.
    """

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
        """Anneal until `stop` is true, or the search has stalled for `patience` times the usual."""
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
        """Solve the best new network in the model, if it promises a gain.

        The model's values for a network are at least as good as the annealer's.
        """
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
        """Return the population, with the limits that would just beat the incumbent."""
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
    """Return the goals' weights, from their intervals. A goal not asked for only breaks ties."""
    case = context.case
    heat = sum(stream.duty for stream in case.streams) / len(case.streams)
    heat *= max(map(case.weight, case.utility), default=0.0) or 1.0
    widths = {}
    if isinstance(objective, FuzzyObjective):
        widths = {goal: ends.worst - ends.best for goal, ends in objective.goals.items()}
    elif isinstance(objective, SingleObjective):
        widths = {objective.goal: 1.0}
    tie = tuning.TIE_BREAK_WEIGHT
    of_utility, of_emissions, width = 1.0, 0.0, widths.get("utility")
    if width and widths.get("emissions"):
        of_emissions = width / widths["emissions"]
    elif widths.get("emissions"):
        of_utility, of_emissions = tie, heat / usual_emissions(case)
        width = of_emissions * widths["emissions"]
    if width and widths.get("units"):
        unit = width / widths["units"]
    else:
        unit = heat * tie if width else heat / tie / 100
    change = tuning.UNITS_A_CHANGE * math.sqrt(unit * max(unit, heat * tuning.HEAT_A_CHANGE))
    return Prices(cost=0.0, utility=of_utility, unit=unit, change=change, emissions=of_emissions)


def _balance(context: SearchContext, objective: Objective, weights: Prices) -> float | None:
    """Return `Prices.balance` for phase I on a site, and otherwise None.

    A site's networks are solved too seldom for limits that just beat the incumbent.
    """
    if not (isinstance(objective, FuzzyObjective) and objective.operator == "least"):
        return None
    utility, units = (objective.goals.get(goal) for goal in ("utility", "units"))
    if weights.emissions or not (is_a_site(context.case) and utility and units):
        return None
    traded = utility.best < utility.worst and units.best < units.worst
    return utility.worst - weights.unit * units.worst if traded else None


def _limits(context: SearchContext, objective: Objective, weights: Prices) -> Prices:
    """Return the weights, with the limits on units and utility that beat the incumbent."""
    limits = context.limits_of(objective)
    most_units, most_utility = limits.units_max, limits.utility_max
    excess_unit = None
    weights = replace(weights, most_emissions=limits.emissions_max)
    if (balance := _balance(context, objective, weights)) is not None:
        weights = replace(weights, balance=balance)
    elif isinstance(objective, FuzzyObjective):
        score = objective.score(context.incumbent.best(objective))
        first = objective.operator == "least"
        level = max(0.0, score + 10 * tuning.RESOLUTION) if first else objective.floor - 1e-6
        level = min(level, 1.0)
        # Just beating the incumbent is not worth a unit, but going well past it may be.
        room = objective.upper_bound(context.incumbent.bounds, limits) - level if first else 0.0
        aim = level + tuning.UTILITY_LEAD * max(0.0, room)
        if utility := objective.goals.get("utility"):
            most_utility = utility.value_at(aim)
        if weights.emissions and (emissions := objective.goals.get("emissions")):
            excess = tuning.EXCESS_WEIGHT * weights.emissions
            weights = replace(
                weights, most_emissions=emissions.value_at(aim), excess_emissions=excess
            )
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
    """Return the flexibility to anneal at.

    It starts high, since a network that runs at one flexibility runs at any lower one.
    """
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
