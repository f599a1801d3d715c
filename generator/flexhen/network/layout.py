"""The temperatures of a network at any operating point, worked out from its duties alone.

This is the audit's own statement of the physics. It imports nothing from `model`: there are no
temperature variables, binaries or big-M values, only each stream followed along its route.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from flexhen.network.surface import Surface
from flexhen.network.zones import Zones
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.envelope import ENDS, Positions
from flexhen.problem.hardware import least_approach, resistance, shells_for_ft
from flexhen.problem.network import (
    Areas,
    Duties,
    Network,
    Operation,
    Route,
    Split,
    Unit,
    units_along,
)
from flexhen.problem.sides import Stream

_TRICKLE = 1e-7  # of its stream, for an idle branch: with no flow it would have no outlet
State = tuple[Positions, float]  # of one unit: its four ends, and its duty


def slope(stream: Stream) -> float:
    """Return a stream's change of position for each unit of heat: negative if it is hot."""
    return stream.way * stream.glide


def gain(stream: Stream) -> float:
    """Return the rise of a stream's whole duty for each degree that its inlet's position rises."""
    return -stream.way * stream.cp


@dataclass(frozen=True)
class Temperature:
    """A place on a stream: its inlet's position, moved by the duties of the units upstream."""

    base: float
    side: str
    stream: Stream | None = None  # None for a utility
    upstream: Mapping[Unit, float] = field(default_factory=dict)  # degrees for each unit of heat

    def position(self, duties: Duties, point: OperatingPoint) -> float:
        """Return the temperature that it would have if its stream's curve were straight."""
        change = sum([rate * duties[unit] for unit, rate in self.upstream.items()])
        shift = point.shifts.get(self.side, 0.0)
        inlet = self.base + (self.stream.moved(shift) if self.stream else shift)
        return inlet + change / point.flows.get(self.side, 1.0)

    def at(self, duties: Duties, point: OperatingPoint) -> float:
        """Return the temperature itself."""
        position = self.position(duties, point)
        return self.stream.temperature(position) if self.stream else position


class Ends(NamedTuple):
    """The four temperatures of one unit."""

    hot_in: Temperature
    hot_out: Temperature
    cold_in: Temperature
    cold_out: Temperature

    def at(self, duties: Duties, point: OperatingPoint) -> Positions:
        """Return their values, in this order."""
        hot_in, hot_out, cold_in, cold_out = (end.at(duties, point) for end in self)
        return hot_in, hot_out, cold_in, cold_out

    def of(self, side: int, outlet: bool) -> Temperature:
        """Return the inlet or the outlet of the hot side (0) or the cold side (1)."""
        return self[2 * side + outlet]


@dataclass(frozen=True)
class LinearForm:
    """A temperature or a difference of two: constant + on_duties . duties + on_moves . moves."""

    constant: float
    on_duties: Mapping[Any, float]  # by unit, or by any other column of a program
    on_moves: Mapping[Any, float]  # by the side whose inlet shifts, or by any other `Move`

    @staticmethod
    def weighted_sum(*terms: tuple[float, "LinearForm"]) -> "LinearForm":
        constant, on_duties, on_moves = 0.0, dict[Any, float](), dict[Any, float]()
        for weight, form in terms:
            constant += weight * form.constant
            for column, rate in form.on_duties.items():
                on_duties[column] = on_duties.get(column, 0.0) + weight * rate
            for move, rate in form.on_moves.items():
                on_moves[move] = on_moves.get(move, 0.0) + weight * rate
        return LinearForm(constant, on_duties, on_moves)

    def at(self, duties: Mapping[Any, float], moves: Mapping[Any, float]) -> float:
        by_duties = sum([rate * duties.get(x, 0.0) for x, rate in self.on_duties.items()])
        by_moves = sum([rate * moves.get(x, 0.0) for x, rate in self.on_moves.items()])
        return self.constant + by_duties + by_moves


class Passage(NamedTuple):
    """The way of one stream through one unit.

    `before` and `after` give the heat that the stream has exchanged at the unit's inlet and outlet,
    as weights on the duties. A duty in a branch with half the flow counts twice.
    """

    before: Mapping[Unit, float]
    after: Mapping[Unit, float]
    share: float  # of the stream's flow: through the unit, or else through all of `parallel`
    parallel: Sequence[Unit] = ()  # the branches of its split, if those mix isothermally


class Layout:
    """A network in one period, with each of its temperatures as a linear form of the duties."""

    def __init__(self, case: Case, network: Network) -> None:
        """`case` is the period, and `network` has just the units that are in service in it."""
        self.case, self.network = case, network
        self.units = list(network.exchangers)

    def at_flows(self, flows: Mapping[str, float]) -> "Layout":
        """Return the same network with some streams at a multiple of their flow."""
        return Layout(self.case.at(OperatingPoint(flows=flows)), self.network) if flows else self

    def with_areas(self, areas: Areas) -> "Layout":
        """Return the same network with just these areas."""
        return Layout(self.case, self.network.with_areas(areas))

    def part(self, streams: Collection[str]) -> "Layout":
        """Return the part of it on these streams, which no match may leave."""
        if len(streams) == len(self.case.streams):
            return self
        return Layout(self.case.part(streams), self.network.part(streams))

    def connected_parts(self) -> list["Layout"]:
        """Return its parts, each of which runs without regard to the others."""
        return [self.part(group) for group in connected_streams(self.case, self.units)]

    @cached_property
    def passages(self) -> dict[tuple[Unit, str], Passage]:
        """The way of each stream through each of its units."""
        passages: dict[tuple[Unit, str], Passage] = {}

        def follow(stream: str, route: Route, heat: dict[Unit, float], share: float) -> None:
            for step in route:
                units = units_along([step])
                after = heat | dict.fromkeys(units, 1 / share)
                if not isinstance(step, Split):
                    passages[step, stream] = Passage(heat, after, share)
                elif step.fractions is None:
                    for unit in units:
                        passages[unit, stream] = Passage(heat, after, share, units)
                else:
                    for branch, fraction in zip(step.branches, step.fractions):
                        follow(stream, branch, heat, share * fraction)
                heat = after

        for name, route in self.network.routes.items():
            follow(name, route, {}, 1.0)
        return passages

    @cached_property
    def ends(self) -> dict[Unit, Ends]:
        """The four temperatures of each unit."""
        return {
            unit: Ends(*self._side(unit, unit.hot, True), *self._side(unit, unit.cold, False))
            for unit in self.units
        }

    def _side(self, unit: Unit, name: str, hot: bool) -> tuple[Temperature, Temperature]:
        """Return the inlet and the outlet of one side of a unit."""
        if utility := self.case.utility.get(name):
            high, low = (Temperature(end, name) for end in utility.ends(hot))
            return (high, low) if hot else (low, high)
        stream, passage = self.case.stream[name], self.passages[unit, name]
        rate, start = slope(stream), stream.start
        inlet = {other: rate * weight for other, weight in passage.before.items()}
        outlet = {other: rate * weight for other, weight in passage.after.items()}
        return Temperature(start, name, stream, inlet), Temperature(start, name, stream, outlet)

    @cached_property
    def places(self) -> dict[Unit, list[LinearForm]]:
        """The positions of each unit's four ends, at the usual flows."""
        return {unit: [self.place(unit, *end) for end in ENDS] for unit in self.units}

    def place(self, unit: Unit, side: int, outlet: bool) -> LinearForm:
        """Return the position of one end of a unit, at the usual flows."""
        end = self.ends[unit].of(side, outlet)
        return LinearForm(end.base, end.upstream, {end.side: 1.0})

    def above(self, unit: Unit, side: int, outlet: bool, level: float) -> LinearForm:
        """Return a form that is positive just where one end of a unit is above a position."""
        place = self.place(unit, side, outlet)
        return replace(place, constant=place.constant - level)

    @cached_property
    def approaches(self) -> dict[Unit, tuple[LinearForm, LinearForm]]:
        """The approaches at the hot and at the cold end of each unit, in counter-current flow.

        For a unit that is `bent` they are differences of positions, and not of temperatures.
        """
        return {
            unit: (
                LinearForm.weighted_sum((1, hot_in), (-1, cold_out)),
                LinearForm.weighted_sum((1, hot_out), (-1, cold_in)),
            )
            for unit, (hot_in, hot_out, cold_in, cold_out) in self.places.items()
        }

    @cached_property
    def bent(self) -> list[Unit]:
        """The units on a stream whose curve bends."""
        names = self.case.straightened.union(s.name for s in self.case.streams if s.curve)
        return [unit for unit in self.units if not names.isdisjoint(unit.sides)]

    def is_plain(self, unit: Unit) -> bool:
        """Return whether the LMTD of a unit's two ends is its mean temperature difference."""
        return unit not in self.bent and not shells_for_ft(self.case, self.network[unit])

    @cached_property
    def surfaces(self) -> dict[Unit, Surface]:
        """The two sides of each unit, with their curves."""
        return {unit: Surface.of(self.case, self.network[unit]) for unit in self.units}

    def least_approach(self, unit: Unit, at_nominal: bool) -> float:
        """Return the approach that a unit must keep."""
        return least_approach(self.case, self.network[unit], at_nominal)

    def resistance(self, unit: Unit) -> float | None:
        """Return a unit's 1/U, or None if that is not known."""
        return resistance(self.case, self.network[unit])

    def positions(self, unit: Unit, duties: Duties, point: OperatingPoint) -> Positions:
        """Return the positions of a unit's four ends."""
        hot_in, hot_out, cold_in, cold_out = (x.position(duties, point) for x in self.ends[unit])
        return hot_in, hot_out, cold_in, cold_out

    def states(self, duties: Duties, point: OperatingPoint) -> Callable[[Unit], State]:
        """Return a function that gives any unit's state at these duties."""
        return lambda unit: (self.positions(unit, duties, point), duties[unit])

    def zones(self, unit: Unit, duties: Duties, point: OperatingPoint) -> Zones:
        """Return a unit cut into zones at the bends of its two sides."""
        return self.surfaces[unit].zones(self.positions(unit, duties, point))

    def differences(self, unit: Unit, duties: Duties, point: OperatingPoint) -> tuple[float, float]:
        """Return a unit's approaches at its hot and at its cold end."""
        return end_approaches(self.ends[unit].at(duties, point))

    def closest(self, unit: Unit, duties: Duties, point: OperatingPoint) -> float:
        """Return a unit's least approach: at an end, or at a bend."""
        if unit in self.bent:
            return self.zones(unit, duties, point).closest
        return min(self.differences(unit, duties, point))

    def split_fraction(self, unit: Unit, side: str, duties: Duties) -> float | None:
        """Return the share of a stream's flow that goes through a unit. None for a utility.

        Where branches mix isothermally, their shares of the flow are their shares of the duty.
        """
        if side not in self.case.stream:
            return None
        passage = self.passages[unit, side]
        if not passage.parallel:
            return passage.share
        whole = sum(duties[branch] for branch in passage.parallel)
        return passage.share * (duties[unit] / whole if whole > 0 else 1 / len(passage.parallel))

    def held(self) -> Operation:
        """Return its nominal operation, with each split held at the fractions that it has there."""
        duties = self.network.duties
        shares = {x: max(self.split_fraction(*x, duties) or 0.0, _TRICKLE) for x in self.passages}
        return Operation(duties, shares)


def end_approaches(ends: Positions) -> tuple[float, float]:
    """Return the approaches at the hot and at the cold end, from a unit's four temperatures."""
    hot_in, hot_out, cold_in, cold_out = ends
    return hot_in - cold_out, hot_out - cold_in


def layouts(case: Case, network: Network, operations: Iterable[Operation]) -> list[Layout]:
    """Return a network's layout in each period, given how it is operated in each."""
    return [Layout(x.given(network), network.operated(y)) for x, y in zip(case.periods, operations)]


def connected_streams(
    case: Case, units: Collection[Unit], at_nominal: bool = False
) -> list[frozenset[str]]:
    """Return the groups of streams that these units' matches join, or that a rule does.

    A rule on the nominal point joins them only `at_nominal`, where those duties are to be chosen.
    """
    ties = [{*unit.sides} for unit in units if case.kind(unit) == "match"]
    for rule in case.rules:
        if rule.everywhere or (at_nominal and not rule.is_structural):
            covered = (x for x in units if any(term.covers(x) for term in rule.terms))
            ties.append({name for unit in covered for name in unit.sides if name in case.stream})
    group = {name: frozenset([name]) for name in case.stream}
    for tie in ties:
        joined = frozenset[str]().union(*(group[name] for name in tie))
        group.update(dict.fromkeys(joined, joined))
    return list(dict.fromkeys(group.values()))
