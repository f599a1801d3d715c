"""The tables of a retrofit and of a ladder, and the marks on their drawings."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from flexhen.problem.case import Case
from flexhen.report.figures import Table, figure, grouped
from flexhen.report.summary import missed_sentence, proof_text
from flexhen.result.record import PlantState, Record, Retrofit

_MARKS = {
    "new": "new",
    "move": "moved",
    "repipe": "re-piped",
    "split": "branch",
    "enlarge": "larger",
}


_SEARCH = {True: "cut short", False: "ended", None: ""}


def _flexibility(state: PlantState) -> str:
    with_areas = state.flexibility_with_areas
    return figure(state.flexibility if with_areas is None else with_areas)


def retrofit_table(record: Record, case: Case) -> Table | None:
    change = record.retrofit
    if change is None:
        return None
    states = [change.before, change.after]
    values: dict[str, Callable[[PlantState], str]] = {
        f"Hot utility [{case.duty_unit}]": lambda state: figure(state.utility.hot),
        f"Cold utility [{case.duty_unit}]": lambda state: figure(state.utility.cold),
        "Utility cost a year": lambda state: grouped(state.utility.cost),
        f"Flexibility [{case.unit_of('flexibility')}]": _flexibility,
        "Units": lambda state: str(state.units),
    }
    rows = [[name, *(of(x) if x else figure(None) for x in states)] for name, of in values.items()]
    totals = {
        "Area bought [m²]": change.added_area,
        "Investment": change.investment,
        "Saving a year": change.saving,
        "By better running alone": change.running_saving or None,
        "Payback [years]": change.payback,
    }
    rows += [[name, "", grouped(value)] for name, value in totals.items() if value is not None]
    missed = (change.before and change.before.missed_targets) or []
    note = " ".join(f"Today, {missed_sentence(x, case)}." for x in missed)
    note += " The payback leaves out what better running alone saves." * bool(change.running_saving)
    return Table("Retrofit", ["", "Before", "After"], rows, note=note.strip())


def changes_table(record: Record) -> Table | None:
    if record.retrofit is None or not (found := record.retrofit.changes):
        return None
    if all(change.investment is None for change in found):
        return Table("Changes", ["Change"], [[change.text] for change in found])
    rows = [[change.text, grouped(change.investment)] for change in found]
    rows += [["In all", grouped(record.retrofit.investment)]] * (len(found) > 1)
    return Table("Changes", ["Change", "Investment"], rows)


def marks(record: Record) -> dict[str, str]:
    """By tag, a word for each change to a unit."""
    words: dict[str, dict[str, None]] = {}
    for change in (record.retrofit and record.retrofit.changes) or ():
        words.setdefault(change.unit, {})[_MARKS[change.kind]] = None
    return {tag: ", ".join(own) for tag, own in words.items()}


def steps(records: Sequence[Record]) -> list[tuple[Record, Retrofit]]:
    """Those that are the steps of a ladder."""
    return [(x, x.retrofit) for x in records if x.retrofit and x.retrofit.step is not None]


def ladder_alerts(records: Sequence[Record]) -> list[str]:
    found = [(str(step.step), step.alert) for _, step in steps(records) if step.alert]
    if len(found) < 2:
        return [f"Step {number}: {alert}" for number, alert in found]
    names, mend = ", ".join(number for number, _ in found), found[0][1].rpartition(" To keep")[2]
    return [f"Steps {names} leave the plant less flexible than it is today. To keep{mend}"]


def ladder_table(records: Sequence[Record], case: Case) -> Table:
    """Only the columns that some step has a figure in."""
    found, none = steps(records), figure(None)
    columns = {
        "Changes": [f"{y.step}" + " best" * bool(x.front and x.front.compromise) for x, y in found],
        "Investment": [grouped(step.investment) for _, step in found],
        "Saving a year": [grouped(step.saving) for _, step in found],
        "Payback [years]": [figure(step.payback, 2) for _, step in found],
        f"Hot utility [{case.duty_unit}]": [figure(x.utility.hot) for x, _ in found],
        "Annual cost": [grouped(x.annual_cost.total if x.annual_cost else None) for x, _ in found],
        f"Flexibility [{case.unit_of('flexibility')}]": [_flexibility(y.after) for _, y in found],
        "Proof": [x.proof or none for x, _ in found],
        "Search": [_SEARCH[step.cut_short] or none for _, step in found],
    }
    shown = {title: cells for title, cells in columns.items() if {*cells} != {none}}
    (record, first), note = found[-1], "Enlarging a unit is not counted as a change."
    if before := first.before:
        note += f" Today it has {figure(before.utility.hot)} {case.duty_unit} of hot utility and"
        note += f" {_flexibility(before)} {case.unit_of('flexibility')} of flexibility."
    if all(x.proof == "proven" for x, _ in found):
        note += f" Each step is {proof_text(record, case)}."
    if any(step.cut_short for _, step in found):
        note += " A step that was cut short ran out of time or work, and may have a better project."
    note += " No project was found with fewer changes." * bool(found[0][1].step)
    return Table("The ladder", [*shown], list(map(list, zip(*shown.values()))), 1, note)


def step_tables(records: Sequence[Record]) -> list[Table]:
    """The changes of each step that differs from the one before."""
    found: list[Table] = []
    for record, step in steps(records):
        table = changes_table(record)
        if table and not (found and found[-1].rows == table.rows):
            title = (
                f"With at most {step.step} change{'s' * (step.step != 1)}"
                if step.step
                else "With no change"
            )
            found.append(replace(table, title=title))
    return found
