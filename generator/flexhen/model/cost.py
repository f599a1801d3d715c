"""Split fractions, areas and annual cost. These make the superstructure a MINLP."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Number,
    Parameter,
    Subset,
    Variable,
    scalar,
)
from flexhen.model.capacity import Capacity, film_coefficients
from flexhen.model.periods import as_its_copy, by_share
from flexhen.model.retrofit import Changes
from flexhen.model.sets import NOMINAL
from flexhen.model.shells import Shells
from flexhen.model.site import Pumps, bill
from flexhen.model.variables import UnitKind, Variables
from flexhen.model.zones import Zones
from flexhen.problem.economics import CostLaw, cost_law, law_of
from flexhen.problem.network import Unit
from flexhen.problem.rules import Quantity
from flexhen.problem.tariffs import in_money

# m². A power below 1 has no slope at 0, and Ipopt passes a bound by up to 1e-8.
LEAST_AREA = 1e-7
Amount = TypeVar("Amount", Expr, float)


def area_cost(coefficient: Amount, area: Amount, exponent: Amount) -> Amount:
    """The part of the cost law that grows with a unit's area."""
    cost: Amount = coefficient * area**exponent
    return cost


def _prices(m: Variables) -> Parameter:
    prices = {(u.name,): (u.price or 0.0) * m.case.heat_scale for u in m.case.utilities}
    return as_its_copy(
        m, Parameter("price", "money a year for a unit of heat", (m.sets.u,), prices)
    )


class Costs:
    """The equations of area and cost on a model's variables."""

    def __init__(self, m: Variables, changes: Changes | None) -> None:
        self.m, self._changes = m, changes
        self.total = Variable("cost", "total annual cost", (), "free")
        self.area = {
            kind.name: Variable(
                f"area{kind.suffix}",
                f"area bought for a {kind.title}",
                kind.over,
                lower=Number(LEAST_AREA),
            )
            for kind in m.kinds
            if not m.formulation.is_rating
        }
        self.investment = Variable("investment", "capital, before the annual factor")
        self._owned: dict[str, Parameter] = {}
        self._rated: dict[str, Subset] = {}
        for kind in m.kinds:
            areas = {
                kind.labels(x.unit): x.owned_area
                for x in m.existing(kind)
                if x.owned_area is not None
            }
            owned = Parameter(
                f"has_area{kind.suffix}", "area that is already there", kind.over, areas
            )
            self._owned[kind.name] = owned
            text = "units whose area is known"
            self._rated[kind.name] = Subset(f"rated_{kind.name}", text, kind.over, list(areas))
        films = film_coefficients(m)
        self._capacity = Capacity(m, films)
        self.shells = Shells(m)
        self.pumps = Pumps(m) if m.case.new_pumps and m.case.cost and self.area else None

    def _has(self, kind: UnitKind, at: tuple[Index, ...]) -> Expr:
        """Return the area that is already there."""
        owned = self._owned[kind.name]
        return owned(*at) if owned.data else Number(0)

    def installed(self, kind: UnitKind, at: tuple[Index, ...]) -> Expr:
        """Return a unit's whole area: what it owns, and what is bought if it exists."""
        bought = kind.exists_at(at) * self.area[kind.name](*at)
        if self._changes:
            bought = self._changes.if_bought(kind, bought, at)
        return self._has(kind, at) + bought

    def _capital(self) -> Expr:
        """Return the capital cost a year, with a retrofit's charges."""
        capital = self.m.over_units(lambda kind: kind.exists * self._law(kind))
        capital += self.pumps.capital() if self.pumps else 0
        return capital + (self._changes.charges() if self._changes else 0)

    # fmt: off
    def areas(self, m: Variables) -> Iterator[Equation]:
        """For one period."""
        for side, name, s in ((0, "hot", m.sets.i), (1, "cold", m.sets.j)):
            used: Expr = Number(0)
            for kind in m.kinds:
                if fraction := m.fractions.get((kind.name, side)):
                    used += kind.sum(kind.exists * fraction(*kind.over), s, m.sets.k)
            if m.fractions and not m.formulation.is_rating:
                yield Equation(f"{name}_split", f"branches share a {name} stream's flow",
                    (s, m.sets.k), used <= 1, m.sets.stage(m.sets.k))
        for kind in m.kinds:
            area = self._has(kind, kind.over)
            where: Expr = kind.possible
            if not m.formulation.is_rating:
                bought = self.area[kind.name](*kind.over)
                area += self._changes.if_bought(kind, bought) if self._changes else bought
            elif self._rated[kind.name].members:
                where = where & self._rated[kind.name](*kind.over)
            else:
                continue
            ft, equations = self.shells.correction(m, kind, self._capacity)
            yield from equations
            area = area * ft if equations else area
            yield self._capacity.equation(m, kind, area, where)
            if m.curves:
                yield from Zones(m, kind, where).equations(self._capacity, area)
                yield from m.curves.equations()

    def limits(self, periods: Sequence[Variables]) -> Iterator[Equation]:
        """Yield the limits on the areas and the pumps that are bought."""
        if self.pumps:
            yield from self.pumps.equations(periods)
        if self.area:
            yield from self.shells.limits(self.area)
        if self._changes:
            yield from self._changes.area_limits(self.area)

    def annual(self, periods: Sequence[Variables]) -> Iterator[Equation]:
        """Yield the annual cost. That of a rating is only what its utilities cost."""
        heat = self.m.case.heat_scale
        cost = by_share(periods, lambda x: bill(x, _prices(x), in_money, heat, NOMINAL))
        text = "utilities at the nominal point"
        if self.area:
            capital = self._capital()
            cost, text = capital + cost, f"capital, and {text}"
        if self.m.case.cost and self.m.case.has_term(Quantity.INVESTMENT):
            factor = scalar("annual_factor", "share of an investment that is charged each year",
                self.m.case.cost.annual_factor)
            self.m.derived.append((self.investment, capital / factor, Number(1)))
            yield Equation("investment_total", "what is paid once", (),
                self.investment().equals(capital / factor))
        yield Equation("annual_cost", text, (), self.total().equals(cost))
    # fmt: on

    def _law(self, kind: UnitKind) -> Expr:
        law = cost_law(self.m.case, kind.family)
        assert law
        texts = (
            f"cost a year of any {kind.title}",
            "and for its area to the exponent",
            "that exponent",
        )
        terms: list[Expr] = [
            scalar(f"{kind.name}_{name}", text, value)
            for name, text, value in zip(law._fields, texts, law)
        ]
        case, (hot, cold) = self.m.case, (side.labels for side in kind.over[:2])
        pairs = (pair for pair in case.pair_costs if pair[0] in hot and pair[1] in cold)
        own = {pair: law_of(case, Unit(*pair)) or law for pair in pairs}
        fixed, coefficient, exponent = _by_pair(kind, own, terms) if own else terms
        kept = self.m.kept[kind.name]
        charge = fixed.where(~kept(*kind.over)) if kept.members else fixed
        area: Expr = self.area[kind.name](*kind.over)
        if count := self.shells.count.get(kind.name):
            coefficient, area = coefficient * count(*kind.over), area / count(*kind.over)
        cost = area_cost(coefficient, area, exponent)
        return charge + (self._changes.if_bought(kind, cost) if self._changes else cost)


def _by_pair(
    kind: UnitKind, own: Mapping[tuple[str, str], CostLaw], usual: Sequence[Expr]
) -> list[Expr]:
    pair = kind.over[:2]
    listed = Subset(f"{kind.name}_own_law", "pairs with a cost law of their own", pair, list(own))
    return [
        Parameter(f"{kind.name}_own_{name}", f"its {name}", pair, dict(zip(own, values)))(*pair)
        + value.where(~listed(*pair))
        for name, values, value in zip(CostLaw._fields, zip(*own.values()), usual)
    ]
