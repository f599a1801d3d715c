"""A conservative profile of a unit that keeps its bends, and their order, at every point.

Each zone gets a fixed part of the area. With fixed flows and fractions a zone is then a straight
unit of its own, whose limit is one linear row. Where bends are sharp this gives away far less than
slices do.
"""

import itertools
import math
from collections.abc import Sequence

from flexhen.network.heat_transfer import MOST_LOG_RATIO, lmtd
from flexhen.network.layout import Layout, State
from flexhen.network.profiles import Bends, Profile, most_demanding
from flexhen.network.surface import COLD, HOT, Surface, share_at
from flexhen.problem.envelope import Plane
from flexhen.problem.network import Unit

_NOTHING = Plane(0.0, (0.0, 0.0, 0.0, 0.0))
_ONE, _DUTY = _NOTHING._replace(base=1.0), _NOTHING._replace(on_duty=1.0)
_TOPS = Plane(0.0, (1.0, 0.0, 0.0, 0.0)), Plane(0.0, (0.0, 0.0, 0.0, 1.0))  # at the hot end


def _glide(layout: Layout, unit: Unit, side: int) -> float | None:
    """Return a side's degrees of position for each unit of the unit's duty, if that is constant."""
    name = unit.sides[side]
    inlet, outlet = (layout.ends[unit].of(side, x).upstream for x in (False, True))
    if name in layout.case.utility:
        return None if layout.case.utility[name].span else 0.0
    alone = outlet.keys() - inlet.keys() == {unit}
    return abs(outlet[unit]) if alone and name not in layout.case.flowing else None


def zone_profile(
    layout: Layout, unit: Unit, states: Sequence[State], area: float | None
) -> Profile | None:
    """Return a unit's profile by zones.

    None unless all these states have its bends in one order.
    """
    surface, (hot, cold) = layout.surfaces[unit], (_glide(layout, unit, x) for x in (HOT, COLD))
    design_state, every = most_demanding(surface, states), [ends for ends, _ in states]
    sides = [Bends(surface, side, every, design_state[0]) for side in (HOT, COLD)]
    bends = [
        (side, surface.curves[side].bends[x]) for side in (HOT, COLD) for x in sides[side].shares
    ]
    bends.sort(key=lambda bend: share_at(design_state[0], *bend))
    shares = [[0.0, *(share_at(ends, *bend) for bend in bends), 1.0] for ends in every]
    in_order = all(a + 1e-6 < b for own in shares for a, b in itertools.pairwise(own))
    if (
        hot is None
        or cold is None
        or (surface.shells and area is not None)
        or not (bends and in_order)
    ):
        return None
    glides = hot, cold
    inner = (Plane.mixed((1 / glides[x], _TOPS[x]), (-y / glides[x], _ONE)) for x, y in bends)
    heats, areas = [_NOTHING, *inner, _DUTY], _zone_areas(surface, states, design_state, area)
    approaches, rows = [], [limit for side in sides for limit in side.outer_limits()]
    for at, (start, end) in enumerate(itertools.pairwise(heats)):
        middle = sum(shares[every.index(design_state[0])][at : at + 2]) / 2
        segments = surface.segments(design_state[0], middle)
        first, second = (_approach(surface, segments, glides, heat) for heat in (start, end))
        duty = Plane.mixed((1, end), (-1, start))
        if at == 0:
            approaches.append(first)
        approaches.append(second)
        rows.append(Plane.mixed((max(glides), duty)))
        if areas:
            closing = sum(
                way * x.slopes[n] * y
                for way, x, n, y in zip((1, -1), surface.curves, segments, glides)
            )
            conductance = areas[at] / sum(x[n] for x, n in zip(surface.films, segments))
            rows.append(_full_load(first, duty, closing, conductance))
    return Profile([(x,) for x in approaches], [], rows, 0, is_safe=True, by_zones=True)


def _approach(
    surface: Surface, segments: tuple[int, int], glides: tuple[float, float], heat: Plane
) -> Plane:
    """Return the approach at the place where this heat has passed since the hot end."""
    terms = []
    for way, curve, at, top, glide in zip((1, -1), surface.curves, segments, _TOPS, glides):
        slope = way * curve.slopes[at]
        level = way * curve.temperatures[at] - slope * curve.positions[at]
        terms += [(level, _ONE), (slope, top), (-slope * glide, heat)]
    return Plane.mixed(*terms)


def _full_load(approach: Plane, duty: Plane, closing: float, conductance: float) -> Plane:
    """Return the limit of one zone's area, by effectiveness and NTU.

    Its approach narrows by `closing` for each unit of heat.
    """
    ratio = max(-MOST_LOG_RATIO, closing * conductance)
    most = -math.expm1(-ratio) / closing if abs(ratio) > 1e-9 else conductance  # for each degree
    row = Plane.mixed((most, approach), (-1, duty))
    return Plane.mixed((1 / (max(map(abs, row.weights)) or 1.0), row))


def _zone_areas(
    surface: Surface, states: Sequence[State], design_state: State, area: float | None
) -> list[float]:
    """Share an area between the zones, by what every state needs if there is so much.

    Otherwise it is shared by what the most demanding state needs.
    """

    def needs(state: State) -> list[float]:
        parts = surface.zones(state[0]).parts
        return [
            state[1] * x.share * x.resistance / (lmtd(x.first, x.second) or 1e-9) for x in parts
        ]

    if area is None:
        return []
    most = list(map(max, itertools.zip_longest(*map(needs, states), fillvalue=0.0)))
    chosen = (
        most if sum(most) <= area or len(needs(design_state)) < len(most) else needs(design_state)
    )
    return [area * need / sum(chosen) for need in chosen]
