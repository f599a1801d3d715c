"""Where each stream, stage and unit stands in the grid diagram.

Each match has a column of its own and temperatures stand in the gaps between stages, so no
circle, label or connector can meet another.
"""

from collections.abc import Sequence
from dataclasses import replace

from flexhen.network.layout import connected_streams
from flexhen.problem.case import Case
from flexhen.problem.network import Unit
from flexhen.problem.sides import Stream
from flexhen.problem.stages import stagewise_network
from flexhen.report.drawing import shortened, text_width
from flexhen.report.figures import degrees, figure
from flexhen.result.record import Load

RADIUS = 10
FORK = 12  # the slant of a branch
LONGEST_NAME = 34
_BRANCH = 40  # between the branches of a split
_ROW = 62
_TOP = 66
_IN_ONE_GROUP = 12  # streams
_BETWEEN_GROUPS = 24
_COLUMN, _SPLIT_COLUMN = 44, 72


def duty_label(load: Load) -> str:
    return figure(load.duty, 4) if load.duty else "idle"


class GridLayout:
    """A unit that is bypassed keeps its column, so that the periods of a plant line up."""

    def __init__(self, case: Case, loads: Sequence[Load]) -> None:
        self.case, self._every = case, {load.unit: load for load in loads}
        self.loads = {load.unit: load for load in loads if load.in_service is not False}
        self.network = stagewise_network(case, self.loads)
        ends = [t for x in loads for t in (x.hot_in, x.hot_out, x.cold_in, x.cold_out)]
        self.gap = max(text_width(degrees(t)) for t in ends) + 12
        tagged = any(load.tag for load in loads)
        self.branch, self.row = (size + 12 * tagged for size in (_BRANCH, _ROW))
        names = (shortened(name, LONGEST_NAME) for name in case.stream)
        self.names_end = 10 + max(text_width(name, 13) for name in names)
        self.groups = self._groups()
        self._rows()
        self._columns()

    def utility_name(self, unit: Unit) -> str:
        """Empty for a match."""
        names = (name for name in unit.sides if name in self.case.utility)
        return shortened(next(names, ""), LONGEST_NAME)

    def is_branch(self, unit: Unit, name: str) -> bool:
        return unit in self.loads and name in self.y and len(self.network.group_of(unit, name)) > 1

    def height(self, unit: Unit, name: str) -> float:
        """Of the unit's circle on this stream."""
        branches = sorted(self.network.group_of(unit, name), key=self.x.__getitem__)
        return self.y[name] + self.branch * branches.index(unit)

    def extent(self, unit: Unit) -> tuple[float, float]:
        """From left to right: its stage, or its own column at an outlet."""
        return self.stages[unit.stage] if unit.stage else self._outlets[unit]

    def _width(self, unit: Unit) -> float:
        load = self._every[unit]
        return max(
            _SPLIT_COLUMN if any(self.is_branch(unit, name) for name in unit.sides) else _COLUMN,
            text_width(duty_label(load)) + 6,
            text_width(shortened(load.tag or "", LONGEST_NAME), 10) + 6,
            text_width(self.utility_name(unit), 10) + 2,
        )

    def _groups(self) -> list[list[Stream]]:
        """Zones, or a large plant's parts, that share no match stand apart in the same columns."""
        case, ordered = self.case, [*self.case.hot, *self.case.cold]
        if len(ordered) <= _IN_ONE_GROUP and not case.zones:
            return [ordered]
        parts = connected_streams(replace(case, rules=()), self.loads)
        if case.zones:
            places = {zone: at for at, zone in enumerate([*case.zones, None])}
            ordered.sort(key=lambda stream: places[stream.zone])
            for zone in places:
                own = [x for x in parts if any(case.stream[name].zone == zone for name in x)]
                parts = [x for x in parts if x not in own] + [frozenset[str]().union(*own)]
            return [[s for s in ordered if s.name in part] for part in parts if part]
        groups = [[s for s in ordered if s.name in part] for part in parts if len(part) > 1]
        unmatched = [s for s in ordered if frozenset([s.name]) in parts]
        return sorted(groups, key=len, reverse=True) + [unmatched] * bool(unmatched)

    def _rows(self) -> None:
        self.y: dict[str, float] = {}
        y = float(_TOP - _BETWEEN_GROUPS)
        for group in self.groups:
            y += _BETWEEN_GROUPS
            for stream in group:
                self.y[stream.name] = y
                branches = max(map(len, self.network.groups(stream.name)), default=1)
                y += self.row + self.branch * (branches - 1)
        self.bottom = y - _ROW + 34

    def _columns(self) -> None:
        """Heaters, then the stages, then coolers."""
        self.x: dict[Unit, float] = {}
        self.stages: dict[int, tuple[float, float]] = {}
        self._outlets: dict[Unit, tuple[float, float]] = {}
        self.left = self.names_end + self.gap + 8
        x = self._place_utilities(self.case.cold, self.left + 16)
        for stage in sorted({unit.stage for unit in self._every if unit.stage}):
            ends = [x + FORK, x + FORK + _COLUMN]
            for names in ({stream.name for stream in group} for group in self.groups):
                end = ends[0]
                for unit in (u for u in self._every if u.stage == stage and names & {*u.sides}):
                    self.x[unit] = end + self._width(unit) / 2
                    end += self._width(unit)
                ends.append(end)
            self.stages[stage] = (x, max(ends) + FORK)
            x = max(ends) + FORK + self.gap
        self.right = self._place_utilities(self.case.hot, x) - self.gap + 16
        self.right = max(self.right, self.left + 60)

    def _place_utilities(self, streams: list[Stream], x: float) -> float:
        """Those at the outlets, in the order that each stream meets them. Returns the next x."""
        rows = [
            [unit for unit in self.network.units_on(s.name) if not unit.stage][
                :: 1 if s.hot else -1
            ]
            for s in streams
        ]
        for place in range(max(map(len, rows), default=0)):
            units = [row[place] for row in rows if row[place:]]
            width = max(map(self._width, units))
            self.x |= dict.fromkeys(units, x + width / 2)
            self._outlets |= dict.fromkeys(units, (x, x + width))
            x += width + self.gap
        return x
