"""Three features at a time: each plant gets a design, which `flex` then rates as `solve` said."""

import itertools
import random

import pytest

import flexhen
from flexhen.methods.recovery import DROPPED
from support.mixed import FEATURES, mixed_plant, solved_quickly
from support.problems import seeds
from support.rules import assert_rules_kept

TRIPLES = list(itertools.combinations(FEATURES, 3))
random.Random(0).shuffle(TRIPLES)


@seeds(3, 103)
def test_a_mixed_plant_is_designed_and_rates_as_it_was_designed(seed, impatient):
    problem, job = mixed_plant(seed, TRIPLES[seed % len(TRIPLES)])
    # Utilities alone serve it, and a retrofit may enlarge them, so there is a design.
    result = solved_quickly(problem, **job)
    assert not [notice for notice in result.notices if notice.startswith(DROPPED)]
    assert result.sized_for == pytest.approx(job["flexibility"])
    assert_rules_kept(result)

    rating = flexhen.flex(problem, result, threads=1)
    assert not rating.missed_targets
    assert rating.utility.hot == pytest.approx(result.utility.hot, rel=1e-4, abs=1e-3)
    assert rating.flexibility_with_areas >= result.sized_for * (1 - 2e-5) - 2e-5
    assert rating.flexibility_index is None or rating.flexibility_index >= 1 - 1e-4
    assert rating.proof == "proven" or result.proof == "checked"  # it has more time to prove
    assert not rating.undersized

    for unit in result.exchangers:
        assert unit.existing or unit.area_needed > 1e-3
        assert not 0 < (unit.area_added or 0) < 1e-4 * (unit.area_owned or 0)
