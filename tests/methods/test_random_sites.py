"""Seeded properties of random sites, by the tests' own code for caps, mains and pumps."""

import random

import pytest

import flexhen
from flexhen.methods.recovery import DROPPED
from support.envelope import assert_it_holds
from support.mixed import FEATURES, mixed_plant
from support.problems import seeds
from support.sites import assert_site_adds_up


@seeds(2, 80)
def test_caps_mains_and_pumps_hold_at_corners_and_inner_points(seed, impatient):
    chance = random.Random(f"site {seed}")
    problem, job = mixed_plant(seed, ["site", *chance.sample(FEATURES, chance.choice([0, 1, 2]))])
    job |= {"minimize": "emissions"} if chance.random() < 0.25 else {}
    result = flexhen.solve(problem, **job, work_limit=0.3, threads=1)
    assert not [notice for notice in result.notices if notice.startswith(DROPPED)]
    assert result.sized_for == pytest.approx(job["flexibility"])
    assert_site_adds_up(result)
    if result.proof == "proven":
        assert_it_holds(result)
    assert result.annual_cost.total >= (result.annual_cost.lower_bound or -1e9)
    rating = flexhen.flex(problem, result, threads=1)
    assert not rating.missed_targets
    assert rating.utility.cost == pytest.approx(result.utility.cost, rel=1e-4, abs=1)
    assert rating.flexibility_with_areas >= result.sized_for * (1 - 2e-5) - 2e-5


@seeds(1, 40)
def test_the_optimum_of_a_site_is_that_of_the_plain_model(seed):
    chance = random.Random(f"plain site {seed}")
    problem, job = mixed_plant(seed, ["site", *chance.sample(["periods", "soft"], seed % 2)])
    problem["design"]["stages"] = 1 + (len(problem["streams"]) < 4)
    job["minimize"] = chance.choice(["utility", "utility", "emissions", "units"])
    ours, plain = (flexhen.solve(problem, **job, vertices=x) for x in ("critical", "all"))
    assert (ours.status, plain.status) == ("optimal", "optimal")
    assert ours.phases[0].objective == pytest.approx(plain.phases[0].objective, rel=1e-4, abs=0.01)
    assert_site_adds_up(ours)
