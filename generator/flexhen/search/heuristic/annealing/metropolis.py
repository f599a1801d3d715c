"""The annealing loop: propose a move, price what it touched, and keep it or undo it."""

import math
from typing import Any

import numpy as np

from flexhen.search.heuristic.annealing.by_reference import by_reference
from flexhen.search.heuristic.annealing.compiler import compiled, entry_point
from flexhen.search.heuristic.annealing.equipment import branches_wide_enough, price_in_detail
from flexhen.search.heuristic.annealing.loops import grow_tree
from flexhen.search.heuristic.annealing.moves import propose
from flexhen.search.heuristic.annealing.piping import piping
from flexhen.search.heuristic.annealing.pricing import (
    energy,
    energy_without_area,
    price,
    runs_at_nominal,
)
from flexhen.search.heuristic.annealing.rules import rule_charges
from flexhen.search.heuristic.annealing.state import (
    EDITED,
    FREE,
    MIDDLE,
    NOMINAL,
    REPRICED,
    SCHEDULE_STEP,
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
def _swap_buffers(chain: Chain) -> None:
    for at in range(chain.run[0].touched):
        chain.nodes[chain.lists[TOUCHED, at]].buffer ^= 1


@compiled
def _is_accepted(chain: Chain, threshold: float) -> bool:
    """Return whether the edited network runs with less energy than `threshold`.

    If so, the chain's totals are set to the new network's.
    """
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
    if run.columns > 1:
        for at in range(run.touched):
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
    reached = energy(chain, cost, utility) + run.excess_change_price * too_many
    rule_energy, shortfall, broken = 0.0, 0.0, 0
    if run.rules and reached < threshold:  # rules only add to it
        priced, shortfall, broken = rule_charges(chain, charges)
        rule_energy = priced + run.excess_change_price * shortfall
        reached += rule_energy
    if not reached < threshold:
        return False
    for at in range(run.rules):
        chain.rules[at].excess = chain.rules[at].new_excess
    run.broken, run.rule_energy = broken + (too_many > 0), rule_energy
    run.cost, run.utility, run.count, run.energy = cost, utility, run.new_count, reached
    run.shortfall, run.piping, run.too_many = shortfall + too_many, charges, too_many
    return True


@compiled
def _keep_or_undo(chain: Chain, accepted: bool) -> None:
    """Keep the move or undo it, and clear its marks."""
    run = chain.run[0]
    for at in range(run.repriced):
        unit = chain.units[chain.lists[REPRICED, at]]
        unit.repriced = False
        if accepted:
            unit.cost, unit.utility = unit.new_cost, unit.new_utility
            unit.area, unit.capital = unit.new_area, unit.new_capital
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
        if unit.was_alive and not unit.alive:
            run.tree_age += _TREE_LIFE
    for at in range(run.touched):
        chain.nodes[chain.lists[TOUCHED, at]].touched = False
    run.edited = run.touched = run.repriced = run.loop = 0
    run.new_count, run.reshaped = run.count, False


@compiled
def _load_network(chain: Chain) -> bool:
    """Add the units that Python wrote into the first slots, as a chain's first move."""
    run = chain.run[0]
    for slot in range(run.new_count):
        edit(chain, slot)
        chain.units[slot].alive = True
        place(chain, slot, chain.units[slot].stage)
        set_utility_side(chain, slot)
    run.reshaped = True
    return True


@compiled
def _set_prices(chain: Chain, step: Array) -> None:
    """Change the chain's prices, and so its energy, to those of a step of the schedule."""
    run = chain.run[0]
    over = max(0.0, run.count - run.most_units)
    run.energy += (step.unit_price - run.unit_price) * run.count
    run.energy += (step.excess_unit_price - run.excess_unit_price) * over
    run.energy += (step.excess_change_price - run.excess_change_price) * run.shortfall
    run.unit_price, run.excess_unit_price = step.unit_price, step.excess_unit_price
    run.excess_change_price = step.excess_change_price


@entry_point
def anneal(state: Chain, schedule: Array) -> Any:
    """Run each step of a cooling schedule in turn, and return the energy reached.

    The energy is infinite if the chain's first network does not run. One call runs every step,
    since each return to Python waits for its lock, often for longer than a short chain takes.
    """
    chain = by_reference(state)
    run = chain.run[0]
    for step in schedule:
        _set_prices(chain, step)
        temperature, cooling = step.first, (step.last / step.first) ** (1 / max(step.steps, 1))
        for _ in range(step.steps):
            loaded = run.count > 0
            if loaded and run.tree_age >= _TREE_LIFE:
                grow_tree(chain)
            run.tree_age += 1
            temperature *= cooling
            accepted = False
            if propose(chain, step.structural) if loaded else _load_network(chain):
                _swap_buffers(chain)
                accepted = _is_accepted(
                    chain, run.energy - temperature * math.log(1 - uniform(chain))
                )
                if not accepted:
                    _swap_buffers(chain)
            _keep_or_undo(chain, accepted)
            if run.stop or not run.count:
                return run.energy
    return run.energy


def starting_energy(chain: Chain) -> float:
    """Load the chain's network, and return its energy."""
    prices = (chain.run[0][f"{x}_price"] for x in ("unit", "excess_unit", "excess_change"))
    return float(anneal(chain, np.array([(1, 1.0, 1.0, 0.0, *prices)], SCHEDULE_STEP)))
