"""The order of listed units that have no temperatures, where their duties rule out the list's."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

from flexhen.problem.curve import Curve
from flexhen.problem.entries import duty_of, segments_of
from flexhen.problem.schema import SegmentEntry, StreamEntry
from flexhen.tables.units.routes import as_listed, is_unplaced
from flexhen.tables.units.rows import Listed, Passage
from flexhen.tables.units.sides import Side

_ALL_ORDERS_UP_TO = 6  # units; with more, one unit is moved at a time
_MOST_UNITS = 60
_TOUCHING = 1e-6  # degrees


def order_by_duties(
    units: Sequence[Listed], sides: Sequence[Side], utilities: Collection[str], notes: list[str]
) -> None:
    """Put each stream's passages in the order nearest to the list's in which no heat flows uphill.

    The list's order stays if it is such a one, or if none is found.
    """
    open_sides = [side for side in sides if side.stated and any(map(is_unplaced, side.passages))]
    on_them = {passage.unit for side in open_sides for passage in side.passages}
    listed = [x for x in units if x in on_them and not any(y.name in utilities for y in x.sides)]
    if not 1 < len(listed) <= _MOST_UNITS:
        return
    streams = [StreamEntry.model_construct(**_with_segments(side)) for side in open_sides]

    def crossing(order: Sequence[Listed]) -> float:
        """Return the degrees by which temperatures cross, with the units so from the hot end."""
        rank = {unit: at for at, unit in enumerate(order)}
        ends = {x: (x.inlet, x.outlet) for unit in listed for x in unit.sides}
        for side, stream in zip(open_sides, streams):
            side.passages.sort(key=lambda passage: rank.get(passage.unit, len(rank)))
            ends |= _temperatures(stream, [group[0] for group in as_listed(side, utilities)])
        facing = (zip(ends[x.sides[0]], reversed(ends[x.sides[1]])) for x in listed if x.duty)
        pairs = itertools.chain(*facing)
        return sum(
            max(0.0, low - high) for high, low in pairs if low is not None and high is not None
        )

    best, least = listed, crossing(listed)
    while least > _TOUCHING:
        nearest = min(_other_orders(best), key=lambda order: round(crossing(order), 6))
        if (reached := crossing(nearest)) >= least - _TOUCHING:
            best = listed
            break
        best, least = nearest, reached
    crossing(best)  # which leaves the passages in this order
    if best != listed:
        notes.append(
            "In the order listed, the duties would make heat flow uphill. From the hot end, the "
            f"units are taken as {', '.join(unit.label for unit in best)}. Give their temperatures "
            "if that is not so."
        )


def _other_orders(order: list[Listed]) -> list[list[Listed]]:
    """Return other orders of some units, with those that swap the fewest pairs first."""
    count = len(order)
    if count <= _ALL_ORDERS_UP_TO:
        places = [list(x) for x in itertools.permutations(range(count))]
        places.sort(key=lambda x: sum(a > b for a, b in itertools.combinations(x, 2)))
    else:
        places = []
        for old, new in sorted(
            itertools.permutations(range(count), 2), key=lambda x: abs(x[0] - x[1])
        ):
            places.append([at for at in range(count) if at != old])
            places[-1].insert(new, old)
    return [[order[at] for at in x] for x in places]


def _with_segments(side: Side) -> dict[str, Any]:
    """Return a stream's keys, with its one or more straight parts as segments."""
    whole: dict[str, Any] = {
        key: side.keys[key] for key in ("target", "cp", "duty") if key in side.keys
    }
    parts = side.keys.get("segments", [whole])
    return side.keys | {"segments": [SegmentEntry.model_construct(**part) for part in parts]}


def _temperatures(
    stream: StreamEntry, passages: Sequence[Passage]
) -> dict[Passage, tuple[float | None, float | None]]:
    """Return the inlet and outlet of each passage, as far along the stream as duties are known."""
    curve, whole = Curve.of(segments_of(stream)), duty_of(stream)

    def after(heat: float) -> float:
        position = stream.supply + (stream.target - stream.supply) * heat / whole
        return position if stream.supply == stream.target else curve.temperature(position)

    ends, heat = dict[Passage, tuple[float | None, float | None]](), 0.0
    for passage in passages:
        if passage.unit.duty is None:
            break
        ends[passage] = after(heat), after(heat + passage.unit.duty)
        heat += passage.unit.duty
    return ends
