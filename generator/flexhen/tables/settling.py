"""What only all rows together can tell: kinds that are left open, names, and listed matches."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from flexhen.tables.entries import Entry, gives_heat


def settle_kinds(entries: Sequence[Entry], notes: list[str]) -> None:
    """Where the types are codes, the temperatures tell hot from cold, and so what a code means."""
    coded = [entry for entry in entries if entry.code]
    meaning: dict[str, set[bool]] = {entry.code: set() for entry in coded}
    for entry in (entry for entry in coded if entry.keys["supply"] != entry.keys.get("target")):
        meaning[entry.code].add(entry.is_utility or gives_heat(entry.keys))
    for entry in coded:
        if entry.is_utility or not (
            entry.keys["supply"] != entry.keys["target"] or len(meaning[entry.code]) == 1
        ):
            raise entry.fault(
                "type", f"{entry.code[:40]!r} is not a type; write hot, cold, HU or CU"
            )
        if entry.keys["supply"] == entry.keys["target"]:
            entry.keys["kind"] = "hot" if True in meaning[entry.code] else "cold"
    if coded:
        codes = ", ".join(repr(code[:20]) for code in list(meaning)[:6])
        notes.append(
            f"The types {codes} are not known. Those rows are taken as process streams, hot or "
            "cold by their temperatures."
        )


def settle_utility_kinds(entries: Sequence[Entry], notes: list[str]) -> None:
    """With no type, by its direction or, at one temperature, by lying beyond every inlet."""
    inlets = [entry.keys["supply"] for entry in entries if not entry.is_utility]
    for entry in entries:
        keys = entry.keys
        if not entry.is_utility or "kind" in keys:
            continue
        fall = keys["supply"] - keys.get("target", keys["supply"])
        if not fall and inlets and not min(inlets) < keys["supply"] < max(inlets):
            fall = 1 if keys["supply"] >= max(inlets) else -1
        if not fall and "steam" in keys["name"].lower() and "rais" not in keys["name"].lower():
            fall = 1
        if not fall:
            raise entry.fault("supply", "this utility could be hot or cold; add a type column")
        keys["kind"] = "hot" if fall > 0 else "cold"
        notes.append(f"{keys['name']} has no type, and is taken as a {keys['kind']} utility.")


def settle_names(entries: Sequence[Entry], notes: list[str]) -> list[str]:
    """Give every row a name of its own. Returns those of the rows that continue the one before."""
    pairs = itertools.pairwise(entry for entry in entries if not entry.is_utility)
    segments = [entry for before, entry in pairs if entry.keys["name"] and entry.continues(before)]
    counts: Counter[str] = Counter()
    for entry in entries:
        keys = entry.keys
        if not keys["name"]:
            hot = gives_heat(keys)
            stem = ("H" if hot else "C") + "U" * entry.is_utility
            counts[stem] += 1
            keys["name"] = f"{stem}{counts[stem]}"
    uses = Counter(entry.keys["name"] for entry in entries)
    taken = {name for name, count in uses.items() if count == 1}
    repeated = [entry for entry in entries if entry.keys["name"] not in taken]
    for entry in repeated:
        name = stem = f"{entry.zone}: {entry.keys['name']}" if entry.zone else entry.keys["name"]
        copy = 1
        while name in taken:
            copy += 1
            name = f"{stem} ({copy})"
        taken.add(name)
        entry.keys["name"] = name
    if repeated:
        example = repeated[-1].keys["name"]
        notes.append(
            f"{len(repeated)} rows share a name, and are taken as separate streams; their zone or "
            f"a number is added, as in {example!r}. Remove any that is listed twice."
        )
    return [entry.keys["name"] for entry in segments]


def matches(entries: Sequence[Entry], column: str) -> list[dict[str, str]]:
    """The pairs in a column that lists, for each row, the names of the other sides."""
    names = {entry.keys["name"] for entry in entries}
    pairs = []
    for entry in entries:
        keys, text = entry.keys, entry.block.text(entry.row, column)
        hot = gives_heat(keys)
        for other in (
            [text] if text in names else filter(None, map(str.strip, re.split("[,;]", text)))
        ):
            if other not in names:
                raise entry.fault(column, f"{other[:40]!r} is not a name in the table; check it")
            pairs.append((keys["name"], other) if hot else (other, keys["name"]))
    return [{"hot": hot, "cold": cold} for hot, cold in dict.fromkeys(pairs)]
