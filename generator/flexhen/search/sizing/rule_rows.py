"""The rules of a network as sizing sees them: rows on its nominal duties, areas and capital.

A step may break one, at a penalty. So sizing also mends what the annealer has kept only roughly.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexhen.network.changes import changes, charges
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Unit
from flexhen.problem.rules import Quantity, Rule
from flexhen.problem.tariffs import for_nothing, in_emissions
from flexhen.search import tuning
from flexhen.search.sizing.blocks import BlockProgram, Floats, Indices
from flexhen.search.sizing.capital import Capital, Needs
from flexhen.search.sizing.points import PeriodArrays, Points
from flexhen.search.sizing.purchases import Bill, Purchases, StepColumns


def with_constants(case: Case, network: Network, in_service: Collection[Unit]) -> Case:
    """Return the case in whose rules all that sizing cannot change is constant.

    That is the structure, a retrofit's charges for piping, and the areas of its bypassed units.
    """
    case = case.given(network)
    case = replace(case, rules=tuple(map(_with_room, case.rules)))
    if not (case.is_retrofit and any(rule.needs_areas for rule in case.rules)):
        return case
    piping = sum(charges(case, changes(case, network)).values())
    piping /= case.cost.annual_factor if case.cost else 1.0
    idle = {x: y.owned_area or 0.0 for x, y in network.exchangers.items() if x not in in_service}

    def settled(rule: Rule) -> Rule:
        constant = rule.constant + piping * _rate(rule, Quantity.INVESTMENT)
        constant += sum(rule.rate_of(Quantity.AREA, unit) * area for unit, area in idle.items())
        return replace(rule, constant=constant)

    return replace(case, rules=tuple(map(settled, case.rules)))


def _with_room(rule: Rule) -> Rule:
    """Return an equality on area as a narrow range below it, which leaves a proof room to work."""
    if not (rule.least_area and rule.low == rule.high):
        return rule
    return replace(rule, low=rule.low - tuning.EXACT_AREA_ROOM * (rule.low - rule.constant))


def with_exact_areas(case: Case, network: Network) -> Network:
    """Return a sized network, in which the largest unit makes up each equality on area."""
    for rule in (rule for rule in case.rules if rule.least_area and rule.low == rule.high):
        covered = {x: y for x, y in network.exchangers.items() if rule.rate_of(Quantity.AREA, x)}
        areas = {unit: max(x.area or 0.0, x.owned_area or 0.0) for unit, x in covered.items()}
        if areas and (lacking := rule.least_area - sum(areas.values())) > 0:
            largest = max(areas, key=areas.__getitem__)
            network = network.with_areas({**network.areas, largest: areas[largest] + lacking})
    return network


def _rate(rule: Rule, quantity: Quantity) -> float:
    """Return a rule's coefficient on a quantity of the whole plant."""
    return sum(term.rate for term in rule.terms if term.quantity is quantity)


@dataclass
class _Row:
    """One rule, in one period if it has duties."""

    rule: Rule
    bill: Bill
    on_areas: Floats
    on_capital: float  # a year
    margin: float  # the share of its size by which sizing stays within it

    @property
    def limits(self) -> tuple[float, float]:
        rule = self.rule
        margin = min(self.margin * rule.size, (rule.high - rule.low) / 2)
        return rule.low + margin, rule.high - margin


class RuleRows:
    """The rows of every rule that one part of a network has some bearing on."""

    def __init__(
        self, case: Case, periods: Sequence[PeriodArrays], capital: Capital, purchases: Purchases
    ) -> None:
        self._capital, self._purchases, self._rows = capital, purchases, list[_Row]()
        factor = case.cost.annual_factor if case.cost else 1.0
        for rule in (rule for rule in case.rules if not rule.is_structural):
            yearly = purchases.bill(for_nothing)
            if emitted := _rate(rule, Quantity.EMISSIONS):
                yearly = yearly.plus(emitted, purchases.bill(in_emissions))
            on_areas = np.array([rule.rate_of(Quantity.AREA, unit) for unit in capital.units])
            on_capital = _rate(rule, Quantity.INVESTMENT) / factor
            holds_in = [at for at, x in enumerate(periods) if rule in x.case.rules]
            for at in holds_in if rule.has_duties else [0]:
                on_duties = yearly.on_duties[:]
                own = [rule.rate_of(Quantity.DUTY, unit) for unit in periods[at].units]
                on_duties[at] = on_duties[at] + own
                if on_capital or on_areas.any() or any(rates.any() for rates in on_duties):
                    margin = tuning.RULE_MARGIN if rule.needs_areas else 0.0
                    bill = Bill(on_duties, yearly.on_sold)
                    self._rows.append(_Row(rule, bill, on_areas, on_capital, margin))

    def _value(self, row: _Row, points: Sequence[Points], needs: Needs) -> float:
        value = self._purchases.value(row.bill, points)
        if row.rule.needs_areas:
            capital = self._capital.charged(needs) + self._purchases.pumps_capital(points)
            value += float(row.on_areas @ needs.areas) + row.on_capital * capital
        return row.rule.constant + value

    @staticmethod
    def _weight(row: _Row) -> float:
        """Return the penalty on passing a limit by its size. A curved row takes a milder one."""
        return 1.0 if row.rule.needs_areas else tuning.LINEAR_RULE_WEIGHT

    def overrun(self, points: Sequence[Points], needs: Needs) -> float:
        """Return the weighted shares by which the rules are broken, added up."""
        whole = 0.0
        for row in self._rows:
            value, (low, high) = self._value(row, points, needs), row.limits
            whole += self._weight(row) * max(0.0, low - value, value - high) / row.rule.size
        return whole

    def add_to(
        self,
        lp: BlockProgram,
        points: Sequence[Points],
        needs: Needs,
        step: StepColumns,
        areas: tuple[Indices, Floats],
        penalty: float,
    ) -> None:
        """Add each row to first order. `areas` are their columns, and the scale of each."""
        area, scale = areas
        for row in self._rows:
            value, size = self._value(row, points, needs), row.rule.size
            low, high = row.limits
            added = lp.rows((low - value) / size, (high - value) / size)
            for columns, rates in self._purchases.effects(row.bill, step):
                lp.put(added, columns, rates / size)
            for columns, rates in self._purchases.effects_on_pumps(step):
                lp.put(added, columns, row.on_capital * rates / size)
            marginal = row.on_capital * self._capital.marginal(needs, scale)
            lp.put(added, area, (row.on_areas * scale + marginal) / size)
            lp.put(added, lp.columns([0, 0], np.inf, penalty * self._weight(row)), [1.0, -1.0])

    def tighten(self, points: Sequence[Points], needs: Needs) -> bool:
        """Stay further within each rule that these areas break. False if they break none."""
        broken = False
        for row in (row for row in self._rows if row.rule.needs_areas):
            if (excess := row.rule.excess(self._value(row, points, needs))) > 0:
                row.margin, broken = row.margin + 1.2 * excess / row.rule.size, True
        return broken
