"""The answer to `targets`: what any network of a problem needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from flexhen.problem.case import Case, some_names
from flexhen.problem.envelope import Envelope
from flexhen.problem.measures import tidy
from flexhen.problem.tariffs import in_heating, in_money
from flexhen.targeting.cascade import ProblemTable, problem_table
from flexhen.targeting.corners import extreme_tables
from flexhen.targeting.least_heat import least_heat
from flexhen.targeting.levels import Level, least_bill, level_targets
from flexhen.targeting.supertargeting import CostTargets, cheapest
from flexhen.targeting.zones import site_heating, zone_alone


@dataclass(frozen=True)
class Pinch:
    """`hot` and `cold` are the streams' own temperatures, where all share one approach."""

    shifted: float
    hot: float | None
    cold: float | None


@dataclass(frozen=True)
class LevelTarget:
    """The load on one utility. One that heats and cools is listed twice, as hot and as cold."""

    name: str
    kind: str
    duty: float
    cost: float | None


@dataclass(frozen=True)
class PeriodTargets:
    name: str
    share: float
    hot: float
    cold: float
    pinches: list[Pinch]
    levels: list[LevelTarget] = field(default_factory=list)


@dataclass(frozen=True)
class CornerTargets:
    """The least and the most of each target over the corners of the envelope, in any period."""

    flexibility: float
    hot_least: float
    hot_most: float
    cold_least: float
    cold_most: float


@dataclass(frozen=True)
class ZoneTarget:
    """One zone by itself. The pinches are those of the longest period that it runs in."""

    name: str
    hot: float
    cold: float
    pinches: list[Pinch]


@dataclass(frozen=True)
class ZoneTargets:
    """The heating to buy: with matches between zones, through the mains only, and with neither."""

    direct: float
    utilities: float
    apart: float
    each: list[ZoneTarget]


@dataclass(frozen=True)
class Targets:
    problem: str
    hot: float
    cold: float
    pinches: list[Pinch]
    units: int  # streams and utilities, less one
    units_at_target: int  # the same on each side of every pinch
    streams: int
    temperature_unit: str
    duty_unit: str
    # Where there are periods: each one's own targets. Duties are then their mean, the pinches are
    # the longest period's, and units and area are the most that any period needs.
    periods: list[PeriodTargets] = field(default_factory=list)
    dt_min: float | None = None
    levels: list[LevelTarget] = field(default_factory=list)
    area: float | None = None
    utility_cost: float | None = None
    capital_cost: float | None = None
    annual_cost: float | None = None
    sweep: list[CostTargets] = field(default_factory=list)
    best_dt_min: float | None = None
    notices: list[str] = field(default_factory=list)
    corners: CornerTargets | None = None  # where flows drift, or a flexibility is given
    shells: int | None = None  # where [equipment] makes them differ from the units
    zones: ZoneTargets | None = None


def targets_of(
    case: Case, dt_min: float, sweep: list[CostTargets], delta: float, notices: list[str]
) -> Targets:
    """`sweep` has a point at `dt_min`, the case's own approach. Inlets drift by `delta`."""
    tables = [problem_table(period) for period in case.periods]
    each = [
        PeriodTargets(
            x.period or "", tidy(x.share), *least_heat(x)[:2], pinches_of(x, y), _levels(x)
        )
        for x, y in zip(case.periods, tables)
    ]
    levels = [_mean(each, same) for same in zip(*(period.levels for period in each))]
    own, best = next(point for point in sweep if point.dt_min == dt_min), cheapest(sweep)
    return Targets(
        problem=case.problem,
        hot=own.hot,
        cold=own.cold,
        pinches=each[case.main].pinches,
        units=max(table.units for table in tables),
        units_at_target=max(table.units_at_target for table in tables),
        streams=len(case.streams),
        temperature_unit=case.temperature_unit,
        duty_unit=case.duty_unit,
        periods=[period for period in each if period.name],
        dt_min=dt_min,
        levels=levels,
        area=own.area,
        shells=own.shells,
        utility_cost=own.utility_cost,
        capital_cost=own.capital_cost,
        annual_cost=own.annual_cost,
        sweep=sweep,
        best_dt_min=best.dt_min if best else None,
        notices=[
            *notices,
            *_on_the_rules(case, own),
            *_on_the_levels(case, own, levels),
            *_on_gliding_mains(case, own),
            *_what_is_missing(case, own),
        ],
        corners=_corners(case, delta) if case.flowing or delta else None,
        zones=_zones(case) if case.zones else None,
    )


def _zones(case: Case) -> ZoneTargets:
    each = []
    for zone in case.zones:
        periods = [own for period in case.periods if (own := zone_alone(period, zone)).streams]
        hot, cold = (
            tidy(sum(x.share * getattr(least_heat(x), key) for x in periods))
            for key in ("hot", "cold")
        )
        longest = max(periods, key=lambda period: period.share)
        each.append(ZoneTarget(zone, hot, cold, pinches_of(longest, problem_table(longest))))
    heating = [[period.share * x for x in site_heating(period)] for period in case.periods]
    direct, utilities, apart = (tidy(sum(column)) for column in zip(*heating))
    return ZoneTargets(direct, utilities, apart, each)


def _corners(case: Case, delta: float) -> CornerTargets:
    tables = [x for period in case.periods for x in extreme_tables(Envelope.of(period, delta))]
    hot, cold = [x.hot for x in tables], [x.cold for x in tables]
    return CornerTargets(delta, min(hot), max(hot), min(cold), max(cold))


def pinches_of(case: Case, table: ProblemTable) -> list[Pinch]:
    shares = {stream.contribution for stream in case.streams}
    share = shares.pop() if len(shares) == 1 else None
    return [
        Pinch(t, None, None) if share is None else Pinch(t, tidy(t + share), tidy(t - share))
        for t in table.pinches
    ]


def _levels(period: Case) -> list[LevelTarget]:
    """The hot ones and then the cold ones, each from the hottest."""
    levels = sorted(level_targets(period) or [], key=lambda x: (not x.heats, -x.utility.hot_end))
    used = {level.utility.name: level.duty for level in levels if level.heats}

    def cost(level: Level) -> float:
        """Return a level's part of the bill. For steam that is raised, it is below 0."""
        rates, surplus = (
            in_money(period, level.utility),
            level.duty - used.get(level.utility.name, 0),
        )
        return level.duty * rates.on(level.heats) + rates.sold * max(0.0, surplus) + 0.0

    return [
        LevelTarget(
            x.utility.name,
            "hot" if x.heats else "cold",
            float(f"{x.duty:.10g}"),
            None if x.utility.price is None else float(f"{cost(x):.10g}"),
        )
        for x in levels
    ]


def _mean(periods: Sequence[PeriodTargets], same: Sequence[LevelTarget]) -> LevelTarget:
    duty = tidy(sum(period.share * level.duty for period, level in zip(periods, same)))
    cost = tidy(sum(period.share * (level.cost or 0.0) for period, level in zip(periods, same)))
    return LevelTarget(same[0].name, same[0].kind, duty, None if same[0].cost is None else cost)


def _on_the_rules(case: Case, own: CostTargets) -> Iterator[str]:
    """Yield what the forbidden pairs cost, and which rules the targets leave out."""
    if case.forbidden:
        unruled = sum(period.share * problem_table(period).hot for period in case.periods)
        text = "The heating, the cooling and the utilities' loads keep the "
        text += "zones apart" if case.keeps_zones_apart else "forbidden pairs apart"
        if own.hot > unruled * (1 + 1e-6):
            text += f", which takes {case.amount_of_heat(own.hot - unruled)} more heating"
        yield f"{text}. The pinch, the curves, the units and the area take no account of them."
    rules = {
        "[rules]": any(rule.is_declared for rule in case.rules),
        "required matches": bool(case.required),
        "split = false": not all(stream.split for stream in case.streams),
        "max_units": case.max_units is not None,
    }
    if ignored := [name for name, is_given in rules.items() if is_given]:
        yield f"The targets take no account of {' or '.join(ignored)}, so a design may need more."


def _on_the_levels(case: Case, own: CostTargets, levels: Sequence[LevelTarget]) -> Iterator[str]:
    """Yield why the hot levels add up to more than the least heating, if they do."""
    mains = {main.name for main in case.mains}
    bought = sum(x.duty for x in levels if x.kind == "hot" and x.name not in case.pumps)
    bought -= sum(x.duty for x in levels if x.kind == "cold" and x.name in mains)
    if case.pumps:
        yield "The least heating uses no heat pump. The levels may, by the price of its power."
    if bought > own.hot + 1e-6 * sum(stream.duty for stream in case.streams):
        yield (
            f"The hot levels add up to {case.amount_of_heat(bought)}, which is above the least "
            "heating. That figure takes any utility to be hot and cold enough. The levels are the "
            "cheapest loads on the real ones, each over its whole range of temperature."
        )


def _on_gliding_mains(case: Case, own: CostTargets) -> Iterator[str]:
    """Yield how much more heating any network needs than the target, where a main glides."""
    names = [main.name for main in case.mains if main.span]
    bills = [least_bill(period, in_heating) for period in case.periods] if names else [None]
    least = sum(period.share * (x or 0.0) for period, x in zip(case.periods, bills))
    if None not in bills and least > own.hot * (1 + 1e-4):
        yield (
            f"No network buys less than {case.amount_of_heat(least)} of heating. The target lets "
            f"several streams share the range of temperature of {some_names(names)}, and each "
            "heater or cooler must span all of it, or all of one section. A higher in_series "
            "may help: the main's water then passes several units of a zone in turn."
        )


def _what_is_missing(case: Case, own: CostTargets) -> list[str]:
    if own.units is None:
        caps = " within their max_duty" * any(rule.cap_of for rule in case.rules)
        return [
            f"The utilities cannot supply all the heating and cooling at this approach{caps}, so "
            "there is no target for their levels, area or cost. Add a utility, or lower the "
            "approach."
        ]
    if own.annual_cost is not None:
        by_pair = bool(case.cost and case.cost.matches)
        return ["The cost target knows no pairs yet, so it leaves out [[cost.matches]]."] * by_pair
    bare = [name for name in (*case.stream, *case.utility) if case.side(name).h is None]
    free = [utility.name for utility in case.utilities if utility.price is None]
    needs = [f"add h to {some_names(bare)}" if bare else "give an approach above 0"] * (
        not own.area
    )
    needs += [f"add a price to {some_names(free)}"] * (own.utility_cost is None)
    needs += ["add a [cost] table"] * (case.cost is None)
    return [f"For the cost target and the best approach, {'; '.join(needs)}."] * bool(needs)
