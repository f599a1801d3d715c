"""Recombination: the best network that can be put together from parts of many."""

import math
from collections.abc import Iterable

import numpy as np

from flexhen.network.linear_program import LinearProgram, SolveStatus
from flexhen.search import tuning
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.state import Array

_GAP = 1e-6
# It is nearly always solved at the root, so all that prepares for a long search is wasted. The
# limit is on nodes, since one in time would not repeat.
_OPTIONS = {
    "mip_rel_gap": _GAP, "mip_max_nodes": 200, "presolve": "off",
    "mip_heuristic_effort": 0.0, "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False, "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False, "mip_pscost_minreliable": 0, "mip_pool_soft_limit": 1,
}  # fmt: skip


class PartPool:
    """The cheapest part found for each set of streams and each number of units."""

    def __init__(self) -> None:
        self._parts: dict[tuple[frozenset[int], int], tuple[float, Candidate]] = {}
        self._news = False
        self.limited = False  # whether a limit on units or utility bound the last partition

    @property
    def parts(self) -> list[Candidate]:
        return [part for _, part in self._parts.values()]

    @property
    def costs(self) -> Array:
        return np.array([cost for cost, _ in self._parts.values()])

    def __len__(self) -> int:
        return len(self._parts)

    def trim(self, order: Array) -> None:
        """Drop parts if there are too many, and keep those that come first in `order`."""
        if len(self._parts) > tuning.POOL_PARTS:
            items = list(self._parts.items())
            self._parts = dict(items[at] for at in order[: tuning.POOL_PARTS])

    def add(self, parts: Iterable[Candidate], encoding: Encoding) -> None:
        for part in parts:
            cost = encoding.cost(part)
            key = (part.streams, len(part.units) if encoding.prices.most_units < math.inf else 0)
            if cost < self._parts.get(key, (math.inf,))[0] * (1 - 1e-7):
                self._parts[key], self._news = (cost, part), True

    def best_partition(self, encoding: Encoding, to_beat: float) -> Candidate | None:
        """Return the best network of the pool's parts, by set partitioning.

        The answer is None if no part is new, or if no network has less energy than `to_beat`.
        """
        if not self._news:
            return None
        self._news, parts = False, list(self._parts.values())
        scale = max(cost for cost, _ in parts) or 1.0
        lp = _relaxation(parts, encoding, scale)
        status = lp.solve()
        self.limited = any(lp.row_duals[-2:])
        room = to_beat * (1 - _GAP) / scale - lp.objective
        if status is not SolveStatus.OPTIMAL or room <= 0:
            return None
        # A part whose reduced cost exceeds the room is in no better network. Most are such.
        too_dear = [at for at, x in enumerate(lp.reduced_costs[:-2]) if x > room]
        lp.delete_columns(too_dear)
        kept = [parts[at][1] for at in sorted({*range(len(parts))} - {*too_dear})]
        lp.set_integer(range(len(kept)), True)
        if lp.solve() not in (SolveStatus.OPTIMAL, SolveStatus.NODE_LIMIT):
            return None
        chosen = zip(kept, lp.values)
        return Candidate.joined(part for part, level in chosen if level > 0.5)


def _relaxation(
    parts: list[tuple[float, Candidate]], encoding: Encoding, scale: float
) -> LinearProgram:
    """Return the linear relaxation of set partitioning.

    It has a column for each part, and two for the utility and the units above their limits.
    """
    prices, lp = encoding.prices, LinearProgram(**_OPTIONS)
    for _ in encoding.streams:
        lp.add_row({}, 1, 1)
    units, utility = (
        lp.add_row({}, 0, prices.most_units),
        lp.add_row({}, -math.inf, prices.most_utility),
    )
    for cost, part in parts:
        totals = {units: len(part.units), utility: part.units["utility"].sum()}
        lp.add_column(0, 1, cost / scale, dict.fromkeys(sorted(part.streams), 1.0) | totals)
    lp.add_column(cost=prices.excess_utility / scale, in_rows={utility: -1.0})
    lp.add_column(cost=encoding.excess_unit / scale, in_rows={units: -1.0})
    return lp
