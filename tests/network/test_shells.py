"""1-2 shells, the limits on equipment, and a pair's own cost law."""

import math
import random

import pytest

import flexhen
from flexhen.network.heat_transfer import ft_correction
from support.problems import FIXTURES, ROOT, document, plant, stream, utility

pytestmark = pytest.mark.usefixtures("impatient")
LEAN_RICH = FIXTURES / "curves" / "lean-rich.toml"
SYNHEAT = ROOT / "problems" / "cost" / "synheat-4.toml"
UNITS = [{"hot": "Steam", "cold": "Rich"}, {"hot": "Lean", "cold": "Water"}]


def ft(hot_in, hot_out, cold_in, cold_out, shells):
    spread = math.hypot(hot_in - hot_out, cold_out - cold_in)
    return ft_correction(hot_in - cold_out, hot_out - cold_in, spread, shells)


def lean_rich(**equipment):
    problem = document(LEAN_RICH)
    problem["equipment"] |= equipment
    for entry in problem["utilities"]:
        entry["price"] = 1000
    return problem | {"cost": {"fixed": 100, "coefficient": 10, "exponent": 0.8}}


def cheapest(problem, **more):
    return flexhen.solve(problem, minimize="cost", threads=1, work_limit=0.3, **more)


@pytest.mark.parametrize(
    ("ends", "shells", "right"),
    [
        ((130, 110, 15, 85), 1, 0.94384), ((103, 50, 45, 65), 1, 0), ((103, 50, 45, 65), 2, 0.7868),
        ((103, 50, 45, 65), 3, 0.9188),
        ((130, 50, 40, 120), 7, 0.7205), ((130, 50, 40, 120), 8, 0.8023),
    ],
)  # fmt: skip
def test_ft(ends, shells, right):
    assert ft(*ends, shells) == pytest.approx(right, abs=5e-5)


def test_ft_is_that_of_the_library_ht():
    ht, chance, compared = pytest.importorskip("ht"), random.Random(0), 0
    for _ in range(2000):
        ends = 200, chance.uniform(25, 199), 20, chance.uniform(21, 195)
        shells = chance.randint(1, 8)
        if ours := ft(*ends, shells):
            assert ours == pytest.approx(ht.F_LMTD_Fakheri(*ends, shells=shells), rel=1e-8)
            compared += 1
        else:
            with pytest.raises(ValueError, match=r"math domain|positive input"):
                ht.F_LMTD_Fakheri(*ends, shells=shells)
    assert 1000 < compared < 2000


def test_the_mean_of_shells_is_concave_and_rises_with_each_difference():
    """The proof rests on both."""
    chance = random.Random(1)

    def mean(ends, shells):
        a, b = ends[0] - ends[3], ends[1] - ends[2]
        return ft(*ends, shells) * (a - b) / math.log(a / b)

    for _ in range(2000):
        shells, at = chance.randint(1, 6), chance.randrange(4)
        one, other = (
            [chance.uniform(*x) for x in ((150, 200), (90, 150), (20, 60), (60, 120))] for _ in "ab"
        )
        better = [x + (n == at) * (1 if n < 2 else -1) for n, x in enumerate(one)]
        assert mean(better, shells) >= mean(one, shells)
        if mean(one, shells) and mean(other, shells):
            middle = [(a + b) / 2 for a, b in zip(one, other)]
            assert 2 * mean(middle, shells) >= mean(one, shells) + mean(other, shells)


def test_lean_rich_takes_eight_shells(cli):
    (unit,) = flexhen.solve(LEAN_RICH, minimize="utility").exchangers
    assert (unit.shells, unit.ft, unit.area_needed, unit.u) == pytest.approx(
        (8, 0.8023, 398.9, 0.5), rel=1e-4
    )
    found = flexhen.targets(LEAN_RICH)
    assert (found.shells, found.area) == (8, pytest.approx(unit.area_needed))
    assert "399 m² in 8 shells" in cli("targets", LEAN_RICH).stdout


@pytest.mark.parametrize(
    ("equipment", "shells", "area"),
    [
        ({}, 8, 320 / ft(130, 50, 40, 120, 8)),
        ({"min_ft": 0.9}, 11, 320 / ft(130, 50, 40, 120, 11)),
        ({"max_area": 30}, 12, 320 / ft(130, 50, 40, 120, 12)),
        ({"type": "counter-current", "max_area": 100}, 4, 320),
        ({"type": "counter-current", "min_area": 500}, 1, 500),
    ],
)
def test_the_limits_set_the_shells_and_the_cost(equipment, shells, area):
    result = cheapest(lean_rich(**equipment))
    assert [(x.shells, x.area_needed) for x in result.exchangers] == [(shells, pytest.approx(area))]
    assert result.annual_cost.total == pytest.approx(100 + 10 * shells * (area / shells) ** 0.8)


def test_a_built_unit_is_rated_in_its_shells():
    """One shell of ample area has an effectiveness of 2 / (2 + sqrt(2))."""
    match = {"hot": "Lean", "cold": "Rich", "area": 5000}
    one = flexhen.flex(LEAN_RICH, [match | {"shells": 1}, *UNITS])
    assert one.exchangers[0].duty == pytest.approx(20 * 90 * 2 / (2 + math.sqrt(2)), rel=1e-5)
    assert any("below the min_ft" in fault for fault in one.faults)
    plain = flexhen.flex(LEAN_RICH, [match | {"area": 320, "type": "counter-current"}, *UNITS])
    assert (plain.exchangers[0].duty, plain.exchangers[0].ft) == pytest.approx((1600, 1))
    assumed = flexhen.flex(LEAN_RICH, [match | {"area": 398.9}, *UNITS])
    assert (assumed.exchangers[0].shells, assumed.utility.hot) == (8, pytest.approx(0, abs=1e-3))
    assert "8 for Lean-Rich" in assumed.notices[0]


@pytest.mark.parametrize("flows", [None, (0.9, 1.1)])
def test_shells_are_proven_for_drift(flows):
    result = cheapest(lean_rich(), flexibility=4, flow_range=flows)
    assert (result.proof, result.sized_for) == ("proven", 4)
    assert flexhen.flex(lean_rich(), result).flexibility_index == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("goal", ["cost", "utility"])
@pytest.mark.parametrize("limit", [{"max_area": 0.01}, {"min_ft": 1}])
def test_limits_that_leave_no_design(goal, limit):
    problem = lean_rich(**limit)
    with pytest.raises(flexhen.InfeasibleError, match=f"with the {next(iter(limit))} of"):
        flexhen.solve(problem, minimize=goal, work_limit=0.1)


def test_a_least_branch():
    """In one stage, H can serve both only in branches of 10% and 90%."""
    streams = [stream("H", 400, 320, 10), stream("A", 300, 380, 1), stream("B", 300, 380, 9)]
    problem = plant(streams, [], stages=1)
    assert (
        flexhen.solve(problem | {"equipment": {"min_fraction": 0.1}}, minimize="units").units == 2
    )
    with pytest.raises(flexhen.InfeasibleError, match=r"min_fraction of 0\.2"):
        flexhen.solve(problem | {"equipment": {"min_fraction": 0.2}}, minimize="units")


def test_the_search_avoids_a_dear_pair():
    problem = document(SYNHEAT)
    assert ("H1", "C1") in {(x.hot, x.cold) for x in cheapest(problem).exchangers}
    problem["cost"]["matches"] = [{"hot": "H1", "cold": "C1", "fixed": 500_000}]
    assert ("H1", "C1") not in {(x.hot, x.cold) for x in cheapest(problem).exchangers}


def test_a_pair_overrides_its_kind_and_that_the_table():
    problem = plant([stream("C", 300, 400, 1, h=1)], [utility("HU", "hot", 500, h=1, price=0)])
    own = {"hot": "HU", "cold": "C", "fixed": 7}
    problem["cost"] = {
        "coefficient": 1,
        "exponent": 0.5,
        "heater": {"coefficient": 3},
        "matches": [own],
    }
    assert cheapest(problem).annual_cost.total == pytest.approx(7 + 3 * (2 * math.log(2)) ** 0.5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"equipment": {"type": "plate"}}, "equipment.type"),
        ({"equipment": {"min_ft": 0.8}}, "is for 1-2 shells"),
        (
            {"cost": {"coefficient": 1, "matches": [{"hot": "Leen", "cold": "Rich", "fixed": 1}]}},
            "'Lean'",
        ),
        (
            {"cost": {"coefficient": 1, "matches": [{"hot": "Lean", "cold": "Rich"}]}},
            "changes nothing",
        ),
    ],
)
def test_keys_that_are_wrong(change, words):
    with pytest.raises(flexhen.InputError, match=words):
        flexhen.targets(document(LEAN_RICH) | change)
