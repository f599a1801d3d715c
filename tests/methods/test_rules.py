"""Users' rules and templates: right values, conflicts, and where each rule shows."""

import itertools
from pathlib import Path

import pytest

import flexhen
from support import linear
from support.problems import AWKWARD, EXAMPLE1, FIXTURES, ROOT, renamed
from support.rules import assert_rules_kept

RULES, MODELS = FIXTURES / "rules", FIXTURES / "faulty-models"
SYNHEAT = ROOT / "problems" / "cost" / "synheat-4.toml"
BOILER = {"require": "duty(HU) <= 2500", "at": "everywhere"}
QUICK = {"work_limit": 0.3, "threads": 1}


def ruled(problem=EXAMPLE1, **rules):
    return flexhen.changed(problem, rules=rules)


@pytest.mark.parametrize(
    ("rule", "least", "mean", "utility", "flexibility", "binding"),
    [
        (BOILER, 0.6310, 0.7203, 3750, 71.55, True),
        ("100 <= duty(H1, C2) <= 500", 0.7521, 0.8761, 4111.5, 90, True),
        ("units(C2) <= 1", 0.6848, 0.7472, 3750, 74.24, True),
        ("matched(H2, C1) <= matched(H1, C1)", 0.7302, 0.8651, 4250, 90, None),
    ],
)
def test_example_1_with_a_rule(rule, least, mean, utility, flexibility, binding):
    result = flexhen.solve(ruled(mine=rule), "II")
    assert result.status == "optimal"
    found = result.satisfaction
    assert (found.min, found.mean) == pytest.approx((least, mean), abs=6e-5)
    assert result.utility.total == pytest.approx(utility, abs=0.06)
    assert min(result.flexibility, 90) == pytest.approx(flexibility, abs=0.006)
    assert binding in (result.rules[0].binding, None)
    assert_rules_kept(result)


@pytest.mark.exhaustive
def test_emissions_are_a_goal_and_the_front_prices_a_tonne():
    path = RULES / "two-fuels.toml"
    for goal, tonnes in (("emissions", 385), ("utility", 900)):
        result = flexhen.solve(path, minimize=goal)
        assert (result.status, result.utility.emissions) == ("optimal", pytest.approx(tonnes))
    problem = flexhen.changed(path, goals={"utility": {}, "emissions": {}})
    compromise = flexhen.solve(problem)
    assert compromise.goals["emissions"].best == pytest.approx(385)
    assert 385 < compromise.utility.emissions < 900
    front = sorted(flexhen.pareto(problem), key=lambda x: -x.utility.emissions)
    assert [front[0].utility.emissions, front[-1].utility.emissions] == pytest.approx([900, 385])
    for dirty, clean in itertools.pairwise(front):
        saved = dirty.utility.emissions - clean.utility.emissions
        more = clean.utility.cost - dirty.utility.cost
        assert clean.front.abatement_cost == pytest.approx(more / saved, rel=1e-4)


@pytest.mark.parametrize("goal", ["utility", "cost"])
def test_a_conflict_is_named_by_its_places(cli, goal):
    message = cli("solve", RULES / "conflict.toml", "--minimize", goal, code=3).stderr
    assert [line.strip() for line in message.splitlines() if line.startswith("  design")] == [
        "design.forbidden[1]: forbidden HU-C2",
        "design.forbidden[2]: forbidden H2-C2",
        "design.required[1].min_duty: the min_duty of H1-C1, 1500 kW",
    ]
    assert "stages" not in message


def test_more_stages_are_advised_where_they_help():
    with pytest.raises(flexhen.InfeasibleError, match=r"design\.stages = 4"):
        flexhen.solve(ruled(thrice="units(H1, C1) >= 3"), "V", minimize="utility")


def test_each_rule_is_a_named_equation_in_every_file():
    problem = ruled(boiler=BOILER, window="100 <= duty(H1, C2) <= 500", plain="splits() == 0")
    linear.assert_gams_equals_lp(flexhen.generate(problem, "II"), "both", {})
    for format in ("gms", "lp", "mps", "nl"):
        text = "".join(
            x.read_text() for x in flexhen.generate(problem, "II", format=format).write(format)
        )
        for name in ("rule_boiler", "rule_window_low", "rule_window_high", "rule_plain"):
            assert name in text, (format, name)


@pytest.mark.parametrize("names", AWKWARD)
def test_any_name_can_stand_in_a_rule_and_name_one(names):
    problem = renamed(names) | {"rules": {names[0]: f"units({names[3]!r}) <= 1"}}
    linear.assert_gams_equals_lp(flexhen.generate(problem, "II"), "out", {})
    assert flexhen.solve(problem, "II").satisfaction.min == pytest.approx(0.6848, abs=6e-5)


def test_diff_has_a_line_for_each_rule_that_changed():
    old = ruled(same="units(C2)<=1", raised="duty(HU) <= 2000", gone="splits() == 0")
    new = ruled(same="units( 'C2' ) <= 1", raised="duty(HU) <= 2500", boiler=BOILER)
    assert sorted(x.subject for x in flexhen.diff(old, new) if x.area == "rules") == [
        "boiler",
        "gone",
        "raised",
    ]


def test_flex_says_which_rules_a_plant_breaks(solved):
    rating = flexhen.flex(
        ruled(few="units() <= 5", loose="duty(HU) <= 9000"), solved(1, "II"), "II"
    )
    assert [(x.name, x.kept) for x in rating.rules] == [("few", False), ("loose", True)]
    assert any("few" in fault for fault in rating.faults)


def test_a_rule_for_the_whole_envelope_limits_a_plants_flexibility(solved):
    free = solved(1, "II")
    rating = flexhen.flex(ruled(boiler=BOILER), free, "II")
    assert rating.flexibility < 72 < free.flexibility
    assert any("boiler" in text for text in rating.limited_by)


def test_a_budget_holds_at_every_step_of_a_ladder():
    example = ROOT / "problems" / "examples"
    job = {"existing": example / "retrofit.network", "changes": 2, **QUICK}
    problem = example / "retrofit.toml"
    budget = 0.6 * flexhen.solve(problem, minimize="cost", **job).retrofit.investment
    steps = flexhen.pareto(ruled(problem, budget=f"investment() <= {budget}"), **job)
    assert 0 < max(step.retrofit.investment for step in steps) <= budget


def test_an_area_can_be_met_exactly():
    result = flexhen.solve(ruled(SYNHEAT, spare="area(H1, C2) == 50"), minimize="cost", **QUICK)
    assert_rules_kept(result)
    assert result.rules[0].binding


def test_a_template_with_more_rows_is_solved_as_written():
    capped = flexhen.solve(
        MODELS / "two-streams.toml", minimize="utility", templates=MODELS / "match-cap"
    )
    assert (capped.status, capped.utility.total) == ("optimal", pytest.approx(0, abs=1e-6))
    assert max(x.duty for x in capped.exchangers) <= 1000 + 1e-6
    assert capped.run.templates == ["lp/model.lp.j2"]


def test_a_template_with_rows_at_every_vertex_gives_the_rules_optimum():
    result = flexhen.solve(EXAMPLE1, "II", templates=MODELS / "boiler")
    assert (result.status, result.satisfaction.min) == ("optimal", pytest.approx(0.6310, abs=6e-5))


def test_a_template_that_a_search_would_pass_over_is_refused(cli):
    command = ("solve", SYNHEAT, "--minimize", "cost", "--templates", MODELS / "window")
    assert "[rules]" in cli(*command, code=2).stderr
    Path("mine/gams").mkdir(parents=True)
    source = (ROOT / "templates/gams/model.gms.j2").read_text()
    Path("mine/gams/model.gms.j2").write_text(source + "\nq.up('H1','C2',k,n) = 0;\n")
    assert "[rules]" in cli("solve", EXAMPLE1, "--case", "II", "--templates", "mine", code=2).stderr
