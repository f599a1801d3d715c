"""GAMS listings, and results from models that were run on another machine."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from flexhen.algebra.expressions import Program
from flexhen.algebra.solution import Solution, Status
from flexhen.api.problems import PathLike, Source, as_path, load
from flexhen.api.results import Result, publish
from flexhen.api.running import Options, running, takes_options
from flexhen.errors import InfeasibleError, InputError, SolverError
from flexhen.methods.claims import Claim, verified
from flexhen.model.formulation import Formulation, Limits
from flexhen.model.goals import Interval
from flexhen.model.synthesis import Model
from flexhen.problem.objectives import GOALS, GoalName, maximised
from flexhen.problem.selection import select
from flexhen.render.gams import GamsFile
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.solvers.listing import parser
from flexhen.solvers.listing.parser import Listing
from flexhen.solvers.listing.put_file import read_put_file
from flexhen.solvers.listing.tables import by_column

_LINEAR = (
    "phase2",
    "ideal_utility",
    "ideal_units",
    "ideal_emissions",
)  # the last solves that `listing` takes


def read_listing(path: PathLike) -> Listing:
    """Read any GAMS listing.

    Args:
        path: The .lst file.

    Returns:
        Its solves, levels, displays and errors.

    Raises:
        InputError: The file cannot be read, or is not a listing.
    """
    return parser.read_listing(as_path(path, "the listing"))


@takes_options
def result_from_listing(
    path: PathLike, problem: Source, case: str | None = None, **options: Unpack[Options]
) -> Result:
    """Make an audited result from the listing of a generated .gms.

    The listing's structure is taken, and its duties are solved again here.

    Args:
        path: The .lst file. A .put file beside it adds digits.
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        **options: See Options below.

    Returns:
        The audited result.

    Raises:
        InputError: The listing is cut short, or of another model.
        InfeasibleError: GAMS found the model infeasible.
        SolverError: GAMS ended with no solution.
        AuditError: The network does not achieve what the listing claims.
    """
    listing, stated = read_listing(path), load(problem)
    check_finished(listing, path)
    if any(shown.name.lower().startswith("area") for shown in listing.displays):
        raise InputError(f"{path}: is of a model with areas; read it with `flexhen solution`")
    if not (listing.complete and listing.solves and listing.solves[-1].model.lower() in _LINEAR):
        raise InputError(
            f"{path}: not the whole listing of a .gms from `flexhen generate`; run one to its end"
        )
    chosen = select(stated, case)
    model = Model(Formulation(chosen, []))
    claim = claim_of_listing(listing, path, model, model.program(model.alone("utility")))
    with running(stated, chosen, options) as run:
        result = run.result(verified(run.context, claim))
        publish(result.as_dict(), [result], *run.folders)
    return result


def claim_of_listing(
    listing: Listing, path: PathLike, model: Model, program: Program, with_vertices: bool = False
) -> Claim:
    """Return what a listing claims of a model. Raises InputError if it is of another."""
    last = listing.solves[-1]
    try:
        shown = _displayed(listing, path)
        # Duties at vertices are not needed, and a linear model may have been on other ones.
        levels = {
            name: value
            for name, value in by_column(shown).items()
            if with_vertices
            or model.costs
            or name.startswith(("z", "delta"))
            or name.endswith(",nominal)")
        }
        values = GamsFile(program).read(
            {x.replace(".l", "", 1): y for x, y in levels.items() if ".l" in x}
        )
        objective, rounding = _objective(last.model.lower(), shown, model, path)
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: is of another model, and was not made from {model.case.title}; check "
            f"--problem and --case"
        ) from None
    is_optimal = all(solve.status is Status.OPTIMAL for solve in listing.solves)
    solution = Solution(Status.OPTIMAL if is_optimal else Status.FEASIBLE, values, last.bound)
    source = f"a GAMS listing ({last.solver})"
    return Claim(
        str(path), source, model, solution, objective, last.objective or 0.0, None, rounding
    )


def check_finished(listing: Listing, path: PathLike) -> None:
    """Raise the error that stands for a run of GAMS with no solution."""
    if listing.refused or listing.status is Status.LICENCE:
        raise SolverError(
            f"{path}: the licence refused the run; run the model where GAMS is licensed."
        )
    if Status.INFEASIBLE in (listing.status, *(solve.status for solve in listing.solves)):
        raise InfeasibleError(f"{path}: GAMS found no feasible network; `flexhen solve` says why.")
    if listing.status in (Status.FAILURE, Status.TIMEOUT):
        raise SolverError(
            f"{path}: GAMS ended with no solution; `flexhen listing` without --problem shows why."
        )


def _error(shown: float) -> float:
    """Return the most that a displayed value is off: it has eight decimals, or seven digits."""
    return 5e-9 if abs(shown) < 100 else 5e-7 * abs(shown)


def _displayed(listing: Listing, path: PathLike) -> dict[str, dict[tuple[str, ...], float]]:
    """Return the displayed values by name and labels, with a .put file's digits where they
    agree.
    """
    exact, found = read_put_file(Path(path).with_suffix(".put")) or {}, {}
    for display in listing.displays:
        name = display.name.lower()
        found[name] = {tuple(map(str.lower, k)): x or 0.0 for k, x in display.values.items()}
        for labels, value in exact.get(name.removesuffix(".l"), {}).items():
            shown = found[name].get(labels, 0.0)
            if value and abs(value - shown) <= 2 * _error(shown):
                found[name][labels] = value
    return found


def _objective(
    step: str, shown: Mapping[str, Mapping[tuple[str, ...], float]], model: Model, path: PathLike
) -> tuple[Objective, float]:
    """Return the last solve's objective, and how far the displays' rounding can move its score."""
    case = model.case
    if not step.startswith("phase"):
        alone: GoalName = next((goal for goal in GOALS if step == f"ideal_{goal}"), "utility")
        return SingleObjective.of(case, alone, Limits(flexibility_min=shown["delta_min"][()])), 0.0
    if {labels[0] for name in ("best", "worst") for labels in shown[name]} - set(case.goals):
        raise KeyError
    goals: dict[GoalName, Interval] = {}
    rounding = _error(1.0)
    for goal, given in case.goals.items():
        scale, ends = model.scales[goal], []
        for end, own in (("best", given.best), ("worst", given.worst)):
            value = shown[end].get((goal,), 0.0) * scale
            if own is not None and abs(own - value) > 1e-6 * (scale + own):
                raise InputError(
                    f"{path}: has {goal} {end} = {value:g}, and {case.title} has {own:g}; "
                    "check --case"
                )
            ends.append(value if own is None else own)
        error, width = _error(max(ends) / scale) * scale, abs(ends[0] - ends[1])
        if width <= 4 * error:  # every acceptable network satisfies it fully
            ends = [ends[1] + (-error if maximised(goal) else error) * (given.worst is None)] * 2
        elif None in (given.best, given.worst):
            rounding = max(rounding, 2 * error / width)
        goals[goal] = Interval(*ends)
    if step == "phase1":
        return FuzzyObjective("least", goals), rounding
    floor = max(0.0, shown["phase1_mu"][()] - rounding)
    return replace(FuzzyObjective("mean", goals), floor=floor), rounding
