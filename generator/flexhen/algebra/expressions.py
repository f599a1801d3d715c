"""A small indexed algebra: just what these models need, built with Python operators."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Labels = tuple[str, ...]
_next_place = itertools.count().__next__  # files list symbols in the order they were stated


class Copy(NamedTuple):
    """The mark of one of several like symbols or equations, one for each label of an index.

    Files show them all under one name, with that index first.
    """

    name: str
    over: Set
    label: str


@dataclass(eq=False)
class Set:
    """A list of labels. It is also the index that runs over them."""

    name: str
    text: str
    labels: Sequence[str]
    within: Set | None = None
    alias: bool = False  # a second index over `within`
    named_by_user: bool = False
    place: int = field(default_factory=_next_place, kw_only=True)
    copy: Copy | None = field(default=None, kw_only=True)

    @property
    def root(self) -> Set:
        return self.within.root if self.within else self

    @property
    def next(self) -> Next:
        return Next(self)


@dataclass(frozen=True)
class Next:
    """The label after the current one."""

    of: Set


Index = Set | Next | str


class Expr:
    def __add__(self, other: Term) -> Expr:
        return _combine("+", self, other)

    def __sub__(self, other: Term) -> Expr:
        return _combine("-", self, other)

    def __rsub__(self, other: Term) -> Expr:
        return _combine("-", other, self)

    def __radd__(self, other: Term) -> Expr:
        return _combine("+", other, self)

    def __mul__(self, other: Term) -> Expr:
        return _combine("*", self, other)

    def __truediv__(self, other: Term) -> Expr:
        return Op("/", self, lift(other))

    def __pow__(self, other: Term) -> Expr:
        return Op("**", self, lift(other))

    def __le__(self, other: Term) -> Op:
        return Op("<=", self, lift(other))

    def __ge__(self, other: Term) -> Op:
        return Op(">=", self, lift(other))

    def __lt__(self, other: Term) -> Op:
        return Op("<", self, lift(other))

    def __gt__(self, other: Term) -> Op:
        return Op(">", self, lift(other))

    def equals(self, other: Term) -> Op:
        return Op("=", self, lift(other))

    def __and__(self, other: Expr) -> Op:
        return Op("and", self, other)

    def __or__(self, other: Expr) -> Op:
        return Op("or", self, other)

    def __invert__(self) -> Expr:
        return Call("not", (self,))

    def where(self, condition: Expr) -> Expr:
        """This where the condition holds, and zero elsewhere."""
        return Where(self, condition)


Term = Expr | float


@dataclass(eq=False)
class Number(Expr):
    value: float


@dataclass(eq=False)
class Op(Expr):
    operator: str
    left: Expr
    right: Expr


@dataclass(eq=False)
class Call(Expr):
    function: Literal["min", "max", "abs", "not"]
    arguments: tuple[Expr, ...]


@dataclass(eq=False)
class Where(Expr):
    body: Expr
    condition: Expr


@dataclass(eq=False)
class Sum(Expr):
    over: tuple[Set, ...]
    body: Expr
    condition: Expr | None = None
    function: Literal["sum", "smin"] = "sum"


@dataclass(eq=False)
class SumOfCopies(Expr):
    """A sum with one term for each label of an index, in that label's own copies of symbols."""

    over: Set
    terms: Sequence[Expr]

    @property
    def written_out(self) -> Expr:
        return sum(self.terms, Number(0))


@dataclass(eq=False)
class Ref(Expr):
    symbol: Symbol
    indices: tuple[Index, ...]


@dataclass(eq=False)
class Symbol:
    name: str
    text: str
    domain: tuple[Set, ...] = ()
    place: int = field(default_factory=_next_place, kw_only=True)
    copy: Copy | None = field(default=None, kw_only=True)

    def __call__(self, *indices: Index) -> Ref:
        if len(indices) != len(self.domain):
            raise TypeError(f"{self.name} takes {len(self.domain)} indices")
        return Ref(self, indices)


@dataclass(eq=False)
class Parameter(Symbol):
    """Numbers: given as data (0 where absent), or derived by a formula."""

    data: Mapping[Any, float] = field(default_factory=dict)
    formula: Expr | None = None
    table: bool = False  # dense enough to print in rows and columns


@dataclass(eq=False)
class Subset(Symbol):
    """Tuples of labels: listed, or those that pass a test."""

    members: Collection[Labels] = ()
    formula: Expr | None = None


@dataclass(eq=False)
class Variable(Symbol):
    kind: Literal["positive", "free", "binary", "integer"] = "positive"
    lower: Expr | None = None
    upper: Expr | None = None
    start: Expr | None = None  # the level that a solver begins from

    @property
    def is_whole(self) -> bool:
        return self.kind in ("binary", "integer")


@dataclass(eq=False)
class Equation:
    name: str
    text: str
    domain: tuple[Set, ...]
    relation: Op
    condition: Expr | None = None
    copy: Copy | None = field(default=None, kw_only=True)


@dataclass(eq=False)
class Step:
    """One solve. Its objective value may be handed on to a parameter of a later step."""

    name: str
    text: str
    equations: Sequence[Equation]
    objective: Variable
    maximise: bool
    hands_on: Sequence[Ref] = ()

    def symbols(self) -> list[Set | Symbol]:
        """All that the step uses, each after what it depends on."""
        return symbols_of(self.equations, [self.objective, *self.hands_on])


@dataclass(eq=False)
class Program:
    """What one model file holds."""

    title: str
    steps: Sequence[Step]
    results: Sequence[Symbol]  # what a reader of the solution needs
    notes: Sequence[str] = ()
    nonlinear: bool = False
    fidelity: Sequence[str] = ()  # those of the notes that say whether it is exact


Part = Expr | Symbol | Index | None


def lift(term: Term) -> Expr:
    return term if isinstance(term, Expr) else Number(term)


def total(over: Set | tuple[Set, ...], body: Term, where: Expr | None = None) -> Sum:
    return Sum(over if isinstance(over, tuple) else (over,), lift(body), where)


def smallest(over: Set, body: Expr, where: Expr) -> Sum:
    return Sum((over,), body, where, "smin")


def least(*terms: Term) -> Expr:
    return Call("min", tuple(map(lift, terms)))


def greatest(*terms: Term) -> Expr:
    return Call("max", tuple(map(lift, terms)))


def magnitude(term: Expr) -> Expr:
    return Call("abs", (term,))


def scalar(name: str, text: str, value: float) -> Ref:
    return Parameter(name, text, data={(): value})()


def symbols_of(equations: Iterable[Equation], others: Iterable[Part]) -> list[Set | Symbol]:
    parts = list(others)
    for equation in equations:
        parts += [*equation.domain, equation.condition, equation.relation]
    return in_order(parts)


def in_order(parts: Iterable[Part]) -> list[Set | Symbol]:
    found: set[Set | Symbol] = set()

    def visit(part: Part) -> None:
        if not (isinstance(part, Set | Symbol) and part in found):
            for child in children(part):
                visit(child)
            if isinstance(part, Set | Symbol):
                found.add(part)

    for part in parts:
        visit(part)
    return sorted(found, key=lambda symbol: symbol.place)


def children(part: Part) -> Iterator[Part]:
    match part:
        case Ref():
            yield from (*part.indices, part.symbol)
        case Op():
            yield from (part.left, part.right)
        case Sum():
            yield from (*part.over, part.condition, part.body)
        case SumOfCopies():
            yield part.over
            yield from part.terms
        case Call():
            yield from part.arguments
        case Where():
            yield from (part.body, part.condition)
        case Next():
            yield part.of
        case Set():
            yield part.within
        case Variable():
            yield from (*part.domain, part.lower, part.upper, part.start)
            yield part.copy.over if part.copy else None
        case Parameter() | Subset():
            yield from (*part.domain, part.formula)


def _combine(operator: str, first: Term, second: Term) -> Expr:
    """Drop what adds nothing, so that a fixed structure prints without its big-M terms."""
    left, right = lift(first), lift(second)
    if isinstance(right, Number):
        if isinstance(left, Number) and operator == "-":
            return Number(left.value - right.value)
        if right.value == 0:
            return right if operator == "*" else left
    if isinstance(left, Number) and (left.value, operator) in ((0, "+"), (1, "*")):
        return right
    return Op(operator, left, right)
