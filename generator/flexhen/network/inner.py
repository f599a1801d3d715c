"""An inner approximation of a network: a little stricter, and linear in the flows too.

Whatever it can do, the real network can. Being linear, it runs everywhere in an envelope if it
runs at the corners.

At a flow F, the temperature T at some place is not linear in the duties and moves. But
u = F (T - a) is, for any constant a, the place's *reference temperature*. So T = a + u / F lies
between a + u / F_low and a + u / F_high. The approximation takes the poorer of the two: the colder
on a hot side, and the hotter on a cold side. It writes that as the second, less a *back-off* that
is neither negative nor below the gap between them.
"""

import contextlib
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flexhen.network.heat_transfer import lmtd_chords, lmtd_tangent
from flexhen.network.layout import Layout, LinearForm, end_approaches
from flexhen.network.loading import lmtd_plane
from flexhen.network.point_program import (
    OVERLOAD,
    Boundary,
    Direction,
    PointProgram,
    nominal_states,
)
from flexhen.network.profiles import Profile
from flexhen.network.rows import RayWeight, Row, RowKind, approach_text, operating_rows, plane_row
from flexhen.network.surface import COLD
from flexhen.network.tangents import Tangents
from flexhen.network.zones import capacity_plane
from flexhen.problem.case import OperatingPoint
from flexhen.problem.envelope import (
    ENDS,
    Envelope,
    Place,
    Plane,
    Positions,
    References,
    carried_shift_of,
    flow_of,
)
from flexhen.problem.network import Duties, Network, Unit

_ROUGH = 2.0  # degrees of overload that pass, for each further envelope of distance
Profiles = Mapping[Unit, Profile]  # of the units that are not plain
Rays = Mapping[Unit, Sequence[Any]]  # a plain unit's log ratios, and any other's `Profile.ray`s


def places_with_references(layout: Layout, flowing: Container[str]) -> list[Place]:
    """Return the places that a drifting flow bears on. A stream's own inlet is exact as it is."""
    places = (Place(unit, *end) for unit in layout.units for end in ENDS)
    return [
        place
        for place in places
        if place.unit.sides[place.side] in flowing
        and layout.ends[place.unit].of(place.side, place.outlet).upstream
    ]


class InnerLayout(Layout):
    """The layout of the approximation, about an envelope's centre.

    Its duties hold the back-offs too, in degrees times the heat scale. The shifts of its points
    hold every `Move`.
    """

    def __init__(self, envelope: Envelope, network: Network, references: References) -> None:
        super().__init__(envelope.centred, network)
        self.references = references

    def above(self, unit: Unit, side: int, outlet: bool, level: float) -> LinearForm:
        """Return u: the flow times the position of one end above a level."""
        end = self.ends[unit].of(side, outlet)
        excess = end.base - level
        moves = {flow_of(end.side): excess, carried_shift_of(end.side): 1.0}
        return LinearForm(excess, end.upstream, moves)

    def place(self, unit: Unit, side: int, outlet: bool) -> LinearForm:
        """Return the poorest that the position of one end can be."""
        place = Place(unit, side, outlet)
        if place not in self.references:
            return super().place(unit, side, outlet)
        reference, (_, most_flow) = self.references[place], self._flows(place)
        backoff = {place: (1 if side == COLD else -1) / self.case.heat_scale}
        return LinearForm.weighted_sum(
            (1, LinearForm(reference, backoff, {})), (1 / most_flow, self.above(*place, reference))
        )

    def _flows(self, place: Place) -> tuple[float, float]:
        return self.case.stream[place.unit.sides[place.side]].flows

    def positions(self, unit: Unit, duties: Duties, point: OperatingPoint) -> Positions:
        hot_in, hot_out, cold_in, cold_out = (x.at(duties, point.shifts) for x in self.places[unit])
        return hot_in, hot_out, cold_in, cold_out

    def differences(self, unit: Unit, duties: Duties, point: OperatingPoint) -> tuple[float, float]:
        return end_approaches(self.positions(unit, duties, point))

    def backoff_rows(self) -> Iterator[Row]:
        """Yield the two lower limits on each back-off: zero, and the gap between the two bounds."""
        for place, reference in self.references.items():
            least_flow, most_flow = self._flows(place)
            weight = (-1 if place.side == COLD else 1) * (1 / least_flow - 1 / most_flow)
            gap = LinearForm.weighted_sum((weight, self.above(*place, reference)))
            terms = {unit: rate * self.case.heat_scale for unit, rate in gap.on_duties.items()}
            yield Row(RowKind.NOT_NEGATIVE, "", {place: 1.0}, {}, 0.0)
            yield Row(RowKind.DUTY_LIMIT, "", terms | {place: 1.0}, gap.on_moves, -gap.constant)


def bend_limits(layout: Layout, unit: Unit, profile: Profile) -> Iterator[Plane]:
    """Yield the limits that a profile puts on a unit's temperatures, if the unit is on a curve."""
    if unit in layout.bent:
        least = layout.least_approach(unit, at_nominal=False)
        yield from (plane._replace(base=plane.base - least) for plane in profile.approaches)
        yield from profile.segment_limits


def bend_rows(layout: Layout, profiles: Profiles) -> Iterator[Row]:
    """Yield the rows of every unit's `bend_limits`."""
    for unit, profile in profiles.items():
        meaning = approach_text(layout, unit, "some place", 0.0)
        yield from (plane_row(layout, unit, x, meaning) for x in bend_limits(layout, unit, profile))


class InnerProgram:
    """The program of the approximation. A corner of its envelope lies at a distance of 1."""

    def __init__(self, layout: InnerLayout, profiles: Profiles, rays: Rays | None = None) -> None:
        """With `rays`, an area carries only what lies between them, as the proof takes it."""
        self.layout, self._profiles = layout, profiles
        self._tangents, self._adds_cuts = Tangents(layout, profiles=profiles), rays is None
        rows = [
            *operating_rows(layout, at_nominal=False, flows_drift=True),
            *layout.backoff_rows(),
            *bend_rows(layout, profiles),
        ]
        weights = []
        if rays is None:
            rows += [tangent.row for tangent in self._tangents.first(nominal_states(layout))]
        else:
            for unit in (unit for unit in rays if unit in profiles):
                weights += [RayWeight(unit, at) for at in range(len(rays[unit]))]
            rows += self._chord_rows(rays)
            rows += [Row(RowKind.NOT_NEGATIVE, "", {weight: 1.0}, {}, 0.0) for weight in weights]
        self._program = PointProgram(layout, rows, [*layout.references, *weights])

    def _chord_rows(self, rays: Rays) -> Iterator[Row]:
        layout = self.layout
        for unit, area in layout.network.areas.items():
            if unit in self._profiles:
                planes = list(self._profiles[unit].combination(area, rays[unit]))
            else:
                planes = [lmtd_plane(layout, unit, area, x) for x in lmtd_chords(rays[unit])]
            yield from (plane_row(layout, unit, plane) for plane in planes)

    def _duties(self) -> dict[Any, float]:
        """Return the duties and the back-offs of the last solution."""
        values, scale = self._program.lp.values, self.layout.case.heat_scale
        return {key: max(0.0, values[at]) * scale for key, at in self._program.columns.items()}

    def boundary(self, moves: Direction, cap: float) -> Boundary | None:
        """Go from the centre along these moves, at most `cap` times them.

        None if it cannot start.
        """
        program = self._program

        def add_cuts() -> bool:
            if not self._adds_cuts:
                return False
            # Well beyond a corner, only the way to the next matters.
            tolerance = max(OVERLOAD, _ROUGH * (program.distance - 1.02))
            states = self.layout.states(self._duties(), program.point(moves))
            tangents = self._tangents.violated(states, tolerance)
            for tangent in tangents:
                program.add(tangent.row)
            return bool(tangents)

        program.aim(moves, 0.0, cap)
        if not program.solve({}, add_cuts):
            return None
        return replace(program.boundary(), duties=self._duties())

    @contextlib.contextmanager
    def with_less_area(self, unit: Unit, share: float) -> Iterator[None]:
        """Limit one unit, inside, as if it had only this share of its area."""
        layout, count, adds_cuts = self.layout, len(self._program.rows), self._adds_cuts
        area = share * layout.network.areas[unit]
        if unit in self._profiles:
            plane = capacity_plane(self._profiles[unit], *nominal_states(layout)(unit), area)
        else:
            ratios = self._tangents.log_ratios(unit) or [0.0]
            plane = lmtd_plane(layout, unit, area, lmtd_tangent(ratios[len(ratios) // 2]))
        self._program.add(plane_row(layout, unit, plane))
        self._adds_cuts = False  # the tangents that it has are near enough
        try:
            yield
        finally:
            self._adds_cuts = adds_cuts
            self._program.truncate(count)
