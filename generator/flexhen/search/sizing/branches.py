"""The held branches of a network in one period, whose shares of the flow sizing may change."""

from collections.abc import Iterator, Sequence

import numpy as np

from flexhen.model.variables import LEAST_FRACTION
from flexhen.problem.case import Case
from flexhen.problem.envelope import Place
from flexhen.problem.network import Fractions, Network, Route, Split, Unit, units_along
from flexhen.search.sizing.blocks import Floats

SMALLEST_BRANCH = 10 * LEAST_FRACTION
Branch = tuple[str, tuple[Unit, ...]]  # its stream, and all its units


class Branches:
    """Each branch has a number, and a share of its stream's whole flow.

    A duty moves a temperature by more in a branch, as one over that share.
    """

    def __init__(self, case: Case, held: Network | None, resplit: bool) -> None:
        """`held` has the splits to start from, and is None where they mix isothermally.

        With `resplit`, no flow goes round all the branches of a split.
        """
        self._resplit = resplit
        self._least_asked = case.equipment.min_fraction if resplit else 0.0
        self.least = max(SMALLEST_BRANCH, self._least_asked)
        self.keys: list[Branch] = []
        self.splits: list[tuple[int | None, list[int]]] = []  # each in a branch, with its own
        self._shares: list[float] = []
        self._around: dict[tuple[Unit, str], int] = {}  # the narrowest branch that a unit is in
        self._upstream: dict[Place, dict[Unit, int]] = {}
        for stream in case.streams if held else ():
            route = held.routes.get(stream.name, ()) if held else ()
            self._follow(stream.name, int(not stream.hot), route, None, {})
        self.start = np.array(self._shares)
        self.latent = np.array([case.stream[name].latent for name, _ in self.keys], bool)

    def _follow(
        self, name: str, side: int, route: Route, within: int | None, before: dict[Unit, int]
    ) -> None:
        """Note the branches along a route. `before` has the duties upstream that are in one."""
        for step in route:
            after = before | ({} if within is None else dict.fromkeys(units_along([step]), within))
            if isinstance(step, Split):
                for branch, number in self._numbered(name, step, within):
                    self._follow(name, side, branch, number, before)
            elif within is not None:
                self._around[step, name] = within
                self._upstream[Place(step, side, False)] = before
                self._upstream[Place(step, side, True)] = after
            before = after

    def _numbered(
        self, name: str, split: Split, within: int | None
    ) -> list[tuple[Route, int | None]]:
        """Give a split's branches their numbers, each wide enough to have a temperature."""
        given = [(x, y) for x, y in zip(split.branches, split.fractions or ()) if x]
        if len(given) == 1 and (self._resplit or given[0][1] >= 1):
            return [(given[0][0], within)]
        flow = 1.0 if within is None else self._shares[within]
        flows = [max(flow * fraction, SMALLEST_BRANCH) for _, fraction in given]
        whole = sum(flows) if self._resplit else max(flow, sum(flows))
        numbers = list(range(len(self.keys), len(self.keys) + len(given)))
        self.keys += [(name, tuple(units_along(branch))) for branch, _ in given]
        self._shares += _none_below(self._least_asked, [flow * x / whole for x in flows])
        self.splits.append((within, numbers))
        return [(branch, number) for (branch, _), number in zip(given, numbers)]

    def upstream_of(self, place: Place) -> Iterator[tuple[Unit, int]]:
        """Yield each unit whose duty moves a place within a branch, with that branch."""
        yield from self._upstream.get(place, {}).items()

    def fractions(self, shares: Floats) -> Fractions:
        """Return the share of its stream through each unit that is in a branch."""
        return {key: float(shares[number]) for key, number in self._around.items()}

    def shared_with(self, other: "Branches") -> Iterator[tuple[int, int]]:
        """Yield the two numbers of each branch whose whole split another period has too."""
        theirs = {tuple(other.keys[x] for x in own): own for _, own in other.splits}
        for _, own in self.splits:
            yield from zip(own, theirs.get(tuple(self.keys[x] for x in own), ()))


def _none_below(least: float, shares: Sequence[float]) -> list[float]:
    """Return a split's fractions with none below the least. The wider give what the narrow lack."""
    lacking, spare = (sum(max(0.0, way * (least - x)) for x in shares) for way in (1, -1))
    if not 0 < lacking <= spare:
        return list(shares)
    return [least + max(0.0, share - least) * (1 - lacking / spare) for share in shares]
