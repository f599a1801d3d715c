"""Look for the corners that an inner approximation reaches least, without proving that they are."""

import itertools
import math
import random
from collections.abc import Iterable, Iterator

from flexhen.network.inner import InnerProgram
from flexhen.network.point_program import Boundary
from flexhen.problem.case import Case, Vertex
from flexhen.problem.envelope import Envelope, corner_of
from flexhen.search import tuning

FAR = 4.0  # times the envelope: far enough that some limit shows the way


def usual_corners(case: Case) -> list[Vertex]:
    """Return the corners that most often fail.

    They are those of most and least heat, of most flow with the inlets far apart and with all low,
    and of least flow.
    """
    hot, cold = ([stream.name for stream in side] for side in (case.hot, case.cold))
    every = case.uncertain
    settings = (((), cold), (every, hot), (hot, case.stream), ((), case.stream), (cold, ()))
    return list(dict.fromkeys(corner_of(case, high, fast) for high, fast in settings))


def weak_corners(
    program: InnerProgram, envelope: Envelope, starts: Iterable[Vertex]
) -> list[Vertex]:
    """Return corners that are not reached: the nearest first, and one for each set of limits."""
    boundaries = _local_search(program, envelope, starts)
    short = [(corner, x) for corner, x in boundaries.items() if x and x.distance < tuning.REACHED]
    by_limits: dict[tuple[str, ...], Vertex] = {}
    for corner, boundary in sorted(short, key=lambda pair: round(pair[1].distance, 7)):
        by_limits.setdefault(tuple(boundary.limits), corner)
    return list(by_limits.values())


def likely_corners(
    program: InnerProgram, envelope: Envelope, known: Iterable[Vertex], seed: int
) -> Iterator[list[Vertex]]:
    """Yield lists of starts for `weak_corners`, the cheaper to find first.

    In a network that is sized tightly, many limits hide one that is just past the boundary. So it
    starts beside each corner known, and then makes each unit in turn much too small, which
    brings that unit's own worst corners to the fore.
    """
    chance, sides = random.Random(seed), envelope.corners.values()
    if math.prod(map(len, sides)) <= tuning.ENUMERATED_CORNERS:
        yield [frozenset().union(*parts) for parts in itertools.product(*sides)]
        return
    corners = list(dict.fromkeys(map(envelope.nearest, known)))
    yield corners
    neighbours = [x.difference(*side) | part for x in corners for side in sides for part in side]
    yield chance.sample(neighbours, min(len(neighbours), tuning.NEIGHBOURS_TRIED))
    worst = []
    for unit in program.layout.network.areas:
        start = frozenset().union(*(chance.choice(list(side)) for side in sides))
        with program.with_less_area(unit, tuning.AREA_CUT):
            boundaries = _local_search(program, envelope, [start])
        worst += [x for x, y in boundaries.items() if y and _worst_by(y, envelope, x) == x]
    yield worst


def _local_search(
    program: InnerProgram, envelope: Envelope, starts: Iterable[Vertex]
) -> dict[Vertex, Boundary | None]:
    """Follow the sensitivities from each start to a local worst. Return every corner on the way."""
    waiting, boundaries = list(map(envelope.nearest, starts)), dict[Vertex, Boundary | None]()
    while waiting:
        corner = waiting.pop()
        if corner not in boundaries:
            boundary = boundaries[corner] = program.boundary(envelope.moves(corner), FAR)
            if boundary:
                waiting.append(_worst_by(boundary, envelope, corner))
    return boundaries


def _worst_by(boundary: Boundary, envelope: Envelope, corner: Vertex) -> Vertex:
    """Return the corner that is worst by the sensitivities of the boundary towards this one."""
    present, parts = envelope.moves(corner), []
    for side in envelope.corners.values():
        effects = {}
        for part, moves in side.items():
            effects[part] = sum(boundary.sensitivities.get(x, 0.0) * y for x, y in moves.items())
            if moves.items() <= present.items():  # a side that has no bearing stays where it is
                effects[part] += 1e-9
        parts.append(max(effects, key=effects.__getitem__))
    return frozenset().union(*parts)
