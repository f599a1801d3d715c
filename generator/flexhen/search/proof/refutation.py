"""Look for points at which the real network fails, where no proof of it was had.

An inner approximation that gives no proof is no guide to weak corners either. So a network is
called checked only after this search, which runs the network itself.
"""

import itertools
import random
from collections.abc import Iterator, Sequence

from flexhen.network.audit import failing_inner_points
from flexhen.network.operator import Operator
from flexhen.problem.case import Vertex, flows_at, highs_at, vertex_at, vertex_of, vertex_within
from flexhen.search import tuning
from flexhen.search.proof.approximation import fails_at


def refuting_points(operator: Operator, delta: float, suspects: Sequence[Vertex]) -> list[Vertex]:
    """Return a few points of the envelope at which a network fails, or none if none is found.

    It tries the `suspects` and every corner or, where there are too many, a local search from each
    suspect. Then it tries points inside the envelope.
    """
    case = operator.case
    if not (case.flowing or (delta and case.uncertain)):
        return []
    starts = list(dict.fromkeys(vertex_within(case, vertex) for vertex in suspects))
    if case.vertex_count <= tuning.ENUMERATED_CORNERS:
        others: Iterator[Vertex] = case.vertices()
    else:
        others = _local_worst(operator, delta, starts)
    corners = (x for x in _once(itertools.chain(starts, others)) if fails_at(operator, x, delta))
    inside = (vertex_at(point, delta) for point in failing_inner_points(operator, delta))
    for points in (corners, inside):
        if failing := list(itertools.islice(points, tuning.VERTICES_A_ROUND)):
            return failing
    return []


def _once(vertices: Iterator[Vertex]) -> Iterator[Vertex]:
    seen: set[Vertex] = set()
    for vertex in vertices:
        if vertex not in seen:
            seen.add(vertex)
            yield vertex


def _local_worst(operator: Operator, delta: float, starts: Sequence[Vertex]) -> Iterator[Vertex]:
    """Yield the corners on the way from each start to a local worst, and then some neighbours.

    Each inlet is turned the way that its sensitivity points, at the start's own flows.
    """
    case, seen = operator.case, set[Vertex]()
    for vertex in starts:
        while delta and vertex not in seen:
            seen.add(vertex)
            boundary = operator.boundary_toward(vertex, min(case.flexibility_cap, 4 * delta))
            effects = boundary.sensitivities if boundary else {}
            turned = {name for name in case.uncertain if abs(effects.get(name, 0.0)) > 1e-9}
            highs = {*highs_at(vertex)} - turned | {name for name in turned if effects[name] > 0}
            vertex = vertex_of(highs, flows_at(vertex))
            yield vertex
    neighbours = [
        vertex_of(highs_at(start), flows_at(start) | {name: end})
        for start in starts
        for name, ends in case.flowing.items()
        for end in ends
    ]
    yield from random.Random(0).sample(neighbours, min(len(neighbours), tuning.NEIGHBOURS_TRIED))
