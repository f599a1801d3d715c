"""Loops of the network's graph, and shifting duty round them, which keeps every heat balance."""

from typing import Any

from flexhen.search.heuristic.annealing import chances
from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.piping import hand_to_the_newest, may_move
from flexhen.search.heuristic.annealing.state import (
    CHORDS,
    COLD,
    FIRST_INLET,
    FRONTIER,
    HOT,
    LIVE,
    LOOP,
    MIDDLE,
    NOMINAL,
    SIGNS,
    Chain,
    below,
    edit,
    load,
    uniform,
)


@compiled
def _end(chain: Chain, slot: int, side: int) -> Any:
    """Return the graph's node at one end of a unit. Every utility is the root."""
    return min(chain.units[slot].node[side], chain.run[0].streams)


@compiled
def grow_tree(chain: Chain) -> None:
    """Grow a random spanning forest. Each unit outside it, a chord, closes one loop."""
    run, waiting = chain.run[0], 0
    run.live = run.chords = run.tree_age = 0
    for stream in range(run.streams):
        node = chain.nodes[stream]
        node.depth = -1
        for at in range(node.degree[node.buffer]):
            slot = chain.route[stream, node.buffer, at]
            bought = _end(chain, slot, 1 - node.side) == run.streams
            if bought:
                chain.lists[FRONTIER, waiting] = slot
                waiting += 1
            if bought or node.side == HOT:
                chain.lists[LIVE, run.live] = slot
                run.live += 1
    chain.nodes[run.streams].depth = 0
    for stream in range(-1, run.streams):
        if stream >= 0 and chain.nodes[stream].depth < 0:  # a part with no utility
            waiting = _reach(chain, stream, -1, 0, 0)
        while waiting:
            at = below(chain, waiting)
            slot = chain.lists[FRONTIER, at]
            waiting -= 1
            chain.lists[FRONTIER, at] = chain.lists[FRONTIER, waiting]
            hot, cold = _end(chain, slot, HOT), _end(chain, slot, COLD)
            known, new = (hot, cold) if chain.nodes[cold].depth < 0 else (cold, hot)
            if chain.nodes[new].depth < 0:
                waiting = _reach(chain, new, slot, chain.nodes[known].depth + 1, waiting)
            else:
                chain.lists[CHORDS, run.chords] = slot
                run.chords += 1


@compiled
def _reach(chain: Chain, stream: int, parent: int, depth: int, waiting: int) -> int:
    node = chain.nodes[stream]
    node.parent, node.depth = parent, depth
    for at in range(node.degree[node.buffer]):
        slot = chain.route[stream, node.buffer, at]
        if chain.nodes[_end(chain, slot, 1 - node.side)].depth < 0:
            chain.lists[FRONTIER, waiting] = slot
            waiting += 1
    return waiting


@compiled
def extend_loop(chain: Chain, slot: int, sign: int) -> None:
    run = chain.run[0]
    chain.lists[LOOP, run.loop], chain.lists[SIGNS, run.loop] = slot, sign
    run.loop += 1


@compiled
def close_loop(chain: Chain, slot: int, sign: int) -> bool:
    """Find the loop through a unit and the tree, in which that unit's duty changes by `sign`."""
    extend_loop(chain, slot, sign)
    start, end = _end(chain, slot, HOT), _end(chain, slot, COLD)
    while start != end:
        from_hot = chain.nodes[start].depth >= chain.nodes[end].depth
        node = chain.nodes[start if from_hot else end]
        if node.depth == 0 or node.parent == slot:
            return False
        extend_loop(chain, node.parent, -sign if (node.side == HOT) == from_hot else sign)
        above = _end(chain, node.parent, 1 - node.side)
        start, end = (above, end) if from_hot else (start, above)
    return True


@compiled
def _bottleneck(chain: Chain, period: int, nominal: bool) -> Any:
    """Return the unit of the loop that empties first, or -1 if none loses duty."""
    found, least = -1, 0.0
    for at in range(chain.run[0].loop):
        slot = chain.lists[LOOP, at]
        duty = chain.duty[slot, period, NOMINAL] if nominal else load(chain, slot, period)
        if chain.lists[SIGNS, at] < 0 and (found < 0 or duty < least):
            found, least = slot, duty
    return found


@compiled
def _shift(chain: Chain, period: int, first: int, last: int) -> bool:
    """Add `transfer` round the loop. False if a duty would fall below zero."""
    run, sound = chain.run[0], True
    for at in range(run.loop):
        slot, sign = chain.lists[LOOP, at], chain.lists[SIGNS, at]
        edit(chain, slot)
        for column in range(first, last):
            duty = chain.duty[slot, period, column] + sign * chain.transfer[column]
            chain.duty[slot, period, column] = duty if abs(duty) > run.noise else 0.0
        for column in range(first, min(last, FIRST_INLET)):
            sound &= chain.duty[slot, period, column] >= 0
    return sound


@compiled
def shift_duty(chain: Chain, share: float, first: int, last: int, only_period: int) -> bool:
    """Move a share of the bottleneck's duty, in these columns, round the loop.

    `only_period` is -1 for all of them. A unit that is left with no duty at all is removed.
    """
    run = chain.run[0]
    for period in range(run.periods):
        if only_period < 0 or period == only_period:
            source = _bottleneck(chain, period, last == MIDDLE and not run.sized)
            if source < 0:
                return False
            for column in range(first, last):
                chain.transfer[column] = share * chain.duty[source, period, column]
            if not _shift(chain, period, first, last):
                return False
    for at in range(run.loop):
        remove_if_idle(chain, chain.lists[LOOP, at])
    return True


@compiled
def shift_rule(chain: Chain, period: int) -> bool:
    """Pass some of one unit's response to the drift on to the rest of the loop."""
    run = chain.run[0]
    at = below(chain, run.loop)
    source, way = chain.lists[LOOP, at], -chain.lists[SIGNS, at]
    first, last, choice = FIRST_INLET, run.columns, uniform(chain)
    whole = uniform(chain) < chances.WHOLE_RESPONSE
    share = 1.0 if whole else (2 * uniform(chain) - 1) * uniform(chain) ** 2
    for column in range(first, last):
        chain.transfer[column] = way * share * chain.duty[source, period, column]
    if choice < chances.ONE_INLET:
        stream = chain.units[chain.lists[LOOP, below(chain, run.loop)]].node[below(chain, 2)]
        first += below(chain, last - first)
        own = stream < run.streams and choice < chances.OWN_INLET
        for column in range(FIRST_INLET, last if own else 0):
            first = column if chain.supply[period, stream, column] else first
        last = first + 1
        if share < 1:
            chain.transfer[first] = 0.1 * share * chain.duty[source, period, MIDDLE]
    return _shift(chain, period, first, last)


@compiled
def remove_if_idle(chain: Chain, slot: int) -> None:
    """Remove a unit that has no duty at any point, unless it must stay."""
    run, unit = chain.run[0], chain.units[slot]
    for period in range(run.periods):
        for column in range(run.columns):
            if chain.duty[slot, period, column]:
                return
    if may_move(chain, slot) and uniform(chain) < chances.REUSE:
        hand_to_the_newest(chain, slot)
    wanted = chain.pairs[unit.node[HOT], unit.node[COLD]].wanted
    if unit.alive and not unit.kept and not (wanted and uniform(chain) < 0.5):
        edit(chain, slot)
        unit.alive, run.reshaped = False, True
        run.new_count -= 1
