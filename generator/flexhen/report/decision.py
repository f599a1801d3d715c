"""What a manager decides on: cost, saving, payback and CO₂, and what is and is not proven."""

from typing import NamedTuple

from flexhen.problem.case import Case
from flexhen.report.figures import figure, flows_text, grouped, money
from flexhen.result.record import AnnualCost, Benefit, Record, UtilityUse

OVER_THE_LOG = "over the log"


class Figure(NamedTuple):
    label: str
    value: str
    remark: str


def basis_of(case: Case) -> str:
    """Return what the yearly figures are for, where there is no log."""
    return "at each period's nominal point" if case.schedule else "at the nominal point"


def result_basis(record: Record, case: Case) -> str:
    """Return what a result's yearly figures are for."""
    return OVER_THE_LOG if record.replay else basis_of(case)


def only_a_log(record: Record, case: Case) -> bool:
    """Return whether a result was designed for a log, with no envelope beside it."""
    return bool(record.replay) and not (record.sized_for or case.flowing)


def running_figures(
    use: UtilityUse, cost: AnnualCost | None, case: Case, basis: str
) -> list[Figure]:
    """Return the yearly cost or else the heating, and then any CO₂."""
    if cost and cost.total is not None:
        parts = f"{grouped(cost.capital)} capital, {grouped(cost.utilities)} utilities {basis}"
        found = [Figure("Cost a year", money(cost.total, case.currency), parts)]
    elif use.cost is not None:
        remark = f"{basis}, with no capital"
        found = [Figure("Utilities a year", money(use.cost, case.currency), remark)]
    else:
        found = [Figure("Heating", f"{grouped(use.hot)} {case.duty_unit}", f"bought {basis}")]
    if use.emissions is not None:
        found.append(Figure("CO₂ a year", f"{grouped(use.emissions)} t", f"from utilities {basis}"))
    return found


def figures(record: Record, case: Case) -> list[Figure]:
    """Return those of a result's figures that are known."""
    basis = result_basis(record, case)
    running = running_figures(record.utility, record.annual_cost, case, basis)
    by_running = bool(record.retrofit and record.retrofit.running_saving)
    return benefit_figures(running, record.utility, record.benefit, case, basis, by_running)


def benefit_figures(
    running: list[Figure],
    use: UtilityUse,
    benefit: Benefit | None,
    case: Case,
    basis: str,
    saves_by_running: bool = False,
) -> list[Figure]:
    """Return the `running` figures, with the saving and the payback."""
    if benefit is None:
        return running
    (cost, *emitted), against = running, f"against {benefit.against}"
    if benefit.saving is None:
        heating = f"{grouped(benefit.utility.hot - use.hot)} {case.duty_unit}"
        found = [cost, Figure("Heating saved", heating, f"{basis}, {against}")]
    else:
        saving = money(benefit.saving, case.currency)
        found = [cost, Figure("Saving a year", saving, f"on utilities {basis}, {against}")]
    if benefit.payback is not None:
        spent = money(benefit.investment, case.currency)
        remark = f"on {spent} {'invested' if benefit.against == 'today' else 'more to build'}"
        if saves_by_running:
            remark += ", leaving out what better running saves"
        remark = remark if benefit.payback else "it costs no more to build"
        found.append(Figure("Payback", f"{figure(benefit.payback, 2)} years", remark))
    if emitted and benefit.emissions_saved is not None:
        change = f"{grouped(abs(benefit.emissions_saved))} t"
        way = "less" if benefit.emissions_saved >= 0 else "more"
        than = "today" if benefit.against == "today" else "with no heat recovery"
        emitted = [emitted[0]._replace(remark=f"{basis}, {change} {way} than {than}")]
    return [*found, *emitted]


def what_is_proven(record: Record, case: Case) -> list[str]:
    """One sentence on what is, and one on what is not."""
    size = record.flexibility if record.sized_for is None else record.sized_for
    flows = flows_text(case.flowing, len(case.streams))
    drift = f"with inlets that drift by up to {figure(size)} {case.unit_of('flexibility')}"
    where = (drift if size else "at the nominal inlets") + flows
    has_areas = record.sized_for is not None and all(
        x.area_needed is not None for x in record.exchangers
    )
    subject = "these areas meet" if has_areas else "this network, with areas large enough, meets"
    proven, open_ = (
        [
            f"{subject} every target {where}, if bypasses are reset as it moves"
            if size or flows
            else f"{subject} every target {where}"
        ],
        [],
    )
    if record.proof == "checked" and (size or flows):
        proven = [f"{subject} every target at the nominal point"]
        open_.append(
            f"that it does so {where}, which was only checked at {record.proof_points} points"
        )
    if record.replay:
        open_.append("that it is on target between the rows of the log, or in another year")
    cost = record.annual_cost
    if record.status == "optimal" and record.phases:
        proven.append("no network does better on its goals")
    elif cost and cost.lower_bound and cost.total:
        least = money(cost.lower_bound, case.currency)
        open_.append(f"that no network is cheaper, though none costs less than {least} a year")
    else:
        open_.append("that no network is better")
    ignored = ["flows that move"] * (not (flows or record.replay)) + ["pressure drop", "control"]
    open_.append(f"anything about {', '.join(ignored[:-1])} or {ignored[-1]}")
    return [f"Proven: {', and '.join(proven)}.", f"Not proven: {'; nor '.join(open_)}."]
