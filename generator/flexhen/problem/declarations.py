"""What a case declares of every network: its rules, and its other limits, each with its place."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flexhen.errors import suggest
from flexhen.problem.documents import Fault, Place, place_text
from flexhen.problem.entries import cop_of, duty_of, segments_of, utilities_and_pumps
from flexhen.problem.rule_text import Call, Comparison, RuleError, RuleText
from flexhen.problem.rules import OF_AREAS, OF_STRUCTURE, Quantity, Rule, Term
from flexhen.problem.schema import Problem, RuleEntry, design_of
from flexhen.problem.side_names import SideNames
from flexhen.problem.site import site_rules

NO_EMISSIONS = "needs the utilities' CO₂; give at least one of them emissions"
_USUAL_AREA = 10.0  # m²


class Restriction(NamedTuple):
    """A limit that is no row of a rule: forbidden pairs, an unsplit stream, or the most units."""

    place: str
    text: str
    forbidden: frozenset[tuple[str, str]] = frozenset()
    unsplit: str | None = None
    is_between_zones: bool = False

    @property
    def is_on_units(self) -> bool:
        return not (self.forbidden or self.unsplit)


def _terms(call: Call, rate: float, names: SideNames) -> list[Term]:
    """Return the terms that a call stands for. No unit is in two of them. Raises ValueError."""
    quantity = call.quantity
    if len(call.names) == 2:
        for side, name in zip(("hot", "cold"), call.names):
            if fault := names.fault(side, name):
                raise ValueError(fault)
        hot, cold = names.on("hot", call.names[0]), names.on("cold", call.names[1])
        if not (hot | cold) & names.streams:
            raise ValueError("no unit joins two utilities; name a process stream")
        return [Term(quantity, rate, hot, cold)]
    if not call.names:
        return [Term(quantity, rate)]
    (name,) = call.names
    hot, cold = names.on("hot", name), names.on("cold", name)
    if not (hot or cold):
        known = dict.fromkeys([*names.hot, *names.cold, *names.zones])
        kinds = "a stream, a utility or a zone" if names.zones else "a stream or a utility"
        raise ValueError(f"{name[:60]!r} is not {kinds}; {suggest(name, known)}")
    others = None
    if quantity is Quantity.SPLITS:
        hot, cold = hot & names.streams, cold & names.streams
        if not (hot or cold):
            raise ValueError(f"{name!r} is a utility, which is not split; name a process stream")
    elif hot and name in names.zones:  # a unit with both its sides in the zone counts once
        others = frozenset(names.hot) - hot
    terms = [Term(quantity, rate, hot=hot)] if hot else []
    return [*terms, Term(quantity, rate, others, cold)] if cold and others != frozenset() else terms


def _lacking(problem: Problem, quantity: Quantity, everywhere: bool) -> str:
    """Return what a quantity needs and the problem does not have, or else no text."""
    utilities = utilities_and_pumps(problem)
    films = {x.name: segments_of(x)[0].h for x in problem.streams}
    bare = [name for name, h in (films | {x.name: x.h for x in utilities}).items() if not h]
    if quantity in OF_AREAS and bare:
        others = f" and {len(bare) - 1} more" if bare[1:] else ""
        return f"needs the areas; add h, the film coefficient, to {bare[0]!r}{others}"
    if quantity is Quantity.INVESTMENT and problem.cost is None:
        return "needs a [cost] table; add one"
    if quantity is Quantity.EMISSIONS and all(x.emissions is None for x in utilities):
        return NO_EMISSIONS
    if quantity in OF_AREAS and everywhere:
        return 'cannot yet stand beside a duty with at = "everywhere"; give it a rule of its own'
    return ""


def _emitted(problem: Problem, rate: float) -> Iterator[Term]:
    """Yield a multiple of the emissions at one point, as terms in the utilities' duties."""
    cops = {x.name: cop_of(x, problem.temperature_unit) for x in problem.heat_pumps or ()}
    for utility in (x for x in utilities_and_pumps(problem) if x.emissions):
        own, each = frozenset([utility.name]), rate * (utility.emissions or 0.0)
        if utility.kind != "cold":
            yield Term(Quantity.DUTY, each / cops.get(utility.name, 1.0), hot=own)
        if utility.kind != "hot" and utility.name not in cops:
            yield Term(Quantity.DUTY, -each if utility.kind == "main" else each, cold=own)


def _linear_form(
    problem: Problem, text: RuleText, comparison: Comparison, everywhere: bool
) -> tuple[Term, ...]:
    """Return the terms of one comparison. Raises RuleError."""
    terms, names = list[Term](), SideNames(problem)
    for call, rate in comparison.rates.items():
        try:
            if lacking := _lacking(problem, call.quantity, everywhere):
                raise ValueError(f"{call.quantity} {lacking}")
            is_floor = math.isfinite(comparison.low if rate > 0 else comparison.high)
            sells = any(x.max_export and x.emissions for x in problem.utilities)
            if call.quantity is Quantity.EMISSIONS and sells and (everywhere or is_floor):
                raise ValueError(
                    "where a main may export, emissions can only have an upper limit for the year; "
                    "limit the utilities' duties instead"
                )
            if call.quantity is Quantity.EMISSIONS and everywhere:  # as if the point held all year
                terms += _emitted(problem, rate)
            else:
                terms += _terms(call, rate, names)
        except ValueError as error:
            raise RuleError(str(error), text.characters[call]) from None
    return tuple(terms)


def _sized(problem: Problem, rule: Rule) -> Rule:
    """Return a rule with its `size`: its limit or, where that is small, a usual step of its sum."""
    duty = min(map(duty_of, problem.streams)) / 10
    usual = dict.fromkeys(OF_STRUCTURE, 1.0) | {Quantity.DUTY: duty, Quantity.AREA: _USUAL_AREA}
    dirtiest = max((x.emissions or 0 for x in utilities_and_pumps(problem)), default=0)
    usual[Quantity.EMISSIONS] = duty * dirtiest
    if cost := problem.cost:
        usual[Quantity.INVESTMENT] = cost.fixed + cost.coefficient * _USUAL_AREA**cost.exponent
    steps = [abs(term.rate) * usual[term.quantity] for term in rule.terms]
    if rule.is_structural:
        return replace(rule, size=min(steps, default=1.0))
    limits = [abs(limit) for limit in (rule.low, rule.high) if math.isfinite(limit)]
    return replace(rule, size=max(*limits, *steps) or 1.0)


def _declared(problem: Problem, place: Place, entry: RuleEntry) -> list[Rule]:
    """Return the rules of one entry: one for each of its comparisons. Raises RuleError."""
    text, rules = RuleText(entry.require), []
    for comparison in text.comparisons:
        quantities = {call.quantity for call in comparison.rates}
        moves = not quantities.isdisjoint({Quantity.DUTY, Quantity.EMISSIONS})
        everywhere = entry.at == "everywhere" and moves
        terms = _linear_form(problem, text, comparison, everywhere)
        _, low, high = comparison
        rule = Rule(str(place[-1]), place_text(place), text.spelt(), terms, low, high, everywhere)
        if rule.needs_areas and low == high and not rule.least_area:
            raise RuleError("only area itself can be met exactly; give this sum a range instead")
        rules.append(_sized(problem, rule))
    return rules


def _entries(problem: Problem, case: str | None) -> dict[Place, RuleEntry]:
    """Return the entries of [rules], or else those of a case alone, by their places."""
    within = () if case is None else ("cases", case)
    entries = (problem if case is None else problem.cases[case]).rules or {}
    return {(*within, "rules", name): entry for name, entry in entries.items()}


def rule_faults(problem: Problem) -> Iterator[Fault]:
    """Yield the fault of each rule that cannot be read, in the problem or in any of its cases."""
    for case in (None, *problem.cases):
        for place, entry in _entries(problem, case).items():
            try:
                _declared(problem, place, entry)
            except RuleError as error:
                yield place, str(error)


def _design_place(problem: Problem, case: str | None, *key: str | int) -> str:
    """Return the place of a key of design: in the case, if that overrides it."""
    is_own = case is not None and key[0] in problem.cases[case].design.model_fields_set
    return place_text(("cases", case or "", "design", *key) if is_own else ("design", *key))


def rules_of(problem: Problem, case: str | None, known: set[str]) -> tuple[Rule, ...]:
    """Return a case's rules, with those for its site and for its required `known` pairs."""
    entries = _entries(problem, None) | _entries(problem, case)
    by_name = {place[-1]: place for place in entries}
    rules = [rule for at in by_name.values() for rule in _declared(problem, at, entries[at])]
    for row, match in enumerate(design_of(problem, case).required):
        if not {match.hot, match.cold} <= known:
            continue
        pair, name = (match.hot, match.cold), f"{match.hot}-{match.cold}"
        place, subject = _design_place(problem, case, "required", row), f"the required match {name}"
        term = Term(Quantity.MATCHED, 1.0, frozenset(pair[:1]), frozenset(pair[1:]))
        rule = Rule(f"required {name}", place, subject, (term,), 1.0, required=pair)
        rules.append(replace(rule, fault=f"{subject} is missing"))
        if least := match.min_duty:
            amount = f"{least:g} {problem.duty_unit}"
            rules.append(
                Rule(
                    f"min_duty {name}", f"{place}.min_duty", f"the min_duty of {name}, {amount}",
                    (term._replace(quantity=Quantity.DUTY),), least, size=least, required=pair,
                    fault=f"{subject} carries less than {amount}",
                )
            )  # fmt: skip
    return (*rules, *(_sized(problem, rule) for rule in site_rules(problem)))


def restrictions_of(problem: Problem, case: str | None) -> tuple[Restriction, ...]:
    """Return a case's forbidden pairs, its unsplit streams and its limit on units."""
    design, names, restrictions = design_of(problem, case), SideNames(problem), []
    for row, match in enumerate(design.forbidden):
        place = _design_place(problem, case, "forbidden", row)
        text = f"forbidden {match.hot}-{match.cold}"
        restrictions.append(Restriction(place, text, names.pairs(match)))
    if design.between_zones == "utilities" and (pairs := names.across_zones()):
        place = _design_place(problem, case, "between_zones")
        restrictions.append(
            Restriction(place, "no match joins two zones", pairs, is_between_zones=True)
        )
    for row, stream in enumerate(problem.streams):
        if not stream.split:
            place, text = place_text(("streams", row, "split")), f"{stream.name} may not be split"
            restrictions.append(Restriction(place, text, unsplit=stream.name))
    if design.max_units is not None:
        place = _design_place(problem, case, "max_units")
        restrictions.append(Restriction(place, f"at most {design.max_units} units"))
    return tuple(restrictions)
