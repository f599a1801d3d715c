"""A replay as a page, with its charts."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from flexhen.files import printable
from flexhen.problem.log import Log
from flexhen.render.templates import fill
from flexhen.report.charts import XY, axes_for
from flexhen.report.drawing import COLD, FAINT, HOT, INK, MARK, Drawing, Label, Line, shortened
from flexhen.report.figures import Table
from flexhen.report.replay import cards, facts, tables
from flexhen.result.record import ReplayRecord

if TYPE_CHECKING:
    from flexhen.result.replay import Series

_BINS = 400  # across a chart
_COLOURS = (HOT, COLD, MARK, INK, "#7b1fa2", "#2e7d32")  # warm and cool in turn


def _binned(series: Series, values: Sequence[float]) -> list[list[tuple[float, float, float]]]:
    """Return the day, the mean and the most of each bin, in runs that gaps and shutdowns part."""
    rows = [run.row for run in series.runs]
    width = (rows[-1].start + rows[-1].hours - rows[0].start) / _BINS
    bins: list[list[list[int]]] = []
    for at, row in enumerate(rows):
        if not at or row.start - rows[at - 1].start > max(width, 1.5 * rows[at - 1].hours):
            bins.append([[]])
        elif row.start - rows[bins[-1][-1][0]].start >= width:
            bins[-1].append([])
        bins[-1][-1].append(at)

    def point(own: list[int]) -> tuple[float, float, float]:
        mean = sum(rows[at].hours * values[at] for at in own) / sum(rows[at].hours for at in own)
        return rows[own[0]].start / 24, mean, max(values[at] for at in own)

    return [[point(own) for own in run] for run in bins]


def _legend(chart: Drawing, names: Sequence[tuple[str, str]]) -> None:
    for row, (name, colour) in enumerate(names):
        label = Label(500, 32 + 15 * row, shortened(name, 24), "end", colour, 12, haloed=True)
        chart.labels.append(label)


def charts(series: Series, replay: ReplayRecord, log: Log) -> list[Drawing]:
    """Return heating over time, the misses over time, and the load-duration curves."""
    case, days = series.case, f"Days from {log.began:%Y-%m-%d}" if log.began else "Days"
    ends = [(0.0, 0.0), ((log.rows[-1].start + log.rows[-1].hours) / 24, 0.0)]
    heating, load = _binned(series, series.heating.tolist()), f"Bought [{case.duty_unit}]"
    chart, place = axes_for("Heating over time", days, load, [*ends, (0.0, replay.peak.hot)])
    for at, colour, width in ((2, "#f0c4be", 1.2), (1, HOT, 1.4)):
        own = ([place((x[0], x[at])) for x in run] for run in heating)
        chart.lines += [
            Line([*points, (points[-1][0] + 0.5, points[-1][1])], colour, width) for points in own
        ]
    _legend(chart, [("mean", HOT), ("pale: the most", FAINT)])
    found = [chart]
    if replay.misses:
        found.append(_misses_chart(series, replay, days, ends))
    curves = {name: _load_duration(series, x) for name, x in series.by_utility.items() if x.any()}
    points = [(100.0, 0.0), (0.0, 0.0), *(x for curve in curves.values() for x in curve)]
    chart, place = axes_for("Load-duration curve", "Time at this load or more [%]", load, points)
    by_role = {True: itertools.cycle(_COLOURS[::2]), False: itertools.cycle(_COLOURS[1::2])}
    colours = [next(by_role[case.utility[name].heats]) for name in curves]
    chart.lines += [
        Line([*map(place, x)], colour, 2) for x, colour in zip(curves.values(), colours)
    ]
    _legend(chart, [*zip(curves, colours)])
    return [*found, chart]


def _misses_chart(series: Series, replay: ReplayRecord, days: str, ends: list[XY]) -> Drawing:
    """Return a bar for the worst miss in each bin, of the streams that miss most."""
    names = sorted(replay.misses, key=lambda name: -replay.misses[name].share)[: len(_COLOURS)]
    is_in_degrees = all(replay.misses[name].worst > replay.tolerance for name in names)
    up = f"Off target [{series.case.unit_of('flexibility')}]"
    bars = {}
    for name in names:
        misses = [
            run.misses[name][not is_in_degrees] if name in run.misses else 0.0
            for run in series.runs
        ]
        bars[name] = [
            (day, most) for run in _binned(series, misses) for day, _, most in run if most
        ]
    up = up if is_in_degrees else f"Heat lacking [{series.case.duty_unit}]"
    chart, place = axes_for(
        "Misses over time", days, up, [*ends, *(x for y in bars.values() for x in y)]
    )
    for own, colour in zip(bars.values(), _COLOURS):
        chart.lines += [
            Line([place((day, 0.0)), place((day, most))], colour, 1.2) for day, most in own
        ]
    _legend(chart, [*zip(names, _COLOURS)])
    return chart


def _load_duration(series: Series, loads: Any) -> list[XY]:
    """Return the share of the time, in percent, for which each load is reached."""
    order = (-loads).argsort()
    shares = 100 * series.hours[order].cumsum() / series.hours.sum()
    kept = sorted({*range(0, len(order), 1 + len(order) // _BINS), len(order) - 1})
    return [(0.0, float(loads.max())), *((float(shares[x]), float(loads[order[x]])) for x in kept)]


def replay_page(series: Series, replay: ReplayRecord, log: Log) -> str:
    """Return a replay as one HTML page."""
    case = series.case
    read_as = Table(
        "Columns of the log", ["Heading", "Read as"], [[*x] for x in log.columns.items()], 2
    )
    content = {
        "title": case.title,
        "log": replay.log + case.when,
        "figures": cards(replay, case),
        "headline": facts(replay, case),
        "notices": replay.notices,
        "drawings": charts(series, replay, log),
        "tables": [*tables(replay, case), read_as],
    }
    return "".join(fill("report/replay.html.j2", None, printable=printable, **content))
