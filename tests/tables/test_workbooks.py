"""Tables and workbooks as engineers keep them, and the goals that `import` writes."""

import re
import tomllib

import pytest
import xlsxwriter

import flexhen
from support.problems import DESIGNS, FIXTURES, SHARED, document, needs_shared
from support.tables import targets_of, typed

TABLES = FIXTURES / "tables"
HEADINGS = ["Stream", "Tin (°C)", "Tout (°C)", "Duty (kW)"]
USUAL = [HEADINGS, ["H1", 150, 50, 1000], ["C1", 40, 130, 1080]]


def book(sheets, /, **options):
    with xlsxwriter.Workbook("t.xlsx") as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return flexhen.import_table("t.xlsx", **{"dt_min": 10} | options)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("flow-and-heat-capacity.csv", "taken as a specific heat"),
        ("working-table-below.csv", "Passed over: the table at B6 (Problem table)"),
        ("hidden-sheet.xlsx", "as hidden: 'Scratch'"),
        ("side-by-side.xlsx", "Sheets passed over: 'Other'"),
        ("sheet-name.xlsx", "Sheets passed over: 'Notes'"),
        ("cost-table-below.csv", "Passed over: the table at row 6"),
        ("symbol-row.csv", ""),
        ("spaces.txt", ""),
        ("pasted.md", ""),
        ("type-codes.csv", "by their temperatures"),
    ],
)
def test_the_same_two_streams(name, said):
    imported = flexhen.import_table(TABLES / name, dt_min=10)
    assert targets_of(imported) == [(80, 0)]
    assert said in " ".join(imported.notes)


def test_a_column_of_periods():
    imported = flexhen.import_table(TABLES / "periods.csv", dt_min=10)
    assert targets_of(imported) == [(0, 720), (600, 0)]
    assert list(imported.problem.periods) == ["Summer", "Winter"]


def test_a_sheet_for_each_period_and_a_stream_that_is_off():
    imported = book(
        {"Summer": USUAL, "Winter": [HEADINGS, ["C1", 30, 130, 1200]], "Notes": [["x"]]}
    )
    assert targets_of(imported) == [(80, 0), (1200, 0)]


def test_labels_that_are_retyped_are_the_same_period_and_stream():
    text = "Period,Name,Tin,Tout,CP\nSummer,Oil,150,50,1\nSUMMER.,Feed,20,30,1\n"
    problem = typed(text + "Winter,oil,140,50,1\nwinter,Feed,20,30,1\n").problem
    assert (list(problem.periods), len(problem.streams)) == (["Summer", "Winter"], 2)


@pytest.mark.parametrize(
    "text",
    [
        "Name,Tin (Â°C),Tout （°C）,CP\nH1,１５０,50,10\nC1,40,130,12\n",
        "Name,Tin,Tout,CP,Note\nH1,150,50,10,a\nC1,40,130,12,b\n\nProblem table,,,,c\n"
        "Interval,T1,T2,ΔH,d\n1,145,135,100,e\n",
    ],
)
def test_mangled_marks_and_a_title_with_a_remark(text):
    assert targets_of(typed(text)) == [(80, 0)]


def test_shares_and_a_stream_that_changes_kind():
    text = "Case,Hours,Name,Tin,Tout,CP\nA,6000,S,150,50,1\n,,T,20,30,1\n"
    text += "B,2000,S,50,150,1\n,,T,20,30,1\n"
    problem = typed(text).problem
    assert [period.share for period in problem.periods.values()] == [6000, 2000]
    assert len(problem.streams) == 3


def test_an_error_cell_is_refused():
    with pytest.raises(flexhen.InputError, match=r"cell E3 .*holds the error #DIV/0!"):
        flexhen.import_table(TABLES / "error-cell.xlsx", dt_min=10)
    assert flexhen.import_table(TABLES / "error-cell.xlsx", dt_min=10, ignore=["dt contribution"])


@pytest.mark.parametrize(
    "text",
    [
        (TABLES / "dtmin-row.csv").read_text(),
        "ΔTmin = 25 K\nCP,Tin,Tout\n10,150,50\n12,40,130\n",
        "Name,CP,Tin,Tout\nH,10,150,50\nC,12,40,130\n\nMinimum approach (°F),45\n",
        "Name,CP,Tin,Tout,DTmin\nH,10,150,50,25\nC,12,40,130,25\n",
    ],
)
def test_a_stated_approach(text):
    assert typed(text, dt_min=None).problem.design.dt_min == 25
    overridden = typed(text)
    assert overridden.problem.design.dt_min == 10
    assert any("25; --dt-min 10 is used" in note for note in overridden.notes)


def test_naming_the_streams_sheet_keeps_the_utilities():
    for sheets in ((), ["Streams"]):
        problem = flexhen.import_table(
            TABLES / "hidden-sheet.xlsx", dt_min=10, sheets=sheets
        ).problem
        assert [u.name for u in problem.utilities] == ["Steam", "Water"]
    hidden = flexhen.import_table(TABLES / "hidden-sheet.xlsx", dt_min=10, sheets=["Scratch"])
    assert hidden.problem.streams[0].name == "Old1"


def test_a_column_that_names_todays_utility():
    problem = flexhen.import_table(TABLES / "utility-column.csv", dt_min=10).problem
    assert [s.name for s in problem.streams] == ["Kettle preheater", "Wort cooler", "Bottle washer"]


@pytest.mark.parametrize("row", ["Total,,,,425,440,12.25", ",,,,-,-,-", "Measured in May"])
def test_a_row_that_is_no_stream_does_not_cost_the_streams_their_names(row):
    text = (TABLES / "utility-column.csv").read_text(encoding="utf-8")
    names = [stream.name for stream in typed(f"{text.strip()}\n{row}\n").problem.streams]
    assert names == ["Kettle preheater", "Wort cooler", "Bottle washer"]


def test_a_total_on_each_sheet_does_not_make_the_sheets_periods():
    parts = {name: [HEADINGS, row, ["Total", *row[1:]]] for name, row in zip(("A", "B"), USUAL[1:])}
    assert targets_of(book(parts, sheets=["A", "B"])) == [(80, 0)]


def test_tables_side_by_side():
    rows = [
        [*HEADINGS, "", "Utility", "Tin (°C)", "Tout (°C)"],
        [*USUAL[1], "", "Steam", 180, 180],
        [*USUAL[2], "", "Water", 15, 25],
        ["", "", "", "", "", "Brine", -10, -5],
    ]
    imported = book({"Plant": rows})
    assert (targets_of(imported), len(imported.problem.utilities)) == ([(80, 0)], 3)


def test_a_second_table_that_could_be_anything_is_asked_about():
    text = "Name,Tin,Tout,CP\nH1,150,50,10\n\nTag,Inlet,Outlet,Duty\nX,40,130,1080\n"
    with pytest.raises(flexhen.InputError, match="give --table A1 for the first alone"):
        typed(text)
    assert targets_of(typed(text, tables=["A1"])) == [(0, 1000)]
    assert targets_of(typed(text, tables=["a1", "A4"])) == [(80, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Tin,Tout,Throughput (t/h),CP\nH1,170,60,2,4.2\n", "could be a specific heat"),
        (
            "Rev,Name,Tin,Tout,CP\n1,H,90,50,1\n1,C,20,60,1\n2,H,95,50,1\n2,C,20,60,1\n",
            "listed again",
        ),
    ],
)
def test_no_silent_misreading(text, message):
    with pytest.raises(flexhen.InputError, match=message):
        typed(text)


def test_a_column_is_shown_as_used_only_if_it_is():
    imported = typed("Name,Tin,Tout,CP [kW/K],Flow [kg/s],Price\nH1,170,60,2,3,5\n")
    assert imported.columns[-1] == "  not used: Flow [kg/s], Price"


def test_segments_of_one_stream_have_one_inlet():
    problem = typed("Name,Tin,Tout,CP\nGas,200,150,1\nGas,150,60,3\nFeed,20,90,2\n").problem
    gas, _ = problem.streams
    assert (gas.supply, [(x.target, x.cp) for x in gas.segments]) == (200, [(150, 1), (60, 3)])


@needs_shared
@pytest.mark.parametrize(
    ("name", "hot", "cold"),
    [
        ("adjiman", 459.9, 2109.9),
        ("ahmad-2", 1669.06, 1460.38),
        ("ponce-ortega-4", 1428.51, 14587.56),
    ],
)
def test_real_workbooks_need_no_flag(cli, name, hot, cold):
    cli("import", SHARED / "plant-data" / f"{name}.xlsb", "-o", "p.toml")
    found = flexhen.targets("p.toml")
    assert (found.hot, found.cold) == pytest.approx((hot, cold), abs=0.01)


def dairy(**options):
    tables = (TABLES / f"dairy.{kind}.csv" for kind in ("streams", "utilities"))
    return flexhen.import_table(*tables, **{"dt_min": 5} | options)


def test_import_says_when_the_approach_leaves_no_network():
    assert "a cold utility is needed at -6 °C" in " ".join(dairy(dt_min=10).notes)


@pytest.mark.exhaustive
def test_a_design_that_a_dairy_would_build():
    problem = dairy().problem
    design = problem.design
    assert (design.utility_measure, design.utility_position, design.vertex_dt_min) == (
        "cost",
        "any",
        2.5,
    )
    result, targets = flexhen.solve(problem, work_limit=2), flexhen.targets(problem)
    needed = sum(x.duty for x in result.exchangers if x.cold not in result.utility.by_name)
    assert (needed - result.utility.hot) / (needed - targets.hot) > 0.9
    assert result.sized_for == pytest.approx(problem.goals.flexibility.best)
    assert {x.cold for x in result.exchangers if x.hot == "HP steam"} == {"Dryer air"}
    assert all(x.area_needed < 2500 for x in result.exchangers)


def test_the_file_takes_a_cost_table_either_way():
    text = dairy(flexibility=2).text
    assert "flexhen solve --minimize cost --flexibility 2" in text
    head, _, cost = text.partition("# [cost]")
    for whole in (
        head + "[cost]" + re.sub(r"(?m)^# ", "", cost),
        text + "[cost]\ncoefficient = 800\n",
    ):
        assert flexhen.load(tomllib.loads(whole)).cost.coefficient == 800
    with pytest.raises(flexhen.InputError, match=r"belongs under \[design\]"):
        flexhen.load(tomllib.loads(text + "max_units = 20\n"))


def test_latent_streams_are_certain_and_a_short_one_lowers_the_flexibility():
    text = (
        "Name,Tin,Tout,CP\nCond,112,111,700\nOil,150,146,4\nFeed,25,130,5\nHU,180,180,\nCU,15,25,\n"
    )
    imported = typed(text)
    assert [s.deviation for s in imported.problem.streams] == [0, None, None]
    assert imported.problem.goals.flexibility.best == 3.6
    assert "the inlet of Oil reaches its own target" in " ".join(imported.notes)


def test_among_equal_networks_the_cheaper_utility_wins():
    result = flexhen.solve(DESIGNS / "two-steam.toml")
    assert result.utility.cost == pytest.approx(157_500)
    assert any("No flexibility was asked for" in notice for notice in result.notices)


def test_no_recovery_is_remarked_on(cli):
    done = cli("solve", DESIGNS / "no-recovery.toml")
    assert "One more unit saves 1,600 kW" in done.stderr
    assert "200 kW of heating; this is 800 above" in done.stdout


def test_the_streams_that_cap_the_plant_are_named(cli):
    told = cli("solve", DESIGNS / "one-kelvin.toml", "--flexibility", 5, code=3).stderr
    assert all(part in told for part in ("Cond1, Reb1", "deviation = 0", "allows 105 K"))
    mended = document(DESIGNS / "one-kelvin.toml")
    for stream in mended["streams"][::2]:
        stream["deviation"] = 0
    assert flexhen.solve(mended).flexibility == pytest.approx(87)
    assert any("Cond1, Reb1" in x for x in flexhen.solve(DESIGNS / "one-kelvin.toml").notices)
