"""Heat-exchanger networks that keep working when inlet temperatures drift.

All that is public is listed in `__all__`. Each name is imported on first use, so that the command
line and the solver processes start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexhen.api.alternatives import alternatives
    from flexhen.api.answers import Flexibility, Targets
    from flexhen.api.designs import Payoff, pareto, payoff, solve
    from flexhen.api.differences import diff
    from flexhen.api.importing import Imported, import_table
    from flexhen.api.listings import read_listing, result_from_listing
    from flexhen.api.models import Generated, generate
    from flexhen.api.networks import flex
    from flexhen.api.problems import load
    from flexhen.api.replays import Replay, replay
    from flexhen.api.reports import write_report
    from flexhen.api.results import Result, load_results
    from flexhen.api.solutions import result_from_solution
    from flexhen.api.solvers import SolverState, list_solvers
    from flexhen.api.sweep import Failure, sweep
    from flexhen.api.targeting import targets
    from flexhen.api.variants import changed
    from flexhen.errors import (
        AuditError,
        FlexhenError,
        InfeasibleError,
        InputError,
        Interrupted,
        SolverError,
    )
    from flexhen.problem.schema import Problem

__version__ = "1.0.0"
__all__ = [
    "AuditError", "Failure", "FlexhenError", "Flexibility", "Generated", "Imported",
    "InfeasibleError", "InputError", "Interrupted", "Payoff", "Problem", "Replay", "Result",
    "SolverError", "SolverState", "Targets", "alternatives", "changed", "diff", "flex", "generate",
    "import_table", "list_solvers", "load", "load_results", "pareto", "payoff", "read_listing",
    "replay", "result_from_listing", "result_from_solution", "solve", "sweep", "targets",
    "write_report",
]  # fmt: skip

_HOMES = (
    "errors", "api.problems", "api.targeting", "api.results", "api.designs", "api.models",
    "api.networks", "api.reports", "api.importing", "api.listings", "api.solvers", "api.sweep",
    "api.differences", "api.solutions", "api.variants", "api.replays", "api.alternatives",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"flexhen.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'flexhen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
