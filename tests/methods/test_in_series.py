"""Units in series on the water of a main: right values, refusals, and where the sections show."""

from pathlib import Path

import pytest

import flexhen
from support import linear
from support.ampl import start_in_scip
from support.envelope import assert_it_holds
from support.problems import plant, stream, utility
from support.sites import assert_site_adds_up

LEAST = {"minimize": "utility", "flexibility": 0}


def loop(zone="North", **main):
    """Water goes from 70 to 90. Warm can only take it to 80, and Hot has 100 kW for the rest."""
    streams = [
        stream("Hot", 110, 100, 10, zone="North", h=1),
        stream("Warm", 90, 80, 30, zone=zone, h=1),
        stream("Wash", 20, 60, 25, zone="South", h=1),
    ]
    utilities = [
        utility("HW", "main", 90, 70, price=100, h=1, emissions=2, in_series=2) | main,
        utility("CW", "cold", 20, price=10, h=1),
    ]
    cost = {"fixed": 100, "coefficient": 20, "exponent": 1}
    return plant(streams, utilities, between_zones="utilities") | {"cost": cost}


@pytest.mark.parametrize(
    ("problem", "heating"), [(loop(), 800), (loop(in_series=1), 900), (loop("East"), 900)]
)
def test_two_coolers_of_one_zone_share_the_range_of_a_main(problem, heating):
    result = flexhen.solve(problem, **LEAST)
    assert (result.status, result.utility.hot) == ("optimal", pytest.approx(heating))
    assert result.utility.by_name.keys() == {"HW", "CW"}
    (main,) = result.utility.mains
    assert (main.name, main.raised, main.used) == ("HW", pytest.approx(1000 - heating), 1000)
    assert_site_adds_up(result)


def test_the_target_is_that_of_the_whole_main_and_says_what_sections_would_gain():
    without, found = flexhen.targets(loop(in_series=1)), flexhen.targets(loop())
    assert without.hot == found.hot == 600  # if bought heat finished the water that Warm begins
    assert without.levels == found.levels
    assert any("less than 900 kW" in x and "in_series" in x for x in without.notices)
    assert any("less than 800 kW" in x for x in found.notices)


def test_a_design_for_cost_uses_the_sections_and_is_proven_rated_and_reported(cli):
    result = flexhen.solve(loop(), minimize="cost", flexibility=1, work_limit=0.5, threads=1)
    coolers = {x.cold: (x.hot, x.cold_in, x.cold_out) for x in result.exchangers}
    assert (coolers["HW_1"], coolers["HW_2"]) == (("Warm", 70, 80), ("Hot", 80, 90))
    assert (result.proof, result.utility.peak.keys()) == ("proven", {"HW", "CW"})
    assert result.annual_cost.lower_bound <= result.annual_cost.total
    assert_it_holds(result)
    assert flexhen.flex(loop(), result).utility.hot == pytest.approx(800)
    Path("result.json").write_text(result.to_json())
    for name in ("page.html", "book.xlsx"):
        cli("report", "result.json", "-o", name)
    assert "HW_2" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.exhaustive
def test_the_generated_files_have_the_sections_and_their_rows():
    problem = flexhen.changed(loop(max_export=500, credit=60), design={"stages": 2})
    generated = flexhen.generate(problem, minimize="utility")
    linear.assert_gams_equals_lp(generated, "out", {})
    assert all("series_hw_2_coolers_in_north" in generated.text(x) for x in generated.names)
    result = flexhen.solve(problem, minimize="cost", flexibility=1, work_limit=0.5, threads=1)
    model = flexhen.generate(problem, result=result, format="nl").write("out")[0]
    assert start_in_scip(model) == pytest.approx(result.annual_cost.total, rel=1e-6)


def test_a_mains_name_stands_for_its_sections_too():
    barred = flexhen.changed(loop(), design={"forbidden": [{"hot": "Warm", "cold": "HW"}]})
    assert flexhen.solve(barred, **LEAST).utility.hot == pytest.approx(900)
    limited = loop() | {"rules": {"pipe": "duty(North, HW) <= 150"}}
    assert flexhen.solve(limited, **LEAST).utility.hot == pytest.approx(850)


def test_a_cap_and_exports_count_the_sections():
    with pytest.raises(flexhen.InfeasibleError, match=r"least max_duty of HW .* is 800 kW"):
        flexhen.solve(loop(max_duty=700), **LEAST)
    selling = flexhen.changed(
        loop(max_export=500, credit=60),
        streams={"Wash": {"cp": 1}},
        design={"utility_measure": "cost"},
    )
    for minimize in ("utility", "cost"):
        result = flexhen.solve(selling, minimize=minimize, flexibility=0, work_limit=0.5, threads=1)
        assert result.utility.mains[0].sold == pytest.approx(160)
        assert result.utility.cost == pytest.approx(200 * 10 - 160 * 60)
        assert result.annual_cost.total >= (result.annual_cost.lower_bound or -1e9)


def test_the_sections_follow_their_main_in_a_period():
    hotter = {"share": 1, "utilities": {"HW": {"supply": 100}}}  # Warm cannot reach 85
    result = flexhen.solve(loop() | {"periods": {"usual": {"share": 1}, "hot": hotter}}, **LEAST)
    assert [x.utility.hot for x in result.periods] == pytest.approx([800, 900])


def test_a_log_is_replayed_unless_it_moves_the_main():
    result = flexhen.solve(loop(), **LEAST)
    Path("log.csv").write_text("Time,Hot inlet,HW inlet\n2025-01-01,110,90\n2025-01-02,110,91\n")
    with pytest.raises(flexhen.InputError, match=r"'HW inlet' moves HW.*log.ignore"):
        flexhen.replay(loop(), result, "log.csv")
    found = flexhen.replay(loop() | {"log": {"ignore": ["HW inlet"]}}, result, "log.csv")
    assert (found.utility.hot, found.peak.by_name["HW"]) == pytest.approx((800, 800), rel=1e-4)
    for name in ("HW", "HW_1"):
        with pytest.raises(flexhen.InputError, match="cannot yet move with in_series"):
            flexhen.flex(loop(), result, at={name: 1})


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (loop(kind="hot"), "in_series: is for a main"),
        (loop(target=90), "in_series: needs a range of temperature"),
        (loop(deviation=1), "in_series: cannot yet stand beside deviation"),
        (loop(in_series=6), "in_series: must be .* 5"),
        (loop("HW_2"), "names a section 'HW_2'"),
        (
            loop() | {"periods": {"one": {"share": 1, "utilities": {"HW_1": {"price": 1}}}}},
            "is a section of HW",
        ),
    ],
)
def test_a_fault_names_its_place_and_its_mend(problem, message):
    with pytest.raises(flexhen.InputError, match=message):
        flexhen.solve(problem, **LEAST)
