"""Rows that list the same streams once for each period, as one list of streams and [periods]."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from flexhen.tables.blocks import ReadNumber
from flexhen.tables.entries import Entry, gives_heat
from flexhen.tables.headings import folded
from flexhen.tables.questions import as_column, ignoring

_CHANGING = ("supply", "target", "cp", "duty", "segments")
_OF_A_UTILITY = ("supply", "target", "price")
Key = tuple[str, str, bool, int]  # zone, name, whether it is hot, and which of those it is


def split_periods(
    entries: list[Entry], number: ReadNumber, notes: list[str], told: bool
) -> tuple[list[Entry], Callable[[], dict[str, Any]]]:
    """Each stream's first row, and what gives the periods once those rows have their names.

    `told` is whether the user has named the column of periods.
    """
    spellings: dict[str, str] = {}
    for entry in entries:
        entry.period = spellings.setdefault(folded(entry.period), entry.period)
    periods = list(dict.fromkeys(x.period for x in entries if x.period and not x.is_utility))
    rows: dict[Key, dict[str, Entry]] = {}
    copies: Counter[object] = Counter()
    for entry in entries:
        hot = not entry.is_utility and gives_heat(entry.keys)
        stream = (folded(entry.zone), folded(entry.keys["name"]), hot)
        copies[entry.period, stream] += 1
        rows.setdefault((*stream, copies[entry.period, stream]), {})[entry.period] = entry
    column = next((x.block.columns["period"] for x in entries if "period" in x.block.columns), None)
    recurring = any(len(found) > 1 for found in rows.values())
    if len(periods) < 2:
        _refuse_a_repeated_list(entries)
        return entries, dict
    if column and not (told or recurring or re.search("(?i)period|season", column.heading)):
        raise next(x.block for x in entries if "period" in x.block.columns).ask_with_flags(
            [column], "its groups list different streams, and may not run at the same time.",
            as_column("they are cases, of which one runs at a time", period=column.heading),
            ignoring(column.heading),
        )  # fmt: skip
    firsts = [next(iter(found.values())) for found in rows.values()]
    for first, found in zip(firsts, rows.values()):
        first.block.used.add("period")
        fixed = [
            key
            for key in first.keys
            if key not in (_OF_A_UTILITY if first.is_utility else _CHANGING)
        ]
        if differing := [
            k for k in fixed if any(x.keys.get(k) != first.keys[k] for x in found.values())
        ]:
            notes.append(
                f"{first.keys['name']} has another {differing[0]} in some period; that of "
                f"{first.period} is taken."
            )
    shares = _shares(entries, periods, number, notes)

    def schedule() -> dict[str, Any]:
        streams = [
            (x, y) for x, y in zip(firsts, rows.values()) if not x.is_utility and "" not in y
        ]
        changes = {
            name: {first.keys["name"]: _changes(first, found.get(name)) for first, found in streams}
            for name in periods
        }
        found: dict[str, Any] = {
            name: {"share": shares[name], "streams": {s: x for s, x in changes[name].items() if x}}
            for name in periods
        }
        for first, own in ((x, y) for x, y in zip(firsts, rows.values()) if x.is_utility):
            for name in own.keys() & found.keys():
                keys = own[name].keys
                if other := {
                    k: keys[k]
                    for k in _OF_A_UTILITY
                    if keys.get(k, first.keys.get(k)) != first.keys.get(k)
                }:
                    found[name].setdefault("utilities", {})[first.keys["name"]] = other
        return found

    return firsts, schedule


def _changes(first: Entry, entry: Entry | None) -> dict[str, Any]:
    if entry is None:
        return {"cp": 0}
    if "segments" in {*first.keys, *entry.keys} and entry is not first:
        one = [{key: entry.keys[key] for key in ("target", "cp", "duty") if key in entry.keys}]
        return {"supply": entry.keys["supply"], "segments": entry.keys.get("segments", one)}
    return {
        k: entry.keys[k]
        for k in _CHANGING
        if k in entry.keys and entry.keys[k] != first.keys.get(k)
    }


def _shares(
    entries: list[Entry], periods: list[str], number: ReadNumber, notes: list[str]
) -> dict[str, float]:
    given: dict[str, set[float]] = {name: set() for name in periods}
    for entry in (entry for entry in entries if entry.period in given):
        if share := number(entry.block, entry.row, "share"):
            given[entry.period].add(share)
    if all(len(shares) == 1 for shares in given.values()):
        for entry in entries:
            entry.block.used.add("share")
        return {name: shares.pop() for name, shares in given.items()}
    notes.append(
        f"The periods {', '.join(periods)} get equal shares of the year; set each one's share."
    )
    return dict.fromkeys(periods, 1)


def _refuse_a_repeated_list(entries: list[Entry]) -> None:
    """Every stream twice is most likely two periods or revisions, which must not be added up."""
    streams = [entry for entry in entries if entry.keys["name"] and not entry.is_utility]
    names = [(entry.zone, entry.keys["name"]) for entry in streams]
    counts = Counter(names)
    segments = any(entry.continues(before) for before, entry in itertools.pairwise(streams))
    if (
        len(counts) > 1
        and len({*counts.values()}) == 1
        and len(counts) < len(names)
        and not segments
    ):
        again = next(entry for at, entry in enumerate(streams) if names[at] in names[:at])
        heading = again.block.columns["name"].heading
        raise again.fault(
            "name",
            f"every stream is listed again, from {again.keys['name']!r} on. If these are periods, "
            'name their column with --column period="HEADING". If they are other streams, give '
            f'--column zone="HEADING" or --ignore "{heading}"',
        )
