"""Small linear and mixed-integer programs, solved in memory on HiGHS.

They run, size and check networks, and prove nothing, so they need not go to the user's solver.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from enum import Enum, auto
from typing import Any

from flexhen.errors import AuditError

# The dual simplex method gives up on some programs that are only just infeasible.
_OTHER_METHODS = (
    ("presolve", "off"), ("simplex_strategy", 4), ("presolve", "on"), ("solver", "ipm"),
)  # fmt: skip
_FEASIBLE = 5e-7  # the violation of all rows together that is still rounding
_checks = ContextVar[tuple[Callable[[], None], ...]]("checks", default=())


class Undecided(AuditError):
    """No method could tell whether a network runs at some point."""


class SolveStatus(Enum):
    OPTIMAL = auto()
    NODE_LIMIT = auto()  # a mixed-integer program stopped early, with a solution
    INFEASIBLE = auto()
    UNDECIDED = auto()
    TOO_MANY_CUTS = auto()


@contextlib.contextmanager
def before_each_program(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` before each solve inside. If it raises, it ends any long step at once."""
    token = _checks.set((*_checks.get(), check))
    try:
        yield
    finally:
        _checks.reset(token)


class LinearProgram:
    """A program that is minimised. It can be changed and solved again, from its last basis.

    Rows and columns are known by their numbers, from 0 in the order that they were added.
    """

    def __init__(self, **options: object) -> None:
        """Start an empty program, with these options of HiGHS."""
        import highspy  # slow to load

        self._highs = highspy.Highs()
        self._types = highspy.HighsVarType
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)
        self._solution: Any = None
        self._values: list[float] | None = None

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_column(
        self,
        low: float = 0.0,
        high: float = math.inf,
        cost: float = 0.0,
        in_rows: Mapping[int, float] | None = None,
    ) -> int:
        """Add a column, with its coefficients in any existing rows, and return its number."""
        in_rows = in_rows or {}
        self._highs.addCol(cost, low, high, len(in_rows), list(in_rows), list(in_rows.values()))
        return self.column_count - 1

    def add_row(self, terms: Mapping[int, float], low: float, high: float = math.inf) -> int:
        """Add the row low <= terms <= high, and return its number."""
        self._highs.addRow(low, high, len(terms), list(terms), list(terms.values()))
        return self.row_count - 1

    def add_columns(self, low: Any, high: Any, costs: Any) -> None:
        """Add a column for each entry of three arrays."""
        self._highs.addCols(len(low), costs, low, high, 0, [], [], [])

    def add_rows(self, low: Any, high: Any, starts: Any, columns: Any, values: Any) -> None:
        """Add many rows, from arrays in compressed sparse row form."""
        self._highs.addRows(len(low), low, high, len(values), starts, columns, values)

    def delete_rows(self, rows: Sequence[int]) -> None:
        self._highs.deleteRows(len(rows), rows)

    def delete_columns(self, columns: Sequence[int]) -> None:
        self._highs.deleteCols(len(columns), columns)

    def set_column_bounds(self, column: int, low: float, high: float) -> None:
        self._highs.changeColBounds(column, low, high)

    def fix_columns(self, columns: Sequence[int], values: Sequence[float]) -> None:
        self._highs.changeColsBounds(len(columns), columns, values, values)

    def set_row_bounds(self, row: int, low: float, high: float) -> None:
        self._highs.changeRowBounds(row, low, high)

    def free_row(self, row: int) -> None:
        """Take a row's bounds away. Unlike deleting it, that keeps the other rows' numbers."""
        self._highs.changeRowBounds(row, -math.inf, math.inf)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._highs.changeCoeff(row, column, value)

    def set_costs(self, costs: Mapping[int, float], count: int | None = None) -> None:
        """Set the costs of all columns, or of the first `count`. One that is not named gets 0."""
        columns = range(self.column_count if count is None else count)
        self._highs.changeColsCost(len(columns), columns, [costs.get(x, 0.0) for x in columns])

    def set_integer(self, columns: Sequence[int], integer: bool) -> None:
        kind = self._types.kInteger if integer else self._types.kContinuous
        self._highs.changeColsIntegrality(len(columns), columns, [kind] * len(columns))

    def solve(self) -> SolveStatus:
        """Solve the program. If the usual method cannot decide it, others are tried."""
        for check in _checks.get():
            check()
        highs = self._highs
        self._solution = self._values = None
        highs.run()
        for option, value in _OTHER_METHODS:
            if highs.getModelStatus().name in ("kOptimal", "kInfeasible", "kSolutionLimit"):
                break
            usual = highs.getOptionValue(option)[1]
            highs.clearSolver()
            highs.setOptionValue(option, value)
            highs.run()
            highs.setOptionValue(option, usual)
        status = highs.getModelStatus().name
        if status == "kOptimal":
            return SolveStatus.OPTIMAL
        if status == "kSolutionLimit" and highs.getSolution().value_valid:
            return SolveStatus.NODE_LIMIT
        return SolveStatus.INFEASIBLE if status == "kInfeasible" else self._decide_by_violation()

    def _decide_by_violation(self) -> SolveStatus:
        """Decide a program on the edge of feasibility, by the least violation of its rows.

        That program always has a solution, so a solver does not give up on it.
        """
        elastic = LinearProgram()
        elastic._highs.passModel(self._highs.getModel())
        elastic.set_costs({})
        for row, way in itertools.product(range(self.row_count), (1.0, -1.0)):
            elastic.add_column(cost=1.0, in_rows={row: way})
        elastic._highs.run()
        if elastic._highs.getModelStatus().name != "kOptimal":
            return SolveStatus.UNDECIDED
        if elastic.objective > _FEASIBLE:
            return SolveStatus.INFEASIBLE
        highs, option = self._highs, "primal_feasibility_tolerance"
        usual = highs.getOptionValue(option)[1]
        highs.clearSolver()
        highs.setOptionValue(option, 2 * _FEASIBLE)
        highs.run()
        highs.setOptionValue(option, usual)
        is_solved = highs.getModelStatus().name == "kOptimal"
        return SolveStatus.OPTIMAL if is_solved else SolveStatus.UNDECIDED

    def solve_with_cuts(self, add_cuts: Callable[[], bool], most_rounds: int) -> SolveStatus:
        """Solve by cutting planes: again and again, until a solution needs no further cut.

        `add_cuts` looks at the solution, changes the rows if it must, and says whether it did.
        """
        for _ in range(most_rounds):
            status = self.solve()
            if status not in (SolveStatus.OPTIMAL, SolveStatus.NODE_LIMIT) or not add_cuts():
                return status
        return SolveStatus.TOO_MANY_CUTS

    def forget_basis(self) -> None:
        """Start the next solve afresh, as is safer after one that failed."""
        self._highs.clearSolver()

    @property
    def _last_solution(self) -> Any:
        if self._solution is None:
            self._solution = self._highs.getSolution()
        return self._solution

    @property
    def values(self) -> list[float]:
        """The value of each column in the last solution."""
        if self._values is None:
            self._values = list(self._last_solution.col_value)
        return self._values

    @property
    def row_duals(self) -> list[float]:
        return list(self._last_solution.row_dual)

    @property
    def reduced_costs(self) -> list[float]:
        return list(self._last_solution.col_dual)

    @property
    def objective(self) -> float:
        return float(self._highs.getInfo().objective_function_value)

    @property
    def basis(self) -> Any:
        """The last basis, from which another program of the same shape can start."""
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    def conflict(self) -> list[float]:
        """Return each row's part in the last solve: in its dual ray if it failed, else its dual."""
        if self._highs.getModelStatus().name == "kOptimal":
            return self.row_duals
        _, has_ray, ray = self._highs.getDualRay()
        return list(ray) if has_ray else []
