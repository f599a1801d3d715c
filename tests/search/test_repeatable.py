"""A run with a seed and a work limit repeats, leaves few files, and ends when it should."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import flexhen
from flexhen.solvers.execution import runner
from support.problems import (
    DESIGNS,
    EXAMPLE1,
    LP_SOLVERS,
    ROOT,
    random_problem,
    seasonal_problem,
    slow,
)
from support.rating import survives

LARGE = ROOT / "problems" / "benchmarks" / "22sp1.toml"
MEDIUM = ROOT / "problems" / "benchmarks" / "7sp2.toml"
COSTED = ROOT / "problems" / "cost" / "aromatics-9.toml"


def solved_apart(hash_seed, *arguments):
    command = [sys.executable, "-m", "flexhen", "solve", *map(str, arguments), "--json"]
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    return json.loads(
        subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    )


@pytest.mark.parametrize(
    "arguments", [slow([LARGE]), [MEDIUM], slow([COSTED, "--minimize", "cost", "--flexibility", 5])]
)
def test_two_seeded_runs_give_the_same_network(arguments):
    flags = ["--seed", 7, "--work-limit", 0.8, "--threads", 2]
    first, second = (solved_apart(n, *arguments, *flags) for n in (1, 2))
    assert first["exchangers"] == second["exchangers"]
    assert any(unit["stage"] for unit in first["exchangers"])
    assert [first["run"][key] for key in ("seed", "work_limit", "threads")] == [7, 0.8, 2]


@pytest.mark.exhaustive
def test_another_seed_gives_another_search():
    first, second = (flexhen.solve(LARGE, seed=seed, work_limit=0.8) for seed in (1, 2))
    assert first.exchangers != second.exchangers


@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_every_solver_takes_a_work_limit(solver):
    result = flexhen.solve(EXAMPLE1, "II", work_limit=100, solver=solver)
    assert (result.status, result.utility.total) == ("optimal", pytest.approx(3750))


def test_a_run_leaves_few_files_and_its_proof_among_them():
    flexhen.solve(LARGE, time_limit=4, out="tidy")
    names = [path.name for path in Path("tidy").rglob("*") if path.is_file()]
    assert len(names) <= 50
    assert any(name.endswith("-worst_vertex.lp") for name in names)
    assert not any(name.endswith("-network.lp") for name in names)


def test_scratch_models_are_kept_on_request():
    for folder, keep in (("usual", False), ("all", True)):
        flexhen.solve(EXAMPLE1, "II", out=folder, keep_models=keep)
        steps = {path.stem.partition("-")[2] for path in Path(folder).rglob("*.lp")}
        assert {"phase1", "phase2", "worst_vertex"} <= steps
        assert ("network" in steps) == keep


def test_a_model_that_cannot_be_written_in_time_is_given_up(monkeypatch):
    """No solver ever sees it, and the run ends with the simplest network."""
    monkeypatch.setattr(runner, "_LEAST", 0.0)
    result = flexhen.solve(DESIGNS / "twelve-streams.toml", vertices="all", time_limit=2, out="run")
    assert (result.status, result.units) == ("feasible", 12)
    assert sum(path.stat().st_size for path in Path("run").rglob("*") if path.is_file()) < 1e6


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_annealing_honours_every_feature(seed):
    """Too large for the proof to find its networks."""
    problem = (seasonal_problem if seed else random_problem)(seed, 7, 7, 6)
    problem["design"].pop("max_units", None)
    problem["goals"] |= {"units": {"best": 12, "worst": 60}, "flexibility": {"best": 4, "worst": 0}}
    result = flexhen.solve(problem, work_limit=1)
    targets = flexhen.targets(problem)
    assert sum(bool(x.stage) for x in result.exchangers) > 3
    assert result.utility.hot >= targets.hot - 1e-4
    assert flexhen.flex(problem, result).flexibility == pytest.approx(result.flexibility, abs=1e-4)
    assert not seed or survives(result.as_dict(), 0)
