"""What a square metre passes in a unit whose curves bend, or that is built of 1-2 shells.

The unit is cut into zones at each bend of either side. Its area is the sum of theirs, divided by
Ft, the correction for flow that is not counter-current. Ft is that of the unit's four ends.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from flexhen.network.heat_transfer import ZERO_APPROACH, ft_correction, lmtd, shell_sum
from flexhen.problem.envelope import Plane, Positions


class Zone(NamedTuple):
    """A stretch of a unit along which both sides are straight."""

    share: float  # of the unit's duty
    resistance: float  # 1/U
    first: float  # the approach at its hotter end
    second: float


class Zones(NamedTuple):
    """A unit at one point, zone by zone from its hot end.

    Its methods take an `offset`, which makes the whole hot side that many degrees hotter.
    """

    parts: Sequence[Zone]
    spread: float
    shells: int  # 0 for counter-current flow

    @property
    def closest(self) -> float:
        """The least approach anywhere in the unit."""
        return min(min(zone.first, zone.second) for zone in self.parts)

    def ft(self, offset: float = 0.0) -> float:
        """Return the correction for flow that is not counter-current."""
        if not self.shells:
            return 1.0
        first, second = self.parts[0].first + offset, self.parts[-1].second + offset
        return ft_correction(first, second, self.spread, self.shells)

    def flux(self, offset: float = 0.0) -> float:
        """Return the duty that each square metre passes."""
        area = 0.0
        for share, resistance, first, second in self.parts:
            if not (mean := lmtd(first + offset, second + offset)):
                return 0.0
            area += share * resistance / mean
        return self.ft(offset) / area

    def mean_difference(self) -> float:
        """Return the mean of the zones' LMTDs, weighted by their duties."""
        if self.closest <= 0:
            return 0.0
        return 1 / sum(zone.share / lmtd(zone.first, zone.second) for zone in self.parts)

    def least_offset(self) -> float:
        """Return the offset below which the unit passes no heat."""
        low, first, second = -self.closest, self.parts[0].first, self.parts[-1].second

        def margin(offset: float) -> float:
            return shell_sum(first + offset, second + offset, self.shells) - self.spread

        if not self.shells or margin(low + 1e-9) >= 0:
            return low
        return rising_root(margin, low + 1e-9, low + self.spread)

    def offset_for(self, flux: float) -> tuple[float, float]:
        """Return the offset at which it just passes a flux, and its margin above the least."""
        low = self.least_offset()
        if self.flux(low + ZERO_APPROACH) >= flux:
            return low + ZERO_APPROACH, ZERO_APPROACH
        most = (
            2 * flux * max(zone.resistance for zone in self.parts) + 2 * self.spread + ZERO_APPROACH
        )

        def excess(logarithm: float) -> float:
            return math.log(self.flux(low + math.exp(logarithm)) / flux)

        margin = math.exp(rising_root(excess, math.log(ZERO_APPROACH), math.log(most)))
        return low + margin, margin


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a rising function passes 0 between two points, by the Illinois method."""
    below, above, moved, middle = function(low), function(high), 0, high
    for _ in range(80):
        if above - below <= 0:
            break
        middle = (low * above - high * below) / (above - below)
        if abs(value := function(middle)) < 1e-12 or high - low < 1e-12:
            break
        if value > 0:
            high, above, below, moved = middle, value, below / 2 if moved > 0 else below, 1
        else:
            low, below, above, moved = middle, value, above / 2 if moved < 0 else above, -1
    return middle


class Zoned(Protocol):
    """Anything that cuts a unit into zones: its true `Surface`, or a `Profile` of it."""

    def zones(self, ends: Positions) -> Zones: ...


def flux_plane(unit: Zoned, ends: Positions, offset: float, margin: float) -> tuple[Plane, float]:
    """Return the tangent to a unit's flux at an offset, and the flux's rise for a degree there.

    `margin` is how far that offset is above the least, and sets the step of the finite differences.
    """
    zones, step, weights = unit.zones(ends), max(1e-4 * margin, 1e-12 * max(map(abs, ends))), []
    for at in range(4):
        up, down = (unit.zones(nudged(ends, at, x)).flux(offset) for x in (step, -step))
        weights.append((up - down) / (2 * step))
    rise = (zones.flux(offset + step) - zones.flux(offset - step)) / (2 * step)
    a, b, c, d = weights
    through = Plane(0.0, (a, b, c, d))
    return through._replace(base=zones.flux(offset) - offset * rise - through.at(ends)), rise


def nudged(ends: Positions, at: int, step: float) -> Positions:
    """Return a unit's four positions, with one of them moved by a small step."""
    a, b, c, d = (x + step if n == at else x for n, x in enumerate(ends))
    return a, b, c, d


def capacity_plane(unit: Zoned, ends: Positions, duty: float, area: float) -> Plane:
    """Return the limit of an area, in degrees to spare.

    It is exact where that duty is the full load.
    """
    if not area:
        return Plane(0.0, (0.0, 0.0, 0.0, 0.0), -1.0)
    offset, margin = unit.zones(ends).offset_for(duty / area)
    plane, rise = flux_plane(unit, ends, offset, margin)
    a, b, c, d = (weight / rise for weight in plane.weights)
    if (
        margin <= ZERO_APPROACH and duty > 0
    ):  # the area is ample, and only the temperatures limit it
        return Plane(-offset - Plane(0.0, (a, b, c, d)).at(ends), (a, b, c, d))
    return Plane(plane.base / rise, (a, b, c, d), -1 / (area * rise))
