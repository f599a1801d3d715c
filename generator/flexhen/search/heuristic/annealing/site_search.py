"""The search of a whole site: one network of small parts, improved a few parts at a time.

This is a large-neighbourhood search. No step takes longer on a larger plant, and no part outgrows
what can be sized and proven in a moment. The first parts are groups that lose little heat by their
pinch targets. Limits on units and utility tie all parts together, so they are kept by prices.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Collection, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding, Rest
from flexhen.search.heuristic.annealing.grouping import Streams, first_grouping
from flexhen.search.heuristic.annealing.population import POLL, Member, Population, is_a_site
from flexhen.search.heuristic.annealing.state import Array
from flexhen.search.heuristic.annealing.trials import Start, Trial, between, loaded, rule_totals
from flexhen.targeting.composite_order import composite_order


@dataclass(frozen=True)
class _Neighbourhood:
    """A few parts of the network, and the chains that may replace them."""

    parts: list[Streams]
    trials: list[Trial]

    def run(self) -> None:
        for trial in self.trials:
            trial.run()


class SiteSearch(Population):
    """A population whose members are the states of one network, after each round of its parts."""

    def __init__(self, encoding: Encoding, seed: int) -> None:
        super().__init__(encoding, seed)
        self._parts: dict[Streams, Candidate] = {}
        self._totals: dict[Streams, Array | float] = {}  # of each part, in the rules' sums
        self._start_from(encoding.first_network)
        self._loose = {min(streams) for streams in self._parts if len(streams) == 1}
        self._order = [encoding.index[name] for name in composite_order(encoding.case)]
        self._place = {stream: at for at, stream in enumerate(self._order)}
        self._unseen: deque[list[Streams]] | None = None  # the first groups, until each has a chain
        self._busy: set[Streams] = set()
        self._unit_price = self._utility_price = 0.0  # on top of the encoding's
        self._round = 0  # streams annealed since the last member

    def _put(self, network: Candidate) -> None:
        for part in self.encoding.parts(network):
            self._parts[part.streams] = part
            self._totals[part.streams] = rule_totals(self.encoding, part)

    def _rest(self, chosen: Collection[Streams]) -> Rest:
        """Return what all parts but these add to the rules. Prices keep the other limits."""
        return Rest(0, 0.0, sum(self._totals[x] for x in self._parts if x not in chosen))

    def _start_from(self, network: Candidate) -> None:
        """Make this network the current one, and price its units."""
        self._parts = {}
        self._put(self.encoding.read(loaded(self.encoding, network)[0], network.streams))

    def evolve(self, threads: int, cancelled: Callable[[], bool]) -> Generator[int, None, None]:
        if self._unseen is None:
            self._unseen = deque(self._first_groups(cancelled))
        running: deque[tuple[_Neighbourhood, Future[None]]] = deque()
        with ThreadPoolExecutor(threads) as workers:
            try:
                while not cancelled():
                    while len(running) < 2 * threads - 1 and (
                        neighbourhood := self._next_neighbourhood()
                    ):
                        self._busy |= {*neighbourhood.parts}
                        running.append((neighbourhood, workers.submit(neighbourhood.run)))
                    if wait([running[0][1]], POLL).done:
                        neighbourhood, done = running.popleft()
                        done.result()
                        yield self._take_result(neighbourhood)
            finally:
                self._busy = set()
                for trial in (
                    trial for neighbourhood, _ in running for trial in neighbourhood.trials
                ):
                    trial.stop()

    def _next_neighbourhood(self) -> _Neighbourhood | None:
        chance, encoding = self._chance, self.encoding
        free = {x: streams for streams in self._parts if streams not in self._busy for x in streams}
        size = round(between(chance, *tuning.NEIGHBOURHOOD_STREAMS))
        first = bool(self._unseen)
        chosen = self._unseen.popleft() if self._unseen else self._neighbours(free, size)
        if not chosen:
            return None
        whole = Candidate.joined(self._parts[streams] for streams in chosen)
        starts = [whole]
        if len(whole.streams) > tuning.NEIGHBOURHOOD_STREAMS[1] and chosen[1:]:
            starts = self._traded(whole, *chosen) or [self._parts[x] for x in chosen]
        fresh = first or (len(starts) == 1 and chance.random() < tuning.NEIGHBOURHOOD_FRESH_SHARE)
        heat = between(
            chance, *(tuning.FRESH_TEMPERATURES if fresh else tuning.WARM_START_TEMPERATURES)
        )
        shortest, usual = (
            self._chain_moves()[:2] if encoding.prices.cost else tuning.NEIGHBOURHOOD_MOVES
        )
        moves = round(between(chance, shortest, usual))
        if first:
            heat, moves = tuning.FIRST_GROUP_TEMPERATURE, shortest
        trials = []
        for start in starts:
            start = encoding.first_network.rows(start.streams) if fresh else start
            trials.append(
                Trial(
                    encoding,
                    Start(start, self._rest(chosen), moves, heat * self._capital()),
                    self._unit_penalty() + self._unit_price,
                    chance,
                )
            )
            trials[-1].price_utility(self._utility_price)
        return _Neighbourhood(chosen, trials)

    def _first_groups(self, cancelled: Callable[[], bool]) -> list[list[Streams]]:
        pieces = sorted(self._parts, key=lambda x: self._place[min(x)])
        case = self.encoding.case
        if not case.keeps_zones_apart:
            return self._grouped(pieces, cancelled)
        zones = itertools.groupby(pieces, key=lambda piece: case.streams[min(piece)].zone)
        return [group for _, own in zones for group in self._grouped(list(own), cancelled)]

    def _grouped(self, pieces: list[Streams], cancelled: Callable[[], bool]) -> list[list[Streams]]:
        if sum(map(len, pieces)) <= tuning.FIRST_GROUP_STREAMS:
            return [pieces]
        grouping = first_grouping(self.encoding, pieces)
        for temperature in np.geomspace(
            *tuning.GROUPING_TEMPERATURES, tuning.GROUPING_SWEEPS
        ).tolist():
            if not cancelled():
                grouping.sweep(temperature * self._capital(), self._chance)
        return grouping.groups

    def _neighbours(self, free: dict[int, Streams], size: int) -> list[Streams]:
        """Choose parts near one place on the composite curves, or at times anywhere."""
        chance, count = self._chance, len(self._order)
        unserved = (
            [x for x in free if not self.encoding.is_real(self._parts[free[x]])]
            if not self.best
            else []
        )
        if not free:
            return []
        seed = chance.choice(unserved or sorted(free))
        chosen, reach = [free[seed]], between(chance, tuning.NEIGHBOURHOOD_STREAMS[0], count)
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
        """Return two parts, too large to anneal as one, after they swap a stream or two."""
        given = [
            {*self._chance.sample(own, min(len(own), self._chance.randint(0, 2)))}
            for own in (sorted(self._loose & part) for part in (one, other))
        ]
        groups = (one - given[0]) | given[1], (other - given[1]) | given[0]
        fits = all(0 < len(x) <= tuning.NEIGHBOURHOOD_STREAMS[1] for x in groups)
        return (
            [self.encoding.carried_over(whole, x) for x in groups]
            if fits and self.encoding.is_real(whole)
            else []
        )

    def _energy(self, network: Candidate, rest: Rest) -> float:
        """Return the energy of some parts, with the charges for the rules of the whole site."""
        charges = 0.0
        if len(self.encoding.rules.rules):
            chain, energy = loaded(self.encoding, network, rest)
            charges = chain.run["rule_energy"][0] if energy < math.inf else math.inf
        units, utility = len(network.units), float(network.units["utility"].sum())
        return (
            charges
            + self.encoding.cost(network)
            + self._unit_price * units
            + self._utility_price * utility
        )

    def _take_result(self, neighbourhood: _Neighbourhood) -> int:
        """Keep what a neighbourhood's chains found if it is better, and return their moves."""
        self._busy -= {*neighbourhood.parts}
        self.moves += (moves := sum(trial.moves for trial in neighbourhood.trials))
        found = [trial.found() for trial in neighbourhood.trials]
        current = all(
            x.encoding.prices.flexibility == self.encoding.prices.flexibility
            for x in neighbourhood.trials
        )
        if (
            all(found)
            and current
            and all(streams in self._parts for streams in neighbourhood.parts)
        ):
            new = Candidate.joined(filter(None, found))
            old = Candidate.joined(self._parts[streams] for streams in neighbourhood.parts)
            rest = self._rest(neighbourhood.parts)
            spoilt = self.encoding.is_real(old) and not self.encoding.is_real(new)
            if self._energy(new, rest) <= self._energy(old, rest) and not spoilt:
                for streams in neighbourhood.parts:
                    del self._parts[streams], self._totals[streams]
                self._put(new)
        self._round += sum(map(len, neighbourhood.parts))
        if self._round >= len(self._order) and not self._unseen:
            self._round = 0
            self._publish()
        return moves

    def _publish(self) -> None:
        """Make the network a member, and move the prices towards keeping the limits."""
        network, prices = Candidate.joined(self._parts.values()), self.encoding.prices
        self._enter(network, None)
        units, utility = len(network.units), float(network.units["utility"].sum())
        too_many, too_much = units > prices.most_units, utility > prices.most_utility
        if prices.balance is not None and not (too_many or too_much):
            too_many = self._units_as_utility(network, prices.balance) > utility
            too_much = True
        too_much &= not too_many
        if prices.cost:
            self._unit_price = _moved(self._unit_price, too_many, self._capital() / 10)
            dearer = _moved(self._utility_price, too_much, prices.excess_utility / 10)
            self._utility_price = min(dearer, prices.excess_utility)
            return
        # Only the ratio counts here, and dearer utilities would lose to the artificial ones.
        price = prices.unit + self._unit_price
        if too_many or (not too_much and self._unit_price < 0):
            price *= 1 + tuning.PRICE_STEP
        elif too_much or self._unit_price > 0:
            price /= 1 + tuning.PRICE_STEP
        self._unit_price = min(max(price, prices.unit / 30), self.encoding.penalty) - prices.unit

    def _rank(self, network: Candidate, energy: float) -> float:
        """Return a member's energy: where two goals are balanced, that of the one met less."""
        prices = self.encoding.prices
        if prices.balance is None:
            return energy
        utility = float(network.units["utility"].sum())
        worse = max(utility, self._units_as_utility(network, prices.balance))
        plain = utility + prices.unit * len(network.units)  # the rest is for broken rules
        return worse + energy - (1 - tuning.TIE_BREAK_WEIGHT) * plain

    def _units_as_utility(self, network: Candidate, balance: float) -> float:
        """Return the utility that would meet its goal as well as the units meet theirs."""
        return balance + self.encoding.prices.unit * (
            len(network.units) - len(self.encoding.soft_streams)
        )

    def admit(self, network: Candidate, parent: Member | None) -> None:
        """Go on from this network."""
        self._unseen = deque()
        self._start_from(network)
        self._enter(network, parent)

    def retarget(self, encoding: Encoding) -> None:
        old, network = self.encoding, Candidate.joined(self._parts.values())
        super().retarget(encoding)
        if old.prices.flexibility != encoding.prices.flexibility or len(encoding.rules.rules):
            self._start_from(self._adopted(network, old))


def _moved(price: float, up: bool, least: float) -> float:
    step = tuning.PRICE_STEP * max(least, price)
    return price + step if up else max(0.0, price - step)


def population_for(encoding: Encoding, seed: int) -> Population:
    """Return the search that suits the size of the plant."""
    return (SiteSearch if is_a_site(encoding.case) else Population)(encoding, seed)
