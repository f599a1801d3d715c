"""The share of a stream that must go round a unit, for its area to pass just a given duty."""

from flexhen.network.heat_transfer import ZERO_APPROACH
from flexhen.network.layout import Layout
from flexhen.network.surface import COLD, HOT
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.envelope import Positions
from flexhen.problem.network import Duties, Unit

_HALVINGS = 30
_FULL = 1 - 2e-5  # of what an area passes: no more is left than its margin against rounding


def bypass_side(case: Case, unit: Unit, changes: tuple[float, float]) -> int:
    """Return the side of a unit on which to put its bypass, given each side's change of
    temperature.

    It is a process stream's. Of two, less must go round the one whose temperature changes more.
    """
    sides = [side for side in (HOT, COLD) if unit[side] in case.stream]
    return max(sides, key=lambda x: (not case.stream[unit.sides[x]].latent, changes[x]))


def _with_bypass(ends: Positions, side: int, share: float) -> Positions:
    """Return a unit's own four positions, where this share of one side goes round it."""
    hot_in, hot_out, cold_in, cold_out = ends
    if side == HOT:
        return hot_in, hot_in + (hot_out - hot_in) / (1 - share), cold_in, cold_out
    return hot_in, hot_out, cold_in, cold_in + (cold_out - cold_in) / (1 - share)


class BypassedUnit:
    """One unit at one point, with more area than its duty needs."""

    def __init__(
        self, layout: Layout, unit: Unit, area: float, duties: Duties, point: OperatingPoint
    ) -> None:
        self._layout, self._unit, self._area, self._point = layout, unit, area, point
        self._duties, self.duty = duties, duties[unit]
        self._ends = layout.positions(unit, duties, point)
        self._is_idle = self.duty <= 1e-7 * layout.case.heat_scale

    def _passes(self, side: int, share: float) -> float:
        """Return the duty that its area passes, with this share of one side bypassed."""
        zones = self._layout.surfaces[self._unit].zones(_with_bypass(self._ends, side, share))
        return self._area * zones.flux() if zones.closest > ZERO_APPROACH / 100 else 0.0

    @property
    def load(self) -> float:
        """The share of its area that its duty needs."""
        return 0.0 if self._is_idle else self.duty / max(self.duty, self._passes(HOT, 0.0))

    def share(self, side: int, at_least: float = 0.0) -> float:
        """Return the share of one side's flow that must go round, and no less than `at_least`."""
        if self._is_idle or at_least >= 1:
            return 1.0
        if _FULL * self._passes(side, at_least) <= self.duty:
            return at_least
        stream = self._layout.case.stream[self._unit.sides[side]]
        low, high = at_least, self._spent_at(side) if stream.latent else 1.0
        if high <= low:
            return low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._passes(side, middle) > self.duty else (low, middle)
        return low

    def _spent_at(self, side: int) -> float:
        """Return the bypass at which all the flow through the unit condenses or boils."""
        layout, name = self._layout, self._unit.sides[side]
        stream = layout.case.stream[name].at(
            self._point.shifts.get(name, 0.0), self._point.flows.get(name, 1.0)
        )
        before = layout.passages[self._unit, name].before
        left = stream.duty - sum(weight * self._duties[x] for x, weight in before.items())
        holds = left * (layout.split_fraction(self._unit, name, self._duties) or 1.0)
        return 1 - self.duty / max(holds, self.duty) / _FULL
