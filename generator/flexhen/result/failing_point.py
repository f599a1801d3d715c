"""The nearest point at which a rated network fails, with only the moves that make it so."""

from dataclasses import dataclass, replace
from typing import Any

from flexhen.methods.rating import Rating, Reach
from flexhen.network.operator import Operator
from flexhen.problem.case import Case, OperatingPoint
from flexhen.result.rounding import rounded_moves
from flexhen.result.vertices import corners

_JUST, _CLEARLY = 1 + 1e-4, 1 + 1e-3  # times the way to the edge


@dataclass(frozen=True)
class FailingPoint:
    text: str
    shifts: dict[str, float]
    flows: dict[str, float]
    period: str | None
    limited_by: list[str]


def in_words(case: Case, point: OperatingPoint) -> str:
    """As "Feed at 112% and 3 K cold"."""
    texts = []
    for name in (side.name for side in case.every_side):
        flow, shift, moves = point.flows.get(name, 1.0), point.shifts.get(name, 0.0), []
        moves += [f"at {100 * flow:.4g}%"] * (flow != 1)
        degrees = f"{abs(shift):.3g} {case.unit_of('flexibility')}"
        moves += [f"{degrees} {'hot' if shift > 0 else 'cold'}"] * bool(shift)
        texts += [f"{name} {' and '.join(moves)}"] * bool(moves)
    when = f", in period {point.period}" * bool(point.period)
    return (", ".join(texts) or "the nominal point") + when


def failing_point(rating: Rating, reach: Reach) -> FailingPoint | None:
    case, design = rating.case, rating.running
    if reach.index is None or rating.built.floats:
        return None
    point = reach.index.failing
    if point is None and not case.flowing:
        worst = corners(case, design, design.critical)[0]
        point = worst.operator.case.point(worst.vertex, max(design.flexibility, 1e-3))
    if point is None:
        return None
    if not rating.built.meets_targets:
        return FailingPoint(in_words(case, point), {}, {}, point.period, ["a target is missed"])
    at = case.periods.index(case.during(point.period))
    operator = Operator(design.layouts(case)[at])
    beyond = [x for x in (point.scaled(_JUST), point) if not operator.runs(x)]
    if not beyond:
        return None
    point = beyond[0]
    for kind in ("shifts", "flows"):
        for name in getattr(point, kind):
            others: dict[str, Any] = {
                kind: {x: y for x, y in getattr(point, kind).items() if x != name}
            }
            point = point if operator.runs(replace(point, **others)) else replace(point, **others)
    point = point if operator.runs(point.scaled(_CLEARLY)) else point.scaled(_CLEARLY)
    moves = rounded_moves(point.shifts), rounded_moves(point.flows)
    return FailingPoint(in_words(case, point), *moves, point.period, operator.obstacles(point))
