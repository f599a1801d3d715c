"""How hard a unit of a given network works: the area that a duty needs, and its full load."""

import math

from flexhen.network.heat_transfer import ZERO_APPROACH, clipped, lmtd
from flexhen.network.layout import Layout
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.envelope import Plane
from flexhen.problem.network import Duties, Unit

_TRICKLE = 1e-5  # of a stream's duty: no more than is left where both approaches close together


def conductance(layout: Layout, unit: Unit, area: float) -> float:
    """Return U * area."""
    return area / (layout.resistance(unit) or 1.0)


def log_ratio_per_conductance(layout: Layout, unit: Unit) -> float | None:
    """Return a unit's log ratio at full load over its UA. None if that differs between points.

    It is the same at every point where each side's change of temperature is in proportion to the
    unit's own duty. One tangent is then the exact limit: the effectiveness-NTU relation.
    """
    hot_end, cold_end = layout.approaches[unit]
    hot, cold = hot_end.on_duties, cold_end.on_duties
    others = {*hot, *cold} - {unit}
    if hot_end.constant != cold_end.constant or any(hot.get(x) != cold.get(x) for x in others):
        return None
    return hot.get(unit, 0.0) - cold.get(unit, 0.0)


def full_load_log_ratio(layout: Layout, unit: Unit, area: float) -> float | None:
    """Return a unit's log ratio at full load. None if that differs between points."""
    rate = log_ratio_per_conductance(layout, unit)
    return None if rate is None else clipped(rate * conductance(layout, unit, area))


def lmtd_plane(layout: Layout, unit: Unit, area: float, weights: tuple[float, float]) -> Plane:
    """Return the limit duty <= U * area * (weights . approaches), in degrees to spare."""
    heat_a_degree = conductance(layout, unit, area) * sum(weights)
    if not heat_a_degree:
        return Plane(0.0, (0.0, 0.0, 0.0, 0.0), -1 / layout.case.heat_scale)
    hot_end, cold_end = (weight / sum(weights) for weight in weights)
    return Plane(0.0, (hot_end, cold_end, -cold_end, -hot_end), -1 / heat_a_degree)


def is_pinched(layout: Layout, unit: Unit, duties: Duties, point: OperatingPoint) -> bool:
    """Return whether a unit carries heat across no difference, which no finite area can do."""
    closed = layout.closest(unit, duties, point) <= ZERO_APPROACH
    return closed and duties[unit] > _TRICKLE * smaller_duty(layout.case, unit)


def smaller_duty(case: Case, unit: Unit) -> float:
    """Return the whole duty of the smaller of a unit's process streams."""
    return min(case.stream[name].duty for name in unit.sides if name in case.stream)


def area_at(layout: Layout, unit: Unit, duties: Duties, point: OperatingPoint) -> float | None:
    """Return the area that a unit needs. None if its U is not known, and infinite if none does."""
    one_over_u = layout.resistance(unit)
    if one_over_u is None:
        return None
    if is_pinched(layout, unit, duties, point):
        return math.inf
    if not layout.is_plain(unit):
        zones = layout.zones(unit, duties, point)
        if zones.closest <= ZERO_APPROACH or duties[unit] <= 0:
            return 0.0
        flux = zones.flux()
        return duties[unit] / flux if flux else math.inf
    mean = lmtd(*layout.differences(unit, duties, point))
    return one_over_u * duties[unit] / mean if mean > ZERO_APPROACH else 0.0
