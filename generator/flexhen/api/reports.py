"""Write a result, or a rated network, as a page, a drawing or a spreadsheet."""

import typing
from collections.abc import Sequence

from flexhen.api.answers import Flexibility, Targets
from flexhen.api.importing import Imported
from flexhen.api.networks import to_report
from flexhen.api.problems import PathLike, Source, as_path
from flexhen.api.replays import Replay
from flexhen.api.results import Result, results_of
from flexhen.api.tabular import Row
from flexhen.errors import InputError
from flexhen.files import write_atomically
from flexhen.report.charts import composite_curves
from flexhen.report.page import page, rating_grid, rating_page, targets_page
from flexhen.report.spreadsheet import as_csv, as_xlsx, rating_rows, result_rows
from flexhen.report.workbook import rating_sheets, result_sheets
from flexhen.result.record import is_the_chosen


def write_report(
    source: Result | Sequence[Result] | Flexibility | Targets | Replay | PathLike,
    path: PathLike,
    problem: Source | None = None,
    case: str | None = None,
    *,
    time_limit: float | None = None,
) -> None:
    """Write results, a rating, targets or a replay as a page, a drawing or a spreadsheet.

    Args:
        source: What to show, or the path of a result file. With `problem` it may be any network,
            which is rated first.
        path: The file to write. Its ending chooses the kind: .html, .svg, .csv or .xlsx.
        problem: The problem of a network that is not a result.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        time_limit: Seconds for rating a network. What is not done by then is left out, with a note.

    Raises:
        InputError: The source cannot be read, the ending is unknown, or the file cannot be written.
    """
    file = as_path(path, "the report")
    if (ending := file.suffix.lower()) not in (".html", ".htm", ".svg", ".csv", ".xlsx"):
        raise InputError(
            f"{path}: unknown kind of report; end the name in .html, .svg, .csv or .xlsx"
        )
    if problem is not None or isinstance(source, Imported):
        source = to_report(
            source if problem is None else problem, typing.cast(PathLike, source), case, time_limit
        )
    if isinstance(source, Flexibility):
        content = _of_a_rating(source, ending)
    elif isinstance(source, Targets):
        content = _of_targets(source, ending)
    elif isinstance(source, Replay):
        content = _of_a_replay(source, ending, path)
    else:
        content = _of_results(results_of(source), ending, path)
    write_atomically(file, content)


def _of_results(results: Sequence[Result], ending: str, path: PathLike) -> str | bytes:
    if ending == ".svg":
        marked = [x for x in results if is_the_chosen(x)] or results
        if len(marked) > 1:
            raise InputError(f"{path}: a drawing shows one network; give one case's result.json")
        return marked[0].to_svg()
    if ending == ".csv":
        return as_csv(result_rows(results))
    return as_xlsx(result_sheets(results)) if ending == ".xlsx" else page(results)


def _of_a_rating(found: Flexibility, ending: str) -> str | bytes:
    case = found._case
    if ending == ".svg":
        return rating_grid(found, case.during(None), found.exchangers).svg()
    if ending == ".csv":
        return as_csv(rating_rows(found))
    if ending == ".xlsx":
        return as_xlsx(rating_sheets(found, case, found._problem))
    return rating_page(found, case)


def _of_targets(found: Targets, ending: str) -> str | bytes:
    """Return targets as a file: a drawing has the composite curves, and a sheet the sweep."""
    if ending == ".svg":
        return composite_curves(found._case.during(None)).svg()
    if ending not in (".csv", ".xlsx"):
        return targets_page(found, found._case)
    return _as_a_sheet("Targets", found.to_rows("sweep"), ending)


def _of_a_replay(found: Replay, ending: str, path: PathLike) -> str | bytes:
    """Return a replay as a file: a sheet has each row's results."""
    if ending == ".svg":
        raise InputError(f"{path}: a replay has no drawing; end the name in .html, .csv or .xlsx")
    if ending not in (".csv", ".xlsx"):
        return found.to_html()
    return _as_a_sheet("Rows", found.to_rows("rows"), ending)


def _as_a_sheet(name: str, table: Sequence[Row], ending: str) -> bytes:
    rows = [[*table[0]], *([*row.values()] for row in table)]
    return as_csv(rows) if ending == ".csv" else as_xlsx({name: rows})
