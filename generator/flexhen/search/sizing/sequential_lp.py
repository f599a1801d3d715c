"""Improve a fixed structure's duties, fractions and areas by sequential linear programming.

Every iterate is a network that runs at all the points known: each area is the largest that those
points need. A step solves the problem linearised within a trust region, and is kept if it gains.
"""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from flexhen.network.heat_transfer import lmtd_tangent
from flexhen.problem.case import Case
from flexhen.problem.hardware import has_ft, shells_for_ft
from flexhen.problem.network import Network, Unit
from flexhen.problem.objectives import GoalName
from flexhen.problem.tariffs import for_nothing, in_emissions, in_money, in_the_goal
from flexhen.search import tuning
from flexhen.search.objective import FuzzyObjective
from flexhen.search.sizing.blocks import BlockProgram, Floats, Indices
from flexhen.search.sizing.capital import Capital, Needs
from flexhen.search.sizing.points import PeriodArrays, Points, mean_differences
from flexhen.search.sizing.purchases import Bill, Purchases, StepColumns
from flexhen.search.sizing.rule_rows import RuleRows
from flexhen.search.sizing.zoned import THIN, Columns, Size

_tangents = np.vectorize(lmtd_tangent)


class Scope(Enum):
    """What sizing may change, and what it lowers."""

    AREAS = "the least capital for the nominal duties given"
    CAPITAL = "the least capital, with any nominal duties"
    COST = "the least annual cost, with any nominal duties and fractions"


class GoalPrices(NamedTuple):
    """What sizing adds to the cost for each unit of the utility goal, and for each tonne of CO₂."""

    utility: float = 0.0
    emissions: float = 0.0


NO_PRICES = GoalPrices()


@dataclass(frozen=True)
class Iterate:
    """The duties and fractions at every point known, and the flexibility that they are for."""

    points: tuple[Points, ...]  # for each period
    flexibility: float

    @property
    def variables(self) -> list[Floats]:
        """The arrays that a step changes."""
        return [values for points in self.points for values in (points.duties, points.fractions)]


class _TrustRegion:
    """How far a step may go: one radius, and a damping for each duty and fraction.

    A linear program moves each variable as far as it may. One that swings to and fro has passed
    its best value, and is damped, so that the others can go on in long steps.
    """

    def __init__(self, start: Iterate, radius: float) -> None:
        self.radius, self.basis = radius, None
        self.damping = [np.ones_like(values) for values in start.variables]
        self._last = [np.zeros_like(values) for values in start.variables]

    def adapt(self, now: Iterate, trial: Iterate, quality: float) -> None:
        """Adapt to the last step. Its `quality` is its gain over the gain that was promised."""
        moves = [after - before for before, after in zip(now.variables, trial.variables)]
        swing, steady, least = tuning.DAMPING
        for damping, move, last in zip(self.damping, moves, self._last):
            damping *= np.where(move * last < 0, swing, steady)
            np.clip(damping, least, 1.0, out=damping)
        if quality > 0:
            self._last = moves
        if quality <= 0:
            factor = 0.5
        elif quality < 0.25:
            factor = 0.8
        else:
            factor = 1.5 if quality > 0.5 else 1.0
        self.radius = min(tuning.TRUST_RADIUS, self.radius * factor)


class SequentialLp:
    """The steps of sizing for one network, over all its periods."""

    def __init__(
        self,
        case: Case,
        network: Network,
        periods: Sequence[PeriodArrays],
        scope: Scope,
        fuzzy: FuzzyObjective | None,
        prices: GoalPrices = NO_PRICES,
    ) -> None:
        """With `fuzzy`, its satisfaction is raised, and the flexibility may change too."""
        self.case, self.network, self.periods, self._fuzzy = case, network, periods, fuzzy
        self._duties_move, self._counts_utilities = scope is not Scope.AREAS, scope is Scope.COST
        self.capital = Capital(case, network, periods)
        self.units, self._cached_needs = self.capital.units, list[tuple[Iterate, Needs]]()
        self._goals = {g: x for g, x in (fuzzy.goals if fuzzy else {}).items() if x.best != x.worst}
        self.work = 0  # in the annealer's moves
        self.purchases = purchases = Purchases(case, periods)
        weights, emitted = purchases.bill(in_the_goal), purchases.bill(in_emissions)
        added = purchases.bill(for_nothing).plus(prices.utility, weights)
        added = added.plus(prices.emissions, emitted)
        running = added.plus(float(self._counts_utilities), purchases.bill(in_money))
        self._bills: dict[GoalName, Bill] = {
            "cost": running, "utility": weights, "emissions": emitted,
        }  # fmt: skip
        # It keeps the logarithm of the cost from getting steep, as the goal nears 0.
        dearest = max(0.0, *(float(rates.max()) for rates in added.on_duties))
        self._cost_offset = dearest * max(s.duty for s in case.streams)
        self._cost_offset += purchases.most_earned(running)
        # Only a search for cost moves the duties and areas that a rule may bear on.
        ruled = case if scope is Scope.COST else replace(case, rules=())
        self.rules = RuleRows(ruled, periods, self.capital, purchases)
        self._on_overrun = tuning.OVERRUN_WEIGHT * (
            10 * sum(self._fuzzy_weights()[:2]) if self._goals else 1
        )

    def copy(self) -> "SequentialLp":
        """Return a copy whose prices and margins can change by themselves."""
        other = copy.copy(self)
        other.capital, other._cached_needs = copy.copy(self.capital), []
        return other

    @contextlib.contextmanager
    def repriced(self, factors: Sequence[float]) -> Iterator[None]:
        """Make each unit's area cost this many times more, inside."""
        law = self.capital.law
        self.capital.law = law._replace(coefficient=law.coefficient * np.array(factors))
        try:
            yield
        finally:
            self.capital.law = law

    def leave_unsized(self, unit: Unit) -> None:
        """Give a unit no area and no cost from now on."""
        self.capital.sized[self.units.index(unit)], self._cached_needs = False, []

    def set_margin(self, margin: float) -> None:
        """Set the share that is added to each area against rounding."""
        self.capital.margin, self._cached_needs = margin, []

    def needs(self, now: Iterate) -> Needs:
        """Return the areas and shells that an iterate needs. The last few answers are cached."""
        found = next((needs for known, needs in self._cached_needs if known is now), None)
        if found is None:
            found = self.capital.needs(now.points, now.flexibility)
            self._cached_needs = [(now, found), *self._cached_needs[:2]]
        return found

    def area_of(self, now: Iterate) -> dict[Unit, float]:
        """Return the area to install in each sized unit. An existing one keeps at least its own."""
        capital, needs = self.capital, self.needs(now)
        areas = needs.areas * (1 + capital.margin * (needs.areas > capital.least))
        enlarged = capital.enlarged(replace(needs, areas=areas))
        return {
            unit: area if more else self.network[unit].owned_area or 0.0
            for unit, area, more, sized in zip(self.units, areas.tolist(), enlarged, capital.sized)
            if sized
        }

    def pin(self, now: Iterate) -> None:
        """Keep the existing units that need no more area now from getting any."""
        kept = [self.network[unit].is_existing for unit in self.units]
        self.capital.pinned = np.logical_not(self.capital.enlarged(self.needs(now))) & kept

    def unpin(self, now: Iterate) -> bool:
        """Free the pinned units that need more area all the same. False if there are none."""
        loose = np.logical_and(self.capital.pinned, self.capital.enlarged(self.needs(now)))
        self.capital.pinned = self.capital.pinned & ~loose
        return bool(loose.any())

    def values(self, now: Iterate) -> dict[GoalName, float]:
        """Return each goal's value for an iterate."""
        values = {goal: self.purchases.value(x, now.points) for goal, x in self._bills.items()}
        capital = self.capital.cost(self.needs(now)) + self.purchases.pumps_capital(now.points)
        return values | {
            "cost": capital + values["cost"] + self._cost_offset,
            "flexibility": now.flexibility,
            "units": len(self.units),
        }

    def _fuzzy_weights(self) -> tuple[float, float, float]:
        """Return the weights on the mean and on the least satisfaction, and the least that is
        enough.
        """
        assert self._fuzzy
        if self._fuzzy.operator == "least":
            return tuning.TIE_BREAK_WEIGHT / 100, 1.0, 1.0
        return 1.0, 1e3, self._fuzzy.floor

    def _merit(self, now: Iterate) -> float:
        """Return what is lowered: the logarithm of the cost, or minus the weighted satisfaction."""
        values, overrun = self.values(now), self._overrun(now)
        if not self._goals:
            return math.log(max(values["cost"], 1e-300)) + overrun
        levels = [ends.satisfaction(values[goal]) for goal, ends in self._goals.items()]
        on_mean, on_least, enough = self._fuzzy_weights()
        return overrun - on_mean * sum(levels) / len(levels) - on_least * min(enough, *levels)

    def _overrun(self, now: Iterate) -> float:
        """Return the penalty on the areas that are above their caps, and on broken rules."""
        needs = self.needs(now)
        overrun = float(self.capital.overrun(needs.areas).sum())
        return self._on_overrun * (overrun + self.rules.overrun(now.points, needs))

    def improve(
        self, now: Iterate, radius: float, tolerance: float, must_stop: Callable[[], bool]
    ) -> Iterate:
        """Return a better iterate.

        It steps until the next would gain less than `tolerance` of the cost.
        """
        merit, region = self._merit(now), _TrustRegion(now, radius)
        for _ in range(tuning.SIZING_STEPS):
            step = None if must_stop() else self._step(now, region, resplit=True)
            if step is None or merit - step[1] < tolerance:
                break
            trial, promised = step
            corrected = self._corrected(trial, region)
            trial, reached = (corrected, self._merit(corrected)) if corrected else (now, merit)
            region.adapt(now, trial, (merit - reached) / (merit - promised))
            if reached < merit:
                now, merit = trial, reached
        return now

    def _corrected(self, trial: Iterate, region: _TrustRegion) -> Iterate | None:
        """Return a trial brought back within its limits, or None if that fails.

        Fractions and bends act on approaches in a curve, so a linear step may overrun those limits.
        """
        if not self.case.curved:
            if not self._breaks_a_limit(trial):
                return trial
            step = self._step(trial, region, resplit=False)
            return step[0] if step else None
        near = copy.copy(region)
        for _ in range(tuning.CORRECTIONS):
            near.radius *= tuning.CORRECTION_RADIUS
            if not (
                self._breaks_a_limit(trial) and (step := self._step(trial, near, resplit=False))
            ):
                break
            trial = step[0]
        return None if self._breaks_a_limit(trial) else trial

    def _breaks_a_limit(self, trial: Iterate) -> bool:
        """Return whether an iterate is too close somewhere, or out of balance."""
        for period, zoned, points in zip(self.periods, self.capital.zoned, trial.points):
            if len(points.fractions):
                ends, least = (
                    period.approaches(points, trial.flexibility),
                    period.least_approaches(points),
                )
                if ((ends < least - (2e-6 if period.case.curved else 1e-8)) & ~period.bent).any():
                    return True
            if zoned and zoned.breaks_a_limit(points, trial.flexibility):
                return True
        return False

    def _step(
        self, now: Iterate, region: _TrustRegion, resplit: bool
    ) -> tuple[Iterate, float] | None:
        """Return the next iterate, and the merit that the linear program promises for it."""
        lp, needs, capital, radius = BlockProgram(), self.needs(now), self.capital, region.radius
        areas, drifts = needs.areas, any(points.vertices for points in now.points)
        scale = np.maximum(areas, 1e-4 * areas.mean() + 1e-12)
        fall = np.minimum(np.maximum(0, areas - capital.least) / scale, 2 * radius)
        # A correction may have to fill a further shell.
        area = lp.columns(-fall, capital.room(needs, drifts) / scale if resplit else np.inf)
        if (capped := np.isfinite(caps := capital.caps)).any():
            size = np.maximum(caps[capped], 1e-4 * areas.mean() + 1e-12)
            rows = lp.rows(-np.inf, (caps - areas)[capped] / size)
            lp.put(rows, area[capped], scale[capped] / size)
            lp.put(rows, lp.columns(np.zeros(len(size)), np.inf, self._on_overrun), -1.0)
        span, wanted = 0.0, now.flexibility
        if "flexibility" in self._goals:
            wanted = min(self._goals["flexibility"].best, self.case.flexibility_cap)
            span = radius * max(now.flexibility, wanted / 10)
        delta = lp.columns(-min(span, now.flexibility), max(0, min(span, wanted - now.flexibility)))
        columns = []
        for at, (period, points) in enumerate(zip(self.periods, now.points)):
            duty_steps, fraction_steps = (
                radius * damping for damping in region.damping[2 * at : 2 * at + 2]
            )
            if not resplit:
                fraction_steps[:] = 0
            own = self._period_columns(lp, period, points, duty_steps, fraction_steps)
            columns.append(own)
            self._add_duty_rows(lp, period, points, now.flexibility, own, delta)
            places = capital.places[at]
            sizes = (area[places], areas[places], scale[places], capital.sized[places])
            self._add_exchanger_rows(lp, period, points, now.flexibility, own, delta, sizes)
            if zoned := capital.zoned[at]:
                each_size = self._sizes(period.case, needs, area, scale)
                zoned.add_rows(lp, points, now.flexibility, own, delta, each_size)
                self.work += tuning.MOVES_A_SURFACE * len(zoned.units) * len(points.duties)
        if any(period.holds_splits for period in self.case.schedule):
            self._tie_splits(lp, columns)
        step = self.purchases.add_columns(lp, now.points, columns)
        self.rules.add_to(lp, now.points, needs, step, (area, scale), self._on_overrun)
        offset = self._objective(lp, now, step, delta, (area, capital.marginal(needs, scale)))
        each, for_a_duty = tuning.MOVES_A_STEP
        self.work += each + for_a_duty * sum(points.duties.size for points in now.points)
        moves = lp.solve(region.basis)
        if moves is None:
            return None
        region.basis = lp.basis
        moved = tuple(
            replace(
                old,
                duties=np.maximum(0, old.duties + moves[own.duties] * own.heat),
                fractions=old.fractions + moves[own.fractions],
            )
            for old, own in zip(now.points, columns)
        )
        return Iterate(moved, now.flexibility + float(moves[delta])), offset + lp.objective

    def _tie_splits(self, lp: BlockProgram, columns: Sequence[Columns]) -> None:
        """Give each split the same steps in every period that has all of it, as in the first."""
        for period, own in zip(self.periods[1:], columns[1:]):
            for ours, first in period.branches.shared_with(self.periods[0].branches):
                lp.put(
                    lp.rows(0, 0), [own.fractions[ours], columns[0].fractions[first]], [1.0, -1.0]
                )

    def _sizes(self, period: Case, needs: Needs, area: Indices, scale: Floats) -> dict[Unit, Size]:
        """Return the area and the shells of each sized unit that can run in a period."""
        sizes = {}
        for at, unit in enumerate(self.units):
            exchanger = self.network[unit]
            if not (self.capital.sized[at] and period.has_sides_of(unit)):
                continue
            shells, least_ft = shells_for_ft(period, exchanger), 0.0
            if exchanger.build is None and has_ft(period, exchanger):
                shells, least_ft = int(needs.shells[at]), period.equipment.min_ft
            sizes[unit] = Size(
                float(needs.areas[at]), int(area[at]), float(scale[at]), shells, least_ft
            )
        return sizes

    def _period_columns(
        self,
        lp: BlockProgram,
        period: PeriodArrays,
        points: Points,
        duty_steps: Floats,
        fraction_steps: Floats,
    ) -> Columns:
        """Add the columns for the steps in one period's duties and fractions."""
        heat = np.maximum(points.duties.max(axis=0), 0.05 * period.smallest)
        if not self._duties_move:
            duty_steps[0] = 0
        duties = lp.columns(-np.minimum(duty_steps, points.duties / heat), duty_steps)
        # The fraction of a stream that changes phase moves no approach.
        may_move = ~period.branches.latent & self._counts_utilities
        fraction_steps = np.where(may_move, fraction_steps * points.fractions, 0.0)
        room = np.maximum(0, points.fractions - period.branches.least)
        fractions = lp.columns(-np.minimum(fraction_steps, room), fraction_steps)
        for within, branches in period.branches.splits:
            lp.put(row := lp.rows(0, 0), fractions[branches], 1.0)
            if within is not None:
                lp.put(row, fractions[within], -1.0)
        return Columns(duties, fractions, heat)

    def _add_duty_rows(
        self,
        lp: BlockProgram,
        period: PeriodArrays,
        points: Points,
        flexibility: float,
        columns: Columns,
        delta: Indices,
    ) -> None:
        """Add the network's rows on duties at every point. They are linear, so they stay exact."""
        for at, rows, room, drift in period.duty_rows(points, flexibility):
            on_duties = rows.on_duties * columns.heat
            size = np.where(rows.is_balance, rows.stream_duty, abs(on_duties).max(axis=1) + 1e-300)
            low, high = np.where(abs(room / size) < 1e-9, 0.0, room / size)
            # A step mends a heat balance, if it may. Any other row it only makes no worse.
            mends = rows.is_balance & (self._duties_move or at.start > 0)
            added = lp.rows(
                np.where(mends, low, np.minimum(low, 0)), np.where(mends, high, np.maximum(high, 0))
            )
            lp.put(added[..., None], columns.duties[at, None, :], on_duties / size[:, None])
            lp.put(
                added[..., None], columns.duties[0], rows.on_nominal * columns.heat / size[:, None]
            )
            lp.put(added, delta, drift / size)

    def _add_exchanger_rows(
        self,
        lp: BlockProgram,
        period: PeriodArrays,
        points: Points,
        flexibility: float,
        own: Columns,
        delta: Indices,
        sizes: tuple[Indices, Floats, Floats, Any],
    ) -> None:
        """Add each straight unit's two approaches, and duty <= U * area * LMTD, at every point."""
        area, areas, scale, sized = sizes
        ends, slopes = period.approaches(points, flexibility), period.slopes(points) * own.heat
        drift, on_fractions = points.directions @ period.inlets.T, period.fraction_slopes(points)
        # The log mean is steep near zero, so a step may take only a part of an approach.
        least = period.least_approaches(points)
        lowest = np.maximum(np.maximum(least, 0.3 * ends), np.minimum(ends, THIN))
        lowest = lowest if len(points.fractions) else np.minimum(lowest, ends)
        rows = lp.rows(np.where(period.bent, -np.inf, lowest - ends), np.inf)
        lp.put(rows[..., None], own.duties[:, None, :], slopes)
        lp.put(rows, delta, drift)
        lp.put(rows[..., None], own.fractions, on_fractions)

        weights = np.array(_tangents(period.log_ratios(points, ends, areas)))
        film = np.where(sized, period.resistance, 1.0)
        size = own.heat + areas / film * weights.sum(axis=0)
        weights *= areas / film / size
        room = (weights * ends).sum(axis=0) - points.duties / size
        rows = lp.rows(np.where(sized & ~period.zoned, -np.maximum(room, 0), -np.inf), np.inf)
        effects = np.einsum("epu,epuv->puv", weights, slopes) - np.diag(own.heat) / size[..., None]
        lp.put(rows[..., None], own.duties[:, None, :], effects)
        lp.put(rows, delta, weights.sum(axis=0) * drift)
        lp.put(rows[..., None], own.fractions, (weights[..., None] * on_fractions).sum(axis=0))
        lp.put(rows, area, mean_differences(ends) * scale / film / size)

    def _objective(
        self,
        lp: BlockProgram,
        now: Iterate,
        columns: StepColumns,
        delta: Indices,
        capital: tuple[Indices, Floats],
    ) -> float:
        """Add the merit to first order, and return its constant part."""
        values = self.values(now)
        changes = {goal: self.purchases.effects(x, columns) for goal, x in self._bills.items()}
        changes["cost"] = [capital, *changes["cost"], *self.purchases.effects_on_pumps(columns)]
        changes |= {"flexibility": [(delta, 1.0)], "units": []}
        if not self._goals:
            row = lp.rows(0, 0)
            lp.put(row, lp.columns(-np.inf, np.inf, 1.0), -1.0)
            for places, effects in changes["cost"]:
                lp.put(row, places, effects / max(values["cost"], 1e-300))
            return self._merit(now) - self._overrun(now)
        on_mean, on_least, enough = self._fuzzy_weights()
        least = lp.columns(-np.inf, enough, -on_least)
        for goal, ends in self._goals.items():
            level, width = (
                lp.columns(-np.inf, 1, -on_mean / len(self._goals)),
                ends.best - ends.worst,
            )
            lp.put(lp.rows(-np.inf, 0), [least, level], [1.0, -1.0])
            row = lp.rows(-np.inf, (values[goal] - ends.worst) / width)
            lp.put(row, level, 1.0)
            for places, effects in changes[goal]:
                lp.put(row, places, -effects / width)
        return 0.0
