"""What follows from an exchanger's own hardware together with the case: its U, Ft and approach."""

import math

from flexhen.problem.case import Case
from flexhen.problem.network import Exchanger, Network
from flexhen.problem.schema import SHELL_1_2


def resistance(case: Case, exchanger: Exchanger) -> float | None:
    """Return 1/U: the unit's own, or else that of its film coefficients. None if one is missing.

    For a stream whose curve bends, it is a mean over the whole stream.
    """
    if exchanger.u:
        return 1 / exchanger.u
    hot, cold = (case.side(name).h for name in exchanger.unit.sides)
    return 1 / hot + 1 / cold if hot and cold else None


def has_ft(case: Case, exchanger: Exchanger) -> bool:
    """Return whether Ft applies to a unit: it is in 1-2 shells, and both its sides glide."""
    kind = exchanger.build.type if exchanger.build else case.equipment.type
    return kind == SHELL_1_2 and all(case.side(name).span for name in exchanger.unit.sides)


def shells_for_ft(case: Case, exchanger: Exchanger) -> int:
    """Return the shells that set a unit's Ft. 0 stands for counter-current flow."""
    return exchanger.build.shells if exchanger.build and has_ft(case, exchanger) else 0


def shells_bought(case: Case, exchanger: Exchanger, area: float) -> int:
    """Return the shells that a bought area comes in. Area added to an existing unit has its own."""
    if exchanger.build and exchanger.build.shells and not exchanger.is_existing:
        return exchanger.build.shells
    return case.shells_for_area(area)


def is_ideal(case: Case, network: Network) -> bool:
    """Return whether the flows are fixed, the streams straight and all units counter-current."""
    types = {case.equipment.type, *(build.type for build in network.builds.values())}
    return case.is_linear and SHELL_1_2 not in types


def is_waived(case: Case, exchanger: Exchanger) -> bool:
    """Return whether a unit runs closer at nominal than the rule for a vertex allows."""
    return exchanger.close_approaches.get(case.period, math.inf) < case.vertex_dt_min


def least_approach(case: Case, exchanger: Exchanger, at_nominal: bool) -> float:
    """Return the approach that a unit must keep, at the nominal point or anywhere else.

    A unit that is already closer than the design rules allow keeps what it has at nominal. If that
    is below the rule for a vertex, it need only not cross there.
    """
    approach = case.approach(*exchanger.unit.sides)
    if at_nominal:
        return exchanger.close_approaches.get(case.period, approach)
    return 0.0 if is_waived(case, exchanger) else min(approach, case.vertex_dt_min)
