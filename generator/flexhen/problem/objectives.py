"""The objectives that a design is judged by. This is the one list of them."""

import typing
from typing import Literal

GoalName = Literal["utility", "flexibility", "units", "cost", "emissions"]
GOALS: tuple[GoalName, ...] = typing.get_args(GoalName)
# The paper's three. They are linear, so a MILP can prove them, and they are the default goals.
LINEAR_GOALS: tuple[GoalName, ...] = GOALS[:3]
Minimised = Literal["cost", "utility", "units", "emissions"]


def maximised(goal: str) -> bool:
    """Whether more of this objective is better."""
    return goal == "flexibility"
