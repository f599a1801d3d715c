"""What a user asks of a design. `solve`, `generate` and `solution` all take it from here."""

import math
import typing
from collections.abc import Callable
from dataclasses import dataclass

from flexhen.api.networks import NetworkSource
from flexhen.api.piped_retrofits import PipedPlant
from flexhen.api.problems import (
    FlowEnds,
    GoalEnds,
    Source,
    case_to_design,
    load,
    log,
    single_objective,
    with_flow_range,
    with_goals,
)
from flexhen.api.results import Result, publish
from flexhen.api.retrofits import Plant
from flexhen.api.running import OpenRun, Options, inputs_key
from flexhen.errors import InputError, suggest
from flexhen.methods.retrofit import Scope, rated_today
from flexhen.methods.synthesis import FuzzyOperator, Synthesis, compromise, single_goal
from flexhen.problem.case import Case
from flexhen.problem.objectives import Minimised
from flexhen.problem.schema import Problem
from flexhen.search.context import SearchContext


@dataclass(frozen=True)
class Request:
    """A problem with every flag that states it applied."""

    problem: Problem
    case: Case  # for a retrofit, with the existing network and the limits on changes
    goal: Minimised | None  # None for the compromise of the case's goals
    flexibility: float | None
    operator: FuzzyOperator
    plant: Plant | PipedPlant | None

    @staticmethod
    def of(
        problem: Source,
        case: str | None,
        *,
        operator: FuzzyOperator,
        minimize: Minimised | None,
        flexibility: float | None,
        goals: GoalEnds | None,
        existing: NetworkSource | None,
        scope: Scope,
        flow_range: FlowEnds | None,
    ) -> "Request":
        """Return the request that the arguments of `solve` make. Raises InputError."""
        stated = with_goals(with_flow_range(load(problem), flow_range), case, goals)
        goal = single_objective(minimize, flexibility)
        chosen = case_to_design(stated, case, goal)
        if operator not in (operators := typing.get_args(FuzzyOperator)):
            raise InputError(
                f"--operator: unknown operator {operator!r}; {suggest(operator, operators)}"
            )
        if flexibility is not None and not 0 <= flexibility < math.inf:
            raise InputError("--flexibility: give a number of degrees, from 0")
        if goal and operator != "two-phase":
            flag = "--minimize" if minimize else "--flexibility"
            raise InputError(
                f"{flag} has one goal, so --operator does not apply; give one of the two"
            )
        scope.check(existing is not None)
        plant = None if existing is None else Plant.of(stated, chosen, existing, scope, goal)
        chosen = plant.case if plant else chosen
        return Request(stated, chosen, goal, flexibility, operator, plant)

    def key(self, options: Options) -> str:
        """Return a fingerprint of everything that could change its finished result."""
        scope = self.plant.scope if self.plant else Scope()
        asked = [self.operator, self.goal, self.flexibility, sorted(self.case.existing.units)]
        limits = [] if scope.move is None and scope.changes is None else [scope.move, scope.changes]
        return inputs_key(self.problem, self.case.name, [*asked, scope.add, *limits], options)

    def search(self, context: SearchContext) -> Synthesis:
        """Return the best network that a search finds for it."""
        if self.goal is None:
            return compromise(context, self.operator, self.case.goals)
        return single_goal(context, self.goal, self.flexibility or 0.0)

    def completion(self, run: OpenRun, inputs: str = "") -> Callable[[OpenRun, Synthesis], Result]:
        """Return the function that makes a result of a network. A retrofit is rated first."""
        if (plant := self.plant) is None:
            return lambda own, found: own.result(found, inputs)
        assert isinstance(plant, Plant)
        today = rated_today(run.context, plant.existing.built)
        return lambda own, found: plant.completed(own, found, today, inputs)

    def hand_over(self, run: OpenRun, result: Result) -> None:
        """Save a result, and give those of its notices that have not been given yet."""
        alert = result.retrofit and result.retrofit.alert
        told = (*run.notices, *(self.plant.unread if self.plant else ()), alert)
        for notice in result.notices:
            if notice not in told:
                log.warning(notice)
        publish(result.as_dict(), [result], *run.folders)
