"""A plant's test run: its readings reconciled, and each unit's U fitted to them."""

from dataclasses import dataclass, field, replace

from flexhen.errors import InputError
from flexhen.network.audit import balance_faults
from flexhen.network.file import Measured, NetworkFile, Setting
from flexhen.network.floating import floats
from flexhen.network.heat_transfer import ZERO_APPROACH
from flexhen.network.layout import Layout
from flexhen.network.measurements import TOLERANCE
from flexhen.network.reconciliation import Reading, ReconciledRun, readings_of, reconcile
from flexhen.problem.case import Case, some_names
from flexhen.problem.measures import KELVINS
from flexhen.problem.network import Operation, Unit

NOT_USED = "the measurements are not used, since "
_ROUNDING = 1e-7  # of a fitted U, so that its area still carries its duty
_WORDS = {
    "hot_in": "hot inlet", "hot_out": "hot outlet", "cold_in": "cold inlet",
    "cold_out": "cold outlet", "duty": "duty",
}  # fmt: skip


@dataclass(frozen=True)
class Fitted:
    """A network file whose U and duties are those of its reconciled readings."""

    file: NetworkFile
    readings: list[Reading] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    u: dict[Unit, float] = field(default_factory=dict)  # each that the readings imply


def reading_text(file: NetworkFile, reading: Reading) -> str:
    """Return a reading's name in a sentence."""
    return f"the {_WORDS[reading.of]} of {file.network[reading.unit].tag or reading.unit}"


def fitted(case: Case, file: NetworkFile) -> Fitted:
    """Return a file with its test run, which is of the longest period, made consistent.

    Duties alone that nearly balance are left as they are. Raises InputError if the readings
    cannot be used, and a unit has no other U than its clean one.
    """
    period, setting = case.periods[case.main], file.setting_in(case.periods[case.main])
    duties = {x: y for x, y in setting.duties.items() if period.has_sides_of(x)}
    given = {unit: duty for unit, duty in duties.items() if duty is not None}
    layout = Layout(
        period, file.network.operated(Operation(dict.fromkeys(duties, 0.0), setting.fractions))
    )
    is_needed = file.measured or file.assumed_clean or floats(case, file.network)
    if file.designed or not (given or file.measured):
        return Fitted(file)
    if not (is_needed or any(balance_faults(layout, given, TOLERANCE))):
        return Fitted(file)
    measured = {unit: Measured(duty=duty) for unit, duty in given.items()}
    for unit, own in file.measured.items():
        measured[unit] = own.model_copy(update={"duty": given.get(unit, own.duty)})
    degrees = file.noise.temperature or 1 / KELVINS[case.temperature_unit]
    run = reconcile(layout, readings_of(layout, measured, degrees, file.noise.duty))
    crossed = [
        f"heat would flow uphill in {file.network.label(unit)}"
        for unit in _determined(layout, run)
        if layout.closest(unit, run.duties, run.point) <= ZERO_APPROACH
    ]
    if run.at_odds and not is_needed:  # the plain check of the duties says what is wrong
        return Fitted(file)
    if crossed and is_needed:
        return _not_used(case, file, crossed[0])
    return _with_its_fit(layout, file, run)


def _determined(layout: Layout, run: ReconciledRun) -> list[Unit]:
    """Return the working units whose duties and four temperatures the readings settle."""
    return [
        unit
        for unit, ends in layout.ends.items()
        if run.duties[unit] > 1e-4 * layout.case.heat_scale
        if {*ends.hot_out.upstream, *ends.cold_out.upstream} <= {*run.settled}
    ]


def _not_used(case: Case, file: NetworkFile, reason: str) -> Fitted:
    unknown = file.assumed_clean | {x for x in file.stated_areas if x not in file.network.areas}
    if unknown and (file.assumed_clean or file.network.is_uncontrolled):
        names = some_names([file.network.label(unit) for unit in sorted(unknown)])
        raise InputError(
            f"{case.title}: {NOT_USED}{reason}, and nothing else gives the U of {names} as it is "
            "today. Check those readings and the routes, or give each unit its u."
        )
    bare = Setting(dict.fromkeys(file.setting.duties), file.setting.fractions)
    return Fitted(replace(file, setting=bare), faults=[NOT_USED + reason])


def _with_its_fit(layout: Layout, file: NetworkFile, run: ReconciledRun) -> Fitted:
    network, implied = file.network, {}
    for unit in (unit for unit in _determined(layout, run) if file.stated_areas.get(unit)):
        zones = layout.zones(unit, run.duties, run.point)
        if (mean := zones.ft() * zones.mean_difference()) > ZERO_APPROACH:
            implied[unit] = run.duties[unit] / file.stated_areas[unit] / mean
    taken = {}
    for unit, u in implied.items():
        own = network[unit]
        # Where a bypass may be open, the readings show only that U is no lower.
        if not own.has_bypass or unit in file.assumed_clean:
            taken[unit] = u * (1 + _ROUNDING * own.has_bypass)
        elif unit in file.measured and layout.case.kind(unit) == "match":
            taken[unit] = max(u * (1 + _ROUNDING), own.u or 0.0)
    network = network.with_hardware("u", taken)
    network = network.with_hardware("area", {unit: file.stated_areas[unit] for unit in taken})
    for unit in (x for x in network.units if not network[x].has_bypass and x not in network.areas):
        raise InputError(
            f"{layout.case.title}: the readings do not settle the U of {network.label(unit)}, "
            "which has no bypass; give its u, or more of its temperatures."
        )
    duties = {x: run.duties[x] if x in run.settled else None for x in file.setting.duties}
    faults = [
        f"{reading_text(file, x)} reads {x.measured:.6g}, and all else gives {x.reconciled:.5g}; "
        "that is too far out to be noise, so it is left out"
        for x in run.readings
        if x.is_left_out
    ]
    if run.at_odds:
        names = some_names([reading_text(file, reading) for reading in run.at_odds])
        faults.append(f"one of these is too far out to be noise, and all are used: {names}")
    own_file = replace(
        file, network=network, setting=Setting(duties, file.setting.fractions),
        assumed_clean=file.assumed_clean.difference(taken),
    )  # fmt: skip
    return Fitted(own_file, run.readings, faults, implied)
