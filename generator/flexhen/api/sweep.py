"""Many solves at once: every case, or several flexibilities."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from flexhen.api.cluster import Cluster
from flexhen.api.problems import (
    FlowEnds,
    GoalEnds,
    Source,
    load,
    log,
    single_objective,
    with_flow_range,
    with_goals,
)
from flexhen.api.results import RESULT, Result, load_results, publish
from flexhen.api.running import Options, check_options, cores, inputs_key, takes_options
from flexhen.api.signals import catching_interrupts
from flexhen.api.sweep_task import STOPPED, TaskProcess, anneals, compile_for, with_arguments
from flexhen.errors import FlexhenError, InputError
from flexhen.files import new_folder, slug
from flexhen.methods.synthesis import FuzzyOperator
from flexhen.problem.objectives import Minimised
from flexhen.solvers.catalogue import parse_solver

Task = dict[str, Any]
Reply = dict[str, Any]
_MOST_SUBMITTED = 256
_TO_START = 0.5  # seconds that a new process takes


class _Job(NamedTuple):
    problem: int  # its place in the list
    case: str | None
    flexibility: float | None


@dataclass(frozen=True)
class Failure:
    """A case that gave no network."""

    problem: str
    case: str | None
    error: str
    exit_code: int

    def as_dict(self) -> dict[str, object]:
        status = {3: "infeasible", 130: "interrupted"}.get(self.exit_code, "failed")
        return {"format": 1, "status": status, **vars(self)}


@takes_options
def sweep(
    problem: Source | Sequence[Source],
    cases: Sequence[str | None] | None = None,
    *,
    flexibilities: Sequence[float] = (),
    minimize: Minimised | None = None,
    operator: FuzzyOperator = "two-phase",
    goals: GoalEnds | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    flow_range: FlowEnds | None = None,
    **options: Unpack[Options],
) -> list[Result | Failure]:
    """Solve several problems, cases or flexibilities side by side, within one time limit.

    A finished result in `out` is reused if its inputs are unchanged.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
            Or a list of problems, each of which is solved.
        cases: The cases to solve. By default they are all of the problem's.
        flexibilities: The flexibilities to solve each case at. With none, its goals decide.
        minimize: One objective to minimise, in place of the compromise.
        operator: How the goals are traded, as in `solve`.
        goals: (best, worst) for some goals, in place of the problem's. An end that is None comes
            from the payoff table.
        jobs: The most solves at once. By default there is one for each core.
        scheduler: The address of a Dask scheduler to run the solves on.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.
        **options: See Options below.

    Returns:
        A result for each problem, case and flexibility, or a `Failure` where there is no network.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
        SolverError: No scheduler answers.
    """
    began = time.monotonic()
    problems = [with_flow_range(load(x), flow_range) for x in _listed(problem)]
    check_options(options)
    parse_solver(options.get("solver", "highs"))
    if jobs is not None and jobs < 1:
        raise InputError("--jobs: give a whole number from 1")
    out, templates = options.get("out"), options.get("templates")
    solves = [
        _Job(number, case, wanted)
        for number, stated in enumerate(problems)
        for case in dict.fromkeys(stated.cases if cases is None else cases) or [None]
        for wanted in dict.fromkeys(flexibilities) or [None]
    ]
    workers = min(jobs or cores(), len(solves))
    shared = {key: value for key, value in options.items() if key != "progress"}
    shared["templates"] = str(Path(templates).resolve()) if templates else None
    if not scheduler:
        shared["threads"] = options.get("threads") or max(1, cores() // max(1, workers))
    folders = _folder_names(solves, len(problems) > 1)
    waiting, stopped = set(solves), threading.Event()
    compiling, compiled = threading.Lock(), threading.Event()

    def compile_once(task: Task) -> None:
        """Compile the annealer for the first task that needs it. Others, and the clock, wait."""
        with compiling:
            if not (compiled.is_set() or stopped.is_set()) and anneals(task):
                compiled.set()
                pool.compile_for(task)

    def seconds_for(job: _Job) -> float:
        """Return an equal share of the time that is left, for a solve that starts now."""
        waves = math.ceil(len(waiting) / max(1, jobs or pool.places))
        waiting.discard(job)
        return max(_TO_START, (pool.deadline - time.monotonic()) / waves - _TO_START)

    def one(job: _Job) -> Result | Failure:
        stated, case, wanted = problems[job.problem], job.case, job.flexibility
        label = f"{'case ' + case if case else stated.name}" + (
            "" if wanted is None else f" at {wanted:g}"
        )
        label = f"problem {job.problem + 1}, {label}" if problems[1:] else label
        folder = Path(out).resolve() / folders[job] if out else None
        try:
            own = with_goals(stated, case, goals)
            inputs = inputs_key(
                own, case, [operator, single_objective(minimize, wanted), wanted, [], None], options
            )
            if known := _finished(folder, inputs, options.get("gap", 0.0)):
                log.info(f"{label}: unchanged, so its result is reused")
                return known
            arguments = shared | {
                "out": folder and str(folder),
                "operator": operator,
                "minimize": minimize,
                "flexibility": wanted,
            }
            task = {"problem": own.as_document(), "case": case, "arguments": arguments}
            compile_once(task)
            reply = STOPPED if stopped.is_set() else pool.run(task, lambda: seconds_for(job))
        except FlexhenError as error:
            reply = {"error": str(error), "exit_code": error.exit_code}
        finally:
            waiting.discard(job)
        if "error" in reply:
            log.info(f"{label}: no network")
            return Failure(stated.name, case, reply["error"], reply["exit_code"])
        result = Result.model_validate(reply["result"])
        log.info(f"{label}: {result.status} in {result.run.seconds:.1f} s")
        return result

    deadline = began + (options.get("time_limit") or math.inf)
    pool = (
        Cluster(scheduler, stopped, deadline, min(jobs or len(solves), len(solves)))
        if scheduler
        else _Local(stopped, deadline)
    )
    # A cluster gets every task at once, since it may add workers for those that wait.
    at_once = jobs or (_MOST_SUBMITTED if scheduler else pool.places)
    log.info(f"{len(solves)} to solve. Ctrl-C stops, and keeps the best networks so far.")
    with (
        contextlib.closing(pool),
        catching_interrupts(stopped.set),
        ThreadPoolExecutor(at_once) as threads,
    ):
        futures = [threads.submit(one, job) for job in solves]
        while wait(futures, 0.2).not_done:  # on Windows, Ctrl-C cannot break an endless wait
            pass
        found = [future.result() for future in futures]
    if out:
        results = [item for item in found if isinstance(item, Result)]
        publish(
            [item.as_dict() for item in found], results, new_folder(Path(out), "run"), Path(out)
        )
    return found


def _listed(problem: Source | Sequence[Source]) -> list[Source]:
    """Return the problems of a sweep. The results of a front or a sweep stand for their one."""
    if not isinstance(problem, list | tuple):
        return [problem]  # type: ignore[list-item]
    if not problem:
        raise InputError("there is no problem in the list; give at least one")
    results = [item for item in problem if isinstance(item, Result)]
    is_one = all(isinstance(x, Result | Failure) for x in problem) and all(
        x.source == results[0].source for x in results
    )
    return [results[0]] if results and is_one else list(problem)


def _folder_names(jobs: Sequence[_Job], numbered: bool) -> dict[_Job, str]:
    """Return a folder name for each solve, distinct also where the file system ignores case."""
    folded = [str(case).lower() for case in {job.case for job in jobs}]

    def name(problem: int, case: str | None, flexibility: float | None) -> str:
        own = (
            "base"
            if case is None
            else "case-" + slug(case + " " * (folded.count(case.lower()) > 1))
        )
        at = "" if flexibility is None else f"-at-{flexibility!r}"
        return (f"problem-{problem + 1}-" if numbered else "") + own + at

    return {job: name(*job) for job in jobs}


def _finished(folder: Path | None, inputs: str, gap: float) -> Result | None:
    if folder is None or not (folder / RESULT).is_file():
        return None
    try:
        result = load_results(folder)[0]
    except InputError:
        return None
    # One that a time limit or Ctrl-C cut short is solved again.
    ended = result.status == "optimal" or 0 < (result.gap or 0) <= gap
    return result if result.run.inputs == inputs and ended else None


class _Local:
    def __init__(self, stopped: threading.Event, deadline: float) -> None:
        self._stopped, self.deadline = stopped, deadline
        self.places = cores()
        self._processes: dict[int, TaskProcess] = {}  # one for each thread that hands out tasks

    def compile_for(self, task: Task) -> None:
        self.deadline += compile_for(task, self._stopped)

    def run(self, task: Task, seconds: Callable[[], float]) -> Reply:
        process = self._processes.setdefault(threading.get_ident(), TaskProcess())
        return process.run(with_arguments(task, time_limit=seconds()), self._stopped.is_set)

    def close(self) -> None:
        self._stopped.set()
        for process in self._processes.values():
            process.close()
