"""The moves. Each edits the network so that every heat balance still holds, or returns False."""

import math
from typing import Any

from flexhen.search.heuristic.annealing import chances
from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.loops import (
    close_loop,
    extend_loop,
    remove_if_idle,
    shift_duty,
    shift_rule,
)
from flexhen.search.heuristic.annealing.piping import hand_over, is_repiped, may_move
from flexhen.search.heuristic.annealing.state import (
    CHORDS,
    COLD,
    COLD_CHOICES,
    EDITED,
    FIRST_INLET,
    HOT,
    HOT_CHOICES,
    LIVE,
    MIDDLE,
    NOMINAL,
    Chain,
    add_unit,
    below,
    edit,
    place,
    uniform,
)


@compiled
def _any_unit(chain: Chain) -> Any:
    return chain.lists[LIVE, below(chain, chain.run[0].live)]


@compiled
def _any_node(chain: Chain, side: int) -> Any:
    run = chain.run[0]
    if side == HOT:
        return chain.lists[HOT_CHOICES, below(chain, run.hot_choices)]
    return chain.lists[COLD_CHOICES, below(chain, run.cold_choices)]


@compiled
def _any_utility(chain: Chain, side: int) -> Any:
    node = _any_node(chain, side)
    while node < chain.run[0].streams:  # there is always an artificial one
        node = _any_node(chain, side)
    return node


@compiled
def _any_stage(chain: Chain, hot: int, cold: int) -> Any:
    """Draw a stage: beside or parallel to a unit on either stream, or any. 0 is the outlet."""
    run = chain.run[0]
    if max(hot, cold) >= run.streams:
        movable = run.in_stage and not chain.pairs[hot, cold].artificial
        if not movable or uniform(chain) < chances.AT_THE_OUTLET:
            return 0
    stream = hot if uniform(chain) < 0.5 else cold
    stream = stream if stream < run.streams else min(hot, cold)
    node, choice = chain.nodes[stream], uniform(chain)
    if choice < chances.STAGE_AFTER and node.degree[node.buffer]:
        beside = chain.route[stream, node.buffer, below(chain, node.degree[node.buffer])]
        stage = chain.units[beside].stage
        if stage and choice > chances.SAME_STAGE:
            way = 1 if choice > chances.STAGE_BEFORE else -1
            stage += way * (1 + below(chain, 1 + run.stages // 20))
        if 1 <= stage <= run.stages:
            return stage
    return 1 + below(chain, run.stages)


@compiled
def _any_period(chain: Chain, chance: float) -> int:
    """Draw one period with this chance, and otherwise return -1 for all periods."""
    periods = chain.run[0].periods
    return below(chain, periods) if periods > 1 and uniform(chain) < chance else -1


@compiled
def add_and_shift(chain: Chain) -> Any:
    """Add a unit, and load it by the loop that it closes. A full shift removes another."""
    hot, cold = _any_node(chain, HOT), _any_node(chain, COLD)
    slot = add_unit(chain, hot, cold, _any_stage(chain, hot, cold))
    return slot >= 0 and close_loop(chain, slot, 1)


@compiled
def repartner(chain: Chain) -> Any:
    """Add a unit that shares one side and the stage of another, and close its loop."""
    unit, side = chain.units[_any_unit(chain)], below(chain, 2)
    new = _any_node(chain, side)
    hot, cold = (new, unit.node[COLD]) if side == HOT else (unit.node[HOT], new)
    slot = add_unit(chain, hot, cold, _stage_like(chain, hot, cold, unit.stage))
    return slot >= 0 and close_loop(chain, slot, 1)


@compiled
def _stage_like(chain: Chain, hot: int, cold: int, stage: int) -> Any:
    if stage and max(hot, cold) < chain.run[0].streams and uniform(chain) < chances.KEEP_STAGE:
        return stage
    return _any_stage(chain, hot, cold)


@compiled
def swap_partners(chain: Chain) -> bool:
    """Trade the cold sides of two units. With one unit, utilities take over both its sides."""
    streams = chain.run[0].streams
    first, second = _any_unit(chain), _any_unit(chain)
    one, other = chain.units[first], chain.units[second]
    hot, cold = other.node[HOT], other.node[COLD]
    extend_loop(chain, first, -1)
    if first == second:
        hot, cold = _any_utility(chain, HOT), _any_utility(chain, COLD)
    elif one.node[HOT] == hot or one.node[COLD] == cold:
        return False
    else:
        extend_loop(chain, second, -1)
    by_hot = uniform(chain) < 0.5  # which side of each unit stays in its stage
    for turn in range(2):
        source, sink = (one.node[HOT], cold) if turn else (hot, one.node[COLD])
        if min(source, sink) < streams:
            stage = one.stage if by_hot == (turn == 1) else other.stage
            slot = add_unit(chain, source, sink, _stage_like(chain, source, sink, stage))
            if slot < 0:
                return False
            extend_loop(chain, slot, 1)
    return True


@compiled
def existing_loop(chain: Chain) -> Any:
    """Choose a loop that the network already has, in either direction."""
    run = chain.run[0]
    if not run.chords:
        return False
    slot = chain.lists[CHORDS, below(chain, run.chords)]
    return close_loop(chain, slot, 1 if uniform(chain) < 0.5 else -1)


@compiled
def restage(chain: Chain) -> bool:
    """Put a unit in another stage."""
    slot = _any_unit(chain)
    unit = chain.units[slot]
    stage = _any_stage(chain, unit.node[HOT], unit.node[COLD])
    if stage == unit.stage:
        return False
    edit(chain, slot)
    place(chain, slot, stage)
    chain.run[0].reshaped = True
    if may_move(chain, slot):
        unit.shifted = is_repiped(chain, slot) or uniform(chain) < chances.SHIFT
    if uniform(chain) < 0.5:
        for period in range(chain.run[0].periods):
            chain.flow_weight[slot, period, HOT] = chain.flow_weight[slot, period, COLD] = 1.0
    return True


@compiled
def restage_split(chain: Chain) -> bool:
    """Put a match in another stage, with every branch that it is in parallel with."""
    run, slot = chain.run[0], _any_unit(chain)
    unit = chain.units[slot]
    old, stage = unit.stage, _any_stage(chain, unit.node[HOT], unit.node[COLD])
    if not old or not stage or stage == old:
        return False
    edit(chain, slot)
    run.reshaped, done = True, 0
    while done < run.edited:
        slot = chain.lists[EDITED, done]
        place(chain, slot, stage)
        done += 1
        for side in range(2):
            stream = chain.units[slot].node[side]
            node = chain.nodes[stream]
            for at in range(node.degree[node.buffer] if stream < run.streams else 0):
                if chain.units[chain.route[stream, node.buffer, at]].stage == old:
                    edit(chain, chain.route[stream, node.buffer, at])
    return True


@compiled
def reuse(chain: Chain) -> bool:
    """Move an existing unit to the place of a new one. Its own place gets a new unit or none."""
    source = _any_unit(chain)
    if not hand_over(chain, source, _any_unit(chain)):
        return False
    remove_if_idle(chain, source)
    return True


@compiled
def unshift(chain: Chain) -> bool:
    """Count an existing unit as unmoved again. The move fails unless it is back in its order."""
    slot = _any_unit(chain)
    if not chain.units[slot].shifted or is_repiped(chain, slot):
        return False
    edit(chain, slot)
    chain.units[slot].shifted, chain.run[0].reshaped = False, True
    return True


@compiled
def change_fraction(chain: Chain) -> bool:
    """Send more or less of a stream through one branch of a split."""
    run, slot, side = chain.run[0], _any_unit(chain), below(chain, 2)
    stream, stage = chain.units[slot].node[side], chain.units[slot].stage
    if run.isothermal or stream >= run.streams or not stage:
        return False
    node, branches = chain.nodes[stream], 0
    for at in range(node.degree[node.buffer]):
        branches += chain.units[chain.route[stream, node.buffer, at]].stage == stage
    if branches < 2:
        return False
    edit(chain, slot)
    factor = math.exp((uniform(chain) - 0.5) * math.exp(-6 * uniform(chain)))
    only = _any_period(chain, chances.ONE_PERIOD[1])
    for period in range(run.periods):
        if only < 0 or period == only:
            chain.flow_weight[slot, period, side] *= factor
    return True


@compiled
def propose(chain: Chain, structural: float) -> Any:
    """Make one move. `structural` is the share of moves that change the units or their stages."""
    run, choice = chain.run[0], uniform(chain)
    first, last, only = NOMINAL, run.columns, -1
    if choice < structural:
        choice /= structural
        own = uniform(chain) if run.most_moves else 1.0
        if own < chances.UNSHIFT:
            return reuse(chain) if own < chances.HAND_OVER else unshift(chain)
        if choice < chances.RESTAGE:
            return restage(chain)
        if choice < chances.RESTAGE_SPLIT:
            return restage_split(chain)
        if choice < chances.ADD:
            found = add_and_shift(chain)
        elif choice < chances.REPARTNER:
            found = repartner(chain)
        elif choice < chances.SWAP:
            found = swap_partners(chain)
        else:
            found = existing_loop(chain)
        share, only = 1.0, _any_period(chain, chances.ONE_PERIOD[0])
        if not run.sized and last > 1 and uniform(chain) < chances.NOMINAL_SHIFT:
            last = MIDDLE
        elif choice < chances.SWAP and uniform(chain) < chances.PARTIAL_SHIFT:
            share = uniform(chain)
            last = last if uniform(chain) < 0.5 else min(last, FIRST_INLET)
    else:
        if uniform(chain) < chances.FRACTION and not run.isothermal:
            return change_fraction(chain)
        found = existing_loop(chain)
        share, only = math.exp(-8 * uniform(chain)), _any_period(chain, chances.ONE_PERIOD[2])
        choice = uniform(chain) if last > 1 else 1.0
        if found and choice < chances.RULE:
            return shift_rule(chain, below(chain, run.periods))
        if choice < chances.MIDDLE_ONLY:
            first = NOMINAL if choice < chances.NOMINAL_ONLY else MIDDLE
            last = first + 1
        elif choice < chances.BOTH_LEVELS:
            last = FIRST_INLET
    return found and shift_duty(chain, share, first, last, only)
