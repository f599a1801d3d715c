"""The inner approximation of a network for one envelope, fitted to the corners known."""

import itertools
from collections.abc import Iterable, Sequence

from flexhen.network.inner import InnerLayout, InnerProgram, Profiles
from flexhen.network.operator import Operator
from flexhen.network.profiles import profile_of
from flexhen.network.zone_profiles import zone_profile
from flexhen.problem.case import AT_NOMINAL, Vertex
from flexhen.problem.envelope import Envelope
from flexhen.problem.network import Areas, Duties
from flexhen.search import tuning
from flexhen.search.proof.corner_search import likely_corners, weak_corners
from flexhen.search.proof.references import Fit, ReferenceFit


def fails_at(operator: Operator, vertex: Vertex, delta: float) -> bool:
    """Return whether the real network fails at a vertex, by more than rounding."""
    return not operator.runs(operator.case.point(vertex, delta).scaled(tuning.REACHED))


class InnerApproximation:
    """The profiles and reference temperatures of one part of a network, in one period."""

    def __init__(
        self, operator: Operator, envelope: Envelope, areas: Areas, by_zones: bool = False
    ) -> None:
        """With `by_zones`, a unit that keeps its bends is taken zone by zone, and cannot grow."""
        self._operator, self._envelope = operator, envelope
        self._areas, self._by_zones = dict(areas), by_zones
        self._runs = [(operator.layout.network.duties, AT_NOMINAL)]  # that the profiles allow for
        self._fit = self._new_fit()

    @property
    def corners(self) -> list[Vertex]:
        """The corners that it is fitted to."""
        return list(self._fit.corners)

    @property
    def profiles(self) -> Profiles:
        """The profile of each unit that is not plain."""
        return self._fit.profiles

    def _new_fit(self) -> ReferenceFit:
        layout, areas, profiles = self._operator.layout, dict(self._areas), {}
        for unit in layout.units:
            if unit in layout.bent or (unit in areas and not layout.is_plain(unit)):
                states = [layout.states(duties, point)(unit) for duties, point in self._runs]
                if self._by_zones and (
                    zoned := zone_profile(layout, unit, states, areas.get(unit))
                ):
                    profiles[unit] = zoned
                    areas.pop(unit, None)  # which its profile holds
                else:
                    profiles[unit] = profile_of(layout.surfaces[unit], states)
        return ReferenceFit(self._envelope.straight, layout.network.with_areas(areas), profiles)

    def add(self, corners: Sequence[Vertex], duties_at: dict[Vertex, Duties] | None = None) -> None:
        """Add corners to fit it to.

        Where curves bend, the profiles are made anew to allow for how the real network runs there:
        as `duties_at` has it, or else as the operator finds. Those are then added to `duties_at`.
        """
        if self._operator.layout.bent:
            for corner in corners:
                point = self._operator.case.point(corner, self._envelope.delta).scaled(
                    tuning.REACHED
                )
                if duties := (duties_at or {}).get(corner) or self._operator.run(point):
                    self._runs.append((duties, point))
                    if duties_at is not None:
                        duties_at[corner] = duties
            self._areas |= self._fit.areas
            corners, self._fit = [*self._fit.corners, *corners], self._new_fit()
        for corner in corners:
            self._fit.add(corner)

    def fit(self, may_enlarge: bool) -> Fit:
        """Return the reference temperatures that serve its corners best."""
        return self._fit.solve(may_enlarge)

    def failing_corners(self, known: Iterable[Vertex], seed: int) -> list[Vertex]:
        """Return a few new corners that it does not reach, and at which the real network fails."""
        fit, box, known = self.fit(may_enlarge=True), self._envelope.straight, list(known)
        network = self._operator.layout.network.with_areas(fit.areas)
        program = InnerProgram(InnerLayout(box, network, fit.references), self.profiles)
        for starts in likely_corners(program, box, known, seed):
            weak = weak_corners(program, box, starts)
            if program.layout.bent and program.boundary({}, 0.0) is None:
                weak = starts  # it is too strict to be a guide
            new = (corner for corner in weak if corner not in known)
            failing = (x for x in new if fails_at(self._operator, x, self._envelope.delta))
            if corners := list(itertools.islice(failing, tuning.VERTICES_A_ROUND)):
                return corners
        return []
