"""A workbook is read as its owner sees it, in each of the four formats."""

from pathlib import Path

import pytest

import flexhen
from flexhen.tables.workbooks.formats import number_format
from support.books import FORMATS, Cells, Shown, book, cells_of
from support.problems import FIXTURES
from support.tables import targets_of

FAULTY = FIXTURES / "faulty-tables"
HEADINGS = ["Name", "Tin (C)", "Tout (C)", "CP (kW/K)"]
H1, H2, C1 = ["H1", 170, 60, 3], ["H2", 150, 30, 1.5], ["C1", 20, 135, 2]


@pytest.fixture(params=[ending for ending in FORMATS if ending != "csv"])
def read(request):
    def imported(rows, hidden=(), merged=(), **options):
        path = Path(f"t.{request.param}")
        path.write_bytes(book(request.param, {"S": Cells(cells_of(rows), hidden, merged)}))
        return flexhen.import_table(path, dt_min=10, **options)

    return imported


def faulty(name, **options):
    return flexhen.import_table(FAULTY / name, dt_min=10, **options)


@pytest.mark.parametrize("heading", ["Flow min (%)", "Min flow", "Min flow factor"])
def test_a_percentage(read, heading):
    streams = read([[*HEADINGS, heading], [*H1, Shown(0.8, "0%", "80%")], C1]).problem.streams
    assert [x.flow_range for x in streams] == [(0.8, 1), None]


def test_units_in_number_formats(read):
    def row(name, supply, target, duty):
        degrees = [Shown(x, '0" °F"', f"{x} °F") for x in (supply, target)]
        return [name, *degrees, Shown(duty, "0.0\\ \\M\\W", f"{duty} MW")]

    rows = [["Name", "Tin", "Tout", "Duty"], row("H1", 338, 140, 3.3), row("C1", 68, 275, 2.3)]
    problem = read(rows).problem
    assert (problem.temperature_unit, problem.duty_unit) == ("°F", "MW")
    rows[0][1] = "Tin (°C)"
    with pytest.raises(flexhen.InputError, match="is in °F, and its column in °C"):
        read(rows)
    assert read(rows, units={"temperature": "C"}).problem.temperature_unit == "°C"


@pytest.mark.parametrize(("heading", "duty"), [("Duty", (3.3, "MW")), ("Duty (kW)", (3300, "kW"))])
def test_a_figure_that_is_shown_in_thousands(read, heading, duty):
    problem = read(
        [[*HEADINGS[:3], heading], [*H1[:3], Shown(3300, '0.0," MW"', "3.3 MW")]]
    ).problem
    assert (problem.streams[0].duty, problem.duty_unit) == duty


def test_a_currency_format_leaves_a_price_as_it_is(read):
    price = Shown(1200, '#,##0 "€"', "1.200 €")
    rows = [[*HEADINGS, "Price"], H1, C1, ["Steam", 200, 199, "", price]]
    assert read(rows).problem.utilities[0].price == 1200


def test_merged_cells_hold_for_each_row_and_hide_what_they_cover(read):
    rows = [["Streams"], [*HEADINGS, "dTcont"], [*H1, 20], [*H2, 2], [*C1, 5], ["Steam", 200]]
    problem = read(rows, merged=[(0, 0, 0, 4), (2, 3, 4, 4), (5, 5, 1, 2)]).problem
    assert [x.dt_contribution for x in problem.streams] == [20, 20, 5]
    assert problem.utilities[0].target == 200


def test_a_merged_duty_is_not_counted_twice(read):
    rows = [[*HEADINGS[:3], "Duty (kW)"], [*H1[:3], 500], H2[:3]]
    with pytest.raises(flexhen.InputError, match=r"D3.*may be their total"):
        read(rows, merged=[(1, 2, 3, 3)])


def test_a_hidden_row_is_asked_about(read):
    rows = [HEADINGS, H1, H2, C1]
    with pytest.raises(flexhen.InputError, match=r"hides row 3.*--hidden-rows skip"):
        read(rows, hidden=[2])
    for choice, names in (("skip", ["H1", "C1"]), ("read", ["H1", "H2", "C1"])):
        imported = read(rows, hidden=[2], hidden_rows=choice)
        assert [x.name for x in imported.problem.streams] == names
        assert "hides row 3" in " ".join(imported.notes)


def test_a_problem_file_keeps_the_hidden_rows_of_its_table(caplog):
    Path("p.toml").write_text(f"streams = '{FAULTY / 'hidden-row.xlsx'}'\ndesign.dt_min = 10")
    assert len(flexhen.load("p.toml").streams) == 5
    assert "hides row 6" in caplog.text


def test_elapsed_times(read):
    def hours(*times):
        return [Shown(x / 24, "[h]:mm", f"{x}:00") for x in times]

    rows = [[*HEADINGS, "Start time", "End time"], [*H1, *hours(0, 30)], [*C1, *hours(6, 36)]]
    shares = {name: x.share for name, x in read(rows).problem.periods.items()}
    assert shares == {"0 to 6": 6, "6 to 30": 24, "30 to 36": 6}


@pytest.mark.parametrize(
    ("code", "kind", "unit"),
    [
        ("0.00E+00", "number", ""),
        ('0.0" kW/m2K";[Red]-0.0', "number", "kW/m2K"),
        ("0.0\\ °C", "number", "°C"),
        ('General" kg/s"', "number", "kg/s"),
        ('[$€-407]0"/MWh"', "number", "$/MWh"),
        ('0" units"', "number", ""),
        ('_(* #,##0_);_(* \\(#,##0\\);_(* "-"_)', "number", ""),
        ("mm:ss.0", "time of day", ""),
        ("d-mmm", "date", ""),
    ],
)
def test_what_a_format_means(code, kind, unit):
    assert number_format(200, {200: code}) == (kind, unit, 1)


def test_the_workbooks_that_were_misread():
    assert faulty("percent-min-only.xlsx").problem.streams[0].flow_range == (0.8, 1)
    assert faulty("percent-flow.xlsx").problem.streams[3].flow_range == (0.8, 1.2)
    for name in ("merged-values.xlsx", "covered-old-value.ods"):
        assert faulty(name).problem.streams[1].dt_contribution == 20
    with pytest.raises(flexhen.InputError, match="hides row 6"):
        faulty("hidden-row.xlsx")
    assert faulty("inline-with-value.xlsx").problem.streams[0].cp == 3
    problem = faulty("unit-in-format.xlsx").problem
    assert (problem.temperature_unit, problem.duty_unit) == ("°F", "MW")
    assert targets_of(faulty("blank-formula.ods")) == [(20, 60)]
    assert sum(x.share for x in faulty("elapsed-hours.xlsx").problem.periods.values()) == 36
