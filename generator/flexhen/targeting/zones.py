"""The targets of a site's zones, and its source and sink profiles."""

import itertools
from dataclasses import replace
from typing import NamedTuple

from flexhen.problem.case import Case
from flexhen.targeting.cascade import problem_table
from flexhen.targeting.least_heat import least_heat

_PROFILE_STEPS = 200


class SiteHeating(NamedTuple):
    """The least heating to buy, for each way in which the zones may exchange heat."""

    direct: float
    utilities: float
    apart: float


def _without_mains(period: Case) -> Case:
    return replace(period, utilities=tuple(replace(x, main=None) for x in period.utilities))


def zones_apart(period: Case) -> Case:
    """Return a period in which no match joins two zones."""
    across = {
        (hot.name, cold.name)
        for hot, cold in itertools.product(period.hot, period.cold)
        if hot.zone and cold.zone and hot.zone != cold.zone
    }
    return replace(period, forbidden=period.forbidden | across)


def site_heating(period: Case) -> SiteHeating:
    """Return the three targets of one period. Each keeps the user's own forbidden pairs."""
    own = (x.forbidden for x in period.restrictions if not x.is_between_zones)
    direct, parted = replace(period, forbidden=frozenset().union(*own)), zones_apart(period)
    return SiteHeating(*(least_heat(x).hot for x in (direct, parted, _without_mains(parted))))


def zone_alone(period: Case, zone: str | None) -> Case:
    """Return one zone of a period as a plant of its own. None is the streams that have no zone."""
    return _without_mains(period.part([x.name for x in period.streams if x.zone == zone]))


def site_profiles(period: Case) -> list[tuple[float, float, float]]:
    """Return each shifted temperature, the heat that the zones have above it, and need below it.

    That is what is left once each zone has recovered all the heat that it can by itself.
    """
    import numpy as np  # slow to load

    zones = dict.fromkeys(stream.zone for stream in period.streams)
    cascades = [np.array(problem_table(zone_alone(period, x)).cascade)[::-1].T for x in zones]
    ends = np.concatenate([levels for levels, _ in cascades])
    steps = np.linspace(ends.min(), ends.max(), _PROFILE_STEPS)
    levels = np.unique([*steps, *(ends - 1e-6), *(ends + 1e-6)])  # both sides of a change of phase
    heats = np.array([np.interp(levels, *cascade) for cascade in cascades])
    sources = np.minimum.accumulate(heats, axis=1).sum(axis=0)
    sinks = np.minimum.accumulate(heats[:, ::-1], axis=1)[:, ::-1].sum(axis=0)
    return list(zip(levels.tolist(), sources.tolist(), sinks.tolist()))
