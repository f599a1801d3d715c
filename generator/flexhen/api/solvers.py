"""Which solvers are here, and whether each can really solve."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from flexhen.algebra.expressions import Equation, Program, Set, Step, Variable, total
from flexhen.errors import SolverError
from flexhen.solvers.catalogue import SOLVERS
from flexhen.solvers.execution.runner import FileRunner, LicenceError, Settings

_PAST_FREE_LIMITS = 2100  # rows and columns


@dataclass(frozen=True)
class SolverState:
    """Whether one solver is installed and works here."""

    name: str
    installed: bool
    version: str | None
    works: bool
    size_limited: bool
    note: str  # what is wrong, and the command that mends it


def list_solvers() -> list[SolverState]:
    """Try each solver on a small model and a large one.

    Returns:
        The state of every solver that flexhen knows. A failure is in its `note`, and is not raised.
    """
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(_state, SOLVERS))


def _trial(size: int) -> Program:
    item = Set("item", "items", [str(number) for number in range(1, size + 1)])
    pick, count = (
        Variable("pick", "1 where picked", (item,), "binary"),
        Variable("picked", "how many", (), "free"),
    )
    equations = [
        Equation("each", "only whole items", (item,), pick(item) * 2 >= 1),
        Equation("tally", "count them", (), count().equals(total(item, pick(item)))),
    ]
    return Program("trial", [Step("trial", "a trial", equations, count, False)], [count])


def _state(name: str) -> SolverState:
    solver = SOLVERS[name]
    if not solver.installed:
        return SolverState(name, False, None, False, False, f"not installed: {solver.install}")
    works, limited, note = False, False, ""
    with (
        tempfile.TemporaryDirectory(prefix="flexhen-") as folder,
        FileRunner(Settings(name), Path(folder)) as runner,
    ):
        try:
            works = abs(runner(_trial(2), 30).scalar("picked") - 2) < 1e-6
            note = "" if works else f"gave a wrong answer; install it again: {solver.install}"
            runner(_trial(_PAST_FREE_LIMITS), 30)
        except LicenceError as error:
            limited = works
            note = (
                f"{'small models only' if works else f'licence refused ({error.reason})'}: "
                f"{solver.licence}"
            )
        except SolverError:
            works, note = False, f"fails on a trial model; install it again: {solver.install}"
    return SolverState(name, True, runner.version or None, works, limited, note)
