"""When each unit that idles at the nominal point must work, and how hard."""

from collections.abc import Sequence

from flexhen.network.design import Design, parts_to_run
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.problem.case import Case, Vertex
from flexhen.problem.network import Unit
from flexhen.result.record import Standby
from flexhen.result.rounding import INSIDE, rounded_moves
from flexhen.search.proof.vertex_search import usual_vertices, weak_vertices

NO_AREA = 1e-6  # m²
_MANY_UNITS = 60  # over all periods. With more, only the usual vertices are tried


def standbys(case: Case, design: Design) -> dict[Unit, Standby]:
    """Within the flexibility that they are sized for, or else within all that the network has."""
    assert design.sizes
    noise, found = 1e-6 * case.heat_scale, dict[Unit, Standby]()
    search = len(design.duties) * len(case.periods) <= _MANY_UNITS
    parts = [part for layout in design.layouts(case) for part in parts_to_run(layout)]
    for delta, areas in (
        (design.sizes.flexibility, design.network.areas),
        (design.flexibility, {}),
    ):
        idle = {unit for unit, duty in design.duties.items() if duty <= noise} - {*found}
        idle -= {unit for unit, area in design.network.areas.items() if area <= NO_AREA}
        for part in parts:
            if part.case.drifts and (units := sorted(idle & part.network.units)):
                known = design.sizes.vertices if search else None
                for unit, work in _hardest(part.with_areas(areas), units, delta, known).items():
                    if work.duty > (found[unit].duty if unit in found else 100 * noise):
                        found[unit] = work
    return found


def _hardest(
    layout: Layout, units: Sequence[Unit], delta: float, known: Sequence[Vertex] | None
) -> dict[Unit, Standby]:
    """In one period. With no `known` vertices, none is searched for either."""
    case, operator, found = layout.case, Operator(layout), {}
    for unit in units:
        vertices = known or ()
        if known is not None and not case.flowing:
            without = Operator(layout.with_areas({**layout.network.areas, unit: 0.0}))
            vertices = [vertex for vertex, _ in weak_vertices(without)[:4]]
        points = [case.point(vertex, delta) for vertex in (*vertices, *usual_vertices(case))]
        duties = [operator.least_duty(unit, point.scaled(INSIDE)) or 0 for point in points]
        hardest = points[duties.index(max(duties))]
        found[unit] = Standby(
            shifts=rounded_moves(hardest.shifts),
            duty=float(f"{max(duties):.6g}"),
            period=case.period,
            flows=rounded_moves(hardest.flows) or None,
        )
    return found
