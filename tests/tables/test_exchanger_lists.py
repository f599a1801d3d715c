"""`import` of a list of exchangers, alone or beside a stream table."""

import random
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from support.plants import built_plant
from support.problems import FIXTURES, document

CRUDE, LIST = (FIXTURES / "rating" / name for name in ("crude-unit.xlsx", "exchanger-list.csv"))
HEADINGS = "Tag,Hot stream,Hot in,Hot out,Cold stream,Cold in,Cold out,Duty (kW),Area (m2)\n"
STREAMS = "Name,Tin,Tout,CP,h\nProduct,180,50,10,1\nFeed,40,160,10,1\nSteam,200,200,,5\n\n"


def imported(text, **more):
    Path("list.csv").write_text(text, encoding="utf-8")
    return flexhen.import_table("list.csv", dt_min=10, **more)


def workbook(sheets):
    with xlsxwriter.Workbook("plant.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return "plant.xlsx"


def test_a_list_alone_gives_streams_utilities_and_a_network(cli):
    assert "3 units" in cli("import", LIST, "--dt-min", 10, "-o", "x.toml").stdout
    problem = document(Path("x.toml"))
    assert [(x["name"], x["supply"], x["target"], x["duty"]) for x in problem["streams"]] == [
        ("Product", 180, 50, 1300),
        ("Feed", 40, 160, 1200),
    ]
    assert {x["name"]: x["kind"] for x in problem["utilities"]} == {
        "Cooling water": "cold",
        "Steam": "hot",
    }
    today, targets = (
        cli("flex", "x.toml", "x.network.toml", "--json").json,
        flexhen.targets("x.toml"),
    )
    assert (today["utility"]["hot"], today["utility"]["cold"], today["faults"]) == (600, 700, [])
    assert today["exchangers"][0]["u"] == pytest.approx(600 / 30 / 80, rel=1e-4)
    assert (targets.hot, targets.cold) == (0, 100)


def test_the_crude_unit_needs_no_editing(cli):
    cli("import", CRUDE, "-o", "crude.toml")
    problem = document(Path("crude.toml"))
    assert problem["cost"] == pytest.approx(
        {"fixed": 40_000, "coefficient": 2500, "exponent": 0.8, "annual_factor": 0.162745}
    )
    assert problem["utilities"][0]["price"] == pytest.approx(32 * 8.4)
    found = cli("flex", "crude.toml", "crude.network.toml", "--json").json
    assert (found["units"], found["utility"]["hot"], found["utility"]["cold"]) == (
        17,
        18_450,
        10_526,
    )
    units = {x["tag"]: x for x in found["exchangers"]}
    assert [
        units[tag]["hot_in"] for tag in ("E-108", "E-106A/B", "E-103A/B", "E-123")
    ] == pytest.approx([345, 305, 238.3, 149.2], abs=0.05)
    assert all(x["u_implied"] == pytest.approx(x["u"] / 1.12, rel=0.02) for x in units.values())
    cli("report", "crude.network.toml", "--problem", "crude.toml", "-o", "crude.html")
    assert "U implied" in Path("crude.html").read_text(encoding="utf-8")
    assert flexhen.import_table(CRUDE, hours=8760).problem.utilities[0].price == pytest.approx(
        280.32
    )
    assert flexhen.import_table(CRUDE, sheets=["Stream data"]).network is None


@pytest.mark.parametrize(
    "text",
    [
        "Item;Shell side;Shell in [°F];Shell out [°F];Tube side;Tube in [°F];Tube out [°F];Q [MW]\n"
        "E-1;Feed;104;212;Product;356;248;0,6\nE-2;Product;248;122;Cooling water;68;86;0,7\n"
        "E-3;Steam;392;392;Feed;212;320;0,6\nTotal;;;;;;;1,9\n",
        "Test run\n,Hot side,,,Cold side,,,\nTag,Fluid,Inlet,Outlet,Fluid,Inlet,Outlet,Duty\n"
        ",,°C,°C,,°C,°C,kW\nE-3,Steam,200,200,Feed,100,160,600\nE-2,Product,120,50,CW,20,30,\n"
        "E-1,Product,180,120,feed,40,100,600\n",
        STREAMS + "Unit,Hot,Cold,Duty (kW)\nE-3,Steam,Feed,600\nE-1,Product,Feed,600\n",
        LIST.read_text(encoding="utf-8").replace("\nE-1", "\n,,-,-,,-,-,-,-\nE-1"),
    ],
    ids=["shell and tube", "two rows of headings", "no temperatures", "dashes for units"],
)
def test_other_ways_to_write_the_list(text):
    if text.startswith(STREAMS):
        text = text.replace("Steam,200", "CW,20,30,,1\nSteam,200") + "E-2,Product,CW,700\n"
    found = imported(text)
    scale = 1000 if found.problem.duty_unit == "MW" else 1
    rating = flexhen.flex(found.problem, found.network)
    assert {x.tag: scale * x.duty for x in rating.exchangers} == pytest.approx(
        {"E-1": 600, "E-2": 700, "E-3": 600}
    )
    assert not rating.faults


@pytest.mark.parametrize(
    ("old", "new", "cell", "message"),
    [
        (
            "Product,120,50",
            "Product,110,50",
            "C3",
            "Product enters E-2 at 110, but leaves E-1 at 120",
        ),
        ("Product,180,120", "Product,120,180", "D2", "the hot side gets hotter"),
        ("Steam,200,200", "Steam,150,150", "C4", "heat would flow uphill"),
        ("E-3", "E-1", "A4", "listed twice"),
        (",600,30", ",600,-30", "I2", "not above 0"),
        ("Feed,40,100", ",40,100", "E2", "is empty"),
        ("Product,120,50,Cooling", "Hot oil,120,50,Cooling", "E3", "joins two utilities"),
        ("Steam,200,200", "Steam,,", "C4", "temperature of Steam is missing"),
        ("Area (m2)", "U", "I1", "has no unit"),
    ],
)
def test_a_wrong_list_names_its_cell(cli, old, new, cell, message):
    Path("list.csv").write_text(
        LIST.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    error = cli("import", "list.csv", "--dt-min", 10, "-o", "x.toml", code=2).stderr
    assert f"cell {cell} " in error
    assert message in error
    assert not list(Path().glob("x.*"))


def test_piping_that_stages_cannot_hold_gets_routes():
    crossing = imported(HEADINGS + "A,H,200,150,C,50,100,500\nB,H,150,130,C,100,120,200\n")
    assert crossing.network["routes"] == {"H": ["A", "B"], "C": ["A", "B"]}
    rows = "A,H,200,150,C1,20,70,250\nB,H,200,100,C2,20,70,500\nD,H,150,100,C3,20,70,250\n"
    assert imported(HEADINGS + rows).network["routes"]["H"] == [
        {"branches": [["A", "D"], ["B"]], "fractions": [0.5, 0.5]}
    ]


def test_a_duty_that_does_not_fit_one_cp_is_named():
    found = imported(LIST.read_text(encoding="utf-8").replace(",700,35", ",1400,35"))
    assert [note for note in found.notes if "the cp of Product changes" in note]


def test_units_in_parallel_and_a_utility_at_two_temperatures():
    found = imported(
        HEADINGS + "A,H,200,100,C,20,70,500,10\nB,H,200,100,C,20,70,500,10\n"
        "K1,H,100,60,Water,20,30,400,20\nK2,G,90,60,Water,20,40,300,20\n"
    )
    first, _, last = found.network["exchangers"]
    assert (first["tag"], first["duty"], first["area"]) == ("A + B", 1000, 20)
    assert last["cold"] == "Water (20 to 40)"


@pytest.mark.exhaustive
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_a_plant_comes_back_from_its_own_list(seed, with_streams):
    problem, rows = built_plant(seed, ample=True)
    working = [x for x in flexhen.flex(problem, rows).exchangers if x.duty > 1]
    # A list alone cannot show flow that goes round a bypassed branch.
    problem, rows = problem, [row for row in rows if row["tag"] in {x.tag for x in working}]
    rows = [{key: x for key, x in row.items() if "fraction" not in key} for row in rows]
    working = [x for x in flexhen.flex(problem, rows).exchangers if x.duty]
    random.Random(seed).shuffle(working)
    sheets = {
        "Units": [HEADINGS.split(",")[:-1]]
        + [
            [x.tag, x.hot, x.hot_in, x.hot_out, x.cold, x.cold_in, x.cold_out, x.duty]
            for x in working
        ]
    }
    if with_streams:
        keys = ("name", "supply", "target", "cp")
        sheets["Streams"] = [keys, *([s[key] for key in keys] for s in problem["streams"])]
    found = flexhen.import_table(workbook(sheets), dt_min=0)
    again = {x.tag: x for x in flexhen.flex(found.problem, found.network).exchangers}
    for x in working:
        for key in ("duty", "hot_in", "hot_out", "cold_in", "cold_out"):
            assert getattr(again[x.tag], key) == pytest.approx(getattr(x, key), rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "cost"),
    [
        (
            [["Fixed cost (k$)", 8], ["Area cost ($/ft2)", 10], ["Project life", 5, "years"]],
            {"fixed": 8000, "coefficient": 107.639, "annual_factor": 0.2},
        ),
        (
            [["Area coefficient", 800], ["Discount rate", "8 %"], ["Plant life = 1"]],
            {"coefficient": 800, "annual_factor": 1.08},
        ),
        ([["Interest rate", 0.1]], None),
    ],
)
def test_economics_in_other_words(rows, cost):
    streams = [["Name", "Tin", "Tout", "CP"], ["H", 100, 50, 2]]
    found = flexhen.import_table(workbook({"Streams": streams, "Costs": rows}), dt_min=10)
    assert found.problem.as_document().get("cost") == (cost and pytest.approx(cost, rel=1e-5))
