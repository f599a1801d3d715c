"""The load on each utility at the least utility cost, by a linear program on the heat cascade."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexhen.problem.case import Case
from flexhen.problem.network import Duties, Unit
from flexhen.problem.rules import Quantity
from flexhen.problem.sides import Stream, Utility
from flexhen.problem.tariffs import Tariff, bill, in_heat, in_money
from flexhen.targeting.least_heat import least_heat
from flexhen.targeting.transshipment import Transshipment, as_a_stream

_BY_STREAM = 100  # streams; on more, a cascade for each would take too long


@dataclass(frozen=True)
class Level:
    """A utility's heating, or its cooling."""

    utility: Utility
    heats: bool
    duty: float
    stream: str = ""  # the only one that it serves, if any

    @property
    def unit(self) -> Unit:
        """One unit that stands for all its heaters, or all its coolers."""
        name = self.utility.name
        return Unit(name, self.stream) if self.heats else Unit(self.stream, name)

    def as_stream(self) -> Stream:
        return as_a_stream(self.utility, self.heats, self.duty)


def duties_of(levels: Sequence[Level]) -> Duties:
    """Return the loads on some levels, in the form that a tariff takes."""
    units = dict.fromkeys(level.unit for level in levels)
    return {unit: sum(x.duty for x in levels if x.unit == unit) for unit in units}


def _for_each_stream(
    case: Case, role: Level, forbidden: set[tuple[str, str]]
) -> dict[Level, Stream]:
    """Return a copy of a level for each stream that may use it, and forbid it all the others."""
    streams, way = (case.cold, 1) if role.heats else (case.hot, -1)
    copies = {}
    for stream in streams:
        if (role.utility.name, stream.name)[::way] not in case.forbidden:
            name = f"{role.utility.name}\0{stream.name}"
            copies[replace(role, stream=stream.name)] = replace(role.as_stream(), name=name)
            others = (other.name for other in streams if other is not stream)
            forbidden.update((name, x) if role.heats else (x, name) for x in others)
    return copies


class _Cascade:
    """One period's streams and utilities, within its caps and the balances of mains and pumps."""

    def __init__(self, case: Case, by_stream: bool = False) -> None:
        """With `by_stream`, each stream by itself spans a main's range, or a section of that.

        Otherwise the streams share the range, and sections could add nothing.
        """
        self._case, self._roles, sides = case, list[Level](), list[Stream]()
        self._streams, forbidden = least_heat(case).streams, {*case.forbidden}
        utilities = case.utilities if by_stream else case.whole_utilities
        for utility, heats in itertools.product(utilities, (True, False)):
            if utility.heats if heats else utility.cools:
                role = Level(utility, heats, 1.0)
                is_own = by_stream and utility.main and utility.span
                own = (
                    _for_each_stream(case, role, forbidden) if is_own else {role: role.as_stream()}
                )
                self._roles += own
                sides += own.values()
        if case.shares_utilities:  # heat that a stream may keep can then be of use
            self._streams = case.streams
            forbidden |= {(one.name, other.name) for one, other in itertools.product(sides, sides)}
        self._model = Transshipment(self._streams, sides, forbidden, case.heat_scale)
        roles = self._roles
        for rule in (rule for rule in case.rules if rule.is_physical):
            rates = [rule.rate_of(Quantity.DUTY, role.unit) for role in roles]
            self._model.limit(rates, rule.low, rule.high)
        for main in case.exporting:
            self._model.add_excess([main.surplus_rate(role.unit.sides) for role in roles])

    def _rates(self, tariff: Tariff) -> list[float]:
        case = self._case
        rates = [tariff(case, role.utility).on(role.heats) for role in self._roles]
        rates += [tariff(case, main).sold for main in case.exporting]
        greatest = max(map(abs, rates), default=0.0) or 1.0
        return [rate / greatest for rate in rates]

    def least(self, *tariffs: Tariff) -> list[Level] | None:
        """Return the loads that are least by each tariff in turn, and then of the mildest grade."""
        roles = self._roles
        grades = [float(at if role.heats else len(roles) - at) for at, role in enumerate(roles)]
        passed = [[1.0] * len(roles)] if self._case.mains or self._case.pumps else []
        duties = self._model.least([*map(self._rates, tariffs), *passed, grades])
        return None if duties is None else [replace(x, duty=y) for x, y in zip(roles, duties)]

    def cheapest(self) -> list[Level] | None:
        prices = [utility.price for utility in self._case.utilities]
        return self.least(*[in_money] * (any(prices) and None not in prices), in_heat)

    def streams(self) -> list[Stream]:
        """Return the streams with the fixed targets of the last solution."""
        left = self._model.left_in
        return [x.leaving(min(left(x), x.duty * (1 - 1e-12))) for x in self._streams]


def level_targets(case: Case) -> list[Level] | None:
    """Return the load on each utility in one period. None if the utilities cannot serve it.

    Without prices, or where they tie, the least heat is bought, and that of the mildest grade.
    """
    return _Cascade(case).cheapest()


def least_bill(case: Case, tariff: Tariff) -> float | None:
    """Return the least that any network of one period comes to. None if there can be none."""
    by_stream = case.keeps_zones_apart and len(case.streams) <= _BY_STREAM
    levels = _Cascade(case, by_stream).least(tariff)
    return None if levels is None else bill(case, tariff, duties_of(levels))


def balanced(case: Case, levels: list[Level]) -> Case:
    """The case with the utilities in use as further streams, so that it needs no other heat."""
    streams: Sequence[Stream] = least_heat(case).streams
    if case.shares_utilities and case.has_leeway and (cascade := _Cascade(case)).cheapest():
        streams = cascade.streams()
    return replace(case, streams=(*streams, *(x.as_stream() for x in levels if x.duty)))
