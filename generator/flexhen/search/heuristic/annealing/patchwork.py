"""The search of a whole site: one network of small parts, improved a few parts at a time.

No step here takes longer on a larger plant, and no part outgrows what can be sized and proven in
a moment. The first parts are groups that lose little heat by their pinch targets.
Limits on units and utility tie all parts together, so they are kept by prices.
"""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.grouping import Streams, first_grouping
from flexhen.search.heuristic.annealing.population import POLL, Member, Population, is_a_site
from flexhen.search.heuristic.annealing.trials import Start, Trial, between, loaded
from flexhen.targeting.composite_order import composite_order


@dataclass(frozen=True)
class _Patch:
    """Chains that together take the place of some parts."""

    parts: list[Streams]
    trials: list[Trial]

    def run(self) -> None:
        for trial in self.trials:
            trial.run()


class Patchwork(Population):
    """Its only members are the states of its one network, after each round over all the parts."""

    def __init__(self, encoding: Encoding, seed: int) -> None:
        super().__init__(encoding, seed)
        self._parts: dict[Streams, Candidate] = {}
        self._start_from(encoding.first_network)
        self._loose = {min(streams) for streams in self._parts if len(streams) == 1}
        self._order = [encoding.index[name] for name in composite_order(encoding.case)]
        self._place = {stream: at for at, stream in enumerate(self._order)}
        self._unseen: deque[list[Streams]] | None = None  # the first groups, until each has a chain
        self._busy: set[Streams] = set()
        self._unit_price = self._utility_price = 0.0  # on top of the encoding's
        self._round = 0  # streams annealed since the last member

    def _put(self, network: Candidate) -> None:
        self._parts |= {part.streams: part for part in self.encoding.parts(network)}

    def _start_from(self, network: Candidate) -> None:
        """Loading it prices its units."""
        self._parts = {}
        self._put(self.encoding.read(loaded(self.encoding, network)[0], network.streams))

    def evolve(self, threads: int, cancelled: Callable[[], bool]) -> Generator[int, None, None]:
        if self._unseen is None:
            self._unseen = deque(self._first_groups(cancelled))
        patches: deque[tuple[_Patch, Future[None]]] = deque()
        with ThreadPoolExecutor(threads) as workers:
            try:
                while not cancelled():
                    while len(patches) < 2 * threads - 1 and (patch := self._next_patch()):
                        self._busy |= {*patch.parts}
                        patches.append((patch, workers.submit(patch.run)))
                    if wait([patches[0][1]], POLL).done:
                        patch, done = patches.popleft()
                        done.result()
                        yield self._mend(patch)
            finally:
                self._busy = set()
                for trial in (trial for patch, _ in patches for trial in patch.trials):
                    trial.stop()

    def _next_patch(self) -> _Patch | None:
        chance, encoding = self._chance, self.encoding
        free = {x: streams for streams in self._parts if streams not in self._busy for x in streams}
        size = round(between(chance, *tuning.PATCH_STREAMS))
        first = bool(self._unseen)
        chosen = self._unseen.popleft() if self._unseen else self._neighbours(free, size)
        if not chosen:
            return None
        whole = Candidate.joined(self._parts[streams] for streams in chosen)
        starts = [whole]
        if len(whole.streams) > tuning.PATCH_STREAMS[1] and chosen[1:]:
            starts = self._traded(whole, *chosen) or [self._parts[x] for x in chosen]
        fresh = first or (len(starts) == 1 and chance.random() < tuning.PATCH_FRESH_SHARE)
        heat = between(chance, *(tuning.FRESH_TEMPERATURES if fresh else tuning.GRAFT_TEMPERATURES))
        shortest, usual = self._chain_moves()[:2] if encoding.prices.cost else tuning.PATCH_MOVES
        moves = round(between(chance, shortest, usual))
        if first:
            heat, moves = tuning.FIRST_PATCH_TEMPERATURE, shortest
        trials = []
        for start in starts:
            start = encoding.first_network.rows(start.streams) if fresh else start
            trials.append(
                Trial(
                    encoding,
                    Start(start, None, moves, heat * self._capital()),
                    self._toll() + self._unit_price,
                    chance,
                )
            )
            trials[-1].price_utility(self._utility_price)
        return _Patch(chosen, trials)

    def _first_groups(self, cancelled: Callable[[], bool]) -> list[list[Streams]]:
        pieces = sorted(self._parts, key=lambda x: self._place[min(x)])
        grouping = first_grouping(self.encoding, pieces)
        for blur in np.geomspace(*tuning.GROUPING_BLURS, tuning.GROUPING_SWEEPS).tolist():
            if not cancelled():
                grouping.sweep(blur * self._capital(), self._chance)
        return grouping.groups

    def _neighbours(self, free: dict[int, Streams], size: int) -> list[Streams]:
        """Parts near one place on the composite curves, or now and then from anywhere."""
        chance, count = self._chance, len(self._order)
        unserved = (
            [x for x in free if not self.encoding.is_real(self._parts[free[x]])]
            if not self.best
            else []
        )
        if not free:
            return []
        seed = chance.choice(unserved or sorted(free))
        chosen, reach = [free[seed]], between(chance, tuning.PATCH_STREAMS[0], count)
        for _ in range(4 * size):
            near = round(chance.gauss(self._place[seed], reach))
            part = free.get(self._order[near]) if 0 <= near < count else None
            if part and part not in chosen:
                if chosen[1:] and sum(map(len, chosen)) + len(part) > size:
                    break
                chosen.append(part)
                if sum(map(len, chosen)) >= size:
                    break
        return chosen

    def _traded(self, whole: Candidate, one: Streams, other: Streams) -> list[Candidate]:
        """Two parts that are too large to anneal as one, after they swap a stream or two."""
        given = [
            {*self._chance.sample(own, min(len(own), self._chance.randint(0, 2)))}
            for own in (sorted(self._loose & part) for part in (one, other))
        ]
        groups = (one - given[0]) | given[1], (other - given[1]) | given[0]
        fits = all(0 < len(x) <= tuning.PATCH_STREAMS[1] for x in groups)
        return (
            [self.encoding.grafted(whole, x) for x in groups]
            if fits and self.encoding.is_real(whole)
            else []
        )

    def _energy(self, network: Candidate) -> float:
        units, utility = len(network.units), float(network.units["utility"].sum())
        return (
            self.encoding.cost(network) + self._unit_price * units + self._utility_price * utility
        )

    def _mend(self, patch: _Patch) -> int:
        """Keep what the chains found if it is better. Returns their moves."""
        self._busy -= {*patch.parts}
        self.moves += (moves := sum(trial.moves for trial in patch.trials))
        found = [trial.found() if trial.lawful else None for trial in patch.trials]
        current = all(
            x.encoding.prices.flexibility == self.encoding.prices.flexibility for x in patch.trials
        )
        if all(found) and current and all(streams in self._parts for streams in patch.parts):
            new = Candidate.joined(filter(None, found))
            old = Candidate.joined(self._parts[streams] for streams in patch.parts)
            ruled = any(self._falls_short(self._parts[x]) for x in patch.parts)
            spoilt = self.encoding.is_real(old) and not self.encoding.is_real(new)
            if ruled or (self._energy(new) <= self._energy(old) and not spoilt):
                for streams in patch.parts:
                    del self._parts[streams]
                self._put(new)
        self._round += sum(map(len, patch.parts))
        if self._round >= len(self._order) and not self._unseen:
            self._round = 0
            self._publish()
        return moves

    def _falls_short(self, part: Candidate) -> bool:
        """Whether it lacks a required match or its duty, which its cost does not show."""
        if not self.encoding.case.required:
            return False
        chain, _ = loaded(self.encoding, part)
        return bool(chain.run["shortfall"][0])

    def _publish(self) -> None:
        """Make the network a member, and move the prices towards keeping the limits."""
        network, prices = Candidate.joined(self._parts.values()), self.encoding.prices
        self._enter(network, None)
        units, utility = len(network.units), float(network.units["utility"].sum())
        too_many, too_much = units > prices.most_units, utility > prices.most_utility
        if prices.even is not None and not (too_many or too_much):
            too_many = self._units_as_utility(network, prices.even) > utility
            too_much = True
        too_much &= not too_many
        if prices.cost:
            self._unit_price = _moved(self._unit_price, too_many, self._capital() / 10)
            dearer = _moved(self._utility_price, too_much, prices.excess_utility / 10)
            self._utility_price = min(dearer, prices.excess_utility)
            return
        # Only the ratio counts here, and dearer utilities would lose to the artificial ones.
        price, way = prices.unit + self._unit_price, too_many - too_much
        way = way or (self._unit_price < 0) - (self._unit_price > 0)
        price *= (1 + tuning.PRICE_STEP) ** way
        self._unit_price = min(max(price, prices.unit / 30), self.encoding.penalty) - prices.unit

    def _rank(self, network: Candidate, energy: float) -> float:
        """Where two goals are to be met evenly, by the one that is met less."""
        prices = self.encoding.prices
        if prices.even is None:
            return energy
        utility = float(network.units["utility"].sum())
        worse = max(utility, self._units_as_utility(network, prices.even))
        plain = utility + prices.unit * len(network.units)  # the rest is for broken rules
        return worse + energy - (1 - tuning.TIE_BREAK_WEIGHT) * plain

    def _units_as_utility(self, network: Candidate, even: float) -> float:
        """The utility that would meet its goal as well as the units meet theirs."""
        return even + self.encoding.prices.unit * (len(network.units) - len(self.encoding.lenient))

    def admit(self, network: Candidate, parent: Member | None) -> None:
        """Go on from this network."""
        self._unseen = deque()
        self._start_from(network)
        self._enter(network, parent)

    def retarget(self, encoding: Encoding) -> None:
        old, network = self.encoding, Candidate.joined(self._parts.values())
        super().retarget(encoding)
        if old.prices.flexibility != encoding.prices.flexibility:
            self._start_from(self._adopted(network, old))


def _moved(price: float, up: bool, least: float) -> float:
    step = tuning.PRICE_STEP * max(least, price)
    return price + step if up else max(0.0, price - step)


def population_for(encoding: Encoding, seed: int) -> Population:
    return (Patchwork if is_a_site(encoding.case) else Population)(encoding, seed)
