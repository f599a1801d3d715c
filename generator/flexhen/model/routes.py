"""The linear equations of one given network at one operating point, written along its routes.

A *node* is a place on a stream: its inlet, a unit's outlet, or where branches mix. The inlets'
moves are variables, so that a proof can look for the worst of them.

Where flows drift, `t` stands for a temperature times its stream's flow F, which keeps the heat
balances linear. For any constant a, the temperature itself is a + (t - a F) / F. That is never
poorer than the poorer of the two values that the least and the most F would give in the divisor,
and a unit counts only on that. The equations are then a little stricter than the network.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Labels,
    Parameter,
    Set,
    Subset,
    Variable,
    total,
)
from flexhen.model.data import MARGIN
from flexhen.model.rule_forms import RuleNames, limits_on
from flexhen.problem.case import Case
from flexhen.problem.envelope import Place, Plane, References
from flexhen.problem.hardware import least_approach, resistance
from flexhen.problem.network import Network, Route, Split, Unit, units_along
from flexhen.problem.rules import Quantity
from flexhen.problem.sides import Stream

_END_NAMES = ("hot_in", "hot_out", "cold_in", "cold_out")  # in the order of ENDS


@dataclass(frozen=True)
class Linearisation:
    """What makes a network's limits linear.

    Any choice is safe, and a good one gives little away.
    """

    log_ratios: Mapping[Unit, Sequence[float]] = field(default_factory=dict)  # for `lmtd_chords`
    planes: Mapping[Unit, Sequence[Plane]] = field(default_factory=dict)  # on curves or in shells
    references: References = field(default_factory=dict)  # each a, where flows drift
    is_centred: bool = False  # whether the case is an envelope's centre, and not the nominal point


class _Nodes:
    """The nodes of every side, and those at the four ends of each unit."""

    def __init__(self, case: Case, network: Network) -> None:
        self.labels: list[str] = []
        self.sources: dict[Labels, float] = {}  # by side and node: a temperature that is given
        self.links: list[Labels] = []  # a node, and the one before it
        self.heats: dict[tuple[str, Unit], float] = {}  # degrees at a node for a unit's duty
        self.ends: dict[Place, str] = {}
        # By unit and stream, for each held branch: its share of the flow, and the weight of each
        # duty in the heat that it has exchanged at its outlet.
        self.branches: dict[tuple[Unit, str], tuple[float, dict[Unit, float]]] = {}
        self._case = case
        for stream in case.streams:
            inlet = self._source(stream.name, stream.supply)
            self._follow(stream, network.routes.get(stream.name, ()), inlet, 1.0, {})
        for unit in network.exchangers:
            if utility := case.utility_of(unit):
                side = unit.sides.index(utility.name)
                ends = utility.ends(heats=not side)
                for outlet, temperature in enumerate(reversed(ends) if side else ends):
                    self.ends[Place(unit, side, bool(outlet))] = self._source(
                        utility.name, temperature
                    )

    def _node(self) -> str:
        self.labels.append(f"p{len(self.labels) + 1}")
        return self.labels[-1]

    def _source(self, side: str, temperature: float) -> str:
        node = self._node()
        self.sources[side, node] = temperature
        return node

    def _follow(
        self, stream: Stream, route: Route, node: str, share: float, before: dict[Unit, float]
    ) -> None:
        """Add the nodes of a route that starts at `node`, and carries this share of the flow."""
        side = 0 if stream.hot else 1
        degrees = 1 / stream.cp if stream.cp else stream.span / stream.duty
        for step in route:
            units, inlet, node = units_along([step]), node, self._node()
            after = before | dict.fromkeys(units, 1 / share)
            self.links.append((node, inlet))
            for unit in units:
                self.heats[node, unit] = stream.way * degrees * self._case.heat_scale / share
            if isinstance(step, Split) and step.fractions is not None:
                for branch, fraction in zip(step.branches, step.fractions):
                    self._follow(stream, branch, inlet, share * fraction, before)
            else:
                for unit in units:
                    self.ends[Place(unit, side, False)] = inlet
                    self.ends[Place(unit, side, True)] = node
                    if share < 1:
                        self.branches[unit, stream.name] = share, after
            before = after


class RouteModel:
    """The variables and equations of a network whose streams are straight, or straightened."""

    def __init__(self, case: Case, network: Network, linearisation: Linearisation) -> None:
        """Where flows drift, the case is centred: each lies within 1 - width and 1 + width."""
        self.case, self.network, self._linear = case, network, linearisation
        self._nodes = _Nodes(case, network)
        self.label = {unit: f"e{number}" for number, unit in enumerate(network.exchangers, 1)}
        names = [side.name for side in case.every_side]
        self.s = s = Set("s", "streams and utilities", names, named_by_user=True)
        self.e = e = Set("e", "exchangers", list(self.label.values()))
        self.p = p = Set("p", "nodes", self._nodes.labels)
        self.end = end = Set("end", "the four ends of a unit", _END_NAMES)
        planes = [plane for own in linearisation.planes.values() for plane in own]
        most_rays = max((len(plane.on_rays) for plane in planes), default=0)
        self.r = r = Set("r", "rays of a unit", [f"r{n}" for n in range(most_rays)])
        self.duty = Variable("q", "duty of a unit", (e,))
        self.left = Variable("left", "heat that is left in a stream at its outlet", (s,))
        self.t = Variable("t", "temperature at a node, times the flow", (p,), "free")
        self.at_end = Variable("t_end", "temperature that a unit counts on", (e, end), "free")
        self.backoff = Variable("backoff", "degrees given up at an end", (e, end))
        self.ray_weight = Variable("ray_weight", "weight of a ray", (e, r))
        self.shift = Variable("theta", "move of an inlet", (s,), "free")
        self.flow = Variable("phi", "change of a flow, as a share", (s,), "free")
        self.carried_shift = Variable("gamma", "an inlet's move times its flow", (s,), "free")
        widths = {(name,): high - 1 for name, (_, high) in case.flowing.items()}
        self._width = Parameter("width", "greatest change of a flow", (s,), widths)

    def equations(self) -> Iterator[Equation]:
        """Yield them all. Each temperature is defined before it is used."""
        yield from self._temperatures()
        yield from self._temperatures_counted_on()
        yield from self._heat_balances()
        yield from self._approaches()
        yield from self._areas()
        yield from self._planes()
        yield from self._rules()
        if self.case.band:
            yield from self._load_band(*self.case.band)

    def _at_flow(self, amount: Expr) -> Expr:
        """Return an amount of side s, times that side's flow."""
        return amount + (amount * self.flow(self.s)).where(self._width(self.s) > 0)

    def _entering(self) -> Expr:
        """Return the move of the inlet of side s, times its flow."""
        s, width = self.s, self._width(self.s)
        return self.carried_shift(s).where(width > 0) + self.shift(s).where(width.equals(0))

    def _approach(self, name: str) -> Expr:
        """Return the approach at the "hot" or the "cold" end of unit e."""
        hot, cold = ("hot_in", "cold_out") if name == "hot" else ("hot_out", "cold_in")
        return self.at_end(self.e, hot) - self.at_end(self.e, cold)

    # fmt: off
    def _temperatures(self) -> Iterator[Equation]:
        s, e, p, t, nodes = self.s, self.e, self.p, self.t, self._nodes
        pp = Set("pp", p.text, p.labels, p, alias=True)
        supply = Parameter("supply", "temperature that a side is given", (s, p), nodes.sources)
        enters = Subset("enters", "nodes with such a temperature", (s, p), list(nodes.sources))
        yield Equation("inlet", "a side enters at its drifted supply", (s, p),
            t(p).equals(self._at_flow(supply(s, p)) + self._entering()), enters(s, p))
        rates = {(node, self.label[unit]): rate for (node, unit), rate in nodes.heats.items()}
        rate = Parameter("rate", "degrees for each unit of heat", (p, e), rates)
        passed = Subset("passed", "units just ahead of a node", (p, e), list(rates))
        follows = Subset("follows", "a node, and the one before it", (p, pp), nodes.links)
        yield Equation("node_balance", "heat balance from one node to the next", (p, pp),
            t(p).equals(t(pp) + total(e, rate(p, e) * self.duty(e), passed(p, e))), follows(p, pp))

    def _temperatures_counted_on(self) -> Iterator[Equation]:
        s, e, p, end = self.s, self.e, self.p, self.end
        over, seen, width = (e, end, s, p), self.at_end(e, end), self._width(s)
        steady, inlets, bounded = (dict[Labels, float]() for _ in range(3))
        for place, node in self._nodes.ends.items():
            side = place.unit.sides[place.side]
            key = (self.label[place.unit], _END_NAMES[2 * place.side + place.outlet], side, node)
            if side not in self.case.flowing:
                steady[key] = 0.0
            elif (side, node) in self._nodes.sources:
                inlets[key] = self._nodes.sources[side, node]
            else:
                bounded[key] = self._linear.references[place]
        yield Equation("steady_end", "at a steady flow, a unit has the node's temperature", over,
            seen.equals(self.t(p)), Subset("steady", "such ends", over, list(steady))(*over))
        if not self.case.flowing:
            return
        supply = Parameter("end_supply", "temperature of an inlet", over, inlets)(*over)
        yield Equation("inlet_end", "a stream's own inlet is exact at any flow", over,
            seen.equals(supply + self.shift(s)),
            Subset("at_inlet", "such ends", over, list(inlets))(*over))
        reference = Parameter("reference", "where the bound is exact", over, bounded)(*over)
        is_bounded = Subset("bounded", "ends that a flow bears on", over, list(bounded))(*over)
        signs = {(name,): -1.0 if name.startswith("hot") else 1.0 for name in _END_NAMES}
        poorer = Parameter("poorer", "the way in which an end gets poorer", (end,), signs)(end)
        excess, backoff = self.t(p) - self._at_flow(reference), self.backoff(e, end)
        yield Equation("bounded_end", "any other end is as at the most flow, less a back-off", over,
            seen.equals(reference + excess / (1 + width) + poorer * backoff), is_bounded)
        yield Equation("least_flow", "the back-off covers the least flow", over,
            backoff >= poorer * (excess / (1 - width) - excess / (1 + width)), is_bounded)

    def _heat_balances(self) -> Iterator[Equation]:
        s, e, case, scale = self.s, self.e, self.case, self.case.heat_scale

        def of_streams(name: str, text: str, value: Callable[[Stream], float]) -> Expr:
            values = {(stream.name,): value(stream) / scale for stream in case.streams}
            return Parameter(name, text, (s,), values)(s)

        def streams(name: str, text: str, test: Callable[[Stream], object]) -> Expr:
            return Subset(name, text, (s,), [(x.name,) for x in case.streams if test(x)])(s)

        usual = of_streams("duty", "nominal duty", lambda x: x.cp * x.span if x.cp else x.duty)
        gain = of_streams("gain", "its rise with the inlet", lambda x: x.cp if x.hot else -x.cp)
        whole = self._at_flow(usual) + gain * self._entering()
        served = [(name, label) for unit, label in self.label.items() for name in unit.sides]
        serves = Subset("serves", "the units on a side", (s, e), served)
        left = self.left(s).where(streams("soft", "need not reach a target", lambda x: x.leeway))
        yield Equation("balance", "a stream exchanges its whole duty", (s,),
            (total(e, self.duty(e), serves(s, e)) + left).equals(whole),
            streams("process", "process streams", lambda x: True))
        spare = of_streams("spare", "most heat that may be left", lambda x: x.spare)
        yield Equation("leeway", "a stream leaves within its range of targets", (s,),
            self.left(s) <= self._at_flow(spare),
            streams("ranged", "have a range of targets", lambda x: 0 < x.leeway < math.inf))

        ee, shares, weights = Set("ee", e.text, e.labels, e, alias=True), {}, {}
        for (unit, name), (share, heats) in self._nodes.branches.items():
            if case.stream[name].latent:
                shares[self.label[unit], name] = share
                for other, weight in heats.items():
                    weights[self.label[unit], name, self.label[other]] = share * weight
        share_of = Parameter("share", "of a stream's flow through a unit", (e, s), shares)
        counts = Parameter("counts", "weight of a duty in a branch's heat", (e, s, ee), weights)
        yield Equation("latent", "a branch takes no more heat than its flow holds", (e, s),
            total(ee, counts(e, s, ee) * self.duty(ee)) <= share_of(e, s) * whole,
            Subset("changes_phase", "branches that condense or boil", (e, s), list(shares))(e, s))

    def _approaches(self) -> Iterator[Equation]:
        e, case = self.e, self.case
        least = {
            unit: least_approach(case, exchanger, at_nominal=False)
            for unit, exchanger in self.network.exchangers.items()
            if case.straightened.isdisjoint(unit.sides)  # or else its planes keep its approaches
        }
        dt = Parameter("dt", "least approach", (e,), {(self.label[x],): least[x] for x in least})
        for name, hot_outlet in (("hot", False), ("cold", True)):
            may_close = [
                (self.label[unit],) for unit in least
                if self._closest(unit, hot_outlet) < least[unit] - MARGIN
            ]
            yield Equation(f"{name}_end", f"approach at the {name} end of a unit", (e,),
                self._approach(name) >= dt(e),
                Subset(f"may_close_{name}", "units that could be closer", (e,), may_close)(e))

    def _areas(self) -> Iterator[Equation]:
        e, rows = self.e, dict[Labels, tuple[float, float, float]]()
        for unit, ratios in self._linear.log_ratios.items():
            one_over_u = resistance(self.case, self.network[unit]) or 1.0
            ua = self.network.areas[unit] / one_over_u / self.case.heat_scale
            for number, (hot, cold) in enumerate(_lmtd_chords(ratios)):
                size = 1 + ua * max(hot, cold)
                rows[self.label[unit], f"c{number}"] = (1 / size, ua * hot / size, ua * cold / size)
        c = Set("c", "chords of the LMTD", list(dict.fromkeys(chord for _, chord in rows)))
        on_duty, on_hot, on_cold = (
            Parameter(name, "of a chord", (e, c), {key: x[at] for key, x in rows.items()})(e, c)
            for at, name in enumerate(("on_duty", "on_hot_end", "on_cold_end"))
        )
        carried = on_hot * self._approach("hot") + on_cold * self._approach("cold")
        yield Equation("area", "a unit carries no more than its area allows", (e, c),
            on_duty * self.duty(e) <= carried, Subset("chord", "chords", (e, c), list(rows))(e, c))

    def _planes(self) -> Iterator[Equation]:
        s, e, p, r, end = self.s, self.e, self.p, self.r, self.end
        bounded, exact = dict[Labels, Plane](), dict[Labels, Plane]()
        on_nodes: dict[Labels, float] = {}
        for unit, planes in self._linear.planes.items():
            for number, plane in enumerate(planes):
                key = (self.label[unit], f"c{number}")
                if not plane.exact:
                    bounded[key] = plane
                    continue
                side = 0 if any(plane.weights[:2]) else 1
                exact[*key, unit.sides[side]] = plane
                for outlet in (False, True):
                    node = self._nodes.ends[Place(unit, side, outlet)]
                    on_nodes[*key, node] = plane.weights[2 * side + outlet]
        c = Set("plane", "planes", list(dict.fromkeys(key[1] for key in (*bounded, *exact))))

        def data(name: str, over: tuple[Set, ...], values: Mapping[Labels, float]) -> Expr:
            return Parameter(f"plane_{name}", "of a plane", over, values)(*over)

        scale = self.case.heat_scale
        base = data("base", (e, c), {key: x.base for key, x in bounded.items()})
        on_duty = data("on_duty", (e, c), {key: x.on_duty * scale for key, x in bounded.items()})
        on_end = data("on_end", (e, c, end), {
            (*key, at): y for key, x in bounded.items() for at, y in zip(_END_NAMES, x.weights)})
        on_ray = data("on_ray", (e, c, r), {
            (*key, ray): y for key, x in bounded.items() for ray, y in zip(r.labels, x.on_rays)})
        yield Equation("profile", "a unit on curves or in shells keeps to its profile", (e, c),
            base + on_duty * self.duty(e) + total(end, on_end * self.at_end(e, end))
            + total(r, on_ray * self.ray_weight(e, r)) >= 0,
            Subset("has_plane", "planes on a whole unit", (e, c), list(bounded))(e, c))
        level = data("level", (e, c, s), {key: x.base for key, x in exact.items()})
        on_node = data("on_node", (e, c, p), on_nodes)
        weighs = Subset("weighs", "nodes of a plane", (e, c, p), list(on_nodes))(e, c, p)
        yield Equation("segment", "and to the segments that its profile allows for", (e, c, s),
            self._at_flow(level) + total(p, on_node * self.t(p), weighs) >= 0,
            Subset("has_limit", "planes on one side", (e, c, s), list(exact))(e, c, s))

    def _rules(self) -> Iterator[Equation]:
        e, names = self.e, RuleNames()
        rules = self.case.with_pumps_of(self.network).rules
        for rule in (rule.given(self.network) for rule in rules if rule.everywhere):
            rates = {(label,): rule.rate_of(Quantity.DUTY, x) for x, label in self.label.items()}
            if largest := max(map(abs, rates.values()), default=0.0):  # or it is another part's
                rate = Parameter("rule_rate", "of a duty in a rule", (e,), rates)
                form = total(e, rate(e) / largest * self.duty(e))
                yield from limits_on(names.of(rule), rule, form, largest * self.case.heat_scale)

    def _load_band(self, below: float, above: float) -> Iterator[Equation]:
        e, scale = self.e, self.case.heat_scale
        duties = {(self.label[unit],): duty / scale for unit, duty in self.network.duties.items()}
        nominal = Parameter("q_nominal", "nominal duty of a unit", (e,), duties)(e)
        yield Equation("band_low", "least duty", (e,), self.duty(e) >= nominal * (1 - below))
        yield Equation("band_high", "greatest duty", (e,), self.duty(e) <= nominal * (1 + above))
    # fmt: on

    def _closest(self, unit: Unit, hot_outlet: bool) -> float:
        """Return the least that the approach at one end can be, whatever the duties."""
        poorest = []
        for side, outlet in ((0, hot_outlet), (1, not hot_outlet)):
            name, way = unit.sides[side], 1 if side else -1
            if utility := self.case.utility.get(name):
                end = self._nodes.sources[name, self._nodes.ends[Place(unit, side, outlet)]]
                poorest.append(end + way * utility.up * self.case.flexibility_cap)
            elif (unit, name) in self._nodes.branches:  # it may go past its stream's target
                return -math.inf
            else:
                poorest.append(self.case.stream[name].target)
        return poorest[0] - poorest[1]


def _lmtd_chords(log_ratios: Sequence[float]) -> list[tuple[float, float]]:
    """Return the weights on the two approaches of each chord between neighbouring rays.

    The LMTD is concave and homogeneous, so chords between rays bound it from below. A ray is given
    by its log ratio, ln(hot end / cold end). Whatever the rays, every point within these limits
    can be run; on a ray they are exact.
    """
    rays = [(0.0, 1.0, 0.0)]  # hot end, cold end, and their log mean
    last = -math.inf
    for ratio in sorted(max(-20.0, min(20.0, ratio)) for ratio in log_ratios) or [0.0]:
        if ratio < last + 1e-6:  # a chord between them would be rounding
            continue
        last = ratio
        mean = -math.expm1(-abs(ratio)) / abs(ratio) if ratio else 1.0
        rays.append((math.exp(min(ratio, 0)), math.exp(-max(ratio, 0)), mean))
    rays.append((1.0, 0.0, 0.0))
    weights = []
    for (a, b, mean), (c, d, other) in itertools.pairwise(rays):
        determinant = a * d - b * c
        weights.append(((mean * d - other * b) / determinant, (other * a - mean * c) / determinant))
    return weights
