"""The linear program of a built plant with held splits, at the nominal inlets of one period.

A unit's full load is linear in its two inlet temperatures, by effectiveness and NTU. A match with
no bypass carries just that, and any other unit no more.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Labels,
    Parameter,
    Program,
    Set,
    Step,
    Subset,
    Variable,
    total,
)
from flexhen.problem.sides import Utility

_SIDES = ("hot", "cold")


class Inlet(NamedTuple):
    """Where one side enters a unit: a base, moved by the duties upstream and by its own supply."""

    side: str
    base: float
    upstream: Mapping[str, float]  # degrees for a unit of each one's duty
    on_full_load: float  # the rise of the unit's full load for each degree here


class PipedUnit(NamedTuple):
    """One unit. Its full load is `base`, and what its two inlets add."""

    inlets: tuple[Inlet, Inlet]
    base: float
    has_bypass: bool
    price: float


class PipedStream(NamedTuple):
    """One stream's heat balance and, if it follows another, the move of its supply."""

    duty: float
    gain: float  # the rise of that duty for each degree that its supply rises
    spare: float  # the heat that may be left in it
    on_leader: Mapping[str, float]  # degrees at its supply for each degree at its leader's
    on_duties: Mapping[str, float]  # and for a unit of duty on its leader
    base: float


class DutyLimit(NamedTuple):
    """A rule on the duties."""

    text: str
    rates: Mapping[str, float]
    low: float
    high: float


@dataclass(frozen=True)
class PipedData:
    """A plant's units by tag and its streams by name. `premiums` are on each main's exports."""

    units: Mapping[str, PipedUnit]
    streams: Mapping[str, PipedStream]
    limits: Sequence[DutyLimit]
    premiums: Mapping[Utility, float]


class PipedModel:
    """The variables and equations of a piped plant."""

    def __init__(self, data: PipedData) -> None:
        self._data = data
        self.s = s = Set("s", "process streams", list(data.streams), named_by_user=True)
        self.e = e = Set("e", "exchangers", list(data.units), named_by_user=True)
        self.side = Set("side", "the two sides of a unit", _SIDES)
        self.duty = Variable("q", "duty of a unit", (e,))
        self.inlet = Variable("t_in", "inlet temperature of a unit", (e, self.side), "free")
        self.shift = Variable("theta", "move of a supply temperature", (s,), "free")
        self.left = Variable("left", "heat that is left in a stream at its outlet", (s,))
        self.bill = Variable("utility", "the utilities that are bought", (), "free")

    def program(self, title: str, notes: Sequence[str], fidelity: Sequence[str]) -> Program:
        """Return the program of least utility."""
        equations = [*self._streams(), *self._units(), *self._limits(), *self._objective()]
        step = Step("rating", "a plant as it is piped", equations, self.bill, False)
        results = [self.bill, self.duty, self.inlet]
        return Program(title, [step], results, [*fidelity, *notes], fidelity=fidelity)

    def _of_units(self, name: str, text: str, values: Mapping[str, float]) -> Expr:
        return Parameter(name, text, (self.e,), {(x,): y for x, y in values.items()})(self.e)

    # fmt: off
    def _streams(self) -> Iterator[Equation]:
        s, e, streams = self.s, self.e, self._data.streams
        ss = Set("ss", s.text, s.labels, s, alias=True, named_by_user=True)

        def of_streams(field: str, text: str) -> Expr:
            values = {(name,): getattr(x, field) for name, x in streams.items()}
            return Parameter(f"stream_{field}", text, (s,), values)(s)

        on_leader = Parameter("on_leader", "degrees for each at the leader's supply", (s, ss), {
            (name, x): y for name, own in streams.items() for x, y in own.on_leader.items()})
        on_duty = Parameter("on_duty", "degrees for a unit of the leader's duty", (s, e), {
            (name, x): y for name, own in streams.items() for x, y in own.on_duties.items()})
        yield Equation("follows", "a stream enters where the one that it follows leaves", (s,),
            self.shift(s).equals(of_streams("base", "constant part of a supply's move")
                + total(ss, on_leader(s, ss) * self.shift(ss))
                + total(e, on_duty(s, e) * self.duty(e))))
        serves = Subset("serves", "the units on a stream", (s, e), [
            (x.side, tag) for tag, unit in self._data.units.items()
            for x in unit.inlets if x.side in streams])
        yield Equation("balance", "a stream exchanges its whole duty", (s,),
            (total(e, self.duty(e), serves(s, e)) + self.left(s)).equals(
                of_streams("duty", "whole duty")
                + of_streams("gain", "its rise with the supply") * self.shift(s)))
        yield Equation("leeway", "a stream leaves within its range of targets", (s,),
            self.left(s) <= of_streams("spare", "most heat that may be left"))

    def _units(self) -> Iterator[Equation]:
        s, e, side, units = self.s, self.e, self.side, self._data.units
        ee = Set("ee", e.text, e.labels, e, alias=True, named_by_user=True)
        inlets: dict[Labels, Inlet] = {
            (tag, name): x for tag, unit in units.items() for name, x in zip(_SIDES, unit.inlets)}
        supply = Parameter("supply", "temperature at which a side enters the plant", (e, side),
            {key: x.base for key, x in inlets.items()})
        upstream = Parameter("upstream", "degrees for a unit of duty ahead", (e, side, ee),
            {(*key, tag): y for key, x in inlets.items() for tag, y in x.upstream.items()})
        carries = Subset("carries", "the stream on a side", (e, side, s),
            [(*key, x.side) for key, x in inlets.items() if x.side in self._data.streams])
        yield Equation("route", "a side enters a unit as the units ahead leave it", (e, side),
            self.inlet(e, side).equals(supply(e, side)
                + total(s, self.shift(s), carries(e, side, s))
                + total(ee, upstream(e, side, ee) * self.duty(ee))))
        on_inlet = Parameter("on_inlet", "rise of the full load for each degree", (e, side),
            {key: x.on_full_load for key, x in inlets.items()})
        bases = {tag: unit.base for tag, unit in units.items()}
        full = (self._of_units("load_base", "constant part of the full load", bases)
            + total(side, on_inlet(e, side) * self.inlet(e, side)))
        has_bypass = Subset("has_bypass", "units that may carry less", (e,),
            [(tag,) for tag, unit in units.items() if unit.has_bypass])(e)
        yield Equation("capacity", "a unit carries no more than its full load", (e,),
            self.duty(e) <= full, has_bypass)
        yield Equation("no_bypass", "a match with no bypass carries just that", (e,),
            self.duty(e).equals(full), ~has_bypass)

    def _limits(self) -> Iterator[Equation]:
        for at, limit in enumerate(self._data.limits, 1):
            rate = self._of_units(f"rule{at}_rate", "of a duty in a rule", limit.rates)
            form = total(self.e, rate * self.duty(self.e))
            if limit.low > -math.inf:
                yield Equation(f"rule{at}_low", limit.text, (), form >= limit.low)
            if limit.high < math.inf:
                yield Equation(f"rule{at}_high", limit.text, (), form <= limit.high)

    def _objective(self) -> Iterator[Equation]:
        e, units = self.e, self._data.units
        prices = self._of_units("price", "of a unit's duty", {x: y.price for x, y in units.items()})
        whole: Expr = total(e, prices * self.duty(e))
        for at, (main, premium) in enumerate(self._data.premiums.items(), 1):
            sold = Variable(f"sold{at}", "steam that a main exports")
            raised = self._of_units(f"raised{at}", "1 for a unit that raises it, -1 for a user", {
                tag: main.surplus_rate([inlet.side for inlet in x.inlets])
                for tag, x in units.items()})
            yield Equation(f"export{at}", "a main sells what it does not use", (),
                sold() >= total(e, raised * self.duty(e)))
            whole += sold() * premium
        yield Equation("bill", "the objective", (), self.bill().equals(whole))
    # fmt: on
