"""Fuzzy goals, and the two phases that trade them (Eqs. 12-23)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flexhen.algebra.expressions import (
    Equation,
    Number,
    Parameter,
    Ref,
    Set,
    Step,
    Variable,
    total,
)
from flexhen.model.synthesis import Model
from flexhen.problem.objectives import GoalName, maximised

# Phase II has been found infeasible with the floor handed over to within 1e-7.
FLOOR_SLACK = 2e-6


class Interval(NamedTuple):
    """A fuzzy goal: satisfaction is 1 at `best` and 0 at `worst`."""

    best: float
    worst: float

    def satisfaction(self, value: float) -> float:
        """Capped at 1, and negative beyond `worst`."""
        if self.best == self.worst:
            return 1.0
        return min(1.0, (value - self.worst) / (self.best - self.worst))

    def shortfall(self, value: float, goal: str) -> float:
        """Positive where a value is beyond `worst` by more than rounding."""
        past = self.worst - value if maximised(goal) else value - self.worst
        return past - 1e-7 * (1 + abs(self.worst))

    def value_at(self, satisfaction: float) -> float:
        return self.worst + satisfaction * (self.best - self.worst)


class FuzzyGoals:
    """The fuzzy goals on a model. An end that is None is filled by an earlier step."""

    def __init__(
        self,
        model: Model,
        intervals: Mapping[GoalName, tuple[float | None, float | None] | Interval],
        strict: bool = True,
    ) -> None:
        self.model, self.names = model, list(intervals)
        self.g = g = Set("g", "goals", list(intervals))
        self.best, self.worst = (
            Parameter(name, text, (g,), {
                (goal,): end / model.scales[goal]
                for goal, ends in intervals.items()
                if (end := ends[side]) is not None
            })
            for side, name, text in ((0, "best", "value that fully satisfies a goal"),
                                     (1, "worst", "value beyond which a design is unacceptable"))
        )  # fmt: skip
        self.mu = Variable("mu", "satisfaction of a goal", (g,), upper=Number(1))
        if not strict:
            self.mu.kind = "free"
        self.equations = [*model.equations, *map(self._membership, intervals)]
        self.lowest = Variable("least_mu", "least satisfaction", (), "free")
        self.mean = Variable("mean_mu", "mean satisfaction", (), "free")
        self._least = Equation(
            "least_satisfaction", "no goal is satisfied less (Eq. 21)", (g,),
            self.lowest() <= self.mu(g),
        )  # fmt: skip

    def _membership(self, goal: GoalName) -> Equation:
        # Multiplied out, so that it also holds where the payoff table makes best equal worst.
        value, worst = self.model.objectives[goal](), self.worst(goal)
        needed = worst + (self.best(goal) - worst) * self.mu(goal)
        relation = value >= needed if maximised(goal) else value <= needed
        return Equation(f"{goal}_goal", f"satisfaction with {goal} (Eqs. 12, 13)", (), relation)

    def phase_one(self, hands_on: Sequence[Ref] = ()) -> Step:
        text = "phase I: raise the least satisfaction"
        return Step("phase1", text, [*self.equations, self._least], self.lowest, True, hands_on)

    def phase_two(self, floor: Ref) -> Step:
        g, mu, mean = self.g, self.mu, self.mean
        added = [
            Equation("mean_satisfaction", "the average operator (Eq. 22)", (),
                     (total(g, 1) * mean()).equals(total(g, mu(g)))),
            Equation("satisfaction_floor", "no goal falls below phase I (Eq. 23)", (g,),
                     mu(g) >= floor - FLOOR_SLACK),
        ]  # fmt: skip
        text = "phase II: raise the mean satisfaction"
        return Step("phase2", text, [*self.equations, *added], mean, True)


def floor_of(value: float | None) -> Ref:
    data: dict[tuple[str, ...], float] = {} if value is None else {(): value}
    return Parameter("phase1_mu", "least satisfaction that phase I reached", data=data)()
