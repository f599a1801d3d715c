"""The problem file, key by key. Checks that span several keys are in `checks`."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    Strict,
    model_validator,
)

from flexhen.problem.measures import DutyUnit, FlowUnit, TemperatureUnit

FORMAT = 1
MAX_STREAMS = 1000
MAX_UTILITIES = 50
MAX_STAGES = 100
MAX_PERIODS = 52
MAX_IN_SERIES = 5
MAX_FLOW = 20
MAX_SEGMENTS = 50
MAX_RULES = 500
MAX_SHELLS = 100  # of one unit

Number = Annotated[float, Strict(), Field(allow_inf_nan=False, ge=-1e18, le=1e18)]
Temperature = Annotated[Number, Field(ge=-500, le=100_000)]
Difference = Annotated[Number, Field(ge=0, le=10_000)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Name = Annotated[str, Strict(), Field(min_length=1, max_length=1000)]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _pair(value: Any) -> Any:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    return {"hot": value[0], "cold": value[1]} if is_pair else value


EVERY_UNIT = "*"


def _for_all(value: Any) -> Any:
    return value if isinstance(value, dict) else {EVERY_UNIT: value}


def _as_given(shares: dict[str, float]) -> dict[str, float] | float:
    return shares[EVERY_UNIT] if {*shares} == {EVERY_UNIT} else shares


def _about_one(ends: tuple[float, float]) -> tuple[float, float]:
    low, high = ends
    if low > high:
        raise ValueError(f"is reversed; write the lower multiple first, as [{high:g}, {low:g}]")
    if low <= 0:
        raise ValueError("must be above 0; for a stream that is off at times, use a period")
    if not low <= 1 <= high:
        raise ValueError("must hold 1, the usual flow; write multiples of it, as [0.9, 1.1]")
    if high > MAX_FLOW:
        raise ValueError(f"may go up to {MAX_FLOW} times the usual flow; write it as [0.9, 1.1]")
    return ends


FlowRange = Annotated[tuple[Number, Number], AfterValidator(_about_one)]
Count = Annotated[int, Strict(), Field(ge=1), BeforeValidator(_whole)]
AnyCase = BeforeValidator(_lower)


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class SegmentEntry(Entry):
    """A straight part of a stream's curve, from where the last one ends. Give `cp` or `duty`."""

    target: Temperature
    cp: Positive | None = None
    duty: Positive | None = None
    h: Positive | None = None


Segments = Annotated[tuple[SegmentEntry, ...], Field(min_length=1, max_length=MAX_SEGMENTS)]


def _with_no_need_of_a_target(schema: dict[str, Any]) -> None:
    schema["required"].remove("target")


class StreamEntry(Entry):
    """A process stream. Give `target` with `cp` or `duty`, or else `segments`."""

    model_config = ConfigDict(json_schema_extra=_with_no_need_of_a_target)

    name: Name
    supply: Temperature
    target: Temperature
    cp: Positive | None = None
    duty: Positive | None = None
    kind: Annotated[Literal["hot", "cold"], AnyCase] | None = None
    deviation: Difference | None = None
    deviation_up: Difference | None = None
    deviation_down: Difference | None = None
    dt_contribution: Difference | None = None
    h: Positive | None = None
    split: Annotated[bool, Strict()] = True
    flow_range: FlowRange | None = None
    fouling: NonNegative | None = None
    target_range: tuple[Temperature, Temperature] | None = None
    soft: Annotated[bool, Strict()] | None = None
    segments: Segments | None = None
    zone: Name | None = None
    follows: Name | None = None
    drop: Annotated[Number, Field(ge=-10_000, le=10_000)] | None = None
    flow: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _ends_with_its_segments(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("segments") is None or "target" in given:
            return given
        segments = given["segments"]
        last = segments[-1] if isinstance(segments, list | tuple) and segments else None
        target = last.get("target") if isinstance(last, dict) else getattr(last, "target", None)
        # Any fault is the segment's, and is reported there.
        is_sound = isinstance(target, int | float) and target is not True and -500 <= target <= 1e5
        return given | {"target": target if is_sound and target is not False else 0.0}


class UtilityEntry(Entry):
    """Steam, hot oil, cooling water and the like."""

    name: Name
    kind: Annotated[Literal["hot", "cold", "both", "main"], AnyCase]
    supply: Temperature
    target: Temperature | None = None
    price: NonNegative | None = None
    dt_contribution: Difference | None = None
    h: Positive | None = None
    deviation: Difference | None = None
    fouling: NonNegative | None = None
    emissions: NonNegative | None = None
    max_duty: NonNegative | None = None
    max_export: NonNegative | None = None
    credit: NonNegative | None = None
    in_series: Annotated[Count, Field(le=MAX_IN_SERIES)] | None = None


class HeatPumpEntry(Entry):
    """A heat pump that may be bought. Give `cop`, or `efficiency` as a share of Carnot's.

    `price` and `emissions` are for its power, and `max_duty` and `per_duty` for its sink.
    """

    name: Name
    zone: Name | None = None
    source: Temperature
    sink: Temperature
    cop: Positive | None = None
    efficiency: Positive | None = None
    max_duty: NonNegative | None = None
    price: NonNegative | None = None
    emissions: NonNegative | None = None
    fixed: NonNegative = 0
    per_duty: NonNegative = 0
    dt_contribution: Difference | None = None
    h: Positive | None = None
    fouling: NonNegative | None = None


class MatchEntry(Entry):
    """A pair of streams, or a stream and a utility."""

    hot: Name
    cold: Name


class RequiredEntry(MatchEntry):
    """A match that the network must have, with the least nominal duty of all its units."""

    min_duty: NonNegative = 0


class DesignEntry(Entry):
    """The rules that every network must keep."""

    dt_min: Difference | None = None
    stages: Annotated[Count, Field(le=MAX_STAGES)] | None = None
    max_units: Count | None = None
    load_band: tuple[Annotated[NonNegative, Field(le=1)], Difference] | None = None
    vertex_dt_min: Difference = 0
    flow_range: FlowRange | None = None
    utility_basis: Annotated[Literal["nominal", "average"], AnyCase] = "nominal"
    utility_measure: Annotated[Literal["duty", "cost"], AnyCase] = "duty"
    utility_position: Annotated[Literal["outlet", "any"], AnyCase] = "outlet"
    between_zones: Annotated[Literal["direct", "utilities"], AnyCase] = "direct"
    forbidden: tuple[Annotated[MatchEntry, BeforeValidator(_pair)], ...] = ()
    required: tuple[Annotated[RequiredEntry, BeforeValidator(_pair)], ...] = ()


class RuleEntry(Entry):
    """A comparison of linear sums. `at` says where one on duties holds."""

    require: Annotated[str, Strict()]
    at: Annotated[Literal["nominal", "everywhere"], AnyCase] = "nominal"


def _with_its_key(value: Any) -> Any:
    if not isinstance(value, str | dict | RuleEntry):
        raise ValueError('must be text in quotes, as "units() <= 8"')
    return {"require": value} if isinstance(value, str) else value


def _as_text(rule: RuleEntry) -> str | dict[str, str]:
    return (
        {"require": rule.require, "at": rule.at} if "at" in rule.model_fields_set else rule.require
    )


_Rule = Annotated[
    RuleEntry,
    BeforeValidator(_with_its_key, json_schema_input_type=RuleEntry | str),
    PlainSerializer(_as_text),
]
Rules = Annotated[dict[Name, _Rule], Field(max_length=MAX_RULES)]


class IntervalEntry(Entry):
    """Satisfaction is 1 at `best` and 0 at `worst`. The payoff table fills a missing end."""

    best: Number | None = None
    worst: Number | None = None


class GoalsEntry(Entry):
    """The goals to trade against each other."""

    utility: IntervalEntry | None = None
    flexibility: IntervalEntry | None = None
    units: IntervalEntry | None = None
    cost: IntervalEntry | None = None
    emissions: IntervalEntry | None = None


class CaseEntry(Entry):
    """A variant: `goals` replaces the file's goals, and `design` and `rules` override by key."""

    goals: GoalsEntry | None = None
    design: DesignEntry = DesignEntry()
    rules: Rules | None = None


Exponent = Annotated[Positive, Field(le=3)]


class CostOverrideEntry(Entry):
    """What differs from [cost] for heaters, or for coolers."""

    fixed: NonNegative | None = None
    coefficient: NonNegative | None = None
    exponent: Exponent | None = None


class MatchCostEntry(CostOverrideEntry, MatchEntry):
    """What differs for the units of one pair, as for long piping, an alloy or a furnace."""


class CostEntry(Entry):
    """A unit costs annual_factor * (fixed + coefficient * area ** exponent) a year.

    With several shells, the term in area is that of one shell, times their number.
    """

    fixed: NonNegative = 0
    coefficient: NonNegative
    exponent: Exponent = 1
    annual_factor: Positive = 1
    heater: CostOverrideEntry | None = None
    cooler: CostOverrideEntry | None = None
    matches: tuple[MatchCostEntry, ...] | None = None


UnitType = Annotated[Literal["counter-current", "shell-1-2"], AnyCase]
COUNTER_CURRENT: UnitType = "counter-current"
SHELL_1_2: UnitType = "shell-1-2"


class EquipmentEntry(Entry):
    """What a new unit is. `max_area` is that of one shell, and `min_area` that of a unit."""

    type: UnitType = COUNTER_CURRENT
    min_ft: Annotated[Positive, Field(le=1)] = 0.75
    max_area: Positive | None = None
    min_area: NonNegative = 0
    min_fraction: Annotated[NonNegative, Field(le=1)] = 0

    @property
    def counts_shells(self) -> bool:
        """Whether a unit may need more than one."""
        return self.type == SHELL_1_2 or bool(self.max_area)


class RetrofitEntry(Entry):
    """A charge for each change to a network, before annual_factor, and what may not change.

    `max_added` is a share of a unit's area: one for all units, or a table by their tags.
    """

    enlarge: NonNegative = 0
    move: NonNegative = 0
    repipe: NonNegative = 0
    split: NonNegative = 0
    max_added: (
        Annotated[
            dict[Name, NonNegative],
            BeforeValidator(_for_all, json_schema_input_type=dict[Name, NonNegative] | NonNegative),
            PlainSerializer(_as_given),
        ]
        | None
    ) = None
    frozen: tuple[Name, ...] = ()


class StreamChangeEntry(Entry):
    """What differs for a stream in one period. A `cp` or `duty` of 0 switches it off."""

    supply: Temperature | None = None
    target: Temperature | None = None
    cp: NonNegative | None = None
    duty: NonNegative | None = None
    segments: Segments | None = None


class UtilityChangeEntry(Entry):
    """What differs for a utility in one period."""

    supply: Temperature | None = None
    target: Temperature | None = None
    price: NonNegative | None = None


class PeriodEntry(Entry):
    """A part of the year. `share` is any positive weight, such as its hours."""

    share: Positive
    streams: dict[Name, StreamChangeEntry] = {}
    utilities: dict[Name, UtilityChangeEntry] = {}


class LogEntry(Entry):
    """How to read a log, where its own headings leave that open.

    `inlets` and `flows` give a column's heading for a stream. `units` and `usual` go by heading.
    """

    time: Name | None = None
    inlets: dict[Name, Name] = {}
    flows: dict[Name, Name] = {}
    units: dict[Name, Name] = {}
    usual: dict[Name, Positive] = {}
    ignore: tuple[Name, ...] = ()
    sheet: Name | None = None
    dates: Annotated[Literal["day-first", "month-first", "year-first"], AnyCase] | None = None
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = None
    off_below: Annotated[Positive, Field(lt=1)] = 0.1
    longest_step: Positive | None = None


class Problem(Entry):
    """A flexhen problem file, format 1."""

    format: Literal[1] = 1
    name: Name = "problem"
    temperature_unit: TemperatureUnit = "K"
    duty_unit: DutyUnit = "kW"
    flow_unit: FlowUnit | None = None
    currency: Annotated[Name, Field(max_length=20)] | None = None
    streams: Annotated[tuple[StreamEntry, ...], Field(min_length=1, max_length=MAX_STREAMS)]
    utilities: Annotated[tuple[UtilityEntry, ...], Field(max_length=MAX_UTILITIES)] = ()
    heat_pumps: Annotated[tuple[HeatPumpEntry, ...], Field(max_length=MAX_UTILITIES)] | None = None
    design: DesignEntry = DesignEntry()
    goals: GoalsEntry | None = None
    cost: CostEntry | None = None
    equipment: EquipmentEntry | None = None
    retrofit: RetrofitEntry | None = None
    rules: Rules | None = None
    log: LogEntry | None = None
    periods: Annotated[dict[Name, PeriodEntry], Field(max_length=MAX_PERIODS)] = {}
    cases: dict[Name, CaseEntry] = {}

    def as_document(self) -> dict[str, Any]:
        """The keys that were given, ready for JSON or TOML."""
        given = self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for stream in given["streams"]:
            if "segments" in stream and stream["target"] == stream["segments"][-1]["target"]:
                del stream["target"]
        return {"format": FORMAT, "name": self.name} | given


def design_of(problem: Problem, case: str | None) -> DesignEntry:
    if case is None:
        return problem.design
    changes = problem.cases[case].design
    return problem.design.model_copy(
        update={key: getattr(changes, key) for key in changes.model_fields_set}
    )


def without_contribution(problem: Problem) -> list[str]:
    """The sides that rely on dt_min."""
    sides: list[StreamEntry | UtilityEntry | HeatPumpEntry] = [*problem.streams, *problem.utilities]
    sides += problem.heat_pumps or ()
    return [side.name for side in sides if side.dt_contribution is None]
