"""Find a list of exchangers on a sheet, and tell its columns apart."""

import re
from collections.abc import Iterator, Mapping

from flexhen.errors import InputError
from flexhen.tables.blocks import Block, Column
from flexhen.tables.evidence import quantity_of
from flexhen.tables.headings import compact, readings, spelt
from flexhen.tables.numbers import Cell, is_blank, looks_numeric, two_values
from flexhen.tables.quantities import is_unit
from flexhen.tables.sheets import Sheet

# With "shell" and "tube" for headings, the temperatures tell which side is hot.
SIDES = ("hot", "cold")
ENDS = ("in", "out")
_OF_ITS_BUILD = ("shells", "shell_passes", "tube_passes", "ft")
FIELDS = (
    "tag",
    *SIDES,
    *(f"{side}_{end}" for side in SIDES for end in ENDS),
    "duty",
    "area",
    "u",
    "u_clean",
    *_OF_ITS_BUILD,
)
_U = r"(u(value|o)?|ohtc|htc|(heattransfer)?coeff(icient)?u?)"
_PLAIN = {
    "tag": r"(heat)?(exchanger|hx|hex|unit|equipment|item)?(tag|id|no|number|name)?(no|number)?",
    "duty": r"(measured|actual|exchanger)?(heat)?(duty|load|q)(q)?",
    "area": r"(installed|existing|actual|total|heattransfer|exchanger|ht)?"
    r"(surface|area|a)(area|a)?",
    "u": rf"(overall|design|service|dirty|fouled)?{_U}(service|dirty|fouled)?",
    "u_clean": rf"(overall)?(clean(overall)?{_U}|{_U}clean)",
    "shells": r"(n|no|number|nr)?(of)?(seriesshells|shells(inseries|series|perunit|no)?)",
    "shell_passes": r"(n|no|number|nr)?(of)?(shell(side)?pass(es)?|passesshell(side)?)",
    "tube_passes": r"(n|no|number|nr)?(of)?((tube(side)?|shell(and)?tube)?pass(es)?(pershell)?"
    r"|passes(tube(side)?|shelltube)|pass(arrangement|configuration))",
    "ft": r"ft|(ft?|lmtd|mtd)(correction(factor)?|factor)(ft?)?|correctionfactor(ft?)?",
}
_WORDS = {
    "hot": "hot h", "cold": "cold c", "shell": "shell", "tube": "tube",
    "in": "inlet in supply entry i", "out": "outlet out target exit o",
    "degrees": "temperature temp t", "": "side stream fluid medium name service",
}  # fmt: skip
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))
_HOT_FIRST = {"hot": "hot", "shell": "hot", "cold": "cold", "tube": "cold"}
_MOST_COLUMNS = 200


def _field(text: str) -> str | None:
    word = compact(text)
    words = _WORD.findall(word)
    meanings = {_MEANING[found] for found in words} if "".join(words) == word else set()
    sides, ends = meanings & _HOT_FIRST.keys(), meanings & {*ENDS}
    if len(sides) == 1 and ends:  # with both, as "Hot in/out", each cell holds two temperatures
        first = next(_MEANING[found] for found in words if _MEANING[found] in ENDS)
        return f"{_HOT_FIRST[min(sides)]}_{first}"
    if len(sides) == 1 and len(word) > 2 and not meanings & {"degrees", *ENDS}:
        return _HOT_FIRST[min(sides)]
    return next((name for name, x in _PLAIN.items() if word and re.fullmatch(x, word)), None)


def _is_degrees(unit: str) -> bool:
    return quantity_of(unit) == "temperature"


def _heading(cell: Cell, above: str, mapped: Mapping[str, str]) -> tuple[str, str] | None:
    """Its field and its unit. `above` is a heading that spans several columns, as "Hot side"."""
    if not isinstance(cell, str) or len(cell) > 120 or not (cell or above):
        return None
    text = spelt(cell)
    found = readings(text)
    if (inlet := re.fullmatch(r"(?i)(.* in) (\S+(?: [CF])?)", text)) and _is_degrees(inlet[2]):
        found.insert(0, (inlet[1], inlet[2]))  # "Hot in C" is not the hot stream, in Celsius
    for name, heading in mapped.items():
        if spelt(heading).casefold() in (x.casefold() for x in (text, *dict(found))):
            unit = next((unit for _, unit in found if unit), "")
            if name in FIELDS or name.startswith("-"):
                return (name, unit) if name in FIELDS else None
    for lead in dict.fromkeys((above, "")):
        for words, unit in found:
            if field := _field(f"{lead} {words}"):
                return field, unit.strip()
    return None


def headings_in(
    row: list[Cell], mapped: Mapping[str, str], above: list[Cell] | None = None
) -> dict[int, tuple[str, str]]:
    found, spanning = {}, ""
    for at, cell in enumerate(row[:_MOST_COLUMNS]):
        over = str(above[at]) if above and at < len(above) else ""
        spanning = (over if _field(over) in SIDES else "") if over else spanning
        # A heading that is merged down over both rows stands in the upper one.
        own = _heading(cell, spanning, mapped) if cell != "" else None
        if heading := own or (_heading(over, "", mapped) if cell == "" else None):
            found[at] = heading
    return found


def find_lists(sheet: Sheet, mapped: Mapping[str, str]) -> Iterator[Block]:
    """Each has the names of both sides, and a tag, an area or temperatures."""
    for at, row in enumerate(sheet.rows):
        if len(row) - row.count("") < 3 or any(map(looks_numeric, row[:_MOST_COLUMNS])):
            continue
        plain = headings_in(row, mapped)
        spanned = headings_in(row, mapped, sheet.rows[at - 1]) if at else {}
        spanned = spanned if sum(row[column] != "" for column in spanned) > 1 else {}
        headings = max(plain, spanned, key=lambda x: len({name for name, _ in x.values()}))
        fields = {name for name, _ in headings.values()}
        if {*SIDES} <= fields and fields - {*SIDES, "duty", "u", "u_clean", *_OF_ITS_BUILD}:
            block = _block(sheet, at, headings, mapped)
            for side in SIDES:
                block.part_in_two(f"{side}_in", f"{side}_out")
                block.part_in_two(f"{side}_out", f"{side}_in")
            if block.rows:
                yield block


def _block(
    sheet: Sheet, header: int, headings: dict[int, tuple[str, str]], mapped: Mapping[str, str]
) -> Block:
    def title(column: int) -> str:
        return spelt(str(sheet.cell(header, column) or sheet.cell(header - 1, column)))

    block = Block(sheet, header, {}, [])
    named = {spelt(heading).casefold() for heading in mapped.values()}
    for at, (name, unit) in sorted(
        headings.items(), key=lambda x: title(x[0]).casefold() not in named
    ):
        first = block.columns.setdefault(name, Column(at, title(at), unit))
        if first.at != at and name != "tag" and name not in mapped:
            block.doubt = InputError(
                f"{sheet.place(header, at)}: both {title(at)!r} and {first.heading!r} could be "
                f'{name}; rename one, or choose with --column {name}="{first.heading}"'
            )
        elif first.at != at and name == "tag" and "tag" in compact(title(at)):
            block.columns[name] = Column(at, title(at), unit)
    block.columns = dict(sorted(block.columns.items(), key=lambda item: item[1].at))
    taken = {column.at for column in block.columns.values()}
    block.unused = [
        str(x) for at, x in enumerate(sheet.rows[header]) if x != "" and at not in taken
    ]
    after_gap = False
    for at in range(header + 1, len(sheet.rows)):
        if not sheet.rows[at]:
            after_gap = True
            continue
        cells = [sheet.cell(at, column) for column in sorted(taken)]
        filled = [cell for cell in cells if not is_blank(cell)]
        numbers = any(looks_numeric(cell) or two_values(cell) for cell in filled)
        if not (block.rows or numbers) and sum(is_unit(str(x)) for x in filled) > len(filled) / 2:
            for column in block.columns.values():
                column.unit = column.unit or str(sheet.cell(at, column.at)).strip("-–")
        elif (
            filled
            and not numbers
            and len(headings_in(sheet.rows[at], mapped)) > 2
            and not block.rows
        ):
            return block  # these headings only span those of the next row
        elif filled and after_gap and not numbers and len(filled) > 1 and block.rows:
            break  # another table
        elif filled:
            block.rows.append(at)
        after_gap = not filled or (after_gap and len(filled) == 1)
    return block
