"""The two kinds of side that a unit can have: a process stream, and a utility."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from flexhen.problem.curve import Curve, Segment


@dataclass(frozen=True)
class Stream:
    name: str
    hot: bool
    supply: float
    target: float
    duty: float
    cp: float  # 0 for a stream that condenses or boils
    up: float  # rise of the inlet for each degree of flexibility
    down: float
    contribution: float
    h: float | None  # fouled
    split: bool
    flows: tuple[float, float] = (1.0, 1.0)  # the least and the most, as multiples of the usual
    # How far short of `target`, the far end of its range, it may leave. Infinite if it is soft.
    leeway: float = 0.0
    curve: Curve | None = None  # where it bends. `cp` and `h` are then its means
    latent: bool = False  # whether it condenses or boils at its target, so no branch may go past it
    zone: str | None = None
    follows: str | None = None  # the stream at whose outlet, less `drop`, it enters
    drop: float = 0.0

    @property
    def flowing(self) -> bool:
        """Whether its flow drifts."""
        return self.flows[0] < self.flows[1]

    @property
    def way(self) -> int:
        """The sign of its change of temperature."""
        return -1 if self.hot else 1

    @property
    def spare(self) -> float:
        """The most heat that may be left in it, at its usual flow."""
        if not 0 < self.leeway < math.inf:
            return self.leeway
        if self.curve is None:
            return self.leeway / self.glide
        nearest = self.curve.position(self.target - self.way * self.leeway, self.hot)
        return abs(nearest - self.position_after(self.duty)) * self.cp

    @property
    def near(self) -> float:
        """The temperature that it must reach, at least."""
        return self.target - self.way * min(self.leeway, self.span)

    def leaving(self, heat: float) -> "Stream":
        """With this much heat left in it, and so with a fixed target."""
        target = self.target - self.way * heat * self.glide
        target = self.after(self.duty - heat) if self.curve else target
        return replace(self, target=target, duty=self.duty - heat, leeway=0.0)

    @property
    def span(self) -> float:
        return abs(self.supply - self.target)

    @property
    def reach(self) -> float:
        """How far its inlet can move towards its target: to there, or to a change of phase."""
        steps = (x.supply for x in self.segments if not x.glide)
        return abs(self.supply - next(steps, self.target))

    @property
    def glide(self) -> float:
        """Degrees of position for each unit of heat."""
        return 1 / self.cp if self.curve or not self.duty else self.span / self.duty

    @property
    def inlet_cp(self) -> float:
        """0 where it condenses or boils there, so that its inlet cannot move."""
        glide = self.segments[0].glide
        return self.cp if self.curve is None else 1 / glide if glide else 0.0

    @property
    def start(self) -> float:
        """The position of its inlet."""
        return self.curve.position(self.supply, self.hot) if self.curve else self.supply

    def moved(self, shift: float) -> float:
        """The change of its inlet's position, as that moves along its curve by `shift` degrees."""
        if self.curve is None or not shift:
            return shift
        return self.curve.position(self.supply + shift, self.hot) - self.start

    def temperature(self, position: float) -> float:
        return self.curve.temperature(position) if self.curve else position

    def position_after(self, heat: float) -> float:
        return self.start + self.way * heat * self.glide

    def after(self, heat: float) -> float:
        """Its temperature once it has exchanged this heat."""
        return self.temperature(self.position_after(heat))

    def short_by(self, heat: float) -> tuple[float, float]:
        """Return where it leaves if it lacks this heat, and the target that it then misses."""
        left = min(self.spare, self.duty) if heat > 0 else 0.0
        return self.after(self.duty - left - heat), self.near if left else self.target

    @cached_property
    def segments(self) -> list[Segment]:
        """From its inlet to its target."""
        if self.curve is None or self.duty <= 0:
            return [Segment(self.supply, self.target, self.duty or 1.0, self.h)]
        return self.curve.between(self.start, self.position_after(self.duty), self.cp)

    @cached_property
    def whole_curve(self) -> list[Segment]:
        """The same, with any that lie ahead of its inlet."""
        if self.curve is None or self.duty <= 0:
            return self.segments
        first = (max if self.hot else min)(self.start, self.curve.positions[-self.hot])
        return self.curve.between(first, self.position_after(self.duty), self.cp)

    def most_extra(self, flexibility: float) -> float:
        """The heat that its inlet's drift can add to its duty."""
        return self.cp * abs(self.moved(-self.way * max(self.up, self.down) * flexibility))

    @cached_property
    def pieces(self) -> list["Stream"]:
        """A straight stream for each segment."""
        if self.curve is None or self.duty <= 0:
            return [self]
        return [
            replace(self, curve=None, cp=1 / x.glide if x.glide else 0.0, **x._asdict())
            for x in self.segments
        ]

    def straightened(self, delta: float) -> "Stream":
        """With positions for temperatures. At a flexibility of `delta` its inlets are the same."""
        if self.curve is None:
            return self
        up, down = (abs(self.moved(x * delta)) / (delta or 1.0) for x in (self.up, -self.down))
        return replace(
            self, curve=None, supply=self.start, target=self.position_after(self.duty),
            up=up, down=down, leeway=self.spare * self.glide,
        )  # fmt: skip

    @property
    def uncertain(self) -> bool:
        return self.up > 0 or self.down > 0

    @property
    def shifted(self) -> tuple[float, float]:
        """Its two ends, lower first, moved by its share of the approach."""
        move = self.way * self.contribution
        low, high = sorted((self.supply, self.target))
        return round(low + move, 9), round(high + move, 9)

    def at(self, shift: float, flow: float) -> "Stream":
        """With its inlet moved, and at a multiple of its flow."""
        duty = self.duty - self.way * self.cp * self.moved(shift)
        return replace(self, supply=self.supply + shift, duty=flow * duty, cp=flow * self.cp)

    def flow_over(self, other: "Stream") -> float:
        """Return the ratio of its flow to that of the same stream in another period."""
        low, high = max(self.shifted[0], other.shifted[0]), min(self.shifted[1], other.shifted[1])
        own, its = (x.duty_above(low) - x.duty_above(high) for x in (self, other))
        if self.cp and other.cp and own > 0 and its > 0:
            return own / its
        return (self.cp or self.duty) / (other.cp or other.duty)

    def duty_above(self, shifted: float) -> float:
        if self.curve and self.duty > 0:
            return sum(piece.duty_above(shifted) for piece in self.pieces)
        low, high = self.shifted
        if shifted >= high:
            return 0.0
        return self.duty if shifted <= low else self.duty * (high - shifted) / (high - low)


def pieces_of(streams: Iterable[Stream]) -> list[Stream]:
    return [piece for stream in streams for piece in stream.pieces]


class Main(NamedTuple):
    """What may be sold of the steam that streams raise and none uses."""

    max_export: float
    credit: float


class Pump(NamedTuple):
    """What a heat pump has that a utility does not. Its costs are before the annual factor."""

    cop: float
    fixed: float
    per_duty: float
    cooling_grade: float = 0.0  # where its source stands among the case's utilities


@dataclass(frozen=True)
class Utility:
    """A utility, a steam main or a section of one, or a heat pump.

    A pump heats at its `hot_end` and cools at its `cold_end`. Its price and emissions are for each
    unit of heat from its sink.
    """

    name: str
    heats: bool
    cools: bool
    hot_end: float
    cold_end: float
    contribution: float
    price: float | None
    h: float | None  # fouled
    up: float = 0.0  # rise of both its ends for each degree of flexibility
    down: float = 0.0
    emissions: float | None = None  # tonnes of CO₂ a year for each unit of duty
    main: Main | None = None
    pump: Pump | None = None
    sections: tuple[str, ...] = ()  # of a main's range, for units in series. From the coldest
    section_of: str | None = None

    @property
    def names(self) -> frozenset[str]:
        """The sides whose duties count as its own: itself, and its sections."""
        return frozenset((self.name, *self.sections))

    def surplus_rate(self, sides: Sequence[str]) -> float:
        """Return 1 for a unit with these sides that raises it, -1 for one that uses it, or 0."""
        hot, cold = sides
        return float(cold in self.names) - (hot in self.names)

    def ends(self, heats: bool) -> tuple[float, float]:
        """Return its higher and its lower temperature in a heater, or else in a cooler."""
        if self.pump:
            return (self.hot_end, self.hot_end) if heats else (self.cold_end, self.cold_end)
        return self.hot_end, self.cold_end

    def serves_alone(self, heats: bool) -> bool:
        """Return whether it can heat, or else cool, with no other stream's help."""
        if self.pump or self.section_of:
            return False
        return self.heats if heats else self.cools and not self.main

    @property
    def uncertain(self) -> bool:
        return self.up > 0 or self.down > 0

    @property
    def span(self) -> float:
        return 0.0 if self.pump else self.hot_end - self.cold_end

    def at(self, shift: float) -> "Utility":
        return replace(self, hot_end=self.hot_end + shift, cold_end=self.cold_end + shift)
