"""The tables and sentences of a rating."""

from flexhen.methods.fitting import NOT_USED
from flexhen.problem.case import Case
from flexhen.problem.measures import u_unit
from flexhen.report.decision import basis_of
from flexhen.report.figures import Table, figure, flows_text, grouped, moves, percent
from flexhen.report.maintenance import readings_table, upkeep_lines
from flexhen.report.summary import limit_lines, missed_sentence, use_lines
from flexhen.report.tables import shell_columns
from flexhen.result.rating import Flexibility
from flexhen.result.record import tags

_MOST_LIMITS = 3


def alerts(found: Flexibility, case: Case) -> list[str]:
    """What opens a rating: keys that were not read, targets that are missed, and other faults."""
    faults = [f"Fault: {fault}." for fault in found.faults]
    missed = [f"{missed_sentence(x, case)}." for x in found.missed_targets]
    missed += ["Every figure below is of the plant as it then runs."] * bool(missed)
    first = len(found.unknown_keys) + any(NOT_USED in fault for fault in found.faults)
    return [*faults[:first], *missed, *faults[first:]]


def headline(found: Flexibility, case: Case) -> list[tuple[str, str]]:
    step, sized = case.unit_of("flexibility"), found.flexibility_with_areas is not None
    lines = (
        use_lines(found.utility, found.annual_cost, case, basis_of(case)) if found.utility else []
    )
    if best := found.best:
        text = f"{figure(best.utility.hot)} {case.duty_unit} hot, {figure(best.utility.cold)} cold"
        text += f", which saves {grouped(best.saving)} a year" * bool(best.saving)
        lines.append(("At its best", f"{text}, with the same units"))
    sized = sized and not found.floats
    lines += [
        *upkeep_lines(found, case),
        ("Across the pinch", f"{figure(found.cross_pinch)} {case.duty_unit}"),
    ]
    if found.flexibility is None:
        return [*lines, ("Flexibility", "not known, since time ran out")]
    lines += [
        ("Flexibility", f"{figure(found.flexibility)} {step}" + ", with unlimited areas" * sized),
        *([("Worst inlets", moves(found.worst_vertex))] if found.worst_vertex else []),
        *limit_lines(found.limited_by, found.exchangers)[:_MOST_LIMITS],
    ]
    if sized:
        lines.append(("With its areas", f"{figure(found.flexibility_with_areas)} {step}"))
        lines += limit_lines(found.limited_with_areas, found.exchangers)[:_MOST_LIMITS]
    if found.floats:
        lines.append(("Proof", "none: it is checked at corners, with the bypasses that there are"))
    elif found.proof == "checked":
        lines.append(("Proof", "none: these flexibilities are checked at corners and inside them"))
    if found.flexibility_index is not None:
        asked = (
            f"{figure(found.index_for)} {step}{flows_text(found.flow_ranges, len(case.streams))}"
        )
        lines.append(
            (
                "Flexibility index",
                f"{figure(found.flexibility_index, 4)}, {found.proof}, of {asked}",
            )
        )
    if (point := found.failing_point) and found.flow_ranges:
        lines += [("Fails at", point.text), *limit_lines(point.limited_by, found.exchangers)]
    return lines


def undersized_table(found: Flexibility, case: Case) -> Table | None:
    if not found.undersized:
        return None
    rows = [
        [
            x.unit,
            figure(x.area, 4),
            *(figure(y, 4) if y else "no finite area" for y in (x.area_needed, x.area_added)),
        ]
        for x in found.undersized
    ]
    title = f"Too small for {case.amount('flexibility', found.wanted or 0.0)}"
    title += flows_text(found.flow_ranges, len(case.streams))
    return Table(title, ["Unit", "Has [m²]", "Needs [m²]", "Add [m²]"], rows)


def reconciled_table(found: Flexibility, case: Case) -> Table | None:
    if found.readings:
        return readings_table(found, case)
    heat = case.duty_unit
    rows = [
        [
            x.unit + f", period {x.period}" * bool(x.period),
            figure(x.measured),
            figure(x.duty),
            f"{x.duty - x.measured:+.3g}",
        ]
        for x in found.reconciled
    ]
    headings = ["Unit", f"Measured [{heat}]", f"Used [{heat}]", f"Moved [{heat}]"]
    return Table("Measured duties that were moved to balance", headings, rows) if rows else None


def best_table(found: Flexibility, case: Case) -> Table | None:
    """The duties to change, in the longest period."""
    heat, best = case.duty_unit, found.best.exchangers if found.best else []
    rows = [
        [tag, figure(today.duty), figure(then.duty)]
        for tag, today, then in zip(tags(found.exchangers), found.exchangers, best)
        if figure(today.duty, 4) != figure(then.duty, 4)
    ]
    headings = ["Unit", f"Today [{heat}]", f"At best [{heat}]"]
    return Table(f"To run at its best{case.during(None).when}", headings, rows) if rows else None


def rooms_table(found: Flexibility, case: Case) -> Table | None:
    if found.missed_targets or not found.rooms:
        return None
    step = case.unit_of("flexibility")
    rows = [
        [name, *("no limit" if way is None else figure(way) for way in (room.down, room.up))]
        for name, room in found.rooms.items()
    ]
    with_areas = ", with these areas" * bool(found.alone_with_areas)
    title = f"How far each inlet may move alone{with_areas}"
    return Table(title, ["Stream", f"Down [{step}]", f"Up [{step}]"], rows)


def flows_table(found: Flexibility, case: Case) -> Table | None:
    rows = [
        [name, percent(room.low), "no limit" if room.high is None else percent(room.high)]
        for name, room in found.flows_alone.items()
    ]
    return (
        Table("How far each flow may move alone", ["Stream", "Down to", "Up to"], rows)
        if rows
        else None
    )


def use_table(found: Flexibility, case: Case) -> Table:
    """Only the columns that some unit has a figure in."""
    units, u = found.exchangers, u_unit(case.duty_unit, case.temperature_unit)
    implied = any(x.u_implied and x.has_bypass is None for x in units)
    columns: dict[str, list[float | None]] = {
        f"Across the pinch [{case.duty_unit}]": [x.cross_pinch for x in units],
        f"Approach [{case.unit_of('flexibility')}]": [x.approach for x in units],
        f"U [{u}]": [x.u if implied or found.readings else None for x in units],
        "U implied": [x.u_implied if implied else None for x in units],
        "Area [m²]": [x.area for x in units],
        "Area used [m²]": [x.area_used for x in units],
        "Capital a year": [x.cost for x in units],
        "Utility a year": [x.utility_cost for x in units],
    }
    shown = {title: cells for title, cells in columns.items() if any(x is not None for x in cells)}
    texts = [
        [
            grouped(x) if "a year" in title else figure(x, 3 if title[:2] in ("U ", "Ap") else 5)
            for x in cells
        ]
        for title, cells in shown.items()
    ]
    note = "An implied U below the stated one shows fouling, or an open bypass." * implied
    shells = shell_columns(units)
    rows = list(map(list, zip(tags(units), *texts, *shells.values())))
    return Table("Unit by unit", ["Unit", *shown, *shells], rows, note=note)


TABLES = (use_table, reconciled_table, best_table, undersized_table, rooms_table, flows_table)
