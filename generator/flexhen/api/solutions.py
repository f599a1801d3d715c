"""Results from the solution files of generated models that were run elsewhere."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from flexhen.algebra.solution import Solution, Status
from flexhen.api import overrides
from flexhen.api.answers import Flexibility
from flexhen.api.flags import Flags, floor_in
from flexhen.api.listings import check_finished, claim_of_listing
from flexhen.api.networks import NetworkSource, flex
from flexhen.api.plans import Format, Plan, check_model_format, floor_of_file, header_of, is_of
from flexhen.api.problems import FlowEnds, GoalEnds, PathLike, Source, as_path, log
from flexhen.api.results import Result
from flexhen.api.running import Options, running, takes_options
from flexhen.errors import InfeasibleError, InputError, SolverError
from flexhen.files import read_text, write_atomically
from flexhen.methods.claims import Claim, verified
from flexhen.methods.procedure import Floor, Procedure, goal_ends
from flexhen.methods.retrofit import Scope
from flexhen.methods.synthesis import FuzzyOperator
from flexhen.model.formulation import Form
from flexhen.model.goals import Interval
from flexhen.network.costs import priced_duties
from flexhen.problem.objectives import Minimised
from flexhen.render.fit import Misfit, misfit
from flexhen.render.nl import NlFile
from flexhen.render.steps import StepFile
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.solvers.listing import parser
from flexhen.solvers.solution_files import SolutionFile, is_a_solution, parse_solution

_STEP_FORMATS: tuple[Format, ...] = ("lp", "mps", "nl")
_SAME_FLAGS = "give the problem and the flags that `flexhen generate` had"


@takes_options
def result_from_solution(
    path: PathLike,
    problem: Source,
    case: str | None = None,
    *,
    format: Format | None = None,
    floor: float | None = None,
    minimize: Minimised | None = None,
    flexibility: float | None = None,
    goals: GoalEnds | None = None,
    result: Result | PathLike | None = None,
    gams_solver: str | None = None,
    flow_range: FlowEnds | None = None,
    operator: FuzzyOperator = "two-phase",
    existing: NetworkSource | None = None,
    add: int | None = None,
    move: int | None = None,
    changes: int | None = None,
    network: NetworkSource | None = None,
    **options: Unpack[Options],
) -> Result | Flexibility:
    """Make an audited result from any solver's solution of a generated model.

    The arguments that state the model must be those that `generate` had. After phase I, it writes
    the file of phase II beside that of phase I, and a notice names it.

    Args:
        path: A solution file of HiGHS, CBC, GLPK, SCIP, CPLEX or Gurobi, an AMPL .sol, or a GAMS
            listing.
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        format: That of the file of phase II. By default it is that of phase I.
        floor: Phase I's least satisfaction. By default it is read from the file of phase II.
        minimize: As for `generate`, and so are the arguments that follow.
        flexibility: The degrees of inlet drift that the network must bear.
        goals: (best, worst) for some goals, in place of the problem's.
        result: The earlier result that the model was generated from.
        gams_solver: The solver that the .gms named.
        flow_range: The least and most flow, as multiples of the usual.
        operator: How the goals are traded.
        existing: A network to retrofit.
        add: The most new units in a retrofit.
        move: The most existing units that may get a new place or stream.
        changes: The most changes in a retrofit.
        network: The one network that the model was of.
        **options: See Options below.

    Returns:
        The audited result or, for the model of a network with areas, its rating.

    Raises:
        InputError: The file is cut short, has no solution, or is of another model.
        AuditError: Its network fails, as at a vertex that the model lacked.
    """
    check_model_format(format)
    file = as_path(path, "the solution file")
    flags = Flags(
        operator, minimize, flexibility, goals, existing, Scope(add, move, changes), flow_range,
        floor, result, network, options.pop("vertices", None), options.pop("templates", None),
        gams_solver,
    )  # fmt: skip
    text, plan = read_text(file, parser.MAX_BYTES), Plan(problem, case, flags)
    if plan.earlier and plan.earlier.replay:
        raise InputError(
            "--result: is a design for a log, and a solution of its model is not read back yet; "
            "put its areas in a network file, and use `flexhen replay`"
        )
    folder, suffixes = _models_beside(file, plan)
    if is_a_solution(text):
        claim = _claim_of_file(parse_solution(text, str(file)), file, plan, folder)
    else:
        claim = _claim_of_listing(text, file, plan)
    request = plan.request
    if plan.changing:
        if plan.is_rating or len(plan.formulation.vertices) < request.case.vertex_count:
            raise overrides.refusal(
                plan.changing, "only a design on all vertices can be taken as it is"
            )
        format_of = plan.changing[0].partition("/")[0]
        overrides.check_as_written(plan.changing, request.case, format_of, request.case.for_cost)
        claim = replace(claim, is_of_templates=True)
    if plan.is_rating:
        return _rating(claim, plan, options)
    with running(request.problem, request.case, options) as run:
        if plan.changing:
            run.templates.extend(plan.changing)
            run.context.notices.append(overrides.notice_of(plan.changing))
        complete = request.completion(run)
        found = complete(run, verified(run.context, claim))
        if claim.objective.title == "phase I" and request.operator == "two-phase":
            plan.floor = floor_in(found)
            found.notices.append(_write_phase_two(plan, folder, [format] if format else suffixes))
        request.hand_over(run, found)
    return found


def _models_beside(file: Path, plan: Plan) -> tuple[Path, list[Format]]:
    """Return the folder that has the plan's phase I, and its formats there."""
    for folder in (file.parent, file.parent / "out", Path("out")):
        headers = {x: header_of(folder / f"{plan.stem}.phase1.{x}") for x in _STEP_FORMATS}
        if formats := [x for x, header in headers.items() if is_of(header, plan.fingerprint)]:
            return folder, formats
    return file.parent, ["nl" if plan.formulation.form is Form.COST else "lp"]


def _write_phase_two(plan: Plan, folder: Path, formats: list[Format]) -> str:
    """Write the files of phase II, and return the sentence that names them."""
    written = []
    for format in formats:
        for name, model in plan.files("lp" if format == "gms" else format)[0].items():
            if name.startswith(f"{plan.stem}.phase2."):
                write_atomically(folder / name, model.text())
                written += [str(folder / name)] if model.fidelity else []
    return f"This is phase I. Solve {' or '.join(written)} next, and give its solution here."


def _claim_of_listing(text: str, file: Path, plan: Plan) -> Claim:
    try:
        listing = parser.parse_listing(text, str(file))
    except InputError:
        raise InputError(
            f"{file}: is cut short, or is not a solution file; give one that HiGHS, CBC, GLPK, "
            "SCIP, CPLEX or Gurobi wrote, an AMPL .sol, or a GAMS listing"
        ) from None
    if not listing.complete and not (listing.refused or listing.errors):
        raise InputError(f"{file}: is cut short; run the model to its end, and copy all of it")
    try:
        check_finished(listing, file)
    except (InfeasibleError, SolverError) as error:
        raise InputError(
            str(error).replace("no feasible network", "the model infeasible")
        ) from None
    procedure = plan.procedure()
    if not listing.solves or listing.solves[-1].model.lower() != procedure.whole.steps[-1].name:
        raise InputError(f"{file}: is of another model, with other solves; {_SAME_FLAGS}")
    claim = claim_of_listing(listing, file, procedure.model, procedure.whole, bool(plan.changing))
    objective = replace(claim.objective, with_areas=plan.request.case.needs_areas)
    return replace(claim, objective=objective, fidelity=procedure.fidelity, moved=plan.moved)


def _claim_of_file(answer: SolutionFile, file: Path, plan: Plan, folder: Path) -> Claim:
    if answer.status is Status.INFEASIBLE:
        raise InputError(
            f"{file}: {answer.solver} found the model infeasible; `flexhen solve` says why"
        )
    if answer.status not in (Status.OPTIMAL, Status.FEASIBLE):
        raise InputError(f"{file}: {answer.solver} ended with no solution; give it more time")
    headers = (header_of(folder / f"{plan.stem}.phase2.{x}") for x in _STEP_FORMATS)
    floors = (floor_of_file(header) for header in headers if is_of(header, plan.fingerprint))
    # With no floor known, any will do for reading, and the result is then not called optimal.
    plan.floor = plan.floor or next(filter(None, floors), Floor(0.0, proven=False))
    procedure = plan.procedure()
    model, named = _solved_step(answer, file, plan, procedure)
    step, case = model.step, plan.request.case
    objective: Objective
    status, level = answer.status, named.get(step.objective.name, 0.0)
    if plan.goal:
        objective = SingleObjective.of(case, plan.goal, plan.formulation.limits)
    elif step.name.startswith("phase"):
        ends = {
            x: Interval(best or 0.0, worst or 0.0) for x, (best, worst) in goal_ends(case).items()
        }
        objective = FuzzyObjective("least", ends)
        if step.name == "phase2":
            is_alone = plan.request.operator == "average"
            objective = objective.second_phase(0.0 if is_alone else plan.floor.value)
            status = status if is_alone or plan.floor.proven else Status.FEASIBLE
    else:
        goal = step.name.rpartition("_")[2]
        raise InputError(
            f"{file}: is a step of the payoff table, in which {goal} is {level:.10g}; put that in "
            f"--goal {goal}=BEST:WORST, or give a result of `flexhen solve` with --result"
        )
    objective = replace(objective, with_areas=case.needs_areas)
    return Claim(
        str(file), f"a solution by {answer.solver}", procedure.model,
        Solution(status, model.read(named)), objective, level, procedure.fidelity, moved=plan.moved,
    )  # fmt: skip


def _solved_step(
    answer: SolutionFile, file: Path, plan: Plan, procedure: Procedure
) -> tuple[StepFile, dict[str, float]]:
    """Return the step that an answer solves, and its levels by name. Raises InputError if none."""
    faults: list[tuple[bool, Misfit]] = []
    # The steps of the payoff table have the same columns, so a file's name tells them apart.
    for program in sorted(procedure.steps, key=lambda x: f".{x.steps[0].name}." not in file.name):
        model = plan.step_file(program, "nl" if "AMPL" in answer.solver else "lp")
        rows, named = model.all_rows(), answer.named
        order = model.order if isinstance(model, NlFile) else list(model.columns)
        if answer.numbered is not None:
            named = dict(zip((model.columns[column] for column in order), answer.numbered))
        # GLPK may count the objective as a row, and a template may add some.
        extra = answer.shape[0] - len(rows) if answer.shape else 0
        if plan.changing:  # its own columns mean nothing here
            named = {
                name: level for name, level in named.items() if name in {*model.columns.values()}
            }
        if answer.shape and (
            answer.shape[1] != len(order) or not (0 <= extra <= (math.inf if plan.templates else 1))
        ):
            sizes = f"{answer.shape[0]} rows and {answer.shape[1]} columns"
            fault: Misfit | None = Misfit(
                f"it has {sizes}, and this one {len(rows)} and {len(order)}"
            )
        else:
            fault = misfit(model, rows, named)
        is_its_own = model.step.objective.name in answer.named
        if fault is None:
            return model, named
        faults.append((is_its_own or fault.cut_short, fault))
    _, fault = max(faults, key=lambda pair: pair[0])
    if fault.cut_short and not answer.shape:
        raise InputError(f"{file}: is cut short ({fault.text}); have the solver write it again")
    hint = "a bound has no network, and otherwise " if procedure.whole.nonlinear else ""
    raise InputError(
        f"{file}: is of another model than that of {plan.request.case.title}, since {fault.text}; "
        f"{hint}{_SAME_FLAGS}"
    )


def _rating(claim: Claim, plan: Plan, options: Options) -> Flexibility:
    """Return flexhen's own rating, with a notice that sets the solver's figure beside its best."""
    assert plan.built and plan.goal and plan.flags.network is not None
    request, best = plan.request, plan.built.best
    rating = flex(
        request.problem,
        plan.flags.network,
        request.case.name,
        flexibility=request.flexibility,
        **options,
    )
    case = plan.built.case
    ours = best.yearly(case, priced_duties) if plan.goal == "cost" else best.utility
    theirs = claim.level * claim.model.scales[plan.goal]
    rating.notices.append(
        f"At its best, its utilities come to {case.amount(plan.goal, ours)}. In {claim.source}, "
        f"they come to {case.amount(plan.goal, theirs)}."
    )
    log.warning(rating.notices[-1])
    return rating
