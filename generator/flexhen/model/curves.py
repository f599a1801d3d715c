"""Places on curves that bend, in the incremental form of a piecewise linear function.

The heat that a stream has passed fills its segments in turn, with a binary for each bend. Its
temperature is linear in those fills.
"""

from collections.abc import Callable, Iterator

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Set,
    Variable,
    greatest,
    least,
    total,
)
from flexhen.model.data import Data
from flexhen.model.formulation import Form
from flexhen.model.segments import Segments

Fill = Callable[[Index], Expr]  # of one place: the heat passed in a segment


class Curves:
    def __init__(self, m: Data, segments: Segments) -> None:
        self._m, self.segments, (s, k, n) = m, segments, (m.sets.s, m.sets.k, m.sets.n)
        text = "heat that a stream has passed at a location, at its usual flow"
        self.passed = Variable("passed", text, (s, k, n), "free")
        self.past: dict[str, Variable] = {}  # by the name of a place
        # The fills and binaries, each with its value and where it counts.
        self.derived: list[tuple[Variable, Expr, Expr]] = []
        self._fills: dict[str, Variable] = {}
        self._equations: list[Equation] = []
        self.place("curve", (s, k, n), s, self.passed(s, k, n), segments.bent(s))

    def at_location(self, s: Set, location: Index) -> Fill:
        """Return a stream's place between two stages."""
        return lambda g: self._fills["curve"](s, location, self._m.sets.n, g)

    def temperature(self, s: Set, fill: Fill) -> Expr:
        """Return a stream's temperature at a place."""
        segments, g = self.segments, self._m.sets.g3
        change = total(g, segments.slope(s, g) * fill(g), segments.has(s, g))
        return segments.temperature(s, g.labels[0]) + change

    def equations(self) -> Iterator[Equation]:
        """Yield those of the places that have been stated since this was last called."""
        while self._equations:
            yield self._equations.pop(0)

    # fmt: off
    def place(self, name: str, over: tuple[Set, ...], s: Set, heat: Expr, where: Expr) -> Fill:
        """Return the place at which the stream `s` has passed this heat. A name is stated once."""
        if name in self._fills:
            return lambda g: self._fills[name](*over, g)
        segments, g = self.segments, self._m.sets.g
        # A branch with a fraction of its own may go past its stream's target.
        most = segments.most if self._m.formulation.form is Form.COST else segments.duty
        low, duty, has = segments.least(s, g), segments.duty(s, g), segments.has(s, g)
        fill = Variable(f"{name}_fill", "heat passed in a segment", (*over, g), "free",
            low, most(s, g))
        past = Variable(f"{name}_past", "1 where a bend is passed", (*over, g), "binary")
        self._fills[name], self.past[name], bend = fill, past, where & segments.bend(s, g)
        self._equations += [
            Equation(f"{name}_place", "the segments make up the heat passed", over,
                total(g, fill(*over, g), has).equals(heat - segments.start(s, g.labels[0])), where),
            Equation(f"{name}_full", "a segment is full once its bend is passed", (*over, g),
                fill(*over, g) >= low + (duty - low) * past(*over, g), bend),
            Equation(f"{name}_next", "and the next is empty until then", (*over, g),
                fill(*over, g.next) <= most(s, g.next) * past(*over, g), bend),
        ]
        within = heat - segments.start(s, g)
        self.derived += [(fill, least(most(s, g), greatest(low, within)), where & has),
                         (past, within >= duty, bend)]
        return self.place(name, over, s, heat, where)
