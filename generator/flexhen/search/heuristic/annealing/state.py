"""The arrays that hold one annealing chain, and the edits that every move is made of.

A network is a graph. Streams are its nodes, all utilities together are one more (the root), and
units are its edges. Each unit has a row of duties in each period:

- column 0 is the nominal duty;
- column 1 is the duty with every inlet in the middle of its range;
- each further column is the change of that duty as one inlet or flow goes to the top of its range.

Columns 1 and up are an operating rule that is linear in the inlets, so its worst case over all
2^N vertices is a sum of absolute values. Every column keeps the heat balances by itself. A flow's
column is a tangent at the middle, which is near enough to propose by.
"""

from typing import Any, NamedTuple

import numpy as np

from flexhen.search.heuristic.annealing.compiler import compiled

Array = Any  # numba reads records by attribute, which numpy's type hints do not allow
NOMINAL, MIDDLE, FIRST_INLET = 0, 1, 2
HOT, COLD = 0, 1
FROM, LEVEL, SLOPE, FILM = range(4)  # a segment's lowest position, its line, and 1/h
AREA, FIRST, SECOND, SPREAD = range(4)  # in counter-current flow, and what Ft depends on
LOADS_A_PERIOD = 6
OUTLET = 1000  # in the order along a stream, utilities at its outlet come after every stage


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


_PAIR = ("i8", (2,))
RUN = _record(
    # The problem
    streams="i8", periods="i8", columns="i8", stages="i8", hot_choices="i8", cold_choices="i8",
    rules="i8", isothermal="?", in_stage="?", sized="?", pinned="?", seasonal="?",
    band_low="f8", band_high="f8", noise="f8",
    # Curves and equipment. With neither, it is not `detailed`.
    detailed="?", curved="?", in_shells="?", min_ft="f8", max_area="f8", min_area="f8",
    min_fraction="f8",
    # A retrofit's limits and charges, and what the network as it stands makes of them
    piped="?", most_moves="i8", most_changes="f8", enlarge="f8", move="f8", repipe="f8", split="f8",
    piping="f8", too_many="f8",
    # The objective: what is not already in each pair's prices
    unit_price="f8", most_units="f8", most_utility="f8", excess_utility_price="f8",
    excess_unit_price="f8", excess_change_price="f8", penalty="f8",
    # The network as it stands
    random="u8", cost="f8", utility="f8", count="i8", energy="f8", free="i8", live="i8",
    shortfall="f8", broken="i8", rule_energy="f8", chords="i8", tree_age="i8", stop="i8",
    # The move being tried
    edited="i8", touched="i8", repriced="i8", loop="i8", new_count="i8", reshaped="?",
)  # fmt: skip
NODE = _record(
    side="i8", split="?", outlet_order=_PAIR, glides="?", active="?", bent="?", level="?",
    flow_column="i8", middle_flow="f8", flow_share="f8",
    buffer="i8", degree=_PAIR, touched="?", parent="i8", depth="i8",
)  # fmt: skip
PAIR = _record(
    allowed="?", wanted="?", artificial="?", approach="f8", vertex_approach="f8",
    resistance="f8", fixed="f8", coefficient="f8", exponent="f8", price="f8", measure="f8",
    leeway="f8",
)  # fmt: skip
UNIT = _record(
    node=_PAIR, order=_PAIR, stage="i8", alive="?",
    # An existing unit is `kept`, and has a row of hardware. A `shifted` one may stand anywhere.
    kept="?", hardware="i8", shifted="?",
    cost="f8", utility="f8", new_cost="f8", new_utility="f8", edited="?", repriced="?",
    area="f8", capital="f8", new_area="f8", new_capital="f8",
    old_stage="i8", was_alive="?", was_kept="?", old_hardware="i8", was_shifted="?",
)  # fmt: skip
# Row 0 is that of every new unit. `resistance` is 0 unless it has its own U.
HARDWARE = _record(
    home=_PAIR, stage="i8", owned="f8", most="f8", resistance="f8", shells="i8", frozen="?",
    approach="f8", vertex_approach="f8",
)  # fmt: skip
# A rule has the terms from `first` to `last`, and a bit for each of its `periods`. Each unit of its
# sum beyond a limit adds `weight` to the shortfall or, if that limit has a price, that to the cost.
RULE = _record(
    first="i8", last="i8", low="f8", high="f8", weight="f8", tolerance="f8", price_below="f8",
    price_above="f8", periods="i8", everywhere="?", structural="?", active="?",
    excess="f8", new_excess="f8",
)  # fmt: skip
TERM = _record(quantity="i8", rate="f8")
DUTY, YEARLY_DUTY, UNITS, MATCHED, SPLITS, INSTALLED_AREA, CAPITAL = range(7)  # of a term
SWING = 2  # after NOMINAL and MIDDLE in a rule's totals: the most that the drift moves it
# A stretch of a chain, in which it cools from the `first` temperature to the `last`. The prices are
# of each unit, of one above the limit, and of a change above its limit.
SCHEDULE_STEP = _record(
    steps="i8", first="f8", last="f8", structural="f8",
    unit_price="f8", excess_unit_price="f8", excess_change_price="f8",
)  # fmt: skip
# Rows of `Chain.lists`
HOT_CHOICES, COLD_CHOICES, FREE, LIVE, CHORDS, EDITED, TOUCHED, REPRICED, LOOP, SIGNS = range(10)
FRONTIER, LISTS = range(10, 12)


class Chain(NamedTuple):
    """The state of one annealing chain.

    Routes and temperatures have two buffers. A move writes the idle one, so undoing it is free.
    """

    run: Array  # [1] RUN
    nodes: Array  # [stream or utility] NODE
    pairs: Array  # [hot node, cold node] PAIR
    units: Array  # [slot] UNIT
    lists: Array  # [row, place]
    share: Array  # [period]
    slope: Array  # [period, stream]: degrees for each unit of heat, negative for a hot stream
    supply: Array  # [period, stream, column]
    ends: Array  # [period, node, inlet and outlet in a heater and in a cooler, column]
    surcharge: Array  # [period, node, price and measure of each]: above its pairs' own
    duty: Array  # [slot or its saved copy, period, column]
    flow_weight: (
        Array  # [slot or its saved copy, period, side]: 1 where a branch mixes isothermally
    )
    route: Array  # [stream, buffer, place]: its units in the order that it meets them
    inlet: Array  # [passage, period, column]
    outlet: Array  # [passage, period, column]
    stage_ends: Array  # [in or out, column]: temperatures of the stream being followed
    approaches: Array  # [hot or cold end, column]: of the unit being priced
    transfer: Array  # [column]: the duty being shifted round a loop
    curves: Array  # [period, node, segment, FROM to FILM]: from the cold end; `inlet` has positions
    hardware: Array  # [existing unit] HARDWARE
    loads: Array  # [point, AREA to SPREAD]: of the unit being priced in detail
    rules: Array  # [rule] RULE
    terms: Array  # [term] TERM
    covers: Array  # [term, side, node]: a unit counts in a term if both its nodes are marked
    totals: Array  # [own or the rest's, rule, period, NOMINAL to SWING]: of a rule's sum


@compiled
def uniform(chain: Chain) -> float:
    """Draw a number from 0 to below 1, by xorshift*."""
    run = chain.run[0]
    bits = run.random
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    run.random = bits
    return float(np.int64((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11))) * 2.0**-53


@compiled
def below(chain: Chain, count: int) -> int:
    """Draw a whole number from 0 to `count` - 1."""
    return int(uniform(chain) * count)


@compiled
def passage(chain: Chain, slot: int, side: int) -> Any:
    """Return the row of `inlet` and `outlet` that holds one side of a unit."""
    return 4 * slot + 2 * side + chain.nodes[chain.units[slot].node[side]].buffer


@compiled
def touch(chain: Chain, node: int) -> None:
    """Mark a stream whose temperatures must be worked out again."""
    run = chain.run[0]
    if node < run.streams and not chain.nodes[node].touched:
        chain.nodes[node].touched = True
        chain.lists[TOUCHED, run.touched] = node
        run.touched += 1


@compiled
def copy_rows(chain: Chain, source: int, target: int) -> None:
    run = chain.run[0]
    for period in range(run.periods):
        for column in range(run.columns):
            chain.duty[target, period, column] = chain.duty[source, period, column]
        for side in range(2):
            chain.flow_weight[target, period, side] = chain.flow_weight[source, period, side]


@compiled
def edit(chain: Chain, slot: int) -> None:
    """Save a unit before a move changes it."""
    run, unit = chain.run[0], chain.units[slot]
    if not unit.edited:
        unit.edited, unit.old_stage, unit.was_alive = True, unit.stage, unit.alive
        unit.was_kept, unit.old_hardware, unit.was_shifted = unit.kept, unit.hardware, unit.shifted
        copy_rows(chain, slot, len(chain.units) + run.edited)
        chain.lists[EDITED, run.edited] = slot
        run.edited += 1
        touch(chain, unit.node[HOT])
        touch(chain, unit.node[COLD])


@compiled
def place(chain: Chain, slot: int, stage: int) -> None:
    """Put a unit in a stage, or at its stream's outlet if that is 0."""
    unit = chain.units[slot]
    unit.stage = stage
    unit.order[HOT] = stage if stage else chain.nodes[unit.node[COLD]].outlet_order[COLD]
    unit.order[COLD] = -stage if stage else chain.nodes[unit.node[HOT]].outlet_order[HOT]


@compiled
def set_utility_side(chain: Chain, slot: int) -> None:
    """Write a utility's two temperatures, once, since they depend on no duty."""
    run = chain.run[0]
    for side in range(2):
        node = chain.units[slot].node[side]
        if node >= run.streams:
            row = 4 * slot + 2 * side
            for period in range(run.periods):
                for column in range(run.columns):
                    chain.inlet[row, period, column] = chain.ends[period, node, 2 * side, column]
                    outlet = chain.ends[period, node, 2 * side + 1, column]
                    chain.outlet[row, period, column] = outlet


@compiled
def add_unit(chain: Chain, hot: int, cold: int, stage: int) -> Any:
    """Add an idle unit and return its slot, or that of its twin. -1 if there can be none."""
    run = chain.run[0]
    if not chain.pairs[hot, cold].allowed or run.free == 0:
        return -1
    stream = min(hot, cold)
    buffer = chain.nodes[stream].buffer
    for at in range(chain.nodes[stream].degree[buffer]):
        slot = chain.route[stream, buffer, at]
        twin = chain.units[slot]
        if twin.stage == stage and twin.node[HOT] == hot and twin.node[COLD] == cold:
            return slot
    run.free -= 1
    slot = chain.lists[FREE, run.free]
    unit = chain.units[slot]
    unit.node[HOT], unit.node[COLD], unit.cost, unit.utility = hot, cold, 0.0, 0.0
    edit(chain, slot)
    unit.alive, run.reshaped = True, True
    run.new_count += 1
    place(chain, slot, stage)
    set_utility_side(chain, slot)
    for period in range(run.periods):
        for column in range(run.columns):
            chain.duty[slot, period, column] = 0.0
        chain.flow_weight[slot, period, HOT] = chain.flow_weight[slot, period, COLD] = 1.0
    return slot


@compiled
def load(chain: Chain, slot: int, period: int) -> Any:
    """Return the greater of a unit's nominal and middle duty: 0 only if it never works."""
    middle = chain.duty[slot, period, min(MIDDLE, chain.run[0].columns - 1)]
    return max(chain.duty[slot, period, NOMINAL], middle)
