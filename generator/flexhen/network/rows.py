"""The linear rows that a given network's duties must keep, each with its meaning in words.

`operating_rows` is the one list of them. The audit, the rating, the search for weak corners and
sizing all take it, so a constraint that is added here holds in each. Duties are in units of the
case's `heat_scale`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from flexhen.network.layout import Layout, LinearForm, State, gain
from flexhen.problem.envelope import ENDS, Move, Plane, Positions, carried_shift_of, flow_of
from flexhen.problem.network import Unit
from flexhen.problem.rules import Quantity
from flexhen.problem.sides import Stream

_SOLVER_TOLERANCE = 1.5e-7
NARROW = 0.1  # degrees; opening an approach this far comes before widening any other


class RowKind(Enum):
    BALANCE = auto()  # a stream's heat balance
    RULE = auto()  # a rule that a plant may break
    DUTY_LIMIT = auto()  # any other limit on duties alone
    NOT_NEGATIVE = auto()
    APPROACH = auto()
    AREA = auto()


@dataclass(frozen=True)
class Row:
    """low <= terms . duties + on_nominal . nominal duties + on_moves . moves <= high"""

    kind: RowKind
    meaning: str  # what it means to reach it. For a balance, the stream's name
    terms: Mapping[Any, float]  # by unit, or by any other column of a program
    on_moves: Mapping[Any, float]
    low: float
    high: float = math.inf
    on_nominal: Mapping[Unit, float] = field(default_factory=dict)
    fault: str = ""  # what it means to break it at the nominal point, for the audit
    unit: Unit | None = None  # whose approach or area it is
    wanted_margin: float = 0.0  # by how much an operator would like to stay clear of it
    # Its fall for each degree that one of the unit's four ends is poorer: colder, if it is hot.
    on_ends: Positions = (0.0, 0.0, 0.0, 0.0)
    on_extra_heat: float = 0.0  # its rise for each unit of heat that passes with no area

    def effect_of(self, moves: Mapping[Any, float]) -> float:
        """Return what these moves of the inlets and flows add to the row."""
        return sum([rate * moves.get(move, 0.0) for move, rate in self.on_moves.items()])

    def bounds(self, layout: Layout, moves: Mapping[Any, float]) -> tuple[float, float]:
        """Return the bounds on its `terms` alone, at these moves and the nominal duties."""
        known = self.effect_of(moves) if moves else 0.0
        for unit, rate in self.on_nominal.items():
            known += rate * layout.network.duties.get(unit, 0.0) / layout.case.heat_scale
        return self.low - known, self.high - known


def operating_rows(layout: Layout, at_nominal: bool, flows_drift: bool = False) -> list[Row]:
    """Return every linear row of a network at one operating point.

    With `flows_drift`, the rows on duties are stated in the three moves of `problem/envelope.py`,
    and so hold at any flows. The limits that are not linear are in `tangents.py`.
    """
    return [
        *_balance_rows(layout, flows_drift),
        *limit_rows(layout, at_nominal, flows_drift),
        *_approach_rows(layout, at_nominal),
        *_load_rows(layout, at_nominal),
    ]


def limit_rows(layout: Layout, at_nominal: bool, flows_drift: bool = False) -> Iterator[Row]:
    """Yield the limits on sums of duties. The audit checks these at the nominal point, too."""
    yield from _latent_rows(layout, flows_drift)
    yield from rule_rows(layout, at_nominal)


def _heat_moves(stream: Stream, heat: float, rate: float, flows_drift: bool) -> dict[Move, float]:
    """Return the moves' effects on a heat that follows the flow, and the inlet at this rate."""
    if flows_drift:
        return {flow_of(stream.name): heat, carried_shift_of(stream.name): rate}
    return {stream.name: rate}


def _balance_rows(layout: Layout, flows_drift: bool) -> Iterator[Row]:
    """Yield the heat balance of each stream, which may end anywhere in its range of targets."""
    scale = layout.case.heat_scale
    for stream in layout.case.streams:
        terms = dict.fromkeys(layout.network.units_on(stream.name), 1.0)
        least, most = (stream.duty - stream.spare) / scale, stream.duty / scale
        ranges = [(most, least, most)]
        if flows_drift and 0 < stream.leeway < math.inf:  # each end moves with the flow by itself
            ranges = [(most, -math.inf, most), (least, least, math.inf)]
        for heat, low, high in ranges:
            moves = _heat_moves(stream, -heat, -gain(stream) / scale, flows_drift)
            yield Row(RowKind.BALANCE, stream.name, terms, moves, low, high)


def _latent_rows(layout: Layout, flows_drift: bool) -> Iterator[Row]:
    """Yield a row for each held branch of a stream that changes phase.

    Its temperature does not show that such a branch is spent, so its heat must be limited.
    """
    scale = layout.case.heat_scale
    for (unit, name), passage in layout.passages.items():
        stream, share = layout.case.stream[name], passage.share
        if stream.latent and share < 1:
            holds, label = share * stream.duty / scale, layout.network.label(unit)
            yield Row(
                RowKind.DUTY_LIMIT,
                f"{label} takes all the heat that its branch of {name} holds",
                {other: -share * weight for other, weight in passage.after.items()},
                _heat_moves(stream, holds, share * gain(stream) / scale, flows_drift),
                -holds,
                fault=f"{label} takes more heat than its branch of {name} holds",
            )


def rule_rows(layout: Layout, at_nominal: bool) -> Iterator[Row]:
    """Yield each rule on duties that holds at this point.

    One with no unit here is another part's or else constant, and `rule_faults` checks that.
    """
    for rule in layout.case.with_pumps_of(layout.network).rules:
        if not (rule.is_of_one_point and (at_nominal or rule.everywhere)):
            continue
        rates = {x: rate for x in layout.units if (rate := rule.rate_of(Quantity.DUTY, x))}
        if not rates:
            continue
        largest, constant = max(map(abs, rates.values())), rule.given(layout.network).constant
        low, high = (
            (x - constant) / largest / layout.case.heat_scale for x in (rule.low, rule.high)
        )
        yield Row(
            RowKind.DUTY_LIMIT if rule.is_physical else RowKind.RULE,
            f"{rule.subject} reaches its limit",
            {unit: rate / largest for unit, rate in rates.items()},
            {},
            low,
            high,
            fault=rule.fault or f"it breaks {rule.subject}",
        )


def _approach_rows(layout: Layout, at_nominal: bool) -> Iterator[Row]:
    """Yield two rows for each unit between straight sides, in degrees."""
    scale = layout.case.heat_scale
    ends = (("the hot end", (1.0, 0.0, 0.0, 1.0)), ("the cold end", (0.0, 1.0, 1.0, 0.0)))
    for unit in layout.units:
        if unit in layout.bent:
            continue
        least = layout.least_approach(unit, at_nominal)
        margin = wanted_margin(layout, unit, at_nominal)
        for (place, on_ends), approach in zip(ends, layout.approaches[unit]):
            yield Row(
                RowKind.APPROACH,
                approach_text(layout, unit, place, least),
                {column: rate * scale for column, rate in approach.on_duties.items()},
                approach.on_moves,
                least - approach.constant,
                unit=unit,
                wanted_margin=margin,
                on_ends=on_ends,
            )


def _load_rows(layout: Layout, at_nominal: bool) -> Iterator[Row]:
    """Yield the load band about the network's nominal duties, or else that no duty is negative."""
    band = layout.case.band if layout.network.duties and not at_nominal else None
    for unit in layout.units:
        subject = f"the duty of {layout.network.label(unit)}"
        if band is None:
            yield Row(RowKind.NOT_NEGATIVE, f"{subject} falls to zero", {unit: 1.0}, {}, 0.0)
            continue
        below, above = band
        for end, way, factor in (("top", -1.0, 1 + above), ("bottom", 1.0, 1 - below)):
            text = f"{subject} reaches the {end} of its load band"
            on_nominal = {unit: -way * factor}
            yield Row(RowKind.DUTY_LIMIT, text, {unit: way}, {}, 0.0, on_nominal=on_nominal)


def wanted_margin(layout: Layout, unit: Unit, at_nominal: bool) -> float:
    """Return the degrees by which an operator would like a unit to exceed its least approach."""
    if at_nominal:
        return 0.0
    return max(NARROW, layout.case.approach(*unit.sides) - layout.least_approach(unit, False))


def approach_text(layout: Layout, unit: Unit, place: str, least: float) -> str:
    """Return the meaning of a row on an approach."""
    degrees = f"{least:g} {layout.case.unit_of('flexibility')}"
    return f"the approach at {place} of {layout.network.label(unit)} falls to {degrees}"


class RayWeight(NamedTuple):
    """The column for the weight of one ray in a unit's `Profile.combination`."""

    unit: Unit
    number: int


def row_scale(layout: Layout, plane: Plane) -> float:
    """Return what a plane is divided by, so that its row is in degrees or else in heat."""
    return max(1.0, -plane.on_duty * layout.case.heat_scale)


def cuts_off(layout: Layout, plane: Plane, state: State, relaxed_by: float = 0.0) -> bool:
    """Return whether a plane's row rules out a state by more than a solver's tolerance."""
    return (plane.at(*state) + relaxed_by) / row_scale(layout, plane) < -_SOLVER_TOLERANCE


def plane_row(layout: Layout, unit: Unit, plane: Plane, meaning: str = "") -> Row:
    """Return the row that keeps a plane on a unit's state from being negative.

    It is a limit on an approach if it has a `meaning`, and otherwise the limit of the unit's area.
    """
    heat_scale, size = layout.case.heat_scale, row_scale(layout, plane)
    weights = [weight / size for weight in plane.weights]
    if plane.exact:
        level = -plane.base / sum(plane.weights)
        parts = [(x, layout.above(unit, *end, level)) for x, end in zip(weights, ENDS) if x]
        on_ends = (0.0, 0.0, 0.0, 0.0)
    else:
        parts = [(1 / size, LinearForm(plane.base, {unit: plane.on_duty}, {}))]
        parts += [(x, place) for x, place in zip(weights, layout.places[unit]) if x]
        on_ends = (weights[0], weights[1], -weights[2], -weights[3])
    form = LinearForm.weighted_sum(*parts)
    terms = {column: rate * heat_scale for column, rate in form.on_duties.items() if rate}
    terms |= {RayWeight(unit, at): rate / size for at, rate in enumerate(plane.on_rays)}
    return Row(
        RowKind.APPROACH if meaning else RowKind.AREA,
        meaning or f"the area of {layout.network.label(unit)} is used in full",
        terms,
        form.on_moves,
        -form.constant,
        unit=unit,
        on_ends=on_ends,
        on_extra_heat=-plane.on_duty * heat_scale / size,
    )
