"""Build a sparse `LinearProgram` from blocks of rows and columns, with numpy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexhen.network.linear_program import LinearProgram, SolveStatus

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


class BlockProgram:
    """A linear program whose rows and columns are added as whole arrays."""

    def __init__(self) -> None:
        self._columns: list[list[Floats]] = []  # lower bounds, upper bounds and costs
        self._rows: list[list[Floats]] = []
        self._entries: list[list[Any]] = []
        self._sizes = [0, 0]
        self.basis: Any = None
        self.objective = 0.0

    def columns(self, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0) -> Indices:
        """Add columns, and return their numbers in the shape that the arguments broadcast to."""
        return self._add(0, self._columns, low, high, cost)

    def rows(self, low: ArrayLike, high: ArrayLike) -> Indices:
        """Add rows, and return their numbers in the shape that the arguments broadcast to."""
        return self._add(1, self._rows, low, high)

    def _add(self, axis: int, blocks: list[list[Floats]], *given: ArrayLike) -> Indices:
        arrays = np.broadcast_arrays(*(np.asarray(item, dtype=float) for item in given))
        blocks.append([array.ravel() for array in arrays])
        first = self._sizes[axis]
        self._sizes[axis] += arrays[0].size
        return np.arange(first, self._sizes[axis]).reshape(arrays[0].shape)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Set coefficients, with the three arguments broadcast together.

        No place may be set twice.
        """
        entries = np.broadcast_arrays(rows, columns, values)
        used = np.abs(entries[2]) > 1e-12
        self._entries.append([array[used] for array in entries])

    def solve(self, basis: Any = None) -> Floats | None:
        """Return the columns' values at the optimum, or None.

        `basis` is one to start from, of a program with the same shape.
        """
        rows, columns, values = map(np.concatenate, zip(*self._entries))
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self._sizes[1])).astype(np.int32)
        lp = LinearProgram(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
        lp.add_columns(*map(np.concatenate, zip(*self._columns)))
        low, high = map(np.concatenate, zip(*self._rows))
        lp.add_rows(low, high, starts, columns[order].astype(np.int32), values[order])
        if basis is not None:
            lp.basis = basis
        if lp.solve() is not SolveStatus.OPTIMAL:
            return None
        self.basis, self.objective = lp.basis, lp.objective
        return np.array(lp.values)
