"""The least approach, where a table states it beside its streams."""

import re
from collections.abc import Sequence

from flexhen.problem.measures import KELVINS, tidy
from flexhen.tables.blocks import Block
from flexhen.tables.headings import compact
from flexhen.tables.numbers import Cell, to_number
from flexhen.tables.quantities import parse
from flexhen.tables.sheets import Sheet
from flexhen.tables.statements import IN_ONE_CELL, statements

_LABEL = re.compile(
    r"(global)?(dtmin(imum)?|min(imum)?dt|emat|hrat|(min(imum)?|least)(temp(erature)?)?"
    r"(approach|difference)(temp(erature)?)?(dtmin)?)"
)
_SETTINGS = re.compile(r"setting|option|param|input|general|assum", re.IGNORECASE)


def is_approach_label(cell: Cell) -> bool:
    """Also with its number, as "dTmin = 10"."""
    text = found[1] if (found := IN_ONE_CELL.fullmatch(str(cell))) else str(cell)
    return len(text) < 60 and bool(_LABEL.fullmatch(compact(_split_unit(text)[0])))


def _split_unit(label: str) -> tuple[str, str]:
    found = re.fullmatch(
        r"(.*?)[\s,]*[(\[]?\s*((?:°|º|deg ?)[CF]|(?<![A-Za-z])[KCF])?\s*[)\]]?[\s:=]*", label
    )
    return (found[1], found[2] or "") if found else (label, "")


def stated_approach(
    sheets: Sequence[Sheet], blocks: Sequence[Block], scale: str, notes: list[str]
) -> float | None:
    """From the sheets that are read, or one of settings. None if there is none, or they differ."""
    read = [
        x
        for x in sheets
        if any(x.source == b.sheet.source for b in blocks) or _SETTINGS.search(x.name)
    ]
    found = {}
    for sheet in read:
        for place, label, cell, unit in statements(sheet, is_approach_label, True):
            size = parse(_split_unit(label)[1] or unit)
            degree = size.size if size and size.kind == ("degree",) else KELVINS[scale]
            try:
                found[tidy(to_number(cell, None, False) * degree / KELVINS[scale])] = place
            except ValueError:
                notes.append(f"The least approach in cell {place} is not a plain number.")
    if len(found) > 1:
        notes.append(f"Cells {', '.join(found.values())} state different least approaches.")
    return next(iter(found)) if len(found) == 1 else None
