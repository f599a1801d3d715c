"""A plant as it is piped: its rating, its test run, its list and its retrofit."""

import copy
import itertools
import math
import random
from pathlib import Path

import pytest

import flexhen
from flexhen.tables.questions import Question
from support.linear import assert_gams_equals_lp, read_lp, solve
from support.mixed import FEATURES, mixed_plant, solved_quickly
from support.piped import as_a_list, piped_plant, simulate
from support.problems import FIXTURES, document, seeds

PIPED = FIXTURES / "piped"
TRAIN = PIPED / "train.toml", PIPED / "train.network.toml"


def duties_of(loads):
    return {x.tag: x.duty for x in loads}


def test_the_train_rates_as_an_independent_simulation_does():
    found = flexhen.flex(*TRAIN, at={"Raw crude": -10}, flows={"Raw crude": 1.1})
    assert found.utility.hot == pytest.approx(37_140, rel=2e-3)
    assert found.utility.cost == pytest.approx(10_718_534, rel=2e-3)
    assert [x.cold_in for x in found.exchangers if x.tag == "F-1"] == [
        pytest.approx(240.7, abs=0.1)
    ]
    assert duties_of(found.at.exchangers)["F-1"] == pytest.approx(44_475, rel=2e-3)
    best = {"E-12": 2853, "E-8": 1303, "E-11": 1053, "E-4": 697, "E-6": 486}
    assert [x.unit for x in found.cleaning[:5]] == [*best]
    assert [x.heating for x in found.cleaning[:5]] == pytest.approx([*best.values()], rel=2e-3)
    assert found.proof == "checked"


def test_the_trains_test_run_needs_no_editing(cli):
    said = cli("import", PIPED / "train.test-run.csv", "--dt-min", 15, "-o", "x.toml").stderr
    assert "a test run with no bypasses" in said
    assert "Desalted crude follows Raw crude" in said
    (split,) = document(Path("x.network.toml"))["routes"]["Desalted crude"]
    assert split["branches"] == [["E-6", "E-7", "E-8"], ["E-9", "E-10"]]
    found = cli("flex", "x.toml", "x.network.toml", "--json").json
    assert found["utility"]["hot"] == pytest.approx(37_140, rel=0.05)
    assert [x["unit"] for x in found["cleaning"][:3]] == ["E-12", "E-8", "E-11"]
    cli("report", "x.network.toml", "--problem", "x.toml", "-o", "x.html")
    assert "What cleaning saves" in Path("x.html").read_text(encoding="utf-8")


def test_a_test_run_may_lack_a_reading():
    text = (PIPED / "train.test-run.csv").read_text(encoding="utf-8")
    Path("run.csv").write_text(text.replace("24.7,70.8", "24.7,"), encoding="utf-8")
    found = flexhen.import_table("run.csv", dt_min=15)
    assert "cold_out" not in found.network["exchangers"][0]["measured"]
    assert flexhen.flex(found.problem, found.network).utility.hot == pytest.approx(37_140, rel=0.05)


def test_measurements_that_are_out_of_balance_are_used():
    found = flexhen.flex(PIPED / "test-run.toml", PIPED / "test-run.network.toml")
    assert 600 <= found.utility.hot <= 645
    assert found.readings


def test_a_reading_that_is_too_far_out_is_named():
    problem, network = piped_plant(1)
    duties, sides = simulate(problem, network)
    for unit in network["exchangers"]:
        unit.pop("u", None)
        unit["measured"] = {"duty": duties[unit["tag"]]} | {
            f"{side}_{end}": value
            for side in ("hot", "cold")
            for end, value in zip(("in", "out"), sides.get((unit["tag"], unit[side]), ()))
        }
    network["exchangers"][0]["measured"]["duty"] *= 3
    found = flexhen.flex(problem, network)
    assert [(x.unit, x.of) for x in found.readings if x.left_out] == [("X1", "duty")]
    assert [text for text in found.faults + found.notices if "duty of X1" in text]
    assert [x.u for x in found.cleaning] == pytest.approx([0.4] * len(found.cleaning), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "targets", "run"),
    [("refused", (3400, 1180), (4620, 2400)), ("flattened", None, (3025, 5130))],
)
def test_a_changing_cp_becomes_segments(name, targets, run):
    imported = flexhen.import_table(PIPED / f"changing-cp-{name}.csv", dt_min=20)
    found, least = (
        flexhen.flex(imported.problem, imported.network),
        flexhen.targets(imported.problem),
    )
    assert (found.utility.hot, found.utility.cold) == pytest.approx(run, rel=2e-3)
    assert targets is None or (least.hot, least.cold) == pytest.approx(targets, rel=2e-3)
    assert not found.faults
    assert not found.missed_targets


@pytest.mark.parametrize(
    ("route", "message"),
    [
        (["E-2", "E-99", "C-2"], "no unit has the tag 'E-99'"),
        (["E-2", "E-2", "C-2"], "on this route twice"),
        (["E-2"], "lacks C-2"),
        ([{"branches": [["E-2"], ["C-2"]], "fractions": [0.5, 0.3]}], "add up to 0.8"),
    ],
)
def test_a_wrong_route_is_named(route, message):
    network = document(TRAIN[1])
    network["routes"]["Kerosene"] = route
    with pytest.raises(flexhen.InputError, match=f"routes.Kerosene.*{message}"):
        flexhen.flex(TRAIN[0], network)


def test_streams_may_not_follow_each_other_in_a_circle():
    problem = document(TRAIN[0])
    problem["streams"][0]["follows"] = "Flashed crude"
    with pytest.raises(flexhen.InputError, match=r"follows.*goes in a circle"):
        flexhen.load(problem)


@seeds(2, 60)
def test_a_random_plant_rates_as_a_plain_simulation_does(seed):
    problem, network = piped_plant(seed, follows=seed % 2)
    moved = {"H1": -7}, {"C1": 1.15}
    found = flexhen.flex(problem, network, at=moved[0], flows=moved[1])
    today = simulate(problem, network)[0]
    assert duties_of(found.exchangers) == pytest.approx(today, rel=1e-5)
    assert duties_of(found.at.exchangers) == pytest.approx(
        simulate(problem, network, *moved)[0], rel=1e-5
    )
    for saving in found.cleaning:
        clean = copy.deepcopy(network)
        for unit in (x for x in clean["exchangers"] if x["tag"] == saving.unit):
            unit["u"] = unit["u_clean"]
        then = simulate(problem, clean)[0]
        heating = sum(today[x] - then[x] for x in today if x.startswith("T-C"))
        assert saving.heating == pytest.approx(heating, abs=0.01)


def optimum_of(generated):
    """That of the .gms, whose rows must be those of the .lp."""
    (model,) = assert_gams_equals_lp(generated, Path("out"), {}).values()
    return solve(model)[1][model.objective]


@seeds(1, 30)
def test_the_generated_model_rates_a_plant_as_the_simulation_does(seed):
    problem, network = piped_plant(seed, follows=seed % 2)
    generated, duties = flexhen.generate(problem, network=network), simulate(problem, network)[0]
    cost = sum(x * (100 if "T-C" in tag else 10) for tag, x in duties.items() if "T-" in tag)
    assert optimum_of(generated) == pytest.approx(cost, rel=1e-6)
    assert {x[0] for x in generated.fidelity.values()} == {"This model is exact."}


def test_the_trains_model_has_its_yearly_cost():
    generated = flexhen.generate(TRAIN[0], network=TRAIN[1])
    assert optimum_of(generated) == pytest.approx(10_718_534, rel=1e-5)


def piping_of(route, flow=1.0):
    """A route in a form that does not depend on the order, or the nesting, of parallel branches."""

    def branches(split, flow):
        for branch, share in zip(split["branches"], split["fractions"]):
            if len(branch) == 1 and isinstance(branch[0], dict):
                yield from branches(branch[0], flow * share)
            else:
                yield piping_of(branch, flow * share)

    return tuple(
        frozenset(branches(x, flow)) if isinstance(x, dict) else (x, round(flow + 1.3e-5, 3))
        for x in route
    )


def with_routes(rows):
    """The routes of a stage-wise network's streams."""
    routes = {}
    for side, way in (("hot", 1), ("cold", -1)):
        for name in {x[side] for x in rows if x[side][1:].isdigit()}:
            own = [x for x in rows if x[side] == name]
            own.sort(key=lambda x: (not x.get("stage"), way * (x.get("stage") or 0)))
            routes[name] = []
            for _, group in itertools.groupby(own, lambda x: x.get("stage") or x["tag"]):
                group = list(group)
                shares = [x.get(f"{side}_fraction") or 1 for x in group]
                split = {"branches": [[x["tag"]] for x in group], "fractions": shares}
                routes[name].append(split if group[1:] else group[0]["tag"])
    return routes


@seeds(8, 200)
def test_an_exact_list_imports_to_its_routes_or_asks(seed):
    problem, network = piped_plant(seed)
    Path("list.csv").write_text(as_a_list(problem, network), encoding="utf-8")

    def imports(answers):
        try:
            found = flexhen.import_table("list.csv", dt_min=10, piping=answers).network
        except Question as question:
            for choice in question.choices:
                yield from imports(answers | choice.answer["piping"])
            return
        rows = found["exchangers"]
        if not any(" + " in row["tag"] for row in rows):  # which are parallel on both sides
            routes = found.get("routes") or with_routes(rows)
            yield {name: piping_of(route) for name, route in routes.items()}
        else:
            assert sum(x["duty"] for x in rows) == pytest.approx(
                sum(simulate(problem, network)[0].values())
            )
            yield piped

    piped = {name: piping_of(route) for name, route in network["routes"].items()}
    assert piped in list(imports({}))


def test_where_two_pipings_fit_it_asks(cli):
    Path("list.csv").write_text(
        "Tag,Hot stream,Hot in (°C),Hot out (°C),Cold stream,Cold in (°C),Cold out (°C),Duty (kW)\n"
        "A,H,200,150,C1,20,70,250\nB,H,200,150,C2,20,70,250\nD,H,150,100,C3,20,70,250\n",
        encoding="utf-8",
    )
    job = "import", "list.csv", "--dt-min", 10, "-o", "x.toml"
    assert "--piping H=2 ([A then D beside B])" in cli(*job, code=2).stderr
    cli(*job, "--piping", "H=2")
    assert document(Path("x.network.toml"))["routes"]["H"][0]["branches"] == [["A", "D"], ["B"]]


@seeds(1, 20)
def test_a_stagewise_network_rates_the_same_as_routes(seed, impatient):
    problem, job = mixed_plant(seed, [])
    result = solved_quickly(problem, **job | {"minimize": "cost"})
    rows = [
        {"tag": f"U{at}", "area": x.area_needed}
        | {
            key: getattr(x, key)
            for key in ("hot", "cold", "stage", "hot_fraction", "cold_fraction")
        }
        for at, x in enumerate(result.exchangers)
    ]
    staged = flexhen.flex(problem, {"splits": "held", "exchangers": rows})
    bare = [{key: x[key] for key in ("tag", "hot", "cold", "area")} for x in rows]
    routed = flexhen.flex(problem, {"exchangers": bare, "routes": with_routes(rows)})
    assert routed.utility.cost == pytest.approx(staged.utility.cost, rel=1e-6)
    assert routed.flexibility_with_areas == pytest.approx(
        staged.flexibility_with_areas, rel=1e-3, abs=1e-3
    )


@seeds(1, 24)
def test_a_retrofit_keeps_its_rules_and_runs_as_it_says(seed):
    problem, network = piped_plant(seed, follows=seed % 2)
    problem["rules"] = {"budget": "investment() <= 30000"}
    problem["retrofit"] = {"max_added": 0.5, "frozen": ["X1"]}
    goal, drift = ("cost", "utility")[seed % 3 == 2], 3 * (seed % 4 > 1)
    result = flexhen.solve(
        problem, existing=network, add=1, minimize=goal, flexibility=drift, out="out"
    )
    assert (result.status, result.proof) == ("feasible", "checked")
    assert result.retrofit.new_units == 1
    assert result.retrofit.investment <= 30_000.1
    assert result.retrofit.saving > 0
    assert result.flexibility >= drift
    for unit in (x for x in result.exchangers if x.area_owned):
        assert unit.area_added <= (0 if unit.tag == "X1" else 0.5001 * unit.area_owned)
    again = flexhen.flex(problem, flexhen.load_results("out")[0])
    assert duties_of(again.exchangers) == pytest.approx(
        duties_of(result.exchangers), rel=1e-4, abs=0.01
    )
    if not any("needs a bypass" in notice for notice in result.notices):
        rows = [vars(x) | {"area": x.area_needed} for x in result.exchangers]
        simulated = simulate(problem, {"exchangers": rows, "routes": result.routes})[0]
        assert duties_of(result.exchangers) == pytest.approx(simulated, rel=1e-4, abs=0.01)
    assert "N-1" in result.to_svg()


def test_a_retrofit_that_is_cut_short_says_so():
    problem, network = piped_plant(3)
    steps = flexhen.pareto(problem, existing=network, work_limit=0.3)
    assert [x.retrofit.cut_short for x in steps] == [False] * (len(steps) - 1) + [True]
    assert "The limit on time or work ended the search." in steps[-1].notices


def test_a_retrofit_says_where_it_needs_a_bypass():
    problem, network = piped_plant(0)
    outlet = simulate(problem, network)[1]["T-H1", "H1"][0]
    problem["streams"][0]["target"] = outlet + 40  # which its matches pass, however split
    result = flexhen.solve(problem, existing=network, add=0, minimize="cost")
    assert [x.stream for x in result.retrofit.before.missed_targets] == ["H1"]
    assert [notice for notice in result.notices if "It needs a bypass" in notice]


@pytest.mark.exhaustive
def test_a_ladder_of_a_piped_plant_gains_with_each_step():
    problem, network = piped_plant(3, follows=True)
    steps = flexhen.pareto(problem, existing=network, changes=2)
    assert [x.retrofit.new_units for x in steps] == [x.retrofit.step for x in steps] == [0, 1, 2]
    assert all(a.annual_cost.total > b.annual_cost.total for a, b in itertools.pairwise(steps))


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (["solve", "--from", TRAIN[1]], "needs one goal"),
        (["solve", "--from", TRAIN[1], "--minimize", "cost", "--move", 1], "leave out --move"),
        (["generate", "--from", TRAIN[1], "--minimize", "cost"], "no model of its retrofit"),
        (["generate", "--network", TRAIN[1], "--flexibility", 5], "give only --network"),
    ],
)
def test_what_a_piped_plant_cannot_do_yet_is_said(cli, job, message):
    assert message in cli(job[0], TRAIN[0], *job[1:], code=2).stderr


@pytest.mark.exhaustive
def test_the_trains_retrofit_is_as_cheap_as_the_known_one():
    result = flexhen.solve(TRAIN[0], existing=TRAIN[1], add=1, minimize="cost")
    assert result.annual_cost.total <= 9_051_184
    assert flexhen.flex(TRAIN[0], result).utility.cost == pytest.approx(
        result.utility.cost, rel=1e-5
    )


@seeds(1, 40)
def test_a_piped_plant_meets_the_other_features(seed, impatient):
    """A design with two features loses its bypasses, and is rated, modelled and retrofitted."""
    features = random.Random(seed).sample([x for x in FEATURES if x != "retrofit"], 2)
    problem, job = mixed_plant(seed, features)
    design = solved_quickly(problem, **job | {"minimize": "cost"}).as_dict()
    for row in design["exchangers"]:
        if row["hot"] in ("H1", "H2") and row["cold"] in ("C1", "C2"):
            row["has_bypass"] = False
    if all(row.get("has_bypass", True) for row in design["exchangers"]):
        return
    today = flexhen.flex(problem, design)
    paths = flexhen.generate(problem, network=design, format="lp").write("out")
    shares = [x.share for x in today.periods or ()] or [1]
    costs = [solve(read_lp(path))[1]["utility"] for path in paths]
    best = today.best.utility if today.best else today.utility
    assert sum(map(math.prod, zip(shares, costs))) == pytest.approx(best.cost, rel=1e-4, abs=1)
    try:
        result = flexhen.solve(problem, existing=design, add=1, minimize="cost", work_limit=1)
    except (flexhen.InfeasibleError, flexhen.SolverError) as error:
        assert "the best one tried" in str(error)
        return
    assert all(rule.kept for rule in result.rules or ())
    again = flexhen.flex(problem, result)
    assert not again.missed_targets
    assert again.utility.cost == pytest.approx(result.utility.cost, rel=1e-4, abs=1)
    assert result.to_html()
