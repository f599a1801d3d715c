"""Networks for a chain to start from: one for any plant, and known ones fitted to a new job."""

from collections.abc import Sequence

import numpy as np

from flexhen.problem.case import Case
from flexhen.problem.network import Unit
from flexhen.search.heuristic.annealing import state
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.plant import PlantArrays
from flexhen.search.heuristic.annealing.state import FIRST_INLET, MIDDLE
from flexhen.search.heuristic.prices import Prices


class Starts(PlantArrays):
    """The networks to start from. Each keeps every heat balance, with artificial utilities."""

    def __init__(self, case: Case, possible: Sequence[Unit], prices: Prices) -> None:
        super().__init__(case, possible, prices)
        self.first_network = self._first_network()

    def _first_network(self) -> Candidate:
        """An artificial utility on every stream, and the existing units of a retrofit idle."""
        kept, count = self.existing, len(self.streams)
        units = np.zeros(count + len(kept) + len(self.soft_streams), state.UNIT)
        duty = np.zeros((len(units), len(self._share), self._width))
        for at in self.streams:
            units[at]["node"], duty[at] = self.ends_of(at, self.artificial), self._heat[:, at]
        for row, at in zip(units[count + len(kept) :], self.soft_streams):
            row["node"], row["kept"] = self.ends_of(at, self.free), True
        for at, (row, own) in enumerate(zip(units[count:], self._hardware[1:]), 1):
            row["node"], row["stage"], row["kept"], row["hardware"] = (
                own["home"],
                own["stage"],
                True,
                at,
            )
        return Candidate(self.streams, units, duty, np.ones((len(units), len(self._share), 2)))

    def rescaled(self, candidate: Candidate, flexibility: float) -> Candidate:
        """Return a network that was made for another `flexibility`, at the present one."""
        duty, ratio = candidate.duty.copy(), self.prices.flexibility / flexibility
        nominal, middle = duty[:, :, :MIDDLE], duty[:, :, MIDDLE:FIRST_INLET]
        lopsided = any(stream.up != stream.down for stream in self.case.streams)
        if self._passes_a_bend(max(flexibility, self.prices.flexibility)):
            return self.first_network.rows(candidate.streams)
        if lopsided and self.case.flowing:  # its middle is not the flows' and the inlets' apart
            return self.first_network.rows(candidate.streams)
        if not self.case.flowing:
            middle[:] = nominal + ratio * (middle - nominal)
        duty[:, :, list(self._column.values())] *= ratio
        return Candidate(candidate.streams, candidate.units, duty, candidate.flow_weight)

    def _passes_a_bend(self, flexibility: float) -> bool:
        """Return whether some inlet drifts past a bend, so that its heat is not proportional."""
        return any(
            flexibility * (s.down if s.hot else s.up) > s.pieces[0].span
            for period in self.case.periods
            for s in period.streams
            if s.curve
        )

    def carried_over(self, candidate: Candidate, streams: frozenset[int]) -> Candidate:
        """Return a network for other streams, with all that they can keep of this one.

        Artificial utilities do the rest. Taking a unit away only widens the others' approaches.
        """
        lost = candidate.streams - streams
        nodes = candidate.units["node"].tolist()
        stay = [at for at, ends in enumerate(nodes) if lost.isdisjoint(ends)]
        kept = candidate.taken(stay, candidate.streams - lost)
        kept.duty[:, :, self._columns_of(lost)] = 0
        left = {x for ends in nodes if not lost.isdisjoint(ends) for x in ends} & streams
        rest = self._unmet(kept, left)
        return Candidate.joined([kept, rest, self.first_network.rows(streams - kept.streams)])

    def replaced(self, candidate: Candidate, old: int, new: int, share: float) -> Candidate | None:
        """Return this network with a new stream in the units of an old one. It may not run.

        Those units do `share` of what both streams have heat for, and artificial utilities do the
        rest. The answer is None if the new stream is of another kind, or may not have those units.
        """
        units, duty = candidate.units.copy(), candidate.duty.copy()
        rows = (units["node"] == old).any(axis=1)
        units["node"][units["node"] == old] = new
        nodes = units["node"][rows]
        if (
            any(self._nodes[old][x] != self._nodes[new][x] for x in ("side", "level", "bent"))
            or units["kept"][rows].any()
            or len(self.first_network.rows(frozenset([new])).units) > 1
            or not self._pairs["allowed"][tuple(nodes.T)].all()
        ):
            return None
        heat, most = self._heat[:, new], self._heat[:, old, :FIRST_INLET].max(axis=1)
        least = heat[:, :FIRST_INLET].min(axis=1) - abs(heat[:, FIRST_INLET:]).sum(axis=1)
        if (fit := (least[most > 0] / most[most > 0]).min(initial=1)) <= 0:
            return None
        duty[:, :, self._columns_of(frozenset([old]))] = 0
        duty[rows] *= share * fit
        kept = Candidate(candidate.streams - {old} | {new}, units, duty, candidate.flow_weight)
        return Candidate.joined([kept, self._unmet(kept, {*nodes.ravel().tolist()} & kept.streams)])

    def _unmet(self, candidate: Candidate, streams: set[int]) -> Candidate:
        """Return artificial utilities for the heat that a network leaves in these streams."""
        rest = self.first_network.taken(sorted(streams), frozenset())
        for duty, stream in zip(rest.duty, sorted(streams)):
            duty -= candidate.duty[(candidate.units["node"] == stream).any(axis=1)].sum(axis=0)
        rest.duty[abs(rest.duty) < self._noise] = 0
        return rest.taken(np.flatnonzero(rest.duty.any(axis=(1, 2))).tolist(), frozenset())

    def _columns_of(self, nodes: frozenset[int]) -> list[int]:
        every = (*self._column.items(), *self._flow_column.items())
        return sorted(column for node, column in every if node in nodes)
