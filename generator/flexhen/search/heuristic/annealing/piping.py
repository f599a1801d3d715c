"""A retrofit's moves: give an existing unit another place, and count and charge the changes."""

import math
from typing import Any

from flexhen.search.heuristic.annealing.compiler import compiled
from flexhen.search.heuristic.annealing.state import COLD, EDITED, HOT, Chain, edit

_TRACE = 1e-7  # of the penalty, for each change: so none is made that gains nothing


@compiled
def is_repiped(chain: Chain, slot: int) -> Any:
    """Return whether an existing unit now joins other streams than it did."""
    unit = chain.units[slot]
    home = chain.hardware[unit.hardware].home
    return unit.hardware > 0 and (unit.node[HOT] != home[HOT] or unit.node[COLD] != home[COLD])


@compiled
def may_move(chain: Chain, slot: int) -> Any:
    """Return whether a unit is an existing one that the retrofit may move."""
    hardware = chain.units[slot].hardware
    return chain.run[0].most_moves > 0 and hardware > 0 and not chain.hardware[hardware].frozen


@compiled
def hand_over(chain: Chain, source: int, target: int) -> bool:
    """Put an existing unit in the place of a new one, if it keeps one of its two sides."""
    old, new = chain.units[source], chain.units[target]
    home = chain.hardware[old.hardware].home
    if new.kept or not (new.alive and may_move(chain, source)):
        return False
    if new.node[HOT] != home[HOT] and new.node[COLD] != home[COLD]:
        return False
    if chain.pairs[new.node[HOT], new.node[COLD]].artificial:
        return False
    edit(chain, source)
    edit(chain, target)
    new.kept, new.hardware, new.shifted = True, old.hardware, True
    old.kept, old.hardware, old.shifted = False, 0, False
    chain.run[0].reshaped = True
    return True


@compiled
def hand_to_the_newest(chain: Chain, source: int) -> None:
    """Put an existing unit in the place of one that this move has added."""
    for at in range(chain.run[0].edited):
        slot = chain.lists[EDITED, at]
        if not chain.units[slot].was_alive and hand_over(chain, source, slot):
            return


@compiled
def piping(chain: Chain) -> Any:
    """Return the charges for a retrofit's changes, and how many changes are beyond the limits."""
    run = chain.run[0]
    moves = repipes = splits = added = 0
    for stream in range(run.streams):
        node = chain.nodes[stream]
        order, staying, others, frozen = 0, 0, 0, False
        for at in range(node.degree[node.buffer]):
            slot = chain.route[stream, node.buffer, at]
            unit = chain.units[slot]
            if unit.order[node.side] != order:
                splits += others - (others > 0 and not staying)
                order, staying, others, frozen = unit.order[node.side], 0, 0, False
            stays = unit.kept and not unit.shifted
            staying, others = staying + stays, others + (not stays)
            frozen |= chain.hardware[unit.hardware].frozen
            if frozen and others:
                return math.inf, 0.0
            if stream == min(unit.node[HOT], unit.node[COLD]):  # so each unit counts once
                repipes += is_repiped(chain, slot)
                moves += unit.shifted
                added += not (unit.kept or chain.pairs[unit.node[HOT], unit.node[COLD]].artificial)
        splits += others - (others > 0 and not staying)
    charges = run.move * (moves - repipes) + run.repipe * repipes + run.split * splits
    beyond = max(0, moves - run.most_moves) + max(0.0, moves + splits + added - run.most_changes)
    return charges + _TRACE * run.penalty * (moves + splits), beyond
