"""The sheets of an .ods file, by OpenDocument 1.3. They are all in one part."""

import contextlib
import functools
import re

from flexhen.tables.numbers import UNSAVED, Cell, decimals_in, to_number
from flexhen.tables.workbooks.cells import MOST_TEXT, Grid, Merge, Tab, TooLarge
from flexhen.tables.workbooks.formats import PLAIN, NumberFormat, clock_text, with_text
from flexhen.tables.workbooks.package import Attributes, Package, local

_CELLS = ("table-cell", "covered-table-cell")
_DURATION = re.compile(r"P(?:(\d{1,6})D)?T(?:(\d{1,6})H)?(?:(\d{1,6})M)?")
_ASIDE = ("annotation", "frame", "shapes")  # a comment or a drawing, whose text is not the cell's


class Ods:
    def __init__(self, package: Package) -> None:
        self.tabs, self._effort = list[Tab](), package.effort
        self._grids: list[Grid | None] = []  # None for one that is too large
        self._hidden_styles, self._style = set[str](), ""
        self._row = self._rows = self._column = self._aside = 0
        self._cell: Attributes | None = None
        self._text = ""
        package.parse("content.xml", self._start, self._end, self._add)

    def _grid(self, at: int) -> Grid:
        if (grid := self._grids[at]) is None:
            raise TooLarge
        return grid

    @property
    def _last_grid(self) -> Grid | None:
        return self._grids[-1] if self._grids else None

    def _start(self, tag: str, given: Attributes) -> None:
        self._aside += tag in _ASIDE
        if self._aside:
            return
        if tag in _CELLS:
            self._cell, self._text = {key.rpartition(":")[2]: x for key, x in given.items()}, ""
            if "error" in (x for key, x in given.items() if key.endswith("value-type")):
                self._cell["value-type"] = "error"
        elif tag == "table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(local(given, "number-rows-repeated", "1"))
            if local(given, "visibility", "visible") != "visible" and (grid := self._last_grid):
                grid.hidden.append(range(self._row, self._row + self._rows))
        elif tag in ("p", "s", "tab", "line-break"):
            if self._cell is not None:
                self._cell.setdefault("value-type", "string")  # a formula may give an empty text
            self._add(("\n" if self._text else "") if tag == "p" else " ")
        elif tag == "table":
            hidden = local(given, "style-name") in self._hidden_styles
            read = functools.partial(self._grid, len(self.tabs))
            self.tabs.append(Tab(local(given, "name"), hidden, read))
            self._grids.append(Grid(self._effort))
            self._row = self._rows = 0
        elif tag == "style":
            self._style = local(given, "name")
        elif tag == "table-properties" and local(given, "display") == "false":
            self._hidden_styles.add(self._style)

    def _add(self, text: str) -> None:
        if self._cell is not None and not self._aside and len(self._text) < MOST_TEXT:
            self._text += text

    def _end(self, tag: str) -> None:
        self._aside -= tag in _ASIDE
        if tag not in _CELLS or self._aside or self._cell is None:
            return
        value, first = _value(self._cell, self._text.strip()), self._column
        self._column += int(self._cell.get("number-columns-repeated", 1))
        rows, columns = (int(self._cell.get(f"number-{x}-spanned", 1)) for x in ("rows", "columns"))
        if rows * columns > 1 and (grid := self._last_grid):
            grid.merges.append(
                Merge(range(self._row, self._row + rows), range(first, first + columns))
            )
        self._cell = None
        try:
            for row in range(self._rows if value != "" and self._grids[-1] else 0):
                for column in range(first, self._column):
                    self._effort.step()
                    self._grid(-1).put(self._row + row, column, value)
        except TooLarge:
            self._grids[-1] = None


def _value(cell: Attributes, text: str) -> Cell:
    kind = cell.get("value-type")
    if kind == "error":
        return text if text.startswith(("#", "Err:")) else "#N/A"
    if kind in ("float", "percentage", "currency") and "value" in cell:
        return _format_of(kind, float(cell["value"]), text).shown(float(cell["value"]))
    if kind == "boolean":
        return str(cell.get("boolean-value") == "true")
    if kind == "time" and (time := _DURATION.match(cell.get("time-value", ""))):
        days, hours, minutes = (int(part or 0) for part in time.groups())
        return clock_text(24 * days + hours + minutes / 60)
    if "formula" in cell and not (text or kind == "string"):
        return UNSAVED
    return cell.get("date-value") or cell.get("string-value") or text


def _format_of(kind: str, number: float, text: str) -> NumberFormat:
    """Return a number's format, from the text that the file keeps of how it is shown."""
    if kind == "percentage":
        return NumberFormat("number", "%", 100.0)
    found = re.fullmatch(r"([-−]?\d[\d.,\s]*(?:E[-+]\d+)?)(.*)", text)
    if not found:
        return PLAIN
    # A format may show thousands or millions.
    for scale in (1.0, 1e-3, 1e-6):
        for mark in ".,":
            with contextlib.suppress(ValueError):
                shown = to_number(found[1].strip(), mark, True)
                if abs(shown - scale * number) <= 0.501 * 10.0 ** -decimals_in(found[1].strip()):
                    return with_text(found[2], scale)
    return with_text(found[2])
