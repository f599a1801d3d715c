"""Why no area would bring a stream to its target, in an engineer's words."""

from collections.abc import Iterator

from flexhen.network.layout import Layout
from flexhen.problem.network import Unit
from flexhen.problem.sides import Stream


def plain_obstacles(layout: Layout) -> Iterator[str]:
    """Yield each reason that one stream shows by itself for missing its target at any area."""
    case = layout.case
    for stream in case.streams:
        units = layout.network.units_on(stream.name)
        if not units and stream.spare < stream.duty:
            yield f"{stream.name} has no unit"
        for unit in units:
            last = not unit.stage and unit == units[-1]
            if case.kind(unit) != "match":
                yield from _utility_obstacles(layout, stream, unit, last)


def _utility_obstacles(layout: Layout, stream: Stream, unit: Unit, last: bool) -> Iterator[str]:
    """Yield the reason why a heater or cooler is too mild for its stream, if it is."""
    case, way = layout.case, 1 if stream.hot else -1
    utility = case.utility[unit.cold if stream.hot else unit.hot]
    enters, leaves = utility.ends(not stream.hot)[::-way]
    verb, degree = "cool" if stream.hot else "heat", case.temperature_unit
    if last and way * (stream.near - enters) < 0:
        text = f"{utility.name} at {enters:g} {degree} cannot {verb} {stream.name} to "
        yield text + f"{stream.near:g} {degree}"
    elif way * (stream.supply - leaves) < 0:
        text = f"{utility.name}, which leaves at {leaves:g} {degree}, cannot {verb} {stream.name} "
        yield text + f"from {stream.supply:g} {degree}"
