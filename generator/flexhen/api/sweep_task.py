"""The solves of a sweep, in processes apart from the one that hands them out."""

import _thread
import contextlib
import json
import os
import queue
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from typing import Any

from flexhen.api.designs import solve
from flexhen.api.problems import load
from flexhen.errors import FlexhenError
from flexhen.model.data import possible_units
from flexhen.problem.selection import select
from flexhen.search import tuning
from flexhen.search.clock import Clock, OutOfTime
from flexhen.search.context import binaries_of
from flexhen.solvers.execution.processes import pipes_to_the_parent, python_process

STOPPED: dict[str, Any] = {"error": "stopped before it ended", "exit_code": 130}
_DIED: dict[str, Any] = {"error": "its process died; run this case by itself", "exit_code": 1}
_STOP = "stop\n"  # asks for the best result so far; Windows has no signal that could
_POLL = 0.1  # seconds


def main() -> None:
    requests, replies = pipes_to_the_parent()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # it may have come down ignored
    tasks: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()

    def listen() -> None:
        for line in requests:
            if line == _STOP:
                _thread.interrupt_main()
            else:
                tasks.put(json.loads(line))
        os._exit(0)  # the parent is done or gone; the solvers' processes follow in the same way

    threading.Thread(target=listen, daemon=True).start()
    while True:
        print(json.dumps(_reply_to(tasks.get())), file=replies, flush=True)


def _reply_to(task: dict[str, Any]) -> dict[str, Any]:
    try:
        if task.get("only_compile"):
            return {"seconds": compile_for(task, threading.Event())}
        return {"result": solve(task["problem"], task["case"], **task["arguments"]).as_dict()}
    except FlexhenError as error:
        return {"error": str(error), "exit_code": error.exit_code}


def anneals(task: dict[str, Any]) -> bool:
    """Return whether a task's solve is likely to need the compiled annealer."""
    case = select(load(task["problem"]), task["case"])
    goal, wanted = (task["arguments"][key] for key in ("minimize", "flexibility"))
    for_cost = goal == "cost" or (goal is None and wanted is None and "cost" in case.goals)
    return for_cost or binaries_of(case, possible_units(case)) > tuning.QUICK_MODEL


def compile_for(task: dict[str, Any], stopped: threading.Event) -> float:
    """Compile the search on this machine if it has not been. Returns the seconds that took."""
    from flexhen.search.heuristic.annealing.loading import compile_ahead  # slow, with numba

    clock, start = Clock(), time.monotonic()
    clock.interrupted = stopped
    with contextlib.suppress(OutOfTime):
        compile_ahead(select(load(task["problem"]), task["case"]), clock)
    return time.monotonic() - start - clock.elapsed


def with_arguments(task: dict[str, Any], **more: object) -> dict[str, Any]:
    return task | {"arguments": task["arguments"] | more}


class TaskProcess:
    """A process that runs tasks in turn, so that only the first pays for its start.

    One that dies loses just the task that it was running: the next task starts a new one.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None

    def run(self, task: dict[str, Any], must_stop: Callable[[], bool]) -> dict[str, Any]:
        """Return the reply to a task. Once `must_stop()` is true, that is the best so far."""
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = python_process(__name__)
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        reply: dict[str, Any] = {}
        sent, stopped = threading.Event(), False

        def exchange() -> None:
            with contextlib.suppress(OSError, ValueError):  # the process has died
                print(json.dumps(task), file=requests, flush=True)
                sent.set()
                reply.update(json.loads(replies.readline()))

        talk = threading.Thread(target=exchange, daemon=True)
        talk.start()
        while talk.is_alive():
            if sent.is_set() and not stopped and must_stop():
                stopped = True
                with contextlib.suppress(OSError):
                    print(_STOP, end="", file=requests, flush=True)
            talk.join(_POLL)
        if stopped or not reply:  # a request to stop that came too late must not hit the next task
            self.close()
        return reply or (STOPPED if stopped else _DIED)

    def close(self) -> None:
        """End the process, which it does by itself when its input is closed."""
        if process := self._process:
            self._process = None
            with contextlib.suppress(OSError):
                process.communicate()
