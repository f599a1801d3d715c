"""The exchanger table, and any rows as CSV or xlsx. A name such as =1+1 stays text in both."""

import csv
import functools
import io
from collections.abc import Collection, Iterator, Mapping, Sequence

from flexhen.problem.measures import difference_unit, u_unit
from flexhen.result.exchangers import mean_difference
from flexhen.result.rating import Flexibility
from flexhen.result.record import Operated, PeriodRecord, Record, tags
from flexhen.result.rounding import rounded

Cell = str | float | None
Rows = list[list[Cell]]


def _columns(heat: str, degree: str) -> dict[str, str]:
    return {
        "hot": "Hot", "cold": "Cold", "stage": "Stage", "duty": f"Duty [{heat}]",
        "hot_in": f"Hot in [{degree}]", "hot_out": f"Hot out [{degree}]",
        "cold_in": f"Cold in [{degree}]", "cold_out": f"Cold out [{degree}]",
        "hot_fraction": "Hot split fraction", "cold_fraction": "Cold split fraction",
        "lmtd": f"LMTD [{difference_unit(degree)}]", "area": "Area [m2]",
        "area_needed": "Area needed [m2]", "cost": "Cost a year",
        "u": f"U [{u_unit(heat, degree)}]", "shells": "Shells", "ft": "Ft",
    }  # fmt: skip


_BYPASS = {
    "side": "Bypass side",
    "nominal": "Bypass share at nominal",
    "most": "Bypass share at most",
    "control": "Control",
    "holds": "Bypass holds the target of",
}


def _unit_rows(
    network: str,
    units: Sequence[Operated],
    changes: Sequence[dict[str, Cell]],
    periods: Sequence[PeriodRecord] | None,
    keys: Collection[str],
) -> Iterator[list[Cell]]:
    """`changes` are each unit's cells where they are not its own fields."""
    for tag, unit, changed in zip(tags(units), units, changes):
        bypass = vars(unit.bypass) if unit.bypass else {}
        yield [network, tag, *map((vars(unit) | bypass | changed).get, keys)]
    for period in periods or ():
        for tag, load in zip(tags(period.exchangers), period.exchangers):
            yield [f"{network}, period {period.name}", tag, *map(vars(load).get, keys)]


def network_name(record: Record, number: int) -> str:
    return str(number) if record.front or record.alternative else record.case or record.problem


def result_rows(records: Sequence[Record]) -> Rows:
    columns = _columns(records[0].duty_unit, records[0].temperature_unit) | _BYPASS
    rows: Rows = [["Network", "Unit", *columns.values()]]
    for number, record in enumerate(records, 1):
        network = network_name(record, number)
        changes: list[dict[str, Cell]] = [
            {} if x.finite_area else {"area_needed": "no finite area"} for x in record.exchangers
        ]
        rows += _unit_rows(network, record.exchangers, changes, record.periods, columns)
    return rows


def rating_rows(found: Flexibility) -> Rows:
    """As for a result: "Area" is what the duty needs, and "Area needed" what is installed."""
    units = found.duty_unit, found.temperature_unit
    columns = _columns(*units) | {"u_implied": f"U implied [{u_unit(*units)}]"} | _BYPASS
    changes: list[dict[str, Cell]] = [
        {
            "lmtd": rounded(mean_difference(x)),
            "area": x.area_used,
            "area_needed": x.area_used if x.area is None else x.area,
        }
        for x in found.exchangers
    ]
    rows = _unit_rows(
        found.case or found.problem, found.exchangers, changes, found.periods, columns
    )
    return [["Network", "Unit", *columns.values()], *rows]


def as_csv(rows: Rows) -> bytes:
    def inert(cell: Cell) -> Cell:
        # A spreadsheet runs any cell that starts like a formula, unless an apostrophe leads.
        risky = isinstance(cell, str) and (
            cell.lstrip().startswith(tuple("=+-@")) or cell[:1] in "\t\r"
        )
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    csv.writer(text).writerows([map(inert, row) for row in rows])
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to see UTF-8


def _number_format(heading: str, numbers: Sequence[float]) -> str:
    """About four digits, by a column's usual size. The cell keeps all of them."""
    if "share" in heading or "fraction" in heading:
        return "0.0%"
    if all(x == round(x) for x in numbers):
        return "#,##0"
    if heading.endswith(("[K]", "[°C]", "[°F]", "[°R]")):
        return "0.0"
    usual = sorted(abs(x) for x in numbers if x)[sum(map(bool, numbers)) // 2]
    decimals = next((n for n in range(7) if usual >= 10 ** (3 - n)), None)
    return "0.000E+00" if decimals is None else "#,##0" + f".{'0' * decimals}" * bool(decimals)


def as_xlsx(sheets: Mapping[str, Rows]) -> bytes:
    """A sheet whose first heading is empty has a figure of its own kind in each row."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        head = book.add_format({"bold": True, "text_wrap": True, "bottom": 1, "valign": "top"})
        style = functools.cache(lambda code: book.add_format({"num_format": code}))
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for column, (heading, *cells) in enumerate(zip(*rows)):
                sheet.write_string(0, column, str(heading), head)
                numbers = [x for x in cells if isinstance(x, int | float)]
                usual = _number_format(str(heading), numbers)
                for row, cell in enumerate(cells, 1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif cell is not None:
                        code = usual if rows[0][0] else _number_format(str(rows[row][0]), [cell])
                        sheet.write_number(row, column, cell, style(code))
                words = [*str(heading).split(), *(x for x in cells if isinstance(x, str))]
                sheet.set_column(column, column, min(48, max([10, *map(len, words)]) + 2))
            sheet.freeze_panes(1, 0)
    return content.getvalue()
