"""How far each stream may move by itself, while all else stays at nominal."""

import math
from collections.abc import Mapping

from flexhen.network.design import Design, parts_to_run
from flexhen.network.operator import Operator
from flexhen.problem.case import Case, OperatingPoint
from flexhen.result.record import StreamRoom
from flexhen.result.rounding import rounded

FAR = 1e5  # degrees: an inlet that can move this far can move any distance
_FLOW_STEPS = (1.25, 1.5, 2.0, 3.0, 5.0)  # multiples of a range's own width, beyond nominal
_LEAST_FLOW = 0.05
_MOST_INLETS = 400  # over all periods
_MOST_SCANNED = 24  # flows over all periods. With more, only their ranges are given


def operators_of(case: Case, design: Design) -> dict[str, list[Operator]]:
    """For each stream, those of its parts of the network: one for each period that it is on in."""
    found: dict[str, list[Operator]] = {name: [] for name in case.stream}
    for layout in design.layouts(case):
        for part in parts_to_run(layout):
            operator = Operator(part)
            for name in part.case.stream:
                found[name].append(operator)
    return found


def inlet_room(operators: Mapping[str, list[Operator]], name: str, way: float) -> float | None:
    """The least over the periods. None is without limit."""
    boundaries = [
        x.boundary({name: way}, FAR) for x in operators[name] if x.case.stream[name].inlet_cp
    ]
    distance = min((boundary.distance if boundary else 0.0 for boundary in boundaries), default=0.0)
    return None if math.isclose(distance, FAR) else rounded(distance)


def rooms_of(case: Case, design: Design) -> dict[str, StreamRoom] | None:
    """Beyond its range, a flow is tried in steps. None where it would hold up the result."""
    if len(case.streams) * len(case.periods) > _MOST_INLETS:
        return None
    operators = operators_of(case, design)
    scan = len(case.flowing) * len(case.periods) <= _MOST_SCANNED and not case.curved

    def flow(name: str, end: float) -> float:
        reached = end
        for further in (1 + step * (end - 1) for step in _FLOW_STEPS if scan and end != 1):
            point = OperatingPoint(flows={name: further})
            if further < _LEAST_FLOW or not all(x.runs(point) for x in operators[name]):
                break
            reached = further
        return rounded(reached)

    return {
        s.name: StreamRoom(
            down=inlet_room(operators, s.name, -1),
            up=inlet_room(operators, s.name, 1),
            flows=(flow(s.name, s.flows[0]), flow(s.name, s.flows[1])) if s.flowing else None,
        )
        for s in case.streams
    }
