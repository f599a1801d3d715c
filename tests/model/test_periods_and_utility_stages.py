"""Utilities between stages, and operating periods."""

import copy
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from support.gams_reader import Gams
from support.linear import assert_gams_equals_lp
from support.problems import (
    DESIGNS,
    EXAMPLE1,
    document,
    plant,
    seasonal_problem,
    stream,
)
from support.rating import annual_cost, survives

pytestmark = pytest.mark.usefixtures("impatient")
KEY = 'design.utility_position = "any"'
seeds = st.integers(0, 10**6)


def anywhere(name):
    problem = document(DESIGNS / f"{name}.toml")
    problem["design"]["utility_position"] = "any"
    return problem


def test_low_pressure_steam_preheats_ahead_of_the_match():
    usual, result = (
        flexhen.solve(x) for x in (DESIGNS / "steam-level.toml", anywhere("steam-level"))
    )
    assert (usual.utility.cost, result.utility.cost) == pytest.approx((152_500, 40_000))
    assert any(KEY in notice and "112,500" in notice for notice in usual.notices)
    assert not any(KEY in notice for notice in result.notices)
    match, heater = result.exchangers
    assert (heater.hot, heater.cold_out, result.status) == ("LP", 120, "optimal")
    assert heater.stage > match.stage
    assert ">LP<" in result.to_svg()
    Path("r.json").write_text(result.to_json())
    assert flexhen.load_results("r.json")[0].as_dict() == result.as_dict()


def test_a_plant_that_needs_the_key_is_told_so(cli):
    told = cli("solve", DESIGNS / "low-steam-only.toml", code=3).stderr
    assert KEY in told
    assert "Add stages" not in told
    assert flexhen.solve(anywhere("low-steam-only")).utility.cost == pytest.approx(40_000)


def test_no_advice_where_the_key_saves_nothing():
    assert not flexhen.solve(DESIGNS / "two-steam.toml", flexibility=0).notices


def test_the_search_for_cost_uses_the_key_and_names_it():
    problem = anywhere("steam-level") | {"cost": {"fixed": 500, "coefficient": 20}}
    for entry in (*problem["streams"], *problem["utilities"]):
        entry["h"] = 1
    assert flexhen.solve(problem, minimize="cost").utility.cost == pytest.approx(40_000)
    del problem["design"]["utility_position"]
    assert any(KEY in notice for notice in flexhen.solve(problem, minimize="cost").notices)


def seasons(**winter):
    """H gives C 80 kW in summer, as in the plain case of test_modelling."""
    problem = plant([stream("H", 400, 300, 1), stream("C", 310, 420, 1)])
    return problem | {
        "periods": {"summer": {"share": 6000}, "winter": {"share": 2000, "streams": winter}}
    }


def test_periods_by_hand(cli):
    """In winter H is too cold for C, so the match is bypassed, and keeps no approach."""
    Path("p.json").write_text(json.dumps(seasons(H={"supply": 315}, C={"cp": 2})))
    targets = cli("targets", "p.json", "--json").json
    assert [(x["hot"], x["cold"]) for x in targets["periods"]] == [(30, 20), (220, 15)]
    assert (targets["hot"], targets["cold"]) == (77.5, 18.75)
    result = flexhen.solve("p.json", flexibility=10)
    assert (result.utility.hot, result.utility.cold, result.status) == (77.5, 18.75, "optimal")
    assert [x.duty for x in result.exchangers] == [80, 30, 20]
    summer, winter = result.periods
    assert (summer.share, winter.share, winter.utility.total) == (0.75, 0.25, 235)
    assert [(x.duty, x.in_service) for x in winter.exchangers] == [
        (0, False),
        (220, True),
        (15, True),
    ]
    assert result.flexibility == pytest.approx(15)  # H reaches its target in winter
    assert "Period winter (25% of the year)" in result.to_html()
    assert flexhen.flex("p.json", result).flexibility == pytest.approx(15)
    typed = [{"hot": x.hot, "cold": x.cold, "stage": x.stage} for x in result.exchangers]
    rated = flexhen.flex("p.json", typed, at={"C": 5}, period="winter")
    assert (rated.flexibility, rated.utility.hot) == pytest.approx((15, 77.5))
    assert [x.duty for x in rated.at.exchangers] == pytest.approx([0, 210, 15])


def test_a_stream_that_is_off():
    problem = seasons(H={"cp": 0})
    result = flexhen.solve(problem, flexibility=0)
    assert [x.duty for x in result.periods[1].exchangers] == [0, 110, 0]
    ranges = flexhen.payoff(problem).utility
    assert (ranges.ideal, ranges.anti_ideal) == pytest.approx((0.75 * 50 + 27.5, 0.75 * 210 + 27.5))
    assert min(point.utility.total for point in flexhen.pareto(problem)) == pytest.approx(65)
    for ending in ("html", "svg", "csv"):
        flexhen.write_report(result, f"r.{ending}")
    assert "period winter" in Path("r.csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(
    ("period", "message"),
    [
        (
            {"share": 1, "streams": {"h": {"cp": 2}}},
            "periods.x.streams.h: is not a stream; did you",
        ),
        (
            {"share": 1, "streams": {"H": {"supply": 250}}},
            "is a hot stream, and here goes from 250",
        ),
        ({"share": 0}, "periods.x.share: must be greater than 0"),
        ({"share": 1, "streams": {"H": {"cp": 1, "duty": 5}}}, "give only one of the two"),
        ({"share": 1, "streams": {"H": {"cp": 0}, "C": {"duty": 0}}}, "has every stream off"),
    ],
)
def test_a_wrong_period(cli, period, message):
    Path("p.json").write_text(json.dumps(seasons() | {"periods": {"x": period}}))
    assert message in cli("targets", "p.json", code=2).stderr


def test_diff_shows_periods():
    found = flexhen.diff(seasons(H={"cp": 2}), seasons(H={"cp": 3}))
    assert ("periods", "winter", "streams H cp 2 -> 3") in {tuple(vars(x).values()) for x in found}


@pytest.mark.parametrize("periods", [{"all": {"share": 7}}, {"a": {"share": 1}, "b": {"share": 3}}])
def test_equal_periods_are_as_none(solved, periods):
    result, usual = flexhen.solve(document() | {"periods": periods}, "V"), solved(1, "V")
    assert (result.utility.total, result.flexibility, result.units) == pytest.approx(
        (usual.utility.total, usual.flexibility, usual.units)
    )
    assert [period.name for period in result.periods] == list(periods)


def test_one_period_gives_the_same_model_as_none():
    one, none = (
        flexhen.generate(x, "II") for x in (document() | {"periods": {"x": {"share": 2}}}, EXAMPLE1)
    )
    assert [one.text(name) for name in one.names] == [none.text(name) for name in none.names]


@settings(max_examples=6)
@given(seeds, st.sampled_from([(2, 1, 2), (1, 2, 2), (2, 2, 1)]))
@pytest.mark.exhaustive
def test_critical_and_all_vertices_agree_and_the_areas_hold(seed, size):
    problem = seasonal_problem(seed, *size)
    quick, full = (flexhen.solve(problem, vertices=x) for x in ("critical", "all"))
    assert (quick.status, full.status) == ("optimal", "optimal")
    assert (quick.satisfaction.min, quick.satisfaction.mean) == pytest.approx(
        (full.satisfaction.min, full.satisfaction.mean), abs=5e-5
    )
    assert survives(quick.as_dict())


@pytest.mark.exhaustive
@settings(max_examples=8)
@given(seeds)
def test_gams_and_lp_are_equal(tmp_path, seed):
    assert_gams_equals_lp(flexhen.generate(seasonal_problem(seed)), tmp_path, {})


@pytest.mark.exhaustive
@settings(max_examples=6)
@given(seeds, st.sampled_from([0, 3]))
def test_the_cheapest_network_serves_every_period_and_satisfies_the_model(seed, flexibility):
    problem = seasonal_problem(seed)
    result = flexhen.solve(
        copy.deepcopy(problem), minimize="cost", flexibility=flexibility, threads=1
    )
    assert survives(result.as_dict())
    assert result.annual_cost.total == pytest.approx(annual_cost(result.as_dict()), rel=1e-7)
    assert result.annual_cost.lower_bound < result.annual_cost.total
    source = flexhen.generate(problem, result=result, format="gms").text("problem.gms")
    cost, broken = Gams(None).run(source).starts["ideal_cost"]
    assert (cost, broken) == (pytest.approx(result.annual_cost.total, rel=1e-6), [])
    rated = flexhen.flex(problem, result)
    assert rated.flexibility_with_areas == pytest.approx(result.flexibility, abs=1e-3)
    assert not rated.faults
