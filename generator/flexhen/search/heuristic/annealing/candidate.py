"""A network as the annealer's arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flexhen.search.heuristic.annealing import state
from flexhen.search.heuristic.annealing.state import Array


@dataclass(frozen=True)
class Candidate:
    """A network of some of the streams. Its units are the rows of the three arrays."""

    streams: frozenset[int]
    units: Array
    duty: Array
    flow_weight: Array

    def rows(self, streams: frozenset[int]) -> "Candidate":
        """Return the units of these streams, as a candidate."""
        keep = [
            at
            for at, stream in enumerate(self.units["node"].min(axis=1).tolist())
            if stream in streams
        ]
        return self.taken(keep, streams)

    def taken(self, rows: list[int], streams: frozenset[int]) -> "Candidate":
        # An index would copy records field by field.
        """Return the units in these rows, as a candidate for these streams."""
        return Candidate(streams, self.units.take(rows), self.duty[rows], self.flow_weight[rows])

    @staticmethod
    def joined(parts: Iterable["Candidate"]) -> "Candidate":
        """Return the one candidate that has the units of all these parts."""
        streams, units, duty, flow_weight = zip(*(vars(part).values() for part in parts))
        return Candidate(
            frozenset().union(*streams),
            np.concatenate(units, dtype=state.UNIT),
            np.concatenate(duty),
            np.concatenate(flow_weight),
        )
