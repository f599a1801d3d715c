"""The times of a log's rows, however they are spelt, and the time for which each row stands."""

import datetime
import functools
import itertools
import re
import statistics
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from flexhen.tables.evidence import name_and_unit, rough_number
from flexhen.tables.numbers import Cell, looks_numeric, unit_in
from flexhen.tables.sheets import Sheet

ORDERS = ("day-first", "month-first", "year-first")
DAY = 86400.0  # seconds
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maer", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|(?<=[\st_,@-]))(\d{1,5})(?:[:h](\d\d)(?::(\d\d)(?:[.,:](\d+))?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|(?P<name>[a-z]{1,3}t))? ?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _-]?(\d\d)(\d\d)(\d\d)?)?z?")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ t])(\d\d?)[.-](\d\d)(?:[.-](\d\d))?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_SUMMER_TIME = ("cest", "eest", "west", "bst", "edt", "cdt", "mdt", "pdt", "aedt")
_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "mi": 60.0, "h": 3600.0, "d": DAY}
_EXCEL_DAY_0 = datetime.date(1899, 12, 30).toordinal() * DAY
_UNIX_DAY_0 = datetime.date(1970, 1, 1).toordinal() * DAY
_GAP, _NEIGHBOURS = 10, 5  # a step is a gap at this many times the usual one of so many beside it
_LOOKED_AT, _FEWEST_ROWS = 200, 4


class Moment(NamedTuple):
    """A time as it is spelt: the words of its date, and the seconds after that midnight."""

    date: tuple[str, ...]
    seconds: float | None


class TwoOrders(ValueError):
    """Dates that can be read in several orders."""

    def __init__(self, orders: Sequence[str]) -> None:
        super().__init__("its dates could be " + " or ".join(orders))
        self.orders = orders


def moment_in(cell: Cell) -> Moment | None:
    """Return the date, the time of day, or both that a cell has. None if it has neither."""
    if not isinstance(cell, str) or not 3 < len(cell) < 60:
        return None
    text = _WEEKDAY.sub("", " ".join(cell.lower().lstrip("'").split()))
    if found := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*found.groups("00"))
    text = _DOTTED_CLOCK.sub(lambda x: ":".join(filter(None, x.groups())), text)
    seconds = None
    if clock := _CLOCK.search(text):
        if (seconds := _seconds_in(clock)) is None:
            return None
        text = text[: clock.start()]
    date = _date_in(text)
    return None if date is None or not (date or clock) else Moment(date, seconds)


def _seconds_in(clock: re.Match[str]) -> float | None:
    hours, minutes, seconds = (int(x or 0) for x in clock.groups()[:3])
    if minutes > 59 or seconds > 60 or (clock[5] and hours > 12):
        return None
    if clock[5]:
        hours = hours % 12 + 12 * (clock[5] == "p")
    ahead = 3600 * (clock["name"] in _SUMMER_TIME)
    if clock["sign"]:
        ahead = int(clock["sign"] + "60") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{clock[4] or 0}") - ahead


@functools.lru_cache(1024)
def _date_in(text: str) -> tuple[str, ...] | None:
    """Return the three words of a date, no words for no text, and None for any other text."""
    plain = "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d)t$|\b(of|de|at)\b", "", plain)
    words = tuple(re.findall(r"[0-9]+|[a-z]+", plain))
    if not words:
        return ()
    return words if len(words) == 3 and any(_day(words, order) for order in ORDERS) else None


@functools.lru_cache(4096)
def _day(words: tuple[str, ...], order: str) -> int | None:
    """Return the number of the day that some words give in an order, if they give one."""
    named = [at for at, word in enumerate(words) if not word.isdigit()]
    if len(words[0]) == 4 and words[0].isdigit():
        order = "year-first"
    elif named:
        order = "month-first" if named == [0] else "day-first"
    year, month, day = (words[at] for at in ((2, 1, 0), (2, 0, 1), (0, 1, 2))[ORDERS.index(order)])
    for number, starts in enumerate(_MONTHS, 1):
        month = str(number) if month.startswith(tuple(starts.split())) else month
    try:
        full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
        date = datetime.date(full, int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date.toordinal() if len(year) in (2, 4) and 1900 <= full < 2200 else None


def seconds_of(moments: Sequence[Moment | None], order: str | None) -> list[float | None]:
    """Return each moment in seconds, from the start of the calendar if there are dates.

    With no `order` it is the one in which most dates exist, and follow each other most closely.
    Raises TwoOrders if that does not settle it.
    """
    dates = [*dict.fromkeys(x.date for x in moments if x and x.date)]
    if not dates:
        return _past_midnight([x and x.seconds for x in moments])
    days = {x: tuple(_day(date, x) for date in dates) for x in ([order] if order else ORDERS)}
    most = max(sum(map(bool, own)) for own in days.values())
    ways = {
        own: (sum(abs(b - a) for a, b in itertools.pairwise(filter(None, own))), name)
        for name, own in reversed(days.items())
        if sum(map(bool, own)) == most
    }
    shortest = min(way for way, _ in ways.values())
    # Twelve days in a row read as the same day of twelve months, and the other way about.
    close = [own for own, (way, _) in ways.items() if way <= 3 * shortest]
    is_daily = len(dates) == sum(map(bool, moments))
    rivals = list(ways) if is_daily and len(dates) <= 12 else close
    if rivals[1:] and dates[1:]:
        raise TwoOrders(sorted((ways[own][1] for own in rivals), key=ORDERS.index))
    day_of = dict(zip(dates, close[-1]))
    return [
        DAY * day + (x.seconds or 0.0) if x and (day := day_of.get(x.date)) else None
        for x in moments
    ]


def _past_midnight(clocks: Sequence[float | None]) -> list[float | None]:
    """Return times of day as seconds from the first midnight."""
    known = [x for x in clocks if x is not None]
    steps = [b - a for a, b in itertools.pairwise(known)]
    if max(known, default=0) > DAY:  # they are elapsed times
        return list(clocks)
    way = -1 if sum(x < 0 for x in steps) > sum(x > 0 for x in steps) else 1
    days = itertools.accumulate((way * (way * step < -3600) for step in steps), initial=0)
    return [None if x is None else x + DAY * next(days) for x in clocks]


def counted_seconds(cells: Sequence[Cell], heading: str) -> list[float | None]:
    """Return times that are plain numbers, in seconds. Raises ValueError if their unit is open.

    Without a unit they may be a spreadsheet's days, or seconds or milliseconds from 1970.
    """
    numbers = [rough_number(cell) for cell in cells]
    if not (known := [x for x in numbers if x is not None]):
        raise ValueError("holds no time that can be read; write them as 2025-01-31 14:00")
    name, unit = name_and_unit(heading)
    words = re.findall("[a-z]+", f"{unit_in(cells[0])} {unit} {name}".lower())
    sizes = [
        size
        for word in words
        for start, size in _SECONDS.items()
        if word.startswith(start)
        and re.fullmatch("ms|s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?", word)
    ]
    first, middle = 0.0, statistics.median(known)
    if 3e8 < middle < 7e9 or 3e11 < middle < 7e12:
        first, size = _UNIX_DAY_0, 1.0 if middle < 7e9 else 1e-3
    elif sizes:
        size = sizes[0]
    elif 25_000 < middle < 80_000:
        first, size = _EXCEL_DAY_0, DAY
    else:
        raise ValueError("holds numbers with no unit; add (h), (min) or (s) to its heading")
    return [None if x is None else round(first + size * x, 2) for x in numbers]


def date_of(seconds: float) -> datetime.datetime | None:
    """Return the moment of some seconds, or None if they are not counted on the calendar."""
    if not _EXCEL_DAY_0 <= seconds < _EXCEL_DAY_0 + 300 * 365 * DAY:
        return None
    return datetime.datetime.min + datetime.timedelta(seconds=round(seconds - DAY))


def spans_of(times: Sequence[float], longest: float | None) -> tuple[list[float], float]:
    """Return the seconds for which each of some rising times stands, and the gaps' total.

    A row stands until the next. Before a gap, and at the end, it stands for the usual step there.
    Rows at one time share it, as in the hour that is repeated when clocks go back.
    """
    counts = {time: len(list(same)) for time, same in itertools.groupby(times)}
    steps = [b - a for a, b in itertools.pairwise(counts)]
    spans, lost = {}, 0.0
    for at, time in enumerate(counts):
        before, after = steps[max(0, at - _NEIGHBOURS) : at], steps[at + 1 : at + 1 + _NEIGHBOURS]
        if at == len(steps):
            spans[time] = statistics.median(before or [3600.0])
            continue
        spans[time] = steps[at]
        if longest is None and steps[at] <= _GAP * min(before + after or steps):
            continue
        usual = [statistics.median(own) for own in (before, after) if own] or steps
        if steps[at] > (longest or _GAP * max(usual)):
            spans[time] = min(usual[0], steps[at])
            lost += steps[at] - spans[time]
    return [spans[time] / counts[time] for time in times], lost


def is_a_log(sheet: Sheet) -> bool:
    """Return whether each row of figures starts with a time of its own, and has no name."""
    rows = [row for row in sheet.rows[:_LOOKED_AT] if any(map(looks_numeric, row))]
    filled = [[cell for cell in row if cell != ""] for row in rows]

    def is_a_time(cell: Cell) -> bool:
        return not str(cell).isdigit() and bool(moment_in(cell))

    timed = [row for row in filled if any(map(is_a_time, row[:2]))]
    if len(timed) < max(_FEWEST_ROWS, 0.8 * len(rows)):
        return False
    moments = {tuple(filter(is_a_time, row[:2])) for row in timed}
    words = {tuple(x for x in row if not (looks_numeric(x) or is_a_time(x))) for row in timed}
    return len(moments) > 0.8 * len(timed) and len(words) <= len(timed) / 2
