"""Least annual cost: the search, its lower bound, and the models that state it."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from flexhen.search import tuning
from flexhen.search.anneal_and_size import CostSearch
from support.gams_reader import Gams
from support.linear import read_lp, solve
from support.problems import EXAMPLE1, ROOT, costed_problem, document, plant, stream, utility
from support.rating import annual_cost, log_mean, survives

pytestmark = pytest.mark.usefixtures("impatient")
SYNHEAT = ROOT / "problems" / "cost" / "synheat-4.toml"


def two_streams(**design):
    utilities = [
        utility("HU", "hot", 450, h=2, price=100),
        utility("CU", "cold", 280, 290, h=0.5, price=10),
    ]
    streams = [stream("H", 400, 300, 1, h=0.5), stream("C", 310, 420, 1, h=0.5)]
    law = {"fixed": 100, "coefficient": 200, "heater": {"coefficient": 300}, "annual_factor": 0.5}
    return plant(streams, utilities, dt_min=1, **design) | {"cost": law}


def cost_by_hand(duty):
    """Of `two_streams`, when its match has this duty. Both its approaches are 90 K less that."""
    heating, cooling = 110 - duty, 100 - duty
    match = 4 * duty / (90 - duty)
    heater = 2.5 * heating / log_mean(30, 30 + heating)
    cooler = 4 * cooling / log_mean(20, 10 + cooling)
    return 0.5 * (300 + 200 * (match + cooler) + 300 * heater) + 100 * heating + 10 * cooling


def test_the_optimum_of_two_streams_by_hand():
    least = min(cost_by_hand(tenths / 100) for tenths in range(1, 8900))
    result = flexhen.solve(two_streams(), minimize="cost")
    assert result.annual_cost.total == pytest.approx(least, rel=1e-6)
    assert (result.status, result.sized_for, result.splits) == ("feasible", 0, "held")
    assert 0.8 * least < result.annual_cost.lower_bound < least
    assert result.gap == pytest.approx(1 - result.annual_cost.lower_bound / least, rel=1e-4)
    assert any("stopped by itself" in notice for notice in result.notices)


def test_optimal_only_where_the_gap_closes():
    """Steam boils one stream, so the one network is its own bound."""
    boiling = [stream("C", 400, 400, duty=100, kind="cold", h=1)]
    problem = plant(boiling, [utility("HU", "hot", 450, h=1, price=10)])
    result = flexhen.solve(problem | {"cost": {"fixed": 7, "coefficient": 5}}, minimize="cost")
    assert result.status == "optimal"
    assert result.annual_cost.total == pytest.approx(7 + 5 * 100 * 2 / 50 + 1000)


def test_the_published_optimum_of_four_streams(cli, monkeypatch):
    monkeypatch.setattr(tuning, "PATIENCE_MOVES", 400_000)
    result = cli("solve", SYNHEAT, "--minimize", "cost", "--json").json
    assert round(result["annual_cost"]["total"]) == 154_911
    assert survives(result)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([(2, 2), (3, 2), (1, 3)]), st.sampled_from([0, 3]))
@pytest.mark.exhaustive
def test_a_cheapest_network_carries_its_drift_on_no_spare_area(seed, size, flexibility):
    problem = costed_problem(seed, *size)
    result = flexhen.solve(problem, minimize="cost", flexibility=flexibility, threads=1).as_dict()
    assert result["sized_for"] == flexibility <= result["flexibility"]
    assert result["annual_cost"]["total"] == pytest.approx(annual_cost(result), rel=1e-7)
    assert 0 < result["annual_cost"]["lower_bound"] < result["annual_cost"]["total"]
    assert survives(result)
    areas = [x["area_needed"] for x in result["exchangers"]]
    for at in (at for at, area in enumerate(areas) if area > 1e-3):
        assert not survives(result, areas=[x * (1 - 0.05 * (n == at)) for n, x in enumerate(areas)])


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([(2, 2), (3, 2), (1, 3)]))
@pytest.mark.exhaustive
def test_no_network_is_below_the_bound_in_the_generated_file(seed, size):
    """With area cheap or dear, and against networks found for other goals too."""
    problem = costed_problem(seed, *size)
    problem["cost"] |= {"fixed": 0, "exponent": 1, "coefficient": 10 ** (seed % 4)}
    problem["design"]["dt_min"] = problem["design"].get("vertex_dt_min", 1)
    (path,) = flexhen.generate(problem, minimize="cost", format="lp").write(".")
    scale = float(path.read_text().partition("of cost, ")[2].split()[0])
    bound = scale * solve(read_lp(path))[1]["cost"]
    cheapest = flexhen.solve(problem, minimize="cost", threads=1).annual_cost
    assert cheapest.lower_bound >= bound * (1 - 1e-6)  # whole units may raise it
    assert bound < cheapest.total
    assert bound < flexhen.solve(problem, flexibility=0, threads=1).annual_cost.total


@pytest.mark.parametrize("seed", range(4))
def test_the_network_satisfies_the_gams_file_at_the_same_cost(seed):
    problem = costed_problem(seed, 2, 2)
    result = flexhen.solve(problem, minimize="cost", flexibility=4 * (seed > 0), threads=1)
    generated = flexhen.generate(problem, result=result)
    assert generated.names == ["problem.gms", "problem.cost_bound.lp"]
    source = generated.text("problem.gms")
    cost, broken = Gams(None).run(source).starts["ideal_cost"]
    assert (cost, broken) == (pytest.approx(result.annual_cost.total, rel=1e-7), [])
    smaller = source.replace("area.l(i,j,k) = ", "area.l(i,j,k) = 0.98*")
    assert any("match_area" in row for row in Gams(None).run(smaller).starts["ideal_cost"][1])


def test_the_gams_file_has_the_exact_log_mean():
    source = flexhen.generate(SYNHEAT, minimize="cost", format="gms").text("synheat-4.gms")
    symbols = Gams(None).run(source).symbols
    places, weights = (symbols[f"gauss_{name}"].values.values() for name in ("point", "weight"))
    for ratio in (1, 1.01, 3, 50, 1000):
        mean = sum(weight * ratio**place for place, weight in zip(places, weights))
        assert mean == pytest.approx(log_mean(ratio, 1), rel=1e-8)


def test_missing_data_are_all_named(cli):
    text = cli("solve", EXAMPLE1, "--minimize", "cost", code=2).stderr
    assert all(part in text for part in ("add h", "H1, H2, C1, C2", "add price", "[cost]"))
    assert "add h" in cli("generate", EXAMPLE1, "--goal", "cost=1:2", code=2).stderr
    assert not Path("out").exists()


def test_the_rules_hold():
    problem = document(SYNHEAT)
    problem["streams"][2]["split"] = False
    problem["design"] |= {
        "forbidden": [["H1", "C2"]],
        "required": [{"hot": "HU", "cold": "C2", "min_duty": 100}],
        "max_units": 6,
        "stages": 2,
    }
    result = flexhen.solve(problem, minimize="cost", flexibility=2)
    duties = {(x.hot, x.cold): x.duty for x in result.exchangers}
    assert ("H1", "C2") not in duties
    assert duties["HU", "C2"] == pytest.approx(100)
    assert result.units <= 6
    assert all(x.cold_fraction == 1 for x in result.exchangers if x.cold == "C1")
    assert result.stages == 2


def test_a_stream_that_no_utility_can_finish():
    problem = two_streams()
    problem["utilities"] = problem["utilities"][1:]
    problem["streams"][1]["target"] = 380
    result = flexhen.solve(problem, minimize="cost", flexibility=3)
    assert [x.duty for x in result.exchangers] == pytest.approx([70, 30])


def test_a_flexibility_out_of_reach(cli):
    text = cli("solve", SYNHEAT, "--minimize", "cost", "--flexibility", 200, code=3).stderr
    assert "no network has more than 150 K" in text


def with_cost_as_a_goal(**goals):
    return two_streams() | {"goals": {"flexibility": {"best": 20, "worst": 0}, **goals}}


@pytest.mark.exhaustive
def test_cost_as_a_fuzzy_goal():
    """The compromise is where the two satisfactions cross."""
    problem = with_cost_as_a_goal(cost={"best": 6000, "worst": 8000})
    result = flexhen.solve(problem)
    assert result.satisfaction.cost == pytest.approx(result.satisfaction.flexibility, abs=1e-3)
    assert 0 < result.satisfaction.min < 1
    assert [phase.name for phase in result.phases] == ["phase I", "phase II"]
    alone = flexhen.solve(problem, minimize="cost", flexibility=result.flexibility)
    assert alone.annual_cost.total == pytest.approx(result.annual_cost.total, rel=1e-4)
    assert survives(result.as_dict())
    source = flexhen.generate(problem, result=result, format="gms").text("problem.gms")
    assert set(Gams(None).run(source).starts) == {"phase1", "phase2"}


def test_the_payoff_table_has_cost_only_where_it_is_a_goal():
    assert flexhen.payoff(two_streams()).cost is None
    ends = flexhen.payoff(with_cost_as_a_goal(cost={})).cost
    no_recovery = cost_by_hand(0) - 0.5 * 100
    least = flexhen.solve(two_streams(), minimize="cost").annual_cost.total
    assert (ends.ideal, ends.anti_ideal, ends.proven) == pytest.approx((least, no_recovery, False))


def test_a_cost_goal_out_of_reach():
    with pytest.raises(flexhen.InfeasibleError, match=r"goals\.cost\.worst"):
        flexhen.solve(with_cost_as_a_goal(cost={"best": 10, "worst": 100}))


@pytest.mark.exhaustive
def test_cost_at_the_prompt(cli):
    answers = "10\n0\n150000\n170000\nn\n"
    Path("p.toml").write_text(SYNHEAT.read_text() + "[goals]\nflexibility = {}\ncost = {}\n")
    done = cli("solve", "p.toml", "--interactive", "--json", input=answers)
    assert "cost, worst" in done.stderr
    assert done.json["goals"]["cost"]["worst"] == 170_000


@pytest.mark.exhaustive
def test_the_price_of_flexibility():
    front = flexhen.pareto(with_cost_as_a_goal(cost={}), points=3)
    assert {0, 10, 20} <= {point.sized_for for point in front}
    for cheaper, dearer in itertools.pairwise(front):
        assert cheaper.annual_cost.total < dearer.annual_cost.total
        assert cheaper.flexibility < dearer.flexibility
    assert sum(point.front.compromise for point in front) == 1
    flexhen.write_report(front, "front.html")
    assert "Each further degree" in Path("front.html").read_text(encoding="utf-8")


def test_the_fewest_units_with_the_least_utility():
    result = flexhen.solve(EXAMPLE1, minimize="units", flexibility=50)
    assert (result.units, result.status, result.run.method) == (4, "optimal", "least units")
    assert result.utility.total < 12750  # four heaters and coolers


def in_a_process(code, **environment):
    command = [sys.executable, "-c", f"import flexhen, sys\n{code}"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_other_jobs_never_import_numba():
    jobs = f"""
path = {str(SYNHEAT)!r}
flexhen.flex(path, flexhen.solve(path, flexibility=5))
flexhen.targets(path), flexhen.generate(path, minimize="cost")
print("numba" in sys.modules)"""
    assert in_a_process(jobs) == "False"


def test_the_cache_needs_no_writable_install(tmp_path):
    """It is in the user's own folder, and with none the search still compiles."""
    code = """from flexhen.search.heuristic.annealing.metropolis import anneal
print(anneal.stats.cache_path)"""
    assert in_a_process(code, NUMBA_CACHE_DIR=str(tmp_path)).startswith(str(tmp_path))
    if sys.platform == "linux":
        Path("file").touch()
        nowhere = str(tmp_path / "file" / "cache")
        assert in_a_process(code, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere) == "None"


def test_one_design_in_other_stages_is_not_sized_again_and_again(monkeypatch):
    sized, size = [], CostSearch.size
    monkeypatch.setattr(
        CostSearch, "size", lambda *given, **named: sized.append(1) or size(*given, **named)
    )
    path = ROOT / "problems" / "examples" / "cost.toml"
    ours, count = flexhen.solve(path, minimize="cost", flexibility=5, threads=1), len(sized)
    monkeypatch.setattr(CostSearch, "_sizings_agree", lambda *_: False)
    thorough = flexhen.solve(path, minimize="cost", flexibility=5, threads=1)
    assert count < len(sized) - count
    assert ours.annual_cost.total == pytest.approx(thorough.annual_cost.total, rel=1e-4)
