"""The envelope: every operating point within a flexibility and the ranges of the flows.

About its centre, a stream's point is given by three moves: its inlet's shift, its flow's change as
a share, and the shift times the flow. At any point these are one mixture of those at the corners.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from flexhen.problem.case import Case, OperatingPoint, Vertex, flows_at, vertex_of
from flexhen.problem.network import Unit

Move = str | tuple[str, str]  # a side's name for its shift, or one of the two below
Ranges = Mapping[str, tuple[float, float]]


def flow_of(stream: str) -> Move:
    return stream, "flow"


def carried_shift_of(stream: str) -> Move:
    return stream, "shift times flow"


def side_of(move: Move) -> str:
    return move if isinstance(move, str) else move[0]


class Place(NamedTuple):
    """Where a stream enters a unit, or leaves it."""

    unit: Unit
    side: int  # 0 is hot, and 1 cold
    outlet: bool


ENDS = ((0, False), (0, True), (1, False), (1, True))  # a side, and whether it is the outlet
References = Mapping[Place, float]  # temperatures at which the linear bound on a place is exact


Positions = tuple[float, float, float, float]  # of a unit: hot in, hot out, cold in, cold out


class Plane(NamedTuple):
    """A linear function of one unit's state. As a limit, it may not be negative."""

    base: float
    weights: Positions
    on_duty: float = 0.0
    on_rays: tuple[float, ...] = ()  # on the weights of its rays, in a proof
    exact: bool = False  # for a limit on one side's true positions, and not on its poorest

    @staticmethod
    def mixed(*terms: tuple[float, "Plane"]) -> "Plane":
        """A weighted sum."""
        base, on_duty, a, b, c, d = (
            sum(weight * x for (weight, _), x in zip(terms, column))
            for column in zip(*((x.base, x.on_duty, *x.weights) for _, x in terms))
        )
        return Plane(base, (a, b, c, d), on_duty)

    def at(self, ends: Positions, duty: float = 0.0) -> float:
        a, b, c, d = self.weights
        along = a * ends[0] + b * ends[1] + c * ends[2] + d * ends[3]
        return self.base + along + self.on_duty * duty


@dataclass(frozen=True)
class Envelope:
    """Of one period."""

    case: Case
    delta: float
    ranges: Ranges  # of the flows that drift

    @staticmethod
    def of(case: Case, delta: float, scale: float = 1.0) -> "Envelope":
        """The case's own, or a multiple of it about the nominal point."""
        ranges = {
            name: (low, high) if scale == 1 else (1 + scale * (low - 1), 1 + scale * (high - 1))
            for name, (low, high) in case.flowing.items()
            if scale
        }
        return Envelope(case, scale * delta, ranges)

    @cached_property
    def straight(self) -> "Envelope":
        """The same points, with positions for the temperatures of each stream that bends."""
        if not self.case.curved:
            return self
        streams = tuple(s.straightened(self.delta) for s in self.case.streams)
        bent = frozenset(s.name for s in self.case.streams if s.curve)
        return replace(self, case=replace(self.case, streams=streams, straightened=bent))

    @cached_property
    def centre(self) -> OperatingPoint:
        shifts = {x.name: self.delta * (x.up - x.down) / 2 for x in self.case.every_side}
        return OperatingPoint(shifts, {name: sum(ends) / 2 for name, ends in self.ranges.items()})

    @cached_property
    def centred(self) -> Case:
        """The case with the centre as its nominal point, and the corners at a flexibility of 1."""
        case, middle = self.case.at(self.centre), self.centre.flows
        half = {x.name: self.delta * (x.up + x.down) / 2 for x in case.every_side}
        flows = {name: (a / middle[name], b / middle[name]) for name, (a, b) in self.ranges.items()}
        streams = (
            replace(s, up=half[s.name], down=half[s.name], flows=flows.get(s.name, (1.0, 1.0)))
            for s in case.streams
        )
        utilities = (replace(u, up=half[u.name], down=half[u.name]) for u in case.utilities)
        return replace(
            case, streams=tuple(streams), utilities=tuple(utilities), flexibility_cap=1.0
        )

    @cached_property
    def corners(self) -> dict[str, dict[Vertex, dict[Move, float]]]:
        """For each side that moves, its own two or four corners with their moves."""
        found: dict[str, dict[Vertex, dict[Move, float]]] = {}
        for side in self.centred.every_side:
            name, middle = side.name, self.centre.flows.get(side.name, 1.0)
            shifts = (-side.down, side.up) if side.uncertain else (0.0,)
            own: dict[Vertex, dict[Move, float]] = {
                vertex_of([name] * (shift > 0), {name: flow}): {
                    name: shift,
                    flow_of(name): flow / middle - 1,
                    carried_shift_of(name): shift * flow / middle,
                }
                for shift, flow in itertools.product(shifts, self.ranges.get(name, (1.0,)))
            }
            found |= {name: own} if len(own) > 1 else {}
        return found

    def nearest(self, vertex: Vertex) -> Vertex:
        """The corner nearest to any vertex."""
        flows, middle = flows_at(vertex), self.centre.flows
        ends = {name: x[flows.get(name, 1.0) >= middle[name]] for name, x in self.ranges.items()}
        return vertex_of((name for name in self.centred.uncertain if name in vertex), ends)

    def moves(self, corner: Vertex) -> dict[Move, float]:
        found: dict[Move, float] = {}
        for own in self.corners.values():
            found |= own[max((part for part in own if part <= corner), key=len)]
        return found

    def within(self, part: Case) -> "Envelope":
        """The same envelope, as a part of the plant sees it."""
        ranges = {name: ends for name, ends in self.ranges.items() if name in part.stream}
        return Envelope(part, self.delta, ranges)

    def halves(self, stream: str) -> list["Envelope"]:
        (low, high), middle = self.ranges[stream], self.centre.flows[stream]
        halves = ((low, middle), (middle, high))
        return [replace(self, ranges={**self.ranges, stream: ends}) for ends in halves]


def corner_of(case: Case, high: Iterable[str], fast: Iterable[str]) -> Vertex:
    """With these inlets and these flows high, and all others low."""
    fast = {*fast}
    flows = {name: ends[name in fast] for name, ends in case.flowing.items()}
    return vertex_of({*high} & {*case.uncertain}, flows)


def united(case: Case, vertices: Iterable[Vertex]) -> Vertex:
    """One vertex of the plant from one for each part. The first sets the shared utilities."""
    first, *others = list(vertices) or [frozenset()]
    return first.union(*(vertex.difference(case.utility) for vertex in others))
