"""Composite curves, the grand composite curve, the cost curve, and the front."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from flexhen.problem.case import Case
from flexhen.problem.measures import difference_unit
from flexhen.problem.sides import Stream, pieces_of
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
from flexhen.report.figures import figure, grouped
from flexhen.report.retrofit import steps
from flexhen.report.tables import utility_goal
from flexhen.result.record import Load, Record, tags
from flexhen.result.targets import Targets
from flexhen.targeting.cascade import accumulate, problem_table, settled
from flexhen.targeting.levels import Level, level_targets
from flexhen.targeting.zones import site_profiles, zones_apart

XY = tuple[float, float]
_WIDTH, _HEIGHT = 540, 360
_LEFT, _RIGHT, _TOP, _BOTTOM = 92, 504, 16, 312
_MARKER = 9


def _ticks(values: Sequence[float]) -> list[float]:
    low, high = min(values), max(values)
    rough = (high - low) / 5 or abs(high) / 5 or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough * 0.9)
    first = math.floor(low / step + 1e-9)
    return [n * step for n in range(first, max(first + 1, math.ceil(high / step - 1e-9)) + 1)]


def _tick_label(value: float) -> str:
    whole = abs(value - round(value)) < 1e-6
    return f"{value:.4g}" if abs(value) >= 1e9 else grouped(value) if whole else figure(value, 7)


def axes_for(
    title: str, across: str, up: str, points: Sequence[XY]
) -> tuple[Drawing, Callable[[XY], XY]]:
    xs, ys = (_ticks(values) for values in zip(*points))

    def place(point: XY) -> XY:
        return (
            _LEFT + (point[0] - xs[0]) / (xs[-1] - xs[0]) * (_RIGHT - _LEFT),
            _BOTTOM - (point[1] - ys[0]) / (ys[-1] - ys[0]) * (_BOTTOM - _TOP),
        )

    chart = Drawing(title, _WIDTH, _HEIGHT)
    for value in xs:
        x = place((value, 0))[0]
        chart.lines.append(Line([(x, _TOP), (x, _BOTTOM)], "#e4e7eb", 0.8))
        chart.labels.append(Label(x, _BOTTOM + 16, _tick_label(value)))
    for value in ys:
        y = place((0, value))[1]
        chart.lines.append(Line([(_LEFT, y), (_RIGHT, y)], "#e4e7eb", 0.8))
        chart.labels.append(Label(_LEFT - 6, y + 4, _tick_label(value), "end"))
    chart.lines.append(Line([(_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)], FAINT, 1))
    chart.labels.append(Label((_LEFT + _RIGHT) / 2, _HEIGHT - 10, across, size=12))
    chart.labels.append(Label(16, (_TOP + _BOTTOM) / 2, up, size=12, upright=True))
    return chart, place


def composite(streams: Sequence[Stream], start: float) -> list[XY]:
    """(heat, temperature), from the cold end up."""
    whole = sum(stream.duty for stream in streams)
    curve = accumulate(
        (min(s.supply, s.target), max(s.supply, s.target), s.duty) for s in pieces_of(streams)
    )
    return [(start + whole - heat, temperature) for temperature, heat in reversed(curve)]


def composite_curves(case: Case) -> Drawing:
    case = settled(case)
    curves = {HOT: composite(case.hot, 0.0), COLD: composite(case.cold, problem_table(case).cold)}
    axes = f"Heat [{case.duty_unit}]", f"Temperature [{case.temperature_unit}]"
    chart, place = axes_for("Composite curves", *axes, [*curves[HOT], *curves[COLD]])
    for row, (colour, name) in enumerate(((HOT, "hot streams"), (COLD, "cold streams"))):
        chart.lines.append(Line(list(map(place, curves[colour])), colour, 2))
        chart.labels.append(Label(_LEFT + 10, _TOP + 16 * (row + 1), name, "start", colour, 12))
    return chart


def curves_of(period: Case) -> list[Drawing]:
    """Return the curves of pinch analysis for one period, and a site's profiles if it has zones."""
    profiles = [site_chart(period)] if period.zones else []
    return [composite_curves(period), grand_composite(period), *profiles]


def grand_composite(case: Case) -> Drawing:
    """With each utility's target load on it. The mildest stand nearest the temperature axis."""
    curve = [(heat, temperature) for temperature, heat in problem_table(case).cascade]
    # The loads of zones that are kept apart do not fit the curve of all streams together.
    levels = [] if case.keeps_zones_apart else level_targets(case) or []
    return _with_levels(case, ("Grand composite curve", "Net heat"), {INK: curve}, levels, 1)


def site_chart(case: Case) -> Drawing:
    """Return the heat that the zones have to spare, on the left, and the heat that they need."""
    profiles = site_profiles(case)
    top = min((level for level, spare, _ in profiles if not spare > 0), default=math.inf)
    bottom = max((level for level, _, needed in profiles if not needed > 0), default=-math.inf)
    curves = {
        HOT: [(-spare, level) for level, spare, _ in profiles if level <= top],
        COLD: [(needed, level) for level, _, needed in profiles if level >= bottom],
    }
    titles = "Site source and sink profiles", "Heat to spare, and heat needed"
    return _with_levels(case, titles, curves, level_targets(zones_apart(case)) or [], -1)


def _with_levels(
    case: Case,
    titles: tuple[str, str],
    curves: Mapping[str, list[XY]],
    levels: Sequence[Level],
    cooling: int,
) -> Drawing:
    """Return a chart of curves, by their colours, with the utilities' loads.

    `titles` are the chart's and its first axis's. `cooling` is the way in which cooling runs.
    """
    lines = []
    for heats, way in ((True, 1), (False, cooling)):
        start, own = 0.0, (x for x in levels if x.duty and x.heats == heats)
        for level in sorted(own, key=lambda x: x.utility.ends(x.heats), reverse=not heats):
            near, far = level.as_stream().shifted[:: 1 if heats else -1]
            lines.append((level, [(start, near), (start + way * level.duty, far)]))
            start += way * level.duty
    axes = f"{titles[1]} [{case.duty_unit}]", f"Shifted temperature [{case.temperature_unit}]"
    points = [x for points in (*curves.values(), *(ends for _, ends in lines)) for x in points]
    chart, place = axes_for(titles[0], *axes, points)
    chart.lines += [Line(list(map(place, curve)), colour, 2) for colour, curve in curves.items()]
    taken: list[float] = []
    for level, ends in lines:
        colour, ((x, near), (end, far)) = HOT if level.heats else COLD, map(place, ends)
        chart.lines.append(Line(list(map(place, ends)), colour, 3))
        text = f"{shortened(level.utility.name, 24)}: {figure(level.duty)}"
        x = min(min(x, end) + 4, _WIDTH - text_width(text))
        y = min(near, far) - 5 if level.heats else min(max(near, far) + 13, _BOTTOM + 4)
        step = 12 if y < _BOTTOM / 2 else -12  # one way only, or it could go to and fro for ever
        while any(abs(y - other) < 12 for other in taken):
            y += step
        taken.append(y)
        chart.labels.append(Label(x, y, text, "start", colour, haloed=True))
    return chart


def unit_curves(loads: Sequence[Load], case: Case) -> list[Drawing]:
    """Temperature against heat, for each unit in which a curve bends."""
    found = []
    for tag, load in zip(tags(loads), loads):
        if points := load.profile:
            sides = [[(load.duty - x[0], x[side]) for x in points] for side in (1, 2)]
            axes = f"Heat [{case.duty_unit}]", f"Temperature [{case.temperature_unit}]"
            chart, place = axes_for(f"{tag}: {load.unit}", *axes, [*sides[0], *sides[1]])
            for row, (colour, name) in enumerate(((HOT, load.hot), (COLD, load.cold))):
                chart.lines.append(Line(list(map(place, sides[row])), colour, 2))
                text = shortened(name, 24)
                chart.labels.append(
                    Label(_LEFT + 10, _TOP + 16 * (row + 1), text, "start", colour, 12)
                )
            hot, cold = min(zip(*sides), key=lambda pair: pair[0][1] - pair[1][1])
            (x, top), (_, bottom) = place(hot), place(cold)
            chart.lines.append(Line([(x, top), (x, bottom)], MARK, 2))
            text = f"closest: {figure(hot[1] - cold[1], 3)} {case.unit_of('flexibility')}"
            left = x > (_LEFT + _RIGHT) / 2
            at = (x - 6 if left else x + 6, top - 8 if left else bottom + 14)
            chart.labels.append(Label(*at, text, "end" if left else "start", MARK, haloed=True))
            found.append(chart)
    return found


def cost_curve(targets: Targets) -> Drawing:
    """The cost targets against the least approach or, without costs, the utility targets."""
    across = f"ΔTmin [{difference_unit(targets.temperature_unit)}]"
    title, up, sweep = "Cost curve", "Cost a year", [x for x in targets.sweep if x.annual_cost]
    curves = {
        ("total", INK): [(x.dt_min, x.annual_cost or 0.0) for x in sweep],
        ("utilities", HOT): [(x.dt_min, x.utility_cost or 0.0) for x in sweep],
        ("capital", COLD): [(x.dt_min, x.capital_cost or 0.0) for x in sweep],
    }
    if not sweep:
        title, up = "Utility against ΔTmin", f"Least utility [{targets.duty_unit}]"
        curves = {
            ("hot", HOT): [(x.dt_min, x.hot) for x in targets.sweep],
            ("cold", COLD): [(x.dt_min, x.cold) for x in targets.sweep],
        }
    chart, place = axes_for(title, across, up, [(0, 0), *(x for y in curves.values() for x in y)])
    for column, ((name, colour), points) in enumerate(curves.items()):
        chart.lines.append(Line(list(map(place, points)), colour, 2))
        chart.labels.append(Label(_LEFT + 70 * column + 10, _TOP - 4, name, "start", colour, 12))
    for best in (point for point in sweep if point.dt_min == targets.best_dt_min):
        x, y = place((best.dt_min, best.annual_cost or 0.0))
        chart.circles.append(Circle(x, y, 5, MARK, "#ffe2a8", grouped(best.annual_cost)))
        text = f"best: {figure(best.dt_min)}"
        chart.labels.append(Label(x, y - 10, text, colour=MARK, bold=True, haloed=True))
    return chart


def front_charts(records: Sequence[Record], case: Case) -> list[Drawing]:
    """Return charts of cost and utility, against flexibility and against CO₂, as the goals ask."""
    costs = [record.annual_cost.total if record.annual_cost else None for record in records]
    series = {} if None in costs else {"Annual cost": [cost or 0.0 for cost in costs]}
    if not series or "utility" in case.goals:
        name = "Utility cost a year" if case.priced else f"Utility [{case.duty_unit}]"
        series[name] = [utility_goal(record, case) for record in records]
    along = {}
    if "emissions" in case.goals:
        along["CO₂", "t a year"] = [record.utility.emissions or 0.0 for record in records]
    if not along or "flexibility" in case.goals:
        along["flexibility", case.unit_of("flexibility")] = [x.flexibility for x in records]
    return [
        _front_chart(records, across, up, list(zip(places, values)))
        for across, places in along.items()
        for up, values in series.items()
    ]


def _front_chart(
    records: Sequence[Record], across: tuple[str, str], up: str, points: list[XY]
) -> Drawing:
    """Return one chart of a front. `across` has the name and the unit of its first axis."""
    name, unit = across
    label = f"{name[0].upper()}{name[1:]} [{unit}]"
    chart, place = axes_for(f"{up} against {name}", label, up, [*points, (0.0, points[0][1])])
    return _with_markers(chart, place, zip(itertools.count(1), records, points))


def ladder_chart(records: Sequence[Record], case: Case) -> Drawing:
    """Saving against investment or, with no prices, the heat saved against the area bought."""
    found = steps(records)
    money = all(None not in (step.investment, step.saving) for _, step in found)
    texts = "Saving against investment", "Investment", "Saving a year"
    points = [(step.investment or 0.0, step.saving or 0.0) for _, step in found]
    if not money:
        texts = (
            "Utility saved against area bought",
            "Area [m²]",
            f"Utility saved [{case.duty_unit}]",
        )
        points = [
            (y.added_area or 0.0, (y.before or y.after).utility.total - x.utility.total)
            for x, y in found
        ]
    chart, place = axes_for(*texts, [*points, (0.0, 0.0)])
    chart.lines.append(Line(list(map(place, points)), FAINT, 1.5))
    return _with_markers(chart, place, ((y.step or 0, x, at) for (x, y), at in zip(found, points)))


def _with_markers(
    chart: Drawing, place: Callable[[XY], XY], markers: Iterable[tuple[int, Record, XY]]
) -> Drawing:
    for number, record, point in markers:
        x, y = _free_place(place(point), chart.circles)
        if (x, y) != place(point):
            chart.lines.append(Line([place(point), (x, y)], FAINT, 1))
        chosen = bool(record.front and record.front.compromise)
        tip = f"{figure(point[0])}, {grouped(point[1])}, {record.units} units"
        stroke, fill = (MARK, "#ffe2a8") if chosen else (INK, "#fff")
        chart.circles.append(Circle(x, y, _MARKER, stroke, fill, tip))
        chart.labels.append(Label(x, y + 3.5, str(number), size=10, bold=chosen))
    return chart


def _free_place(point: XY, markers: Sequence[Circle]) -> XY:
    """The point itself, or else the nearest place on a spiral round it that no marker covers."""
    for step in range(4000):
        reach = 2.8 * _MARKER + step / 10 if step else 0.0
        x, y = point[0] + reach * math.sin(step), point[1] - reach * math.cos(step)
        inside = not step or (_LEFT < x < _WIDTH - _MARKER and _MARKER < y < _BOTTOM - _MARKER)
        if inside and all(math.hypot(x - m.x, y - m.y) > 2 * _MARKER + 2 for m in markers):
            return x, y
    return point
