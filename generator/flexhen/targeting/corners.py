"""The heat cascade at the corners of an envelope."""

from dataclasses import replace

from flexhen.network.design import extreme_vertices
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.envelope import Envelope
from flexhen.targeting.least_heat import LeastHeat, least_heat
from flexhen.targeting.levels import level_targets


def extreme_points(envelope: Envelope) -> list[OperatingPoint]:
    """Heating is most at the first and cooling at the second, and each is least at the other.

    More of a hot stream, or less of a cold one, never adds heating or takes cooling away.
    """
    case = envelope.case
    return [case.point(envelope.nearest(x), envelope.delta) for x in extreme_vertices(case)]


def extreme_tables(envelope: Envelope) -> list[LeastHeat]:
    points = extreme_points(envelope) or [OperatingPoint()]
    return [least_heat(envelope.case.at(point)) for point in points]


def can_be_served(period: Case, point: OperatingPoint) -> bool:
    """Whether the utilities could make up the heat at a vertex, with its narrower approach."""
    case, half = period.at(point), period.vertex_dt_min / 2
    streams = [
        replace(s, contribution=min(s.contribution, half)) for s in case.streams if s.duty > 0
    ]
    utilities = [replace(u, contribution=min(u.contribution, half)) for u in case.utilities]
    narrowed = replace(case, streams=tuple(streams), utilities=tuple(utilities))
    return not streams or level_targets(narrowed) is not None
