"""How a rule is written in any model: its name, its sums over some sides, and its limits."""

import math
import re
from collections.abc import Callable, Iterator, Sequence

from flexhen.algebra.expressions import Equation, Expr, Index, Number, Set, Subset, total
from flexhen.files import to_ascii
from flexhen.problem.rules import Names, Rule, Term

Indices = tuple[Index, ...]  # of one unit: its hot side, its cold side and any stage
_NAME_LENGTH = 40
_SUFFIXES = ("", "_low", "_high", "_if", "_only_if")


class RuleNames:
    """The names and the subsets of one model's rules. Each is readable, and safe in any file."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._subsets: dict[tuple[Set, frozenset[str]], Subset] = {}

    def new(self, text: str) -> str:
        """Return a name like this text that no other has, even with a suffix."""
        plain = re.sub(r"[^a-z0-9]+", "_", to_ascii(text).lower())[:_NAME_LENGTH].strip("_")
        name, count = plain, 1
        while any(name + suffix in self._taken for suffix in _SUFFIXES):
            count += 1
            name = f"{plain}_{count}"
        self._taken.update(name + suffix for suffix in _SUFFIXES)
        return name

    def of(self, rule: Rule) -> str:
        """Return the name of a rule's equations."""
        return self.new(f"rule {rule.name}" if rule.is_declared else rule.name)

    def among(self, over: Set, names: frozenset[str]) -> Expr:
        """Return the condition that an index is one of these sides."""
        own = names.intersection(over.labels)
        if (over, own) not in self._subsets:
            name, members = f"sides{len(self._subsets) + 1}", [(x,) for x in sorted(own)]
            self._subsets[over, own] = Subset(name, "sides in a rule", (over,), members)
        return self._subsets[over, own](over)

    def sum(
        self,
        term: Term,
        over: tuple[Set, ...],
        body: Callable[[Indices], Expr],
        where: Callable[[Indices], Expr],
    ) -> Expr:
        """Return a sum over the units that a term covers. `over` has their two sides first."""
        indices: list[Index] = list(over)
        conditions = []
        sides: tuple[Names, Names] = term.hot, term.cold
        for at, names in enumerate(sides):
            own = [label for label in over[at].labels if names is None or label in names]
            if not own:
                return Number(0)
            if names is not None and len(own) == 1:
                indices[at] = own[0]
            elif names is not None and len(own) < len(over[at].labels):
                conditions.append(self.among(over[at], names))
        condition = where(tuple(indices))
        for more in conditions:
            condition = condition & more
        if summed := tuple(index for index in indices if isinstance(index, Set)):
            return total(summed, body(tuple(indices)), condition)
        return body(tuple(indices)).where(condition)


def weighted_sum(parts: Sequence[tuple[float, Expr]]) -> Expr:
    """Return the sum of each expression times its rate, with those that are added first."""
    whole: Expr = Number(0)
    for rate, part in sorted(parts, key=lambda pair: pair[0] < 0):
        product = Number(abs(rate)) * part
        whole = whole + product if rate > 0 else whole - product
    return whole


def limits_on(name: str, rule: Rule, form: Expr, scale: float) -> Iterator[Equation]:
    """Yield a rule's one or two equations, on a form of its terms that is divided by `scale`."""
    low, high = ((limit - rule.constant) / scale for limit in (rule.low, rule.high))
    if low == high:
        yield Equation(name, rule.text, (), form.equals(low))
        return
    is_range = math.isfinite(high - low)
    if low > -math.inf:
        yield Equation(f"{name}_low" if is_range else name, rule.text, (), form >= low)
    if high < math.inf:
        yield Equation(f"{name}_high" if is_range else name, rule.text, (), form <= high)
