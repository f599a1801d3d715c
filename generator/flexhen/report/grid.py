"""The grid diagram: hot streams left to right, above cold streams right to left."""

import math
from collections.abc import Iterator, Mapping, Sequence

from flexhen.problem.case import Case, Shifts
from flexhen.problem.network import Unit
from flexhen.problem.sides import Stream
from flexhen.report.drawing import (
    COLD,
    FAINT,
    HOT,
    INK,
    MARK,
    Circle,
    Drawing,
    Label,
    Line,
    shortened,
    text_width,
)
from flexhen.report.figures import degrees, figure
from flexhen.report.grid_layout import FORK, LONGEST_NAME, RADIUS, GridLayout, duty_label
from flexhen.report.targets import pinch_text
from flexhen.result.record import Bypass, Load, Operated, tags
from flexhen.result.targets import pinches_of
from flexhen.targeting.cascade import problem_table

_ARC, _BYPASS = RADIUS + 4.5, "#1a7f37"
_AT_THE_PINCH = 0.05  # degrees; as close as the diagram's temperatures show


class _Grid(GridLayout):
    def __init__(
        self,
        case: Case,
        loads: Sequence[Load],
        shifts: Shifts,
        outlets: Mapping[str, float],
        marks: Mapping[str, str],
        bypasses: Mapping[Unit, Bypass],
    ) -> None:
        super().__init__(case, loads)
        self.shifts, self.outlets, self.marks = shifts, outlets, marks
        self.bypasses = {unit: bypasses[unit] for unit in self.loads if unit in bypasses}
        self.tags = {load.unit: tag for load, tag in zip(loads, tags(loads))}
        self.numbers = {load.unit: str(number) for number, load in enumerate(loads, 1)}
        # The pinch moves with the inlets, so it is drawn only at the nominal point. Zones that are
        # kept apart have no pinch in common.
        self.pinches = (
            [] if shifts or case.keeps_zones_apart else pinches_of(case, problem_table(case))[:1]
        )
        self.drawing = Drawing(f"Grid diagram of {case.title}")

    def draw(self) -> Drawing:
        drawing = self.drawing
        for stage, (start, end) in self.stages.items():
            drawing.labels.append(Label((start + end) / 2, 20, f"Stage {stage}", colour=FAINT))
            drawing.lines.append(Line([(start, 27), (end, 27)], FAINT, 0.8))
        for stream in self.case.streams:
            self._stream(stream)
        for zone, names in self.case.zones.items():
            top, text = min(self.y[name] for name in names), shortened(zone, LONGEST_NAME)
            drawing.labels.append(Label(10, top - 24, text, "start", FAINT, 12, True))
        for unit in self.loads:
            self._unit(unit)
        bottoms = [*(self.y[group[0].name] - 40 for group in self.groups[1:]), self.bottom]
        for group, bottom in zip(self.groups, bottoms):
            for pinch in self.pinches:
                self._pinch(group, bottom, pinch.shifted)
            if group is not self.groups[-1]:
                drawing.guides.append(Line([(10, bottom), (self.right, bottom)], "#d0d7de", 1))
        self._flow_rates()
        for row, text in enumerate(self._legend(), 1):
            drawing.labels.append(Label(10, self.bottom + 16 * row, text, "start", FAINT))
            drawing.width = max(drawing.width, text_width(text) + 20)
            drawing.height = self.bottom + 16 * row + 10
        return drawing

    def _legend(self) -> Iterator[str]:
        case, idle = self.case, any(not load.duty for load in self.loads.values())
        yield f"Temperatures are in {case.temperature_unit}, and bold duties in {case.duty_unit}."
        yield "Joined circles are a match. A red circle is a heater, and a blue one a cooler."
        if any(self.is_branch(unit, name) for unit in self.loads for name in unit.sides):
            yield "A percentage is the share of a split stream that takes that branch."
        if idle:
            yield "A dashed unit is on standby: it idles here, and works when the inlets move."
        if any(x.most for x in self.bypasses.values()):
            yield "A green arc is a bypass on that stream."
        if not all(x.most for x in self.bypasses.values()):
            yield "A unit with a double circle needs no bypass."
        if self.groups[1:]:
            yield "Grey lines part the groups of streams that share no match."
        if len(self.loads) < len(self.tags):
            yield f"Units that are bypassed{' in this period' * bool(case.period)} are left out."
        if self.pinches:
            yield f"The amber line is the pinch: {pinch_text(self.pinches, case.temperature_unit)}."

    def _flow_rates(self) -> None:
        case = self.case
        heading = f"CP [{case.duty_unit}/{case.unit_of('flexibility')}]"
        texts = {
            self.y[s.name] + 4: "varies" if s.curve else figure(s.cp, 4) if s.cp else "latent"
            for s in case.streams
        }
        edge = self.right + self.gap + 10 + max(map(text_width, [heading, *texts.values()]))
        for y, text in {20.0: heading, **texts}.items():
            self.drawing.labels.append(Label(edge, y, text, "end", FAINT))
        self.drawing.width = edge + 10

    def _stream(self, stream: Stream) -> None:
        drawing, y, colour = self.drawing, self.y[stream.name], HOT if stream.hot else COLD
        way, name = 1 if stream.hot else -1, shortened(stream.name, LONGEST_NAME)
        tail, head = (self.left, self.right)[::way]
        drawing.labels.append(Label(self.names_end, y + 4, name, "end", colour, 13, True))
        drawing.lines.append(Line([(tail, y), (head - 8 * way, y)], colour))
        arrow = [(head, y), (head - 10 * way, y - 4.5), (head - 10 * way, y + 4.5)]
        drawing.lines.append(Line(arrow, colour, 0.5, filled=True))
        inlet = stream.supply + self.shifts.get(stream.name, 0.0)
        left, right = (inlet, self._outlet(stream))[::way]
        drawing.labels.append(Label(self.left - 5, y + 4, degrees(left), "end"))
        drawing.labels.append(Label(self.right + 5, y + 4, degrees(right), "start"))
        if stream.name in self.outlets:
            drawing.labels.append(Label(head + 22 * way, y + 17, "missed", colour=MARK, size=10))
        route = self.network.groups(stream.name)
        for group, leaves in zip(route, self._temperatures(stream)[1:]):
            start, end = self.extent(group[0])
            for branch in range(1, len(group)):
                low = y + branch * self.branch
                path = [(start, y), (start + FORK, low), (end - FORK, low), (end, y)]
                drawing.lines.append(Line(path, colour))
            if group is not route[-1]:
                middle = end + self.gap / 2 if stream.hot else start - self.gap / 2
                drawing.labels.append(Label(middle, y - 6, degrees(leaves), colour=colour))

    def _outlet(self, stream: Stream) -> float:
        if stream.name in self.outlets or not stream.leeway:
            return self.outlets.get(stream.name, stream.target)
        heat = sum(self.loads[unit].duty for unit in self.network.units_on(stream.name))
        return stream.temperature(
            stream.position_after(heat) + stream.moved(self.shifts.get(stream.name, 0.0))
        )

    def _temperatures(self, stream: Stream) -> list[float]:
        """Ahead of each group of branches, and then at its outlet."""
        firsts = [self.loads[group[0]] for group in self.network.groups(stream.name)]
        return [
            *(x.hot_in if stream.hot else x.cold_in for x in firsts),
            self._outlet(stream),
        ]

    def _unit(self, unit: Unit) -> None:
        drawing, load, x = self.drawing, self.loads[unit], self.x[unit]
        heights = {name: self.height(unit, name) for name in unit.sides if name in self.y}
        top, bottom = min(heights.values()), max(heights.values())
        stroke, fill = {
            "match": (INK, "#fff"), "heater": (HOT, "#fbdcd7"), "cooler": (COLD, "#d7e8f9"),
        }[self.case.kind(unit)]  # fmt: skip
        tip = f"{self.tags[unit]}: {unit}, {figure(load.duty)} {self.case.duty_unit}"
        if name := self.utility_name(unit):
            label = Label(
                x,
                top - RADIUS - 4 - 4 * (unit in self.bypasses),
                name,
                colour=stroke,
                size=10,
                haloed=True,
            )
            drawing.labels.append(label)
        else:
            drawing.lines.append(Line([(x, top), (x, bottom)], INK, 1.2, dashed=not load.duty))
        if (mark := self.marks.get(self.tags[unit])) is not None:
            drawing.circles += [
                Circle(x, y, RADIUS + 4, MARK, "#ffe2a8", tip) for y in heights.values()
            ]
            drawing.labels.append(
                Label(x, top - RADIUS - 8, mark, colour=MARK, size=10, bold=True, haloed=True)
            )
        self._bypass(unit, heights, stroke, tip)
        for name, y in heights.items():
            drawing.circles.append(Circle(x, y, RADIUS, stroke, fill, tip, not load.duty))
            number = self.numbers[unit]
            drawing.labels.append(Label(x, y + 3.5, number, size=10 if len(number) < 3 else 8))
            share = load.hot_fraction if name == unit.hot else load.cold_fraction
            if share is not None and self.is_branch(unit, name):
                text = f"{share:.0%}"
                drawing.labels.append(
                    Label(
                        x + RADIUS + 1 + 4 * (unit in self.bypasses), y - 4, text, "start", FAINT, 9
                    )
                )
        below = bottom + RADIUS + 12
        drawing.labels.append(Label(x, below, duty_label(load), bold=True, haloed=True))
        if load.tag:
            tag = shortened(load.tag, LONGEST_NAME)
            drawing.labels.append(Label(x, below + 12, tag, colour=FAINT, size=10, haloed=True))

    def _bypass(self, unit: Unit, heights: Mapping[str, float], stroke: str, tip: str) -> None:
        x, bypass = self.x[unit], self.bypasses.get(unit)
        if bypass and bypass.most:
            y, turns = heights[getattr(unit, bypass.side)], (math.pi * n / 10 for n in range(11))
            arc = [(x + _ARC * math.cos(turn), y - _ARC * math.sin(turn)) for turn in turns]
            self.drawing.lines.append(Line(arc, _BYPASS, 1.8))
        elif bypass:
            self.drawing.circles += [
                Circle(x, y, RADIUS + 2.5, stroke, tip=tip) for y in heights.values()
            ]

    def _pinch(self, streams: list[Stream], end: float, shifted: float) -> None:
        """A line that parts each stream where it passes the pinch, as straight as it can be."""
        ranges = [self._pinch_range(stream, shifted) for stream in streams]
        edges = [
            x for extent in map(self.extent, self.loads) for x in (extent[0] - 3, extent[1] + 3)
        ]
        usual = max(edges, key=lambda x: sum(low <= x <= high for low, high in ranges))
        points = []
        tops = [self.y[stream.name] - 28 for stream in streams]
        for (low, high), top, bottom in zip(ranges, tops, [*tops[1:], end - 6]):
            x = min(max(usual, low), high)
            points += [(x, top), (x, bottom)]
        self.drawing.guides.append(Line(points, MARK, 1.2, dashed=True))

    def _pinch_range(self, stream: Stream, shifted: float) -> tuple[float, float]:
        """The stretch between two units, or the unit itself if it works across the pinch."""
        way = 1 if stream.hot else -1
        pinch = shifted + way * stream.contribution
        groups, temperatures = (
            self.network.groups(stream.name)[::way],
            self._temperatures(stream)[::way],
        )
        low, high = self.left + 13, self.right - 13
        for group, hotter, colder in zip(groups, temperatures, temperatures[1:]):
            if hotter > pinch + _AT_THE_PINCH > pinch - _AT_THE_PINCH > colder:
                return (x := self.x[group[0]]), x
            if hotter > pinch + _AT_THE_PINCH:
                low = self.extent(group[0])[1] + 3
            elif colder < pinch - _AT_THE_PINCH:
                high = min(high, self.extent(group[0])[0] - 3)
        return low, high


def grid_diagram(
    case: Case,
    loads: Sequence[Load],
    shifts: Shifts | None = None,
    outlets: Mapping[str, float] | None = None,
    marks: Mapping[str, str] | None = None,
    units: Sequence[Load] = (),
) -> Drawing:
    """`outlets` are of the streams that miss their targets, and `marks` of units, by their tags.

    The bypasses are those of the `units`.
    """
    rated = (x for x in units if isinstance(x, Operated) and x.control != "utility")
    bypasses = {x.unit: x.bypass for x in rated if x.bypass}
    return _Grid(case, loads, shifts or {}, outlets or {}, marks or {}, bypasses).draw()
