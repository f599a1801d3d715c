"""The least max_duty of a utility at which a problem has a network."""

import math
from dataclasses import replace

from flexhen.methods.conflict import Exists, has_a_network
from flexhen.model.formulation import Limits
from flexhen.problem.case import Case
from flexhen.problem.rules import Rule
from flexhen.problem.sides import Utility
from flexhen.problem.tariffs import Rates, for_nothing, in_heat
from flexhen.search.context import SearchContext
from flexhen.targeting.levels import least_bill

_DIGITS = 4


def _rounded_up(duty: float) -> float:
    step = 10.0 ** (math.floor(math.log10(duty)) + 1 - _DIGITS) if duty > 0 else 1.0
    return float(f"{math.ceil(duty / step - 1e-6) * step:.10g}")


def _with_cap(case: Case, cap: Rule, most: float) -> Case:
    others = tuple(rule for rule in case.rules if rule is not cap)
    return replace(case, rules=(*others, replace(cap, high=most)) if most < math.inf else others)


def _target(case: Case, cap: Rule) -> float:
    """Return the least that the pinch targets need of a utility, in its hardest period."""

    def its_duty(period: Case, utility: Utility) -> Rates:
        if cap.cap_of not in (utility.name, utility.section_of):
            return for_nothing(period, utility)
        return Rates(1.0, 0.0, 0.0) if utility.pump else in_heat(period, utility)

    return max(least_bill(x, its_duty) or 0.0 for x in _with_cap(case, cap, math.inf).periods)


def least_cap(context: SearchContext, cap: Rule, limits: Limits) -> tuple[float, bool] | None:
    """Return a cap that would do, and whether it is the least to four digits. None if none does.

    It is found by bisection, within the time that the context's clock has left.
    """
    case, is_least = context.case, True

    def does(most: float) -> bool:
        nonlocal is_least
        exists = has_a_network(context, _with_cap(case, cap, most), limits)
        is_least = is_least and exists in (Exists.YES, Exists.NO)
        return exists is Exists.YES

    low = _rounded_up(_target(case, cap))
    if low > cap.high and does(low):
        return low, True
    low, high = max(low, cap.high), _rounded_up(3 * sum(stream.duty for stream in case.streams))
    if not does(high):
        return None
    while (middle := _rounded_up((low + high) / 2)) < high and high - low > 1e-6 * cap.size:
        low, high = (low, middle) if does(middle) else (middle, high)
    return high, is_least
