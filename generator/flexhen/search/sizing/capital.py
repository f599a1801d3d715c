"""The areas and shells that a set of loads calls for, and what they cost."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexhen.network.costs import area_cost, cost_of_a_square_metre
from flexhen.network.equipment import NO_AREA_SERVES, Load, area_in, fewest_shells
from flexhen.problem.case import Case
from flexhen.problem.economics import AREA_ALONE, CostLaw, law_of
from flexhen.problem.hardware import has_ft, resistance, shells_for_ft
from flexhen.problem.network import Network, Unit
from flexhen.problem.rules import Quantity
from flexhen.problem.schema import MAX_SHELLS
from flexhen.search import tuning
from flexhen.search.sizing.blocks import Floats, Indices
from flexhen.search.sizing.points import PeriodArrays, Points
from flexhen.search.sizing.zoned import ZonedArrays

_ROUNDING = 2e-6  # of an area


@dataclass(frozen=True)
class Needs:
    """The area and the shells that each unit needs."""

    areas: Floats
    shells: Indices  # of what is bought


class Capital:
    """The capital cost of a network as sizing sees it.

    Each array has an entry for each of `units`.
    """

    def __init__(self, case: Case, network: Network, periods: Sequence[PeriodArrays]) -> None:
        self.case, self._network, self._periods = case, network, periods
        self.zoned = [ZonedArrays(x) if x.zoned.any() else None for x in periods]
        self.units = units = sorted({unit for period in periods for unit in period.units})
        self.places = [[units.index(unit) for unit in period.units] for period in periods]
        exchangers = [network[unit] for unit in units]
        owned = np.array([x.owned_area or 0.0 for x in exchangers])
        self.margin = tuning.AREA_MARGINS[0]
        self.sized = np.isfinite(owned) & [resistance(case, x) is not None for x in exchangers]
        # A little less, so that a step's error does not leave a sliver of area to buy.
        most_added = [np.inf if x.max_added is None else x.max_added for x in exchangers]
        limited = min(most_added) < np.inf or case.charge("enlarge")
        self.owned = np.where(self.sized, owned * (1 - (tuning.CAP_ROOM if limited else 1e-4)), 0.0)
        self._new = np.array([not x.is_existing for x in exchangers])
        self.least = np.where(self._new, case.equipment.min_area, self.owned)
        self.law = CostLaw(*np.array([law_of(case, x) or AREA_ALONE for x in units]).T)
        self._has = np.where(self.sized, owned, 0.0)
        self._most = self._has + most_added
        self._least_areas = [
            (np.array([bool(x.rate_of(Quantity.AREA, unit)) for unit in units]), x.least_area)
            for x in case.rules
            if x.least_area
        ]
        self.pinned = np.zeros(len(units), bool)  # kept from growing, to save the charge for that

    def needs(self, points: Sequence[Points], flexibility: float) -> Needs:
        """Return what each unit needs for these points of each period."""
        areas, shells = self.least.copy(), np.ones(len(self.units), np.int64)
        loads: dict[Unit, tuple[list[Load], list[Load]]] = defaultdict(lambda: ([], []))
        for period, zoned, own, places in zip(self._periods, self.zoned, points, self.places):
            needed = period.most_areas(own, flexibility)
            areas[places] = np.maximum(areas[places], needed)
            if zoned:
                for unit, nominal, every in zoned.loads(own, flexibility):
                    loads[unit][0].extend(nominal)
                    loads[unit][1].extend(every)
        for unit, (nominal, every) in loads.items():
            at = self.units.index(unit)
            if self._has_free_shells(unit):
                every = every if self.sized[at] else []
                shells[at], area = fewest_shells(self.case, unit, nominal, every, self.margin)
            else:
                area = area_in(shells_for_ft(self.case, self._network[unit]), every)
            areas[at] = max(areas[at], min(area, NO_AREA_SERVES))
        areas = np.where(self.sized, areas, 0.0)
        for covered, least in self._least_areas:
            # A bypass takes what is not needed, and the largest unit gains area most cheaply.
            lacking = least * (1 + tuning.RULE_MARGIN) - areas[covered].sum()
            may_grow = covered & (self._most > self._has)
            if lacking > 0 and may_grow.any():
                areas[np.argmax(np.where(may_grow, areas, -1.0))] += lacking
        if most := self.case.equipment.max_area:
            bought = areas * (1 + self.margin) - self.owned
            shells = np.maximum(shells, np.ceil(bought / most - 1e-6).astype(np.int64))
        return Needs(areas, shells)

    def _has_free_shells(self, unit: Unit) -> bool:
        """Return whether a unit's 1-2 shells are still to be chosen."""
        exchanger = self._network[unit]
        periods = (x.case for x in self._periods if unit in x.units)
        return exchanger.build is None and any(has_ft(period, exchanger) for period in periods)

    def _law_for(self, needs: Needs) -> CostLaw:
        """Return the cost law of each unit's whole area, in its shells.

        Too many shells are made dear, so that steps lead away from them.
        """
        split = needs.shells ** (1 - self.law.exponent) * np.maximum(1, needs.shells / MAX_SHELLS)
        return self.law._replace(coefficient=self.law.coefficient * split)

    def cost(self, needs: Needs) -> float:
        """Return the yearly capital cost of these needs."""
        bought = needs.areas - self.owned
        # In a straight line up to a hundredth of what is owned, where the power is too steep.
        least = self.owned / 100 + 1e-300
        rate = cost_of_a_square_metre(self._law_for(needs), np.maximum(bought, least))
        return float(np.sum(self.law.fixed * self._new + rate * bought))

    def charged(self, needs: Needs) -> float:
        """Return the yearly capital cost as a result has it: not smoothed, and with its charges."""
        bought = np.where(self._new | self.enlarged(needs), needs.areas - self._has, 0.0)
        fixed = np.where(self._new, self.law.fixed, self.case.charge("enlarge") * (bought > 0))
        return float(np.sum(fixed + area_cost(self._law_for(needs), bought)))

    def marginal(self, needs: Needs, scale: Floats) -> Floats:
        """Return the cost of a further `scale` of each area."""
        bought = np.maximum(scale - self.owned, self.owned / 100)
        power = np.where(bought > self.owned / 100, self.law.exponent, 1.0)
        rate = cost_of_a_square_metre(self._law_for(needs), bought)
        return np.asarray(power * rate * scale * self.sized)

    @property
    def caps(self) -> Floats:
        """The area that each unit should stay within."""
        return np.where(self.pinned, self._has, self._most) * (1 - tuning.CAP_ROOM)

    def overrun(self, areas: Floats) -> Floats:
        """Return the share by which each area is above its cap."""
        caps = self.caps
        size = np.maximum(caps, 1e-4 * areas.mean() + 1e-12)
        return np.asarray(np.maximum(0, areas - caps) / size)

    def enlarged(self, needs: Needs) -> Floats:
        """Return whether each unit needs more area than it has, by more than rounding."""
        return np.asarray(needs.areas > self._has * (1 + _ROUNDING))

    def room(self, needs: Needs, drifts: bool) -> Floats:
        """Return the area that each unit can gain before it needs a further shell that
        costs more.
        """
        if not (most := self.case.equipment.max_area):
            return np.full(len(self.units), np.inf)
        share = 1 - (tuning.SHELL_ROOM if drifts else 2e-5)
        room = np.maximum(0.0, self.owned + share * most * needs.shells - needs.areas)
        return np.where(self.law.exponent < 1, room, np.inf)
