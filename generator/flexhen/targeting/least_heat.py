"""The least heating and cooling that any network needs, with its forbidden pairs kept apart."""

import functools
from typing import NamedTuple

from flexhen.problem.case import Case
from flexhen.problem.sides import Stream, Utility
from flexhen.targeting.cascade import problem_table, settled
from flexhen.targeting.transshipment import Transshipment, as_a_stream


class LeastHeat(NamedTuple):
    """The targets of one period. `streams` have the fixed targets at which those are reached."""

    hot: float
    cold: float
    streams: tuple[Stream, ...]


def least_heat(period: Case) -> LeastHeat:
    """Return the least heating of a period, and the least cooling that goes with it.

    As in the problem table, the utilities are taken to be hot and cold enough. Steam mains carry
    heat between streams that may not be matched. No heat pump runs.
    """
    table = problem_table(period)
    unruled = LeastHeat(table.hot, table.cold, settled(period).streams)
    if not period.forbidden:
        return unruled
    # A stream for which every utility is forbidden gets none.
    barred = {
        ("", s.name) if not s.hot else (s.name, "")
        for s in period.streams
        if (pairs := _with_utilities(period, s)) and pairs <= period.forbidden
    }
    for forbidden in (period.forbidden | barred, period.forbidden):
        if found := _solved(period.streams, tuple(period.mains), forbidden, period.heat_scale):
            return (
                found if found.hot + found.cold > (table.hot + table.cold) * (1 + 1e-7) else unruled
            )
    raise AssertionError("utilities alone can serve any streams")


def _with_utilities(period: Case, stream: Stream) -> set[tuple[str, str]]:
    if stream.hot:
        return {(stream.name, x.name) for x in period.utilities if x.cools}
    return {(x.name, stream.name) for x in period.utilities if x.heats}


@functools.lru_cache(maxsize=64)
def _solved(
    streams: tuple[Stream, ...],
    mains: tuple[Utility, ...],
    forbidden: frozenset[tuple[str, str]],
    scale: float,
) -> LeastHeat | None:
    """Return the targets with a heater and a cooler, each named "", that reach every stream."""
    ends = [end for stream in streams for end in stream.shifted]
    ideal = [
        Stream("", hot, level, level, 1.0, 0.0, 0.0, 0.0, 0.0, None, True)
        for hot, level in ((True, max(ends) + 1), (False, min(ends) - 1))
    ]
    roles = [as_a_stream(main, heats) for main in mains for heats in (True, False)]
    model = Transshipment(streams, [*ideal, *roles], forbidden, scale)
    for main in mains:
        model.limit([0, 0, *(x.way * (x.name == main.name) for x in roles)], 0.0, 0.0)
    if (loads := model.least([[1.0, 0.0], [0.0, 1.0]])) is None:
        return None
    hot, cold = (float(f"{load:.10g}") for load in loads[:2])
    cut = (x.leaving(min(model.left_in(x), x.duty * (1 - 1e-12))) for x in streams)
    return LeastHeat(hot, cold, tuple(cut))


def heating_range(case: Case) -> tuple[float, float]:
    """Return the mean heating over the year: at its target, and with no heat recovery."""
    return (
        sum(period.share * least_heat(period).hot for period in case.periods),
        sum(x.share * max(0.0, s.duty - s.spare) for x in case.periods for s in x.cold),
    )


def utility_range(case: Case) -> tuple[float, float]:
    """Return heating and cooling together, over the year: at the targets, and with no recovery."""
    targets = [(period.share, least_heat(period)) for period in case.periods]
    return (
        sum(share * (least.hot + least.cold) for share, least in targets),
        sum(x.share * max(0.0, s.duty - s.spare) for x in case.periods for s in x.streams),
    )
