"""One annealing chain as it is run: its stages, its temperatures, and what it found."""

import math
import random
from dataclasses import dataclass

import numpy as np

from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding, Rest
from flexhen.search.heuristic.annealing.metropolis import anneal, starting_energy
from flexhen.search.heuristic.annealing.rules import OWN
from flexhen.search.heuristic.annealing.state import SCHEDULE_STEP, Array, Chain


@dataclass(frozen=True)
class Start:
    """A network to anneal, and how hard. The `rest` of the plant uses some of the limits."""

    network: Candidate
    rest: Rest | None
    moves: int  # for each stream
    temperature: float


class Trial:
    """One chain with its cooling schedule.

    All that is random is drawn when it is made, so any thread may run it at any time.
    """

    def __init__(
        self, encoding: Encoding, start: Start, unit_penalty: float, chance: random.Random
    ) -> None:
        """Make the chain. `unit_penalty` is added to the price of each unit, in this chain only."""
        self.encoding, self.streams = encoding, start.network.streams
        self.moves = len(self.streams) * start.moves
        last = start.temperature / between(chance, *tuning.COOLING)
        discount = 0.0
        if chance.random() < tuning.DISCOUNT_SHARE:
            discount = encoding.fixed_cost + min(0.0, unit_penalty)
        network, stages = _spread(encoding, start.network, chance)
        self._chain = encoding.chain(network, start.rest, stages, chance.getrandbits(63))
        if encoding.case.most_moves and chance.random() < tuning.MOVE_PENALTY_SHARE:
            # Moves that cost little would use up the limit by chance, and leave none for a gain.
            for kind in ("move", "repipe", "split"):
                self._chain.run[kind] += tuning.MOVE_PENALTY * start.temperature
        self._steps = self._schedule(start.temperature, last, unit_penalty, discount)

    def _schedule(self, first: float, last: float, unit_penalty: float, discount: float) -> Array:
        """Return a schedule that anneals between two temperatures, and then quenches.

        A new unit must pay its fixed cost before its duties have converged, so few would last. Each
        therefore gets a discount, which is withdrawn as the chain cools. So is leave to pass a
        limit on units, a limit on changes or a rule, without which two changes that only gain
        together are seldom found.
        """
        run, count, quench = self._chain.run[0], tuning.DISCOUNT_STEPS, self.moves // 7
        annealing, quenching = tuning.STRUCTURAL_SHARES[run["sized"].item()]
        unit, excess, change = (
            run["unit_price"] + unit_penalty,
            run["excess_unit_price"],
            run["penalty"],
        )
        steps, cooling, schedule = (self.moves - quench) // count, (last / first) ** (1 / count), []
        for step in range(count):
            charged, start = step / (count - 1) if discount else 1.0, first * cooling**step
            prices = unit - discount * (1 - charged), excess * charged**2, change * charged**3
            schedule.append((steps, start, start * cooling, annealing, *prices))
        schedule.append(
            (quench, last, last * tuning.QUENCH_COOLING, quenching, unit, excess, change)
        )
        return np.array(schedule, SCHEDULE_STEP)

    def run(self) -> None:
        anneal(self._chain, self._steps)

    def price_utility(self, price: float) -> None:
        """Charge this much more for each unit of the utility goal, in place of a limit on it."""
        self._chain.run["most_utility"], self._chain.run["excess_utility_price"] = 0.0, price

    def stop(self) -> None:
        self._chain.run["stop"] = 1

    @property
    def keeps_rules(self) -> bool:
        """Whether it keeps every rule that its streams bear on."""
        return not self._chain.run["broken"][0]

    def found(self) -> Candidate | None:
        """Return the network that the chain reached, or None if its start did not run."""
        return (
            self.encoding.read(self._chain, self.streams) if self._chain.run["count"][0] else None
        )


def loaded(encoding: Encoding, network: Candidate, rest: Rest | None = None) -> tuple[Chain, float]:
    """Return a chain that holds a network unchanged, and its energy: infinite if it fails."""
    chain = encoding.chain(network, rest, encoding.most_stages, 0)
    return chain, starting_energy(chain)


def rule_totals(encoding: Encoding, network: Candidate) -> Array | float:
    """Return what some streams' network adds to each rule's sum."""
    if not (len(encoding.rules.rules) and len(network.units)):
        return 0.0
    return loaded(encoding, network)[0].totals[OWN]


def rest_of(encoding: Encoding, network: Candidate) -> Rest:
    """Return what some streams' network uses of the limits."""
    utility = float(network.units["utility"].sum())
    return Rest(len(network.units), utility, rule_totals(encoding, network))


def between(chance: random.Random, low: float, high: float) -> float:
    """Draw a value from a range, with equal ratios equally likely."""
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
    return Candidate(start.streams, units, start.duty, start.flow_weight), stages
