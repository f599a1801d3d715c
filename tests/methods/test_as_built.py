"""A plant that is built, rated as it runs: inputs that once went wrong, and random plants."""

import itertools
import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from flexhen.network.file import _Typed
from flexhen.network.keys import DERIVED
from flexhen.result.rating import RatedUnit
from flexhen.result.record import Exchanger
from support.gams_reader import Gams
from support.plants import built_plant, conductance, wide_open
from support.problems import FIXTURES, ROOT, document, slow
from support.rating import effectiveness, most_duty, survives

pytestmark = pytest.mark.usefixtures("impatient")
PLANTS = FIXTURES / "rating"
RETROFIT = ROOT / "problems" / "examples" / "retrofit.toml"
seeds = st.integers(0, 10**6)


def files(name):
    own = PLANTS / f"{name.partition('.')[0]}.toml"
    return own if own.exists() else RETROFIT, PLANTS / f"{name}.network.toml"


def rated(name, **more):
    return flexhen.flex(*files(name), **more)


def unchanged(name):
    problem, network = files(name)
    return flexhen.solve(problem, minimize="cost", existing=network, add=0, work_limit=0.05)


@pytest.mark.parametrize(
    ("name", "hot"),
    [
        ("twin-periods.ample", 300),
        ("close-approach", 300),
        ("useless-unit", 850),
        ("small-cooler", 2274.6),
        ("duties-rounded", 2400),
        ("duties-close", 2100),
        ("ciric-5", 17_584),
        ("preheat-6", 14_456),
    ],
)
def test_the_heating_of_a_plant(name, hot):
    found = rated(name)
    assert found.utility.hot == pytest.approx(hot, rel=5e-5)
    assert all(x.area_used <= x.area for x in found.exchangers)


@pytest.mark.parametrize("name", ["twin-periods.ample", "levels"])
def test_a_plant_at_its_best_has_nothing_to_save(name):
    change = unchanged(name).retrofit
    assert change.investment == 0
    assert -2 < change.saving <= 1e-3  # a retrofit leaves a hair of each area spare
    assert change.before.utility.cost == pytest.approx({"levels": 32_800}.get(name, 38_000))
    assert change.payback is None


def test_periods_keep_their_areas():
    tight, two = rated("twin-periods.tight", flexibility=20), rated("two-periods")
    assert (tight.flexibility_with_areas, tight.undersized) == (pytest.approx(20.949, abs=1e-3), [])
    assert [x.utility.hot for x in two.periods] == pytest.approx([266.67, 229.66], abs=0.01)
    assert two.flexibility_with_areas == pytest.approx(9.955, abs=1e-3)


def test_a_close_unit_is_listed_and_runs():
    found = rated("close-approach", at={"H": 0})
    assert (found.exchangers[0].duty, found.exchangers[0].approach) == pytest.approx((900, 10))
    assert "E1 (H-C in stage 1) is 10, below 20" in found.faults[0]
    assert found.at.exchangers[0].duty == pytest.approx(900)


def test_a_useless_unit_is_bypassed_and_stays_so_in_a_retrofit(cli):
    found = rated("useless-unit")
    assert (found.exchangers[0].in_service, found.exchangers[0].duty) == (False, 0)
    assert found.best.utility.hot == pytest.approx(825)  # NTU = 1, across 5 K
    result = unchanged("useless-unit")
    assert (result.units, result.retrofit.before.utility.hot) == (4, 850)
    assert [x.in_service for x in result.exchangers if x.stage] == [False]
    Path("r.json").write_text(result.to_json())
    assert cli("flex", files("useless-unit")[0], "r.json", "--json").json["utility"]["hot"] == 850
    cli("report", "r.json")
    assert flexhen.generate(result.source, result=result, format="gms").names


def test_a_missed_target_opens_every_output(cli):
    problem, network = files("small-cooler")
    (missed,) = cli("flex", problem, network, "--json").json["missed_targets"]
    assert (missed["stream"], missed["period"], missed["target"]) == ("Product", None, 80)
    assert missed["outlet"] == pytest.approx(80 + missed["duty"] / 25) == pytest.approx(80.84, 1e-3)
    assert next(iter(cli("flex", problem, network, "--json").json)) == "missed_targets"
    sentence = "Product misses its target of 80 °C by 0.844 K"
    assert cli("flex", problem, network).stdout.startswith(sentence)
    for ending in ("html", "csv"):
        cli("report", network, "--problem", problem, "-o", f"r.{ending}")
    page = Path("r.html").read_text(encoding="utf-8")
    assert page.index(sentence) < page.index("<dl")
    rows = [row.split(",") for row in Path("r.csv").read_text(encoding="utf-8").splitlines()[1:]]
    assert sum(float(row[14]) for row in rows) == 340
    before = unchanged("small-cooler").retrofit.before
    assert (before.utility.hot, before.missed_targets[0].stream) == (
        pytest.approx(2274.6, abs=0.1),
        "Product",
    )


def test_a_point_that_misses_a_target_says_by_how_much(cli):
    done = cli("flex", *files("duties-rounded"), "--at", "Product=+60", "--json", code=3)
    (missed,) = done.json["at"]["missed_targets"]
    assert missed["stream"] == "Product"
    assert done.json["at"]["exchangers"][-1]["hot_out"] == pytest.approx(missed["outlet"])


def test_measured_duties_are_reconciled_and_better_running_is_shown_apart():
    found = rated("duties-rounded")
    (moved,) = found.reconciled
    assert (moved.unit[:5], moved.measured, moved.duty) == ("E-105", 1655, pytest.approx(1650))
    assert found.best.utility.hot == pytest.approx(2274.6, abs=0.1)
    first = found.exchangers[0]  # 1200 kW across 70 and 30 K
    assert first.u_implied == pytest.approx(1200 / 80 / (40 / math.log(70 / 30)))
    change = unchanged("duties-rounded").retrofit
    assert change.running_saving == pytest.approx(found.best.saving)
    assert change.payback == pytest.approx(change.investment / (change.saving - found.best.saving))


def test_measured_duties_hold_whatever_dt_min():
    problem = document(RETROFIT)
    problem["design"]["dt_min"] = 30
    assert flexhen.flex(problem, files("duties-close")[1]).utility.hot == 2100


@pytest.mark.parametrize(
    ("changes", "hot", "fault"),
    [
        ({4: {"duty": 1720}}, None, None),  # out of balance by no more than noise
        ({0: {"area": 60}}, None, "E-101 (Reactor outlet-Recycle in stage 1) has 60 m²"),
        ({0: {"area": 73.5}}, 2404.6, None),  # short by less than 2%
        ({n: {"duty": None} for n in (2, 3, 4, 5)}, 2400, None),
    ],
)
def test_which_measured_duties_are_used(changes, hot, fault):
    rows = document(files("duties-rounded")[1])["exchangers"]
    found = flexhen.flex(RETROFIT, [row | changes.get(at, {}) for at, row in enumerate(rows)])
    assert [fault in text for text in found.faults] == [True] * bool(fault)
    assert all(x.area_used <= x.area for x in found.exchangers)
    assert hot is None or found.utility.hot == pytest.approx(hot, abs=1)


def test_a_cross_within_the_error_of_measuring_is_reconciled():
    problem, network = files("close-approach")
    rows = document(network)["exchangers"]
    rows[0]["area"] = 2e4
    measured = [row | {"duty": duty} for row, duty in zip(rows, (1005, 195, 95))]
    assert flexhen.flex(problem, measured).exchangers[0].duty == pytest.approx(1e6 / 1001)


def test_an_unknown_key_leads_the_output_and_u_is_used(cli):
    first = cli("flex", *files("typo")).stdout.splitlines()[0]
    assert all(word in first for word in ("'aera'", "E-102", "did you mean 'area'"))
    match = rated("typo").exchangers[0]
    assert (match.u, match.duty) == (0.3, pytest.approx(most_duty(24, 1 / 15, 1 / 30, 110)))
    assert "'aera'" in unchanged("typo").notices[0]


def test_no_key_of_our_own_output_is_unknown():
    written = {*Exchanger.model_fields, *RatedUnit.model_fields}
    assert written | {"frozen", "max_added"} == DERIVED | {*_Typed.model_fields}


def test_the_other_branch_takes_the_rest():
    """The small branch is not throttled to dt_min, which would cost 20 kW more."""
    small = effectiveness(30 / 2, 2 / 10) * 2 * 160
    large = effectiveness(30 / 10, 10 / 18) * 10 * 150
    found = rated("split.one-fraction")
    assert [x.hot_fraction for x in found.exchangers[:2]] == [0.1, 0.9]
    assert (
        found.utility.hot == pytest.approx(2700 - small - large) == pytest.approx(1085.9, abs=0.1)
    )


def test_fractions_above_one_are_bad_input(cli):
    error = cli("flex", *files("split.too-much"), code=2).stderr
    assert "exchangers[2].hot_fraction" in error
    assert "take 1.4 of the flow of H1" in error


def check_by_ntu(problem, rows, loads, missed):
    """Follow each stream through the duties, and simulate each unit at its inlets."""
    streams = {s["name"]: s for s in problem["streams"]}
    for name, s in streams.items():
        heat = sum(x.duty for x in loads if name in (x.hot, x.cold))
        outlet = s["supply"] + math.copysign(heat / s["cp"], s["target"] - s["supply"])
        assert outlet == pytest.approx(missed.get(name, s["target"]), abs=1e-3)
    for x in (x for x in loads if x.duty):
        slopes = []
        for side, name, way in (("hot", x.hot, 1), ("cold", x.cold, -1)):
            inlet, outlet = getattr(x, f"{side}_in"), getattr(x, f"{side}_out")
            slopes.append(abs(inlet - outlet) / x.duty)
            if s := streams.get(name):
                assert slopes[-1] == pytest.approx(
                    1 / s["cp"] / getattr(x, f"{side}_fraction"), 1e-4
                )
                if x.stage:
                    ahead = [y for y in loads if y.stage and way * y.stage < way * x.stage]
                    heat = sum(y.duty for y in ahead if getattr(y, side) == name)
                    assert inlet == pytest.approx(s["supply"] - way * heat / s["cp"])
        row = next(row for row in rows if row["tag"] == x.tag)
        most = most_duty(conductance(problem, row), *slopes, x.hot_in - x.cold_in)
        assert x.duty <= most * (1 + 1e-5) + 1e-4


@settings(max_examples=25)
@given(seeds)
@pytest.mark.exhaustive
def test_no_figure_uses_more_area_than_is_there(seed):
    problem, rows = built_plant(seed)
    found = flexhen.flex(problem, rows, at={"H1": 7})
    check_by_ntu(
        problem, rows, found.exchangers, {x.stream: x.outlet for x in found.missed_targets}
    )
    assert all(x.area_used <= x.area for x in found.exchangers)
    problem["streams"][0]["supply"] += 7
    check_by_ntu(
        problem, rows, found.at.exchangers, {x.stream: x.outlet for x in found.at.missed_targets}
    )


def at_best(found):
    return (found.best or found).utility.cost


def test_a_rating_is_the_simulation_with_the_best_units_open():
    agreed = 0
    for seed in range(20):
        problem, rows = built_plant(seed, ample=True, splits=False)
        found, matches = flexhen.flex(problem, rows), [row for row in rows if "stage" in row]
        duties = {s["name"]: s["cp"] * abs(s["supply"] - s["target"]) for s in problem["streams"]}
        none, costs = sum(x * (100 if name[0] == "C" else 10) for name, x in duties.items()), []
        for mask in itertools.product((0, 1), repeat=len(matches)):
            chosen = list(itertools.compress(matches, mask))
            heats = wide_open(problem, chosen)
            used = {n: sum(q for q, x in zip(heats, chosen) if n in x.values()) for n in duties}
            if all(heats >= 0) and all(used[name] <= duties[name] for name in duties):
                costs.append(none - 110 * sum(heats))
        assert at_best(found) <= min(costs) * (1 + 1e-4)
        # It does better only by throttling a unit, as where a stream would pass its target.
        working = [x for x in found.exchangers if x.stage and x.duty]
        if not found.best and all(x.area_used > 0.99999 * x.area for x in working):
            assert found.utility.cost == pytest.approx(min(costs), rel=1e-6)
            agreed += 1
    assert agreed >= 8


@pytest.mark.exhaustive
@settings(max_examples=8)
@given(seeds)
def test_a_period_rates_exactly_as_it_does_alone(seed):
    problem, rows = built_plant(seed)
    changes = {"H1": {"cp": problem["streams"][0]["cp"] * 0.7}, "C1": {"supply": 305}}
    other = problem | {"streams": [s | changes.get(s["name"], {}) for s in problem["streams"]]}
    periods = {"a": {"share": 2}, "b": {"share": 1, "streams": changes}}
    both = flexhen.flex(problem | {"periods": periods}, rows)
    alone = [flexhen.flex(problem, rows), flexhen.flex(other, rows)]
    for period, own in zip(both.periods, alone):
        assert [x.duty for x in period.exchangers] == pytest.approx(
            [x.duty for x in own.exchangers]
        )
        missed = [(x.stream, x.outlet) for x in both.missed_targets if x.period == period.name]
        assert missed == [(x.stream, pytest.approx(x.outlet)) for x in own.missed_targets]
    least = min(x.flexibility_with_areas for x in alone)
    assert both.flexibility_with_areas == pytest.approx(least, abs=1e-3)


@pytest.mark.exhaustive
@settings(max_examples=12)
@given(seeds, st.integers(0, 20), st.sampled_from([0.3, 0.9]))
def test_less_area_never_lowers_the_least_utility_cost(seed, which, share):
    problem, rows = built_plant(seed, ample=True)
    for row in (row for row in rows if "stage" in row):  # a split that is not given follows areas
        row.pop("hot_fraction", None), row.pop("cold_fraction", None)
    before = flexhen.flex(problem, rows)
    rows[which % len(rows)]["area"] *= share
    after = flexhen.flex(problem, rows)
    assert after.missed_targets or at_best(after) >= at_best(before) * (1 - 1e-4)


@pytest.mark.parametrize("goal", ["cost", slow("utility"), slow("units"), slow(None)])
def test_a_retrofit_saves_only_by_what_it_buys_or_by_better_running(goal):
    for seed in range(2):
        problem, rows = built_plant(f"{goal} {seed}", ample=True)
        problem["design"]["dt_min"] = 1
        today = flexhen.flex(problem, rows)
        result = flexhen.solve(problem, minimize=goal, existing=rows, add=0, work_limit=0.05)
        change = result.retrofit
        assert change.before.utility == today.utility.model_copy(update={"peak": None})
        assert change.saving <= change.running_saving + 1e-3 or change.added_area > 0
        assert {x.tag: x.u_stated and x.u for x in result.exchangers} == {
            x["tag"]: x.get("u") for x in rows
        }
        assert survives(result.as_dict())
        assert flexhen.flex(problem, result).utility.cost == pytest.approx(result.utility.cost)


def test_a_retrofit_that_buys_nothing_saves_what_better_running_does():
    problem = document(RETROFIT)
    problem["cost"]["coefficient"] = 1e7
    network = files("duties-rounded")[1]
    change = flexhen.solve(
        problem, minimize="cost", existing=network, add=0, work_limit=0.1
    ).retrofit
    assert (change.added_area, change.payback) == (0, None)
    assert change.running_saving == pytest.approx(16_299, abs=1)
    assert change.saving == pytest.approx(change.running_saving, rel=2e-3)


def test_the_generated_model_has_a_units_own_u():
    rows = document(files("duties-rounded")[1])["exchangers"]
    rows = [{key: row[key] for key in row if key != "duty"} for row in rows]
    rows[1]["u"] = 2
    result = flexhen.solve(RETROFIT, minimize="cost", existing=rows, add=0, work_limit=0.05)
    source = flexhen.generate(RETROFIT, result=result, format="gms").text("retrofit.gms")
    assert Gams(None).run(source).starts["ideal_cost"] == (
        pytest.approx(result.annual_cost.total),
        [],
    )
    assert survives(result.as_dict())
