"""The sheets of an .xls file, through xlrd."""

import functools
import io
from collections.abc import Callable

from flexhen.tables.workbooks.cells import ERRORS, Effort, Grid, Merge, Tab
from flexhen.tables.workbooks.formats import number_format


class Xls:
    def __init__(self, content: bytes, effort: Effort) -> None:
        import xlrd

        self._effort = effort
        self._book = book = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        codes = {at: x.format_str for at, x in book.format_map.items() if x.format_str}
        self._formats = [number_format(style.format_key, codes) for style in book.xf_list]
        # xlrd gives this only with the sheet, and a hidden one is not to be loaded.
        states = book._sheet_visibility
        self.tabs = [
            Tab(name, bool(state), functools.partial(self._sheet, name))
            for name, state in zip(book.sheet_names(), states)
        ]

    def _sheet(self, name: str) -> Grid:
        import xlrd

        self._effort.step()
        grid, sheet = Grid(self._effort), self._book.sheet_by_name(name)
        self._book.unload_sheet(name)
        shown: dict[int, Callable[[int], str]] = {
            xlrd.XL_CELL_ERROR: lambda code: ERRORS.get(code, "#N/A"),
            xlrd.XL_CELL_BOOLEAN: lambda truth: str(bool(truth)),
        }
        for row in range(sheet.nrows):
            self._effort.steps += sheet.row_len(row)
            for column, (kind, value) in enumerate(
                zip(sheet.row_types(row), sheet.row_values(row))
            ):
                if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    style = sheet.cell_xf_index(row, column)
                    grid.put(row, column, self._formats[style].shown(value))
                elif kind:
                    grid.put(row, column, shown[kind](value) if kind in shown else value)
        grid.hidden = [range(at, at + 1) for at, row in sheet.rowinfo_map.items() if row.hidden]
        grid.merges = [Merge(range(a, b), range(c, d)) for a, b, c, d in sheet.merged_cells]
        return grid
