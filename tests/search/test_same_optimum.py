"""Seeded properties: no speed-up and no restatement of a problem changes its optimum."""

import contextlib
import copy
import random
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from flexhen.model import cuts, worst_vertex
from flexhen.network.operator import Operator
from flexhen.problem.selection import select
from flexhen.result.record import case_of
from flexhen.search import context
from flexhen.targeting.bounds import Bounds
from support.networks import audit_duties, layout_of
from support.problems import LP_SOLVERS, plant, random_problem, stream

seeds = st.integers(0, 10**6)


def levels(result):
    assert result.status == "optimal"
    return pytest.approx((result.satisfaction.min, result.satisfaction.mean), abs=5e-5)


def same_optimum(first, second):
    assert levels(first).expected == levels(second)


@settings(max_examples=8)
@given(seeds, st.sampled_from([(2, 2, 2), (2, 1, 3), (1, 2, 3), (3, 1, 2)]))
@pytest.mark.exhaustive
def test_critical_and_all_vertices_agree_and_pass_the_audit(seed, size):
    problem = random_problem(seed, *size)
    results = [flexhen.solve(problem, vertices=vertices) for vertices in ("critical", "all")]
    same_optimum(*results)
    targets = flexhen.targets(problem)
    for result in results:
        duties = {x.unit: x.duty for x in result.exchangers}
        assert (
            audit_duties(case_of(result), duties, result.flexibility) == result.run.vertices_total
        )
        assert result.utility.hot >= targets.hot - 1e-4
        assert result.utility.cold >= targets.cold - 1e-4


@pytest.mark.parametrize(
    "family",
    [
        "_pairs",
        "_ends",
        "_temperature_reach",
        "_paths_to_utilities",
        "_transshipment",
        "_packing",
        None,
    ],
)
@pytest.mark.exhaustive
def test_each_speed_up_alone_keeps_the_optimum(family, monkeypatch):
    for name in (
        "_ends",
        "_temperature_reach",
        "_paths_to_utilities",
        "_transshipment",
        "_packing",
    ):
        if name != family:
            monkeypatch.setattr(cuts, name, lambda *arguments: [])
    if family is not None:  # None tests the bounds, with no cut
        monkeypatch.setattr(
            context, "bounds_of", lambda case: Bounds(0, case.flexibility_cap, 0, 0, 1e9, 0, 1e9)
        )
    for seed in range(2):
        problem = random_problem(f"{family}{seed}", 2, 2 - seed, 2 + seed)
        same_optimum(flexhen.solve(problem), flexhen.solve(problem, vertices="all"))


@pytest.mark.exhaustive
@settings(max_examples=4)
@given(seeds)
def test_order_and_names_do_not_matter(seed):
    problem = random_problem(seed)
    other = copy.deepcopy(problem)
    random.Random(seed).shuffle(other["streams"])
    other["utilities"].reverse()
    for entry in other["streams"]:
        entry["name"] = entry["name"][::-1] + " é"
    other["design"]["forbidden"] = [
        [name[::-1] + " é" for name in pair] for pair in problem["design"].get("forbidden", [])
    ]
    same_optimum(flexhen.solve(problem), flexhen.solve(other))


@settings(max_examples=4)
@given(
    seeds,
    st.sampled_from([("W", 1e3), ("MW", 1e-3), ("Btu/h", 3412.14)]),
    st.sampled_from([(1, -273.15), (1, 500), (1.8, -459.67)]),
)
@pytest.mark.exhaustive
def test_units_and_a_shift_of_all_temperatures_do_not_matter(seed, heat, scale):
    problem, (degree, offset) = random_problem(seed), scale
    other = copy.deepcopy(problem) | {
        "duty_unit": heat[0],
        "temperature_unit": "C" if degree == 1 else "F",
    }
    factors = {"cp": heat[1] / degree, "duty": heat[1], "price": 1 / heat[1], "best": degree}
    factors |= dict.fromkeys(
        ("supply", "target", "dt_contribution", "dt_min", "vertex_dt_min"), degree
    )
    for entry in [
        *other["streams"],
        *other["utilities"],
        other["design"],
        other["goals"]["flexibility"],
    ]:
        for key in factors.keys() & entry.keys():
            entry[key] = entry[key] * factors[key] + (offset if key in ("supply", "target") else 0)
    same_optimum(flexhen.solve(problem), flexhen.solve(other))


@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", LP_SOLVERS[1:])
def test_solvers_agree(solver):
    for seed in range(2):
        problem = random_problem(100 + seed)
        same_optimum(flexhen.solve(problem), flexhen.solve(problem, solver=solver))


@pytest.mark.exhaustive
@settings(max_examples=10)
@given(seeds, st.sampled_from([(2, 2, 2), (3, 3, 3), (4, 4, 3)]))
def test_the_worst_vertex_model_equals_enumeration(seed, size):
    """On networks with loops, which the designs of small problems seldom have."""
    problem, chance = random_problem(seed, *size), random.Random(seed)
    for entry in problem["streams"]:
        if "cp" in entry and chance.random() < 0.3:
            entry[chance.choice(["deviation_up", "deviation_down"])] = 0
    case = select(flexhen.load(problem))
    rows = [
        {"hot": s.name, "cold": "CU"} if s.hot else {"hot": "HU", "cold": s.name}
        for s in case.streams
    ]
    for hot in case.hot:
        for cold in case.cold:
            if hot.supply - cold.supply > 25 and chance.random() < 0.6:
                rows.append(
                    {"hot": hot.name, "cold": cold.name, "stage": chance.randint(1, size[2])}
                )
    found = flexhen.flex(problem, rows)
    for row in chance.sample(rows[: len(case.streams)], 3):
        with contextlib.suppress(flexhen.InfeasibleError):
            fewer = flexhen.flex(problem, [other for other in rows if other is not row])
            if not any("approach" in fault for fault in fewer.faults):
                found = fewer
                rows.remove(row)
    duties = {x.unit: x.duty for x in found.exchangers if x.in_service is not False}
    operator = Operator(layout_of(case, duties))
    each = [
        operator.boundary(case.shifts(vertex, 1), case.flexibility_cap).distance
        for vertex in case.vertices()
    ]
    assert found.flexibility == pytest.approx(min(each), abs=1e-4)
    for most in (0, 30):  # as in a large network, where each inlet splits only the limits near it
        with mock.patch.object(worst_vertex, "_MOST_PARTS", most):
            assert flexhen.flex(problem, rows).flexibility == pytest.approx(min(each), abs=1e-4)


@pytest.mark.exhaustive
@settings(max_examples=6)
@given(seeds, st.sampled_from([2, 5]))
def test_the_single_goal_form_agrees_under_a_band(seed, required):
    problem = random_problem(seed, 2, 1)
    problem["design"]["load_band"] = [0.3, 0.6]
    quick, full = (
        flexhen.solve(problem, flexibility=required, vertices=vertices)
        for vertices in ("critical", "all")
    )
    assert quick.phases[0].objective == pytest.approx(full.phases[0].objective, rel=1e-4, abs=1e-3)


def test_a_band_with_a_required_flexibility_keeps_the_best_structure():
    streams = [
        stream("H1", 446, 368, 7.9),
        stream("H2", 510, 383, 3.9),
        stream("C1", 355, 461, 10.1, dt_contribution=2),
    ]
    problem = plant(streams, stages=2, load_band=[0.3, 0.6], vertex_dt_min=2)
    assert flexhen.solve(problem, flexibility=5).utility.total == pytest.approx(256.97, abs=0.01)
