"""Check one unit at the nominal point and over the whole drift, and price it."""

from typing import Any

from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.exchanger import area_cost, conductance, temperature
from flexhen.search.heuristic.annealing.piping import is_repiped
from flexhen.search.heuristic.annealing.state import (
    COLD,
    EDITED,
    FIRST_INLET,
    HOT,
    MIDDLE,
    NOMINAL,
    Chain,
    load,
    passage,
)

SLACK = 1e-9  # degrees, so that an approach of exactly dt_min passes


@compiled
def serves(chain: Chain, slot: int, period: int) -> Any:
    """Return whether a unit must keep its approaches in a period.

    A unit that is bypassed for a whole period need not. One that works in no period stands by
    wherever it can. With areas, an existing one may be bypassed instead, unless a rule needs it.
    """
    if load(chain, slot, period) > 0:
        return True
    for other in range(chain.run[0].periods):
        if load(chain, slot, other) > 0:
            return False
    ends = chain.units[slot].node
    wanted = chain.pairs[ends[HOT], ends[COLD]].wanted
    if chain.units[slot].hardware and chain.run[0].sized and not wanted:
        return False
    return _is_on(chain, ends[HOT], period) and _is_on(chain, ends[COLD], period)


@compiled
def least_approach(chain: Chain, slot: int, nominal: bool) -> Any:
    """Return a unit's least approach. An existing one may stay as close as it is."""
    unit = chain.units[slot]
    if unit.hardware and not is_repiped(chain, slot):
        own = chain.hardware[unit.hardware]
        return own.approach if nominal else own.vertex_approach
    pair = chain.pairs[unit.node[HOT], unit.node[COLD]]
    return pair.approach if nominal else pair.vertex_approach


@compiled
def runs_at_nominal(chain: Chain, slot: int) -> bool:
    """Return whether a unit keeps both its approaches at each period's nominal point."""
    unit = chain.units[slot]
    least = least_approach(chain, slot, True) - SLACK
    hot, cold = passage(chain, slot, HOT), passage(chain, slot, COLD)
    for period in range(chain.run[0].periods):
        hot_in, hot_out = chain.inlet[hot, period, NOMINAL], chain.outlet[hot, period, NOMINAL]
        cold_in, cold_out = chain.inlet[cold, period, NOMINAL], chain.outlet[cold, period, NOMINAL]
        if chain.run[0].curved:
            hot_in = temperature(chain.curves, period, unit.node[HOT], hot_in)
            hot_out = temperature(chain.curves, period, unit.node[HOT], hot_out)
            cold_in = temperature(chain.curves, period, unit.node[COLD], cold_in)
            cold_out = temperature(chain.curves, period, unit.node[COLD], cold_out)
        hot_end, cold_end = hot_in - cold_out, hot_out - cold_in
        if min(hot_end, cold_end) < least and serves(chain, slot, period):
            return False
    return True


@compiled
def _carries_drift(chain: Chain, slot: int, period: int, bent: bool) -> Any:
    """Return whether a unit's duty, and unless `bent` its approaches, hold at every vertex.

    It writes `chain.approaches`.
    """
    run, ends = chain.run[0], chain.approaches
    hot, cold = passage(chain, slot, HOT), passage(chain, slot, COLD)
    swing = hot_swing = cold_swing = 0.0
    for column in range(MIDDLE, run.columns):
        ends[0, column] = chain.inlet[hot, period, column] - chain.outlet[cold, period, column]
        ends[1, column] = chain.outlet[hot, period, column] - chain.inlet[cold, period, column]
    for column in range(FIRST_INLET, run.columns):
        swing += abs(chain.duty[slot, period, column])
        hot_swing += abs(ends[0, column])
        cold_swing += abs(ends[1, column])
    nominal, middle = chain.duty[slot, period, NOMINAL], chain.duty[slot, period, MIDDLE]
    if middle - swing < run.band_low * nominal - run.noise:
        return False
    if run.band_high and middle + swing > run.band_high * nominal + run.noise:
        return False
    closest = min(ends[0, MIDDLE] - hot_swing, ends[1, MIDDLE] - cold_swing)
    least = least_approach(chain, slot, False) - SLACK
    return bent or closest >= least or not serves(chain, slot, period)


@compiled
def _vertex(chain: Chain, slot: int, period: int, on_duty: float, on_ends: float) -> Any:
    """Return the duty and both approaches at the vertex with the most of this weighted sum."""
    ends = chain.approaches
    duty, first, second = chain.duty[slot, period, MIDDLE], ends[0, MIDDLE], ends[1, MIDDLE]
    for column in range(FIRST_INLET, chain.run[0].columns):
        change = chain.duty[slot, period, column]
        gain = on_duty * change + on_ends * (ends[0, column] + ends[1, column])
        sign = 1.0 if gain > 0 else -1.0
        duty += sign * change
        first += sign * ends[0, column]
        second += sign * ends[1, column]
    return duty, first, second


@compiled
def _conductance_for_drift(chain: Chain, slot: int, period: int) -> float:
    """Return the greatest UA that a unit needs at any vertex. Call `runs_in` first.

    With fractions held, UA rises with duty / (sum of approaches), which Dinkelbach's method
    maximises. A utility whose temperature glides may instead need most at either end of its duty.
    """
    ends, unit = chain.approaches, chain.units[slot]
    duty, first, second = chain.duty[slot, period, MIDDLE], ends[0, MIDDLE], ends[1, MIDDLE]
    for _ in range(4):
        ratio = duty / max(first + second, SLACK)
        duty, first, second = _vertex(chain, slot, period, 1.0, -ratio)
        if duty <= ratio * (first + second) * (1 + 1e-9):
            break
    most = conductance(duty, first, second)
    other = max(unit.node[HOT], unit.node[COLD])
    if chain.nodes[other].glides:
        for way in (1.0, -1.0):
            duty, first, second = _vertex(chain, slot, period, way, 0.0)
            most = max(most, conductance(duty, first, second))
    return most


@compiled
def _heat(chain: Chain, slot: int, artificial: bool) -> Any:
    """Return a unit's mean duty over the year. An artificial unit also pays for standing by."""
    heat = 0.0
    for period in range(chain.run[0].periods):
        duty = load(chain, slot, period) if artificial else chain.duty[slot, period, NOMINAL]
        heat += chain.share[period] * duty
    return heat


@compiled
def _surcharge(chain: Chain, slot: int, which: int) -> Any:
    """Return what seasonal prices add to a unit's cost (`which` is 0) or utility (1)."""
    node, extra = max(chain.units[slot].node[HOT], chain.units[slot].node[COLD]), 0.0
    which += 2 * (node == chain.units[slot].node[COLD])  # a cooler's follow a heater's
    for period in range(chain.run[0].periods):
        extra += chain.surcharge[period, node, which] * chain.duty[slot, period, NOMINAL]
    return extra


@compiled
def _within_leeway(chain: Chain, slot: int, period: int, leeway: float) -> Any:
    """Return whether the heat left in a stream spans at most `leeway` degrees."""
    ends = chain.units[slot].node
    row, drifting = passage(chain, slot, HOT if ends[HOT] < ends[COLD] else COLD), 0.0
    for column in range(MIDDLE, chain.run[0].columns):
        drifting += abs(chain.inlet[row, period, column] - chain.outlet[row, period, column])
    nominal = abs(chain.inlet[row, period, NOMINAL] - chain.outlet[row, period, NOMINAL])
    return max(nominal, drifting) <= leeway + SLACK


@compiled
def energy_without_area(chain: Chain) -> Any:
    """Return a lower bound on the edited network's energy, from its duties alone."""
    run = chain.run[0]
    cost, utility = run.cost, run.utility
    for at in range(run.edited):
        slot = chain.lists[EDITED, at]
        unit = chain.units[slot]
        cost, utility = cost - unit.cost, utility - unit.utility
        if unit.alive:
            pair = chain.pairs[unit.node[HOT], unit.node[COLD]]
            heat = _heat(chain, slot, pair.artificial)
            cost += pair.price * heat + (0.0 if unit.kept else pair.fixed)
            utility += pair.measure * heat
            if run.seasonal:
                cost, utility = (
                    cost + _surcharge(chain, slot, 0),
                    utility + _surcharge(chain, slot, 1),
                )
    return energy(chain, cost, utility)


@compiled
def runs_in(chain: Chain, slot: int, period: int, bent: bool) -> Any:
    """Return whether a unit carries the drift in a period, and keeps a soft target's range."""
    pair = chain.pairs[chain.units[slot].node[HOT], chain.units[slot].node[COLD]]
    if chain.run[0].columns > 1 and not _carries_drift(chain, slot, period, bent):
        return False
    return not pair.leeway or _within_leeway(chain, slot, period, pair.leeway)


@compiled
def price_utilities(chain: Chain, slot: int) -> None:
    """Set a unit's `new_utility`, and its `new_cost` but for its area."""
    unit = chain.units[slot]
    pair = chain.pairs[unit.node[HOT], unit.node[COLD]]
    heat = _heat(chain, slot, pair.artificial)
    unit.new_utility = pair.measure * heat
    unit.new_capital = 0.0 if unit.kept else pair.fixed
    unit.new_cost = pair.price * heat + unit.new_capital
    if chain.run[0].seasonal:
        unit.new_cost += _surcharge(chain, slot, 0)
        unit.new_utility += _surcharge(chain, slot, 1)


@compiled
def buy(unit: Any, capital: float) -> None:
    """Add the cost of its area to a unit's new capital, and so to its new cost."""
    unit.new_cost += capital
    unit.new_capital += capital


@compiled
def price(chain: Chain, slot: int) -> Any:
    """Set the unit's `new_cost` and `new_utility`. False if it cannot carry the drift."""
    run, unit = chain.run[0], chain.units[slot]
    pair = chain.pairs[unit.node[HOT], unit.node[COLD]]
    hot, cold = passage(chain, slot, HOT), passage(chain, slot, COLD)
    most = 0.0
    for period in range(run.periods):
        duty = chain.duty[slot, period, NOMINAL]
        if not runs_in(chain, slot, period, False):
            return False
        if run.sized and not pair.artificial:
            hot_end = chain.inlet[hot, period, NOMINAL] - chain.outlet[cold, period, NOMINAL]
            cold_end = chain.outlet[hot, period, NOMINAL] - chain.inlet[cold, period, NOMINAL]
            most = max(most, conductance(duty, hot_end, cold_end))
            if run.columns > 1:
                most = max(most, _conductance_for_drift(chain, slot, period))
    own = chain.hardware[unit.hardware]
    area = most * (own.resistance if own.resistance else pair.resistance)
    price_utilities(chain, slot)
    unit.new_area = max(area, own.owned)
    if area > own.owned:
        buy(unit, area_cost(pair, area - own.owned) + run.enlarge * unit.kept)
    return area < own.most


@compiled
def energy(chain: Chain, cost: float, utility: float) -> Any:
    """Return the cost, with the prices of the units and of passing the limits on the goals."""
    run = chain.run[0]
    excess = run.excess_utility_price * max(0.0, utility - run.most_utility)
    excess += run.excess_unit_price * max(0.0, run.new_count - run.most_units)
    return cost + run.unit_price * run.new_count + excess


@compiled
def _is_on(chain: Chain, node: int, period: int) -> Any:
    return node >= chain.run[0].streams or chain.slope[period, node] != 0
