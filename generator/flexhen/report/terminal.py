"""Results on a terminal. Every cell is plain text, so a name is never read as markup.

Nothing breaks in mid-word: text wraps at spaces, and a table that is too wide is shown in parts.
"""

from collections.abc import Iterable, Iterator

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from flexhen.files import printable
from flexhen.report import retrofit, summary, tables
from flexhen.report.figures import Table
from flexhen.report.operating import bypass_table, warnings_table
from flexhen.report.replay import misses_table
from flexhen.report.site import site_tables
from flexhen.result.record import Record, case_of
from flexhen.result.stages import without_gaps

_GAP = 2  # between columns
_NARROW = 12  # a column of text is wrapped down to this


class Terminal:
    def __init__(self, stderr: bool = False) -> None:
        self._console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
        if not self._console.is_terminal:
            self._console.width = 10_000  # a script that reads a pipe gets whole lines

    def line(self, text: str = "", style: str = "", lead: str = "") -> None:
        """Further lines are indented as far as the `lead`."""
        width = max(_NARROW, self._console.width - cell_len(lead))
        for part in Text(printable(text)).wrap(self._console, width):
            self._console.print(Text((lead + part.plain).rstrip(), style), soft_wrap=True)
            lead = " " * cell_len(lead)

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        pairs = list(pairs)
        width = max(len(label) for label, _ in pairs)
        for label, text in pairs:
            self.line(text, lead=f"  {label:<{width}}  ")

    def table(self, table: Table | None) -> None:
        if table is None:
            return
        self.line()
        self.line(table.title, "bold")
        columns = [list(map(printable, cells)) for cells in zip(table.headings, *table.rows)]
        room = self._console.width
        for number, part in enumerate(_parts(_widths(columns, table.text_columns, room), room)):
            texts = sum(at < table.text_columns for at in part)
            widths = dict(zip(part, _widths([columns[at] for at in part], texts, room)))
            grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
            for at in part:
                grid.add_column(
                    Text(columns[at][0]),
                    justify="left" if at < table.text_columns else "right",
                    width=widths[at],
                    overflow="fold",
                )
            for row in zip(*(columns[at][1:] for at in part)):
                grid.add_row(*map(Text, row))
            self._console.print(*[""] * bool(number), grid)
        if table.note:
            self.line(table.note)

    def result(self, record: Record) -> None:
        record, case = without_gaps(record), case_of(record)
        if record.retrofit and record.retrofit.alert:
            self.line(record.retrofit.alert, "bold")
            self.line()
        self.line(f"{case.title}: {summary.verdict(record)}", "bold")
        self.facts(summary.headline(record, case))
        self.table(retrofit.retrofit_table(record, case))
        self.table(retrofit.changes_table(record))
        for title, loads in tables.nominal_points(record.exchangers, record.periods):
            self.table(tables.units_table(record, loads, case, title or "Exchangers"))
        self.table(misses_table(record.replay, case) if record.replay else None)
        bypasses = bypass_table(record.exchangers, record.control_proof)
        self.table(bypasses if bypasses and bypasses.rows else None)
        for table in (*site_tables(record.utility, case), tables.rules_table(record.rules)):
            self.table(table)
        self.table(warnings_table(record))
        by_goals = record.goals and not record.run.method.startswith("least")
        self.table(tables.goals_table(record, case) if by_goals else None)
        self.line()
        for sentence in summary.standby_sentences(record, case):
            self.line(sentence)
        self.line(summary.audit_sentence(record, case))


def _widths(columns: list[list[str]], text_columns: int, room: int) -> list[int]:
    """As wide as fits: first the headings wrap, and then the widest columns of text."""

    def longest_word(cells: list[str]) -> int:
        return max((cell_len(word) for cell in cells for word in cell.split()), default=1)

    room -= _GAP * len(columns) - 1
    widths = [max(1, *map(cell_len, cells)) for cells in columns]
    if sum(widths) <= room:
        return widths
    widths = [max(longest_word(x[:1]), *map(cell_len, x[1:]), 1) for x in columns]
    least = [max(longest_word(cells), _NARROW) for cells in columns[:text_columns]]
    narrowed = widths[:]
    while sum(narrowed) > room and (wide := [a for a, x in enumerate(least) if narrowed[a] > x]):
        narrowed[max(wide, key=narrowed.__getitem__)] -= 1
    # A table that must be parted anyway is easier to read with its names on one line.
    fits = sum(narrowed) <= room or sum(widths[:text_columns]) > room * 0.75
    return narrowed if fits else widths


def _parts(widths: list[int], room: int) -> Iterator[list[int]]:
    """Runs of columns that fit, each led by the first."""
    part = [0]
    for at in range(1, len(widths)):
        if part[1:] and sum(widths[x] + _GAP for x in (*part, at)) - 1 > room:
            yield part
            part = [0]
        part.append(at)
    yield part
