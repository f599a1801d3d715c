"""What a table says of a site: its streams' zones, and the utilities that are steam mains."""

from collections.abc import Collection, Sequence

from flexhen.problem.case import some_names
from flexhen.tables.blocks import Block
from flexhen.tables.entries import Entry
from flexhen.tables.headings import AREA_WORDS, OF_A_SITE, compact, folded
from flexhen.tables.numbers import is_blank, looks_numeric


def leave_site_columns(block: Block, named: Collection[str]) -> None:
    """Leave the columns of a site unread, unless the user has `named` them.

    A problem file that points to a table must keep its meaning, and these were once passed over.
    """
    zone = block.columns.get("zone")
    is_an_area = zone and compact(zone.heading) in AREA_WORDS.split()
    for name in (*OF_A_SITE, *["zone"] * bool(is_an_area)):
        if name in block.columns and name not in named:
            block.release(name)


def leave_columns_of_streams(block: Block) -> None:
    """Leave a utility's column unread where a row with a load fills it in, and so asks for more."""
    loads = [name for name in ("cp", "duty", "flow") if name in block.columns]
    loaded = [row for row in block.rows if any(looks_numeric(block.cell(row, x)) for x in loads)]
    for name in () if block.only_utilities else OF_A_SITE:
        if name in block.columns and not all(is_blank(block.cell(row, name)) for row in loaded):
            block.release(name)


def settle_zones(entries: Sequence[Entry]) -> None:
    """Give each stream its zone, if there are several. Labels that differ only in case are one."""
    streams, spelt = [x for x in entries if x.zone and not x.is_utility], dict[str, str]()
    names = {entry.keys["name"] for entry in entries}
    for entry in streams:
        zone = spelt.setdefault(folded(entry.zone), entry.zone)
        while zone in names:
            zone += " zone"
        entry.keys["zone"] = zone
    for entry in streams if len(spelt) < 2 else ():
        del entry.keys["zone"]


def settle_mains(entries: Sequence[Entry], notes: list[str]) -> None:
    """Take each level that both heats and cools, or whose steam is sold, as a main."""
    utilities = [entry.keys for entry in entries if entry.is_utility]
    for keys in utilities:
        if not keys.get("max_export"):
            keys.pop("max_export", None)
            if keys.pop("credit", None):
                notes.append(f"The credit of {keys['name']} is left out, as it has no max_export.")
    mains = [keys for keys in utilities if keys["kind"] == "both" or "max_export" in keys]
    for keys in mains:
        keys["kind"] = "main"
    if mains:
        notes.append(
            f"Taken as mains: {some_names([keys['name'] for keys in mains])}. What streams raise "
            'there serves those that use it, and only the rest is bought. With kind = "both", '
            "each duty is paid for instead."
        )
