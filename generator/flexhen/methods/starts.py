"""A start for a nonlinear model: a result's design, or else the simplest one."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from flexhen.model.formulation import Formulation
from flexhen.model.start import start_from
from flexhen.model.synthesis import Model
from flexhen.model.variables import LEAST_FRACTION
from flexhen.network.design import Design, design_from
from flexhen.network.layout import Layout, layouts
from flexhen.network.operator import Operator
from flexhen.problem.network import Exchanger, Operation
from flexhen.problem.stages import from_stages
from flexhen.search.sizing.installed import sized_network, with_margin
from flexhen.targeting.utilities import duties_alone, utilities_alone

_INSIDE = 1 - 1e-9  # of the drift, so that rounding takes no point out of the envelope
_TRACE = 2e-5  # of the largest duty
_SPARE = 1 - 2e-6  # of an area: duties that leave this much keep their rows beyond doubt


def start_model(model: Model, design: Design) -> None:
    """Start a model from a design, which is run at each of the model's vertices."""
    network, delta = design.network, design.flexibility * _INSIDE
    duties, fractions = [], []
    for period, layout in zip(model.periods, design.layouts(model.case)):
        case, nominal = layout.case, layout.network.duties
        shares = {key: max(x, LEAST_FRACTION) for key, x in (layout.held().fractions or {}).items()}
        if not period.formulation.mixes_isothermally:
            layout = Layout(case, network.operated(Operation(nominal, shares)))
        operators = _operators(layout, at_nominal=False) if model.formulation.vertices else []
        at_points = [nominal]
        for point in (case.point(x, delta) for x in model.formulation.vertices):
            at_points.append(next(filter(None, (x.run(point) for x in operators)), nominal))
        duties.append(at_points)
        fractions.append(shares)
    start_from(model, network, duties, fractions, delta)


def simplest_design(formulation: Formulation, operations: Sequence[Operation]) -> Design | None:
    """Return a design of a formulation that runs so, or else with utilities alone, with its areas.

    It is sized but not proven. None if there is no such design.
    """
    from flexhen.search.sizing.areas import CannotCarry, Sizing  # slow to load, with numpy

    case, flexibility = formulation.case, formulation.limits.flexibility_min
    if formulation.is_rating:
        owned = {unit: x.owned_area for unit, x in case.existing.exchangers.items()}
        network = case.existing.with_hardware("area", owned)
        # A stream that misses its target ends a trace earlier in the model than in the plant.
        operations = [
            rebalanced(x, y) for x, y in zip(layouts(case, network, operations), operations)
        ]
        return design_from(case, operations, flexibility, network=network)
    if not operations:
        topology = utilities_alone(case) or ()
        operations = [Operation(duties_alone(*pair)) for pair in zip(case.periods, topology)]
    units = case.existing.units.union(*(operation.duties for operation in operations))
    network = from_stages(case, (case.existing.exchangers.get(x) or Exchanger(x) for x in units))
    with contextlib.suppress(CannotCarry):
        if operations := [layout.held() for layout in layouts(case, network, operations)]:
            sizing = Sizing(
                case, network, operations, with_margin(flexibility, case.flexibility_cap)
            )
            sizing.optimise(lambda: False, finely=False)
            network = sized_network(network, [sizing])
            return design_from(case, sizing.operations, flexibility, network=network)
    return None


def rebalanced(layout: Layout, operation: Operation) -> Operation:
    """Return an operation whose duties have moved by a trace, so that they keep every row."""
    trace = _TRACE * max(stream.duty for stream in layout.case.streams)
    near = (x.duties_near(operation.duties, trace) for x in _operators(layout, at_nominal=True))
    return replace(operation, duties=next(filter(None, near), operation.duties))


def _operators(layout: Layout, at_nominal: bool) -> list[Operator]:
    """Return the operators to try in turn: with a little area to spare, and with all of it."""
    smaller = layout.with_areas({unit: _SPARE * x for unit, x in layout.network.areas.items()})
    return [Operator(smaller, at_nominal), Operator(layout, at_nominal)]
