"""Run a sweep's solves on a Dask cluster. Its workers need not share our disk or our clock."""

import contextlib
import tempfile
import threading
import time
import urllib.parse
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flexhen.api.problems import log
from flexhen.api.results import REPORT, RESULT
from flexhen.api.running import cores
from flexhen.api.sweep_task import STOPPED, TaskProcess, with_arguments
from flexhen.errors import SolverError
from flexhen.files import new_folder, write_atomically

_POLL = 0.1
_ANSWER = 10  # seconds, for the scheduler
# Past the time limit, a solve may still be compiling the search. After that it is asked to stop.
_OVERTIME = 120.0
_TO_SAVE = 30.0  # once asked to stop


class Cluster:
    def __init__(
        self, address: str, stopped: threading.Event, deadline: float, at_once: int
    ) -> None:
        """Connect to a scheduler. `at_once` is the most solves that the sweep has running."""
        try:
            import distributed
        except ImportError:
            raise SolverError("--scheduler needs Dask; run `pip install distributed`.") from None
        try:
            self._client = distributed.Client(address, timeout=_ANSWER, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SolverError(
                f"No Dask scheduler answers at {address} ({error}); start one with `dask "
                "scheduler`."
            ) from None
        self._stopped, self.deadline = stopped, deadline
        self._at_once = at_once
        self._mend = f"start one with `dask worker {address}`"
        if not self.places:
            log.warning(f"The scheduler has no workers yet, so the sweep waits; {self._mend}.")

    @property
    def places(self) -> int:
        return sum(self._client.nthreads().values())

    def compile_for(self, task: dict[str, Any]) -> None:
        """Compile the annealer on each machine that has a worker now."""
        one_each = {_host(address): address for address in self._client.nthreads()}
        futures = [
            self._client.submit(_compile_remotely, task, workers=[address], pure=False)
            for address in one_each.values()
        ]
        start = time.monotonic()
        while not (all(x.done() for x in futures) or self._stopped.wait(_POLL)):
            if time.monotonic() > start + _OVERTIME or not self.places:
                break
        self.deadline += max((x.result() for x in futures if x.status == "finished"), default=0.0)

    def run(self, task: dict[str, Any], seconds: Callable[[], float]) -> dict[str, Any]:
        """Run a task and return its reply. `seconds` is asked when a worker takes it up."""
        try:
            name = f"flexhen-{uuid.uuid4().hex}"
            future = self._client.submit(_run_remotely, task, name, self._at_once, key=name)
            if refusal := self._await(future, name, seconds):
                future.cancel()
                return refusal
            reply, files = future.result()
        except Exception as error:
            text = f"its Dask worker failed ({error}); check that flexhen is installed there"
            return {"error": text, "exit_code": 1}
        if out := task["arguments"]["out"]:
            _keep(Path(out), files)
        return dict(reply)

    def _await(self, future: Any, name: str, seconds: Callable[[], float]) -> dict[str, Any] | None:
        """Wait for a task, and return None when it is done, or else why it is given up."""
        started, limit, stop = _signals(name, self._client)
        running, asked_at = False, None
        while not future.done():
            if not running and started.is_set():
                limit.set(seconds())
                running = True
            now = time.monotonic()
            if self._stopped.is_set() or now > self.deadline:
                late = {"error": f"no Dask worker ran it in time; {self._mend}", "exit_code": 1}
                silent = asked_at is not None and now > asked_at + _TO_SAVE
                if not running or silent or not self.places:
                    stop.set()
                    return STOPPED if self._stopped.is_set() else late
            if asked_at is None and (self._stopped.is_set() or now > self.deadline + _OVERTIME):
                stop.set()
                asked_at = now
            time.sleep(_POLL)
        return None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(_ANSWER)


def _signals(name: str, client: Any = None) -> tuple[Any, Any, Any]:
    """Return a task's signals: that it has started, its seconds, and that it must stop."""
    from distributed import Event, Variable

    return Event(f"{name}-on", client), Variable(name, client), Event(f"{name}-off", client)


def _host(address: str) -> str:
    return urllib.parse.urlsplit(address).hostname or ""


def share_of_the_cores(cores: int, places: Mapping[str, int], own: str, at_once: int) -> int:
    """Return the threads for one solve on the worker `own`, given each worker's `places`."""
    beside = sum(count for address, count in places.items() if _host(address) == _host(own))
    return max(1, cores // max(1, min(beside, at_once)))


def _compile_remotely(task: dict[str, Any]) -> float:
    with contextlib.closing(TaskProcess()) as process:
        reply = process.run(task | {"only_compile": True}, lambda: False)
    return float(reply.get("seconds", 0.0))


def _run_remotely(
    task: dict[str, Any], name: str, at_once: int
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Run a task on a worker, and return the reply and the files of the run."""
    from distributed import get_client, get_worker

    started, limit, stop = _signals(name)
    started.set()
    share = share_of_the_cores(cores(), get_client().nthreads(), get_worker().address, at_once)
    task = with_arguments(task, threads=task["arguments"].get("threads") or share)
    seconds = limit.get(_ANSWER)
    with (
        tempfile.TemporaryDirectory(prefix="flexhen-", ignore_cleanup_errors=True) as folder,
        contextlib.closing(TaskProcess()) as process,
    ):
        reply = process.run(with_arguments(task, out=folder, time_limit=seconds), stop.is_set)
        files = Path(folder).glob("run-*/*")
        return reply, {path.name: path.read_bytes() for path in files}


def _keep(out: Path, files: dict[str, bytes]) -> None:
    folder = new_folder(out, "run")
    for name, content in files.items():
        write_atomically(folder / Path(name).name, content, sync=False)
        if name in (RESULT, REPORT):
            write_atomically(out / name, content)
