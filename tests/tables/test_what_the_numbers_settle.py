"""Times, utilities among the streams, rounding, letters, and lists with shells or no order."""

import pytest

import flexhen
from support.problems import FIXTURES
from support.tables import targets_of, typed

FAULTY = FIXTURES / "faulty-tables"
BY_CP = "Stream,Tin (°C),Tout (°C),CP (kW/K)"
SIDES = "Tag,Hot stream,Hot in (°C),Hot out (°C),Cold stream,Cold in (°C),Cold out (°C),Duty (kW)"


def faulty(name, **options):
    return flexhen.import_table(FAULTY / name, dt_min=10, **options)


@pytest.mark.parametrize(
    ("name", "options", "targets"),
    [
        ("utility-rows.csv", {}, [(265, 345)]),
        ("time-window.csv", {}, [(0, 400), (390, 0)]),
        ("table-below.csv", {}, [(0, 0)]),
        ("late-table.md", {}, [(37.5, 32.5)]),
        ("rounded-cp.csv", {}, [(18.7, 0)]),
        ("no-headings.dat", {"columns": {"supply": "B", "target": "C", "cp": "D"}}, [(0, 130)]),
    ],
)
def test_the_tables_that_were_misread(name, options, targets):
    assert targets_of(faulty(name, **options)) == targets


@pytest.mark.parametrize(
    ("name", "hot", "cold"),
    [
        ("hot-in-C.csv", 400, 600),
        ("in-out-one-cell.csv", 420, 700),
        ("order-from-duties.xlsx", 0, 0),
        ("table-below.csv", 0, 0),
    ],
)
def test_the_lists_that_were_misread(name, hot, cold):
    imported = faulty(name)
    rating = flexhen.flex(imported, imported)
    assert (rating.utility.hot, rating.utility.cold) == pytest.approx((hot, cold), abs=1e-3)
    assert not rating.missed_targets


@pytest.mark.parametrize(
    "options", [{}, {"columns": {"supply": "T_hot_in", "target": "T_hot_out"}}]
)
def test_a_log_is_known_for_one(options):
    with pytest.raises(flexhen.InputError, match="is a log"):
        faulty("log.csv", **options)


def test_streams_with_the_date_of_their_measurement_are_no_log():
    rows = [f"2025-01-0{n},S{n},{150 + n},50,2" for n in range(1, 7)]
    assert len(typed("\n".join([f"Date,{BY_CP}", *rows])).problem.streams) == 6


def test_a_row_that_is_often_a_utility_is_asked_about(cli):
    table = f"{BY_CP}\nH1,150,50,2\nC1,40,130,3\nLP steam,160,159,500"
    with pytest.raises(flexhen.InputError, match='--row "LP steam"=utility'):
        typed(table)
    assert len(typed(table, rows={"LP steam": "stream"}).problem.streams) == 3
    done = cli("import", "t.csv", "--dt-min", 10, "--row", "LP steam=utility", "-o", "p.toml")
    assert "2 streams, 1 utilities" in done.stdout
    with pytest.raises(flexhen.InputError, match="did you mean 'LP steam'"):
        typed(table, rows={"LP stean": "stream"})
    # It closes the heat balance, so it is one.
    assert len(typed(table.replace("500", "70")).problem.utilities) == 1
    assert len(typed(table.replace("LP steam", "Flash steam")).problem.streams) == 3


@pytest.mark.parametrize("times", [("6:00 - 10:00", "Continuous"), ("6am to 10am", "")])
def test_a_span_of_time_in_one_cell(times):
    imported = typed(f"{BY_CP},Runs\nH1,150,50,2,{times[0]}\nC1,40,130,3,{times[1]}")
    assert [x.share for x in imported.problem.periods.values()] == [20, 4]


@pytest.mark.parametrize(
    "cells", ["Schedule,day shift,nights", "Runs,06:00-08:00 14:00-16:00,09:00-10:00"]
)
def test_other_times_are_asked_about(cells):
    heading, first, second = cells.split(",")
    with pytest.raises(flexhen.InputError, match="different times"):
        typed(f"{BY_CP},{heading}\nH1,150,50,2,{first}\nC1,40,130,3,{second}")


def test_both_temperatures_of_a_stream_in_one_cell():
    imported = typed("Stream,T in/out (°C),CP (kW/K)\nH1,150 / 50,10\nC1,40 -> 130,12")
    assert targets_of(imported) == [(80, 0)]


def test_letters_name_the_columns_under_headings_too():
    columns = {"supply": "C", "target": "B", "cp": "D"}
    imported = typed("Strom,T,T,Wert\nH1,50,150,10\nC1,130,40,12", columns=columns)
    assert targets_of(imported) == [(80, 0)]


@pytest.mark.parametrize(("unit", "duty"), [("kW", 2850), ("MW", 2.85)])
def test_a_cp_shows_the_size_of_a_duty(unit, duty):
    problem = typed(f"Stream;Tin;Tout;Duty ({unit});CP (kW/K)\nH1;150;55;2,850;30").problem
    assert problem.streams[0].duty == duty


def test_rounding_excuses_only_what_it_can():
    table = "Stream,Tin,Tout,Duty (MW),CP (MW/K)\nH1,140,60,{},{}"
    assert typed(table.format(0.1, 0.0017)).problem.streams[0].cp == 0.0017
    with pytest.raises(flexhen.InputError, match="is not cp times the change"):
        typed(table.format(1.4, 0.01))


def test_every_error_of_a_table_is_reported_at_once():
    with pytest.raises(flexhen.InputError) as error:
        typed(f"{BY_CP}\nH1,hot,50,x\nH2,150,50,2\nC1,40,,3\nC2,40,90,-1")
    places = [line.split("cell ")[1][:2] for line in str(error.value).splitlines()]
    assert sorted(places) == ["B2", "C4", "D2", "D5"]


def test_a_limit_that_is_left_out_is_not_called_harmless():
    with pytest.raises(flexhen.InputError, match="a design may then break it"):
        typed(f"{BY_CP},Max inlet (°C)\nH1,150,50,2,160\nC1,40,130,3,50")


def test_a_unit_in_shells_shows_no_fouling():
    imported = faulty("shell-passes.csv")
    rating = flexhen.flex(imported, imported)
    unit = next(x for x in rating.exchangers if x.tag == "E1")
    assert (unit.type, unit.shells) == ("shell-1-2", 1)
    assert (unit.ft, unit.u_implied) == pytest.approx((0.740, 0.4), abs=1e-3)
    assert rating.best is None


@pytest.mark.parametrize(
    ("headings", "cells", "build", "u"),
    [
        ("Passes", "2-4", ("shell-1-2", 2), 0.4),
        ("Shells in series,Tube passes", "3,4", ("shell-1-2", 3), 0.4),
        ("Shell passes,Tube passes", "1,1", ("counter-current", 1), 0.4),
        ("Ft", "0.74", ("shell-1-2", 1), 0.4),
        ("LMTD correction factor", "1", ("counter-current", 1), 0.4),
        ("Ft", "0.85", (None, None), 0.34),
    ],
)
def test_how_a_list_gives_its_shells(headings, cells, build, u):
    table = f"{SIDES},Area (m2),U (kW/m2K),{headings}\nE1,A,200,112,B,50,120,1760,90,0.4,{cells}"
    (row,) = typed(table).network["exchangers"]
    assert ((row.get("type"), row.get("shells")), row["u"]) == (build, pytest.approx(u))


def test_a_long_list_in_an_order_that_its_duties_rule_out():
    streams = [f"H{n},{70 + 20 * n},{50 + 20 * n},5" for n in range(8)]
    units = [f"E{n},H{n},Feed,100" for n in (3, 0, 7, 1, 5, 2, 6, 4)]
    rows = [BY_CP, *streams, "Feed,45,205,5", "", "Tag,Hot stream,Cold stream,Duty (kW)", *units]
    stages = {x["tag"]: x["stage"] for x in typed("\n".join(rows)).network["exchangers"]}
    assert stages == {f"E{n}": 8 - n for n in range(8)}
