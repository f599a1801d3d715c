"""The most heat that one unit passes, given where its two sides enter."""

import copy
import math

from flexhen.network.layout import Layout
from flexhen.network.zones import rising_root
from flexhen.problem.envelope import Positions
from flexhen.problem.network import Unit

_STEP = 0.02  # degrees, for the slopes
_SLOPES_HOLD = 0.5  # degrees: so near to where they were found, they serve again


class FullLoad:
    """A unit's duty with no bypass open. With no area, it is the most that keeps an approach."""

    def __init__(self, layout: Layout, unit: Unit, least_approach: float) -> None:
        """The layout's splits must be held. `least_approach` is for a unit with no area."""
        ends, self._surface = layout.ends[unit], layout.surfaces[unit]
        self._area, self._least = layout.network[unit].area, least_approach
        # How far each side moves for a unit of duty, and how far a utility does whatever the duty.
        self._fall, self._rise = (abs(x.upstream.get(unit, 0.0)) for x in ends[1::2])
        self._glides = ends.hot_in.base - ends.hot_out.base, ends.cold_out.base - ends.cold_in.base
        self._conductance = None
        if self._area is not None and layout.is_plain(unit) and not any(self._glides):
            self._conductance = self._area / (layout.resistance(unit) or math.inf)
        streams = (layout.case.stream[x] for x in unit.sides if x in layout.case.stream)
        self._ample = 100 * max(stream.duty for stream in streams)
        self._known: tuple[float, float, tuple[float, float]] = math.inf, math.inf, (0.0, 0.0)

    def at_flows(self, hot: float, cold: float) -> "FullLoad":
        """Return the same unit with these multiples of the flows of its two sides."""
        other = copy.copy(self)
        other._fall, other._rise = self._fall / hot, self._rise / cold
        other._known = math.inf, math.inf, (0.0, 0.0)
        return other

    def _ends(self, hot: float, cold: float, duty: float) -> Positions:
        hot_out = hot - self._glides[0] - self._fall * duty
        return hot, hot_out, cold, cold + self._glides[1] + self._rise * duty

    def at(self, hot: float, cold: float) -> float:
        """Return the duty, with the two inlets at these positions."""
        if self._conductance is not None:
            return max(0.0, hot - cold) * by_effectiveness(
                self._conductance, self._fall, self._rise
            )
        surface, area, most = self._surface, self._area, self._until_they_meet(hot, cold)

        def excess(share: float) -> float:
            zones = surface.zones(self._ends(hot, cold, share * most))
            return (
                self._least - zones.closest if area is None else share - area * zones.flux() / most
            )

        if most <= 0 or excess(0.0) >= 0:
            return 0.0
        return most if excess(1.0) <= 0 else most * rising_root(excess, 0.0, 1.0)

    def _until_they_meet(self, hot: float, cold: float) -> float:
        """Return the duty at which one side would leave as warm as the other enters."""
        hot_curve, cold_curve = self._surface.curves
        duties = [self._ample]
        if self._fall:
            duties.append(
                (hot - hot_curve.position(cold_curve.temperature(cold), True)) / self._fall
            )
        if self._rise:
            top = cold_curve.position(hot_curve.temperature(hot), False)
            duties.append((top - cold) / self._rise)
        return min(duties)

    def slopes(self, hot: float, cold: float, duty: float) -> tuple[float, float]:
        """Return the change of this full `duty` for a degree at each of the two inlets."""
        if not 0 < duty < self._ample:
            return 0.0, 0.0
        if abs(hot - self._known[0]) + abs(cold - self._known[1]) > _SLOPES_HOLD:
            on_hot, on_cold = self.at(hot + _STEP, cold) - duty, duty - self.at(hot, cold - _STEP)
            self._known = hot, cold, (on_hot / _STEP, on_cold / _STEP)
        return self._known[2]


def by_effectiveness(conductance: float, fall: float, rise: float) -> float:
    """Return a counter-current unit's duty for each degree between its inlets.

    This is the effectiveness-NTU relation, with `fall` and `rise` the two sides' 1 / cp.
    """
    larger, smaller = max(fall, rise), min(fall, rise)
    if (spread := conductance * (larger - smaller)) < 1e-9:
        return conductance / (1 + conductance * larger)
    return -math.expm1(-spread) / (larger - smaller * math.exp(-spread))
