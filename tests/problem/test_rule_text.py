"""A rule's text is parsed, never run, and each fault in it is named with its place."""

from pathlib import Path

import pytest

import flexhen
from flexhen.problem.rule_text import MAX_DEPTH, MAX_LENGTH
from support.problems import EXAMPLE1, case_of_problem, document


def rules_of(text):
    return case_of_problem(document() | {"cases": {}, "rules": {"mine": text}}).rules


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("duty(h1) <= 5", "character 1: 'h1' is not a stream or a utility; did you mean 'H1'"),
        ("3 + dutty(H1) <= 5", "at character 5: 'dutty' is not a term; did you mean 'duty'"),
        ("duty(C1, H1) <= 5", "'C1' is not a hot stream or utility"),
        ("duty(HU, CU) <= 5", "no unit joins two utilities"),
        ("duty(H1) * units() <= 5", "a product of two terms"),
        ("1 / units() <= 5", "a division by a term"),
        ("units() / 0 <= 5", "divides by 0"),
        ("units() < 5", "only <=, >= and =="),
        ("units()", "<=, >= or =="),
        ("1 <= 2", "compares only numbers"),
        ("matched(H1) <= 1", "matched(HOT, COLD)"),
        ("splits(HU) <= 1", "is a utility"),
        ("area() <= 100", "add h, the film coefficient"),
        ("emissions() <= 100", "give at least one of them emissions"),
        ("units() <= 1e999", "above 1e+18"),
        ("units() <= 3 # or 4", "a # outside quotes"),
        ("units(Wash water) <= 2", "in quotes"),
        ("units() <= " + "1 + " * MAX_LENGTH + "1", f"the limit is {MAX_LENGTH}"),
        ("(" * 99 + "units()" + ")" * 99 + " <= 1", f"more than {MAX_DEPTH} deep"),
        ("-" * 99 + "units() <= 1", f"more than {MAX_DEPTH} deep"),
        ("open('ran', 'w') <= 1", "'open' is not a term"),
        ("units(open('ran', 'w')) <= 1", "is not a stream"),
    ],
)
def test_a_fault_names_the_rule_the_place_and_the_mend(cli, text, said):
    Path("p.toml").write_text(f'{EXAMPLE1.read_text()}\n[rules]\nmine = "{text}"\n')
    message = cli("solve", "p.toml", "--case", "II", code=2).stderr
    assert "p.toml" in message
    assert "rules.mine" in message
    assert said in message
    assert not Path("ran").exists()


def test_investment_says_that_it_needs_a_cost_table():
    problem = document() | {"rules": {"budget": "investment() <= 5"}}
    for side in (*problem["streams"], *problem["utilities"]):
        side["h"] = 1
    with pytest.raises(flexhen.InputError, match=r"needs a \[cost\] table"):
        flexhen.load(problem)


def test_both_sides_are_gathered_into_one_linear_form():
    (rule,) = rules_of("2 * (duty(H1, C1) - 10) + 3 <= duty('H1', C1) / 2 - units(C2) * 4")
    assert [(term.quantity, term.rate) for term in rule.terms] == [("duty", 1.5), ("units", 4)]
    assert rule.high == 17


def test_a_case_adds_rules_and_replaces_one_by_name():
    cases = {"own": {"rules": {"few": "units() <= 5", "plain": "splits() == 0"}}}
    problem = document() | {"rules": {"few": "units() <= 9"}, "cases": cases}
    result = flexhen.solve(problem, "own", minimize="utility")
    assert [(x.name, x.require) for x in result.rules] == [
        ("few", "units() <= 5"),
        ("plain", "splits() == 0"),
    ]
    assert result.units <= 5
