"""One period of a fixed network at several operating points at once, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexhen.network.heat_transfer import LEAST_LOG_RATIO, MOST_LOG_RATIO, ZERO_APPROACH, log_mean
from flexhen.network.layout import Layout, Temperature, slope
from flexhen.network.loading import log_ratio_per_conductance, smaller_duty
from flexhen.problem.case import Case, Vertex
from flexhen.problem.envelope import ENDS, Place
from flexhen.problem.hardware import has_ft
from flexhen.problem.network import Duties, Network, Operation
from flexhen.search.sizing.blocks import Floats, Indices
from flexhen.search.sizing.branches import Branches
from flexhen.search.sizing.duty_rows import DutyRows


@dataclass(frozen=True)
class Points:
    """The duties of one period at the nominal point (row 0) and at each vertex known."""

    vertices: tuple[Vertex, ...]
    directions: Floats  # [point, side]: an inlet's move for each degree of flexibility
    flows: Floats  # [point, side]
    duties: Floats  # [point, unit]
    fractions: Floats  # [branch]


class PeriodArrays:
    """One period of a network, as arrays that give its approaches and areas at any `Points`."""

    def __init__(self, case: Case, network: Network, operation: Operation, resplit: bool) -> None:
        """Without `resplit`, flow that goes round all the branches of a split stays so."""
        self.case, self._held = case, operation.fractions is not None
        self._network = network
        self._last: tuple[Points, float, Floats] | None = None
        # Held fractions are variables here, so this layout gives each branch the whole flow.
        whole_flows = Operation(operation.duties, {} if self._held else None)
        self.layout = layout = Layout(case, network.operated(whole_flows))
        self.units = units = layout.units
        self._sides = [side.name for side in case.every_side]
        self.bent = np.array([unit in layout.bent for unit in units], bool)
        # Those that the LMTD of their two ends does not size. Their rows are in `zoned.py`.
        self.zoned = self.bent | np.array([has_ft(case, network[unit]) for unit in units], bool)
        self.resistance = np.array([layout.resistance(unit) or 0.0 for unit in units])
        self.least = np.array([[layout.least_approach(x, y) for x in units] for y in (True, False)])
        self.smallest = np.array([smaller_duty(case, unit) for unit in units])
        held = network.operated(operation) if self._held else None
        self.branches = Branches(case, held, resplit)
        self._lay_out_approaches()
        self._lay_out_branches()
        duties, steady = [[operation.duties[x] for x in units]], np.zeros((1, len(self._sides)))
        self.start = Points((), steady, steady + 1, np.array(duties), self.branches.start)

    def upstream(self, place: Temperature) -> list[float]:
        """Return what each unit's duty does to a place, if no branch had less than all the flow."""
        rate = slope(place.stream) if place.stream else 0.0
        return [rate if other in place.upstream else 0.0 for other in self.units]

    def in_branches(self, places: Sequence[Place]) -> tuple[Indices, Indices, Indices]:
        """Return each place with a duty that moves it within a branch: the numbers of all three."""
        found = [
            (at, self.units.index(other), branch)
            for at, place in enumerate(places)
            for other, branch in self.branches.upstream_of(place)
        ]
        place, other, branch = np.array(found, np.int64).reshape(-1, 3).T
        return place, other, branch

    def _lay_out_approaches(self) -> None:
        """Set the arrays that give each approach from the duties and the inlets."""
        layout, units, sides = self.layout, self.units, self._sides
        ends = list(zip(*(layout.approaches[unit] for unit in units)))
        self._base = np.array([[end.constant for end in row] for row in ends])
        self.inlets = np.array([[end.on_moves.get(name, 0.0) for name in sides] for end in ends[0]])
        self._side_of = np.array([[sides.index(x.sides[side]) for x in units] for side in (0, 1)])
        # [side, end, unit, other unit]: what the other's duty does to an approach, by that side
        self._upstream = np.zeros((2, 2, len(units), len(units)))
        for at, unit in enumerate(units):
            hot_in, hot_out, cold_in, cold_out = map(self.upstream, layout.ends[unit])
            self._upstream[0, :, at] = hot_in, hot_out
            self._upstream[1, :, at] = np.negative([cold_out, cold_in])
        self._has_exact_tangent = ~self.bent & np.array(
            [log_ratio_per_conductance(layout, unit) is not None for unit in units]
        )

    def _lay_out_branches(self) -> None:
        """Set the indices of the entries of `_upstream` that a branch's share divides."""
        place, other, self._branch = self.in_branches(
            [Place(x, *y) for x in self.units for y in ENDS]
        )
        side, outlet = place % 4 // 2, place % 2
        self._in_branch = side, side ^ outlet, place // 4, other

    @cached_property
    def _duty_rows(self) -> tuple[DutyRows, DutyRows]:
        """The rows on duties at the nominal point, and at a vertex.

        They depend only on the fractions of streams that change phase, which no step moves.
        """
        layout = Layout(self.case, self._network.operated(self.operation(self.start)))
        return DutyRows(layout, at_nominal=True), DutyRows(layout, at_nominal=False)

    def duty_rows(
        self, points: Points, flexibility: float
    ) -> Iterator[tuple[slice, DutyRows, Floats, Floats]]:
        """Yield the rows of the nominal point, and of the vertices.

        Each comes after the points that it is for, and before its `room` and its rate with the
        drift.
        """
        moves, rates = self.moves(points, flexibility)
        for at, rows in zip((slice(0, 1), slice(1, None)), self._duty_rows):
            flows = points.flows[at]
            room = rows.room(points.duties[at], points.duties[0], flows, moves[at])
            yield at, rows, room, rows.drift(flows, rates[at])

    def is_unbalanced(self, points: Points, flexibility: float) -> bool:
        """Return whether some heat balance is off at a vertex."""
        _, (_, rows, room, _) = self.duty_rows(points, flexibility)
        to_low, to_high = room[:, :, rows.is_balance] / rows.stream_duty[rows.is_balance]
        return bool((to_low > 1e-7).any() or (to_high < -1e-7).any())

    def with_vertex(self, points: Points, vertex: Vertex, duties: Duties) -> Points:
        """Return these points and one more vertex, at these duties."""
        point = self.case.point(vertex, 1.0)
        return replace(
            points,
            vertices=(*points.vertices, vertex),
            directions=np.vstack(
                [points.directions, [point.shifts.get(x, 0) for x in self._sides]]
            ),
            flows=np.vstack([points.flows, [point.flows.get(x, 1) for x in self._sides]]),
            duties=np.vstack([points.duties, [duties[unit] for unit in self.units]]),
        )

    def operation(self, points: Points, row: int = 0) -> Operation:
        """Return the duties and the fractions at one of the points."""
        fractions = self.branches.fractions(points.fractions) if self._held else None
        return Operation(dict(zip(self.units, points.duties[row].tolist())), fractions)

    def _flows(self, points: Points) -> Floats:
        """Return the flows at each point. Where none drifts, one row serves for all."""
        return points.flows if self.case.flowing else points.flows[:1]

    def moves(self, points: Points, flexibility: float) -> tuple[Floats, Floats]:
        """Return [point, side]: the change of each inlet's position, and its rate with the
        drift.
        """
        moves, rates = flexibility * points.directions, points.directions.copy()
        for at, stream in ((at, s) for at, s in enumerate(self.case.streams) if s.curve):
            moves[:, at], less = (
                np.array([stream.moved(x * way) for way in points.directions[:, at]])
                for x in (flexibility, flexibility - 1e-4)
            )
            rates[:, at] = (moves[:, at] - less) / 1e-4
        return moves, rates

    def _by_branch(self, points: Points) -> Floats:
        """Return [entry, point]: each effect on an approach that a branch's share is to divide."""
        side, _, unit, _ = self._in_branch
        flows = self._flows(points)[:, self._side_of[side, unit]].T
        return np.asarray(self._upstream[self._in_branch][:, None] / flows)

    def slopes(self, points: Points) -> Floats:
        """Return [end, point, unit, other unit]: the effect of the other's duty on an approach."""
        flows, (_, end, unit, other) = self._flows(points), self._in_branch
        hot, cold = (
            x[:, None] / flows[:, at, None] for x, at in zip(self._upstream, self._side_of)
        )
        slopes: Floats = hot + cold
        more = self._by_branch(points) * (1 / points.fractions[self._branch, None] - 1)
        np.add.at(np.moveaxis(slopes, 1, 3), (end, unit, other), more)
        return slopes

    def fraction_slopes(self, points: Points) -> Floats:
        """Return [end, point, unit, branch]: the effect of a branch's share on an approach."""
        _, end, unit, other = self._in_branch
        slopes = np.zeros((2, *points.duties.shape, len(points.fractions)))
        change = self._by_branch(points) * points.duties[:, other].T
        turn = -change / points.fractions[self._branch, None] ** 2
        np.add.at(np.moveaxis(slopes, 1, 3), (end, unit, self._branch), turn)
        return slopes

    def approaches(self, points: Points, flexibility: float) -> Floats:
        """Return [end, point, unit]: the approaches. They mean nothing for a bent unit."""
        moved, slopes = flexibility * points.directions @ self.inlets.T, self.slopes(points)
        if self.case.flowing:
            approaches = np.einsum("epuv,pv->epu", slopes, points.duties)
        else:
            approaches = points.duties @ slopes[:, 0].transpose(0, 2, 1)
        return np.asarray(approaches + self._base[:, None, :] + moved)

    def least_approaches(self, points: Points) -> Floats:
        """Return [point, unit]: the approach that each unit must keep."""
        return self.least[np.minimum(np.arange(len(points.duties)), 1)]

    def areas(self, points: Points, flexibility: float) -> Floats:
        """Return [point, unit]: the area needed.

        Where both approaches have closed, a unit is idle.
        """
        ends = self.approaches(points, flexibility)
        needed = self.resistance * points.duties / mean_differences(ends)
        return np.where(ends.max(axis=0) > ZERO_APPROACH, needed, 0.0)

    def most_areas(self, points: Points, flexibility: float) -> Floats:
        """Return [unit]: the most area needed at any point, and 0 for a unit that is zoned.

        The last answer is kept, since a change to one period leaves the others as they are.
        """
        if not (self._last and self._last[0] is points and self._last[1] == flexibility):
            most = np.where(self.zoned, 0.0, self.areas(points, flexibility).max(axis=0))
            self._last = points, flexibility, most
        return self._last[2]

    def log_ratios(self, points: Points, ends: Floats, areas: Floats) -> Floats:
        """Return [point, unit]: the log ratio at full load where that is known, and else as
        it is.
        """
        slopes = np.diagonal(self.slopes(points), axis1=2, axis2=3)
        full = (slopes[0] - slopes[1]) * areas / np.where(self.resistance, self.resistance, 1.0)
        ratios: Floats = np.clip(
            np.where(self._has_exact_tangent, full, _log_ratios(ends)),
            -MOST_LOG_RATIO,
            MOST_LOG_RATIO,
        )
        return ratios


def _log_ratios(ends: Floats) -> Floats:
    hot, cold = np.log(np.maximum(ends, 1e-12))
    return np.asarray(hot - cold)


def mean_differences(ends: Floats) -> Floats:
    """Return the LMTD of each pair of approaches."""
    ratio = np.maximum(np.abs(_log_ratios(ends)), LEAST_LOG_RATIO)
    return np.asarray(log_mean(np.maximum(ends.max(axis=0), 1e-12), ratio, np))
