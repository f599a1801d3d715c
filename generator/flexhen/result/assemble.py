"""Audit a design and describe it. No result is made any other way."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flexhen.errors import AuditError
from flexhen.methods.control import Control, control_of, wide_open
from flexhen.methods.synthesis import Synthesis
from flexhen.network.audit import audit, failed_audit
from flexhen.network.changes import changes, charges, retrofit_faults
from flexhen.network.design import Design, Sizes, design_from, nominal_utility
from flexhen.network.equipment import fraction_faults, ft_faults, size_faults
from flexhen.network.layout import Layout, layouts
from flexhen.network.loading import is_pinched
from flexhen.network.route_entries import RouteEntries, route_entries
from flexhen.problem.case import AT_NOMINAL, Case, Inlet, OperatingPoint, Vertex, flows_at, highs_at
from flexhen.problem.network import Duties, Operation, Unit
from flexhen.problem.objectives import GOALS
from flexhen.result.benefit import against_no_recovery
from flexhen.result.exchangers import exchangers, period_records, unit_tags
from flexhen.result.operating import add_control, add_sizing_points
from flexhen.result.record import (
    AnnualCost,
    Exchanger,
    Goal,
    Phase,
    ProofDuties,
    Satisfaction,
    UtilityUse,
)
from flexhen.result.room import rooms_of
from flexhen.result.rounding import maybe, rounded
from flexhen.result.rules import rule_values
from flexhen.result.standby import NO_AREA
from flexhen.result.utilities import with_pumps, yearly_use
from flexhen.result.vertices import Corner, corners, critical_vertex
from flexhen.result.warnings import warnings_of
from flexhen.search.objective import Intervals, Objective
from flexhen.search.outcome import Outcome

_MOST_VERTICES = 8  # shown for a network whose areas are used in full at many
OPEN_BYPASSES = (
    "No time was left to work out every bypass or the peaks of the utilities. A bypass that opens "
    "to 100% may need less, or none."
)


def describe(
    case: Case, found: Synthesis, vertices: Sequence[Vertex], must_stop: Callable[[], bool]
) -> tuple[dict[str, Any], int]:
    """Return the keys of a result that the design decides, and how many vertices were audited.

    `must_stop` says when no time is left to work out the bypasses.
    """
    design, sizes = found.design, found.design.sizes
    assert sizes
    notices: list[str] = []
    design, control = _controlled(case, found, must_stop)
    costed = design.cost < math.inf
    vertices = [*design.critical, *(sizes.vertices if costed else vertices)]
    checked = _audited(case, design, vertices)
    network = design.network
    piping = charges(case, changes(case, network))
    shown = list(case.vertices()) if case.averaged or design.at_vertices else vertices
    ranked = corners(case, design if costed else design.with_areas({}), shown)
    limits, flexibility = ranked[0].limits if ranked else [], design.flexibility
    utility = _utility(case, design)
    utility.peak = control.peak and {x: float(f"{y:.6g}") for x, y in control.peak.items()}
    if costed:
        ranked = ranked[: _MOST_VERTICES if flexibility or case.flowing else 0]
    if case.flowing:  # the search may have listed many points
        ranked = ranked[:_MOST_VERTICES]
    if design.at_vertices:
        ranked = ranked[:4]
        if ranked and ranked[0].distance > flexibility * (1 + 1e-5) + 1e-5:
            limits = ["the goals ask for no more, or a row of the templates binds"]
    elif case.averaged and ranked:
        ranked = ranked[:4]
        flexibility = _beyond_the_average(case, found, ranked[0].distance, notices)
    running = [_duties_at(case, design, corner, flexibility) for corner in ranked]
    critical = [
        critical_vertex(case, design, corner, duties, flexibility, corner is ranked[0])
        for corner, duties in zip(ranked, running)
    ]
    points: list[tuple[Layout, Duties, OperatingPoint]] = [
        (layout, x.duties, AT_NOMINAL) for layout, x in zip(design.layouts(case), design.operations)
    ]
    # Short of its limit a network keeps every approach open, since its nominal point does.
    if sizes.flexibility >= flexibility * (1 - 1e-6):
        points += [
            (x.operator.layout, y, OperatingPoint(z.shifts, z.flows or {}))
            for x, y, z in zip(ranked, running, critical)
        ]
    pinched = sizes.unbounded | {
        unit
        for layout, duties, point in points
        for unit in duties
        if unit not in network.areas and is_pinched(layout, unit, duties, point)
    }
    listed = exchangers(case, design, pinched)
    installed = {x.unit: x.area_needed for x in listed if x.area_needed is not None}
    add_control(listed, case, design, control)
    if not design.at_vertices:  # or else the ways of running it that are tried might break a row
        as_installed = design.with_areas(installed)
        add_sizing_points(listed, case, as_installed, sizes.flexibility, sizes.vertices)
    if control.sides and not (
        control.is_complete or design.at_vertices or found.needs_every_bypass
    ):
        notices.append(OPEN_BYPASSES)
    for unit in (x for x in listed if x.cost is not None and piping.get(x.unit)):
        unit.cost = rounded((unit.cost or 0.0) + piping[unit.unit])
    if names := [network.label(x.unit) for x in listed if not x.finite_area]:
        notices.append(
            f"The approach of {', '.join(names)} goes to zero at a critical vertex, so no finite "
            "area serves it there. Set design.vertex_dt_min above 0 for a design that can be built "
            "for its whole flexibility."
        )
    # What is only checked on curves may be too much, and so beat the true optimum.
    sure = sizes.proven or not (case.curved and (sizes.flexibility or case.flowing))
    annual = annual_cost(case, listed, utility)
    if costed and case.cost and utility.cost is not None:
        total = annual.total if annual else None
        if total is None or not math.isclose(total, design.cost, rel_tol=1e-6, abs_tol=1e-4):
            raise failed_audit(case, [f"it claims a cost of {design.cost:.8g}, and has {total}"])
    for pair in case.required:
        if not any(duty for unit, duty in design.duties.items() if unit.sides == pair):
            own, idle = [x for x in listed if x.unit.sides == pair], "is idle at the nominal point"
            if not any(x.standby or (x.area_needed or 0) > NO_AREA for x in own):
                idle = "would never work: nothing needs it, so it has no area and is only a cost"
            mend = "Give it a min_duty, or drop it."
            notices.insert(0, f"The required match {Unit(*pair)} {idle}. {mend}")
    for x in listed:
        is_idle = not (
            x.existing or x.standby or design.duties[x.unit] or x.unit.sides in case.required
        )
        if is_idle and (x.area_needed or 0.0) <= NO_AREA and case.rules_need(x.unit):
            notices.append(f"{network.label(x.unit)} never works, and is there only for a rule.")
    if any(end.startswith("cost") for end in found.unproven_ends):
        notices.append(
            "An end of the cost goal that is not stated is an estimate: best is the least cost "
            "found, and worst the cost with no heat recovery, or else twice the best."
        )
    if bounded := [end for end in found.unproven_ends if not end.startswith("cost")]:
        notices.append(
            f"Bounds stand in for these ends of the goals, which were not proven in time: "
            f"{', '.join(bounded)}. Write them in the problem file to fix them."
        )
    return {
        "status": "optimal" if found.proven and sure else "feasible",
        "gap": maybe(found.gap),
        "utility": utility,
        "flexibility": rounded(flexibility),
        "sized_for": rounded(sizes.flexibility),
        "proof": "proven" if sizes.proven else "checked",
        "proof_points": None if sizes.proven else checked,
        "proof_duties": _proof_duties(sizes, [x.unit for x in listed]) or None,
        "control_proof": _control_proof(control, sizes.proven),
        "warnings": warnings_of(case, design, listed, control),
        "routes": None if network.is_stagewise else _routes(case, design),
        "splits": "held" if design.has_held_splits else "isothermal",
        "units": len(design.duties),
        "satisfaction": _satisfaction(found.intervals, design),
        "exchangers": listed,
        "goals": {
            goal: Goal(
                best=ends.best,
                worst=ends.worst,
                value=rounded(flexibility if goal == "flexibility" else design.value(goal)),
            )
            for goal, ends in found.intervals.items()
        },
        "phases": [
            _phase(objective, outcome, found.intervals)
            for objective, outcome in found.phases
            if outcome.design
        ],
        "critical_vertices": critical,
        "limited_by": limits,
        "annual_cost": annual,
        "periods": period_records(case, design),
        "benefit": None
        if case.is_retrofit
        else against_no_recovery(case, utility, annual, sizes.flexibility),
        "room": None if design.at_vertices else rooms_of(case, design),
        "rules": rule_values(
            case, design if costed else design.with_areas({}), flexibility, vertices
        )
        or None,
        "notices": notices,
    }, checked


def _controlled(
    case: Case, found: Synthesis, must_stop: Callable[[], bool]
) -> tuple[Design, Control]:
    """Return a design's control, and the design at the nominal duties that go with it."""
    design, sizes = found.design, found.design.sizes
    assert sizes
    if design.at_vertices or found.needs_every_bypass:
        return design, wide_open(case, design)
    known, may_reset = [*design.critical, *sizes.vertices], not case.averaged
    control = control_of(case, design, sizes.flexibility, known, must_stop, may_reset)
    noise = 1e-13 * case.heat_scale  # which would show an idle unit as working
    operations = tuple(
        replace(own, duties={unit: duty * (duty > noise) for unit, duty in own.duties.items()})
        for own in control.operations
    )
    if operations == design.operations:
        return design, control
    reset = design_from(case, operations, 0.0, network=design.network)
    return replace(design, operations=reset.operations, duties=reset.duties), control


def _control_proof(control: Control, areas_proven: bool) -> str | None:
    if not (control.sides and control.is_complete):
        return None
    return "proven" if control.proven and areas_proven else "checked"


def _duties_at(case: Case, design: Design, corner: Corner, flexibility: float) -> Duties:
    """Return how a design runs at a vertex: as its solver had it, if only that knows the rows."""
    if not design.at_vertices:
        return corner.run(flexibility)
    names = [period.period for period in case.periods]
    return design.at_vertices[names.index(corner.operator.case.period)][corner.vertex]


def _proof_duties(sizes: Sizes, units: Sequence[Unit]) -> list[ProofDuties]:
    return [
        ProofDuties(
            period=period,
            high=highs_at(vertex),
            flows=flows_at(vertex),
            duties=[maybe(duties.get(unit)) for unit in units],
        )
        for period, duties_at in sizes.proof_duties.items()
        for vertex, duties in duties_at.items()
        if sizes.proven and not any(isinstance(item, Inlet) for item in vertex)
    ]


def _audited(case: Case, design: Design, vertices: Sequence[Vertex]) -> int:
    """Audit the figures as they are written: the flexibility, and what the areas carry."""
    sizes = design.sizes
    assert sizes
    if faults := list(retrofit_faults(case, design.network)):
        raise failed_audit(case, faults)
    operations = [
        Operation({unit: rounded(duty) for unit, duty in x.duties.items()}, x.fractions)
        for x in design.operations
    ]
    network = design.network.with_areas({x: rounded(y) for x, y in design.network.areas.items()})
    faults = list(size_faults(case, network))
    for layout in layouts(case, network, operations):
        faults += [*ft_faults(layout), *fraction_faults(layout)]
    if faults:
        raise failed_audit(case, faults)
    if design.cost < math.inf:  # the two are then one
        return audit(case, network, operations, design.flexibility, vertices, sizes.proven)
    if network.areas:
        audit(case, network, operations, sizes.flexibility, [*vertices, *sizes.vertices], False)
    unlimited, exact = network.with_areas({}), not (case.averaged or design.at_vertices)
    return audit(case, unlimited, operations, design.flexibility, vertices, exact)


def _beyond_the_average(case: Case, found: Synthesis, survives: float, notices: list[str]) -> float:
    """Wider vertices raise the average utility, so flexibility that a goal counts is not raised."""
    held, goal = found.design.flexibility, found.intervals.get("flexibility")
    if goal is None or goal.satisfaction(survives) <= goal.satisfaction(held) + 1e-6:
        return survives
    notices.append(
        f"The network survives {case.amount('flexibility', survives)}, but then at a higher "
        "average utility."
    )
    return held


def _utility(case: Case, design: Design) -> UtilityUse:
    if not case.averaged and not math.isclose(
        design.yearly(case, nominal_utility), design.utility, rel_tol=1e-7, abs_tol=1e-9
    ):
        raise AuditError(
            f"{case.title}: the utility claimed is not the sum of its heaters and coolers"
        )
    use = yearly_use(case, design)
    if case.averaged:
        use.average, use.average_at = rounded(design.utility), rounded(design.flexibility)
    return use


def annual_cost(case: Case, listed: list[Exchanger], use: UtilityUse) -> AnnualCost | None:
    """Return the yearly cost of some units and their utilities. None with no cost law."""
    if case.cost is None:
        return None
    costs, utilities = [exchanger.cost for exchanger in listed], use.cost
    capital = None if None in costs else with_pumps(sum(cost or 0.0 for cost in costs), use)
    total = None if capital is None or utilities is None else rounded(capital + utilities)
    return AnnualCost(capital=capital, utilities=utilities, total=total)


def _satisfaction(intervals: Intervals, design: Design) -> Satisfaction | None:
    levels: Mapping[str, float] = {
        goal: rounded(max(0.0, ends.satisfaction(design.value(goal))))
        for goal, ends in intervals.items()
    }
    if not levels:
        return None
    return Satisfaction(
        min=min(levels.values()), mean=rounded(sum(levels.values()) / len(levels)), **levels
    )


def _phase(objective: Objective, outcome: Outcome, intervals: Intervals) -> Phase:
    design = outcome.design
    assert design
    return Phase(
        name=objective.title,
        status="optimal" if outcome.proven else "feasible",
        objective=rounded(objective.value_of(outcome.score)),
        gap=maybe(outcome.gap),
        values={
            goal: rounded(design.value(goal)) for goal in GOALS if design.value(goal) < math.inf
        },
        satisfaction=_satisfaction(intervals, design),
    )


def _routes(case: Case, design: Design) -> RouteEntries:
    """Return a design's routes, with the split fractions that it runs at."""
    network, fractions = design.network, design.operations[case.main].fractions
    held = network.operated(Operation(dict.fromkeys(network.exchangers, 0.0), fractions))
    return route_entries(held, unit_tags(case, network))
