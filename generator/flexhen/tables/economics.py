"""The cost law, plant life, interest and hours, where a sheet states them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from flexhen.errors import InputError
from flexhen.problem.measures import tidy
from flexhen.tables.headings import compact
from flexhen.tables.numbers import Formatted, to_number
from flexhen.tables.sheets import Sheet
from flexhen.tables.statements import IN_ONE_CELL, statements

_OF_A_UNIT = r"(heat)?(exchanger|hx|hex|unit|capital)?"
_LABELS = {
    "fixed": _OF_A_UNIT + r"(fixed|base)(capital|installed)?(cost|charge)(per(unit|exchanger))?a?",
    "coefficient": _OF_A_UNIT
    + r"(area(cost)?(coeff(icient)?|factor)|(area|variable)cost|costcoeff(icient)?)b?",
    "exponent": _OF_A_UNIT + r"(area)?(cost)?exponentc?",
    "life": r"(plant|project|economic|service|equipment)?life(time|span)?",
    "interest": r"(annual)?(interest(rate)?|rateofinterest|discountrate)",
    "factor": r"annual(i[sz]ation)?factor|capitalrecoveryfactor",
    "hours": r"(annual|yearly)?(operating|running|onstream)(hours|time)((per|a)year)?"
    r"|hours(per|a)year",
}  # fmt: skip
_RANGES = {
    "fixed": (0, 1e18), "coefficient": (0, 1e18), "exponent": (1e-9, 3), "life": (0.1, 200),
    "interest": (0, 1), "factor": (1e-9, 1), "hours": (1, 8784),
}  # fmt: skip
_SQUARE_FOOT = 0.09290304
_SHEETS = re.compile(r"econom|cost|financ|setting|option|param|input|general|assum|basis", re.I)


@dataclass(frozen=True)
class Economics:
    cost: dict[str, float]  # the problem's [cost] table. Empty without a coefficient of area
    hours: float | None
    sheets: list[Sheet]  # that state any of it


def _split(label: str) -> tuple[str | None, str]:
    """What a label is of, and its unit."""
    text = found[1] if (found := IN_ONE_CELL.fullmatch(label)) else label
    words, *unit = re.split(r"[(\[,]", text[:80], maxsplit=1)
    name = next((x for x, form in _LABELS.items() if re.fullmatch(form, compact(words))), None)
    return name, "".join(unit)


def stated_economics(
    sheets: Sequence[Sheet], read: Sequence[Sheet], decimal: str | None, notes: list[str]
) -> Economics:
    """From the sheets that are `read`, and those whose names speak of costs or settings."""
    values: dict[str, float] = {}
    units: dict[str, str] = {}
    used = []
    for sheet in (
        x for x in sheets if any(x.source == y.source for y in read) or _SHEETS.search(x.name)
    ):
        for place, label, cell, beside in statements(sheet, lambda x: bool(_split(x)[0]), False):
            name, unit = _split(label)
            assert name
            units[name] = f"{unit} {beside}".lower()
            try:
                value = _value(name, to_number(cell, decimal, bool(decimal)), units[name], cell)
                if values.setdefault(name, value) != value:
                    raise ValueError(f"was already given as {values[name]:g}; keep one of the two")
            except ValueError as error:
                raise InputError(f"{sheet.source}, cell {place} ({label}): {error}") from None
            used.append(sheet)
    return Economics(_cost_table(values, units, notes), values.get("hours"), used)


def _value(name: str, value: float, unit: str, cell: object) -> float:
    if name in ("fixed", "coefficient"):
        value *= 1e3 if re.search(r"\bk ?([$€£]|usd|eur)|thousand", unit) else 1
    if isinstance(cell, Formatted) and cell.unit == "%":
        value = cell.stored
    elif name == "interest" and (value >= 1 or ("%" in unit and isinstance(cell, str))):
        value /= 100
    if name == "hours" and re.search(r"\bd(ays?)?\b", unit):
        value *= 24
    low, high = _RANGES[name]
    if not low <= value <= high:
        raise ValueError(f"{value:g} is not between {low:g} and {high:g}; check it")
    return value


def _cost_table(
    values: dict[str, float], units: dict[str, str], notes: list[str]
) -> dict[str, float]:
    if "coefficient" not in values:
        if values.keys() - {"hours"}:
            notes.append("Some costs are stated, but no coefficient of area, so none are taken.")
        return {}
    law: dict[str, float] = {
        x: values[x] for x in ("fixed", "coefficient", "exponent") if x in values
    }
    if "ft" in units["coefficient"]:
        law["coefficient"] = tidy(law["coefficient"] / _SQUARE_FOOT ** law.get("exponent", 1))
    life, rate = values.get("life"), values.get("interest", 0.0)
    yearly = re.search(r"[/ .·](y|yr|year|a)\b", units["coefficient"])
    how = "as a cost a year" + ", since no plant life is given" * (not yearly)
    if "factor" in values and not yearly:
        law["annual_factor"], how = values["factor"], "with its annual factor"
    elif life and not yearly:
        factor = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
        law["annual_factor"] = float(f"{factor:.6g}")
        how = f"paid off over {life:g} years at {100 * rate:g}% interest"
    notes.append(f"The stated cost law is taken, {how}.")
    return law
