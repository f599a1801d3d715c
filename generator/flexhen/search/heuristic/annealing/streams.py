"""Follow a stream through its units: their order, and the temperatures at each."""

from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.state import EDITED, MIDDLE, REPRICED, Chain, load

_SAME = 1e-11  # degrees


@compiled
def mark(chain: Chain, slot: int) -> None:
    """Note that a unit must be checked and priced again."""
    run = chain.run[0]
    if not chain.units[slot].repriced:
        chain.units[slot].repriced = True
        chain.lists[REPRICED, run.repriced] = slot
        run.repriced += 1


@compiled
def _insert(chain: Chain, stream: int, slot: int, count: int) -> None:
    buffer, side = chain.nodes[stream].buffer, chain.nodes[stream].side
    order = chain.units[slot].order[side]
    while count and chain.units[chain.route[stream, buffer, count - 1]].order[side] > order:
        chain.route[stream, buffer, count] = chain.route[stream, buffer, count - 1]
        count -= 1
    chain.route[stream, buffer, count] = slot


@compiled
def reroute(chain: Chain, stream: int) -> bool:
    """Write the stream's units in order into its buffer. False if that order is not allowed."""
    run, node = chain.run[0], chain.nodes[stream]
    buffer, count = node.buffer, 0
    for at in range(node.degree[1 - buffer]):
        slot = chain.route[stream, 1 - buffer, at]
        if chain.units[slot].alive:
            _insert(chain, stream, slot, count)
            count += 1
    for at in range(run.edited if run.reshaped else 0):
        slot = chain.lists[EDITED, at]
        unit = chain.units[slot]
        if unit.alive and not unit.was_alive and unit.node[node.side] == stream:
            if count == chain.route.shape[2]:
                return False
            _insert(chain, stream, slot, count)
            count += 1
    node.degree[buffer] = count
    return not run.reshaped or (_splits_allowed(chain, stream) and _kept_in_order(chain, stream))


@compiled
def _splits_allowed(chain: Chain, stream: int) -> bool:
    node = chain.nodes[stream]
    for at in range(1, node.degree[node.buffer]):
        unit = chain.units[chain.route[stream, node.buffer, at]]
        for before in range(at - 1, -1, -1):
            other = chain.units[chain.route[stream, node.buffer, before]]
            if other.order[node.side] != unit.order[node.side]:
                break
            if not node.split or other.node[1 - node.side] == unit.node[1 - node.side]:
                return False
    return True


@compiled
def _kept_in_order(chain: Chain, stream: int) -> bool:
    """Return whether the unmoved existing units of a stream still stand in their order."""
    node, last = chain.nodes[stream], -1
    for at in range(node.degree[node.buffer]):
        slot = chain.route[stream, node.buffer, at]
        unit = chain.units[slot]
        stays, home = unit.kept and not unit.shifted, chain.hardware[unit.hardware].stage
        if stays and (unit.stage == 0) != (home == 0):
            return False
        if stays and chain.run[0].pinned and unit.stage != home:
            return False
        if stays and unit.stage:
            if last >= 0:
                now = unit.stage - chain.units[last].stage
                then = home - chain.hardware[chain.units[last].hardware].stage
                if now * then <= 0 and (now or then):
                    return False
            last = slot
    return True


@compiled
def follow(chain: Chain, stream: int, first: int, last: int) -> None:
    """Work out the temperatures in these columns, and mark each unit at which they changed."""
    run, node, now = chain.run[0], chain.nodes[stream], chain.stage_ends
    side, buffer, count = node.side, node.buffer, node.degree[node.buffer]
    faster = node.flow_column if first else 0  # the nominal column is followed by itself
    for period in range(run.periods):
        slope = chain.slope[period, stream] / (node.middle_flow if first else 1.0)
        for column in range(first, last):
            now[0, column] = now[1, column] = chain.supply[period, stream, column]
        start = 0
        while start < count:
            order = chain.units[chain.route[stream, buffer, start]].order[side]
            end, flow = start, 0.0
            while (
                end < count and chain.units[chain.route[stream, buffer, end]].order[side] == order
            ):
                slot = chain.route[stream, buffer, end]
                flow += load(chain, slot, period) * chain.flow_weight[slot, period, side]
                for column in range(first, last):
                    now[1, column] += slope * chain.duty[slot, period, column]
                if faster:  # more flow takes the same heat in fewer degrees
                    now[1, faster] -= slope * node.flow_share * chain.duty[slot, period, MIDDLE]
                end += 1
            for at in range(start, end):
                slot = chain.route[stream, buffer, at]
                own = load(chain, slot, period) * chain.flow_weight[slot, period, side]
                mixed = run.isothermal or end - start == 1 or own <= 0
                _pass(
                    chain, slot, side, buffer, period, first, last, mixed, slope * flow, own, faster
                )
            for column in range(first, last):
                now[0, column] = now[1, column]
            start = end


@compiled
def _pass(
    chain: Chain,
    slot: int,
    side: int,
    buffer: int,
    period: int,
    first: int,
    last: int,
    mixed: bool,
    slope: float,
    flow: float,
    faster: int,
) -> None:
    """Write one side of a unit. A branch leaves at the mixed temperature, or at its own."""
    row, change = 4 * slot + 2 * side + buffer, 0.0
    steepness = 0.0 if mixed else slope / flow
    for column in range(first, last):
        inlet = chain.stage_ends[0, column]
        outlet = chain.stage_ends[1 if mixed else 0, column]
        outlet += steepness * chain.duty[slot, period, column]
        if faster and column == faster:
            share = chain.nodes[chain.units[slot].node[side]].flow_share
            outlet -= steepness * share * chain.duty[slot, period, MIDDLE]
        chain.inlet[row, period, column], chain.outlet[row, period, column] = inlet, outlet
        change += abs(inlet - chain.inlet[row ^ 1, period, column])
        change += abs(outlet - chain.outlet[row ^ 1, period, column])
    if change > _SAME:
        mark(chain, slot)
