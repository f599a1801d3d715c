"""Nominal duties from which a network can be sized: they need little more of any area."""

import contextlib

from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.operator import Operator
from flexhen.network.simulation import Simulation
from flexhen.problem.case import Case
from flexhen.problem.network import Fractions, Network, Operation

_GROWTHS = (0.0, 1e-4, 0.1, 0.5, 3.0)  # of the areas, tried in turn


def operation_in(
    period: Case, network: Network, fractions: Fractions | None, may_bypass: bool = True
) -> Operation | None:
    """Return duties that meet a period's targets and keep its rules, with little more area.

    If that needs it, a unit whose sides cross is left out. None if no areas will do.
    """
    units = {unit: 0.0 for unit in network.exchangers if period.has_sides_of(unit)}
    layout = Layout(period.given(network), network.operated(Operation(units, fractions)))
    areas = layout.network.areas
    usual = sum(areas.values()) / max(1, len(areas))
    larger = [{x: area + k * (area + usual / 3) for x, area in areas.items()} for k in _GROWTHS]
    larger = larger if areas else [{}]
    with contextlib.suppress(Undecided):
        for own in (*larger, {}):
            operator = Operator(layout.with_areas(own), at_nominal=True)
            if duties := operator.min_utility_duties({}):
                return Operation(duties, fractions)
        run = Simulation(layout.with_areas(larger[-1])).cheapest() if may_bypass else None
        if run and not run.missed and len(run.duties) < len(units):
            return operation_in(period, network.only(run.duties), fractions, may_bypass=False)
    return None
