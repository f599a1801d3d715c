"""A retrofit's changes: how many it makes, what it may not touch, and what they are charged.

Each existing unit stays, and counts as a unit, also where it is bypassed. In the MINLP it keeps its
stage. The linear bound on that knows only how many units each pair has.
"""

from collections import Counter
from collections.abc import Iterator, Mapping

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Number,
    Parameter,
    Set,
    Subset,
    Variable,
    scalar,
    total,
)
from flexhen.model.formulation import Form
from flexhen.model.variables import UnitKind, Variables


class Changes:
    """The variables and equations of the changes, for the whole plant."""

    def __init__(self, m: Variables) -> None:
        self._m, case = m, m.case
        self.new_units = Variable("new_units", "units that a retrofit adds")
        self.units = (
            scalar("existing_units", "units that stay", len(case.existing.units)) + self.new_units()
        )
        self.branches: Variable | None = None
        self.gained: dict[Set, Expr] = {}  # for a start: those branches, of hot and of cold streams
        if case.most_changes is not None or case.charge("split"):
            text = "branches that a stream gains in a stage"
            self.branches = Variable("new_branches", text, (m.sets.s, m.sets.k))
        self.enlarged = {
            x.name: Variable(
                f"enlarged{x.suffix}", f"1 where a {x.title} gets area", x.over, "binary"
            )
            for x in m.kinds
            if m.existing(x)
        }

    def if_bought(self, kind: UnitKind, amount: Expr, at: tuple[Index, ...] = ()) -> Expr:
        """Return an area or its cost, which counts for an existing unit only if it is enlarged."""
        if kind.name not in self.enlarged:
            return amount
        at = at or kind.over
        kept = self._m.kept[kind.name](*at)
        return (self.enlarged[kind.name](*at).where(kept) + Number(1).where(~kept)) * amount

    def charges(self) -> Expr:
        """Return the charges a year for enlarging, for new branches and for moves."""
        m, case = self._m, self._m.case
        whole: Expr = Number(0)
        if case.charge("split") and self.branches:
            whole += (
                scalar("split_charge", "a year, for a new branch", case.charge("split"))
                * self._all_branches()
            )
        each = scalar("enlarge_charge", "a year, for enlarging a unit", case.charge("enlarge"))
        for kind in (x for x in m.kinds if x.name in self.enlarged and case.charge("enlarge")):
            enlarged = self.enlarged[kind.name](*kind.over)
            whole += each * total(kind.over, enlarged, m.kept[kind.name](*kind.over))
        if m.formulation.moves.charges:
            whole += scalar(
                "move_charges", "a year, for the units moved", m.formulation.moves.charges
            )
        return whole

    def _all_branches(self) -> Expr:
        s, k = self._m.sets.s, self._m.sets.k
        return (
            total((s, k), self.branches(s, k), self._m.sets.stage(k))
            if self.branches
            else Number(0)
        )

    def _new(self, *kept: Set) -> Expr:
        """Return the count of new units that have the kept indices."""
        m = self._m
        return m.over_units(lambda x: x.exists.where(~m.kept[x.name](*x.over)), *kept)

    # fmt: off
    def equations(self) -> Iterator[Equation]:
        m, case = self._m, self._m.case
        made: Expr
        if m.formulation.form is Form.BOUND:
            repiped = Variable("repiped", "existing units that get a new stream",
                upper=Number(case.most_moves))
            yield from self._by_pair(repiped())
            made = self.new_units() + repiped()
        else:
            m.derived.append((self.new_units, self._new(), Number(1)))
            yield Equation("new_unit_count", "units in places that no existing one has", (),
                self.new_units().equals(self._new()))
            yield from self._splits()
            made = self.new_units() + self._all_branches() + m.formulation.moves.changes
        if case.most_changes is not None:
            yield Equation("change_limit", "no more new units, moves and splits than allowed", (),
                made <= scalar("max_changes", "most changes allowed", case.most_changes))

    def _by_pair(self, repiped: Expr) -> Iterator[Equation]:
        m, beyond = self._m, list[Expr]()
        for kind in m.kinds[:3]:
            pair = kind.over[:2]
            counts = Counter(x.unit.sides for other in m.kinds if other.family == kind.name
                             for x in m.existing(other))
            owned = Parameter(f"{kind.name}_owned", "existing units of a pair", pair, counts)
            more = Variable(f"{kind.name}_more", "units of a pair beyond those", pair)
            beyond.append(total(pair, more(*pair)))
            yield Equation(f"{kind.name}_pair_count", "a pair uses its own units, or more", pair,
                m.count(*pair) <= owned(*pair) + more(*pair))
        yield Equation("new_unit_count", "those are new, or come from another pair", (),
            sum(beyond, Number(0)) <= self.new_units() + repiped)

    def _splits(self) -> Iterator[Equation]:
        m, (i, j, k, _), s = self._m, self._m.sets.ijkn, self._m.sets.s
        places = sorted((name, str(unit.stage), x.frozen)
            for unit, x in m.case.existing.exchangers.items()
            for name in unit.sides if unit.stage and name in m.case.stream)
        taken = Subset("taken", "stages in which a stream has an existing unit", (s, k),
            list(dict.fromkeys(x[:2] for x in places)))
        frozen = Subset("frozen", "those in which that unit is frozen", (s, k),
            list(dict.fromkeys(x[:2] for x in places if x[2])))
        for name, stream in (("hot", i), ("cold", j)):
            if self.branches:
                gained = self._new(stream, k) - Number(1).where(~taken(stream, k))
                self.gained[stream] = gained
                yield Equation(f"{name}_new_branches", "a new unit beside another makes a branch",
                    (stream, k), self.branches(stream, k) >= gained, m.sets.stage(k))
            if frozen.members:
                yield Equation(f"{name}_frozen", "a frozen unit gets no branch beside it",
                    (stream, k), self._new(stream, k) <= 0, frozen(stream, k))

    def area_limits(self, areas: Mapping[str, Variable]) -> Iterator[Equation]:
        """Yield the caps on the area that is added to existing units."""
        for kind in self._m.kinds:
            area = self.if_bought(kind, areas[kind.name](*kind.over))
            caps = {kind.labels(x.unit): x.max_added for x in self._m.existing(kind)
                    if x.max_added is not None}
            if caps:
                capped = Subset(f"capped_{kind.name}", "units with a cap on area", kind.over,
                    list(caps))
                most = Parameter(f"max_added{kind.suffix}", "that cap, 0 if frozen", kind.over,
                    caps)
                yield Equation(f"{kind.name}_max_added",
                    "an existing unit gets no more than its cap",
                    kind.over, area <= most(*kind.over),
                        capped(*kind.over))
