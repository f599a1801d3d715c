"""The flexibility of a plant whose temperatures float, by running it at corners of its envelope.

No proof covers such a plant, so every figure from here is only checked.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flexhen.network.design import FAILS, Design
from flexhen.network.layout import Layout
from flexhen.network.steady_state import SteadyState
from flexhen.problem.case import Case, Vertex, flows_at, highs_at, vertex_of
from flexhen.search.proof.vertex_search import usual_vertices

_EVERY_CORNER = 16


class WorstCorner(NamedTuple):
    """The least drift at which a plant fails, or FAILS if its flows alone are too much."""

    drift: float
    vertex: Vertex
    tried: int


def _neighbours(period: Case, vertex: Vertex, of_inlets: bool) -> Iterator[Vertex]:
    """Yield each corner that differs from this one in a single flow, or in a single inlet."""
    highs, flows = {*highs_at(vertex)}, flows_at(vertex)
    for name, ends in period.flowing.items():
        yield vertex_of(highs, flows | {name: ends[flows.get(name, 1.0) == ends[0]]})
    for name in period.uncertain if of_inlets else ():
        yield vertex_of(highs ^ {name}, flows)


def corners_to_try(period: Case) -> list[Vertex]:
    """Return every corner if they are few, and else those that most often fail."""
    return (
        list(period.vertices()) if period.vertex_count <= _EVERY_CORNER else usual_vertices(period)
    )


def worst_corner(periods: Iterable[Layout]) -> WorstCorner:
    """Return the worst corner that is found in any period. The layouts' splits must be held."""
    return min(map(_worst_in_a_period, periods), key=lambda corner: corner.drift)


def _worst_in_a_period(layout: Layout) -> WorstCorner:
    """Return the worst corner that is found for one period."""
    period, network = layout.case, layout.network
    plants: dict[tuple[tuple[str, float], ...], SteadyState] = {}
    reached: dict[Vertex, float] = {}

    def reach(vertex: Vertex) -> float:
        if vertex not in reached:
            point = period.point(vertex, 1.0)
            if (key := tuple(point.flows.items())) not in plants:
                plants[key] = SteadyState(layout, point.flows)
            drift = plants[key].reach(point.shifts, period.flexibility_cap, network.duties)
            reached[vertex] = FAILS if drift is None else drift
        return reached[vertex]

    worst = min(corners_to_try(period), key=reach, default=None)
    if worst is None:
        return WorstCorner(0.0, frozenset(), 0)
    # With no bypass to set, every outlet rises with every inlet, so all high or all low is worst.
    has_choices = any(network[x].has_bypass and period.kind(x) == "match" for x in layout.units)
    while reach(worst) > 0:
        nearest = min(_neighbours(period, worst, has_choices), key=reach, default=worst)
        if reach(nearest) > reach(worst) - 1e-6:
            break
        worst = nearest
    return WorstCorner(reach(worst), worst, len(reached))


def floating_limits(case: Case, design: Design) -> list[str]:
    """Return what gives way just beyond the flexibility of a design, at its worst corner."""
    if design.flexibility >= case.flexibility_cap * (1 - 1e-6):
        return ["an inlet reaches its own target"]
    texts = []
    for layout in design.layouts(case):
        period = layout.case
        point = period.point(design.critical[0], 1.001 * max(0.0, design.flexibility) + 0.01)
        missed = SteadyState(layout, point.flows).run(point.shifts, layout.network.duties).missed
        texts += [
            f"{name} {'falls short of' if heat > 0 else 'passes'} its target"
            + " range" * bool(period.stream[name].leeway)
            + period.when
            for name, heat in missed.items()
        ]
    return texts or ["a rule reaches its limit"]
