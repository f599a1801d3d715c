"""A case's rules as the annealer's arrays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexhen.network.costs import area_cost
from flexhen.problem.case import Case
from flexhen.problem.economics import AREA_ALONE, cost_law, pump_capital
from flexhen.problem.rules import Quantity, Rule, Term, emissions_cap
from flexhen.problem.tariffs import in_emissions
from flexhen.search import tuning
from flexhen.search.heuristic.annealing import state
from flexhen.search.heuristic.annealing.state import COLD, HOT, Array
from flexhen.search.heuristic.prices import Prices

_CODES = {
    Quantity.DUTY: state.DUTY,
    Quantity.UNITS: state.UNITS,
    Quantity.MATCHED: state.MATCHED,
    Quantity.SPLITS: state.SPLITS,
    Quantity.AREA: state.INSTALLED_AREA,
    Quantity.INVESTMENT: state.CAPITAL,
}


class _Priced(NamedTuple):
    """A rule, with any price of going below it and of going above it. With none, it is kept."""

    rule: Rule
    below: float = 0.0
    above: float = 0.0
    period: int | None = None  # the only one in which it counts


class RuleArrays:
    """The records of the rules and of their terms, and which nodes each term covers."""

    def __init__(
        self, case: Case, prices: Prices, names: Sequence[str], nodes: int, dearest: float
    ) -> None:
        """`names` are those of the first nodes. No term covers the others, which are not real.

        `dearest` is the highest price of heat, as a share of the annealer's usual penalty.
        """
        self._case, self._names, self._dearest = case, names, dearest
        listed = list(_with_prices(case, prices))
        self.rules = np.zeros(len(listed), state.RULE)
        terms: list[tuple[int, Term]] = []
        for record, (rule, below, above, period) in zip(self.rules, listed):
            record["first"] = len(terms)
            terms += (coded for term in rule.terms for coded in self._coded(term))
            record["last"], record["price_below"], record["price_above"] = len(terms), below, above
            self._fill(record, rule)
            record["periods"] = record["periods"] if period is None else 1 << period
        self._first_weights = self.rules["weight"].copy()
        self.terms = np.array([(code, term.rate) for code, term in terms], state.TERM)
        self.covers = np.zeros((len(terms), 2, nodes), bool)
        for marks, (code, term) in zip(self.covers, terms):
            for side, own in ((HOT, term.hot), (COLD, term.cold)):
                own = term.hot or term.cold if code == state.SPLITS else own
                marks[side, : len(names)] = [own is None or name in own for name in names]
        self._streams = [self._streams_of(x.rule) for x in listed]

    def _coded(self, term: Term) -> Iterator[tuple[int, Term]]:
        """Yield a term as the compiled code takes it, which has no emissions and no investment."""
        if term.quantity is Quantity.EMISSIONS:
            for utility in (x for x in self._case.utilities if x.emissions):
                own, rates = frozenset([utility.name]), in_emissions(self._case, utility)
                yield state.YEARLY_DUTY, term._replace(rate=term.rate * rates.heating, hot=own)
                yield state.YEARLY_DUTY, term._replace(rate=term.rate * rates.cooling, cold=own)
        elif term.quantity is Quantity.INVESTMENT and self._case.cost:
            yield state.CAPITAL, term._replace(rate=term.rate / self._case.cost.annual_factor)
            for name, pump in self._case.new_pumps.items():  # sizing finds each one's true size
                own = frozenset([name])
                yield state.MATCHED, term._replace(rate=term.rate * pump.fixed, hot=own)
                yield state.YEARLY_DUTY, term._replace(rate=term.rate * pump.per_duty, hot=own)
        else:
            yield _CODES[term.quantity], term

    def _fill(self, record: Array, rule: Rule) -> None:
        periods = enumerate(self._case.periods)
        is_own = rule not in self._case.rules  # a priced limit, which holds in every period
        holds = sum(1 << at for at, period in periods if is_own or rule in period.rules)
        record["periods"] = holds if rule.has_duties else 1
        record["low"], record["high"] = rule.low - rule.constant, rule.high - rule.constant
        record["everywhere"], record["structural"] = rule.everywhere, rule.is_structural
        record["weight"] = (1.0 if rule.is_structural else tuning.RULE_PENALTY) / rule.size
        record["tolerance"] = tuning.RULE_TOLERANCE * rule.size
        if rule.is_physical and self._dearest:
            # One side of a main or a pump must get ahead for a while, if both are to grow.
            record["weight"] = tuning.BALANCE_PENALTY * self._dearest
            usual = sum(stream.duty for stream in self._case.streams) / len(self._case.streams)
            record["tolerance"] = tuning.BALANCE_TOLERANCE * usual

    def _streams_of(self, rule: Rule) -> frozenset[int]:
        """Return the streams of which each unit that a rule counts has one."""
        streams: set[str] = set()
        for term in rule.terms:
            named = [x for x in (term.hot, term.cold) if x and x <= self._case.stream.keys()]
            streams.update(named[0] if named else self._case.stream)
        return frozenset(at for at, name in enumerate(self._names) if name in streams)

    def raise_penalties(self, of_a_chain: Array) -> bool:
        """Raise the penalty of each rule that a chain's network breaks. False if none rises."""
        factor, most = tuning.RULE_PENALTY_GROWTH
        broken = of_a_chain["excess"][: len(self.rules)] > self.rules["tolerance"]
        rising = broken & (self.rules["weight"] < most * self._first_weights)
        self.rules["weight"][rising] *= factor
        return bool(rising.any())

    def for_a_chain(self, streams: frozenset[int]) -> Array:
        """Return the records for a chain, which minds only the rules that its streams bear on."""
        rules = self.rules.copy()
        rules["active"] = [not own or not streams.isdisjoint(own) for own in self._streams]
        return rules


def _with_prices(case: Case, prices: Prices) -> Iterator[_Priced]:
    """Yield each rule to keep, and each limit that has a price."""
    for rule in (rule for rule in case.rules if prices.cost or not rule.needs_areas):
        if not (least := rule.least_area):
            yield _Priced(rule)
            continue
        # Sizing buys the area that is lacking, so long as there is a unit to give it to.
        price = area_cost(cost_law(case, "match") or AREA_ALONE, least) / least
        yield _Priced(rule, below=max(1e-12, price / rule.terms[0].rate))
        counts = tuple(term._replace(quantity=Quantity.UNITS, rate=1.0) for term in rule.terms)
        yield _Priced(replace(rule, terms=counts, low=1.0, high=math.inf, size=1.0, constant=0.0))
    if prices.most_emissions < math.inf:
        yield _Priced(emissions_cap(prices.most_emissions), above=prices.excess_emissions)
    yield from (x for x in _site_prices(case, prices) if x.above)


def _site_prices(case: Case, prices: Prices) -> Iterator[_Priced]:
    """Yield the premium on steam that is sold, and the capital of pumps, each as a priced limit."""

    def above_0(*terms: Term) -> Rule:
        return Rule("", "", "", terms, high=0.0)

    for at, period in enumerate(case.periods):
        for main in period.exporting:
            own, premium = main.names, period.share * prices.tariff(period, main).sold
            surplus = Term(Quantity.DUTY, 1.0, cold=own), Term(Quantity.DUTY, -1.0, hot=own)
            yield _Priced(above_0(*surplus), above=premium, period=at)
    for name in case.new_pumps:
        own, fixed = frozenset([name]), pump_capital(case, name, 0.0)
        yield _Priced(above_0(Term(Quantity.MATCHED, 1.0, hot=own)), above=prices.cost * fixed)
        # The mean over the periods stands in for the greatest.
        size = replace(above_0(Term(Quantity.DUTY, 1.0, hot=own)), everywhere=True)
        rate = prices.cost * (pump_capital(case, name, 1.0) - fixed)
        yield _Priced(size, above=rate / len(case.periods))


def parts_keep_rules_alone(case: Case) -> bool:
    """Return whether a part that breaks a rule by itself does so in every network."""
    return all(
        rule.required or (rule.low <= 0 and all(term.rate > 0 for term in rule.terms))
        for rule in case.rules
    )
