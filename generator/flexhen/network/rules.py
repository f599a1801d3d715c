"""The value of each rule for a given network, by plain arithmetic on its units."""

from collections.abc import Iterator, Sequence

from flexhen.network.changes import changes, charges
from flexhen.network.costs import emissions_of, network_capital
from flexhen.problem.case import Case
from flexhen.problem.network import Duties, Network, Operation
from flexhen.problem.rules import Quantity, Rule, Term

_SHARE = 1e-6


def tolerance_of(case: Case, rule: Rule) -> float:
    """Return by how much a rule's sum may pass its limit through rounding."""
    rates = [abs(term.rate) for term in rule.terms if term.quantity is Quantity.DUTY]
    return _SHARE * (rule.size + case.heat_scale * max(rates, default=0.0))


def breaks(case: Case, rule: Rule, value: float) -> bool:
    """Return whether a value of a rule's sum is beyond its limits by more than rounding."""
    return not rule.excess(value) <= tolerance_of(case, rule)


def value_at(rule: Rule, duties: Duties) -> float:
    """Return a rule's constant, and its terms in these duties."""
    return rule.constant + sum(rule.rate_of(Quantity.DUTY, x) * duty for x, duty in duties.items())


def _of_the_plant(
    case: Case, term: Term, network: Network, operations: Sequence[Operation]
) -> float:
    """Return a quantity that does not differ between the periods."""
    if term.quantity is Quantity.EMISSIONS:
        return sum(x.share * emissions_of(x, y.duties) for x, y in zip(case.periods, operations))
    if term.quantity is Quantity.AREA:
        covered = (x for unit, x in network.exchangers.items() if term.covers(unit))
        return sum(x.area or x.owned_area or 0.0 for x in covered)
    if term.quantity is Quantity.INVESTMENT:
        assert case.cost
        piping = sum(charges(case, changes(case, network)).values())
        return (network_capital(case, network) + piping) / case.cost.annual_factor
    return term.count_in(network)


def nominal_value(
    case: Case, rule: Rule, network: Network, operations: Sequence[Operation]
) -> tuple[float, Case]:
    """Return a rule's sum at the nominal point, and the period in which it is nearest its limit."""
    others = (term for term in rule.terms if term.quantity is not Quantity.DUTY)
    whole = sum(term.rate * _of_the_plant(case, term, network, operations) for term in others)
    if not rule.has_duties:
        return whole + rule.constant, case
    values = [
        (whole + value_at(rule, operation.duties), period)
        for period, operation in zip(case.periods, operations)
        if rule in period.rules
    ]
    # A required pair may never be on together.
    return max(values, key=lambda pair: rule.excess(pair[0]), default=(rule.low, case))


def fault_of(rule: Rule, value: float) -> str:
    """Return what it means that a rule's sum has this value."""
    return rule.fault or f"it breaks {rule.subject}, at {value:.8g}"


def structure_rule_faults(case: Case, network: Network) -> Iterator[str]:
    """Yield each rule on the choice of units that a network breaks."""
    for rule in (rule for rule in case.rules if rule.is_structural):
        if breaks(case, rule, value := rule.given(network).constant):
            yield fault_of(rule, value)


def rule_faults(case: Case, network: Network, operations: Sequence[Operation]) -> Iterator[str]:
    """Yield each other rule that a network breaks at nominal. Those on areas need it sized."""
    for rule in case.rules:
        if rule.is_structural or (rule.needs_areas and not network.areas):
            continue
        value, period = nominal_value(case, rule, network, operations)
        if breaks(case, rule, value):
            yield fault_of(rule, value) + period.when
