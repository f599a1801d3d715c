"""Many annealing chains, on every thread, and the best networks that they have found.

Chains are started and their results taken in one fixed order. So with the same seed, threads and
number of moves, the search finds the same networks however fast each thread runs.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from flexhen.problem.case import Case
from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.recombination import PartPool
from flexhen.search.heuristic.annealing.regrouping import Regrouping
from flexhen.search.heuristic.annealing.rule_arrays import parts_keep_rules_alone
from flexhen.search.heuristic.annealing.trials import Start, Trial, between, loaded, rest_of

_AHEAD = 8  # chains waiting for each thread, so that none idles while a result is looked at
POLL = 0.05


@dataclass(frozen=True, eq=False)
class Member:
    """A network of the whole plant. It is sound with no artificial utility or broken rule."""

    energy: float
    network: Candidate
    sound: bool


@dataclass(frozen=True)
class _Job:
    """One chain that may give a member, or several short ones that only give parts."""

    trials: list[Trial]
    parent: Member | None = None
    regroups: bool = False

    @property
    def moves(self) -> int:
        return sum(trial.moves for trial in self.trials)

    def run(self) -> None:
        for trial in self.trials:
            trial.run()


def is_a_site(case: Case) -> bool:
    """Return whether a plant is too large for a population of whole networks."""
    return len(case.streams) > tuning.SITE_STREAMS and not case.counts_changes


class Population:
    """The best networks found so far, and the chains that start from them."""

    def __init__(self, encoding: Encoding, seed: int) -> None:
        self.encoding = encoding
        self.elite: list[Member] = []  # the best first
        self.moves = 0
        self._gained_at, self._energy_at_gain = 0, math.inf
        self._chance = random.Random(seed)
        self._pool = PartPool()
        self._chains = 0
        self._large = len(encoding.streams) > tuning.CHAIN_STREAMS[1]
        self._regrouping = None
        self._recombines = not (encoding.case.counts_changes or is_a_site(encoding.case))
        regroups = self._large and encoding.prices.cost and self._recombines
        if regroups and parts_keep_rules_alone(encoding.case):
            self._regrouping = Regrouping(encoding, self._pool, self._chance)
        self._recombine_at = tuning.RECOMBINE_EVERY[0], 0

    @property
    def best(self) -> list[Member]:
        return [member for member in self.elite if member.sound]

    @property
    def _idle(self) -> float:
        """The moves since the last gain, as a multiple of the usual patience."""
        return (self.moves - self._gained_at) / tuning.PATIENCE_MOVES / len(self.encoding.streams)

    def stalled(self, patience: float) -> bool:
        return self._idle > patience

    def evolve(self, threads: int, cancelled: Callable[[], bool]) -> Generator[int, None, None]:
        """Run chains until cancelled or closed, and yield the moves of each as it is taken."""
        jobs: deque[tuple[_Job, Future[None]]] = deque()
        with ThreadPoolExecutor(threads) as workers:
            try:
                while not cancelled():
                    while len(jobs) < 1 + _AHEAD * (threads - 1):
                        job = self._regrouping_job() or self._member_job()
                        jobs.append((job, workers.submit(job.run)))
                    if wait([jobs[0][1]], POLL).done:
                        job, done = jobs.popleft()
                        done.result()
                        self._take(job)
                        yield job.moves
            finally:
                for job, _ in jobs:
                    for trial in job.trials:
                        trial.stop()

    def _regrouping_job(self) -> _Job | None:
        trials = (
            self._regrouping.trials(self._capital(), self._unit_penalty())
            if self._regrouping
            else []
        )
        self._chains += len(trials)
        return _Job(trials, regroups=True) if trials else None

    def _member_job(self) -> _Job:
        chance, encoding = self._chance, self.encoding
        self._chains += 1
        parent, start, rest = None, encoding.first_network, None
        fresh = not self.elite or chance.random() < tuning.FRESH_SHARE
        whole = min(0.5, (tuning.CHAIN_STREAMS[1] / len(encoding.streams)) ** 2 / 2)
        if self.elite and not (fresh and chance.random() < whole):
            parent = self.elite[int(len(self.elite) * chance.random() ** 2)]
            streams = self._some_parts(parent.network)
            start = (encoding.first_network if fresh else parent.network).rows(streams)
            rest = rest_of(encoding, parent.network.rows(encoding.streams - streams))
        shortest, usual, longest = self._chain_moves()
        most = min(
            shortest * tuning.CHAIN_GROWTH ** min(self._chains, 100),
            usual + (longest - usual) * min(1.0, self._idle),
        )
        moves = round(between(chance, max(shortest, most / 8), most))
        if encoding.gives_the_cost and not fresh:
            moves = max(shortest // 3, round(moves * tuning.REHEAT_LENGTH))
        heat = between(
            chance, *(tuning.FRESH_TEMPERATURES if fresh else tuning.REHEAT_TEMPERATURES)
        )
        scale = self._capital()
        if fresh and encoding.case.is_retrofit and self.best:
            # A small project has little capital, and a better one may buy whole new units.
            scale = between(chance, scale, max(scale, self.best[0].energy / len(encoding.streams)))
        trial = Trial(
            encoding, Start(start, rest, moves, heat * scale), self._unit_penalty(), chance
        )
        settled = self.moves > tuning.MOVES_BEFORE_REGROUPING * len(encoding.streams)
        if self._regrouping and settled and self.best:
            self._regrouping.earn(trial.moves, self.best[0].network)
        return _Job([trial], parent)

    def _chain_moves(self) -> tuple[int, int, int]:
        prices = self.encoding.prices
        if not prices.cost:
            return tuning.CHAIN_MOVES_WITHOUT_AREA
        in_parts = self._large and prices.flexibility
        return tuning.CHAIN_MOVES_IN_PARTS if in_parts else tuning.CHAIN_MOVES

    def _some_parts(self, network: Candidate) -> frozenset[int]:
        """Draw the streams of a few parts, so that gains in separate parts are kept apart."""
        parts = self.encoding.parts(network)
        self._chance.shuffle(parts)
        wanted = min(len(network.streams), between(self._chance, *tuning.CHAIN_STREAMS))
        streams: frozenset[int] = frozenset()
        while len(streams) < wanted - 1e-9:
            streams |= parts.pop().streams
        return streams

    def _capital(self) -> float:
        """Return the size of a typical change: what one stream's units cost."""
        if change := self.encoding.prices.change:
            return change
        if not self.best:
            return self.encoding.penalty / 10
        best = self.best[0]
        capital = best.energy - self.encoding.running_cost(best.network)
        return max(capital, 0.02 * best.energy, 1e-12) / len(self.encoding.streams)

    def _unit_penalty(self) -> float:
        """Draw a chain's extra price for each unit.

        Where small units cost next to nothing, a large plant would gather scores of them by chance,
        which slows both annealing and sizing.
        """
        if not (self._large and self.best) or self.encoding.exponent <= tuning.NEARLY_LINEAR:
            return 0.0
        least, most = (share * self._capital() for share in tuning.UNIT_PENALTIES)
        return between(self._chance, least, most) if self.encoding.fixed_cost < least else 0.0

    def _take(self, job: _Job) -> None:
        self.moves += job.moves
        for trial in job.trials:
            if self._regrouping and job.regroups:
                self._regrouping.take(trial)
            elif found := trial.found():
                if job.parent:
                    others = job.parent.network.rows(self.encoding.streams - found.streams)
                    found = Candidate.joined([found, others])
                self.admit(self._adopted(found, trial.encoding), job.parent)
        chains, moves = self._recombine_at
        if self._chains >= chains and self.moves >= moves and self._recombines:
            chains, moves = tuning.RECOMBINE_EVERY
            if self._regrouping:
                moves = max(moves, tuning.MOVES_A_PART * len(self._pool))
            self._recombine_at = self._chains + chains, self.moves + moves
            to_beat = min((member.energy for member in self.best), default=math.inf)
            found_best = self._pool.best_partition(self.encoding, to_beat)
            if found_best:
                self.admit(found_best, None)

    def retarget(self, encoding: Encoding) -> None:
        """Go on with other limits or another flexibility above 0, keeping all that still runs.

        Not for a search that prices area.
        """
        old, self.encoding = self.encoding, encoding
        before, now = old.prices.flexibility, encoding.prices.flexibility
        if now != before:
            parts = [encoding.rescaled(part, before) for part in self._pool.parts]
            self._pool = PartPool()
            self._pool.add((x for x in parts if now < before or self._runs(x)), encoding)
        elite, self.elite = self.elite, []
        for member in elite:
            self._enter(self._adopted(member.network, old), None)

    def _runs(self, network: Candidate) -> bool:
        return loaded(self.encoding, network)[1] < math.inf

    def _adopted(self, network: Candidate, old: Encoding) -> Candidate:
        """Return a network at the present flexibility. A part that fails there starts anew."""
        if old.prices.flexibility == self.encoding.prices.flexibility:
            return network
        first = self.encoding.first_network
        parts = self.encoding.parts(self.encoding.rescaled(network, old.prices.flexibility))
        return Candidate.joined(x if self._runs(x) else first.rows(x.streams) for x in parts)

    def admit(self, network: Candidate, parent: Member | None) -> None:
        self._enter(network, parent)

    def _rank(self, network: Candidate, energy: float) -> float:
        """Return the energy by which a network is ranked as a member."""
        return energy

    def _repriced(self, member: Member) -> Member:
        """Return a member with its energy at the penalties that now hold."""
        energy = self._rank(member.network, loaded(self.encoding, member.network)[1])
        return member if member in self.best else Member(energy, member.network, False)

    def _note_any_gain(self, energy: float) -> None:
        """Start the wait for a gain anew, if a member of this energy brings one."""
        best = self.elite[0].energy if self.elite else math.inf
        if self.encoding.prices.cost and not self.encoding.gives_the_cost:
            # Small gains count once they add up.
            gains = max(best, self._energy_at_gain) - energy > abs(energy) * tuning.ROUGH_GAIN
        else:
            gains = best - energy > abs(energy) * tuning.ANNEALING_GAIN
        if gains and energy < best:
            self._gained_at, self._energy_at_gain = self.moves, energy

    def _enter(self, network: Candidate, parent: Member | None) -> None:
        """Make a network a member, in place of its parent if it is better, or else of the
        poorest.
        """
        encoding = self.encoding
        chain, energy = loaded(encoding, network)
        if energy == math.inf:
            return
        network = encoding.read(chain, network.streams)
        keeps_rules = encoding.is_real(network) and not chain.run["broken"][0]
        # A penalty is too mild if a network gains the lead by paying it.
        leads = self.elite and self._rank(network, energy) < self.elite[0].energy
        if leads and encoding.is_real(network) and encoding.rules.raise_penalties(chain.rules):
            self.elite = sorted(map(self._repriced, self.elite), key=lambda x: x.energy)
            energy = loaded(encoding, network)[1]
        if keeps_rules and self._recombines:
            self._pool.add(encoding.parts(network), encoding)
        most = encoding.prices.most_units if encoding.prices.excess_unit is None else math.inf
        energy = self._rank(network, energy)
        member = Member(energy, network, keeps_rules and len(network.units) <= most)
        self._note_any_gain(energy)
        twins = [other for other in self.elite if _alike(other, member, encoding)]
        if all(energy < twin.energy for twin in twins):
            beaten = [parent] if parent and energy < parent.energy else []
            others = [other for other in self.elite if other not in (*twins, *beaten)]
            self.elite = sorted([*others, member], key=lambda x: x.energy)[: tuning.ELITE]


def _alike(one: Member, other: Member, encoding: Encoding) -> bool:
    """Return whether two members are one local optimum: the same pairs at nearly the same energy.

    Where flows drift the energy is only rough, so the same pairs count as one over a wider range.
    """
    apart = abs(one.energy - other.energy)
    if encoding.gives_the_cost and apart < tuning.MIRROR_ENERGY * one.energy:
        return True
    rough = bool(encoding.prices.cost and encoding.case.flowing)
    if apart > tuning.TWIN_ENERGY[rough] * one.energy:
        return False
    first, second = (sorted(member.network.units["node"].tolist()) for member in (one, other))
    return bool(first == second)
