"""The places on a network's routes, and the network with a new unit at two of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from flexhen.problem.network import Exchanger, Network, Route, Split, Unit, units_along
from flexhen.search.piping.fractions import Path


class Place(NamedTuple):
    """A stretch of pipe on a stream, with the nearest unit on either side within its branch."""

    stream: str
    path: Path
    behind: Unit | None
    ahead_of: Unit | None


def places_on(stream: str, route: Route, within: Path = ()) -> Iterator[Place]:
    """Yield each place on a route, and those within its branches."""
    for at in range(len(route) + 1):
        before, after = units_along(route[:at]), units_along(route[at:])
        yield Place(stream, (*within, at), before[-1] if before else None, next(iter(after), None))
    for at, step in enumerate(route):
        for number, branch in enumerate(step.branches if isinstance(step, Split) else ()):
            if branch:
                yield from places_on(stream, branch, (*within, at, number))


def _inserted(route: Route, path: Path, unit: Unit) -> Route:
    at = path[0]
    if not path[1:]:
        return (*route[:at], unit, *route[at:])
    split = route[at]
    assert isinstance(split, Split)
    branches = list(split.branches)
    branches[path[1]] = _inserted(branches[path[1]], path[2:], unit)
    return (*route[:at], replace(split, branches=tuple(branches)), *route[at + 1 :])


def with_unit(network: Network, exchanger: Exchanger, places: Sequence[Place]) -> Network:
    """Return the network with one more unit, in series at these places."""
    routes = {
        x.stream: _inserted(network.routes.get(x.stream, ()), x.path, exchanger.unit)
        for x in places
    }
    edited = Network.of([*network.exchangers.values(), exchanger], {**network.routes, **routes})
    return edited.with_pump_sizes(network.pump_sizes)
