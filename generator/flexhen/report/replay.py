"""A replay as lines and tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from flexhen.problem.case import Case
from flexhen.problem.log import Log
from flexhen.report.decision import OVER_THE_LOG, Figure, benefit_figures, running_figures
from flexhen.report.figures import Table, figure, flows_text, grouped
from flexhen.report.site import site_tables
from flexhen.result.record import ReplayRecord

if TYPE_CHECKING:
    from flexhen.result.replay import Series


def share_text(share: float) -> str:
    """Return a share as a percentage, which is 0 or 100 only if it is just that."""
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"


def cards(replay: ReplayRecord, case: Case) -> list[Figure]:
    """Return the figures that open a replay."""
    within = f"within {case.amount('flexibility', replay.tolerance)}"
    found = [Figure("On target", share_text(replay.on_target), f"of the time, {within}")]
    running = running_figures(replay.utility, replay.annual_cost, case, OVER_THE_LOG)
    return found + benefit_figures(running, replay.utility, replay.benefit, case, OVER_THE_LOG)


def facts(replay: ReplayRecord, case: Case) -> list[tuple[str, str]]:
    """Return the lines on a log's rows, on the utilities, and on the envelope."""
    rows, use, peak, heat = replay.rows, replay.utility, replay.peak, case.duty_unit
    counts = f"{rows.used:,} used, {rows.shut_down:,} shut down, {rows.unreadable:,} unreadable"
    gaps = f", and {grouped(replay.gap_hours)} h of gaps" if replay.gap_hours else ""
    lines = [
        ("Rows", counts + (f", {rows.left:,} not replayed" if rows.left else "")),
        ("Time", f"{grouped(replay.hours)} h in the used rows{gaps}"),
        ("Heating", f"{figure(use.hot, 4)} {heat} on average, {figure(peak.hot, 4)} at the peak"),
        ("Cooling", f"{figure(use.cold, 4)} {heat} on average, {figure(peak.cold, 4)} at the peak"),
    ]
    if envelope := replay.envelope:
        size = case.amount("flexibility", float(f"{envelope.flexibility:.4g}"))
        flows = flows_text(envelope.flow_ranges, len(case.streams)) or " at the usual flows"
        text = f"{share_text(envelope.share)} of the time lies within the {envelope.proof} {size}"
        lines.append(("Envelope", text + flows))
    broken = replay.rules_broken.items()
    return lines + [
        ("Broken", f"{rule}, {share_text(share)} of the time") for rule, share in broken
    ]


def misses_table(replay: ReplayRecord, case: Case) -> Table | None:
    """Return who misses its target, when, and by how much."""
    degree = case.unit_of("flexibility")
    headings = [
        "Stream", "Worst at", "Time", "Hours", "Spells", "Longest [h]", f"Mean [{degree}]",
        f"Worst [{degree}]", f"Lacks then [{case.duty_unit}]",
    ]  # fmt: skip
    rows = [
        [
            name, x.at, share_text(x.share), grouped(x.hours), str(x.spells),
            figure(x.longest_hours, 3), figure(x.mean, 3), figure(x.worst, 3),
            figure(x.worst_duty, 4),
        ]
        for name, x in replay.misses.items()
    ]  # fmt: skip
    note = "A spell is an unbroken run of rows in which the stream misses."
    return Table("Missed targets", headings, rows, 2, note) if rows else None


def utilities_table(replay: ReplayRecord, case: Case) -> Table | None:
    """Return the mean and the peak of each utility."""
    means = replay.utility.by_name | {x.name: x.sink_duty for x in replay.utility.heat_pumps or ()}
    rows = [[x, figure(means[x]), figure(most)] for x, most in replay.peak.by_name.items() if most]
    headings = ["Utility", f"Mean [{case.duty_unit}]", f"Peak [{case.duty_unit}]"]
    return Table("Utilities over the log", headings, rows) if rows else None


def tables(replay: ReplayRecord, case: Case) -> list[Table | None]:
    return [
        misses_table(replay, case),
        utilities_table(replay, case),
        *site_tables(replay.utility, case),
    ]


def row_table(series: Series, log: Log) -> Iterator[dict[str, Any]]:
    """Yield the results of each row of a log."""
    case, heat, degree = series.case, series.case.duty_unit, series.case.unit_of("flexibility")
    arrays = {
        f"Heating [{heat}]": series.heating,
        f"Cooling [{heat}]": series.cooling,
        "Cost a year": series.money,
        "CO2 [t a year]": series.emissions,
        **{f"{name} [{heat}]": own for name, own in series.by_utility.items()},
        **{
            f"Duty of {name} [{heat}]": own
            for name, own in zip(series.tags.values(), series.duties.T)
        },
    }
    columns = {name: own.round(6).tolist() for name, own in arrays.items() if own is not None}
    place = {id(run.row): at for at, run in enumerate(series.runs)}
    offs = {name: f"{name} off target [{degree}]" for name in case.stream}
    blank = dict.fromkeys(["On target", *columns, *offs.values()])
    for row in log.rows:
        at, cells = place.get(id(row)), dict[str, Any]()
        state = "not replayed" if row.point and at is None else row.state
        if at is not None:
            run = series.runs[at]
            cells["On target"] = int(run.on_target)
            if run.duties is not None:
                cells |= {name: own[at] for name, own in columns.items()}
                cells |= dict.fromkeys(offs.values(), 0.0)
                cells |= {offs[name]: round(x.degrees, 6) for name, x in run.misses.items()}
        yield {"Time": row.time, "Hours": round(row.hours, 6), "State": state} | blank | cells
