"""Installed areas, for networks found by the paper's goals."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from flexhen.methods import synthesis
from flexhen.methods.recovery import DROPPED
from flexhen.problem.file import parse_problem
from flexhen.problem.network import Exchanger, Operation, Unit
from flexhen.problem.selection import select
from flexhen.problem.stages import from_stages
from flexhen.search.sizing import areas as sizing
from flexhen.search.sizing.sequential_lp import Scope
from support.problems import DESIGNS, LP_SOLVERS, costed_problem, plant, stream, utility
from support.rating import annual_cost, survives

TUTORIAL = DESIGNS / "tutorial.toml"


def areas_of(result):
    return {(x.hot, x.cold, round(x.duty)): x.area_needed for x in result.exchangers}


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([(2, 2, 2), (2, 1, 3), (3, 1, 2)]))
def test_the_areas_carry_the_drift_and_none_is_spare(seed, size):
    problem = costed_problem(seed, *size)
    problem["design"] |= {"vertex_dt_min": 2, "stages": size[2]}
    result = flexhen.solve(problem, threads=1).as_dict()
    asked = problem["goals"]["flexibility"]["best"]
    assert result["sized_for"] == pytest.approx(min(asked, result["flexibility"]))
    assert result["annual_cost"]["total"] == pytest.approx(annual_cost(result), rel=1e-7)
    assert survives(result)
    areas = [x["area_needed"] for x in result["exchangers"]]
    for at in (at for at, area in enumerate(areas) if area > 1e-3):
        assert not survives(result, areas=[x * (1 - 0.05 * (n == at)) for n, x in enumerate(areas)])


@pytest.mark.exhaustive
def test_every_network_of_a_front_is_sized_and_the_compromise_as_solve_sizes_it():
    front, alone = flexhen.pareto(TUTORIAL), flexhen.solve(TUTORIAL)
    for point in front:
        assert survives(point.as_dict())
        if point.front.compromise:
            assert point.sized_for == alone.sized_for == 15
            assert areas_of(point) == pytest.approx(areas_of(alone), rel=1e-5)
        else:
            assert point.sized_for == pytest.approx(point.flexibility)


@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", LP_SOLVERS[1:3])
def test_the_areas_do_not_depend_on_the_solver(solver):
    ours, theirs = (flexhen.solve(TUTORIAL, solver=name) for name in ("highs", solver))
    assert areas_of(ours) == pytest.approx(areas_of(theirs), rel=1e-5)


def test_the_proof_finds_a_vertex_that_the_search_missed(monkeypatch):
    monkeypatch.setattr(sizing, "usual_vertices", lambda case: [])
    monkeypatch.setattr(sizing, "weak_vertices", lambda *arguments: [])
    result = flexhen.solve(TUTORIAL)
    assert result.sized_for == 15
    assert survives(result.as_dict())


def test_the_audit_refuses_an_area_that_is_too_small(monkeypatch):
    def cut(context, design, wanted, sized=synthesis.sized):
        design = sized(context, design, wanted)
        heater = next(unit for unit in design.duties if unit.hot == "HP steam")
        areas = design.network.areas
        return design.with_areas(areas | {heater: 0.99 * areas[heater]})

    monkeypatch.setattr(synthesis, "sized", cut)
    result = flexhen.solve(TUTORIAL)
    (refusal,) = (notice for notice in result.notices if notice.startswith(DROPPED))
    assert "claims a flexibility of 15" in refusal
    assert survives(result.as_dict())


def test_an_idle_unit_says_when_it_works():
    """H and C balance, so each utility is on standby for 5 K on both inlets."""
    utilities = [utility("HU", "hot", 450, h=1), utility("CU", "cold", 280, h=1)]
    streams = [stream("H", 400, 340, 2, h=1), stream("C", 310, 370, 2, h=1)]
    result = flexhen.solve(plant(streams, utilities), flexibility=5)
    _, heater, cooler = result.exchangers
    assert (heater.duty, heater.area, heater.standby.duty) == pytest.approx((0, 0, 20), rel=1e-4)
    assert (heater.standby.shifts, cooler.standby.shifts) == ({"H": -5, "C": -5}, {"H": 5, "C": 5})
    assert heater.area_needed == pytest.approx(2 * 20 / (10 / math.log(90 / 80)), rel=1e-4)
    assert "E2 idles at the nominal point" in result.to_html()


@pytest.mark.parametrize("cp", [21, 23, 25, 27])
def test_a_unit_between_equal_targets_needs_its_whole_area_at_every_duty(cp):
    """Both its approaches are in proportion to its duty, so its limit on area cancels out."""
    problem = plant(
        [stream("H1", 335, 320, cp), stream("H2", 450, 345, 20), stream("C", 260, 320, 30)],
        [utility("HU", "hot", 500, price=80), utility("CU", "cold", 280, price=10)],
        vertex_dt_min=1, dt_min=1, forbidden=[["H1", "CU"]],
    ) | {"cost": {"fixed": 8000, "coefficient": 800, "exponent": 0.8}}  # fmt: skip
    for entry in (*problem["streams"], *problem["utilities"]):
        entry["h"] = 2
    result = flexhen.solve(problem, minimize="cost", flexibility=5, work_limit=0.3)
    assert result.sized_for == 5
    assert survives(result.as_dict())


@pytest.mark.parametrize("scope", list(Scope))
def test_a_unit_with_ample_area_is_not_taken_for_one_that_no_area_serves(scope):
    """The existing match is so large that it could close its cold end, though it need not."""
    utilities = [utility("HU", "hot", 600, h=1, price=80), utility("CU", "cold", 240, h=1, price=9)]
    streams = [stream("H", 400, 300, 1, h=1), stream("C", 350, 390, 2, h=1)]
    problem = plant(streams, utilities) | {"cost": {"fixed": 0, "coefficient": 1}}
    match, heater, cooler = Unit("H", "C", 1), Unit("HU", "C", 0), Unit("H", "CU", 0)
    case = select(parse_problem(problem, "ample"))
    existing = Exchanger(match, origin=match, owned_area=100)
    network = from_stages(case, [existing, Exchanger(heater), Exchanger(cooler)])
    sized = sizing.Sizing(case, network, [Operation({match: 20, heater: 60, cooler: 80})], 5, scope)
    sized.optimise(lambda: False)
    assert (sized.unbounded, sized.areas[match]) == (set(), 100)
