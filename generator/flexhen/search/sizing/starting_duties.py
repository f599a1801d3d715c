"""Duties from which to size a network for a further vertex: they need little more of any area."""

from dataclasses import dataclass

from flexhen.network.layout import Layout
from flexhen.network.loading import is_pinched
from flexhen.network.operator import Operator
from flexhen.problem.case import OperatingPoint, Vertex
from flexhen.problem.network import Duties, Unit

_INSIDE = 1 - 1e-8  # of the way to a boundary, on which rounding would decide


def pinched(layout: Layout, duties: Duties, point: OperatingPoint) -> list[Unit]:
    """Return the units that no finite area serves at these duties."""
    return [unit for unit in layout.units if is_pinched(layout, unit, duties, point)]


def _between(start: Duties, end: Duties, share: float) -> Duties:
    return {unit: duty + share * (end[unit] - duty) for unit, duty in start.items()}


@dataclass(frozen=True)
class StartingDuties:
    """The search for such duties, by two operators at the vertex's flows. None means it fails."""

    with_areas: Operator
    unlimited: Operator

    def interpolated(self, vertex: Vertex, wanted: float) -> Duties | None:
        """Return duties between those of a point that the areas carry and one that needs more."""
        case, unlimited = self.unlimited.case, self.unlimited
        direction, point = case.shifts(vertex, 1.0), OperatingPoint(case.shifts(vertex, wanted))
        boundary = unlimited.boundary(direction, 2 * wanted + 1)
        reach = boundary.distance * _INSIDE if boundary else 0.0
        far = unlimited.run(OperatingPoint(case.shifts(vertex, reach)))
        if far is None or reach < wanted * (1 - 1e-6) - 1e-7:
            return None
        near = self.with_areas.boundary(direction, wanted)
        if near:
            distance = near.distance
            share = (wanted - distance) / (reach - distance) if reach > wanted >= distance else 1.0
            duties = _between(near.duties, far, share)
        else:  # the flows have moved, or the nominal duties keep a rule only roughly
            duties = self._with_more_area(point) or far
        options = [duties]
        # A unit with ample area may close an approach needlessly.
        if pinched(unlimited.layout, duties, point) and (widest := unlimited.run(point)):
            options += [_between(duties, widest, share) for share in (0.1, 1.0)]
        return min(options, key=lambda x: len(pinched(unlimited.layout, x, point)))

    def on_curves(self, point: OperatingPoint) -> Duties | None:
        """Return duties found at the point itself. On curves, a mean of two that run may not."""
        duties = self.with_areas.run(point) or self._with_more_area(point)
        if duties and pinched(self.unlimited.layout, duties, point):
            return self.unlimited.run(point) or duties
        return duties

    def _with_more_area(self, point: OperatingPoint) -> Duties | None:
        """Return the duties of the least enlarged network that runs, of a few that are tried."""
        areas = self.with_areas.layout.network.areas
        usual = sum(areas.values()) / max(1, len(areas))
        for growth in (0.03, 0.15, 0.6):
            larger = {unit: area + growth * (area + usual / 3) for unit, area in areas.items()}
            if duties := Operator(self.unlimited.layout.with_areas(larger)).run(point):
                return duties
        return self.unlimited.run(point)
