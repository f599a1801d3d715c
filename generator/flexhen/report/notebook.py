"""Pieces of HTML with no style or script of their own, for a notebook's cell."""

from collections.abc import Sequence

from flexhen.files import printable
from flexhen.problem.case import Case
from flexhen.render.templates import fill
from flexhen.report import rating, retrofit, tables
from flexhen.report import targets as target_tables
from flexhen.report.charts import (
    curves_of,
    front_charts,
    ladder_chart,
)
from flexhen.report.drawing import Drawing
from flexhen.report.figures import Table
from flexhen.report.page import rating_grid
from flexhen.report.summary import Lines
from flexhen.result.rating import Flexibility
from flexhen.result.record import Record, case_of
from flexhen.result.targets import Targets


def _shown(
    title: str,
    lines: Lines,
    drawings: Sequence[Drawing],
    table: Table | None,
    alerts: Sequence[str] = (),
) -> str:
    headline = Table("", ["", ""], list(map(list, lines)), 2) if lines else None
    content = {
        "title": title,
        "headline": headline,
        "drawings": drawings,
        "tables": [table],
        "alerts": alerts,
    }
    return "".join(fill("report/notebook.html.j2", None, printable=printable, **content))


def targets_cell(found: Targets, case: Case) -> str:
    curves = curves_of(case.during(None))
    lines, levels = target_tables.headline(found), target_tables.levels_table(found)
    return _shown(f"Targets of {case.title}", lines, curves, levels)


def rating_cell(found: Flexibility, case: Case) -> str:
    grid, loads = (
        rating_grid(found, case.during(None), found.exchangers),
        tables.loads_table(found.exchangers, case),
    )
    return _shown(
        case.title, rating.headline(found, case), [grid], loads, rating.alerts(found, case)
    )


def front_cell(records: Sequence[Record]) -> str:
    case = case_of(records[0])
    if retrofit.steps(records):
        chart, table = ladder_chart(records, case), retrofit.ladder_table(records, case)
        return _shown(case.title, [], [chart], table, retrofit.ladder_alerts(records))
    return _shown(case.title, [], front_charts(records, case), tables.front_table(records, case))
