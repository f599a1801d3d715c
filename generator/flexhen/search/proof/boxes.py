"""Prove one envelope by branch and bound on the flows, or find a point at which the network fails.

An inner approximation is fitted to the corners known, and a search looks for corners that it does
not reach. When that finds none, the worst-corner model is written for the user's solver, and that
is the proof. Where no approximation reaches all the corners, one flow's range is bisected, and each
half is a *box* to prove. Units on curves or in 1-2 shells take part by their profiles.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flexhen.algebra.solution import Solution, Status
from flexhen.model.worst_corner import WorstCorner
from flexhen.network.inner import InnerLayout, InnerProgram
from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.operator import Operator
from flexhen.network.sampling import points_to_check
from flexhen.problem.case import Vertex
from flexhen.problem.envelope import Envelope
from flexhen.problem.network import Areas, Duties, Unit
from flexhen.problem.selection import with_flows
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.proof.approximation import InnerApproximation, fails_at
from flexhen.search.proof.chords import Chords
from flexhen.search.proof.corner_search import likely_corners, usual_corners, weak_corners
from flexhen.search.proof.references import Fit
from flexhen.search.proof.refutation import refuting_points
from flexhen.search.proof.verdict import Verdict
from flexhen.search.solver import SearchSolver


class _Bisect(NamedTuple):
    """The answer for a box that is too wide to prove."""

    stream: str


class BoxProof:
    """Proofs of one connected part in one period. It remembers the corners that it has met."""

    def __init__(
        self, layout: Layout, solver: SearchSolver, duties_at: Mapping[Vertex, Duties]
    ) -> None:
        """`duties_at` has duties for some vertices, which are then tried first."""
        self._layout, self._solver = layout, solver
        self._duties_at: dict[Vertex, Duties] = {
            vertex: duties
            for vertex, duties in duties_at.items()
            if duties.keys() >= {*layout.units}
        }
        self.operator = Operator(layout)
        self.known = list(dict.fromkeys([*usual_corners(layout.case), *self._duties_at]))
        self._seed = 0

    def _remember(self, vertices: Iterable[Vertex]) -> None:
        self.known += [vertex for vertex in vertices if vertex not in self.known]

    def verdict(self, envelope: Envelope, most_boxes: int, may_enlarge: bool = False) -> Verdict:
        """Prove an envelope in at most so many boxes."""
        waiting, areas, models = [envelope], self._layout.network.areas, list[WorstCorner]()
        for _ in range(most_boxes):
            box = waiting.pop(0)
            answer, areas = self._prove_box(box, areas, may_enlarge)
            if isinstance(answer, _Bisect):
                waiting += box.halves(answer.stream)
            elif not answer.proven:
                return answer
            else:
                models += answer.models
                if not waiting:
                    return Verdict(
                        True, areas=areas, models=models, duties_at=dict(self._duties_at)
                    )
        return Verdict(False)

    def check(self, envelope: Envelope) -> Verdict:
        """Look for corners that fail. Here `proven` says only that none was found."""
        case = self._layout.case
        corners = list(dict.fromkeys(map(envelope.nearest, self.known)))
        is_small = case.vertex_count <= tuning.CHECKED_CORNERS
        tried = list(map(envelope.nearest, case.vertices())) if is_small else corners
        failing = [corner for corner in tried if fails_at(self.operator, corner, envelope.delta)]
        if not (failing or is_small):
            approximation = InnerApproximation(self.operator, envelope, self._layout.network.areas)
            approximation.add(corners)
            failing = approximation.failing_corners(corners, len(self.known))
        if not failing:
            case = with_flows(case, envelope.ranges)
            layout = Layout(case, self._layout.network)
            suspects = [*corners, *points_to_check(case, ())]
            failing = refuting_points(Operator(layout), envelope.delta, suspects)
        self._remember(failing)
        return Verdict(not failing, failing)

    def _prove_box(
        self, box: Envelope, areas: dict[Unit, float], may_enlarge: bool
    ) -> tuple[Verdict | _Bisect, dict[Unit, float]]:
        """Prove one box or name the flow to bisect. Also return the areas that were tried last.

        Units that keep their bends are first taken zone by zone, and then in slices.
        """
        by_zones = InnerApproximation(self.operator, box, areas, by_zones=True)
        answer, enlarged = self._prove_with(by_zones, box, areas, may_enlarge)
        is_open = isinstance(answer, _Bisect) or not (answer.proven or answer.failing)
        if is_open and any(profile.by_zones for profile in by_zones.profiles.values()):
            by_slices = InnerApproximation(self.operator, box, areas)
            return self._prove_with(by_slices, box, areas, may_enlarge)
        return answer, enlarged

    def _prove_with(
        self,
        approximation: InnerApproximation,
        box: Envelope,
        areas: dict[Unit, float],
        may_enlarge: bool,
    ) -> tuple[Verdict | _Bisect, dict[Unit, float]]:
        """Fit an approximation to more and more corners of a box, until it reaches them all."""
        new = list(dict.fromkeys(map(box.nearest, self.known)))
        while new:
            if self._solver.clock.seconds_left <= 0:
                raise OutOfTime
            if failing := [x for x in new if fails_at(self.operator, x, box.delta)]:
                self._remember(failing)
                return Verdict(False, failing), areas
            approximation.add(new, self._duties_at)
            self._remember(new)
            if not all(profile.is_safe for profile in approximation.profiles.values()):
                return Verdict(False), areas
            fit = approximation.fit(may_enlarge)
            if not fit.runs:
                break
            areas = areas | {**fit.areas}
            try:
                verdict = self._prove_fit(box.straight, fit, approximation, areas)
            except Undecided:  # of the approximation, which says nothing of the network
                verdict = Verdict(False)
            if not verdict.failing:
                return verdict, areas
            new = [x for x in verdict.failing if x not in approximation.corners]
            new = new[: tuning.VERTICES_A_ROUND]
        return (_Bisect(fit.widest_flow) if fit.widest_flow else Verdict(False)), areas

    def _prove_fit(
        self, box: Envelope, fit: Fit, approximation: InnerApproximation, areas: Areas
    ) -> Verdict:
        """Prove a fitted approximation. Its `failing` corners are those that it does not reach."""
        known, profiles, network = (
            approximation.corners,
            approximation.profiles,
            self._layout.network,
        )
        layout = InnerLayout(box, network.with_areas(fit.areas), fit.references)
        program = InnerProgram(layout, profiles)
        self._seed += 1
        if (centre := program.boundary({}, 0.0)) is None:
            return Verdict(False, known)
        for starts in likely_corners(program, box, known, self._seed):
            if weak := weak_corners(program, box, starts):
                return Verdict(False, weak)
        suspects, short = list(dict.fromkeys([*known, *starts])), list(known)
        chords = Chords(program, box, profiles, areas, centre.duties)
        for _ in range(tuning.PROOF_ROUNDS):
            if not chords.refine(short):
                model = WorstCorner(box, network.with_areas(areas), chords.linearisation())
                reach, corner = solve_worst_corner(self._solver, model)
                if reach >= tuning.PROVEN:
                    return Verdict(True, models=[model])
                if corner is None:
                    return Verdict(False)
                suspects.append(corner)
                weak = weak_corners(program, box, [corner])
                if weak or not chords.refine([corner]):
                    return Verdict(False, weak or [corner])
            by_chords = InnerProgram(layout, profiles, chords.rays)
            short = weak_corners(by_chords, box, suspects) if fit.areas else []
            if weak := weak_corners(program, box, short):
                return Verdict(False, weak)
        return Verdict(False)


def solve_worst_corner(solver: SearchSolver, model: WorstCorner) -> tuple[float, Vertex | None]:
    """Return the multiple of its box that a model reaches, and the corner. None if it is unsolved.

    Any corner that is not reached will do, so the solver need not go on to the worst.
    """

    def is_enough(solution: Solution) -> bool:
        return solution.found and model.read(solution)[0] < tuning.PROVEN

    is_patient = solver.proving and not solver.clock.limited
    seconds = tuning.FLOW_PROOF_SECONDS * (tuning.PROOF_PATIENCE if is_patient else 1)
    solution = solver.run(model.program(), "part", seconds, is_enough)
    if not solution.found:
        return 0.0, None
    reach, corner = model.read(solution)
    if solution.status is Status.OPTIMAL or reach < tuning.PROVEN:
        return reach, corner
    return 0.0, None
