"""Prove a network for an envelope, or find the greatest envelope that it is proven for.

Each function takes a network in one period, as `Network.operated` gives it: the units in service,
with their areas, split fractions and nominal duties. None of them changes anything.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import Enum, auto

from flexhen.network.design import DutiesAt, joined_duties
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.network.sampling import points_to_check
from flexhen.problem.case import Case
from flexhen.problem.envelope import Envelope, united
from flexhen.problem.hardware import shells_for_ft
from flexhen.problem.network import Network
from flexhen.search.proof.corner_form import CornerForm, most_index
from flexhen.search.proof.refutation import refuting_points
from flexhen.search.proof.verdict import Flexibility, FlexibilityIndex, Hints, Verdict
from flexhen.search.proof.vertex_form import VertexForm
from flexhen.search.proof.vertex_search import usual_vertices
from flexhen.search.solver import SearchSolver

_NO_HINTS = Hints()


def form_for(
    layout: Layout, solver: SearchSolver, hints: Hints = _NO_HINTS
) -> VertexForm | CornerForm:
    """Return the form of proof that suits a network. This is the one place that chooses.

    With fixed flows, straight streams and counter-current areas, every limit is convex, and the
    worst vertex decides. Anything else needs the corners of an inner approximation.
    """
    case, network = layout.case, layout.network
    if case.is_linear and not any(shells_for_ft(case, network[unit]) for unit in network.areas):
        return VertexForm(layout, solver, hints)
    return CornerForm(layout, solver, hints)


def prove(
    network: Network,
    envelope: Envelope,
    solver: SearchSolver,
    hints: Hints = _NO_HINTS,
    may_enlarge: bool = False,
) -> Verdict:
    """Prove that a network runs at every point of an envelope, or find where it fails.

    Args:
        network: The network, operated as in the envelope's period.
        envelope: The period, with its drift and its ranges of flow.
        solver: The user's solver, which reads each model of the proof from a file.
        hints: Anything that is known of the network already.
        may_enlarge: Whether the proof may be of slightly larger areas, which the verdict then
            gives. An inner approximation gives a little away, and so may need them.

    Raises:
        OutOfTime: The solver's clock ran out.
    """
    verdicts = []
    for part in Layout(envelope.case, network).connected_parts():
        verdict = form_for(part, solver, hints).verdict(envelope.within(part.case), may_enlarge)
        if not verdict.proven and verdict.flexibility is None:
            return verdict
        verdicts.append(verdict)
    exact = [verdict.flexibility for verdict in verdicts if verdict.flexibility]
    worst = least_flexibility(envelope.case, exact) if exact else None
    proven = all(verdict.proven for verdict in verdicts)
    return Verdict(
        proven,
        [worst.vertex] if worst and not proven else [],
        worst if len(exact) == len(verdicts) else None,
        {unit: area for verdict in verdicts for unit, area in verdict.areas.items()},
        [model for verdict in verdicts for model in verdict.models],
        joined_duties(verdict.duties_at for verdict in verdicts),
    )


class Holds(Enum):
    """What is known of a network over one envelope."""

    PROVEN = auto()
    CHECKED = auto()  # no proof was had, and no point was found that fails
    FAILS = auto()


def holds_at(
    periods: Iterable[Layout],
    solver: SearchSolver,
    delta: float,
    known: Mapping[str | None, DutiesAt],
) -> Holds:
    """Return whether a network runs in every period with this drift, and its ranges of flow.

    `known` has the duties of an earlier proof, by period.
    """
    holds = Holds.PROVEN
    for part in (part for layout in periods for part in layout.connected_parts()):
        if delta > part.case.flexibility_cap:
            return Holds.FAILS
        envelope, duties_at = Envelope.of(part.case, delta), known.get(part.case.period, {})
        verdict = prove(part.network, envelope, solver, Hints(duties_at))
        if duties_at and not verdict.proven:
            verdict = prove(part.network, envelope, solver)
        if not verdict.proven:
            suspects = [
                *verdict.failing,
                *usual_vertices(part.case),
                *points_to_check(part.case, ()),
            ]
            if refuting_points(Operator(part), delta, suspects):
                return Holds.FAILS
            holds = Holds.CHECKED
    return holds


def least_flexibility(case: Case, parts: Iterable[Flexibility]) -> Flexibility:
    """Return a plant's flexibility and worst vertex, from those of its parts."""
    ranked = sorted(parts, key=lambda part: part.degrees)
    return Flexibility(ranked[0].degrees, united(case, (part.vertex for part in ranked)))


def greatest_flexibility(layout: Layout, solver: SearchSolver) -> Flexibility:
    """Return how far a network's inlets may drift, with its flows anywhere in their ranges.

    Where curves bend the figure is only checked, and `confirmed_flexibility` looks for its proof.
    """
    parts = [form_for(part, solver).flexibility() for part in layout.connected_parts()]
    return least_flexibility(layout.case, parts)


def confirmed_flexibility(
    periods: Iterable[Layout], solver: SearchSolver, checked: float, enough: float | None = None
) -> tuple[float, bool]:
    """Return a flexibility at or just below one that was `checked`, and whether it is proven.

    If some flexibility is `enough`, it may be any above 0 down to that.
    """
    if checked < 0:
        return checked, True
    least, proven = checked, True
    for part in (part for layout in periods for part in layout.connected_parts()):
        degrees, is_proven = form_for(part, solver).confirmed_flexibility(checked, enough)
        least, proven = min(least, degrees), proven and is_proven
    return least, proven


def flexibility_index(
    periods: Iterable[Layout], solver: SearchSolver, delta: float, confirm: bool = False
) -> FlexibilityIndex:
    """Return Swaney and Grossmann's index of the envelope with this drift: the least of any part.

    Where curves bend, a proof is sought only with `confirm`.
    """
    least, proven = FlexibilityIndex(math.inf, None), True
    for part in (part for layout in periods for part in layout.connected_parts()):
        most = min(least.multiple, most_index(part.case, delta))
        index = form_for(part, solver).index(delta, most, confirm)
        if index.multiple < least.multiple:
            least = index
        proven = proven and index.proven
    return replace(least, proven=proven)
