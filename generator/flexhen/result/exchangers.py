"""A network's units as a result lists them: at one point, and with their sizes."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

from flexhen.network.costs import capital_cost
from flexhen.network.design import Design
from flexhen.network.heat_transfer import lmtd
from flexhen.network.layout import Layout
from flexhen.network.loading import area_at
from flexhen.network.zones import Zone, Zones
from flexhen.problem.case import AT_NOMINAL, Case, OperatingPoint
from flexhen.problem.hardware import resistance
from flexhen.problem.network import Duties, Network, Operation, Structure, Unit
from flexhen.result.record import Built, Exchanger, Load, PeriodRecord, tags
from flexhen.result.rounding import maybe, rounded
from flexhen.result.standby import standbys
from flexhen.result.utilities import utility_use


def in_order(case: Case, units: Iterable[Unit]) -> list[Unit]:
    """Matches by stage, then heaters, then coolers, each in the order of the stream table."""
    row = {name: at for at, name in enumerate([*case.stream, *case.utility])}

    def place(unit: Unit) -> tuple[int, ...]:
        if case.kind(unit) == "match":
            return 0, unit.stage, row[unit.hot], row[unit.cold]
        if unit.hot in case.utility:
            return 1, row[unit.cold], row[unit.hot], unit.stage
        return 2, row[unit.hot], row[unit.cold], unit.stage

    return sorted(units, key=place)


def _by_number(tag: str | None) -> list[tuple[str, int]]:
    """Return a key that sorts E-2 ahead of E-10."""
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d{0,9})", tag or "")]


def _as_listed(case: Case, network: Network) -> list[Unit]:
    units = in_order(case, network.units)
    if not network.is_stagewise:
        units.sort(key=lambda unit: (case.kind(unit) != "match", _by_number(network[unit].tag)))
    return units


def unit_tags(case: Case, network: Network) -> dict[Unit, str]:
    """Return the tag that a result or a rating gives each unit, in the order of its list."""
    units = _as_listed(case, network)
    return dict(zip(units, tags([network[unit] for unit in units])))


def loads(
    case: Case, network: Network, layout: Layout, duties: Duties, point: OperatingPoint
) -> list[Load]:
    """Each of the plant's units at one point of one period."""
    found = []
    for unit in _as_listed(case, network):
        serves, profile = unit in duties, None
        if serves:
            profile = _profile(layout, unit, duties, point)
            ends = layout.ends[unit].at(duties, point)
            shares = [layout.split_fraction(unit, name, duties) for name in unit.sides]
        else:
            ends, shares = _bypassed(case, network, layout, unit, duties, point)
        hot_in, hot_out, cold_in, cold_out = map(rounded, ends)
        found.append(
            Load(
                hot=unit.hot, cold=unit.cold, stage=unit.stage or None,
                duty=rounded(duties.get(unit, 0.0)),
                hot_in=hot_in, hot_out=hot_out, cold_in=cold_in, cold_out=cold_out,
                hot_fraction=maybe(shares[0]), cold_fraction=maybe(shares[1]),
                tag=network[unit].tag, number=unit.number or None, profile=profile,
                in_service=serves if layout.case.period or not serves else None,
            )
        )  # fmt: skip
    return found


def _profile(
    layout: Layout, unit: Unit, duties: Duties, point: OperatingPoint
) -> list[tuple[float, float, float]] | None:
    if unit not in layout.bent or not duties[unit]:
        return None
    surface, ends = layout.surfaces[unit], layout.positions(unit, duties, point)
    points = [(x * duties[unit], *surface.temperatures(ends, x)) for x in surface.shares(ends)]
    return [(rounded(a), rounded(b), rounded(c)) for a, b, c in points] if points[2:] else None


def mean_difference(load: Load) -> float:
    """The LMTD or, where a curve bends, that of the zones weighted by their duties."""
    if not load.profile:
        return lmtd(load.hot_in - load.cold_out, load.hot_out - load.cold_in)
    pairs = itertools.pairwise(load.profile)
    zones = [Zone((x - a) / (load.duty or 1), 0, b - c, y - z) for (a, b, c), (x, y, z) in pairs]
    return Zones(zones, 0.0, 0).mean_difference()


def made(
    case: Case,
    network: Network,
    layout: Layout,
    duties: Duties,
    load: Load,
    point: OperatingPoint = AT_NOMINAL,
) -> Built:
    """In the layout's period."""
    unit, exchanger = load.unit, network[load.unit]
    film, ft = resistance(case, exchanger), 1.0
    u = 1 / film if film else None
    if duties.get(unit) and not layout.is_plain(unit):
        zones = layout.zones(unit, duties, point)
        ft = zones.ft()
        u = zones.flux() / (ft * zones.mean_difference()) if u and ft * zones.flux() else u
    build = exchanger.build
    return Built(
        **vars(load), type=build.type if build else None, shells=build.shells if build else None,
        ft=rounded(ft), u=maybe(u), u_stated=bool(exchanger.u) or None,
        u_clean=exchanger.u_clean, has_bypass=None if exchanger.has_bypass else False,
    )  # fmt: skip


def _bypassed(
    case: Case, network: Network, layout: Layout, unit: Unit, duties: Duties, point: OperatingPoint
) -> tuple[tuple[float, float, float, float], list[float | None]]:
    """Its streams pass it unchanged. One that is off is given at its usual supply temperature."""
    off = [
        case.stream[name] for name in unit.sides if name in {*case.stream} - {*layout.case.stream}
    ]
    period = replace(layout.case, streams=(*layout.case.streams, *off))
    duties = {**duties, unit: 0.0}
    with_it = Layout(period, network.operated(Operation(duties, {})))
    shares: list[float | None] = [
        float(len(with_it.network.group_of(unit, name)) == 1) if name in case.stream else None
        for name in unit.sides
    ]
    return with_it.ends[unit].at(duties, point), shares


def period_records(case: Case, design: Design) -> list[PeriodRecord] | None:
    found = [
        PeriodRecord(
            name=layout.case.period,
            share=rounded(layout.case.share),
            utility=utility_use(layout.case, operation.duties),
            exchangers=loads(case, design.network, layout, operation.duties, AT_NOMINAL),
        )
        for layout, operation in zip(design.layouts(case), design.operations)
        if layout.case.period
    ]
    return found or None


def exchangers(case: Case, design: Design, pinched: Structure) -> list[Exchanger]:
    """In the longest period, with their sizes. No finite area serves those that are `pinched`."""
    assert design.sizes
    layout, duties, found = (
        design.layouts(case)[case.main],
        design.operations[case.main].duties,
        [],
    )
    waiting = (
        {} if design.at_vertices or not design.network.is_stagewise else standbys(case, design)
    )
    for load in loads(case, design.network, layout, duties, AT_NOMINAL):
        unit, exchanger = load.unit, design.network[load.unit]
        owned = exchanger.owned_area
        needed = None if unit in pinched else maybe(design.network.areas.get(unit, owned))
        added = None if owned is None or needed is None else max(0.0, needed - rounded(owned))
        idle = None if needed is None else 0.0
        found.append(
            Exchanger(
                **vars(made(case, design.network, layout, duties, load)),
                lmtd=rounded(layout.zones(unit, duties, AT_NOMINAL).mean_difference())
                if unit in duties
                else 0,
                area=maybe(area_at(layout, unit, duties, AT_NOMINAL)) if unit in duties else idle,
                area_needed=needed,
                finite_area=unit not in pinched,
                cost=maybe(capital_cost(case, exchanger, owned if added == 0 else needed)),
                existing=exchanger.is_existing,
                standby=waiting.get(unit),
                area_owned=maybe(owned),
                area_added=maybe(added),
            )
        )
    return found
