"""The model's variables (Eq. 6), and the three kinds of unit that they describe."""

from collections.abc import Callable
from dataclasses import dataclass

from flexhen.algebra.expressions import (
    Expr,
    Index,
    Labels,
    Number,
    Parameter,
    Ref,
    Set,
    Subset,
    Variable,
    greatest,
    total,
)
from flexhen.model.curves import Curves
from flexhen.model.data import Data, kind_name
from flexhen.model.formulation import Form, Formulation
from flexhen.model.sets import FIRST
from flexhen.problem.network import Exchanger, Unit

LEAST_FRACTION = 1e-5  # a branch with no flow would have no outlet temperature

_SUFFIXES = {
    "match": "",
    "cooler": "cu",
    "heater": "hu",
    "stage_cooler": "cs",
    "stage_heater": "hs",
}


@dataclass(frozen=True)
class UnitKind:
    """Matches, coolers or heaters: what is said of every unit is said once for all kinds."""

    name: str
    over: tuple[Set, ...]  # the hot side, the cold side and any stage
    subset: Subset
    binary: Variable | None  # None where the structure is fixed
    load: Variable
    load_max: Parameter

    def labels(self, unit: Unit) -> Labels:
        return (unit.hot, unit.cold, str(unit.stage))[: len(self.over)]

    @property
    def title(self) -> str:
        return self.name.replace("_", " ")

    @property
    def family(self) -> str:
        """A match, a cooler or a heater, wherever it stands."""
        return self.name.removeprefix("stage_")

    @property
    def suffix(self) -> str:
        """Ends the name of each of its variables."""
        return _SUFFIXES[self.name]

    @property
    def possible(self) -> Ref:
        return self.subset(*self.over)

    @property
    def exists(self) -> Expr:
        return self.exists_at(self.over)

    def exists_at(self, at: tuple[Index, ...]) -> Expr:
        return self.binary(*at) if self.binary else Number(1)

    def allows(self, at: tuple[Index, ...]) -> Expr:
        return self.subset(*at)

    def duty(self, point: Index) -> Ref:
        return self.load(*self.over, point)

    def sum(self, body: Expr, *kept: Set) -> Expr:
        """Over all possible units, or over those on the kept indices."""
        over = tuple(index for index in self.over if index not in kept)
        return total(over, body, self.possible) if over else body.where(self.possible)


class Variables(Data):
    def __init__(self, formulation: Formulation, whole: "Variables | None" = None) -> None:
        super().__init__(formulation, whole)
        s, k, n = self.sets.s, self.sets.k, self.sets.n
        self.delta: Variable = whole.delta if whole else Variable(
            "delta", "flexibility: how far every inlet may drift", (), "free",
            self.drift.delta_min, self.drift.delta_max,
        )  # fmt: skip
        self.t = Variable("t", "temperature of a stream at a location", (s, k, n), "free")
        if formulation.form is not Form.FIXED:
            self.t.lower, self.t.upper = self.drift.lowest(s, n), self.drift.highest(s, n)
        self.left = Variable("left", "heat that is left in a stream at its outlet", (s, n))
        self.sold = Variable("sold", "steam that is sold from a main", (self.sets.u, n))
        self.curves = Curves(self, self.streams.segments) if self.streams.segments else None
        # Variables that follow from the others, in order, each with its value and where it counts.
        self.derived: list[tuple[Variable, Expr, Expr]] = []
        self.kinds = tuple(map(self._kind, self.subsets))
        self.matches, self.coolers, self.heaters = self.kinds[:3]
        self.fractions = {
            (kind.name, side): fraction
            for kind in self.kinds
            for side in (0, 1)
            if self.sets.k in kind.over and kind.over[side].root is s
            if (fraction := self._fraction(kind, side))
        }
        self.approaches: dict[tuple[str, str], Variable] = {}  # made with their equations

    def _kind(self, name: str) -> UnitKind:
        over, suffix, title = self.domains[name], _SUFFIXES[name], name.replace("_", " ")
        binary = Variable(f"z{suffix}", f"1 where a {title} exists", over, "binary")
        if self.whole:
            binary.name, binary.text = f"z{suffix}_on", f"1 where a {title} is in service"
        load = Variable(f"q{suffix}", f"duty of a {title}", (*over, self.sets.n))
        caps = {"match": self.q_max, "cooler": self.qcu_max, "heater": self.qhu_max}
        cap = caps[name.removeprefix("stage_")]
        fixed = self.formulation.fixed
        return UnitKind(name, over, self.subsets[name], None if fixed else binary, load, cap)

    def over_units(self, body: Callable[[UnitKind], Expr], *kept: Set, family: str = "") -> Expr:
        """A sum over the units that have the kept indices: of one family, or of all."""
        found: Expr = Number(0)
        for kind in self.kinds:
            if {*kept} <= {*kind.over} and family in ("", kind.family):
                found += kind.sum(body(kind), *kept)
        return found

    def heat_of(self, *kept: Set) -> Expr:
        """The duty at point n of the units that have the kept indices."""
        return self.over_units(lambda kind: kind.duty(self.sets.n), *kept)

    def count(self, *kept: Set, family: str = "") -> Expr:
        return self.over_units(lambda kind: kind.exists, *kept, family=family)

    def kind_of(self, unit: Unit) -> UnitKind:
        return next(kind for kind in self.kinds if kind.name == kind_name(self.case, unit))

    def existing(self, kind: UnitKind) -> list[Exchanger]:
        """The units of one kind that a retrofit keeps."""
        return [x for x in self.case.existing.exchangers.values() if self.kind_of(x.unit) is kind]

    def _fraction(self, kind: UnitKind, side: int) -> Variable | None:
        """A branch's share of its stream's flow. None where the model has no such shares."""
        name = f"f{'hc'[side]}{kind.suffix}"
        text = f"share of the {('hot', 'cold')[side]} stream that goes through a {kind.title}"
        formulation = self.formulation
        if formulation.mixes_isothermally or formulation.form is Form.BOUND:
            return None
        if formulation.is_rating:
            held = formulation.held[0] or {}
            units = (
                x for x in formulation.candidates or () if kind_name(self.case, x) == kind.name
            )
            shares = {kind.labels(x): held.get((x, x.sides[side]), 1.0) for x in sorted(units)}
            given = Parameter(f"{name}_held", f"{name} as the plant holds it", kind.over, shares)
            share = greatest(given(*kind.over), LEAST_FRACTION)
            return Variable(name, text, kind.over, lower=share, upper=share, start=share)
        least, whole = Number(max(LEAST_FRACTION, self.case.equipment.min_fraction)), Number(1)
        return Variable(name, text, kind.over, lower=least, upper=whole, start=whole)

    def shift(self, stream: Set) -> Expr:
        """How far an inlet is from nominal at point n."""
        return self.drift.swing(stream, self.sets.n) * self.delta()

    def utility_shift(self, utility: Set) -> Expr:
        if not self.utilities.deviation.data:
            return Number(0)
        sign = self.drift.utility_sign(self.sets.n, utility)
        return self.utilities.deviation(utility) * sign * self.delta()

    def whole_duty(self, stream: Set, hot: bool) -> Expr:
        """From its inlet, as that has drifted at point n, to its target."""
        usual, more = (
            self.streams.at_flow(stream, self.streams.duty(stream)),
            self.streams.heat(stream, self.shift(stream)),
        )
        whole = usual + more if hot else usual - more
        if not self.curves:
            return whole
        inlet = self.curves.passed(stream, FIRST if hot else self.sets.last, self.sets.n)
        return whole - self.streams.at_flow(stream, inlet).where(self.curves.segments.bent(stream))

    def kept_heat(self, stream: Set) -> Expr:
        """What is left in a stream that need not reach its target."""
        if not self.streams.spare.data:
            return Number(0)
        return self.left(stream, self.sets.n).where(self.streams.spare(stream) > 0)
