"""A linear program whose optimum no network's annual cost is below, with any number of stages.

Heat flows from points on the hot streams' temperature ranges to points on the cold streams'. Mixing
and splitting only lose driving force, so every network is such a flow. A pair's units cost at least
what one unit of their whole area would, and since that cost is concave, each unit of heat at least
its share of a unit that carries the pair's greatest duty across the same difference. The share is
convex in the difference, so tangents to it make the grid of points lose nothing of the bound's
validity. docs/cost.md has the argument in full.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Labels,
    Number,
    Parameter,
    Program,
    Set,
    Step,
    Subset,
    Variable,
    scalar,
    total,
)
from flexhen.model.area_pieces import area_pieces, spans_of
from flexhen.model.bound_bills import Bills
from flexhen.model.cost import area_cost
from flexhen.model.rule_forms import RuleNames, limits_on, weighted_sum
from flexhen.problem.case import Case, scale_for
from flexhen.problem.curve import Segment
from flexhen.problem.economics import law_of
from flexhen.problem.network import Unit
from flexhen.problem.rules import Quantity, Term
from flexhen.problem.sides import Stream
from flexhen.problem.tariffs import in_emissions, in_money

# No tangent is taken at a difference of fewer steps: it would fall to zero within one cell.
_BLUNT = 2


@dataclass(frozen=True)
class _Grid:
    """Evenly spaced temperatures. Each has the heat of half a step on either side."""

    points: list[float]
    step: float
    segments: Sequence[Segment] = ()  # of a curve that bends

    @staticmethod
    def over(low: float, high: float, width: float) -> "_Grid":
        count = math.ceil((high - low) / width - 1e-9)
        step = (high - low) / count if count else 0.0
        return _Grid([low + step * at for at in range(count + 1)], step)

    def share(self, at: int) -> float:
        """Heat between two points is divided between them so that its mean temperature stays."""
        if self.segments:
            near = (self._moment(self.points[at] + way * self.step) for way in (-1, 0, 1))
            heat = sum(weight * x for weight, x in zip((1, -2, 1), near)) / self.step
            return max(1e-12, heat / sum(x.duty for x in self.segments))
        last = len(self.points) - 1
        return (0.5 if at in (0, last) else 1.0) / last if last else 1.0

    def _moment(self, temperature: float) -> float:
        """The sum of all heat below a temperature, each part times how far below it is."""
        found = 0.0
        for segment in self.segments:
            low, high = sorted(segment[:2])
            if temperature >= high:
                found += segment.duty * (temperature - (low + high) / 2)
            elif temperature > low:
                found += segment.duty * (temperature - low) ** 2 / (2 * (high - low))
        return found

    def film(self, at: int, usual: float | None) -> float:
        """The least 1/h within a step of a point."""
        low, high = self.points[at] - self.step, self.points[at] + self.step
        near = [x.h for x in self.segments if min(x[:2]) <= high and max(x[:2]) >= low]
        return min(1 / (h or math.inf) for h in near or [usual])

    def cells(self, at: int) -> list[float]:
        """How far the middle of each step beside a point is from it."""
        sides = [way for way, there in ((-1, at), (1, at < len(self.points) - 1)) if there]
        return [way * self.step / 2 for way in sides] or [0.0]


def _rule_rows(
    case: Case, periods: Mapping[str, Case], names: RuleNames, least: Callable[[Term, str], Expr]
) -> Iterator[Equation]:
    """Yield the rules. A quantity that the bound has only a `least` for may be any amount more."""
    for rule in case.rules:
        name, scale = names.of(rule), case.heat_scale if rule.has_duties else 1.0
        more = {
            term: Variable(
                names.new(f"more {term.quantity}"), f"{term.quantity} beyond the least"
            )()
            for term in rule.terms
            if term.quantity not in (Quantity.DUTY, Quantity.EMISSIONS)
        }
        labels = [label for label, period in periods.items() if rule in period.rules]
        for label in labels if rule.has_duties else labels[:1]:
            parts = [
                (
                    x.rate / (1.0 if x.quantity is Quantity.DUTY else scale),
                    least(x, label) + more.get(x, 0),
                )
                for x in rule.terms
            ]
            own = names.new(f"{name} {label}") if rule.has_duties and labels[1:] else name
            yield from limits_on(own, rule, weighted_sum(parts), scale)


class CostBound:
    def __init__(
        self, case: Case, possible: Sequence[Unit], heating: Sequence[float], units: int, flows: int
    ) -> None:
        """`heating` is each period's pinch target, `units` the fewest, `flows` the size wanted."""
        self.case, self._heating, self._units = case, heating, units
        self._pairs = [Unit(*pair) for pair in dict.fromkeys(unit[:2] for unit in possible)]
        self._owned = {unit.sides for unit in case.existing.units}  # their capital may be nothing
        movable = [x for x in case.existing.exchangers.values() if case.most_moves and not x.frozen]
        sides = {name for x in movable for name in x.unit.sides}
        self._owned |= {pair[:2] for pair in self._pairs if sides & {*pair[:2]}}
        self._periods = {f"p{n}": period for n, period in enumerate(case.periods, 1)}
        self._width = max(stream.span for stream in case.streams) / 200 or 1.0
        widest = max(side.span for period in case.periods for side in period.every_side)
        while self.size > flows and self._width < widest:
            self._width *= 1.1
        # Money a year in one unit of `cost`.
        dearest = max((utility.price or 0.0 for utility in case.utilities), default=0.0)
        self.scale = scale_for(1000 * dearest * case.heat_scale) if dearest else 1.0

    @property
    def pairs(self) -> int:
        return len(self._pairs)

    @property
    def size(self) -> int:
        """The most flows that the program can have."""
        count = 0
        for period in self.case.periods:
            points = {name: len(grid.points) for name, grid in self._grids(period).items()}
            count += sum(points.get(pair.hot, 0) * points.get(pair.cold, 0) for pair in self._pairs)
        return count

    def _grids(self, period: Case) -> dict[str, _Grid]:
        grids = {
            s.name: _Grid.over(min(s.supply, s.target), max(s.supply, s.target), self._width)
            for s in period.streams
        }
        for stream in (stream for stream in period.streams if stream.curve):
            grids[stream.name] = replace(grids[stream.name], segments=stream.segments)
        for utility in period.utilities:  # far from the streams, so a coarse grid does
            high, low = utility.ends(heats=False)
            grids[utility.name] = _Grid.over(low, high, max(2 * self._width, utility.span / 8))
        return grids

    def _most(self, period: Case, pair: Unit) -> float:
        """The pair's greatest duty: each stream's heat within reach of the other side."""
        hot, cold, duties = period.side(pair.hot), period.side(pair.cold), []
        if isinstance(hot, Stream):
            lowest = cold.supply if isinstance(cold, Stream) else cold.cold_end
            duties.append(hot.duty_above(lowest + cold.contribution - 1e-6))
        if isinstance(cold, Stream):
            highest = hot.supply if isinstance(hot, Stream) else hot.hot_end
            duties.append(cold.duty - cold.duty_above(highest - hot.contribution + 1e-6))
        return min(duties)

    def _rates(self, period: Case, pair: Unit, power: float) -> Iterator[tuple[int, int, float]]:
        """For each two points that heat can flow between: the least area ** power for each unit."""
        most = self._most(period, pair)
        grids, approach = self._grids(period), period.approach(pair.hot, pair.cold)
        hot, cold = grids[pair.hot], grids[pair.cold]
        if pair.hot in period.pumps:  # its one point is at its source
            hot = _Grid([period.utility[pair.hot].hot_end], 0.0)
        films = [
            [grids[name].film(at, period.side(name).h) for at in range(len(grids[name].points))]
            for name in pair[:2]
        ]
        reach = (hot.step + cold.step) / 2  # from the middle of a cell to its widest difference
        for (a, high), (b, low) in itertools.product(enumerate(hot.points), enumerate(cold.points)):
            middles = {high - low + x - y for x in hot.cells(a) for y in cold.cells(b)}
            touches = [
                max(middle, approach, _BLUNT * reach, 1e-6)
                for middle in middles
                if middle + reach >= approach - 1e-6
            ]
            if touches:
                tangents = (at**-power * (1 - power * ((high - low) / at - 1)) for at in touches)
                factor = area_cost(1.0, (films[0][a] + films[1][b]) * most, power) / most
                yield a, b, factor * min(tangents)

    def _law(self, pair: Unit) -> tuple[float, float]:
        """The coefficient and the exponent at which its area is counted."""
        law = law_of(self.case, pair)
        assert law
        # With an exponent above 1, many small units can make area as cheap as you like.
        counted = law.exponent <= 1 and pair[:2] not in self._owned
        return counted * law.coefficient, min(law.exponent, 1.0)

    # fmt: off
    def program(self, whole: bool = False) -> Program:
        """With `whole`, a MILP: units are whole, and each pair pays for the area that it has."""
        case, heat, money = self.case, self.case.heat_scale, self.scale
        rates: dict[Labels, float] = {}
        areas: dict[Labels, float] = {}
        shares: dict[Labels, float] = {}
        most: dict[Labels, float] = {}
        spare: list[Labels] = []
        for label, period in self._periods.items():
            grids = self._grids(period)
            for name, grid in grids.items():
                shares |= {(label, name, f"t{n}"): grid.share(n) for n in range(len(grid.points))}
            for x in (x for x in period.streams if x.leeway):
                grid = grids[x.name]
                spare += [(label, x.name, f"t{n}") for n, point in enumerate(grid.points)
                          if abs(point - x.target) < x.leeway + grid.step]
            for pair in self._pairs:
                if {*pair[:2]} <= {*grids} and self._most(period, pair) > 0:
                    most[label, *pair[:2]] = self._most(period, pair) / heat
                    coefficient, power = self._law(pair)
                    for high, low, each in self._rates(period, pair, power):
                        key = (label, *pair[:2], f"t{high}", f"t{low}")
                        rates[key] = coefficient * each * heat / money
                    if whole and coefficient and power < 1:
                        areas |= {(label, *pair[:2], f"t{high}", f"t{low}"): each * heat
                                  for high, low, each in self._rates(period, pair, 1.0)}
        laws = {pair[:2]: law_of(case, pair) for pair in self._pairs}

        p = Set("p", "periods", list(self._periods))
        s = Set("s", "streams and utilities", [*case.stream, *case.utility], named_by_user=True)
        i, j = (Set(name, f"{side} sides", case.sides[side], s)
            for name, side in (("i", "hot"), ("j", "cold")))
        a = Set("a", "points of a temperature range", list(dict.fromkeys(k[2] for k in shares)))
        b = Set("b", a.text, a.labels, a, alias=True)
        bought = Subset("bought", "utilities", (s,), [(name,) for name in case.utility])
        pair_in = Subset("pair", "sides that can be matched", (p, i, j), list(most))(p, i, j)
        pairs = Subset("pairs", "in any period", (i, j), list(laws))(i, j)
        arc = Subset("arc", "where heat can flow", (p, i, j, a, b), list(rates))(p, i, j, a, b)
        rate = Parameter("rate", "least cost of area for a unit of heat", (p, i, j, a, b), rates)
        share = Parameter("share", "a point's share of its side's heat", (p, s, a), shares)
        q_max = Parameter("q_max", "greatest duty of a pair", (p, i, j), most)
        duty = Parameter("duty", "duty of a stream", (p, s),
            {(n, x.name): x.duty / heat for n, one in self._periods.items() for x in one.streams})
        bills = Bills(self._periods, (p, s, i, j))
        price = bills.rate("price", "money a year", in_money, heat / money)
        co2 = bills.rate("co2", "tonnes a year", in_emissions, heat)
        fixed = Parameter("fixed", "cost a year of any unit", (i, j),
            {key: law.fixed / money for key, law in laws.items() if law and key not in self._owned})
        target = Parameter("target", "pinch target of heating", (p,),
            {(n,): value / heat for n, value in zip(self._periods, self._heating)})
        optional = Subset("optional", "points whose heat a stream may keep", (p, s, a), spare)
        unused = Variable("unused", "heat that is left at a point", (p, s, a))

        def left(side: Set, point: Set) -> Expr:
            return unused(p, side, point).where(optional(p, side, point)) if spare else Number(0)

        flow = Variable("flow", "heat between two points", (p, i, j, a, b))(p, i, j, a, b)
        q = Variable("q", "duty of a pair", (p, i, j))(p, i, j)
        y = Variable("y", "units of a pair", (i, j), "binary" if whole else "positive")(i, j)
        capital = Variable("capital", "cost a year of a pair's area", (i, j))(i, j)
        cost = Variable("cost", "total annual cost", (), "free")
        of_the_site, equations = bills.of_a_site(case, (q, pair_in), (y, pairs), money)
        equations += [
            Equation("hot_point", "a hot stream gives up the heat at each point", (p, i, a),
                (total((j, b), flow, arc) + left(i, a)).equals(share(p, i, a) * duty(p, i)),
                (share(p, i, a) > 0) & ~bought(i)),
            Equation("cold_point", "a cold stream takes up the heat at each point", (p, j, b),
                (total((i, a), flow, arc) + left(j, b)).equals(share(p, j, b) * duty(p, j)),
                (share(p, j, b) > 0) & ~bought(j)),
            Equation("heater_point", "a heater uses its utility's whole range", (p, i, j, a),
                total(b, flow, arc).equals(share(p, i, a) * q),
                pair_in & bought(i) & (share(p, i, a) > 0)),
            Equation("cooler_point", "and so does a cooler", (p, i, j, b),
                total(a, flow, arc).equals(share(p, j, b) * q),
                pair_in & bought(j) & (share(p, j, b) > 0)),
            Equation("pair_duty", "a match's duty is the sum of its flows", (p, i, j),
                total((a, b), flow, arc).equals(q), pair_in & ~bought(i) & ~bought(j)),
            Equation("pair_exists", "a pair with duty has a unit", (p, i, j),
                q <= q_max(p, i, j) * y, pair_in),
            Equation("hot_point_exists", "and a whole one, if it takes all of a point's heat",
                (p, i, j, a), total(b, flow, arc) <= share(p, i, a) * duty(p, i) * y,
                pair_in & ~bought(i) & (share(p, i, a) > 0) & (fixed(i, j) > 0)),
            Equation("cold_point_exists", "or gives it all",
                (p, i, j, b), total(a, flow, arc) <= share(p, j, b) * duty(p, j) * y,
                pair_in & ~bought(j) & (share(p, j, b) > 0) & (fixed(i, j) > 0)),
            Equation("pair_area", "and the area for every period", (p, i, j),
                total((a, b), rate(p, i, j, a, b) * flow, arc) <= capital, pair_in),
            Equation("pinch", "heating is at least its target", (p,),
                total((i, j), q, pair_in & bought(i)) >= target(p)),
            Equation("unit_count", "every stream is served", (),
                total((i, j), y, pairs) >= scalar("fewest", "fewest units", self._units)),
            Equation("annual_cost", "capital and utilities", (),
                cost().equals(total((i, j), fixed(i, j) * y + capital, pairs)
                    + total((p, i, j), price * q, pair_in) + of_the_site)),
        ]
        if areas:
            needs = Parameter("needs", "least area for a unit of heat", (p, i, j, a, b), areas)
            needed = total((a, b), needs(p, i, j, a, b) * flow, arc)
            laws_of = {x[:2]: self._law(x) for x in self._pairs}
            equations += area_pieces(
                (p, i, j), pair_in, needed, y, capital, spans_of(areas, most), laws_of, money)
        def least(term: Term, period: str) -> Expr:
            """Return a duty, or the least that any other quantity can be."""
            if term.quantity is Quantity.DUTY:
                return names.sum(term, (i, j), lambda at: q.symbol(period, *at),
                    lambda at: pair_in.symbol(period, *at))
            if term.quantity is Quantity.INVESTMENT and case.cost:
                once = money / case.cost.annual_factor
                return Number(once) * total((i, j), fixed(i, j) * y + capital, pairs)
            if term.quantity is Quantity.EMISSIONS:
                return total((p, i, j), co2 * q, pair_in)
            is_one_pair = len(term.hot or ()) == len(term.cold or ()) == 1
            is_a_count = term.quantity is Quantity.MATCHED and is_one_pair
            if is_a_count or term.quantity is Quantity.UNITS:
                return names.sum(term, (i, j), lambda at: y.symbol(*at),
                    lambda at: pairs.symbol(*at))
            return Number(0)

        equations += _rule_rows(case, self._periods, names := RuleNames(), least)
        step = Step("cost_bound", "a lower bound on the annual cost", equations, cost, False)
        notes = [f"One unit of heat is {heat:g} {case.duty_unit}; of cost, {money:g} a year.",
                 f"The points of a stream are at most {self._width:.3g} degrees apart."]
        return Program(case.title, [step], [cost], notes)
