"""One table of a sheet: its headings, its columns and its rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from flexhen.errors import InputError
from flexhen.tables.evidence import rough_number
from flexhen.tables.numbers import (
    Cell,
    fault_of,
    is_blank,
    looks_numeric,
    two_values,
    unit_in,
)
from flexhen.tables.questions import Choice, Question, with_flags
from flexhen.tables.sheets import Sheet, cell_name

_SHOWN = 8  # rows, with a question


@dataclass
class Column:
    at: int
    heading: str
    unit: str
    part: int | None = None  # 0 or 1, where each cell holds two values, as "210 / 120" does

    def read(self, sheet: Sheet, row: int) -> Cell:
        """Return its value in one row. A lone value stands for both parts."""
        cell = sheet.cell(row, self.at)
        if self.part is None or not (both := two_values(cell)):
            return cell
        return both[self.part]


@dataclass
class Block:
    sheet: Sheet
    header: int
    columns: dict[str, Column]
    unused: list[str]
    rows: list[int] = field(default_factory=list)
    only_utilities: bool = False
    span: slice = field(default_factory=lambda: slice(None))  # its columns of the sheet
    title: str = ""  # a line above it
    period: str = ""  # that all its rows are of
    doubt: InputError | None = None  # raised only if the block is read
    used: set[str] = field(default_factory=set)  # the fields that gave a value
    spare: list[Column] = field(default_factory=list)  # with no meaning yet, and not ignored
    reasons: list[str] = field(default_factory=list)  # for the meanings that no heading gave
    stand_ins: tuple[str, ...] = ()  # the temperatures whose headings are not known words
    prices_are_utilities: bool = False  # the user has named the column of prices
    of_points: bool = False  # whether each row is a point of a curve: `supply` and `duty` so far
    has_headings: bool = True  # if not, `header` is its first row

    @property
    def corner(self) -> str:
        """The cell that names it, for --table."""
        return cell_name(self.header, min(column.at for column in self.columns.values()))

    @property
    def loaded(self) -> bool:
        return bool({"cp", "duty", "specific_heat"} & {*self.columns})

    def cells(self, row: int) -> list[Cell]:
        return self.sheet.rows[row][self.span]

    def has_only_a_name(self, row: int) -> bool:
        return all(self.cell(row, name) == "" for name in self.columns if name != "name")

    def drop(self, name: str) -> None:
        self.unused.append(self.columns.pop(name).heading)

    def take(self, name: str, column: Column, reason: str) -> None:
        """Give a spare column a meaning."""
        self.spare.remove(column)
        self.unused = [x for x in self.unused if " ".join(x.split()) != column.heading]
        self.columns = dict(sorted((self.columns | {name: column}).items(), key=lambda x: x[1].at))
        if reason:
            self.reasons.append(f"{column.heading!r} is taken as {name}: {reason}.")

    def part_in_two(self, first: str, second: str) -> None:
        """Read two fields from the column of the first, if its cells hold two values each."""
        column = self.columns.get(first)
        if column is None or second in self.columns:
            return
        cells = [x for x in self.values(column, self.rows) if not is_blank(x)]
        if 2 * sum(two_values(x) is not None for x in cells) >= len(cells) > 0:
            self.columns |= {first: replace(column, part=0), second: replace(column, part=1)}

    def release(self, name: str) -> Column:
        self.spare.append(column := self.columns[name])
        self.drop(name)
        return column

    @property
    def numbered_rows(self) -> list[int]:
        """Those with a number for a supply temperature."""
        return [row for row in self.rows if looks_numeric(self.cell(row, "supply"))]

    @cached_property
    def all_priced(self) -> bool:
        return all(rough_number(self.cell(row, "price")) for row in self.numbered_rows)

    def values(self, column: Column, rows: Sequence[int]) -> list[Cell]:
        return [column.read(self.sheet, row) for row in rows]

    def unit_of(self, column: Column) -> str:
        """Its heading's, or else that of its cells."""
        return column.unit or next(filter(None, map(unit_in, self.values(column, self.rows))), "")

    def cell(self, row: int, name: str) -> Cell:
        cell = self.columns[name].read(self.sheet, row) if name in self.columns else ""
        return "" if is_blank(cell) and name != "name" else cell

    def text(self, row: int, name: str) -> str:
        cell = self.cell(row, name)
        if fault := fault_of(cell):
            raise self.fault(row, name, fault)
        return typed(cell)

    def check_width(self, row: int) -> None:
        """Refuse a row of a text file that is longer than the headings."""
        delimiter, rows = self.sheet.delimiter, self.sheet.rows
        beyond = rows[row][len(rows[self.header]) :]
        if delimiter and self.span.stop is None and any(cell != "" for cell in beyond):
            raise self.fault(
                row, "supply", "this row has more cells than the headings; put quotes round any "
                f"name or number with {delimiter!r} in it",
            )  # fmt: skip

    def fault(self, row: int, name: str, text: str) -> InputError:
        column = self.columns.get(name) or self.columns.get("supply") or self.columns["hot"]
        return InputError(f"{self.sheet.place(row, column.at)} ({column.heading}): {text}")

    def ask(
        self, row: int, columns: Sequence[Column], text: str, choices: Sequence[Choice]
    ) -> Question:
        """About a cell of the first of these columns. The names and those columns are shown."""
        shown = [
            *(x for name, x in self.columns.items() if name == "name" and x not in columns),
            *columns,
        ]
        rows = [x for x in self.rows if x >= row][:_SHOWN]
        cells = [
            [x.heading for x in shown],
            *([typed(self.sheet.cell(at, x.at)) for x in shown] for at in rows),
        ]
        place = f"{self.sheet.place(row, columns[0].at)} ({columns[0].heading})"
        return Question(f"{place}: {text}", choices, cells)

    def ask_with_flags(self, columns: Sequence[Column], text: str, *choices: Choice) -> Question:
        return self.ask(self.header, columns, with_flags(text, choices), choices)


ReadNumber = Callable[[Block, int, str], float | None]


def typed(cell: Cell) -> str:
    return getattr(cell, "typed", cell) if isinstance(cell, str) else f"{cell:.12g}"
