"""Where a log stands on its sheet: its headings, its column of times, and its rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from flexhen.errors import InputError, suggest
from flexhen.problem.schema import LogEntry
from flexhen.tables.headings import is_named
from flexhen.tables.logs.columns import Columns, words_of
from flexhen.tables.logs.questions import LogQuestion
from flexhen.tables.logs.times import Moment, TwoOrders, counted_seconds, moment_in, seconds_of
from flexhen.tables.numbers import Cell, looks_numeric
from flexhen.tables.questions import Choice
from flexhen.tables.sheets import Sheet

_LOOKED_AT = 60  # rows, for the headings and then for the times
_MOST_LABELS = 5  # rows of headings
_TIME_WORDS = re.compile(
    r"(date ?)?time ?(stamp)?|date|stamp|epoch|unix|elapsed|hours?|days?|minutes?|seconds|t|zeit\w*"
)


@dataclass(frozen=True)
class Timed:
    """The rows of a log, with the labels above each column."""

    labels: list[list[str]]  # none above a column of times
    rows: list[int]
    texts: list[str]  # each row's time as it is spelt
    seconds: list[float | None]  # None where it cannot be read


def _texts(row: Sequence[Cell]) -> list[str]:
    return [cell if isinstance(cell, str) else f"{cell:g}" for cell in row]


def heading_row(sheet: Sheet, columns: Columns) -> tuple[int, int]:
    """Return how many columns the best row of headings names, and that row."""
    filled = [at for at, row in enumerate(sheet.rows[: 20 * _LOOKED_AT]) if any(row)]
    counts = {
        at: (columns.count_in(_texts(row)), sum(cell != "" for cell in row))
        for at in filled[:_LOOKED_AT]
        if not _has_figures(row := sheet.rows[at])
    }
    best = max(counts, key=counts.__getitem__, default=0)
    return counts.get(best, (0, 0))[0], best


def _has_figures(row: Sequence[Cell]) -> bool:
    """Return whether a row has a time, or mostly numbers."""
    filled = [cell for cell in row if cell != ""]
    return any(map(moment_in, filled[:3])) or 2 * sum(map(looks_numeric, filled)) > len(filled)


def timed_rows(sheet: Sheet, heading: int, entry: LogEntry) -> Timed:
    """Return the log that stands under a row of headings. Raises InputError, or a LogQuestion."""
    filled = [at for at, row in enumerate(sheet.rows) if any(cell != "" for cell in row)]
    below = [at for at in filled if at > heading]
    first = next((at for at in below if _has_figures(sheet.rows[at])), None)
    if first is None:
        raise InputError(f"{sheet.source}: has no row of readings under its headings; add some")
    width = len(sheet.rows[heading])
    above = [at for at in range(max(0, heading - 2), heading) if _is_of_labels(sheet, at, width)]
    labelled = [*above, heading, *(at for at in below if at < first)][:_MOST_LABELS]
    labels = [_texts([sheet.cell(at, column) for at in labelled]) for column in range(width)]
    headings = [sheet.rows[at] for at in labelled]  # an export may repeat them on each page
    rows = [at for at in below if at >= first and sheet.rows[at] not in headings]
    own = _time_columns(sheet, rows[:_LOOKED_AT], labels, entry)
    cells = [[sheet.cell(at, column) for column in own[:2]] for at in rows]
    seconds = _seconds(cells, " ".join(labels[own[0]]), entry, sheet.place(first, own[0]))
    timed = [at for at, time in enumerate(seconds) if time is not None]
    kept = slice(timed[0], timed[-1] + 1)  # totals and remarks may follow
    texts = [
        " ".join(dict.fromkeys(f"{x:.12g}" if isinstance(x, float) else x for x in row))
        for row in cells
    ]
    labels = [[] if at in own else x for at, x in enumerate(labels)]
    return Timed(labels, rows[kept], texts[kept], seconds[kept])


def _is_of_labels(sheet: Sheet, at: int, width: int) -> bool:
    """Return whether a row above the headings labels the columns too, and is no title."""
    row = sheet.rows[at]
    return not _has_figures(row) and sum(cell != "" for cell in row) >= max(2, width - 2)


def _time_columns(
    sheet: Sheet, rows: Sequence[int], labels: Sequence[Sequence[str]], entry: LogEntry
) -> list[int]:
    """Return the columns that hold the times. A date and a time of day may have one each."""

    def moments(column: int) -> list[Moment]:
        return [*filter(None, (moment_in(sheet.cell(at, column)) for at in rows))]

    timed = [at for at in range(len(labels)) if 2 * len(moments(at)) >= len(rows)]
    if entry.time:
        named = [at for at, own in enumerate(labels) if any(is_named(x, entry.time) for x in own)]
        if not named:
            known = [label for own in labels for label in own if label]
            raise InputError(
                f"{sheet.source}: has no column {entry.time!r}, which log.time names; "
                + suggest(entry.time, known)
            )
        timed = [named[0], *(at for at in timed if at != named[0])]
    if not timed:
        words = (words_of(" ".join(own)) for own in labels)
        timed = [at for at, own in enumerate(words) if own and _TIME_WORDS.fullmatch(own[0])][:1]
    if not timed:
        raise InputError(
            f"{sheet.source}: has no column of times; add one, with times such as 2025-01-31 14:00"
        )
    first, *others = timed
    dated = [at for at in timed if any(x.date for x in moments(at))]
    clocks = [at for at in timed if at not in dated and moments(at)]
    if dated and clocks and not any(x.seconds for x in moments(dated[0])):
        return [dated[0], clocks[0]]
    for other in () if entry.time else (at for at in others if at in dated):
        if moments(other) != moments(first) and labels[other] == labels[first]:
            raise InputError(
                f"{sheet.place(rows[0], other)}: each reading has times of its own; export the "
                "log with one column of times, by interpolated or averaged values"
            )
    return [first, first, *others]


def _seconds(
    cells: Sequence[Sequence[Cell]], heading: str, entry: LogEntry, place: str
) -> list[float | None]:
    """Return the time of each row, from its one or two cells."""
    moments, date = list[Moment | None](), tuple[str, ...]()
    for own in cells:
        moment = moment_in(own[0])
        if own[1:] and own[0] != own[1]:  # a date may stand only on its day's first row
            date, clock = moment.date if moment else date, moment_in(own[1])
            is_dated = moment or own[0] == ""
            moment = Moment(date, clock.seconds) if clock and is_dated else None
        moments.append(moment)
    try:
        if 2 * sum(map(bool, moments)) < sum(looks_numeric(own[0]) for own in cells) + 1:
            return counted_seconds([own[0] for own in cells], heading)
        seconds = seconds_of(moments, entry.dates)
    except TwoOrders as error:
        choices = (Choice(x.replace("-", " "), {"dates": x}) for x in error.orders)
        raise LogQuestion(f"{place}: {error}.", *choices) from None
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if 2 * seconds.count(None) > len(seconds) + 2 or not any(x is not None for x in seconds):
        mend = "check log.dates" if entry.dates else "write them as 2025-01-31 14:00"
        raise InputError(f"{place}: most of the times cannot be read; {mend}")
    return seconds
