"""Where the flows' ranges are too wide for any network: which stream's, and what is possible."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from flexhen.errors import InfeasibleError
from flexhen.problem.case import Case, some_names
from flexhen.problem.envelope import Envelope, Ranges
from flexhen.targeting.corners import can_be_served, extreme_points


def range_text(low: float, high: float) -> str:
    """Rounded inwards, so that what it says can be asked for."""
    return f"{math.ceil(low * 1000 - 1e-2) / 1000:g} to {math.floor(high * 1000 + 1e-2) / 1000:g}"


def _is_possible(case: Case, delta: float, ranges: Ranges) -> bool:
    """By the heat cascade and the load band. No network serves an envelope that fails this."""
    for period in case.periods:
        own = {name: ends for name, ends in ranges.items() if name in period.stream}
        for point in extreme_points(Envelope(period, delta, own)):
            if not can_be_served(period, point):
                return False
            for before, after in zip(period.streams, period.at(point).streams) if case.band else ():
                below, above = case.band or (1, 0)
                if not (
                    before.leeway or -below - 1e-9 <= after.duty / before.duty - 1 <= above + 1e-9
                ):
                    return False
    return True


def _most(holds: Callable[[float], bool]) -> float:
    """The greatest share, up to 1."""
    low, high = (1.0, 1.0) if holds(1.0) else (0.0, 1.0)
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _alone(case: Case, delta: float) -> Iterator[str]:
    for name, asked in case.flowing.items():

        def farthest(end: float, name: str = name) -> float:
            def holds(share: float) -> bool:
                flow = 1 + share * (end - 1)
                return _is_possible(case, delta, {name: (flow, flow)})

            return 1 + _most(holds) * (end - 1)

        low, high = map(farthest, asked)
        if low > asked[0] + 1e-9 or high < asked[1] - 1e-9:
            yield f"{name} can move at most from {range_text(low, high)}"


def check_flows(case: Case, delta: float) -> None:
    """Refuse, with no solver, ranges of flow that the utilities or the load band rule out."""
    if not case.flowing or _is_possible(case, delta, case.flowing):
        return
    if delta > case.flexibility_cap or not _is_possible(case, delta, {}):
        return  # it is not the flows' doing

    def ranges(share: float) -> Ranges:
        return Envelope.of(replace(case, schedule=()), 0.0, share).ranges

    together = ranges(_most(lambda share: _is_possible(case, delta, ranges(share))))
    texts = [f"{name} from {range_text(*together.get(name, (1, 1)))}" for name in case.flowing]
    alone = "; ".join(list(_alone(case, delta))[:6])
    drift = f" with {case.amount('flexibility', delta)} of drift" if delta else ""
    raise InfeasibleError(
        f"{case.title}: no network serves these ranges of flow{drift}, as "
        f"{'the load band or ' if case.band else ''}the utilities cannot follow them. "
        + (f"As a multiple of its usual flow, {alone}. " if alone else "")
        + f"All at once, they can move at most so: {some_names(texts)}. " * (len(texts) > 1)
        + "Narrow flow_range, or add a utility."
    )
