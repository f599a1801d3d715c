"""Jobs that design networks."""

import time
from dataclasses import dataclass
from typing import Unpack

from flexhen.api.answers import Front
from flexhen.api.checkpoints import Checkpoints
from flexhen.api.networks import NetworkSource
from flexhen.api.piped_retrofits import PipedPlant
from flexhen.api.problems import (
    FlowEnds,
    GoalEnds,
    PathLike,
    Source,
    case_to_design,
    load,
    with_a_pumps_goals,
    with_flow_range,
)
from flexhen.api.requests import Request
from flexhen.api.results import Result, publish
from flexhen.api.retrofits import retrofit_ladder
from flexhen.api.running import Options, running, takes_options
from flexhen.api.structures import with_a_structure
from flexhen.errors import InputError
from flexhen.methods.front import front
from flexhen.methods.payoff import payoff_end
from flexhen.methods.retrofit import (
    Scope,
)
from flexhen.methods.synthesis import FuzzyOperator
from flexhen.problem.objectives import GOALS, LINEAR_GOALS, GoalName, Minimised
from flexhen.result.benefit import abatement_costs
from flexhen.result.record import FrontPlace


@takes_options
def solve(
    problem: Source,
    case: str | None = None,
    *,
    operator: FuzzyOperator = "two-phase",
    minimize: Minimised | None = None,
    flexibility: float | None = None,
    goals: GoalEnds | None = None,
    existing: NetworkSource | None = None,
    add: int | None = None,
    move: int | None = None,
    changes: int | None = None,
    flow_range: FlowEnds | None = None,
    structure: NetworkSource | None = None,
    log: PathLike | None = None,
    meet: float | None = None,
    tolerance: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Design a network: the fuzzy compromise of the goals, or the best for one objective.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        operator: How the goals are traded: "two-phase" is the paper's method.
        minimize: One objective to minimise, in place of the compromise.
        flexibility: The degrees of inlet drift that the network must bear. Without `minimize` it
            asks for the least utility.
        goals: (best, worst) for some goals, in place of the problem's. An end that is None comes
            from the payoff table.
        existing: A network to retrofit. Its units stay.
        add: The most new units in a retrofit.
        move: The most existing units that may get a new place or stream.
        changes: The most changes in a retrofit: new units, moves and splits together.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.
        structure: A network whose units stay in their order, and are all sized as new ones.
        log: A plant's log, as `replay` reads it. The goal is then the least cost over that log.
        meet: The share of the log's time for which the network must be on target. By default it is
            0.99.
        tolerance: The degrees by which an outlet may be off its target in a row of the log. By
            default it is 0.1.
        **options: See Options below.

    Returns:
        The audited result.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
        InfeasibleError: No network meets the problem.
        SolverError: The solver is missing or failed, or time ran out with no network.
        AuditError: The network failed its independent check.
        Interrupted: Ctrl-C came before there was a network.
    """
    began = time.monotonic()
    if log is None and (meet, tolerance) != (None, None):
        raise InputError("--meet and --tolerance are for a log; give it with --log")
    minimize = minimize or (None if log is None else "cost")
    request = Request.of(
        problem, case, operator=operator, minimize=minimize, flexibility=flexibility, goals=goals,
        existing=existing, scope=Scope(add, move, changes), flow_range=flow_range,
    )  # fmt: skip
    if structure is not None:
        if existing is not None or log is not None:
            raise InputError(
                "--structure sizes just those units as new; leave out --from and --log"
            )
        return with_a_structure(request, structure, options, began)
    if log is not None:
        from flexhen.api.log_designs import for_a_log, log_goal  # slow to load, with numpy

        goal = log_goal(request, meet, tolerance)
        with running(request.problem, request.case, options, began=began) as run:
            request.hand_over(run, result := for_a_log(request, run, log, goal))
        return result
    if isinstance(request.plant, PipedPlant) and request.goal:
        with running(request.problem, request.case, options, designing=False, began=began) as run:
            result = request.plant.best(run, request.goal, flexibility or 0.0, request.key(options))
            request.hand_over(run, result)
        return result
    with running(request.problem, request.case, options, began=began) as run:
        complete = request.completion(run, request.key(options))
        checkpoints = Checkpoints(run, complete, fuzzy=request.goal is None)
        result = checkpoints.best(lambda: request.search(run.context))
        request.hand_over(run, result)
    return result


@dataclass(frozen=True)
class Range:
    """One objective's ideal and anti-ideal values.

    An end that is not `proven` is a bound that no network passes or, for cost, an estimate.
    """

    ideal: float
    anti_ideal: float
    proven: bool
    unit: str


@dataclass(frozen=True)
class Payoff:
    """The payoff table: the range of each objective."""

    problem: str
    case: str | None
    utility: Range
    flexibility: Range
    units: Range
    interrupted: bool
    cost: Range | None = None  # where it is a goal
    emissions: Range | None = None  # and so are these


@takes_options
def payoff(
    problem: Source,
    case: str | None = None,
    *,
    flow_range: FlowEnds | None = None,
    **options: Unpack[Options],
) -> Payoff:
    """Find each objective's ideal and anti-ideal, by optimising it alone.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.
        **options: See Options below.

    Returns:
        The payoff table.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
        InfeasibleError: No network meets the problem.
        SolverError: The solver is missing or failed, or time ran out with no network.
        AuditError: The network failed its independent check.
        Interrupted: Ctrl-C came before there was a network.
    """
    stated = with_flow_range(load(problem), flow_range)
    chosen = case_to_design(stated, case)
    goals = [goal for goal in GOALS if goal in LINEAR_GOALS or goal in chosen.goals]
    ranges: dict[GoalName, Range] = {}
    with running(stated, chosen, options) as run:
        for done, goal in enumerate(goals):
            share = max(0.0, run.context.clock.seconds_left) / (len(goals) - done + 0.5)
            best, worst = (
                payoff_end(run.context, goal, ideal, share / (1 if ideal else 2))
                for ideal in (True, False)
            )
            ranges[goal] = Range(
                best.value, worst.value, best.proven and worst.proven, chosen.unit_of(goal)
            )
    return Payoff(
        chosen.problem,
        case,
        ranges["utility"],
        ranges["flexibility"],
        ranges["units"],
        run.context.clock.interrupted.is_set(),
        ranges.get("cost"),
        ranges.get("emissions"),
    )


@takes_options
def pareto(
    problem: Source,
    case: str | None = None,
    *,
    points: int = 9,
    existing: NetworkSource | None = None,
    add: int | None = None,
    move: int | None = None,
    changes: int | None = None,
    minimize: Minimised | None = None,
    flexibility: float | None = None,
    flow_range: FlowEnds | None = None,
    **options: Unpack[Options],
) -> Front:
    """Find the Pareto front of the goals or, for an existing network, its ladder of retrofits.

    The front is the networks that no other beats in every goal. The ladder is the best retrofit
    with 0, 1, 2 and more changes.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        points: How many networks to give, where the front is a continuous curve.
        existing: A network to retrofit. Its units stay.
        add: The most new units in a retrofit.
        move: The most existing units that may get a new place or stream.
        changes: The most changes in a retrofit: new units, moves and splits together.
        minimize: A ladder's objective. By default it is cost, if the problem has cost data.
        flexibility: The degrees of inlet drift that each step of a ladder must bear.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.
        **options: See Options below.

    Returns:
        A list of audited results, with tables of its own.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
        InfeasibleError: No network meets the problem.
        SolverError: The solver is missing or failed, or time ran out with no network.
        AuditError: The network failed its independent check.
        Interrupted: Ctrl-C came before there was a network.
    """
    if points < 2:
        raise InputError("--points: give 2 or more")
    stated = with_flow_range(load(problem), flow_range)
    (scope := Scope(add, move, changes)).check(existing is not None)
    if existing is not None:
        return Front(
            retrofit_ladder(stated, case, existing, scope, minimize, flexibility or 0.0, options)
        )
    if minimize or flexibility is not None:
        raise InputError("--minimize and --flexibility are for a ladder; add --from, or use solve")
    stated = with_a_pumps_goals(stated, case)
    with running(stated, case_to_design(stated, case), options) as run:
        found = front(run.context, points)
        results = [run.result(point) for point in found.points]
        for at, (result, price) in enumerate(zip(results, abatement_costs(results))):
            result.front = FrontPlace(
                compromise=at == found.compromise, sampled=found.sampled, complete=found.complete,
                abatement_cost=price,
            )  # fmt: skip
        publish([result.as_dict() for result in results], results, *run.folders)
    return Front(results)
