"""The sheets of an .xlsx file, by ECMA-376."""

import functools
import re

from flexhen.tables.numbers import UNSAVED, Cell
from flexhen.tables.workbooks.cells import MOST_TEXT, Grid, Merge, Tab, column_number
from flexhen.tables.workbooks.formats import PLAIN, NumberFormat, number_format
from flexhen.tables.workbooks.package import Attributes, Package, local

_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")


class _Text:
    """Gathers a value, or the runs of a string without their phonetic hints."""

    def __init__(self) -> None:
        self.found, self._inside, self._hint = "", False, False

    def start(self, tag: str) -> None:
        if tag == "is":  # some programs write the value ahead of its inline text too
            self.found = ""
        self._hint |= tag == "rPh"
        self._inside = tag in ("t", "v") and not self._hint

    def add(self, text: str) -> None:
        if self._inside and len(self.found) < MOST_TEXT:
            self.found += text

    def end(self, tag: str) -> None:
        self._inside, self._hint = False, self._hint and tag != "rPh"

    def take(self) -> str:
        found, self.found = self.found, ""
        return _ESCAPED.sub(_character, found) if "_x" in found else found


def _character(code: re.Match[str]) -> str:
    return chr(int(code[1], 16)).encode(errors="replace").decode()


class Xlsx:
    def __init__(self, package: Package, book: str) -> None:
        self._package, self._book, self.tabs = package, book, list[Tab]()
        self._never_calculated = False
        links = package.links(book)

        def start(tag: str, given: Attributes) -> None:
            link = links.get(local(given, "id")) if tag == "sheet" else None
            if link and link.kind == "worksheet":
                read = functools.partial(self._sheet, link.part)
                self.tabs.append(
                    Tab(given["name"], given.get("state", "visible") != "visible", read)
                )
            self._never_calculated |= given.get("fullCalcOnLoad") in ("1", "true")

        package.parse(book, start)
        self._strings, self._formats = self._shared_strings(), self._number_formats()

    def _shared_strings(self) -> list[str]:
        found, text = list[str](), _Text()

        def end(tag: str) -> None:
            text.end(tag)
            if tag == "si":
                found.append(text.take())

        if part := self._package.linked(self._book, "sharedStrings"):
            self._package.parse(part, lambda tag, _: text.start(tag), end, text.add)
        return found

    def _number_formats(self) -> dict[str, NumberFormat]:
        """Return the format of each cell style."""
        codes, formats, within = dict[int, str](), list[int](), set[str]()

        def start(tag: str, given: Attributes) -> None:
            within.add(tag)
            if tag == "numFmt" and "numFmts" in within:
                codes[int(given["numFmtId"])] = given.get("formatCode", "")
            elif tag == "xf" and "cellXfs" in within:
                formats.append(int(given.get("numFmtId", 0)))

        if part := self._package.linked(self._book, "styles"):
            self._package.parse(part, start, within.discard)
        return {str(at): number_format(number, codes) for at, number in enumerate(formats)}

    def _sheet(self, part: str) -> Grid:
        """A row or a cell with no place of its own follows the one before."""
        grid, text, cell = Grid(self._package.effort), _Text(), dict[str, str]()
        row, column, has_formula = -1, -1, False

        def start(tag: str, given: Attributes) -> None:
            nonlocal row, column, cell, has_formula
            if tag == "c":
                cell, has_formula, text.found, column = given, False, "", column + 1
                if place := given.get("r"):
                    row, column = _place(place)
            elif tag == "row":
                row, column = int(given.get("r", row + 2)) - 1, -1
                if given.get("hidden") in ("1", "true") or given.get("ht") == "0":
                    grid.hidden.append(range(row, row + 1))
            elif tag == "mergeCell" and ":" in given.get("ref", ""):
                (top, left), (bottom, right) = map(_place, given["ref"].split(":"))
                grid.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
            elif not (tag == "v" and text.found):
                has_formula |= tag == "f"
                text.start(tag)

        def end(tag: str) -> None:
            text.end(tag)
            if tag == "c" and (text.found or has_formula):
                grid.put(row, column, self._value(text.take(), cell, has_formula))

        self._package.parse(part, start, end, text.add)
        return grid

    def _value(self, text: str, cell: Attributes, has_formula: bool) -> Cell:
        kind = cell.get("t", "n")
        # A program that cannot calculate writes nothing, or 0 with a request to calculate.
        if has_formula and (text == "0" and self._never_calculated if text else kind != "str"):
            return UNSAVED
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return str(text.strip() in ("1", "true"))
        if kind != "n":
            return text
        return self._formats.get(cell.get("s", "0"), PLAIN).shown(float(text))


def _place(name: str) -> tuple[int, int]:
    """Return the row and the column of a cell such as B7, each from 0."""
    letters = name.rstrip("0123456789")
    return int(name[len(letters) :]) - 1, column_number(letters)
