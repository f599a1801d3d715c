"""A network with its nominal duties, and what it has been proven to achieve."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from flexhen.network.costs import emissions_of
from flexhen.network.layout import Layout, layouts
from flexhen.problem.case import Case, Vertex
from flexhen.problem.envelope import corner_of
from flexhen.problem.network import Areas, Duties, Network, Operation, Structure, Topology
from flexhen.problem.objectives import GoalName
from flexhen.problem.stages import stagewise_network
from flexhen.problem.tariffs import bill, in_the_goal

FAILS = -1.0  # the flexibility of a network that the ranges of the flows alone are too much for
_RUN_WHOLE = 24  # streams


DutiesAt = Mapping[Vertex, Duties]


def joined_duties(parts: Iterable[DutiesAt]) -> DutiesAt:
    """Return the duties at the vertices of several parts of a plant, as one mapping."""
    joined: dict[Vertex, Duties] = {}
    for part in parts:
        for vertex, duties in part.items():
            joined[vertex] = {**joined.get(vertex, {}), **duties}
    return joined


@dataclass(frozen=True)
class Sizes:
    """What a design's areas are known to carry. The areas themselves are in its network."""

    flexibility: float
    unbounded: Structure = frozenset()  # units that no finite area serves at that flexibility
    vertices: tuple[Vertex, ...] = ()  # those that set the areas
    proven: bool = True  # False where the envelope was only checked at points
    # On curves, by period: the duties that the proof was built on. With them it can be repeated.
    proof_duties: Mapping[str | None, DutiesAt] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """What a search hands over: a network, how it runs in each period, and its goals' values."""

    network: Network
    operations: tuple[Operation, ...]  # one for each period
    duties: Duties  # of every unit; with periods, the mean over the year
    utility: float  # as the goal measures it: duty or cost, nominal or average
    flexibility: float  # proven over the whole envelope, or FAILS
    critical: tuple[Vertex, ...] = ()
    sizes: Sizes | None = None  # None until it is sized
    cost: float = math.inf  # where it is an objective; `flexibility` is then with the areas
    moves: int = 0  # how many existing units a retrofit moves or re-pipes
    emissions: float = math.inf  # where they are an objective
    # By period, where a user's template has rows that only the solver has seen.
    at_vertices: tuple[DutiesAt, ...] = ()

    @property
    def topology(self) -> Topology:
        """The units in service in each period."""
        return tuple(frozenset(operation.duties) for operation in self.operations)

    @property
    def has_held_splits(self) -> bool:
        """Whether its splits keep fixed fractions, and so do not mix isothermally."""
        return self.operations[0].fractions is not None

    def layouts(self, case: Case) -> list[Layout]:
        """Return its layout in each period of the case."""
        return layouts(case, self.network, self.operations)

    def with_areas(self, areas: Areas) -> "Design":
        """Return the design with just these areas."""
        return replace(self, network=self.network.with_areas(areas))

    def yearly(self, case: Case, of: Callable[[Case, Duties], float]) -> float:
        """Return a sum over its duties, such as their cost, as the mean over the year."""
        return _yearly(case, self.operations, self.duties, of)

    def value(self, goal: GoalName) -> float:
        """Return its value for one goal."""
        return len(self.duties) if goal == "units" else getattr(self, goal)


def design_from(
    case: Case,
    operations: Sequence[Operation],
    flexibility: float,
    *critical: Vertex,
    network: Network | None = None,
) -> Design:
    """Return the design that runs so in each period.

    With no `network`, it is the stage-wise one of the units that are in service in some period.
    """
    if network is None:
        network = stagewise_network(case, {unit for x in operations for unit in x.duties})
    duties = dict.fromkeys(network.exchangers, 0.0)
    for period, operation in zip(case.periods, operations):
        for unit, duty in operation.duties.items():
            duties[unit] += duty * (period.share if case.schedule else 1.0)
    utility = _yearly(case, operations, duties, nominal_utility)
    emitted = _yearly(case, operations, duties, emissions_of) if case.emissions_goal else math.inf
    return Design(
        network, tuple(operations), duties, utility, flexibility, critical, emissions=emitted
    )


def _yearly(
    case: Case, operations: Sequence[Operation], mean: Duties, of: Callable[[Case, Duties], float]
) -> float:
    """Return the yearly mean of a sum over duties. The `mean` ones do, if it is linear in them."""
    if not any(period.utilities or case.mains for period in case.schedule):
        return of(case, mean)
    return sum(x.share * of(x, y.duties) for x, y in zip(case.periods, operations))


def nominal_utility(case: Case, duties: Duties) -> float:
    """Return the utility goal's value for these duties."""
    return bill(case, in_the_goal, duties)


def parts_to_run(layout: Layout) -> list[Layout]:
    """Return a large network's parts, which are far quicker to run one by one, or a small one."""
    return [layout] if len(layout.case.streams) <= _RUN_WHOLE else layout.connected_parts()


def extreme_vertices(case: Case) -> list[Vertex]:
    """Return the vertices with the least and the most heat: all inlets low, and all high."""
    if not case.drifts:
        return []
    hot, cold = ([stream.name for stream in side] for side in (case.hot, case.cold))
    return [corner_of(case, (), cold), corner_of(case, case.uncertain, hot)]
