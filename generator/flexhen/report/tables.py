"""The tables of a result, as plain text that the terminal and the page share."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from flexhen.problem.case import Case
from flexhen.problem.schema import SHELL_1_2
from flexhen.report.figures import Table, degrees, figure, grouped
from flexhen.report.summary import proof_text, splits_sentence
from flexhen.result.exchangers import mean_difference
from flexhen.result.record import Built, Load, PeriodRecord, Phase, Record, RuleValue, tags


def goal_figure(case: Case, goal: str, value: float) -> str:
    is_money = goal == "cost" or (goal == "utility" and case.priced)
    return grouped(value) if is_money else figure(value)


def nominal_points(
    exchangers: Sequence[Load], periods: Sequence[PeriodRecord] | None
) -> list[tuple[str, Sequence[Load]]]:
    """Each period's title and loads. With no periods there is one, with no title."""
    found = [(f"Period {x.name} ({x.share:.0%} of the year)", x.exchangers) for x in periods or ()]
    return list(found) or [("", exchangers)]


def goals_table(record: Record, case: Case) -> Table:
    def cell(step: Phase | Record, goal: str, value: float) -> str:
        return f"{goal_figure(case, goal, value)} ({getattr(step.satisfaction, goal):.3f})"

    phases = [phase for phase in record.phases if phase.name.startswith("phase")]
    if record.run.method in ("minimum", "average"):
        phases = []
    rows = [
        [
            f"{goal} [{case.unit_of(goal)}]" if case.unit_of(goal) else goal,
            goal_figure(case, goal, ends.best),
            goal_figure(case, goal, ends.worst),
            *(cell(phase, goal, phase.values[goal]) for phase in phases),
            cell(record, goal, ends.value),
        ]
        for goal, ends in record.goals.items()
    ]
    steps: list[Phase | Record] = [*phases, record]
    for label, key in (("least satisfaction", "min"), ("mean satisfaction", "mean")):
        rows.append([label, "", "", *(f"{getattr(step.satisfaction, key):.4f}" for step in steps)])
    names = [f"P{phase.name[1:]}" for phase in phases]
    return Table("Goals: value (satisfaction)", ["Goal", "Best", "Worst", *names, "Design"], rows)


def rules_table(rules: Sequence[RuleValue] | None) -> Table | None:
    """Return each rule with its value, and whether it binds."""
    rows = [
        [
            x.name,
            x.require + (", everywhere" if x.at == "everywhere" else ""),
            "broken" if not x.kept else "binding" if x.binding else "has room",
            grouped(x.value) if abs(x.value) >= 1e5 else figure(x.value),
        ]
        for x in rules or ()
    ]
    return Table("Rules", ["Rule", "Requires", "State", "Value"], rows, 3) if rows else None


def loads_table(loads: Sequence[Load], case: Case, title: str = "Exchangers") -> Table:
    unit = case.temperature_unit
    headings = [
        "Unit",
        "Hot",
        "Cold",
        "Stage" if any(x.stage for x in loads) else "Kind",
        f"Duty [{case.duty_unit}]",
        f"Hot side [{unit}]",
        f"Cold side [{unit}]",
    ]
    splits = any(
        0 <= (share or 1) < 1 or share == 0
        for x in loads
        for share in (x.hot_fraction, x.cold_fraction)
    )
    rows = []
    for tag, x in zip(tags(loads), loads):
        duty = "bypassed" if x.in_service is False else figure(x.duty)
        kind = x.stage or case.kind(x.unit)
        shares = [
            f"{side} {share:.0%}"
            for side, share in (("hot", x.hot_fraction), ("cold", x.cold_fraction))
            if share is not None and share < 1 and x.in_service is not False
        ]
        rows.append([
            tag, x.hot, x.cold, str(kind),
            duty,
            f"{degrees(x.hot_in)} → {degrees(x.hot_out)}",
            f"{degrees(x.cold_in)} → {degrees(x.cold_out)}",
            *([", ".join(shares)] if splits else []),
        ])  # fmt: skip
    return Table(title, headings + ["Split"] * splits, rows, 4)


def shell_columns(units: Sequence[Built]) -> dict[str, list[str]]:
    """Only where some unit is not one counter-current shell. Ft is at the nominal point."""
    columns = {}
    in_shells = any(x.type == SHELL_1_2 for x in units)
    if in_shells or any((x.shells or 1) > 1 for x in units):
        columns["Shells"] = [figure(x.shells) for x in units]
    return columns | ({"Ft": [f"{x.ft or 0:.3f}" for x in units]} if in_shells else {})


def units_table(
    record: Record, loads: Sequence[Load], case: Case, title: str, in_full: bool = False
) -> Table:
    """Each unit's duty and temperatures at one point, with its area and its cost."""
    table, known = loads_table(loads, case, title), {x.unit: x for x in record.exchangers}
    units = [known[load.unit] for load in loads]
    columns: dict[str, list[str]] = {}
    notes = ["* existing unit."] * any(x.existing for x in units)
    if in_full:
        columns[f"LMTD [{case.unit_of('flexibility')}]"] = [
            figure(mean_difference(x) if x.duty else None, 3) for x in loads
        ]
    columns |= shell_columns(units)
    if any(x.area is not None for x in units):
        columns["Area [m²]"] = [
            figure(x.area_needed, 4) if x.finite_area else "no finite area" for x in units
        ]
        if any(x.area_owned is not None for x in units):
            columns["Added [m²]"] = [
                figure(x.area_added, 4) if x.existing else "new" for x in units
            ]
        if case.cost:
            columns["Capital a year"] = [grouped(x.cost) for x in units]
        if record.sized_for is None:
            notes.append("Each area is the largest that a critical vertex needs.")
        else:
            notes.append(f"These are the areas to install, {proof_text(record, case)}.")
            notes += [splits_sentence(record)] * ("Split" in table.headings)
    rows = [
        [tag + "*" * unit.existing, *row, *cells]
        for (tag, *row), unit, *cells in zip(table.rows, units, *columns.values())
    ]
    return replace(table, headings=[*table.headings, *columns], rows=rows, note=" ".join(notes))


def front_table(records: Sequence[Record], case: Case) -> Table:
    costs = [record.annual_cost.total if record.annual_cost else None for record in records]
    costed, mixed = any(costs), len({record.status for record in records}) > 1
    by_degree = "cost" in case.goals and "emissions" not in case.goals
    slopes: list[float | None] = [None]
    for (before, low), (after, high) in itertools.pairwise(zip(records, costs)):
        gain = after.flexibility - before.flexibility
        slopes.append((high - low) / gain if high and low and gain > 1e-3 else None)
    headings = [
        "Network",
        "Utility cost a year" if case.priced else f"Utility [{case.duty_unit}]",
        f"Flexibility [{case.unit_of('flexibility')}]",
        "Units",
        *(["Annual cost"] if costed else []),
        *(["Each further degree"] if by_degree else []),
        *(["CO₂ [t a year]", "Each tonne saved"] if "emissions" in case.goals else []),
        *([f"From pumps [{case.duty_unit}]"] if case.pumps else []),
        "Least satisfaction",
        *["Status"] * mixed,
    ]
    rows = [
        [
            str(number) + " compromise" * bool(record.front and record.front.compromise),
            goal_figure(case, "utility", utility_goal(record, case)),
            figure(record.flexibility),
            str(record.units),
            *([grouped(cost)] if costed else []),
            *([grouped(slope)] if by_degree else []),
            *(_emissions_cells(record) if "emissions" in case.goals else []),
            *(
                [figure(sum(x.sink_duty for x in pumps))]
                if (pumps := record.utility.heat_pumps)
                else []
            ),
            f"{record.satisfaction.min:.4f}" if record.satisfaction else "",
            *[record.status] * mixed,
        ]
        for number, (record, cost, slope) in enumerate(zip(records, costs, slopes), 1)
    ]
    place = records[0].front
    note = "This is the whole front."
    if place and place.sampled:
        note = "The front is sampled: other non-dominated networks lie between these."
    if place and not place.complete:
        note = (
            "The front is sampled. " if place.sampled else ""
        ) + "It is not proven: there may be better networks."
    return Table("Non-dominated networks", headings, rows, 1, note)


def _emissions_cells(record: Record) -> list[str]:
    price = record.front.abatement_cost if record.front else None
    return [figure(record.utility.emissions), figure(price, 4)]


def utility_goal(record: Record, case: Case) -> float:
    use = record.utility
    return (use.average if case.averaged else use.cost if case.priced else use.total) or 0.0
