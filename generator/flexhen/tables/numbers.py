"""Numbers as people type them. What could be read two ways is never guessed."""

import math
import re
from collections.abc import Iterable

from flexhen.tables.quantities import is_unit

Cell = str | float

UNSAVED = "#UNSAVED!"  # stands for a formula with no saved value
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d(?:[ \u202f]\d{3})*)\s*([^\d\s.,].*)")
_VALUE = r"[-−]?\d[\d.,:]*(?: ?(?:°?[CFK]|h|[ap]\.?m\.?))?"
_TWO_VALUES = re.compile(rf"({_VALUE}) ?(?:/|->|=>|→|–|—|\.\.+|…|to|-) ?({_VALUE})", re.IGNORECASE)
_BLANK = {"", "-", "--", "–", "—", "n/a", "na", "none", "null"}
_TYPED = re.compile(r"([-+]?)([\d.,]*\d[.,]?)(e[-+]?\d{1,3})?")
_WIDE = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Measured(str):
    """A number that was typed with its unit, as "118 °C". It reads as the number alone."""

    unit: str
    typed: str


class TwoReadings(ValueError):
    """A number whose decimal mark is open."""


class Formatted(float):
    """A workbook's number as its format shows it: with a unit, as a percentage, or in thousands."""

    unit: str
    stored: float

    @staticmethod
    def of(stored: float, scale: float, unit: str) -> "Formatted":
        number = Formatted(stored if scale == 1 else f"{stored * scale:.15g}")
        number.unit, number.stored = unit, stored
        return number


def unit_in(cell: Cell) -> str:
    """Return the unit that a cell shows beside its number, if any."""
    return cell.unit if isinstance(cell, Measured | Formatted) else ""


def is_unit_of_a_cell(text: str) -> bool:
    """Return whether this text, beside a number, is its unit."""
    return is_unit(text) or text in ("h", "min", "%")


def with_its_unit(cell: Cell) -> Cell:
    """Return a text such as "118 °C" as a `Measured` number, and any other cell as it is."""
    found = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 40 else None
    if not (found and looks_numeric(found[1]) and is_unit_of_a_cell(found[2])):
        return cell
    number = Measured(found[1])
    number.unit, number.typed = found[2], found[0]
    return number


def two_values(cell: Cell) -> tuple[Cell, Cell] | None:
    """Return the two numbers or times in a cell such as "210 / 120" or "06:00-10:00"."""
    found = _TWO_VALUES.fullmatch(cell) if isinstance(cell, str) and len(cell) < 60 else None
    return (with_its_unit(found[1].strip()), with_its_unit(found[2].strip())) if found else None


def decimals_in(cell: Cell) -> int:
    """Return how many digits a number has after its decimal mark."""
    text = f"{cell:.12g}" if isinstance(cell, float) else cell
    found = re.search(r"[.,](\d+)$", text)
    return len(found[1]) if found else 0


def fault_of(cell: Cell) -> str | None:
    """What is wrong with a cell that a spreadsheet could not work out, with the mend."""
    if cell == UNSAVED:
        return "holds a formula with no saved value; open the workbook in a spreadsheet and save it"
    is_error = isinstance(cell, str) and re.fullmatch(r"#[A-Z/0_]{3,}[!?]|#N/A|#NV|Err:\d+", cell)
    return f"holds the error {cell}; mend its formula, or clear the cell" if is_error else None


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANK


def _split(text: str) -> re.Match[str] | None:
    text = re.sub(r"^[−–]", "-", text.translate(_WIDE).lower().removeprefix("'"))
    text = re.sub(r"^\((.*)\)$", r"-\1", text)
    text = re.sub(r"^[$€£¥]\s*|\s*[$€£¥]$", "", text)
    return (
        _TYPED.fullmatch(re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text))
        if len(text) < 60
        else None
    )


def looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_split(cell))


def _read(digits: str, decimal: str) -> str | None:
    """The digits with a decimal point, if they are well formed under this decimal mark."""
    group = "," if decimal == "." else "."
    whole, _, fraction = digits.partition(decimal)
    grouped = re.fullmatch(
        r"\d*|[1-9]\d{0,2}(_\d{3})+|[1-9]\d?(_\d\d)+_\d{3}", whole.replace(group, "_")
    )
    well_formed = grouped and (not fraction or fraction.isdecimal())
    return f"{whole.replace(group, '')}.{fraction}" if well_formed else None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell shows beyond doubt."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and (found := _split(cell)):
            fits = [mark for mark in ".," if _read(found[2], mark)]
            marks.update(fits if len(fits) == 1 else ())
    return marks


def to_number(cell: Cell, decimal: str | None, stated: bool) -> float:
    """Raises ValueError with the mend. A `stated` mark is the only one allowed."""
    if isinstance(cell, float):
        value = float(cell)
    else:
        found = _split(cell)
        marks = decimal if stated and decimal else ".,"
        readings = {mark: text for mark in marks if found and (text := _read(found[2], mark))}
        if fault := fault_of(cell):
            raise ValueError(fault)
        if not found or not readings:
            raise ValueError(
                f"{cell[:40]!r} is not a number; type the number alone, and its unit in the heading"
            )
        if len(readings) == 2 and _AMBIGUOUS.fullmatch(found[2]) and decimal is None:
            one, other = (f"{float(text):g}" for text in readings.values())
            raise TwoReadings(
                f"{cell!r} could be {one} or {other}; say which with --decimal point or comma"
            )
        text = readings.get(decimal or ".") or next(iter(readings.values()))
        value = float(found[1] + text + (found[3] or ""))
    if not math.isfinite(value) or abs(value) > 1e18:
        raise ValueError(f"{cell!r} is out of range; check it")
    return value
