"""Solutions that other solvers found for generated files."""

import json
from pathlib import Path

import pytest

import flexhen
from support.ampl import ipopt_with_binaries_fixed, needs_ipopt
from support.elsewhere import WRITERS, solved_by
from support.problems import EXAMPLE1, FIXTURES, ROOT, assert_as_in_paper, plant, stream
from support.stand_in_gams import listing_of

MODELS = FIXTURES / "faulty-models"
COST = ROOT / "problems" / "examples" / "cost.toml"
SMALL = plant(
    [stream("H1", 440, 330, 20), stream("C1", 300, 420, 12), stream("C2", 340, 400, 15)],
    goals={
        "utility": {"best": 100, "worst": 4000},
        "flexibility": {"best": 20, "worst": 0},
        "units": {"best": 3, "worst": 7},
    },
) | {"name": "small"}


@pytest.fixture(scope="module")
def small():
    return flexhen.solve(SMALL)


def model_of(problem, format="lp", **flags):
    return flexhen.generate(problem, format=format, **flags).write("out")[0]


@pytest.mark.parametrize(
    ("writer", "format"),
    [
        *((x, "lp") for x in WRITERS),
        *((x, "mps") for x in ("highs", "cbc", "glpk", "scip", "cplex", "gurobi")),
    ],
)
def test_both_phases_on_any_solver_give_what_solve_gives(writer, format, small):
    first = flexhen.result_from_solution(solved_by(writer, model_of(SMALL, format)), SMALL)
    assert first.satisfaction.min == pytest.approx(small.satisfaction.min, abs=1e-5)
    assert f"small.phase2.{format}" in first.notices[-1]
    second = flexhen.result_from_solution(solved_by(writer, f"out/small.phase2.{format}"), SMALL)
    assert second.satisfaction.mean == pytest.approx(small.satisfaction.mean, abs=1e-5)
    # These two files do not say whether the solver proved its answer.
    assert second.status == ("feasible" if writer in ("scip", "gurobi") else "optimal")


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_that_is_cut_short_or_of_another_model_says_which(writer):
    answer = solved_by(writer, model_of(SMALL))
    others = [
        flexhen.changed(SMALL, streams={"C1": {"cp": 13}}),
        flexhen.changed(SMALL, design={"stages": 1}),
        flexhen.changed(
            SMALL, streams={"C1": {"name": "Feed"}}, design={"forbidden": [["H1", "C2"]]}
        ),
    ]
    for other in others:
        with pytest.raises(flexhen.InputError, match="of another model"):
            flexhen.result_from_solution(answer, other)
    lines = answer.read_text().splitlines(keepends=True)
    ends = [at for at, line in enumerate(lines) if "mu(" in line or line.startswith("j ")]
    whole = "".join(lines[: ends[-1]]) if ends[-1] else lines[0][:-20]
    for text in (whole, whole[: len(whole) * 2 // 3], "".join(lines[: ends[-1] * 2 // 3]), ""):
        answer.write_text(text)
        with pytest.raises(flexhen.InputError, match="cut short"):
            flexhen.result_from_solution(answer, SMALL)


@pytest.mark.parametrize("writer", ["highs", "highs-table", "cbc", "glpk", "glpk-table"])
def test_an_infeasible_file_exits_2(cli, writer):
    Path("p.json").write_text(
        json.dumps(flexhen.changed(SMALL, design={"max_units": 2}).as_document())
    )
    answer = solved_by(writer, model_of("p.json"))
    assert "infeasible" in cli("solution", answer, "--problem", "p.json", code=2).stderr


def test_a_phase_two_whose_floor_is_not_known_is_not_called_optimal(small):
    model = flexhen.generate(SMALL, floor=small.satisfaction.min).write("elsewhere")[-1]
    answer = solved_by("highs", model)
    assert flexhen.result_from_solution(answer, SMALL).status == "feasible"
    assert (
        flexhen.result_from_solution(answer, SMALL, floor=small.satisfaction.min).status
        == "optimal"
    )


def test_a_solution_that_fails_at_a_vertex_that_its_model_lacked(solved):
    result = solved(1, "I").model_copy(update={"critical_vertices": []})
    answer = solved_by("highs", flexhen.generate(EXAMPLE1, result=result).write("out")[1])
    with pytest.raises(
        flexhen.AuditError, match=r"fails at a vertex that its model lacked: with .* high"
    ):
        flexhen.result_from_solution(answer, EXAMPLE1, result=result)


def test_the_network_of_a_relaxation_is_given_with_what_it_really_needs():
    problem = MODELS / "split-condenser.toml"
    answer = solved_by("highs", model_of(problem, minimize="utility"))
    result = flexhen.result_from_solution(answer, problem, minimize="utility")
    assert (result.status, result.utility.total) == ("feasible", pytest.approx(660, abs=1))
    assert any("is a relaxation" in notice for notice in result.notices)


def test_a_retrofit_is_read_back_as_one(cli):
    flags = ["--from", MODELS / "retrofit.network.toml", "--add", 0]
    cli("generate", MODELS / "retrofit.toml", *flags)
    answer = solved_by("highs", "out/p.phase1.lp")
    found = cli("solution", answer, "--problem", MODELS / "retrofit.toml", *flags, "--json").json
    assert (found["satisfaction"]["min"], found["retrofit"]["new_units"]) == (
        pytest.approx(0.315),
        0,
    )


def test_a_listing_is_a_solution_too():
    generated = flexhen.generate(EXAMPLE1, "V")
    Path("run.lst").write_text(listing_of(generated.text(generated.names[0])))
    assert_as_in_paper(flexhen.result_from_solution("run.lst", EXAMPLE1, "V"), 1, "V")
    with pytest.raises(flexhen.InputError, match="of another model"):
        flexhen.result_from_solution("run.lst", EXAMPLE1, "V", minimize="units")


@pytest.fixture(scope="module")
def cheapest():
    return flexhen.solve(COST, minimize="cost", flexibility=5, work_limit=0.3)


@needs_ipopt
@pytest.mark.exhaustive
def test_ipopts_solution_of_a_cost_model_keeps_its_cost(cheapest):
    cost, answer = ipopt_with_binaries_fixed(model_of(COST, "nl", result=cheapest, vertices="all"))
    result = flexhen.result_from_solution(answer, COST, result=cheapest, vertices="all")
    assert result.annual_cost.total == pytest.approx(cost, rel=1e-4)
    assert (result.status, result.proof, result.sized_for, result.notices) == (
        "feasible",
        "proven",
        5,
        [],
    )


@needs_ipopt
def test_areas_that_fail_at_a_vertex_that_their_model_lacked_are_sized_again(cheapest):
    few = cheapest.model_copy(update={"critical_vertices": []})
    cost, answer = ipopt_with_binaries_fixed(model_of(COST, "nl", result=few))
    result = flexhen.result_from_solution(answer, COST, result=few)
    assert any("fails at a vertex that its model lacked" in notice for notice in result.notices)
    assert cost < result.annual_cost.total == pytest.approx(cheapest.annual_cost.total, rel=1e-3)


def test_scips_solution_of_a_cost_model():
    answer = solved_by("scip", model_of(COST, "nl", minimize="cost"))
    cost = float(answer.read_text().split()[2])
    result = flexhen.result_from_solution(answer, COST, minimize="cost")
    empty = sum(x.startswith("z") for x in answer.read_text().splitlines()) - result.units
    assert result.annual_cost.total == pytest.approx(cost - 2000 * empty, rel=1e-4)
    assert any("no area" in notice for notice in result.notices) == bool(empty)


@needs_ipopt
def test_the_sizing_and_the_rating_of_one_network(cheapest):
    bare = [{"hot": x.hot, "cold": x.cold, "stage": x.stage} for x in cheapest.exchangers]
    cost, answer = ipopt_with_binaries_fixed(model_of(COST, "nl", network=bare, flexibility=5))
    assert cost == pytest.approx(cheapest.annual_cost.total, rel=1e-3)
    sized = flexhen.result_from_solution(answer, COST, network=bare, flexibility=5)
    assert sized.annual_cost.total == pytest.approx(cost, rel=1e-4)

    network = MODELS / "retrofit.network.toml"
    cost, answer = ipopt_with_binaries_fixed(
        model_of(MODELS / "retrofit.toml", "nl", network=network)
    )
    rating = flexhen.result_from_solution(answer, MODELS / "retrofit.toml", network=network)
    assert cost == pytest.approx(rating.utility.cost, rel=1e-5)
