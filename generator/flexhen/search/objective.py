"""The objective of one search: a single goal, or the fuzzy goals under one operator.

Every objective gives a design a score, and a higher score is better.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from flexhen.algebra.expressions import Number, Step
from flexhen.model.formulation import Limits
from flexhen.model.goals import FLOOR_SLACK, FuzzyGoals, Interval, floor_of
from flexhen.model.synthesis import Model
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.objectives import GoalName, maximised
from flexhen.search.tuning import MOVE_PREMIUM, RESOLUTION, ROUNDING
from flexhen.targeting.bounds import Bounds

Intervals = Mapping[GoalName, Interval]
Values = Mapping[GoalName, float]


@dataclass(frozen=True)
class Objective(ABC):
    """What a search raises: a score for each design, within some hard limits."""

    limits: Limits = field(default_factory=Limits, kw_only=True)
    with_areas: bool = field(default=False, kw_only=True)  # whether they count, even with no cost

    @property
    @abstractmethod
    def title(self) -> str:
        """The objective's name in progress lines and in the result."""

    @abstractmethod
    def score(self, design: Design | None) -> float:
        """Return a design's score.

        It is minus infinity for none, or for one that breaks a limit.
        """

    @abstractmethod
    def step(self, model: Model, above: float = -math.inf) -> Step:
        """Return the solve that raises the score, and takes only scores from `above`."""

    @abstractmethod
    def value_of(self, score: float) -> float:
        """Return a score in the user's terms: a satisfaction, a duty, degrees or units."""

    @abstractmethod
    def score_of_level(self, model: Model, level: float) -> float:
        """Return the score that a level of the step's objective variable stands for."""

    @abstractmethod
    def upper_bound(self, bounds: Bounds, limits: Limits) -> float:
        """Return a score that no network within the bounds and the limits exceeds."""

    @abstractmethod
    def _required_values(self, score: float, ideals: Values) -> Values:
        """Return the poorest value of each goal at which this score is still possible."""

    @property
    def wanted_flexibility(self) -> float:
        """The flexibility beyond which more does not raise the score."""
        return self.limits.flexibility_min

    @property
    def lowest_score(self) -> float:
        """A score that every acceptable network exceeds."""
        return -math.inf

    @property
    def anti_ideal(self) -> bool:
        """Whether it seeks the poorest network, for the payoff table."""
        return False

    @property
    @abstractmethod
    def involves_cost(self) -> bool:
        """Whether cost is one of its goals."""

    @property
    def is_sized(self) -> bool:
        """Whether its networks are sized as they are found. If so, no MILP can state it."""
        return self.with_areas or self.involves_cost

    def admits(self, design: Design) -> bool:
        """Return whether a design keeps the hard limits."""
        limits = self.limits
        return (
            design.utility <= eased(limits.utility_max, ROUNDING)
            and design.flexibility >= limits.flexibility_min * (1 - 10 * ROUNDING) - ROUNDING
            and len(design.duties) <= limits.units_max
            and design.emissions <= limits.emissions_max * (1 + ROUNDING) + ROUNDING
        )

    def rank(self, design: Design | None) -> tuple[float, float]:
        """Return a design's score, and a second number that breaks ties."""
        return self.score(design), 0.0

    def implied_limits(self, score: float, bounds: Bounds, limits: Limits) -> Limits | None:
        """Return the limits that every network with this score keeps, or None if there can
        be none.
        """
        needed = self._required_values(score, _ideals(bounds, limits))
        low = max(limits.flexibility_min, needed.get("flexibility", 0.0))
        high = min(limits.flexibility_max, bounds.flexibility, max(low, self.wanted_flexibility))
        most_units = min(limits.units_max, needed.get("units", math.inf))
        box = Limits(
            utility_max=min(limits.utility_max, needed.get("utility", math.inf)),
            flexibility_min=min(low, high),
            flexibility_max=high,
            units_min=max(limits.units_min, bounds.flexible_units if low > 0 else bounds.units),
            units_max=most_units if most_units == math.inf else math.floor(most_units + ROUNDING),
            emissions_max=min(limits.emissions_max, needed.get("emissions", math.inf)),
        )
        empty = (
            eased(box.utility_max, ROUNDING) < bounds.utility
            or box.emissions_max < bounds.emissions * (1 - ROUNDING)
            or low > high * (1 + ROUNDING)
            or box.units_min > box.units_max
            or self.upper_bound(bounds, box) < score
        )
        return None if empty else box


def eased(limit: float, share: float) -> float:
    """Return an upper limit, raised by a share of itself. A utility cost may be below 0."""
    return limit * (1 + math.copysign(share, limit))


@dataclass(frozen=True)
class SingleObjective(Objective):
    """One goal at its best or, with `reverse`, at its poorest."""

    goal: GoalName
    size: float  # the value of one point of score, which makes the score a pure number
    reverse: bool = False

    @staticmethod
    def of(
        case: Case, goal: GoalName, limits: Limits | None = None, reverse: bool = False
    ) -> "SingleObjective":
        """Return the objective of one goal, scaled to the case."""
        dearest = max((case.weight(name) for name in case.utility), default=0.0) or 1.0
        dirtiest = max((x.emissions or 0.0 for x in case.utilities), default=0.0) or 1.0
        sizes = {
            "utility": dearest * sum(stream.duty for stream in case.streams) / 10,
            "flexibility": case.flexibility_cap / 10 or 1.0,
            "units": 1.0,
            "cost": 1.0,
            "emissions": dirtiest * sum(stream.duty for stream in case.streams) / 10,
        }
        return SingleObjective(goal, sizes[goal], reverse, limits=limits or Limits())

    @property
    def title(self) -> str:
        return f"{'most' if self._factor > 0 else 'least'} {self.goal}"

    @property
    def _factor(self) -> float:
        return self.size if maximised(self.goal) != self.reverse else -self.size

    @property
    def wanted_flexibility(self) -> float:
        return math.inf if self.goal == "flexibility" else self.limits.flexibility_min

    @property
    def anti_ideal(self) -> bool:
        return self.reverse

    @property
    def involves_cost(self) -> bool:
        return self.goal == "cost"

    def score(self, design: Design | None) -> float:
        if design is None or not self.admits(design):
            return -math.inf
        return design.value(self.goal) / self._factor

    def rank(self, design: Design | None) -> tuple[float, float]:
        """Return the score and, where areas count, the cost. A unit is not moved for nothing."""
        score = self.score(design)
        if design is None or score == -math.inf:
            return score, 0.0
        dearer = 1 + MOVE_PREMIUM * design.moves
        if self.involves_cost:
            return score * dearer, 0.0
        return (round(score, 6), -design.cost * dearer) if self.with_areas else (score, 0.0)

    def step(self, model: Model, above: float = -math.inf) -> Step:
        step = model.alone(self.goal, not self.reverse)
        if above > -math.inf and self.reverse:  # otherwise the implied limits say it
            step.objective.lower = Number(self.value_of(above) / model.scales[self.goal])
        return step

    def value_of(self, score: float) -> float:
        return score * self._factor

    def score_of_level(self, model: Model, level: float) -> float:
        return level * model.scales[self.goal] / self._factor

    def upper_bound(self, bounds: Bounds, limits: Limits) -> float:
        if self.reverse:
            most = {"utility": bounds.most_utility, "emissions": bounds.most_emissions}
            return most.get(self.goal, limits.units_max) / self._factor
        return _ideals(bounds, limits)[self.goal] / self._factor

    def _required_values(self, score: float, ideals: Values) -> Values:
        return {} if self.reverse or score == -math.inf else {self.goal: self.value_of(score)}


@dataclass(frozen=True)
class FuzzyObjective(Objective):
    """The least satisfaction (phase I), or the mean with each goal at `floor` (phase II)."""

    operator: Literal["least", "mean"]
    goals: Intervals
    floor: float = 0.0

    def second_phase(self, floor: float) -> "FuzzyObjective":
        """Return phase II for the same goals, at this floor."""
        return replace(self, operator="mean", floor=max(0.0, floor))

    @property
    def title(self) -> str:
        return "phase I" if self.operator == "least" else "phase II"

    @property
    def wanted_flexibility(self) -> float:
        goal = self.goals.get("flexibility")
        return goal.best if goal else self.limits.flexibility_min

    @property
    def lowest_score(self) -> float:
        return -RESOLUTION

    @property
    def involves_cost(self) -> bool:
        return "cost" in self.goals

    def satisfaction(self, design: Design) -> dict[GoalName, float]:
        """Return each goal's satisfaction: 0 at its worst end, and 1 at its best."""
        return {goal: ends.satisfaction(design.value(goal)) for goal, ends in self.goals.items()}

    def _combined(self, levels: Values) -> float:
        values = levels.values()
        return min(values) if self.operator == "least" else sum(values) / len(values)

    def score(self, design: Design | None) -> float:
        if design is None or not self.admits(design):
            return -math.inf
        for goal, ends in self.goals.items():
            if ends.best == ends.worst and ends.shortfall(design.value(goal), goal) > 0:
                return -math.inf
        levels = self.satisfaction(design)
        if min(levels.values()) < self.floor - FLOOR_SLACK - ROUNDING:
            return -math.inf
        return self._combined(levels)

    def rank(self, design: Design | None) -> tuple[float, float]:
        """Return the score and, for the many ties of phase I, the sum of the satisfactions."""
        score = self.score(design)
        tied = self.operator == "least" and score > -math.inf
        return score, sum(self.satisfaction(design).values()) if design and tied else 0.0

    def step(self, model: Model, above: float = -math.inf) -> Step:
        goals = FuzzyGoals(model, self.goals)
        first = self.operator == "least"
        step = goals.phase_one() if first else goals.phase_two(floor_of(self.floor))
        if above > -math.inf:
            step.objective.lower = Number(above)
        return step

    def value_of(self, score: float) -> float:
        return score

    def score_of_level(self, model: Model, level: float) -> float:
        return level

    def upper_bound(self, bounds: Bounds, limits: Limits) -> float:
        ideals = _ideals(bounds, limits)
        return self._combined({g: ends.satisfaction(ideals[g]) for g, ends in self.goals.items()})

    def implied_limits(self, score: float, bounds: Bounds, limits: Limits) -> Limits | None:
        box = super().implied_limits(score, bounds, limits)
        # More units leave less of the mean for the other goals to give up.
        if box and self.operator == "mean" and box.units_min > limits.units_min:
            return self.implied_limits(score, bounds, replace(limits, units_min=box.units_min))
        return box

    def _required_values(self, score: float, ideals: Values) -> Values:
        levels = {goal: ends.satisfaction(ideals[goal]) for goal, ends in self.goals.items()}
        needed = {}
        for goal, ends in self.goals.items():
            others = sum(levels.values()) - levels[goal]
            level = score if self.operator == "least" else len(levels) * score - others
            needed[goal] = ends.value_at(max(level, self.floor - FLOOR_SLACK, 0.0))
        return needed


def _ideals(bounds: Bounds, limits: Limits) -> dict[GoalName, float]:
    """Return the best value that each goal can have, within the bounds and the limits."""
    return {
        "utility": bounds.utility,
        "flexibility": min(bounds.flexibility, limits.flexibility_max),
        "units": max(bounds.units, limits.units_min),
        "cost": bounds.cost,
        "emissions": bounds.emissions,
    }
