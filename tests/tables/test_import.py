import io
from pathlib import Path

import pytest
import xlsxwriter

import flexhen
from support.problems import SHARED, needs_shared, stream

CLEAN = (
    "Name,Supply [°C],Target [°C],CP [kW/K]\nH1,170.5,60,1200.5\nKühler,150,30,1.25\nC1,20,135,2\n"
)
STREAMS = [
    stream("H1", 170.5, 60, 1200.5),
    stream("Kühler", 150, 30, 1.25),
    stream("C1", 20, 135, 2),
]
GERMAN = CLEAN.replace(",", ";").replace("1200.5", "1_200.5").replace(".", ",").replace("_", ".")


def imported(text, encoding="utf-8", **options):
    Path("t.csv").write_bytes(text.encode(encoding))
    found = flexhen.import_table("t.csv", **{"dt_min": 10} | options)
    Path("p.toml").write_text(found.text, encoding="utf-8")
    assert flexhen.load("p.toml") == found.problem
    return found.problem.as_document()


@needs_shared
@pytest.mark.parametrize(
    ("name", "dt_min", "streams", "hot", "cold"),
    [
        ("four-stream", 10, 4, 200, 600),
        ("colberg-morari", 20, 7, 244.13, 172.60),
        ("aromatics", None, 9, 23999.8, 31719.8),
        ("phase-change", None, 7, 5106.4, 1847.0),
        ("pulp-mill", None, 64, 155528.9, 58413.67),
    ],
)
def test_real_plant_data(cli, name, dt_min, streams, hot, cold):
    table, *utilities = sorted((SHARED / "plant-data").glob(f"{name}.*"))
    flags = [
        *(["--utilities", *utilities] if utilities else []),
        *(["--dt-min", dt_min] if dt_min else []),
    ]
    assert "supply          <- " in cli("import", table, *flags, "-o", "p.toml").stderr
    found = cli("targets", "p.toml", "--json").json
    assert (found["streams"], found["hot"], found["cold"]) == pytest.approx(
        (streams, hot, cold), abs=0.01
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (GERMAN, "cp1252"),
        ("sep=;\n" + GERMAN, "utf-8"),
        (GERMAN.replace("1.200", "1\u202f200"), "utf-8"),
        (CLEAN.replace("1200.5", '"1,200.5"'), "utf-8"),
        (CLEAN.replace(",", " , ").replace("\n", " \n\n,,,\n"), "utf-8"),
        (
            "Plant 7; stream data, rev. 2\n\n"
            + CLEAN
            + "Total,,,1203.75\nSource: the 2019 survey\n",
            "utf-8",
        ),
        (
            CLEAN.replace("Supply [°C],Target [°C],CP [kW/K]", "T IN,t_OUT,MCP\n,deg C,ºC,kW/°C"),
            "utf-8",
        ),
        (
            CLEAN.replace(
                "Supply [°C],Target [°C],CP [kW/K]",
                "Inlet temp. °C,Outlet temperature in °C,FCp kW/K",
            ),
            "utf-8",
        ),
        (CLEAN + "Total,340.5,225,1203.75\n-,-,-,-\n# checked, 2019\n", "utf-8"),
        ("".join(f",{line}\n" for line in CLEAN.splitlines()), "utf-8"),
    ],
)
def test_a_table_as_people_save_it(text, encoding):
    found = imported(text, encoding)
    assert (found["streams"], found["temperature_unit"], found["duty_unit"]) == (
        STREAMS,
        "°C",
        "kW",
    )


@pytest.mark.parametrize(
    ("name", "encoding"), [("Охладитель газа", "cp1251"), ("塔顶冷却器进料", "gbk")]
)
def test_other_code_pages(name, encoding):
    assert (
        imported(CLEAN.replace("°", "").replace("Kühler", name), encoding)["streams"][1]["name"]
        == name
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name;Tin;Tout;CP\nH1;170;60;1,234\n", "cell D2 .*'1,234' could be 1234 or 1.234"),
        ("Name;Tin;Tout;CP\nH1;170;60;1.234\n", "cell D2 .*could be"),
        ("Name,Tin,Tout,CP\nH1,170,60,1,25\n", "more cells than the headings"),
        ("Name,Tin,Tout,CP\nH1,170,sixty,1\n", "cell C2 .*not a number"),
        ("Name,Tin,Tout,CP\nH1,170,60,NaN\n", "cell D2 .*not a number"),
        ("Name,Tin,Tout,CP\nH1,170,,1\n", "cell C2 .*missing"),
        ("Name,Tin,Tout,CP\nH1,170,60,\n", "cell D2 .*no cp or duty"),
        ("Name,Tin,Tout,CP\nH1,170,60,-1\n", "cell D2 .*negative"),
        ("Name,Type,Tin,Tout,CP\nH1,cold,170,60,1\n", "cell B2 .*disagrees"),
        ("Name,Tin,Tout,CP,Duty\nH1,170,60,1,500\n", "cell E2 .*not cp times the change"),
        ("Name,Tin,Tout,Duty\nR1,170,170,500\n", "hot or cold is open"),
        ("Name,Tin,Supply,Tout,CP\nH1,170,171,60,1\n", "cell B1: both 'Tin' and 'Supply'"),
        ("Name,Tin,Tout,Flow [kg/s],Cp\nH1,170,60,2,4.2\n", "could be a specific heat"),
        ("Name,Tin [F],Tout [F],CP\nH1,170,60,2\n", "cell D1 .*has no unit"),
        ("Name,Tin [C or F],Tout,CP\nH1,170,60,2\n", "size of a degree"),
        ("Name,Tin [F],Tout [F],Duty [MBtu/h]\nH1,170,60,2\n", "'MBtu/h' is not understood"),
        ("Name,Anfang,Ende,CP\nH1,170,60,2\n", "--column supply="),
        ('Name,Tin,Tout,CP\nH0,9,8,1\n"H1,170,60,2\nH2,170,60,2\n', "cell A3 .*a quote here"),
        ("", "no table found"),
    ],
)
def test_what_is_ambiguous_names_its_cell(text, message):
    with pytest.raises(flexhen.InputError, match=f"t.csv.*{message}"):
        imported(text)


@pytest.mark.parametrize("encoding", ["cp1253", "cp1252", "gbk"])
def test_a_delta_in_a_code_page(encoding):
    text = "Name,TS,TT,ΔH,ΔTcont\n#1,170,60,220,4\nTotal condenser,90,80,10,2\n"
    first, second = imported(text.encode(encoding, "replace").decode("latin-1"), "latin-1")[
        "streams"
    ]
    assert (first, second["name"]) == (
        stream("#1", 170, 60, duty=220, dt_contribution=4),
        "Total condenser",
    )


def test_flags_settle_what_the_table_leaves_open():
    options = {
        "columns": {"supply": "Anfang", "target": "Ende"},
        "units": {"temperature": "F", "cp": "Btu/h/F"},
    }
    found = imported("Name;Anfang;Ende;CP\nH1;170;60;1.234\n", decimal="comma", **options)
    assert (found["streams"], found["temperature_unit"], found["duty_unit"]) == (
        [stream("H1", 170, 60, 1234)],
        "°F",
        "Btu/h",
    )


def test_columns_are_brought_to_one_unit():
    found = imported(
        "Name,Tin (°C),Tout (K),Duty (MW),h (W/m²K),ΔTcont (°F)\nH1,100,323.15,-2,500,9\n\n"
        "Utility,Type,Ts (°F),Price ($/kWh)\nSteam,Hot,392,0.05\n",
        hours=8000,
    )
    assert found["streams"] == [stream("H1", 100, 50, duty=2, h=0.0005, dt_contribution=5)]
    assert found["utilities"] == [{"name": "Steam", "kind": "hot", "supply": 200, "price": 400_000}]


def test_flow_times_specific_heat():
    assert (
        imported("Name,Tin,Tout,Flow [t/h],Cp [kJ/kg K]\nH1,170,60,36,4.2\n")["streams"][0]["cp"]
        == 42
    )


def test_zones_utilities_among_streams_and_matches():
    found = imported(
        "Zone,Stream,Type,TS,TT,CP,Forbidden "
        "matches\nA,Feed,C,20,90,1,Gas\nB,Feed,C,30,80,1,\n,Feed,C,30,70,1,\n"
        "B,Gas,H,200,50,1,\n,Steam,,220,220,,\n,Water,CU,10,20,,\n"
    )
    assert [s["name"] for s in found["streams"]] == ["A: Feed", "B: Feed", "B: Feed (2)", "Gas"]
    assert [(u["name"], u["kind"]) for u in found["utilities"]] == [
        ("Steam", "hot"),
        ("Water", "cold"),
    ]
    assert found["design"]["forbidden"] == [{"hot": "Gas", "cold": "A: Feed"}]


def workbook(sheets):
    with xlsxwriter.Workbook("t.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(at, 1, row)


def test_a_workbook_with_a_stream_and_a_utility_sheet():
    streams = [["Stream", "Tin", "Tout", "CP"], [101, 170, 60, 3]]
    workbook(
        {
            "Notes": [["hello"]],
            "Streams": streams,
            "Utilities": [["Name", "Tin", "Tout"], ["CW", 10, 20]],
        }
    )
    problem = flexhen.import_table("t.xlsx", dt_min=10).problem
    assert (problem.streams[0].name, problem.utilities[0].kind) == ("101", "cold")
    workbook({"East": streams, "West": streams})
    with pytest.raises(flexhen.InputError, match="choose with --sheet"):
        flexhen.import_table("t.xlsx", dt_min=10)
    assert len(flexhen.import_table("t.xlsx", dt_min=10, sheets=["West"]).problem.streams) == 1


def test_limits():
    def table(count):
        return "Name,Tin,Tout,CP\n" + "".join(
            f"S{n},{100 + n % 90},{145.5 + n % 7},2\n" for n in range(count)
        )

    assert flexhen.targets(imported(table(250))).streams == 250
    with pytest.raises(flexhen.InputError, match="limit is 1000"):
        imported(table(5000))
    with pytest.raises(flexhen.InputError, match="limit of 20 MB"):
        imported("x" * 20_000_001)
    Path("t.xlsx").write_bytes(io.BytesIO(b"PK\x03\x04 broken").read())
    with pytest.raises(flexhen.InputError, match="not a readable workbook"):
        flexhen.import_table("t.xlsx")


def test_an_approach_is_asked_for_and_an_edited_file_is_kept(cli):
    Path("t.csv").write_text(CLEAN, encoding="utf-8")
    assert "--dt-min" in cli("import", "t.csv", "-o", "p.toml", code=2).stderr
    Path("p.toml").write_text("my edits")
    cli("import", "t.csv", "--dt-min", 10, "-o", "p.toml")
    assert Path("p.toml.1.bak").read_text() == "my edits"


def test_a_problem_may_point_at_a_table():
    Path("plant").mkdir()
    Path("plant/t.csv").write_text(CLEAN.replace("Supply", "Anfang"), encoding="utf-8")
    Path("plant/p.toml").write_text(
        'streams = "t.csv"\nduty_unit = "MW"\nutilities = [{ name = "CW", kind = "cold", '
        "supply = 10 }]\n"
        'table.columns.supply = "Anfang"\ndesign.dt_min = 10\n'
    )
    problem = flexhen.load("plant/p.toml")
    assert (problem.streams[0].cp, problem.temperature_unit, len(problem.utilities)) == (
        1.2005,
        "°C",
        1,
    )
