"""Expand equations that multiply, divide or raise variables.

Each such operation stands in its row as a column of its own, and is listed apart. So a row has one
form, whether it is linear or not.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flexhen.algebra.expressions import Expr, Op, Variable
from flexhen.algebra.rows import Column, Expander, Linear, Scope, Terms, has_variable

_OPERATION = Variable("operation", "stands for a product, a quotient or a power")


class Operand(NamedTuple):
    """A constant plus a sum of columns, some of which may stand for operations."""

    constant: float
    terms: Terms


class Operation(NamedTuple):
    operator: str  # "*", "/" or "**"
    left: Operand
    right: Operand


class NonlinearExpander(Expander):
    """An `Expander` for any row. `operations` has what each of its own columns stands for."""

    def __init__(self) -> None:
        super().__init__()
        self.operations: dict[Column, Operation] = {}

    def _linear(self, expr: Expr) -> Linear:
        if not (isinstance(expr, Op) and _is_nonlinear(expr)):
            return super()._linear(expr)
        parts = self._linear(expr.left), self._linear(expr.right)

        def add(scope: Scope, factor: float, terms: Terms) -> float:
            operation = Operation(expr.operator, *(_operand(part, scope) for part in parts))
            return self._add(operation, factor, terms)

        return add

    def _add(self, operation: Operation, factor: float, terms: Terms) -> float:
        """Add an operation to a row's terms and return its constant. Here it may prove linear."""
        operator, left, right = operation
        if operator == "*" and not left.terms:
            left, right = right, left
        if not right.terms and (operator != "**" or right.constant == 1):
            factor *= 1 / right.constant if operator == "/" else right.constant
            for column, rate in left.terms.items():
                terms[column] = terms.get(column, 0.0) + factor * rate
            return factor * left.constant
        if not (left.terms or right.terms):
            return factor * math.pow(left.constant, right.constant)
        column = (_OPERATION, (str(len(self.operations)),))
        self.operations[column], terms[column] = operation, factor
        return 0.0

    def inner_columns(self, terms: Terms) -> Iterator[Column]:
        """Yield the variables that stand within the operations of some terms."""
        for operation in filter(None, map(self.operations.get, terms)):
            for operand in (operation.left, operation.right):
                yield from (column for column in operand.terms if column not in self.operations)
                yield from self.inner_columns(operand.terms)

    def level(self, column: Column, levels: Mapping[Column, float]) -> float:
        """Return a column's value at these levels, of which one that is absent is 0.

        An operation that has no value there gives NaN.
        """
        if column not in self.operations:
            return levels.get(column, 0.0)
        operator, *_ = operation = self.operations[column]
        left, right = (
            x.constant + sum(rate * self.level(inner, levels) for inner, rate in x.terms.items())
            for x in (operation.left, operation.right)
        )
        try:
            if operator == "**":
                return math.pow(max(left, 0.0), right)  # a solver may pass a bound by a trace
            return left * right if operator == "*" else left / right
        except (ArithmeticError, ValueError):
            return math.nan


def _is_nonlinear(expr: Op) -> bool:
    if expr.operator == "*":
        return has_variable(expr.left) and has_variable(expr.right)
    if expr.operator == "/":
        return has_variable(expr.right)
    return expr.operator == "**" and has_variable(expr)


def _operand(part: Linear, scope: Scope) -> Operand:
    terms: Terms = {}
    constant = part(scope, 1.0, terms)
    return Operand(constant, {column: rate for column, rate in terms.items() if rate})
