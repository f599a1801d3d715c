"""The fractions at which a network's splits do best."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

from flexhen.problem.network import Network, Route, Split
from flexhen.search.piping.line_search import least_between

_LEAST_BRANCH = 0.02  # of a split's flow
_FIRST_STEP = 0.08

Path = tuple[int, ...]  # of a split in a route: a step, and then a branch and a step in turn


def splits_along(route: Route, within: Path = ()) -> Iterator[tuple[Path, Split]]:
    """Yield each split of a route, and those within its branches, with its path."""
    for at, step in enumerate(route):
        if isinstance(step, Split):
            yield (*within, at), step
            for number, branch in enumerate(step.branches):
                yield from splits_along(branch, (*within, at, number))


def _with_fractions(route: Route, path: Path, fractions: tuple[float, ...]) -> Route:
    at, split = path[0], route[path[0]]
    assert isinstance(split, Split)
    if path[1:]:
        branches = list(split.branches)
        branches[path[1]] = _with_fractions(branches[path[1]], path[2:], fractions)
        split = replace(split, branches=tuple(branches))
    else:
        split = replace(split, fractions=fractions)
    return (*route[:at], split, *route[at + 1 :])


def resplit(network: Network, merit: Callable[[Network], float], least: float) -> Network:
    """Return the network with fractions of less `merit`, each at least `least`, or else itself.

    Flow moves between two branches at a time. A fixed bypass stays as it is.
    """
    pairs = [
        (name, path, pair)
        for name, route in network.routes.items()
        for path, split in splits_along(route)
        for pair in itertools.combinations((at for at, x in enumerate(split.branches) if x), 2)
    ]
    for name, path, pair in pairs * (1 + (len(pairs) > 1)):
        network = _shared_anew(network, name, path, pair, merit, max(least, _LEAST_BRANCH))
    return network


def _shared_anew(
    network: Network,
    name: str,
    path: Path,
    pair: tuple[int, int],
    merit: Callable[[Network], float],
    least: float,
) -> Network:
    """Return the network with the flow of two branches of one split shared at its best."""
    route, (one, other) = network.routes[name], pair
    now = dict(splits_along(route))[path].fractions or ()
    both = now[one] + now[other]

    def with_share(share: float) -> Network:
        if share == now[one]:
            return network
        fractions = tuple({one: share, other: both - share}.get(at, x) for at, x in enumerate(now))
        return replace(
            network, routes={**network.routes, name: _with_fractions(route, path, fractions)}
        )

    low, high = min(least, now[one]), max(both - least, now[one])
    return with_share(
        least_between(lambda x: merit(with_share(x)), now[one], low, high, _FIRST_STEP)[0]
    )
