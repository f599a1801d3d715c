"""What a network that is built survives, and what area it lacks to survive more."""

import math
from dataclasses import dataclass, replace

from flexhen.methods.as_built import AsBuilt, PeriodRun, with_close_approaches
from flexhen.methods.corner_search import worst_corner
from flexhen.methods.index import flow_room
from flexhen.model.formulation import Limits
from flexhen.network.audit import audit
from flexhen.network.design import Design
from flexhen.network.layout import layouts
from flexhen.network.simulation import Simulation
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.envelope import Envelope
from flexhen.problem.hardware import is_ideal
from flexhen.problem.network import Areas, Network, Operation
from flexhen.problem.selection import with_flows
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import solve_fixed, unlimited_flexibility
from flexhen.search.objective import SingleObjective
from flexhen.search.proof.prove import (
    Holds,
    confirmed_flexibility,
    flexibility_index,
    greatest_flexibility,
    holds_at,
)
from flexhen.search.proof.verdict import FlexibilityIndex
from flexhen.search.sizing.installed import enlarged

_ENLARGEMENTS = (1.05, 1.5, 4.0)  # tried in turn, for duties near today's that meet the targets


@dataclass(frozen=True)
class Rating:
    built: AsBuilt
    unlimited: Design | None  # with unlimited areas. None where no area meets the targets
    running: Design  # as it runs, with the flexibility of its own areas: 0 if it misses a target
    proven: bool = True  # False where a flexibility was only checked
    is_only_nominal: bool = False  # where no flexibility is known yet

    @property
    def case(self) -> Case:
        return self.built.case


def rate(context: SearchContext, built: AsBuilt, asked: float | None = None) -> Rating:
    """Return a network's flexibilities, each proven on the user's solver if it can be, and audited.

    The drift that is `asked` for, or else that a result was sized for, is tried for itself.
    """
    if built.floats:
        return _checked(built)
    claim = built.file.sized_for if asked is None else asked
    built = replace(built, periods=[_under_a_band(context, built, run) for run in built.periods])
    operations = [x for run in built.periods if (x := _meeting_targets(run))]
    if len(operations) < len(built.periods):
        return Rating(built, None, built.today)
    periods = layouts(built.case, built.network, operations)
    built = replace(built, network=with_close_approaches(built.network, periods))
    design = built.design(operations)
    unlimited, proven = _proven(context, built, design.with_areas({}), claim)
    if not built.meets_targets:
        return Rating(built, unlimited, built.today, proven)
    if not built.network.areas:
        return Rating(built, unlimited, unlimited, proven)
    running, with_areas = _proven(context, built, design, claim)
    # More area takes nothing away, so what holds with the areas holds with unlimited ones.
    is_less = unlimited.flexibility < running.flexibility and not is_ideal(
        built.case, built.network
    )
    if is_less or (with_areas and not proven and built.file.sized_for is not None):
        unlimited, proven = replace(unlimited, flexibility=running.flexibility), with_areas
    return Rating(built, unlimited, running, proven and with_areas)


def _checked(built: AsBuilt) -> Rating:
    """Return the rating of a plant whose temperatures float. Unlimited areas mean nothing there."""
    if not built.meets_targets:
        return Rating(built, None, built.today, proven=False)
    drift, vertex, _ = worst_corner(built.today.layouts(built.case))
    design = replace(built.today, flexibility=drift, critical=(vertex,))
    return Rating(built, design, design, proven=False)


def _under_a_band(context: SearchContext, built: AsBuilt, run: PeriodRun) -> PeriodRun:
    """With no area or duty to go by, the duties are those that give the most flexibility."""
    period = run.layout.case
    known = built.network.areas or run.measured or run.fractions is not None
    if known or not (period.band and built.network.is_stagewise) or run.today.missed:
        return run
    topology, vertices = (frozenset(run.today.duties),), context.incumbent.vertices
    objective = SingleObjective.of(period, "flexibility")
    design = solve_fixed(context, period, topology, objective, vertices)[0]
    if design is None:
        return run
    built.notices.append(
        "The load band is held about the nominal duties that give the most flexibility."
    )
    thrifty = SingleObjective.of(period, "utility", Limits(flexibility_min=design.flexibility))
    design = solve_fixed(context, period, topology, thrifty, vertices)[0] or design
    return replace(run, today=replace(run.today, duties=dict(design.duties)))


def _meeting_targets(run: PeriodRun) -> Operation | None:
    """Today's duties or, if those miss a target, the ones that larger areas would allow."""
    if not run.today.missed:
        return run.operation(run.today)
    areas = run.layout.network.areas
    larger = [{unit: factor * area for unit, area in areas.items()} for factor in _ENLARGEMENTS]
    for own in [*larger, {}] if areas else ():
        found = Simulation(run.layout.with_areas(own)).cheapest()
        if found and not found.missed:
            return run.operation(found)
    return None


def _proven(
    context: SearchContext, built: AsBuilt, design: Design, claim: float | None
) -> tuple[Design, bool]:
    """Return the design with its flexibility, and whether that is proven.

    For a result, a lower figure that is proven comes before a higher one that is only checked, so
    long as it is no less than the result was sized for.
    """
    case, file, periods = built.case, built.file, design.layouts(built.case)
    if design.network.areas or design.has_held_splits or not design.network.is_stagewise:
        found = [greatest_flexibility(layout, context.solver) for layout in periods]
    else:
        found = [unlimited_flexibility(context, layout) for layout in periods]
    checked, vertex = min(found, key=lambda period: period.degrees)
    enough = None if file.sized_for is None else claim
    flexibility, proven = confirmed_flexibility(periods, context.solver, checked, enough)
    # A search for the greatest envelope stands back in steps, and so may step over the claim.
    is_open = claim is not None and (flexibility < claim or (not proven and enough is not None))
    if claim is not None and is_open and not is_ideal(case, design.network):
        holds = holds_at(periods, context.solver, claim, file.proof_duties)
        if holds is Holds.PROVEN:
            flexibility, proven = claim, True
        elif holds is Holds.CHECKED and flexibility < claim:
            flexibility, proven = claim, False
    if proven and 0 <= flexibility < 0.95 * checked:
        areas = "its areas" if design.network.areas else "unlimited areas"
        built.notices.append(
            f"With {areas} it also runs at every point checked up to "
            f"{case.amount('flexibility', float(f'{checked:.4g}'))}, but that is not proven."
        )
    if flexibility >= 0:
        audit(case, design.network, design.operations, flexibility, [vertex])
    return replace(design, flexibility=flexibility, critical=(vertex,)), proven


@dataclass(frozen=True)
class Reach:
    """How much of an envelope a network is proven for, and how far each flow may move alone."""

    delta: float
    index: FlexibilityIndex | None  # None where the envelope is only the nominal point
    flows_alone: dict[str, tuple[float, float | None]]


def reach_of(context: SearchContext, rating: Rating, delta: float) -> Reach:
    """With the network's areas, if it has any."""
    case, design = rating.case, rating.running
    if not (case.flowing or (delta and case.uncertain)):
        return Reach(delta, None, {})
    if not rating.built.meets_targets:
        missed = next(run.layout.case for run in rating.built.periods if run.today.missed)
        return Reach(delta, FlexibilityIndex(0.0, OperatingPoint(period=missed.period)), {})
    if not case.flowing:
        return Reach(delta, FlexibilityIndex(design.flexibility / delta, None, rating.proven), {})
    if rating.built.floats:
        rating.built.notices.append(
            "Where a match has no bypass or a stream follows another, the flexibility is for the "
            "whole range of the flows, and there is no index of that range."
        )
        return Reach(delta, None, {})
    index = flexibility_index(design.layouts(case), context.solver, delta, confirm=True)
    if index.multiple < 1 and design.flexibility >= delta:  # which has settled this very envelope
        index = replace(index, multiple=1.0, proven=rating.proven)
    elif rating.proven and not index.proven and design.flexibility >= delta:
        index = replace(index, multiple=1.0, proven=True)
    if index.multiple:
        ranges = Envelope.of(replace(case, schedule=()), delta, index.multiple).ranges
        drift = index.multiple * delta
        audit(with_flows(case, ranges), design.network, design.operations, drift, exact=False)
    rooms = {}
    for name in case.flowing:
        rooms[name] = flow_room(context, case, design, name)
        context.report_share("each flow alone", len(rooms) / len(case.flowing))
    return Reach(delta, index, rooms)


def as_existing(network: Network, owned: Areas) -> Network:
    """The network as a retrofit keeps it: it owns these areas, and has yet to be sized."""
    kept = network.with_hardware("origin", {unit: unit for unit in network.units})
    return (
        kept.with_hardware("owned_area", owned).with_areas({}).with_pump_sizes(network.pump_sizes)
    )


def areas_to_reach(context: SearchContext, rating: Rating, wanted: float) -> Areas:
    """The least costly areas that carry a flexibility, none below the network's own."""
    network, met = rating.built.network, rating.built.meets_targets
    carried = rating.running.flexibility if met else -1.0
    if not (rating.unlimited and network.areas and carried < wanted * (1 - 1e-5) - 1e-5):
        return {}
    if rating.unlimited.flexibility < 0 or rating.built.floats:  # more area is no sure cure
        return {}
    owned = {unit: network.areas.get(unit, math.inf) for unit in network.units}
    design = replace(rating.unlimited, network=as_existing(network, owned))
    areas = enlarged(context, rating.case, design, wanted, keep_duties=met)
    return {unit: area for unit, area in areas.items() if unit in network.areas}
