"""Where the streams that follow others enter, once the duties are known."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from flexhen.problem.case import Case, OperatingPoint, Shifts
from flexhen.problem.network import Duties, Network, Operation
from flexhen.problem.sides import Stream


def floats(case: Case, network: Network) -> bool:
    """Return whether some of a plant's temperatures are left to settle by themselves."""
    return bool(case.followers) or network.is_uncontrolled


def outlet_of(period: Case, name: str, duties: Duties, shifts: Shifts) -> float:
    """Return the position at which a stream leaves the plant."""
    stream, heat = period.stream[name], sum(x for unit, x in duties.items() if name in unit.sides)
    return stream.position_after(heat) + stream.moved(shifts.get(name, 0.0))


def with_followers(period: Case, duties: Duties, shifts: Shifts) -> dict[str, float]:
    """Return these moves of the inlets, with those of the streams that follow others."""
    shifts = dict(shifts)
    for stream in period.followers:
        leader = period.stream[stream.follows or ""]
        outlet = leader.temperature(outlet_of(period, leader.name, duties, shifts))
        shifts[stream.name] = outlet - stream.drop - stream.supply
    return shifts


def linked_flows(period: Case, flows: Mapping[str, float]) -> dict[str, float]:
    """Return these multiples of the flows, with each follower at that of the stream it follows."""
    flows = dict(flows)
    for stream in period.followers:
        flows[stream.name] = flows.get(stream.follows or "", 1.0)
    return flows


def settled_period(period: Case, duties: Duties, shifts: Shifts) -> Case:
    """Return a period whose followers are supplied where they enter, with other inlets moved so."""
    moves = with_followers(period, duties, shifts)
    own = OperatingPoint({stream.name: moves[stream.name] for stream in period.followers})
    return period.at(own) if own.shifts else period


def settled(case: Case, operations: Sequence[Operation]) -> Case:
    """Return the case whose followers are supplied where they enter, in each period."""
    if not case.followers:
        return case
    periods = [settled_period(x, y.duties, {}) for x, y in zip(case.periods, operations)]
    usual = case.stream | periods[case.main].stream
    schedule = tuple(x._replace(streams=own.streams) for x, own in zip(case.schedule, periods))
    return replace(case, streams=tuple(usual.values()), schedule=schedule)


def with_fixed_outlets(case: Case, operations: Sequence[Operation]) -> Case:
    """Return a `settled` case in which each stream that is followed ends just where it leaves.

    Its pinch targets are those of the plant, since no heat goes missing between the two streams.
    """
    leaders = {stream.follows for stream in case.followers}

    def fixed(streams: Iterable[Stream], duties: Duties) -> tuple[Stream, ...]:
        heats = {name: sum(y for x, y in duties.items() if name in x.sides) for name in leaders}
        return tuple(x.leaving(x.duty - heats[x.name]) if heats.get(x.name) else x for x in streams)

    if not leaders:
        return case
    schedule = (
        x._replace(streams=fixed(x.streams, y.duties)) for x, y in zip(case.schedule, operations)
    )
    streams = fixed(case.streams, operations[case.main].duties)
    return replace(case, streams=streams, schedule=tuple(schedule))
