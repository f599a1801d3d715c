"""Which column of a log is which stream's inlet or flow."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from flexhen.errors import InputError, suggest
from flexhen.problem.entries import mains_of_sections
from flexhen.problem.measures import flow_unit, temperature_unit
from flexhen.problem.schema import LogEntry, Problem
from flexhen.tables.evidence import hints
from flexhen.tables.headings import is_named, spelt
from flexhen.tables.logs.questions import LogQuestion, ignoring
from flexhen.tables.questions import Choice

Kind = Literal["inlets", "flows"]
PERCENT, MULTIPLE = "%", "x"
_VOLUME = re.compile(r"(?i)[ns]?(m3|m³|l|gal|bbl|ft3|k?mol) ?/ ?\w+|gpm|k?bpd|s?cfm")
_FLOW = {"flow", "flowrate", "massflow", "rate", "throughput", "fi", "ft", "fic", "durchfluss"}
_TEMPERATURE = {"t", "temp", "temperature", "temperatur", "tin", "ti", "tt", "tic"}
_MULTIPLE = {"multiple", "factor", "ratio", "relative"}
_PLAIN = {"pv", "value", "mass", "avg", "average", "mean", "of", "the", "stream", "usual", "in"}
# A column with one of these words is not a reading of an inlet or of a flow.
_OTHER = {
    "sp", "setpoint", "set", "op", "valve", "level", "pressure", "alarm", "limit", "min", "max",
    "dt", "delta", "difference", "bypass", "total", "std", "stdev", "duty", "design", "deviation",
}  # fmt: skip
QUALITY = {"quality", "status", "qual"}


class Column(NamedTuple):
    """A column of a log that gives one side's inlet, or one stream's flow."""

    at: int
    heading: str
    side: str
    kind: Kind
    unit: str  # in its usual spelling, and empty if it has none
    usual: float | None  # its reading at the usual flow, where [log] states that

    @property
    def meaning(self) -> str:
        return f"the {self.kind[:-1]} of {self.side}"


def words_of(text: str) -> list[str]:
    """Return the words of a heading or a name, whatever parts them."""
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", plain.casefold())


def unit_named(text: str) -> tuple[Kind, str] | None:
    """Return what a unit measures and its usual spelling. None for any other text."""
    text = text.strip("()[]{} ")
    with contextlib.suppress(ValueError):
        return "inlets", temperature_unit(text)
    with contextlib.suppress(ValueError):
        return "flows", flow_unit(text.replace("_", "/"))
    if text.startswith(PERCENT) or text in (MULTIPLE, "×"):
        return "flows", PERCENT if text.startswith(PERCENT) else MULTIPLE
    return ("flows", text) if _VOLUME.fullmatch(text) else None


def _without_unit(label: str) -> tuple[str, str]:
    """Return a label less its unit, and that unit: what is in brackets, or what ends it."""
    if not label or (unit_named(label) and (len(label) > 1 or label == PERCENT)):
        return "", label
    for found in reversed([*re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", label)]):
        if unit_named(found[1]):
            return label[: found.start()] + label[found.end() :], found[1]
    for cut in re.finditer(r"[\s,/_.]+|(?=[°º%])", label):
        # A lone letter may be part of a name, or F for a flow.
        if (len(rest := label[cut.end() :]) > 1 or rest == PERCENT) and unit_named(rest):
            return label[: cut.start()], rest
    return label, ""


class _Heading:
    """What the labels above one column say of it."""

    def __init__(self, at: int, labels: Sequence[str], entry: LogEntry) -> None:
        self.at, self.labels = at, [spelt(label) for label in labels if label]
        parts = [_without_unit(label) for label in self.labels]
        if self.labels[1:] and unit_named(self.labels[-1]):  # a row of units
            parts[-1] = "", self.labels[-1]
        named = [label for label, (name, _) in zip(self.labels, parts) if name]
        self.text = (named or self.labels or [""])[0]
        self.words = [word for name, _ in parts for word in words_of(name)]
        stated = [unit for heading, unit in entry.units.items() if self.is_named(heading)]
        for unit in (unit for unit in stated if not unit_named(unit)):
            raise InputError(
                f"log.units: {unit!r} is not a unit of temperature or of flow; write C, K, F, t/h, "
                "kg/s, % or the like"
            )
        self.unit = next(filter(None, map(unit_named, (*stated, *(x for _, x in parts)))), None)
        brackets = (x for name, _ in parts for x in re.findall(r"[(\[]([^)\]]+)[)\]]\s*$", name))
        self._usual = next((y for x, y in entry.usual.items() if self.is_named(x)), None)
        self.other_unit = "" if self.unit else next(brackets, "")

    def is_named(self, heading: str) -> bool:
        """Return whether the user's word for a column means this one."""
        wanted = words_of(heading)
        bare = (words_of(_without_unit(label)[0]) for label in self.labels)
        return any(is_named(label, heading) for label in self.labels) or (
            bool(wanted) and wanted in (*bare, self.words)
        )

    def kinds(self, rest: Sequence[str]) -> list[Kind]:
        """Return what it may measure, given its words besides a name. Empty for anything else."""
        own = {*rest}
        if own & (_OTHER | QUALITY):
            return []
        meanings = hints(" ".join(rest))
        is_flow = bool(own & _FLOW)
        kind = self.unit[0] if self.unit else None
        if kind == "flows":
            return ["flows"] if is_flow or self.unit != ("flows", PERCENT) or not own else []
        if "out" in meanings and "in" not in meanings and not (is_flow and not kind):
            return []
        if kind:
            return ["inlets"]
        if is_flow:
            return ["flows"]
        if own & _TEMPERATURE or ("in" in meanings and not self.other_unit):
            return ["inlets"]
        return ["inlets", "flows"] if own - _PLAIN <= {"f", "m", "c", "k"} else []

    def column(self, side: str, kind: Kind) -> Column:
        unit = self.unit[1] if self.unit else ""
        if not unit and kind == "flows" and _MULTIPLE & {*self.words}:
            unit = MULTIPLE
        return Column(self.at, self.text, side, kind, unit, self._usual)


def _place_of(name: str, words: Sequence[str]) -> range | None:
    """Return which of a heading's words spell a name, or None if none do."""
    whole = "".join(words_of(name))
    for start in range(len(words) if whole else 0):
        joined = ""
        for end in range(start, len(words)):
            joined += words[end]
            if joined == whole:
                return range(start, end + 1)
            if not whole.startswith(joined):
                break
    return None


class Columns:
    """The reading of a log's headings for one problem."""

    def __init__(self, problem: Problem) -> None:
        self._entry = problem.log or LogEntry()
        self._streams = [stream.name for stream in problem.streams]
        self._sides = [*self._streams, *(utility.name for utility in problem.utilities)]
        self._in_series = {*mains_of_sections(problem).values()}

    def _stated(self) -> Iterator[tuple[str, Kind, str]]:
        yield from ((side, "inlets", heading) for side, heading in self._entry.inlets.items())
        yield from ((side, "flows", heading) for side, heading in self._entry.flows.items())

    def count_in(self, row: Sequence[str]) -> int:
        """Return how many cells of a row name a side, or are named in [log]."""
        headings = (_Heading(0, [cell[:200]], self._entry) for cell in row if cell)
        return sum(
            any(heading.is_named(stated) for _, _, stated in self._stated())
            or bool(self._fits(heading))
            for heading in headings
        )

    def _fits(self, heading: _Heading) -> dict[str, list[str]]:
        """Return each side that a heading may name, with its other words.

        A name within a longer one does not count. With no whole name, a part of one may do.
        """
        places = {x: place for x in self._sides if (place := _place_of(x, heading.words))}
        rest = [
            x for at, x in enumerate(heading.words) if all(at not in y for y in places.values())
        ]
        fits = {
            side: rest
            for side, place in places.items()
            if not any({*place} < {*other} for other in places.values())
        }
        part = {word for word in heading.words if not _is_understood(word)}
        if fits or not part:
            return fits
        rest = [word for word in heading.words if word not in part]
        return {side: rest for side in self._sides if part <= {*words_of(side)}}

    def read(self, labels: Sequence[Sequence[str]], source: str) -> tuple[list[Column], list[str]]:
        """Return the columns that some labels stand for, and the headings of all the others.

        Raises InputError, or a LogQuestion.
        """
        entry = self._entry
        headings = [_Heading(at, own, entry) for at, own in enumerate(labels) if any(own)]
        columns = [
            _named(headings, kind, text, source).column(side, kind)
            for side, kind, text in self._stated()
        ]
        for key, texts in (("units", entry.units), ("usual", entry.usual)):
            for text in texts:
                _named(headings, key, text, source)
        settled = {(x.side, x.kind) for x in columns}
        free = [
            heading
            for heading in headings
            if all(x.at != heading.at for x in columns)
            and not any(map(heading.is_named, entry.ignore))
        ]
        rivals: dict[tuple[str, Kind], list[tuple[bool, Column]]] = {}
        for heading in free:
            for is_plain, column in self._reading(heading, settled, source):
                rivals.setdefault((column.side, column.kind), []).append((is_plain, column))
        for own in rivals.values():
            best = [column for is_plain, column in own if is_plain] or [x for _, x in own]
            if best[1:]:
                names = " and ".join(repr(column.heading) for column in best)
                raise LogQuestion(
                    f"{source}: {names} could each be {best[0].meaning}.", *map(_choice, best)
                )
            columns += best
        for column in (column for column in columns if column.side in self._in_series):
            raise InputError(
                f"{source}: {column.heading!r} moves {column.side}, which cannot yet move with "
                "in_series; put that column under log.ignore"
            )
        unused = [x.text for x in free if all(column.at != x.at for column in columns)]
        return sorted(columns), unused

    def _reading(
        self, heading: _Heading, settled: set[tuple[str, Kind]], source: str
    ) -> list[tuple[bool, Column]]:
        """Return a heading's one reading, if any, after whether all its words are understood."""
        readings = [
            (rest, heading.column(side, kind))
            for side, rest in self._fits(heading).items()
            for kind in heading.kinds(rest)
            if (side, kind) not in settled and (kind == "inlets" or side in self._streams)
        ]
        if not readings:
            return []
        rest, column = readings[0]
        if readings[1:] or not _place_of(column.side, heading.words):
            meanings = " or ".join(x.meaning for _, x in readings)
            raise LogQuestion(
                f"{source}: {heading.text!r} could be {meanings}.",
                *(_choice(x) for _, x in readings),
                ignoring(heading.text),
            )
        return [(all(map(_is_understood, rest)), column)]


def _is_understood(word: str) -> bool:
    """Return whether a word says no more than that its column is an inlet or a flow."""
    return word in _FLOW | _TEMPERATURE | _PLAIN | _MULTIPLE or "in" in hints(word)


def _named(headings: Sequence[_Heading], key: str, text: str, source: str) -> _Heading:
    """Return the one heading that a key of [log] names. Raises InputError."""
    found = [heading for heading in headings if heading.is_named(text)]
    found = [heading for heading in found if text in heading.labels] or found
    if len(found) != 1:
        known = [label for heading in headings for label in heading.labels]
        mend = "give each its own heading" if found else suggest(text, known)
        raise InputError(
            f"{source}: has {len(found) or 'no'} column{'s' * bool(found)} {text!r}, which "
            f"log.{key} names; {mend}"
        )
    unit = found[0].unit
    if key in ("inlets", "flows") and unit and unit[0] != key:
        raise InputError(f"{source}: {text!r} is in {unit[1]}; move it to log.{unit[0]}")
    return found[0]


def _choice(column: Column) -> Choice:
    return Choice(
        f"{column.heading} is {column.meaning}", {column.kind: {column.side: column.heading}}
    )
