"""The cells of one sheet as they are read, and the limits on a whole workbook."""

import bisect
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from flexhen.tables.numbers import Cell, looks_numeric, with_its_unit

MOST_COLUMNS = 256  # those beyond are passed over
MOST_TEXT = 2000  # characters of a cell
_MOST_SPAN = 4_000_000  # rows in a whole workbook, empty ones among them
ERRORS = {
    0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?",
    0x24: "#NUM!", 0x2A: "#N/A",
}  # fmt: skip


class Limits(NamedTuple):
    """The most that one kind of table may hold."""

    rows: int  # that hold something, on one sheet
    cells: int
    steps: int  # tags, records or delimiters in a whole file, empty cells among them
    mend: str


OF_A_TABLE = Limits(25_000, 300_000, 2_000_000, "Copy the stream table to a file of its own")


class TooLarge(Exception):
    """A sheet, or the whole workbook, is past a limit."""


class Effort:
    """What reading one workbook has taken so far."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self.steps, self.span = limits, 0, 0

    def step(self) -> None:
        self.steps += 1
        if self.steps > self.limits.steps:
            raise TooLarge


class Merge(NamedTuple):
    """Cells that show as one, with the value of the first."""

    rows: range
    columns: range


class Grid:
    """One sheet's cells, with the rows that are hidden and the cells that are merged."""

    def __init__(self, effort: Effort) -> None:
        self._effort, self._rows, self._count = effort, dict[int, list[Cell]](), 0
        self.merges, self.hidden = list[Merge](), list[range]()
        self.merged_into = set[tuple[int, int]]()  # cells that take their value from a row above
        self.beyond = False  # whether some cell lies past the last column

    def put(self, row: int, column: int, value: Cell) -> None:
        value = value.strip()[:MOST_TEXT] if isinstance(value, str) else value
        if value == "":
            return
        self._count += 1
        limits = self._effort.limits
        if self._count > limits.cells or len(self._rows) > limits.rows or min(row, column) < 0:
            raise TooLarge
        if column >= MOST_COLUMNS:
            self.beyond = True
            return
        cells = self._rows.setdefault(row, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = value

    def rows(self) -> list[list[Cell]]:
        """Return the cells as their owner sees them. The empty rows are all one list."""
        count, empty = max(self._rows, default=-1) + 1, list[Cell]()
        if self._effort.span + count > _MOST_SPAN:
            raise TooLarge
        self._effort.span += count
        width, rows = max(map(len, self._rows.values()), default=0), [empty] * count
        for at, cells in self._rows.items():
            rows[at] = cells + [""] * (width - len(cells))
        self._show_merges(rows, width)
        return rows

    def hidden_rows(self) -> frozenset[int]:
        """Return the hidden rows that hold something."""
        filled = sorted(self._rows)
        return frozenset(row for rows in self.hidden for row in _within(filled, rows))

    def _show_merges(self, rows: list[list[Cell]], width: int) -> None:
        """Clear what merged cells cover, and give their value to each row of figures in them.

        A title or a heading that is merged stays in its first cell alone.
        """
        filled, covered = sorted(self._rows), []
        for merge in self.merges:
            top, left = merge.rows.start, merge.columns.start
            for row in _within(filled, merge.rows):
                for column in range(max(left, 0), min(merge.columns.stop, width)):
                    self._effort.step()
                    if (row, column) != (top, left):
                        rows[row][column] = ""
                        covered.append((row, column, top, left))
        if not covered:
            return
        of_figures = {row for row in filled if any(map(_is_a_figure, rows[row]))}
        # On a form, each column of the table may be several of the sheet's.
        in_use = {at for row in filled for at, cell in enumerate(rows[row]) if cell != ""}
        for row, column, top, left in covered:
            if row in of_figures and top in of_figures and left >= 0:
                value = rows[top][left]
                if column == left or (column in in_use and _is_a_figure(value)):
                    rows[row][column] = value
                    if row != top:
                        self.merged_into.add((row, column))


def _within(ordered: list[int], rows: range) -> list[int]:
    return ordered[bisect.bisect_left(ordered, rows.start) : bisect.bisect_left(ordered, rows.stop)]


def _is_a_figure(cell: Cell) -> bool:
    return cell != "" and looks_numeric(with_its_unit(cell))


@functools.lru_cache(1024)
def column_number(letters: str) -> int:
    """Return the number of a column, from 0 for A."""
    return functools.reduce(lambda at, x: 26 * at + ord(x) - 64, letters[:4].upper(), 0) - 1


@dataclass(frozen=True)
class Tab:
    """A sheet that has not been read yet."""

    name: str
    hidden: bool
    read: Callable[[], Grid]
