"""Take the network of a solution that was found elsewhere, and prove what is claimed of it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from flexhen.algebra.solution import Solution, Status
from flexhen.errors import AuditError
from flexhen.methods.fidelity import Fidelity
from flexhen.methods.starts import rebalanced
from flexhen.methods.synthesis import Synthesis, finished
from flexhen.model.formulation import Limits
from flexhen.model.synthesis import Model
from flexhen.model.variables import LEAST_FRACTION
from flexhen.network.audit import structure_faults
from flexhen.network.design import Design
from flexhen.network.layout import Layout, layouts
from flexhen.network.operator import Operator
from flexhen.problem.case import Case, some_names, vertex_text, vertex_within
from flexhen.problem.network import Build, Fractions, Network, Operation, Unit
from flexhen.problem.stages import stagewise_network
from flexhen.search.as_it_stands import with_these_areas
from flexhen.search.context import SearchContext
from flexhen.search.exact.as_written import design_as_solved
from flexhen.search.fixed_structure import solve_fixed, with_flexibility
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.outcome import Outcome
from flexhen.search.proof.refutation import refuting_points
from flexhen.search.sizing.installed import sized

_AGREEMENT = 2e-4  # of a score: a GAMS listing prints four decimals
_MARGIN = 2e-5  # of an area or a drift, for a solver's tolerance and the digits that it prints
_NO_AREA = 1e-5  # m²


@dataclass(frozen=True)
class Claim:
    """A solution of a model, and what its solver says of it."""

    path: str
    source: str  # as "a solution by CBC"
    model: Model
    solution: Solution  # its status is optimal only if every step before it was, too
    objective: Objective
    level: float  # of the objective's variable
    fidelity: Fidelity | None = None  # None where the model's vertices are not known
    rounding: float = 0.0  # by which printing may have moved the score
    moved: Mapping[Unit, Unit] = field(default_factory=dict)  # the existing units' places
    is_of_templates: bool = False  # whether a user's template changed the model


def verified(context: SearchContext, claim: Claim) -> Synthesis:
    """Return a claim's network, proven and sized. Raises AuditError if it does not run."""
    objective = claim.objective
    if claim.is_of_templates:
        design = design_as_solved(claim.model, claim.solution)
        score, proven = objective.score(design), claim.solution.status is Status.OPTIMAL
        bound = objective.upper_bound(context.incumbent.bounds, objective.limits)
        outcome = Outcome(design, score, score if proven else bound, proven)
    else:
        outcome = (_with_areas if claim.model.costs else _linear)(context, claim)
    assert outcome.design
    goals = objective.goals if isinstance(objective, FuzzyObjective) else {}
    title = "two-phase" if objective.title == "phase II" else objective.title
    finish = sized if claim.is_of_templates else finished
    design = finish(context, outcome.design, objective.wanted_flexibility)
    return Synthesis(design, goals, [(objective, outcome)], f"{title}, from {claim.source}")


def _linear(context: SearchContext, claim: Claim) -> Outcome:
    """Return the outcome of a solution's structure, whose duties are solved again."""
    case, model, objective = context.case, claim.model, claim.objective
    topology, design = model.topology(claim.solution), None
    faults = list(structure_faults(case, stagewise_network(case, frozenset().union(*topology))))
    required = objective.limits.flexibility_min
    for least in () if faults else (required, required * (1 - 5e-7) - 5e-9):  # it may be rounded up
        objective = replace(objective, limits=Limits(flexibility_min=least))
        design = solve_fixed(context, case, topology, objective, context.incumbent.vertices)[0]
        if objective.score(design) > -math.inf:
            break
    score, printed = objective.score(design), objective.score_of_level(model, claim.level)
    tolerance = _AGREEMENT + claim.rounding
    if design is None or score < printed - tolerance:
        _explain_the_shortfall(context, claim, design, faults)
    # A network that does better here than the solver's optimum shows that the models differ.
    is_optimum = claim.solution.status is Status.OPTIMAL and score <= printed + tolerance
    bound = objective.upper_bound(context.incumbent.bounds, objective.limits)
    if is_optimum or claim.solution.bound is not None:
        bound = (
            printed if is_optimum else objective.score_of_level(model, claim.solution.bound or 0.0)
        )
    proven = is_optimum and score >= printed - tolerance and not model.formulation.all_built
    return Outcome(design, score, score if proven else max(score, bound), proven)


def _explain_the_shortfall(
    context: SearchContext, claim: Claim, design: Design | None, faults: list[str]
) -> None:
    """Raise AuditError for a network that does less than is claimed, or note it if that is due."""
    case, model, fidelity = context.case, claim.model, claim.fidelity
    claimed = max(
        claim.objective.limits.flexibility_min, model.value(claim.solution, "flexibility")
    )
    if fidelity and not faults:
        own = with_flexibility(context, case, [*map(Operation, model.duties(claim.solution))])
        vertex = own.critical[0]
        if own.flexibility < claimed * (1 - 1e-5) and vertex not in model.formulation.vertices:
            survives = case.amount("flexibility", max(0.0, own.flexibility))
            raise AuditError(
                f"{claim.path}: its network fails at a vertex that its model lacked: with "
                f"{vertex_text(vertex)}, it survives {survives} of the "
                f"{case.amount('flexibility', claimed)} claimed. Generate the model with "
                "--vertices all, or let `flexhen solve` add vertices as they are needed."
            )
    text = f"its network does not achieve what the solver claims on {case.title}"
    if not (fidelity and fidelity.relaxed) or faults:
        raise AuditError(
            f"{claim.path}: {text}{': ' + faults[0] if faults else ''}. Check --problem and "
            "--case; a model on only some vertices may need more of them."
        )
    why = f"The model is a relaxation: {'; '.join(fidelity.relaxed)}."
    if claim.objective.score(design) == -math.inf:
        raise AuditError(f"{claim.path}: {text}. {why} Use `flexhen solve`.")
    context.notices.append(f"The network does less than the solver claims. {why}")


def _with_areas(context: SearchContext, claim: Claim) -> Outcome:
    """Return the outcome of a solution with its own areas or, if those fail, sized again."""
    case, model, objective = context.case, claim.model, claim.objective
    wanted = objective.limits.flexibility_min
    if isinstance(objective, FuzzyObjective) and "flexibility" in objective.goals:
        wanted = min(
            objective.wanted_flexibility, model.value(claim.solution, "flexibility") * (1 - _MARGIN)
        )
    network, operations = _as_solved(case, claim)
    periods = layouts(case, network, operations)
    if empty := frozenset().union(*model.topology(claim.solution)) - network.units:
        names = some_names([str(unit) for unit in sorted(empty)])
        context.notices.append(f"The solver gave no area to {names}, so that is left out.")
    design = with_these_areas(context, network, operations, wanted, may_be_checked=True, known={})
    if objective.score(design) == -math.inf:
        from flexhen.search.anneal_and_size import CostSearch  # slow to load, with numba

        bare = stagewise_network(case, network.units, network.moved)
        CostSearch(context, objective).size(bare, operations, wanted)
        design, why = context.incumbent.best(objective), _why_it_fails(claim, periods, wanted)
        if design is None:
            raise AuditError(f"{claim.path}: its network {why}, and no other areas mend that.")
        context.notices.append(f"The solver's network {why}, so it was sized again.")
    context.offer(design)
    return replace(context.incumbent.outcome(objective), proven=False)


def _why_it_fails(claim: Claim, periods: list[Layout], wanted: float) -> str:
    known = claim.model.formulation.vertices
    for layout in periods:
        own = {vertex_within(layout.case, vertex) for vertex in known}
        for vertex in refuting_points(Operator(layout), wanted, ()):
            if vertex not in own:
                return f"fails at a vertex that its model lacked, with {vertex_text(vertex)}"
    return "could not be proven with just its own areas"


def _as_solved(case: Case, claim: Claim) -> tuple[Network, list[Operation]]:
    """Return a solution's network with its areas, and duties that balance to the last digit."""
    model, solution = claim.model, claim.solution
    assert model.costs
    bought = model.by_unit(solution, model.costs.area)
    shells = model.by_unit(solution, model.costs.shells.count)
    enlarged = model.by_unit(solution, model.changes.enlarged) if model.changes else {}
    existing, duties = {*claim.moved.values()}, model.duties(solution)
    needless = {
        unit
        for unit in frozenset().union(*duties) - existing
        if bought.get(unit, 0.0) < _NO_AREA and not case.rules_need(unit)
        if not model.formulation.all_built
    }
    network = stagewise_network(case, existing.union(*duties) - needless, claim.moved)
    areas, builds = {}, {}
    for unit, exchanger in network.exchangers.items():
        area, count = bought.get(unit, 0.0) * (1 + _MARGIN), round(shells.get(unit, 1.0))
        area = min(area, count * (case.equipment.max_area or math.inf))
        if not exchanger.is_existing:
            builds[unit] = Build(case.equipment.type, count)
        elif area < _NO_AREA or enlarged.get(unit, 0.0) < 0.5:
            area = 0.0
        most = math.inf if exchanger.max_added is None else exchanger.max_added
        areas[unit] = (exchanger.owned_area or 0.0) + min(area, most)
    levels = solution.of(model.costs.pumps.size.name) if model.costs.pumps else {}
    sizes = {
        name: levels.get((name,), 0.0) * case.heat_scale * (1 + _MARGIN)
        for name in case.new_pumps
        if model.costs.pumps and any(name in unit.sides for unit in network.units)
    }
    network = network.with_areas(areas).with_builds(builds)
    network = network.with_pump_sizes({**sizes, **case.existing.pump_sizes})
    operations = []
    for period, own, shares in zip(case.periods, duties, model.fractions_in(solution)):
        operation = Operation(own).without(needless)
        operation = replace(
            operation, fractions=dict(_adding_up(network.only(operation.duties), shares))
        )
        operations.append(
            rebalanced(Layout(period.given(network), network.operated(operation)), operation)
        )
    return network, operations


def _adding_up(network: Network, shares: Fractions) -> Iterator[tuple[tuple[Unit, str], float]]:
    """Yield the fractions scaled so that no flow goes round a split, which never helps."""
    for name in network.routes:
        for group in network.groups(name):
            own = {unit: max(LEAST_FRACTION, shares.get((unit, name), 1.0)) for unit in group}
            yield from (((unit, name), share / sum(own.values())) for unit, share in own.items())
