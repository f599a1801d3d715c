import functools
from pathlib import Path

import pytest

import flexhen
from flexhen.algebra.solution import Status
from flexhen.api.solvers import _state, _trial
from flexhen.methods.procedure import Aim, Procedure
from flexhen.model.formulation import Formulation
from flexhen.model.goals import FuzzyGoals
from flexhen.model.synthesis import Model
from flexhen.problem.selection import select
from flexhen.solvers.catalogue import SOLVERS
from flexhen.solvers.execution.runner import FileRunner, Settings
from support.problems import (
    AWKWARD,
    EXAMPLE1,
    EXAMPLE2,
    LP_SOLVERS,
    ROOT,
    assert_as_in_paper,
    renamed,
    slow,
)

CASES = ["I", "II", "III", "IV", "V", "VI"]
state = functools.cache(_state)


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.exhaustive
def test_example_1(solver, case):
    result = flexhen.solve(EXAMPLE1, case, solver=solver)
    assert_as_in_paper(result, 1, case)
    assert result.run.solver == SOLVERS[solver].title


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.exhaustive
def test_example_2(solver):
    assert_as_in_paper(flexhen.solve(EXAMPLE2, "I", solver=solver), 2, "I")


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("names", [AWKWARD[0], *map(slow, AWKWARD[1:])])
def test_awkward_names_come_back_unchanged(solver, names):
    result = flexhen.solve(renamed(names), "III", solver=solver)
    assert_as_in_paper(result, 1, "III")
    assert {name for x in result.exchangers for name in (x.hot, x.cold)} == set(names)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_infeasible(solver):
    with pytest.raises(flexhen.InfeasibleError, match="better than 3750 kW"):
        flexhen.solve(EXAMPLE1, "II", solver=solver, goals={"utility": (2550, 3000)})


def run(solver, program, seconds=None, **settings):
    with FileRunner(Settings(solver, **settings), Path.cwd()) as runner:
        if seconds:  # starting the solver's process must not use up the limit
            runner(_trial(2))
        return runner(program, seconds)


def hard_program():
    """Within every free licence, and beyond a second of any solver."""
    case = select(flexhen.load(ROOT / "problems" / "benchmarks" / "14sp1.toml"))
    model = Model(Formulation(case, []))
    return model.program(FuzzyGoals(model, {"utility": (426, 5000), "units": (8, 108)}).phase_one())


@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_a_time_limit_gives_a_true_bound_and_no_proof(solver):
    solution = run(solver, hard_program(), 1, threads=1)
    assert solution.status in (Status.FEASIBLE, Status.TIMEOUT)
    assert 0.58 <= solution.bound <= 1.001  # a network of 15 units and 2317 kW is known
    assert solution.scalar("least_mu") <= solution.bound


OPTIONS = {
    "highs": ("mip_max_nodes", "12345"), "scip": ("limits/nodes", "12345"),
    "cplex": ("mip.limits.nodes", "12345"),
    "gurobi": ("NodeLimit", "12345"), "cbc": ("maxNodes", "12345"), "glpk": ("seed", "12345"),
}  # fmt: skip


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_gap_threads_and_options_reach_the_solver(solver):
    (program,) = Procedure(Formulation(select(flexhen.load(EXAMPLE1), "I"), []), Aim()).steps
    name, value = OPTIONS[solver]
    assert run(solver, program, 30, gap=0.25, threads=2, options={name: value}).found
    log = next(Path().glob("*phase1.log")).read_text()
    if solver not in ("highs", "scip"):  # these two do not log their settings
        assert "12345" in log
        assert "0.25" in log
    for wrong in ({"nonsense": "1"}, {name: "many"}):
        with pytest.raises(flexhen.InputError, match="does not take"):
            run(solver, program, options=wrong)


@pytest.mark.parametrize(
    ("solver", "option"), [("highs", "mip_max_nodes"), ("scip", "limits/nodes")]
)
def test_an_option_takes_effect(solver, option):
    if not SOLVERS[solver].installed:
        pytest.skip(f"{solver} is not installed")
    assert run(solver, hard_program(), options={option: "0"}).status in (
        Status.FEASIBLE,
        Status.TIMEOUT,
    )


def test_a_gap_is_not_called_optimal():
    result = flexhen.solve(EXAMPLE2, "II", gap=0.3, threads=1)
    assert result.status == "feasible"
    assert 0 < result.gap <= 0.3
    assert result.satisfaction.min >= 0.84 * 0.7


@pytest.mark.parametrize("solver", ["cplex", "gurobi"])
def test_a_size_limit_is_one_sentence_and_no_switch(cli, solver):
    if not state(solver).size_limited:
        pytest.skip(f"{solver} is not installed with a size-limited licence")
    done = cli(
        "solve", EXAMPLE2, "--case", "I", "--vertices", "all", "--solver", solver, "--json", code=1
    )
    assert "licence refused the model" in done.stderr
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


def test_a_missing_solver_names_its_mend(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "apt-get install coinor-cbc" in cli("solve", EXAMPLE1, "--solver", "cbc", code=1).stderr
    monkeypatch.setattr(
        "flexhen.api.solvers.SOLVERS", {name: SOLVERS[name] for name in ("highs", "glpk")}
    )
    highs, glpk = cli("solvers", "--json").json
    assert (highs["works"], highs["size_limited"], bool(highs["version"])) == (True, False, True)
    assert (glpk["works"], glpk["note"]) == (False, "not installed: apt-get install glpk-utils")


def test_a_solver_that_gives_up_by_itself_ends_the_run_unproven():
    result = flexhen.solve(EXAMPLE2, "I", threads=1, solver_options={"mip_max_nodes": 5})
    assert result.status == "feasible"
