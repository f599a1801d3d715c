"""Flows, utilities and targets that move: ratings, designs, their proof, and the model files."""

import itertools
import json
import random

import numpy as np
import pytest

import flexhen
from flexhen.network.linear_program import LinearProgram, SolveStatus
from flexhen.search import anneal_and_size, tuning
from flexhen.search.anneal_and_size import CostSearch
from flexhen.search.proof import boxes
from flexhen.search.proof.verdict import Verdict
from support import linear
from support.envelope import assert_it_holds
from support.gams_reader import Gams
from support.problems import (
    EXAMPLE1,
    FIXTURES,
    LP_SOLVERS,
    ROOT,
    document,
    drifting_problem,
    plant,
    seeds,
    stream,
    utility,
)
from support.rating import Rating, annual_cost, survives

pytestmark = pytest.mark.usefixtures("impatient")
GAP, OPEN = (
    [FIXTURES / "flows" / f"{name}{ending}.toml" for ending in ("", ".network")]
    for name in ("flow-gap", "open-target")
)
SYNHEAT = ROOT / "problems" / "cost" / "synheat-4.toml"
EXAMPLES = ROOT / "problems" / "examples"
TENTH = (0.9, 1.1)


def cheapest(problem, flexibility=3, **more):
    more = {"threads": 1, "work_limit": 0.3} | more
    return flexhen.solve(problem, minimize="cost", flexibility=flexibility, **more)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return tmp_path_factory.mktemp("synheat")


@pytest.fixture(scope="module")
def synheat(kept):
    return cheapest(SYNHEAT, 5, flow_range=TENTH, out=kept)


def test_a_network_that_runs_at_both_ends_of_a_range_and_not_between(cli):
    """It fails where 130 cp² - 360 cp + 240 < 0."""
    first, last = sorted(np.roots([130, -360, 240]))
    found = flexhen.flex(*GAP, flexibility=0)
    assert (first - 1) / 0.8 * 0.999 < found.flexibility_index <= (first - 1) / 0.8
    assert found.failing_point.flows == {"H1": pytest.approx(first, abs=1e-3)}
    assert found.flows_alone["H1"].high == pytest.approx(first, abs=1e-3)
    text = cli("flex", *GAP, "--flexibility", 0).stdout
    assert all(part in text for part in ("H1 at 111.8%", "cold end of E1", "0.1477, proven"))
    for flow, runs in ((1.1, True), (1.4, False), (last + 0.01, True), (1.8, True)):
        assert flexhen.flex(*GAP, flows={"H1": flow}).at.feasible is runs


def test_a_target_that_is_a_range():
    found = flexhen.flex(*OPEN, flexibility=10)
    assert (found.flexibility, found.flexibility_index) == pytest.approx((5, 0.5))
    assert found.failing_point.shifts["H2"] == pytest.approx(-5, abs=0.02)
    fixed = document(OPEN[0])
    del fixed["streams"][1]["target_range"]
    assert flexhen.flex(fixed, OPEN[1]).flexibility == pytest.approx(3)


def test_a_point_with_a_flow_and_a_shift(cli):
    """H1 then has 1.05 * 257 kW, of which C1 takes 240."""
    found = cli("flex", *GAP, "--at", "H1=-3,x1.05", "--json").json["at"]
    assert found["exchangers"][0]["duty"] == pytest.approx(1.05 * 257 - 240)
    assert "multiple" in cli("flex", *GAP, "--at", "H1=x0", code=2).stderr


@seeds(0, 14)
def test_the_index_is_that_of_a_dense_grid(seed):
    """Two flows, so that a grid can cover them. At given flows the inlets' vertices decide."""
    problem, chance = drifting_problem(seed, 2, 1), random.Random(seed)
    for key in ("flow_range", "load_band"):
        problem["design"].pop(key, None)
    problem.pop("periods", None)
    for entry in problem["streams"]:
        entry.pop("flow_range", None)
    result = cheapest(problem, 4).as_dict()
    moving = [entry["name"] for entry in chance.sample(problem["streams"], 2)]
    for entry in (*problem["streams"], *result["source"]["streams"]):
        entry |= {"flow_range": [0.8, 1.2]} if entry["name"] in moving else {}
    for unit in result["exchangers"]:
        unit["area_needed"] *= chance.uniform(1, 1.4)
    index, rating = flexhen.flex(problem, result, flexibility=3).flexibility_index, Rating(result)

    def holds(multiple):
        grid = np.linspace(1 - 0.2 * multiple, 1 + 0.2 * multiple, 5)
        return all(
            rating.runs(shifts, None, dict(zip(moving, flows)))
            for flows in itertools.product(grid, grid)
            for shifts in rating.vertices(3 * multiple)
        )

    assert holds(index * 0.9999)
    assert not holds(index / 0.95 + 1e-4)


@seeds(1, 30)
def test_a_proven_design_runs_at_corners_and_inside_on_no_spare_area(seed):
    problem = drifting_problem(seed)
    result = cheapest(problem).as_dict()
    assert (result["proof"], result["sized_for"]) == ("proven", 3)
    assert result["annual_cost"]["total"] == pytest.approx(annual_cost(result), rel=1e-7)
    assert survives(result)
    areas = [x["area_needed"] for x in result["exchangers"]]
    largest = areas.index(max(areas))
    cut = [area * (0.98 if at == largest else 1) for at, area in enumerate(areas)]
    assert not survives(result, areas=cut, count=128)  # which tries every corner


@seeds(1, 20)
def test_every_goal_holds_for_flows(seed):
    problem = drifting_problem(1000 + seed)
    options = [{}, {"flexibility": 2}, {"minimize": "units", "flexibility": 2}][seed % 3]
    result = flexhen.solve(problem, threads=1, **options)
    assert result.proof == "proven"
    assert survives(result.as_dict())
    rated = flexhen.flex(problem, result)
    assert rated.flexibility_index >= 1 - 1e-3


def test_the_proof_is_a_file_with_no_list_of_corners(synheat, kept):
    assert (synheat.proof, synheat.source.design.flow_range) == ("proven", TENTH)
    proofs = sorted(kept.rglob("*worst_corner*.lp"))
    assert proofs
    for path in proofs:
        model = linear.read_lp(path)
        assert sum(whole for *_, whole in model.columns.values()) <= 4 * 4  # and not 4 ** 4
        assert linear.solve(model)[1]["reach"] == pytest.approx(1, abs=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", LP_SOLVERS[1:])
def test_every_solver_proves_the_same_index(solver):
    found = flexhen.flex(*GAP, flexibility=0, solver=solver)
    assert found.flexibility_index == pytest.approx(0.1477, abs=2e-4)


@pytest.mark.exhaustive
def test_a_design_for_fixed_flows_does_not_pass_for_moving_ones(synheat):
    fixed = cheapest(SYNHEAT, 5)
    assert fixed.annual_cost.total < synheat.annual_cost.total
    assert flexhen.flex(SYNHEAT, fixed, flow_range=TENTH).flexibility_index < 0.6
    assert flexhen.flex(SYNHEAT, synheat).flexibility_index == pytest.approx(1, abs=5e-3)


def test_with_no_proof_every_output_says_checked(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(boxes, "solve_worst_corner", lambda solver, model: (0.0, None))
    flags = ["--minimize", "cost", "--flow-range", "0.9:1.1", "--work-limit", 0.2]
    text = cli("solve", SYNHEAT, *flags, "--out", tmp_path).stdout
    path = min(tmp_path.rglob("result.json"), key=lambda x: len(x.parts))
    result = json.loads(path.read_text())
    assert (result["proof"], result["proof_points"] > 16) == ("checked", True)
    for output in (text, path.with_name("report.html").read_text(encoding="utf-8")):
        assert "checked at" in output
        assert "proven for" not in output


def test_areas_that_a_wrong_proof_passes_are_never_reported(monkeypatch):
    monkeypatch.setattr(tuning, "AREA_MARGINS", (-0.02, -0.02))
    monkeypatch.setattr(boxes.BoxProof, "_prove_fit", lambda *arguments: Verdict(True))
    monkeypatch.setattr(boxes, "fails_at", lambda *arguments: False)
    assert_it_holds(cheapest(SYNHEAT, 5, flow_range=TENTH))


@seeds(1, 10)
def test_gams_and_lp_carry_the_same_points(seed, tmp_path):
    problem = drifting_problem(seed, 2, 1)
    linear.assert_gams_equals_lp(flexhen.generate(problem), tmp_path, {})
    result = cheapest(problem)
    source = flexhen.generate(problem, result=result).text("problem.gms")
    cost, broken = Gams(None).run(source).starts["ideal_cost"]
    assert (cost, broken) == (pytest.approx(result.annual_cost.total, rel=1e-7), [])


def test_the_model_has_a_point_for_each_corner():
    source = flexhen.generate(EXAMPLE1, "II", flow_range=TENTH, format="gms")
    symbols = Gams(lambda model: (1, {})).run(source.text(source.names[0])).symbols
    flows = {value for (point, _), value in symbols["flow_at"].values.items() if point != "nominal"}
    assert (len(symbols["flow_at"].values), flows) == (4 * (1 + 4**4), {0.9, 1.1})


def test_critical_and_all_corners_agree():
    problem = plant([stream("H", 450, 330, 2), stream("C", 320, 430, 2.2)], stages=2)
    few, every = (
        flexhen.solve(problem, flexibility=6, flow_range=(0.8, 1.2), vertices=vertices)
        for vertices in ("critical", "all")
    )
    assert (few.utility.total, few.units) == pytest.approx((every.utility.total, every.units))
    assert few.units == 3  # with fixed flows the heater alone would make up the heat


def test_payoff_pareto_diff_and_sweep_take_a_range(cli):
    problem = plant([stream("H", 450, 330, 2), stream("C", 320, 430, 2.2)], stages=1)
    fixed, moving = (flexhen.payoff(problem, flow_range=x) for x in (None, (0.8, 1.2)))
    assert (fixed.units.ideal, moving.units.ideal) == (2, 2)
    assert moving.utility.ideal == pytest.approx(fixed.utility.ideal)
    front = flexhen.pareto(problem, flow_range=(0.8, 1.2), points=3)
    assert all((x.proof, x.source.design.flow_range) == ("proven", (0.8, 1.2)) for x in front)
    assert min(x.utility.total for x in front if x.units == 2) == pytest.approx(240 + 242)
    other = problem | {"design": problem["design"] | {"flow_range": [0.9, 1.1]}}
    assert any("flow_range" in str(change) for change in flexhen.diff(problem, other))
    assert flexhen.diff(problem, other, flow_range=TENTH) == []
    (swept,) = flexhen.sweep(problem, flow_range=TENTH)
    assert swept.source.design.flow_range == TENTH


def test_a_retrofit_holds_for_flows():
    files = EXAMPLES / "retrofit.toml", EXAMPLES / "retrofit.network"
    result = cheapest(files[0], 2, existing=files[1], add=1, flow_range=(0.95, 1.05))
    assert result.proof == "proven"
    assert survives(result.as_dict())


def test_targets_at_the_corners(cli):
    """By hand: the cascade of one hot and one cold stream that overlap wholly."""
    problem = plant([stream("H", 450, 350, 2), stream("C", 300, 400, 2)])
    corners = flexhen.targets(problem, flow_range=TENTH, flexibility=5).corners
    most = 2.2 * 105 - 1.8 * 95
    assert (corners.hot_least, corners.cold_least) == (0, 0)
    assert (corners.hot_most, corners.cold_most) == pytest.approx((most, most))
    assert "Over the corners" in cli("targets", SYNHEAT, "--flow-range", "0.9:1.1").stdout


def test_a_soft_stream_needs_no_cooler():
    problem = plant([stream("Exhaust", 500, 320, 3, soft=True), stream("C", 300, 400, 2)])
    assert (flexhen.targets(problem).hot, flexhen.targets(problem).cold) == (0, 0)
    result = flexhen.solve(problem, flexibility=10, flow_range=TENTH)
    assert (result.units, result.utility.total) == (1, 0)


def test_fouling_and_warm_water_set_the_area():
    streams = [stream("H", 400, 320, 1, h=1, fouling=0.5, deviation=0)]
    water = utility("CU", "cold", 290, 300, h=2, price=1, fouling=0.25, deviation=1)
    problem = plant(streams, [water]) | {"cost": {"coefficient": 1}}
    (cooler,) = cheapest(problem, 10, flow_range=(1, 1.2)).exchangers
    mean = (90 - 20) / np.log(90 / 20)
    assert cooler.area_needed == pytest.approx(1.2 * 80 * (1.5 + 0.75) / mean, rel=1e-4)


def test_a_period_has_its_own_water_and_price():
    streams = [stream("H", 400, 320, 1, h=1)]
    problem = plant(streams, [utility("CU", "cold", 280, 290, h=1, price=10)])
    summer = {"share": 1, "utilities": {"CU": {"supply": 300, "target": 310, "price": 30}}}
    problem |= {"cost": {"coefficient": 1}, "periods": {"winter": {"share": 3}, "summer": summer}}
    area = 80 * 2 / ((90 - 20) / np.log(90 / 20))
    assert cheapest(problem, 0).annual_cost.total == pytest.approx(area + 80 * 15, rel=1e-6)


@pytest.mark.parametrize(
    ("ends", "words"),
    [("1.1:0.9", "reversed"), ("0:1", "above 0"), ("1.1:1.2", "must hold 1"), ("1", "LOW:HIGH")],
)
def test_a_range_that_is_wrong(cli, ends, words):
    assert words in cli("solve", EXAMPLE1, "--flow-range", ends, code=2).stderr


def test_an_envelope_that_no_network_serves():
    """With no steam, the cold stream can take no more than the hot one has."""
    streams = [stream("H", 450, 350, 2.4), stream("Feed", 300, 400, 2, flow_range=[0.9, 1.5])]
    problem = plant(streams, [utility("CU", "cold", 280, 290)])
    with pytest.raises(flexhen.InfeasibleError, match=r"Feed can move at most from 0\.9 to 1\.2"):
        flexhen.solve(problem, flexibility=0)


def test_the_averaged_basis_is_refused_with_flows():
    problem = document()
    problem["design"]["utility_basis"] = "average"
    with pytest.raises(flexhen.InputError, match="with a flow range"):
        flexhen.solve(problem, flow_range=TENTH)


def test_a_program_that_the_usual_method_gives_up_on():
    """From a sizing of aromatics-9. HiGHS 1.16's dual simplex method ends with no verdict."""
    program = LinearProgram(presolve="off")
    highs = program._highs
    highs.readModel(str(FIXTURES / "flows" / "just-infeasible.lp"))
    assert program.solve() is SolveStatus.INFEASIBLE
    assert highs.getOptionValue("simplex_strategy")[1] == 1


@pytest.mark.exhaustive
def test_a_sizing_that_was_proven_is_not_proven_again(monkeypatch):
    prove, size, proofs, again = anneal_and_size.size_until_proven, CostSearch.size, [], []

    def counted(*arguments):
        proofs.append(arguments)
        return prove(*arguments)

    def twice(search, *arguments, **keys):
        done, before = size(search, *arguments, **keys), len(proofs)
        search._sizings.clear()
        size(search, *arguments, **keys)
        again.append(len(proofs) - before)
        return done

    monkeypatch.setattr(anneal_and_size, "size_until_proven", counted)
    monkeypatch.setattr(CostSearch, "size", twice)
    path = ROOT / "problems" / "examples" / "flows.toml"
    assert flexhen.solve(path, minimize="cost", flexibility=5, work_limit=1).proof == "proven"
    assert proofs and again and not any(again)
