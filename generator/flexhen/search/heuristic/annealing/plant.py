"""A case as the annealer's arrays: its streams, its utilities, and each pair of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexhen.network.costs import area_cost
from flexhen.problem.case import Case
from flexhen.problem.economics import AREA_ALONE, CostLaw, law_of
from flexhen.problem.hardware import least_approach, resistance
from flexhen.problem.network import Exchanger, Unit
from flexhen.problem.schema import SHELL_1_2
from flexhen.problem.sides import Stream, Utility
from flexhen.problem.tariffs import in_the_goal
from flexhen.search.heuristic.annealing import state
from flexhen.search.heuristic.annealing.rule_arrays import RuleArrays
from flexhen.search.heuristic.annealing.state import COLD, FIRST_INLET, HOT, MIDDLE, Array
from flexhen.search.heuristic.prices import Prices

_OPEN = 1e-3  # degrees: the least approach at which an area is still finite
_FAR = 1e6  # degrees: an artificial utility can serve any stream


class PlantArrays:
    """A case as arrays, indexed by node.

    The nodes are the streams, the utilities, an artificial heater and cooler, and a free heater and
    cooler. The artificial two make a first network for any plant, at a price that drives them out.
    The free two take the heat that is left in a stream with a soft target. Such a stream always has
    its unit for that, so the limit on units makes room for them.
    """

    def __init__(self, case: Case, possible: Sequence[Unit], prices: Prices) -> None:
        self.case, self.asked = case, prices
        self.soft_streams = [at for at, stream in enumerate(case.streams) if stream.leeway]
        self.prices = replace(prices, most_units=prices.most_units + len(self.soft_streams))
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
        self.rules = RuleArrays(case, prices, self.names, len(self._nodes), self._dearest)

    def _moves(self, side: Stream | Utility) -> Array:
        """Return the shift of a side's inlet temperature in each column."""
        moves, delta, at = np.zeros(self._width), self.prices.flexibility, self.index[side.name]
        if at in self._column:
            moves[MIDDLE] = delta * (side.up - side.down) / 2
            moves[self._column[at]] = delta * (side.up + side.down) / 2
        return moves

    def _lay_out_nodes(self) -> None:
        self._nodes = nodes = np.zeros(len(self.names) + 4, state.NODE)
        existing = {name for unit in self.case.existing.units for name in unit.sides}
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
        for heats, way in ((True, 1), (False, -1)):
            grades = [
                *map(self.case.grades(heats).get, self.case.utility),
                count,
                -1,
                count + 1,
                -2,
            ]
            side = HOT if heats else COLD
            nodes["outlet_order"][len(self.streams) :, side] = state.OUTLET + way * np.array(grades)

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

    def rates(self, case: Case, utility: Utility, heats: bool) -> tuple[float, float]:
        """Return what a unit of a heater's or a cooler's duty adds to the energy and the goal."""
        return self.prices.tariff(case, utility).on(heats), in_the_goal(case, utility).on(heats)

    def _lay_out_utilities(self) -> None:
        self._ends = np.zeros((len(self._share), len(self._nodes), 4, self._width))
        self._surcharge = np.zeros((len(self._share), len(self._nodes), 4))
        for side, far in ((HOT, _FAR), (COLD, -_FAR)):
            self._ends[:, [self.artificial[side], self.free[side]]] = far * self._levels
        for p, period in enumerate(self.case.periods):
            for utility, usual in zip(period.utilities, self.case.utilities):
                # Each has the values for a heater first, and then those for a cooler.
                at, ends = self.index[utility.name], utility.ends(True) + utility.ends(False)[::-1]
                self._ends[p, at] = np.outer(ends, self._levels) + self._moves(utility)
                self._nodes[at]["glides"] |= bool(utility.span)
                extra = [
                    np.subtract(self.rates(period, utility, x), self.rates(self.case, usual, x))
                    for x in (True, False)
                ]
                self._surcharge[p, at] = period.share * np.ravel(extra)

    def ends_of(self, stream: int, others: tuple[int, int]) -> tuple[int, int]:
        """Return the pair of a stream and whichever of a heater and a cooler serves it."""
        return (stream, others[COLD]) if self.case.streams[stream].hot else (others[HOT], stream)

    def _lay_out_pairs(self, possible: Sequence[Unit]) -> None:
        case, prices = self.case, self.prices
        self._pairs = pairs = np.zeros((len(self._nodes), len(self._nodes)), state.PAIR)
        floor = _OPEN if prices.cost else 0.0
        for unit in (*possible, *case.existing.units):
            new = Exchanger(unit)  # which may stand where an existing one did
            pair = pairs[self.index[unit.hot], self.index[unit.cold]]
            pair["allowed"], pair["wanted"] = True, case.rules_need(unit)
            pair["approach"] = max(floor, least_approach(case, new, at_nominal=True))
            pair["vertex_approach"] = max(floor, least_approach(case, new, at_nominal=False))
            if utility := case.utility_of(unit):
                pair["price"], pair["measure"] = self.rates(case, utility, unit.hot == utility.name)
            if prices.cost:
                law = law_of(case, unit) or AREA_ALONE
                pair["resistance"], pair["exponent"] = resistance(case, new), law.exponent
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
        self._dearest = float(price / self.penalty)
        for at in self.streams:
            pair = pairs[self.ends_of(at, self.artificial)]
            pair["allowed"] = pair["artificial"] = True
            pair["fixed"], pair["price"] = self.penalty, 10 * self.penalty / duties[at]
        for at in self.soft_streams:
            pair = pairs[self.ends_of(at, self.free)]
            pair["artificial"], pair["leeway"] = True, case.streams[at].straightened(0.0).leeway

    def _lay_out_hardware(self) -> None:
        case, floor = self.case, _OPEN if self.prices.cost else 0.0
        self.existing, period = list(case.existing.exchangers), case.periods[0]
        self._hardware = np.zeros(1 + len(self.existing), state.HARDWARE)
        self._hardware["most"] = np.inf
        for row, unit in zip(self._hardware[1:], self.existing):
            row["home"], row["stage"] = (self.index[unit.hot], self.index[unit.cold]), unit.stage
            # Sizing would round away a sliver that is lacking, so none is charged for.
            exchanger = case.existing[unit]
            row["owned"] = (exchanger.owned_area or 0.0) * (1 + 1e-6)
            added = np.inf if exchanger.max_added is None else exchanger.max_added
            row["most"] = row["owned"] + added + 1e-12
            row["resistance"], row["frozen"] = 1 / (exchanger.u or np.inf), exchanger.frozen
            build = exchanger.build
            row["shells"] = build.shells if build and build.type == SHELL_1_2 else 0
            own = replace(case, period=period.period)
            row["approach"], row["vertex_approach"] = (
                max(floor, least_approach(own, exchanger, nominal)) for nominal in (True, False)
            )

    def _lay_out_curves(self) -> None:
        """Fill the table of segments. A straight side has one, with a slope of 1."""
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
