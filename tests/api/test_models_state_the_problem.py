"""A generated file is the problem that `solve` answers, or says how it differs."""

import random
import re
from pathlib import Path

import pytest

import flexhen
from support import linear
from support.ampl import Nl, ipopt_with_binaries_fixed, needs_ipopt, start_in_scip
from support.gams_reader import Gams
from support.mixed import FEATURES, mixed_plant
from support.plants import built_plant
from support.problems import EXAMPLE1, FIXTURES, MAKERS, ROOT, document, seeds, slow

MODELS = FIXTURES / "faulty-models"
RETROFIT = MODELS / "retrofit.toml"
QUICK = {"work_limit": 0.3, "threads": 1}


def optimum(path, settings=None):
    """By SCIP, since `solve` runs on HiGHS. None if it is infeasible."""
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams(settings or {})
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


def test_the_model_of_a_retrofits_result_is_that_retrofit(cli):
    cli("solve", RETROFIT, "--from", MODELS / "retrofit.network.toml", "--add", 0, "--out", "run")
    cli("generate", RETROFIT, "--result", "run")
    assert optimum("out/p.phase1.lp") == pytest.approx(0.315, abs=5e-4)


def test_an_older_result_of_a_retrofit_gets_the_limits_that_it_used(caplog):
    result = flexhen.solve(RETROFIT, existing=MODELS / "retrofit.network.toml", add=0)
    result.retrofit.network = result.retrofit.limits = None
    assert optimum(flexhen.generate(RETROFIT, result=result).write("out")[1]) == pytest.approx(
        0.315, abs=5e-4
    )
    assert "--add 0" in caplog.text


def test_the_model_of_a_result_for_one_goal_has_that_goal():
    result = flexhen.solve(RETROFIT, minimize="utility", flexibility=30)
    _, model = flexhen.generate(RETROFIT, result=result).write("out")
    assert (model.name, optimum(model)) == (
        "p.ideal_utility.lp",
        pytest.approx(result.utility.total),
    )


def test_a_relaxation_says_so_in_its_header_and_on_the_terminal(cli):
    printed = cli("generate", MODELS / "split-condenser.toml", "--minimize", "utility").stdout
    for text in (printed, *(path.read_text() for path in Path("out").iterdir())):
        assert "a relaxation" in text
        assert "at a bend" in text
        assert "exact" not in text


def test_no_name_meets_a_label_of_ours():
    problem = flexhen.load(MODELS / "stream-named-S2.toml")
    for name in ("S2", "SEG2", "v1", "Nominal", "cp"):
        own = flexhen.changed(problem, streams={"S2": {"name": name}})
        generated = flexhen.generate(own, minimize="utility")
        linear.assert_gams_equals_lp(generated, Path(name), {})
        assert ("stands for" in generated.text(generated.names[0])) == (name != "S2")


def test_a_power_of_a_power_has_brackets():
    source = flexhen.generate(ROOT / "problems/examples/shells.toml", minimize="cost").text(
        "shells.gms"
    )
    definitions = re.sub(r"\s", "", source.partition("\nEquations\n")[2].partition(";")[2])
    assert "**(1/shells(i,j,k)))**" in definitions
    while (flat := re.sub(r"\([^()]*\)", "_", definitions)) != definitions:
        assert not re.search(r"\*\*[\w.]+\*\*", definitions)
        definitions = flat


@pytest.mark.parametrize("format", [[], ["--format", "mps"], ["--format", "nl"]])
def test_check_finds_a_stale_file_that_it_would_not_write(cli, format):
    Path("p.toml").write_text(EXAMPLE1.read_text())
    command = ["generate", "p.toml", "--case", "V"]
    cli(*command, "--floor", 0.6, *format)
    cli(*command)
    cli(*command, "--check")
    Path("p.toml").write_text(EXAMPLE1.read_text().replace("cp = 13", "cp = 14"))
    assert "is stale" in cli(*command).stderr
    assert "example1-V.phase2." in cli(*command, "--check", code=1).stdout


@pytest.mark.parametrize("goal", ["cost", "utility"])
def test_one_more_period_adds_data_and_no_equation(goal):
    problem = document(ROOT / "problems/examples/periods.toml")
    fewer = flexhen.changed(problem, periods={"cleaning": None})
    more = flexhen.changed(
        problem, periods={"spring": {"share": 9, "utilities": {"HP steam": {"price": 5}}}}
    )
    texts = [flexhen.generate(x, minimize=goal).text("periods.gms") for x in (fewer, problem, more)]
    assert len({text.partition("-- Derived data")[2] for text in texts}) == 1
    assert len(set(texts)) == 3


def test_diff_knows_a_rename(tmp_path):
    old = flexhen.changed(EXAMPLE1, design={"forbidden": [["H1", "C1"]]})
    new = flexhen.changed(
        old, streams={"H1": {"name": "Gas"}}, utilities={"CU": {"name": "Water"}},
        design={"forbidden": [["Gas", "C1"]]},
    )  # fmt: skip
    files = [
        flexhen.generate(x, "II", format="lp").write(tmp_path / n)[0]
        for x, n in ((old, "a"), (new, "b"))
    ]
    for pair in ((old, new), files):
        found = {(x.subject, x.change) for x in flexhen.diff(*pair)}
        assert found == {("H1", "renamed to Gas"), ("CU", "renamed to Water")}
    found = [
        (x.subject, x.change)
        for x in flexhen.diff(old, flexhen.changed(new, streams={"Gas": {"cp": 11}}))
    ]
    assert ("H1", "renamed to Gas") in found
    assert ("Gas", "cp 10 -> 11") in found


def test_a_sweep_of_changed_problems():
    problems = [flexhen.changed(EXAMPLE1, design={"dt_min": x}) for x in (10, 30)]
    found = flexhen.sweep(problems, [None], minimize="utility", out="out")
    assert [x.utility.hot for x in found] == pytest.approx(
        [flexhen.targets(x).hot for x in problems]
    )
    with pytest.raises(flexhen.InputError, match="no 'H3'"):
        flexhen.changed(EXAMPLE1, streams={"H3": {"cp": 3}})
    with pytest.raises(flexhen.InputError, match="cp"):
        flexhen.changed(EXAMPLE1, streams={"H1": {"cp": -3}})


def random_job(seed):
    """A problem over all features, and the arguments of a linear goal for it."""
    chance = random.Random(f"job {seed}")
    if seed % 2:
        problem, job = mixed_plant(
            seed, [*chance.sample(FEATURES[:-1], chance.choice([0, 1, 2])), "retrofit"]
        )
        job |= {"move": 1} if chance.random() < 0.2 else {}
        return problem, job | {"minimize": "utility"}
    problem = MAKERS[seed // 2 % len(MAKERS)](seed, *chance.choice([(2, 1), (1, 2)]))
    problem["design"]["stages"] = 2
    problem["goals"]["utility"] = {
        "best": 0,
        "worst": 1e6 if "utility_measure" in problem["design"] else 9000,
    }
    return problem, chance.choice(
        [{}, {"minimize": "utility", "flexibility": 2}, {"minimize": "units"}]
    )


def assert_same_rows(problem, **flags):
    """In all four formats, or in the two that can be nonlinear."""
    gams, nl = (flexhen.generate(problem, format=x, **flags).write(x)[0] for x in ("gms", "nl"))
    file = Nl(nl)
    if all(x == ("n", 0) for x in file.expressions.values()):
        solves = linear.assert_gams_equals_lp(flexhen.generate(problem, **flags), "lp", {})
        mps = flexhen.generate(problem, format="mps", **flags).write("mps")[0]
        for model in (file.linear(), linear.read_lp(mps)):
            linear.assert_equal(solves[model.name], model)
        return
    chance = random.Random(0)
    levels = {name: chance.uniform(1, 2) for name in file.columns}
    reader = Gams(None).run(gams.read_text())
    theirs = {
        name.lower(): x for name, x in reader.residuals(next(iter(reader.starts)), levels).items()
    }
    for name, (value, sense) in file.residuals(levels).items():
        assert theirs.pop(name.lower()) == (pytest.approx(value, rel=1e-8, abs=1e-6), sense), name
    # The others have no variable, and hold.
    assert all({"=l=": x <= 0, "=g=": x >= 0, "=e=": x == 0}[sense] for x, sense in theirs.values())


@seeds(2, 80)
def test_a_linear_file_has_the_optimum_that_solve_proves(seed, impatient):
    problem, job = random_job(seed)
    try:
        generated = flexhen.generate(problem, format="lp", **job)
        assert_same_rows(problem, **job)
        result = flexhen.solve(problem, work_limit=2, threads=1, **job)
    except flexhen.InfeasibleError:
        return
    (path,) = generated.write("out")
    verdict, phase = generated.fidelity[path.name][0], result.phases[0]
    assert verdict in path.read_text()
    scale = re.search(r"One unit of utility is a cost of (\S+)\.", path.read_text())
    # SCIP 10's conflict analysis can cut off an optimum that its own checker accepts.
    for settings in ({}, {"conflict/enable": False}):
        found = optimum(path, settings)
        found *= float(scale[1]) if scale and job.get("minimize") == "utility" else 1
        better = found - phase.objective if phase.name == "phase I" else phase.objective - found
        if better > -(tolerance := 1e-4 * max(1, abs(found))):
            break
    assert better > -tolerance or "fixed" in verdict
    if verdict == "This model is exact." and phase.status == "optimal":
        assert better < tolerance


COST_JOBS = [slow(3, x) for x in FEATURES] + [
    slow(seed, "+".join(random.Random(seed).sample(FEATURES, 2))) for seed in range(10, 40)
]


@needs_ipopt
@pytest.mark.usefixtures("impatient")  # SCIP takes minutes over some bounds on the usual grid
@pytest.mark.parametrize(("seed", "features"), COST_JOBS)
def test_other_solvers_take_a_cost_model_at_the_reported_cost(seed, features):
    problem, job = mixed_plant(seed, features.split("+"))
    try:
        result = flexhen.solve(problem, **job | {"minimize": "cost"}, **QUICK)
    except flexhen.InfeasibleError:
        return
    cost, model = (
        result.annual_cost.total,
        flexhen.generate(problem, result=result, format="nl").write("out")[0],
    )
    assert start_in_scip(model) == pytest.approx(cost, rel=1e-6)
    assert ipopt_with_binaries_fixed(model)[0] <= 1.001 * cost
    assert (
        optimum(flexhen.generate(problem, result=result, format="lp").write("out")[0])
        <= cost + 1e-3
    )
    assert_same_rows(problem, result=result)


def test_a_retrofits_cost_model_has_its_limits_and_charges():
    problem = flexhen.changed(
        RETROFIT,
        retrofit={
            "enlarge": 700,
            "split": 900,
            "move": 1100,
            "max_added": 0.2,
            "frozen": ["E-101"],
        },
    )
    job = {"existing": MODELS / "retrofit.network.toml", "minimize": "cost", "changes": 2, "add": 2}
    result = flexhen.solve(problem, **job, **QUICK)
    generated = flexhen.generate(problem, result=result, format="nl")
    model = generated.write("out")[0]
    assert start_in_scip(model) == pytest.approx(result.annual_cost.total, rel=1e-6)
    families = {name.partition("(")[0] for name in Nl(model).rows}
    assert {"unit_limit", "change_limit", "heater_max_added", "hot_frozen"} <= families
    assert "Fixed: each existing unit keeps" in " ".join(generated.fidelity["p.nl"])


@pytest.mark.parametrize("features", [[], *([x] for x in FEATURES)])
def test_a_cost_model_with_no_result_starts_from_a_network(features):
    problem, job = mixed_plant(3, features)
    generated = flexhen.generate(
        problem, format="nl", **job | {"minimize": "cost", "flexibility": 3}
    )
    assert start_in_scip(generated.write("out")[0]) > 0
    assert not generated.left_out


@needs_ipopt
@seeds(1, 30)
def test_the_model_of_a_network_with_areas_is_its_rating(seed):
    problem, network = built_plant(seed)
    rating = flexhen.flex(problem, network)
    generated = flexhen.generate(problem, network=network)
    model = generated.write("out")[1]
    assert generated.fidelity[model.name] == ["This model is exact."]
    assert start_in_scip(model) == pytest.approx(rating.utility.cost, rel=2e-4)
    assert ipopt_with_binaries_fixed(model)[0] == pytest.approx(rating.utility.cost, rel=2e-4)
    assert_same_rows(problem, network=network)
