"""The columns that every stream table needs, where their headings are not known words.

A column's words, its unit, its values and the table's own sums are weighed together. Where one
reading is left it is taken, with the reason. Where several are, the table gets a question.
"""

import itertools
import re
from collections.abc import Mapping, Sequence

from flexhen.tables.blocks import Block, Column, typed
from flexhen.tables.evidence import (
    UNKNOWN,
    are_numbers,
    clock_hours,
    hints,
    name_and_unit,
    quantity_of,
    rough_number,
    truth_of,
)
from flexhen.tables.headings import Heading, spelt
from flexhen.tables.kinds import type_of
from flexhen.tables.numbers import Cell, is_blank, looks_numeric, unit_in
from flexhen.tables.quantities import is_unit
from flexhen.tables.questions import as_column
from flexhen.tables.sheets import Sheet

GUESSED = 99  # the rank of a heading that only holds a place until its table is complete
_LIMITS = {"least", "most"}
_LOOKED_AT = 12  # rows below a heading, and columns of numbers
_AGREEMENT = 0.02


def words_of(column: Column) -> set[str]:
    return hints(name_and_unit(spelt(column.heading))[0])


def _is_temperature(words: set[str], unit: str) -> bool:
    # "Upstream" alone is a temperature, but "Upstream pressure" is not.
    alone = bool(words & {"in", "out"}) and not words & {"time", UNKNOWN}
    by_word = not unit and ("temperature" in words or alone)
    fits = quantity_of(unit) == "temperature" or by_word
    return fits and not words & {"other temperature", *_LIMITS}


def likely_temperatures(
    sheet: Sheet, at: int, known: Mapping[int, Heading], eager: bool
) -> dict[int, Heading]:
    """Stand-ins for the supply and the target, if this row heads numbers that may be a stream's.

    Unless `eager`, two headings must say which is which.
    """
    row, fields = sheet.rows[at][:200], {heading.field for heading in known.values()}
    below = [x for x in range(at + 1, min(at + _LOOKED_AT, len(sheet.rows))) if any(sheet.rows[x])]
    first = [x for x in below[:3] if sum(map(looks_numeric, sheet.rows[x][:200])) > 1]
    if "supply" in fields or not first:
        return {}
    over = sheet.rows[below[0]] if below[0] not in first else []
    if any(map(looks_numeric, over[:200])):  # a row with a fault, which is named later
        over = []
    elif not (all(map(is_blank, over)) or any(is_unit(str(cell)) for cell in over[:200])):
        return {}
    found, plain = (dict[int, tuple[set[str], str]]() for _ in range(2))
    for column, cell in enumerate(row):
        value, (name, unit) = sheet.cell(first[0], column), name_and_unit(spelt(str(cell)))
        unit = unit or unit_in(value) or str(sheet.cell(below[0], column) if over else "")
        if cell != "" and column not in known and looks_numeric(value):
            if _is_temperature(hints(name), unit):
                found[column] = hints(name), unit
            elif not unit:
                plain[column] = hints(name), unit
    ways = [words & {"in", "out"} for words, _ in found.values()] + [{"out"}] * ("target" in fields)
    if not eager and sorted(map(sorted, ways)) != [["in"], ["out"]]:
        return {}
    if not found and len(plain) + ("target" in fields) > 1 and (fields or len(plain) > 3):
        found = plain
    wanted = ["supply", *["target"] * ("target" not in fields)]
    return {x: Heading(name, GUESSED, found[x][1]) for x, name in zip(found, wanted)}


def complete(block: Block, mapped: Mapping[str, str]) -> None:
    """Fill in the type, the name, the temperatures and the load, as far as they are missing."""
    block.part_in_two("supply", "target")
    rows = block.numbered_rows
    if not rows:
        return
    _type(block, rows, mapped)
    _name(block, rows)
    numbers = [x for x in block.spare if are_numbers(block.values(x, rows))]
    _by_units(block, numbers)
    if block.stand_ins or "target" not in block.columns:
        _temperatures(block, rows)
    if not block.loaded and "target" in block.columns:
        _load_by_agreement(block, rows)


def _type(block: Block, rows: Sequence[int], mapped: Mapping[str, str]) -> None:
    def says_hot_or_cold(column: Column) -> bool:
        kinds = [type_of(typed(x)) for x in block.values(column, rows) if not is_blank(x)]
        return None not in kinds and any(kinds)

    for name in ("h", "duty", "flow"):  # a letter such as H heads many things
        if name in block.columns and name not in mapped and says_hot_or_cold(block.columns[name]):
            block.release(name)
    found = [] if "type" in block.columns else list(filter(says_hot_or_cold, block.spare))
    if len(found) == 1:
        block.take("type", found[0], "its cells say hot or cold")


def _name(block: Block, rows: Sequence[int]) -> None:
    """The most varied column of text that stands before the numbers."""

    def variety(column: Column) -> int:
        cells = [x for x in block.values(column, rows) if x != ""]
        plain = not are_numbers(cells) and not all(
            truth_of(x) is not None or clock_hours(x) for x in cells
        )
        return len({*cells}) * plain

    first = min(x.at for name, x in block.columns.items() if name in ("supply", "target"))
    before = [x for x in block.spare if x.at < first and variety(x)]
    if before and "name" not in block.columns:
        block.take("name", max(before[::-1], key=variety), "it is text, ahead of the numbers")


def _by_units(block: Block, numbers: Sequence[Column]) -> None:
    def measuring(quantity: str) -> list[Column]:
        own = (x for x in numbers if x in block.spare and quantity_of(block.unit_of(x)) == quantity)
        return [x for x in own if not words_of(x) & {*_LIMITS, "overall"}]

    names = block.columns.get("name")
    of_utilities = "util" in f"{block.sheet.name} {names and names.heading}".lower()
    wanted = ["h", "fouling", "price"]
    if not ({"cp", "duty"} & {*block.columns} or of_utilities):
        wanted += ["cp", "duty", "specific_heat"]
    for name in (*wanted, "flow"):
        needed = name != "flow" or "specific_heat" in block.columns
        found = measuring(name) if name not in block.columns and needed else []
        if len(found) == 1:
            block.take(name, found[0], f"its unit is {block.unit_of(found[0])}")
        elif found and not block.doubt:
            choices = (as_column(x.heading, **{name: x.heading}) for x in found)
            block.doubt = block.ask_with_flags(found, f"several columns could be {name}.", *choices)


def _temperatures(block: Block, rows: Sequence[int]) -> None:
    """A column that a known word heads keeps its meaning."""
    ends = [x for x in ("supply", "target") if x in block.columns]
    known = {x: block.columns[x] for x in ends if x not in block.stand_ins}
    held = {x: block.release(x) for x in ends if x not in known}
    numbers = [x for x in block.spare if are_numbers(block.values(x, rows))]
    found = [x for x in numbers if _is_temperature(words_of(x), block.unit_of(x))]
    with_units = [x for x in found if block.unit_of(x)]
    found, by_sort = with_units if len(with_units) >= 2 - len(known) else found, bool(found)
    found = found or [
        x for x in numbers[:_LOOKED_AT] if not (block.unit_of(x) or words_of(x))
    ] * bool(held)
    options = [[known[x]] if x in known else found[:_LOOKED_AT] for x in ("supply", "target")]
    pairs = [(a, b) for a, b in itertools.product(*options) if a != b]
    reason = "no other column can be"
    for why, fits in (
        ("its words say so", _by_words),
        ("only then is the duty cp times the change", _by_the_duty),
        ("only then do the types agree", _by_the_types),
        ("only then do the names agree", _by_the_names if by_sort else _by_words),
    ):
        if (
            len(pairs) > 1
            and (left := [x for x in pairs if fits(block, rows, *x)])
            and left != pairs
        ):
            pairs, reason = left, why
    chosen = dict(zip(("supply", "target"), pairs[0])) if pairs else held
    for name, column in chosen.items():
        if name not in known:
            block.take(name, column, reason if pairs else "")
    if len(pairs) > 1:
        choices = (
            as_column(f"from {a.heading} to {b.heading}", supply=a.heading, target=b.heading)
            for a, b in pairs[:6]
        )
        asked = list({x.at: x for pair in pairs[:6] for x in pair}.values())
        block.doubt = block.ask_with_flags(
            asked, "which temperature is the supply is open.", *choices
        )
    names = [typed(x) for x in (block.cell(row, "name") for row in rows)]
    block.of_points = not pairs and "duty" in block.columns and len({*names} - {""}) < len(names)


def _by_words(block: Block, rows: Sequence[int], supply: Column, target: Column) -> bool:
    first, second = (words_of(x) & {"in", "out"} for x in (supply, target))
    others = [
        words_of(x) & {"in", "out"}
        for x in block.spare
        if x not in (supply, target) and _is_temperature(words_of(x), block.unit_of(x))
    ]
    lacking = ({"in"} in others and first != {"in"}) or ({"out"} in others and second != {"out"})
    return bool(first or second) and first <= {"in"} and second <= {"out"} and not lacking


def _falls(block: Block, rows: Sequence[int], supply: Column, target: Column) -> list[float]:
    ends = zip(*(map(rough_number, block.values(x, rows)) for x in (supply, target)))
    return [0.0 if a is None or b is None else a - b for a, b in ends]


def _agree(falls: Sequence[float], cps: Sequence[Cell], duties: Sequence[Cell]) -> bool:
    """Whether each duty is cp times the change, in some one unit and in rows that differ."""
    rows = zip(falls, map(rough_number, cps), map(rough_number, duties))
    found = {
        abs(fall): abs(duty / cp / fall)
        for fall, cp, duty in rows
        if abs(fall) >= 1 and cp and duty
    }
    return len(found) > 1 and max(found.values()) < min(found.values()) * (1 + _AGREEMENT)


def _loads(
    block: Block, rows: Sequence[int], falls: Sequence[float], apart: Sequence[Column]
) -> list[tuple[Column, Column]]:
    """Each cp and duty that agree."""
    bare = [
        x
        for x in block.spare
        if x not in apart and not block.unit_of(x) and are_numbers(block.values(x, rows))
    ]
    options = [
        [block.columns[x]] if x in block.columns else bare[:_LOOKED_AT] for x in ("cp", "duty")
    ]
    pairs = ((cp, duty) for cp, duty in itertools.product(*options) if cp != duty)
    return [
        x
        for x in pairs
        if _agree(falls, *(block.values(column, rows[:_LOOKED_AT]) for column in x))
    ]


def _by_the_duty(block: Block, rows: Sequence[int], supply: Column, target: Column) -> bool:
    rows = rows[:_LOOKED_AT]
    return bool(_loads(block, rows, _falls(block, rows, supply, target), (supply, target)))


def _load_by_agreement(block: Block, rows: Sequence[int]) -> None:
    falls = _falls(block, rows, block.columns["supply"], block.columns["target"])
    if len(found := _loads(block, rows, falls, ())) == 1:
        for name, column in zip(("cp", "duty"), found[0]):
            block.take(name, column, "only then is the duty cp times the change")


def _directions_agree(falls: Sequence[float], hot: Sequence[bool | None]) -> bool:
    told = [(fall > 0) == own for fall, own in zip(falls, hot) if fall and own is not None]
    return bool(told) and all(told)


def _by_the_types(block: Block, rows: Sequence[int], supply: Column, target: Column) -> bool:
    kinds = (type_of(typed(block.cell(row, "type"))) for row in rows)
    hot = [{"hot": True, "cold": False}.get(kind or "") for kind in kinds]
    return _directions_agree(_falls(block, rows, supply, target), hot)


def _by_the_names(block: Block, rows: Sequence[int], supply: Column, target: Column) -> bool:
    """Where all are numbered as H1 and C1 are. A "hot water" may well be a cold stream."""
    found = [
        re.fullmatch(r"(?i)(h|c)(?:ot|old)?[ -]?\d+", typed(block.cell(x, "name"))) for x in rows
    ]
    hot = [x[1].lower() == "h" for x in found if x]
    whole = all(found) and len({*hot}) == 2
    return whole and _directions_agree(_falls(block, rows, supply, target), hot)
