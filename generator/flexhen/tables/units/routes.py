"""The order in which each stream meets its listed units, and where it is split."""

import math
from collections.abc import Collection, Sequence

from flexhen.tables.units.piping import Branches, Piping, passages_along
from flexhen.tables.units.rows import Passage
from flexhen.tables.units.sides import Side, heat_capacity

Route = list[list[Passage]]  # each group is the branches of a split
_JOIN = 0.01  # of a stream's span: how far one unit's outlet may be from the next one's inlet
_BEND = 0.05  # of its span: how far its temperatures may lie off a straight line


def route_of(
    side: Side, utilities: Collection[str], same: float, notes: list[str]
) -> tuple[Route, list[float]]:
    """Return a route with one unit in each branch, and the temperature after each group.

    Each branch gets its fraction. There are no temperatures where a unit lacks its own.
    """
    unplaced = list(filter(is_unplaced, side.passages))
    if not side.stated:
        for x in unplaced:
            end = "in" if x.inlet is None else "out"
            raise x.fault(end, f"this temperature of {side.name} is missing; fill it in")
        for x in (x for x in side.passages if x.unit.duty is None):
            raise x.unit.fault("duty", f"the duty of {x.unit.label} is missing; fill it in")
    if unplaced:
        if sum(not _is_bought(x, utilities) for x in side.passages) > 1:
            notes.append(
                f"Some units of {side.name} have no temperatures. They are taken unsplit, in the "
                "order listed from the hot end where their duties allow that, with heaters and "
                "coolers at the outlet."
            )
        return as_listed(side, utilities), []
    route = _by_temperature(side, same)
    return route, _joined(side, route, same)


def as_piping(route: Route) -> Piping:
    """Return the steps of a route."""
    return [
        Branches([[x] for x in group], [x.fraction or 1 / len(group) for x in group])
        if group[1:] or group[0].fraction
        else group[0]
        for group in route
    ]


def is_unplaced(passage: Passage) -> bool:
    """Return whether a passage lacks one of its two temperatures."""
    return passage.inlet is None or passage.outlet is None


def _is_bought(passage: Passage, utilities: Collection[str]) -> bool:
    return any(x.name in utilities for x in passage.unit.sides)


def as_listed(side: Side, utilities: Collection[str]) -> Route:
    """Return a route in which units with temperatures keep their order, and others the list's."""
    listed = sorted(side.passages[:: -side.way], key=lambda x: _is_bought(x, utilities))
    placed = iter(
        sorted((x for x in listed if x.inlet is not None), key=lambda x: side.way * (x.inlet or 0))
    )
    return [[x if x.inlet is None else next(placed)] for x in listed]


def _by_temperature(side: Side, same: float) -> Route:
    """Units that share an inlet are in parallel, unless the stream hardly changes in one."""
    route: Route = []
    listed = side.passages[:: -side.way]
    for x in sorted(listed, key=lambda x: (side.way * (x.inlet or 0), abs(x.change or 0))):
        first = route[-1][0] if route else None
        near = min(same, abs(first.change or 0) / 4) if first else 0.0
        if first and near and abs((x.inlet or 0) - (first.inlet or 0)) <= near:
            route[-1].append(x)
        else:
            route.append([x])
    return route


def _joined(side: Side, route: Route, same: float) -> list[float]:
    """The temperature after each group, once its branches have mixed."""
    inlets, cp = [group[0].inlet or 0.0 for group in route], heat_capacity(side)
    ends: list[float] = [side.keys.get("supply", inlets[0])]
    gap = max(same, _JOIN * max(abs((x.outlet or 0) - ends[0]) for x in side.passages))
    onwards = [*inlets[1:], side.keys.get("target", 0.0)]
    for before, group, inlet, onward in zip([[], *route], route, inlets, onwards):
        if abs(inlet - ends[-1]) > gap:
            raise _break(side, before, group[0], ends[-1], gap)
        flows = [(x.unit.duty or 0.0) / abs(x.change or math.inf) for x in group]
        if not all(flows):  # so nothing says where its branches mix
            ends.append(onward if group[1:] else group[0].outlet or 0.0)
            continue
        whole, heat = sum(flows), side.way * sum(x.unit.duty or 0.0 for x in group)
        # Some of the flow may go round the whole group. Only a stream table can show that.
        if side.stated and cp and whole < cp:
            off = [abs(inlet + heat / flow - onward) for flow in (cp, whole)]
            whole = cp if off[0] <= gap < off[1] else whole
        for x, flow in zip(group, flows):
            x.fraction = None if flow == whole else flow / whole
        ends.append(inlet + heat / whole)
    return ends[1:]


def _break(
    side: Side, before: Sequence[Passage], x: Passage, reached: float, gap: float
) -> Exception:
    enters = f"{side.name} enters {x.unit.label} at {x.inlet:g}"
    ahead = [y.unit.label for y in before if abs((y.outlet or 0) - (x.inlet or 0)) <= gap]
    if ahead and len(before) > 1:
        return x.fault(
            "in",
            f"{enters}, straight from {ahead[0]} in one branch of a split, but no piping fits "
            "all its units; check their temperatures, and give the duty of each",
        )
    left = " and ".join(y.unit.label for y in before)
    comes = f"leaves {left} at {reached:.5g}" if before else f"is supplied at {reached:g}"
    return x.fault(
        "in", f"{enters}, but {comes}; mend one of the two, or list the unit that lies between"
    )


def check_straight(
    side: Side, piping: Piping, ends: list[float], same: float, notes: list[str]
) -> None:
    """Hold a stream's listed temperatures against the cp in its table, by which it is rated."""
    cp, heat, supply = heat_capacity(side), 0.0, side.keys["supply"]
    if not (cp and ends) or any(x.unit.duty is None for x in side.passages):
        return
    offs = []
    for step, end in zip(piping, ends):
        group = [x for x, _ in passages_along([step])]
        heat += sum(x.unit.duty or 0.0 for x in group)
        offs.append((abs(supply + side.way * heat / cp - end), end, group[0]))
    off, end, x = max(offs, key=lambda item: item[0])
    text = f"by its duties, {side.name} would leave {x.unit.label} {off:.2g} degrees from {end:.5g}"
    if off > max(same, _BEND * abs(side.keys["target"] - supply)):
        raise x.fault(
            "out",
            f"{text}. Check the duty; if its cp changes, give it segments in its table",
        )
    if off > same:
        notes.append(f"With one cp, and {text}. The rating goes by the duties.")
