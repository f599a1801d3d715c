"""One annealing chain as it is run: its stages, its temperatures, and what it found."""

import math
import random
from dataclasses import dataclass

import numpy as np

from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.metropolis import anneal, starting_energy
from flexhen.search.heuristic.annealing.state import LEG, Array, Chain


@dataclass(frozen=True)
class Start:
    """What to anneal and how hard. The `rest` of the plant uses some of the limits."""

    network: Candidate
    rest: Candidate | None
    moves: int  # for each stream
    temperature: float


class Trial:
    """All that is random is drawn when it is made, so any thread may run it at any time."""

    def __init__(
        self, encoding: Encoding, start: Start, toll: float, chance: random.Random
    ) -> None:
        """The `toll` is added to the price of each unit, in this chain only."""
        self.encoding, self.streams = encoding, start.network.streams
        self.moves = len(self.streams) * start.moves
        last = start.temperature / between(chance, *tuning.COOLING)
        rebate = (encoding.fixed_cost + min(0.0, toll)) * (chance.random() < tuning.REBATE_SHARE)
        network, stages = _spread(encoding, start.network, chance)
        self._chain = encoding.chain(network, start.rest, stages, chance.getrandbits(63))
        if encoding.case.most_moves and chance.random() < tuning.MOVE_TOLL_SHARE:
            # Moves that cost little would use up the limit by chance, and leave none for a gain.
            for kind in ("move", "repipe", "split"):
                self._chain.run[kind] += tuning.MOVE_TOLL * start.temperature
        self._legs = self._schedule(start.temperature, last, toll, rebate)

    def _schedule(self, first: float, last: float, toll: float, rebate: float) -> Array:
        """Anneal between two temperatures, and then quench.

        A new unit must pay its fixed cost before its duties have settled, so few would last. Each
        therefore gets a rebate, which is withdrawn as the chain cools. So is leave to pass a limit
        on units or on changes, without which two changes that only gain together are seldom found.
        """
        run, count, quench = self._chain.run[0], tuning.REBATE_STEPS, self.moves // 7
        annealing, quenching = tuning.STRUCTURAL_SHARES[run["sized"].item()]
        unit, excess, change = run["unit_price"] + toll, run["excess_unit_price"], run["penalty"]
        steps, cooling, legs = (self.moves - quench) // count, (last / first) ** (1 / count), []
        for leg in range(count):
            charged, start = leg / (count - 1) if rebate else 1.0, first * cooling**leg
            prices = unit - rebate * (1 - charged), excess * charged**2, change * charged**3
            legs.append((steps, start, start * cooling, annealing, *prices))
        legs.append((quench, last, last * tuning.QUENCH_COOLING, quenching, unit, excess, change))
        return np.array(legs, LEG)

    def run(self) -> None:
        anneal(self._chain, self._legs)

    def price_utility(self, price: float) -> None:
        """Charge this much more for each unit of the utility goal, in place of a limit on it."""
        self._chain.run["most_utility"], self._chain.run["excess_utility_price"] = 0.0, price

    def stop(self) -> None:
        self._chain.run["stop"] = 1

    @property
    def lawful(self) -> bool:
        """Whether it has every required match."""
        return not self._chain.run["shortfall"][0]

    def found(self) -> Candidate | None:
        """None if its start did not run."""
        return (
            self.encoding.read(self._chain, self.streams) if self._chain.run["count"][0] else None
        )


def loaded(encoding: Encoding, network: Candidate) -> tuple[Chain, float]:
    """A chain that holds the network unchanged, and its energy: infinite if it does not run."""
    chain = encoding.chain(network, None, encoding.most_stages, 0)
    return chain, starting_energy(chain)


def between(chance: random.Random, low: float, high: float) -> float:
    """Any value in the range, with equal ratios equally likely."""
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def _spread(encoding: Encoding, start: Candidate, chance: random.Random) -> tuple[Candidate, int]:
    """Choose how many stages a chain has, and spread the units of its start over them.

    With few stages, splits form readily. With many, there is room between any two units.
    """
    if encoding.pinned:
        return start, encoding.most_stages
    packed = encoding.packed_stages(start)
    stages = max([round(between(chance, *tuning.CHAIN_STAGES)), *(k + 1 for k in packed)])
    stages = min(stages, encoding.most_stages)
    places = [0, *sorted(chance.sample(range(1, stages + 1), max(packed)))]
    units = start.units.copy()
    units["stage"] = [places[stage] for stage in packed]
    return Candidate(start.streams, units, start.duty, start.bias), stages
