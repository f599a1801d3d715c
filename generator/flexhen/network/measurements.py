"""Measured duties: made to balance, and the U that they imply."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from flexhen.network.audit import approach_faults, area_faults, balance_faults
from flexhen.network.heat_transfer import ZERO_APPROACH
from flexhen.network.layout import Layout
from flexhen.network.rules import breaks, value_at
from flexhen.network.simulation import Simulated, Simulation
from flexhen.problem.case import AT_NOMINAL
from flexhen.problem.network import Areas, Duties, Unit

TOLERANCE = 0.02  # of a measured duty, and of a stream's balance


@dataclass(frozen=True)
class Reconciled:
    """How a plant runs by its measured duties, or why those cannot be used."""

    running: Simulated | None
    faults: list[str]


def reconciled(layout: Layout, measured: Duties, unwanted: Collection[Unit]) -> Reconciled:
    """Return the nearest duties that balance and that the areas carry, if they are near enough."""
    case, known = layout.case, completed(layout, measured)
    if faults := list(balance_faults(layout, measured, TOLERANCE)):
        return Reconciled(None, faults)
    beyond = [
        f"the measured duties do not keep {rule.text}"
        for rule in case.with_pumps_of(layout.network).rules
        if rule.is_physical and breaks(case, rule, value_at(rule, known))
    ]
    is_sound = not any((*beyond, *balance_faults(layout, known), *_overloads(layout, known, known)))
    if is_sound and len(measured) == len(layout.units):
        closest = {unit: layout.closest(unit, known, AT_NOMINAL) for unit in layout.units}
        duties = {unit: known[unit] for unit, least in closest.items() if least >= -ZERO_APPROACH}
        return Reconciled(Simulated(duties, {}, True), [])
    running = Simulation(layout).nearest(measured, unwanted)
    assert running
    moves = {unit: running.duties.get(unit, 0.0) - duty for unit, duty in measured.items()}
    lowered = [unit for unit, move in moves.items() if move < -TOLERANCE * measured[unit]]
    faults = list(_overloads(layout, known, lowered)) or [
        f"the duty of {layout.network.label(unit)} would have to move by {move:+.6g} "
        f"{case.duty_unit}"
        for unit, move in moves.items()
        if abs(move) > TOLERANCE * max(case.stream[x].duty for x in unit.sides if x in case.stream)
    ]
    return Reconciled(None if faults else running, faults and [*beyond, *faults])


def completed(layout: Layout, measured: Duties) -> dict[Unit, float]:
    """Return the measured duties, and that of each unit that is the only unknown on a stream."""
    known, count = dict(measured), -1
    while len(known) > count:
        count = len(known)
        for stream in layout.case.streams:
            units = layout.network.units_on(stream.name)
            unknown = [unit for unit in units if unit not in known]
            if len(unknown) == 1 and not stream.leeway:
                known[unknown[0]] = max(0.0, stream.duty - sum(known.get(x, 0.0) for x in units))
    return known


def _determined(layout: Layout, known: Duties) -> list[Unit]:
    """Return the working units whose four temperatures follow from these duties."""
    return [
        unit
        for unit, ends in layout.ends.items()
        if known.get(unit) and {*ends.hot_out.upstream, *ends.cold_out.upstream} <= known.keys()
    ]


def _overloads(layout: Layout, known: Duties, units: Collection[Unit]) -> Iterator[str]:
    """Yield the faults of these units whose duties cross temperatures, or need more area."""
    for unit in _determined(layout, known):
        if unit in units:
            crossed = list(approach_faults(layout, unit, known, below=0.0))
            yield from crossed or area_faults(layout, known, [unit])


def implied_u(layout: Layout, measured: Duties, areas: Areas) -> dict[Unit, float]:
    """Return duty / (area * Ft * LMTD) of each measured unit for which all of those are known."""
    known, implied = completed(layout, measured), {}
    for unit in _determined(layout, known):
        zones = layout.zones(unit, known, AT_NOMINAL)
        mean = zones.ft() * zones.mean_difference()
        if unit in measured and areas.get(unit) and mean > ZERO_APPROACH:
            implied[unit] = known[unit] / areas[unit] / mean
    return implied
