"""A retrofit of a plant as it is piped: one with routes, no bypasses, or streams that follow.

No stage-wise model states such a plant, so it is searched by edits, and its answer is only checked.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flexhen.errors import InfeasibleError, InputError, Interrupted, SolverError
from flexhen.methods.as_built import AsBuilt
from flexhen.methods.corner_search import WorstCorner, worst_corner
from flexhen.methods.retrofit import Scope, keeping, with_caps
from flexhen.network.audit import audit_steady_state, failed_audit
from flexhen.network.changes import retrofit_faults
from flexhen.network.costs import network_capital, priced_duties
from flexhen.network.design import Design, Sizes, design_from, extreme_vertices
from flexhen.network.equipment import size_faults
from flexhen.network.floating import settled
from flexhen.network.layout import layouts
from flexhen.network.running_costs import run_a_year
from flexhen.problem.case import AT_NOMINAL, Case, some_names
from flexhen.problem.network import Network, Operation, Unit, flows_in
from flexhen.problem.objectives import Minimised
from flexhen.search.clock import Clock
from flexhen.search.piping.appraisal import Appraisal, Appraised
from flexhen.search.piping.retrofit import EditSearch

_MOST_NEW_CORNERS = 4


@dataclass(frozen=True)
class Project:
    """The best retrofit that was found with at most so many new units."""

    most_new: int
    case: Case  # with each stream that follows supplied where it then enters
    design: Design
    corners_tried: int
    is_cut_short: bool
    notices: list[str]


def piped_case(case: Case, built: AsBuilt, scope: Scope, goal: Minimised | None) -> Case:
    """Return the case of a piped plant's retrofit. Raises InputError for what it cannot do."""
    subject = f"{case.title}: a plant with routes, no bypasses or a stream that follows another"
    for is_asked, text in (
        (goal in (None, "units"), "needs one goal; give --minimize cost, utility or emissions"),
        (bool(scope.move), "cannot yet have its units moved; leave out --move"),
        (case.averaged, 'has no average basis; use utility_basis = "nominal"'),
        (bool(case.band), "cannot yet hold a load band; remove design.load_band"),
    ):
        if is_asked:
            raise InputError(f"{subject} {text}")
    if bare := [side.name for side in case.every_side if side.h is None]:
        raise InputError(
            f"{subject} is retrofitted with its areas; add h, the film coefficient, to "
            + some_names(bare)
        )
    return with_caps(keeping(case, _with_routes(built), scope), built.file)


def _with_routes(built: AsBuilt) -> Network:
    """Return today's network with a tag on each unit, and its splits held as they are today."""
    network, run = built.network, built.periods[built.case.main]
    if flows_in(network) is None:
        held = built.layout_with_idle_units(run, run.layout.case).held().fractions or {}
        if any(not held.get((x, name), 1.0) for x in network.units for name in x.sides) or (
            len(run.layout.units) < len(network.units)
        ):
            raise InputError(f"{built.case.title}: give the fractions of each split of the network")
        network = network.operated(Operation(dict.fromkeys(network.units, 0.0), held))
    return replace(with_tags(network), duties={}, is_stagewise=False)


def with_tags(network: Network) -> Network:
    """Return the network with a number as the tag of each unit that has none."""
    taken = {x.tag for x in network.exchangers.values()}
    spare = (tag for n in itertools.count(1) if (tag := f"E{n}") not in taken)
    tags = {unit: x.tag or next(spare) for unit, x in network.exchangers.items()}
    return network.with_hardware("tag", tags)


def projects(
    case: Case, built: AsBuilt, goal: Minimised, flexibility: float, clock: Clock, most_new: float
) -> Iterator[Project]:
    """Yield the best project with no new unit, with one, and so on, while one more gains.

    Raises InfeasibleError if none keeps to all that is asked, or SolverError if time ran out.
    """
    today = case.existing.with_areas(built.network.areas).with_pump_sizes(case.existing.pump_sizes)
    appraisal = Appraisal(case, goal, flexibility, _closest_today(built))
    appraisal.vertices += extreme_vertices(case) if flexibility or case.flowing else []
    settings = appraisal.of(today, built.today.operations).operations
    appraisal.scale = abs(appraisal.value(today, run_a_year(case, today, settings))) or 1.0
    search, has_one = EditSearch(appraisal, appraisal.of(today, settings), clock), False
    search.improve()
    for count in itertools.count():
        if worst := _checked(search, appraisal):
            has_one = True
            yield _project(count, case, search, flexibility, worst)
        if count >= most_new or search.is_cut_short:
            break
        # A step that is cut short is yielded though it gains nothing, so that it can say so.
        if not (search.add_a_unit() or search.is_cut_short):
            break
    if has_one:
        return
    fault = [*search.best.faults, "a corner of the envelope fails"][0]
    if clock.interrupted.is_set():
        raise Interrupted(f"{case.title}: stopped before an acceptable network was found.")
    if search.is_cut_short:
        raise SolverError(
            f"{case.title}: the search ended before it found a retrofit; raise --time-limit. In "
            f"the best one tried, {fault}."
        )
    raise InfeasibleError(
        f"{case.title}: no retrofit was found within the limits. In the best one tried, {fault}. "
        "Allow more by --add, --changes, max_added or frozen, or ask for less."
    )


def _closest_today(built: AsBuilt) -> dict[Unit, float]:
    closest: dict[Unit, float] = {}
    for layout in built.today.layouts(built.case):
        for unit in (unit for unit, duty in layout.network.duties.items() if duty):
            approach = layout.closest(unit, layout.network.duties, AT_NOMINAL)
            closest[unit] = min(approach, closest.get(unit, math.inf))
    return closest


def _worst(case: Case, found: Appraised) -> WorstCorner:
    own = settled(case, found.operations).given(found.network)
    return worst_corner(layouts(own, found.network, found.operations))


def _checked(search: EditSearch, appraisal: Appraisal) -> WorstCorner | None:
    """Return the best network's worst corner, once it has no fault and bears the drift asked for.

    Each corner that fails joins those that the search runs.
    """
    case = appraisal.case
    for _ in range(_MOST_NEW_CORNERS):
        if search.best.faults:
            break
        if case.existing.is_uncontrolled:
            search.drop_needless_bypasses()
        worst = _worst(case, search.best)
        if worst.drift >= appraisal.flexibility * (1 - 1e-5) or not case.drifts:
            return worst
        if worst.vertex in appraisal.vertices:
            break
        appraisal.vertices.append(worst.vertex)
        search.best = appraisal.of(search.best.network, search.best.operations)
        search.improve()
    return None


def _project(
    count: int, case: Case, search: EditSearch, flexibility: float, worst: WorstCorner
) -> Project:
    """Return the best network as a project. Raises AuditError."""
    network, operations = search.best.network, search.best.operations
    case = settled(case, operations)
    if faults := [*retrofit_faults(case, network), *size_faults(case, network)]:
        raise failed_audit(case, faults)
    for layout in layouts(case, network, operations):
        audit_steady_state(layout, {})
    design = design_from(
        case, operations, max(flexibility, worst.drift), worst.vertex, network=network
    )
    cost = design.yearly(case, priced_duties) + network_capital(case, network)
    design = replace(
        design, sizes=Sizes(flexibility, proven=False), cost=cost if case.cost else math.inf
    )
    return Project(
        count, case, design, worst.tried, search.is_cut_short, [*_notices(case, network)]
    )


def _notices(case: Case, network: Network) -> Iterator[str]:
    today = case.existing
    if today.is_uncontrolled:
        lacking = [
            x.label
            for unit, x in network.exchangers.items()
            if x.has_bypass and case.kind(unit) == "match"
            if not (x.is_existing and today[unit].has_bypass)
        ]
        if lacking:
            yield f"It needs a bypass, which is not in its cost, on {some_names(lacking)}."
    for name in today.routes:
        for before, after in zip(today.splits(name), network.splits(name)):
            if before.fractions != after.fractions:
                was, now = (
                    " / ".join(f"{x:.1%}" for x in y.fractions or ()) for y in (before, after)
                )
                yield f"A split of {name} is reset from {was} to {now}."
    if unsized := [x.tag or x.label for x in network.exchangers.values() if x.area is None]:
        yield f"No area is given for {some_names(unsized)}. Each is taken to be large enough."
    yield (
        "This plant is searched by edits: new units in series, more area, and its splits reset. No "
        "unit is moved and no branch is added, and a better retrofit may exist."
    )
