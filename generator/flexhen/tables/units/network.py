"""From a list of exchangers to a network file, and the streams that they need."""

import difflib
import graphlib
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from flexhen.errors import InputError, suggest
from flexhen.problem.case import some_names
from flexhen.problem.measures import KELVINS, tidy
from flexhen.problem.schema import MAX_STAGES
from flexhen.tables.faults import Faults
from flexhen.tables.units.curves import film_coefficients, fit_curves, link_streams, state_stream
from flexhen.tables.units.headings import ENDS, SIDES
from flexhen.tables.units.order import order_by_duties
from flexhen.tables.units.piping import Piping, nested_piping, outlet_of, route_entry
from flexhen.tables.units.routes import Route, as_piping, check_straight, route_of
from flexhen.tables.units.rows import Listed
from flexhen.tables.units.sides import Keys, Side, fill_in, join_filled_in, sides_of

_SAME = 1.0  # K; two readings of one temperature differ by up to this


def network_of(
    units: list[Listed], keys: Keys, answers: Mapping[str, str], notes: list[str]
) -> dict[str, Any]:
    """Return a list's network file. Sides that no table states are added to the problem's `keys`.

    `answers` choose among the pipings that fit a stream.
    """
    same = _SAME / KELVINS[keys["temperature_unit"]]
    sides = sides_of(units, keys["streams"], keys["utilities"], same, notes)
    for name in answers.keys() - {side.name for side in sides}:
        raise InputError(
            f"--piping: {name!r} is no stream; {suggest(name, [x.name for x in sides])}"
        )
    bought = {utility["name"] for utility in keys["utilities"]}
    readings = {unit: _readings(unit, bought) for unit in units}
    is_test_run = any(x.u_clean for x in units) and not any(x.u for x in units)
    passages = (x for side in sides for x in side.passages)
    blank = {(x, end) for x in passages for end in ("inlet", "outlet") if getattr(x, end) is None}
    fill_in(sides)
    join_filled_in(sides, blank if is_test_run else ())
    new = [side for side in sides if not side.stated]
    order_by_duties(units, sides, bought, notes)
    nested = {side: nested_piping(side, same, answers) for side in sides}
    routes, pipings, curved, faults = list[Route](), dict[Side, Piping](), [], Faults()
    for side in sides:
        with faults.gathered():
            if piping := nested[side]:
                ends = [*map(outlet_of, piping)]
            else:
                route, ends = route_of(side, bought, same, notes)
                routes.append(route)
            pipings[side] = piping = piping or as_piping(route)
            if side in new:
                curved += [side.name] * state_stream(side, piping, ends, same)
            elif not is_test_run:
                check_straight(side, piping, ends, same, notes)
    faults.raise_any()
    if bare := [x["name"] for x in keys["streams"] if all(x is not side.keys for side in sides)]:
        notes.append(f"No listed unit serves {', '.join(bare[:6])}.")
    keys["streams"] += [side.keys for side in new]
    if is_test_run:
        fit_curves({side: pipings[side] for side in new}, same)
        notes.append(
            "The list gives only a clean U, so it is taken as a test run with no bypasses. Its "
            "readings are reconciled, and they give each unit's U today."
            + " Each stream's cp is fitted to them, as a line in temperature."
            * bool(new)
        )
        film_coefficients(new, notes)
    elif curved:
        notes.append(
            f"By the listed duties and temperatures, the cp of {some_names(curved)} changes. Each "
            "gets a segment for each unit; if its cp should be steady, check those duties."
        )
    if is_test_run or any(nested.values()) or not _number_stages(units, sides, routes, bought):
        link_streams({side: pipings[side] for side in new}, bought, same, notes)
        return _routed(units, pipings, readings if is_test_run else None)
    _note_cut_streams(new, notes)
    twins: dict[tuple[object, ...], list[Listed]] = {}
    for unit in units:
        twins.setdefault((*(x.name for x in unit.sides), unit.stage), []).append(unit)
    rows = [_row(same_place, notes) for same_place in twins.values()]
    is_held = any(key.endswith("_fraction") for row in rows for key in row)
    return ({"splits": "held"} if is_held else {}) | {"exchangers": rows}


def _readings(unit: Listed, utilities: Collection[str]) -> dict[str, float]:
    """Return what the list itself says of a unit's duty, and of its streams' temperatures."""
    found = {
        f"{name}_{end}": value
        for name, x in zip(SIDES, unit.sides)
        if x.name not in utilities
        for end, value in zip(ENDS, (x.inlet, x.outlet))
    }
    return {key: x for key, x in (found | {"duty": unit.duty}).items() if x is not None}


def _note_cut_streams(sides: Sequence[Side], notes: list[str]) -> None:
    for one, other in itertools.permutations((side.keys for side in sides), 2):
        names = difflib.SequenceMatcher(None, one["name"], other["name"])
        if one.get("segments", [one])[-1]["target"] == other["supply"] and names.ratio() > 0.6:
            notes.append(
                f"{other['name']!r} starts where {one['name']!r} ends. If they are one stream, "
                "give them one name."
            )


def _routed(
    units: Sequence[Listed],
    pipings: Mapping[Side, Piping],
    readings: Mapping[Listed, dict[str, float]] | None,
) -> dict[str, Any]:
    """Return the network with routes in place of stages. With `readings` it is a test run."""
    rows = []
    for unit in units:
        unit.tag, unit.stage = unit.tag or f"Row {unit.row + 1}", 0
        row = {key: x for key, x in _row([unit], []).items() if not key.endswith("_fraction")}
        if readings is not None:
            row.pop("duty", None)
            row |= {"measured": readings[unit]} if readings[unit] else {}
            is_match = sum(x in side.passages for side in pipings for x in unit.sides) == 2
            row |= {"bypass": True} if is_match and unit.area is None else {}
        rows.append(row)
    routes = {side.name: route_entry(piping) for side, piping in pipings.items()}
    return ({} if readings is None else {"bypass": False}) | {"exchangers": rows, "routes": routes}


def _number_stages(
    units: Sequence[Listed], sides: Sequence[Side], routes: Sequence[Route], bought: Collection[str]
) -> bool:
    """Give each unit its stage, and return whether the routes allow that.

    Hot streams meet the stages in rising order, and cold ones in falling order.
    """
    together = {unit: frozenset([unit]) for unit in units}
    for group in (group for route in routes for group in route):
        joined = frozenset().union(*(together[x.unit] for x in group))
        together.update(dict.fromkeys(joined, joined))
    before: dict[frozenset[Listed], list[frozenset[Listed]]] = {}
    for side, route in zip(sides, routes):
        at_outlet = len(route[-1]) == 1 and any(x.name in bought for x in route[-1][0].unit.sides)
        at_outlet &= route[-1][0].fraction is None
        staged = [together[group[0].unit] for group in route[: len(route) - at_outlet]][
            :: -side.way
        ]
        for stage in staged:
            before.setdefault(stage, [])
        for earlier, later in itertools.pairwise(staged):
            before[later].append(earlier)
    try:
        order = list(graphlib.TopologicalSorter(before).static_order())
    except graphlib.CycleError:
        return False
    for stage in order:
        number = 1 + max((next(iter(x)).stage for x in before[stage]), default=0)
        for unit in stage:
            unit.stage = number
            if number > MAX_STAGES:
                raise unit.fault(
                    "hot", f"needs over {MAX_STAGES} stages; import one zone at a time"
                )
    return True


def _row(units: Sequence[Listed], notes: list[str]) -> dict[str, Any]:
    """Units in parallel on both their sides are one unit, of their whole area."""

    def total(values: list[float | None]) -> float | None:
        return None if None in values else tidy(sum(value or 0.0 for value in values))

    first, area = units[0], total([x.area for x in units])
    conductance = total([x.u and x.area and x.u * x.area for x in units])
    clean = total([x.u_clean and x.area and x.u_clean * x.area for x in units])
    fractions = (total([x.sides[side].fraction for x in units]) for side in (0, 1))
    hot, cold = (None if x is None or x > 1 - 1e-9 else float(f"{x:.6g}") for x in fractions)
    if units[1:]:
        notes.append(f"{' and '.join(x.label for x in units)} are in parallel, and count as one.")
    row = {
        "tag": " + ".join(x.tag for x in units if x.tag) or None,
        "hot": first.sides[0].name, "cold": first.sides[1].name, "stage": first.stage or None,
        "duty": total([x.duty for x in units]), "area": area,
        "u": tidy(conductance / area) if conductance and area else first.u,
        "u_clean": tidy(clean / area) if clean and area else first.u_clean,
        "hot_fraction": hot, "cold_fraction": cold,
        **(first.build._asdict() if first.build else {}),
    }  # fmt: skip
    return {key: value for key, value in row.items() if value is not None}
