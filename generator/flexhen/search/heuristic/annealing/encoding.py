"""The annealer's chains for a case, and their networks back as units and duties."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexhen.problem.case import Case
from flexhen.problem.network import Fractions, Network, Operation, Unit
from flexhen.problem.schema import SHELL_1_2
from flexhen.problem.stages import stagewise_network
from flexhen.search.heuristic.annealing import state
from flexhen.search.heuristic.annealing.candidate import Candidate
from flexhen.search.heuristic.annealing.rules import REST
from flexhen.search.heuristic.annealing.starts import Starts
from flexhen.search.heuristic.annealing.state import COLD, FIRST_INLET, HOT, MIDDLE, Array, Chain
from flexhen.search.heuristic.prices import Prices

_MOST_ON_A_STREAM = 100


class Rest(NamedTuple):
    """What the streams outside a chain use of the limits: units, utility, and each rule's sum."""

    units: int
    utility: float
    totals: Array | float


class Encoding(Starts):
    """The translation between a case and the annealer: chains go in, and networks come out."""

    def __init__(self, case: Case, possible: Sequence[Unit], prices: Prices) -> None:
        super().__init__(case, possible, prices)
        self._run = self._settings()

    @property
    def most_stages(self) -> int:
        return self.case.most_stages if self.prices.cost else self.case.stages

    @property
    def gives_the_cost(self) -> bool:
        """Whether area is priced and nothing drifts, so that sizing hardly changes the energy."""
        return bool(self.prices.cost) and self._width == 1

    @property
    def pinned(self) -> bool:
        """Whether existing units must stay in their stages, as the linear model has them."""
        return self.case.is_retrofit and not self.prices.cost

    @property
    def excess_unit(self) -> float:
        return self.penalty if self.prices.excess_unit is None else self.prices.excess_unit

    def _settings(self) -> Array:
        """Return the settings that all chains share."""
        case, prices, run = self.case, self.prices, np.zeros(1, state.RUN)
        below, above = case.band or (1.0, -1.0)
        equipment, in_shells = case.equipment, case.equipment.type == SHELL_1_2
        limited = equipment.max_area or equipment.min_area or any(self._hardware["shells"])
        split_charge = prices.cost * case.charge("split")
        frozen = self._hardware["frozen"].any()
        settings = {
            "detailed": case.curved or bool(prices.cost and (in_shells or limited)),
            "curved": case.curved, "in_shells": in_shells, "min_ft": equipment.min_ft,
            "max_area": equipment.max_area or math.inf, "min_area": equipment.min_area,
            "min_fraction": equipment.min_fraction, "most_moves": case.most_moves,
            "most_changes": math.inf if case.most_changes is None else case.most_changes,
            "piped": case.is_retrofit and bool(case.counts_changes or frozen or split_charge),
            **{x: prices.cost * case.charge(x) for x in ("enlarge", "move", "repipe", "split")},
            "streams": len(self.streams), "periods": len(self._share),
            "isothermal": not prices.cost, "sized": prices.cost > 0,
            "in_stage": case.in_stage, "band_low": 1 - below, "band_high": 1 + above,
            "noise": self._noise, "unit_price": prices.unit, "energy": math.inf,
            "excess_utility_price": prices.excess_utility, "penalty": self.penalty,
            "excess_unit_price": self.excess_unit, "pinned": self.pinned,
            "excess_change_price": self.penalty, "seasonal": self._surcharge.any(),
        }  # fmt: skip
        for name, value in settings.items():
            run[name] = value
        return run

    def chain(self, start: Candidate, rest: Rest | None, stages: int, seed: int) -> Chain:
        """Return a chain on the streams of `start`. The `rest` of the plant uses some limits."""
        prices, columns = self.prices, self._columns(start.streams)
        rules = self.rules.for_a_chain(start.streams)
        count, periods = len(start.units), len(self._share)
        slots = max(count, 3 * len(start.streams)) + 12
        run, units = self._run.copy(), np.zeros(slots, state.UNIT)
        units[:count] = start.units
        units["alive"], units["cost"], units["utility"] = False, 0, 0
        duty, flow_weight = (
            np.zeros((2 * slots, periods, len(columns))),
            np.ones((2 * slots, periods, 2)),
        )
        duty[:count], flow_weight[:count] = start.duty[:, :, columns], start.flow_weight
        rows = {
            state.HOT_CHOICES: self._choices(start.streams, HOT),
            state.COLD_CHOICES: self._choices(start.streams, COLD),
            state.FREE: range(count, slots),
        }
        lists = np.zeros((state.LISTS, slots + len(self._nodes)), np.int64)
        for row, items in rows.items():
            lists[row, : len(items)] = items
        settings = {
            "columns": len(columns), "stages": stages, "rules": len(rules),
            "hot_choices": len(rows[state.HOT_CHOICES]),
            "cold_choices": len(rows[state.COLD_CHOICES]),
            "most_units": prices.most_units - (rest.units if rest else 0),
            "most_utility": prices.most_utility - (rest.utility if rest else 0),
            "random": np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] | np.uint64(1),
            "free": slots - count, "new_count": count,
        }  # fmt: skip
        for name, value in settings.items():
            run[name] = value
        nodes = self._nodes.copy()
        for stream in start.streams & self._flow_column.keys():
            nodes[stream]["flow_column"] = columns.index(self._flow_column[stream])
        totals = np.zeros((2, len(rules), periods, 3))
        totals[REST] = rest.totals if rest else 0.0
        inlet = np.zeros((4 * slots, periods, len(columns)))
        return Chain(
            run, nodes, self._pairs, units, lists, self._share, self._slope,
            np.ascontiguousarray(self._supply[:, :, columns]),
            np.ascontiguousarray(self._ends[..., columns]), self._surcharge, duty, flow_weight,
            np.zeros((len(self.streams), 2, min(slots, _MOST_ON_A_STREAM)), np.int64),
            inlet, inlet.copy(),
            np.zeros((2, len(columns))), np.zeros((2, len(columns))), np.zeros(len(columns)),
            self._curves, self._hardware, np.zeros((state.LOADS_A_PERIOD * periods, 4)),
            rules, self.rules.terms, self.rules.covers, totals,
        )  # fmt: skip

    def _choices(self, streams: frozenset[int], side: int) -> list[int]:
        names = self.case.sides["hot" if side == HOT else "cold"]
        nodes = [self.index[name] for name in names]
        return [n for n in nodes if n in streams or n not in self.streams] + [self.artificial[side]]

    def _columns(self, streams: frozenset[int]) -> list[int]:
        own = self._columns_of(streams.union(range(len(self.streams), len(self.names))))
        return [state.NOMINAL, MIDDLE, *own] if own else [state.NOMINAL]

    def read(self, chain: Chain, streams: frozenset[int]) -> Candidate:
        """Return the network that a chain holds."""
        slots, columns = np.flatnonzero(chain.units["alive"]), self._columns(streams)
        duty = np.zeros((len(slots), len(self._share), self._width))
        duty[:, :, :FIRST_INLET] = chain.duty[slots][:, :, :1]
        duty[:, :, columns] = chain.duty[slots]
        return Candidate(streams, chain.units.take(slots), duty, chain.flow_weight[slots])

    def parts(self, candidate: Candidate) -> list[Candidate]:
        """Return a candidate's connected parts, each of which runs and costs on its own."""
        if self.case.counts_changes:
            return [candidate]
        group = {stream: frozenset([stream]) for stream in candidate.streams}
        tied = [[self.index[name] for name in pair] for pair in self.case.required]
        for hot, cold in (*candidate.units["node"].tolist(), *tied):
            if hot in group and cold in group and group[hot] is not group[cold]:
                joined = group[hot] | group[cold]
                group.update(dict.fromkeys(joined, joined))
        rows: dict[frozenset[int], list[int]] = {x: [] for x in sorted({*group.values()}, key=min)}
        for at, stream in enumerate(candidate.units["node"].min(axis=1).tolist()):
            rows[group[stream]].append(at)
        return [candidate.taken(own, streams) for streams, own in rows.items()]

    def cost(self, candidate: Candidate) -> float:
        """Return a candidate's energy, without the penalties for limits and rules."""
        return float(candidate.units["cost"].sum()) + self.prices.unit * len(candidate.units)

    def running_cost(self, candidate: Candidate) -> float:
        """Return the part of a candidate's energy that utilities make up."""
        prices = self._pairs["price"][tuple(candidate.units["node"].T)]
        return float(prices @ candidate.duty[:, :, state.NOMINAL] @ self._share)

    def is_real(self, candidate: Candidate) -> bool:
        """Return whether a candidate does without artificial utilities."""
        return {*self.artificial}.isdisjoint(candidate.units["node"].ravel().tolist())

    def _equipment(self, candidate: Candidate) -> Candidate:
        """Return a candidate without the rows that stand for heat left in a stream."""
        rows = np.flatnonzero(candidate.units["node"].max(axis=1) < min(self.free))
        return candidate.taken(rows.tolist(), candidate.streams)

    def packed_stages(self, candidate: Candidate) -> list[int]:
        """Return each unit's earliest stage that keeps the order on every stream."""
        nodes, stages = candidate.units["node"].tolist(), candidate.units["stage"].tolist()
        if self.pinned:
            return list(stages)
        reached, packed = dict.fromkeys(self.streams, 0), [0] * len(stages)
        for stage in sorted(set(stages) - {0}):
            rows = {
                at: self.streams & {*nodes[at]} for at, own in enumerate(stages) if own == stage
            }
            level = {stream: reached[stream] + 1 for ends in rows.values() for stream in ends}
            before = None
            while level != before:  # branches move together
                before = dict(level)
                for at, ends in rows.items():
                    packed[at] = max(level[stream] for stream in ends)
                    level |= dict.fromkeys(ends, packed[at])
            reached |= level
        return packed

    def units(self, candidate: Candidate) -> list[Unit]:
        """Return a candidate's units, in the order of its rows."""
        candidate = self._equipment(candidate)
        rows = zip(candidate.units["node"].tolist(), self.packed_stages(candidate))
        return [Unit(self.names[hot], self.names[cold], stage) for (hot, cold), stage in rows]

    def network(self, candidate: Candidate) -> Network:
        """Return a candidate as a network, in which each existing unit has its own hardware."""
        units = self.units(candidate)
        rows = zip(units, self._equipment(candidate).units)
        moved = {self.existing[row["hardware"] - 1]: unit for unit, row in rows if row["hardware"]}
        return stagewise_network(self.case, units, moved)

    def idle(self, candidate: Candidate) -> list[Unit]:
        """Return the units of a candidate that work at no point."""
        rows = zip(self.units(candidate), self._equipment(candidate).duty)
        return [unit for unit, duty in rows if not duty.any()]

    def operations(self, candidate: Candidate) -> tuple[Operation, ...]:
        """Return a candidate's nominal duties and split fractions in each period."""
        candidate = self._equipment(candidate)
        units, found = self.units(candidate), []
        loads = candidate.duty[:, :, :FIRST_INLET].max(axis=2)
        for p, period in enumerate(self.case.periods):
            on = {*period.stream, *period.utility}
            idle = [not loads[at].any() and {*unit.sides} <= on for at, unit in enumerate(units)]
            rows = [at for at in range(len(units)) if loads[at, p] > 0 or idle[at]]
            latent = {name for name, stream in period.stream.items() if stream.latent}
            flow_weight = np.where(
                [[x in latent for x in u.sides] for u in units], 1, candidate.flow_weight[:, p]
            )
            flows = {units[at]: loads[at, p] * flow_weight[at] for at in rows}
            duties = {units[at]: float(candidate.duty[at, p, 0]) for at in rows}
            found.append(Operation(duties, self._fractions(flows) if self.prices.cost else None))
        return tuple(found)

    def _fractions(self, flows: dict[Unit, Array]) -> Fractions:
        splits: dict[tuple[str, int, int], list[Unit]] = {}
        for unit, side in itertools.product(flows, (HOT, COLD)):
            if unit.stage and unit[side] in self.case.stream:
                splits.setdefault((unit.sides[side], side, unit.stage), []).append(unit)
        fractions = {}
        for (name, side, _), branches in (x for x in splits.items() if x[1][1:]):
            whole = sum(flows[branch][side] for branch in branches)
            for unit in branches:
                fractions[unit, name] = float(
                    flows[unit][side] / whole if whole else 1 / len(branches)
                )
        return fractions
