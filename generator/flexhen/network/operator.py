"""Find duties that meet every target of a network at an operating point, or say what
prevents it.
"""

import math
from collections.abc import Mapping

from flexhen.network.curved_program import ATTEMPTS, CurvedProgram
from flexhen.network.layout import Layout
from flexhen.network.point_program import Boundary, ColumnCosts, Direction, StraightProgram
from flexhen.network.rows import NARROW
from flexhen.problem.case import OperatingPoint, Shifts, Vertex
from flexhen.problem.network import Duties, Unit
from flexhen.problem.schema import SHELL_1_2
from flexhen.problem.tariffs import in_the_goal, rate_of

_KEPT_OPERATORS = 16


class Operator:
    """Runs one network in one period, within its areas and the load band about its duties.

    Its program is built once and solved again for each question. Only other flows need a new one.
    """

    def __init__(self, layout: Layout, at_nominal: bool = False) -> None:
        """With `at_nominal`, the rules are those of the nominal point, and not of a vertex."""
        self.layout, self.case, self._at_nominal = layout, layout.case, at_nominal
        if self.case.equipment.type == SHELL_1_2:
            assert layout.network.areas.keys() <= layout.network.builds.keys(), "area needs shells"
        self._method = (CurvedProgram if layout.bent else StraightProgram)(layout, at_nominal)
        self._program = self._method.program
        self._at_flows: dict[frozenset[tuple[str, float]], Operator] = {}

    def with_flows(self, flows: Mapping[str, float]) -> "Operator":
        """Return the operator of the same network with some streams at a multiple of their flow."""
        if not flows:
            return self
        key = frozenset(flows.items())
        # Building one takes far longer than solving it, so the latest are kept.
        other = self._at_flows.pop(key, None) or Operator(
            self.layout.at_flows(flows), self._at_nominal
        )
        self._at_flows[key] = other
        if len(self._at_flows) > _KEPT_OPERATORS:
            del self._at_flows[next(iter(self._at_flows))]
        return other

    def _solve_at(self, shifts: Shifts, costs: ColumnCosts | None = None) -> bool:
        return self._method.solve(shifts, 1.0, 1.0, costs or {})

    def runs(self, point: OperatingPoint) -> bool:
        """Return whether some duties meet every target at a point."""
        return self.with_flows(point.flows)._solve_at(point.shifts)

    def boundary(self, direction: Direction, cap: float) -> Boundary | None:
        """Go from nominal along a direction, at most `cap` times it. None if it cannot start."""
        return self._program.boundary() if self._method.solve(direction, 0.0, cap, {}) else None

    def boundary_toward(self, vertex: Vertex, cap: float | None = None) -> Boundary | None:
        """Return how far the inlets can go towards a vertex, at that vertex's flows.

        The distance is a flexibility, up to `cap` or else the case's own cap.
        """
        point = self.case.point(vertex, 1.0)
        most = self.case.flexibility_cap if cap is None else cap
        return self.with_flows(point.flows).boundary(point.shifts, most)

    def least_duty(self, unit: Unit, point: OperatingPoint) -> float | None:
        """Return the least that one unit can carry at a point. None if the network fails there."""
        duties = self.cheapest({unit: 1.0}, point)
        return None if duties is None else duties[unit]

    def cheapest(self, costs: ColumnCosts, point: OperatingPoint) -> dict[Unit, float] | None:
        """Return the duties of least cost at a point. None if the network fails there."""
        operator = self.with_flows(point.flows)
        return operator._program.duties() if operator._solve_at(point.shifts, costs) else None

    def min_utility_duties(self, shifts: Shifts) -> dict[Unit, float] | None:
        """Return the duties of least utility with the inlets moved so. None if there are none."""
        return self._program.duties() if self._solve_at(shifts, self._utility_costs()) else None

    def duties_near(self, duties: Duties, heat: float) -> dict[Unit, float] | None:
        """Return the nominal duties of least utility within `heat` of these, or None if
        none run.
        """
        program, scale = self._program, self.case.heat_scale
        columns = {program.columns[unit]: duties[unit] for unit in self.layout.units}
        for column, duty in columns.items():
            program.lp.set_column_bounds(column, (duty - heat) / scale, (duty + heat) / scale)
        found = self.min_utility_duties({})
        for column in columns:
            program.lp.set_column_bounds(column, -math.inf, math.inf)
        return found

    def run(self, point: OperatingPoint) -> dict[Unit, float] | None:
        """Return duties for a point: as near dt_min as can be, and then of least utility.

        Least utility alone would close approaches to zero, which no finite area can do. None if the
        network fails there.
        """
        operator, moved = self.with_flows(point.flows), OperatingPoint(point.shifts)
        duties, method = operator._widest_duties(point.shifts), operator._method
        if duties is not None and isinstance(method, CurvedProgram):
            for _ in range(ATTEMPTS):
                if not method.add_closest_approaches(duties, moved):
                    break
                duties = operator._widest_duties(point.shifts) or duties
        return duties

    def _widest_duties(self, shifts: Shifts) -> dict[Unit, float] | None:
        """Return duties that give each row its wanted margin, as far as they can."""
        if not self._solve_at(shifts):
            return None
        lp, duties, margins = self._program.lp, self._program.duties(), []
        for at, row in enumerate(self._program.rows):
            if row.wanted_margin:
                margins.append(lp.add_column(0.0, NARROW, -1e3, {at: -1.0}))
                margins.append(lp.add_column(0.0, row.wanted_margin - NARROW, -1.0, {at: -1.0}))
        if self._solve_at(shifts):
            duties, reached = self._program.duties(), lp.values
            for column in margins:
                lp.set_column_bounds(column, reached[column], reached[column])
            if self._solve_at(shifts, self._utility_costs()):
                duties = self._program.duties()
        lp.delete_columns(margins)
        return duties

    def _utility_costs(self) -> dict[Unit, float]:
        """Return each unit's weight in the utility goal, with the greatest scaled to 1."""
        weights = {unit: rate_of(self.case, in_the_goal, unit) for unit in self.layout.units}
        greatest = max(map(self.case.weight, self.case.utility), default=0.0) or 1.0
        return {unit: weight / greatest for unit, weight in weights.items()}

    def obstacles(self, point: OperatingPoint) -> list[str]:
        """Return a few limits that cannot all be kept at a point, or none if the network runs."""
        operator = self.with_flows(point.flows)
        return [] if operator._solve_at(point.shifts) else operator._program.conflict()
