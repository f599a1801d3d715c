"""One run: its options, its folder, its solver, its clock and Ctrl-C."""

import contextlib
import importlib
import inspect
import json
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar

from flexhen import __version__
from flexhen.api import overrides
from flexhen.api.problems import PathLike, log
from flexhen.api.results import Result
from flexhen.api.signals import catching_interrupts
from flexhen.errors import InputError, suggest
from flexhen.files import fingerprint, new_folder
from flexhen.methods.infeasibility import check_forbidden_pairs, nothing_yet
from flexhen.methods.recovery import first_sound
from flexhen.methods.synthesis import Synthesis
from flexhen.methods.temperatures import check_temperatures
from flexhen.model.data import possible_units
from flexhen.model.formulation import every_vertex
from flexhen.problem.case import Case
from flexhen.problem.checks import unsizable
from flexhen.problem.documents import refusal
from flexhen.problem.schema import Problem
from flexhen.problem.selection import notices
from flexhen.render.templates import check_overrides
from flexhen.result.assemble import describe
from flexhen.result.record import Run
from flexhen.result.rounding import rounded
from flexhen.result.stages import without_gaps
from flexhen.search.clock import Clock, OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.options import SearchOptions, Strategy
from flexhen.search.outcome import Progress
from flexhen.search.solver import SearchSolver
from flexhen.solvers.catalogue import installed_solver
from flexhen.solvers.execution.runner import FileRunner, Settings

MAX_STREAMS_TO_SOLVE = 300

SIMPLE_START = (
    "The search ended before a better network was sized, so this is the simple one that it began "
    "with: each stream has at most one match. Give it more time."
)


class Options(TypedDict, total=False):
    """The keyword arguments that every job with a solver takes.

    Options:
        solver: "highs" (the default), "cbc", "glpk", "scip", "cplex", "gurobi" or "gams:NAME".
        vertices: "critical" (the default) adds vertices to the model as they are found to fail.
            "all" puts every vertex in from the start.
        time_limit: Seconds after which the best network so far is the result.
        work_limit: A limit counted in work, so that a run repeats exactly.
        gap: The relative gap at which a solve may stop.
        threads: The most threads to use. By default there is one for each core.
        seed: The seed of the random search.
        solver_options: Options for the solver, by its own names.
        templates: A folder of templates that take the place of the shipped ones.
        keep_models: Whether to keep every model file, and not only those of the proofs.
        out: The folder for results and model files. With None, no file is kept.
        progress: A function that is called with the state of the search as it goes on.
    """

    solver: str
    vertices: Literal["critical", "all"]
    time_limit: float | None
    work_limit: float | None
    gap: float
    threads: int | None
    seed: int
    solver_options: Mapping[str, Any]
    templates: PathLike | None
    keep_models: bool
    out: PathLike | None
    progress: Callable[[Progress], None] | None


Job = TypeVar("Job", bound=Callable[..., Any])


def takes_options(job: Job) -> Job:
    """Add the list of `Options` to a job's docstring, so that `help()` shows it."""
    if job.__doc__ and Options.__doc__:  # `python -OO` drops docstrings
        _, options = inspect.cleandoc(Options.__doc__).split("\n\n", 1)
        job.__doc__ = f"{inspect.cleandoc(job.__doc__)}\n\n{options}"
    return job


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_options(options: Options) -> None:
    for name in set(options) - set(Options.__annotations__):
        raise TypeError(f"unknown option {name!r}; {suggest(name, Options.__annotations__)}")
    limit, gap, threads = options.get("time_limit"), options.get("gap", 0.0), options.get("threads")
    work = options.get("work_limit")
    for flag, sound, mend in (
        ("--time-limit", limit is None or limit > 0, "a number of seconds above 0"),
        ("--work-limit", work is None or 0 < work < math.inf, "a number above 0"),
        ("--gap", 0 <= gap < 1, "a share from 0 to below 1"),
        ("--threads", threads is None or threads >= 1, "a whole number from 1"),
        ("--seed", options.get("seed", 0) >= 0, "a whole number from 0"),
        (
            "--vertices",
            options.get("vertices", "critical") in ("critical", "all"),
            "critical or all",
        ),
    ):
        if not sound:
            raise InputError(f"{flag}: give {mend}")
    if templates := options.get("templates"):
        check_overrides(Path(templates))


def inputs_key(problem: Problem, case: str | None, request: object, options: Options) -> str:
    """Return a fingerprint of everything that could change this case's finished result."""
    document = problem.as_document()
    document["cases"] = document.get("cases", {}).get(case)
    folder = options.get("templates")
    templates = sorted(Path(folder).rglob("*.j2")) if folder else []
    defaults: dict[str, object] = {
        "solver": "highs",
        "vertices": "critical",
        "gap": 0.0,
        "solver_options": {},
        "seed": 0,
        "work_limit": None,
    }
    settings = [options.get(name) or default for name, default in defaults.items()]
    texts = [path.read_text(errors="replace") for path in templates]
    return fingerprint(
        json.dumps([__version__, document, request, settings, texts], sort_keys=True, default=str),
        32,
    )


@dataclass(frozen=True)
class OpenRun:
    problem: Problem
    context: SearchContext
    runner: FileRunner
    folders: list[Path]  # where results go: the run's own, then the output folder
    notices: list[str]
    work_limit: float | None
    templates: list[str]  # the user's own that change the model

    def result(self, found: Synthesis, inputs: str = "") -> Result:
        """Return the result of the best network that passes its audit."""
        return first_sound(self.context, found, lambda sound: self.audited(sound, inputs))

    def audited(self, found: Synthesis, inputs: str = "") -> Result:
        """Return the result of just this network. Raises AuditError."""
        context, case = self.context, self.context.case
        on_all = context.options.strategy in ("all", "written")
        vertices = [] if on_all else context.incumbent.vertices
        keys, checked = describe(case, found, vertices, context.clock.must_start_the_audit)
        is_cut_short = not (context.stalled or found.proven or context.clock.is_in_a_hurry)
        if is_cut_short and context.is_a_simple_start(found.design):
            keys["notices"].append(SIMPLE_START)
        keys["notices"] = [*self.notices, *keys["notices"], *context.notices]
        if keys["annual_cost"] and any(objective.involves_cost for objective, _ in found.phases):
            bound = min(context.incumbent.bounds.cost, found.design.cost)
            keys["annual_cost"].lower_bound = rounded(bound) if bound or found.proven else None
        used = max((unit.stage for unit in found.design.duties), default=0)
        keys["stages"] = max(1, used) if case.free_stages else case.stages
        result = self.result_with(keys, found.method, checked, inputs)
        return result if case.is_retrofit else without_gaps(result)  # a user's own numbers stay

    def result_with(self, keys: dict[str, Any], method: str, checked: int, inputs: str) -> Result:
        """Return the result with a network's keys, which was checked at so many vertices."""
        context, case = self.context, self.context.case
        strategy = context.options.strategy
        record = Run(
            method=method,
            solver=self.runner.solver.title,
            solver_version=self.runner.version,
            vertices="all" if strategy == "written" else strategy,
            vertices_total=case.vertex_count,
            vertices_checked=checked,
            models_solved=self.runner.solves,
            seconds=round(context.clock.elapsed, 2),
            interrupted=context.clock.interrupted.is_set(),
            flexhen=__version__,
            inputs=inputs,
            seed=context.options.seed,
            threads=context.options.threads,
            work_limit=self.work_limit,
            templates=self.templates or None,
        )
        return Result(
            problem=case.problem, case=case.name, run=record, source=self.problem,
            temperature_unit=case.temperature_unit, duty_unit=case.duty_unit, **keys,
        )  # fmt: skip


@contextlib.contextmanager
def running(
    problem: Problem,
    case: Case,
    options: Options,
    designing: bool = True,
    began: float | None = None,
) -> Iterator[OpenRun]:
    """Open a run: its folder, solver and clock. The time limit counts from `began`, or from now."""
    began = began or time.monotonic()
    check_options(options)
    if len(case.streams) > MAX_STREAMS_TO_SOLVE:
        raise InputError(
            f"{case.title}: has {len(case.streams)} streams, and the limit for solving is "
            f"{MAX_STREAMS_TO_SOLVE}; design each zone of the plant by itself"
        )
    if faults := list(unsizable(problem)):
        raise refusal(faults, problem.as_document(), problem.name)
    templates, out, vertices = options.get("templates"), options.get("out"), None
    if changing := overrides.templates_that_change(templates, case):
        if not designing:
            raise overrides.refusal(
                changing, "a rating, or a search by edits, has no model that they fit"
            )
        reads_gams = installed_solver(options.get("solver", "highs")).reads_gams
        overrides.check_as_written(changing, case, "gams" if reads_gams else "lp", case.for_cost)
        vertices = every_vertex(case, "a template that changes the model", "Use [rules].")
    elif case.averaged:
        vertices = every_vertex(case, "the average utility", 'Use utility_basis = "nominal".')
    elif options.get("vertices") == "all":
        vertices = every_vertex(
            case, "--vertices all", "The default, --vertices critical, gives the same optimum."
        )
    threads = options.get("threads") or cores()
    # Some solvers do not repeat on several threads. Otherwise two processes share them.
    for_a_solve = options.get("threads") if vertices is not None else min(max(threads // 2, 1), 4)
    settings = Settings(
        solver=options.get("solver", "highs"),
        gap=options.get("gap", 0.0),
        threads=1 if options.get("work_limit") else for_a_solve,
        processes=2 if threads > 1 and vertices is None and len(case.streams) > 4 else 1,
        options={name: str(value) for name, value in options.get("solver_options", {}).items()},
        templates=Path(templates) if templates else None,
        changes_model=bool(changing),
    )
    installed_solver(settings.solver)
    if designing:  # what forbidden pairs alone rule out is named as a conflict, below
        free = replace(case, forbidden=frozenset())
        check_temperatures(free, possible := possible_units(free))
    with contextlib.ExitStack() as stack:
        if out is None:
            scratch = tempfile.TemporaryDirectory(prefix="flexhen-", ignore_cleanup_errors=True)
            folder, folders = Path(stack.enter_context(scratch)), []
        else:
            folder = new_folder(Path(out), "run")
            folders = [folder, Path(out)]
        runner = stack.enter_context(FileRunner(settings, folder.resolve()))
        # For the audit; it loads while the search waits for the solver.
        stack.enter_context(ThreadPoolExecutor(1)).submit(importlib.import_module, "highspy")
        strategy: Strategy = "critical" if vertices is None else "written" if changing else "all"
        clock = Clock()
        clock.limit(
            options.get("time_limit") or math.inf,
            options.get("work_limit"),
            case,
            time.monotonic() - began,
        )
        solver = SearchSolver(runner, clock, "all" if options.get("keep_models") else "proofs")
        chosen = SearchOptions(strategy, threads, settings.gap, options.get("seed", 0))
        context = SearchContext.start(case, chosen, clock, solver, vertices)
        if designing and not case.forbidden:
            context.possible = possible
        elif designing:
            check_forbidden_pairs(context)
        context.progress = options.get("progress") or context.progress
        stack.enter_context(catching_interrupts(context.clock.interrupted.set))
        told = notices(case) + ([overrides.notice_of(changing)] if changing else [])
        for notice in told:
            log.warning(notice)
        try:
            yield OpenRun(
                problem, context, runner, folders, told, options.get("work_limit"), changing
            )
        except OutOfTime:
            raise nothing_yet(context) from None
