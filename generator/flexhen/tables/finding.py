"""Find the tables on a sheet: a row of headings, perhaps a row of units, and the rows below."""

import re
from collections.abc import Mapping

from flexhen.tables.blocks import Block, Column
from flexhen.tables.evidence import name_and_unit
from flexhen.tables.headings import Heading, is_named, read_heading, spelt
from flexhen.tables.inference import GUESSED, complete, likely_temperatures
from flexhen.tables.letters import block_without_headings, lettered_columns, lettered_headings
from flexhen.tables.numbers import Cell, is_blank, looks_numeric
from flexhen.tables.quantities import is_unit, parse
from flexhen.tables.questions import Question, as_column
from flexhen.tables.sheets import Sheet, cell_name

_MOST_COLUMNS = 200


def headings_in(row: list[Cell], mapped: Mapping[str, str]) -> dict[int, Heading]:
    found = {at: read_heading(cell, mapped) for at, cell in enumerate(row[:_MOST_COLUMNS])}
    return {at: heading for at, heading in found.items() if heading}


def find_blocks(
    sheet: Sheet, mapped: Mapping[str, str], passed: list[str], eager: bool
) -> list[Block]:
    """`passed` gets each table that has no supply temperatures.

    A first table whose headings are not known is found only if `eager`.
    """
    blocks: list[Block] = []
    current: list[Block] = []  # side by side
    title, after_gap = "", False
    lettered = lettered_columns(sheet, mapped)
    if bare_table := block_without_headings(sheet, lettered, mapped):
        complete(bare_table, mapped)
        return [bare_table]
    for at, row in enumerate(sheet.rows):
        filled = row and [cell for cell in row if cell != ""]
        if not filled:
            after_gap = True
            continue
        numbers = sum(map(looks_numeric, filled[:_MOST_COLUMNS]))
        headings = headings_in(row, mapped) if len(filled) > 1 and numbers < 2 else {}
        bare = bool(current) and not any(block.rows for block in current)
        may_head = (
            not numbers and len(filled) > 1 and not bare and (after_gap or title or not current)
        )
        if lettered and may_head and len(filled) > 2:
            others = {x: own for x, own in headings.items() if own.field not in lettered}
            headings = others | lettered_headings(sheet, at, lettered)
        if may_head and (eager or blocks):
            headings = likely_temperatures(sheet, at, headings, eager and not blocks) | headings
        fields = {heading.field for heading in headings.values()}
        if "supply" in fields and (len(fields) > 1 or (eager and not current and _has_units(row))):
            new = [
                _block(sheet, at, span, headings, mapped) for span in _spans(sheet, row, headings)
            ]
            if not (bare and _adds_symbols(current, new)):
                for block in new:
                    block.title = title if len(new) == 1 else _title_over(block)
                blocks += new
                current, title = new, ""
        elif bare and not numbers and any(is_unit(str(cell)) for cell in filled):
            for column in (x for block in current for x in (*block.columns.values(), *block.spare)):
                unit = sheet.cell(at, column.at)
                column.unit = column.unit if is_blank(unit) else str(unit)
        elif current and not bare and (after_gap or title) and _is_heading_row(filled):
            passed.append(f"the table at row {at + 1} ({str(filled[0])[:30]}, ...)")
            current = []
        else:
            alone = len(filled) == 1 or all(block.has_only_a_name(at) for block in current)
            title = str(filled[0]) if alone and len(filled) < 3 and not numbers else ""
            for block in current:
                if any(cell != "" for cell in block.cells(at)):
                    block.rows.append(at)
        after_gap = False
    for block in blocks:
        _settle_by_units(block)
        complete(block, mapped)
    return [block for block in blocks if block.rows]


def _has_units(row: list[Cell]) -> bool:
    return sum(is_unit(name_and_unit(spelt(str(cell)))[1]) for cell in row[:_MOST_COLUMNS]) > 1


def _is_heading_row(filled: list[Cell]) -> bool:
    """Of some other table: several different words, and no number."""
    words = {cell for cell in filled if isinstance(cell, str) and re.search(r"[^\W\d]{2}", cell)}
    plain = not any(str(cell).startswith("#") or looks_numeric(cell) for cell in filled)
    return plain and len(filled) > 2 and len(words) >= max(3, len(filled) - 1)


def _title_over(block: Block) -> str:
    above = block.cells(block.header - 1) if block.header else []
    return next((str(cell) for cell in above if cell != ""), "")


def _spans(sheet: Sheet, row: list[Cell], headings: dict[int, Heading]) -> list[slice]:
    """Tables stand side by side where a second supply column comes after a gap or a second name."""
    starts, seen, cut = [0], set[str](), None
    for at, cell in enumerate(row[:_MOST_COLUMNS]):
        name = headings[at].field if at in headings else ""
        if "supply" in seen and (cell == "" or (name == "name" and cut is None)):
            cut = at
        if name == "supply" and cut is not None:
            starts.append(cut)
            seen, cut = set(), None
        seen.add(name)
    # In a workbook, remarks and sums may stand beyond the last heading that is used.
    gaps = (at for at in range(max(headings), len(row)) if row[at] == "")
    end = None if sheet.delimiter else next(gaps, None)
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], end])]


def _adds_symbols(above: list[Block], below: list[Block]) -> bool:
    """Whether a second row of headings only repeats the first. It then fills what that lacks."""
    if [x.columns["supply"].at for x in above] != [x.columns["supply"].at for x in below]:
        return False
    for first, second in zip(above, below):
        taken = {column.at: column for column in first.columns.values()}
        for name, column in second.columns.items():
            if column.at in taken:
                taken[column.at].unit = taken[column.at].unit or column.unit
            elif name not in first.columns:
                first.columns[name] = column
                first.spare = [x for x in first.spare if x.at != column.at]
    return True


def _block(
    sheet: Sheet, at: int, span: slice, every: dict[int, Heading], mapped: Mapping[str, str]
) -> Block:
    row, fault = sheet.rows[at], None
    inside = range(len(row))[span]
    headings = {column: heading for column, heading in every.items() if column in inside}
    chosen: dict[str, int] = {}
    for column, heading in sorted(headings.items(), key=lambda item: item[1].rank):
        quantity, name = parse(heading.unit), heading.field
        if name == "cp" and quantity and "mass" in quantity.kind:
            name = "specific_heat"
        rival = chosen.setdefault(name, column)
        if (
            rival != column
            and name not in ("name", "zone", "period", "share")
            and headings[rival].rank >= 0
        ):
            fault = fault or Question(
                f"{sheet.place(at, column)}: both {row[column]!r} and {row[rival]!r} could "
                f"be {name}; "
                f'rename one, or choose with --column {name}="{row[rival]}"',
                [as_column(str(row[x]), **{name: str(row[x])}) for x in (rival, column)],
            )
    columns = {
        name: Column(c, " ".join(str(row[c]).split()), headings[c].unit)
        for name, c in chosen.items()
    }
    unused = [
        str(cell)
        for c, cell in enumerate(row)
        if cell != "" and c in inside and c not in chosen.values()
    ]
    ordered = dict(sorted(columns.items(), key=lambda item: item[1].at))
    ignored = [heading for name, heading in mapped.items() if name.startswith("-")]
    titles = {
        c: " ".join(str(row[c]).split()) or f"column {cell_name(0, c)[:-1]}"
        for c in inside[:_MOST_COLUMNS]
    }
    spare = [
        Column(c, title, name_and_unit(spelt(title))[1])
        for c, title in titles.items()
        if c not in chosen.values() and not any(is_named(title, x) for x in ignored)
    ]
    guessed = tuple(name for name, x in ordered.items() if headings[x.at].rank == GUESSED)
    return Block(sheet, at, ordered, unused, span=span, doubt=fault, spare=spare, stand_ins=guessed)


def _settle_by_units(block: Block) -> None:
    """Cp in kJ/kg/K is a specific heat, and H in kW is a duty."""
    for name, other, kind in (
        ("cp", "specific_heat", ("energy", "degree", "mass")),
        ("h", "duty", ("power",)),
    ):
        quantity = parse(block.columns[name].unit) if name in block.columns else None
        if quantity and quantity.kind == kind and other not in block.columns:
            block.columns[other] = block.columns.pop(name)
