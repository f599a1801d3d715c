"""Targets for utility levels, area and cost, against hand calculations and a transshipment LP."""

import itertools
import math
from pathlib import Path

import highspy
import pytest

import flexhen
from support.problems import (
    DESIGNS,
    EXAMPLE1,
    ROOT,
    SHARED,
    needs_shared,
    plant,
    random_problem,
    stream,
    utility,
)

COST = ROOT / "problems" / "examples" / "cost.toml"


def log_mean(first, second):
    return (first - second) / math.log(first / second)


def by_hand():
    streams = [
        stream("H1", 150, 50, 10, h=0.5),
        stream("C1", 40, 130, 8, h=1),
        stream("C2", 40, 130, 4, h=0.25),
    ]
    utilities = [utility("Steam", "hot", 180, h=5, price=100), utility("Water", "cold", 10, 20)]
    return plant(streams, utilities) | {"cost": {"fixed": 1000, "coefficient": 50, "exponent": 0.8}}


def test_area_and_cost_by_hand():
    """H1 gives 1,000 kW to the cold streams from 40 to 123.33 degrees, and steam the last 80."""
    cold_film, meets = 2 / 3 / 1 + 1 / 3 / 0.25, 40 + 1000 / 12
    area = 1000 * (1 / 0.5 + cold_film) / log_mean(150 - meets, 50 - 40)
    area += 80 * (1 / 5 + cold_film) / log_mean(180 - 130, 180 - meets)
    found = flexhen.targets(by_hand())
    assert found.area == pytest.approx(area) == pytest.approx(238.70, abs=0.01)
    assert found.capital_cost == pytest.approx(3 * (1000 + 50 * (area / 3) ** 0.8))
    assert found.annual_cost == pytest.approx(found.capital_cost + 80 * 100)


def test_a_stream_that_condenses():
    streams = [stream("H", 100, 100, duty=400, kind="hot", h=2), stream("C", 40, 80, 10, h=2)]
    assert flexhen.targets(plant(streams, [])).area == pytest.approx(400 / log_mean(60, 20))


def transshipment(problem):
    """Papoulias and Grossmann's LP, with a residual between intervals: its cost, and its heat."""
    half, sides = (problem.design.dt_min or 0) / 2, []
    highs = highspy.Highs()
    highs.silent()

    def add(side, hot, heat):
        share = half if side.dt_contribution is None else side.dt_contribution
        ends = sorted((side.supply, side.supply if side.target is None else side.target))
        low, high = (round(end + (-share if hot else share), 6) for end in ends)
        if low == high:  # a narrow range, on the side that lets the two meet
            low, high = (low, high + 1e-7) if hot else (low - 1e-7, high)
        sides.append((low, high, heat if hot else -heat))

    for s in problem.streams:
        add(s, s.kind == "hot" or s.supply > s.target, s.duty or s.cp * abs(s.supply - s.target))
    loads = []
    for u, kind in itertools.product(problem.utilities, ("hot", "cold")):
        if u.kind in (kind, "both"):
            loads.append((u, highs.addVariable()))
            add(u, kind == "hot", 1.0 * loads[-1][1])
    residual = 0.0 * loads[0][1]
    edges = sorted({end for side in sides for end in side[:2]}, reverse=True)
    for top, bottom in itertools.pairwise(edges):
        for low, high, heat in sides:
            if low <= bottom and top <= high:
                residual = residual + heat * ((top - bottom) / (high - low))
        passed = highs.addVariable(0, 0 if bottom == edges[-1] else math.inf)
        highs.addConstr(residual == passed)
        residual = 1.0 * passed
    priced = all(u.price is not None for u, _ in loads) and any(u.price for u, _ in loads)
    highs.minimize(sum((u.price if priced else 1.0) * load for u, load in loads))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return priced, highs.getObjectiveValue()


def assert_levels_are_the_lps(problem):
    found, (priced, least) = flexhen.targets(problem), transshipment(problem)
    ours = sum(level.cost if priced else level.duty for level in found.levels)
    assert ours == pytest.approx(least, rel=1e-6)
    net = sum(level.duty * (1 if level.kind == "hot" else -1) for level in found.levels)
    assert net == pytest.approx(found.hot - found.cold, abs=1e-3)


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "adjiman", "ahmad-2", "aromatics", "colberg-morari", "four-stream", "phase-change",
        "ponce-ortega-4", "pulp-mill",
    ],
)  # fmt: skip
def test_the_levels_of_real_plants(name):
    tables = sorted((SHARED / "plant-data").glob(f"{name}.*"))
    approach = {"four-stream": 10, "colberg-morari": 20}.get(name)
    assert_levels_are_the_lps(flexhen.import_table(*tables, dt_min=approach).problem)


@pytest.mark.parametrize("seed", range(12))
def test_the_levels_of_random_problems(seed):
    assert_levels_are_the_lps(flexhen.load(random_problem(seed, 3, 3)))


def test_the_cheaper_steam_takes_all_that_it_can():
    """Only the dryer's air needs more than 120 degrees: 22.22 kW/K for the last 70."""
    loads = {x.name: x.duty for x in flexhen.targets(DESIGNS / "dairy.toml").levels}
    assert loads == pytest.approx(
        {"HP steam": 22.22 * 70, "LP steam": 2899.97, "Cooling water": 0, "Glycol": 159.3}
    )


def test_the_sweep_marks_its_cheapest_point_and_agrees_with_the_flag(cli):
    found = cli("targets", COST, "--json").json
    best = min(found["sweep"], key=lambda point: point["annual_cost"] or math.inf)
    assert found["best_dt_min"] == best["dt_min"] == 5
    there = cli("targets", COST, "--dt-min", 5, "--json").json
    assert (there["hot"], there["annual_cost"]) == (550, best["annual_cost"])
    assert "Cost curve" in Path("out/runs/cost-targets/report.html").read_text()


def test_own_contributions_are_scaled():
    problem = by_hand()
    for entry, share in zip(problem["streams"], (10, 5, 5)):
        entry["dt_contribution"] = share
    assert [flexhen.targets(problem, dt_min=x).cold for x in (None, 20)] == [50, 200]


def test_what_is_missing_is_named(cli):
    told = cli("targets", EXAMPLE1).stderr
    assert all(x in told for x in ("add h to H1", "add a price to", "add a [cost] table"))
    assert "cannot supply" in cli("targets", COST, "--dt-min", 60).stderr
    cli("targets", COST, "--dt-min", "nan", code=2)
    cli("targets", COST, "-o", "page.toml", code=2)
