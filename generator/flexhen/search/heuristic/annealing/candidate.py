"""A network as the annealer's rows."""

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
    bias: Array

    def rows(self, streams: frozenset[int]) -> "Candidate":
        keep = [
            at
            for at, stream in enumerate(self.units["node"].min(axis=1).tolist())
            if stream in streams
        ]
        return self.taken(keep, streams)

    def taken(self, rows: list[int], streams: frozenset[int]) -> "Candidate":
        # An index would copy records field by field.
        return Candidate(streams, self.units.take(rows), self.duty[rows], self.bias[rows])

    @staticmethod
    def joined(parts: Iterable["Candidate"]) -> "Candidate":
        streams, units, duty, bias = zip(*(vars(part).values() for part in parts))
        return Candidate(
            frozenset().union(*streams),
            np.concatenate(units, dtype=state.UNIT),
            np.concatenate(duty),
            np.concatenate(bias),
        )
