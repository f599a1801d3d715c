"""Chen and Hung's two phases, for every kind of search.

Phase I raises the least satisfaction of any goal. Phase II then raises the mean satisfaction, and
keeps every goal at the floor that phase I reached.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from flexhen.search import tuning
from flexhen.search.clock import Clock
from flexhen.search.incumbent import Incumbent
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.outcome import Outcome


class Phase(NamedTuple):
    """One objective of a search, and where the search left it."""

    objective: Objective
    outcome: Outcome


class Phases:
    """The objectives of one search: a `first` one, and maybe the phase II that follows from it."""

    def __init__(self, first: Objective, incumbent: Incumbent, with_second: bool = False) -> None:
        self.first, self._incumbent, self._with_second = first, incumbent, with_second
        self._second: FuzzyObjective | None = None

    def second(self) -> FuzzyObjective | None:
        """Return phase II at the best floor so far, or None if it has none or is not wanted.

        It is the same object until the floor rises, so a search may start on it early.
        """
        if not (self._with_second and isinstance(self.first, FuzzyObjective)):
            return None
        floor = self.first.score(self._incumbent.best(self.first))
        if floor == -math.inf:
            return None
        if self._second is None or floor > self._second.floor + tuning.RESOLUTION / 10:
            self._second = self.first.second_phase(floor)
        return self._second

    def in_turn(
        self, search: Callable[[Objective], Outcome], clock: Clock, first_share: float = 1.0
    ) -> list[Phase]:
        """Run a search for each objective. If there are two, the first gets a share of the time."""
        with clock.at_most(clock.seconds_left * first_share if self._with_second else math.inf):
            done = [Phase(self.first, search(self.first))]
        if second := self.second():
            done.append(Phase(second, search(second)))
        return done
