"""Zones, caps, steam mains and heat pumps: right values, refusals, and where each shows."""

import itertools
from pathlib import Path

import pytest

import flexhen
from support import linear
from support.ampl import start_in_scip
from support.problems import FIXTURES, ROOT, SHARED, needs_shared, plant, stream, utility
from support.sites import assert_site_adds_up

CHEW = FIXTURES / "site" / "chew-20.toml"
FOOD = flexhen.changed(ROOT / "problems" / "examples" / "site.toml", goals=None)
QUICK = {"work_limit": 0.5, "threads": 1}


def two_zones(**main):
    """North can raise 1,000 kW of steam, and South can use 600."""
    streams = [
        stream("H1", 500, 400, 10, zone="North", h=1),
        stream("C1", 300, 360, 10, zone="South", h=1),
    ]
    utilities = [
        utility("LP", "main", 380, price=100, h=1, emissions=2) | main,
        utility("CW", "cold", 280, price=10, h=1),
    ]
    return plant(streams, utilities, between_zones="utilities", utility_measure="cost")


def test_the_three_targets_of_a_site(cli):
    zones = cli("targets", CHEW, "--json").json["zones"]
    assert [zones[key] for key in ("direct", "utilities", "apart")] == [87400, 131175, 162450]
    assert sum(zone["hot"] for zone in zones["each"]) == pytest.approx(162450)
    found = flexhen.targets(CHEW, page="site.html")
    assert found.hot == 131175
    assert "Site source and sink profiles" in Path("site.html").read_text()


@pytest.mark.exhaustive
@needs_shared
def test_the_pulp_mill_as_imported_and_with_its_zones_apart():
    tables = (SHARED / "plant-data" / f"pulp-mill.{x}.csv" for x in ("streams", "utilities"))
    imported = flexhen.import_table(next(tables), utilities=next(tables))
    assert [x.name for x in imported.problem.utilities if x.kind == "main"] == ["LPS", "HTHW"]
    assert any("between_zones" in note for note in imported.notes)
    apart = flexhen.changed(imported, design={"between_zones": "utilities"})
    found = flexhen.targets(apart)
    heating = found.zones.direct, found.zones.utilities, found.zones.apart
    assert heating == pytest.approx((155529, 178243, 212431), abs=1)
    assert any("188,755 kW" in notice for notice in found.notices)


@pytest.mark.parametrize(
    ("goal", "cost", "emissions", "sink", "power"),
    [("utility", 557400, 3196.8, 0, 0), ("emissions", 598216, 630.5, 1676, 375.4)],
)
def test_the_food_site_at_least_cost_and_at_least_emissions(goal, cost, emissions, sink, power):
    result = flexhen.solve(FOOD, minimize=goal)
    use, (pump,) = result.utility, result.utility.heat_pumps
    assert result.status == "optimal"
    found = use.cost, use.emissions, pump.sink_duty, pump.power
    assert found == pytest.approx((cost, emissions, sink, power), rel=2e-4)
    assert_site_adds_up(result)
    page = result.to_html()
    assert all(text in page for text in ("Steam mains", "Heat pumps", ">Bakery<"))
    assert flexhen.targets(FOOD).utility_cost == 557400


@pytest.mark.exhaustive
def test_the_pump_comes_in_along_the_front_of_cost_and_emissions():
    front = sorted(flexhen.pareto(FOOD, points=4, work_limit=12), key=lambda x: x.annual_cost.total)
    sinks = [x.utility.heat_pumps[0].sink_duty for x in front]
    assert (sinks[0], sinks[-1]) == pytest.approx((0, 1676), rel=0.01)
    assert len(front) > 2
    assert all(a.utility.emissions > b.utility.emissions for a, b in itertools.pairwise(front))


@pytest.mark.parametrize(("per_duty", "sink"), [(30, 1500), (3000, 0)])
@pytest.mark.exhaustive
def test_a_pump_is_bought_only_if_it_is_worth_its_capital(per_duty, sink):
    problem = flexhen.changed(FOOD, heat_pumps={"Heat pump": {"price": 700, "per_duty": per_duty}})
    result = flexhen.solve(problem, minimize="cost", flexibility=2, work_limit=2, threads=1)
    (pump,) = result.utility.heat_pumps
    assert pump.sink_duty >= sink - 1 if sink else pump.size is None
    assert_site_adds_up(result)
    model = flexhen.generate(problem, result=result, format="nl").write("out")[0]
    assert start_in_scip(model) == pytest.approx(result.annual_cost.total, rel=1e-6)


@pytest.mark.parametrize(
    ("main", "cost", "sold"),
    [
        ({}, 4000, 0),
        ({"max_export": 100, "credit": 20}, 1000, 100),
        ({"max_export": 900, "credit": 50}, -20000, 400),
    ],
)
def test_steam_that_is_raised_is_used_and_then_sold(main, cost, sold):
    result = flexhen.solve(two_zones(**main), minimize="utility")
    assert (result.status, result.utility.hot) == ("optimal", 0)
    assert (result.utility.cost, result.utility.mains[0].sold) == pytest.approx((cost, sold))
    costed = two_zones(**main) | {"cost": {"fixed": 10, "coefficient": 1}}
    cheapest = flexhen.solve(costed, minimize="cost", **QUICK)
    assert cheapest.utility.cost == pytest.approx(cost, abs=1)
    assert cheapest.annual_cost.lower_bound <= cheapest.annual_cost.total
    assert flexhen.solve(two_zones(**main)).satisfaction.min > 0


def test_a_zone_that_lives_on_anothers_steam_is_proven_for_its_drift():
    """With none to buy, 10 (100 - δ) must cover 10 (60 + δ)."""
    result = flexhen.solve(two_zones(max_duty=0), minimize="utility", flexibility=5)
    assert result.flexibility == pytest.approx(20)
    assert any("max_duty of LP" in text for text in result.limited_by)


@pytest.mark.parametrize(("flexibility", "least"), [(0, "200 kW"), (5, "300 kW")])
def test_a_cap_that_leaves_no_design_gives_the_least_that_would_do(flexibility, least):
    problem = flexhen.changed(
        two_zones(max_duty=50), streams={"C1": {"cp": 20}, "H1": {"deviation": 0}}
    )
    with pytest.raises(flexhen.InfeasibleError, match=f"LP that would do is {least}") as refusal:
        flexhen.solve(problem, minimize="utility", flexibility=flexibility)
    assert refusal.value.conflict == ["utilities[1].max_duty"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"heat_pumps": {"Heat pump": {"sink": 44}}}, r"heat_pumps\[1\].*sink: is not above"),
        ({"heat_pumps": {"Heat pump": {"efficiency": None, "cop": 1}}}, "needs one above 1"),
        ({"heat_pumps": {"Heat pump": {"efficiency": None, "cop": 9}}}, "above Carnot's 8.93"),
        ({"heat_pumps": {"Heat pump": {"cop": 3}}}, "either cop or efficiency"),
        ({"heat_pumps": {"Heat pump": {"zone": "Diary"}}}, "did you mean 'Dairy'"),
        ({"utilities": {"LP steam": {"credit": 301}}}, "credit: is above the price"),
        ({"utilities": {"HP steam": {"max_export": 5}}}, "is for a steam main"),
        ({"periods": {"a": {"share": 1, "utilities": {"LP steam": {"price": 9}}}}}, "above the"),
        ({"design": {"forbidden": [["Bakry", "Dairy"]]}}, "did you mean 'Bakery'"),
        ({"design": {"required": [["Bakery", "Dairy"]]}}, "names a zone"),
        ({"rules": {"few": "units(Cleening) <= 3"}}, "did you mean 'Cleaning'"),
        ({"rules": {"dirty": "emissions() >= 5"}}, "where a main may export"),
        ({"streams": {"Oven air": {"zone": "Raw milk"}}}, "also names a side"),
    ],
)
def test_a_site_that_cannot_be_is_refused(change, said):
    with pytest.raises(flexhen.InputError, match=said):
        flexhen.changed(FOOD, change)


def test_a_zone_stands_for_a_side_in_rules_in_forbidden_pairs_and_in_costs():
    direct = flexhen.changed(
        two_zones() | {"cost": {"coefficient": 1}},
        design={"between_zones": "direct"},
        utilities={"LP": {"kind": "hot"}},
    )

    def matches(**changes):
        result = flexhen.solve(flexhen.changed(direct, **changes), minimize="cost", **QUICK)
        return sum(x.duty for x in result.exchangers if x.unit.sides == ("H1", "C1"))

    assert matches() == pytest.approx(600)
    assert matches(rules={"pipe": "duty(North, South) <= 250"}) == pytest.approx(250, rel=1e-4)
    assert matches(design={"forbidden": [["North", "South"]]}) == 0
    assert matches(cost={"matches": [{"hot": "North", "cold": "South", "fixed": 1e6}]}) == 0


def test_a_unit_within_a_zone_counts_once():
    problem = flexhen.changed(FOOD, rules={"few": "units(Dairy) <= 9"})
    result = flexhen.solve(problem, minimize="utility")
    dairy = {x.name for x in problem.streams if x.zone == "Dairy"}
    assert result.rules[0].value == sum(bool(dairy & {x.hot, x.cold}) for x in result.exchangers)


@pytest.mark.parametrize(
    "periods",
    [{}, {"a": {"share": 1}, "b": {"share": 2, "utilities": {"Heat pump": {"price": 9}}}}],
)
@pytest.mark.exhaustive
def test_the_generated_files_have_the_sites_rows(periods):
    problem = flexhen.changed(FOOD, design={"stages": 1}, periods=periods)
    generated = flexhen.generate(problem, minimize="utility")
    linear.assert_gams_equals_lp(generated, "out", {})
    for name in ("max_duty_hp_steam", "main_lp_steam", "pump_heat_pump", "steam_sold"):
        assert all(name in generated.text(file) for file in generated.names)


def test_a_pump_that_is_there_keeps_its_size_and_costs_nothing():
    built = flexhen.solve(FOOD, minimize="emissions")
    today = {"exchangers": built.as_dict()["exchangers"]}
    today["heat_pumps"] = [{"name": "Heat pump", "size": 1000}]
    cheap = flexhen.changed(FOOD, heat_pumps={"Heat pump": {"price": 300}})
    rating = flexhen.flex(cheap, today)
    assert rating.utility.heat_pumps[0].sink_duty == pytest.approx(1000)
    assert "Evaporator feed" in [x.stream for x in rating.missed_targets]
    result = flexhen.solve(cheap, existing=today, minimize="cost", add=2, **QUICK)
    (pump,) = result.utility.heat_pumps
    assert (pump.sink_duty, pump.size, pump.capital) == pytest.approx((1000, 1000, 0), rel=1e-3)


def test_diff_knows_a_pump():
    (change,) = (
        x
        for x in flexhen.diff(FOOD, flexhen.changed(FOOD, heat_pumps={"Heat pump": {"fixed": 1}}))
        if x.area == "heat_pumps"
    )
    assert (change.subject, change.change) == ("Heat pump", "fixed 40000 -> 1")


def test_import_reads_areas_limits_co2_and_mains():
    Path("streams.csv").write_text(
        "Area,Name,Tin (C),Tout (C),CP (kW/K)\n"
        "Oven,H1,260,90,12\noven,C1,20,110,6\nHP,C2,15,85,10\n"
    )
    Path("utilities.csv").write_text(
        "Name,Type,Tin (C),Tout (C),Price (EUR/MWh),Max duty (MW),CO2 (kg/MWh),"
        "Max export (kW),Credit (EUR/MWh)\n"
        "HP,hot,190,190,40,0.4,200,,\nLP,both,140,140,30,unlimited,180,200,10\n"
        "CW,cold,12,20,2,,,,\n"
    )
    problem = flexhen.import_table(
        "streams.csv", utilities="utilities.csv", dt_min=8, hours=8000
    ).problem
    assert [x.zone for x in problem.streams] == ["Oven", "Oven", "HP zone"]
    high, low, _ = problem.utilities
    assert (high.max_duty, high.emissions) == pytest.approx((400, 1.6))
    assert (low.kind, low.max_duty, low.max_export, low.credit) == ("main", None, 200, 80)
    pointer = 'streams = "streams.csv"\nutilities = "utilities.csv"\ndesign.dt_min = 8\n'
    Path("old.toml").write_text(pointer + 'table.ignore = ["Max duty", "Max export"]')
    _, low, _ = (old := flexhen.load("old.toml")).utilities
    assert (old.streams[0].zone, low.kind, low.credit, low.emissions) == (None, "both", None, None)
