"""Seeded properties of random rules: a true optimum, each rule kept, and least conflicts."""

import copy
import random
import re

import pytest

import flexhen
from support.envelope import assert_it_holds
from support.mixed import FEATURES, mixed_plant, solved_quickly
from support.problems import MAKERS, random_problem, seeds
from support.rules import assert_rules_kept, random_rules


def with_only(problem, places):
    """The problem with no rule or limit but those at these places."""
    problem = copy.deepcopy(problem)
    design = problem["design"]
    problem["rules"] = {k: v for k, v in problem["rules"].items() if f"rules.{k}" in places}
    if "design.max_units" not in places:
        design.pop("max_units", None)
    if "design.forbidden[1]" not in places:
        design.pop("forbidden", None)
    if "design.required[1].min_duty" not in places and "required" in design:
        design["required"][0]["min_duty"] = 0
        if "design.required[1]" not in places:
            del design["required"]
    for row, entry in enumerate(problem["streams"], 1):
        if f"streams[{row}].split" not in places:
            entry.pop("split", None)
    return problem


def plain_optimum(problem, job):
    """Of the model on all vertices with no cuts. None if it has no solution."""
    try:
        result = flexhen.solve(problem, vertices="all", **job)
    except flexhen.InfeasibleError:
        return None
    assert result.status == "optimal"
    return [phase.objective for phase in result.phases]


def assert_least_conflict(problem, job, places):
    assert plain_optimum(with_only(problem, places), job) is None
    for dropped in places:
        assert plain_optimum(with_only(problem, {*places} - {dropped}), job), dropped


def ruled_job(seed):
    chance = random.Random(f"rules {seed}")
    maker = [random_problem, random_problem, *MAKERS[:2]][seed % 4]
    problem = maker(seed, *chance.choice([(2, 1, 2), (1, 2, 2), (2, 2, 2), (2, 1, 3)]))
    problem["design"].setdefault("stages", 2)
    most = 1e6 if "utility_measure" in problem["design"] else 9000
    problem["goals"]["utility"] = {"best": 0, "worst": most}
    problem["utilities"][0]["emissions"] = 2
    if chance.random() < 0.3:
        problem["goals"]["emissions"] = {"best": 0, "worst": 18000}
    goal = chance.choice([None, None, "utility", "utility", "units", "emissions"])
    job = {"minimize": goal, "flexibility": chance.choice([0, 3])} if goal else {}
    try:
        free = flexhen.solve(problem, **job)
    except flexhen.InfeasibleError:
        pytest.skip("it has no network even with no rule")
    return problem | {"rules": random_rules(chance, free, chance.choice([1, 2, 3]))}, job


@seeds(4, 160)
def test_the_optimum_is_the_plain_models_and_a_conflict_is_least(seed):
    problem, job = ruled_job(seed)
    try:
        result = flexhen.solve(problem, **job)
    except flexhen.InfeasibleError as error:
        assert any(place.startswith("rules.") for place in error.conflict)
        assert_least_conflict(problem, job, error.conflict)
        return
    assert result.status == "optimal"
    found = [phase.objective for phase in result.phases]
    assert found == pytest.approx(plain_optimum(problem, job), rel=1e-4, abs=1e-4)
    assert_rules_kept(result)
    assert [(x.name, x.kept) for x in result.rules] == [(name, True) for name in problem["rules"]]


@seeds(2, 100)
def test_a_design_with_areas_keeps_its_rules(seed, impatient):
    chance = random.Random(f"rules with areas {seed}")
    others = [feature for feature in FEATURES if feature != "rules"]
    problem, job = mixed_plant(seed, chance.sample(others, chance.choice([0, 1, 2])))
    free = solved_quickly(problem, **job)
    problem["rules"] = random_rules(chance, free, chance.choice([1, 1, 2]), areas=True)
    try:
        result = solved_quickly(problem, **job)
    except flexhen.InfeasibleError as error:
        assert error.conflict or re.search("no retrofit was found", str(error))
        return
    assert_rules_kept(result)
    assert_it_holds(result)
    assert result.annual_cost.total >= (result.annual_cost.lower_bound or 0)
    rating = flexhen.flex(problem, result, threads=1)
    assert all(rule.kept for rule in rating.rules)
    assert rating.flexibility_with_areas >= result.sized_for * (1 - 2e-5) - 2e-5
