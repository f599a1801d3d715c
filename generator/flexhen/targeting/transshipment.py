"""The heat cascade as a linear program, in which a forbidden pair exchanges no heat.

This is the transshipment model of Papoulias and Grossmann (1983). Sides with the same forbidden
partners form one group, so a plant with no forbidden pair has a single cascade.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from flexhen.network.linear_program import LinearProgram, SolveStatus
from flexhen.problem.sides import Stream, Utility, pieces_of

Pairs = Collection[tuple[str, str]]


class Transshipment:
    """The heat flows of some streams and utilities, interval by interval of shifted temperature."""

    def __init__(
        self, streams: Sequence[Stream], utilities: Sequence[Stream], forbidden: Pairs, scale: float
    ) -> None:
        """Each of `utilities` has a duty of 1, and gets a column. `scale` is the unit of heat."""
        import numpy as np  # slow to load

        self._lp, self._scale = LinearProgram(), scale
        self._values: list[float] = []
        self.loads = [self._lp.add_column() for _ in utilities]
        self._unused: dict[str, list[int]] = {}  # the columns for the heat left in each stream
        needed = [stream.leaving(min(stream.spare, stream.duty)) for stream in streams]
        sides = [*utilities, *pieces_of(streams), *pieces_of(needed)]
        self._edges = np.unique([end for side in sides for end in side.shifted])[::-1]
        hot, cold = ([x for x in (*streams, *utilities) if x.hot == way] for way in (True, False))
        sources, sinks = _groups(hot, forbidden), _groups(cold, [x[::-1] for x in forbidden])
        load_of = {id(utility): column for utility, column in zip(utilities, self.loads)}
        gives, takes = ([self._balances(x, load_of) for x in groups] for groups in (sources, sinks))
        for source, rows in zip(sources, gives):
            for above, below in itertools.pairwise(rows):  # heat that passes down unused
                if above is not None and below is not None:
                    self._lp.add_column(in_rows={above: 1.0, below: -1.0})
            for sink, its_rows in zip(sinks, takes):
                if (source[0].name, sink[0].name) not in forbidden:
                    for row, its in zip(rows, its_rows):
                        if row is not None and its is not None:
                            self._lp.add_column(in_rows={row: 1.0, its: 1.0})

    def _heat(self, stream: Stream) -> Any:
        """Return a side's heat in each interval: at the top edge, below it, at the next, and
        so on.
        """
        import numpy as np

        heat = np.zeros(2 * len(self._edges) - 1)
        for piece in (piece for piece in stream.pieces if piece.duty > 0):
            low, high = piece.shifted
            if high > low:
                heat[1::2] -= piece.duty * np.diff(np.clip(self._edges, low, high)) / (high - low)
            else:
                heat[0::2] += piece.duty * (self._edges == low)
        return heat

    def _balances(self, group: list[Stream], load_of: Mapping[int, int]) -> list[int | None]:
        """Add a group's heat balance in each interval that needs one, and return those rows."""
        import numpy as np

        heats = [self._heat(side) for side in group]
        has_heat = np.any(heats, axis=0)
        # A hot group may pass heat down to any lower interval.
        needs_a_row = np.maximum.accumulate(has_heat) if group[0].hot else has_heat
        rows: list[int | None] = []
        for at, is_needed in enumerate(needs_a_row):
            own = [
                (load_of.get(id(side)), heat[at]) for side, heat in zip(group, heats) if heat[at]
            ]
            fixed = sum(heat for column, heat in own if column is None) / self._scale
            terms = {column: -heat for column, heat in own if column is not None}
            rows.append(self._lp.add_row(terms, fixed, fixed) if is_needed else None)
        for side, heat in zip(group, heats):
            if side.leeway:
                spare = (heat - self._heat(side.leaving(min(side.spare, side.duty)))) / self._scale
                self._unused[side.name] = [
                    self._lp.add_column(0.0, most, in_rows={row: 1.0})
                    for row, most in zip(rows, spare)
                    if row is not None and most > 0
                ]
        return rows

    def limit(self, rates: Sequence[float], low: float, high: float) -> None:
        """Keep a sum of the utilities' duties within two limits."""
        self._lp.add_row(dict(zip(self.loads, rates)), low / self._scale, high / self._scale)

    def add_excess(self, rates: Sequence[float]) -> None:
        """Add one more load, which is at least 0 and at least this sum of the others."""
        self.loads.append(self._lp.add_column())
        self._lp.add_row(dict(zip(self.loads, rates)) | {self.loads[-1]: -1.0}, -math.inf, 0.0)

    def least(self, objectives: Sequence[Sequence[float]]) -> list[float] | None:
        """Return the utilities' duties that minimise each objective in turn, or None if none do."""
        values: list[float] = []
        for costs in objectives:
            self._lp.set_costs(terms := dict(zip(self.loads, costs)))
            if self._lp.solve() is not SolveStatus.OPTIMAL:
                return None
            values = self._values = self._lp.values
            self._lp.add_row(terms, -math.inf, self._lp.objective)
        return [values[x] * self._scale if values[x] > 1e-7 else 0.0 for x in self.loads]

    def left_in(self, stream: Stream) -> float:
        """Return the heat that the last solution leaves in a stream with a range of targets."""
        return self._scale * sum(self._values[x] for x in self._unused.get(stream.name, ()))


def _groups(sides: Sequence[Stream], forbidden: Pairs) -> list[list[Stream]]:
    """Return the sides in groups with the same forbidden partners. Each pair has its side first."""
    partners = defaultdict(set)
    for name, partner in forbidden:
        partners[name].add(partner)
    groups: dict[frozenset[str], list[Stream]] = {}
    for side in sides:
        groups.setdefault(frozenset(partners[side.name]), []).append(side)
    return list(groups.values())


def as_a_stream(utility: Utility, heats: bool, duty: float = 1.0) -> Stream:
    """Return a utility's heating, or else its cooling, as a stream with this duty."""
    supply, target = utility.ends(heats)[:: 1 if heats else -1]
    return Stream(
        name=utility.name, hot=heats, supply=supply, target=target, duty=duty,
        cp=duty / utility.span if utility.span else 0.0, up=0.0, down=0.0,
        contribution=utility.contribution, h=utility.h, split=True,
    )  # fmt: skip
