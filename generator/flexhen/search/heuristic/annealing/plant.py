"""A case as the annealer's arrays: its streams, its utilities, and each pair of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexhen.network.costs import area_cost
from flexhen.network.operation import least_approach
from flexhen.problem.case import Case, Unit
from flexhen.problem.economics import AREA_ALONE, CostLaw, law_of, resistance
from flexhen.problem.schema import SHELL_1_2
from flexhen.problem.sides import Stream, Utility
from flexhen.search.heuristic.annealing import state
from flexhen.search.heuristic.annealing.state import COLD, FIRST_INLET, HOT, MIDDLE, Array
from flexhen.search.heuristic.prices import Prices

_OPEN = 1e-3  # degrees: the least approach at which an area is still finite
_FAR = 1e6  # degrees: an artificial utility can serve any stream


class PlantArrays:
    """Nodes are the streams, the utilities, an artificial heater and cooler, and two that are free.

    The artificial two make a first network for any plant, at a price that drives them out. The free
    two take the heat that is left in a stream which need not reach its target. Such a stream
    always has its unit for that, so the limit on units makes room for them.
    """

    def __init__(self, case: Case, possible: Sequence[Unit], prices: Prices) -> None:
        self.case, self.asked = case, prices
        self.lenient = [at for at, stream in enumerate(case.streams) if stream.leeway]
        self.prices = replace(prices, most_units=prices.most_units + len(self.lenient))
        self.names = [*case.stream, *case.utility]
        self.index = {name: at for at, name in enumerate(self.names)}
        self.streams = frozenset(range(len(case.streams)))
        self.artificial = len(self.names), len(self.names) + 1
        self.free = len(self.names) + 2, len(self.names) + 3
        inlets = [self.index[name] for name in case.uncertain if prices.flexibility]
        flows = [self.index[name] for name in case.flowing]
        self._column = {node: at for at, node in enumerate(inlets, FIRST_INLET)}
        self._flow_column = {node: at for at, node in enumerate(flows, FIRST_INLET + len(inlets))}
        self._width = FIRST_INLET + len(inlets) + len(flows) if inlets or flows else 1
        self._levels = np.arange(self._width) < FIRST_INLET
        self._share = np.array([period.share for period in case.periods])
        self._lay_out_nodes()
        self._lay_out_streams()
        self._noise = 1e-11 * self._heat.max()
        self._lay_out_utilities()
        self._lay_out_pairs(possible)
        self._lay_out_curves()
        self._lay_out_hardware()

    def _moves(self, side: Stream | Utility) -> Array:
        """Of an inlet, in each column."""
        moves, delta, at = np.zeros(self._width), self.prices.flexibility, self.index[side.name]
        if at in self._column:
            moves[MIDDLE] = delta * (side.up - side.down) / 2
            moves[self._column[at]] = delta * (side.up + side.down) / 2
        return moves

    def _lay_out_nodes(self) -> None:
        self._nodes = nodes = np.zeros(len(self.names) + 4, state.NODE)
        existing = {name for unit in self.case.kept for name in unit[:2]}
        for at, stream in enumerate(self.case.streams):
            # At one temperature, units in series do all that branches could, and need no flows set.
            in_series = stream.latent and not stream.curve and stream.name not in existing
            in_series &= bool(self.prices.cost and self.case.free_stages)
            nodes[at]["side"] = HOT if stream.hot else COLD
            nodes[at]["split"] = stream.split and not in_series
            low, high = stream.flows
            nodes[at]["middle_flow"] = (high + low) / 2
            nodes[at]["flow_share"] = (high - low) / (high + low)
        count = len(self.case.utilities)
        for at, grade in enumerate([*range(count), count, -1, count + 1, -2], len(self.streams)):
            nodes[at]["outlet_order"] = state.OUTLET + grade, state.OUTLET - grade

    def _lay_out_streams(self) -> None:
        self._slope = np.zeros((len(self._share), len(self.streams)))
        self._supply = np.zeros((*self._slope.shape, self._width))
        self._heat = np.zeros_like(self._supply)
        for p, period in enumerate(self.case.periods):
            for stream in (s.straightened(self.prices.flexibility) for s in period.streams):
                at, way, moves = (
                    self.index[stream.name],
                    -1 if stream.hot else 1,
                    self._moves(stream),
                )
                # A slope of 0 marks a stream that is off.
                self._slope[p, at] = way * max(stream.glide, 1e-300)
                self._supply[p, at] = stream.supply * self._levels + moves
                self._heat[p, at] = stream.duty * self._levels - way * stream.cp * moves
                if at in self._flow_column:
                    heat, node = self._heat[p, at], self._nodes[at]
                    heat[MIDDLE:] *= node["middle_flow"]
                    heat[self._flow_column[at]] = node["flow_share"] * heat[MIDDLE]

    def rates(self, case: Case, utility: Utility) -> tuple[float, float]:
        """What a unit of its duty adds to the energy, and to the utility goal."""
        measure = case.weight(utility.name)
        return self.prices.cost * (utility.price or 0.0) + self.prices.utility * measure, measure

    def _lay_out_utilities(self) -> None:
        self._ends = np.zeros((len(self._share), len(self._nodes), 2, self._width))
        self._surcharge = np.zeros((len(self._share), len(self._nodes), 2))
        for side, far in ((HOT, _FAR), (COLD, -_FAR)):
            self._ends[:, [self.artificial[side], self.free[side]]] = far * self._levels
        for p, period in enumerate(self.case.periods):
            for utility, usual in zip(period.utilities, self.case.utilities):
                at, ends = self.index[utility.name], [utility.hot_end, utility.cold_end]
                self._ends[p, at] = np.outer(ends, self._levels) + self._moves(utility)
                self._nodes[at]["glides"] |= utility.hot_end != utility.cold_end
                extra = np.subtract(self.rates(period, utility), self.rates(self.case, usual))
                self._surcharge[p, at] = period.share * extra

    def ends_of(self, stream: int, others: tuple[int, int]) -> tuple[int, int]:
        """The pair of a stream and whichever of a heater and a cooler serves it."""
        return (stream, others[COLD]) if self.case.streams[stream].hot else (others[HOT], stream)

    def _lay_out_pairs(self, possible: Sequence[Unit]) -> None:
        case, prices = self.case, self.prices
        self._pairs = pairs = np.zeros((len(self._nodes), len(self._nodes)), state.PAIR)
        new = replace(case, own_u={}, closer={})  # a new unit may stand where an existing one did
        floor = _OPEN if prices.cost else 0.0
        for unit in (*possible, *case.kept):
            pair = pairs[self.index[unit.hot], self.index[unit.cold]]
            pair["allowed"], pair["required"] = True, unit[:2] in case.required
            pair["min_duty"] = case.required.get(unit[:2], 0.0)
            pair["approach"] = max(floor, least_approach(new, unit, nominal=True))
            pair["vertex_approach"] = max(floor, least_approach(new, unit, nominal=False))
            if utility := case.utility.get(unit.hot) or case.utility.get(unit.cold):
                pair["price"], pair["measure"] = self.rates(case, utility)
            if prices.cost:
                law = law_of(case, unit) or AREA_ALONE
                pair["resistance"], pair["exponent"] = resistance(new, unit), law.exponent
                pair["fixed"] = prices.cost * law.fixed
                pair["coefficient"] = prices.cost * law.coefficient
        self.fixed_cost = prices.unit + float(min(pairs["fixed"][pairs["allowed"]], default=0))
        self.exponent = float(pairs["exponent"].max())
        # The dearest way to move a stream's heat: at the highest price, or across one degree.
        duties = np.array([max(self._heat[:, at, 0]) for at in self.streams])
        law = CostLaw._make(pairs[key] for key in CostLaw._fields)
        dearest = (law.fixed + area_cost(law, duties.mean() * pairs["resistance"])).max()
        price = pairs["price"].max() + max(0.0, self._surcharge[..., 0].sum(axis=0).max())
        self.penalty = float(dearest + prices.unit + duties.mean() * price) or 1.0
        for at in self.streams:
            pair = pairs[self.ends_of(at, self.artificial)]
            pair["allowed"] = pair["artificial"] = True
            pair["fixed"], pair["price"] = self.penalty, 10 * self.penalty / duties[at]
        for at in self.lenient:
            pair = pairs[self.ends_of(at, self.free)]
            pair["artificial"], pair["leeway"] = True, case.streams[at].straightened(0.0).leeway

    def _lay_out_hardware(self) -> None:
        case, floor = self.case, _OPEN if self.prices.cost else 0.0
        self.existing, period = sorted(case.kept), case.periods[0]
        self._hardware = np.zeros(1 + len(self.existing), state.HARDWARE)
        self._hardware["most"] = np.inf
        for row, unit in zip(self._hardware[1:], self.existing):
            row["home"], row["stage"] = (self.index[unit.hot], self.index[unit.cold]), unit.stage
            # Sizing would round away a sliver that is lacking, so none is charged for.
            row["owned"] = case.owned.get(unit, 0.0) * (1 + 1e-6)
            row["most"] = row["owned"] + case.most_added.get(unit, np.inf) + 1e-12
            row["resistance"], row["frozen"] = 1 / case.own_u.get(unit, np.inf), unit in case.frozen
            build = case.builds.get(unit)
            row["shells"] = build.shells if build and build.type == SHELL_1_2 else 0
            own = replace(case, period=period.period)
            row["approach"], row["vertex_approach"] = (
                max(floor, least_approach(own, unit, nominal)) for nominal in (True, False)
            )

    def _lay_out_curves(self) -> None:
        """A straight side has one segment, on which its position is its temperature."""
        periods = self.case.periods
        most = max((len(s.curve.films) for x in periods for s in x.streams if s.curve), default=1)
        self._curves = curves = np.zeros((len(periods), len(self._nodes), most, 4))
        curves[..., state.FROM], curves[..., state.SLOPE] = np.inf, 1.0
        self._nodes["level"] = True
        for p, period in enumerate(periods):
            for side in period.every_side:
                at = self.index[side.name]
                own, self._nodes[at]["level"] = (
                    curves[p, at],
                    self._nodes[at]["level"] and not side.span,
                )
                own[0, state.FILM] = 1 / (side.h or np.inf)
                if isinstance(side, Stream) and (curve := side.curve):
                    self._nodes[at]["bent"] = True
                    lines = zip(curve.positions, curve.temperatures, curve.slopes, curve.films)
                    rows = [
                        (x, t - slope * x, slope, 1 / (h or np.inf)) for x, t, slope, h in lines
                    ]
                    own[: len(rows)] = rows
        curves[:, :, 0, state.FROM] = -np.inf
