"""Bounds on each objective that need no solver."""

import bisect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from flexhen.problem.case import Case
from flexhen.problem.sides import Stream
from flexhen.problem.tariffs import Tariff, in_emissions, in_money, in_the_goal
from flexhen.targeting.cascade import ProblemTable, problem_table
from flexhen.targeting.levels import least_bill

Rate = Callable[[str], float]  # of a utility, for each unit of its duty
_SUBSET_SUM_STREAMS = 26
_ROUNDING = 1e-9  # of a linear program's optimum
_TOUCHING = 1e-6  # degrees: a utility can serve a change of phase at exactly the least approach


@dataclass(frozen=True)
class Bounds:
    """The best value of each objective that is not ruled out, and the most utility."""

    utility: float
    flexibility: float
    units: int  # of any network
    flexible_units: int  # of one that survives some drift
    most_utility: float
    emissions: float
    most_emissions: float
    cost: float = 0.0  # raised by the search for cost, which needs a solver for it


def bounds_of(case: Case) -> Bounds:
    """Utility is a mean over the periods, and the others must hold in each."""
    each = [(period.share, _of_a_period(period)) for period in case.periods]
    return Bounds(
        utility=sum(share * bounds.utility for share, bounds in each),
        flexibility=min(bounds.flexibility for _, bounds in each),
        units=max(len(case.existing.units), *(bounds.units for _, bounds in each)),
        flexible_units=max(
            len(case.existing.units), *(bounds.flexible_units for _, bounds in each)
        ),
        most_utility=sum(share * bounds.most_utility for share, bounds in each),
        emissions=sum(share * bounds.emissions for share, bounds in each),
        most_emissions=sum(share * bounds.most_emissions for share, bounds in each),
        cost=sum(share * bounds.cost for share, bounds in each),
    )


def _of_a_period(case: Case) -> Bounds:
    # A connected part has a unit for each stream, or one fewer if it needs no utility. It then
    # balances by itself, and so survives no drift in any of its inlets.
    # A stream with leeway can stand in for a utility, and a flow that drifts is like an inlet.
    strict = [stream for stream in case.streams if not stream.leeway]
    steady = [stream for stream in strict if not stream.flowing]
    certain = [stream for stream in steady if not stream.uncertain]
    fewest = [len(strict) - _balanced_parts(streams) for streams in (steady, certain)]

    def emitted(name: str) -> float:
        return case.utility[name].emissions or 0.0

    return Bounds(
        utility=_floor(case, in_the_goal) if case.averaged else _least(case, in_the_goal),
        flexibility=_most_flexibility(case),
        units=fewest[0],
        flexible_units=fewest[1],
        most_utility=_most(case, case.weight),
        emissions=_least(case, in_emissions) if case.emissions_goal else 0.0,
        most_emissions=_most(case, emitted),
        cost=_floor(case, in_money),
    )


def _most(case: Case, rate: Rate) -> float:
    """Return the sum over the utilities' duties if each stream has only the dearest."""
    return sum(
        max((rate(u.name) for u in case.utilities if (u.cools if s.hot else u.heats)), default=0)
        * (s.duty + case.averaged * s.cp * max(s.up, s.down) * case.flexibility_cap)
        for s in case.streams
    )


def _floor(case: Case, tariff: Tariff) -> float:
    """Return what no operating point is below: nothing is bought, and all that may be is sold."""
    rates = ((tariff(case, x), x.main.max_export) for x in case.utilities if x.main)
    return sum((own.sold - own.heating) * most for own, most in rates)


def _least(case: Case, tariff: Tariff) -> float:
    """Return the pinch targets, with each part at the lowest rate of a utility that reaches it."""
    if case.shares_utilities or case.keeps_zones_apart:
        # The levels are for the least heat, where a stream may keep some.
        is_a_bound = case.shares_utilities or not case.has_leeway
        least = least_bill(case, tariff) if is_a_bound else None
        if least is not None:
            return least - _ROUNDING * abs(least)
        if case.shares_utilities:
            return _floor(case, tariff)

    def rate(name: str) -> float:
        return tariff(case, case.utility[name]).heating

    table = problem_table(case)
    return _least_bought(case, table, True, rate) + _least_bought(case, table, False, rate)


def _least_bought(case: Case, table: ProblemTable, heats: bool, rate: Rate) -> float:
    """Each dearer utility adds its premium on what all the cheaper ones cannot reach."""
    way, target = (1, table.hot) if heats else (-1, table.cold)
    offers = sorted(
        (rate(u.name), way * (u.hot_end if heats else u.cold_end) - u.contribution)
        for u in case.utilities
        if (u.heats if heats else u.cools)
    )
    total, reach = offers[0][0] * target if offers else 0.0, -math.inf
    # With leeway, the table has the targets of the least heat, which may not be of the least cost.
    for (cheaper, own), (dearer, _) in () if case.has_leeway else itertools.pairwise(offers):
        reach = max(reach, own + _TOUCHING)
        at_its_end = table.hot - sum(s.way * s.duty_above(way * reach) for s in case.streams)
        passed = [at_its_end, *(heat for level, heat in table.cascade if way * level > reach)]
        if (beyond := target - min(passed)) > 1e-9 * sum(s.duty for s in case.streams):
            total += (dearer - cheaper) * beyond
    return total


def _most_flexibility(case: Case) -> float:
    """If each unit of a stream stays within the band, so does the stream's whole duty."""
    caps = [case.flexibility_cap]
    if case.band:
        for s in (stream for stream in case.streams if not stream.leeway):
            rates, (below, above) = (s.down, s.up) if s.hot else (s.up, s.down), case.band
            moves = below * s.span, above * s.span
            if s.curve:
                moves = (
                    abs(s.after(below * s.duty) - s.supply),
                    abs(s.after(-above * s.duty) - s.supply),
                )
            caps += [move / rate for move, rate in zip(moves, rates) if rate]
    return min(caps)


def _balanced_parts(streams: list[Stream]) -> int:
    """No fewer than the number of disjoint groups whose hot and cold duties are equal."""
    hot = [stream.duty for stream in streams if stream.hot]
    cold = [stream.duty for stream in streams if not stream.hot]
    most = min(len(hot), len(cold))
    if not most or max(len(hot), len(cold)) > _SUBSET_SUM_STREAMS / 2:
        return most
    noise = 1e-7 * max(hot + cold)
    demands = sorted(_subset_sums(cold))
    equal = sum(
        bisect.bisect(demands, supply + noise) - bisect.bisect(demands, supply - noise)
        for supply in _subset_sums(hot)
    )
    # With p disjoint balanced groups, each of their 2^p - 1 unions is balanced too.
    return min(most, (equal + 1).bit_length() - 1)


def _subset_sums(duties: list[float]) -> list[float]:
    sums = [0.0]
    for duty in duties:
        sums += [known + duty for known in sums]
    return sums[1:]
