"""The paper's dialogue: see the payoff table, choose intervals, solve, and revise."""

from typing import Any

import click

import flexhen
from flexhen.api.problems import with_goals
from flexhen.api.running import Options
from flexhen.cli.output import complain, tell
from flexhen.cli.views import show_payoff, show_result
from flexhen.errors import InfeasibleError, InputError
from flexhen.problem.objectives import GoalName, maximised
from flexhen.problem.selection import select

_PAYOFF_SECONDS = 120


def converse(
    problem: "flexhen.Problem", case: str | None, given: dict[str, Any], quiet: bool
) -> "flexhen.Result":
    """With `quiet`, the tables go to stderr, which leaves stdout for JSON."""
    options = {key: x for key, x in given.items() if key in Options.__annotations__}
    bounded: dict[str, Any] = options | {"time_limit": given["time_limit"] or _PAYOFF_SECONDS}
    table = flexhen.payoff(with_goals(problem, case, given["goals"]), case, **bounded)
    show_payoff(table, quiet)
    ends: dict[GoalName, tuple[float | None, float | None]] = {}
    for goal, stated in select(with_goals(problem, case, given["goals"]), case).goals.items():
        known = getattr(table, goal)
        best, worst = stated.best, stated.worst
        if known.ideal != known.anti_ideal or best is not None:
            ends[goal] = (
                known.ideal if best is None else best,
                known.anti_ideal if worst is None else worst,
            )
    result = None
    while True:
        tell(
            "For each goal, give the value that fully satisfies you and the worst that you accept."
        )
        ends = {goal: _interval(goal, best, worst) for goal, (best, worst) in ends.items()}
        try:
            goals = {str(goal): pair for goal, pair in ends.items()}
            result = flexhen.solve(
                problem, case, goals=goals, operator=given["operator"], **options
            )
        except (InputError, InfeasibleError) as error:
            if not _again(str(error)):
                if result is None:
                    raise
                return result
            continue
        show_result(result, quiet)
        if result.run.interrupted or not _again():
            return result


def _interval(goal: GoalName, best: float | None, worst: float | None) -> tuple[float, float]:
    """Ask until the two ends make an interval. The arguments are the defaults."""
    while True:
        ends: list[float] = [
            click.prompt(f"  {goal}, {name}", default, value_proc=_amount, err=True)
            for name, default in (("best", best), ("worst", worst))
        ]
        if ends[0] != ends[1] and (ends[0] > ends[1]) == maximised(goal):
            return ends[0], ends[1]
        complain(f"{goal}: best must be {'above' if maximised(goal) else 'below'} worst")


def _amount(typed: str) -> float:
    value: float = click.FLOAT(typed)
    if not 0 <= value <= 1e18:
        raise click.UsageError("give a number from 0")
    return value


def _again(fault: str = "") -> bool:
    if fault:
        complain(fault)
    try:
        return click.confirm("Revise the intervals?", default=bool(fault), err=True)
    except click.Abort:
        return False
