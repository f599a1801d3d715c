"""What an edited plant costs a year, and by how much it falls short of what is asked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from flexhen.errors import AuditError
from flexhen.network.audit import structure_faults
from flexhen.network.costs import network_capital
from flexhen.network.design import design_from
from flexhen.network.equipment import ft_faults
from flexhen.network.floating import settled_period
from flexhen.network.layout import Layout
from flexhen.network.rules import breaks, fault_of, nominal_value, value_at
from flexhen.network.running_costs import Year, run_a_year
from flexhen.network.steady_state import SteadyState
from flexhen.problem.case import AT_NOMINAL, Case, Vertex, vertex_within
from flexhen.problem.network import Network, Operation, Unit, flows_in
from flexhen.problem.objectives import Minimised

# A fault weighs this many times today's value of the goal, and more the larger it is.
_ON_A_FAULT, _ON_ITS_SIZE = 10.0, 1000.0
_ON_AREA = 1e-7  # of that value, for each m²: so that none is bought for nothing
_DEGREES = 1e-3

Fault = tuple[str, float]  # what is wrong, and its size as a share


@dataclass(frozen=True)
class Appraised:
    """A network that has been run. The search looks for the least `merit`."""

    network: Network
    operations: Sequence[Operation]
    merit: float
    faults: Sequence[str] = ()


@dataclass
class Appraisal:
    """The goal of a retrofit, and all that it must keep to."""

    case: Case
    goal: Minimised
    flexibility: float
    closest: Mapping[Unit, float]  # each existing unit's least approach today
    scale: float = 1.0  # today's value of the goal
    vertices: list[Vertex] = field(default_factory=list)  # the corners that each edit is run at

    def of(self, network: Network, start: Sequence[Operation]) -> Appraised:
        """Return how a network does. The duties to `start` from only save time."""
        case, flows = self.case, flows_in(network)
        settings = [
            Operation(
                {x: own.duties.get(x, 0.0) for x in network.exchangers if period.has_sides_of(x)},
                flows,
            )
            for period, own in zip(case.periods, start)
        ]
        try:
            year = run_a_year(case, network, settings)
            faults = list(self._faults(network, year))
        except AuditError:
            return Appraised(network, settings, math.inf, ["it could not be simulated"])
        penalty = sum(_ON_A_FAULT + _ON_ITS_SIZE * size for _, size in faults)
        penalty += _ON_AREA * sum(network.areas.values()) * (self.goal != "cost")
        merit = self.value(network, year) + self.scale * penalty
        return Appraised(network, year.operations, merit, [text for text, _ in faults])

    def value(self, network: Network, year: Year) -> float:
        """Return a network's value for the goal."""
        if self.goal == "cost":
            return (year.cost or 0.0) + network_capital(self.case, network)
        if self.goal == "emissions":
            return year.emissions or 0.0
        return design_from(self.case, year.operations, 0.0, network=network).utility

    def _faults(self, network: Network, year: Year) -> Iterator[Fault]:
        case = self.case
        yield from ((text, 0.0) for text in structure_faults(case, network))
        for name, heat in year.missed.items():
            yield f"{name} misses its target", heat / case.stream[name].duty
        for rule in (rule for rule in case.rules if not rule.is_structural):
            value, _ = nominal_value(case, rule, network, year.operations)
            if breaks(case, rule, value):
                yield fault_of(rule, value), rule.excess(value) / rule.size
        for period, operation in zip(case.periods, year.operations):
            in_service = network.operated(operation)
            layout = Layout(settled_period(period, operation.duties, {}), in_service)
            yield from ((text, 0.0) for text in ft_faults(layout))
            yield from self._approach_faults(layout)
            yield from self._corner_faults(Layout(period.given(network), in_service))

    def _approach_faults(self, layout: Layout) -> Iterator[Fault]:
        """Yield each unit that is too close. An existing one may stay as close as it is today."""
        network = layout.network
        for unit, duty in network.duties.items():
            if not duty and network[unit].has_bypass:
                continue
            least = min(layout.case.approach(*unit.sides), self.closest.get(unit, math.inf))
            approach = layout.closest(unit, network.duties, AT_NOMINAL)
            if approach < least - _DEGREES:
                text = f"the approach of {network.label(unit)} is {approach:.3g}, below {least:.3g}"
                yield text, (least - approach) / 100

    def _corner_faults(self, layout: Layout) -> Iterator[Fault]:
        period = layout.case
        for vertex in dict.fromkeys(vertex_within(period, x) for x in self.vertices):
            point = period.point(vertex, self.flexibility)
            run = SteadyState(layout, point.flows).run(point.shifts, layout.network.duties)
            for name, heat in run.missed.items():
                text = f"{name} misses its target at a corner of the envelope"
                yield text, abs(heat) / period.stream[name].duty
            for rule in (rule for rule in period.rules if rule.everywhere):
                if breaks(period, rule, value := value_at(rule, run.duties)):
                    yield fault_of(rule, value), rule.excess(value) / rule.size
