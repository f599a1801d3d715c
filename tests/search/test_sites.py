"""Sites of many streams, which are grouped and then searched in patches."""

import random

import pytest

import flexhen
from flexhen.model.data import possible_units
from flexhen.network.layout import connected_streams
from flexhen.result.record import case_of
from flexhen.search import tuning
from flexhen.search.heuristic.annealing.grouping import GroupCosts, first_grouping
from flexhen.search.heuristic.annealing.plant import PlantArrays
from flexhen.search.heuristic.prices import Prices
from flexhen.targeting.levels import level_targets
from support.envelope import assert_it_holds
from support.problems import MAKERS, RUNS, case_of_problem, plant, seeds, stream, utility

pytestmark = pytest.mark.usefixtures("impatient")


def recovered(result):
    least, case = flexhen.targets(result.source).hot, case_of(result)
    return 1 - (result.utility.hot - least) / (sum(s.duty for s in case.cold) - least)


def arrays_of(problem, unit_price=0.0):
    case = case_of_problem(problem)
    return PlantArrays(case, possible_units(case), Prices(cost=0, utility=1, unit=unit_price))


def ladder(pairs):
    """Each hot stream can heat any colder one, but only its own has just its duty."""
    duties = random.Random(1).sample(range(100, 100 + 7 * pairs, 7), pairs)
    hot = [stream(f"H{n}", 560 - 3 * n, 557 - 3 * n, duty=x) for n, x in enumerate(duties)]
    return plant(hot + [stream(f"C{n}", 300, 303, duty=x) for n, x in enumerate(sorted(duties))])


@seeds(4, 40)
def test_a_group_costs_what_its_level_targets_do(seed):
    problem = MAKERS[seed % 4](7400 + seed, 3, 3)
    problem["design"]["utility_measure"] = "cost"
    problem["utilities"].append(utility("MP", "both", 410, price=30, h=1))
    for entry in problem["streams"]:
        entry.pop("soft", None), entry.pop("target_range", None)
    arrays = arrays_of(problem)
    costs = GroupCosts(arrays)
    target = sum(
        period.share * level.duty * level.utility.price
        for period in arrays.case.periods
        for level in level_targets(period)
    )
    assert costs.of(costs.terms.sum(axis=1, keepdims=True)) == pytest.approx([target], rel=1e-4)


def test_grouping_finds_streams_that_balance_and_keeps_a_piece_whole():
    arrays, chance = arrays_of(ladder(12)), random.Random(0)
    pieces = [frozenset({0, 1}), *(frozenset({x}) for x in range(2, 24))]
    grouping = first_grouping(arrays, pieces)
    for _ in range(8):
        grouping.sweep(1.0, chance)
    assert sorted(map(min, (x for group in grouping.groups for x in group))) == [*map(min, pieces)]
    groups = [[arrays.case.streams[at] for x in group for at in x] for group in grouping.groups]
    assert max(map(len, groups)) <= tuning.FIRST_GROUP_STREAMS
    lost = sum(abs(sum(s.way * s.duty for s in group)) for group in groups)
    assert lost < 0.01 * sum(s.duty for s in arrays.case.streams)


def test_a_drift_that_takes_most_of_each_duty_does_not_limit_the_nominal_recovery():
    result = flexhen.solve(ladder(25), minimize="utility", flexibility=2.7, work_limit=0.3)
    assert (result.sized_for, recovered(result) > 0.98) == (2.7, True)


@pytest.mark.exhaustive
def test_a_site_of_120_streams_is_made_of_small_parts(cli):
    cli("import", RUNS / "120-streams.csv", "--dt-min", 10, "-o", "site.toml")
    result = flexhen.solve("site.toml", work_limit=4, threads=1)
    assert (result.proof, recovered(result) > 0.97) == ("proven", True)
    assert result.flexibility >= 4.99
    parts = connected_streams(case_of(result), [x.unit for x in result.exchangers])
    assert max(map(len, parts)) <= tuning.NEIGHBOURHOOD_STREAMS[1]


@pytest.mark.exhaustive
def test_a_site_of_244_streams_at_the_least_utility():
    result = flexhen.solve(RUNS / "244-streams.toml", flexibility=2.2, work_limit=4, threads=1)
    assert (result.proof, result.sized_for, recovered(result) > 0.99) == ("proven", 2.2, True)
    assert result.gap < 0.15


@pytest.mark.exhaustive
def test_a_site_meets_its_goals_for_utility_and_units_evenly():
    met = flexhen.solve(RUNS / "244-streams.toml", work_limit=20, threads=1).satisfaction
    assert met.min > 0.8
    assert met.utility == pytest.approx(met.units, abs=0.04)


@seeds(1, 36)
def test_a_search_in_patches_keeps_every_rule(seed, monkeypatch):
    for name, value in {
        "SITE_STREAMS": 0,
        "NEIGHBOURHOOD_STREAMS": (2, 4),
        "FIRST_GROUP_STREAMS": 3,
        "QUICK_MODEL": 0,
        "SMALL_MODEL": 0,
        "MEDIUM_MODEL": 0,
    }.items():
        monkeypatch.setattr(tuning, name, value)
    problem = MAKERS[seed % 4](7000 + seed, 3, 3, 3)
    problem["design"].pop("max_units", None)
    problem["goals"] = {
        "utility": {"best": 0, "worst": 1e7},
        "flexibility": {"best": 1, "worst": 0.999},
        "units": {"best": 5, "worst": 30},
    }
    goal = {"minimize": ("cost", "utility")[seed % 3], "flexibility": 1} if seed % 3 < 2 else {}
    result = flexhen.solve(problem, **goal, work_limit=0.3, threads=1)
    assert result.sized_for == pytest.approx(1, abs=1e-7 if goal else 1e-3)
    assert_it_holds(result)
