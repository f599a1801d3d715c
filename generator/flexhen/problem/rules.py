"""A rule as one linear form: low <= a sum of terms <= high.

The model, the annealer, sizing, the proof and the audit all take this form. `rule_text.py` makes it
of a user's text, and `declarations.py` of the other keys that state one.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from flexhen.problem.network import Network, Unit

Names = frozenset[str] | None  # None stands for every side


class Quantity(StrEnum):
    """What a term adds up. Each value is its name in a rule."""

    DUTY = "duty"
    UNITS = "units"
    MATCHED = "matched"
    SPLITS = "splits"
    AREA = "area"
    INVESTMENT = "investment"
    EMISSIONS = "emissions"


OF_STRUCTURE = frozenset({Quantity.UNITS, Quantity.MATCHED, Quantity.SPLITS})
OF_AREAS = frozenset({Quantity.AREA, Quantity.INVESTMENT})


class Term(NamedTuple):
    """A multiple of one quantity, over the units between some hot sides and some cold ones.

    Splits are those of the streams that either side names or, with neither, of all streams.
    """

    quantity: Quantity
    rate: float
    hot: Names = None
    cold: Names = None

    def covers(self, unit: Unit) -> bool:
        """Return whether a unit counts in this term."""
        is_hot = self.hot is None or unit.hot in self.hot
        return is_hot and (self.cold is None or unit.cold in self.cold)

    def count_in(self, network: Network) -> int:
        """Return the units, the match or the splits that a term of structure finds in a network."""
        if self.quantity is Quantity.SPLITS:
            streams = self.hot or self.cold or network.routes
            return sum(len(x.branches) - 1 for name in streams for x in network.splits(name))
        count = sum(map(self.covers, network.exchangers))
        return min(count, 1) if self.quantity is Quantity.MATCHED else count


@dataclass(frozen=True)
class Rule:
    """low <= constant + terms <= high.

    One with a duty holds at each period's nominal point or, if `everywhere`, at every point of the
    envelope. Any other holds for the plant as a whole.
    """

    name: str
    place: str  # where the problem file states it. Empty for one that cannot be dropped
    text: str
    terms: tuple[Term, ...]
    low: float = -math.inf
    high: float = math.inf
    everywhere: bool = False
    size: float = 1.0  # a usual value of its sum, of which tolerances and penalties are shares
    constant: float = 0.0  # the terms whose values are known already
    # These are of one that stands for an entry of design.required.
    required: tuple[str, str] | None = None
    fault: str = ""  # what it means to break it
    is_physical: bool = False  # a cap, a main or a pump: no plant can run beyond it
    cap_of: str | None = None  # the side whose max_duty it is

    @cached_property
    def quantities(self) -> frozenset[Quantity]:
        return frozenset(term.quantity for term in self.terms)

    @property
    def is_structural(self) -> bool:
        """Whether the choice of units alone decides it."""
        return self.quantities <= OF_STRUCTURE

    @property
    def needs_areas(self) -> bool:
        return not self.quantities.isdisjoint(OF_AREAS)

    @property
    def has_duties(self) -> bool:
        """Whether it has a value of its own in each period."""
        return Quantity.DUTY in self.quantities

    @property
    def is_of_one_point(self) -> bool:
        """Whether, for a given structure, it is a row on the duties at one operating point."""
        return self.quantities - OF_STRUCTURE == {Quantity.DUTY}

    @property
    def is_declared(self) -> bool:
        """Whether it is one of [rules], and does not stand for another key."""
        return not self.fault

    @property
    def subject(self) -> str:
        """Its name in a sentence."""
        return f"the rule {self.name} ({self.text})" if self.is_declared else self.text

    def excess(self, value: float) -> float:
        """Return how far a value of its sum lies beyond its limits. Within them it is negative."""
        return max(self.low - value, value - self.high)

    def rate_of(self, quantity: Quantity, unit: Unit) -> float:
        """Return its coefficient on one unit's duty, or on its area."""
        return sum(x.rate for x in self.terms if x.quantity is quantity and x.covers(unit))

    def given(self, network: Network) -> "Rule":
        """Return the rule for one network, whose terms of structure are then constant."""
        known = [term for term in self.terms if term.quantity in OF_STRUCTURE]
        if not known:
            return self
        constant = self.constant + sum(term.rate * term.count_in(network) for term in known)
        terms = tuple(term for term in self.terms if term.quantity not in OF_STRUCTURE)
        return replace(self, terms=terms, constant=constant)

    def beside(self, network: Network) -> "Rule":
        """Return the rule for the other units of a plant that also has these, out of service."""
        terms, constant = [], self.constant
        for term in self.terms:
            is_counted = term.quantity in (Quantity.UNITS, Quantity.MATCHED)
            count = term.count_in(network) if is_counted else 0
            constant += term.rate * count
            if not (count and term.quantity is Quantity.MATCHED):
                terms.append(term)
        return replace(self, terms=tuple(terms), constant=constant)

    def needs(self, unit: Unit, quantities: Iterable[Quantity] = OF_STRUCTURE | OF_AREAS) -> bool:
        """Return whether taking an idle unit away could break it, by one of these quantities."""
        return any(
            self.everywhere or math.isfinite(self.low if term.rate > 0 else self.high)
            for term in self.terms
            if term.quantity in quantities and term.covers(unit)
        )

    @property
    def least_area(self) -> float:
        """The area that it asks of its units together, if it asks nothing else of them, or 0."""
        rates = {term.rate for term in self.terms}
        if self.quantities != {Quantity.AREA} or len(rates) > 1 or min(rates) < 0:
            return 0.0
        return max(0.0, (self.low - self.constant) / min(rates))


def emissions_cap(most: float) -> Rule:
    """Return the rule by which a search keeps to a limit on its goal of emissions."""
    terms, text = (Term(Quantity.EMISSIONS, 1.0),), "the limit on emissions"
    return Rule(
        "emissions", "", text, terms, high=most, size=most or 1.0, fault=f"it passes {text}"
    )


def physical_rule(name: str, text: str, terms: Iterable[Term], low: float, high: float) -> Rule:
    """Return a limit on utilities' duties that holds at every operating point."""
    return Rule(
        name, "", text, tuple(terms), low, high, everywhere=True, is_physical=True,
        fault=f"it does not keep {text}",
    )  # fmt: skip


def pump_size_cap(pump: str, size: float) -> Rule:
    """Return the rule that a heat pump gives no more heat than the size that it is built in."""
    term = Term(Quantity.DUTY, 1.0, hot=frozenset([pump]))
    rule = physical_rule(f"size {pump}", f"the size of {pump}", [term], -math.inf, size)
    return replace(rule, size=size or 1.0)
