"""Replaying a log, and designing for one."""

import csv
import json
import os
import random
import signal
from pathlib import Path

import pytest

import flexhen
from flexhen.methods import replay as replay_method
from flexhen.problem.selection import select
from flexhen.search import tuning
from support.logs import random_points, write_log
from support.mixed import FEATURES, mixed_plant, solved_quickly
from support.piped import piped_plant
from support.problems import SHARED, seeds, slow, stream, utility

YEAR = SHARED / "logs" / "year.csv"
needs_the_year = pytest.mark.skipif(not YEAR.exists(), reason="needs the reference data")
PLANT = {
    "temperature_unit": "C",
    "streams": [stream("H1", 150, 50, 10, h=1), stream("C1", 40, 140, 10, h=1)],
    "utilities": [
        utility("Steam", "hot", 200, h=1, price=100, emissions=2),
        utility("CW", "cold", 10, h=1, price=10),
    ],
    "design": {"dt_min": 10},
    "cost": {"fixed": 500, "coefficient": 100},
}
# The match has 4 transfer units, and so passes 80% of the 110 K between its inlets.
UNITS = [
    {"hot": "H1", "cold": "C1", "stage": 1, "area": 80},
    {"hot": "Steam", "cold": "C1", "area": 5},
    {"hot": "H1", "cold": "CW", "area": 50},
]
BY_HAND = "Time (h),H1 (°C),C1 flow (%)\n0,150,100\n6,160,100\n8,100,100\n9,20,0\n10,Bad,100\n"


@pytest.fixture
def by_hand():
    Path("log.csv").write_text(BY_HAND, encoding="utf-8")
    return flexhen.replay(PLANT, UNITS, "log.csv")


def test_rows_are_weighed_by_their_time(by_hand):
    # At 100 °C the feed reaches 88, and the heater takes it 22.1% of the way from there to 200.
    heating = [120, 40, 10 * 112 * 0.221199]
    assert vars(by_hand.rows) == {"used": 3, "shut_down": 1, "unreadable": 1, "left": None}
    assert by_hand.on_target == pytest.approx(8 / 9)
    mean = (6 * heating[0] + 2 * heating[1] + heating[2]) / 9
    cooling = (6 * 120 + 2 * 140 + 20) / 9
    use = by_hand.utility
    assert (use.hot, use.cold, use.emissions) == pytest.approx((mean, cooling, 2 * mean), rel=1e-5)
    assert use.cost == pytest.approx(100 * mean + 10 * cooling, rel=1e-5)
    assert (by_hand.peak.hot, by_hand.peak.cold) == pytest.approx((heating[2], 140), rel=1e-5)
    assert by_hand.annual_cost.total == pytest.approx(1500 + 13_500 + use.cost)
    (name, miss), *others = by_hand.misses.items()
    assert (name, others, miss.at, miss.hours) == ("C1", [], "8", 1)
    assert miss.worst == pytest.approx(52 - heating[2] / 10, rel=1e-5)
    assert flexhen.replay(PLANT, UNITS, "log.csv", tolerance=30).on_target == 1


def test_the_share_within_the_proven_envelope(by_hand):
    proven = flexhen.flex(PLANT, UNITS).flexibility_with_areas
    assert 0 < proven < 10
    envelope = by_hand.envelope
    assert (envelope.flexibility, envelope.proof) == (proven, "proven")
    assert envelope.share == pytest.approx(6 / 9)


def test_a_reboiler_that_lacks_heat_is_off_target():
    boiling = {"name": "C1", "supply": 120, "target": 120, "duty": 200, "kind": "cold", "h": 1}
    plant = PLANT | {"streams": [PLANT["streams"][0], boiling]}
    Path("log.csv").write_text("Time (h),H1 (°C)\n0,150\n1,135\n", encoding="utf-8")
    found = flexhen.replay(plant, [UNITS[0], UNITS[2]], "log.csv")
    assert (found.on_target, [*found.misses]) == (0.5, ["C1"])


def test_the_command_writes_a_page_and_each_row(cli):
    cli("init", "log")
    done = cli("replay", "log.toml", "log.network.toml", "log.csv", "-o", "rows.csv", "--json")
    rows = list(csv.DictReader(Path("rows.csv").read_text(encoding="utf-8-sig").splitlines()))
    used = [row for row in rows if row["State"] == "used"]
    assert (len(used), len(rows)) == (done.json["rows"]["used"], sum(done.json["rows"].values()))
    heating = sum(float(row["Heating [kW]"]) for row in used) / len(used)
    assert heating == pytest.approx(done.json["utility"]["hot"], rel=1e-5)
    page = Path("out/runs/log-replay/report.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("Heating over time", "Misses over time", "Load-duration"))
    assert (
        "is the log itself"
        in cli("replay", "log.toml", "log.network.toml", "log.csv", "-o", "log.csv", code=2).stderr
    )


def test_ctrl_c_keeps_the_rows_that_are_done(cli, monkeypatch):
    cli("init", "log")
    run, calls = replay_method.Replayer.run, iter(range(10**6))

    def interrupted(self, row):
        if next(calls) == 99:
            os.kill(os.getpid(), signal.SIGINT)
        return run(self, row)

    monkeypatch.setattr(replay_method.Replayer, "run", interrupted)
    done = cli("replay", "log.toml", "log.network.toml", "log.csv", "--json", code=130)
    assert done.json["rows"]["used"] == 100 < done.json["rows"]["left"]
    assert json.loads(Path("out/runs/log-replay/replay.json").read_text()) == done.json


@needs_the_year
def test_the_contract_s_replay():
    found = flexhen.replay(YEAR.with_name("plant.toml"), YEAR.with_name("plant.network.toml"), YEAR)
    assert (found.rows.used, found.rows.shut_down, found.rows.unreadable) == (8155, 408, 97)
    assert found.on_target == pytest.approx(0.963, abs=0.01)
    figures = found.utility.hot, found.peak.hot, found.utility.cost
    assert figures == pytest.approx((20.04, 260.6, 16_717), rel=0.01)


def assert_rows_agree_with_flex(problem, network, seed, count):
    points = random_points(problem, seed, count, degrees=12, share=0.25)
    period = select(flexhen.load(problem)).during(None)
    usual = {entry["name"]: entry for entry in problem["streams"]}
    log = write_log(problem, points, supplies={x.name: x.supply for x in period.streams})
    rows = flexhen.replay(problem, network, log, tolerance=0).to_rows()
    heat = sum(x.duty for x in period.streams)
    for (shifts, flows), row in zip(points, rows, strict=True):
        assert all(period.stream[x].cp == usual[x].get("cp", period.stream[x].cp) for x in flows)
        point = flexhen.flex(problem, network, at=shifts, flows=flows).at
        missed = {x.stream: abs(x.outlet - x.target) for x in point.missed_targets}
        worst = max(value for key, value in row.items() if " off target" in key)
        assert (worst > 0.01) == (max(missed.values(), default=0) > 0.01)
        assert row["Heating [kW]"] == pytest.approx(point.utility.hot, abs=2e-4 * heat)
        assert row["Cost a year"] == pytest.approx(point.utility.cost, abs=2e-2 * heat)


@pytest.mark.parametrize("seed", [slow(0), 1, *map(slow, range(2, 16))])
def test_rows_agree_with_flex_on_random_designs(seed):
    chance = random.Random(seed)
    features = [("boiling", "shells")[seed % 2], *chance.sample(FEATURES, 2)][seed % 5 == 4 :]
    problem, job = mixed_plant(seed, [x for x in features if x != "retrofit"])
    assert_rows_agree_with_flex(problem, solved_quickly(problem, **job), seed, 4)


@seeds(1, 30)
def test_rows_agree_with_flex_on_random_routes(seed):
    problem, network = piped_plant(seed, follows=seed % 4 == 3)
    chance = random.Random(seed)
    for unit in network["exchangers"] if seed % 4 < 2 else ():  # large enough to cross
        unit["area"] = chance.choice([30, 100, 400])
    assert_rows_agree_with_flex(problem, network | {"bypass": seed % 4 < 2}, seed, 4)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(tuning, "LOG_SEARCHES", 2)
    monkeypatch.setattr(tuning, "ROWS_TO_SIZE", 4)
    monkeypatch.setattr(tuning, "ROWS_TO_SEARCH", 2)
    monkeypatch.setattr(tuning, "SAMPLED_ROWS", 25)


@pytest.mark.usefixtures("brief")
@seeds(1, 30)
def test_a_design_for_a_log_is_what_its_replay_says(seed):
    others = [x for x in FEATURES if x != "periods"]
    features = random.Random(seed).sample(others, 2 if seed > 2 else 0) + ["retrofit"] * (seed == 1)
    problem, job = mixed_plant(seed, features)
    job = job | {"minimize": None, "flexibility": job["flexibility"] if seed % 2 == 0 else 0}
    job |= {"add": 2, "changes": None} if "existing" in job else {}
    log = write_log(problem, random_points(problem, seed, 40))
    result = flexhen.solve(problem, **job, log=log, meet=0.9, work_limit=0.6, threads=1)
    again = flexhen.replay(problem, result, log)
    assert 0.9 <= again.on_target == result.replay.on_target
    assert result.utility.cost == pytest.approx(again.utility.cost, rel=1e-4, abs=1)
    assert result.annual_cost.total == pytest.approx(
        result.annual_cost.capital + result.utility.cost
    )
    if job["flexibility"]:
        rating = flexhen.flex(problem, result)
        assert rating.flexibility_with_areas >= job["flexibility"] * (1 - 1e-4)
    elif "flows" not in features:
        assert result.proof == "checked"
    if "existing" in job:
        today = flexhen.replay(problem, job["existing"], log).utility.cost
        assert result.retrofit.saving == pytest.approx(today - result.utility.cost, rel=1e-6)
    Path("result.json").write_text(result.to_json(), encoding="utf-8")
    assert flexhen.load_results("result.json")[0].to_html()
    model = flexhen.generate(problem, result=result, format="gms")
    text = model.text(next(iter(model.names)))
    assert f"it has {len(result.replay.chosen_rows)} rows of the log" in text


@pytest.mark.usefixtures("brief")
def test_a_share_that_no_network_meets_exits_3():
    Path("log.csv").write_text("Time (h),C1 (°C)\n0,40\n1,45\n2,150\n3,41\n", encoding="utf-8")
    with pytest.raises(flexhen.InfeasibleError, match=r"The best is for 0.7500, and fails on .*C1"):
        flexhen.solve(PLANT, log="log.csv", work_limit=0.2)
    assert flexhen.solve(PLANT, log="log.csv", meet=0.75, work_limit=0.2).replay.on_target == 0.75


@pytest.mark.parametrize(
    ("changes", "job", "words"),
    [
        ({"periods": {"a": {"share": 1}, "b": {"share": 1}}}, {}, r"the place of \[periods\]"),
        ({"design": {"load_band": [0.5, 0.5]}}, {}, "load band"),
        ({"rules": {"clean": "emissions() <= 900"}}, {}, "emissions"),
        ({}, {"minimize": "units"}, "leave out --minimize"),
        ({}, {"meet": 99}, "--meet"),
        ({}, {"log": None, "meet": 0.9}, "give it with --log"),
        ({}, {"existing": {"bypass": False, "exchangers": UNITS}}, "cannot yet retrofit"),
    ],
)
def test_what_does_not_work_with_a_log_says_so(changes, job, words):
    with pytest.raises(flexhen.InputError, match=words):
        flexhen.solve(flexhen.changed(PLANT, changes), **{"log": "log.csv"} | job)


@needs_the_year
@pytest.mark.exhaustive
def test_the_contract_s_design():
    result = flexhen.solve(YEAR.with_name("plant.toml"), log=YEAR, meet=0.99, work_limit=6)
    assert result.annual_cost.total <= 90_000
    assert flexhen.replay(result, result, YEAR).on_target >= 0.99
