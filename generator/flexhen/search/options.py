"""What the user chose for a run's searches."""

from dataclasses import dataclass
from typing import Literal

# "plain" is vertex generation on the paper's model, with no cuts: the yardstick for the others.
# "written" solves only the whole model, since a user's template has changed it.
Strategy = Literal["critical", "all", "plain", "written"]


@dataclass(frozen=True)
class SearchOptions:
    """The user's choices of strategy, threads, gap and seed."""

    strategy: Strategy = "critical"
    threads: int = 1
    gap: float = 0.0
    seed: int = 0
    patience: float = 1.0  # the share of the usual wait for a gain that annealing is given
    sizes_only_the_best: bool = False  # of the annealer's networks, and only once it has ended
