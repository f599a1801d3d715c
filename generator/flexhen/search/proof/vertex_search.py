"""Look for the vertices at which a network survives least, without proving that they are."""

import random
from collections.abc import Iterable

from flexhen.network.operator import Operator
from flexhen.network.point_program import Boundary
from flexhen.problem.case import Case, Vertex, highs_at
from flexhen.search.proof.corner_search import usual_corners

_ENUMERATED = 5  # uncertain inlets; up to this many, every vertex is tried
_STARTS = 3  # random ones for each unit


def usual_vertices(case: Case) -> list[Vertex]:
    """Return the vertices that most often fail: all low, all high, and each side high alone."""
    if case.flowing:
        return usual_corners(case)
    every = frozenset(case.uncertain)
    hot = every.intersection(case.sides["hot"])
    return list(dict.fromkeys([frozenset(), every, hot, every - hot])) if every else []


def weak_vertices(
    operator: Operator, known: Iterable[Vertex] = (), seed: int = 0, starts: int | None = None
) -> list[tuple[Vertex, Boundary]]:
    """Return vertices with their boundaries: the nearest first, and one for each set of limits.

    From each start, every inlet is turned the way that its sensitivity points, until that changes
    nothing. For a quick look, give the number of random `starts`.
    """
    case, chance = operator.case, random.Random(seed)
    if case.vertex_count <= (2**_ENUMERATED if starts is None else 4 + starts):
        waiting = list(case.vertices())
    else:
        waiting = [*known, *usual_vertices(case)]
        for _ in range(_STARTS * len(operator.layout.units) if starts is None else starts):
            waiting.append(frozenset(name for name in case.uncertain if chance.random() < 0.5))
    boundaries: dict[Vertex, Boundary | None] = {}
    while waiting:
        vertex = waiting.pop()
        if vertex not in boundaries:
            boundary = boundaries[vertex] = operator.boundary_toward(vertex)
            effects = boundary.sensitivities if boundary else {}
            turned = {name for name in case.uncertain if abs(effects.get(name, 0.0)) > 1e-9}
            waiting.append((vertex - turned) | {name for name in turned if effects[name] > 0})
    reached = [(vertex, boundary) for vertex, boundary in boundaries.items() if boundary]
    by_limits: dict[tuple[str, ...], tuple[Vertex, Boundary]] = {}
    for pair in sorted(reached, key=lambda x: (round(x[1].distance, 7), highs_at(x[0]))):
        by_limits.setdefault(tuple(pair[1].limits), pair)
    return list(by_limits.values())
