"""The streams in the order of the composite curves, for cutting a site into groups."""

import itertools

from flexhen.problem.case import Case
from flexhen.problem.sides import Stream
from flexhen.targeting.cascade import problem_table
from flexhen.targeting.zones import zone_alone


def composite_order(case: Case) -> list[str]:
    """From the hot end. Streams that face each other across the curves come close together.

    Zones that are kept apart follow one another, each in its own order.
    """
    if case.keeps_zones_apart and len(zones := dict.fromkeys(s.zone for s in case.streams)) > 1:
        return [name for zone in zones for name in composite_order(zone_alone(case, zone))]
    heating = problem_table(case.periods[case.main]).hot
    places = _places(case.hot, heating) | _places(case.cold, 0.0)
    return sorted(places, key=places.__getitem__)


def _places(streams: list[Stream], start: float) -> dict[str, float]:
    """How much of their heat lies above the middle of each, as if none overlapped."""
    ordered = sorted(streams, key=lambda s: -(s.supply + s.target))
    above = itertools.accumulate((s.duty for s in ordered), initial=start)
    return {s.name: heat + s.duty / 2 for s, heat in zip(ordered, above)}
