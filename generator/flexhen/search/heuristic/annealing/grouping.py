"""Cut a site into small groups of streams that lose little by sharing no heat.

A group is judged by its pinch targets and a guess at its units. Both follow from sums over its
streams, so every place that one stream could go is judged at once.
"""

import itertools
import math
import random
from collections.abc import Sequence

import numpy as np

from flexhen.problem.case import Case
from flexhen.problem.sides import pieces_of
from flexhen.search import tuning
from flexhen.search.heuristic.annealing.plant import PlantArrays
from flexhen.search.heuristic.annealing.state import Array

Streams = frozenset[int]
# The first rows of a sum, hot and then cold: its streams, and their least and most heat.
_COUNT, _LEAST, _MOST, _NEEDS = slice(0, 2), slice(2, 4), slice(4, 6), 6
_BELOW = 1e-6  # degrees: the heat of a change of phase lies above a level this far below it


class GroupCosts:
    """The cost of a group of streams by itself, at the annealer's prices."""

    def __init__(self, plant: PlantArrays) -> None:
        case = plant.case
        periods = sorted(case.periods, key=lambda x: -x.share)[: tuning.GROUPING_PERIODS]
        self._cascades = [
            _Cascade(plant, x, tuning.GROUPING_LEVELS // len(periods)) for x in periods
        ]
        self._weight, self._unit_price = 1 / sum(x.share for x in periods), plant.fixed_cost
        rows = np.zeros((_NEEDS, len(case.streams)))
        for at, stream in enumerate(case.streams):
            extra, (low, high) = stream.most_extra(plant.prices.flexibility), stream.flows
            rows[not stream.hot :: 2, at] = (
                1,
                low * max(0.0, stream.duty - extra),
                high * (stream.duty + extra),
            )
        self.terms = np.concatenate([rows, *(x.needs for x in self._cascades)]).astype(np.float32)

    def of(self, sums: Array) -> Array:
        """Return the cost of each column of `sums`, which adds up some streams' `terms`."""
        count, start, cost = sums[_COUNT], _NEEDS, np.zeros(sums.shape[1])
        for cascade in self._cascades:
            cost += cascade.cost(sums[start : start + len(cascade.needs)])
            start += len(cascade.needs)
        # What the other side cannot take at its weakest needs a utility, on its share of streams.
        short = 1 - sums[_LEAST][::-1] / np.maximum(sums[_MOST], 1e-9)
        utilities = np.ceil(count * np.maximum(0, short) - 1e-3).sum(axis=0)
        matches = (count.sum(axis=0) - 1) * (count.min(axis=0) > 0.5)
        return self._weight * cost + self._unit_price * (matches + utilities)


class _Cascade:
    """One period's problem table, in zones between the temperatures of its utilities."""

    def __init__(self, plant: PlantArrays, period: Case, levels: int) -> None:
        prices = [(u, plant.rates(period, u, heats=True)[0]) for u in period.utilities]
        heaters = [(u.hot_end - u.contribution, x) for u, x in prices if u.serves_alone(True)]
        coolers = [(u.cold_end + u.contribution, x) for u, x in prices if u.serves_alone(False)]
        spans = [piece.shifted for piece in pieces_of(period.streams)]
        ends = sorted({end for low, high in spans for end in (low - _BELOW, high)})
        grid = {*np.quantile(ends or [0.0], np.linspace(0, 1, levels), method="nearest").tolist()}
        cuts = sorted({level for level, _ in heaters + coolers}, reverse=True)
        # A cut ends one zone and starts the next.
        above = [math.inf, *sorted([*grid, *cuts, *cuts], reverse=True), -math.inf]
        self.needs = np.zeros((len(above), len(plant.streams)))
        for stream in period.streams:
            self.needs[:, plant.index[stream.name]] = [
                stream.way * stream.duty_above(x) for x in above
            ]
        edges = [0, *(above.index(x) + 1 for x in cuts), len(above)]
        self._zones = [slice(*x) for x in itertools.pairwise(edges)]
        dear = 10 * plant.penalty / np.mean([s.duty for s in plant.case.streams])
        tops, bottoms = [math.inf, *cuts], [*cuts, -math.inf]
        heat = [min((x for t, x in heaters if t >= top), default=dear) for top in tops]
        cool = [min((x for t, x in coolers if t <= low), default=dear) for low in bottoms]
        self._heat = period.share * -np.diff([*heat, 0.0])
        self._cool = period.share * -np.diff([*cool[::-1], 0.0])

    def cost(self, needs: Array) -> Array:
        """Return the utilities' cost. Each zone buys what it lacks from the cheapest that can."""
        peaks = np.array([needs[zone].max(axis=0) for zone in self._zones])
        heating = np.maximum.accumulate(peaks)
        cooling = np.maximum.accumulate(peaks[::-1]) - needs[-1]
        return (self._heat[:, None] * heating + self._cool[:, None] * cooling).sum(axis=0)


class Grouping:
    """Groups of pieces, and swaps between them. A piece is streams that must stay together."""

    def __init__(self, costs: GroupCosts, groups: Sequence[Sequence[Streams]], most: int) -> None:
        """Start from these groups. No swap takes a group past `most` streams."""
        self._costs, self._most = costs, most
        self._pieces = [piece for group in groups for piece in group]
        # Each group has an empty piece too, so that a move is a swap like any other.
        every = [*self._pieces, *[frozenset[int]()] * len(groups)]
        self._terms = np.column_stack([costs.terms[:, sorted(x)].sum(axis=1) for x in every])
        homes = [at for at, group in enumerate(groups) for _ in group]
        self._home = np.array([*homes, *range(len(groups))])
        self._others = np.zeros_like(self._terms)  # for each piece, the rest of its group
        self._cost = np.zeros(len(groups))
        for group in range(len(groups)):
            self._add_up(group)

    @property
    def groups(self) -> list[list[Streams]]:
        found: list[list[Streams]] = [[] for _ in self._cost]
        for piece, home in zip(self._pieces, self._home.tolist()):
            found[home].append(piece)
        return [group for group in found if group]

    def _add_up(self, group: int) -> None:
        members = np.flatnonzero(self._home == group)
        whole = self._terms[:, members].sum(axis=1, keepdims=True)
        self._others[:, members] = whole - self._terms[:, members]
        self._cost[group] = self._costs.of(whole)[0]

    def sweep(self, temperature: float, chance: random.Random) -> None:
        """Offer each piece every swap, and draw one by its Boltzmann weight at this temperature."""
        draw = np.random.default_rng(chance.getrandbits(63))
        for piece in draw.permutation(len(self._pieces)).tolist():
            other = int(
                np.argmin(self._changes(piece) - temperature * draw.gumbel(size=len(self._home)))
            )
            here, there = self._home[piece], self._home[other]
            if here != there:
                self._home[piece] = there
                self._home[other] = here if other < len(self._pieces) else there
                self._add_up(here)
                self._add_up(there)

    def _changes(self, piece: int) -> Array:
        """Return the change of cost from swapping this piece with each other piece."""
        home = self._home[piece]
        change = -self._cost[self._home] - self._cost[home]
        for sums in (
            self._terms + self._others[:, [piece]],
            self._others + self._terms[:, [piece]],
        ):
            change += self._costs.of(sums)
            change[sums[_COUNT].sum(axis=0) > self._most] = np.inf
        change[self._home == home] = np.inf
        change[piece] = 0
        return change


def first_grouping(plant: PlantArrays, pieces: Sequence[Streams]) -> Grouping:
    """Return the pieces cut into groups in their order, with room to spare in each."""
    most, groups = tuning.FIRST_GROUP_STREAMS, [[pieces[0]]]
    for piece in pieces[1:]:
        if sum(map(len, groups[-1])) + len(piece) > most * tuning.GROUP_FILL:
            groups.append([])
        groups[-1].append(piece)
    return Grouping(GroupCosts(plant), groups, most)
