"""Which utilities can serve which stream."""

import math
from collections.abc import Sequence

from flexhen.model.data import MARGIN, possible_units
from flexhen.network.costs import capital_cost, utility_cost
from flexhen.network.layout import Layout
from flexhen.network.loading import area_at
from flexhen.problem.case import AT_NOMINAL, Case, Vertex
from flexhen.problem.network import Exchanger, Structure, Topology, Unit
from flexhen.problem.sides import Stream, Utility
from flexhen.problem.stages import from_stages


def utility_units(case: Case, possible: Sequence[Unit]) -> dict[str, list[Unit]]:
    """The heaters or coolers that each stream could have, in the order that it would meet them."""
    units: dict[str, list[Unit]] = {name: [] for name in case.stream}
    heating, cooling = case.grades(heats=True), case.grades(heats=False)
    for unit in (unit for unit in possible if not unit.stage):
        if (stream := unit.cold if unit.hot in heating else unit.hot) in units:
            units[stream].append(unit)
    for own in units.values():
        own.sort(key=lambda unit: heating.get(unit.hot, 0) - cooling.get(unit.cold, 0))
    return units


def finishing_utilities(case: Case, possible: Sequence[Unit]) -> dict[str, Unit]:
    """For each stream that a utility can bring all the way, the most extreme such utility.

    A pump, or a main as a cooler, is taken only where no other will do.
    """
    found = {}
    for name, units in utility_units(case, possible).items():
        stream = case.stream[name]
        for unit in units:
            utility = case.utility[unit.cold if stream.hot else unit.hot]
            room = stream.near - utility.cold_end if stream.hot else utility.hot_end - stream.near
            is_wanted = name not in found or utility.serves_alone(not stream.hot)
            if room >= case.approach(unit.hot, unit.cold) - MARGIN and is_wanted:
                found[name] = unit
    return found


def utilities_alone(case: Case) -> Topology | None:
    """A heater or a cooler on each stream in each period. None if some stream can have neither."""
    found = []
    for period in case.periods:
        units = finishing_utilities(period, possible_units(period))
        needy = [stream.name for stream in period.streams if stream.spare < stream.duty]
        if not units.keys() >= {*needy}:
            return None
        found.append(frozenset(units[name] for name in needy))
    return tuple(found)


def cheapest_alone(case: Case) -> Topology | None:
    """As `utilities_alone`, with the cheapest utility that each stream is allowed.

    One with a cap comes last, since the cap may not hold all the streams that would take it.
    """
    found, capped = [], {rule.cap_of for rule in case.rules}
    for period in case.periods:
        units = []
        for stream in (s for s in period.streams if s.spare < s.duty):
            serving = (u for u in period.utilities if u.serves_alone(not stream.hot))
            pairs = {
                u: Unit(stream.name, u.name) if stream.hot else Unit(u.name, stream.name)
                for u in serving
            }
            able = [
                u
                for u, x in pairs.items()
                if x.sides not in case.forbidden and _can_finish(period, x, stream, u)
            ]
            if not able:
                return None
            units.append(pairs[min(able, key=lambda u: (u.name in capped, u.price or 0.0))])
        found.append(frozenset(units))
    return tuple(found)


def _can_finish(period: Case, unit: Unit, stream: Stream, utility: Utility) -> bool:
    facing = (utility.hot_end, utility.cold_end)[:: -stream.way]
    room = min(stream.way * (own - its) for own, its in zip(facing, (stream.supply, stream.near)))
    return room >= period.approach(unit.hot, unit.cold) - MARGIN


def duties_alone(period: Case, units: Structure) -> dict[Unit, float]:
    served = {x: period.stream.get(x.hot) or period.stream[x.cold] for x in sorted(units)}
    return {x: max(0.0, stream.duty - stream.spare) for x, stream in served.items()}


def capital_alone(
    case: Case, topology: Topology, vertices: Sequence[Vertex], flexibility: float
) -> float | None:
    """Of heaters and coolers alone, a year, with areas for these vertices too."""
    areas = dict.fromkeys(sorted(frozenset().union(*topology)), 0.0)
    for period, units in zip(case.periods, topology):
        for own in (period, *(case.at(period.point(x, flexibility)) for x in vertices)):
            layout, duties = (
                Layout(own, from_stages(own, map(Exchanger, units))),
                duties_alone(own, units),
            )
            for unit in duties:
                least = layout.least_approach(unit, at_nominal=False) - MARGIN
                if layout.closest(unit, duties, AT_NOMINAL) < least:
                    return None
                areas[unit] = max(areas[unit], area_at(layout, unit, duties, AT_NOMINAL) or 0.0)
    total = sum(capital_cost(case, Exchanger(unit), area) or 0.0 for unit, area in areas.items())
    return total if total < math.inf else None


def cost_without_recovery(
    case: Case, vertices: Sequence[Vertex] = (), flexibility: float = 0.0
) -> float | None:
    """The annual cost of `utilities_alone`, with areas for these vertices too."""
    topology = utilities_alone(case)
    capital = capital_alone(case, topology, vertices, flexibility) if topology else None
    if topology is None or capital is None:
        return None
    bills = (
        x.share * (utility_cost(x, duties_alone(x, y)) or 0.0)
        for x, y in zip(case.periods, topology)
    )
    return capital + sum(bills)
