"""Rows that belong to one stream: its segments, or the points of its curve."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from flexhen.problem.case import some_names
from flexhen.problem.measures import tidy
from flexhen.tables.blocks import Block, ReadNumber
from flexhen.tables.conversion import Conversion
from flexhen.tables.entries import Entry, gives_heat, is_total
from flexhen.tables.headings import folded
from flexhen.tables.kinds import type_of
from flexhen.tables.ranges import is_switched_off

_OF_A_SEGMENT = ("target", "cp", "duty", "h")
_OF_THE_LAST = ("soft", "target_range")
_OF_THE_STREAM = ("dt_contribution", "flow_range", "fouling")


def read_points(block: Block, number: ReadNumber, units: Conversion) -> list[Entry]:
    """An entry for the segment between each two points of a stream."""
    curves, name, period = defaultdict[tuple[str, str], list[int]](list), "", block.period
    spellings: dict[str, str] = {}
    for row in block.rows:
        name, period = block.text(row, "name") or name, block.text(row, "period") or period
        has_figures = block.cell(row, "supply") != "" or block.cell(row, "duty") != ""
        if has_figures and not (is_total(name) or is_switched_off(block, row)):
            curves[period, spellings.setdefault(folded(name), name)].append(row)
    points = {key: [_point(block, x, number, units) for x in rows] for key, rows in curves.items()}
    block.used |= {"name", "supply", "duty", "type", "h", "dt_contribution"}
    # Listed both ways, the streams can only be in the order in which they flow.
    as_they_flow = len({own[0][0] > own[-1][0] for own in points.values()}) > 1
    entries = []
    for (period, name), rows in curves.items():
        hot = _is_hot(block, rows, points[period, name], as_they_flow)
        ordered = list(zip(rows, points[period, name]))
        turned = (
            ordered[0][1][0] != ordered[-1][1][0] and (ordered[0][1][0] > ordered[-1][1][0]) != hot
        )
        for (first, (supply, before)), (row, (target, after)) in itertools.pairwise(
            ordered[:: -1 if turned else 1]
        ):
            keys = {
                "name": name,
                "supply": supply,
                "target": target,
                "duty": tidy(abs(after - before)),
            }
            keys |= {"kind": "hot" if hot else "cold"} if supply == target else {}
            for key in ("h", "dt_contribution"):
                value = (
                    number(block, row, key)
                    or number(block, first, key)
                    or number(block, rows[0], key)
                )
                keys |= (
                    {key: amount} if value and (amount := units.amount(block, key, value)) else {}
                )
            entries.append(Entry(block, row, "", False, keys, period))
    return entries


def _point(block: Block, row: int, number: ReadNumber, units: Conversion) -> tuple[float, float]:
    temperature, heat = number(block, row, "supply"), number(block, row, "duty")
    if temperature is None or heat is None:
        raise block.fault(row, "supply", "a point needs a temperature and a heat; fill both in")
    return units.temperature(block, "supply", temperature), units.amount(block, "duty", heat) or 0.0


def _is_hot(
    block: Block, rows: Sequence[int], points: Sequence[tuple[float, float]], as_they_flow: bool
) -> bool:
    if len(points) < 2:
        raise block.fault(
            rows[0], "supply", "this stream has one point, and no target; add a second"
        )
    rise, gain = (last - first for first, last in zip(points[0], points[-1]))
    for row, (before, after) in zip(rows[1:], itertools.pairwise(points)):
        if (after[1] - before[1]) * gain <= 0 or (after[0] - before[0]) * rise < 0:
            raise block.fault(
                row, "duty", "the curve turns back here; each point must go on from the last"
            )
    kinds = {type_of(block.text(row, "type")) for row in rows} & {"hot", "cold"}
    if len(kinds) == 1:
        return "hot" in kinds
    # Heat that grows as the temperature falls is heat given up.
    if rise * gain < 0 or (rise and as_they_flow):
        return rise * gain < 0 or rise < 0
    raise block.fault(
        rows[0],
        "supply",
        "its points may be listed from either end, so hot or cold is open; add a type column",
    )


def join_segments(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """Rows of one name whose temperatures join end to end become one entry with `segments`."""
    for before, entry in itertools.pairwise(entries):  # a merged cell names only its first row
        joins = entry.block is before.block and entry.keys["supply"] == before.keys.get("target")
        if joins and not entry.keys["name"] and not (entry.is_utility or before.is_utility):
            ways = {gives_heat(x.keys) for x in (before, entry) if _has_a_direction(x)}
            entry.keys["name"] = before.keys["name"] if len(ways) == 1 else ""
    named = defaultdict[tuple[str, str], list[Entry]](list)
    for entry in (x for x in entries if x.keys["name"] and not x.is_utility):
        named[folded(entry.period), folded(entry.keys["name"])].append(entry)
    joined: dict[int, Entry | None] = {}
    for chain in (chain for own in named.values() if own[1:] for chain in _chains(own)):
        joined |= dict.fromkeys(map(id, chain))
        joined[id(min(chain, key=lambda x: x.row))] = _as_one(chain)
    found = [own for entry in entries if (own := joined.get(id(entry), entry))]
    for entry in (x for x in found if not (x.is_utility or x.code or _has_a_direction(x))):
        raise entry.fault("target", "equals the supply, so hot or cold is open; add a type column")
    if names := list(dict.fromkeys(x.keys["name"] for x in joined.values() if x)):
        notes.append(
            f"The rows of {some_names(names)} join end to end, so each is one stream with segments."
        )
    return found


def _has_a_direction(entry: Entry) -> bool:
    return "kind" in entry.keys or entry.keys["supply"] != entry.keys["target"]


def _chains(rows: list[Entry]) -> Iterator[list[Entry]]:
    """All the rows in the order of their temperatures, or else each run of them as listed."""
    way = -1 if any(gives_heat(x.keys) for x in rows) else 1
    ordered = sorted(rows, key=lambda x: (way * x.keys["supply"], way * x.keys["target"]))
    if _is_a_chain(ordered):
        yield ordered
        return
    run = rows[:1]
    for entry in rows[1:]:
        if entry.zone != run[0].zone or not _is_a_chain([*run, entry]):
            yield from [run] * bool(run[1:])
            run = []
        run.append(entry)
    yield from [run] * bool(run[1:])


def _is_a_chain(rows: Sequence[Entry]) -> bool:
    joins = all(a.keys["target"] == b.keys["supply"] for a, b in itertools.pairwise(rows))
    alike = all(
        len({repr(x.keys[key]) for x in rows if key in x.keys}) < 2 for key in _OF_THE_STREAM
    )
    together = (
        len({tuple(x.block.text(x.row, end) for end in ("start", "stop")) for x in rows}) == 1
    )
    one_way = len({gives_heat(x.keys) for x in rows if _has_a_direction(x)}) == 1
    return (
        joins
        and alike
        and together
        and one_way
        and rows[0].keys["supply"] != rows[-1].keys["target"]
    )


def _as_one(chain: Sequence[Entry]) -> Entry:
    """It keeps a whole `target` and `duty`, for a list of exchangers to be set against."""
    first, last = chain[0].keys, chain[-1].keys
    keys: dict[str, Any] = {k: x.keys[k] for x in chain for k in _OF_THE_STREAM if k in x.keys}
    keys |= {key: first[key] for key in ("name", "supply", "deviation", "h") if key in first}
    keys |= {key: last[key] for key in ("target", *_OF_THE_LAST) if key in last}
    keys["segments"] = [
        {
            k: x.keys[k]
            for k in _OF_A_SEGMENT
            if k in x.keys and (k != "h" or x.keys[k] != first.get(k))
        }
        for x in chain
    ]
    spans = ((x.keys, abs(x.keys["supply"] - x.keys["target"])) for x in chain)
    keys["duty"] = tidy(sum(x.get("duty") or x["cp"] * span for x, span in spans))
    zones = {x.zone for x in chain}
    return replace(chain[0], keys=keys, zone=zones.pop() if len(zones) == 1 else "")


def as_stated(keys: dict[str, Any]) -> dict[str, Any]:
    """With segments, a problem file has no whole target or duty."""
    return {k: x for k, x in keys.items() if "segments" not in keys or k not in ("target", "duty")}
