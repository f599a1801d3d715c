"""What sizing pays for besides area: utilities, steam that is sold, and heat pumps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flexhen.problem.case import Case
from flexhen.problem.economics import pump_capital
from flexhen.problem.tariffs import Tariff, rate_of
from flexhen.search.sizing.blocks import BlockProgram, Floats, Indices
from flexhen.search.sizing.points import PeriodArrays, Points
from flexhen.search.sizing.zoned import Columns

Effects = list[tuple[Indices, Any]]  # some columns of a step, and their coefficients


@dataclass(frozen=True)
class Bill:
    """A sum over the year. For each period, its rates on nominal duties and on steam sold."""

    on_duties: list[Floats]
    on_sold: list[Floats]

    def plus(self, factor: float, other: "Bill") -> "Bill":
        """Return this bill and a multiple of another."""
        return Bill(
            [mine + factor * its for mine, its in zip(self.on_duties, other.on_duties)],
            [mine + factor * its for mine, its in zip(self.on_sold, other.on_sold)],
        )


class StepColumns(NamedTuple):
    """The columns of one step on which a bill, or the pumps' capital, depends."""

    periods: Sequence[Columns]
    sold: list[Indices]
    pumps: Indices


class Purchases:
    """The bills and the pumps of one part of a network."""

    def __init__(self, case: Case, periods: Sequence[PeriodArrays]) -> None:
        self._case, self._periods = case, periods
        self._heat = max(stream.duty for stream in case.streams)  # the scale of its own columns
        sides = {name for period in periods for unit in period.units for name in unit.sides}
        self._pumps = [name for name in case.pumps if name in sides]
        self._fixed = np.array([pump_capital(case, name, 0.0) for name in self._pumps])
        self._rates = (
            np.array([pump_capital(case, name, 1.0) for name in self._pumps]) - self._fixed
        )
        # For each period: [pump, unit] is 1 for a condenser, and [main, unit] gives the surplus.
        self._sinks, self._surplus = list[Floats](), list[Floats]()
        for units in (period.units for period in periods):
            sinks = [[unit.hot == name for unit in units] for name in self._pumps]
            surplus = [[main.surplus_rate(unit.sides) for unit in units] for main in case.exporting]
            self._sinks.append(np.array(sinks, float).reshape(len(sinks), len(units)))
            self._surplus.append(np.array(surplus, float).reshape(len(surplus), len(units)))

    def bill(self, tariff: Tariff) -> Bill:
        """Return a tariff's rates, each times its period's share."""
        cases = [(period.case, period.units) for period in self._periods]
        return Bill(
            [
                x.share * np.array([rate_of(x, tariff, unit) for unit in units])
                for x, units in cases
            ],
            [x.share * np.array([tariff(x, main).sold for main in x.exporting]) for x, _ in cases],
        )

    def most_earned(self, bill: Bill) -> float:
        """Return a bound on how far a bill can fall below 0, by selling steam."""
        most = sum(x.main.max_export for x in self._case.utilities if x.main)
        return most * sum(max(0.0, -float(rates.min())) for rates in bill.on_duties)

    def value(self, bill: Bill, points: Sequence[Points]) -> float:
        """Return what a bill comes to."""
        whole = 0.0
        for on_duties, on_sold, surplus, own in zip(*vars(bill).values(), self._surplus, points):
            whole += on_duties @ own.duties[0]
            whole += on_sold @ np.maximum(0, surplus @ own.duties[0]) if len(on_sold) else 0.0
        return float(whole)

    def _sizes(self, points: Sequence[Points]) -> Floats:
        greatest = [(own.duties @ sinks.T).max(axis=0) for sinks, own in zip(self._sinks, points)]
        return np.asarray(np.max(greatest, axis=0))

    def pump_sizes(self, points: Sequence[Points]) -> dict[str, float]:
        """Return the greatest duty of each pump's sink, at any of the points."""
        return dict(zip(self._pumps, self._sizes(points).tolist())) if self._pumps else {}

    def pumps_capital(self, points: Sequence[Points]) -> float:
        """Return what the pumps cost a year."""
        return (
            float(np.sum(self._fixed + self._rates * self._sizes(points))) if self._pumps else 0.0
        )

    def add_columns(
        self, lp: BlockProgram, points: Sequence[Points], columns: Sequence[Columns]
    ) -> StepColumns:
        """Add a step's changes in the steam that is sold, and in the pumps' sizes."""
        sold, pumps = [], np.zeros(0, np.int64)
        for surplus, own, step in (
            zip(self._surplus, points, columns) if self._case.exporting else ()
        ):
            now = surplus @ own.duties[0] / self._heat
            sold.append(lp.columns(-np.maximum(0, now), np.inf))
            rows = lp.rows(np.minimum(0, now), np.inf)
            lp.put(rows, sold[-1], 1.0)
            lp.put(rows[:, None], step.duties[0], -surplus * step.heat / self._heat)
        if self._pumps:
            sizes = self._sizes(points)
            pumps = lp.columns(-sizes / self._heat, np.inf)
            for sinks, own, step in zip(self._sinks, points, columns):
                rows = lp.rows((own.duties @ sinks.T - sizes) / self._heat, np.inf)  # [point, pump]
                lp.put(rows, pumps, 1.0)
                lp.put(rows[..., None], step.duties[:, None, :], -sinks * step.heat / self._heat)
        return StepColumns(columns, sold, pumps)

    def effects(self, bill: Bill, step: StepColumns) -> Effects:
        """Return how a step changes a bill."""
        return [
            *(
                (own.duties[0], own.heat * rates)
                for own, rates in zip(step.periods, bill.on_duties)
            ),
            *((sold, self._heat * rates) for sold, rates in zip(step.sold, bill.on_sold)),
        ]

    def effects_on_pumps(self, step: StepColumns) -> Effects:
        """Return how a step changes the pumps' capital."""
        return [(step.pumps, self._heat * self._rates)] if self._pumps else []
