"""A plant's log: the operating points that it has been at, and how long each has lasted."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from flexhen.problem.case import Case, OperatingPoint, Period

RowState = Literal["used", "shut down", "unreadable"]
TRICKLE = 1e-4  # the multiple of its flow at which a stream that is off is run
NOMINAL = "nominal"  # the name of the first period, in a case of some rows
_LEAST_APPROACH = 0.3  # degrees, at which an area is still well known
NO_SHARE = 1e-6  # of a period that must be served, and stands for no time


class LogRow(NamedTuple):
    """One row of a log. Only one that is used has a point."""

    time: str  # as the file has it
    start: float  # hours from the first row
    hours: float  # for which it stands
    state: RowState
    point: OperatingPoint | None = None


@dataclass(frozen=True)
class Log:
    """The rows of a log in the order of their times, as points of one period of a case."""

    source: str
    rows: list[LogRow]
    began: datetime.datetime | None  # None where its times have no date
    gap_hours: float  # for which no row stands
    columns: dict[str, str]  # what each heading is read as
    notices: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[LogRow]:
        return [row for row in self.rows if row.point]

    def count(self, state: RowState) -> int:
        """Return the number of rows in a state."""
        return sum(row.state == state for row in self.rows)


def with_rows(case: Case, rows: Iterable[tuple[float, OperatingPoint]], eased: bool) -> Case:
    """Return a case of one period with some rows of a log as its periods, after the nominal one.

    Each row has a share and a point. Only the nominal period drifts. If the rows are `eased`, they
    keep only the approach of a vertex, and share their splits with the nominal point.
    """
    half = max(case.vertex_dt_min, _LEAST_APPROACH) / 2 if eased else math.inf
    schedule = [Period(NOMINAL, NO_SHARE, case.streams)]
    for number, (share, point) in enumerate(rows, 1):
        there = case.at(point)
        streams = tuple(
            replace(x, up=0.0, down=0.0, flows=(1.0, 1.0), contribution=min(half, x.contribution))
            for x in there.streams
            if point.flows.get(x.name) != TRICKLE
        )
        utilities = tuple(
            replace(x, up=0.0, down=0.0, contribution=min(half, x.contribution))
            for x in there.utilities
        )
        schedule.append(
            Period(f"row {number}", max(share, NO_SHARE), streams, utilities, True, eased)
        )
    close = {
        unit: {period.name: min(x.close_approaches.values()) for period in schedule}
        for unit, x in case.existing.exchangers.items()
        if x.close_approaches
    }
    existing = case.existing.with_hardware("close_approaches", close)
    return replace(case, schedule=tuple(schedule), existing=existing)


def can_be_a_period(case: Case, point: OperatingPoint) -> bool:
    """Return whether every stream still has heat to exchange at a point."""
    return all(stream.duty > 0 for stream in case.at(point).streams)
