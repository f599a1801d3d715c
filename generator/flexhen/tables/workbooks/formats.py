"""Number formats: what a cell's owner sees in place of the number that is stored."""

import datetime
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

from flexhen.tables.numbers import Cell, Formatted, is_unit_of_a_cell
from flexhen.tables.quantities import parse

# The formats that a workbook names only by number: ECMA-376, 18.8.30.
_BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), 22, *range(27, 37), *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((*range(18, 22), 45, 47), "h:mm"),
    46: "[h]:mm",
}
# Quoted or escaped text, a filler, a colour or a condition, and the word General.
_NOT_A_CODE = re.compile(r'"([^"]*)"|\\(.)|([°º][CF]?)|[_*].|\[(?![hms]+\])[^\]]*\]|general', re.I)


class NumberFormat(NamedTuple):
    """What a format does to a number. `scale` is 100 for a percentage, and 0.001 for thousands."""

    kind: Literal["number", "date", "time of day", "elapsed"] = "number"
    unit: str = ""
    scale: float = 1.0

    def shown(self, number: float) -> Cell:
        """Return the cell that shows this number, with all its digits.

        A date is text, and must not pass for a number: a typed 1.5 often becomes the first of May.
        """
        if self.kind == "number":
            return number if self == PLAIN else Formatted.of(number, self.scale, self.unit)
        days = min(max(number, 0.0), 2e6)
        if self.kind == "elapsed" or days <= 1:
            return clock_text(days * 24)
        if self.kind == "time of day" and days < 366:  # a greater one has a date behind it
            return clock_text(days % 1 * 24)
        moment = datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=round(days * 86400))
        return str(moment).removesuffix(" 00:00:00")


PLAIN = NumberFormat()


def clock_text(hours: float) -> str:
    """Return a number of hours as 06:30, or as 30:00 past a day."""
    return "{:02}:{:02}".format(*divmod(round(hours * 60), 60))


def with_text(text: str, scale: float = 1.0) -> NumberFormat:
    """Return the format that prints this text beside a number. Only a unit of measure counts."""
    unit = text.strip()
    unit = f"${unit}" if unit.startswith("/") else unit  # its currency stands before the number
    quantity = parse(unit)
    is_only_money = quantity is not None and quantity.kind == ("money",)
    return NumberFormat(
        "number", unit if is_unit_of_a_cell(unit) and not is_only_money else "", scale
    )


def number_format(number: int, codes: Mapping[int, str]) -> NumberFormat:
    """Return the meaning of one of Excel's formats. `codes` are the workbook's own."""
    code = codes.get(number, _BUILT_IN.get(number, ""))[:255]
    first_section = re.match(r'(?:"[^"]*"|\\.|[^;])*', code)
    code = first_section[0] if first_section else ""
    plain = _NOT_A_CODE.sub("", code).lower()
    if re.search(r"\[[hms]+\]", plain):
        return NumberFormat("elapsed")
    if re.search("[dmyhs]", plain) and not re.search("[#?]|^[^s]*0", plain):
        is_date = re.search("[dy]", plain) or not re.search("[hs]", plain)
        return NumberFormat("date" if is_date else "time of day")
    if "%" in plain:
        return NumberFormat("number", "%", 100.0)
    # Each comma after the last digit divides by a thousand.
    commas = re.search(r"[0#?](,+)[^0#?]*$", plain)
    text = _NOT_A_CODE.sub(lambda found: "".join(filter(None, found.groups())), code)
    after_the_digits = re.sub(r"^[^A-Za-z°º%/]*([eE][-+]0+)?", "", text)
    return with_text(after_the_digits, 0.001 ** len(commas[1]) if commas else 1.0)
