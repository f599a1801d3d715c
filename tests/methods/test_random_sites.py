"""Seeded properties of random sites, by the tests' own code for caps, mains and pumps."""

import random

import pytest

import flexhen
from flexhen.methods.recovery import DROPPED
from support.envelope import assert_it_holds
from support.mixed import FEATURES, mixed_plant, solved_quickly
from support.problems import seeds, stream
from support.sites import assert_site_adds_up


@seeds(2, 80)
def test_caps_mains_and_pumps_hold_at_corners_and_inner_points(seed, impatient):
    chance = random.Random(f"site {seed}")
    problem, job = mixed_plant(seed, ["site", *chance.sample(FEATURES, chance.choice([0, 1, 2]))])
    job |= {"minimize": "emissions"} if chance.random() < 0.25 else {}
    assert_a_sound_site(problem, job, flexhen.solve(problem, **job, work_limit=0.3, threads=1))


@seeds(1, 16)
def test_units_in_series_on_a_main_pass_the_same_water(seed, impatient):
    chance = random.Random(f"series {seed}")
    problem, job = mixed_plant(seed, ["site", *chance.sample(FEATURES, chance.choice([0, 1, 2]))])
    main = next(x for x in problem["utilities"] if x["kind"] == "main")
    main.pop("deviation", None)
    level, problem["design"]["between_zones"] = main["supply"], "utilities"
    main |= {"supply": level + 20, "target": level - 20, "in_series": 2}
    # Only the first section is cool enough for Warm, and West wants all that East can raise.
    problem["streams"] += [
        stream("Hot", level + 70, level + 40, chance.randrange(8, 16), zone="East", h=1),
        stream("Warm", level + 25, level, chance.randrange(20, 30), zone="East", h=1),
        stream("Wash", 20, level - 30, 30, zone="West", h=1),
    ]
    if "existing" in job:
        pairs = [("Hot", "LP_2", 1), ("Warm", "LP_1", 1), ("LP", "Wash", 1)]
        pairs += [("Hot", "CW", None), ("Warm", "CW", None), ("HP", "Wash", None)]
        job["existing"] += [{"hot": x, "cold": y, "stage": k, "area": 60} for x, y, k in pairs]
    problem["design"]["required"] = [{"hot": "Warm", "cold": "LP_1", "min_duty": 50}]
    result = solved_quickly(problem, **job)
    assert_a_sound_site(problem, job, result)
    assert any(x.cold == "LP_2" and x.duty > 1 for x in result.exchangers)


def assert_a_sound_site(problem, job, result):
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
