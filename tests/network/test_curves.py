"""Streams in segments: their targets, designs and ratings, worked out by hand."""

import math

import pytest

import flexhen
from support.problems import FIXTURES, LP_SOLVERS, ROOT, document, plant, stream, utility

pytestmark = pytest.mark.usefixtures("impatient")
CONDENSER = FIXTURES / "curves" / "condenser.toml"
CRUDE = ROOT / "problems" / "cost" / "crude-13.toml"
UNITS = [{"hot": "Steam", "cold": "Water"}, {"hot": "Vapour", "cold": "Cooling"}]


def log_mean(a, b):
    return (a - b) / math.log(a / b)


# The vapour's 100 kW heat the water from 90 to 100. Then 520 kW condense, against water from 38.
AREA = 100 * 5.5 / log_mean(100, 10) + 520 / log_mean(10, 100 - 520 / 900 - 38)


def bent(name, supply, *segments, **more):
    parts = [dict(zip(("target", "duty", "h"), segment)) for segment in segments]
    return {"name": name, "supply": supply, "segments": parts} | more


@pytest.mark.parametrize(("path", "hot", "cold"), [(CONDENSER, 280, 380), (CRUDE, 20_478, 26_647)])
def test_targets_follow_the_curve(path, hot, cold):
    found = flexhen.targets(path)
    assert (round(found.hot), round(found.cold)) == (hot, cold)


@pytest.mark.parametrize(
    "options", [{"minimize": "utility"}, {"minimize": "cost", "work_limit": 0.2}]
)
def test_the_dew_point_limits_a_condenser(options):
    result = flexhen.solve(CONDENSER, **options)
    match = result.exchangers[0]
    assert (match.duty, match.area_needed, round(AREA, 2)) == pytest.approx(
        (620, AREA, 32.43), rel=1e-5
    )
    assert match.profile[1] == pytest.approx((100, 100, 90), abs=1e-4)
    assert (match.shells, match.ft, match.u * match.area * match.lmtd) == pytest.approx(
        (1, 1, 620), rel=1e-5
    )
    assert all(text in result.to_html() for text in ("E1: Vapour-Water", "closest: 10 K"))


@pytest.mark.parametrize("solver", LP_SOLVERS[1:])
def test_every_solver_keeps_the_approach_at_a_bend(solver):
    result = flexhen.solve(CONDENSER, minimize="utility", solver=solver)
    assert (result.status, result.utility.hot) == ("optimal", pytest.approx(280))


def test_a_bend_that_stays_in_its_unit_is_proven():
    result = flexhen.solve(CONDENSER, minimize="cost", flexibility=5, work_limit=0.2, threads=1)
    assert (result.proof, result.sized_for) == ("proven", 5)
    assert 5 <= flexhen.flex(CONDENSER, result).flexibility_with_areas < 6


def test_a_unit_is_rated_zone_by_zone():
    match = {"hot": "Vapour", "cold": "Water", "area": AREA}
    found = flexhen.flex(CONDENSER, [match, *UNITS])
    assert (found.exchangers[0].duty, found.exchangers[0].approach) == pytest.approx((620, 10))
    assert found.cross_pinch == pytest.approx(0, abs=1e-3)
    larger = flexhen.flex(CONDENSER, [match | {"area": 50}, *UNITS])
    assert "the approach at a bend of Vapour-Water" in larger.faults[0]


def test_a_gliding_utility_keeps_its_approach_at_a_bend():
    """Oil from 230 to 130 is at 160 when 30% of its duty is left, so the boiling at 150 pinches."""
    feed = bent("Feed", 50, (150, 100), (150, 900))
    oils = [utility("Oil", "hot", 230, 130, price=1), utility("Fire", "hot", 400, price=10)]
    result = flexhen.solve(plant([feed], oils, utility_measure="cost"), minimize="utility")
    assert result.utility.by_name["Oil"] == pytest.approx(100 / 0.3)


def test_an_inlet_drifts_along_its_curve_and_past_a_bend():
    problem = plant([bent("H", 400, (398, 100), (300, 98), h=1)], [utility("CU", "cold", 280, h=1)])
    cooler = [{"hot": "H", "cold": "CU"}]
    for shift, flow, duty in ((3, 1, 348), (-1, 1, 148), (-5, 1, 95), (-5, 2, 190)):
        found = flexhen.flex(problem, cooler, at={"H": shift}, flows={"H": flow})
        assert found.at.exchangers[0].duty == pytest.approx(duty)


def test_no_inlet_drifts_into_a_change_of_phase_at_one_temperature():
    problem = plant([bent("H", 400, (393, 7), (393, 500), (350, 80))], [utility("CU", "cold", 280)])
    assert flexhen.payoff(problem).flexibility.ideal == pytest.approx(7)


@pytest.mark.parametrize(
    ("change", "duty"),
    [
        ({"supply": 380}, 110), ({"supply": 410}, 140), ({"target": 320}, 110), ({"duty": 65}, 65),
        ({"segments": [{"target": 390, "cp": 5}]}, 50),
    ],
)  # fmt: skip
def test_a_period_moves_the_ends_along_the_curve(change, duty):
    problem = plant([bent("H", 400, (350, 50), (310, 80))])
    problem["periods"] = {"other": {"share": 1, "streams": {"H": change}}}
    assert flexhen.targets(problem).cold == pytest.approx(duty)


def test_a_range_of_targets_on_a_curve():
    problem = plant([bent("H", 400, (350, 50), (340, 80), target_range=[335, 360])])
    assert flexhen.targets(problem).cold == pytest.approx(40)
    assert flexhen.solve(problem, minimize="utility").utility.cold == pytest.approx(40)


def test_the_published_crude_network_runs_near_its_published_duties():
    found = flexhen.flex(CRUDE, FIXTURES / "curves" / "crude-13.network.toml", flexibility=0)
    assert (found.utility.hot, found.utility.cold) == pytest.approx((67_964, 75_051), rel=0.015)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (
            bent("H", 400, (350, 5), (360, 5), (300, 5)),
            r"segments\[2\].target: turns back from 350",
        ),
        (bent("H", 400, (410, 5), (300, 5)), "must all heat or all cool"),
        (bent("H", 400, (400, 5), (400, 5)), "all lie at one temperature"),
        (bent("H", 400, (350, 5), cp=2), "stands beside segments"),
        (bent("H", 400, (350, 5), target=300), "not where the last segment ends"),
        (bent("H", 400, (350,)), "needs cp or duty"),
        (bent("H", 400, (350, 5, 1), (300, 5)), r"segments\[2\].h: is missing"),
        (bent("H", 400, (400, 5), (300, 5), deviation=1), "starts at one temperature"),
        (bent("H", 400, ("cold", 5)), r"segments\[1\].target"),
        (bent("H", 400), "segments"),
    ],
)
def test_segments_that_are_wrong(entry, words):
    with pytest.raises(flexhen.InputError, match=words):
        flexhen.targets(plant([entry, stream("C", 300, 350, 1)]))


def test_pairings_that_are_refused():
    problem = document(CONDENSER)
    with pytest.raises(flexhen.InputError, match="cannot stand for segments"):
        flexhen.targets(
            problem | {"periods": {"a": {"share": 1, "streams": {"Vapour": {"cp": 2}}}}}
        )
    with pytest.raises(flexhen.InputError, match='"average" with segments'):
        flexhen.solve(problem | {"design": {"dt_min": 10, "utility_basis": "average"}})


def test_diff_names_a_segment_that_changed():
    other = document(CONDENSER)
    other["streams"][0]["segments"][0]["duty"] = 120
    assert any("segments" in change.change for change in flexhen.diff(CONDENSER, other))
