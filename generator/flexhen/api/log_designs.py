"""A design for a log as a result, whose yearly figures are those of its replay."""

from flexhen.api.problems import PathLike
from flexhen.api.replays import check_tolerance, log_for
from flexhen.api.requests import Request
from flexhen.api.results import Result
from flexhen.api.retrofits import Plant
from flexhen.api.running import OpenRun
from flexhen.errors import InputError
from flexhen.methods.log_design import check_for_a_log, design_for_a_log
from flexhen.methods.log_sizing import LogGoal
from flexhen.methods.replay import TOLERANCE, Replayer
from flexhen.result.log_design import add_replay
from flexhen.result.replay import Series

MEET = 0.99


def log_goal(request: Request, meet: float | None, tolerance: float | None) -> LogGoal:
    """Return what a design for a log must do. Raises InputError."""
    goal = LogGoal(
        MEET if meet is None else meet,
        TOLERANCE if tolerance is None else tolerance,
        request.flexibility or 0.0,
    )
    if not 0 < goal.meet <= 1:
        raise InputError("--meet: give a share of the time, from above 0 to 1, as 0.99")
    check_tolerance(goal.tolerance)
    if request.goal != "cost":
        raise InputError("--log asks for the least cost; leave out --minimize")
    if request.plant and not isinstance(request.plant, Plant):
        raise InputError(
            f"{request.case.title}: --log cannot yet retrofit a plant with routes, no bypasses or "
            "a stream that follows another; solve without it, and then use `flexhen replay`"
        )
    check_for_a_log(request.case)
    return goal


def for_a_log(request: Request, run: OpenRun, source: PathLike, goal: LogGoal) -> Result:
    """Return the result of the network that costs least over a log."""
    case, log = request.case, log_for(source, request.problem, request.case)
    run.notices.extend(log.notices)
    complete, today = request.completion(run), None
    if isinstance(request.plant, Plant):
        built = request.plant.existing.built
        runs = Replayer.of(built, None, goal.tolerance).run_all(log.used)
        today = Series(built.case, built.case, built.network, runs)
    found, fitted = design_for_a_log(run.context, log, goal)
    result = complete(run, found)
    add_replay(result, case, log, goal, fitted, today)
    return result
