"""Random plants with curves, shells and drift, held against a simulation in fine steps."""

import copy
import random

import pytest

import flexhen
from support import linear
from support.envelope import assert_it_holds
from support.gams_reader import Gams
from support.problems import costed_problem, real_problem, seeds, slow
from support.rating import annual_cost

pytestmark = pytest.mark.usefixtures("impatient")


def cheapest(problem, flexibility=3, **more):
    more = {"threads": 1, "work_limit": 0.3} | more
    return flexhen.solve(problem, minimize="cost", flexibility=flexibility, **more)


@pytest.mark.parametrize("seed", [slow(0), 1, *map(slow, range(2, 60))])
def test_a_design_for_cost_holds_in_fine_steps(seed):
    result = cheapest(real_problem(seed), [3, 0, 4][seed % 3])
    assert max(assert_it_holds(result)) > 0.98  # so the steps would see an area that is too small
    assert result.annual_cost.total == pytest.approx(annual_cost(result.as_dict()), rel=1e-7)
    assert result.annual_cost.lower_bound < result.annual_cost.total
    for unit in (x for x in result.exchangers if x.duty):
        assert unit.duty == pytest.approx(unit.u * unit.area * unit.ft * unit.lmtd)


@seeds(1, 24)
def test_every_goal_holds_in_fine_steps(seed):
    problem = real_problem(1000 + seed, 2, 1)
    options = [{"flexibility": 2}, {}, {"minimize": "units", "flexibility": 2}][seed % 3]
    result = flexhen.solve(problem, threads=1, **options)
    assert_it_holds(result)
    rated = flexhen.flex(problem, result)
    assert not rated.missed_targets
    assert rated.flexibility_with_areas >= 0.96 * result.sized_for - 1e-3


@seeds(1, 12)
def test_a_retrofit_holds_in_fine_steps(seed):
    problem = real_problem(2000 + seed, 2, 1)
    problem["design"].pop("max_units", None)
    today = cheapest(problem, 0)
    result = cheapest(problem, 2, existing=today, add=2)
    assert_it_holds(result)
    builds = [
        sorted(
            (x.hot, x.cold, x.type, x.shells) for x in own.exchangers if own is today or x.existing
        )
        for own in (today, result)
    ]
    assert builds[0] == builds[1]


@seeds(1, 16)
def test_both_formats_carry_curves_and_shells(seed, tmp_path):
    problem = real_problem(seed, 2, 1)
    linear.assert_gams_equals_lp(flexhen.generate(problem), tmp_path, {})
    result = cheapest(problem)
    source = flexhen.generate(problem, result=result).text("problem.gms")
    cost, broken = Gams(None).run(source).starts["ideal_cost"]
    assert (cost, broken) == (pytest.approx(result.annual_cost.total, rel=1e-7), [])


def cut_up(problem, chance, bend):
    """Each stream in three segments. A `bend` of a hair keeps them from being taken as one."""
    problem = copy.deepcopy(problem)
    for entry in (entry for entry in problem["streams"] if "cp" in entry):
        supply, target, cp = entry["supply"], entry.pop("target"), entry.pop("cp")
        ends = [supply + x * (target - supply) for x in sorted(chance.random() for _ in "ab")]
        entry["segments"] = [
            {"target": end, "cp": cp * (1 + way * bend)}
            for end, way in zip([*ends, target], (1, -1, 0))
        ]
        entry.setdefault("deviation", 1)
    return problem


@pytest.mark.parametrize("bend", [0, slow(1e-8)])
@seeds(1, 12)
def test_cutting_a_straight_stream_changes_nothing(seed, bend):
    problem = costed_problem(seed) | ({"equipment": {"type": "shell-1-2"}} if seed % 3 == 2 else {})
    cut = cut_up(problem, random.Random(seed), bend)
    whole, parts = (flexhen.targets(x) for x in (problem, cut))
    for key in ("hot", "cold", "area"):
        assert getattr(parts, key) == pytest.approx(getattr(whole, key), rel=1e-5, abs=1e-4)
    assert parts.shells == whole.shells
    design = cheapest(problem)
    whole, parts = (flexhen.flex(x, design) for x in (problem, cut))
    assert parts.utility.total == pytest.approx(whole.utility.total, rel=1e-5)
    areas = [[unit.area_used for unit in x.exchangers] for x in (whole, parts)]
    assert areas[1] == pytest.approx(areas[0], rel=1e-4, abs=1e-5)
    for key in ("flexibility", "flexibility_with_areas"):
        assert getattr(parts, key) == pytest.approx(getattr(whole, key), rel=1e-3)
