"""Start a worker, talk to it, and make sure that it ends."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

_NEW_GROUP, _NO_WINDOW = 0x200, 0x8000000  # subprocess has these flags only on Windows


def apart_from_the_terminal(platform: str = sys.platform) -> dict[str, Any]:
    """Popen's arguments for a child that Ctrl-C does not reach. Windows has no sessions."""
    if platform == "win32":
        return {"creationflags": _NEW_GROUP | _NO_WINDOW}
    return {"start_new_session": True}


def python_process(module: str, *arguments: str) -> subprocess.Popen[str]:
    """Run a module's `main` in a process of its own. Ctrl-C is the parent's to handle."""
    # The child must find this very package, also where it is not installed.
    package = str(Path(__file__).resolve().parents[3])
    # Looking for cycles among the modules as they load would slow a short task.
    start = (
        "import gc, sys; gc.set_threshold(100_000); "
        f"sys.path.append(sys.argv[1]); from {module} import main; main(*sys.argv[2:])"
    )
    return subprocess.Popen(
        [sys.executable, "-P", "-c", start, package, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        **apart_from_the_terminal(),
    )


def pipes_to_the_parent() -> tuple[TextIO, TextIO]:
    """In a child: move its two pipes off the standard descriptors, and return them.

    Solvers print to stdout as they please. And on Windows, loading numpy or numba hangs while
    another thread waits on a piped stdin (numpy issue 24290).
    """
    requests, replies = os.fdopen(os.dup(0), encoding="ascii"), os.dup(1)
    with open(os.devnull, "r+b") as nothing:
        for standard in (0, 1):
            os.dup2(nothing.fileno(), standard)
    return requests, os.fdopen(replies, "w", encoding="ascii")


class Worker:
    def __init__(self, solver: str) -> None:
        self._process = python_process("flexhen.solvers.execution.worker", solver)
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout, contextlib.suppress(ValueError):
            for line in self._process.stdout:
                kind, content = json.loads(line)
                self._messages.put((kind, content))
        self._messages.put(("ended", None))

    def send(self, job: dict[str, Any] | None) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # `receive` tells of a dead worker
            self._process.stdin.write(json.dumps(job) + "\n")
            self._process.stdin.flush()

    def receive(self, seconds: float) -> tuple[str, Any]:
        try:
            return self._messages.get(timeout=seconds)
        except queue.Empty:
            return "quiet", None

    def kill(self) -> None:
        if self._process.returncode is None:
            kill_tree(self._process.pid)
            self._process.wait()
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()


_waiting: list[tuple[str, Worker]] = []


@contextlib.contextmanager
def started_early(solver: str) -> Iterator[None]:
    """Have a worker load its solver while this process is still loading its own modules."""
    _waiting.append((solver, Worker(solver)))
    try:
        yield
    finally:
        while _waiting:
            _waiting.pop()[1].kill()


def new_worker(solver: str) -> Worker:
    return _waiting.pop()[1] if _waiting and _waiting[-1][0] == solver else Worker(solver)


def kill_tree(leader: int) -> None:
    """A process and all that it started. It may be this very process."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        family = [*psutil.Process(leader).children(recursive=True), psutil.Process(leader)]
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":  # the orphans of a leader that crashed are still in its group
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
