"""A CSV file or a workbook as sheets of cells."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from flexhen.errors import InputError
from flexhen.files import MEGABYTE, Notify, read_bytes, read_text
from flexhen.tables.numbers import Cell, looks_numeric, with_its_unit
from flexhen.tables.workbooks.cells import MOST_COLUMNS, OF_A_TABLE, Effort, Limits, Tab, TooLarge
from flexhen.tables.workbooks.ods import Ods
from flexhen.tables.workbooks.package import Package
from flexhen.tables.workbooks.xls import Xls
from flexhen.tables.workbooks.xlsb import Xlsb
from flexhen.tables.workbooks.xlsx import Xlsx

MAX_BYTES = 20 * MEGABYTE
_MOST_SPACED = 2_000_000  # characters of a table whose columns are parted by spaces
WANTED = re.compile("stream|util", re.IGNORECASE)  # in the name of a sheet that must be read
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LINES_TO_SNIFF = 60

HIDDEN, TOO_LARGE, LOG = "hidden", "too large", "a log"
_TABLES_TO_SNIFF = 20


@dataclass(frozen=True)
class Sheet:
    source: str  # the file and, in a workbook, the sheet
    name: str
    rows: list[list[Cell]]
    delimiter: str = ""  # none in a workbook
    unread: str = ""  # why it has no rows: it is hidden, too large or a log
    hidden_rows: frozenset[int] = frozenset()
    merged_into: frozenset[tuple[int, int]] = frozenset()  # cells that show the value of one above

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, cell {cell_name(row, column)}"

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def read_sheets(
    path: Path,
    headings_in: Callable[[list[Cell]], int],
    notify: Notify,
    named: Collection[str] = (),
    by_letter: bool = False,
    limits: Limits | None = None,
) -> list[Sheet]:
    """The content decides the kind of file. The delimiter is the one that finds most headings.

    A hidden sheet is read only if it is `named`. With `by_letter`, a table needs no headings.
    The `limits` are those of a stream table, unless others are given.
    """
    content, limits = read_bytes(path, MAX_BYTES), limits or OF_A_TABLE
    if content.startswith(_WORKBOOK_MARKS):
        return _workbook(path, content, named, notify, limits)
    text = read_text(path, MAX_BYTES, notify).rstrip(",;\t \n") + "\n"
    lines = text.lstrip().split("\n", 2 * OF_A_TABLE.rows)[: 2 * OF_A_TABLE.rows]
    head = "\n".join(lines[at][:5000] for at in _lines_to_sniff(lines))

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [line.replace('"', "").split(delimiter) for line in head.split("\n")]
        return max(headings_in(list(row)) for row in rows), head.count(delimiter)

    delimiter = max(",;\t|", key=merit)
    filled = itertools.islice(re.finditer(r"[^\s,;|].*", text), limits.rows, None)
    if text.count(delimiter) + text.count("\n") > limits.steps or next(filled, None):
        raise too_large(str(path), limits)
    if merit(delimiter)[0] < 2 and (spaced := _spaced(text, headings_in, by_letter)):
        return [Sheet(str(path), path.stem, _with_units(spaced), " ")]
    if delimiter == "|":  # as pasted from Markdown
        text = re.sub(r"(?m)^[ |:]*-[ |:-]*$", "", text).replace("**", "")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows: list[list[Cell]] = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}; look for an unclosed quote"
        ) from None
    if sum(len(row) - row.count("") for row in rows) > limits.cells:
        raise too_large(str(path), limits)
    return [Sheet(str(path), path.stem, _with_units(rows), delimiter)]


def too_large(source: str, limits: Limits = OF_A_TABLE) -> InputError:
    return InputError(
        f"{source}: is too large; the limits are {limits.rows:,} rows and {limits.cells:,} cells "
        f"that hold something. {limits.mend}"
    )


def _lines_to_sniff(lines: list[str]) -> list[int]:
    """Return the lines that may be headings: the first ones, and those above a run of figures."""
    chosen, before = list(range(min(len(lines), _LINES_TO_SNIFF))), True
    for at in range(_LINES_TO_SNIFF, len(lines)):
        has_figures = len(re.findall(r"(?<![\w.])\d+", lines[at][:5000])) > 2
        if has_figures and (not before or at == _LINES_TO_SNIFF):
            chosen += [x for x in range(at - 4, at + 1) if x > chosen[-1]]
            if len(chosen) > _LINES_TO_SNIFF + 5 * _TABLES_TO_SNIFF:
                break
        before = has_figures
    return chosen


def _spaced(
    text: str, headings_in: Callable[[list[Cell]], int], by_letter: bool
) -> list[list[Cell]] | None:
    """Columns parted by wide gaps or else by any space. A unit in brackets stays with its word."""
    if len(text) > _MOST_SPACED:
        return None
    for cell in (r"\S+(?: \S+)*", r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[^\d\s)\]][^\s)\]]*[)\]])?'):
        rows: list[list[Cell]] = [
            [found.strip('"') for found in re.findall(cell, line)] for line in text.split("\n")
        ]
        heading = max((rows[at] for at in _lines_to_sniff(text.split("\n"))), key=headings_in)
        # Spaces cannot mark an empty cell, so a short row would put numbers in the wrong columns.
        below = [row for row in rows[rows.index(heading) :] if sum(map(looks_numeric, row)) > 1]
        if below and headings_in(heading) > 2 and all(len(row) == len(heading) for row in below):
            return rows
        widths = {len(row) for row in rows if sum(map(looks_numeric, row)) > 1}
        if by_letter and len(widths) == 1 and min(widths) > 2:
            return rows
    return None


def _tabs(content: bytes, effort: Effort) -> list[Tab]:
    if not content.startswith(b"PK"):
        return Xls(content, effort).tabs
    package = Package(content, effort)
    usual = filter(package.has, ("xl/workbook.xml", "xl/workbook.bin"))
    if book := package.linked("", "officeDocument") or next(usual, None):
        return (Xlsb if book.endswith(".bin") else Xlsx)(package, book).tabs
    return Ods(package).tabs


def _workbook(
    path: Path, content: bytes, named: Collection[str], notify: Notify, limits: Limits
) -> list[Sheet]:
    def read(tab: Tab) -> Sheet:
        source = f"{path}, sheet {tab.name!r}"
        if tab.hidden and tab.name not in named:
            return Sheet(source, tab.name, [], unread=HIDDEN)
        try:
            if (grid := tab.read()).beyond:
                notify(f"{source}: cells beyond its first {MOST_COLUMNS} columns are passed over.")
            rows, hidden = _with_units(grid.rows()), grid.hidden_rows()
            merged = frozenset(grid.merged_into)
            return Sheet(source, tab.name, rows, hidden_rows=hidden, merged_into=merged)
        except TooLarge:
            return Sheet(source, tab.name, [], unread=TOO_LARGE)

    try:
        tabs = _tabs(content, Effort(limits))
        # The limit is on the whole workbook too, so the sheets that are likely to matter go first.
        order = sorted(tabs, key=lambda x: not (x.name in named or WANTED.search(x.name)))
        sheets = {id(tab): read(tab) for tab in order}
    except TooLarge:
        raise too_large(str(path), limits) from None
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(
            f"{path}: not a readable workbook ({error}); remove any password and save it again"
        ) from None
    return [sheets[id(tab)] for tab in tabs]


def _with_units(rows: list[list[Cell]]) -> list[list[Cell]]:
    return [row and [with_its_unit(cell) for cell in row] for row in rows]
