"""The GAMS route: on GAMS where there is a licence, and otherwise on the tests' stand-in."""

import functools
import importlib.util
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import flexhen
from flexhen.api.solvers import _state
from flexhen.solvers import gams
from flexhen.solvers.execution import runner
from flexhen.solvers.job import Job
from flexhen.solvers.listing.put_file import read_put_file
from support import stand_in_gams
from support.problems import (
    AWKWARD,
    EXAMPLE1,
    EXAMPLE2,
    FIXTURES,
    ROOT,
    assert_as_in_paper,
    document,
    random_problem,
    renamed,
    seasonal_problem,
    slow,
)
from support.stand_in_gams import listing_of

FAULTS = FIXTURES / "gams"
state = functools.cache(_state)


@pytest.mark.parametrize("case", ["I", "II", "III", "IV", "V", "VI"])
def test_example_1_on_gams(case):
    if not state("gams").works:
        pytest.skip(f"GAMS needs a licence: {state('gams').note}")
    assert_as_in_paper(flexhen.solve(EXAMPLE1, case, solver="gams"), 1, case)


def test_the_whole_gms_on_gams():
    if not state("gams").works:
        pytest.skip(f"GAMS needs a licence: {state('gams').note}")
    (model,) = flexhen.generate(EXAMPLE1, "II", format="gms").write(Path.cwd())
    gams.solve(Job(str(model), str(model.with_suffix(".log"))), None)
    assert_as_in_paper(
        flexhen.result_from_listing(model.with_suffix(".lst"), EXAMPLE1, "II"), 1, "II"
    )


def test_the_real_gamspy_refuses_without_a_licence(cli):
    if not importlib.util.find_spec("gamspy") or shutil.which("gams") or state("gams").works:
        pytest.skip("needs gamspy with no valid licence")
    error = cli("solve", EXAMPLE1, "--case", "I", "--solver", "gams", code=1).stderr
    assert "GAMS's licence refused the model" in error
    assert "gamspy install license" in error


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    if sys.platform == "win32":
        pytest.skip("the stand-in is started by a shell script")
    program = tmp_path / "bin" / "gams"
    program.parent.mkdir()
    program.write_text(
        f'#!/bin/sh\nPYTHONPATH="{ROOT}/tests" exec "{sys.executable}" -m '
        'support.stand_in_gams "$@"\n'
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.exhaustive
def test_every_step_of_a_gams_run_with_a_stand_in(stand_in):
    problem = renamed(AWKWARD[2])
    result = flexhen.solve(
        problem, "III", solver="gams:xpress", time_limit=500, solver_options={"cuts": 2}, out="run"
    )
    assert_as_in_paper(result, 1, "III")
    step = next(Path("run").glob("*/*phase1.gms"))
    assert "option mip = xpress;" in step.read_text()
    for setting in ("optcr=0.0", "reslim=", "threads=", "optfile=1", "cuts 2"):
        assert setting in step.with_suffix(".log").read_text()


@functools.cache
def stand_in_listing(case, flexibility=None):
    generated = flexhen.generate(EXAMPLE1, case, format="gms", flexibility=flexibility)
    return listing_of(generated.text(generated.names[0]))


@pytest.mark.parametrize("case", ["II", "III"])
def test_a_listing_from_elsewhere_becomes_an_audited_result(cli, case):
    Path("run.lst").write_text(stand_in_listing(case))
    cli("listing", "run.lst", "--problem", EXAMPLE1, "--case", case, "--out", "here")
    assert_as_in_paper(flexhen.load_results("here")[0], 1, case)


def test_a_listing_of_the_single_goal_form():
    Path("run.lst").write_text(stand_in_listing("I", 100))
    assert flexhen.result_from_listing("run.lst", EXAMPLE1, "I").utility.total == pytest.approx(
        4250
    )


def test_a_listing_of_another_model_is_refused(cli):
    Path("run.lst").write_text(stand_in_listing("II"))
    assert (
        "check --case"
        in cli("listing", "run.lst", "--problem", EXAMPLE1, "--case", "I", code=2).stderr
    )
    assert (
        "does not achieve"
        in cli("listing", "run.lst", "--problem", EXAMPLE1, "--case", "III", code=1).stderr
    )
    assert (
        "was not made from"
        in cli("listing", "run.lst", "--problem", EXAMPLE2, "--case", "I", code=2).stderr
    )


@pytest.fixture
def in_process(monkeypatch):
    """The stand-in behind the real driver, without the cost of a process for each solve."""

    def run_logged(command, log):
        stand_in_gams.run_file(Path(log).with_name(command[1]))
        return 0, ""

    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setattr(gams, "run_logged", run_logged)
    real = runner.new_worker
    monkeypatch.setattr(
        runner, "new_worker", lambda name: stand_in_gams.Worker() if name == "gams" else real(name)
    )


def outcome(job, *arguments, **options):
    """What must not depend on the route: the satisfactions, or else the one objective."""
    try:
        result = job(*arguments, threads=1, **options)
    except flexhen.InfeasibleError as error:
        return [str(error)]
    if not result.phases[-1].name.startswith("phase"):
        return [result.status, round(result.phases[-1].objective, 2)]
    units = result.units if "units" in result.goals else None  # or networks of any count may tie
    return [result.status, units, result.satisfaction.min, result.satisfaction.mean]


def assert_same_outcome(problem, **options):
    ours, theirs = (outcome(flexhen.solve, problem, solver=x, **options) for x in ("gams", "highs"))
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_a_display_has_the_digits_that_gams_gives():
    shown = map(stand_in_gams.displayed, (258.314983, 58.314983, -258.314983, 1e-10))
    assert list(shown) == ["2.583150E+2", "58.31498300", "-2.58315E+2", "1.00000E-10"]


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("digits.json", {}),
        ("no-goals.toml", {}),
        ("empty-row.json", {}),
        ("crossed-bounds.toml", {"flexibility": 150.8}),
        ("empty-row.json", {"flexibility": 500}),
    ],
)
@pytest.mark.exhaustive
def test_what_the_other_solvers_finish_gams_finishes(name, options):
    assert_same_outcome(FAULTS / name, **options)


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize(
    ("make", "seed"), [(x, seed) for x in (random_problem, seasonal_problem) for seed in range(3)]
)
@pytest.mark.exhaustive
def test_random_problems_agree_with_highs(make, seed):
    assert_same_outcome(make(seed))


@pytest.mark.usefixtures("in_process")
def test_the_proofs_and_the_bound_of_a_search_for_cost(impatient):
    path = ROOT / "problems" / "cost" / "synheat-4.toml"
    result = flexhen.solve(path, minimize="cost", flexibility=5, solver="gams")
    assert result.sized_for == 5
    assert 0 < result.annual_cost.lower_bound < result.annual_cost.total


@pytest.mark.usefixtures("in_process")
def test_a_template_with_no_put_still_gives_the_fewest_units():
    text = (ROOT / "templates/gams/model.gms.j2").read_text()
    Path("mine/gams").mkdir(parents=True)
    Path("mine/gams/model.gms.j2").write_text(text.partition("* The same results")[0])
    result = flexhen.solve(FAULTS / "digits.json", solver="gams", templates="mine", out="run")
    assert (result.units, list(Path("run").rglob("*.put"))) == (4, [])


def run_elsewhere(problem, *case, **options):
    generated = flexhen.generate(problem, *case, format="gms", **options)
    (model,) = generated.write("elsewhere")
    stand_in_gams.run_file(model)
    return model.with_suffix(".lst"), model.with_suffix(".put")


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (FAULTS / "digits.json", {}),
        (FAULTS / "crossed-bounds.toml", {"flexibility": 150.8}),
        (FAULTS / "no-goals.toml", {"minimize": "units", "flexibility": 20}),
        (random_problem(1), {}),
        slow(seasonal_problem(2), {}),
    ],
)
def test_a_listing_that_comes_alone_gives_the_right_network(problem, options):
    listing, put = run_elsewhere(problem, **options)
    put.unlink()
    here = outcome(flexhen.solve, problem, **options)
    assert outcome(flexhen.result_from_listing, listing, problem) == pytest.approx(here, abs=1e-4)


def test_the_put_file_has_the_digits_and_one_cut_short_is_not_read():
    listing, put = run_elsewhere(EXAMPLE1, "III")
    shown, exact = flexhen.read_listing(listing).levels(), read_put_file(put)
    assert 1e-9 < abs(exact["utility"][()] / shown["utility"] - 1) < 1e-6
    put.write_text(put.read_text()[:-40])
    assert read_put_file(put) is None


def test_an_infeasible_procedure_is_read_as_infeasible():
    problem = document() | {"goals": {"utility": {"best": 1, "worst": 2}}}
    with pytest.raises(flexhen.InfeasibleError):
        flexhen.result_from_listing(run_elsewhere(problem)[0], problem)


@pytest.mark.parametrize(
    ("flags", "named"),
    [([], ["cplex"]), (["--solver", "gams:Xpress"], ["xpress"]), (["--solver", "none"], [])],
)
def test_generate_names_the_solver_asked_for(cli, flags, named):
    cli("generate", EXAMPLE1, "--format", "gms", *flags)
    assert re.findall(r"option mip = (\w+)", Path("out/example1.gms").read_text()) == named
    cli("generate", EXAMPLE1, "--solver", "a;$call b", code=2)
