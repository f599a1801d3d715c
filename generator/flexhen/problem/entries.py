"""What a stream's or a utility's entry means: its segments, and what it is in a period."""

from flexhen.problem.curve import Segment, recut
from flexhen.problem.measures import ABSOLUTE_ZERO
from flexhen.problem.schema import (
    HeatPumpEntry,
    PeriodEntry,
    Problem,
    SegmentEntry,
    StreamChangeEntry,
    StreamEntry,
    UtilityChangeEntry,
    UtilityEntry,
)


def is_hot(stream: StreamEntry) -> bool:
    return stream.kind == "hot" if stream.kind else stream.supply > stream.target


def segments_of(stream: StreamEntry) -> list[Segment]:
    """One, for a straight stream. Their film coefficients are clean."""
    parts: tuple[SegmentEntry | StreamEntry, ...] = stream.segments or (stream,)
    starts = [stream.supply, *(part.target for part in parts)]
    return [
        Segment(start, x.target, x.duty or (x.cp or 0) * abs(start - x.target), x.h or stream.h)
        for start, x in zip(starts, parts)
    ]


def duty_of(stream: StreamEntry) -> float:
    return sum(segment.duty for segment in segments_of(stream))


def stream_in(period: PeriodEntry, stream: StreamEntry) -> StreamEntry | None:
    """The stream as it is in a period, or None if it is off."""
    change = period.streams.get(stream.name, StreamChangeEntry())
    changes = {key: value for key, value in change if value is not None}
    if 0 in (change.cp, change.duty):
        return None
    if change.segments:
        changes = {"cp": None, "duty": None, "target": change.segments[-1].target} | changes
    elif stream.segments and changes:
        changes |= {"segments": _moved_along(stream, change), "duty": None}
    elif {"cp", "duty"} & {*changes}:
        changes = {"cp": None, "duty": None} | changes
    if stream.target_range and "target" in changes:  # the range moves with the target
        moved = changes["target"] - stream.target
        changes["target_range"] = tuple(end + moved for end in stream.target_range)
    return stream.model_copy(update=changes)


def _moved_along(stream: StreamEntry, change: StreamChangeEntry) -> tuple[SegmentEntry, ...]:
    """Its ends move along its curve, and a duty scales all of that."""
    supply = stream.supply if change.supply is None else change.supply
    target = stream.target if change.target is None else change.target
    segments = recut(segments_of(stream), supply, target)
    segments[-1] = segments[-1]._replace(target=target)
    flow = change.duty / (sum(x.duty for x in segments) or 1.0) if change.duty else 1.0
    return tuple(
        SegmentEntry.model_construct(target=x.target, duty=flow * x.duty, h=x.h) for x in segments
    )


def utility_in(period: PeriodEntry, utility: UtilityEntry) -> UtilityEntry:
    """The utility as it is in a period. One at a single temperature stays at a single one."""
    changes = period.utilities.get(utility.name, UtilityChangeEntry()).model_dump(exclude_none=True)
    if "supply" in changes and utility.target == utility.supply:
        changes = {"target": None} | changes
    return utility.model_copy(update=changes)


def carnot_cop(pump: HeatPumpEntry, temperature_unit: str) -> float:
    """Return the most heat that any pump gives for a unit of power, between these temperatures."""
    return (pump.sink - ABSOLUTE_ZERO[temperature_unit]) / (pump.sink - pump.source)


def cop_of(pump: HeatPumpEntry, temperature_unit: str) -> float:
    """Return the heat that a pump gives for each unit of power."""
    return pump.cop or (pump.efficiency or 1.0) * carnot_cop(pump, temperature_unit)


def utilities_and_pumps(problem: Problem) -> list[UtilityEntry]:
    """Return the utilities, and each pump as one that runs from its sink to its source.

    A pump's price and emissions are still those of its power.
    """
    shared = {*UtilityEntry.model_fields} & {*HeatPumpEntry.model_fields}
    pumps = (
        UtilityEntry(kind="both", supply=x.sink, target=x.source, **x.model_dump(include=shared))
        for x in problem.heat_pumps or ()
    )
    return [*problem.utilities, *pumps]
