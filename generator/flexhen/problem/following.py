"""Streams that follow others, as after a desalter: their faults, and their inlets for a design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from flexhen.errors import suggest
from flexhen.problem.documents import Fault
from flexhen.problem.entries import stream_in
from flexhen.problem.schema import Problem, StreamEntry
from flexhen.problem.sides import Stream

_OF_ITS_OWN_INLET = ("deviation", "deviation_up", "deviation_down", "flow_range")


def leaders_of(name: str, follows: Mapping[str, str | None]) -> list[str]:
    """Return the streams ahead of one, nearest first. In a circle, it is the last itself."""
    ahead: list[str] = []
    while (leader := follows.get(ahead[-1] if ahead else name)) and leader not in ahead:
        ahead.append(leader)
    return ahead


def following_faults(problem: Problem) -> Iterator[Fault]:
    """Yield each fault in `follows` and `drop`."""
    entries = {stream.name: stream for stream in problem.streams}
    follows = {name: entry.follows for name, entry in entries.items()}
    for row, stream in enumerate(problem.streams):
        place, leader = ("streams", row, "follows"), stream.follows
        if leader is None:
            if stream.drop is not None:
                yield ("streams", row, "drop"), "is from the outlet of another stream; add follows"
            continue
        if leader not in entries:
            yield place, f"{leader!r} is not a stream; {suggest(leader, entries)}"
        elif stream.name in (ahead := leaders_of(stream.name, follows)):
            circle = " follows ".join([stream.name, *ahead])
            yield place, f"goes in a circle: {circle}; remove one of those"
        elif stream.supply == (stream.segments[0] if stream.segments else stream).target:
            yield place, "needs an inlet that can move, and this one changes phase; remove it"
        else:
            yield from _period_faults(problem, stream, entries[leader])
        for key in _OF_ITS_OWN_INLET:
            if getattr(stream, key) not in (None, 0, (1, 1)):
                yield ("streams", row, key), f"comes from {leader!r}, which it follows; remove it"


def _period_faults(problem: Problem, stream: StreamEntry, leader: StreamEntry) -> Iterator[Fault]:
    for title, period in problem.periods.items():
        if stream_in(period, stream) and not stream_in(period, leader):
            text = f"is off, and {stream.name!r} follows it; switch that off too"
            yield ("periods", title, "streams", leader.name), text


def with_linked_streams(problem: Problem, floating: bool) -> Problem:
    """Return the problem in which no stream that follows has a drift of its own.

    Unless the outlets are `floating`, each stream that is followed must end at its target, and its
    follower's flow has the same range as its own.
    """
    follows = {stream.name: stream.follows for stream in problem.streams}
    if not any(follows.values()):
        return problem
    entries, linked = {stream.name: stream for stream in problem.streams}, []
    for entry in problem.streams:
        changes: dict[str, object] = {}
        if entry.follows:
            first = entries[leaders_of(entry.name, follows)[-1]]
            changes |= {"deviation": 0.0, "flow_range": (1, 1) if floating else first.flow_range}
        if entry.name in follows.values() and not floating:
            changes |= {"target_range": None, "soft": None}
        linked.append(entry.model_copy(update=changes))
    return problem.model_copy(update={"streams": tuple(linked)})


def held(streams: Sequence[Stream]) -> tuple[Stream, ...]:
    """Return one period's streams, with each that follows fixed at its leader's target."""
    targets = {stream.name: stream.target for stream in streams}
    return tuple(
        replace(x.at(targets[x.follows] - x.drop - x.supply, 1.0), follows=None) if x.follows else x
        for x in streams
    )
