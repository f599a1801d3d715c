"""The case's rules in the superstructure. This is the one place that states each quantity."""

import functools
from collections.abc import Callable, Iterator, Sequence

from flexhen.algebra.expressions import Equation, Expr, Index, Number, Set, Variable, total
from flexhen.model.cost import Costs
from flexhen.model.periods import as_its_copy
from flexhen.model.rule_forms import Indices, RuleNames, limits_on, weighted_sum
from flexhen.model.sets import NOMINAL
from flexhen.model.variables import UnitKind, Variables
from flexhen.problem.rules import Names, Quantity, Term
from flexhen.problem.stages import stagewise_network


class RuleEquations:
    """The equations of a model's rules, and of the variables that only they need."""

    def __init__(self, plant: Variables, emissions: Expr, costs: Costs | None) -> None:
        self._m, self._emissions, self._costs = plant, emissions, costs
        self._names = RuleNames()
        self._matched: dict[tuple[Names, Names], Expr] = {}
        self._branches: dict[Set, Expr] = {}
        self._definitions: list[Equation] = []

    def equations(self, periods: Sequence[Variables]) -> Iterator[Equation]:
        """Yield each rule: once, or in each period, or at each of its operating points."""
        m, n = self._m, self._m.sets.n
        for rule in filter(m.formulation.states, m.case.rules):
            # A rule on duties is stated in the model's own unit of heat.
            name, scale = self._names.of(rule), m.case.heat_scale if rule.has_duties else 1.0
            for period in [x for x in periods if rule in x.case.rules] if rule.has_duties else [m]:
                parts = [
                    (
                        term.rate / (1.0 if term.quantity is Quantity.DUTY else scale),
                        self._quantity(term, period, n if rule.everywhere else NOMINAL),
                    )
                    for term in rule.terms
                ]
                if all(isinstance(part, Number) for _, part in parts):
                    # GAMS refuses an equation with no variable in its text.
                    kind = m.kinds[0]
                    parts.append((1.0, total(kind.over, kind.load(*kind.over, NOMINAL), Number(0))))
                while self._definitions:
                    yield self._definitions.pop(0)
                for equation in limits_on(name, rule, weighted_sum(parts), scale):
                    equation.domain = (n,) if rule.everywhere else ()
                    yield equation if period is m else as_its_copy(period, equation)

    def _quantity(self, term: Term, period: Variables, point: Index) -> Expr:
        m, costs = self._m, self._costs
        match term.quantity:
            case Quantity.DUTY:
                return self._sum(term, period, lambda kind, at: kind.load(*at, point))
            case Quantity.EMISSIONS:
                return self._emissions
            case Quantity.AREA if costs:
                return self._sum(term, m, costs.installed)
            case Quantity.INVESTMENT if costs:
                return costs.investment()
            case _ if m.formulation.fixed:
                network = stagewise_network(m.case, m.formulation.candidates or ())
                return Number(term.count_in(network))
            case Quantity.UNITS:
                return self._sum(term, m, self._stands)
            case Quantity.MATCHED:
                return self._is_matched(term)
            case Quantity.SPLITS:
                return self._splits(term)
        raise AssertionError(f"this form has no {term.quantity}")

    def _sum(self, term: Term, m: Variables, body: Callable[[UnitKind, Indices], Expr]) -> Expr:
        """Return a sum over the possible units that a term covers."""
        whole: Expr = Number(0)
        for kind in m.kinds:
            whole += self._names.sum(term, kind.over, functools.partial(body, kind), kind.allows)
        return whole

    def _stands(self, kind: UnitKind, at: Indices) -> Expr:
        """Return 1 where a unit stands. An existing one does even if it is bypassed."""
        kept = self._m.kept[kind.name]
        if not (self._m.formulation.counts_changes and kept.members):
            return kind.exists_at(at)
        return kind.exists_at(at).where(~kept(*at)) + Number(1).where(kept(*at))

    def _any(self, name: str, text: str, over: tuple[Set, ...], count: Expr, most: Expr) -> Expr:
        """Return a new binary that is 1 just where a count, which is at most `most`, is above 0."""
        variable = Variable(name, f"1 where {text}", over, "binary")
        where = self._m.sets.stage(self._m.sets.k) if over else None
        self._definitions += [
            Equation(f"{name}_if", variable.text, over, count <= most * variable(*over), where),
            Equation(f"{name}_only_if", "and 0 elsewhere", over, variable(*over) <= count, where),
        ]
        self._m.derived.append((variable, count > 0, where or Number(1)))
        return variable(*over)

    def _is_matched(self, term: Term) -> Expr:
        if (key := (term.hot, term.cold)) not in self._matched:
            name = self._names.new(" ".join(["matched", *(min(x) for x in key if x)]))
            count = self._sum(term, self._m, self._stands)
            most = self._sum(term, self._m, lambda kind, at: Number(1))
            self._matched[key] = self._any(name, "the pair has a unit", (), count, most)
        return self._matched[key]

    def _further_branches(self, stream: Set) -> Expr:
        """Return a stream's units in stage k, less one if it has any."""
        m, k = self._m, self._m.sets.k
        if stream not in self._branches:
            count = m.over_units(lambda kind: self._stands(kind, kind.over), stream, k)
            most = m.over_units(lambda kind: Number(1), stream, k)
            side = "hot" if stream is m.sets.i else "cold"
            text = f"a {side} stream has a unit in a stage"
            used = self._any(f"{side}_stage_used", text, (stream, k), count, most)
            self._branches[stream] = count - used
        return self._branches[stream]

    def _splits(self, term: Term) -> Expr:
        sets, names = self._m.sets, term.hot or term.cold
        whole: Expr = Number(0)
        for stream in (x for x in (sets.i, sets.j) if names is None or names & {*x.labels}):
            where: Expr = sets.stage(sets.k)
            if names is not None:
                where = where & self._names.among(stream, names)
            whole += total((stream, sets.k), self._further_branches(stream), where)
        return whole
