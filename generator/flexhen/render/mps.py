"""One step of a linear program as a free-form MPS file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from flexhen.algebra.rows import Column
from flexhen.render.steps import StepFile


class MpsColumn(NamedTuple):
    name: str
    is_whole: bool
    entries: list[tuple[str, float]]  # by row
    low: float | None  # None is unbounded
    high: float | None


class MpsFile(StepFile):
    """Its columns stand in the order of the LP file, so one numbered solution fits both."""

    suffix = ".mps"

    def __iter__(self) -> Iterator[str]:
        rows = self.all_rows()
        entries: dict[Column, list[tuple[str, float]]] = {column: [] for column in self.columns}
        for name, row in rows.items():
            for column, value in row.terms.items():
                entries[column].append((name, value))
        columns = []
        for column, name in self.columns.items():
            low, high = (None if math.isinf(x) else x for x in self.expander.bounds(column))
            columns.append(MpsColumn(name, column[0].is_whole, entries[column], low, high))
        return self._filled("mps/model.mps.j2", rows=rows, columns=columns)
