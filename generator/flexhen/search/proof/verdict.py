"""What goes into a proof besides the network and the envelope, and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flexhen.model.worst_corner import WorstCorner
from flexhen.network.design import DutiesAt
from flexhen.problem.case import OperatingPoint, Vertex
from flexhen.problem.network import Areas, Unit


@dataclass(frozen=True)
class Hints:
    """What sizing has learnt of a network. It saves rounds, and no proof relies on it."""

    duties_at: DutiesAt = field(default_factory=dict)  # at the vertices known
    log_ratios: Mapping[Unit, Sequence[float]] = field(default_factory=dict)  # near full load


class Flexibility(NamedTuple):
    """How far the inlets may drift, and the vertex that limits that."""

    degrees: float
    vertex: Vertex


@dataclass(frozen=True)
class Verdict:
    """Whether a network runs everywhere in an envelope.

    If it is neither proven nor failing, every point that was tried runs, but no proof was had.
    """

    proven: bool
    failing: Sequence[Vertex] = ()  # at the envelope's own drift
    flexibility: Flexibility | None = None  # the greatest, where the proof gives it exactly
    areas: Areas = field(default_factory=dict)  # that are proven, where it might enlarge them
    models: Sequence[WorstCorner] = ()  # of a proof by corners
    duties_at: DutiesAt = field(default_factory=dict)  # as `Hints`, they repeat that proof


@dataclass(frozen=True)
class FlexibilityIndex:
    """A flexibility index: the multiple of an envelope that a network runs throughout."""

    multiple: float
    failing: OperatingPoint | None  # the nearest point found that fails, if any does
    proven: bool = True
