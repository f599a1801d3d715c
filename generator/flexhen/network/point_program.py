"""The linear program of a network at one operating point, which can be moved to any other.

The point lies at some *distance* from the nominal one, along a *direction* that gives each inlet's
move. The distance is a column, so the same program also finds how far the network can go.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from flexhen.network.layout import Layout
from flexhen.network.linear_program import LinearProgram, SolveStatus, Undecided
from flexhen.network.rows import Row, RowKind, operating_rows
from flexhen.network.tangents import States, Tangents
from flexhen.problem.case import AT_NOMINAL, OperatingPoint
from flexhen.problem.network import Unit

OVERLOAD = 1e-6  # in degrees and in heat: a unit no further past its area than this is within it
_MOST_CUTS = 200  # rounds of tangents for one point; a few are usual
_BINDING = 1e-9  # the least dual of a row that binds

Direction = Mapping[Any, float]  # by side, or by any other `Move`
ColumnCosts = Mapping[Any, float]  # by column


@dataclass(frozen=True)
class Boundary:
    """Where the network's feasible region ends in one direction, and what ends it."""

    distance: float
    duties: dict[Unit, float]
    limits: list[str]
    sensitivities: dict[Any, float]  # above 0 for a move whose rise brings the boundary nearer


class InletOffset(NamedTuple):
    """The column for the part of an inlet's move that is not in proportion to the distance."""

    stream: str


class PointProgram:
    """Its columns are the duties, any `extra_columns`, and last the distance."""

    def __init__(self, layout: Layout, rows: Iterable[Row], extra_columns: Iterable[Any] = ()):
        self.layout, self.lp = layout, LinearProgram(presolve="off")
        self.columns = {
            key: self.lp.add_column(-math.inf) for key in (*layout.units, *extra_columns)
        }
        self._distance = self.lp.add_column(-math.inf)
        self._offsets = {x.stream: at for x, at in self.columns.items() if type(x) is InletOffset}
        self.rows: list[Row] = []
        self._rows_of: dict[Any, list[int]] = defaultdict(list)  # that each move bears on
        self._direction: Direction = {}
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> int:
        """Add a row, and return its number."""
        terms = {self.columns[key]: rate for key, rate in row.terms.items()}
        for move, rate in row.on_moves.items():
            self._rows_of[move].append(len(self.rows))
            if move in self._offsets:
                terms[self._offsets[move]] = rate
        if self._direction and (effect := row.effect_of(self._direction)):
            terms[self._distance] = effect
        self.rows.append(row)
        return self.lp.add_row(terms, *row.bounds(self.layout, {}))

    def truncate(self, count: int) -> None:
        """Delete all rows but the first `count`."""
        self.lp.delete_rows(range(count, len(self.rows)))
        while len(self.rows) > count:
            for move in self.rows.pop().on_moves:
                self._rows_of[move].pop()

    def aim(self, direction: Direction, nearest: float, farthest: float) -> None:
        """Set the direction, and the range of the distance along it."""
        before, self._direction = self._direction, direction
        changed = (x for x in {*before, *direction} if before.get(x, 0) != direction.get(x, 0))
        for at in sorted({at for move in changed for at in self._rows_of[move]}):
            self.lp.set_coefficient(at, self._distance, self.rows[at].effect_of(direction))
        self.lp.set_column_bounds(self._distance, nearest, farthest)

    def solve(self, costs: ColumnCosts, add_cuts: Callable[[], bool], go_far: bool = True) -> bool:
        """Lower the costs and, with `go_far`, raise the distance. False if no duties run.

        Raises Undecided if neither can be shown.
        """
        by_number = {self.columns[key]: cost for key, cost in costs.items()}
        self.lp.set_costs(by_number | {self._distance: -float(go_far)}, self._distance + 1)
        status = self.lp.solve_with_cuts(add_cuts, _MOST_CUTS)
        if status not in (SolveStatus.OPTIMAL, SolveStatus.INFEASIBLE):
            raise Undecided(f"{self.layout.case.title}: an operating point could not be checked")
        return status is SolveStatus.OPTIMAL

    @property
    def distance(self) -> float:
        """The distance in the last solution."""
        return self.lp.values[self._distance]

    def duties(self) -> dict[Any, float]:
        """Return the duties in the last solution, in the user's units."""
        scale = self.layout.case.heat_scale
        return {x: max(0.0, value) * scale for x, value in zip(self.layout.units, self.lp.values)}

    def point(self, direction: Direction) -> OperatingPoint:
        """Return the point of the last solution, which lies along this direction."""
        distance = self.distance
        return OperatingPoint({move: rate * distance for move, rate in direction.items()})

    def boundary(self) -> Boundary:
        """Return the boundary that the last solution has reached."""
        binding = [x for x in zip(self.rows, self.lp.row_duals) if abs(x[1]) > _BINDING]
        sensitivities: dict[Any, float] = defaultdict(float)
        for row, dual in binding:
            for move, rate in row.on_moves.items():
                sensitivities[move] -= dual * rate
        limits = _in_words([row for row, _ in binding])
        return Boundary(self.distance, self.duties(), limits, sensitivities)

    def conflict(self) -> list[str]:
        """Return, after a solve that found no duties, a few limits that cannot all be kept."""
        return _in_words(
            [row for row, x in zip(self.rows, self.lp.conflict()) if abs(x) > _BINDING]
        )


def _in_words(rows: list[Row]) -> list[str]:
    """Return the meanings of these rows. Balances are named only if there is no other row."""
    limits = list(dict.fromkeys(row.meaning for row in rows if row.kind is not RowKind.BALANCE))
    streams = ", ".join(row.meaning for row in rows if row.kind is RowKind.BALANCE)
    if limits or not streams:
        return limits
    return [f"no heater or cooler can make up the heat balance of {streams}"]


def nominal_states(layout: Layout) -> States:
    """Return the units' states at the network's nominal duties, or at none if it has none."""
    return layout.states(dict.fromkeys(layout.units, 0.0) | {**layout.network.duties}, AT_NOMINAL)


class StraightProgram:
    """The program of a network of straight streams. Its limits are convex, so it is exact."""

    def __init__(self, layout: Layout, at_nominal: bool) -> None:
        self._tangents = Tangents(layout)
        cuts = [tangent.row for tangent in self._tangents.first(nominal_states(layout))]
        self.program = PointProgram(layout, [*operating_rows(layout, at_nominal), *cuts])

    def solve(
        self, direction: Direction, nearest: float, farthest: float, costs: ColumnCosts
    ) -> bool:
        """Go as far along a direction as the range allows, at least cost. False if it cannot."""
        program = self.program

        def add_cuts() -> bool:
            if not self._tangents.areas:
                return False
            states = program.layout.states(program.duties(), program.point(direction))
            tangents = self._tangents.violated(states, OVERLOAD)
            for tangent in tangents:
                program.add(tangent.row)
            return bool(tangents)

        program.aim(direction, nearest, farthest)
        return program.solve(costs, add_cuts)
