"""Networks that already exist: rating them, drawing them, and retrofit."""

import json
import math
from pathlib import Path

import pytest

import flexhen
from support.gams_reader import Gams
from support.problems import DESIGNS, plant, stream, utility
from support.rating import survives

pytestmark = pytest.mark.usefixtures("impatient")
DAIRY = DESIGNS / "dairy.toml"


def network(name):
    return DESIGNS / f"{name}.network.toml"


def small_plant(**design):
    utilities = [
        utility("HU", "hot", 450, h=1, price=100),
        utility("CU", "cold", 280, h=1, price=10),
    ]
    streams = [stream("H", 400, 300, 1, h=1), stream("C", 310, 420, 1, h=1)]
    law = {"fixed": 1000, "coefficient": 100, "annual_factor": 0.2}
    return plant(streams, utilities, **design) | {"cost": law}


def installed(heater=10):
    return [
        {"hot": "H", "cold": "C", "stage": 1, "area": 4, "tag": "E-101"},
        {"hot": "HU", "cold": "C", "area": heater, "tag": "E-102"},
        {"hot": "H", "cold": "CU", "tag": 103},
    ]


def test_a_rating_by_hand(cli):
    """The match has NTU = 2, so it passes 2/3 of the 90 K between its inlets: 60 kW.

    The heater's NTU of ln 3 lets it take C from 360 to 420 K. With H down by d and C down by d, C
    leaves the match at 370 - d, so the network survives 10 K.
    """
    Path("p.json").write_text(json.dumps(small_plant()))
    Path("n.json").write_text(json.dumps({"exchangers": installed(2 * math.log(3))}))
    found = cli("flex", "p.json", "n.json", "--flexibility", 20, "--json").json
    assert (found["flexibility"], found["flexibility_with_areas"]) == pytest.approx(
        (45, 10), abs=1e-3
    )
    assert any("area of E-102 (HU-C)" in text for text in found["limited_with_areas"])
    assert [x["duty"] for x in found["exchangers"]] == pytest.approx([60, 50, 40], abs=1e-3)
    assert found["utility"]["cost"] == pytest.approx(5400, abs=0.1)
    # The target is 30 kW of heating.
    assert sum(x["cross_pinch"] for x in found["exchangers"]) == pytest.approx(20, abs=1e-3)
    (short,) = found["undersized"]  # C then leaves the match at 350 K
    assert (short["unit"], short["area_needed"]) == (
        "E-102 (HU-C)",
        pytest.approx(2 * math.log(100 / 30), rel=1e-4),
    )
    text = cli("flex", "p.json", "n.json", "--flexibility", 20).stdout
    assert all(part in text for part in ("With its areas", "Too small for 20 K", " 103 "))
    cli("flex", "p.json", "n.json", "--at", "H=-12", "C=-12", code=3)


def test_areas_too_small_for_the_nominal_point():
    found = flexhen.flex(small_plant(), installed(0.5))
    assert (found.flexibility_with_areas, found.flexibility) == pytest.approx((0, 45))
    assert "too small for the nominal point" in found.limited_with_areas[0]
    assert "E-102 (HU-C)" in {x.unit for x in found.undersized}


def test_a_network_with_no_areas_has_no_rated_flexibility(cli):
    assert "flexibility_with_areas" not in cli("flex", DAIRY, network("dairy"), "--json").json


def test_a_heater_in_a_stage_is_honoured(cli):
    found = cli("flex", DESIGNS / "steam-level.toml", network("heater-first"), "--json").json
    assert [(x["stage"], x["duty"]) for x in found["exchangers"]] == [(1, 800), (2, 800)]


def test_crossed_duties_lead_the_output(cli):
    arguments = ("flex", DESIGNS / "no-recovery.toml", network("crossed"))
    first = cli(*arguments).stdout.splitlines()[0]
    assert "is -5, below 10, so the temperatures cross" in first
    assert cli(*arguments, "--json").json["faults"][0] in first


def test_tiny_areas_are_used():
    tiny, unlimited = (flexhen.flex(DAIRY, network(x)) for x in ("dairy-tiny-areas", "dairy"))
    # Each passes less than U * area * 71 K, the widest difference of its inlets.
    assert all(x.duty < 1.4 * 71 for x in tiny.exchangers[:2])
    assert tiny.utility.hot > unlimited.utility.hot + 2000
    assert tiny.flexibility_with_areas <= tiny.flexibility == unlimited.flexibility


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dairy-warm-water", "Cooling water at 20 °C cannot cool Cream to 8 °C"),
        ("dairy-no-cream", "Cream has no unit"),
    ],
)
def test_why_a_network_cannot_run(cli, name, message):
    assert message in cli("flex", DAIRY, network(name), code=3).stderr


def test_a_network_that_was_never_solved_is_drawn(cli):
    Path("p.json").write_text(json.dumps(small_plant()))
    Path("n.json").write_text(json.dumps({"exchangers": installed()}))
    assert "--problem" in cli("report", "n.json", code=2).stderr
    for ending in ("html", "svg", "csv"):
        cli("report", "n.json", "--problem", "p.json", "-o", f"n.{ending}")
        assert "E-101" in Path(f"n.{ending}").read_text(encoding="utf-8")
    cli("report", network("dairy"), "--problem", DAIRY, "-o", "dairy.html")


def test_a_retrofit_by_hand():
    """A further m2 costs 20 a year, and each kW recovered saves 110, so dt_min limits it."""
    result = flexhen.solve(small_plant(), minimize="cost", existing=installed(), add=0)
    match, heater, cooler = result.exchangers
    assert (match.tag, match.duty, match.area_added) == ("E-101", 80, pytest.approx(12, rel=1e-5))
    assert (heater.area_needed, heater.area_added, heater.cost, cooler.cost) == (10, 0, 0, 0)
    change = result.retrofit
    assert (change.before.utility.cost, change.after.utility.cost) == pytest.approx(
        (5400, 3200), rel=1e-5
    )
    assert (change.investment, change.saving, change.payback) == pytest.approx(
        (1200, 2200, 1200 / 2200), rel=1e-4
    )
    assert result.annual_cost.total == pytest.approx(3200 + 240, rel=1e-5)
    assert result.annual_cost.lower_bound <= result.annual_cost.total
    source = flexhen.generate(small_plant(), result=result, format="gms").text("problem.gms")
    assert Gams(None).run(source).starts["ideal_cost"] == (pytest.approx(3440, rel=1e-5), [])


def test_existing_units_shift_stage_to_make_room():
    """The new match must come first on C, at the hot end, where the existing one has stage 1."""
    problem = small_plant()
    problem["streams"].append(stream("Flue", 500, 440, 0.5, h=1))
    rows = [*installed(), {"hot": "Flue", "cold": "CU"}]
    result = flexhen.solve(problem, minimize="cost", existing=rows, add=1)
    stages = {x.hot: (x.stage, x.existing, x.tag) for x in result.exchangers if x.stage}
    assert stages == {"Flue": (1, False, None), "H": (2, True, "E-101")}


@pytest.mark.exhaustive
@pytest.mark.parametrize("flags", [[], ["--minimize", "cost", "--flexibility", 5]])
def test_the_dairy_pays_only_for_new_area(cli, flags):
    arguments = ("solve", DAIRY, "--from", network("dairy"), "--add", 3, "--work-limit", 2, *flags)
    result = cli(*arguments, "--json", "--out", "run").json
    assert result["sized_for"] == 5
    capital = sum(
        0.2
        * (800 * x["area_added"] ** 0.8 if x["existing"] else 10000 + 800 * x["area_needed"] ** 0.8)
        for x in result["exchangers"]
    )
    change = result["retrofit"]
    assert sum(x["existing"] for x in result["exchangers"]) == change["before"]["units"] == 12
    assert result["annual_cost"]["capital"] == pytest.approx(capital, rel=1e-6)
    assert change["saving"] == pytest.approx(
        change["before"]["utility"]["cost"] - result["utility"]["cost"]
    )
    assert change["payback"] == pytest.approx(capital / 0.2 / change["saving"], rel=1e-6)
    assert "Payback" in Path("run/report.html").read_text(encoding="utf-8")
    assert survives(result)
