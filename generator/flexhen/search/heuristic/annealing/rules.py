"""Add up each rule for the network that a move has made, and charge for those that it breaks."""

from typing import Any

from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.state import (
    CAPITAL,
    COLD,
    DUTY,
    FIRST_INLET,
    HOT,
    INSTALLED_AREA,
    MATCHED,
    MIDDLE,
    NOMINAL,
    SPLITS,
    SWING,
    YEARLY_DUTY,
    Chain,
)

OWN, REST = 0, 1  # in `Chain.totals`: the chain's own streams, and the rest of the plant


@compiled
def _splits(chain: Chain, term: int) -> Any:
    """Return the branches beyond one, on the streams that a term marks."""
    count = 0
    for stream in range(chain.run[0].streams):
        node, order = chain.nodes[stream], 0
        for at in range(node.degree[node.buffer] if chain.covers[term, node.side, stream] else 0):
            own = chain.units[chain.route[stream, node.buffer, at]].order[node.side]
            count, order = count + (own == order), own
    return count


@compiled
def _quantity(chain: Chain, term: int, period: int, columns: int, piping: float) -> Any:
    """Return a term's quantity at the nominal point.

    A term in duties also adds its other columns, below `columns`, to `chain.transfer`.
    """
    quantity, rate = chain.terms[term].quantity, chain.terms[term].rate
    if quantity == SPLITS:
        return _splits(chain, term)
    whole = piping if quantity == CAPITAL else 0.0
    for slot in range(len(chain.units)):
        unit = chain.units[slot]
        if not (unit.alive and chain.covers[term, HOT, unit.node[HOT]]):
            continue
        if not chain.covers[term, COLD, unit.node[COLD]]:
            continue
        if quantity == DUTY:
            whole += chain.duty[slot, period, NOMINAL]
            for column in range(MIDDLE, columns):
                chain.transfer[column] += rate * chain.duty[slot, period, column]
        elif quantity == YEARLY_DUTY:
            for other in range(chain.run[0].periods):
                whole += chain.share[other] * chain.duty[slot, other, NOMINAL]
        elif quantity == INSTALLED_AREA:
            whole += unit.new_area if unit.repriced else unit.area
        elif quantity == CAPITAL:
            whole += unit.new_capital if unit.repriced else unit.capital
        else:
            whole = 1.0 if quantity == MATCHED else whole + 1
    return whole


@compiled
def _add_up(chain: Chain, at: int, period: int, piping: float) -> None:
    """Write the chain's own totals of one rule in one period."""
    rule, totals = chain.rules[at], chain.totals
    columns = chain.run[0].columns if rule.everywhere else 0
    for column in range(MIDDLE, columns):
        chain.transfer[column] = 0.0
    nominal = unmoved = swing = 0.0
    for term in range(rule.first, rule.last):
        value = chain.terms[term].rate * _quantity(chain, term, period, columns, piping)
        nominal += value
        unmoved += 0.0 if chain.terms[term].quantity == DUTY and columns > 1 else value
    for column in range(FIRST_INLET, columns):
        swing += abs(chain.transfer[column])
    totals[OWN, at, period, NOMINAL], totals[OWN, at, period, SWING] = nominal, swing
    totals[OWN, at, period, MIDDLE] = unmoved + (chain.transfer[MIDDLE] if columns > 1 else 0.0)


@compiled
def rule_charges(chain: Chain, piping: float) -> Any:
    """Return the price of passing limits that have one, the shortfall, and the rules broken.

    `piping` is a retrofit's charges. A rule on structure is added up again only if that changed.
    """
    run, totals, price, shortfall, broken = chain.run[0], chain.totals, 0.0, 0.0, 0
    for at in range(run.rules):
        rule = chain.rules[at]
        is_known = rule.structural and not run.reshaped
        rule.new_excess = rule.excess if is_known else 0.0
        for period in range(run.periods if rule.active and not is_known else 0):
            if not rule.periods >> period & 1:
                continue
            _add_up(chain, at, period, piping)
            nominal = totals[OWN, at, period, NOMINAL] + totals[REST, at, period, NOMINAL]
            middle = totals[OWN, at, period, MIDDLE] + totals[REST, at, period, MIDDLE]
            swing = totals[OWN, at, period, SWING] + totals[REST, at, period, SWING]
            below = max(0.0, rule.low - min(nominal, middle - swing))
            above = max(0.0, max(nominal, middle + swing) - rule.high)
            price += rule.price_below * below + rule.price_above * above
            rule.new_excess += (0.0 if rule.price_below else below) + (
                0.0 if rule.price_above else above
            )
        shortfall += rule.weight * rule.new_excess
        broken += rule.new_excess > rule.tolerance
    return price, shortfall, broken
