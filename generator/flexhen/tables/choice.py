"""Which tables of a file hold the streams and the utilities, and which are passed over."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from flexhen.errors import InputError, suggest
from flexhen.tables import questions
from flexhen.tables.blocks import Block, Column
from flexhen.tables.entries import stream_rows
from flexhen.tables.evidence import PERIOD_WORD
from flexhen.tables.finding import find_blocks, headings_in
from flexhen.tables.headings import compact
from flexhen.tables.numbers import looks_numeric
from flexhen.tables.options import TableOptions
from flexhen.tables.questions import Question
from flexhen.tables.sheets import HIDDEN, LOG, TOO_LARGE, WANTED, Sheet, too_large
from flexhen.tables.units.headings import find_lists

_WORKING = re.compile(
    r"problem table|cascade|interval|composite|shifted|result|exchanger|target", re.IGNORECASE
)
_PLANNED = re.compile(r"result|propos|\bnew\b|\bold\b|copy|backup|example|template", re.IGNORECASE)
_COPY = re.compile(r"\b(old|copy|backup|test|example|template|shifted)\b|\(\d+\)", re.IGNORECASE)


@dataclass(frozen=True)
class Choice:
    blocks: list[Block]
    _sheets: Sequence[Sheet]
    _lists: Sequence[Block]
    _passed: dict[str, list[str]]  # the tables of each sheet

    def passed_over(self, also_read: Sequence[Sheet]) -> Iterator[str]:
        """A note on the tables and the sheets that are not read."""
        read = {block.sheet.name for block in (*self.blocks, *self._lists)}
        for sheet in (x for x in self._sheets if x.name in read and self._passed[x.name]):
            where = "" if sheet.delimiter else f" on sheet {sheet.name!r}"
            yield f"Passed over{where}: {'; '.join(self._passed[sheet.name])}."
        read |= {sheet.name for sheet in also_read}
        for reason in ("", HIDDEN, TOO_LARGE, LOG):
            if names := [x.name for x in self._sheets if x.name not in read and x.unread == reason]:
                yield f"Sheets passed over{f' as {reason}' if reason else ''}: {_listed(names)}."


def choose_list(path: Path, sheets: Sequence[Sheet], options: TableOptions) -> list[Block]:
    """The list of exchangers, if there is one. Where sheets are named, it must be on one."""
    meant = [x for x in sheets if x.name in options.sheets or not options.sheets]
    found = [block for sheet in meant for block in find_lists(sheet, options.mapped)]
    found = [
        x
        for x in found
        if x.sheet.name in options.sheets or not _PLANNED.search(x.sheet.name) or len(sheets) == 1
    ]
    holding = list(dict.fromkeys(block.sheet.name for block in found))
    if len(holding) > 1 and not options.sheets:
        raise InputError(
            f"{path}: the sheets {_listed(holding)} all list exchangers; choose with --sheet, and "
            "give it for the sheet of streams too"
        )
    return found


def _without(sheet: Sheet, lists: Sequence[Block]) -> Sheet:
    """With the cells of these lists cleared, so that no other table takes them in."""
    rows = sheet.rows
    for block in (block for block in lists if block.sheet is sheet):
        columns = [column.at for column in block.columns.values()]
        first, end = min(columns), max(columns) + 1
        headings = sheet.rows[block.header]
        if not any(x.field == "supply" for x in headings_in(headings[end:], {}).values()):
            while end < len(headings) and headings[end] != "":  # its columns that are not used
                end += 1
        rows = [
            [*row[:first], *[""] * len(row[first:end]), *row[end:]]
            if block.header <= at <= block.rows[-1]
            else row
            for at, row in enumerate(rows)
        ]
    return sheet if rows is sheet.rows else replace(sheet, rows=rows)


def choose_blocks(
    path: Path,
    sheets: Sequence[Sheet],
    options: TableOptions,
    for_utilities: bool,
    with_utility_sheets: bool,
    lists: Sequence[Block],
    notes: list[str],
) -> Choice:
    """`with_utility_sheets` reads those too where only the streams' sheets are named."""
    named = () if for_utilities else options.sheets
    names = [sheet.name for sheet in sheets]
    for name in sorted(set(named) - set(names)):
        raise InputError(f"{path}: has no sheet {name!r}; {suggest(name, names)}")
    for eager in (False, True):  # unknown headings count only where no table has known ones
        passed: dict[str, list[str]] = {name: [] for name in names}
        found = [
            block
            for sheet in sheets
            for block in find_blocks(
                _without(sheet, lists), options.mapped, passed[sheet.name],
                eager or sheet.name in named or "util" in sheet.name.lower(),
            )
        ]  # fmt: skip
        _tell_utilities(found, len(sheets) > 1, for_utilities)
        if lists or any(for_utilities or not block.only_utilities for block in found):
            break
    streams = _of_sheets(path, [x for x in found if not x.only_utilities], named, notes)
    streams = _of_tables(streams, options.tables)
    home = {*named, *(block.sheet.name for block in streams)}
    others = {block.sheet.name for block in found if not block.only_utilities} - home
    utilities = _utilities([x for x in found if x.only_utilities], home, others, for_utilities)
    if named and not with_utility_sheets:
        utilities = [block for block in utilities if block.sheet.name in named]
    chosen = [block for block in found if any(block is x for x in (*streams, *utilities))]
    for sheet in (sheet for sheet in sheets if sheet.unread == TOO_LARGE):
        if not streams or sheet.name in named or WANTED.search(sheet.name):
            raise too_large(sheet.source)
    if not (chosen or lists):
        for sheet in (sheet for sheet in sheets if sheet.unread == LOG):
            raise InputError(
                f"{sheet.source}: is a log, with a time in each row, and not a table of streams; "
                "give a table with a row for each stream or exchanger. To run a network through "
                "this log, use `flexhen replay`, and to design for it, `flexhen solve --log`"
            )
        hidden = [sheet.name for sheet in sheets if sheet.unread == HIDDEN]
        raise InputError(
            f"{path}: no table found. It needs a row of headings such as Name, Supply, Target and "
            'CP, with rows below; name other headings with --column supply="HEADING", or columns '
            "by letter with --column supply=B"
            + (f", or a hidden sheet with --sheet {hidden[0]!r}" if hidden else "")
        )
    for block in found:
        if not any(block is other for other in chosen):
            passed[block.sheet.name].append(
                f"the table at {block.corner}" + f" ({block.title[:30]})" * bool(block.title)
            )
    return Choice(chosen, sheets, lists, passed)


def _tell_utilities(blocks: Sequence[Block], in_a_book: bool, for_utilities: bool) -> None:
    for block in blocks:
        sheet = block.sheet.name.lower()
        by_sheet = in_a_book and "util" in sheet and "stream" not in sheet
        block.only_utilities = for_utilities or by_sheet or not block.loaded
    headed = [x for x in blocks if not x.only_utilities and _is_headed_utility(x)]
    alone = len(headed) == sum(not block.only_utilities for block in blocks)
    for block in headed:
        if alone:  # so the column only says which utility serves each stream today
            _name_by_another_column(block)
        else:
            block.only_utilities = True


def _is_headed_utility(block: Block) -> bool:
    return "name" in block.columns and "utilit" in block.columns["name"].heading.lower()


def _name_by_another_column(block: Block) -> None:
    block.drop("name")
    rows = stream_rows(block)
    for at, heading in enumerate(block.sheet.rows[block.header]):
        cells = [block.sheet.cell(row, at) for row in rows]
        distinct = len({*cells} - {""}) == len(cells) and not any(map(looks_numeric, cells))
        if distinct and heading in block.unused[:-1]:
            block.unused.remove(str(heading))
            block.spare = [column for column in block.spare if column.at != at]
            block.columns["name"] = Column(at, str(heading), "")
            return


def _of_sheets(
    path: Path, blocks: list[Block], named: Sequence[str], notes: list[str]
) -> list[Block]:
    """The stream tables of the sheets that are named, or that are plainly meant."""
    whole = [block for block in blocks if "target" in block.columns] or blocks
    holding = list(dict.fromkeys(block.sheet.name for block in whole))
    chosen = [name for name in holding if name in named] if named else holding
    if len(chosen) > 1 and not named:
        saying = [x for x in holding if "stream" in x.lower() and not _COPY.search(x)]
        seasonal = [name for name in holding if PERIOD_WORD.search(name)]
        sides = len(saying) == 2 and all(re.search("(?i)hot|cold", name) for name in saying)
        if len(seasonal) > 1 and {*saying} <= {*seasonal} and _repeat(whole, seasonal):
            chosen = seasonal
        elif len(saying) == 1 or sides:
            chosen = saying
            notes.append(
                f"Several sheets hold streams. {_listed(saying)} is read, as its name says so."
            )
        else:
            choices = [questions.Choice(f"only {x}", {"sheets": [x]}) for x in holding]
            raise Question(
                f"{path}: the sheets {_listed(holding)} all hold streams; choose with --sheet. "
                "Give it once for each, if they are periods or parts of one plant",
                [*choices, questions.Choice("all of them", {"sheets": holding})],
            )
    found = [block for block in blocks if block.sheet.name in chosen]
    if _repeat(found, chosen):
        for block in found:
            block.period = block.sheet.name
    return found


def _names(block: Block) -> set[str]:
    return {block.text(row, "name") for row in stream_rows(block)} - {""}


def _repeat(blocks: Sequence[Block], sheets: Sequence[str]) -> bool:
    """Whether these sheets list mostly the same streams."""
    names = [set[str]().union(*(_names(x) for x in blocks if x.sheet.name == s)) for s in sheets]
    if len(names) > 1 and not any(names):
        return all(PERIOD_WORD.search(sheet) for sheet in sheets)
    return len(names) > 1 and all(2 * len(x & names[0]) >= len(x) > 0 for x in names[1:])


def _of_tables(blocks: list[Block], named: Sequence[str]) -> list[Block]:
    """On one sheet, a further table is read if it goes on with the first."""
    if named:
        corners = [block.corner for block in blocks]
        for corner in sorted({name.upper() for name in named} - {*corners}):
            raise InputError(
                f"--table: no stream table starts at {corner}; {suggest(corner, corners)}"
            )
        blocks = [block for block in blocks if block.corner in {name.upper() for name in named}]
    kept: list[Block] = []
    for block in blocks:
        first = next((other for other in kept if other.sheet is block.sheet), None)
        if first is None or _goes_on(first, block, bool(named)):
            kept.append(block)
    return kept


def _goes_on(first: Block, block: Block, named: bool) -> bool:
    """False for a working table. Raises InputError where it could be either."""
    words = f"{block.title} {block.cells(block.header)[0]}"
    names = _names(block)
    repeats = 2 * len(names & _names(first)) >= len(names) > 0
    if repeats and first.title and block.title and (named or PERIOD_WORD.search(block.title)):
        first.period, block.period = first.title, block.title
        return True
    nameless = "name" in first.columns and "name" not in block.columns
    if named or not ("target" in block.columns or (first.of_points and block.of_points)):
        return named
    if _WORKING.search(block.title) or (
        _shape(first) != _shape(block) and (nameless or _WORKING.search(words))
    ):
        return False
    if not repeats and (_shape(first) == _shape(block) or re.search("(?i)hot|cold|stream", words)):
        return True
    raise Question(
        f"{block.sheet.source}: there are tables at {first.corner} and {block.corner}, and the "
        f"second may not hold further streams; give --table {first.corner} for the first alone, "
        f"and also --table {block.corner} for both",
        [
            questions.Choice("the first alone", {"tables": [first.corner]}),
            questions.Choice("both", {"tables": [first.corner, block.corner]}),
        ],
    )


def _shape(block: Block) -> set[tuple[str, str]]:
    core = ("supply", "target", "cp", "duty", "specific_heat")
    return {(name, compact(x.heading)) for name, x in block.columns.items() if name in core}


def _utilities(
    blocks: list[Block], home: set[str], others: set[str], for_utilities: bool
) -> list[Block]:
    """Those beside the streams, on a sheet named for them, or else on a sheet of their own."""
    saying = {x.sheet.name for x in blocks if "util" in x.sheet.name.lower()}
    saying = {name for name in saying if not _COPY.search(name)} or saying

    def is_meant(block: Block) -> bool:
        sheet, fields = block.sheet.name, {*block.columns}
        if _WORKING.search(block.title) and "utilit" not in block.title.lower():
            return False
        if sheet in saying or (sheet in home and fields & {"name", "type"}):
            return True
        plain = _is_headed_utility(block) or ("name" in fields and not saying)
        return sheet not in others and (plain or (not saying and (for_utilities or not home)))

    return [block for block in blocks if is_meant(block)]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
