"""Read a rule's text as comparisons of linear sums. It is parsed, and never evaluated."""

import ast
import itertools
import keyword
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flexhen.errors import suggest
from flexhen.problem.rules import Quantity

MAX_LENGTH = 1000  # characters
MAX_DEPTH = 20  # of brackets, signs and products within one another
_LARGEST = 1e18
_ARGUMENTS = {
    Quantity.DUTY: {1: "A", 2: "HOT, COLD"},
    Quantity.UNITS: {0: "", 1: "A", 2: "HOT, COLD"},
    Quantity.MATCHED: {2: "HOT, COLD"},
    Quantity.SPLITS: {0: "", 1: "A"},
    Quantity.AREA: {0: "", 1: "A", 2: "HOT, COLD"},
    Quantity.INVESTMENT: {0: ""},
    Quantity.EMISSIONS: {0: ""},
}
_EXAMPLE = "as in duty(H1, 'Wash water') <= 500"


class RuleError(ValueError):
    """A fault in a rule's text, with the mend."""

    def __init__(self, text: str, character: int | None = None) -> None:
        super().__init__(text if character is None else f"at character {character}: {text}")


class Call(NamedTuple):
    """A term as it is written: its quantity, and the names in its brackets."""

    quantity: Quantity
    names: tuple[str, ...]


class Comparison(NamedTuple):
    """low <= the sum of each call times its rate <= high"""

    rates: dict[Call, float]
    low: float
    high: float


_Sum = dict[Call | None, float]  # None has the constant


class RuleText:
    """One rule's text, parsed. Raises RuleError."""

    def __init__(self, text: str) -> None:
        self._text = "".join(" " if char.isspace() else char for char in text).strip()
        self._tree = _parsed(self._text)
        self.characters: dict[Call, int] = {}  # where each call first stands
        self.comparisons = self._comparisons()

    def spelt(self, new_names: Mapping[str, str] | None = None) -> str:
        """Return the text in one standard spelling, with any sides named anew."""
        tree = _parsed(self._text)
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            names = ((new_names or {}).get(x, x) for x in map(self._name, call.args))
            call.args = [ast.Name(x) if _is_bare(x) else ast.Constant(x) for x in names]
        return ast.unparse(tree)

    def _character(self, node: ast.expr) -> int:
        """Return where a node starts. The parser counts bytes."""
        return len(self._text.encode()[: node.col_offset].decode(errors="ignore")) + 1

    def _source(self, node: ast.expr) -> str:
        return ast.get_source_segment(self._text, node) or ""

    def _comparisons(self) -> list[Comparison]:
        """Return one for each sign. A sum between two numbers is a single one."""
        tree = self._tree
        if not isinstance(tree, ast.Compare):
            raise RuleError(f"must be one comparison with <=, >= or ==, {_EXAMPLE}")
        sums = [self._sum(node, 0) for node in (tree.left, *tree.comparators)]
        merged: dict[frozenset[tuple[Call, float]], Comparison] = {}
        for sign, node, (left, right) in zip(tree.ops, tree.comparators, itertools.pairwise(sums)):
            if not isinstance(sign, ast.LtE | ast.GtE | ast.Eq):
                raise RuleError("only <=, >= and == can compare", self._character(node))
            rates, low, high = _compared(left, sign, right)
            _, above, below = merged.get(frozenset(rates.items()), (None, -math.inf, math.inf))
            merged[frozenset(rates.items())] = Comparison(rates, max(low, above), min(high, below))
        if any(x.low > x.high for x in merged.values()):
            raise RuleError("has its lower limit above its upper one; swap them")
        return list(merged.values())

    def _sum(self, node: ast.expr, depth: int) -> _Sum:
        if depth > MAX_DEPTH:
            raise RuleError(f"is nested more than {MAX_DEPTH} deep; simplify it")
        whole: _Sum = {}
        for sign, part in _summands(node):
            for call, rate in self._product(part, depth).items():
                whole[call] = whole.get(call, 0.0) + sign * rate
        if not all(abs(rate) <= _LARGEST for rate in whole.values()):
            raise RuleError(f"a number is above {_LARGEST:g}", self._character(node))
        return whole

    def _product(self, node: ast.expr, depth: int) -> _Sum:
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                return {None: float(number) if abs(number) <= _LARGEST else math.inf}
            case ast.Call():
                return {self._call(node): 1.0}
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, inner):
                return _times(self._sum(inner, depth + 1), -1.0 if type(sign) is ast.USub else 1.0)
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return self._sum(node, depth + 1)
            case ast.BinOp(first, ast.Mult() | ast.Div() as operator, second):
                left, right = self._sum(first, depth + 1), self._sum(second, depth + 1)
                if isinstance(operator, ast.Mult) and any(right):
                    left, right = right, left
                if any(right):
                    kind = "a product of two terms" if any(left) else "a division by a term"
                    text = f"{self._source(node)} is {kind}, and a rule must be linear"
                    raise RuleError(
                        f"{text}; multiply terms only by numbers", self._character(node)
                    )
                if isinstance(operator, ast.Div) and not right[None]:
                    raise RuleError("divides by 0", self._character(second))
                return _times(left, 1 / right[None] if type(operator) is ast.Div else right[None])
        text = f"{self._source(node)[:60]} is not a number or a term; write sums of those"
        raise RuleError(f"{text}, {_EXAMPLE}", self._character(node))

    def _call(self, node: ast.Call) -> Call:
        word, character = self._source(node.func)[:60], self._character(node)
        if word not in (known := [quantity.value for quantity in Quantity]):
            raise RuleError(f"{word!r} is not a term; {suggest(word, known)}", character)
        forms = _ARGUMENTS[Quantity(word)]
        if node.keywords or len(node.args) not in forms:
            ways = " or ".join(f"{word}({arguments})" for arguments in forms.values())
            raise RuleError(f"write {ways}", character)
        call = Call(Quantity(word), tuple(map(self._name, node.args)))
        self.characters.setdefault(call, character)
        return call

    def _name(self, node: ast.expr) -> str:
        """Return a side's name. One with no quotes is taken as it is written, as H-1 may be."""
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return node.value
        return self._source(node)


def _parsed(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise RuleError(f"has {len(text)} characters, and the limit is {MAX_LENGTH}; shorten it")
    steps = itertools.accumulate((char in "([{") - (char in ")]}") for char in text)
    if max(steps, default=0) > MAX_DEPTH:
        raise RuleError(f"is nested more than {MAX_DEPTH} deep; simplify it")
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own remarks on odd spellings
            tree = ast.parse(text, mode="eval").body
    except SyntaxError as error:
        mend = "compare sums with <=, >= or ==, and put a name with spaces or signs in quotes"
        raise RuleError(f"cannot be read; {mend}, {_EXAMPLE}", error.offset or None) from None
    except (ValueError, RecursionError, MemoryError):
        raise RuleError(f"cannot be read; write it {_EXAMPLE}") from None
    if "#" in text.encode()[tree.end_col_offset :].decode(errors="ignore"):
        raise RuleError("has a # outside quotes; put a remark after the rule's closing quote")
    return tree


def _is_bare(name: str) -> bool:
    """Return whether a name can stand without quotes."""
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


def _summands(node: ast.expr) -> Iterator[tuple[float, ast.expr]]:
    """Yield the parts of a sum in their order, each with its sign."""
    parts = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        parts.append((1.0 if isinstance(node.op, ast.Add) else -1.0, node.right))
        node = node.left
    yield from [(1.0, node), *reversed(parts)]


def _times(sum_: _Sum, factor: float) -> _Sum:
    return {call: factor * rate for call, rate in sum_.items()}


def _compared(left: _Sum, sign: ast.cmpop, right: _Sum) -> Comparison:
    """Return a comparison with all its terms on one side: the left, unless that has none."""
    is_at_most, is_at_least = not isinstance(sign, ast.GtE), not isinstance(sign, ast.LtE)
    if not any(left):
        left, right, is_at_most, is_at_least = right, left, is_at_least, is_at_most
    differences = {call: left.get(call, 0.0) - right.get(call, 0.0) for call in (*left, *right)}
    limit = 0.0 - differences.get(None, 0.0)
    rates = {call: rate for call, rate in differences.items() if call and rate}
    if not rates:
        raise RuleError(f"compares only numbers; give it a term, {_EXAMPLE}")
    return Comparison(rates, limit if is_at_least else -math.inf, limit if is_at_most else math.inf)
