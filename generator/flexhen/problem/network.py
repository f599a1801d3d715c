"""A built network: its exchangers, their hardware, and each stream's route through them."""

import itertools
from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from flexhen.problem.schema import UnitType

Fractions = Mapping[tuple["Unit", str], float]  # the share of a stream's flow through each unit
Duties = Mapping["Unit", float]
Areas = Mapping["Unit", float]  # a unit that is absent has all the area that it needs


class Unit(NamedTuple):
    """The identity of an exchanger within its network.

    In a stage-wise network that is its two sides and its stage, which is 0 for a heater or cooler
    at its stream's outlet. A network that is given by routes has no stages, and there `number`
    tells apart the units between the same two sides.
    """

    hot: str
    cold: str
    stage: int = 0
    number: int = 0

    @property
    def sides(self) -> tuple[str, str]:
        """The names on its hot side and on its cold side."""
        return self.hot, self.cold

    def __str__(self) -> str:
        text = f"{self.hot}-{self.cold}"
        if self.stage:
            return f"{text} in stage {self.stage}"
        return f"{text} no. {self.number}" if self.number else text


Structure = frozenset[Unit]
Topology = tuple[Structure, ...]  # the units in service, for each period


class Build(NamedTuple):
    """How a unit is made: its type, and its equal shells in series. 0 is not known yet."""

    type: UnitType
    shells: int


@dataclass(frozen=True)
class Exchanger:
    """One unit with its own hardware."""

    unit: Unit
    tag: str | None = None  # the plant's own name for it
    area: float | None = None  # m². None has all that it needs
    u: float | None = None  # its own U. None takes that of the film coefficients
    build: Build | None = None  # None until its type and shells are chosen
    u_clean: float | None = None
    has_bypass: bool = True  # a match with none carries all that its area passes
    # By period, its nominal approach where it runs closer than the design rules allow.
    close_approaches: Mapping[str | None, float] = field(default_factory=dict)
    # These are of a unit that a retrofit keeps.
    origin: Unit | None = None  # where it stands today
    owned_area: float | None = None  # m² that need not be bought
    max_added: float | None = None  # m²
    frozen: bool = False  # whether it must stay just as it is

    @property
    def is_existing(self) -> bool:
        """Whether a retrofit keeps it, so that only added area is paid for."""
        return self.origin is not None

    @property
    def label(self) -> str:
        """Its name in messages."""
        return f"{self.tag} ({self.unit})" if self.tag else str(self.unit)

    def moved_to(self, unit: Unit) -> "Exchanger":
        """Return the same hardware in another place. On a new stream it keeps dt_min again."""
        close = self.close_approaches if unit.sides == self.unit.sides else {}
        return replace(self, unit=unit, close_approaches=close)


@dataclass(frozen=True)
class Split:
    """Parallel branches of a stream, which mix again after them.

    `fractions` are held whatever the inlets, as shares of the flow that enters the split. Any
    flow that they leave goes round all the branches. With no fractions the split follows its
    duties, so that the branches mix isothermally.
    """

    branches: tuple["Route", ...]
    fractions: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.fractions is not None:
            if len(self.fractions) != len(self.branches):
                raise ValueError("a split needs one fraction for each branch")
        elif any(len(branch) != 1 or isinstance(branch[0], Split) for branch in self.branches):
            # The temperature between two units in series would not be linear in the duties.
            raise ValueError("a split needs fractions, unless each branch is a single unit")


Route = tuple[Unit | Split, ...]  # in the order of the flow


def units_along(route: Iterable[Unit | Split]) -> list[Unit]:
    """Return every unit on a route, in the order of the flow and branch by branch."""
    units = []
    for step in route:
        if isinstance(step, Split):
            for branch in step.branches:
                units += units_along(branch)
        else:
            units.append(step)
    return units


@dataclass(frozen=True)
class Operation:
    """How a network is set in one period: the units in service, with their nominal duties.

    With no `fractions`, the splits stay as the network has them.
    """

    duties: Duties
    fractions: Fractions | None = None

    def within(self, streams: Collection[str]) -> "Operation":
        """Return the part of it that is on these streams."""
        duties = {
            unit: duty
            for unit, duty in self.duties.items()
            if unit.hot in streams or unit.cold in streams
        }
        if self.fractions is None:
            return Operation(duties)
        return Operation(duties, {x: y for x, y in self.fractions.items() if x[1] in streams})

    def without(self, units: Collection[Unit]) -> "Operation":
        """Return the same operation with these units out of service."""
        duties = {unit: duty for unit, duty in self.duties.items() if unit not in units}
        return Operation(duties, self.fractions)


@dataclass(frozen=True)
class Network:
    """Exchangers, and the route of each process stream through them.

    A network is never changed: each method that would change it returns another. Make one with
    `Network.of`, or from stages with `problem/stages.py`.
    """

    exchangers: Mapping[Unit, Exchanger] = field(default_factory=dict)  # sorted by unit
    routes: Mapping[str, Route] = field(default_factory=dict)
    duties: Duties = field(default_factory=dict)  # at the nominal point, once it is `operated`
    is_stagewise: bool = False
    pump_sizes: Mapping[str, float] = field(default_factory=dict)  # the most heat that each gives

    @staticmethod
    def of(exchangers: Iterable[Exchanger], routes: Mapping[str, Route]) -> "Network":
        """Return the network with these routes.

        Raises ValueError unless each route has just the units of its stream, once each.
        """
        by_unit = {x.unit: x for x in sorted(exchangers, key=lambda x: x.unit)}
        for stream, route in routes.items():
            if sorted(units_along(route)) != [unit for unit in by_unit if stream in unit.sides]:
                raise ValueError(f"the route of {stream} must have each of its units once")
        return Network(by_unit, routes)

    def __getitem__(self, unit: Unit) -> Exchanger:
        return self.exchangers[unit]

    @cached_property
    def units(self) -> Structure:
        return frozenset(self.exchangers)

    @cached_property
    def areas(self) -> dict[Unit, float]:
        """The area of each unit that has one."""
        return {unit: x.area for unit, x in self.exchangers.items() if x.area is not None}

    @property
    def builds(self) -> dict[Unit, Build]:
        """The type and shells of each unit for which they are chosen."""
        return {unit: x.build for unit, x in self.exchangers.items() if x.build}

    @property
    def is_uncontrolled(self) -> bool:
        """Whether some match has no bypass."""
        return not all(exchanger.has_bypass for exchanger in self.exchangers.values())

    @property
    def existing_units(self) -> Structure:
        """The units that a retrofit keeps."""
        return frozenset(unit for unit, x in self.exchangers.items() if x.is_existing)

    @property
    def moved(self) -> dict[Unit, Unit]:
        """Where each existing unit now stands, by the place that it has today."""
        return {x.origin: unit for unit, x in self.exchangers.items() if x.origin}

    @property
    def runs_close(self) -> bool:
        """Whether some unit runs closer than the design rules allow."""
        return any(x.close_approaches for x in self.exchangers.values())

    def label(self, unit: Unit) -> str:
        """Return a unit's name in messages."""
        return self.exchangers[unit].label

    def units_on(self, stream: str) -> list[Unit]:
        """Return a stream's units, in the order of its flow."""
        return units_along(self.routes.get(stream, ()))

    def groups(self, stream: str) -> list[list[Unit]]:
        """Return a stream's units in order, with all those within one split as a group."""
        return [units_along([step]) for step in self.routes.get(stream, ())]

    def group_of(self, unit: Unit, stream: str) -> list[Unit]:
        """Return the one of a stream's `groups` that has this unit."""
        return next(group for group in self.groups(stream) if unit in group)

    def splits(self, stream: str) -> list[Split]:
        """Return a stream's splits, and those within their branches."""
        splits = [step for step in self.routes.get(stream, ()) if isinstance(step, Split)]
        for split in splits:  # the list grows as inner splits are found
            splits += [x for branch in split.branches for x in branch if isinstance(x, Split)]
        return splits

    def only(self, units: Container[Unit]) -> "Network":
        """Return the network with no units but these. The flow of a lost branch goes round."""
        exchangers = {unit: x for unit, x in self.exchangers.items() if unit in units}
        if len(exchangers) == len(self.exchangers):
            return self
        streams = dict.fromkeys(name for unit in exchangers for name in unit.sides)
        routes = {x: _pruned(self.routes[x], exchangers) for x in streams if x in self.routes}
        duties = {unit: duty for unit, duty in self.duties.items() if unit in exchangers}
        sizes = {pump: size for pump, size in self.pump_sizes.items() if pump in streams}
        return Network(exchangers, routes, duties, self.is_stagewise, sizes)

    def without(self, units: Iterable[Unit]) -> "Network":
        """Return the network less these units."""
        return self.only(self.units.difference(units))

    def part(self, streams: Iterable[str]) -> "Network":
        """Return the network of the units on these streams."""
        return self.only({unit for stream in streams for unit in self.units_on(stream)})

    def operated(self, operation: Operation) -> "Network":
        """Return the units in service, with the operation's duties and split fractions."""
        network = self.only(operation.duties)
        routes = network.routes
        # Held anew, a fixed bypass within a branch of nothing but splits would be lost.
        is_as_it_is = not self.is_stagewise and operation.fractions == flows_in(self)
        if operation.fractions is not None and not is_as_it_is:
            routes = {x: _held(route, x, operation.fractions, 1.0) for x, route in routes.items()}
        return replace(network, routes=routes, duties=operation.duties)

    def with_hardware(self, name: str, values: Mapping[Unit, Any]) -> "Network":
        """Return the network with one field of `Exchanger` set anew for some units."""
        exchangers = {
            unit: replace(exchanger, **{name: values[unit]})
            if unit in values and values[unit] != getattr(exchanger, name)
            else exchanger
            for unit, exchanger in self.exchangers.items()
        }
        return replace(self, exchangers=exchangers)

    def with_areas(self, areas: Areas) -> "Network":
        """Return the network with just these areas. Any other unit has all that it needs.

        With no areas at all, its pumps too are as large as they need to be.
        """
        network = self.with_hardware("area", {unit: areas.get(unit) for unit in self.exchangers})
        return network if areas else network.with_pump_sizes({})

    def unsized(self) -> "Network":
        """Return the network with no areas, and with its types and shells still to be chosen."""
        return self.with_areas({}).with_hardware("build", dict.fromkeys(self.exchangers))

    def with_pump_sizes(self, sizes: Mapping[str, float]) -> "Network":
        """Return the network with just these sizes of its heat pumps."""
        return self if sizes == self.pump_sizes else replace(self, pump_sizes=sizes)

    def with_builds(self, builds: Mapping[Unit, Build]) -> "Network":
        """Return the network with the type and shells of these units set."""
        return self.with_hardware("build", builds)


def _pruned(route: Route, units: Container[Unit]) -> Route:
    """Return a route with no units but these."""
    steps: list[Unit | Split] = []
    for step in route:
        if not isinstance(step, Split):
            if step in units:
                steps.append(step)
            continue
        branches = [_pruned(branch, units) for branch in step.branches]
        left = tuple(branch for branch in branches if branch)
        if step.fractions is not None and left:
            steps.append(Split(left, tuple(itertools.compress(step.fractions, branches))))
        elif len(left) > 1:
            steps.append(Split(left))
        elif left:
            steps += left[0]
    return tuple(steps)


def _held(route: Route, stream: str, fractions: Fractions, flow: float) -> Route:
    """Return a route with its splits held at these fractions. It carries this share of the flow."""
    steps: list[Unit | Split] = []
    for step in route:
        if not isinstance(step, Split) and fractions.get((step, stream), 1.0) == flow:
            steps.append(step)
            continue
        # A lone unit with less than the whole flow is a split with one branch.
        branches = [x for x in step.branches if x] if isinstance(step, Split) else [(step,)]
        flows = [_flow_through(branch, stream, fractions) for branch in branches]
        held = (_held(x, stream, fractions, own) for x, own in zip(branches, flows))
        steps.append(Split(tuple(held), tuple(own / flow for own in flows)))
    return tuple(steps)


def _flow_through(branch: Route, stream: str, fractions: Fractions) -> float:
    """Return the share of a stream's whole flow that a branch carries."""
    return max(
        sum(_flow_through(inner, stream, fractions) for inner in step.branches if inner)
        if isinstance(step, Split)
        else fractions.get((step, stream), 1.0)
        for step in branch
    )


def flows_in(network: Network) -> Fractions | None:
    """Return the share of each stream's flow through each unit. None if some split has none."""
    if any(x.fractions is None for name in network.routes for x in network.splits(name)):
        return None
    shares: dict[tuple[Unit, str], float] = {}
    waiting = [(name, route, 1.0) for name, route in network.routes.items()]
    for name, route, flow in waiting:  # the list grows as branches are found
        for step in route:
            if isinstance(step, Split):
                waiting += [
                    (name, x, flow * y) for x, y in zip(step.branches, step.fractions or ())
                ]
            else:
                shares[step, name] = flow
    return shares
