"""What an operator needs to know: each unit's control, and the point that sizes it."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexhen.methods.control import Control
from flexhen.network.bypass import BypassedUnit
from flexhen.network.design import Design, parts_to_run
from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.operator import Operator
from flexhen.network.sampling import INSIDE
from flexhen.problem.case import AT_NOMINAL, Case, OperatingPoint, Vertex, vertex_within
from flexhen.problem.network import Duties, Unit
from flexhen.result.exchangers import loads, made
from flexhen.result.record import Bypass, Operated, SizingPoint
from flexhen.result.rounding import rounded_moves
from flexhen.search.proof.vertex_search import usual_vertices

_EVERY_CORNER = 16  # up to so many are all tried
_SAME_LOAD = 1e-3
_ROOM = 0.002  # of a flow, for any point that needs more opening than those tried


@dataclass(frozen=True)
class _Hardest:
    """Where a unit uses most of its area. The layout has the point's flows."""

    load: float
    layout: Layout
    duties: Duties
    point: OperatingPoint


def add_control(units: Sequence[Operated], case: Case, design: Design, control: Control) -> None:
    """Set each unit's `control` and `bypass`."""
    layout, areas = design.layouts(case)[case.main], design.network.areas
    for listed in units:
        unit = listed.unit
        if case.kind(unit) != "match":
            listed.control = "utility"
            if 0 < areas.get(unit, 0) < math.inf:
                side = "cold" if unit.hot in case.utility else "hot"
                listed.bypass = Bypass.model_validate({"side": side, "nominal": 0, "most": 0})
        elif unit not in control.sides:
            listed.control = "bypass" if design.network[unit].has_bypass else "none"
        else:
            listed.bypass = _bypass(layout, unit, control)
            listed.control = "bypass" if listed.bypass.most else "none"


def _bypass(layout: Layout, unit: Unit, control: Control) -> Bypass:
    side, most, nominal = control.sides[unit], control.most[unit], 1.0
    if unit in layout.network.units:
        area, duties = layout.network.areas[unit], layout.network.duties
        nominal = round(BypassedUnit(layout, unit, area, duties, AT_NOMINAL).share(side), 6)
    if most > nominal + 1e-6 and not control.proven:
        most += _ROOM
    most = min(1.0, max(nominal, math.ceil(round(most, 6) * 1000) / 1000))
    holds = control.holds[unit] if unit in control.holds else _untrimmed(layout, unit)
    return Bypass(
        side=("hot", "cold")[side], nominal=nominal, most=most, holds=holds if most else None
    )


def _untrimmed(layout: Layout, unit: Unit) -> str | None:
    """Return a stream of a match that has a fixed target, and no heater or cooler at work."""
    case, duties = layout.case, layout.network.duties
    for name in (x for x in unit.sides if x in case.stream and not case.stream[x].leeway):
        trims = (x for x in layout.network.units_on(name) if case.kind(x) != "match")
        if sum(duties[x] for x in trims) <= 1e-6 * case.stream[name].duty:
            return name
    return None


def add_sizing_points(
    units: Sequence[Operated],
    case: Case,
    design: Design,
    flexibility: float | None,
    known: Sequence[Vertex] = (),
) -> None:
    """Set each unit's `sizing_point`. Off nominal, the network runs at its least utility.

    With no `flexibility`, only the nominal points are tried. `known` vertices are tried too.
    """
    hardest: dict[Unit, _Hardest] = {}
    for layout in (part for x in design.layouts(case) for part in parts_to_run(x)):
        part = layout.case
        _note(hardest, layout, layout.network.duties, AT_NOMINAL)
        drifts = flexibility is not None and (part.flowing or (flexibility and part.uncertain))
        if not (drifts and layout.network.areas):
            continue
        every = part.vertices() if part.vertex_count <= _EVERY_CORNER else ()
        vertices = (*(vertex_within(part, x) for x in known), *usual_vertices(part), *every)
        operator = Operator(layout)
        for vertex in dict.fromkeys(vertices):
            point = part.point(vertex, flexibility or 0.0).scaled(INSIDE)
            with contextlib.suppress(Undecided):
                own = operator.with_flows(point.flows)
                if duties := own.min_utility_duties(point.shifts):
                    _note(hardest, own.layout, duties, point)
    for listed in (x for x in units if x.unit in hardest):
        listed.sizing_point = _point(case, listed.unit, hardest[listed.unit])


def _note(
    hardest: dict[Unit, _Hardest], layout: Layout, duties: Duties, point: OperatingPoint
) -> None:
    """Keep a point for each unit that it loads most. Of those as hard, it has the greatest duty."""
    for unit, area in layout.network.areas.items():
        if 0 < area < math.inf:
            load = BypassedUnit(layout, unit, area, duties, replace(point, flows={})).load
            before = hardest.get(unit)
            if before is None or load > before.load + _SAME_LOAD:
                hardest[unit] = _Hardest(load, layout, duties, point)
            elif load > before.load - _SAME_LOAD and duties[unit] > before.duties[unit] * 1.0001:
                hardest[unit] = _Hardest(max(load, before.load), layout, duties, point)


def _point(case: Case, unit: Unit, hardest: _Hardest) -> SizingPoint:
    layout, duties, point = hardest.layout, hardest.duties, hardest.point
    moved = OperatingPoint(point.shifts)
    (load,) = loads(layout.case, layout.network.only([unit]), layout, duties, moved)
    return SizingPoint(
        **vars(made(case, layout.network, layout, duties, load, moved)),
        shifts=rounded_moves({name: round(x / INSIDE, 9) for name, x in point.shifts.items()}),
        flows=rounded_moves({x: round(1 + (y - 1) / INSIDE, 9) for x, y in point.flows.items()}),
        period=layout.case.period,
    )
