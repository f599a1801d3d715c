"""What a stream's or a utility's entry means: its segments, and what it is in a period."""

from collections.abc import Iterator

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


def section_names(utility: UtilityEntry) -> tuple[str, ...]:
    """Return the names of the sections of a main with `in_series`, from the coldest."""
    count = utility.in_series or 1
    return tuple(f"{utility.name}_{number + 1}" for number in range(count) if count > 1)


def mains_of_sections(problem: Problem) -> dict[str, str]:
    """Return the name of each section's main."""
    return {name: main.name for main in problem.utilities for name in section_names(main)}


def _sections(main: UtilityEntry) -> Iterator[UtilityEntry]:
    """Yield a utility for each equal section of a main's range. The limits stay with the main."""
    names = section_names(main)
    low, high = sorted((main.supply, main.supply if main.target is None else main.target))
    for at, name in enumerate(names):
        target, supply = (low + (high - low) * x / len(names) for x in (at, at + 1))
        own = {"name": name, "supply": supply, "target": target}
        yield main.model_copy(update=own | dict.fromkeys(("in_series", "max_duty", "max_export")))


def utilities_and_pumps(problem: Problem, period: PeriodEntry | None = None) -> list[UtilityEntry]:
    """Return the utilities, the pumps and the sections of mains, as usual or in one period.

    A pump is a utility that runs from its sink to its source. Its price and emissions are still
    those of its power.
    """
    shared = {*UtilityEntry.model_fields} & {*HeatPumpEntry.model_fields}
    pumps = (
        UtilityEntry(kind="both", supply=x.sink, target=x.source, **x.model_dump(include=shared))
        for x in problem.heat_pumps or ()
    )
    stated = [utility_in(period, x) if period else x for x in (*problem.utilities, *pumps)]
    return [*stated, *(section for utility in stated for section in _sections(utility))]
