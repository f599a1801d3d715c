"""The program of a network whose curves bend, on tangents that follow the solution."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.point_program import (
    OVERLOAD,
    ColumnCosts,
    Direction,
    InletOffset,
    PointProgram,
    nominal_states,
)
from flexhen.network.rows import operating_rows, row_scale, wanted_margin
from flexhen.network.tangents import AREA, Tangent, Tangents
from flexhen.problem.case import OperatingPoint
from flexhen.problem.network import Duties

_RELAXATION = "relaxation"  # the column of degrees by which the limits of bent units may be broken
_RENEWALS = 30  # rounds of one solve in which tangents may be dropped; a few are usual
ATTEMPTS = 4


class CurvedProgram:
    """A local method: duties that it finds do run, but where it finds none there may be some."""

    def __init__(self, layout: Layout, at_nominal: bool) -> None:
        self._layout, self._at_nominal = layout, at_nominal
        self._curved_streams = [stream for stream in layout.case.streams if stream.curve]
        # An inlet's position is straight in its shift only between bends, so each has a column.
        columns = [*(InletOffset(stream.name) for stream in self._curved_streams), _RELAXATION]
        self.program = PointProgram(layout, operating_rows(layout, at_nominal), columns)
        least = {unit: layout.least_approach(unit, at_nominal) for unit in layout.bent}
        self._tangents = Tangents(layout, least)
        self._active: dict[Tangent, int] = {}  # the rows of the units that are not plain
        self._add(self._tangents.first(nominal_states(layout)))
        self._first_tangents, self._first_row_count = dict(self._active), len(self.program.rows)
        self._last_direction: Direction | None = None

    def _add(self, tangents: Iterable[Tangent]) -> None:
        for tangent in tangents:
            row = tangent.row
            if tangent.is_plain:
                self.program.add(row)
                continue
            if any(tangent.plane.weights):
                rate = 1 / row_scale(self._layout, tangent.plane)
                row = replace(row, terms={**row.terms, _RELAXATION: rate})
            if tangent.limit != AREA:
                margin = wanted_margin(self._layout, tangent.unit, self._at_nominal)
                row = replace(row, wanted_margin=margin)
            self._active[tangent] = self.program.add(row)

    def _start_again(self) -> None:
        """Go back to the tangents at nominal, so that no answer depends on earlier questions."""
        self.program.truncate(self._first_row_count)
        self._tangents.forget()
        for tangent, at in self._first_tangents.items():
            if tangent not in self._active:
                self.program.lp.set_row_bounds(at, tangent.row.low, math.inf)
        self._active = dict(self._first_tangents)

    def solve(
        self, direction: Direction, nearest: float, farthest: float, costs: ColumnCosts
    ) -> bool:
        """Go as far along a direction as the range allows, at least cost. False if it cannot.

        The way is gone in stretches, between the distances at which an inlet passes a bend.
        """
        if direction != self._last_direction:
            self._start_again()
        self._last_direction = dict(direction)
        stops = sorted({x for x in self._bends(direction) if nearest + 1e-9 < x < farthest - 1e-9})
        for start, end in itertools.pairwise([nearest, *stops, farthest]):
            if not self._solve_stretch(direction, start, end, costs):
                # An inlet that reaches a change of phase at one temperature can go no further.
                before = max(nearest, start - 1e-7)
                return start > nearest and self._solve_stretch(direction, before, before, costs)
            if self.program.distance < end - 1e-9:
                break
        return True

    def _bends(self, direction: Direction) -> Iterator[float]:
        """Yield each distance at which an inlet passes a bend."""
        for stream in self._curved_streams:
            if stream.curve and (rate := direction.get(stream.name)):
                yield from ((x - stream.supply) / rate for x in stream.curve.temperatures[1:-1])

    def _solve_stretch(
        self, direction: Direction, start: float, end: float, costs: ColumnCosts
    ) -> bool:
        """Solve on a stretch of the way along which every inlet's position is linear."""
        program, rates = self.program, dict(direction)
        first, second = (start + x * (end - start or 1e-3) for x in (0.25, 0.75))
        middle = (start + end) / 2
        for stream in self._curved_streams:
            way = direction.get(stream.name, 0.0)
            rate = (stream.moved(way * second) - stream.moved(way * first)) / (second - first)
            rates[stream.name], offset = rate, stream.moved(way * middle) - rate * middle
            program.lp.set_column_bounds(program.columns[InletOffset(stream.name)], offset, offset)
        program.aim(rates, start, end)
        degrees = 0.0
        for _ in range(ATTEMPTS):
            if self._solve_relaxed(direction, costs, degrees, degrees):
                return True
            # The tangents leave no duties. Look for some that break the limits least.
            if not self._solve_relaxed(direction, {_RELAXATION: 1.0}, 0.0, math.inf):
                return False
            degrees = self._relaxation + 1e-9
            if degrees > OVERLOAD:
                return False
        return True

    @property
    def _relaxation(self) -> float:
        return self.program.lp.values[self.program.columns[_RELAXATION]]

    def _solve_relaxed(
        self, direction: Direction, costs: ColumnCosts, least: float, most: float
    ) -> bool:
        """Solve with the limits of the bent units relaxed by some degrees in this range."""
        program, rounds = self.program, itertools.count(1)
        program.lp.set_column_bounds(program.columns[_RELAXATION], least, most)
        try:
            return program.solve(
                costs,
                lambda: self._add_cuts(direction, may_drop=next(rounds) < _RENEWALS),
                go_far=_RELAXATION not in costs,
            )
        except Undecided:
            if _RELAXATION in costs:
                raise
            return False  # for now: the program that breaks the limits least then decides

    def _add_cuts(self, direction: Direction, may_drop: bool) -> bool:
        """Cut off the solution, or else renew any stale tangent. False if neither is needed."""
        program = self.program
        states = self._layout.states(program.duties(), program.point(direction))
        relaxed = dict.fromkeys(self._tangents.nonlinear_units, self._relaxation)
        new = self._tangents.violated(states, OVERLOAD, relaxed)
        if may_drop and not new:
            duals = program.lp.row_duals
            binding = [tangent for tangent, at in self._active.items() if abs(duals[at]) > 1e-9]
            old, new = self._tangents.stale(binding, states, relaxed)
            for tangent in old:
                program.lp.free_row(self._active.pop(tangent))
        self._add(new)
        return bool(new)

    def add_closest_approaches(self, duties: Duties, point: OperatingPoint) -> bool:
        """Give each bent unit that is below dt_min a tangent at its closest place.

        An approach can be widened only where it has a tangent. False if each has one already.
        """
        new = []
        for unit in self._layout.bent:
            ends = self._layout.positions(unit, duties, point)
            approaches = self._layout.surfaces[unit].approaches(ends)
            if min(approaches) > self._layout.case.approach(*unit.sides):
                continue
            tangent = self._tangents.at(
                unit, (ends, duties[unit]), approaches.index(min(approaches))
            )
            known = (x.plane.at(ends) for x in self._active if x.unit == unit and x.limit != AREA)
            if min(known, default=math.inf) >= tangent.plane.at(ends) + 1e-3:
                new.append(tangent)
        self._add(new)
        return bool(new)
