"""How two problems differ in meaning. Order never counts."""

from collections.abc import Iterator, Mapping
from typing import Any

from flexhen.comparison.changes import Change, changes
from flexhen.comparison.renames import differing_keys, renames
from flexhen.problem.rule_text import RuleText
from flexhen.problem.schema import Problem, RuleEntry

_SIDES = ("streams", "utilities", "heat_pumps")


def between_problems(old: Problem, new: Problem) -> Iterator[Change]:
    """Yield the changes from one problem to another."""
    before, after = _by_area(old), _by_area(new)
    for area in before:
        for subject, change in changes(before[area], after[area]):
            yield Change(area, subject, change)


def with_new_names(old: Problem, new: Problem) -> tuple[Problem, list[Change]]:
    """Return the earlier problem with each renamed side, period and case named anew, and which."""
    document, after, found = old.as_document(), _by_area(new), list[Change]()
    for areas in (_SIDES, ("periods",), ("cases",)):
        before, names = _by_area(Problem.model_validate(document)), dict[str, str]()
        for area in areas:
            own = renames(before[area], after[area], differing_keys)
            found += [Change(area, was, f"renamed to {now}") for was, now in own.items()]
            names |= own
        if areas[1:]:
            document = _with_sides(document, names)
        elif names:
            document[areas[0]] = {names.get(x, x): y for x, y in document[areas[0]].items()}
    return Problem.model_validate(document), found


def _with_sides(part: Any, names: Mapping[str, str], key: str = "") -> Any:
    """Return a part of a document, which stands under `key`, with these sides named anew."""
    if isinstance(part, list):
        return [_with_sides(item, names, key) for item in part]
    if not isinstance(part, dict):
        return part
    if key == "rules":
        return {name: _rule_with_sides(rule, names) for name, rule in part.items()}
    is_table = key in _SIDES and not isinstance(part.get("name"), str)
    named = ("name",) if key in _SIDES else ("hot", "cold")
    return {
        names.get(inner, inner) if is_table else inner: names.get(value, value)
        if inner in named and isinstance(value, str)
        else _with_sides(value, names, "" if is_table or key in ("periods", "cases") else inner)
        for inner, value in part.items()
    }


def _spelt(rules: Mapping[str, RuleEntry] | None) -> dict[str, str]:
    """Return each rule in one standard spelling, so that spaces and quotes do not count."""
    return {
        name: RuleText(x.require).spelt() + (", everywhere" if x.at == "everywhere" else "")
        for name, x in (rules or {}).items()
    }


def _rule_with_sides(rule: str | dict[str, str], names: Mapping[str, str]) -> Any:
    if isinstance(rule, str):
        return RuleText(rule).spelt(names)
    return rule | {"require": RuleText(rule["require"]).spelt(names)}


def _by_area(problem: Problem) -> dict[str, dict[str, Any]]:
    def rules(design: dict[str, Any]) -> dict[str, Any]:
        lists = {key: design[key] for key in ("forbidden", "required") if key in design}
        return design | {
            key: {f"{match['hot']}-{match['cold']}": match for match in matches}
            for key, matches in lists.items()
        }

    whole = problem.model_dump(mode="json", exclude_none=True)
    if matches := whole.get("cost", {}).get("matches"):
        whole["cost"]["matches"] = {f"{x.pop('hot')}-{x.pop('cold')}": x for x in matches}
    cases = {
        name: case.model_dump(mode="json", exclude_unset=True)
        for name, case in problem.cases.items()
    }
    return {
        "problem": {
            key: whole[key]
            for key in ("temperature_unit", "duty_unit", "cost", "equipment", "retrofit")
            if key in whole
        },
        "streams": {entry.pop("name"): entry for entry in whole["streams"]},
        "utilities": {entry.pop("name"): entry for entry in whole["utilities"]},
        "heat_pumps": {entry.pop("name"): entry for entry in whole.get("heat_pumps", ())},
        "periods": whole["periods"],
        "design": rules(whole["design"]),
        "rules": _spelt(problem.rules),
        "goals": whole.get("goals", {}),
        "cases": {
            name: case
            | {"design": rules(case.get("design", {})), "rules": _spelt(problem.cases[name].rules)}
            for name, case in cases.items()
        },
    }
