"""One solve of a sweep, in a process of its own."""

import _thread
import contextlib
import json
import os
import signal
import threading
import time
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


def main() -> None:
    requests, replies = pipes_to_the_parent()
    task = json.loads(requests.readline())
    signal.signal(signal.SIGINT, signal.default_int_handler)  # it may have come down ignored

    def listen() -> None:
        # A line asks for the best result so far. Windows has no signal that could.
        for _ in requests:
            _thread.interrupt_main()
        os._exit(1)  # the parent has ended, and the solvers' processes follow in the same way

    threading.Thread(target=listen, daemon=True).start()
    reply: dict[str, Any]
    try:
        if task.get("only_compile"):
            reply = {"seconds": compile_for(task, threading.Event())}
        else:
            reply = {"result": solve(task["problem"], task["case"], **task["arguments"]).as_dict()}
    except FlexhenError as error:
        reply = {"error": str(error), "exit_code": error.exit_code}
    print(json.dumps(reply), file=replies, flush=True)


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
    """A process for each task, so that one which dies takes no other with it."""

    def __init__(self, task: dict[str, Any]) -> None:
        self._process = python_process(__name__)
        self._stopped = False
        self._sent = threading.Event()
        self._reply: dict[str, Any] | None = None
        self._talk = threading.Thread(target=self._exchange, args=(task,), daemon=True)
        self._talk.start()

    def _exchange(self, task: dict[str, Any]) -> None:
        process = self._process
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError, ValueError), process:
            process.stdin.write(json.dumps(task) + "\n")
            process.stdin.flush()
            self._sent.set()
            self._reply = json.loads(process.stdout.readline())

    def ended(self, seconds: float) -> bool:
        self._talk.join(seconds)
        return not self._talk.is_alive()

    def stop(self) -> None:
        """Ask for the best result so far, once."""
        if self._sent.is_set() and not self._stopped:
            self._stopped = True
            with contextlib.suppress(OSError, ValueError):  # it has just ended
                print("stop", file=self._process.stdin, flush=True)

    def reply(self) -> dict[str, Any]:
        died = {"error": "its process died; run this case by itself", "exit_code": 1}
        return self._reply or (STOPPED if self._stopped else died)
