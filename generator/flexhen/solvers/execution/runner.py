"""Render a model to a file, have a solver read that file, and bring its solution back."""

import itertools
import math
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from flexhen.algebra.expressions import Program
from flexhen.algebra.solution import Solution, Status, Watcher
from flexhen.errors import InputError, SolverError
from flexhen.files import write_atomically
from flexhen.render.gams import GamsFile
from flexhen.render.lp import LpFile
from flexhen.solvers.catalogue import installed_solver, parse_solver
from flexhen.solvers.execution.processes import Worker, new_worker
from flexhen.solvers.job import Job

GRACE = 1.5  # seconds past its limit, after which a solver is taken to hang
_POLL = 0.05
_LEAST = 0.5  # seconds that writing a file may always take
_BESIDE = (".log", ".lst", ".put", ".sol", ".bin")  # what solvers write beside a model
_PATIENCE = 0.2  # for a solver to stop by itself, which saves starting another


@dataclass(frozen=True)
class Settings:
    solver: str = "highs"
    gap: float = 0.0
    threads: int | None = None
    processes: int = 1  # solves that may run side by side
    options: dict[str, str] = field(default_factory=dict)
    templates: Path | None = None
    changes_model: bool = False  # if so, the templates are only for a model that is "written"


class _TooLate(Exception):
    pass


def _until(pieces: Iterable[str], deadline: float, watch: Watcher | None) -> Iterator[str]:
    """A large model takes long to write, so that too must end with its time or when asked."""
    for piece in pieces:
        if time.monotonic() > deadline or (watch and watch(Solution(Status.TIMEOUT))):
            raise _TooLate
        yield piece


class FileRunner:
    """A `Runner` that keeps each model and its log in a folder. Use it in a `with` block."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self._name, self._variant = parse_solver(settings.solver)
        self._settings = settings
        self.folder = folder
        self.solver = installed_solver(settings.solver)
        self.version = ""
        self.solves = 0
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._closed = False

    def __enter__(self) -> Self:
        self._idle += reversed([self._start() for _ in range(self._settings.processes)])
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers:
                worker.kill()

    def __call__(
        self,
        program: Program,
        seconds: float | None = None,
        watch: Watcher | None = None,
        purpose: str = "",
        nodes: int | None = None,
    ) -> Solution:
        started = time.monotonic()
        (step,) = program.steps
        settings = self._settings
        templates = None if settings.changes_model and purpose != "written" else settings.templates
        file: LpFile | GamsFile
        if self.solver.reads_gams:
            file = GamsFile(program, templates, self._variant)
        else:
            file = LpFile(program, step, templates)
        self.solves = number = next(self._numbers)
        path = self.folder / f"{number:04d}-{step.name}{file.suffix}"
        deadline = math.inf if seconds is None else started + seconds
        try:
            # A solver needs about as long to read a file as we do to write it.
            write_atomically(
                path, _until(file, (started + deadline) / 2 + _LEAST, watch), sync=False
            )
        except _TooLate:
            return Solution(Status.TIMEOUT)
        job = Job(
            model=str(path),
            log=str(path.with_suffix(".log")),
            seconds=None if seconds is None else max(0.01, deadline - time.monotonic()),
            nodes=nodes,
            # A network's flexibility is always found exactly, whatever gap the user allows.
            gap=0.0 if purpose == "check" else settings.gap,
            threads=settings.threads,
            options=settings.options,
            variant=self._variant,
            purpose=purpose,
        )
        with self._lock:
            worker = self._idle.pop() if self._idle else None
        worker = worker or self._start()
        worker.send(vars(job))
        try:
            solution = self._await(worker, job, file, deadline + GRACE, watch)
        except BaseException:
            self._kill(worker)  # it may still be solving
            raise
        return replace(solution, files=tuple(map(path.with_suffix, (file.suffix, *_BESIDE))))

    def _start(self) -> Worker:
        with self._lock:
            if self._closed:
                raise SolverError(f"{self.solver.title} was stopped.")
            self._workers.append(new_worker(self._name))
            return self._workers[-1]

    def _await(
        self,
        worker: Worker,
        job: Job,
        file: LpFile | GamsFile,
        deadline: float,
        watch: Watcher | None,
    ) -> Solution:
        title = self.solver.title
        latest = Solution(Status.TIMEOUT)
        while True:
            kind, content = worker.receive(_POLL)
            news = Solution(Status.TIMEOUT)
            if kind == "ready":
                self.version = content
            elif kind == "done":
                with self._lock:
                    self._idle.append(worker)
                return self._solution(content, job, file)
            elif kind == "progress":
                news = self._solution(content, job, file)
                kept = news if news.found else latest
                latest = Solution(kept.status, kept.values, news.bound)
            elif kind == "option":
                raise InputError(
                    f"--option: {title} does not take {content}={job.options.get(content, '')}; "
                    "check the name and the value in its manual"
                )
            elif kind == "broken":
                raise SolverError(
                    f"{title} does not start ({content}); run `{self.solver.install}`."
                )
            elif kind == "ended":
                raise SolverError(f"{title} crashed on {job.model}; try another --solver.")
            if (watch and watch(news)) or time.monotonic() > deadline:
                self._stop(worker)
                return latest

    def _stop(self, worker: Worker) -> None:
        worker.send(None)
        patience = time.monotonic() + _PATIENCE
        while time.monotonic() < patience:
            if worker.receive(_POLL)[0] == "done":
                with self._lock:
                    self._idle.append(worker)
                return
        self._kill(worker)

    def _kill(self, worker: Worker) -> None:
        with self._lock:
            worker.kill()
            self._workers = [other for other in self._workers if other is not worker]
            self._idle = [other for other in self._idle if other is not worker]

    def _solution(self, answer: dict[str, Any], job: Job, file: LpFile | GamsFile) -> Solution:
        status, title = Status(answer["status"]), self.solver.title
        reason = " ".join(answer["message"].split()).rstrip(".")
        if status is Status.LICENCE:
            raise LicenceError(
                f"{title}'s licence refused the model ({reason}); {self.solver.licence}, or choose "
                "--solver highs.",
                reason,
            )
        if status is Status.FAILURE and isinstance(file, GamsFile) and file.is_void():
            return Solution(Status.INFEASIBLE)
        if status is Status.FAILURE:
            raise SolverError(f"{title} failed on {job.model} ({reason}); its log is beside it.")
        bound = answer["bound"]
        known = bound is not None and abs(bound) < 1e19
        return Solution(status, file.read(answer["values"]), bound if known else None)


class LicenceError(SolverError):
    """The licence has expired, or does not admit a model of this size."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason
