"""Whether some levels of the columns are a solution of a model file, and if not, why."""

from collections.abc import Mapping
from dataclasses import dataclass

from flexhen.algebra.rows import Column, Row
from flexhen.render.steps import StepFile

_DIGITS = 2e-5  # of a row's terms: some solvers print only six digits
_WHOLE = 1e-4


@dataclass(frozen=True)
class Misfit:
    """The first fault of a solution, and whether a loss of its last lines explains them all."""

    text: str
    cut_short: bool = False


def misfit(file: StepFile, rows: Mapping[str, Row], named: Mapping[str, float]) -> Misfit | None:
    """Return why levels by name do not solve a file, or None if they do. One not given is 0."""
    by_name = {name: column for column, name in file.columns.items()}
    if unknown := [name for name in named if name not in by_name]:
        return Misfit(f"it has {unknown[0][:60]}, which this one has not")
    levels = {by_name[name]: level for name, level in named.items()}
    faults: dict[str, list[Column]] = {}  # with the columns that each one bears on
    for column, name in file.columns.items():
        level, (low, high) = levels.get(column, 0.0), file.expander.bounds(column)
        if not low - _WHOLE - _DIGITS * abs(low) <= level <= high + _WHOLE + _DIGITS * abs(high):
            faults[f"{name} is {level:g}, which is out of its bounds"] = [column]
        elif column[0].is_whole and abs(level - round(level)) > _WHOLE:
            faults[f"{name} is {level:g}, which is not whole"] = [column]
    for name, row in rows.items():
        if not _holds(file, row, levels):
            faults[f"it breaks the row {name}"] = [
                *row.terms,
                *file.expander.inner_columns(row.terms),
            ]
    if not faults:
        return None
    # A file that is cut short lacks a column in every fault, and some of those cannot be 0.
    absent = [
        [x for x in columns if x in file.columns and x not in levels] for columns in faults.values()
    ]
    order, last = list(file.columns), next(reversed(levels), None)
    later = set(order[order.index(last) + 1 :] if last else order)
    lacks_the_end = any(len(columns) == 1 for columns in faults.values()) or any(
        map(later.intersection, absent)
    )
    return Misfit(next(iter(faults)), all(absent) and lacks_the_end)


def _holds(file: StepFile, row: Row, levels: Mapping[Column, float]) -> bool:
    parts = [rate * file.expander.level(column, levels) for column, rate in row.terms.items()]
    excess = sum(parts) - row.limit
    allowed = _DIGITS * (sum(map(abs, parts)) + max(1.0, *map(abs, row.terms.values())))
    return {"<=": excess, ">=": -excess, "=": abs(excess)}[row.sense] <= allowed
