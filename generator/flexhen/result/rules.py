"""How near a network comes to each of the user's rules."""

import contextlib
import math
from collections.abc import Iterator, Sequence

from flexhen.network.design import Design
from flexhen.network.floating import floats
from flexhen.network.linear_program import Undecided
from flexhen.network.operator import Operator
from flexhen.network.rules import breaks, nominal_value, value_at
from flexhen.problem.case import Case, Vertex, vertex_within
from flexhen.problem.rules import Quantity, Rule
from flexhen.result.record import RuleValue
from flexhen.result.rounding import INSIDE, rounded
from flexhen.search.proof.vertex_search import usual_vertices

_BINDS = 1e-4  # of a rule's size
_BINDS_WITH_AREAS = 2e-3  # which leave a margin for their proof
_EVERY_VERTEX = 64


def rule_values(
    case: Case, design: Design, drift: float | None, vertices: Sequence[Vertex] = ()
) -> list[RuleValue]:
    """Return the value of each of [rules].

    One that holds everywhere is also tried at this `drift`, at these vertices among others.
    """
    nearest: dict[str, tuple[float, RuleValue]] = {}
    for rule in (rule for rule in case.rules if rule.is_declared):
        values = [nominal_value(case, rule, design.network, design.operations)]
        kept = not breaks(case, rule, values[0][0])
        if rule.everywhere and kept and drift is not None and not floats(case, design.network):
            values += _forced_values(case, design, rule.given(design.network), drift, vertices)
        value, period = max(values, key=lambda pair: rule.excess(pair[0]))
        excess = rule.excess(value) / rule.size
        binding = kept and excess > -(_BINDS_WITH_AREAS if rule.needs_areas else _BINDS)
        listed = RuleValue(
            name=rule.name, require=rule.text, at="everywhere" if rule.everywhere else "nominal",
            value=rounded(value), binding=binding, kept=kept,
            period=period.period if rule.has_duties else None,
        )  # fmt: skip
        if excess > nearest.get(rule.name, (-math.inf,))[0]:  # it may have several comparisons
            nearest[rule.name] = excess, listed
    return [listed for _, listed in nearest.values()]


def _forced_values(
    case: Case, design: Design, rule: Rule, drift: float, vertices: Sequence[Vertex]
) -> Iterator[tuple[float, Case]]:
    """Yield a rule's sum at some vertices, with the network run well within its limits."""
    for layout in (layout for layout in design.layouts(case) if layout.case.drifts):
        period, operator = layout.case, Operator(layout)
        tried = [*(vertex_within(period, x) for x in vertices), *usual_vertices(period)]
        tried += period.vertices() if period.vertex_count <= _EVERY_VERTEX else ()
        rates = {unit: rule.rate_of(Quantity.DUTY, unit) for unit in layout.units}
        for way in (x for x, limit in ((1, rule.high), (-1, rule.low)) if math.isfinite(limit)):
            costs = {unit: way * rate for unit, rate in rates.items()}
            for vertex in dict.fromkeys(tried):
                with contextlib.suppress(Undecided):
                    duties = operator.cheapest(costs, period.point(vertex, drift).scaled(INSIDE))
                    # Run away from one limit, it may meet the other, though nothing forces that.
                    if duties and not _is_nearer_the_other(rule, way, value_at(rule, duties)):
                        yield value_at(rule, duties), period


def _is_nearer_the_other(rule: Rule, way: int, value: float) -> bool:
    return way * ((rule.high - value) - (value - rule.low)) > 0
