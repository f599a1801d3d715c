"""The chords by which the worst-corner model bounds what each area carries."""

import math
from collections.abc import Iterable
from typing import Any

from flexhen.model.routes import Linearisation
from flexhen.network.heat_transfer import lmtd_chords, log_ratio
from flexhen.network.inner import InnerProgram, Profiles, bend_limits
from flexhen.network.layout import end_approaches
from flexhen.network.loading import conductance, full_load_log_ratio
from flexhen.problem.case import AT_NOMINAL, OperatingPoint, Vertex
from flexhen.problem.envelope import Envelope, Positions
from flexhen.problem.network import Areas, Duties, Unit

_JUST_PAST = 1.01  # times the envelope
_SAME_RAY = 2e-6


class Chords:
    """The rays of each unit, between which its chords lie.

    They are added where corners need them.
    """

    def __init__(
        self, program: InnerProgram, box: Envelope, profiles: Profiles, areas: Areas, centre: Duties
    ) -> None:
        """Start with each unit's state at the duties of the box's `centre`."""
        self._program, self._box, self._profiles, self._areas = program, box, profiles, areas
        layout = program.layout
        self.rays: dict[Unit, list[Any]] = {}
        for unit, area in areas.items():
            if unit not in profiles:
                exact = full_load_log_ratio(layout, unit, area)
                at_centre = log_ratio(*layout.differences(unit, centre, AT_NOMINAL))
                self.rays[unit] = [at_centre if exact is None else exact]
            elif not profiles[unit].by_zones:
                ends = layout.positions(unit, centre, AT_NOMINAL)
                self.rays[unit] = [profiles[unit].ray(ends, centre[unit] / area)] if area else []

    def linearisation(self) -> Linearisation:
        """Return the limits of every unit, as the model takes them."""
        layout, planes = self._program.layout, {}
        for unit, profile in self._profiles.items():
            planes[unit] = list(bend_limits(layout, unit, profile))
            if unit in self.rays:
                planes[unit] += profile.combination(self._areas[unit], self.rays[unit])
        ratios = {unit: rays for unit, rays in self.rays.items() if unit not in self._profiles}
        return Linearisation(ratios, planes, layout.references, is_centred=True)

    def refine(self, corners: Iterable[Vertex]) -> bool:
        """Add the rays that these corners need. False if they have them already."""
        layout, added = self._program.layout, False
        for moves in map(self._box.moves, corners):
            if (boundary := self._program.boundary(moves, _JUST_PAST)) is None:
                continue
            moved: dict[Any, float] = {move: x * boundary.distance for move, x in moves.items()}
            for unit, rays in self.rays.items():
                ends = layout.positions(unit, boundary.duties, OperatingPoint(moved))
                duty = boundary.duties[unit] - 1e-9 * layout.case.heat_scale
                if (ray := self._ray_needed(unit, ends, duty)) is not None:
                    rays.append(ray)
                    added = True
        return added

    def _ray_needed(self, unit: Unit, ends: Positions, duty: float) -> Any:
        """Return the ray of a state that the unit's chords do not yet allow, or else None."""
        area, rays = self._areas[unit], self.rays[unit]
        if profile := self._profiles.get(unit):
            if not area or duty <= area * profile.passes(ends, rays):
                return None
            ray = profile.ray(ends, duty / area)
            return ray if all(math.dist(ray, other) > _SAME_RAY for other in rays) else None
        hot_end, cold_end = end_approaches(ends)
        ratio = log_ratio(hot_end, cold_end)
        mean = min(on_hot * hot_end + on_cold * cold_end for on_hot, on_cold in lmtd_chords(rays))
        is_new = all(abs(ratio - other) > _SAME_RAY for other in rays)
        is_short = duty > conductance(self._program.layout, unit, area) * mean
        return ratio if is_new and is_short else None
