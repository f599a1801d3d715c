"""A network's rows on duties, as arrays for many operating points at once."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from flexhen.network.layout import Layout
from flexhen.network.rows import RowKind, operating_rows
from flexhen.problem.envelope import carried_shift_of, flow_of
from flexhen.search.sizing.blocks import Floats


class DutyRows:
    """The balances and the other limits on duties from `operating_rows`, which hold at any
    flows.
    """

    def __init__(self, layout: Layout, at_nominal: bool) -> None:
        case, kinds = layout.case, (RowKind.BALANCE, RowKind.RULE, RowKind.DUTY_LIMIT)
        rows = [x for x in operating_rows(layout, at_nominal, flows_drift=True) if x.kind in kinds]
        names, scale = [side.name for side in case.every_side], case.heat_scale

        def matrix(terms: Iterable[Mapping[Any, float]], keys: Sequence[Any]) -> Floats:
            return np.array([[own.get(key, 0.0) for key in keys] for own in terms])

        # Each is [row, unit] or [row, side], and gives heat in the user's units.
        self.on_duties = matrix((row.terms for row in rows), layout.units)
        self.on_nominal = matrix((row.on_nominal for row in rows), layout.units)
        moves = [row.on_moves for row in rows]
        self._on_flows = scale * matrix(moves, [flow_of(name) for name in names])
        self._on_carried = scale * matrix(moves, [carried_shift_of(name) for name in names])
        self._bounds = scale * np.array([[row.low for row in rows], [row.high for row in rows]])
        self.is_balance = np.array([row.kind is RowKind.BALANCE for row in rows])
        self.stream_duty = np.array(
            [case.stream[x.meaning].duty if x.kind is RowKind.BALANCE else 0.0 for x in rows]
        )

    def room(self, duties: Floats, nominal: Floats, flows: Floats, moves: Floats) -> Floats:
        """Return [lower or upper, point, row]: the change that would bring a row to each bound."""
        values = duties @ self.on_duties.T + nominal @ self.on_nominal.T
        values += (flows - 1) @ self._on_flows.T + self.drift(flows, moves)
        return np.asarray(self._bounds[:, None, :] - values)

    def drift(self, flows: Floats, moves: Floats) -> Floats:
        """Return [point, row]: the effect of these moves of the inlets' positions."""
        return np.asarray((flows * moves) @ self._on_carried.T)
