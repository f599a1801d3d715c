"""The critical vertices of a design: what limits it, and how it runs there."""

from collections.abc import Sequence
from dataclasses import dataclass

from flexhen.errors import AuditError
from flexhen.network.design import Design
from flexhen.network.operator import Operator
from flexhen.network.point_program import Boundary
from flexhen.problem.case import Case, Vertex, highs_at
from flexhen.problem.network import Duties
from flexhen.result.exchangers import loads
from flexhen.result.record import CriticalVertex
from flexhen.result.rounding import INSIDE, rounded_moves


@dataclass(frozen=True)
class Corner:
    """One vertex in one period, and how far towards it the network can go."""

    operator: Operator
    vertex: Vertex
    boundary: Boundary | None

    @property
    def distance(self) -> float:
        return self.boundary.distance if self.boundary else 0.0

    @property
    def limits(self) -> list[str]:
        case = self.operator.case
        found = (
            limits_in_words(case, self.boundary.limits, self.distance)
            if self.boundary and case.uncertain
            else []
        )
        return [text + case.when for text in found]

    def run(self, flexibility: float) -> Duties:
        case = self.operator.case
        point = case.point(self.vertex, flexibility)
        within = case.point(
            self.vertex, min(flexibility, self.distance) if self.boundary else flexibility
        )
        for near in (point, within.scaled(INSIDE), within.scaled(1 - 2e-5)):
            if (duties := self.operator.run(near)) is not None:
                return duties
        raise AuditError(f"{case.title}: the network does not run at a critical vertex")


def corners(case: Case, design: Design, vertices: Sequence[Vertex]) -> list[Corner]:
    """Each of these vertices in the period that it is worst in, the worst first."""
    found: list[Corner] = []
    for layout in design.layouts(case):
        period, operator = layout.case, Operator(layout)
        for vertex in dict.fromkeys(vertices if period.drifts else ()):
            found.append(Corner(operator, vertex, operator.boundary_toward(vertex)))
    worst: dict[Vertex, Corner] = {}
    for corner in sorted(found, key=lambda corner: round(corner.distance, 6)):
        worst.setdefault(corner.vertex, corner)
    return list(worst.values())


def critical_vertex(
    case: Case, design: Design, corner: Corner, duties: Duties, flexibility: float, worst: bool
) -> CriticalVertex:
    layout = corner.operator.layout
    point = layout.case.point(corner.vertex, flexibility)
    return CriticalVertex(
        high=highs_at(corner.vertex),
        worst=worst,
        exchangers=loads(case, design.network, layout, duties, point),
        shifts=rounded_moves(point.shifts),
        period=layout.case.period,
        flows=rounded_moves(point.flows) or None,
    )


def limits_in_words(case: Case, limits: list[str], distance: float) -> list[str]:
    if distance < case.flexibility_cap * INSIDE:
        return limits
    spent = [
        s.name
        for s in case.streams
        if 0 < s.reach * INSIDE <= distance * (s.down if s.hot else s.up)
    ]
    if spent:
        return [f"the inlet of {spent[0]} reaches its own target"]
    return ["nothing, within the plant's whole range of temperature"]
