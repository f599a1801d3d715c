"""Column generation: anneal the sets of streams that are likely to make better parts.

A large plant's network falls into parts, and most of its cost is decided by which streams share
one. A chain on several parts seldom finds a better grouping, since all must gain at once. Here each
part is judged alone, by its reduced cost: its cost less the values of its streams.
"""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable

import numpy as np

from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.estimates import Estimates
from flexhen.search.heuristic.annealing.recombination import PartPool
from flexhen.search.heuristic.annealing.state import Array
from flexhen.search.heuristic.annealing.stream_values import stream_values, times
from flexhen.search.heuristic.annealing.trials import Start, Trial, between, loaded

Streams = frozenset[int]


class Regrouping:
    """The maker of short chains on single sets of streams, whose parts join the pool."""

    def __init__(self, encoding: Encoding, pool: PartPool, chance: random.Random) -> None:
        self._encoding, self._pool, self._chance = encoding, pool, chance
        # A required match or an existing unit ties its two streams together.
        ties = self._members(part.streams for part in encoding.parts(encoding.first_network))
        self._tied = ties[ties.argmax(axis=0)] > 0
        self._dice = np.random.default_rng(chance.getrandbits(63))
        self._estimates = Estimates(encoding.case)
        self._values: Array | None = None
        self._tries: Counter[Streams] = Counter()
        self._results: list[tuple[Streams, float]] = []
        self._waiting: list[Start] = []
        self._due = 0.0

    def earn(self, moves: int, best: Candidate) -> None:
        """Allow regrouping moves in proportion to another chain's, and fewer with large parts."""
        sizes = [len(part.streams) for part in self._encoding.parts(best)]
        small = sum(size for size in sizes if size <= tuning.PART_STREAMS) / sum(sizes)
        share = tuning.REGROUPING_SHARE * small
        self._due = min(self._due, 0) + moves * share / (1 - share)

    def trials(self, capital: float, unit_penalty: float) -> list[Trial]:
        """Return a thread's next chains, if any are due. `capital` is a typical change."""
        if self._due <= 0 or self._pool.limited:  # the values take no account of limits
            return []
        self._waiting = self._waiting or self._round(capital)
        trials, moves = [], 0
        while self._waiting and moves < tuning.JOB_MOVES:
            trials.append(Trial(self._encoding, self._waiting.pop(), unit_penalty, self._chance))
            moves += trials[-1].moves
        self._due -= moves
        return trials

    def take(self, trial: Trial) -> None:
        encoding = self._encoding
        if (found := trial.found()) and trial.keeps_rules:
            self._results.append((found.streams, encoding.cost(found)))
            self._pool.add(filter(encoding.is_real, encoding.parts(found)), encoding)

    def _round(self, capital: float) -> list[Start]:
        """Value the streams anew, and choose new sets to try and known ones to try again."""
        parts, costs = self._pool.parts, self._pool.costs
        members = self._members(part.streams for part in parts)
        self._values = stream_values(
            members, costs, tuning.VALUE_TEMPERATURE * capital, self._values
        )
        reduced = (costs - times(members, self._values)) / capital
        self._pool.trim(np.argsort(reduced, kind="stable"))
        if not self._tries:
            self._results = [(part.streams, cost) for part, cost in zip(parts, costs)]
        sets, found = [x for x, _ in self._results], np.array([x for _, x in self._results])
        self._estimates.learn(self._members(sets), found, tuning.ESTIMATE_ERROR * capital)
        self._results = []
        parents = self._drawn(reduced / tuning.PARENT_TEMPERATURE)[: tuning.PARENTS]
        missed = costs[parents] - self._estimates.of(members[parents])
        starts = self._new([parts[at] for at in parents], missed, capital)
        tries = np.array([self._tries[part.streams] for part in parts])
        again = self._drawn(
            reduced / tuning.RETRY_TEMPERATURE + tuning.RETRY_FALL * np.log1p(tries)
        )
        return starts + [self._again(parts[at], capital) for at in again[: tuning.RETRIES]]

    def _drawn(self, odds: Array) -> Array:
        """Return every index, drawn one by one with a chance in proportion to exp(-odds)."""
        return np.argsort(odds - self._dice.gumbel(size=len(odds)), kind="stable")

    def _new(self, parents: list[Candidate], missed: Array, capital: float) -> list[Start]:
        """Return the most promising of many sets that differ a little from one or two parents.

        `missed` is how much more each parent costs than its estimate.
        """
        members, pairs = self._neighbours(self._members(x.streams for x in parents))
        reduced = self._estimates.of(members) - times(members, self._values)
        reduced += tuning.INHERITED_ERROR * missed[pairs].mean(axis=1)
        starts: list[Start] = []
        for at in self._drawn(reduced / capital / tuning.NEIGHBOUR_TEMPERATURE):
            streams = frozenset(np.flatnonzero(members[at]).tolist())
            if streams not in self._tries:
                self._tries[streams] = 1
                whole = Candidate.joined(parents[x] for x in sorted({*pairs[at]}))
                heat = capital * between(self._chance, *tuning.WARM_START_TEMPERATURES)
                network = self._encoding.carried_over(self._swapped(whole, streams), streams)
                starts.append(Start(network, None, tuning.PART_MOVES[0], heat))
            if len(starts) == tuning.NEW_SETS:
                break
        return starts

    def _swapped(self, parent: Candidate, streams: Streams) -> Candidate:
        """Return the parent with a new stream in the units of the one it loses, if that runs.

        A short chain seldom builds a good large part again, and like streams are common in a plant.
        """
        encoding, lost = self._encoding, parent.streams - streams
        gained = sorted(streams - parent.streams) if len(lost) == 1 else []
        for new, share in itertools.product(gained, tuning.SWAP_SHARES):
            found = encoding.replaced(parent, min(lost), new, share)
            if found and loaded(encoding, found)[1] < math.inf:
                return found
        return parent

    def _neighbours(self, parents: Array) -> tuple[Array, Array]:
        """Rows like those of the parents, and for each its two parents, which are mostly one."""
        dice, count, held = self._dice, tuning.NEIGHBOURS, parents > 0
        one, other = dice.integers(len(held), size=(2, count))
        merged = (dice.random(count) < tuning.MERGE_SHARE) & ~(held[one] & held[other]).any(axis=1)
        other = np.where(merged, other, one)
        members = held[one] | held[other]
        lost, gained = dice.choice(tuning.EXCHANGES, count).T
        for turn in range(lost.max()):
            leaving = (dice.random(members.shape) * members).argmax(axis=1)
            members &= ~(self._tied[leaving] & (turn < lost)[:, None])
        for turn in range(gained.max()):
            members |= dice.choice(self._tied, count) & (turn < gained)[:, None]
        sizes = members.sum(axis=1)
        fit = (sizes > 1) & (sizes <= tuning.PART_STREAMS)
        return members[fit].astype(float), np.column_stack([one, other])[fit]

    def _again(self, part: Candidate, capital: float) -> Start:
        """A longer chain on a part that keeps its promise, from its network or from nothing."""
        chance, (shortest, longest) = self._chance, tuning.PART_MOVES
        moves = min(longest, shortest * 2 ** min(self._tries[part.streams], 20))
        self._tries[part.streams] += 1
        fresh = chance.random() < tuning.FRESH_SHARE
        part = self._encoding.first_network.rows(part.streams) if fresh else part
        temperatures = tuning.FRESH_TEMPERATURES if fresh else tuning.WARM_START_TEMPERATURES
        return Start(part, None, moves, capital * between(chance, *temperatures))

    def _members(self, sets: Iterable[Streams]) -> Array:
        """A row for each set, with 1 for each stream in it."""
        listed = list(sets)
        members = np.zeros((len(listed), len(self._encoding.streams)))
        for row, streams in zip(members, listed):
            row.put(list(streams), 1)
        return members
