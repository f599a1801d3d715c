"""The five formats of a table: the same cells from each, and refusal past the limits."""

from pathlib import Path

import pytest
import xlsxwriter

import flexhen
from flexhen.tables import sheets
from flexhen.tables.workbooks import cells
from support.books import BLANK, DATE, ERROR, FORMATS, UNSAVED, book, cells_of, zipped
from support.problems import stream

ROWS = [["Name", "Tin", "Tout", "CP", "h"], ["A & <B>", 170, -60, 2.5, 0.5], ["C1", 20, 135, 2, 1]]
STREAMS = [stream("A & <B>", 170, -60, 2.5, h=0.5), stream("C1", 20, 135, 2, h=1)]
BOOKS = FORMATS[1:]


def read(ending, content, **options):
    path = Path(f"t.{ending}")
    path.write_bytes(content if isinstance(content, bytes) else book(ending, content))
    return flexhen.import_table(path, dt_min=10, **options).problem.as_document()


@pytest.mark.parametrize("ending", FORMATS)
def test_each_format_gives_the_same_streams(ending):
    assert read(ending, {"A": cells_of(ROWS, 2, 1)})["streams"] == STREAMS


@pytest.mark.parametrize("ending", BOOKS)
@pytest.mark.parametrize("far", [BLANK, "x"])
def test_a_far_cell_costs_nothing(ending, far):
    corner = (65_000, 255) if ending == "xls" else (1_048_000, 16_000 if far == BLANK else 200)
    tabs = {"A": cells_of(ROWS) | {corner: far}, "Notes": {corner: far}}
    assert read(ending, tabs)["streams"] == STREAMS


@pytest.mark.parametrize(
    ("ending", "value", "words"),
    [
        *((x, ERROR, "holds the error #DIV/0!") for x in FORMATS),
        *((x, DATE, "'2024-05-01' is not a number") for x in FORMATS),
        *((x, UNSAVED, "formula with no saved value") for x in ("xlsx", "ods")),
    ],
)
def test_a_cell_with_no_number_is_refused_where_it_counts(ending, value, words):
    with pytest.raises(flexhen.InputError, match=f"cell E3 .*{words}"):
        read(ending, {"A": cells_of(ROWS) | {(2, 4): value}})
    assert read(ending, {"A": cells_of(ROWS) | {(2, 4): value}}, ignore=["h"])


@pytest.mark.parametrize(
    ("extra", "place"),
    [
        ({(1, 0): ERROR}, "A2"),
        ({(6, 0): "Exponent", (6, 1): UNSAVED}, "A7"),
        ({(0, 5): "Use", (1, 5): ERROR, (2, 5): "yes"}, "F2"),
    ],
)
def test_an_error_in_a_name_a_cost_or_a_switch(extra, place):
    with pytest.raises(flexhen.InputError, match=f"cell {place} .*holds "):
        read("xlsx", {"A": cells_of(ROWS) | extra})


def test_the_zero_that_stands_for_a_formula_never_calculated():
    with xlsxwriter.Workbook("z.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for at, row in enumerate([*ROWS, ["H2", 100, 50, "=1+1"]]):
            sheet.write_row(at, 0, row)
    with pytest.raises(flexhen.InputError, match=r"cell D4 .*no saved value"):
        flexhen.import_table("z.xlsx", dt_min=10)


@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize(("limit", "count"), [("rows", 30), ("cells", 100)])
def test_a_sheet_past_a_limit_is_refused(ending, limit, count, monkeypatch):
    monkeypatch.setattr(sheets, "OF_A_TABLE", cells.OF_A_TABLE._replace(**{limit: count}))
    with pytest.raises(flexhen.InputError, match="is too large"):
        read(ending, {"A": cells_of(ROWS + ROWS[1:] * 20)})
    if ending != "csv":
        tabs = {"Log": cells_of([[1, 2, 3]] * 50), "A": cells_of(ROWS)}
        assert read(ending, tabs)["streams"] == STREAMS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE d [<!ENTITY a "aaaa">]><d>&a;</d>', "has a document type"),
        (
            '<d><table name="A"><table-row number-rows-repeated="999999999"><table-cell '
            'number-columns-repeated="999999999" value-type="float" value="1"/>'
            "</table-row></table></d>",
            "is too large",
        ),
        ("<d><table", "not a readable workbook"),
    ],
)
def test_xml_that_would_grow_without_end(content, words):
    with pytest.raises(flexhen.InputError, match=words):
        read("ods", zipped({"content.xml": content}))
