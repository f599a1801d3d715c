"""Rows that have a load, but are named like utilities."""

import math
import re
from collections.abc import Mapping, Sequence

from flexhen.errors import InputError, suggest
from flexhen.tables.entries import Entry, gives_heat
from flexhen.tables.faults import Faults
from flexhen.tables.headings import folded
from flexhen.tables.questions import Choice, with_flags

_ALWAYS = re.compile(r"(hu|cu|(hot|cold)[ _-]?utility)[ _-]?\d*", re.IGNORECASE)
_OFTEN = re.compile(
    r"(cw|chw|[vhlm]+ps|([vhlm]+p|(high|medium|low)[ -]pressure|[\d.]+ ?barg?)?[ _-]?steam"
    r"|(cooling|chilled)[ _-]?water|(hot|thermal) oil|refrigera(nt|tion)|furnace|utility)[ _-]?\d*",
    re.IGNORECASE,
)
_OF_A_STREAM = ("cp", "duty", "deviation", "soft", "flow_range", "target_range")


def settle_utility_rows(
    entries: Sequence[Entry], told: Mapping[str, str], has_others: bool, notes: list[str]
) -> None:
    """Make a utility of each such row that is one, or ask.

    `told` has the user's word for some names. With `has_others`, the utilities are given
    elsewhere, so a row that is only often a utility is a process stream.
    """
    streams = [entry for entry in entries if not entry.is_utility]
    names = [entry.keys["name"] for entry in entries]
    for name in (name for name in told if folded(name) not in map(folded, names)):
        raise InputError(f"--row: no row is named {name!r}; {suggest(name, names)}")
    kinds = {folded(name): kind for name, kind in told.items()}
    unsettled = [entry for entry in streams if folded(entry.keys["name"]) not in kinds]
    always = [entry for entry in unsettled if _ALWAYS.fullmatch(entry.keys["name"])]
    often = [entry for entry in unsettled if _OFTEN.fullmatch(entry.keys["name"])]
    faults = Faults()
    if has_others or len(streams) < len(entries):
        often = []
    elif _balances(streams) and len(streams) >= len(always + often) + 2:
        always, often = always + often, []
    for entry in often:
        name = entry.keys["name"]
        choices = [
            Choice("it is bought as needed", {"rows": {name: "utility"}}),
            Choice("it must exchange just that load", {"rows": {name: "stream"}}),
        ]
        text = with_flags(f"{name} is named like a utility, and has a load.", choices)
        with faults.gathered():
            raise entry.block.ask(entry.row, [entry.block.columns["name"]], text, choices)
    faults.raise_any()
    for entry in always:
        name = entry.keys["name"]
        notes.append(
            f"{name} is taken as a utility, by its name, and its load is not used. If it is a "
            f'process stream, give --row "{name}=stream".'
        )
    for entry in streams:
        if entry in always or kinds.get(folded(entry.keys["name"])) == "utility":
            _make_a_utility(entry)


def _balances(streams: Sequence[Entry]) -> bool:
    """Return whether the hot rows have just the heat that the cold ones need."""

    def heat(hot: bool) -> float:
        rows = (entry.keys for entry in streams if gives_heat(entry.keys) == hot)
        return float(sum(x.get("duty") or x["cp"] * abs(x["supply"] - x["target"]) for x in rows))

    return math.isclose(heat(True), heat(False), rel_tol=1e-3)


def _make_a_utility(entry: Entry) -> None:
    entry.keys["kind"] = "hot" if gives_heat(entry.keys) else "cold"
    entry.is_utility = True
    for key in _OF_A_STREAM:
        entry.keys.pop(key, None)
    if entry.price is not None:
        entry.keys["price"] = entry.price
