"""In the MINLP, the area of a unit on a curve that bends.

A zone is where one segment of the hot side meets one of the cold side, and it takes a share of the
unit's duty. From the hot end, the hot side's segments count up and the cold side's count down. So
the zones with no later hot segment and no earlier cold one are just those up to a zone's end. That
holds for an empty zone too, whose approaches are then those of some other place in the unit.
"""

from collections.abc import Iterator

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Number,
    Set,
    Variable,
    greatest,
    least,
    total,
)
from flexhen.model.capacity import Capacity
from flexhen.model.ends import fills, heats_passed, passage
from flexhen.model.variables import UnitKind, Variables

_TRICKLE = 1e-9  # of heat, so that an idle unit's shares are still numbers


class _Side:
    """One side of a kind of unit. A utility, like a straight stream, has one segment."""

    def __init__(self, m: Variables, kind: UnitKind, side: int) -> None:
        assert m.curves
        self._m, self._kind, self._side = m, kind, side
        self.segments, self.index = m.curves.segments, kind.over[side]
        self.is_stream = self.index.root is m.sets.s
        self.passage = passage(m, kind, side)

    def has(self, g: Set) -> Expr:
        return self.segments.has(self.index, g) if self.is_stream else self.segments.first(g)

    def film(self, g: Set, capacity: Capacity) -> Expr:
        return self.segments.h(self.index, g) if self.is_stream else capacity.film(self.index)

    def heat_in(self, g: Index) -> Expr:
        """Return the heat that a bent stream passes in one segment within the unit."""
        inlet, outlet = fills(self._m, self._kind, self._side)
        return outlet(g) - inlet(g)

    @property
    def heat(self) -> Expr:
        """The same in all its segments."""
        g = self._m.sets.g3
        return total(g, self.heat_in(g), self.has(g))

    def span(self, g: Set) -> tuple[Expr, Expr]:
        """Return the shares of the duty, from the hot end, at which a segment begins and ends.

        They have min and max, and serve only for a start.
        """
        if not self.is_stream:
            return Number(0), Number(1)
        segments, s = self.segments, self.index
        inlet = heats_passed(self._m, self._kind, self._side)[0]

        def share(edge: Expr) -> Expr:
            heat = segments.start(s, g) + edge - inlet
            within = least(1, greatest(0, heat / (self.heat + _TRICKLE)))
            return 1 - within if self._side else within

        start, end = (share(segments.low(s, g)), share(segments.high(s, g)))[
            :: -1 if self._side else 1
        ]
        return start.where(segments.bent(s)), segments.either(s, end, Number(1))


class Zones:
    """The zones of one kind of unit, in one period."""

    def __init__(self, m: Variables, kind: UnitKind, where: Expr) -> None:
        """Of the units `where`, it takes those with a side that bends."""
        self._m, self._kind, self._name = m, kind, f"{kind.name}_zone"
        self._hot, self._cold = _Side(m, kind, 0), _Side(m, kind, 1)
        first, *other = (x.segments.bent(x.index) for x in (self._hot, self._cold) if x.is_stream)
        self._bent = where & (first | other[0] if other else first)
        self._domain = (*kind.over, m.sets.g, m.sets.gg, m.sets.n)
        self._exists = self._bent & self._hot.has(m.sets.g) & self._cold.has(m.sets.gg)
        text = "share of a unit's duty in a zone"
        self._share = Variable(f"{self._name}_share", text, self._domain, upper=Number(1))

    def equations(self, capacity: Capacity, area: Expr) -> Iterator[Equation]:
        """Yield the zones' shares, their order, their approaches and the area that they need."""
        yield from self._shares()
        if self._hot.is_stream and self._cold.is_stream:
            yield from self._order()
        yield from self._area(capacity, area)

    def _sum(self, which: Expr | None = None, weight: Expr | None = None) -> Expr:
        """Return a sum of shares over the zones (sg3, sg4), or over some of them."""
        sets = self._m.sets
        share: Expr = self._share(*self._kind.over, sets.g3, sets.g4, sets.n)
        zone = self._hot.has(sets.g3) & self._cold.has(sets.g4)
        body = weight * share if weight else share
        return total((sets.g3, sets.g4), body, zone & which if which else zone)

    def _change(self, side: _Side, g: Set, which: Expr) -> Expr:
        """Return one side's change of temperature over some zones, in the way of its flow."""
        straight = (side.passage.outlet - side.passage.inlet) * self._sum(which)
        if not side.is_stream:
            return straight
        bent = side.heat * self._sum(which, side.segments.slope(side.index, g))
        return side.segments.either(side.index, bent, straight)

    # fmt: off
    def _shares(self) -> Iterator[Equation]:
        sets, over, share = self._m.sets, self._kind.over, self._share(*self._domain)
        g, gg, n = sets.g, sets.gg, sets.n
        (hot_start, hot_end), (cold_start, cold_end) = self._hot.span(g), self._cold.span(gg)
        overlap = greatest(0, least(hot_end, cold_end) - greatest(hot_start, cold_start))
        self._m.derived.append((self._share, self._kind.exists * overlap, self._exists))
        yield Equation(f"{self._name}_whole", "the zones share the whole duty", (*over, n),
            self._sum().equals(self._kind.exists), self._bent)
        for name, side, own, other, facing in (("hot", self._hot, g, gg, self._cold),
                                               ("cold", self._cold, gg, g, self._hot)):
            if side.is_stream:
                yield Equation(f"{self._name}_{name}_heat",
                    f"the zones of a {name} segment take its heat", (*over, own, n),
                    (side.heat * total(other, share, facing.has(other))).equals(side.heat_in(own)),
                    self._bent & side.segments.bend(side.index, own))

    def _order(self) -> Iterator[Equation]:
        sets, bend, place = self._m.sets, self._hot.segments.bend, self._m.sets.g_place
        g, gg, g3, g4 = sets.g, sets.gg, sets.g3, sets.g4
        both = self._bent & bend(self._hot.index, g) & bend(self._cold.index, gg)
        first = Variable(f"{self._name}_hot_first",
            "1 where a hot bend is nearer the hot end than a cold bend", self._domain, "binary")
        past_the_hot = self._sum((place(g3) > place(g)) & (place(g4) > place(gg)))
        past_the_cold = self._sum((place(g3) <= place(g)) & (place(g4) <= place(gg)))
        self._m.derived.append((first, past_the_hot > past_the_cold, both))
        yield Equation(f"{self._name}_after_hot",
            "zones lie past the hot bend alone if it is first",
            self._domain, past_the_hot <= first(*self._domain), both)
        yield Equation(f"{self._name}_after_cold", "and past the cold bend alone if it is not",
            self._domain, past_the_cold <= 1 - first(*self._domain), both)

    def _area(self, capacity: Capacity, area: Expr) -> Iterator[Equation]:
        m, kind, hot, cold, domain = self._m, self._kind, self._hot, self._cold, self._domain
        g, gg, g3, g4, place = m.sets.g, m.sets.gg, m.sets.g3, m.sets.g4, m.sets.g_place
        smallest = m.approaches[kind.name, "hot"].lower
        assert smallest
        closest = hot.passage.poorest_outlet - cold.passage.poorest_outlet
        if_absent = greatest(0, smallest - closest) * (1 - kind.exists)
        so_far = (place(g3) <= place(g)) & (place(g4) >= place(gg))
        before = so_far & ((place(g3) < place(g)) | (place(g4) > place(gg)))
        approaches = []
        for end, which in (("start", before), ("end", so_far)):
            dt = Variable(f"dt_{self._name}_{end}", f"approach where a zone {end}s", domain,
                lower=smallest)
            difference = (hot.passage.inlet + self._change(hot, g3, which)
                - (cold.passage.outlet - self._change(cold, g4, which)))
            yield Equation(f"{self._name}_{end}_approach", dt.text, domain,
                dt(*domain) <= difference + if_absent, self._exists)
            m.derived.append((dt, greatest(smallest, difference), self._exists))
            approaches.append(dt(*domain))
        duty = self._share(*domain) * kind.duty(m.sets.n)
        needs = capacity.over_u(kind, duty, hot.film(g, capacity), cold.film(gg, capacity))
        yield Equation(f"{self._name}_area", f"a {kind.title} has the area for all its zones",
            (*kind.over, m.sets.n),
            total((g, gg), needs / capacity.mean(*approaches), hot.has(g) & cold.has(gg)) <= area,
            self._bent)
