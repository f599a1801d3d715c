"""The result file, key by key."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from flexhen.network.changes import Kind
from flexhen.network.floating import settled, with_fixed_outlets
from flexhen.problem import network
from flexhen.problem.case import Case
from flexhen.problem.network import Operation, Unit
from flexhen.problem.objectives import GoalName
from flexhen.problem.schema import Problem, UnitType
from flexhen.problem.selection import select

FORMAT = 1


class Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    # Keys that the first release did not write. They are left out where they have no value, so
    # that an older result is written back as it was read.
    optional_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_empty_keys(self, write: SerializerFunctionWrapHandler) -> dict[str, object]:
        keys = write(self).items()
        return {k: value for k, value in keys if value is not None or k not in self.optional_keys}


class MainUse(Part):
    """What streams raise into a steam main and use from it, and what is then bought or sold."""

    name: str
    raised: float
    used: float
    bought: float
    sold: float


class PumpUse(Part):
    """A heat pump at the nominal point. `cost` and `emissions` are those of its power."""

    name: str
    source_duty: float
    sink_duty: float
    power: float
    cop: float
    cost: float | None = None
    emissions: float | None = None
    size: float | None = None  # the greatest sink duty that it is built for
    capital: float | None = None  # a year


class UtilityUse(Part):
    """Nominal duties. `average` is over all points, with the vertices `average_at` away."""

    hot: float
    cold: float
    total: float
    by_name: dict[str, float] = {}
    cost: float | None = None
    average: float | None = None
    average_at: float | None = None
    emissions: float | None = None  # tonnes of CO₂ a year
    mains: list[MainUse] | None = None
    heat_pumps: list[PumpUse] | None = None

    peak: dict[str, float] | None = None  # by name: the most that the envelope needs

    optional_keys = ("emissions", "mains", "heat_pumps", "peak")


class Satisfaction(Part):
    """From 0 at a goal's worst to 1 at its best; null for what is not a goal."""

    min: float
    mean: float
    utility: float | None = None
    flexibility: float | None = None
    units: float | None = None
    cost: float | None = None
    emissions: float | None = None

    optional_keys = ("cost", "emissions")


class Goal(Part):
    best: float
    worst: float
    value: float


class Load(Part):
    """A unit at one operating point. A heater or cooler at an outlet has no stage."""

    hot: str
    cold: str
    stage: Annotated[int, Field(ge=1)] | None
    duty: float
    hot_in: float
    hot_out: float
    cold_in: float
    cold_out: float
    hot_fraction: float | None = None
    cold_fraction: float | None = None
    tag: str | None = None
    number: Annotated[int, Field(ge=1)] | None = None  # with routes, among those between its sides
    in_service: bool | None = None  # where there are periods, or it is bypassed

    # Where a curve bends inside it: from its hot end, the heat passed and the two temperatures.
    profile: list[tuple[float, float, float]] | None = None

    optional_keys: ClassVar[tuple[str, ...]] = ("tag", "number", "in_service", "profile")

    @property
    def unit(self) -> Unit:
        return Unit(self.hot, self.cold, self.stage or 0, self.number or 0)


def tags(loads: Sequence[Load | network.Exchanger]) -> list[str]:
    """The plant's own where there are any. The others are numbered by their place in the list."""
    taken = {load.tag for load in loads}
    spare = (f"E{n}" for n in itertools.count(len(loads) + 1) if f"E{n}" not in taken)
    return [
        load.tag or (next(spare) if f"E{number}" in taken else f"E{number}")
        for number, load in enumerate(loads, 1)
    ]


class Standby(Part):
    """When a unit that idles at nominal works hardest, and the least duty that it then carries."""

    shifts: dict[str, float]
    duty: float
    period: str | None = None
    flows: dict[str, float] | None = None

    optional_keys = ("period", "flows")


class Built(Load):
    """How a unit is made. At the nominal point its duty is u * area * ft * lmtd."""

    type: UnitType | None = None
    shells: Annotated[int, Field(ge=1)] | None = None
    ft: float | None = None
    u: float | None = None
    u_stated: bool | None = None  # whether it is the unit's own, and not from film coefficients
    u_clean: float | None = None
    has_bypass: bool | None = None  # False for a match that carries all that its area passes

    optional_keys = (
        *Load.optional_keys,
        "type",
        "shells",
        "ft",
        "u_stated",
        "u_clean",
        "has_bypass",
    )


class Bypass(Part):
    """Shares of one side's flow that go round a unit. With a `most` of 0 it needs no bypass."""

    side: Literal["hot", "cold"]
    nominal: float
    most: float
    holds: str | None = None  # the stream whose target it holds, if it keeps no other limit

    optional_keys = ("holds",)


class SizingPoint(Built):
    """A unit where it uses most of its area. Only the sides that bear on it are named."""

    shifts: dict[str, float]
    flows: dict[str, float]
    period: str | None


class Operated(Built):
    """With what it takes to run it. A unit with no area has no bypass and no sizing point.

    Its `control` is "utility" where it is turned down on that side, "bypass", or "none".
    """

    control: Literal["utility", "bypass", "none"] | None = None
    bypass: Bypass | None = None
    sizing_point: SizingPoint | None = None

    optional_keys = (*Built.optional_keys, "control", "bypass", "sizing_point")


class Exchanger(Operated):
    """A unit at the nominal point, with its size. Areas are in square metres."""

    lmtd: float
    area: float | None = None
    area_needed: float | None = None
    finite_area: bool = True
    cost: float | None = None
    existing: bool = False
    standby: Standby | None = None
    area_owned: float | None = None
    area_added: float | None = None

    optional_keys = (*Operated.optional_keys, "standby", "area_owned", "area_added", "u")


class Point(Part):
    """An operating point: each inlet's move from nominal, and how the network runs there."""

    shifts: dict[str, float]
    exchangers: list[Load]


class CriticalVertex(Point):
    high: list[str]
    worst: bool = False
    period: str | None = None
    flows: dict[str, float] | None = None  # as multiples of the usual

    optional_keys = ("period", "flows")


class ProofDuties(Part):
    """The duties at one corner that a proof on curves was built on, in the order of the units."""

    period: str | None
    high: list[str]
    flows: dict[str, float]
    duties: list[float | None]


class PeriodRecord(Part):
    """One operating period at its nominal inlets. `share` is of the year."""

    name: str
    share: float
    utility: UtilityUse
    exchangers: list[Load]


class MissedTarget(Part):
    """A stream that leaves at `outlet`. `duty` is the heat that it still has to exchange."""

    stream: str
    period: str | None
    outlet: float
    target: float
    duty: float


class PlantState(Part):
    utility: UtilityUse
    flexibility: float
    units: int
    missed_targets: list[MissedTarget] | None = None
    flexibility_with_areas: float | None = None
    exchangers: list[Load] | None = None  # today's, with the tags that the result gives them
    routes: dict[str, list[Any]] | None = None

    optional_keys = ("missed_targets", "flexibility_with_areas", "exchangers", "routes")


class PlantChange(Part):
    """One job of a retrofit. `unit` is a tag, and `investment` is paid once."""

    kind: Kind
    unit: str
    investment: float | None
    text: str


class Retrofit(Part):
    """`investment` is paid once, `saving` is on utilities a year, and `payback` is in years.

    `running_saving` is the part of the saving that needs no investment, only better running. It
    does not count towards the payback.
    """

    before: PlantState | None
    after: PlantState
    new_units: int
    added_area: float | None
    investment: float | None
    saving: float | None
    payback: float | None
    running_saving: float | None = None
    changes: list[PlantChange] | None = None
    alert: str | None = None  # where it leaves the plant less flexible
    step: int | None = None  # of a ladder: the most changes that it was allowed
    cut_short: bool | None = None  # of a ladder: whether a limit or Ctrl-C ended this step's search

    # What was asked: the network that it started from, and those of --add, --move and --changes.
    network: dict[str, Any] | None = None
    limits: dict[str, Annotated[int, Field(ge=0)]] | None = None
    optional_keys = ("running_saving", "changes", "alert", "step", "cut_short", "network", "limits")


class Benefit(Part):
    """Against the plant with no heat recovery or, for a retrofit, as it is today.

    `investment` is what it costs more to build, `saving` is on utilities a year, `payback` is in
    years, and `emissions_saved` in tonnes of CO₂ a year.
    """

    against: Literal["no heat recovery", "today"]
    utility: UtilityUse
    investment: float | None
    saving: float | None
    payback: float | None
    emissions_saved: float | None


class StreamRoom(Part):
    """How far one stream may move while all else stays at nominal. Null is without limit.

    Its inlet may go `down` and `up` in degrees. Its `flows` are multiples, where its flow drifts.
    """

    down: float | None
    up: float | None
    flows: tuple[float, float | None] | None = None


class Phase(Part):
    """The best network at the end of one step."""

    name: str
    status: Literal["optimal", "feasible"]
    objective: float
    gap: float | None
    values: dict[GoalName, float]
    satisfaction: Satisfaction | None


class AnnualCost(Part):
    """Null where a part of it is unknown or infinite. No network costs less than `lower_bound`."""

    capital: float | None
    utilities: float | None
    total: float | None
    lower_bound: float | None = None

    optional_keys = ("lower_bound",)


class Run(Part):
    method: str
    solver: str
    solver_version: str
    vertices: str
    vertices_total: int
    vertices_checked: int
    models_solved: int
    seconds: float
    interrupted: bool = False
    flexhen: str
    inputs: str = ""
    seed: int | None = None
    threads: int | None = None
    work_limit: float | None = None
    templates: list[str] | None = None  # the user's own that changed the model's rows or objective

    optional_keys = ("seed", "threads", "work_limit", "templates")


class FrontPlace(Part):
    compromise: bool
    sampled: bool
    complete: bool
    abatement_cost: float | None = None  # of each tonne of CO₂ less than the next dirtier network

    optional_keys = ("abatement_cost",)


class RuleValue(Part):
    """One of [rules]. `value` is its sum where that comes nearest its limit, or passes it most.

    The sum is the side with terms or, if both have them, the left side's terms less the right's.
    """

    name: str
    require: str
    at: Literal["nominal", "everywhere"]
    value: float
    binding: bool
    kept: bool  # False only in a rating
    period: str | None = None

    optional_keys = ("period",)


class Peak(Part):
    """The most heating and cooling that is bought at any one time, and the most of each utility."""

    hot: float
    cold: float
    by_name: dict[str, float]


class RowCounts(Part):
    """A log's rows. Those that are `left` could be used, but a limit or Ctrl-C came first."""

    used: int
    shut_down: int
    unreadable: int
    left: int | None = None

    optional_keys = ("left",)


class StreamMisses(Part):
    """When one stream is off its target, and by how much.

    `share` is of the used time, and a spell is an unbroken run of rows. `mean` and `worst` are in
    degrees, and `worst_duty` is the heat that it lacks `at` the worst time.
    """

    share: float
    hours: float
    spells: int
    longest_hours: float
    mean: float
    worst: float
    worst_duty: float
    at: str
    first: str
    last: str


class InEnvelope(Part):
    """The `share` of the used time in which the plant is within what the network is known for."""

    flexibility: float
    flow_ranges: dict[str, tuple[float, float]]
    proof: Literal["proven", "checked"]
    share: float


class ChosenRow(Part):
    """A row of a log that a network was designed for. `share` is of the time that it stands for."""

    time: str
    share: float
    shifts: dict[str, float]
    flows: dict[str, float]
    duties: list[float | None]  # in the order of the units. One that is bypassed has none


class ReplayRecord(Part):
    """How a network runs over a log. Shares and means are over the time of the used rows."""

    log: str  # the file's name
    period: str | None
    rows: RowCounts
    hours: float
    gap_hours: float
    tolerance: float
    on_target: float
    utility: UtilityUse
    peak: Peak
    misses: dict[str, StreamMisses]
    rules_broken: dict[str, float]  # by rule, the share of the time
    annual_cost: AnnualCost | None
    benefit: Benefit | None
    envelope: InEnvelope | None
    proof: Literal["checked"] = "checked"
    columns: dict[str, str]  # what each heading was read as
    notices: list[str]
    # Of a design for the log: the share that was asked for, and the rows that it was sized for.
    meet: float | None = None
    chosen_rows: list[ChosenRow] | None = None

    optional_keys = ("meet", "chosen_rows")


class Caution(Part):
    """Something that a reviewer would stop at. `unit` is a tag."""

    unit: str
    text: str


class Figures(Part):
    """The figures by which two networks are compared."""

    cost: float | None = None
    utility: float
    flexibility: float
    units: int


class Alternative(Part):
    """A network's place among others, and its matched pairs against those of the first."""

    rank: int
    adds: list[tuple[str, str]]
    lacks: list[tuple[str, str]]


class Record(Part):
    """A flexhen result, format 1."""

    format: Literal[1] = 1
    problem: str
    case: str | None
    status: Literal["optimal", "feasible"]
    gap: float | None
    stages: int
    temperature_unit: str
    duty_unit: str
    utility: UtilityUse
    flexibility: float
    sized_for: float | None = None
    # Of the areas, over the whole envelope. With no proof, they were checked at `proof_points`.
    proof: Literal["proven", "checked"] | None = None
    proof_points: int | None = None
    proof_duties: list[ProofDuties] | None = None  # with which a rating repeats the proof
    splits: Literal["isothermal", "held"] | None = None
    control_proof: Literal["proven", "checked"] | None = None  # with only the bypasses listed
    units: int
    satisfaction: Satisfaction | None
    exchangers: list[Exchanger]
    routes: dict[str, list[Any]] | None = None  # as a network file has them, in place of stages
    goals: dict[GoalName, Goal]
    phases: list[Phase]
    critical_vertices: list[CriticalVertex]
    limited_by: list[str]
    annual_cost: AnnualCost | None = None
    periods: list[PeriodRecord] | None = None
    retrofit: Retrofit | None = None
    benefit: Benefit | None = None
    room: dict[str, StreamRoom] | None = None
    rules: list[RuleValue] | None = None
    replay: ReplayRecord | None = None
    front: FrontPlace | None = None
    alternative: Alternative | None = None
    was: Figures | None = None  # of the result that a given structure was edited from
    warnings: list[Caution] | None = None
    notices: list[str]
    run: Run
    source: Problem

    optional_keys = (
        "sized_for",
        "proof",
        "proof_points",
        "proof_duties",
        "splits",
        "routes",
        "periods",
        "retrofit",
        "benefit",
        "room",
        "rules",
        "replay",
        "control_proof",
        "alternative",
        "was",
        "warnings",
    )

    @model_validator(mode="after")
    def _every_goal_is_scored(self) -> Self:
        steps: list[Record | Phase] = [self, *self.phases]
        scored = all(
            getattr(step.satisfaction, goal, None) is not None
            for step in steps
            for goal in self.goals
        )
        if not scored or not all(set(self.goals) <= set(phase.values) for phase in self.phases):
            raise ValueError("a goal lacks its value or satisfaction; solve the problem again")
        return self

    def as_dict(self) -> dict[str, object]:
        """What `result.json` holds. A retrofit's alert leads it."""
        alert = {"alert": self.retrofit.alert} if self.retrofit and self.retrofit.alert else {}
        return (
            alert
            | self.model_dump(mode="json", exclude={"source"})
            | {"source": self.source.as_document()}
        )


def is_the_chosen(record: Record) -> bool:
    """Return whether a result is the compromise of a front, or the first of some alternatives."""
    return bool(
        record.front.compromise
        if record.front
        else record.alternative and record.alternative.rank == 1
    )


def case_of(record: Record) -> Case:
    """Return a result's case. In a piped plant, a stream that follows enters as it runs there."""
    if record.routes is None:
        return select(record.source, record.case)
    points = [period.exchangers for period in record.periods or ()] or [list(record.exchangers)]
    return as_it_runs(select(record.source, record.case, floating=True), points)


def as_it_runs(case: Case, periods: Sequence[Sequence[Load]]) -> Case:
    """Return the case whose floating outlets and inlets are those of these loads."""
    operations = [Operation({x.unit: x.duty for x in loads}) for loads in periods]
    return with_fixed_outlets(settled(case, operations), operations)
