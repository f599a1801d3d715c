"""Check a network against its problem before it is reported."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence

from flexhen.errors import AuditError
from flexhen.network.design import FAILS, parts_to_run
from flexhen.network.layout import Layout, layouts
from flexhen.network.loading import area_at, smaller_duty
from flexhen.network.operator import Operator
from flexhen.network.rows import limit_rows
from flexhen.network.rules import rule_faults, structure_rule_faults
from flexhen.network.sampling import INSIDE, inner_points, points_to_check
from flexhen.problem.case import (
    AT_NOMINAL,
    Case,
    OperatingPoint,
    Vertex,
    highs_at,
    vertex_at,
    vertex_of,
    vertex_text,
)
from flexhen.problem.hardware import is_ideal
from flexhen.problem.network import Duties, Network, Operation, Unit

_DEGREES = 1e-4
_SHARE = 1e-6
_TRACE = 1e-3  # of a flexibility


class Refuted(AuditError):
    """A network does not run at these points, which lie within what is claimed of it."""

    def __init__(self, message: str, vertices: Sequence[Vertex] = ()) -> None:
        super().__init__(message)
        self.vertices = vertices


def audit(
    case: Case,
    network: Network,
    operations: Sequence[Operation],
    flexibility: float,
    critical: Sequence[Vertex] = (),
    exact: bool = True,
) -> int:
    """Check a network's rules, its nominal duties and its flexibility, within any areas it has.

    Where flows drift or curves bend, points between the corners are checked too.

    Args:
        case: The problem.
        network: The network, with the areas to hold it to.
        operations: How it runs in each period.
        flexibility: What is claimed of it.
        critical: Vertices that must be checked. Where there are too many to check all, these must
            hold the worst one, as the proof found it.
        exact: Whether it must also survive no more than is claimed. That is never asked where flows
            drift or curves bend, or of areas in 1-2 shells.

    Returns:
        How many vertices were checked in each period.

    Raises:
        AuditError: It names the first few faults, and is `Refuted` if some point fails.
    """
    faults = list(structure_faults(case, network)) or list(rule_faults(case, network, operations))
    if faults:
        raise failed_audit(case, faults)
    ideal = is_ideal(case, network)
    exact = exact and (ideal if network.areas else case.is_linear)
    vertices = points_to_check(case, critical)
    if not (exact or flexibility or case.flowing or ideal):
        vertices = []
    least, tolerance = case.flexibility_cap, _DEGREES + 1e-5 * flexibility
    failing: list[Vertex] = []
    for layout in layouts(case, network, operations):
        own = list(nominal_faults(layout)) or list(area_faults(layout, layout.network.duties))
        for part in [] if own else parts_to_run(layout):
            operator = Operator(part)
            cap = min(case.flexibility_cap, 1.001 * flexibility) if case.curved else None
            survives, vertex = _least_survived(operator, vertices, cap)
            least = min(least, survives)
            is_short = not survives >= flexibility - tolerance
            if is_short and (
                points := _failing_on_the_way(operator, vertex, survives, flexibility)
            ):
                own.append(_falls_short(flexibility, survives, vertex))
                failing += points
            elif point := next(failing_inner_points(operator, flexibility), None):
                moves = ", ".join(f"{name} {shift:+.4g}" for name, shift in point.shifts.items())
                own.append(f"it does not run with its inlets moved by {moves}")
                failing.append(vertex_at(point, flexibility))
        faults += [fault + layout.case.when for fault in own]
    if not faults and exact and least > flexibility + tolerance:
        faults.append(f"it claims a flexibility of {flexibility:.6g} and has {least:.6g}")
    if failing:
        raise Refuted(str(failed_audit(case, faults)), failing)
    if faults:
        raise failed_audit(case, faults)
    return len(vertices)


def failed_audit(case: Case, faults: Sequence[str]) -> AuditError:
    """Return the error for a network with these faults."""
    return AuditError(
        f"{case.title}: the network failed its audit, so it is not reported: "
        + "; ".join(faults[:5])
    )


def _falls_short(claimed: float, survives: float, vertex: Vertex) -> str:
    claim = f"it claims a flexibility of {claimed:.6g} and survives {survives:.6g}"
    return f"{claim} with {vertex_text(vertex)}"


def structure_faults(case: Case, network: Network) -> Iterator[str]:
    """Yield each rule on units and splits that a network breaks."""
    heats, cools = set(case.sides["hot"]), set(case.sides["cold"])
    for unit, exchanger in network.exchangers.items():
        streams = [name for name in unit.sides if name in case.stream]
        if unit.hot not in heats or unit.cold not in cools or not streams:
            yield f"{unit} does not join a hot side to a cold one"
        elif network.is_stagewise and not len(streams) - 1 <= unit.stage <= case.most_stages:
            yield f"{exchanger.label} is outside the {case.most_stages} stages"
        elif len(streams) == 1 and unit.stage and not case.in_stage:
            yield f'{exchanger.label} needs design.utility_position = "any"'
        if unit.sides in case.forbidden:
            yield f"{exchanger.label} is forbidden"
    for stream in (stream for stream in case.streams if not stream.split):
        for first, *others in network.groups(stream.name):
            if others:
                where = f"in stage {first.stage}" if first.stage else f"at {network.label(first)}"
                yield f"{stream.name} may not be split, and is {where}"
    yield from structure_rule_faults(case, network)
    for unit in case.existing.units.difference(network.moved):
        yield f"the existing unit {unit} is missing"
    if case.max_units is not None and len(network.units) > case.max_units:
        yield f"it has {len(network.units)} units, and at most {case.max_units} are allowed"


def nominal_faults(layout: Layout) -> Iterator[str]:
    """Yield each fault of a network's nominal duties, by plain arithmetic along its streams."""
    network, duties, scale = layout.network, layout.network.duties, layout.case.heat_scale
    for unit, duty in duties.items():
        if not duty >= -_SHARE * scale:
            yield f"{network.label(unit)} has a duty of {duty:g}"
    yield from balance_faults(layout, duties)
    for name in network.routes:
        for shares in (split.fractions for split in network.splits(name) if split.fractions):
            if not (min(shares) > 0 and sum(shares) <= 1 + _SHARE):
                yield f"the branches of {name} take {sum(shares):.6g} of its flow"
    for row in limit_rows(layout, at_nominal=True):
        value = sum(rate * duties[unit] for unit, rate in row.terms.items()) / scale
        nearest = min(max(value, row.low), row.high)
        if abs(value - nearest) > _SHARE * (1 + abs(nearest)):
            yield row.fault
    for unit in layout.units:
        yield from approach_faults(layout, unit, duties)


def balance_faults(
    layout: Layout, duties: Duties, share: float = _SHARE, missed: Mapping[str, float] | None = None
) -> Iterator[str]:
    """Yield each stream whose heat balance is off by more than this share of its duty.

    A stream is passed over if one of its units has no duty. `missed` is heat that it may lack.
    """
    case = layout.case
    for stream in case.streams:
        units = layout.network.units_on(stream.name)
        if not all(unit in duties for unit in units):
            continue
        heat = sum(duties[unit] for unit in units) + (missed or {}).get(stream.name, 0.0)
        noise = share * stream.duty + _SHARE * case.heat_scale
        if not -noise <= stream.duty - heat <= noise + stream.spare:
            yield f"{stream.name} exchanges {heat:.8g} {case.duty_unit} and needs {stream.duty:.8g}"


def approach_faults(
    layout: Layout, unit: Unit, duties: Duties, below: float | None = None
) -> Iterator[str]:
    """Yield each end or bend of a unit that is closer than the rules allow, or than `below`."""
    least = layout.least_approach(unit, at_nominal=True)
    hot_end, cold_end = layout.differences(unit, duties, AT_NOMINAL)
    approaches = {"the hot end": hot_end, "the cold end": cold_end}
    if (closest := layout.closest(unit, duties, AT_NOMINAL)) < min(
        hot_end, cold_end
    ) - _DEGREES / 2:
        approaches["a bend"] = closest
    for end, approach in approaches.items():
        if approach < (least if below is None else below) - _DEGREES:
            cross = ", so the temperatures cross" if approach < -_DEGREES else ""
            place = f"the approach at {end} of {layout.network.label(unit)}"
            yield f"{place} is {approach:.6g}, below {least:g}{cross}"


def area_faults(
    layout: Layout, duties: Duties, units: Container[Unit] | None = None
) -> Iterator[str]:
    """Yield each unit, or each of these `units`, whose area is too small for its duty."""
    for unit, area in layout.network.areas.items():
        if units is None or unit in units:
            needed = area_at(layout, unit, duties, AT_NOMINAL)
            if needed is not None and not needed <= area * (1 + 10 * _SHARE) + 1e-9:
                label = layout.network.label(unit)
                yield f"{label} has {area:.6g} m² and needs {needed:.6g} for its duty"


def audit_shortfall(layout: Layout, missed: Mapping[str, float]) -> None:
    """Raise AuditError unless a network runs within its areas, and lacks just the heat `missed`."""
    duties = layout.network.duties
    faults = [*balance_faults(layout, duties, missed=missed), *area_faults(layout, duties)]
    faults += [fault for unit in duties for fault in approach_faults(layout, unit, duties, 0.0)]
    if faults:
        raise failed_audit(layout.case, [fault + layout.case.when for fault in faults])


def audit_steady_state(layout: Layout, missed: Mapping[str, float]) -> None:
    """Raise AuditError unless each unit keeps within its area, and one with no bypass fills it.

    Near a pinch the area that a duty needs rises without limit, so each duty is moved by a trace.
    """
    duties = layout.network.duties
    faults = list(balance_faults(layout, duties, 10 * _SHARE, missed))
    for unit, duty in duties.items():
        trace = 10 * _SHARE * (duty + smaller_duty(layout.case, unit))
        less, more = ({**duties, unit: max(0.0, duty + x)} for x in (-trace, trace))
        if less[unit]:
            faults += [
                *approach_faults(layout, unit, less, 0.0),
                *area_faults(layout, less, [unit]),
            ]
        exchanger, needed = layout.network[unit], area_at(layout, unit, more, AT_NOMINAL)
        is_open = layout.closest(unit, more, AT_NOMINAL) > _DEGREES
        if not exchanger.has_bypass and is_open and (needed or 0.0) < (exchanger.area or 0.0):
            faults.append(f"{exchanger.label} has no bypass, and would pass more than {duty:.8g}")
    if faults:
        raise failed_audit(layout.case, [fault + layout.case.when for fault in faults])


def failing_inner_points(operator: Operator, flexibility: float) -> Iterator[OperatingPoint]:
    """Yield each sampled point inside the envelope at which a network does not run."""
    return (point for point in inner_points(operator.case, flexibility) if not operator.runs(point))


def _failing_on_the_way(
    operator: Operator, vertex: Vertex, survives: float, claimed: float
) -> list[Vertex]:
    """Return a vertex that a network does not reach, with a point that fails on the way there.

    On curves, the search for the boundary is local and may stop a trace early. So there is no fault
    if the vertex and the points past that boundary do run.
    """
    case = operator.case
    if not case.curved or not operator.runs(case.point(vertex, claimed).scaled(INSIDE)):
        return [vertex]
    steps = (max(survives, 0.0) + (claimed - survives) * x for x in (0.5, 0.2, 0.05, 0.01))
    points = (case.point(vertex, min(step, claimed)) for step in steps)
    failing = [vertex_at(point, claimed) for point in points if not operator.runs(point)][:1]
    return [vertex, *failing] if failing or survives < claimed * (1 - _TRACE) else []


def _least_survived(
    operator: Operator, vertices: Sequence[Vertex], cap: float | None
) -> tuple[float, Vertex]:
    """Return the least drift that a network survives towards any of these vertices, and which."""
    case, inlets_by_flows = operator.case, defaultdict(list)
    for vertex in vertices:
        flows = tuple(case.point(vertex, 1.0).flows.items())
        inlets_by_flows[flows].append(frozenset({*highs_at(vertex)} & {*case.uncertain}))
    survived: list[tuple[float, Vertex]] = [(case.flexibility_cap, frozenset())]
    for flows, inlets in inlets_by_flows.items():
        at_flows = operator.with_flows({name: 1 + (flow - 1) * INSIDE for name, flow in flows})
        for highs in dict.fromkeys(inlets):
            boundary = at_flows.boundary_toward(highs, cap)
            distance = boundary.distance if boundary else FAILS if flows else 0.0
            survived.append((distance, vertex_of(highs, dict(flows))))
    return min(survived, key=lambda pair: pair[0])
