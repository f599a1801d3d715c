"""A table whose columns the user names by letter, as one with no headings needs."""

import re
from collections.abc import Mapping

from flexhen.tables.blocks import Block, Column
from flexhen.tables.evidence import name_and_unit
from flexhen.tables.headings import Heading, is_named, spelt
from flexhen.tables.numbers import looks_numeric
from flexhen.tables.sheets import Sheet, cell_name
from flexhen.tables.workbooks.cells import column_number


def letter_of(heading: str) -> str | None:
    """Return the letter that a heading such as "B" or "column B" may stand for."""
    found = re.fullmatch(r"(?:column )?([A-Z]{1,2})", heading.strip())
    return found[1] if found else None


def lettered_columns(sheet: Sheet, mapped: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each field that is named by a letter. A real heading comes first."""
    letters = {name: x for name, x in mapped.items() if letter_of(x) and not name.startswith("-")}
    if not letters:
        return {}
    rows = (row for row in sheet.rows if sum(map(looks_numeric, row)) < 2)
    texts = {cell for row in rows for cell in row if isinstance(cell, str) and len(cell) <= 120}
    return {
        name: column_number(letter_of(heading) or "")
        for name, heading in letters.items()
        if not any(is_named(text, heading) for text in texts)
    }


def lettered_headings(sheet: Sheet, row: int, columns: Mapping[str, int]) -> dict[int, Heading]:
    """Return the meanings that these letters give to a row of headings."""
    return {
        at: Heading(name, -1, name_and_unit(spelt(str(sheet.cell(row, at))))[1])
        for name, at in columns.items()
        if sheet.cell(row, at) != ""
    }


def block_without_headings(
    sheet: Sheet, columns: Mapping[str, int], mapped: Mapping[str, str]
) -> Block | None:
    """Return the table that starts at the first row of figures. None if it has headings."""
    if "supply" not in columns:
        return None
    for first, row in enumerate(sheet.rows):
        if sum(map(looks_numeric, row)) > 1 and looks_numeric(sheet.cell(first, columns["supply"])):
            break
        if sum(cell != "" for cell in row) > 2 and not any(map(looks_numeric, row)):
            return None
    else:
        return None
    width = max(len(sheet.rows[first]), *(at + 1 for at in columns.values()))
    every = [Column(at, f"column {cell_name(0, at)[:-1]}", "") for at in range(width)]
    ignored = {letter_of(heading) for name, heading in mapped.items() if name.startswith("-")}
    unused = [column for column in every if column.at not in columns.values()]
    return Block(
        sheet,
        first,
        {name: every[at] for name, at in sorted(columns.items(), key=lambda item: item[1])},
        [column.heading for column in unused],
        rows=[at for at in range(first, len(sheet.rows)) if any(sheet.rows[at])],
        spare=[column for column in unused if letter_of(column.heading) not in ignored],
        has_headings=False,
    )
