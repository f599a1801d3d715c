"""The answer to `flex`: what a given network survives, uses and lacks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from flexhen.methods.as_built import AsBuilt
from flexhen.methods.control import Control, control_of, wide_open
from flexhen.methods.corner_search import floating_limits
from flexhen.methods.rating import Rating, Reach
from flexhen.network.costs import capital_cost
from flexhen.network.design import Design
from flexhen.network.floating import settled, with_fixed_outlets
from flexhen.network.layout import Layout
from flexhen.network.loading import area_at
from flexhen.network.obstacles import plain_obstacles
from flexhen.network.operator import Operator
from flexhen.network.route_entries import RouteEntries, route_entries
from flexhen.network.rules import breaks, value_at
from flexhen.network.steady_state import SteadyState
from flexhen.problem.case import AT_NOMINAL, Case, OperatingPoint
from flexhen.problem.hardware import resistance
from flexhen.problem.network import Areas
from flexhen.problem.tariffs import in_money, rate_of
from flexhen.result.exchangers import loads, made, period_records
from flexhen.result.failing_point import FailingPoint, failing_point
from flexhen.result.maintenance import (
    BestSplits,
    Cleaning,
    ReadingUsed,
    Saving,
    best_setting,
    cleaning_list,
    readings_used,
)
from flexhen.result.operating import add_control, add_sizing_points
from flexhen.result.record import (
    AnnualCost,
    Load,
    MissedTarget,
    Operated,
    PeriodRecord,
    RuleValue,
    UtilityUse,
    tags,
)
from flexhen.result.room import inlet_room, operators_of
from flexhen.result.rounding import maybe, rounded, rounded_moves
from flexhen.result.utilities import utility_use, with_pumps, yearly_use
from flexhen.result.vertices import corners
from flexhen.targeting.cascade import heat_across_the_pinch

_FLOWS_ALONE = "the flows' ranges alone are too wide for it"
_NO_ROOMS = (
    "Time ran out, so this leaves out how far each inlet may move alone. Raise --time-limit."
)
_FAR = 1000.0  # degrees: an inlet that can move this far has no limit
_NO_GAIN = 1e-3  # of the utility: no more than rounding an area to three digits may give


@dataclass(frozen=True)
class Room:
    """How far one inlet may move while the others stay. None is without limit."""

    down: float | None
    up: float | None


@dataclass(frozen=True)
class FlowRoom:
    """The least and the most that one flow may be, as multiples. None is without limit."""

    low: float
    high: float | None


@dataclass(frozen=True)
class PointRating:
    shifts: dict[str, float]
    feasible: bool
    exchangers: list[Load]
    obstacles: list[str]  # where it is not feasible: one of these comes first
    missed_targets: list[MissedTarget] = field(default_factory=list)
    utility: UtilityUse | None = None
    flows: dict[str, float] = field(default_factory=dict)


class RatedUnit(Operated):
    """`area` is the unit's own, and `area_used` what its nominal duty needs."""

    area: float | None = None
    area_used: float | None = None
    cost: float | None = None  # of its area, or else of the area used, a year
    utility_cost: float | None = None
    cross_pinch: float = 0.0
    approach: float | None = None  # at its closest place, where it works
    measured: float | None = None  # the duty in the file, where that is the baseline
    u_implied: float | None = None  # by its measured duty, its temperatures and its area


@dataclass(frozen=True)
class Reconciliation:
    """A measured duty that was moved, so that every stream balances."""

    unit: str
    period: str | None
    measured: float
    duty: float


@dataclass(frozen=True)
class AtBest:
    """The same units at the least utility cost. `saving` is money a year."""

    utility: UtilityUse
    saving: float | None
    exchangers: list[Load]


@dataclass(frozen=True)
class Undersized:
    unit: str
    area: float
    area_needed: float | None  # None where no finite area does
    area_added: float | None


@dataclass(frozen=True)
class Flexibility:
    """`flexibility`, `limited_by` and `alone` are for unlimited areas."""

    problem: str
    case: str | None
    flexibility: float | None  # None where a time limit left only the nominal point
    worst_vertex: dict[str, float]  # each inlet's move
    limited_by: list[str]
    alone: dict[str, Room]
    units: int
    exchangers: list[RatedUnit]
    at: PointRating | None
    temperature_unit: str
    duty_unit: str
    faults: list[str] = field(default_factory=list)  # rules or duties of the file that are broken
    flexibility_with_areas: float | None = None
    limited_with_areas: list[str] = field(default_factory=list)
    alone_with_areas: dict[str, Room] = field(default_factory=dict)
    wanted: float | None = None  # the flexibility that `undersized` is for
    undersized: list[Undersized] = field(default_factory=list)
    utility: UtilityUse | None = None
    annual_cost: AnnualCost | None = None
    cross_pinch: float = 0.0
    periods: list[PeriodRecord] = field(default_factory=list)
    missed_targets: list[MissedTarget] = field(default_factory=list)
    unknown_keys: list[str] = field(default_factory=list)  # also the first of the `faults`
    reconciled: list[Reconciliation] = field(default_factory=list)
    best: AtBest | None = None  # where it does not run at its best today
    splits: str = "isothermal"
    notices: list[str] = field(default_factory=list)
    # The proven multiple of the envelope: `index_for` degrees, and the ranges of the flows.
    flexibility_index: float | None = None
    index_for: float = 0.0
    flow_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    failing_point: FailingPoint | None = None
    flows_alone: dict[str, FlowRoom] = field(default_factory=dict)
    proof: str = "proven"
    rules: list[RuleValue] = field(default_factory=list)
    routes: RouteEntries | None = None  # where the network is given by them
    # Whether a match has no bypass, or a stream follows another. Then every figure is with areas.
    floats: bool = False
    readings: list[ReadingUsed] = field(default_factory=list)
    cleaning: list[Cleaning] = field(default_factory=list)
    all_clean: Saving | None = None
    best_splits: BestSplits | None = None

    @property
    def rooms(self) -> dict[str, Room]:
        """How far each inlet may move alone: with the areas, where that is known."""
        return self.alone_with_areas or self.alone

    def as_dict(self) -> dict[str, object]:
        """What is wrong comes first, and what needs areas is left out where there are none."""
        sized = self.flexibility_with_areas is not None
        keys = {
            k: v
            for k, v in vars(self).items()
            if not k.startswith("_") and (sized or not k.endswith("_with_areas"))
        }
        first = "missed_targets" if self.missed_targets and not self.unknown_keys else "faults"
        return {first: keys[first]} | keys


def flexibility_of(
    rating: Rating,
    broken: list[str],
    reach: Reach,
    wanted: float,
    needed: Areas,
    at: OperatingPoint | None,
    must_stop: Callable[[], bool],
) -> Flexibility:
    """`broken` are the design rules that it breaks, and `needed` the areas that carry `wanted`."""
    case, built, design, running = rating.case, rating.built, rating.unlimited, rating.running
    areas, met = built.network.areas, built.meets_targets
    is_known, margins = not rating.is_only_nominal, _Margins({}, _obstacles(built), [], {}, {})
    if is_known:
        margins = (_checked_margins if built.floats else _margins)(rating, must_stop)
    proof = "proven" if rating.proven and (not reach.index or reach.index.proven) else "checked"
    with_areas = rounded(max(0.0, running.flexibility))
    unlimited = rounded(max(0.0, design.flexibility)) if design else 0.0
    units, carried = rated_units(rating), min(wanted, running.flexibility)
    delta = carried if is_known and met and carried >= 0 and not built.floats else None
    control = _control(rating, delta, must_stop)
    add_control(units, case, running, control)
    controlled = [x for x in units if built.network[x.unit].has_bypass]
    add_sizing_points(controlled, case, running, delta, running.critical)
    names = dict(zip((x.unit for x in units), tags(units)))
    cleaning, all_clean = cleaning_list(built, names)
    use, costs = yearly_use(case, running), [unit.cost for unit in units]
    if delta is not None and control.peak:
        use.peak = {name: float(f"{most:.6g}") for name, most in control.peak.items()}
    capital = None if None in costs else with_pumps(sum(cost or 0.0 for cost in costs), use)
    total = None if capital is None or use.cost is None else rounded(capital + use.cost)
    return Flexibility(
        problem=case.problem,
        case=case.name,
        flexibility=unlimited if is_known else None,
        worst_vertex=rounded_moves(margins.shifts),
        limited_by=margins.limits,
        alone=margins.rooms,
        units=len(running.duties),
        exchangers=list(units),
        at=_at_a_point(built, at) if at else None,
        temperature_unit=case.temperature_unit,
        duty_unit=case.duty_unit,
        faults=[
            *built.file.unknown_keys,
            *built.faults,
            *built.close,
            *broken,
            *built.beyond_limits,
        ],
        flexibility_with_areas=with_areas if areas and is_known else None,
        limited_with_areas=margins.limits_with_areas,
        alone_with_areas=margins.rooms_with_areas,
        wanted=wanted if areas and is_known else None,
        undersized=[
            Undersized(
                built.network.label(x), areas[x], maybe(needed[x]), maybe(needed[x] - areas[x])
            )
            for x in (unit.unit for unit in units)
            if x in areas and needed.get(x, 0.0) > areas[x] * (1 + 1e-5)
        ],
        utility=use,
        annual_cost=AnnualCost(capital=capital, utilities=use.cost, total=total)
        if case.cost
        else None,
        cross_pinch=rounded(sum(unit.cross_pinch for unit in units)),
        periods=period_records(case, running) or [],
        missed_targets=missed_targets(built),
        unknown_keys=built.file.unknown_keys,
        reconciled=_reconciled(built),
        best=_at_best(built, use),
        splits="held" if running.has_held_splits else "isothermal",
        notices=list(dict.fromkeys(built.notices)),
        flexibility_index=rounded(reach.index.multiple) if reach.index else None,
        index_for=reach.delta,
        flow_ranges=case.flowing,
        failing_point=failing_point(rating, reach),
        flows_alone={x: FlowRoom(rounded(a), maybe(b)) for x, (a, b) in reach.flows_alone.items()},
        proof=proof if is_known else "none",
        routes=None if built.network.is_stagewise else route_entries(built.network, names),
        floats=built.floats,
        readings=readings_used(built, names),
        cleaning=cleaning,
        all_clean=all_clean,
        best_splits=best_setting(built, names),
    )


def _control(rating: Rating, delta: float | None, must_stop: Callable[[], bool]) -> Control:
    """Return the bypasses that a plant needs for a drift or, with none, those that it has open."""
    case, design = rating.case, rating.running
    if delta is not None:
        return control_of(case, design, delta, design.critical, must_stop)
    control = wide_open(case, design)
    control.most = dict.fromkeys(control.most, 0.0)  # which gives way to its nominal opening
    return control


class _Margins(NamedTuple):
    """The worst inlets, what limits the flexibility, and how far each inlet may move alone."""

    shifts: dict[str, float]
    limits: list[str]
    limits_with_areas: list[str]
    rooms: dict[str, Room]
    rooms_with_areas: dict[str, Room]


def _margins(rating: Rating, must_stop: Callable[[], bool]) -> _Margins:
    case, built, design, running = rating.case, rating.built, rating.unlimited, rating.running
    areas, met = built.network.areas, built.meets_targets
    shifts, limits, limits_with_areas = {}, _obstacles(built), []
    if design and design.flexibility < 0:
        limits = [_FLOWS_ALONE]
    elif design:
        worst = corners(case, design, design.critical)[:1]
        limits = worst[0].limits if worst else []
        for corner in worst:
            shifts = corner.operator.case.shifts(design.critical[0], design.flexibility)
    if areas and met and running.flexibility < 0:
        limits_with_areas = [_FLOWS_ALONE]
    elif areas and met:
        limited = corners(case, running, running.critical)
        limits_with_areas = [text for corner in limited for text in corner.limits]
    elif areas and design:
        limits_with_areas = ["the areas are too small for the nominal point"]
    rooms = _rooms(case, design, must_stop) if design else {}
    rooms_with_areas = _rooms(case, running, must_stop) if areas and met else {}
    if rooms is None or rooms_with_areas is None:  # one alone could be taken for the other
        built.notices.append(_NO_ROOMS)
        rooms, rooms_with_areas = {}, {}
    return _Margins(shifts, limits, limits_with_areas, rooms, rooms_with_areas)


def _checked_margins(rating: Rating, must_stop: Callable[[], bool]) -> _Margins:
    """Return those of a plant whose temperatures float, which are always with its areas."""
    case, design = rating.case, rating.running
    if not (rating.built.meets_targets and case.drifts):
        return _Margins({}, _obstacles(rating.built), [], {}, {})
    limits = [_FLOWS_ALONE] if design.flexibility < 0 else floating_limits(case, design)
    plants = [SteadyState(layout) for layout in design.layouts(case)]

    def room(name: str, way: float) -> float | None:
        own = (x for x in plants if name in x.case.stream)
        least = min(x.reach({name: way}, _FAR, x.layout.network.duties) or 0.0 for x in own)
        return None if least > _FAR * (1 - 1e-6) else rounded(round(least, 4))

    moving = [s.name for s in case.streams if s.inlet_cp and not s.follows]
    if (rooms := _each_room(moving, room, must_stop)) is None:
        rating.built.notices.append(_NO_ROOMS)
        rooms = {}
    shifts = case.shifts(design.critical[0], max(0.0, design.flexibility))
    return _Margins(shifts, limits, limits, rooms, rooms)


def _obstacles(built: AsBuilt) -> list[str]:
    """Why no area would meet the targets, where one stream shows that by itself."""
    missing = (run.layout for run in built.periods if run.today.missed)
    return [text + layout.case.when for layout in missing for text in plain_obstacles(layout)]


def missed_targets(built: AsBuilt) -> list[MissedTarget]:
    return [x for run in built.periods for x in _missed(run.layout.case, run.today.missed)]


def _missed(period: Case, missed: Mapping[str, float]) -> list[MissedTarget]:
    return [
        MissedTarget(
            stream=s.name,
            period=period.period,
            outlet=rounded(outlet),
            target=target,
            duty=rounded(missed[s.name]),
        )
        for s in period.streams
        if s.name in missed
        for outlet, target in [s.short_by(missed[s.name])]
    ]


def _reconciled(built: AsBuilt) -> list[Reconciliation]:
    return [
        Reconciliation(built.network.label(unit), run.layout.case.period, measured, rounded(duty))
        for run in built.periods
        for unit, measured in run.measured.items()
        if not math.isclose(duty := run.today.duties.get(unit, 0.0), measured, rel_tol=1e-6)
    ]


def _at_best(built: AsBuilt, today: UtilityUse) -> AtBest | None:
    case, design = settled(built.case, built.best.operations), built.best
    use, layout = yearly_use(case, design), design.layouts(case)[case.main]
    saving = None if today.cost is None or use.cost is None else rounded(today.cost - use.cost)
    priced = saving is not None and today.cost
    gain = (saving or 0.0) / (today.cost or 1.0) if priced else 1 - use.total / (today.total or 1.0)
    if gain < _NO_GAIN or not today.total:
        return None
    duties = design.operations[case.main].duties
    return AtBest(use, saving, loads(case, design.network, layout, duties, AT_NOMINAL))


def rated_units(rating: Rating) -> list[RatedUnit]:
    """Duties are the longest period's. The area used is the most in any period."""
    case, design, file = rating.case, rating.running, rating.built.file
    every, found = list(zip(design.layouts(case), design.operations)), []
    (layout, main), run = every[case.main], rating.built.periods[case.main]
    period = with_fixed_outlets(layout.case, [main])
    for load in loads(case, design.network, layout, main.duties, AT_NOMINAL):
        unit, area = load.unit, file.stated_areas.get(load.unit)
        film, used = resistance(case, design.network[unit]), None
        if film:
            needs = [area_at(x, unit, y.duties, AT_NOMINAL) for x, y in every if unit in y.duties]
            # The audit has found any excess to be rounding.
            used = maybe(
                min(max(filter(None, needs), default=0.0), math.inf if area is None else area)
            )
        utility = case.utility_of(unit)
        priced, crossing, approach = utility and utility.price is not None, 0.0, None
        bill = (
            x.case.share * rate_of(x.case, in_money, unit) * y.duties.get(unit, 0.0)
            for x, y in every
        )
        if main.duties.get(unit):
            ends = layout.positions(unit, main.duties, AT_NOMINAL)
            crossing = heat_across_the_pinch(period, unit.hot, unit.cold, load.duty, ends)
            approach = layout.closest(unit, main.duties, AT_NOMINAL)
        found.append(
            RatedUnit(
                **vars(made(case, design.network, layout, main.duties, load)),
                area=area,
                area_used=used,
                cost=maybe(
                    capital_cost(case, design.network[unit], used if area is None else area)
                ),
                utility_cost=rounded(sum(bill)) if priced else None,
                cross_pinch=rounded(round(crossing / case.heat_scale, 5) * case.heat_scale),
                approach=maybe(approach),
                measured=None if file.designed else run.measured.get(unit),
                u_implied=maybe(run.implied_u.get(unit)),
            )
        )
    return found


def _rooms(case: Case, design: Design, must_stop: Callable[[], bool]) -> dict[str, Room] | None:
    """Return how far each inlet may move alone in every period, or None if time runs out."""
    moving = [stream.name for stream in case.streams if stream.inlet_cp]
    return _each_room(moving, partial(inlet_room, operators_of(case, design)), must_stop)


def _each_room(
    names: list[str], room: Callable[[str, int], float | None], must_stop: Callable[[], bool]
) -> dict[str, Room] | None:
    """Return the `room` of some inlets, down and up, or None if time runs out."""
    rooms = {}
    for name in names:
        if must_stop():
            return None
        rooms[name] = Room(room(name, -1), room(name, 1))
    return rooms


def _at_a_point(built: AsBuilt, point: OperatingPoint) -> PointRating:
    (layout, run), case, shifts = built.at(point), built.case, dict(point.shifts)
    moved, obstacles = OperatingPoint(shifts), []
    limits = (rule for rule in layout.case.rules if rule.everywhere)
    broken = [x for x in limits if run and breaks(case, x, value_at(x, run.duties))]
    if (run is None or run.missed or broken) and not built.floats:
        today = layout.network.only(built.run_in(point.period).today.duties)
        obstacles = Operator(Layout(layout.case, today)).obstacles(moved)
    if run is None:
        return PointRating(shifts, False, [], obstacles, flows=dict(point.flows))
    serving = Layout(layout.case, layout.network.only(run.duties))
    return PointRating(
        shifts,
        not (run.missed or broken),
        loads(case, built.network, serving, run.duties, moved),
        obstacles,
        _missed(layout.case, run.missed),
        utility_use(layout.case, run.duties),
        dict(point.flows),
    )
