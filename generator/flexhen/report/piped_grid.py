"""The grid diagram of a network that is given by its routes, with each unit labelled by its tag."""

import graphlib
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from flexhen.network.route_entries import RouteEntries
from flexhen.problem.case import Case
from flexhen.problem.sides import Stream
from flexhen.report.drawing import (
    COLD,
    FAINT,
    HOT,
    INK,
    MARK,
    Anchor,
    Circle,
    Drawing,
    Label,
    Line,
    shortened,
    text_width,
)
from flexhen.report.figures import degrees, figure
from flexhen.report.grid_layout import FORK, LONGEST_NAME, RADIUS, duty_label
from flexhen.result.record import Load, tags

_ROW, _TOP, _FORK_WIDTH, _LONGEST_TAG = 64, 44, 22, 14
_FILLS = {"match": (INK, "#fff"), "heater": (HOT, "#fbdcd7"), "cooler": (COLD, "#d7e8f9")}


class _Stop(NamedTuple):
    """A place on a stream: a unit's side, or the start or the end of a split."""

    stream: str
    row: int
    tag: str | None
    number: int  # which tells apart those with no tag


class _Pipe(NamedTuple):
    """A stretch of a stream between two stops, on its own row. A branch has its `share`."""

    start: _Stop
    end: _Stop
    row: int
    share: float | None


class _PipedGrid:
    def __init__(self, case: Case, loads: Sequence[Load], routes: RouteEntries) -> None:
        self._case, self._loads = case, dict(zip(tags(loads), loads))
        self._stops: list[_Stop] = []
        self._pipes: list[_Pipe] = []
        self._ends: dict[str, tuple[_Stop, _Stop]] = {}
        self._rows = 0
        for stream in (*case.hot, *case.cold):
            inlet = self._stop(stream.name, self._rows)
            last, height = self._follow(routes.get(stream.name, []), inlet, self._rows, None)
            self._ends[stream.name] = inlet, (outlet := self._stop(stream.name, self._rows))
            self._pipes.append(_Pipe(last, outlet, self._rows, None))
            self._rows += height
        names = (shortened(name, LONGEST_NAME) for name in case.stream)
        self._names_end = 10 + max(text_width(name, 13) for name in names)
        self._x = self._places(self._columns())

    def _stop(self, stream: str, row: int, tag: str | None = None) -> _Stop:
        self._stops.append(stop := _Stop(stream, row, tag, len(self._stops)))
        return stop

    def _follow(
        self, route: Sequence[Any], last: _Stop, row: int, share: float | None
    ) -> tuple[_Stop, int]:
        """Lay a route out from a stop. Return its last stop, and the rows that it takes."""
        height = 1
        for step in route:
            is_a_split = isinstance(step, Mapping)
            stop = self._stop(last.stream, row, None if is_a_split else step)
            self._pipes.append(_Pipe(last, stop, row, share))
            last, share, taken = stop, None, 0
            if is_a_split:
                last = self._stop(last.stream, row)
                for branch, own in itertools.zip_longest(
                    step["branches"], step.get("fractions", ())
                ):
                    end, rows = self._follow(branch, stop, row + taken, own)
                    self._pipes.append(_Pipe(end, last, row + taken, None if branch else own))
                    taken += rows
            height = max(height, taken)
        return last, height

    def _columns(self) -> dict[_Stop, int]:
        """Return each stop's column. A match stands upright, unless no order allows that."""
        slanted: set[str | None] = {None}

        def node(stop: _Stop) -> Hashable:
            return stop if stop.tag in slanted else stop.tag

        while True:
            left_of: dict[Hashable, list[Hashable]] = {node(stop): [] for stop in self._stops}
            for pipe in self._pipes:
                left, right = pipe[:2][:: 1 if self._case.stream[pipe.start.stream].hot else -1]
                left_of[node(right)].append(node(left))
            try:
                order = list(graphlib.TopologicalSorter(left_of).static_order())
                break
            except graphlib.CycleError as error:
                slanted.add(next(x for x in error.args[1] if self._is_a_match(x)))
        column: dict[Hashable, int] = {}
        taken: set[tuple[int, int]] = set()
        for own in order:
            rows = [stop.row for stop in self._stops if node(stop) == own]
            after = max((column[x] + 1 for x in left_of[own]), default=0)
            span = range(min(rows), max(rows) + 1)
            column[own] = next(
                x for x in itertools.count(after) if taken.isdisjoint((x, row) for row in span)
            )
            taken.update((column[own], row) for row in span)
        return {stop: column[node(stop)] for stop in self._stops}

    def _is_a_match(self, tag: Hashable) -> bool:
        return isinstance(tag, str) and self._case.kind(self._loads[tag].unit) == "match"

    def _places(self, columns: Mapping[_Stop, int]) -> dict[_Stop, float]:
        """Return each stop's x. Every stream runs from one edge to the other."""
        texts = [
            x for tag, load in self._loads.items() for x in (tag[:_LONGEST_TAG], duty_label(load))
        ]
        wide = max(*map(text_width, texts), 2 * RADIUS + text_width("888.8") + 8)
        with_units = {column for stop, column in columns.items() if stop.tag}
        widths = [
            wide if x in with_units else _FORK_WIDTH for x in range(max(columns.values()) + 1)
        ]
        edges = list(itertools.accumulate(widths, initial=self._names_end + 48))
        self.left, self.right = edges[0], edges[-1] + 10
        places = {stop: (edges[at] + edges[at + 1]) / 2 for stop, at in columns.items()}
        for name, ends in self._ends.items():
            way = 1 if self._case.stream[name].hot else -1
            places |= dict(zip(ends, (self.left, self.right)[::way]))
        return places

    def draw(self, outlets: Mapping[str, float], marks: Mapping[str, str]) -> Drawing:
        case, bottom = self._case, _TOP + _ROW * self._rows - 14
        drawing = Drawing(f"Grid diagram of {case.title}")
        for pipe in self._pipes:
            self._draw_pipe(drawing, pipe)
        for stream in case.streams:
            self._draw_ends(drawing, stream, outlets)
        for tag in self._loads:
            self._draw_unit(drawing, tag, marks.get(tag))
        legend = [
            f"Temperatures are in {case.temperature_unit}, and bold duties in {case.duty_unit}.",
            "Joined circles are a match. A red circle is a heater, and a blue one a cooler.",
            *(
                f"{x.name} enters where {x.follows} leaves, less {figure(x.drop)} degrees."
                for x in case.followers
            ),
        ]
        drawing.labels += [
            Label(10, bottom + 16 * at, x, "start", FAINT) for at, x in enumerate(legend)
        ]
        drawing.width = max(self.right + 56, *(text_width(text) + 20 for text in legend))
        drawing.height = bottom + 16 * len(legend)
        return drawing

    def _temperature(self, stop: _Stop, end: str) -> float:
        side = "hot" if self._case.stream[stop.stream].hot else "cold"
        return float(getattr(self._loads[stop.tag or ""], f"{side}_{end}"))

    def _draw_pipe(self, drawing: Drawing, pipe: _Pipe) -> None:
        start, end, row, share = pipe
        way, colour = (1, HOT) if self._case.stream[start.stream].hot else (-1, COLD)
        first, last, y = self._x[start], self._x[end], _y(row)
        points = [(first, _y(start.row)), (first + way * FORK * (start.row != row), y)]
        points += [(last - way * FORK * (end.row != row), y), (last, _y(end.row))]
        drawing.lines.append(Line(points, colour))
        anchor: Anchor = "start" if way > 0 else "end"
        if share is not None:
            text = f"{share:.0%}"
            drawing.labels.append(
                Label(first + way * FORK, y + 12, text, anchor, FAINT, 9, haloed=True)
            )
        if start.tag and end != self._ends[start.stream][1]:
            text, x = degrees(self._temperature(start, "out")), first + way * (RADIUS + 4)
            drawing.labels.append(Label(x, y - 5, text, anchor, colour, 10, haloed=True))

    def _draw_ends(self, drawing: Drawing, stream: Stream, outlets: Mapping[str, float]) -> None:
        inlet, outlet = self._ends[stream.name]
        (way, colour), y = (1, HOT) if stream.hot else (-1, COLD), _y(inlet.row)
        own = [x for x in self._stops if x.stream == stream.name and x.tag]
        enters = self._temperature(own[0], "in") if own else stream.supply
        heat = sum(self._loads[x.tag or ""].duty for x in own)
        leaves = stream.at(enters - stream.supply, 1.0).after(heat)
        name, head = shortened(stream.name, LONGEST_NAME), self._x[outlet]
        drawing.labels.append(Label(self._names_end, y + 4, name, "end", colour, 13, True))
        arrow = [(head, y), (head - 10 * way, y - 4.5), (head - 10 * way, y + 4.5)]
        drawing.lines.append(Line(arrow, colour, 0.5, filled=True))
        left, right = (enters, leaves)[::way]
        drawing.labels.append(Label(self.left - 5, y + 4, degrees(left), "end"))
        drawing.labels.append(Label(self.right + 5, y + 4, degrees(right), "start"))
        if stream.name in outlets:
            drawing.labels.append(Label(head + 22 * way, y + 17, "missed", colour=MARK, size=10))

    def _draw_unit(self, drawing: Drawing, tag: str, mark: str | None) -> None:
        load, case = self._loads[tag], self._case
        points = [(self._x[stop], _y(stop.row)) for stop in self._stops if stop.tag == tag]
        if not points:  # its streams are off
            return
        (stroke, fill), idle = _FILLS[case.kind(load.unit)], not load.duty
        tip = f"{tag}: {load.hot} to {load.cold}, {figure(load.duty)} {case.duty_unit}"
        drawing.lines += [Line(points, INK, 1.2, dashed=idle)] * (len(points) > 1)
        for x, y in points:
            drawing.circles += [Circle(x, y, RADIUS + 4, MARK, "#ffe2a8", tip)] * (mark is not None)
            drawing.circles.append(Circle(x, y, RADIUS, stroke, fill, tip, idle))
        (x, top), (low_x, low) = points[0], points[-1]
        text, colour = (
            " ".join(filter(None, [shortened(tag, _LONGEST_TAG), mark])),
            MARK if mark else stroke,
        )
        drawing.labels.append(Label(x, top - RADIUS - 7, text, colour=colour, haloed=True))
        drawing.labels.append(
            Label(low_x, low + RADIUS + 14, duty_label(load), bold=True, haloed=True)
        )


def _y(row: int) -> float:
    return _TOP + _ROW * row


def piped_grid(
    case: Case,
    loads: Sequence[Load],
    routes: RouteEntries,
    outlets: Mapping[str, float] | None = None,
    marks: Mapping[str, str] | None = None,
) -> Drawing:
    """Return the diagram. `outlets` are of the streams that miss targets, and `marks` of tags."""
    return _PipedGrid(case, loads, routes).draw(outlets or {}, marks or {})
