"""Check and price one unit where curves bend, or where there are limits on equipment."""

import math
from typing import Any

from flexhen.problem.schema import MAX_SHELLS
from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.exchanger import area_cost, ft_correction, zones
from flexhen.search.heuristic.annealing.pricing import (
    SLACK,
    buy,
    least_approach,
    price_utilities,
    runs_in,
    serves,
)
from flexhen.search.heuristic.annealing.state import (
    AREA,
    COLD,
    FIRST,
    FIRST_INLET,
    HOT,
    LOADS_A_PERIOD,
    MIDDLE,
    NOMINAL,
    SECOND,
    SPREAD,
    Array,
    Chain,
    load,
    passage,
)

_USUAL_EXPONENT = 0.8


@compiled
def branches_wide_enough(chain: Chain, stream: int) -> bool:
    """Return whether each working branch of a stream has `min_fraction` of its flow."""
    node, side = chain.nodes[stream], chain.nodes[stream].side
    for period in range(chain.run[0].periods):
        order, flow, least = 0, 0.0, math.inf
        for at in range(node.degree[node.buffer]):
            slot = chain.route[stream, node.buffer, at]
            if chain.units[slot].order[side] != order:
                order, flow, least = chain.units[slot].order[side], 0.0, math.inf
            own = load(chain, slot, period) * chain.flow_weight[slot, period, side]
            flow, least = flow + own, min(least, own) if own > 0 else least
            if least < chain.run[0].min_fraction * flow:
                return False
    return True


@compiled
def _state(chain: Chain, slot: int, period: int, which: int, ratio: float) -> Any:
    """Return a unit's duty and four positions, at nominal or at a vertex that may be its hardest.

    `which` is 0 for nominal. 1 and 2 have the most duty for the sum of the approaches, which is now
    `ratio`, and 3 has the most duty. 4 is closest at the hot end, and 5 at the cold end.
    """
    hot, cold = passage(chain, slot, HOT), passage(chain, slot, COLD)
    column = MIDDLE if which else NOMINAL
    duty = chain.duty[slot, period, column]
    hot_in, hot_out = chain.inlet[hot, period, column], chain.outlet[hot, period, column]
    cold_in, cold_out = chain.inlet[cold, period, column], chain.outlet[cold, period, column]
    on_duty, on_both = (1.0, ratio if which < 3 else 0.0) if which < 4 else (0.0, 0.0)
    on_hot, on_cold = on_both + (which == 4), on_both + (which == 5)
    for column in range(FIRST_INLET, chain.run[0].columns if which else 0):
        change = chain.duty[slot, period, column]
        wider = on_hot * chain.approaches[0, column] + on_cold * chain.approaches[1, column]
        sign = 1.0 if on_duty * change > wider else -1.0
        duty += sign * change
        hot_in += sign * chain.inlet[hot, period, column]
        hot_out += sign * chain.outlet[hot, period, column]
        cold_in += sign * chain.inlet[cold, period, column]
        cold_out += sign * chain.outlet[cold, period, column]
    return duty, (hot_in, min(hot_in, hot_out), cold_in, max(cold_in, cold_out))


@compiled
def _area_in(loads: Array, count: int, shells: int) -> Any:
    """Return the most area that any load needs, that load's Ft, and the least nominal Ft."""
    most, its, nominal = 0.0, 1.0, 1.0
    for at in range(count):
        if loads[at, AREA] > 0:
            ft = 1.0
            if shells:
                ft = ft_correction(loads[at, FIRST], loads[at, SECOND], loads[at, SPREAD], shells)
            if ft <= 0:
                return math.inf, 0.0, 0.0
            nominal = nominal if at % LOADS_A_PERIOD else min(nominal, ft)
            if loads[at, AREA] > most * ft:
                most, its = loads[at, AREA] / ft, ft
    return most, its, nominal


@compiled
def _new_shells(chain: Chain, pair: Any, count: int, least: float) -> Any:
    """Return a new unit's area and its fewest 1-2 shells, by the rule that sizing uses."""
    run = chain.run[0]
    power = pair.exponent if pair.exponent < 1 else _USUAL_EXPONENT
    chosen, best = 0, math.inf
    for shells in range(max(1, math.ceil(least / run.max_area)), MAX_SHELLS + 1):
        area, ft, nominal = _area_in(chain.loads, count, shells)
        if chosen and (shells / chosen) ** (1 - power) * (area / best) ** power >= 1:
            break
        if nominal >= run.min_ft and area <= shells * run.max_area and area < math.inf:
            chosen, best = shells, area
            if ft >= run.min_ft:
                break
    return best, chosen


@compiled
def price_in_detail(chain: Chain, slot: int) -> Any:
    """Set a unit's `new_cost` and `new_utility`, with zones and shells. False if it fails."""
    run, unit = chain.run[0], chain.units[slot]
    hot, cold = unit.node[HOT], unit.node[COLD]
    pair, bent = chain.pairs[hot, cold], chain.nodes[hot].bent or chain.nodes[cold].bent
    own = chain.hardware[unit.hardware]
    sized, count = run.sized and not pair.artificial, LOADS_A_PERIOD * run.periods
    for period in range(run.periods):
        if not runs_in(chain, slot, period, bent):
            return False
        ratio = 0.0
        for which in range(LOADS_A_PERIOD):
            row = LOADS_A_PERIOD * period + which
            chain.loads[row, AREA] = 0.0
            drifts = run.columns > 1 and (
                bent or which < 3 or (which == 3 and chain.nodes[max(hot, cold)].glides)
            )
            if pair.artificial or not (sized or bent) or (which and not drifts):
                continue
            duty, ends = _state(chain, slot, period, which, ratio)
            area, closest, first, second, spread = zones(
                chain.curves, period, hot, cold, ends, own.resistance == 0
            )
            least = least_approach(chain, slot, which == 0)
            if bent and closest < least - SLACK and serves(chain, slot, period):
                return False
            ratio = max(duty, 0.0) / max(first + second, SLACK)
            if duty > 0:
                chain.loads[row, AREA] = duty * area * (own.resistance if own.resistance else 1.0)
                chain.loads[row, FIRST], chain.loads[row, SECOND] = first, second
                chain.loads[row, SPREAD] = spread
    price_utilities(chain, slot)
    if not sized:
        return True
    level, shells = chain.nodes[hot].level or chain.nodes[cold].level, 1
    area, _, _ = _area_in(chain.loads, count, 0 if level else own.shells)
    if area < math.inf and run.in_shells and not (unit.kept or level):
        area, shells = _new_shells(chain, pair, count, area)
    if not area < own.most:
        return False
    bought = area - own.owned if unit.kept else max(area, run.min_area)
    shells = max(shells, math.ceil(min(bought / run.max_area, 1e6)))
    unit.new_area = own.owned + max(0.0, bought)
    if bought > 0:
        buy(unit, shells * area_cost(pair, bought / shells) + run.enlarge * unit.kept)
    return shells <= MAX_SHELLS
