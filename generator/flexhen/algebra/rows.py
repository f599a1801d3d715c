"""Expand indexed equations into the rows and columns of a linear program.

Each expression is compiled once into a closure over the current labels, and subsets are walked
by their members, so the work grows with the number of coefficients.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from flexhen.algebra.expressions import (
    Call,
    Equation,
    Expr,
    Index,
    Labels,
    Next,
    Number,
    Op,
    Parameter,
    Ref,
    Set,
    Subset,
    Sum,
    SumOfCopies,
    Symbol,
    Variable,
    Where,
)

Column = tuple[Variable, Labels]
Scope = dict[Set, str]
Value = Callable[[Scope], float]
Terms = dict[Column, float]
Linear = Callable[[Scope, float, Terms], float]  # adds its terms, returns its constant

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "**": operator.pow,
    "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min, "max": max, "abs": abs, "not": operator.not_, "sum": sum, "smin": min,
}  # fmt: skip
_NOISE = 1e-11


class Row(NamedTuple):
    equation: Equation
    labels: Labels
    terms: Terms
    sense: str
    limit: float


class Expander:
    def __init__(self) -> None:
        self._lookups: dict[Symbol, Callable[[Labels], float]] = {}
        self._members: dict[Subset, dict[Labels, None]] = {}
        self._bounds: dict[Variable, tuple[Value, Value]] = {}

    def rows(self, equation: Equation) -> Iterator[Row]:
        """A row with no terms is left out if it holds, and kept if it cannot."""
        relation = equation.relation
        left, right = self._linear(relation.left), self._linear(relation.right)
        key = _key(equation.domain)
        for scope in self._walk(equation.domain, equation.condition)({}):
            terms: Terms = {}
            limit = -left(scope, 1.0, terms) - right(scope, -1.0, terms)
            limit = 0.0 if abs(limit) < _NOISE else limit
            terms = {column: value for column, value in terms.items() if abs(value) > _NOISE}
            if terms or not _OPERATORS[relation.operator](0.0, limit):
                yield Row(equation, key(scope), terms, relation.operator, limit)

    def bounds(self, column: Column) -> tuple[float, float]:
        variable, labels = column
        if variable not in self._bounds:
            lower = Number(-math.inf if variable.kind == "free" else 0)
            upper = Number(1 if variable.kind == "binary" else math.inf)
            self._bounds[variable] = (
                self._value(variable.lower or lower),
                self._value(variable.upper or upper),
            )
        scope = dict(zip(variable.domain, labels))
        low, high = self._bounds[variable]
        return low(scope), high(scope)

    def start(self, column: Column) -> float | None:
        """Return the level that a solver begins from, or None if the column has none."""
        variable, labels = column
        return None if variable.start is None else float(self._lookup(variable)(labels))

    def values(self, expr: Expr, over: tuple[Set, ...], where: Expr | None) -> dict[Labels, float]:
        """An expression at each setting of the indices, with every variable at its start."""
        value, key = self._value(expr), _key(over)
        return {key(scope): value(scope) for scope in self._walk(over, where)({})}

    def violations(self, equation: Equation, tolerance: float) -> Iterator[Labels]:
        """The rows that the variables' starts break, by more than this share of their size."""
        relation = equation.relation
        left, right = (
            self.values(side, equation.domain, equation.condition)
            for side in (relation.left, relation.right)
        )
        for labels, value in left.items():
            near = abs(value - right[labels]) <= tolerance * (1 + abs(value))
            if not (near or _OPERATORS[relation.operator](value, right[labels])):
                yield labels

    def members(self, subset: Subset) -> dict[Labels, None]:
        if subset not in self._members:
            found: Iterable[Labels] = subset.members
            if subset.formula is not None:
                found = map(_key(subset.domain), self._walk(subset.domain, subset.formula)({}))
            self._members[subset] = dict.fromkeys(found)
        return self._members[subset]

    def _walk(
        self, over: tuple[Set, ...], condition: Expr | None
    ) -> Callable[[Scope], Iterator[Scope]]:
        """Every setting of the indices that meets the condition. The scope is changed in place."""
        lead = condition
        while isinstance(lead, Op) and lead.operator == "and":
            lead = lead.left
        driven: list[Set] = []
        groups: dict[Labels, list[Labels]] = {(): [()]}
        outer = _key(())
        if isinstance(lead, Ref) and isinstance(lead.symbol, Subset):
            inner = [at for at, index in enumerate(lead.indices) if index in over]
            fixed = [at for at in range(len(lead.indices)) if at not in inner]
            driven = [over[over.index(lead.indices[at])] for at in inner]
            allowed = [set(index.labels) for index in driven]
            outer = _key(tuple(lead.indices[at] for at in fixed))
            groups = {}
            for member in self.members(lead.symbol):
                own = tuple([member[at] for at in inner])
                if all(map(operator.contains, allowed, own)):
                    groups.setdefault(tuple([member[at] for at in fixed]), []).append(own)
            if lead is condition:
                condition = None
        rest = [index for index in over if index not in driven]
        tails = list(itertools.product(*(index.labels for index in rest)))
        indices = driven + rest
        test = None if condition is None else self._value(condition)

        def walk(scope: Scope) -> Iterator[Scope]:
            for head in groups.get(outer(scope), ()):
                for tail in tails:
                    scope.update(zip(indices, head + tail))
                    if test is None or test(scope):
                        yield scope

        return walk

    def _lookup(self, symbol: Symbol) -> Callable[[Labels], float]:
        if symbol not in self._lookups:
            self._lookups[symbol] = self._new_lookup(symbol)
        return self._lookups[symbol]

    def _new_lookup(self, symbol: Symbol) -> Callable[[Labels], float]:
        if isinstance(symbol, Subset):
            return self.members(symbol).__contains__
        if isinstance(symbol, Parameter) and symbol.formula is None:
            data = symbol.data
            return lambda labels: data.get(labels, 0.0)
        source = symbol.formula if isinstance(symbol, Parameter) else getattr(symbol, "start", None)
        if source is None:
            raise TypeError(f"{symbol.name} is a variable where a number is needed")
        formula, domain = self._value(source), symbol.domain
        known: dict[Labels, float] = {}

        def derive(labels: Labels) -> float:
            value = known.get(labels)
            if value is None:
                value = known[labels] = formula(dict(zip(domain, labels)))
            return value

        return derive

    def _value(self, expr: Expr) -> Value:
        match expr:
            case Number(value):
                return lambda scope: value
            case Ref(symbol, indices):
                lookup, key = self._lookup(symbol), _key(indices)
                return lambda scope: lookup(key(scope))
            case Op(name, first, second):
                left, right = self._value(first), self._value(second)
                if name == "and":
                    return lambda scope: bool(left(scope) and right(scope))
                if name == "or":
                    return lambda scope: bool(left(scope) or right(scope))
                apply = _OPERATORS[name]
                return lambda scope: apply(left(scope), right(scope))
            case Call(name, arguments):
                function, parts = _FUNCTIONS[name], [self._value(part) for part in arguments]
                return lambda scope: function(*[part(scope) for part in parts])
            case Where(inner, condition):
                body, test = self._value(inner), self._value(condition)
                return lambda scope: body(scope) if test(scope) else 0.0
            case Sum(over, inner, only, name):
                body, walk, fold = self._value(inner), self._walk(over, only), _FUNCTIONS[name]
                return lambda scope: fold(map(body, walk(scope)))
            case SumOfCopies():
                return self._value(expr.written_out)
        raise TypeError(expr)

    def _linear(self, expr: Expr) -> Linear:
        if not has_variable(expr):
            value = self._value(expr)
            return lambda scope, factor, terms: factor * value(scope)
        match expr:
            case Ref(Variable() as variable, indices):
                key = _key(indices)

                def add(scope: Scope, factor: float, terms: Terms) -> float:
                    column = (variable, key(scope))
                    terms[column] = terms.get(column, 0.0) + factor
                    return 0.0

                return add
            case Op("+" | "-" as name, first, second):
                left, right = self._linear(first), self._linear(second)
                sign = 1.0 if name == "+" else -1.0
                return lambda scope, f, terms: left(scope, f, terms) + right(scope, sign * f, terms)
            case Op("*", first, second):
                first, second = (second, first) if has_variable(first) else (first, second)
                times, body = self._value(first), self._linear(second)
                return lambda scope, f, terms: body(scope, f * times(scope), terms)
            case Op("/", first, second):
                body, by = self._linear(first), self._value(second)
                return lambda scope, f, terms: body(scope, f / by(scope), terms)
            case Where(inner, condition):
                body, test = self._linear(inner), self._value(condition)
                return lambda scope, f, terms: body(scope, f, terms) if test(scope) else 0.0
            case Sum(over, inner, only):
                body, walk = self._linear(inner), self._walk(over, only)
                return lambda scope, f, terms: sum([body(s, f, terms) for s in walk(scope)])
            case SumOfCopies():
                return self._linear(expr.written_out)
        raise TypeError(f"not linear: {expr}")


def has_variable(expr: Expr) -> bool:
    match expr:
        case Ref():
            return isinstance(expr.symbol, Variable)
        case Op():
            return has_variable(expr.left) or has_variable(expr.right)
        case Where() | Sum():
            return has_variable(expr.body)
        case SumOfCopies():
            return any(map(has_variable, expr.terms))
        case Call():
            return any(map(has_variable, expr.arguments))
    return False


def _key(indices: tuple[Index, ...]) -> Callable[[Scope], Labels]:
    if not indices:
        return lambda scope: ()
    sets = [index for index in indices if isinstance(index, Set)]
    if len(sets) < len(indices):
        parts = [_label(index) for index in indices]
        return lambda scope: tuple([part(scope) for part in parts])
    if len(sets) == 1:
        only = sets[0]
        return lambda scope: (scope[only],)
    getter: Callable[[Scope], Any] = operator.itemgetter(*sets)
    return getter


def _label(index: Index) -> Callable[[Scope], str]:
    if isinstance(index, Next):
        after = dict(itertools.pairwise(index.of.labels))
        return lambda scope: after[scope[index.of]]
    return (lambda scope: index) if isinstance(index, str) else operator.itemgetter(index)
