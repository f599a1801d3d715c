"""A program as one GAMS file. The templates hold the syntax; this file prepares what they print."""

import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from flexhen.algebra.copies import Merged
from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Labels,
    Op,
    Parameter,
    Program,
    Ref,
    Set,
    Subset,
    Symbol,
    Variable,
    Where,
    in_order,
)
from flexhen.algebra.rows import Expander
from flexhen.render.names import Names, number
from flexhen.render.templates import fill

USUAL_SOLVER = "cplex"  # the paper's
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "**": 7}
_COMPARISON = 4
_MODEL_TYPES = {  # by whether it is nonlinear, and whether it has whole numbers
    (False, False): "lp", (False, True): "mip", (True, False): "nlp", (True, True): "minlp",
}  # fmt: skip


class GamsFile:
    """Iterate over it for the text. It can also read the levels that it wrote."""

    suffix = ".gms"

    def __init__(
        self,
        program: Program,
        templates: Path | None = None,
        solver: str = "",
        stem: str | None = None,
    ) -> None:
        """`solver` is one of GAMS's, or "none" for its default. Results go to `stem`.put.

        With no stem, the file is one step of a run, whose driver sets the gap.
        """
        self._names = Names(in_order(x for step in program.steps for x in step.symbols()))
        self._merged, self._templates, self._stem = Merged(program), templates, stem
        self._program = program = self._merged.program
        usual = "none" if program.nonlinear else USUAL_SOLVER
        self._solver = None if (solver or usual) == "none" else solver or usual
        self._symbols = in_order(symbol for step in program.steps for symbol in step.symbols())

    def __iter__(self) -> Iterator[str]:
        symbols, steps = self._symbols, self._program.steps
        given = [x for x in symbols if isinstance(x, Parameter | Subset) and x.formula is None]
        parameters = [x for x in given if isinstance(x, Parameter)]
        tables = [x for x in parameters if x.table and x.data]
        equations: list[Equation] = list(dict.fromkeys(e for s in steps for e in s.equations))
        is_mip = any(isinstance(x, Variable) and x.is_whole for x in symbols)
        return fill(
            "gams/model.gms.j2",
            self._templates,
            program=self._program,
            mip=self._solver,
            driven=self._stem is None,
            put_file=f"{self._stem or 'model'}.put",
            legend=self._names.legend(),
            sets=[x for x in symbols if isinstance(x, Set)],
            subsets=[x for x in given if isinstance(x, Subset)],
            tables=tables,
            parameters=[x for x in parameters if x not in tables],
            derived=[x for x in symbols if isinstance(x, Parameter | Subset) and x not in given],
            variables=[x for x in symbols if isinstance(x, Variable)],
            equations=equations,
            results=[x for x in self._program.results if x in symbols],
            is_mip=is_mip,
            model_type=_MODEL_TYPES[self._program.nonlinear, is_mip],
            kind=lambda node: type(node).__name__,
            binding=_binding,
            labels=lambda index: [self._names.of(index)[label] for label in index.labels],
            key=self._key,
            spelt=self._spelt,
            grid=self._grid,
        )

    def _key(self, symbol: Symbol, labels: Labels) -> list[str]:
        return self._names.safe(symbol.domain, labels)

    def _spelt(self, ref: Ref) -> list[Index]:
        """Return a reference's indices, with each label as the file has it."""
        pairs = zip(ref.indices, ref.symbol.domain)
        return [self._names.of(over).get(x, x) if isinstance(x, str) else x for x, over in pairs]

    def _grid(self, table: Parameter) -> Iterator[str]:
        """Aligned lines. Columns have room to spare, so that one new number changes one line."""
        *rows, columns = table.domain
        lines = [["", *(self._names.of(columns)[label] for label in columns.labels)]]
        for row in itertools.product(*(index.labels for index in rows)):
            if any((*row, column) in table.data for column in columns.labels):
                cells = [number(table.data.get((*row, column), 0)) for column in columns.labels]
                lines.append([".".join(self._names.safe(rows, row)), *cells])
        usual = 13 if rows[-1].named_by_user else 2
        first, *widths = [max(map(len, column)) for column in zip(*lines)]
        for label, *cells in lines:
            padded = (cell.rjust(max(usual, width) + 2) for cell, width in zip(cells, widths))
            yield label.ljust(first) + "".join(padded)

    def is_void(self) -> bool:
        """Whether a row with no terms cannot hold, or a variable's bounds cross.

        Other solvers call such a model infeasible, and GAMS calls it an error.
        """
        expander = Expander()
        equations = (equation for step in self._program.steps for equation in step.equations)
        for row in (row for equation in equations for row in expander.rows(equation)):
            bounds = map(expander.bounds, row.terms)
            if not row.terms or any(low > high + 1e-9 * (1 + abs(high)) for low, high in bounds):
                return True
        return False

    def read(self, values: Mapping[str, float]) -> dict[str, dict[Labels, float]]:
        variables = {x.name: x for x in self._symbols if isinstance(x, Variable)}
        found: dict[str, dict[Labels, float]] = {}
        for column, value in values.items():
            name, *labels = re.split(r"[(,]", column.removesuffix(")"))
            if variable := variables.get(name.lower()):
                own, original = variable.name, self._names.original(variable.domain, labels)
                if copies := self._merged.copies.get(variable):
                    own, original = copies[original[0]].name, original[1:]
                found.setdefault(own, {})[original] = value
        return found


def _binding(expr: Expr) -> int:
    """How tightly an expression holds together, for leaving out needless brackets."""
    if isinstance(expr, Op):
        return _BINDING.get(expr.operator, _COMPARISON)
    if isinstance(expr, Where):
        return 7
    return 3 if getattr(expr, "function", "") == "not" else 8
