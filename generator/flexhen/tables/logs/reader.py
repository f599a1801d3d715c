"""Read a log for a problem: its rows as operating points, each with the time that it stands for."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from flexhen.errors import InputError, suggest
from flexhen.files import Notify
from flexhen.problem.case import Case, OperatingPoint, some_names
from flexhen.problem.following import leaders_of
from flexhen.problem.log import TRICKLE, Log, LogRow, RowState
from flexhen.problem.schema import LogEntry, Problem
from flexhen.problem.selection import as_stated
from flexhen.tables.decimals import MARKS
from flexhen.tables.logs.columns import QUALITY, Column, Columns, words_of
from flexhen.tables.logs.layout import Timed, heading_row, timed_rows
from flexhen.tables.logs.questions import LogQuestion
from flexhen.tables.logs.readings import ColumnReader, Readings, numbers_of
from flexhen.tables.logs.times import date_of, spans_of
from flexhen.tables.numbers import Cell, decimal_marks
from flexhen.tables.questions import Choice
from flexhen.tables.sheets import TOO_LARGE, Sheet, read_sheets, too_large
from flexhen.tables.workbooks.cells import Limits

OF_A_LOG = Limits(
    110_000, 2_500_000, 7_000_000, "Export it with longer steps, or with only the inlets and flows"
)
_DOUBTFUL = re.compile(r"(?i)bad|uncertain|questionable|invalid|error|fail|fault|stale")
_SNIFFED = 2000  # rows, for the decimal mark


def read_log(path: Path, problem: Problem, period: Case, notify: Notify) -> Log:
    """Return a log's rows as points of one period of a problem. Raises InputError."""
    entry, known = problem.log or LogEntry(), Columns(problem)
    sheet, heading = _sheet_of(path, problem, known, notify)
    timed = timed_rows(sheet, heading, entry)
    found, unused = known.read(timed.labels, sheet.source)
    reasons = {column: _why_not(problem, period, column) for column in found}
    notices = [f"{x.heading} is not used, since {text}." for x, text in reasons.items() if text]
    if not (columns := [column for column in found if not reasons[column]]):
        raise _no_columns(sheet.source, problem, notices)
    readings = _Readings(sheet, timed, columns, problem, period)
    listed = [LogRow(text, 0.0, 0.0, *readings.at(at)) for at, text in enumerate(timed.texts)]
    readings.check_units([row.state for row in listed])
    rows, first, lost = _in_time(sheet, timed, listed, entry)
    if hidden := len(listed) - len(rows):
        notices.append(f"Hidden rows are passed over: {hidden:,} of them.")
    if unused:
        notices.append(f"These columns are not used: {some_names(unused)}.")
    meanings = {column.heading: column.meaning for column in columns}
    notices += _at_nominal(problem, period, columns)
    log = Log(sheet.source, rows, date_of(first), lost, meanings, notices)
    if not log.used:
        mend = "give a log of the plant while it runs"
        if readings.empty:
            mend = f"{readings.empty[0]!r} holds no reading, so add it to log.ignore"
        raise InputError(
            f"{sheet.source}: has no usable row: {log.count('shut down'):,} are shut down, and "
            f"{log.count('unreadable'):,} cannot be read; {mend}"
        )
    return log


def _no_columns(source: str, problem: Problem, notices: Sequence[str] = ()) -> InputError:
    name = problem.streams[0].name
    return InputError(
        f"{source}: no column is an inlet or a flow of {problem.name}. {' '.join([*notices, ''])}"
        f'A log needs a column for each reading, with a heading such as "{name} inlet (°C)"; name '
        f'other headings under [log] in the problem, as inlets."{name}" = "TI-101.PV"'
    )


def _sheet_of(path: Path, problem: Problem, known: Columns, notify: Notify) -> tuple[Sheet, int]:
    """Return the sheet that holds the log, and its row of headings."""
    entry = problem.log or LogEntry()

    def headings_in(row: list[Cell]) -> int:
        count = known.count_in([str(cell).strip() for cell in row[:300]]) if row[1:] else 0
        return count and count + 1  # with the times

    sheets = read_sheets(path, headings_in, notify, [entry.sheet or ""], limits=OF_A_LOG)
    if entry.sheet and not sheets[0].delimiter:
        names = [sheet.name for sheet in sheets]
        if entry.sheet not in names:
            mend = suggest(entry.sheet, names)
            raise InputError(f"{path}: has no sheet {entry.sheet!r}, which log.sheet names; {mend}")
        sheets = [sheets[names.index(entry.sheet)]]
    for sheet in (sheet for sheet in sheets if sheet.unread == TOO_LARGE):
        raise too_large(sheet.source, OF_A_LOG)
    found = [(sheet, *heading_row(sheet, known)) for sheet in sheets]
    most = max((count for _, count, _ in found), default=0)
    best = [(sheet, row) for sheet, count, row in found if count == most]
    if not (most or (best and (entry.inlets or entry.flows))):
        raise _no_columns(str(path), problem)
    if best[1:] and most:
        choices = (Choice("read that one", {"sheet": sheet.name}) for sheet, _ in best)
        raise LogQuestion(f"{path}: several sheets hold a log.", *choices)
    return best[0]


def _leaders(problem: Problem) -> dict[str, str]:
    """Return, for each stream that follows another, the first stream of its chain."""
    follows = {stream.name: stream.follows for stream in problem.streams}
    return {name: leaders_of(name, follows)[-1] for name in follows if follows[name]}


def _why_not(problem: Problem, period: Case, column: Column) -> str:
    """Return why a column cannot move the plant, or no text if it can."""
    if (stream := period.stream.get(column.side)) is None:
        return "" if column.side in period.utility else f"{column.side} is off{period.when}"
    if leader := _leaders(problem).get(stream.name):
        return f"{stream.name} follows {leader}"
    if column.kind == "inlets" and not stream.inlet_cp:
        return f"{stream.name} condenses or boils, so its inlet does not move"
    return ""


def _at_nominal(problem: Problem, period: Case, columns: Sequence[Column]) -> Iterator[str]:
    """Yield a sentence on the inlets and on the flows that the log does not have."""
    free = [stream for stream in period.streams if stream.name not in _leaders(problem)]
    for kind, streams in (("inlets", [x for x in free if x.inlet_cp]), ("flows", free)):
        logged = {column.side for column in columns if column.kind == kind}
        if names := [stream.name for stream in streams if stream.name not in logged]:
            yield f"These {kind} have no column, and stay at nominal: {some_names(names)}."


def _cells(sheet: Sheet, timed: Timed, column: Column) -> list[Cell]:
    """Return a column's cells, without those that a column of qualities beside it doubts."""
    cells = [sheet.cell(row, column.at) for row in timed.rows]
    beside = [word for own in timed.labels[column.at + 1 :][:1] for word in words_of(" ".join(own))]
    if QUALITY.isdisjoint(beside):
        return cells
    marks = (str(sheet.cell(row, column.at + 1)) for row in timed.rows)
    return ["" if _DOUBTFUL.match(mark) else cell for cell, mark in zip(cells, marks)]


def _decimal_mark(sheet: Sheet, columns: Sequence[Sequence[Cell]], entry: LogEntry) -> str | None:
    if entry.decimal:
        return MARKS[entry.decimal]
    step = 1 + len(columns[0]) // _SNIFFED
    seen = decimal_marks(cell for cells in columns for cell in cells[::step])
    if len(seen) == 1:
        return seen.pop()
    return "." if sheet.delimiter == "," and not seen else None


class _Readings:
    """The shift of each logged inlet and the multiple of each logged flow, row by row."""

    def __init__(
        self, sheet: Sheet, timed: Timed, columns: Sequence[Column], problem: Problem, period: Case
    ) -> None:
        entry, cells = problem.log or LogEntry(), [_cells(sheet, timed, x) for x in columns]
        self._period, self._off_below = period, entry.off_below
        self._leaders = {x: y for x, y in _leaders(problem).items() if x in period.stream}
        self.shifts, self.flows = dict[str, Readings](), dict[str, Readings]()
        self.empty: list[str] = []  # the headings of columns with no reading at all
        self._inlets: list[tuple[ColumnReader, Readings, Readings]] = []
        mark = _decimal_mark(sheet, cells, entry)
        usual = as_stated(problem, period.name)
        for column, own in zip(columns, cells):
            place = sheet.place(timed.rows[0], column.at)
            numbers = numbers_of(own, mark, bool(entry.decimal), place)
            reader = ColumnReader(problem, period, column, sheet.source)
            if column.kind == "flows":
                found = self.flows[column.side] = reader.flows(own, numbers, usual[column.side])
            else:
                found = self.shifts[column.side] = reader.shifts(own, numbers)
                self._inlets.append((reader, found, numbers))
            if found.count(None) == len(found):
                self.empty.append(column.heading)
        # With no flow to go by, a hot stream is off when it is colder than its target.
        hot = (x for x in period.hot if x.name in self.shifts and x.name not in self.flows)
        self._signs = [(own, entry.off_below) for own in self.flows.values()]
        self._signs += [(self.shifts[stream.name], -stream.span) for stream in hot]

    def check_units(self, states: Sequence[RowState]) -> None:
        """Raise InputError if some inlet's readings are far from usual while the plant runs."""
        running = [at for at, state in enumerate(states) if state != "shut down"]
        for reader, shifts, numbers in self._inlets:
            rows = running or ([] if self.flows else range(len(states)))
            reader.check_shifts([shifts[at] for at in rows], [numbers[at] for at in rows])

    def at(self, row: int) -> tuple[RowState, OperatingPoint | None]:
        """Return a row's state and, if it is used, its point.

        The plant is shut down where over half of the streams that show it are off.
        """
        off = [x < limit for own, limit in self._signs if (x := own[row]) is not None]
        if 2 * sum(off) > len(off):
            return "shut down", None
        flows, shifts = dict[str, float](), dict[str, float]()
        for name, own in self.flows.items():
            if (flow := own[row]) is None:
                return "unreadable", None
            flows[name] = TRICKLE if flow < self._off_below else flow
        flows |= {name: flows[x] for name, x in self._leaders.items() if x in flows}
        for name, own in self.shifts.items():
            if flows.get(name) != TRICKLE:  # with no flow, a thermometer shows nothing of use
                if (shift := own[row]) is None:
                    return "unreadable", None
                shifts[name] = shift
        return "used", OperatingPoint(shifts, flows, self._period.period)


def _in_time(
    sheet: Sheet, timed: Timed, rows: Sequence[LogRow], entry: LogEntry
) -> tuple[list[LogRow], float, float]:
    """Return the visible rows in order and with their times, the first time, and the hours of gaps.

    A row whose time cannot be read stays behind the one above it, and stands for no time.
    """
    known = sorted((time, at) for at, time in enumerate(timed.seconds) if time is not None)
    longest = entry.longest_step and 3600 * entry.longest_step
    spans, lost = spans_of([time for time, _ in known], longest)
    span_of, first, start = {at: x for (_, at), x in zip(known, spans)}, known[0][0], 0.0
    placed = []
    for at, (row, time) in enumerate(zip(rows, timed.seconds)):
        if time is None:
            row = row._replace(state="unreadable", point=None)
        else:
            start = (time - first) / 3600
        if timed.rows[at] not in sheet.hidden_rows:
            placed.append(row._replace(start=start, hours=span_of.get(at, 0.0) / 3600))
    return sorted(placed, key=lambda row: row.start), first, lost / 3600
