"""The areas to install in a network: sized, and then proven over the envelope."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from flexhen.errors import AuditError, InfeasibleError
from flexhen.network.audit import failed_audit
from flexhen.network.design import Design, Sizes, joined_duties
from flexhen.network.equipment import build_for, too_many_shells
from flexhen.network.layout import connected_streams
from flexhen.network.sampling import points_to_check
from flexhen.problem.case import Case
from flexhen.problem.envelope import Envelope, united
from flexhen.problem.hardware import is_ideal, resistance
from flexhen.problem.network import Areas, Network
from flexhen.search import tuning
from flexhen.search.clock import Activity, OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.exact.as_written import sized_as_solved
from flexhen.search.fixed_structure import with_flexibility
from flexhen.search.proof.boxes import solve_worst_corner
from flexhen.search.proof.prove import confirmed_flexibility, prove
from flexhen.search.proof.verdict import Flexibility, Verdict

if TYPE_CHECKING:
    from flexhen.search.sizing.areas import Sizing

_MARGIN = 2e-6  # of the flexibility, so that the solver's proof does not fall short by rounding


class CannotBeBuilt(InfeasibleError):
    """The linear model's network has a duty that no allowed number of shells can carry."""


class CannotBeSized(AuditError):
    """No areas were found for a network that runs with unlimited ones."""


def with_margin(flexibility: float, most: float) -> float:
    """Return the flexibility to size for. `most` is the greatest that is possible."""
    return min(flexibility * (1 + _MARGIN), most * (1 - 2e-8))


def size_until_proven(context: SearchContext, sizing: Sizing, wanted: float) -> Flexibility:
    """Size a network for each vertex at which its proof fails, until it carries `wanted`.

    Returns what the areas carry, and sets `sizing.proven`. Where no proof is had, they carry it
    at every point that `refuting_points` tries.
    """
    delta, verdicts = min(wanted, sizing.flexibility), list[Verdict]()
    sizing.add_known(context.incumbent.refuting)
    if not context.clock.must_stop(Activity.PROVING):
        with contextlib.suppress(OutOfTime):
            verdicts = _proven_before(context, sizing) or _prove_and_resize(context, sizing, delta)
    exact = [verdict.flexibility for verdict in verdicts if verdict.flexibility]
    if verdicts and len(exact) == len(verdicts):
        sizing.proven = True
        carried, vertex = min(exact, key=lambda period: period.degrees)
        is_what_was_asked = carried > wanted * (1 - 1e-5) - 1e-5  # within the tolerances
        return Flexibility(max(wanted, carried) if is_what_was_asked else carried, vertex)
    sizing.proven = bool(verdicts) and all(verdict.proven for verdict in verdicts)
    if not sizing.proven:
        before = sizing.areas
        sizing.add_failing(points_to_check(context.case, ()))
        if verdicts and sizing.areas != before and not context.clock.must_stop_improving():
            sizing.optimise(context.clock.must_stop_improving)
            return size_until_proven(context, sizing, wanted)
    sizing.verdicts = verdicts if sizing.proven else None
    return Flexibility(delta, next(iter(sizing.vertices(0)), frozenset()))


def _proven_before(context: SearchContext, sizing: Sizing) -> list[Verdict] | None:
    """Return the verdicts that a sizing has, once their models are solved again to keep the
    files.
    """
    models = (model for verdict in sizing.verdicts or () for model in verdict.models)
    holds = all(solve_worst_corner(context.solver, x)[0] >= tuning.PROVEN for x in models)
    return sizing.verdicts if holds else None


def _prove_and_resize(context: SearchContext, sizing: Sizing, delta: float) -> list[Verdict]:
    """Return each period's verdict, once more sizing can no longer change them."""
    while True:
        verdicts = [_prove_period(context, sizing, at, delta) for at in range(sizing.period_count)]
        new = [
            [vertex for vertex in verdict.failing if vertex not in sizing.vertices(at)]
            for at, verdict in enumerate(verdicts)
        ]
        if any(new):
            for at, vertices in enumerate(new):
                sizing.add(at, vertices[: tuning.VERTICES_A_ROUND])
            sizing.optimise(context.clock.must_stop_improving)
        # Where a unit needs its whole area at every duty, rounding decides whether it runs.
        elif not (any(verdict.failing for verdict in verdicts) and sizing.widen_margin()):
            return verdicts


def _prove_period(context: SearchContext, sizing: Sizing, at: int, delta: float) -> Verdict:
    """Prove one period, and have the sizing take any larger areas that its proof needs."""
    layout, areas = sizing.layout(at), sizing.areas
    envelope = Envelope.of(layout.case, delta)
    verdict = prove(layout.network, envelope, context.solver, sizing.hints(at), may_enlarge=True)
    if layout.case.curved and not (verdict.proven or verdict.failing):
        # A rating has no hints, and must not prove what is here called checked.
        verdict = prove(layout.network, envelope, context.solver)
    if verdict.proven:
        added = sum(area - areas[unit] for unit, area in verdict.areas.items())
        if layout.case.curved and added > tuning.CURVE_AREA * sum(areas.values()):
            return Verdict(False)
        sizing.enlarge(verdict.areas)
    return verdict


def sized_network(network: Network, parts: Sequence[Sizing]) -> Network:
    """Return a network with the areas and the shells that the sizings of its parts give."""
    areas = {unit: area for part in parts for unit, area in part.areas.items()}
    builds = {unit: build for part in parts for unit, build in part.builds.items()}
    pumps = {name: size for part in parts for name, size in part.pump_sizes.items()}
    return network.with_areas(areas).with_builds(builds).with_pump_sizes(pumps)


def sizes_of(case: Case, parts: Sequence[Sizing], flexibility: float) -> Sizes:
    """Return what the parts' areas carry. One vertex of the plant serves for one of each part."""
    lists = [
        list(dict.fromkeys(x for at in range(part.period_count) for x in part.vertices(at)))
        for part in parts
    ]
    side_by_side = itertools.zip_longest(*lists, fillvalue=frozenset[Any]())
    return Sizes(
        flexibility,
        frozenset().union(*(part.unbounded for part in parts)),
        tuple(dict.fromkeys(united(case, vertices) for vertices in side_by_side)),
        all(part.proven for part in parts),
        {
            period.period: joined_duties(part.proof_duties.get(period.period, {}) for part in parts)
            for period in case.periods
        },
    )


def sized(context: SearchContext, design: Design, wanted: float) -> Design:
    """Return a design with the least areas that carry `wanted`, or all its flexibility if less.

    The areas depend only on its units and nominal duties, and not on how those were found.

    Raises:
        CannotBeBuilt: Some unit would need more shells than it has, or than can be built.
    """
    case, clock = context.case, context.clock
    if design.sizes:
        return design
    if design.at_vertices:
        return sized_as_solved(case, design)
    with clock.after_the_search(tuning.CONFIRM_SECONDS), context.solver.proof():
        has = design.flexibility
        if case.averaged and wanted > has:  # it may survive more than its goals were judged at
            with contextlib.suppress(OutOfTime):
                has = with_flexibility(context, case, design.operations).flexibility
        wanted, must_stop = min(wanted, has), clock.stop_improving_halfway()
        # Every part is sized roughly before time goes into the last digits of any.
        parts = _rough_sizings(case, design, with_margin(wanted, has), must_stop)
        for sizing in parts:
            with _known_to_run(sizing.case, sizing.flexibility):
                sizing.optimise(must_stop)
                if wanted or not is_ideal(sizing.case, sizing.network):
                    wanted = min(wanted, size_until_proven(context, sizing, wanted).degrees)
                else:
                    sizing.proven = True  # for the nominal point, which arithmetic checks
        has, proven = design.flexibility, False
        with contextlib.suppress(OutOfTime):
            has, proven = confirmed_flexibility(design.layouts(case), context.solver, has, wanted)
    sizes = sizes_of(case, parts, min(wanted, has) if case.curved else wanted)
    network = sized_network(_with_shells_for_ft(case, design), parts)
    if fault := next(too_many_shells(case, network), None):
        raise CannotBeBuilt(f"{case.title}: the best network cannot be built: {fault}.")
    sizes = replace(sizes, proven=sizes.proven and proven)
    return replace(design, network=network, flexibility=has, sizes=sizes)


def _with_shells_for_ft(case: Case, design: Design) -> Network:
    """Return a design's network with the shells that Ft alone asks for, as if it had no areas."""
    periods, exchangers = design.layouts(case), design.network.exchangers.values()
    builds = {x.unit: build_for(case, x, periods, None) for x in exchangers if not x.build}
    return design.network.with_builds(builds)


@contextlib.contextmanager
def _known_to_run(part: Case, flexibility: float) -> Iterator[None]:
    """Turn a failure to size a network that was proven to run into a failed audit."""
    from flexhen.search.sizing.areas import CannotCarry  # slow to load, with numpy

    try:
        yield
    except CannotCarry:
        fault = f"it does not run at a flexibility of {flexibility:.6g}"
        raise CannotBeSized(str(failed_audit(part, [fault]))) from None


def _rough_sizings(
    case: Case, design: Design, flexibility: float, must_stop: Callable[[], bool]
) -> list[Sizing]:
    """Return a rough sizing of each connected part in which some unit has a known U."""
    sizings = []
    for streams in connected_streams(case, design.network.units):
        part, network = case.given(design.network).part(streams), design.network.part(streams)
        if any(resistance(case, exchanger) for exchanger in network.exchangers.values()):
            from flexhen.search.sizing.areas import Sizing  # slow to load, with numpy

            operations = [operation.within(streams) for operation in design.operations]
            with _known_to_run(part, flexibility):
                sizings.append(Sizing(part, network, operations, flexibility))
                sizings[-1].optimise(must_stop, finely=False)
    return sizings


def enlarged(
    context: SearchContext, case: Case, design: Design, wanted: float, keep_duties: bool
) -> Areas:
    """Return the least costly areas that carry `wanted`, none below those that the units own.

    The design's flexibility is that with unlimited areas. An area is infinite where no finite one
    serves, and there are none if the network cannot be sized.
    """
    from flexhen.search.sizing.areas import CannotCarry, Sizing  # slow to load, with numpy
    from flexhen.search.sizing.sequential_lp import Scope

    flexibility = with_margin(wanted, design.flexibility)
    scope = Scope.AREAS if keep_duties else Scope.CAPITAL
    try:
        sizing = Sizing(case, design.network, design.operations, flexibility, scope)
        sizing.optimise(context.clock.must_stop_improving)
        size_until_proven(context, sizing, wanted)
    except CannotCarry:  # under a band, the duties set the flexibility
        return {}
    return sizing.areas | dict.fromkeys(sizing.unbounded, math.inf)
