"""One step of a program as a CPLEX LP file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from flexhen.algebra.expressions import Equation
from flexhen.render.names import number
from flexhen.render.steps import StepFile


class NamedRow(NamedTuple):
    name: str
    terms: list[tuple[str, str, str]]  # sign, size (empty for 1), column
    sense: str
    limit: str


class LpFile(StepFile):
    """Its rows are made as the template prints them, so a large model is never held whole."""

    suffix = ".lp"

    def __iter__(self) -> Iterator[str]:
        self._numbers: dict[float, tuple[str, str]] = {}
        return self._filled(
            "lp/model.lp.j2", rows=self._rows, bounds=self._bounds, binaries=self._binaries
        )

    def _rows(self, equation: Equation) -> Iterator[NamedRow]:
        columns, numbers = self.columns, self._numbers
        for name, row in self.rows_of(equation):
            terms = []
            for column, value in row.terms.items():
                if value not in numbers:
                    size = number(abs(value))
                    numbers[value] = ("-" if value < 0 else "+", "" if size == "1" else f"{size} ")
                terms.append((*numbers[value], columns[column]))
            yield NamedRow(name, terms, row.sense, number(row.limit))

    def _bounds(self) -> Iterator[tuple[str | None, str, str | None]]:
        """Those that are not the format's default; None is unbounded."""
        for column, name in self.columns.items():
            low, high = self.expander.bounds(column)
            if column[0].kind != "binary" and (low, high) != (0, math.inf):
                ends = [None if math.isinf(end) else number(end) for end in (low, high)]
                yield ends[0], name, ends[1]

    def _binaries(self) -> list[str]:
        return [name for (variable, _), name in self.columns.items() if variable.kind == "binary"]
