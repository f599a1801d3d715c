"""Single figures that a sheet states beside its tables, each a label with its number."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from flexhen.tables.numbers import Cell, fault_of, looks_numeric, unit_in
from flexhen.tables.sheets import Sheet, cell_name

IN_ONE_CELL = re.compile(r"#?\s*(.{3,50}?)\s*[=:]\s*([\d.,]+)\s*(.{0,8})")


class Statement(NamedTuple):
    place: str
    label: str
    number: Cell
    unit: str  # what stands after or beside the number


def statements(sheet: Sheet, wanted: Callable[[str], bool], below: bool) -> Iterator[Statement]:
    """The number is in the label's own cell, to its right or, with `below`, anywhere under it."""
    for row, cells in enumerate(sheet.rows[:5000]):
        for column, cell in enumerate(cells[:200]):
            if not isinstance(cell, str) or not cell or not wanted(cell):
                continue
            place = cell_name(row, column)
            right = [x for x in cells[column + 1 : column + 4] if x not in ("", "=", ":")]
            words = [x for x in right if isinstance(x, str) and not looks_numeric(x)]
            if found := IN_ONE_CELL.fullmatch(cell):
                yield Statement(place, found[1], found[2], found[3])
            elif numbers := [x for x in right[:2] if looks_numeric(x) or fault_of(x)]:
                unit = unit_in(numbers[0]) or next(iter(words), "")
                yield Statement(place, cell, numbers[0], unit)
            elif below:
                under = (
                    sheet.cell(at, column) for at in range(row + 1, min(len(sheet.rows), 5000))
                )
                numbers = [x for x in under if looks_numeric(x) or fault_of(x)]
                yield from (Statement(place, cell, x, unit_in(x)) for x in numbers)
