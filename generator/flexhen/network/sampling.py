"""The points at which the audit runs a network: every vertex, or else a sample."""

import itertools
import random
from collections.abc import Iterator, Sequence

from flexhen.problem.case import Case, OperatingPoint, Vertex, highs_at, vertex_of

ALL_VERTICES_UP_TO = 10  # uncertain inlets
SAMPLE = 200
_ALL_CORNERS_UP_TO = 5  # flows; each setting of them takes a linear program of its own
_FLOW_SAMPLES = 24  # corners of the flows, and as many points between them
_INLET_SAMPLES = 16  # for each of those
_INNER_SAMPLES = 24
_FEWER = 4  # a point on curves takes many times as long, so fewer are sampled
_USUAL_SIZE = 60  # streams times periods. A larger plant gets fewer points
_LEAST_SAMPLE = 12
INSIDE = 1 - 2e-5  # of a flow's range: on its very end, rounding decides


def _effort(case: Case) -> float:
    """Return how many times longer than usual one point takes to check."""
    return _size(case) * (_FEWER if case.curved else 1)


def _size(case: Case) -> float:
    """Return how many times larger than usual the plant is, and at least 1."""
    return max(1.0, len(case.streams) * len(case.periods) / _USUAL_SIZE)


def points_to_check(case: Case, critical: Sequence[Vertex]) -> list[Vertex]:
    """Return every vertex, or else the critical ones and a sample that is the same on every run."""
    if case.flowing:
        return _with_flows(case, critical)
    fewer = _effort(case)
    if case.vertex_count <= 2**ALL_VERTICES_UP_TO / fewer**2 or case.averaged:
        return list(case.vertices())
    sample = _some_inlets(
        case, random.Random(0), max(_LEAST_SAMPLE, int(SAMPLE / fewer / _size(case) ** 0.5))
    )
    return list(dict.fromkeys([*critical, frozenset(), frozenset(case.uncertain), *sample]))


def _some_inlets(case: Case, chance: random.Random, count: int) -> list[Vertex]:
    """Return random vertices of the inlets."""
    return [frozenset(s for s in case.uncertain if chance.random() < 0.5) for _ in range(count)]


def _with_flows(case: Case, critical: Sequence[Vertex]) -> list[Vertex]:
    """Return corners of the flows and points between them, each with several vertices of the
    inlets.
    """
    chance, ranges = random.Random(0), list(case.flowing.values())
    samples = max(4, int(_FLOW_SAMPLES / max(1.0, _effort(case) / _FEWER)))
    settings = [tuple(map(chance.choice, ranges)) for _ in range(samples)]
    if len(ranges) <= _ALL_CORNERS_UP_TO:
        settings = list(itertools.product(*ranges))
    # A network that fails between its corners mostly does so with some flows at their ends.
    settings += [
        tuple(chance.choice([*ends, *[chance.uniform(*ends)] * 4]) for ends in ranges)
        for _ in range(samples)
    ]
    points, count = list(critical), max(2, int(_INLET_SAMPLES / _effort(case)))
    for flows in (dict(zip(case.flowing, setting)) for setting in settings):
        inlets = _some_inlets(case, chance, count)
        if 2 ** len(case.uncertain) <= count:
            inlets = [
                frozenset(itertools.compress(case.uncertain, highs))
                for highs in itertools.product((0, 1), repeat=len(case.uncertain))
            ]
        points += [vertex_of(highs_at(vertex), flows) for vertex in inlets]
    return list(dict.fromkeys(points))


def inner_points(case: Case, flexibility: float) -> Iterator[OperatingPoint]:
    """Yield points with some inlets short of their farthest. Only curves that bend need these."""
    if not (case.curved and case.uncertain and flexibility):
        return
    chance = random.Random(0)
    for _ in range(_INNER_SAMPLES):
        farthest = case.shifts(_some_inlets(case, chance, 1)[0], INSIDE * flexibility)
        shifts = {name: x * chance.choice([1, chance.random()]) for name, x in farthest.items()}
        flows = {name: chance.uniform(*ends) for name, ends in case.flowing.items()}
        yield OperatingPoint(shifts, flows, case.period)
