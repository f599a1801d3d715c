"""The proof for fixed flows and straight streams: the worst vertex, by one small MILP."""

from collections.abc import Mapping, Sequence

from flexhen.errors import SolverError
from flexhen.model.routes import Linearisation
from flexhen.model.worst_vertex import WorstVertex
from flexhen.network.heat_transfer import log_ratio
from flexhen.network.layout import Layout
from flexhen.network.loading import full_load_log_ratio
from flexhen.network.operator import Operator
from flexhen.problem.case import AT_NOMINAL
from flexhen.problem.envelope import Envelope
from flexhen.problem.network import Unit
from flexhen.search import tuning
from flexhen.search.proof.verdict import Flexibility, FlexibilityIndex, Hints, Verdict
from flexhen.search.proof.vertex_search import usual_vertices
from flexhen.search.solver import SearchSolver


class VertexForm:
    """The proof of one network in one period. It gives the greatest flexibility exactly."""

    def __init__(self, layout: Layout, solver: SearchSolver, hints: Hints) -> None:
        self._layout, self._solver, self._hints = layout, solver, hints

    def verdict(self, envelope: Envelope, may_enlarge: bool) -> Verdict:
        """Return whether the network survives the envelope's drift. It never needs more area."""
        found = self.flexibility()
        proven = found.degrees > envelope.delta * (1 - 1e-5) - 1e-5  # the solvers' tolerances
        return Verdict(proven, [] if proven else [found.vertex], found)

    def confirmed_flexibility(self, checked: float, enough: float | None) -> tuple[float, bool]:
        """Return the same figure, since every one that this form gives is proven."""
        return checked, True

    def index(self, delta: float, most: float, confirm: bool) -> FlexibilityIndex:
        """Return the flexibility as a multiple of this drift, or `most` if nothing moves."""
        case = self._layout.case
        if not (delta and case.uncertain):
            return FlexibilityIndex(most, None)
        degrees, vertex = self.flexibility()
        return FlexibilityIndex(degrees / delta, case.point(vertex, degrees))

    def flexibility(self) -> Flexibility:
        """Return the greatest drift that the network survives, and its worst vertex.

        With areas, the model's chords give a lower bound, and the true limit at its vertex an upper
        one. Each round makes the chords exact where that vertex needs them, until the two meet.
        """
        layout, case, areas = self._layout, self._layout.case, self._layout.network.areas
        if not case.drifts:
            return Flexibility(case.flexibility_cap, frozenset())
        if not areas:
            return self._worst_vertex({})
        operator = Operator(layout)
        for vertex in usual_vertices(case):
            boundary = operator.boundary_toward(vertex)
            if boundary is None or boundary.distance < 1e-4:
                return Flexibility(0.0, vertex)  # which needs no proof
        ratios, inexact = {}, []
        for unit, area in areas.items():
            if (exact := full_load_log_ratio(layout, unit, area)) is not None:
                ratios[unit] = [exact]
                continue
            nominal = log_ratio(*layout.differences(unit, layout.network.duties, AT_NOMINAL))
            ratios[unit] = [nominal, *self._hints.log_ratios.get(unit, ())]
            inexact.append(unit)
        last = None
        for _ in range(tuning.PROOF_ROUNDS):
            worst = self._worst_vertex(ratios)
            boundary = operator.boundary_toward(worst.vertex)
            if boundary is None or worst == last:
                break
            if worst.degrees >= boundary.distance * (1 - 1e-6) - 1e-6:
                break
            point, last = case.point(worst.vertex, boundary.distance), worst
            for unit in inexact:
                ratios[unit].append(log_ratio(*layout.differences(unit, boundary.duties, point)))
        return worst

    def _worst_vertex(self, log_ratios: Mapping[Unit, Sequence[float]]) -> Flexibility:
        """Return the optimum of the worst-vertex model, with chords between these log ratios."""
        model = WorstVertex(self._layout.case, self._layout.network, Linearisation(log_ratios))
        return self._branch_on_inlets(model, {})

    def _branch_on_inlets(self, model: WorstVertex, is_high: dict[str, bool]) -> Flexibility:
        """Solve the model with some inlets fixed, and branch on any that it has moved both ways."""
        solution = self._solver.check(model.program(is_high))
        if not solution.found:
            raise SolverError("The solver found no worst vertex, though one exists; try another.")
        inlet = next((name for name in model.unsettled(solution) if name not in is_high), None)
        if inlet is None:
            return Flexibility(*model.read(solution))
        high = self._branch_on_inlets(model, is_high | {inlet: True})
        if high.degrees <= solution.scalar("delta") * (1 + 1e-8):
            return high
        low = self._branch_on_inlets(model, is_high | {inlet: False})
        return low if low.degrees < high.degrees else high
