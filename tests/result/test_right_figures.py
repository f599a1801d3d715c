"""Plants whose figures were once wrong, or that ended with no network, and their right values."""

import pytest

import flexhen
from flexhen.api import running
from flexhen.methods.recovery import DROPPED
from flexhen.network.design import design_from
from flexhen.network.linear_program import LinearProgram, SolveStatus, Undecided
from flexhen.network.operator import Operator
from flexhen.problem.case import AT_NOMINAL, OperatingPoint, vertex_at
from flexhen.problem.network import Operation
from flexhen.search.sizing.areas import Sizing
from support.problems import FIXTURES, case_of_problem, document, plant, slow, stream

FAULTY = FIXTURES / "faulty-results"
QUICK = {"minimize": "cost", "work_limit": 0.3, "threads": 1}


def area_of(result, hot, cold):
    return next(x.area_needed for x in result.exchangers if (x.hot, x.cold) == (hot, cold))


@pytest.mark.parametrize(
    ("name", "flexibility", "pair", "area"),
    [("a", 8, ("H3", "C2"), 10.48), slow("b", 5, ("H2", "C1"), 8.83)],
)
def test_a_network_with_no_proof_is_sized_for_every_corner(name, flexibility, pair, area):
    result = flexhen.solve(FAULTY / f"boiling-{name}.toml", flexibility=flexibility, **QUICK)
    assert area_of(result, *pair) == pytest.approx(area, rel=0.01)
    assert not [notice for notice in result.notices if notice.startswith(DROPPED)]
    if name == "a":
        assert result.annual_cost.total == pytest.approx(290_790, rel=1e-3)


def test_a_network_that_the_audit_refutes_is_sized_again(monkeypatch):
    monkeypatch.setattr(Sizing, "add_failing", lambda self, suspects: None)
    result = flexhen.solve(FAULTY / "boiling-a.toml", flexibility=8, **QUICK)
    assert area_of(result, "H3", "C2") == pytest.approx(10.48, rel=0.01)
    assert any(notice.startswith(DROPPED) for notice in result.notices)


def test_the_next_best_network_stands_in_for_one_that_fails_its_audit(monkeypatch):
    problem = plant([stream("H", 400, 320, 10), stream("C", 300, 380, 12)])
    describe = running.describe

    def refusing_matches(case, found, *more):
        if any(unit.stage for unit in found.design.duties):
            raise flexhen.AuditError("a match")
        return describe(case, found, *more)

    monkeypatch.setattr(running, "describe", refusing_matches)
    result = flexhen.solve(problem, minimize="utility")
    assert (result.status, result.utility.hot) == ("feasible", 960)


def test_a_vertex_may_lie_between_the_corners():
    case = case_of_problem(FAULTY / "boiling-a.toml")
    point = OperatingPoint({"C2": -8.0, "H1": 2.0, "H3": 8.0})
    assert case.point(vertex_at(point, 8), 8) == point


@pytest.mark.parametrize("name", [slow("curved"), "own-result"])
@pytest.mark.exhaustive
def test_flex_proves_what_solve_proved(name):
    files = FAULTY / f"{name}.toml", FAULTY / f"{name}.json"
    (result,), rating = flexhen.load_results(files[1]), flexhen.flex(*files)
    assert rating.flexibility_with_areas >= result.sized_for * (1 - 1e-5)
    assert rating.flexibility_index >= 1
    assert rating.proof == result.proof == "proven"


def test_an_undecided_program_is_not_taken_to_fail(monkeypatch):
    rating = flexhen.flex(FAULTY / "boiling-a.toml", [{"hot": "HP", "cold": "C2"}, *COOLERS])
    case = rating._case
    duties = {x.unit: x.duty for x in rating.exchangers}
    operator = Operator(design_from(case, [Operation(duties)], 0.0).layouts(case)[0])
    monkeypatch.setattr(LinearProgram, "solve", lambda self: SolveStatus.UNDECIDED)
    with pytest.raises(Undecided):
        operator.runs(AT_NOMINAL)


COOLERS = [{"hot": "H1", "cold": "CW"}, {"hot": "H3", "cold": "CW"}]


def test_min_ft_is_not_held_against_an_existing_unit():
    existing = FAULTY / "old-shells.network.toml"
    result = flexhen.solve(FAULTY / "old-shells.toml", existing=existing, add=1, **QUICK)
    assert result.annual_cost.total <= 17_070.5


def test_the_baseline_uses_no_forbidden_utility():
    benefit = flexhen.solve(FAULTY / "forbidden-baseline.toml", **QUICK).benefit
    assert (benefit.saving, benefit.emissions_saved) == pytest.approx((279_000, 1800), rel=1e-4)


def test_targets_keep_forbidden_pairs_apart():
    found = flexhen.targets(FAULTY / "forbidden-targets.toml")
    assert found.hot == pytest.approx(7967.6, abs=0.05)
    assert sum(x.duty for x in found.levels if x.kind == "hot") == pytest.approx(found.hot)
    assert "The pinch, the curves, the units and the area take no account" in found.notices[0]


@pytest.mark.parametrize("approach", [10, 40])
def test_levels_that_add_up_to_more_are_explained(approach):
    found = flexhen.targets(FAULTY / "forbidden-targets.toml", dt_min=approach)
    differ = sum(x.duty for x in found.levels if x.kind == "hot") > found.hot + 0.1
    assert differ == any("The hot levels add up to" in notice for notice in found.notices)


def test_a_forbidden_utility_takes_no_load_and_other_rules_are_named():
    problem = document(FAULTY / "forbidden-baseline.toml")
    problem["design"]["max_units"] = 5
    found = flexhen.targets(problem)
    assert {x.name: x.duty for x in found.levels} == {"Gas": 500, "Biomass steam": 0, "CW": 0}
    assert any("no account of max_units" in notice for notice in found.notices)


def test_a_soft_target_is_met_exactly(cli):
    found = flexhen.targets(FAULTY / "soft-target.toml")
    assert (found.hot, found.cold) == (2620, 0)
    shown = cli("solve", FAULTY / "soft-target.toml", "--minimize", "utility").stdout
    assert "2620 kW of heating, which is met" in shown


@pytest.mark.exhaustive
def test_no_change_saves_nothing():
    existing = FAULTY / "ladder.network.toml"
    (step,) = flexhen.pareto(
        FAULTY / "ladder.toml", existing=existing, changes=0, flexibility=3, **QUICK
    )
    assert step.retrofit.saving == pytest.approx(0, abs=0.01)
    assert step.retrofit.changes == []


@pytest.mark.exhaustive
def test_a_ladder_that_is_cut_short_says_so_and_buys_nothing_in_vain(cli):
    files = FAULTY / "ghost.toml", "--from", FAULTY / "ghost.network.toml"
    done = cli("pareto", *files, "--changes", 2, "--work-limit", 1, "--out", "o")
    assert done.stdout.count("cut short") == 4  # each step, and the note below them
    for step in flexhen.load_results("o"):
        assert step.retrofit.cut_short
        assert step.retrofit.saving >= 0
        for unit in step.exchangers:
            assert unit.existing or unit.area_needed > 1
            assert not 0 < (unit.area_added or 0) < 0.01


def test_a_film_coefficient_that_no_area_serves(cli):
    done = cli("solve", FAULTY / "tiny-h.toml", "--minimize", "cost", code=2)
    assert "streams[1] ('H1').segments[1].h: is so small" in done.stderr
