"""What the formats that hold one step share: its rows written out, and its columns by name."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from flexhen.algebra.expressions import Equation, Labels, Program, Step
from flexhen.algebra.nonlinear import NonlinearExpander
from flexhen.algebra.rows import Column, Row
from flexhen.render.names import Names
from flexhen.render.templates import fill


class StepFile:
    """One step of a program as a file. Iterate over it for the text.

    `columns` has each column's name, in the order of first use, once the rows have been made.
    """

    suffix = ""

    def __init__(self, program: Program, step: Step, templates: Path | None = None) -> None:
        self.program, self.step, self._templates = program, step, templates
        self.names = Names(step.symbols())
        self.expander = NonlinearExpander()
        self.objective: Column = (step.objective, ())
        self.columns: dict[Column, str] = {self.objective: step.objective.name}

    def __iter__(self) -> Iterator[str]:
        raise NotImplementedError

    def _filled(self, template: str, **context: Any) -> Iterator[str]:
        shared = {"program": self.program, "step": self.step, "legend": self.names.legend()}
        return fill(template, self._templates, **shared, **context)

    def rows_of(self, equation: Equation) -> Iterator[tuple[str, Row]]:
        """Yield an equation's rows with their names, and note their columns."""
        columns, expander = self.columns, self.expander
        for row in expander.rows(equation):
            if not row.terms:  # a row that nothing can meet still needs a column to be read
                row = row._replace(terms={self.objective: 0.0})
            inner = expander.inner_columns(row.terms) if expander.operations else ()
            for column in (*row.terms, *inner):
                if column not in columns and column not in expander.operations:
                    columns[column] = self.names.spelt(*column)
            yield self.names.spelt(equation, row.labels), row

    def all_rows(self) -> dict[str, Row]:
        """Return every row by its name."""
        return {name: row for x in self.step.equations for name, row in self.rows_of(x)}

    def read(self, values: Mapping[str, float]) -> dict[str, dict[Labels, float]]:
        """Return a solver's values by variable and labels, from those by the columns' names."""
        found: dict[str, dict[Labels, float]] = {}
        for (variable, labels), name in self.columns.items():
            if name in values:
                found.setdefault(variable.name, {})[labels] = values[name]
        return found
