"""One case of a problem with every default filled in: what the rest of flexhen works from."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from flexhen.problem.declarations import Restriction
from flexhen.problem.following import leaders_of
from flexhen.problem.measures import difference_unit, tidy
from flexhen.problem.network import Network, Unit
from flexhen.problem.objectives import GoalName
from flexhen.problem.rules import Quantity, Rule, pump_size_cap
from flexhen.problem.schema import (
    MAX_STAGES,
    CostEntry,
    EquipmentEntry,
    IntervalEntry,
    MatchCostEntry,
    RetrofitEntry,
)
from flexhen.problem.sides import Pump, Stream, Utility

Side = TypeVar("Side", Stream, Utility)


class Flow(NamedTuple):
    """A stream at a multiple of its usual flow."""

    stream: str
    multiple: float


@dataclass(frozen=True)
class Inlet:
    """An inlet between the two ends of its range. `rate` is its move for a degree of
    flexibility.
    """

    side: str
    rate: float


# The names of the uncertain inlets that are high, the others being low, and each flow that is not
# the usual one. It is a corner of the envelope where every flow is at an end of its range.
# Only on curves can a network fail between its corners, at a point with an `Inlet` of its own.
Vertex = frozenset[str | Flow | Inlet]


def flows_at(vertex: Vertex) -> dict[str, float]:
    return dict(sorted(item for item in vertex if isinstance(item, Flow)))


def highs_at(vertex: Vertex) -> list[str]:
    return sorted(item for item in vertex if isinstance(item, str))


def vertex_of(highs: Iterable[str], flows: Mapping[str, float]) -> Vertex:
    return frozenset([*highs, *(Flow(*item) for item in flows.items() if item[1] != 1)])


def vertex_text(vertex: Vertex) -> str:
    """Return a vertex in words, to follow "with"."""
    between = "".join(f", {x.side} part of the way" for x in vertex if isinstance(x, Inlet))
    flows = "".join(f", {name} at {flow:.4g}" for name, flow in flows_at(vertex).items())
    return f"{', '.join(highs_at(vertex)) or 'no inlet'} high{between}{flows}"


Shifts = Mapping[str, float]  # each inlet's move from nominal, in degrees


@dataclass(frozen=True)
class OperatingPoint:
    """One state of the plant. A stream that is not named is as its period has it."""

    shifts: Shifts = field(default_factory=dict)
    flows: Mapping[str, float] = field(default_factory=dict)  # as multiples of the usual flow
    period: str | None = None  # None where there is one, and else the longest

    def scaled(self, share: float) -> "OperatingPoint":
        """This share of the way from the nominal point."""
        shifts = {name: share * shift for name, shift in self.shifts.items()}
        flows = {name: 1 + share * (flow - 1) for name, flow in self.flows.items()}
        return OperatingPoint(shifts, flows, self.period)


AT_NOMINAL = OperatingPoint()


class Period(NamedTuple):
    name: str
    share: float  # of the year
    streams: tuple[Stream, ...]  # those that are on
    utilities: tuple[Utility, ...] = ()  # where they differ from the plant's
    is_logged: bool = False  # whether it is a row of a log, and so no nominal point
    holds_splits: bool = False  # whether its split fractions are those of the first period


@dataclass(frozen=True)
class Case:
    """What the user asks. A network that answers it, and that network's hardware, stand apart."""

    problem: str
    name: str | None
    streams: tuple[Stream, ...]  # with periods, each as it is in the longest that it is on in
    utilities: tuple[Utility, ...]  # coldest first
    stages: int
    max_units: int | None
    band: tuple[float, float] | None
    vertex_dt_min: float
    averaged: bool
    priced: bool
    forbidden: frozenset[tuple[str, str]]
    rules: tuple[Rule, ...]  # with those that stand for the required pairs
    goals: Mapping[GoalName, IntervalEntry]
    cost: CostEntry | None
    temperature_unit: str
    duty_unit: str
    flexibility_cap: float  # of the whole plant, also in a part of it
    heat_scale: float  # the user's units of duty in one of the model's
    currency: str = ""  # a label for money
    restrictions: tuple[Restriction, ...] = ()  # where the file states its other limits
    # The entries of [[cost.matches]] that hold for each pair, the most specific first.
    pair_costs: Mapping[tuple[str, str], tuple[MatchCostEntry, ...]] = field(default_factory=dict)
    held_outlets: tuple[str, ...] = ()  # streams that others follow, and that end at their targets
    emissions_goal: bool = False  # whether emissions are a goal, or the one objective
    for_cost: bool = False  # and whether cost is
    existing: Network = field(default_factory=Network)  # that a retrofit keeps, as it is today
    free_stages: bool = False  # whether the search for cost may take more than `stages`
    price_weight: float = 0.0  # a trace of the price in a goal of duty, to break its ties
    in_stage: bool = False  # whether heaters and coolers may stand in stages
    schedule: tuple[Period, ...] = ()  # where there are several periods
    period: str | None = None  # where this is one of them
    share: float = 1.0
    equipment: EquipmentEntry = field(default_factory=EquipmentEntry)  # what new units are
    retrofit: RetrofitEntry = field(default_factory=RetrofitEntry)  # its charges
    most_moves: int = 0  # existing units that may get a new place, or a new stream
    most_changes: int | None = None  # new units, moves and splits together
    may_bypass: bool = False  # whether an existing unit that idles may be left out of service
    straightened: frozenset[str] = frozenset()  # streams that have positions for temperatures

    @property
    def most_stages(self) -> int:
        return MAX_STAGES if self.free_stages else self.stages

    @cached_property
    def periods(self) -> tuple["Case", ...]:
        """Each period as a case of its own, with only the rules that hold within a period."""
        return tuple(map(self._of_period, self.schedule)) or (self,)

    def _of_period(self, period: Period) -> "Case":
        on = {*(stream.name for stream in period.streams), *self.utility}
        rules = (x for x in self.rules if not x.required or {*x.required} <= on)
        return replace(
            self,
            streams=period.streams,
            utilities=period.utilities or self.utilities,
            rules=tuple(
                x for x in rules if x.everywhere or not (period.is_logged and x.has_duties)
            ),
            schedule=(),
            period=period.name,
            share=period.share,
        )

    @property
    def main(self) -> int:
        """The place of the period with the largest share."""
        shares = [period.share for period in self.periods]
        return shares.index(max(shares))

    @cached_property
    def stream(self) -> dict[str, Stream]:
        return {stream.name: stream for stream in self.streams}

    @cached_property
    def utility(self) -> dict[str, Utility]:
        return {utility.name: utility for utility in self.utilities}

    @cached_property
    def followers(self) -> list[Stream]:
        """The streams whose inlets float with another's outlet, each after the one it follows."""
        follows = {stream.name: stream.follows for stream in self.streams}
        following = (stream for stream in self.streams if stream.follows)
        return sorted(following, key=lambda stream: len(leaders_of(stream.name, follows)))

    @cached_property
    def whole_utilities(self) -> list[Utility]:
        """The utilities without the sections of mains, whose duties count as their mains'."""
        return [utility for utility in self.utilities if not utility.section_of]

    @cached_property
    def mains(self) -> list[Utility]:
        return [utility for utility in self.whole_utilities if utility.main]

    @cached_property
    def exporting(self) -> list[Utility]:
        """The mains of which some steam may be sold."""
        return [x for x in self.mains if x.main and x.main.max_export]

    @cached_property
    def pumps(self) -> dict[str, Pump]:
        return {utility.name: utility.pump for utility in self.utilities if utility.pump}

    @cached_property
    def new_pumps(self) -> dict[str, Pump]:
        """The pumps that are still to be bought: those that no existing unit is on."""
        owned = {name for unit in self.existing.units for name in unit.sides}
        return {name: pump for name, pump in self.pumps.items() if name not in owned}

    @property
    def shares_utilities(self) -> bool:
        """Whether a main, a pump or a cap ties the duties of some heaters and coolers together."""
        return any(rule.is_physical for rule in self.rules)

    @cached_property
    def zones(self) -> dict[str, list[str]]:
        """The streams of each zone."""
        names = dict.fromkeys(stream.zone for stream in self.streams if stream.zone)
        return {zone: [s.name for s in self.streams if s.zone == zone] for zone in names}

    @property
    def keeps_zones_apart(self) -> bool:
        """Whether heat may pass between zones only through the utilities."""
        return any(restriction.is_between_zones for restriction in self.restrictions)

    def grades(self, heats: bool) -> dict[str, int]:
        """Return each utility's place from the coldest, as a heater or else as a cooler."""
        places = {
            x.name: x.pump.cooling_grade if x.pump and not heats else at
            for at, x in enumerate(self.utilities)
        }
        return {name: at for at, name in enumerate(sorted(places, key=places.__getitem__))}

    @cached_property
    def hot(self) -> list[Stream]:
        return [stream for stream in self.streams if stream.hot]

    @cached_property
    def cold(self) -> list[Stream]:
        return [stream for stream in self.streams if not stream.hot]

    @cached_property
    def uncertain(self) -> list[str]:
        """Sorted, so that a vertex keeps its number when the streams are reordered."""
        sides = (side for period in self.periods for side in period.every_side)
        return sorted({side.name for side in sides if side.uncertain})

    @cached_property
    def flowing(self) -> dict[str, tuple[float, float]]:
        """The range of each flow that drifts, sorted by name."""
        return dict(sorted((s.name, s.flows) for s in self.streams if s.flowing))

    @cached_property
    def curved(self) -> bool:
        """Whether some stream's curve bends."""
        streams = (s for period in self.schedule for s in period.streams)
        return any(stream.curve for stream in (*self.streams, *streams))

    @property
    def is_linear(self) -> bool:
        """Whether every approach is linear in the duties and the drift."""
        return not (self.flowing or self.curved)

    def shells_for_area(self, area: float) -> int:
        most = self.equipment.max_area
        return max(1, math.ceil(area / most - 1e-9)) if most and area < math.inf else 1

    @property
    def drifts(self) -> bool:
        return bool(self.uncertain or self.flowing)

    @property
    def vertex_count(self) -> int:
        return 1 << len(self.uncertain) + len(self.flowing) if self.drifts else 0

    @cached_property
    def has_leeway(self) -> bool:
        """Whether some stream need not reach its target."""
        return any(stream.leeway for stream in self.streams)

    @property
    def every_side(self) -> tuple[Stream | Utility, ...]:
        return (*self.streams, *self.utilities)

    @property
    def title(self) -> str:
        return self.problem + (f", case {self.name}" if self.name else "")

    @property
    def when(self) -> str:
        """For the end of a sentence about one period."""
        return f" in period {self.period}" if self.period else ""

    @property
    def is_retrofit(self) -> bool:
        """Whether there is an existing network to keep."""
        return bool(self.existing.exchangers)

    @property
    def counts_changes(self) -> bool:
        """Whether a retrofit's limits tie all parts of the plant together."""
        return bool(self.most_moves) or self.most_changes is not None

    @property
    def needs_areas(self) -> bool:
        """Whether the linear model cannot state it, whatever its goal."""
        return self.has_retrofit_limits or any(rule.needs_areas for rule in self.rules)

    @property
    def has_retrofit_limits(self) -> bool:
        """Whether it is a retrofit whose limits on changes, areas or approaches need the areas."""
        capped = any(x.max_added is not None for x in self.existing.exchangers.values())
        return self.is_retrofit and (self.counts_changes or capped or self.existing.runs_close)

    @property
    def required(self) -> list[tuple[str, str]]:
        """The pairs that must have a unit."""
        return list(dict.fromkeys(rule.required for rule in self.rules if rule.required))

    def rules_need(self, unit: Unit) -> bool:
        """Return whether some rule may need a unit even if it idles."""
        return any(rule.needs(unit) for rule in self.rules)

    def has_term(self, quantity: Quantity) -> bool:
        """Return whether some rule has this quantity."""
        return any(quantity in rule.quantities for rule in self.rules)

    def given(self, network: Network) -> "Case":
        """Return the case for a whole network, which settles what other rules count of its units.

        A part of that network, or its units in service in a period, can then be run alone.
        """
        rules = tuple(x if x.is_structural else x.given(network) for x in self.rules)
        return self if rules == self.rules else replace(self, rules=rules)

    def with_pumps_of(self, network: Network) -> "Case":
        """Return the case in which no pump does more than its size in a network."""
        caps = tuple(pump_size_cap(*item) for item in network.pump_sizes.items())
        return replace(self, rules=(*self.rules, *caps)) if caps else self

    def charge(self, kind: str) -> float:
        """For one change of this kind, a year."""
        once: float = getattr(self.retrofit, kind, 0.0)
        return once * self.cost.annual_factor if self.cost else 0.0

    @cached_property
    def loosest(self) -> "Case":
        """With no approach above the closest that an existing unit may keep. It is for bounds."""
        if not self.existing.runs_close:
            return self
        exchangers = self.existing.exchangers.values()
        half = min(least for x in exchangers for least in x.close_approaches.values()) / 2

        def eased(sides: tuple[Side, ...]) -> tuple[Side, ...]:
            return tuple(replace(x, contribution=min(x.contribution, half)) for x in sides)

        schedule = (
            x._replace(streams=eased(x.streams), utilities=eased(x.utilities))
            for x in self.schedule
        )
        return replace(
            self,
            streams=eased(self.streams),
            utilities=eased(self.utilities),
            schedule=tuple(schedule),
        )

    @cached_property
    def sides(self) -> dict[str, list[str]]:
        """The names that may stand on the hot and on the cold side of a unit."""
        return {
            "hot": [*(s.name for s in self.hot), *(u.name for u in self.utilities if u.heats)],
            "cold": [*(s.name for s in self.cold), *(u.name for u in self.utilities if u.cools)],
        }

    def side(self, name: str) -> Stream | Utility:
        return self.stream.get(name) or self.utility[name]

    def utility_of(self, unit: Unit) -> Utility | None:
        """The utility of a heater or cooler. None for a match."""
        return self.utility.get(unit.hot) or self.utility.get(unit.cold)

    def has_sides_of(self, unit: Unit) -> bool:
        """Whether both sides of a unit are on, in this period."""
        return all(name in self.stream or name in self.utility for name in unit.sides)

    def kind(self, unit: Unit) -> str:
        if unit.hot in self.utility:
            return "heater"
        return "cooler" if unit.cold in self.utility else "match"

    def approach(self, hot: str, cold: str) -> float:
        """The least temperature difference of a match at the nominal point."""
        return self.side(hot).contribution + self.side(cold).contribution

    def weight(self, utility: str) -> float:
        """What a unit of heat that is bought of this utility adds to the utility goal."""
        price = self.utility[utility].price or 0.0
        heat = 0.0 if self.utility[utility].pump else 1.0
        return price if self.priced else heat + self.price_weight * price

    def unit_of(self, goal: GoalName) -> str:
        if goal in ("utility", "cost"):
            return "a year" if self.priced or goal == "cost" else self.duty_unit
        if goal == "emissions":
            return "t a year"
        return difference_unit(self.temperature_unit) if goal == "flexibility" else ""

    def amount(self, goal: GoalName, value: float) -> str:
        if self.unit_of(goal) == "a year" and abs(value) >= 1000:
            return f"{value:,.0f} a year"
        return f"{value:.{6 if abs(value) < 1e5 else 10}g} {self.unit_of(goal) or 'units'}"

    def amount_of_heat(self, duty: float) -> str:
        """Return a duty with its unit, for a sentence."""
        return f"{duty:,.6g} {self.duty_unit}"

    def vertices(self) -> Iterator[Vertex]:
        for flows in itertools.product(*self.flowing.values()) if self.drifts else ():
            for highs in itertools.product((False, True), repeat=len(self.uncertain)):
                names = itertools.compress(self.uncertain, highs)
                yield vertex_of(names, dict(zip(self.flowing, flows)))

    def shifts(self, vertex: Vertex, delta: float) -> dict[str, float]:
        """Each inlet's move from nominal at a vertex."""
        between = {item.side: item.rate for item in vertex if isinstance(item, Inlet)}
        return {
            s.name: delta * between.get(s.name, s.up if s.name in vertex else -s.down)
            for s in self.every_side
            if s.uncertain
        }

    def positions(self, shifts: Shifts) -> Shifts:
        """These moves of the inlets, as changes of their positions."""
        if not self.curved:
            return shifts
        return {x: self.stream[x].moved(y) if x in self.stream else y for x, y in shifts.items()}

    def point(self, vertex: Vertex, delta: float) -> OperatingPoint:
        """The operating point at a vertex of this period."""
        flows = {name: x for name, x in flows_at(vertex).items() if name in self.stream}
        return OperatingPoint(self.shifts(vertex, delta), flows, self.period)

    def during(self, period: str | None) -> "Case":
        """The period of this name, or else the longest."""
        return next((x for x in self.periods if x.period == period), self.periods[self.main])

    def at(self, point: OperatingPoint) -> "Case":
        """The point's period, with the point's inlets and flows as its nominal ones."""
        period = self.during(point.period)
        streams = (
            s.at(point.shifts.get(s.name, 0.0), point.flows.get(s.name, 1.0))
            for s in period.streams
        )
        utilities = (u.at(point.shifts.get(u.name, 0.0)) for u in period.utilities)
        return replace(period, streams=tuple(streams), utilities=tuple(utilities))

    def part(self, names: Collection[str]) -> "Case":
        """The same case with only some of its streams."""
        known = {*names, *self.utility}
        return replace(
            self,
            streams=tuple(stream for stream in self.streams if stream.name in names),
            existing=self.existing.only({x for x in self.existing.units if {*x.sides} <= known}),
            schedule=tuple(
                period._replace(streams=tuple(s for s in period.streams if s.name in names))
                for period in self.schedule
            ),
        )


def vertex_within(case: Case, vertex: Vertex) -> Vertex:
    """A vertex of the whole plant, as one of its parts or periods sees it."""
    flows = {name: flow for name, flow in flows_at(vertex).items() if name in case.stream}
    between = {x for x in vertex if isinstance(x, Inlet) and x.side in case.uncertain}
    return vertex_of((name for name in case.uncertain if name in vertex), flows) | between


def vertex_at(point: OperatingPoint, delta: float) -> Vertex:
    """Return the vertex that gives just this point, at this flexibility."""
    inlets = (Inlet(name, shift / delta) for name, shift in point.shifts.items() if delta)
    return vertex_of((), point.flows).union(inlets)


def scale_for(largest: float) -> float:
    """The power of 1000 that brings a value between 20 and 20,000: W and MW give one model."""
    return 1000.0 ** math.floor(math.log10(tidy(largest / 20)) / 3) if largest > 0 else 1.0


def some_names(names: Sequence[str]) -> str:
    """The first six, and a count of the others."""
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")


def large_count(count: int) -> str:
    """In full up to a trillion, and beyond that as a power of two or of ten."""
    if count < 10**12:
        return f"{count:,}"
    return f"2^{count.bit_length() - 1}" if count.bit_count() == 1 else f"10^{len(str(count)) - 1}"
