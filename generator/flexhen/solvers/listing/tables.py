"""The tables in a GAMS listing: solution levels, and displays as lists or as grids."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping

Values = dict[tuple[str, ...], float | None]  # None is NA or UNDF

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[Ee][-+]?\d+)?|[-+]?INF|EPS|NA|UNDF|\."
is_number = re.compile(NUMBER).fullmatch
_FLAGS = ("INFES", "NOPT", "UNBND", "REDEF", "REDIR", "DEPND")
_WORDS = {".": 0.0, "EPS": 0.0, "NA": None, "UNDF": None, "YES": 1.0}


def to_number(text: str) -> float | None:
    return _WORDS[text] if text in _WORDS else float(text.replace("INF", str(math.inf)))


def by_column(tables: Mapping[str, Mapping[tuple[str, ...], float | None]]) -> dict[str, float]:
    """Each value under its column's name, as `z(H1,C1,2)`."""
    return {
        f"{name}({','.join(labels)})" if labels else name: value
        for name, values in tables.items()
        for labels, value in values.items()
        if value is not None
    }


def _labels(text: str, above: tuple[str, ...] = ()) -> tuple[str, ...]:
    """GAMS joins labels with dots, and may leave blank those that repeat the row above."""
    parts = [part.strip() for part in text.split(".")]
    return tuple(part or (above[at] if at < len(above) else "") for at, part in enumerate(parts))


def level_rows(head: str, body: list[str]) -> Iterator[tuple[tuple[str, ...], float | None, str]]:
    """Labels, level and flag, from rows that end in lower, level, upper and marginal."""
    labels: tuple[str, ...] = ()
    for line in [head, *body]:
        flag = next((flag for flag in _FLAGS if line.endswith(f" {flag}")), "")
        words = line.removesuffix(flag).rsplit(None, 4)
        if len(words) < 4 or not all(map(is_number, words[-4:])):
            continue
        if line is head and len(words) == 4:
            yield (), to_number(words[1]), flag
            return
        if line is not head and len(words) == 5:
            labels = _labels(words[0], labels)
            yield labels, to_number(words[2]), flag


def displayed(kind: str, head: str, body: list[str]) -> Values:
    if found := re.match(rf" += +({NUMBER})(?: |$)", head):
        return {(): to_number(found[1])}
    # The explanatory text may wrap. It is indented to where it began, and a blank line ends it.
    below = itertools.dropwhile(lambda line: line.startswith(" " * 18), body)
    lines = [line for line in below if line.strip()]
    if not lines or re.match(r" *\( ?(ALL|EMPTY)", lines[0]):
        return {}
    if lines[0].startswith(("  ", "INDEX ")):
        return _grid(lines)
    values: Values = {}
    for line in lines:
        for entry in filter(str.strip, line.split(",")):
            *label, last = entry.rsplit(None, 1)
            if kind == "SET":
                values[_labels(entry)] = 1.0
            elif label and is_number(last):
                values[_labels(label[0])] = to_number(last)
    return values


def _grid(lines: list[str]) -> Values:
    """A value ends where its column's heading ends. Wide grids go on below, after a plus."""
    values: Values = {}
    plane: tuple[str, ...] = ()
    row: tuple[str, ...] = ()
    columns: dict[int, tuple[str, ...]] = {}
    in_heading = False
    for line in lines:
        if found := re.match(r"INDEX \d+ = (.*)", line):
            plane = _labels(found[1])
            continue
        if re.match(r" *\+ ", line) or (line.startswith(" ") and not re.match(r" +\.\S", line)):
            # Labels may hold single spaces; stacked lines head a column of several indices.
            cells = {c.end(): c[0] for c in re.finditer(r"\S+(?: \S+)*", line) if c[0] != "+"}
            above = columns if in_heading else {}
            columns = {end: (*above.get(end, ()), label) for end, label in cells.items()}
            in_heading = True
            continue
        in_heading = False
        words = [
            word
            for word in re.finditer(r"\S+", line)
            if word.end() in columns and word.start() and (is_number(word[0]) or word[0] == "YES")
        ]
        if words:
            row = _labels(line[: words[0].start()], row)
            values |= {(*plane, *row, *columns[word.end()]): to_number(word[0]) for word in words}
    return values
