"""The tables of a rating on upkeep: what to clean, how to set the splits, and the test run."""

from flexhen.problem.case import Case
from flexhen.problem.measures import u_unit
from flexhen.report.figures import Table, figure, grouped, money
from flexhen.report.summary import Lines
from flexhen.result.maintenance import Saving
from flexhen.result.rating import Flexibility

_MOST_READINGS = 8


def _saved(saving: Saving, case: Case) -> str:
    parts = [f"{grouped(saving.heating)} {case.duty_unit} of heating"]
    parts += [f"{money(saving.money, case.currency)} a year"] * (saving.money is not None)
    missed = ", ".join(saving.missed_targets)
    return " and ".join(parts) + f", but {missed} would miss its target" * bool(missed)


def upkeep_lines(found: Flexibility, case: Case) -> Lines:
    """Return the headline on fouling, on the best unit to clean, and on the splits."""
    lines = []
    if found.all_clean and (
        shares := [x.u / x.u_clean for x in found.cleaning if x.u and x.u_clean]
    ):
        span = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (min(shares), max(shares))))
        lines.append(
            ("Fouling", f"U is {span} of clean; all clean saves {_saved(found.all_clean, case)}")
        )
        if (first := found.cleaning[0]).heating > 0 or (first.money or 0) > 0:
            lines.append(("Clean first", f"{first.unit}, which saves {_saved(first, case)}"))
    if found.best_splits:
        lines.append(("Best splits", f"save {_saved(found.best_splits, case)}"))
    return lines


def cleaning_table(found: Flexibility, case: Case) -> Table | None:
    """Return what cleaning each unit saves, best first."""
    units, u = found.cleaning, u_unit(case.duty_unit, case.temperature_unit)
    columns = {
        "Unit": [x.unit for x in units],
        f"U [{u}]": [figure(x.u, 3) for x in units],
        "U clean": [figure(x.u_clean, 3) for x in units],
        f"Heating [{case.duty_unit}]": [figure(x.heating, 4) for x in units],
        "Money a year": [grouped(x.money) for x in units],
        "CO₂ [t a year]": [grouped(x.emissions) for x in units],
        "Then misses": [", ".join(x.missed_targets) or figure(None) for x in units],
    }
    shown = {title: cells for title, cells in columns.items() if {*cells} != {figure(None)}}
    note = "Each saving is for that unit alone, with the splits as they are. They do not add up."
    rows = list(map(list, zip(*shown.values())))
    return Table("What cleaning saves", [*shown], rows, note=note) if units else None


def splits_table(found: Flexibility, case: Case) -> Table | None:
    """Return the fractions that would save most."""
    rows = [
        [x.stream, ", ".join(tags) or "bypass", f"{today:.1%}", f"{best:.1%}"]
        for x in (found.best_splits.splits if found.best_splits else ())
        for tags, today, best in zip(x.branches, x.today, x.best)
    ]
    return (
        Table("The splits that save most", ["Stream", "Branch", "Today", "Best"], rows, 2)
        if rows
        else None
    )


def readings_table(found: Flexibility, case: Case, in_full: bool = True) -> Table | None:
    """Return the readings of a test run and their moves: all, or those that moved most."""
    readings, units = found.readings, {"duty": case.duty_unit}
    note = "A move is also given in standard deviations of its reading."
    if not in_full and len(readings) > _MOST_READINGS:
        readings = sorted(readings, key=lambda x: -abs(x.reconciled - x.measured) / x.deviation)
        readings = readings[:_MOST_READINGS]
        note += f" These moved most of {len(found.readings)}; the page has them all."
    rows = [
        [
            x.unit,
            f"{x.of.replace('_', ' ')} [{units.get(x.of, case.temperature_unit)}]",
            figure(x.measured),
            figure(x.reconciled),
            "left out" if x.left_out else f"{(x.reconciled - x.measured) / x.deviation:+.1f}",
        ]
        for x in readings
    ]
    headings = ["Unit", "Reading", "Measured", "Used", "Deviations"]
    return Table("The test run, reconciled", headings, rows, 2, note) if rows else None
