"""What each command prints when it is not asked for JSON."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from flexhen.problem.objectives import GOALS
from flexhen.report import maintenance, rating, replay, retrofit, tables
from flexhen.report import targets as target_tables
from flexhen.report.alternatives import alternatives_table
from flexhen.report.figures import Table, figure, grouped, point_text
from flexhen.report.site import site_tables
from flexhen.report.summary import missed_sentence
from flexhen.report.terminal import Terminal
from flexhen.result.record import Record, case_of

if TYPE_CHECKING:
    from flexhen import Failure, Flexibility, Payoff, Replay, Result, SolverState, Targets
    from flexhen.comparison.changes import Change
    from flexhen.solvers.listing.parser import Listing

_LEVELS_SHOWN = 30


def show_result(result: Result, stderr: bool = False) -> None:
    Terminal(stderr).result(result)


def show_front(results: Sequence[Result]) -> None:
    terminal, case = Terminal(), case_of(results[0])
    if not retrofit.steps(results):
        return terminal.table(tables.front_table(results, case))
    for alert in retrofit.ladder_alerts(results):
        terminal.line(alert, "bold")
    for table in (retrofit.ladder_table(results, case), *retrofit.step_tables(results)):
        terminal.table(table)


def show_alternatives(results: Sequence[Result]) -> None:
    terminal = Terminal()
    terminal.result(results[0])
    terminal.table(alternatives_table(results, case_of(results[0])))


def show_sweep(found: Sequence[Result | Failure]) -> None:
    rows, heat, step = [], "", ""
    for item in found:
        if not isinstance(item, Record):
            rows.append([item.case or "", str(item.as_dict()["status"]), *[""] * 7])
            continue
        heat, step = f" [{item.duty_unit}]", f" [{case_of(item).unit_of('flexibility')}]"
        levels = (
            [f"{item.satisfaction.min:.4f}", f"{item.satisfaction.mean:.4f}"]
            if item.satisfaction
            else ["", ""]
        )
        values = [
            figure(item.utility.hot),
            figure(item.utility.total),
            figure(item.flexibility),
            str(item.units),
            grouped(item.annual_cost.total if item.annual_cost else None),
        ]
        rows.append([item.case or "", item.status, *levels, *values])
    headings = [
        "Case",
        "Status",
        "Least",
        "Mean",
        f"Hot{heat}",
        f"Total{heat}",
        f"Flexibility{step}",
        "Units",
        "Cost a year",
    ]
    shown = len(headings) - (not any(isinstance(x, Record) and x.annual_cost for x in found))
    Terminal().table(Table(found[0].problem, headings[:shown], [row[:shown] for row in rows], 2))


def show_payoff(payoff: Payoff, stderr: bool = False) -> None:
    ranges = {goal: getattr(payoff, goal) for goal in GOALS if getattr(payoff, goal)}
    rows = [
        [
            goal + (f" [{x.unit}]" if x.unit else ""),
            *map(grouped if x.unit == "a year" else figure, (x.ideal, x.anti_ideal)),
            "proven" if x.proven else "estimates" if goal == "cost" else "bounds only",
        ]
        for goal, x in ranges.items()
    ]
    title = f"Payoff table of {payoff.problem}" + (f", case {payoff.case}" if payoff.case else "")
    Terminal(stderr).table(Table(title, ["Objective", "Ideal", "Anti-ideal", ""], rows))


def show_targets(targets: Targets) -> None:
    terminal = Terminal()
    terminal.line(f"Targets of {targets.problem} ({targets.streams} streams)", "bold")
    terminal.facts(target_tables.headline(targets))
    terminal.table(target_tables.periods_table(targets))
    terminal.table(target_tables.zones_table(targets))
    terminal.table(target_tables.levels_table(targets))
    terminal.table(target_tables.sweep_table(targets))


def show_flexibility(found: Flexibility) -> None:
    terminal, case = Terminal(), found._case
    alerts = rating.alerts(found, case)
    for text in [*alerts, *[""] * bool(alerts)]:
        terminal.line(text, "bold")
    terminal.line(f"{case.title}: a network of {found.units} units", "bold")
    terminal.facts(rating.headline(found, case))
    terminal.table(maintenance.cleaning_table(found, case))
    terminal.table(maintenance.splits_table(found, case))
    for table in (*site_tables(found.utility, case), tables.rules_table(found.rules)):
        terminal.table(table)
    if found.at is None:
        for title, loads in tables.nominal_points(found.exchangers, found.periods):
            terminal.table(tables.loads_table(loads, case, title or "At the nominal point"))
        readings = maintenance.readings_table(found, case, in_full=False)
        terminal.table(readings or rating.reconciled_table(found, case))
        terminal.table(rating.use_table(found, case))
        terminal.table(rating.best_table(found, case))
    for limits in (rating.undersized_table, rating.rooms_table, rating.flows_table):
        terminal.table(limits(found, case))
    if found.at is None:
        return
    point = point_text(found.at.shifts, found.at.flows)
    if not found.at.feasible:
        terminal.line()
        terminal.line(f"No duties meet every target at {point}.", "bold")
        for missed in found.at.missed_targets:
            terminal.line(f"{missed_sentence(missed, case)}.")
    if found.at.obstacles:
        terminal.line(
            f"Before every stream reaches its target, {'; or '.join(found.at.obstacles)}."
        )
    if found.at.exchangers:
        terminal.table(tables.loads_table(found.at.exchangers, case, f"At {point}"))


def show_replay(found: Replay) -> None:
    terminal, case = Terminal(), found._series.case
    terminal.line(f"{case.title}: over {found.log}{case.when}", "bold")
    lines = [(x.label, f"{x.value} ({x.remark})") for x in replay.cards(found, case)]
    terminal.facts([*lines, *replay.facts(found, case)])
    for table in replay.tables(found, case):
        terminal.table(table)


def show_changes(changes: Sequence[Change]) -> None:
    terminal = Terminal()
    for area, group in itertools.groupby(changes, lambda change: change.area):
        terminal.line(area, "bold")
        for change in group:
            terminal.line(f"{change.subject}: {change.change}", lead="  ")
    if not changes:
        terminal.line("No differences.")


def show_listing(listing: Listing) -> None:
    terminal = Terminal()
    if listing.refused:
        terminal.line("GAMS refused to run: a licensing error.")
    for error in listing.errors:
        terminal.line(
            f"Error{'' if error.code is None else f' {error.code}'} on line {error.line}: "
            f"{error.message}"
        )
    if not (listing.complete or listing.refused):
        terminal.line("The listing is cut short: GAMS did not finish, or a part of it is missing.")
    if not listing.solves:
        terminal.line("No solve.")
        return
    rows = [
        [
            s.model,
            s.solver,
            s.status.value,
            f"{s.model_status} {s.model_status_text}",
            figure(s.objective, 10),
            figure(s.gap),
        ]
        for s in listing.solves
    ]
    terminal.table(
        Table("Solves", ["Model", "Solver", "Status", "Model status", "Objective", "Gap"], rows, 4)
    )
    levels = [[name, f"{value:.10g}"] for name, value in listing.levels().items() if value]
    if levels and listing.status in ("optimal", "feasible"):
        note = (
            f"and {len(levels) - _LEVELS_SHOWN} more; --json has them all"
            if levels[_LEVELS_SHOWN:]
            else ""
        )
        terminal.table(
            Table(
                "Last levels other than zero",
                ["Variable", "Level"],
                levels[:_LEVELS_SHOWN],
                1,
                note,
            )
        )


def show_solvers(states: Sequence[SolverState]) -> None:
    rows = [[s.name, s.version or "", "yes" if s.works else "no", s.note] for s in states]
    Terminal().table(Table("Solvers", ["Name", "Version", "Solves", ""], rows, 4))
