"""Tangent cuts for the limits that are not linear: each unit's area, and approaches on curves.

On straight streams an area's limit is convex, so its tangents hold for good. The limits of a unit
whose curves bend are not, so a tangent that was taken elsewhere may rule out duties that the unit
can carry. Such a tangent is taken anew if it binds while its limit does not. The answer is then a
local optimum, and is always checked against the true limits.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from flexhen.network.heat_transfer import (
    MOST_LOG_RATIO,
    ZERO_APPROACH,
    lmtd,
    lmtd_tangent,
    log_ratio,
    narrow_end_needed,
)
from flexhen.network.layout import Layout, State, end_approaches
from flexhen.network.loading import conductance, full_load_log_ratio, lmtd_plane
from flexhen.network.rows import Row, approach_text, cuts_off, plane_row, row_scale
from flexhen.network.zones import Zoned, capacity_plane
from flexhen.problem.envelope import Plane
from flexhen.problem.network import Unit

AREA = -1
_BINDS = 1e-6  # degrees
_LOOSE = 2e-5  # degrees: a limit with this much to spare does not bind
_LEAST_ZONED_TOLERANCE = 1e-7  # their tangents come from finite differences

States = Callable[[Unit], State]


@dataclass(frozen=True, eq=False)
class Tangent:
    """One cut on one unit."""

    unit: Unit
    limit: int  # AREA, or a place among `Surface.approaches`
    touches: float | State  # where it is exact: a plain unit's log ratio, or any other's state
    plane: Plane
    row: Row

    @property
    def is_plain(self) -> bool:
        """Whether it is a tangent to the LMTD of a unit's two ends."""
        return not isinstance(self.touches, tuple)


class Tangents:
    """The source of the cuts for one layout: the first ones, and those that a solution needs."""

    def __init__(
        self,
        layout: Layout,
        least_approaches: Mapping[Unit, float] | None = None,
        profiles: Mapping[Unit, Zoned] | None = None,
    ) -> None:
        """Set up the cuts on the network's areas, and on these approaches of its bent units.

        `profiles` take the place of the true surfaces of the units that are not plain.
        """
        self._layout, self._least = layout, least_approaches or {}
        self.areas = dict(layout.network.areas)  # a caller that enlarges one takes its cuts anew
        self._plain = [unit for unit in self.areas if layout.is_plain(unit)]
        zoned = [unit for unit in self.areas if unit not in self._plain]
        self._zoned: dict[Unit, Zoned] = {x: (profiles or layout.surfaces)[x] for x in zoned}
        self.nonlinear_units = list(dict.fromkeys([*self._least, *zoned]))
        self._exact: set[Unit] = set()  # plain units for which one tangent is the whole limit
        self._taken: set[tuple[Unit, float]] = set()

    def at(self, unit: Unit, touches: float | State, limit: int = AREA) -> Tangent:
        """Return the tangent to one limit of a unit, at a log ratio or at a state."""
        layout, meaning = self._layout, ""
        if not isinstance(touches, tuple):
            plane = lmtd_plane(layout, unit, self.areas[unit], lmtd_tangent(touches))
        elif limit == AREA:
            plane = capacity_plane(self._zoned[unit], *touches, self.areas[unit])
        else:
            plane, least = (
                layout.surfaces[unit].approach_plane(touches[0], limit),
                self._least[unit],
            )
            plane = plane._replace(base=plane.base - least)
            place = ("the hot end", "the cold end", "a bend")[min(limit, 2)]
            meaning = approach_text(layout, unit, place, least)
        return Tangent(unit, limit, touches, plane, plane_row(layout, unit, plane, meaning))

    def first(
        self, states: States, guesses: Callable[[Unit], Iterable[float]] = lambda unit: [0.0]
    ) -> list[Tangent]:
        """Return a tangent to every limit.

        A plain unit gets the exact one if there is one, and else those at its `guesses` of log
        ratios. Any other unit gets them at its state.
        """
        tangents = []
        for unit in self._plain:
            exact = full_load_log_ratio(self._layout, unit, self.areas[unit])
            if exact is not None and abs(exact) < MOST_LOG_RATIO:
                self._exact.add(unit)
            tangents += [self.at(unit, x) for x in (guesses(unit) if exact is None else [exact])]
        for unit in self.nonlinear_units:
            state, surface = states(unit), self._layout.surfaces[unit]
            if unit in self._least:
                places = [x for x in range(2 + len(surface.bends)) if surface.has(state[0], x)]
                tangents += [self.at(unit, state, place) for place in places]
            if unit in self._zoned:
                tangents.append(self.at(unit, state))
        return tangents

    def violated(
        self, states: States, tolerance: float, relaxed: Mapping[Unit, float] | None = None
    ) -> list[Tangent]:
        """Return the tangents that cut off these states, where they break a true limit.

        `tolerance` is in degrees, and in the case's scale of heat. If `relaxed` is given, it names
        the `nonlinear_units` to look at, each with the degrees by which it may break its limits.
        """
        tangents = []
        for unit in self._plain:
            ratio = None if unit in self._exact else self._overload(unit, states(unit), tolerance)
            # A tangent that is already there holds, within the solver's tolerance.
            if ratio is not None and (unit, ratio) not in self._taken:
                self._taken.add((unit, ratio))
                tangents.append(self.at(unit, ratio))
        if relaxed is None:
            relaxed = dict.fromkeys(self.nonlinear_units, 0.0)
        tolerance = max(tolerance, _LEAST_ZONED_TOLERANCE)
        for unit, degrees in relaxed.items():
            tangents += self._violated_by(unit, states(unit), tolerance, degrees)
        return tangents

    def _overload(self, unit: Unit, state: State, tolerance: float) -> float | None:
        """Return the log ratio whose tangent cuts off a plain unit's duty.

        None if it is carried.
        """
        ends, duty = state
        hot_end, cold_end = end_approaches(ends)
        ua = conductance(self._layout, unit, self.areas[unit])
        excess = (duty - ua * lmtd(hot_end, cold_end)) / self._layout.case.heat_scale
        wide, narrow = max(hot_end, cold_end), min(hot_end, cold_end)
        if not (ua and excess > tolerance and wide > 0):
            return None
        needed = narrow_end_needed(wide, duty / ua)
        if needed <= narrow + tolerance:
            return None
        ratio = log_ratio(wide, needed) if hot_end > cold_end else log_ratio(needed, wide)
        return round(ratio, 6)

    def _violated_by(
        self, unit: Unit, state: State, tolerance: float, relaxed_by: float
    ) -> Iterator[Tangent]:
        """Yield the tangents that cut off the state of a unit that is not plain."""
        (ends, duty), layout = state, self._layout
        zones = self._zoned.get(unit, layout.surfaces[unit]).zones(ends)
        if unit in self._least and zones.closest + relaxed_by + tolerance < self._least[unit]:
            approaches = layout.surfaces[unit].approaches(ends)
            yield self.at(unit, state, approaches.index(min(approaches)))
        if unit in self._zoned:
            carried = self.areas[unit] * zones.flux(relaxed_by + tolerance)
            if duty - carried > tolerance * layout.case.heat_scale:
                tangent = self.at(unit, state)
                if cuts_off(layout, tangent.plane, state, relaxed_by):
                    yield tangent

    def log_ratios(self, unit: Unit) -> list[float]:
        """Return the log ratios at which a plain unit has needed a cut, in rising order."""
        return sorted(ratio for own, ratio in self._taken if own == unit)

    def forget(self, unit: Unit | None = None) -> None:
        """Note that the cuts from `violated` are gone from the program: all, or one unit's."""
        self._taken = {x for x in self._taken if unit is not None and x[0] != unit}
        if unit is not None:  # its area may have changed, and with it the exact tangent
            self._exact.discard(unit)

    def stale(
        self, tangents: Iterable[Tangent], states: States, relaxed: Mapping[Unit, float]
    ) -> tuple[list[Tangent], list[Tangent]]:
        """Return the tangents that bind though their limits do not, and those to take instead."""
        old, new = [], dict[tuple[Unit, int], Tangent]()
        state_of = functools.cache(states)
        for tangent in tangents:
            unit = tangent.unit
            if unit not in relaxed or unit not in self._least:
                continue
            state = state_of(unit)
            value = tangent.plane.at(*state)
            binds = (value + relaxed[unit]) / row_scale(self._layout, tangent.plane) < _BINDS
            if binds and self._has_more_to_spare(tangent, state, value):
                old.append(tangent)
                if (unit, tangent.limit) not in new:
                    new[unit, tangent.limit] = self.at(unit, state, tangent.limit)
        return old, list(new.values())

    def _has_more_to_spare(self, tangent: Tangent, state: State, value: float) -> bool:
        """Return whether the true limit leaves more degrees than its tangent's `value`."""
        (ends, duty), unit = state, tangent.unit
        surface = self._layout.surfaces[unit]
        if tangent.limit != AREA:
            return surface.approaches(ends)[tangent.limit] - self._least[unit] > value + _LOOSE
        zones, offset = surface.zones(ends), -value - _LOOSE
        carries = self.areas[unit] * zones.flux(offset) > duty
        return carries and offset > zones.least_offset() + 2 * ZERO_APPROACH
