"""The whole method as programs that run without flexhen. No solver is called."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flexhen.algebra.expressions import Program, Step, Symbol
from flexhen.errors import InputError
from flexhen.methods.area_limits import known_cost, limit_areas
from flexhen.methods.fidelity import COST_BOUND, fidelity_of
from flexhen.methods.starts import start_model
from flexhen.methods.synthesis import FuzzyOperator
from flexhen.model.data import possible_units
from flexhen.model.formulation import Formulation
from flexhen.model.goals import FuzzyGoals, floor_of
from flexhen.model.start import start_goals
from flexhen.model.synthesis import Model
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.objectives import GoalName, Minimised
from flexhen.search.cost_bound import cost_relaxation


class Floor(NamedTuple):
    """The least satisfaction that phase I reached, and whether no network reaches more."""

    value: float
    proven: bool = True


@dataclass(frozen=True)
class Aim:
    """What a model optimises: one goal or, with None, the case's goals under an operator."""

    goal: Minimised | None = None
    operator: FuzzyOperator = "two-phase"
    floor: Floor | None = None


class Procedure:
    """The programs of a formulation.

    `whole` hands each result on by itself. `steps` are those that can stand alone, and `left_out`
    says how to get the others.
    """

    def __init__(self, formulation: Formulation, aim: Aim, start: Design | None = None) -> None:
        """A nonlinear model begins from `start`, which must be one of its networks."""
        self.model, self.aim = Model(formulation), aim
        case, flexibility = formulation.case, formulation.limits.flexibility_min
        seeks_flexibility = aim.goal is None and "flexibility" in case.goals
        self.fidelity = fidelity_of(formulation, flexibility > 0 or seeks_flexibility)
        self.left_out: list[str] = []
        self._notes: list[str] = []
        self._goals: FuzzyGoals | None = None
        if start:
            start_model(self.model, start)
        if self.model.costs and not limit_areas(self.model, self._most_cost()):
            self._notes.append(
                "Some areas have no upper bound. For one, give --result, or max_area."
            )
        if aim.goal:
            step = self.model.alone(aim.goal)
            if formulation.is_rating:
                step = replace(
                    step, name="rating", text=f"the least {aim.goal} that the areas allow"
                )
            self.whole = self._program(step, show=[self.model.drift.delta_min.symbol])
            self.steps = [self.whole]
        else:
            self._trade_the_goals()
        if start:
            self._start_the_goals()

    def begin_from(self, design: Design) -> None:
        """Give the model a start that has no bearing on its bounds."""
        start_model(self.model, design)
        self._start_the_goals()

    def _start_the_goals(self) -> None:
        if self._goals:
            start_goals(self._goals)

    def _program(self, *steps: Step, show: Sequence[Symbol] = ()) -> Program:
        lines = self.fidelity.lines
        program = self.model.program(*steps, notes=[*lines, *self._notes], show=show)
        return replace(program, fidelity=lines)

    def _most_cost(self) -> float:
        """The phases take nothing dearer than the worst end, but the payoff table may."""
        case = self.model.case
        if case.cost is None:
            return math.inf
        if self.aim.goal == "cost":
            return known_cost(self.model, self.model.formulation.limits.flexibility_min)
        if self.aim.goal or "cost" not in case.goals:
            return math.inf
        stated = all(None not in (ends.best, ends.worst) for ends in case.goals.values())
        return (stated and case.goals["cost"].worst) or math.inf

    def _trade_the_goals(self) -> None:
        model, case, operator = self.model, self.model.case, self.aim.operator
        if "cost" in case.goals and case.goals["cost"].worst is None:
            raise InputError(
                f"{case.title}: goals.cost.worst: is missing, and no model gives it, since no "
                "network is the dearest; add it, or give --result"
            )
        ends = goal_ends(case)
        self._goals = goals = FuzzyGoals(model, ends)
        payoff = [
            model.alone(goal, ideal, [(goals.best if ideal else goals.worst)(goal)])
            for goal, pair in ends.items()
            for ideal, end in zip((True, False), pair)
            if end is None
        ]
        handed = floor_of(0.0 if operator == "average" else None)
        first = [] if operator == "average" else [goals.phase_one([handed])]
        second = [] if operator == "minimum" else [goals.phase_two(handed)]
        shown = [goals.best, goals.worst, handed.symbol, goals.mu]
        self.whole = self._program(*payoff, *first, *second, show=shown)
        if payoff:
            flags = " ".join(f"--goal {x}=BEST:WORST" for x, pair in ends.items() if None in pair)
            self.left_out.append(
                f"The phases are left out: they need the payoff table. Give {flags}."
            )
            first, second = payoff, []
        elif first and second and self.aim.floor:
            second = [goals.phase_two(floor_of(self.aim.floor.value))]
        elif first and second:
            second = []
            self.left_out.append(
                "Phase II is left out: it needs phase I's result. Give --floor, or give phase I's "
                "solution to `flexhen solution`."
            )
        self.steps = [self._program(step) for step in (*first, *second)]


def goal_ends(case: Case) -> dict[GoalName, tuple[float | None, float | None]]:
    """Return each goal's best and worst, with None for an end that the payoff table must give."""
    # No network has less flexibility than none, so that end needs no solve.
    return {
        goal: (given.best, 0.0 if goal == "flexibility" and given.worst is None else given.worst)
        for goal, given in case.goals.items()
    }


def cost_bound(case: Case) -> Program:
    """Return the linear program whose optimum no network's annual cost is below."""
    relaxation = cost_relaxation(case, possible_units(case))
    relaxation.scale = 1.0  # in the user's money
    program, lines = relaxation.program(), COST_BOUND.lines
    return replace(program, notes=[*lines, *program.notes], fidelity=lines)
