"""How a network that is built runs at its nominal inlets: today, and at its best. No solver."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from flexhen.errors import InputError
from flexhen.methods.fitting import NOT_USED, fitted
from flexhen.network.audit import (
    approach_faults,
    area_faults,
    audit_shortfall,
    audit_steady_state,
    balance_faults,
)
from flexhen.network.design import Design, design_from
from flexhen.network.equipment import build_for, fraction_faults, ft_faults, size_faults
from flexhen.network.file import NetworkFile, Setting
from flexhen.network.floating import floats, settled, settled_period
from flexhen.network.heat_transfer import ZERO_APPROACH
from flexhen.network.layout import Layout
from flexhen.network.measurements import implied_u, reconciled
from flexhen.network.reconciliation import Reading
from flexhen.network.rules import breaks, nominal_value
from flexhen.network.simulation import Simulated, Simulation
from flexhen.network.steady_state import SteadyState
from flexhen.problem.case import AT_NOMINAL, Case, OperatingPoint, some_names
from flexhen.problem.hardware import has_ft
from flexhen.problem.network import Duties, Fractions, Network, Operation, Unit

_LEAST_BRANCH = 1e-3
_CROSSED = 0.01  # degrees


@dataclass(frozen=True)
class PeriodRun:
    """One period. Its layout has every unit that could serve in it, bypassed or not."""

    layout: Layout
    fractions: Fractions | None
    today: Simulated
    best: Simulated
    measured: Duties  # the file's duties, where they are the baseline
    implied_u: dict[Unit, float]

    @property
    def unwanted(self) -> list[Unit]:
        """The matches that are of no use today, and that work only where that meets a target."""
        return [unit for unit in _useless(self.layout) if unit not in self.today.duties]

    def operation(self, run: Simulated) -> Operation:
        return Operation(run.duties, self.fractions)


@dataclass(frozen=True)
class AsBuilt:
    case: Case
    file: NetworkFile
    network: Network  # the file's, with any shells assumed, and the approaches of close units
    periods: list[PeriodRun]
    faults: list[str] = field(default_factory=list)  # why duties that were given are not used
    close: list[str] = field(default_factory=list)  # the approaches that break the rules
    notices: list[str] = field(default_factory=list)
    beyond_limits: list[str] = field(default_factory=list)  # those of [equipment]
    readings: Sequence[Reading] = ()  # of its test run, where that was reconciled

    @property
    def floats(self) -> bool:
        """Whether some match has no bypass, or some stream follows another."""
        return floats(self.case, self.network)

    @property
    def meets_targets(self) -> bool:
        return not any(period.today.missed for period in self.periods)

    @property
    def today(self) -> Design:
        return self.design([period.operation(period.today) for period in self.periods])

    @property
    def best(self) -> Design:
        return self.design([period.operation(period.best) for period in self.periods])

    def design(self, operations: Sequence[Operation]) -> Design:
        """The plant that runs so, with its bypassed units too, and no flexibility yet."""
        return design_from(self.case, operations, 0.0, network=self.network)

    def run_in(self, period: str | None) -> PeriodRun:
        """That of the period of this name, or else of the longest."""
        return self.periods[self.case.periods.index(self.case.during(period))]

    def layout_with_idle_units(self, run: PeriodRun, period: Case) -> Layout:
        """Every unit that could serve in a period, at today's duties."""
        duties = dict.fromkeys(run.layout.units, 0.0) | run.today.duties
        return Layout(period, self.network.operated(Operation(duties, run.fractions)))

    def at(self, point: OperatingPoint) -> tuple[Layout, Simulated | None]:
        """How it runs at another point. The layout is at that point's flows."""
        run = self.run_in(point.period)
        if self.floats:
            plant = SteadyState(run.layout, point.flows)
            running = plant.run(point.shifts, run.today.duties)
            period = settled_period(plant.case, running.duties, point.shifts)
            return Layout(period, plant.layout.network), running
        layout = self.layout_with_idle_units(run, self.case.at(replace(point, shifts={})))
        return layout, Simulation(layout, point.shifts, hold_band=True).cheapest(run.unwanted)


def as_built(case: Case, file: NetworkFile) -> AsBuilt:
    """Return how a file's network runs in each period, with any test run reconciled first.

    The case must have room for the network, as `with_room_for` gives.
    """
    if case.band and floats(case, file.network):
        raise InputError(
            f"{case.title}: a load band cannot yet be held where a match has no bypass or a stream "
            "follows another; remove design.load_band"
        )
    fit = fitted(case, file)
    built = _as_it_runs(case, fit.file)
    if fit.u and any(
        has_ft(case, file.network[x]) for x, y in file.network.builds.items() if not y.shells
    ):
        # Each U must go with the shells that are now assumed.
        fit = fitted(case, replace(file, network=file.network.with_builds(built.network.builds)))
        built = replace(_as_it_runs(case, fit.file), notices=built.notices)
    built.faults[:0] = fit.faults
    if clean := [built.network.label(unit) for unit in sorted(fit.file.assumed_clean)]:
        built.notices.append(f"Taken as clean, with no u and no readings: {some_names(clean)}.")
    if fit.readings:
        duties = {x.unit: x.measured for x in fit.readings if x.of == "duty"}
        run = built.periods[case.main]
        used = duties if run.measured or built.floats else {}
        built.periods[case.main] = replace(run, measured=used, implied_u=fit.u)
    return replace(
        built, readings=fit.readings if built.periods[case.main].measured or built.floats else ()
    )


def _as_it_runs(case: Case, file: NetworkFile) -> AsBuilt:
    case = case.given(file.network)
    # It keeps to a rule on the whole envelope if it can. Any other has no say in how it runs today.
    limits = tuple(rule for rule in case.rules if rule.everywhere)
    built = _simulated(replace(case, rules=limits), file, file.network)
    today = built.today.operations
    broken = [
        x for x in case.rules if breaks(case, x, nominal_value(case, x, file.network, today)[0])
    ]
    case = replace(case, rules=tuple(rule for rule in case.rules if rule not in broken))
    if case.rules != limits:  # at its best, it still keeps those that it keeps today
        built = _simulated(case, file, file.network)
    if unknown := [unit for unit, build in file.network.builds.items() if not build.shells]:
        built = _with_shells_assumed(built, unknown)
    built.notices.extend(
        f"Its flexibility takes no account of {rule.subject}, which it breaks at nominal."
        for rule in broken
        if rule.everywhere
    )
    periods = built.today.layouts(built.case)
    check = audit_steady_state if built.floats else audit_shortfall
    at_best = built.best.layouts(settled(case, built.best.operations))
    for run, layout, best in zip(built.periods, periods, at_best):
        check(layout, run.today.missed)
        check(best, run.best.missed)
        built.close.extend(text + layout.case.when for text in _close(layout))
        built.notices.extend(_bypassed(run))
        built.faults.extend(_backwards(layout))
        faults = (*ft_faults(layout), *fraction_faults(layout))
        built.beyond_limits.extend(text + layout.case.when for text in faults)
    built.beyond_limits.extend(size_faults(case, built.network.with_areas(file.stated_areas)))
    network = with_close_approaches(built.network, periods)
    return replace(built, network=network, notices=[*dict.fromkeys(built.notices)])


def _simulated(case: Case, file: NetworkFile, network: Network) -> AsBuilt:
    built = AsBuilt(case, file, network, [])
    run = _floating_run if built.floats else _run
    built.periods.extend(run(built, period) for period in case.periods)
    return replace(built, case=settled(case, built.today.operations)) if case.followers else built


def _with_shells_assumed(built: AsBuilt, units: list[Unit]) -> AsBuilt:
    """These have run in counter-current flow so far, as their shells are not given."""
    case, file, network, today = (
        built.case,
        built.file,
        built.network,
        built.today.layouts(built.case),
    )
    builds = {x: build_for(case, network[x], today, file.stated_areas.get(x)) for x in units}
    assumed = [
        f"{builds[x].shells} for {network.label(x)}" for x in units if has_ft(case, network[x])
    ]
    if not assumed:
        return replace(built, network=network.with_builds(builds))
    built = _simulated(case, file, network.with_builds(builds))
    built.notices.append(
        "Some units in 1-2 shells give no number of them. Each is taken to have the fewest that "
        f"keep min_ft and max_area: {some_names(assumed)}. Add shells to each to be exact."
    )
    return built


def with_close_approaches(network: Network, periods: Iterable[Layout]) -> Network:
    """The network in which each unit may stay as close as it runs in these periods."""
    close = {unit: dict(x.close_approaches) for unit, x in network.exchangers.items()}
    for layout in periods:
        name = layout.case.period
        for unit in layout.units:
            approach = layout.closest(unit, layout.network.duties, AT_NOMINAL)
            if approach < layout.case.approach(*unit.sides) - ZERO_APPROACH:
                close[unit][name] = min(max(0.0, approach), close[unit].get(name, math.inf))
    return network.with_hardware("close_approaches", close)


def _backwards(layout: Layout) -> Iterator[str]:
    """Yield each match with no bypass whose hot side enters colder than its cold side."""
    network = layout.network
    for unit in (unit for unit in layout.units if not network[unit].has_bypass):
        if layout.closest(unit, network.duties, AT_NOMINAL) < -_CROSSED:
            yield (
                f"{network.label(unit)} has no bypass, and would pass heat backwards"
                f"{layout.case.when}; it is rated as if it were bypassed"
            )


def _close(layout: Layout) -> Iterator[str]:
    duties = layout.network.duties
    for unit in (unit for unit, duty in duties.items() if duty):
        yield from approach_faults(layout, unit, duties)


def _setting(built: AsBuilt, period: Case) -> Setting:
    """A file's own duties are those of the longest period, and of any that is just like it."""
    setting, main = built.file.setting_in(period), built.case.periods[built.case.main]
    is_like_main = (period.streams, period.utilities) == (main.streams, main.utilities)
    fits = setting is not built.file.setting or is_like_main
    duties = {x: y if fits else None for x, y in setting.duties.items() if period.has_sides_of(x)}
    return Setting(duties, setting.fractions)


def _run(built: AsBuilt, period: Case) -> PeriodRun:
    setting = _setting(built, period)
    measured = {unit: duty for unit, duty in setting.duties.items() if duty is not None}
    fractions = _every_fraction(built, period, setting, measured)
    network = built.network.operated(Operation(dict.fromkeys(setting.duties, 0.0), fractions))
    layout = Layout(period, network)
    useless, today, used = _useless(layout), None, dict(measured)
    if measured:
        found = reconciled(layout, measured, useless)
        faults = [fault + period.when for fault in found.faults]
        built.faults.extend([NOT_USED + x for x in faults[:1]] + faults[1:])
        today = found.running
    if today is None:
        today = best = _cheapest(layout, useless)
        used = {}
    if used or useless:
        running = Layout(period, network.operated(Operation(today.duties)))
        best = _cheapest(Layout(period, with_close_approaches(network, [running])), [])
    if not (today.exhaustive and best.exhaustive):
        built.notices.append(
            f"There are too many choices of units to bypass{period.when} to try them all. It runs "
            "as shown, but might run better."
        )
    known = {unit: today.duties.get(unit, 0.0) for unit in used} or measured
    implied = {} if built.file.designed else implied_u(layout, known, built.file.stated_areas)
    return PeriodRun(layout, fractions, today, best, used, implied)


def _floating_run(built: AsBuilt, period: Case) -> PeriodRun:
    """Return the run of a plant whose temperatures float. Its splits are held."""
    setting = _setting(built, period)
    measured = {
        x: y for x, y in setting.duties.items() if y is not None and not built.file.designed
    }
    fractions = _every_fraction(
        built, period, Setting(setting.duties, setting.fractions or {}), measured
    )
    network = built.network.operated(Operation(dict.fromkeys(setting.duties, 0.0), fractions))
    today = best = SteadyState(Layout(period, network)).run(start=measured)
    has_choices = any(
        x.has_bypass and period.kind(x.unit) == "match" for x in network.exchangers.values()
    )
    if has_choices and measured.keys() == network.units and not network.is_uncontrolled:
        layout = Layout(settled_period(period, measured, {}), network)
        if faults := [*balance_faults(layout, measured, 1e-5), *area_faults(layout, measured)]:
            built.faults.append(NOT_USED + faults[0] + period.when)
        else:
            today = Simulated(measured, {}, True)
    elif has_choices and measured:
        built.notices.append("The readings give each U. The bypasses are then set at their best.")
    layout = Layout(settled_period(period, today.duties, {}), network)
    return PeriodRun(layout, fractions, today, best, measured, {})


def _cheapest(layout: Layout, unwanted: list[Unit]) -> Simulated:
    found = Simulation(layout).cheapest(unwanted)
    assert found  # with every unit bypassed it runs, though it misses every target
    return found


def _useless(layout: Layout) -> list[Unit]:
    """The matches whose two streams are closer than dt_min even where they enter the plant."""
    stream, approach = layout.case.stream, layout.case.approach
    return [
        unit
        for unit in layout.units
        if layout.case.kind(unit) == "match"
        and stream[unit.hot].supply - stream[unit.cold].supply
        < approach(*unit.sides) - ZERO_APPROACH
    ]


def _every_fraction(
    built: AsBuilt, period: Case, setting: Setting, measured: Duties
) -> Fractions | None:
    """Where other splits are held, one with no fractions is held where its branches mix evenly."""
    if setting.fractions is None:
        return None
    layout, fractions = Layout(period, built.network.only(setting.duties)), dict(setting.fractions)
    unstated = [
        (name, group)
        for name in period.stream
        for group in layout.network.groups(name)
        if len(group) > 1 and (group[0], name) not in fractions
    ]
    if unstated:
        duties = {**dict.fromkeys(layout.units, 0.0), **_cheapest(layout, []).duties, **measured}
    for name, group in unstated:
        shares = {
            x: max(layout.split_fraction(x, name, duties) or 0.0, _LEAST_BRANCH) for x in group
        }
        fractions |= {(unit, name): x / sum(shares.values()) for unit, x in shares.items()}
        first = built.network[group[0]]
        where = f"in stage {first.unit.stage}" if first.unit.stage else f"at {first.label}"
        built.notices.append(
            f"The split of {name} {where} has no fractions. It is held where its branches would "
            "leave at one temperature."
        )
    return fractions


def _bypassed(run: PeriodRun) -> Iterator[str]:
    case, useless = run.layout.case, _useless(run.layout)
    for unit in (unit for unit in run.layout.units if unit not in run.today.duties):
        reason = "its two sides are too close, or cross"
        if unit in useless:
            apart = case.stream[unit.hot].supply - case.stream[unit.cold].supply
            reason = f"{unit.hot} enters the plant {case.amount('flexibility', abs(apart))} "
            reason += f"{'hotter' if apart > 0 else 'colder'} than {unit.cold}"
            reason += ", which is less than dt_min" if apart > 0 else ""
        yield f"{run.layout.network.label(unit)} is bypassed{case.when}: {reason}."
