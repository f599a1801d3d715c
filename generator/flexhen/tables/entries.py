"""The rows of a table as the streams and utilities of a problem."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from flexhen.errors import InputError
from flexhen.problem.measures import tidy
from flexhen.tables.approach import is_approach_label
from flexhen.tables.blocks import Block, ReadNumber, typed
from flexhen.tables.conversion import TEMPERATURES, UNIT_FIELDS, Conversion
from flexhen.tables.faults import Faults
from flexhen.tables.headings import OF_A_SITE
from flexhen.tables.kinds import type_of
from flexhen.tables.numbers import decimals_in, is_blank, looks_numeric
from flexhen.tables.questions import Choice, as_column
from flexhen.tables.ranges import is_switched_off, stream_ranges

_AGREEMENT = 0.02  # between a duty and cp times the change, where a table rounds both
UTILITY_NAME = re.compile(
    r"(hu|cu|cw|chw|[vhlm]+ps)\d*$|.*(steam|utility|cooling water|hot oil|refrigera)", re.I
)
_TOTAL = re.compile(r"((sub|grand)[ -]?)?(totals?|sum|summe|gesamt)\b:?", re.I)
_REMARK = re.compile(
    r"#(?![A-Z/0]+[!?]?$)|((hot|cold) )?pinch\b|(min(imum|\.)?|least) .*(utility|heating|cooling)"
    r"|q_?[hc],?min|notes?:|(operating )?hours\b",
    re.I,
)
_NO_LIMIT = re.compile(r"(?i)unlimited|no limit|none|inf(inite)?|∞")
_WORDS = ("name", "zone", "type", "forbidden", "required")


@dataclass(eq=False)
class Entry:
    block: Block
    row: int
    zone: str
    is_utility: bool
    keys: dict[str, Any]
    period: str = ""
    code: str = ""  # a type that is not understood
    price: float | None = None  # of a row that may yet prove to be a utility

    def continues(self, before: "Entry") -> bool:
        """Whether it is the next segment of the same stream."""
        same = (self.zone, self.keys["name"]) == (before.zone, before.keys["name"])
        return same and self.keys["supply"] == before.keys.get("target")

    def fault(self, name: str, text: str) -> Exception:
        return self.block.fault(self.row, name, text)


def gives_heat(keys: dict[str, Any]) -> bool:
    return bool(keys["kind"] != "cold" if "kind" in keys else keys["supply"] > keys["target"])


def read_entries(
    block: Block, number: ReadNumber, units: Conversion, notes: list[str], faults: Faults
) -> list[Entry]:
    """Return an entry for each sound row, and add the errors of the others to `faults`."""
    entries, zone, period, in_utilities = [], "", block.period, block.only_utilities
    for row in block.rows:
        words = _words(block, row)
        if not words or (is_approach_label(words[0]) and len(words) <= 4):
            continue
        if any("\n" in word and word.count(block.sheet.delimiter or "\0") > 2 for word in words):
            raise block.fault(row, "name", "a quote here runs on over the rows below; close it")
        if _is_remark(block, row, words):
            notes.append(f"Row {row + 1} is not a stream and is passed over: {words[0][:60]!r}.")
            if re.fullmatch(r"(?i)(hot |cold |process )?(utilit(y|ies)|streams?):?", words[0]):
                in_utilities = "utilit" in words[0].lower()
            continue
        with row_faults(block, row, number, faults):
            zone = block.text(row, "zone") or zone  # a list may leave the rows below blank
            period = block.text(row, "period") or period
            block.used |= {name for name in _WORDS if block.text(row, name)}
            passed = f"and is passed over: {(block.text(row, 'name') or words[0])[:60]!r}."
            block.check_width(row)
            if is_switched_off(block, row):
                notes.append(f"Row {row + 1} is marked as left out, {passed}")
            elif _is_off(block, row, number) and not in_utilities:
                notes.append(f"Row {row + 1} has no heat to exchange, {passed}")
            else:
                entry = Entry(block, row, zone, in_utilities, {}, period)
                entries.append(_entry(entry, number, units, notes))
    return entries


@contextlib.contextmanager
def row_faults(block: Block, row: int, number: ReadNumber, faults: Faults) -> Iterator[None]:
    """Add any error from inside to `faults`, and then each other figure of the row that is bad."""
    before = len(faults)
    with faults.gathered():
        yield
    if len(faults) > before:
        for name in block.columns:
            if name in (*TEMPERATURES, *UNIT_FIELDS):
                with faults.gathered():
                    number(block, row, name)


def stream_rows(block: Block) -> list[int]:
    """The rows that list a stream or a utility: no total, remark or row of units."""
    rows = (row for row in block.rows if looks_numeric(block.cell(row, "supply")))
    return [row for row in rows if not _is_remark(block, row, _words(block, row))]


def _words(block: Block, row: int) -> list[str]:
    return [typed(cell) for cell in block.cells(row) if not is_blank(cell)]


def _is_off(block: Block, row: int, number: ReadNumber) -> bool:
    """A process stream whose load is given as 0, or that has dashes for all its figures."""
    figures = [x for x in ("supply", "target", "cp", "duty", "flow") if x in block.columns]
    cells = [block.sheet.cell(row, block.columns[name].at) for name in figures]
    if all(map(is_blank, cells)) and (any(cells) or "period" in block.columns):
        return True
    loads = [number(block, row, name) for name in ("cp", "duty")]
    loads = [number(block, row, "flow")] if loads == [None, None] else loads
    is_typed = "utility" in (type_of(block.text(row, "type")) or "")
    bought = is_typed or UTILITY_NAME.match(block.text(row, "name"))
    return 0 in loads and not any(loads) and not bought


def is_total(word: str) -> bool:
    return bool(_TOTAL.fullmatch(word))


def _is_remark(block: Block, row: int, words: list[str]) -> bool:
    if is_total(words[0]) or (len(words) == 1 and not looks_numeric(words[0])):
        return True
    if block.has_only_a_name(row) and not any(map(looks_numeric, words)):
        return True
    incomplete = not all(looks_numeric(block.cell(row, end)) for end in ("supply", "target"))
    return incomplete and bool(_REMARK.match(words[0]) or _TOTAL.match(words[0]))


def _entry(entry: Entry, number: ReadNumber, units: Conversion, notes: list[str]) -> Entry:
    block, row, keys = entry.block, entry.row, entry.keys

    def amount(name: str) -> float | None:
        value = number(block, row, name)
        if value is not None and value < 0 and name != "duty":
            raise entry.fault(name, f"{value:g} is negative; check it")
        found = None if value is None else units.amount(block, name, abs(value))
        block.used |= set() if found is None else {name}
        return found

    if (kind := type_of(block.text(row, "type"))) is None:
        entry.code = block.text(row, "type")
    if entry.code and (
        entry.is_utility or "util" in entry.code.lower() or entry.code.startswith("#")
    ):
        raise entry.fault(
            "type",
            f"{entry.code[:40]!r} is not a type; write hot, cold, HU, CU or both, or give "
            f'--ignore "{block.columns["type"].heading}"',
        )
    kind = kind or ""
    keys["name"] = block.text(row, "name")
    if side := kind.removesuffix("utility").strip():
        keys["kind"] = side
    loaded = any(
        block.cell(row, name) not in ("", 0.0, "0") for name in ("cp", "duty", "specific_heat")
    )
    entry.is_utility |= "utility" in kind
    if not (entry.is_utility or loaded) and UTILITY_NAME.match(keys["name"]):
        notes.append(f"{keys['name']} has no cp or duty, and is taken as a utility.")
        entry.is_utility = True
    if not entry.is_utility and _is_priced(block, row, number):
        notes.append(
            f"{keys['name']} has a price, and is taken as a utility. Its load is not used."
        )
        entry.is_utility = True
    for name in ("supply", "target"):
        value = number(block, row, name)
        if value is not None:
            keys[name] = units.temperature(block, name, value)
            block.used.add(name)
        elif name == "supply" or not entry.is_utility:
            raise entry.fault(
                name, f"the {name} temperature is missing; fill it in, or remove the row"
            )
    if not entry.is_utility:
        _add_load(entry, amount, notes)
        if block.all_priced and UTILITY_NAME.match(keys["name"]):
            entry.price = amount("price")
        keys |= stream_ranges(block, row, number, units, keys)
    for name in ("dt_contribution", "h", "fouling", "price" if entry.is_utility else "deviation"):
        value = amount(name)
        if value is not None and (value or name not in ("h", "fouling")):
            keys[name] = value
    for name in OF_A_SITE if entry.is_utility else ():
        if not _NO_LIMIT.fullmatch(block.text(row, name)) and (value := amount(name)) is not None:
            keys[name] = value
    if "h" not in keys and keys.pop("fouling", None):
        notes.append(f"The fouling of {keys['name']} is left out, since it has no h to add it to.")
    return entry


def _is_priced(block: Block, row: int, number: ReadNumber) -> bool:
    """Whether a row with a load is a utility all the same. Not where every row has a price."""
    if not number(block, row, "price") or block.all_priced:
        return False
    if UTILITY_NAME.match(name := block.text(row, "name")) or block.prices_are_utilities:
        return True
    heading = block.columns["price"].heading
    raise block.ask_with_flags(
        [block.columns["price"]],
        f"{name or f'row {row + 1}'} has both a load and a price, so it may be a utility.",
        as_column("rows with a price are utilities", price=heading),
        Choice("they are process streams", {"ignore": [heading]}),
    )


def _add_load(entry: Entry, amount: Callable[[str], float | None], notes: list[str]) -> None:
    keys = entry.keys
    span = keys["supply"] - keys["target"]
    cp, duty = amount("cp"), amount("duty")
    if (
        not cp
        and entry.block.cell(entry.row, "specific_heat") != ""
        and "flow" in entry.block.columns
    ):
        try:
            product = tidy((amount("flow") or 0) * (amount("specific_heat") or 0))
        except InputError:
            if not duty:
                raise
            product = 0.0
        if not duty:
            cp = product
        elif product and abs(product * abs(span) / duty - 1) > _AGREEMENT:
            notes.append(
                f"The duty of {keys['name'] or f'row {entry.row + 1}'} is taken, though its flow "
                f"and specific heat give {product * abs(span):g} and not {duty:g}."
            )
    column = next(
        (name for name in ("cp", "duty", "flow") if name in entry.block.columns), "supply"
    )
    if not cp and not duty:
        raise entry.fault(
            column, "there is no cp or duty; fill one in, or give a utility the type HU or CU"
        )
    if cp and duty and abs(span) >= 1 and abs(cp * abs(span) / duty - 1) > _AGREEMENT:
        of_cp, of_duty = (_rounding(entry, name) for name in ("cp", "duty"))
        if not (1 - of_cp) / (1 + of_duty) <= duty / abs(cp * span) <= (1 + of_cp) / (1 - of_duty):
            text = f"{duty:g} is not cp times the change, {cp * abs(span):g}; mend or clear one"
            raise entry.fault("duty", text)
        duty = duty if of_duty <= of_cp else None
        notes.append(
            f"The cp and duty of {keys['name'] or f'row {entry.row + 1}'} agree only to the digits "
            f"given. Its {'duty' if duty else 'cp'} has more of them, and is taken."
        )
    if span:
        if keys.pop("kind", "") == ("cold" if span > 0 else "hot"):
            raise entry.fault("type", "disagrees with the supply and target temperatures; mend one")
    elif not duty:
        raise entry.fault(column, "a stream at one temperature needs a duty; add a duty column")
    keys.update({"duty": duty} if duty else {"cp": cp})


def _rounding(entry: Entry, name: str) -> float:
    """Return the share by which rounding may have moved a figure: half its column's last digit.

    A column of whole numbers is taken as exact, since a cp of 3 is seldom a rounded 3.4.
    """
    block, cell = entry.block, entry.block.cell(entry.row, name)
    digits = max(decimals_in(block.cell(row, name)) for row in block.numbered_rows)
    typed_digits = re.sub(r"\D", "", f"{cell:.12g}" if isinstance(cell, float) else cell)
    steps = int(typed_digits or 0) * 10 ** (digits - decimals_in(cell))
    return 0.5 / steps if digits and steps > 0 else 0.0
