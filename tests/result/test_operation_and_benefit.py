"""What the manager, the vendor and the operator get, and what one Python call hands the next."""

import io
import random
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import flexhen
from support.fine_steps import STEPS, Plant, ft_of
from support.problems import (
    EXAMPLE1,
    ROOT,
    costed_problem,
    document,
    drifting_problem,
    plant,
    real_problem,
    seasonal_problem,
    seeds,
    stream,
    utility,
)
from support.rating import Rating, most_duty

pytestmark = pytest.mark.usefixtures("impatient")
EXAMPLES = ROOT / "problems" / "examples"


def cheapest(problem, flexibility=3, **more):
    more = {"threads": 1, "work_limit": 0.2} | more
    return flexhen.solve(problem, minimize="cost", flexibility=flexibility, **more)


def sheets_of(source):
    flexhen.write_report(source, "book.xlsx")
    book = CalamineWorkbook.from_path("book.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def area_with_its_bypass(simulated, at, duties):
    """In fine steps, with only the rest of one side's flow going through the unit."""
    size, shares = simulated.sizes[at], np.linspace(0, 1, 2 * STEPS + 1)
    through = 1 - size["bypass"]["nominal"]
    sides = []
    for side in ("hot", "cold"):
        own = shares if side == "hot" else 1 - shares
        own = own / through if side == size["bypass"]["side"] else own
        sides.append(simulated._side(at, side, own if side == "hot" else 1 - own, duties, {}, {}))
    (hot, first), (cold, second) = sides
    if (hot - cold).min() < 0.05 or through < 1e-3:  # the steps, or its six digits, are too coarse
        return None
    ft = (
        ft_of(hot[0], hot[-1], cold[-1], cold[0], size["shells"])
        if size["type"] == "shell-1-2"
        else 1
    )
    return duties[at] * np.mean(((first + second) / (hot - cold))[1::2]) / ft if ft > 0.3 else None


@seeds(1, 24)
def test_each_bypass_at_its_share_gives_the_nominal_duty(seed):
    maker = [costed_problem, real_problem, drifting_problem, seasonal_problem][seed % 4]
    result = cheapest(maker(8000 + seed)).as_dict()
    periods = sorted(result.get("periods", []), key=lambda x: -x["share"])
    simulated, duties = Plant(result, *periods[:1]), [x["duty"] for x in result["exchangers"]]
    tried = 0
    for at, unit in (x for x in enumerate(result["exchangers"]) if "bypass" in x[1]):
        bypass = unit["bypass"]
        assert 0 <= bypass["nominal"] <= bypass["most"] <= 1
        if {unit["hot"], unit["cold"]} - {x["name"] for x in result["source"]["streams"]}:
            assert (unit["control"], bypass["most"]) == ("utility", 0)
            continue
        assert unit["control"] == ("bypass" if bypass["most"] else "none")
        line = simulated.lines[unit[bypass["side"]]]
        if unit["duty"] < 1e-4:
            assert bypass["nominal"] == 1
        elif abs(line.ends[-1] - line.ends[-2]) >= 1 and (
            area := area_with_its_bypass(simulated, at, duties)
        ):
            assert area == pytest.approx(unit["area_needed"], rel=5e-3)
            tried += 1
    assert tried


class Throttled(Rating):
    """It holds each match to at least what it passes with its bypass as far open as is listed."""

    def __init__(self, result, period=None):
        super().__init__(result, period)
        self.result = result

    def further_rows(self, shifts, flows):
        for at, unit in enumerate(self.result["exchangers"]):
            bypass = unit.get("bypass", {"most": 1})  # none on a unit with no area
            if unit["control"] == "utility" or bypass["most"] == 1 or not self.serving[at]:
                continue
            ends = {x: self._side(at, x, shifts, flows) for x in ("hot", "cold")}
            slopes = {x: abs((out - inlet)[at]) for x, (inlet, out) in ends.items()}
            slopes[bypass["side"]] /= 1 - bypass["most"]
            each = most_duty(unit["u"] * unit["area_needed"], slopes["hot"], slopes["cold"], 1)
            row = -each * (1 - 1e-3) * (ends["hot"][0] - ends["cold"][0])
            row[at] += 1
            yield row


def runs_as_listed(result, seed=0):
    """At the corners and at points inside, in every period, with only the listed bypasses."""
    for period in result.get("periods") or [None]:
        rating = Throttled(result, period)
        for shifts, flows in rating.points(
            result["sized_for"] * (1 - 1e-4), random.Random(seed), 12
        ):
            if not rating.runs(shifts, flows=flows):
                return False
    return True


@seeds(2, 30)
def test_a_design_meets_every_target_with_only_the_listed_bypasses(seed):
    maker = [costed_problem, drifting_problem, seasonal_problem][seed % 3]
    problem = maker(8100 + seed, *[(2, 2), (5, 4)][seed % 10 == 4])
    problem["design"].pop("max_units", None)
    assert runs_as_listed(cheapest(problem).as_dict(), seed)


def test_the_readmes_design_needs_each_bypass_and_all_of_its_opening():
    result = cheapest(EXAMPLES / "cost.toml", 5).as_dict()
    assert runs_as_listed(result)
    assert result["control_proof"] == "proven"
    bypassed = [unit for unit in result["exchangers"] if unit["bypass"]["most"]]
    assert bypassed
    for unit in bypassed:
        bypass, most = unit["bypass"], unit["bypass"]["most"]
        assert unit["stage"]
        assert bypass["holds"] in [x["name"] for x in result["source"]["streams"]]
        for bypass["most"] in (0, 0.85 * most):
            assert not runs_as_listed(result)
        bypass["most"] = most


def test_the_peak_of_each_utility():
    """The match does what it can, 800 kW less 50 for each inlet that has moved against it."""
    units = [{"hot": "H", "cold": "C", "stage": 1}, {"hot": "HU", "cold": "C"}]
    result = cheapest(one_match(), 5, structure=[*units, {"hot": "H", "cold": "CU"}])
    match, heater, cooler = result.exchangers
    assert (heater.control, cooler.control) == ("utility", "utility")
    each = most_duty(match.u * match.area_needed, 0.1, 0.1, 1)
    needs = [
        (800 - 10 * cold - heat, 800 + 10 * hot - heat)
        for hot in (-5, 5)
        for cold in (-5, 5)
        for heat in [min(each * (100 + hot - cold), 800 - 10 * cold, 800 + 10 * hot)]
    ]
    peak = result.utility.peak
    assert (peak["HU"], peak["CU"]) == pytest.approx([*map(max, zip(*needs))], abs=0.1)
    assert peak["HP"] == 0
    assert "Peaks" in result.to_html()


def one_match(**more):
    streams = [stream("H", 400, 320, 10, h=1), stream("C", 300, 380, 10, h=1)]
    utilities = [
        utility("HU", "hot", 450, h=1, price=100, emissions=2),
        utility("HP", "hot", 600, h=1, price=300, emissions=3),
        utility("CU", "cold", 280, h=1, price=10),
    ]
    cost = {"fixed": 1000, "coefficient": 1000, "annual_factor": 0.1}
    return plant(streams, utilities) | {"cost": cost, "currency": "EUR"} | more


def test_a_design_is_set_against_no_heat_recovery(cli):
    """One match of 80 m² takes the place of a heater of 15.243 m² and a cooler of 21.972 m²."""
    result = cheapest(one_match(), 0)
    benefit = result.benefit
    assert (benefit.against, benefit.saving, benefit.emissions_saved) == (
        "no heat recovery",
        88_000,
        1600,
    )
    assert benefit.investment == pytest.approx(1000 * (80 - 15.243 - 21.972) - 1000, abs=1)
    assert benefit.payback == pytest.approx(benefit.investment / 88_000)
    assert result.exchangers[0].bypass.most == 0
    page = result.to_html().partition("<h2>")[0]
    for text in (
        "8,100 EUR",
        "88,000 EUR",
        "0.47 years",
        "1,600 t less than",
        "Proven: these areas",
        "Not proven: ",
    ):
        assert text in page
    assert "needs no bypass" in result.to_svg()


def test_a_retrofit_is_set_against_today():
    units = [{"hot": "HP", "cold": "C", "area": 10}, {"hot": "H", "cold": "CU", "area": 30}]
    result = cheapest(one_match(), 0, existing=units, add=1)
    assert (result.benefit.against, result.benefit.payback) == ("today", result.retrofit.payback)
    assert (result.benefit.saving, result.benefit.emissions_saved) == pytest.approx((248_000, 2400))


def test_with_no_utility_for_a_stream_there_is_nothing_to_compare_with():
    problem = one_match()
    del problem["utilities"][2]
    assert cheapest(problem, 0).benefit is None


def test_what_was_only_checked_is_not_called_proven():
    result = cheapest(EXAMPLES / "cost.toml").model_copy(
        update={"proof": "checked", "proof_points": 16}
    )
    proven, unproven = flexhen.report.decision.what_is_proven(
        result, flexhen.result.record.case_of(result)
    )
    assert "drift" not in proven
    assert "drift by up to 3 K, which was only checked at 16 points" in unproven


@pytest.mark.exhaustive
def test_the_vendors_workbook():
    problem = document(EXAMPLES / "shells.toml")
    problem["streams"][0] |= {"name": "=1+1", "fouling": 0.2, "flow_range": [0.9, 1.1]}
    problem["streams"][1]["name"], problem["currency"] = "<b>", "=<b>"
    result = cheapest(problem)
    sheets = sheets_of(result)
    assert list(sheets) == ["Exchangers", "Summary", "Streams", "Specifications"]
    assert sheets["Exchangers"][0][:6] == ["Network", "Unit", "Hot", "Cold", "Stage", "Duty [kW]"]
    assert dict(map(tuple, sheets["Summary"]))["Cost a year [=<b>]"] == result.annual_cost.total
    assert [row[0] for row in sheets["Streams"][1:3]] == ["=1+1", "<b>"]
    headings, *rows = sheets["Specifications"]
    specified = [dict(zip(headings, row)) for row in rows]
    assert [x["Point"] for x in specified] == ["nominal", "sizing"] * result.units
    for x in specified[1::2]:
        passes = x["U, fouled [kW/m2/K]"] * x["Area [m2]"] * x["Ft"] * x["LMTD [K]"]
        assert passes == pytest.approx(x["Duty [kW]"], rel=0.02)
        assert x["Hot fouling [m2 K/kW]"] == 0.2 * (x["Hot side"] == "=1+1")
    with zipfile.ZipFile("book.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
        assert b"#,##0.0" in book.read("xl/styles.xml")
    rating = flexhen.flex(problem, result)
    assert list(sheets_of(rating)) == list(sheets)
    flexhen.write_report(rating, "rating.html")
    shown = [
        result.to_html(),
        Path("rating.html").read_text(encoding="utf-8"),
        rating._repr_html_(),
    ]
    for page in (*shown, flexhen.targets(result)._repr_html_()):
        assert not any(text in page for text in ("=<b>", "><b><", " <b> "))
    assert all(">&lt;b&gt;<" in page for page in shown)


def test_what_one_call_returns_the_next_accepts():
    imported = flexhen.import_table(EXAMPLES / "exchangers.csv", dt_min=10)
    targets, rating = flexhen.targets(imported), flexhen.flex(imported, imported)
    assert (targets.hot, rating.utility.hot) == (750, 2500)
    assert flexhen.flex(rating, rating).utility == rating.utility
    ladder = flexhen.pareto(targets, existing=rating, changes=1, work_limit=0.2, threads=1)
    assert flexhen.flex(ladder, ladder).units == ladder[-1].units
    assert flexhen.generate(ladder[0], result=ladder[0]).names
    for source in (imported, targets, rating, ladder, ladder[0]):
        for ending in ("html", "svg", "csv", "xlsx"):
            flexhen.write_report(source, path := Path(f"x.{ending}"))
            assert len(path.read_bytes()) > 200
    assert "The ladder" not in targets._repr_html_()
    assert "Payback" in ladder._repr_html_() or "Saving" in ladder._repr_html_()
    assert list(ladder.to_pandas()["changes"]) == [0, 1]
    assert rating.to_pandas().set_index("tag").loc["E-102", "duty"] == 2000
    assert targets.to_pandas("levels")["duty"].sum() == 1650
    assert 0 <= ladder[0].to_pandas()["bypass.most"].max() <= 1


@pytest.mark.parametrize(
    "call",
    [
        lambda x: flexhen.targets(x),
        lambda x: flexhen.solve(x),
        lambda x: flexhen.flex(EXAMPLE1, x),
        lambda x: flexhen.solve(EXAMPLE1, existing=x),
        lambda x: flexhen.generate(EXAMPLE1, result=x),
        lambda x: flexhen.write_report(x, "x.html"),
        lambda x: flexhen.write_report(EXAMPLE1, x),
        lambda x: flexhen.import_table(x),
        lambda x: flexhen.load_results(x),
        lambda x: flexhen.read_listing(x),
        lambda x: flexhen.diff(x, EXAMPLE1),
    ],
)
@pytest.mark.parametrize("wrong", [3, [3], io.StringIO("x"), object()])
def test_a_wrong_type_is_an_input_error(call, wrong):
    with pytest.raises(flexhen.InputError, match="is needed here"):
        call(wrong)


def test_tables_with_no_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    targets = flexhen.targets(EXAMPLE1)
    assert targets.to_rows("levels")[0].keys() == {"name", "kind", "duty", "cost"}
    with pytest.raises(flexhen.InputError, match="pip install pandas"):
        targets.to_pandas()
    with pytest.raises(flexhen.InputError, match="did you mean 'levels'"):
        targets.to_rows("level")


def test_an_inlet_that_may_reach_its_target_is_still_compared():
    found = cheapest(EXAMPLES / "cost.toml", flexibility=90)
    assert found.benefit.against == "no heat recovery"


def test_specification_sheets_give_mass_flows_and_a_change_of_phase_by_its_duty():
    problem = one_match(flow_unit="kg/s")
    problem["streams"] = [
        {"name": "H", "supply": 400, "target": 399, "duty": 3200, "h": 1},
        {"name": "C", "supply": 300, "target": 380, "flow": 4, "cp": 10, "h": 1},
    ]
    headings, *rows = sheets_of(cheapest(problem, 0))["Specifications"]
    match = dict(zip(headings, rows[0]))
    assert (match["Hot change of phase"], match.get("Hot flow [kW/K]", "")) == ("condenses", "")
    assert (match["Cold mass flow [kg/s]"], match["Cold flow [kW/K]"]) == pytest.approx((4, 10))
    assert match["Duty [kW]"] == pytest.approx(800)
