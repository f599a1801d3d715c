"""The shells that a unit is built of, and the limits on what can be bought."""

import math
from collections.abc import Iterable, Iterator, Sequence

from flexhen.network.layout import Layout
from flexhen.network.zones import Zones
from flexhen.problem.case import AT_NOMINAL, Case
from flexhen.problem.economics import law_of
from flexhen.problem.hardware import has_ft, shells_for_ft
from flexhen.problem.network import Build, Exchanger, Network, Unit
from flexhen.problem.schema import MAX_SHELLS

Load = tuple[Zones, float]  # with the duty
_USUAL_EXPONENT = 0.8  # for the price of one more shell, where the cost law gives it none
NO_AREA_SERVES = 1e12  # m²: what sizing gives a unit whose shells cannot reach its temperatures
_ROUNDING = 1e-6
_IDLE = 1e-7  # in the case's scale of heat


def area_in(shells: int, loads: Iterable[Load]) -> float:
    """Return the most area that any of these loads needs in so many shells.

    0 is counter-current.
    """
    fluxes = ((zones._replace(shells=shells).flux(), duty) for zones, duty in loads)
    return max((duty / flux if flux else math.inf for flux, duty in fluxes), default=0.0)


def least_ft(shells: int, loads: Iterable[Load]) -> float:
    """Return the least Ft of these loads in so many shells."""
    return min((zones._replace(shells=shells).ft() for zones, _ in loads), default=1.0)


def working(case: Case, loads: Iterable[Load]) -> list[Load]:
    """Return the loads that carry heat across an open approach."""
    return [x for x in loads if x[1] > _IDLE * case.heat_scale and x[0].closest > 0]


def fewest_shells(
    case: Case, unit: Unit, nominal: Sequence[Load], every: Sequence[Load], margin: float = 0.0
) -> tuple[int, float]:
    """Return the 1-2 shells of a new unit, and its area for `every` load.

    They are the fewest that keep min_ft at the `nominal` loads, and max_area. More are taken only
    while drift brings Ft below min_ft where the area is set, and one more makes the unit cheaper. A
    count above MAX_SHELLS means that none do.
    """
    least, shells = case.equipment.min_ft, case.shells_for_area(area_in(0, every))
    while shells <= MAX_SHELLS and least_ft(shells, nominal) < least:
        shells += 1
    law = law_of(case, unit)
    power = law.exponent if law and law.exponent < 1 else _USUAL_EXPONENT
    area = area_in(shells, every)
    while shells <= MAX_SHELLS:
        fits = area < math.inf and case.shells_for_area(area * (1 + margin)) <= shells
        if fits and least_ft(shells, [x for x in every if area_in(shells, [x]) >= area]) >= least:
            break
        less = area_in(shells + 1, every)
        if fits and ((shells + 1) / shells) ** (1 - power) * (less / area) ** power >= 1:
            break
        shells, area = shells + 1, less
    return shells, area


def nominal_loads(unit: Unit, periods: Iterable[Layout]) -> list[Load]:
    """Return a unit's load at the nominal point of each period in which it works."""
    loads = []
    for layout in periods:
        duties = layout.network.duties
        if unit in duties:
            loads += working(layout.case, [(layout.zones(unit, duties, AT_NOMINAL), duties[unit])])
    return loads


def build_for(
    case: Case, exchanger: Exchanger, periods: Sequence[Layout], area: float | None
) -> Build:
    """Return the fewest shells that keep min_ft at the nominal duties, and that hold this area."""
    shells = 1
    if has_ft(case, exchanger):
        shells, _ = fewest_shells(case, exchanger.unit, nominal_loads(exchanger.unit, periods), [])
    kind = exchanger.build.type if exchanger.build else case.equipment.type
    return Build(kind, max(shells, case.shells_for_area(area or 0.0)))


def too_many_shells(case: Case, network: Network) -> Iterator[str]:
    """Yield each unit that needs more shells than can be built, with the limit to blame."""
    equipment = case.equipment
    for exchanger in network.exchangers.values():
        if exchanger.is_existing and (exchanger.area or 0.0) >= NO_AREA_SERVES:
            yield f"{exchanger.label} has too few shells for its duty, whatever their area"
        if exchanger.is_existing or not exchanger.build or exchanger.build.shells <= MAX_SHELLS:
            continue
        if case.shells_for_area(exchanger.area or 0.0) > MAX_SHELLS:
            limit, mend = f"max_area of {equipment.max_area or 0:g}", "raise"
        else:
            limit, mend = f"min_ft of {equipment.min_ft:g}", "lower"
        yield (
            f"with the {limit} under [equipment], {exchanger.label} would need more than "
            f"{MAX_SHELLS} shells; {mend} that limit"
        )


def fraction_faults(layout: Layout) -> Iterator[str]:
    """Yield each branch that takes less than min_fraction of its stream at the nominal point."""
    least, network = layout.case.equipment.min_fraction, layout.network
    if not least:
        return
    for name in layout.case.stream:
        for unit in (unit for group in network.groups(name) if len(group) > 1 for unit in group):
            share = layout.split_fraction(unit, name, network.duties) or 0.0
            if share < least - _ROUNDING:
                label = network.label(unit)
                yield f"{label} takes {share:.3g} of {name}, below the min_fraction of {least:g}"


def ft_faults(layout: Layout) -> Iterator[str]:
    """Yield each new unit whose Ft is below min_ft at the nominal point."""
    least = layout.case.equipment.min_ft
    for unit, exchanger in layout.network.exchangers.items():
        shells = shells_for_ft(layout.case, exchanger)
        if shells and not exchanger.is_existing:
            ft = least_ft(shells, nominal_loads(unit, [layout]))
            if ft < least - _ROUNDING:
                yield f"{exchanger.label} has an Ft of {ft:.3g}, below the min_ft of {least:g}"


def size_faults(case: Case, network: Network) -> Iterator[str]:
    """Yield each new unit that is below min_area, or has more than max_area in a shell."""
    for unit, area in network.areas.items():
        exchanger = network[unit]
        if exchanger.is_existing:
            continue
        shells = exchanger.build.shells if exchanger.build else 1
        if area < case.equipment.min_area * (1 - _ROUNDING):
            yield f"{exchanger.label} has {area:.6g} m², below min_area"
        if case.shells_for_area(area * (1 - _ROUNDING)) > shells:
            yield f"{exchanger.label} has {area / shells:.6g} m² in a shell, above max_area"
