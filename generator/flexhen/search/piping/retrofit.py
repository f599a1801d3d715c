"""A retrofit by edits: one new unit at a time, and then the best areas, splits and bypasses."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from flexhen.network.floating import settled_period
from flexhen.network.layout import Layout
from flexhen.problem.case import AT_NOMINAL
from flexhen.problem.hardware import has_ft, resistance
from flexhen.problem.network import Build, Exchanger, Network, Unit
from flexhen.problem.schema import MAX_SHELLS
from flexhen.search.clock import Clock, OutOfTime
from flexhen.search.piping.appraisal import Appraisal, Appraised
from flexhen.search.piping.edits import Place, places_on, with_unit
from flexhen.search.piping.fractions import resplit
from flexhen.search.piping.line_search import least_between

_TRIAL_NTUS = (1.5, 0.3)  # the sizes at which each place is tried
_SIZED = 6  # the best places, for which the best area is then found
_FIRST_ENLARGEMENT = 0.3  # of a unit's area
_MOST_GROWTH = 30.0  # of an area, from its first size
_GAIN = 1e-4  # of today's value: less is no gain
_GAIN_OF_A_BYPASS = 5e-3  # which has no price
_WORK_OF_A_UNIT = 5e-4  # in one run of the plant


class EditSearch:
    """The best network so far, and the edits that may improve it."""

    def __init__(self, appraisal: Appraisal, start: Appraised, clock: Clock) -> None:
        self._appraisal, self._case, self._clock = appraisal, appraisal.case, clock
        self.best = start
        self.is_cut_short = False

    def _run(self, network: Network) -> Appraised:
        if self._clock.seconds_left <= 0:
            self.is_cut_short = True
            raise OutOfTime
        self._clock.spend(_WORK_OF_A_UNIT * len(network.units))
        return self._appraisal.of(network, self.best.operations)

    def _is_better(self, trial: Appraised, than: Appraised, gain: float = _GAIN) -> bool:
        return trial.merit < than.merit - gain * self._appraisal.scale

    def _offer(self, trial: Appraised, gain: float = _GAIN) -> None:
        if self._is_better(trial, self.best, gain):
            self.best = trial

    def improve(self) -> None:
        """Set the areas, splits and bypasses of the best network, until they gain no more."""
        with contextlib.suppress(OutOfTime):
            while True:
                before = self.best
                for unit in sorted(
                    before.network.areas, key=lambda x: before.network[x].is_existing
                ):
                    self._offer(self._sized(self.best, unit), _GAIN / 10)
                least = self._case.equipment.min_fraction
                self._offer(
                    self._run(resplit(self.best.network, lambda x: self._run(x).merit, least))
                )
                for unit in (
                    x
                    for x, y in before.network.exchangers.items()
                    if not (y.has_bypass or y.frozen)
                ):
                    bypassed = self.best.network.with_hardware("has_bypass", {unit: True})
                    self._offer(self._run(bypassed), _GAIN_OF_A_BYPASS)
                if not self._is_better(self.best, before, 10 * _GAIN):
                    return

    def add_a_unit(self) -> bool:
        """Add the new unit that gains most, and return whether there was one.

        It is tried with no unit enlarged too, since enlargements may have used up a budget, or the
        very heat that a new unit would recover for less.
        """
        before, network = self.best, self.best.network
        owned = {unit: x.owned_area for unit, x in network.exchangers.items() if x.owned_area}
        found = [self._with_one_more(before)]
        if (bare := network.with_hardware("area", owned)).areas != network.areas:
            found.append(self._with_one_more(self._appraisal.of(bare, before.operations)))
        self.best = before
        for trial in (x for x in found if len(x.network.units) > len(network.units)):
            self._offer(trial)
        return self.best is not before

    def _with_one_more(self, start: Appraised) -> Appraised:
        """Return the best network with one more unit than `start`, or else `start`."""
        self.best, tried = start, list[tuple[Appraised, Unit]]()
        with contextlib.suppress(OutOfTime):
            for unit, trials in self._new_units():
                tried.append((min(map(self._run, trials), key=lambda x: x.merit), unit))
        tried.sort(key=lambda pair: pair[0].merit)
        with contextlib.suppress(OutOfTime):
            for trial, unit in tried[:_SIZED]:
                self._offer(trial)
                self._offer(self._sized(trial, unit))
        if self.best is not start:
            self.improve()
        return self.best

    def _with_area(self, network: Network, unit: Unit, area: float) -> Network:
        build = network[unit].build
        if build and not network[unit].is_existing:
            least = build.shells if has_ft(self._case, network[unit]) else 1
            shells = max(least, self._case.shells_for_area(area))
            network = network.with_builds({unit: build._replace(shells=shells)})
        return network.with_hardware("area", {unit: area})

    def _sized(self, start: Appraised, unit: Unit) -> Appraised:
        """Return a network with the best area for one unit, and the best shells if it is new."""
        exchanger, best = start.network[unit], start
        area, owned = exchanger.area or 0.0, exchanger.owned_area or 0.0
        least = owned or max(self._case.equipment.min_area, area / _MOST_GROWTH)
        most = _MOST_GROWTH * (owned or area)
        most = most if exchanger.max_added is None else min(most, owned + exchanger.max_added)
        if not least < most:
            return start

        def merit(logarithm: float) -> float:
            nonlocal best
            own = min(most, max(least, math.exp(logarithm)))
            trial = self._run(
                self._with_area(start.network, unit, least if own < least * 1.001 else own)
            )
            best = min(best, trial, key=lambda x: x.merit)
            return trial.merit

        # An enlargement has a fixed charge, so a first step may lose where a long one gains.
        if (
            area > owned
            or min(merit(math.log(area * x)) for x in (1 + _FIRST_ENLARGEMENT, 2)) < start.merit
        ):
            now = best.network.areas[unit]
            least_between(merit, math.log(now), math.log(least), math.log(most), _FIRST_ENLARGEMENT)
            merit(math.log(least))
        while not exchanger.is_existing and has_ft(self._case, exchanger):
            build = best.network.builds[unit]
            more = best.network.with_builds({unit: build._replace(shells=build.shells + 1)})
            if build.shells == MAX_SHELLS or (trial := self._run(more)).merit >= best.merit:
                break
            best = trial
        return best

    def _new_units(self) -> Iterator[tuple[Unit, list[Network]]]:
        """Yield each new unit that could work somewhere, with its network at a few sizes."""
        case, network = self._case, self.best.network
        tags = {x.tag for x in network.exchangers.values()}
        tag = next(x for n in itertools.count(1) if (x := f"N-{n}") not in tags)
        hot, cold = (
            [x for name in case.sides[side] for x in self._ends(name, side)]
            for side in ("hot", "cold")
        )
        for (one, high, hot_at), (other, low, cold_at) in itertools.product(hot, cold):
            places = [x for x in (hot_at, cold_at) if x]
            is_barred = (one, other) in case.forbidden or {one, other} & case.pumps.keys()
            if is_barred or not places or high - low <= case.approach(one, other):
                continue
            twins = [x.number for x in network.units if x.sides == (one, other)]
            unit = Unit(one, other, 0, max(1, *twins) + 1 if twins else 0)
            exchanger = Exchanger(unit, tag, build=Build(case.equipment.type, 1))
            streams = (case.stream[x.stream] for x in places)
            cp = min(x.duty / max(abs(x.supply - x.target), high - low) for x in streams)
            sizes = (x * cp * (resistance(case, exchanger) or 0.0) for x in _TRIAL_NTUS)
            edited = with_unit(network, exchanger, places)
            yield (
                unit,
                [self._with_area(edited, unit, max(x, case.equipment.min_area)) for x in sizes],
            )

    def _ends(self, name: str, side: str) -> Iterator[tuple[str, float, Place | None]]:
        """Yield each place on a stream, or else a utility, with about its temperature."""
        case, network = self._case, self.best.network
        if name in case.utility:
            own = case.utility[name]
            yield name, own.hot_end if side == "hot" else own.cold_end, None
            return
        operation = self.best.operations[case.main]
        period = settled_period(case.periods[case.main], operation.duties, {})
        ends, inlet = Layout(period, network.operated(operation)).ends, 2 * (side == "cold")
        for place in places_on(name, network.routes.get(name, ())):
            temperature = case.stream[name].supply
            for unit, end in ((place.behind, inlet + 1), (place.ahead_of, inlet)):
                if unit in ends:
                    temperature = ends[unit].at(operation.duties, AT_NOMINAL)[end]
            yield name, temperature, place

    def drop_needless_bypasses(self) -> None:
        """Take the bypass off each new match that does as well with none."""
        for unit, exchanger in self.best.network.exchangers.items():
            if not exchanger.is_existing and self._case.kind(unit) == "match":
                fixed = self.best.network.with_hardware("has_bypass", {unit: False})
                trial = self._appraisal.of(fixed, self.best.operations)
                if not self._is_better(self.best, trial, _GAIN / 10):
                    self.best = replace(trial, merit=min(trial.merit, self.best.merit))
