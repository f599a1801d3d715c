"""The lines and tables of the targets, shared by the terminal and the page."""

from collections.abc import Sequence

from flexhen.problem.measures import difference_unit
from flexhen.report.figures import Table, figure, grouped
from flexhen.report.summary import Lines, cost_parts
from flexhen.result.targets import Pinch, Targets


def pinch_text(pinches: Sequence[Pinch], degree: str) -> str:
    texts = [
        f"{figure(x.shifted)} {degree} shifted"
        + ("" if x.hot is None else f" ({figure(x.hot)} hot, {figure(x.cold)} cold)")
        for x in pinches
    ]
    return "; ".join(texts) or "none: a threshold problem"


def headline(targets: Targets) -> Lines:
    heat, step = targets.duty_unit, difference_unit(targets.temperature_unit)
    mean = ", as a mean over the periods" if targets.periods[1:] else ""
    lines = [
        ("ΔTmin", f"{figure(targets.dt_min)} {step}"),
        ("Least hot utility", f"{figure(targets.hot, 7)} {heat}{mean}"),
        ("Least cold utility", f"{figure(targets.cold, 7)} {heat}{mean}"),
        *([] if mean else [("Pinch", pinch_text(targets.pinches, targets.temperature_unit))]),
        ("Unit target", f"{targets.units}, or {targets.units_at_target} at the least utility"),
    ]
    if zones := targets.zones:
        lines += [
            ("Zones matched directly", f"{figure(zones.direct, 7)} {heat} of heating"),
            ("Through the utilities", f"{figure(zones.utilities, 7)} {heat}"),
            ("Each zone apart", f"{figure(zones.apart, 7)} {heat}"),
        ]
    if corners := targets.corners:
        spans = [
            f"{figure(corners.hot_least, 7)} to {figure(corners.hot_most, 7)} {heat} hot",
            f"{figure(corners.cold_least, 7)} to {figure(corners.cold_most, 7)} {heat} cold",
        ]
        drift = (
            f"{figure(corners.flexibility)} {step} of drift"
            if corners.flexibility
            else "the inlets at nominal"
        )
        lines.append(("Over the corners", f"{', '.join(spans)}, with {drift}"))
    if targets.area is not None:
        lines.append(
            (
                "Area target",
                f"{grouped(targets.area)} m²"
                + f" in {targets.shells} shell{'s' * (targets.shells != 1)}" * bool(targets.shells),
            )
        )
    if targets.annual_cost is not None:
        parts = cost_parts(targets.annual_cost, targets.capital_cost, targets.utility_cost)
        lines.append(("Annual cost target", parts))
    for best in (point for point in targets.sweep if point.dt_min == targets.best_dt_min):
        text = f"{figure(best.dt_min)} {step}, at {grouped(best.annual_cost)} a year"
        at_an_end = best in (targets.sweep[0], targets.sweep[-1])
        lines.append(("Best ΔTmin", text + "; the sweep ends there" * at_an_end))
    return lines


def levels_table(targets: Targets) -> Table | None:
    if not targets.levels:
        return None
    periods = targets.periods if targets.periods[1:] else []
    priced = any(level.cost is not None for level in targets.levels)
    rows = [
        [
            level.name,
            level.kind,
            *(figure(period.levels[at].duty, 7) for period in periods),
            figure(level.duty, 7),
            *[grouped(level.cost)] * priced,
        ]
        for at, level in enumerate(targets.levels)
    ]
    loads = [*(period.name for period in periods), "Mean" if periods else "Load"]
    headings = ["Utility", "Kind", *(f"{x} [{targets.duty_unit}]" for x in loads)]
    return Table("Utility levels", headings + ["Cost a year"] * priced, rows, 2)


def zones_table(targets: Targets) -> Table | None:
    """Return the targets of each zone by itself."""
    heat, degree = targets.duty_unit, targets.temperature_unit
    rows = [
        [x.name, figure(x.hot, 7), figure(x.cold, 7), pinch_text(x.pinches, degree)]
        for x in (targets.zones.each if targets.zones else ())
    ]
    headings = ["Zone", f"Hot [{heat}]", f"Cold [{heat}]", "Pinch"]
    return Table("Zones, each by itself", headings, rows) if rows else None


def periods_table(targets: Targets) -> Table | None:
    heat, degree = targets.duty_unit, targets.temperature_unit
    rows = [
        [
            x.name,
            f"{x.share:.1%}",
            figure(x.hot, 7),
            figure(x.cold, 7),
            pinch_text(x.pinches, degree),
        ]
        for x in targets.periods
    ]
    headings = ["Period", "Share", f"Hot [{heat}]", f"Cold [{heat}]", "Pinch"]
    return Table("Periods", headings, rows) if rows else None


def sweep_table(targets: Targets) -> Table:
    """Only the columns that some approach has a figure in."""
    points, heat, none = targets.sweep, targets.duty_unit, figure(None)
    columns = {
        f"ΔTmin [{difference_unit(targets.temperature_unit)}]": [
            figure(x.dt_min) + " best" * (x.dt_min == targets.best_dt_min) for x in points
        ],
        f"Hot [{heat}]": [figure(x.hot) for x in points],
        f"Cold [{heat}]": [figure(x.cold) for x in points],
        "Units": [figure(x.units) for x in points],
        "Shells": [figure(x.shells) for x in points],
        "Area [m²]": [grouped(x.area) for x in points],
        "Utilities a year": [grouped(x.utility_cost) for x in points],
        "Capital a year": [grouped(x.capital_cost) for x in points],
        "Annual cost": [grouped(x.annual_cost) for x in points],
    }
    shown = {title: cells for title, cells in columns.items() if {*cells} != {none}}
    unserved = "Units" in shown and none in shown["Units"]
    note = f"{none} The utilities cannot serve the plant at that approach." * unserved
    return Table("Targets against ΔTmin", [*shown], list(map(list, zip(*shown.values()))), 1, note)
