"""flex, retrofit, the front and sizing."""

import math
from pathlib import Path

import pytest

import flexhen
from flexhen.network.heat_transfer import lmtd
from support.problems import EXAMPLE1, ROOT, document, plant, random_problem, stream, utility

TYPED = """exchangers = [
  { hot = "H1", cold = "C1", stage = 1 },
  { hot = "H2", cold = "C2", stage = 1 },
  { hot = "HU", cold = "C1" },
  { hot = "H1", cold = "CU" },
  { hot = "H2", cold = "CU" },
]"""


@pytest.fixture
def typed():
    Path("net.toml").write_text(TYPED)
    return "net.toml"


@pytest.mark.parametrize(
    ("case", "expected"), [("I", 120), ("II", 90), ("III", 62.38), ("V", 74.24)]
)
def test_flex_of_a_result(cli, solved, case, expected):
    Path("r.json").write_text(solved(1, case).to_json())
    assert cli("flex", EXAMPLE1, "r.json", "--case", case, "--json").json[
        "flexibility"
    ] == pytest.approx(expected, abs=0.005)


def test_flex_of_a_typed_network(cli, typed):
    # H2's cooler has 2450 kW. H2 falling takes 20 kW/K from it, and C2 falling 13.
    found = cli("flex", EXAMPLE1, typed, "--json").json
    assert found["flexibility"] == pytest.approx(2450 / 33)
    assert found["worst_vertex"]["H2"] == found["worst_vertex"]["C2"] == pytest.approx(-2450 / 33)
    assert found["limited_by"] == ["the duty of H2-CU falls to zero"]
    assert found["alone"]["H2"] == {"down": 90, "up": None}  # to C2's target of 500 K
    assert found["alone"]["C2"] == pytest.approx({"down": 2450 / 13, "up": 150})
    assert "74.242 K" in cli("flex", EXAMPLE1, typed).stdout


def test_flex_at_a_point(cli, typed):
    point = cli("flex", EXAMPLE1, typed, "--at", "H1=+12", "C2=-10", "--json").json["at"]
    assert [x["duty"] for x in point["exchangers"]] == pytest.approx([2420, 2080, 1180, 500, 2320])
    assert point["exchangers"][0]["hot_in"] == 662
    text = cli("flex", EXAMPLE1, typed, "--at", "H2=-80", "--at", "C2=-80", code=3).stdout
    assert "the duty of H2-CU falls to zero" in text


@pytest.mark.parametrize(
    ("old", "new", "code", "message"),
    [
        ('"C2"', '"C3"', 2, "exchangers[2].cold: 'C3' is not a cold stream"),
        ('"C1", stage', '"C1", stge', 2, "did you mean 'stage'"),
        ('"C1", stage = 1', '"C1"', 2, "give every match a stage"),
        ('"H2", cold = "CU"', '"H1", cold = "CU"', 2, "listed twice"),
        ('{ hot = "HU", cold = "C1" },', "", 3, "cannot run at the nominal inlets"),
    ],
)
def test_a_wrong_network(cli, old, new, code, message):
    Path("net.toml").write_text(TYPED.replace(old, new))
    assert message in cli("flex", EXAMPLE1, "net.toml", code=code).stderr


def test_flex_of_forty_streams():
    """A chain through every stream, with a loop at each link."""
    hot = [stream(f"H{n}", 500 + n, 350, 2 + n / 10) for n in range(20)]
    cold = [stream(f"C{n}", 300 + n, 450, 2.5 + n / 10) for n in range(20)]
    rows = [
        {"hot": f"H{n}", "cold": f"C{n + step}", "stage": 1 + step}
        for n in range(20)
        for step in (0, 1)
        if n + step < 20
    ]
    rows += [{"hot": f"H{n}", "cold": "CU"} for n in range(20)] + [
        {"hot": "HU", "cold": f"C{n}"} for n in range(20)
    ]
    # Every match may idle, so the limit is the closest pair of inlets: H0 and C1, 199 K apart.
    assert flexhen.flex(plant(hot + cold), rows).flexibility == pytest.approx(199 / 2)


def test_retrofit_keeps_the_units(cli, typed):
    def retrofit(add):
        return cli("solve", EXAMPLE1, "--case", "II", "--from", typed, "--add", add, "--json").json

    same, more = retrofit(0), retrofit(1)
    assert (same["units"], same["utility"]["total"], same["flexibility"]) == pytest.approx(
        (5, 4250, 2450 / 33)
    )
    kept = {(x["hot"], x["cold"], x["stage"]) for x in more["exchangers"] if x["existing"]}
    assert kept == {(x["hot"], x["cold"], x["stage"]) for x in same["exchangers"]}
    assert (more["units"], more["status"]) == (6, "optimal")
    full = flexhen.solve(EXAMPLE1, "II", existing=typed, add=1, vertices="all")
    assert more["satisfaction"]["min"] == pytest.approx(full.satisfaction.min)
    assert more["satisfaction"]["min"] > same["satisfaction"]["min"]


def test_the_front_of_example_1(cli):
    front = cli("pareto", EXAMPLE1, "--case", "I", "--json").json
    points = [
        (x["utility"]["total"], round(x["flexibility"], 3), x["front"]["compromise"]) for x in front
    ]
    assert points == [
        (2550, 36.957, False),
        (3750, 90, False),
        (4250, 120, True),
        (8850, 150, False),
    ]
    assert all(x["status"] == "optimal" and not x["front"]["sampled"] for x in front)
    assert flexhen.flex(EXAMPLE1, front[0]).flexibility == pytest.approx(36.957, abs=5e-4)


def test_a_front_of_three_goals_holds_the_compromise():
    front = flexhen.pareto(EXAMPLE1, "V")
    points = [(x.utility.total, -x.flexibility, x.units) for x in front]
    assert not [
        (a, b) for a in points for b in points if a != b and all(x <= y for x, y in zip(a, b))
    ]
    assert {4, 5, 6} <= {x.units for x in front}
    (chosen,) = [x for x in front if x.front.compromise]
    assert (chosen.utility.total, chosen.flexibility, chosen.units) == pytest.approx(
        (4250, 2450 / 33, 5)
    )


def test_a_continuous_front_is_sampled_and_says_so(cli):
    text = cli("pareto", EXAMPLE1, "--case", "III", "--points", 4, "--out", "run").stdout
    assert "The front is sampled" in text
    (chosen,) = [x for x in flexhen.load_results("run") if x.front.compromise]
    assert chosen.satisfaction.min == pytest.approx(0.4476, abs=1e-4)


def test_areas_and_cost_by_hand():
    utilities = [
        utility("HU", "hot", 450, h=2, price=100),
        utility("CU", "cold", 280, 290, h=0.5, price=10),
    ]
    problem = plant(
        [stream("H", 400, 300, 1, h=0.5), stream("C", 310, 420, 1, h=0.5, deviation=0)],
        utilities,
        vertex_dt_min=10,
    )
    result = flexhen.solve(
        problem | {"cost": {"fixed": 1000, "coefficient": 50, "exponent": 0.5}}, flexibility=80
    )
    match, heater, cooler = result.exchangers
    # Equal ends: 80 kW across 10 K, with 1/U = 2 + 2.
    assert (match.lmtd, match.area) == pytest.approx((10, 32))
    assert heater.area == pytest.approx(30 * 2.5 / (30 / math.log(60 / 30)))
    assert cooler.area == pytest.approx(20 * 4 / (10 / math.log(30 / 20)))
    # H may fall 80 K, to 10 K above C. At 80 K up, the match takes all of C's 110 kW; it needs
    # less area there, while the heater needs more when H is low and it does all the work.
    assert (result.flexibility, result.sized_for) == pytest.approx((80, 80))
    assert match.area_needed == pytest.approx(32)
    assert heater.area_needed == pytest.approx(110 * 2.5 / (110 / math.log(140 / 30)))
    capital = sum(1000 + 50 * x.area_needed**0.5 for x in result.exchangers)
    assert result.annual_cost.total == pytest.approx(capital + 30 * 100 + 20 * 10)
    assert lmtd(10, 10 + 1e-12) == pytest.approx(10)


def test_no_finite_area_where_an_approach_closes():
    problem = plant(
        [stream("H", 400, 300, 2, h=1), stream("C", 310, 380, 1, h=1)],
        [utility("CU", "cold", 280, h=1)],
    )
    rigid = flexhen.solve(problem, flexibility=0)
    assert rigid.exchangers[0].area_needed == pytest.approx(rigid.exchangers[0].area)
    result = flexhen.solve(problem, flexibility=rigid.flexibility)
    match = result.exchangers[0]
    assert (match.finite_area, match.area_needed) == (False, None)
    assert match.area > 0
    assert "vertex_dt_min" in result.notices[0]


def test_split_fractions():
    streams = [stream("H", 400, 310, 4), stream("C1", 300, 390, 1), stream("C2", 300, 390, 3)]
    result = flexhen.solve(plant(streams, stages=1), flexibility=0)
    assert [(x.hot_fraction, x.cold_fraction) for x in result.exchangers] == [(0.25, 1), (0.75, 1)]


def test_a_time_limit_gives_a_flexible_network_and_an_honest_gap():
    result = flexhen.solve(ROOT / "problems" / "benchmarks" / "22sp1.toml", time_limit=4)
    assert (result.status, result.run.vertices_total) == ("feasible", 2**22)
    assert result.satisfaction.min / (1 - result.gap) >= 0.91  # a network this good is known
    assert flexhen.flex(result.source, result).flexibility == pytest.approx(result.flexibility)


def test_ends_that_are_only_bounds_are_not_called_optimal():
    problem = random_problem(1, 9, 9, 5, features=False)
    result = flexhen.solve(problem, time_limit=3)
    assert result.status == "feasible"
    assert any("Bounds stand in" in notice for notice in result.notices)


def test_a_retrofit_adds_a_required_match_that_is_missing(typed):
    problem = document()
    problem["design"] |= {"required": [["H2", "C1"]], "stages": 12}  # enough for annealing
    result = flexhen.solve(problem, "I", existing=typed, add=1, threads=1)
    assert ("H2", "C1") in {(x.hot, x.cold) for x in result.exchangers if not x.existing}


def test_annealing_matches_streams_that_are_all_certain():
    """In a plant with other, uncertain streams."""
    latent = [stream(f"H{n}", 400, 399.9, duty=100) for n in range(6)]
    latent += [stream(f"C{n}", 350, 350.1, duty=100) for n in range(6)]
    goals = {"utility": {"best": 10, "worst": 2000}, "flexibility": {"best": 5, "worst": 0}}
    result = flexhen.solve(plant([*latent, stream("D", 310, 300, 1)], goals=goals))
    assert (result.utility.total, result.status) == (pytest.approx(10), "optimal")
