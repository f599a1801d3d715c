"""Runs that must end on time and say how good they are. No test here reads a real clock."""

import random
import re

import pytest

import flexhen
from flexhen.api import checkpoints, sweep
from flexhen.api.cluster import share_of_the_cores
from flexhen.api.running import SIMPLE_START, OpenRun
from flexhen.result.record import case_of
from flexhen.search import tuning
from flexhen.search.clock import Activity, Clock
from flexhen.search.cost_bound import cost_relaxation
from flexhen.targeting.bounds import bounds_of
from flexhen.targeting.levels import level_targets
from support.problems import (
    MAKERS,
    ROOT,
    RUNS,
    case_of_problem,
    document,
    plant,
    seeds,
    stream,
    utility,
)
from support.rating import survives

pytestmark = pytest.mark.usefixtures("impatient")
SYNHEAT = ROOT / "problems" / "cost" / "synheat-4.toml"


def too_late_to_prove(clock, activity, usual=Clock.must_stop):
    return activity is Activity.PROVING or usual(clock, activity)


@pytest.mark.parametrize("goal", ["cost", "utility"])
def test_areas_that_there_is_no_time_to_prove_are_called_checked(cli, monkeypatch, goal):
    monkeypatch.setattr(Clock, "must_stop", too_late_to_prove)
    flags = ["--minimize", goal, "--flexibility", 5, "--work-limit", 0.2, "--out", "x"]
    assert "checked at 16 points for 5 K" in cli("solve", SYNHEAT, *flags).stdout
    (result,) = flexhen.load_results("x")
    assert (result.proof, survives(result.as_dict())) == ("checked", True)


def test_a_run_that_is_overdue_gives_its_last_checkpoint(monkeypatch):
    monkeypatch.setattr(tuning, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(Clock, "overdue", lambda self, has_fallback: has_fallback)
    result = flexhen.solve(SYNHEAT, minimize="cost", flexibility=5, time_limit=1000, threads=1)
    assert result.notices[-1].startswith("No time was left to finish a later network")
    assert (result.proof, result.run.interrupted) == ("proven", False)
    assert survives(result.as_dict())


def test_a_signal_during_a_long_checkpoint_makes_that_the_result(monkeypatch):
    sized, calls = checkpoints.sized, []

    def interrupted(context, *more):
        calls.append(sized(context, *more))
        context.clock.interrupted.set()
        monkeypatch.setattr(Clock, "must_stop", too_late_to_prove)
        return calls[-1]

    monkeypatch.setattr(tuning, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(checkpoints, "sized", interrupted)
    result = flexhen.solve(SYNHEAT, minimize="cost", flexibility=5, time_limit=1000, threads=1)
    assert result.notices[-1].startswith("No time was left to finish a later network")
    assert (len(calls), result.run.interrupted, result.proof) == (1, True, "proven")


@pytest.mark.parametrize("goal", ["cost", "utility"])
@pytest.mark.parametrize("saves_early", [True, False])
def test_a_first_network_is_finished_however_long_ago_the_signal_came(
    monkeypatch, tmp_path, caplog, goal, saves_early
):
    audited = OpenRun.audited

    def slow(run, *more):
        run.context.clock.interrupted.set()
        monkeypatch.setattr(Clock, "_since_ctrl_c", 100.0)
        return audited(run, *more)

    monkeypatch.setattr(tuning, "CHECKPOINT_SECONDS", 0 if saves_early else 1000)
    monkeypatch.setattr(OpenRun, "audited", slow)
    caplog.set_level("INFO", "flexhen")
    flexhen.solve(SYNHEAT, minimize=goal, flexibility=5, work_limit=0.2, out=tmp_path)
    (result,) = flexhen.load_results(tmp_path)
    assert (result.run.interrupted, survives(result.as_dict())) == (True, True)
    assert caplog.text.count("Press Ctrl-C again") == 1


def test_a_simple_network_that_is_the_last_checkpoint_says_what_it_is(monkeypatch):
    monkeypatch.setattr(tuning, "SHORT_SECONDS", 2000)
    monkeypatch.setattr(Clock, "overdue", lambda self, has_fallback: has_fallback)
    result = flexhen.solve(SYNHEAT, minimize="cost", flexibility=5, time_limit=1000, threads=1)
    assert SIMPLE_START in result.notices


@pytest.mark.parametrize("limit", [3, 4, 10, 15, 60])
def test_the_last_steps_are_abandoned_within_a_tenth_of_the_limit(monkeypatch, limit):
    clock = Clock()
    clock.limit(limit, None, case_of_problem(SYNHEAT))
    monkeypatch.setattr(Clock, "elapsed", limit)
    assert clock.must_stop(Activity.PROVING)
    monkeypatch.setattr(Clock, "elapsed", 1.05 * limit)
    assert clock.overdue(has_fallback=True)


@pytest.mark.parametrize(("problem", "late"), [(SYNHEAT, True), (RUNS / "244-streams.toml", False)])
def test_a_site_gets_longer_to_finish_after_a_signal(monkeypatch, problem, late):
    clock = Clock()
    clock.limit(1000, None, case_of_problem(problem))
    monkeypatch.setattr(Clock, "_since_ctrl_c", 4.0)
    assert clock.overdue(has_fallback=True) == late


@pytest.mark.parametrize(
    ("problem", "late"),
    [(SYNHEAT, False), (RUNS / "244-streams.toml", True), (RUNS / "50-periods.toml", True)],
)
def test_the_bypasses_of_a_large_design_leave_time_for_its_audit(monkeypatch, problem, late):
    clock = Clock()
    clock.limit(15, None, case_of_problem(problem))
    monkeypatch.setattr(Clock, "elapsed", 12.5)
    assert clock.must_start_the_audit() == late
    assert not clock.must_stop_describing()


def test_the_time_kept_follows_what_the_last_steps_took():
    clock = Clock()
    clock.limit(100, None, case_of_problem(SYNHEAT))
    assert clock.kept < 2
    clock.allow_for(10, 5)
    assert 15 < clock.kept < 25
    assert clock.seconds_left < 100 - 15


def test_the_bound_on_utility_knows_what_each_level_can_reach():
    """Low-pressure steam can boil B at just the least approach, and heat C only up to 400 K."""
    streams = [stream("C", 350, 450, 2), stream("B", 400, 400, duty=30, kind="cold")]
    streams += [stream("H", 330, 300, 1)]
    utilities = [utility("HP", "hot", 500, price=10), utility("LP", "hot", 410, price=4)]
    utilities += [utility("CW", "cold", 310, price=1), utility("Brine", "cold", 270, price=7)]
    case = case_of_problem(plant(streams, utilities, utility_measure="cost"))
    assert bounds_of(case).utility == pytest.approx(100 * 10 + 130 * 4 + 10 * 1 + 20 * 7)


@seeds(12, 200)
def test_the_bound_on_utility_is_the_cost_of_the_level_targets(seed):
    problem, chance = MAKERS[seed % 4](7300 + seed, 3, 3), random.Random(seed)
    problem["design"]["utility_measure"] = "cost"
    for name, kind in zip("XYZ", ("hot", "cold", "both")):
        level, price = chance.randrange(300, 520), chance.randrange(100)
        problem["utilities"].append(utility(name, kind, level, price=price, h=1))
    for period in case_of_problem(problem).periods:
        target = sum(x.duty * x.utility.price for x in level_targets(period))
        bound = bounds_of(period).utility / period.share
        assert bound <= target * (1 + 1e-6) + 1e-6
        if not period.has_leeway and not period.forbidden:  # the bound knows of no forbidden pair
            assert bound == pytest.approx(target, rel=1e-5)


def test_with_no_bound_no_gap_is_given(cli, monkeypatch):
    monkeypatch.setattr(flexhen.search.cost_bound, "_solve", lambda *_, **__: False)
    text = cli("solve", SYNHEAT, "--minimize", "cost", "--work-limit", 0.1, "--out", "x").output
    assert "there is no bound" in text
    assert "gap" not in text
    (result,) = flexhen.load_results("x")
    assert (result.gap, result.annual_cost.lower_bound) == (None, None)


@pytest.mark.parametrize("limit", [("--time-limit", 600), ("--work-limit", 0.5), ()])
def test_a_problem_with_no_network_exits_3_under_any_limit(cli, limit):
    assert (
        "no network"
        in cli("solve", RUNS / "infeasible.toml", "--minimize", "cost", *limit, code=3).output
    )


@pytest.mark.parametrize("stages", [1, 2, None])
@pytest.mark.parametrize("flows", [None, (0.95, 1.05)])
def test_no_branch_takes_more_heat_than_its_flow_holds(stages, flows):
    problem = document(RUNS / "boiling-split.toml")
    problem["design"] = {"dt_min": 10} | ({"stages": stages} if stages else {})
    result = flexhen.solve(
        problem, minimize="cost", flexibility=2, flow_range=flows, work_limit=0.1
    )
    assert result.utility.hot == pytest.approx(375, abs=1)
    for point in (result, *result.critical_vertices):
        flow = (getattr(point, "flows", None) or {}).get("Boil", 1)
        for unit in (x for x in point.exchangers if x.stage):
            before = sum(x.duty for x in point.exchangers if (x.stage or 0) > unit.stage)
            assert unit.duty <= unit.cold_fraction * (1500 * flow - before) + 1e-3


def test_a_rating_holds_a_boiling_branch_to_its_flow():
    """A third of the flow boils away with 500 kW, so H2 cannot be brought to its target."""
    units = [
        {"hot": "H1", "cold": "Boil", "stage": 1, "area": 50, "cold_fraction": 2 / 3},
        {"hot": "H2", "cold": "Boil", "stage": 1, "area": 50, "cold_fraction": 1 / 3},
        {"hot": "Steam", "cold": "Boil", "area": 50},
    ]
    rating = flexhen.flex(RUNS / "boiling-split.toml", {"exchangers": units, "splits": "held"})
    assert [(x.stream, round(x.duty)) for x in rating.missed_targets] == [("H2", 400)]


def test_a_required_unit_that_would_never_work():
    result = flexhen.solve(RUNS / "zero-area.toml", minimize="utility", flexibility=5)
    assert re.match("The required match H1-C1 would never work.*min_duty", result.notices[0])
    assert not any(x.standby for x in result.exchangers)


def test_a_sweep_compiles_once_and_its_clock_waits(monkeypatch):
    limits, calls = [], []
    monkeypatch.setattr(sweep, "compile_for", lambda *_: calls.append(1) or 1e6)

    def run(self, task, seconds):
        limits.append(seconds())
        return {"error": "not run", "exit_code": 1}

    monkeypatch.setattr(sweep._Local, "run", run)
    flexhen.sweep(SYNHEAT, minimize="cost", flexibilities=[1, 2], jobs=1, time_limit=20)
    assert (calls, min(limits) > 1e5) == ([1], True)


def test_a_solve_on_a_cluster_gets_its_share_of_its_machine():
    places = {"tcp://10.0.0.1:1": 2, "tcp://10.0.0.1:2": 2, "tcp://10.0.0.2:1": 1}
    shares = [
        share_of_the_cores(16, places, own, at_once) for own, at_once in zip(places, (9, 2, 9))
    ]
    assert shares == [4, 8, 16]


@seeds(2, 24)
def test_no_network_is_below_the_bound_with_whole_units(seed):
    problem = MAKERS[seed % 4](7100 + seed)
    result = flexhen.solve(problem, minimize="cost", work_limit=0.3, threads=1)
    case = case_of(result)
    relaxation = cost_relaxation(case, flexhen.model.data.possible_units(case), 2500)
    with flexhen.api.running.running(result.source, case, {}) as run:
        found = [run.context.solver.run(relaxation.program(x), "check") for x in (False, True)]
    loose, whole = (x.scalar("cost") * relaxation.scale for x in found)
    assert loose * (1 - 1e-6) <= whole <= result.annual_cost.total * (1 + 1e-6)


@seeds(2, 16)
@pytest.mark.parametrize("started", [False, True])
def test_the_areas_of_the_cost_model_have_bounds_that_the_cheapest_network_keeps(seed, started):
    problem = MAKERS[seed % 4](7200 + seed)
    result = flexhen.solve(problem, minimize="cost", flexibility=1, work_limit=0.1, threads=1)
    asked = {"result": result} if started else {"minimize": "cost", "flexibility": 1}
    text = flexhen.generate(problem, format="gms", **asked).text("problem.gms")
    limits = {
        (a, b): float(x)
        for a, b, x in re.findall(
            r"(?m)^ +(\w+)\.(\w+) (\S+)$",
            "".join(re.findall(r"(?s)Parameter area\w*_max.*?/;", text)),
        )
    }
    if "Some areas have no upper bound" in text:
        assert (problem["equipment"]["type"], started) == ("shell-1-2", False)
    else:
        assert "area.up" in text
        assert all(x.area_needed <= limits[x.hot, x.cold] for x in result.exchangers)
