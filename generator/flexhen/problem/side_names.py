"""What a name stands for, where a problem file names a side of a unit."""

import itertools

from flexhen.errors import suggest
from flexhen.problem.entries import is_hot, mains_of_sections, utilities_and_pumps
from flexhen.problem.schema import MatchEntry, Problem


class SideNames:
    """The names that may stand for a side of a unit.

    A zone stands for its streams, and a main for its sections too.
    """

    def __init__(self, problem: Problem) -> None:
        utilities = utilities_and_pumps(problem)
        self.streams = frozenset(stream.name for stream in problem.streams)
        self.hot = [x.name for x in problem.streams if is_hot(x)]
        self.cold = [x.name for x in problem.streams if not is_hot(x)]
        self.hot += [x.name for x in utilities if x.kind != "cold"]
        self.cold += [x.name for x in utilities if x.kind != "hot"]
        self.zone_of = {x.name: x.zone for x in problem.streams if x.zone}
        self.zone_of |= {x.name: x.zone for x in problem.heat_pumps or () if x.zone}
        self.zones = list(dict.fromkeys(self.zone_of.values()))
        self.main_of = mains_of_sections(problem)

    def on(self, side: str, name: str) -> frozenset[str]:
        """Return the "hot" or "cold" sides that a name stands for, which may be none."""
        sides = getattr(self, side)
        return frozenset(x for x in sides if name in (x, self.zone_of.get(x), self.main_of.get(x)))

    def fault(self, side: str, name: str) -> str:
        """Return why a name stands for no "hot" or "cold" side, or else no text."""
        if self.on(side, name):
            return ""
        if name in self.zones:
            return f"the zone {name!r} has no {side} stream; name another"
        kinds = "stream, a utility or a zone" if self.zones else "stream or utility"
        known = [*getattr(self, side), *self.zones]
        return f"{name!r} is not a {side} {kinds}; {suggest(name, known)}"

    def pairs(self, match: MatchEntry) -> frozenset[tuple[str, str]]:
        """Return the pairs of sides that an entry stands for."""
        pairs = itertools.product(self.on("hot", match.hot), self.on("cold", match.cold))
        return frozenset(pair for pair in pairs if not self.streams.isdisjoint(pair))

    def across_zones(self) -> frozenset[tuple[str, str]]:
        """Return the pairs of sides that lie in two different zones."""
        hot, cold = ([x for x in names if x in self.zone_of] for names in (self.hot, self.cold))
        pairs = itertools.product(hot, cold)
        return frozenset((a, b) for a, b in pairs if self.zone_of[a] != self.zone_of[b])
