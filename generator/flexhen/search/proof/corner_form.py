"""The proof for drifting flows, curves and shells, and the greatest envelope that has one."""

import functools
from collections.abc import Callable
from functools import cached_property

from flexhen.network.design import FAILS
from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.operator import Operator
from flexhen.problem.case import Case, OperatingPoint, Vertex
from flexhen.problem.envelope import Envelope
from flexhen.search import tuning
from flexhen.search.proof.boxes import BoxProof
from flexhen.search.proof.verdict import Flexibility, FlexibilityIndex, Hints, Verdict
from flexhen.search.solver import SearchSolver

MOST_INDEX = 100.0
_SLOWEST = 1e-3  # of a usual flow: no envelope is scaled to stop one
_STEPS, _HALVINGS = 12, 24  # along a ray, to its first point that fails

Envelopes = Callable[[float], Envelope]  # of each size: in degrees, or as a multiple


class CornerForm:
    """The proof of one connected part in one period. It says yes or no of one envelope at a time.

    So the greatest envelope is found by search: each point that fails makes the next one smaller.
    """

    def __init__(self, layout: Layout, solver: SearchSolver, hints: Hints) -> None:
        self._layout, self._case, self._hints = layout, layout.case, hints
        self._solver = solver

    @cached_property
    def _proof(self) -> BoxProof:
        return BoxProof(self._layout, self._solver, self._hints.duties_at)

    def verdict(self, envelope: Envelope, may_enlarge: bool) -> Verdict:
        """Return whether the network runs throughout the envelope."""
        moves = envelope.ranges or (envelope.delta and self._case.uncertain)
        if not (moves and self._layout.units):
            return Verdict(True)
        boxes = tuning.CURVE_BOXES if self._case.curved else tuning.FLOW_BOXES
        return self._proof.verdict(envelope, boxes, may_enlarge)

    def flexibility(self) -> Flexibility:
        """Return how far the inlets may drift with the flows anywhere in range, or FAILS."""
        case = self._case
        if not case.drifts:
            return Flexibility(case.flexibility_cap, frozenset())
        operator, reached = self._proof.operator, dict[Vertex, float]()

        def distance(vertex: Vertex, size: float = 0.0) -> float:
            boundary = operator.boundary_toward(vertex)
            reached[vertex] = boundary.distance if boundary else FAILS
            if size and reached[vertex] >= size:  # it fails with too little drift, not too much
                reached[vertex] = FAILS
            if reached[vertex] < 0 and not case.flowing:  # the nominal point does run
                runs, _ = first_failure(operator, case.point(vertex, size)) or (1.0, 1.0)
                reached[vertex] = size * runs
            return reached[vertex]

        most = min(map(distance, self._proof.known))
        degrees = self._greatest(functools.partial(Envelope.of, case), most, distance)
        worst = min(reached, key=reached.__getitem__)
        return Flexibility(degrees if case.flowing else max(0.0, degrees), worst)

    def confirmed_flexibility(self, checked: float, enough: float | None) -> tuple[float, bool]:
        """Return a flexibility near one that was checked on curves, and whether it is proven."""
        if not (self._case.curved and self._case.drifts and self._layout.units):
            return checked, True
        return self._confirmed(functools.partial(Envelope.of, self._case), checked, enough)

    def index(self, delta: float, most: float, confirm: bool) -> FlexibilityIndex:
        """Return the index of the envelope with this drift, if that is below `most`."""
        case, inlets_move = self._case, bool(delta and self._case.uncertain)
        if not (self._layout.units and (case.flowing or (case.curved and inlets_move))):
            if not inlets_move:
                return FlexibilityIndex(most, None)
            degrees, vertex = self.flexibility()
            return FlexibilityIndex(degrees / delta, case.point(vertex, degrees))
        failing: dict[float, OperatingPoint] = {}

        def multiple_reached(vertex: Vertex, size: float) -> float:
            point = case.point(vertex, size * delta)
            runs, fails = first_failure(self._proof.operator, point) or (1.0, 1.0)
            if runs < 1:
                failing[size * runs] = point.scaled(fails)
            return size * runs

        scaled = functools.partial(Envelope.of, case, delta)
        for corner in list(self._proof.known):
            most = min(most, multiple_reached(scaled(most).nearest(corner), most))
        multiple, proven = max(0.0, self._greatest(scaled, most, multiple_reached)), not case.curved
        if confirm and not proven:
            multiple, proven = self._confirmed(scaled, multiple)
        return FlexibilityIndex(
            max(0.0, multiple), failing[min(failing)] if failing else None, proven
        )

    def _greatest(
        self, envelopes: Envelopes, most: float, fails_at: Callable[[Vertex, float], float]
    ) -> float:
        """Return the greatest size up to `most` that is proven, or FAILS if not even 0 is.

        Each failing vertex lowers `most` to the size at which it `fails_at`. Where that hardly
        helps, or no proof is had, the next size stands back a little further. Where curves bend the
        size is only checked.
        """
        margins = iter(tuning.FLOW_BACKOFF)
        margin: float | None = next(margins)
        while margin is not None and most >= 0:
            size = most * (1 - margin)
            envelope = envelopes(size)
            if not envelope.corners:  # it is the nominal point
                return size
            if self._case.curved:
                verdict = self._proof.check(envelope)
            elif margin > tuning.FLOW_EDGE:
                verdict = self._proof.verdict(envelope, tuning.FLOW_BOXES)
            else:  # at the very edge more boxes seldom help, and standing back costs little
                verdict = self._proof.verdict(envelope, tuning.FLOW_BOXES_AT_THE_EDGE)
            if verdict.proven:
                return size
            before, most = most, min([most, *(fails_at(x, size) for x in verdict.failing)])
            if most >= before * (1 - tuning.FLOW_GAIN):
                margin = next(margins, None) if size else None
        return FAILS

    def _confirmed(
        self, envelopes: Envelopes, checked: float, enough: float | None = None
    ) -> tuple[float, bool]:
        """Return a size at or just below one that was checked, and whether it is proven."""
        margins = list(tuning.CURVE_BACKOFF)
        if enough is not None:
            margins += tuning.FAR_BACKOFF
        sizes = (max(min(enough or 0.0, checked), checked * (1 - margin)) for margin in margins)
        for size in dict.fromkeys(size for size in sizes if size or not checked):
            envelope = envelopes(size)
            if not envelope.corners:
                return size, True
            verdict = self._proof.verdict(envelope, tuning.CURVE_BOXES)
            if verdict.proven:
                return size, True
            points = (self._case.point(vertex, envelope.delta) for vertex in verdict.failing)
            ways = filter(None, (first_failure(self._proof.operator, point) for point in points))
            share = min((runs for runs, _ in ways), default=1.0)
            if share < tuning.PROVEN:  # the check had missed a corner
                return self._confirmed(envelopes, size * share, enough) if size else (FAILS, False)
        return checked, False


def most_index(case: Case, delta: float) -> float:
    """Return the greatest index looked for: no inlet passes its target, and no flow stops."""
    caps = [(1 - _SLOWEST) / (1 - low) for low, _ in case.flowing.values() if low < 1]
    if delta and case.uncertain:
        caps.append(case.flexibility_cap / delta)
    return min([MOST_INDEX, *caps])


def first_failure(operator: Operator, point: OperatingPoint) -> tuple[float, float] | None:
    """Return the last share of the way to a point that runs, and the first that fails, if any."""
    shares = ((step + 1) / _STEPS for step in range(_STEPS))
    fails = next((share for share in shares if not operator.runs(point.scaled(share))), None)
    if fails is None:
        return None
    runs = fails - 1 / _STEPS
    for _ in range(_HALVINGS):
        middle = (runs + fails) / 2
        try:
            runs, fails = (middle, fails) if operator.runs(point.scaled(middle)) else (runs, middle)
        except Undecided:  # it lies on the boundary, and the two ends still hold
            break
    return max(0.0, runs), fails
