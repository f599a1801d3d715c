"""Where a search stands: for the methods, and for the user's progress lines."""

import math
from dataclasses import dataclass

from flexhen.network.design import Design


@dataclass(frozen=True)
class Progress:
    """The best network so far in a step, and what is not yet ruled out."""

    step: str
    seconds: float
    utility: float | None
    flexibility: float | None
    units: int | None
    gap: float | None
    done: bool
    cost: float | None = None
    utility_unit: str = ""
    flexibility_unit: str = ""
    share: float | None = None  # that is done, of a step that seeks no network
    at_once: bool = False  # whether the next report will be long in coming


@dataclass(frozen=True)
class Outcome:
    """The incumbent of a search, its score, and an upper bound on the score."""

    design: Design | None
    score: float
    bound: float
    proven: bool

    @property
    def gap(self) -> float | None:
        """The gap as a share. None with no network, or with no bound but 0, which says nothing."""
        if self.proven:
            return 0.0
        if not (self.bound and math.isfinite(self.bound - self.score)):
            return None
        size = max(abs(self.bound), abs(self.score), 1e-9)
        return min(1.0, max(0.0, self.bound - self.score) / size)
