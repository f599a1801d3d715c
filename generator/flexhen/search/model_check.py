"""The check that a sized design is a solution of the generated cost model."""

import math
from dataclasses import replace

from flexhen.model.cost import LEAST_AREA
from flexhen.model.formulation import Form, Formulation, Limits
from flexhen.model.start import broken_rows, start_cost, start_from
from flexhen.model.synthesis import Model
from flexhen.network.audit import failed_audit
from flexhen.network.costs import area_cost, network_capital, priced_duties
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.economics import law_of
from flexhen.problem.schema import CostEntry, RetrofitEntry


def check_against_the_model(case: Case, design: Design) -> None:
    """Raise AuditError unless the cost model accepts a design at nominal, and gives its cost.

    Charges for changes are left out. The proof has covered the vertices.
    """
    network = design.network.only(frozenset().union(*design.topology))
    case = replace(
        case,
        existing=network.only(network.existing_units),
        cost=case.cost or CostEntry(coefficient=0),
        retrofit=RetrofitEntry(),
        rules=() if case.is_retrofit else case.rules,  # which count those, and bypassed units
    )
    model = Model(Formulation.of(case, [], Form.COST, design.topology, Limits()))
    duties = [[operation.duties] for operation in design.operations]
    start_from(model, network, duties, [x.fractions or {} for x in design.operations], 0.0)
    faults, cost = [f"it breaks {row}" for row in broken_rows(model)], start_cost(model)
    # The model gives even an idle unit the least area.
    laws = filter(None, (law_of(case, unit) for unit in design.duties))
    slack = sum(area_cost(law, LEAST_AREA) for law in laws)
    claimed = network_capital(case, network) + design.yearly(case, priced_duties)
    priced = all(utility.price is not None for utility in case.utilities)
    if priced and not math.isclose(cost, claimed, rel_tol=1e-6, abs_tol=1e-6 + 2 * slack):
        faults.append(f"it claims a cost of {claimed:.8g}, and has {cost:.8g}")
    if faults:
        raise failed_audit(case, faults)
