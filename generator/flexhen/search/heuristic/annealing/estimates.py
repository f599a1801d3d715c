"""An estimate of what a set of streams would cost as a part, from the sets annealed so far."""

import numpy as np

from flexhen.problem.case import Case
from flexhen.search import tuning
from flexhen.search.heuristic.annealing.state import Array
from flexhen.search.heuristic.annealing.stream_values import times, weighted_solve

_REFITS = 3


class Estimates:
    """A linear fit to the streams that a set has, and to its pinch targets at a few approaches."""

    def __init__(self, case: Case) -> None:
        self._shares = np.array([period.share for period in case.periods])
        self._needs = _needs(case)
        self._features = np.zeros((0, len(case.streams) + 1 + len(tuning.ESTIMATE_APPROACHES)))
        self._costs = np.zeros(0)
        self._fit = np.zeros(self._features.shape[1])

    def of(self, members: Array) -> Array:
        """Return the estimated cost of each set of streams, given as a row of 0 and 1."""
        return times(self._describe(members), self._fit)

    def learn(self, members: Array, costs: Array, error: float) -> None:
        """Fit the estimates again, with these sets and their costs.

        A set that misses the fit by more than `error`, as after a poor chain, counts less.
        """
        latest = slice(-tuning.ESTIMATE_SAMPLES, None)
        rows = self._features = np.concatenate([self._features, self._describe(members)])[latest]
        self._costs = np.concatenate([self._costs, costs])[latest]
        for _ in range(_REFITS):
            missed = self._costs - times(rows, self._fit)
            weights = 1 / np.maximum(1, abs(missed) / error)
            self._fit = self._fit + weighted_solve(rows, weights, times(rows.T, weights * missed))

    def _describe(self, members: Array) -> Array:
        flat = self._needs.reshape(len(self._needs), -1)
        needs = np.einsum("ns,sk->nk", members.astype(flat.dtype), flat)
        needs = needs.reshape(len(members), *self._needs.shape[1:])
        heating = np.einsum("npa,p->na", needs.max(axis=3), self._shares)
        return np.column_stack([members, np.ones(len(members)), heating])


def _needs(case: Case) -> Array:
    """Return the heat that a stream lacks above a level: [stream, period, approach, level]."""
    ends = [end for period in case.periods for s in period.streams for end in s.shifted]
    levels = np.quantile(ends, np.linspace(0, 1, tuning.ESTIMATE_LEVELS))
    span = np.median([stream.span for stream in case.streams]) or np.ptp(ends)
    approaches = span * np.array(tuning.ESTIMATE_APPROACHES)
    needs = np.zeros((len(case.streams), len(case.periods), len(approaches), len(levels) + 2))
    for p, period in enumerate(case.periods):
        for at, name in enumerate(case.stream):
            if stream := period.stream.get(name):
                way = -1 if stream.hot else 1
                for a, approach in enumerate(approaches):
                    above = (-np.inf, *(levels - way * approach / 2), np.inf)
                    needs[at, p, a] = [way * stream.duty_above(level) for level in above]
    return (needs / abs(needs).max()).astype(np.float32)
