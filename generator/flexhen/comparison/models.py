"""How two LP files differ in meaning. Order never counts."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from flexhen.comparison.changes import Change, changes
from flexhen.comparison.renames import renames
from flexhen.problem.objectives import GOALS
from flexhen.render.lp_reader import LpModel, LpRow


def between_models(old: LpModel, new: LpModel) -> Iterator[Change]:
    names = renames(_uses(old), _uses(new), lambda was, now: 0 if was == now else 2)
    yield from (Change("streams", was, f"renamed to {now}") for was, now in names.items())
    old = _with_labels(old, names)
    for area, read in (("streams", _streams), ("goals", _goals)):
        for subject, change in changes(read(old), read(new)):
            yield Change(area, subject, change)
    if (old.direction, old.objective) != (new.direction, new.objective):
        aims = [f"{model.direction} {' + '.join(model.objective)}" for model in (old, new)]
        yield Change("goals", "objective", " -> ".join(aims))
    yield from between_equations(old, new)
    yield from _families("variables", "columns", _columns(old), _columns(new))


def between_equations(old: LpModel, new: LpModel) -> Iterator[Change]:
    def parts(row: LpRow) -> dict[str, Any]:
        return {**row[0], "sense": row[1], "right side": row[2]}

    before, after = ({name: parts(row) for name, row in model.rows.items()} for model in (old, new))
    return _families("equations", "rows", before, after)


def _labels(name: str) -> list[str]:
    return name.partition("(")[2].removesuffix(")").split(",")


def _uses(model: LpModel) -> dict[str, Counter[tuple[object, ...]]]:
    """Return, for each label, the numbers that it goes with. They stay if only names change."""
    uses: dict[str, Counter[tuple[object, ...]]] = defaultdict(Counter)
    for row, (terms, _, limit) in model.rows.items():
        for column, value in terms.items():
            for label in _labels(column):
                uses[label][row.partition("(")[0], column.partition("(")[0], value, limit] += 1
    return uses


def _with_labels(model: LpModel, names: Mapping[str, str]) -> LpModel:
    def anew(name: str) -> str:
        labels = ",".join(names.get(label, label) for label in _labels(name))
        return f"{name.partition('(')[0]}({labels})" if labels else name

    if not names:
        return model
    rows = {
        anew(name): ({anew(column): x for column, x in terms.items()}, sense, limit)
        for name, (terms, sense, limit) in model.rows.items()
    }
    bounds = {anew(column): ends for column, ends in model.bounds.items()}
    return replace(model, rows=rows, bounds=bounds, binaries=set(map(anew, model.binaries)))


def _columns(model: LpModel) -> dict[str, dict[str, Any]]:
    names = {name for terms, _, _ in model.rows.values() for name in terms}
    return {
        name: {"binary": True}
        if name in model.binaries
        else dict(zip(("lower", "upper"), model.bounds.get(name, (0.0, math.inf))))
        for name in names
    }


def _families(
    area: str, noun: str, old: Mapping[str, Any], new: Mapping[str, Any]
) -> Iterator[Change]:
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in sorted({*old, *new}):
        if old.get(name) != new.get(name):
            verb = "added" if name not in old else "removed" if name not in new else "changed"
            found[name.partition("(")[0]][verb].append(name)
    for family, verbs in found.items():
        for verb, (first, *others) in verbs.items():
            how = (
                ": " + " ".join(next(changes(old[first], new[first]))) if verb == "changed" else ""
            )
            count = f"{len(others) + 1} {noun} {verb}, such as" if others else verb
            yield Change(area, family, f"{count} {first}{how}")


def _streams(model: LpModel) -> dict[str, dict[str, float]]:
    """Each stream's data, as its rows at the nominal point hold it."""
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for name, (terms, _, limit) in model.rows.items():
        family, _, labels = name.partition("(")
        # A stream's label is followed by its location, if any, and the point.
        stream = labels.rsplit(",", 1 + family.endswith("_stage"))[0]
        if labels.endswith("nominal)") and family.startswith(("hot_", "cold_")):
            if family.endswith("_balance"):
                found[stream]["duty"] = limit
            elif family.endswith("_inlet"):
                found[stream]["supply"] = limit
            elif family.endswith("_stage"):
                found[stream]["cp"] = terms.get(
                    f"t({stream},1,nominal)", found[stream].get("cp", 0)
                )
    return found


def _goals(model: LpModel) -> dict[str, dict[str, float]]:
    rows = {goal: model.rows.get(f"{goal}_goal") for goal in GOALS}
    return {
        goal: {"best": float(f"{row[2] - row[0].get(f'mu({goal})', 0):.11g}"), "worst": row[2]}
        for goal, row in rows.items()
        if row
    }
