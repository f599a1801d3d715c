"""The annealing loop: propose a move, price what it touched, and keep it or undo it."""

import math
from typing import Any

import numpy as np

from flexhen.search.heuristic.annealing.compiler import compiled, entry_point
from flexhen.search.heuristic.annealing.equipment import branches_wide_enough, price_in_detail
from flexhen.search.heuristic.annealing.loops import grow_tree
from flexhen.search.heuristic.annealing.moves import propose
from flexhen.search.heuristic.annealing.piping import piping
from flexhen.search.heuristic.annealing.pricing import (
    energy,
    energy_without_area,
    price,
    required_shortfall,
    runs_at_nominal,
)
from flexhen.search.heuristic.annealing.state import (
    EDITED,
    FREE,
    LEG,
    MIDDLE,
    NOMINAL,
    REPRICED,
    TOUCHED,
    Array,
    Chain,
    copy_rows,
    edit,
    place,
    set_utility_side,
    uniform,
)
from flexhen.search.heuristic.annealing.streams import follow, mark, reroute

_TREE_LIFE = 24  # steps; a new tree offers other loops


@compiled
def _flip_banks(chain: Chain) -> None:
    for at in range(chain.run[0].touched):
        chain.nodes[chain.lists[TOUCHED, at]].bank ^= 1


@compiled
def _passes(chain: Chain, threshold: float) -> bool:
    """Whether the edited network runs and has less energy than this. If so, its totals are set."""
    run = chain.run[0]
    if not run.sized and energy_without_area(chain) > threshold:  # before any temperature
        return False
    for at in range(run.edited):
        mark(chain, chain.lists[EDITED, at])
    for at in range(run.touched):
        if not reroute(chain, chain.lists[TOUCHED, at]):
            return False
        if run.min_fraction and not branches_wide_enough(chain, chain.lists[TOUCHED, at]):
            return False
        follow(chain, chain.lists[TOUCHED, at], NOMINAL, MIDDLE)
    # Most moves fail here, before any logarithm or any column of the drift.
    for at in range(run.repriced):
        slot = chain.lists[REPRICED, at]
        if chain.units[slot].alive and not runs_at_nominal(chain, slot):
            return False
    for at in range(run.touched if run.columns > 1 else 0):
        follow(chain, chain.lists[TOUCHED, at], MIDDLE, run.columns)
    charges, too_many = piping(chain) if run.piped and run.reshaped else (run.piping, run.too_many)
    cost, utility = run.cost + (charges - run.piping), run.utility
    for at in range(run.repriced):
        slot = chain.lists[REPRICED, at]
        unit = chain.units[slot]
        unit.new_cost = unit.new_utility = 0.0
        if unit.alive and not (
            price_in_detail(chain, slot) if run.detailed else price(chain, slot)
        ):
            return False
        cost += unit.new_cost - unit.cost
        utility += unit.new_utility - unit.utility
    shortfall = required_shortfall(chain)
    reached = energy(chain, cost, utility, shortfall) + run.excess_change_price * too_many
    if not reached < threshold:
        return False
    run.cost, run.utility, run.count, run.energy = cost, utility, run.new_count, reached
    run.shortfall, run.piping, run.too_many = shortfall + too_many, charges, too_many
    return True


@compiled
def _settle(chain: Chain, accepted: bool) -> None:
    """Keep the move or undo it, and clear its marks."""
    run = chain.run[0]
    for at in range(run.repriced):
        unit = chain.units[chain.lists[REPRICED, at]]
        unit.repriced = False
        if accepted:
            unit.cost, unit.utility = unit.new_cost, unit.new_utility
    for at in range(run.edited):
        slot = chain.lists[EDITED, at]
        unit = chain.units[slot]
        unit.edited = False
        if not accepted:
            unit.alive, unit.kept = unit.was_alive, unit.was_kept
            unit.hardware, unit.shifted = unit.old_hardware, unit.was_shifted
            place(chain, slot, unit.old_stage)
            copy_rows(chain, len(chain.units) + at, slot)
        if not unit.alive:
            chain.lists[FREE, run.free] = slot
            run.free += 1
        elif not unit.was_alive:
            run.tree_age = _TREE_LIFE
        run.tree_age += _TREE_LIFE * (unit.was_alive and not unit.alive)
    for at in range(run.touched):
        chain.nodes[chain.lists[TOUCHED, at]].touched = False
    run.edited = run.touched = run.repriced = run.loop = 0
    run.new_count, run.reshaped = run.count, False


@compiled
def _load_network(chain: Chain) -> bool:
    """The first move: add the units that Python wrote into the first slots."""
    run = chain.run[0]
    for slot in range(run.new_count):
        edit(chain, slot)
        chain.units[slot].alive = True
        place(chain, slot, chain.units[slot].stage)
        set_utility_side(chain, slot)
    run.reshaped = True
    return True


@compiled
def _charge(chain: Chain, leg: Array) -> None:
    """Go on at the leg's prices."""
    run = chain.run[0]
    over = max(0.0, run.count - run.most_units)
    run.energy += (leg.unit_price - run.unit_price) * run.count
    run.energy += (leg.excess_unit_price - run.excess_unit_price) * over
    run.energy += (leg.excess_change_price - run.excess_change_price) * run.too_many
    run.unit_price, run.excess_unit_price = leg.unit_price, leg.excess_unit_price
    run.excess_change_price = leg.excess_change_price


@entry_point
def anneal(chain: Chain, legs: Array) -> Any:
    """Run each leg in turn, and return the energy reached.

    It is infinite if the network that the chain starts from does not run. One call runs them all,
    since each return to Python waits for its lock, often for longer than a short chain takes.
    """
    run = chain.run[0]
    for leg in legs:
        _charge(chain, leg)
        temperature, cooling = leg.first, (leg.last / leg.first) ** (1 / max(leg.steps, 1))
        for _ in range(leg.steps):
            loaded = run.count > 0
            if loaded and run.tree_age >= _TREE_LIFE:
                grow_tree(chain)
            run.tree_age += 1
            temperature *= cooling
            accepted = False
            if propose(chain, leg.structural) if loaded else _load_network(chain):
                _flip_banks(chain)
                accepted = _passes(chain, run.energy - temperature * math.log(1 - uniform(chain)))
                if not accepted:
                    _flip_banks(chain)
            _settle(chain, accepted)
            if run.stop or not run.count:
                return run.energy
    return run.energy


def starting_energy(chain: Chain) -> float:
    """Load the chain's network, and make no move."""
    prices = (chain.run[0][f"{x}_price"] for x in ("unit", "excess_unit", "excess_change"))
    return float(anneal(chain, np.array([(1, 1.0, 1.0, 0.0, *prices)], LEG)))
