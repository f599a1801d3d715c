"""Read the numbers of some tables, with the decimal mark that their own figures show."""

import contextlib
from collections.abc import Sequence

from flexhen.tables.blocks import Block, ReadNumber
from flexhen.tables.conversion import TEXT_FIELDS
from flexhen.tables.numbers import Formatted, TwoReadings, decimal_marks, to_number
from flexhen.tables.quantities import parse
from flexhen.tables.questions import Choice

MARKS = {"point": ".", "comma": ","}
_TOTALS = ("duty", "area")  # over merged rows, such a figure could be of each row or of them all
_AGREEMENT = 0.1  # the two readings of a number are a thousand times apart


def number_reader(blocks: Sequence[Block], stated: str | None, notes: list[str]) -> ReadNumber:
    """Return the function that reads a cell. `stated` is the user's own word for the mark."""
    marks: dict[str, set[str]] = {}
    for block in blocks:
        cells = (
            block.cell(row, name)
            for row in block.rows
            for name in block.columns
            if name not in (*TEXT_FIELDS, "include", "exclude", "soft")
        )
        marks.setdefault(block.sheet.source, set()).update(decimal_marks(cells))
    for block in blocks:
        if not (stated or marks[block.sheet.source]) and (word := _mark_by_the_duties(block)):
            marks[block.sheet.source].add(MARKS[word])
            notes.append(
                f"A {word} marks the decimals: only then is each duty cp times the change."
            )

    def number(block: Block, row: int, name: str) -> float | None:
        cell, seen = block.cell(row, name), marks[block.sheet.source]
        if cell == "":
            return None
        if name in _TOTALS and (row, block.columns[name].at) in block.sheet.merged_into:
            text = "is merged with the cell above, and may be their total; give each row its own"
            raise block.fault(row, name, text)
        if name == "share" and isinstance(cell, Formatted):
            return cell.stored  # any weights will do, so long as all are of one kind
        decimal = MARKS.get(stated or "") or (min(seen) if len(seen) == 1 else None)
        if not (decimal or seen) and block.sheet.delimiter == "," and "," not in str(cell):
            decimal = "."  # where a point groups thousands, commas do not part the cells
        try:
            return to_number(cell, decimal, bool(stated))
        except TwoReadings as error:
            choices = [Choice(f"a {mark} marks the decimals", {"decimal": mark}) for mark in MARKS]
            raise block.ask(row, [block.columns[name]], str(error), choices) from None
        except ValueError as error:
            raise block.fault(row, name, str(error)) from None

    return number


def _mark_by_the_duties(block: Block) -> str | None:
    """Return the one mark under which every duty is cp times the change, if just one is so."""
    factors = ["cp"] if "cp" in block.columns else ["flow", "specific_heat"]
    if not {"supply", "target", "duty", *factors} <= block.columns.keys():
        return None
    units = {name: parse(block.unit_of(block.columns[name])) for name in ("duty", *factors)}
    if None in units.values() and any(units.values()):
        return None

    def agrees(mark: str) -> bool:
        ratios = []
        for row in block.rows:
            with contextlib.suppress(ValueError, ZeroDivisionError):  # a remark, or a utility
                supply, target = (
                    to_number(block.cell(row, x), mark, True) for x in ("supply", "target")
                )
                ratio = 1 / abs(supply - target)
                for name, unit in units.items():
                    value = abs(to_number(block.cell(row, name), mark, True))
                    value *= unit.size if unit else 1.0
                    ratio *= value if name == "duty" else 1 / value
                ratios.append(ratio)
        return bool(ratios) and all(abs(ratio - 1) < _AGREEMENT for ratio in ratios)

    fitting = [word for word, mark in MARKS.items() if agrees(mark)]
    return fitting[0] if len(fitting) == 1 else None
