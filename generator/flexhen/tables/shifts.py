"""The times at which streams start and stop, as the periods in which the same ones run."""

import itertools
from collections.abc import Sequence
from typing import Any

from flexhen.problem.measures import tidy
from flexhen.tables.blocks import ReadNumber
from flexhen.tables.entries import Entry
from flexhen.tables.evidence import ALWAYS, clock_hours

_DAY = 24.0


def shift_periods(entries: Sequence[Entry], number: ReadNumber, notes: list[str]) -> dict[str, Any]:
    """As a problem has them. A stream with no times always runs, and one may run past midnight."""
    streams = [x for x in entries if not x.is_utility]
    times = {x.keys["name"]: own for x in streams if (own := _times(x, number))}
    if not times:
        return {}
    block = next(x.block for x in streams if x.keys["name"] in times)
    last = max(map(max, times.values()))
    daily = last <= _DAY and block.columns["start"].unit.lower() in ("", "h", "hr", "hours")
    cuts = sorted({0.0, _DAY if daily else last, *itertools.chain(*times.values())})
    spans: dict[frozenset[str], list[tuple[float, float]]] = {}
    for low, high in itertools.pairwise(cuts):
        off = (
            name
            for name, (a, b) in times.items()
            if not (a <= low < b if a < b else not b <= low < a)
        )
        spans.setdefault(frozenset(off), []).append((low, high))
    if idle := spans.pop(frozenset(x.keys["name"] for x in streams), None):
        share = sum(high - low for low, high in idle) / cuts[-1]
        notes.append(
            f"Nothing runs for {share:.0%} of the time. That is in no period, so utility is a mean "
            "over the rest; give --hours for the hours in which something runs."
        )
    if len(spans) < 2:
        return {}
    notes.append(f"The times make {len(spans)} periods, each with the streams that then run.")
    return {
        ", ".join(f"{low:g} to {high:g}" for low, high in own): {
            "share": tidy(sum(high - low for low, high in own)),
            "streams": {name: {"cp": 0} for name in times if name in off},
        }
        for off, own in spans.items()
    }


def _times(entry: Entry, number: ReadNumber) -> tuple[float, float] | None:
    block, row, found = entry.block, entry.row, []
    if ALWAYS.fullmatch(block.text(row, "start")):
        return None
    for name in ("start", "stop"):
        hours = clock_hours(block.cell(row, name))
        found.append(number(block, row, name) if hours is None else hours)
        block.used.add(name)
    start, stop = found
    if start is None and stop is None:
        return None
    if start is None or stop is None or min(start, stop) < 0:
        raise entry.fault(
            "start", "give the times at which it starts and stops, from 0, or neither"
        )
    return start, stop
