"""Merge the copies of a symbol or an equation into one, with a further index.

A model of several periods is built as one copy for each. A format with indices then prints each
equation once. Where two copies differ in form, the merged one has a term for each form.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from flexhen.algebra.expressions import (
    Call,
    Copy,
    Equation,
    Expr,
    Index,
    Number,
    Op,
    Parameter,
    Program,
    Ref,
    Set,
    Subset,
    Sum,
    SumOfCopies,
    Symbol,
    Where,
    in_order,
)

Marked = TypeVar("Marked", Symbol, Equation)


class Merged:
    """A `program` with no copies. `copies` has those of each merged variable, by their label."""

    def __init__(self, program: Program) -> None:
        symbols = in_order(symbol for step in program.steps for symbol in step.symbols())
        self.copies: dict[Symbol, dict[str, Symbol]] = {}
        self.program = program
        if not any(symbol.copy for symbol in symbols):
            return
        self._copied_over = {x.copy.over for x in symbols if x.copy}
        self._taken = {x.name for x in symbols if not x.copy}
        self._sets: dict[Set, Set] = {}
        self._symbols: dict[Symbol, Symbol] = {}
        self._subsets: dict[tuple[str, ...], Subset] = {}
        self._merge_sets([x for x in symbols if isinstance(x, Set) and x.copy])
        self._merge_symbols([x for x in symbols if isinstance(x, Symbol)])
        equations = self._merged_equations(x for step in program.steps for x in step.equations)
        steps = [
            replace(
                step,
                equations=list(dict.fromkeys(equations[x] for x in step.equations)),
                objective=self._symbols[step.objective],  # type: ignore[arg-type]
                hands_on=[self._symbols[x.symbol](*x.indices) for x in step.hands_on],
            )
            for step in program.steps
        ]
        results = dict.fromkeys(self._symbols[x] for x in program.results if x in self._symbols)
        self.program = replace(program, steps=steps, results=list(results))

    def _free_name(self, copy: Copy, own: str) -> str:
        """Return the name that some copies share or, if that is taken, one like it."""
        name = next(
            x for x in (copy.name, f"{copy.name}_{copy.over.name}", own) if x not in self._taken
        )
        self._taken.add(name)
        return name

    def _domain(self, sets: Iterable[Set]) -> tuple[Set, ...]:
        return tuple(self._sets.get(index, index) for index in sets)

    def _merge_sets(self, sets: Sequence[Set]) -> None:
        known: dict[Hashable, Set] = {}
        for index in sets:
            assert index.copy
            if (key := (index.copy.name, *index.labels)) not in known:
                within = index.within and self._sets.get(index.within, index.within)
                name = self._free_name(index.copy, index.name)
                known[key] = replace(index, name=name, within=within, copy=None)
            self._sets[index] = known[key]

    def _grouped(self, items: Iterable[Marked]) -> list[dict[str, Marked]]:
        """Return each group of copies, by their labels. What is no copy stands alone, under ""."""
        groups: dict[Hashable, dict[str, Marked]] = defaultdict(dict)
        for item in items:
            key = (item.copy.name, self._domain(item.domain)) if item.copy else item
            groups[key][item.copy.label if item.copy else ""] = item
        return list(groups.values())

    def _merge_symbols(self, symbols: Sequence[Symbol]) -> None:
        groups = self._grouped(symbols)
        for group in groups:
            merged = self._declared(group)
            self._symbols |= dict.fromkeys(group.values(), merged)
            if "" not in group:
                self.copies[merged] = group
        for group in groups:  # formulas come last, as they refer to the other merged symbols
            first = next(iter(group.values()))
            for name in ("formula", "lower", "upper", "start"):
                if getattr(first, name, None) is not None:
                    forms = {label: getattr(x, name) for label, x in group.items()}
                    setattr(self._symbols[first], name, self._joined(forms, first.copy))

    def _declared(self, group: Mapping[str, Any]) -> Symbol:
        """Return the one symbol for some copies, with all their data."""
        first: Symbol = next(iter(group.values()))
        if not first.copy:
            return replace(first)
        merged = replace(first, name=self._free_name(first.copy, first.name), copy=None)
        is_scalar = isinstance(first, Parameter) and not (first.domain or first.formula)
        if is_scalar and len({x.data.get(()) for x in group.values()}) == 1:
            return merged
        merged.domain = (first.copy.over, *self._domain(first.domain))
        if isinstance(merged, Parameter):
            merged.data = {(at, *k): v for at, x in group.items() for k, v in x.data.items()}
        elif isinstance(merged, Subset):
            merged.members = [(at, *k) for at, x in group.items() for k in x.members]
        return merged

    def _merged_equations(self, equations: Iterable[Equation]) -> dict[Equation, Equation]:
        merged: dict[Equation, Equation] = {}
        for group in self._grouped(dict.fromkeys(equations)):
            first = next(iter(group.values()))
            copy, name, domain = first.copy, first.name, self._domain(first.domain)
            left = self._joined({at: x.relation.left for at, x in group.items()}, copy)
            right = self._joined({at: x.relation.right for at, x in group.items()}, copy)
            conditions = {at: x.condition or Number(1) for at, x in group.items()}
            condition = self._joined(conditions, copy)
            if copy:
                name, domain = self._free_name(copy, name), (copy.over, *domain)
            relation = Op(first.relation.operator, left, right)
            where = None if isinstance(condition, Number) else condition
            merged |= dict.fromkeys(
                group.values(), Equation(name, first.text, domain, relation, where)
            )
        return merged

    def _joined(self, forms: Mapping[str, Expr], copy: Copy | None) -> Expr:
        """Return one expression that is each copy's own at its label, and 0 at any other."""
        if copy is None:
            return self._translated(forms[""], "")
        return self._by_label(forms, copy.over)

    def _by_label(self, forms: Mapping[str, Expr], over: Set) -> Expr:
        alike: dict[Hashable, tuple[Expr, list[str]]] = {}
        for label, form in forms.items():
            translated = self._translated(form, label)
            alike.setdefault(_shape(translated), (translated, []))[1].append(label)
        whole: Expr = Number(0)
        for form, labels in alike.values():
            if len(labels) == len(over.labels):
                return form
            whole += form.where(self._some_of(over, tuple(labels))(over))
        return whole

    def _some_of(self, over: Set, labels: tuple[str, ...]) -> Subset:
        if labels not in self._subsets:
            name, text = f"{over.name}_kind{len(self._subsets) + 1}", f"{over.text} of one form"
            self._subsets[labels] = Subset(name, text, (over,), [(x,) for x in labels])
        return self._subsets[labels]

    def _translated(self, expr: Expr, label: str) -> Expr:
        """Return an expression of one copy in the merged symbols, with an index for its label."""

        def inner(part: Expr) -> Expr:
            return self._translated(part, label)

        match expr:
            case Ref():
                return self._reference(expr, label)
            case Op():
                return Op(expr.operator, inner(expr.left), inner(expr.right))
            case Call():
                return Call(expr.function, tuple(map(inner, expr.arguments)))
            case Where():
                return Where(inner(expr.body), inner(expr.condition))
            case Sum():
                condition = expr.condition and inner(expr.condition)
                return Sum(self._domain(expr.over), inner(expr.body), condition, expr.function)
            case SumOfCopies():
                terms = dict(zip(expr.over.labels, expr.terms))
                return Sum((expr.over,), self._by_label(terms, expr.over))
        return expr

    def _reference(self, ref: Ref, label: str) -> Ref:
        symbol, copy = self._symbols[ref.symbol], ref.symbol.copy
        given = list(ref.indices)
        if copy and len(symbol.domain) > len(given):
            given.insert(0, copy.label)
        indices: list[Index] = []
        for index, over in zip(given, symbol.domain):
            if isinstance(index, Set):
                index = self._sets.get(index, index)
            elif index == label and over in self._copied_over:
                index = over
            indices.append(index)
        return symbol(*indices)


def _shape(part: Any) -> Hashable:
    """Return a value that is equal for two expressions just where they read the same."""
    if isinstance(part, Expr):
        return type(part), *map(_shape, vars(part).values())
    return tuple(map(_shape, part)) if isinstance(part, tuple) else part
