"""A log is read as historians export it, or is asked about."""

import datetime
from pathlib import Path

import pytest

import flexhen
from flexhen.problem.log import TRICKLE
from flexhen.problem.selection import select
from flexhen.tables.logs import reader
from flexhen.tables.logs.questions import LogQuestion
from support.books import FORMATS, book, cells_of
from support.problems import stream, utility

PROBLEM = {
    "temperature_unit": "C",
    "flow_unit": "t/h",
    "streams": [
        stream("Reactor outlet", 200, 70, 16, flow=20),
        stream("Feed", 20, 160, 16, flow=36),
        stream("Feed water", 50, 90, 4),
    ],
    "utilities": [utility("Steam", "hot", 250), utility("CW", "cold", 20, 30)],
    "design": {"dt_min": 10},
}
HEADING = "Time,Feed inlet (°C),Feed flow (t/h)"


def read(text, name="log.csv", **changes):
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    problem = flexhen.changed(PROBLEM, **changes)
    return reader.read_log(Path(name), problem, select(problem).during(None), print)


def hourly(heading, *rows):
    return "\n".join([heading, *(f"2025-03-01 {at:02}:00,{x}" for at, x in enumerate(rows))])


def points(log):
    return [(row.point.shifts, row.point.flows) for row in log.used]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.000+01:00", "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M:%S", "%d-%b-%y %H:%M:%S", '"%b %d, %Y %I:%M:%S %p"',
        "%a %d %B %Y %H:%M", "%Y%m%d%H%M", "%Y%m%d_%H%M%S", "%Y/%m/%d %H.%M", "%H:%M",
        "%Y-%m-%d %H:%M:%S CET",
    ],
)  # fmt: skip
@pytest.mark.parametrize("way", [1, -1])
def test_any_spelling_of_the_time_gives_the_same_hours(spelling, way):
    steps = [0, 1, 4, 6, 12, 18, 24, 30]
    times = [datetime.datetime(2025, 2, 1, 9) + datetime.timedelta(hours=x) for x in steps]
    rows = [f"{time.strftime(spelling)},{20 + at},36" for at, time in enumerate(times)]
    log = read("\n".join([HEADING, *rows[::way]]))
    assert [row.start for row in log.rows] == steps
    assert [row.hours for row in log.rows] == [1, 3, 2, 6, 6, 6, 6, 6]
    assert [shifts["Feed"] for shifts, _ in points(log)] == list(range(8))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Time", ["45658.0", "45658.25", "45658.5"]),
        ("Timestamp", ["1735689600", "1735711200", "1735732800"]),
        ("Time", ["1735689600000", "1735711200000", "1735732800000"]),
        ("Time (h)", ["0", "6", "12"]),
        ("Elapsed (min)", ["0", "360", "720"]),
        ("Time", ["18:00", "24:00", "30:00"]),
        ("Date,Time", ["2025-01-31,18:00", "2025-02-01,00:00", ",06:00"]),
        ("Zeit", ["31. Dez 2024 18:00", "1. Jan 2025 00:00", "1. Jan 2025 06:00"]),
    ],
)
def test_times_may_be_numbers_or_in_two_columns(heading, cells):
    log = read("\n".join([f"{heading},Feed (°C)", *(f"{cell},21" for cell in cells)]))
    assert [(row.start, row.hours) for row in log.rows] == [(0, 6), (6, 6), (12, 6)]


def test_daily_dates_that_read_two_ways_are_asked_about():
    text = "\n".join(["Date,Feed (°C)", *(f"0{day}/01/2025,21" for day in (1, 2, 3))])
    with pytest.raises(LogQuestion, match='dates = "day-first"'):
        read(text)
    assert [row.hours for row in read(text, log={"dates": "day-first"}).rows] == [24] * 3
    assert read(text, log={"dates": "month-first"}).rows[0].hours == 31 * 24


def test_a_gap_counts_for_no_row_and_a_repeated_hour_is_shared():
    hours = [0, 1, 2, 2, 3, 4, 50, 51, 52]
    text = "\n".join(["Time (h),Feed (°C)", *(f"{hour},21" for hour in hours)])
    log = read(text)
    assert ([row.hours for row in log.rows], log.gap_hours) == ([1, 1, 0.5, 0.5, *[1] * 5], 45)
    assert read(text, log={"longest_step": 48}).rows[5].hours == 46


def test_a_change_of_step_is_no_gap():
    minutes = [*range(20), *range(20, 1200, 60)]
    log = read("\n".join(["Time (min),Feed (°C)", *(f"{minute},21" for minute in minutes)]))
    assert (log.gap_hours, log.rows[25].hours) == (0, 1)


def test_shutdowns_and_unreadable_rows_are_counted():
    heading = f"{HEADING},Reactor outlet flow (t/h)"
    rows = ["21,36,20", "Bad,36,20", "21,I/O Timeout,20", ",36,20", "-9999,36,20", "21,-9999,20"]
    log = read(hourly(heading, *rows, "18,0.1,-0.02", "Bad,0,0", "Bad,0,20", "nan,36,20"))
    assert [log.count(x) for x in ("used", "shut down", "unreadable")] == [2, 2, 6]
    assert points(log)[1] == ({}, {"Feed": TRICKLE, "Reactor outlet": 1})


def test_with_no_flows_a_cold_plant_is_shut_down():
    log = read(hourly("Time,Reactor outlet (°C)", "201", "25", "199"))
    assert [row.state for row in log.rows] == ["used", "shut down", "used"]


@pytest.mark.parametrize(
    "text",
    [
        hourly("Time,Feed inlet (°F),Feed flow (kg/s)", "77,11"),
        hourly("Time,FEED_T_IN [K],FEED_FLOW [kg/h]", "298.15,39600"),
        hourly("Time,Feed,Feed\n,degC,tph", "25,39.6"),
        hourly("Time,Feed temperature,Feed flow,Feed pressure (bar)", "25,39.6,3"),
        hourly("Time,Feed (°C),Feed flow (%),Feed outlet (°C),Feed SP (°C)", "25,110,160,20"),
        hourly("Time,Feed inlet,Feed flow", "25 °C,11 kg/s"),
        hourly("Time,Feed tank (°C),Feed inlet (°C),Feed flow multiple", "12,25,1.1"),
        hourly(
            "Plant 7\nFrom,2025-03-01\n\nTag,TI-1,FI-1\nName,Feed in,Feed\nUnit,C,t/h", "25,39.6"
        )
        + "\nAverage,25,39.6",
        "Zeit;Feed (°C);Feed (t/h)\n01.03.2025 00:00;25,0;39,6",
        "Time\tFeed (°C)\tQuality\tFeed (t/h)\n00:00\t25\tGood\t39.6\n01:00\t0\tBad\t39.6",
    ],
)
def test_headings_and_units_are_understood(text):
    ((shifts, flows),) = points(read(text))
    assert (shifts, flows) == ({"Feed": pytest.approx(5)}, {"Feed": pytest.approx(1.1)})


def test_the_longer_name_wins_and_a_utility_has_an_inlet():
    log = read(hourly("Time,Feed water (°C),Reactor outlet (°C),CW supply (°C)", "52,197,24"))
    assert points(log) == [({"Feed water": 2, "Reactor outlet": -3, "CW": 4}, {})]
    assert "These inlets have no column, and stay at nominal: Feed." in log.notices


def test_tags_are_mapped_in_the_problem():
    text = hourly("Stamp,TI-101.PV,FI-101.PV,PI-7.PV", "77,55,2")
    with pytest.raises(flexhen.InputError, match=r"no column is an inlet.*\[log\]"):
        read(text)
    entry = {"inlets": {"Feed": "TI-101.PV"}, "flows": {"Feed": "FI-101.PV"}}
    entry |= {"units": {"TI-101.PV": "F"}, "usual": {"FI-101.PV": 50}}
    assert points(read(text, log=entry)) == [({"Feed": pytest.approx(5)}, {"Feed": 1.1})]
    with pytest.raises(flexhen.InputError, match=r"no column 'TI-10.PV'.*'TI-101.PV'"):
        read(text, log={"inlets": {"Feed": "TI-10.PV"}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (hourly("Time,Feed / Reactor outlet (°C)", "25"), "could be the inlet of"),
        (hourly("Time,Feed (°C),Reactor inlet (°C)", "25,200"), "could be the inlet of Reactor"),
        (hourly("Time,Feed TI-1 (°C),Feed TI-2 (°C)", "25,26"), "could each be"),
        (hourly("Time,Feed (°C),Feed water flow (t/h)", "25,3"), "no usual `flow`"),
        (hourly("Time,Feed (°C),Feed flow (m3/h)", "25,40"), "is a mass flow"),
        (hourly("Time,Feed (°C),Feed flow", "25,39600"), "usual flow of Feed is 36"),
        (hourly("Time,Feed inlet", "298"), "has no unit"),
        (hourly("Time,Feed F", "36"), "the inlet of Feed or the flow of Feed"),
        ("Time;Feed flow (kg/h)\n00:00;39.600", "could be 39.6 or 39600"),
    ],
)
def test_what_is_open_is_a_question_whose_answer_settles_it(text, words):
    with pytest.raises(LogQuestion, match=words) as asked:
        read(text)
    for choice in asked.value.choices:
        try:
            assert read(text, log=choice.answer).used
            return
        except flexhen.InputError:  # this answer does not fit the readings
            continue
    pytest.fail("no answer settles it")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (hourly(HEADING, "20,0", "Bad,36"), "no usable row: 1 are shut down, and 1 cannot be read"),
        (hourly(HEADING, "Bad,36"), r"'Feed inlet \(°C\)' holds no reading"),
        (HEADING, "no row of readings"),
        ("Feed (°C),Feed (t/h)\n20,36", "no column of times"),
        ("Time,Feed (°C)\n1,20\n2,20", "numbers with no unit"),
        (hourly("Time,Feed (°C)", "293"), "check its unit"),
        ("", "no column is an inlet"),
    ],
)
def test_a_log_of_no_use_is_refused(text, words):
    with pytest.raises(flexhen.InputError, match=words):
        read(text)


@pytest.mark.parametrize("ending", FORMATS[1:])
def test_a_workbook_is_read_and_one_past_the_limit_is_refused(ending, monkeypatch):
    rows = [HEADING.split(","), *([f"2025-03-01 0{at}:00", 25, 36] for at in range(9))]
    content = book(ending, {"Notes": cells_of([["About"]]), "Data": cells_of(rows)})
    assert points(read(content, f"log.{ending}")) == [({"Feed": 5}, {"Feed": 1})] * 9
    monkeypatch.setattr(reader, "OF_A_LOG", reader.OF_A_LOG._replace(rows=5))
    with pytest.raises(flexhen.InputError, match="is too large; the limits are 5 rows"):
        read(content, f"log.{ending}")


def test_the_limit_admits_a_year_of_ten_minutes_and_refuses_more():
    assert reader.OF_A_LOG.rows > 366 * 24 * 6
    with pytest.raises(flexhen.InputError, match="110,000 rows"):
        read(HEADING + "\n00:00,20,36" * 110_001)


def test_a_period_s_own_flow_is_taken_into_account():
    periods = {"low": {"share": 1, "streams": {"Feed": {"cp": 8, "supply": 30}}}}
    log = read(hourly(HEADING, "25,18"), periods=periods)
    assert points(log) == [({"Feed": -5}, {"Feed": pytest.approx(1)})]


def test_import_points_to_replay():
    Path("log.csv").write_text(hourly(HEADING, *["20,36"] * 6), encoding="utf-8")
    with pytest.raises(flexhen.InputError, match=r"is a log.*flexhen replay"):
        flexhen.import_table("log.csv", dt_min=10)
