"""One step of a program in AMPL's text format, with the two files that name its parts.

The format is from D. M. Gay, "Writing .nl Files" (2005), and the order of rows and columns from his
"Hooking Your Solver to AMPL" (1997).
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from flexhen.algebra.nonlinear import Operand
from flexhen.algebra.rows import Column, Row
from flexhen.render.steps import StepFile

# In prefix order: ("number", value), ("column", place), ("sum", count) or an operator.
Token = tuple[str, float]


class NlRow(NamedTuple):
    name: str
    expression: list[Token]  # its nonlinear part, if it has one
    linear: list[tuple[int, float]]  # for every column that it has, by place
    sense: str
    limit: float


class NlFile(StepFile):
    """Nonlinear rows come first, and so do the columns in them. Whole columns follow the others."""

    suffix = ".nl"

    @cached_property
    def _rows(self) -> dict[str, Row]:
        rows = self.all_rows().items()
        return dict(sorted(rows, key=lambda item: self.columns.keys() >= item[1].terms.keys()))

    @cached_property
    def _nonlinear(self) -> set[Column]:
        return {x for row in self._rows.values() for x in self.expander.inner_columns(row.terms)}

    @cached_property
    def order(self) -> list[Column]:
        """The columns, in the order of the file and of a solver's answer to it."""
        nonlinear = self._nonlinear

        def group(column: Column) -> tuple[bool, bool, bool]:
            return column not in nonlinear, column[0].is_whole, column[0].kind == "integer"

        return sorted(self.columns, key=group)

    def row_names(self) -> Iterator[str]:
        """Yield the lines of the .row file."""
        return (f"{name}\n" for name in (*self._rows, "objective"))

    def column_names(self) -> Iterator[str]:
        """Yield the lines of the .col file."""
        return (f"{self.columns[column]}\n" for column in self.order)

    def __iter__(self) -> Iterator[str]:
        place = {column: at for at, column in enumerate(self.order)}
        rows = [self._row(name, row, place) for name, row in self._rows.items()]
        uses = Counter(at for row in rows for at, _ in row.linear)
        whole = Counter(
            "nonlinear" if x in self._nonlinear else x[0].kind for x in place if x[0].is_whole
        )
        starts = ((at, self.expander.start(column)) for column, at in place.items())
        return self._filled(
            "nl/model.nl.j2",
            rows=rows,
            names=[self.columns[column] for column in place],
            bounds=[[None if math.isinf(x) else x for x in self.expander.bounds(c)] for c in place],
            starts=[(at, level) for at, level in starts if level is not None],
            objective=place[self.objective],
            nonlinear_columns=len(self._nonlinear),
            whole=whole,
            entries_so_far=list(itertools.accumulate(uses[at] for at in range(len(place)))),
        )

    def _row(self, name: str, row: Row, place: dict[Column, int]) -> NlRow:
        linear = dict.fromkeys(self.expander.inner_columns(row.terms), 0.0)
        linear |= {column: rate for column, rate in row.terms.items() if column in place}
        others = {column: rate for column, rate in row.terms.items() if column not in place}
        expression = list(self._tokens(Operand(0.0, others), place)) if others else []
        entries = sorted((place[column], rate) for column, rate in linear.items())
        return NlRow(name, expression, entries, row.sense, row.limit)

    def _tokens(self, operand: Operand, place: dict[Column, int]) -> Iterator[Token]:
        has_constant = bool(operand.constant) or not operand.terms
        if (count := len(operand.terms) + has_constant) > 1:
            yield ("sum", count) if count > 2 else ("+", 0)
        for column, rate in operand.terms.items():
            if rate != 1:
                yield from (("*", 0), ("number", rate))
            if column in place:
                yield "column", place[column]
            else:
                operator, left, right = self.expander.operations[column]
                yield operator, 0
                yield from self._tokens(left, place)
                yield from self._tokens(right, place)
        if has_constant:
            yield "number", operand.constant
