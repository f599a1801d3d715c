"""Several networks for one problem: each sound, each unlike the others, and the best first."""

import itertools
import random
from pathlib import Path

import pytest

import flexhen
from support.mixed import FEATURES, mixed_plant
from support.problems import EXAMPLE1, ROOT, plant, seeds, stream
from support.rating import survives
from support.rules import assert_rules_kept

pytestmark = pytest.mark.usefixtures("impatient")
COST = ROOT / "problems" / "examples" / "cost.toml"
PAIRS = list(itertools.combinations(FEATURES, 2))
random.Random(1).shuffle(PAIRS)


def assert_they_differ(results):
    matches = [[x for x in own["exchangers"] if x["control"] != "utility"] for own in results]
    pairs = [{(x["hot"], x["cold"]) for x in own} for own in matches]
    assert all(len(one ^ other) >= 2 for one, other in itertools.combinations(pairs, 2))
    for rank, (result, own) in enumerate(zip(results, pairs), 1):
        place = result["alternative"]
        assert place["rank"] == rank
        assert pairs[0] - {*map(tuple, place["lacks"])} | {*map(tuple, place["adds"])} == own


@pytest.mark.exhaustive
def test_three_networks_side_by_side(cli):
    flags = ("--minimize", "cost", "--flexibility", 5, "--work-limit", 4, "--out", "three")
    results = cli("solve", COST, *flags, "--alternatives", 3, "--json").json
    assert len(results) == 3
    assert_they_differ(results)
    costs = [x["annual_cost"]["total"] for x in results]
    assert costs == sorted(costs)
    assert all(x["proof"] == "proven" and survives(x) for x in results)
    assert all(x["status"] == "feasible" for x in results[1:])
    assert len(flexhen.load_results("three")) == len([*Path("three").glob("network-?.toml")]) == 3
    page = Path("three/report.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("Network 3", "Splits", "Bypasses", "Does not match"))


@seeds(1, 27)
def test_alternatives_of_mixed_plants(seed):
    problem, job = mixed_plant(700 + seed, PAIRS[seed])
    results = flexhen.alternatives(problem, 2, **job, work_limit=1, threads=1)
    assert_they_differ([x.as_dict() for x in results])
    for result in results:
        assert_rules_kept(result)
        assert result.sized_for == pytest.approx(job["flexibility"])
        assert [x.name for x in result.rules or ()] == [*problem.get("rules", ())]
    assert len(results) == 2 or "Of 2 networks asked for" in results[0].notices[-1]


def test_alternatives_of_a_compromise_are_scored_on_the_same_intervals():
    first, second = flexhen.alternatives(EXAMPLE1, 2, "I")
    for name, goal in first.goals.items():
        assert (goal.best, goal.worst) == (second.goals[name].best, second.goals[name].worst)
    assert second.satisfaction.min <= first.satisfaction.min
    assert second.status == "feasible"


def test_where_there_is_only_one_that_is_said():
    problem = plant([stream("H", 400, 320, 10), stream("C", 300, 380, 12)])
    (only,) = flexhen.alternatives(problem, 3, minimize="utility")
    assert only.notices[-1] == "Of 3 networks asked for, the search found 1."


@pytest.mark.parametrize("flags", [(0,), (2, "--all-cases"), (2, "--structure", COST)])
def test_what_does_not_go_with_alternatives(cli, flags):
    assert "--alternatives" in cli("solve", EXAMPLE1, "--alternatives", *flags, code=2).stderr
