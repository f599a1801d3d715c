"""Self-contained HTML pages: of results, of a rating, and of targets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flexhen.files import printable
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.selection import select
from flexhen.render.templates import fill
from flexhen.report import decision, maintenance, rating, replay, retrofit, summary, tables
from flexhen.report import targets as target_tables
from flexhen.report.alternatives import alternatives_table
from flexhen.report.charts import (
    cost_curve,
    curves_of,
    front_charts,
    ladder_chart,
    unit_curves,
)
from flexhen.report.drawing import Drawing
from flexhen.report.figures import figure, point_text
from flexhen.report.grid import grid_diagram
from flexhen.report.operating import bypass_table, room_chart, warnings_table
from flexhen.report.piped_grid import piped_grid
from flexhen.report.site import site_tables
from flexhen.result.rating import Flexibility
from flexhen.result.record import CriticalVertex, Load, Record, StreamRoom, as_it_runs, case_of
from flexhen.result.stages import without_gaps
from flexhen.result.targets import Targets
from flexhen.targeting.least_heat import least_heat


def targets_page(targets: Targets, case: Case) -> str:
    content = {
        "title": f"Targets of {case.title}",
        "headline": target_tables.headline(targets),
        "notices": targets.notices,
        "periods": [{"name": x.period or "", "curves": curves_of(x)} for x in case.periods],
        "tables": [
            target_tables.periods_table(targets),
            target_tables.zones_table(targets),
            target_tables.levels_table(targets),
        ],
        "cost_curve": cost_curve(targets),
        "sweep": target_tables.sweep_table(targets),
    }
    return "".join(fill("report/targets.html.j2", None, printable=printable, **content))


def rating_grid(found: Flexibility, period: Case, loads: Sequence[Load]) -> Drawing:
    """A stream that misses its target is drawn to where it does leave."""
    outlets = {x.stream: x.outlet for x in found.missed_targets if x.period == period.period}
    if found.routes is not None:
        return piped_grid(period, loads, found.routes, outlets)
    return grid_diagram(period, loads, outlets=outlets, units=found.exchangers)


def result_grid(record: Record, period: Case, loads: Sequence[Load]) -> Drawing:
    """Return the grid diagram of a result at the nominal point of one period."""
    if record.routes is not None:
        return piped_grid(period, loads, record.routes, {})
    return grid_diagram(period, loads, units=record.exchangers)


def _vertex_grid(record: Record, case: Case, vertex: CriticalVertex) -> Drawing:
    point = OperatingPoint(vertex.shifts, vertex.flows or {}, vertex.period)
    if record.routes is not None:
        return piped_grid(case.at(point), vertex.exchangers, record.routes, {})
    shifts = vertex.shifts or dict.fromkeys(point.flows, 0.0)
    period = case.at(replace(point, shifts={}))
    return grid_diagram(period, vertex.exchangers, shifts, units=record.exchangers)


def _rated_room(found: Flexibility, case: Case) -> Drawing | None:
    """Where it falls short of its whole envelope, the dark bars are the part that it has."""
    sized = found.flexibility_with_areas
    flows = {name: (x.low, x.high) for name, x in found.flows_alone.items()}
    rooms = {
        name: StreamRoom(down=x.down, up=x.up, flows=flows.get(name))
        for name, x in (found.alone if sized is None else found.alone_with_areas).items()
    }
    share, together = 1.0, found.flexibility if sized is None else sized
    if case.flowing and (found.flexibility_index or 0.0) < 1:
        share = found.flexibility_index or 0.0
        together = share * found.index_for
    return room_chart(case, rooms, together, share) if rooms and together is not None else None


def rating_page(found: Flexibility, case: Case) -> str:
    nominal = tables.nominal_points(found.exchangers, found.periods)
    longest = case.during(None)
    content = {
        "title": case.title,
        "units": found.units,
        "alerts": rating.alerts(found, case),
        "figures": decision.running_figures(
            found.utility, found.annual_cost, case, decision.basis_of(case)
        )
        if found.utility
        else [],
        "headline": rating.headline(found, case),
        "upkeep": [maintenance.cleaning_table(found, case), maintenance.splits_table(found, case)],
        "bypasses": bypass_table(found.exchangers),
        "room": _rated_room(found, case),
        "notices": found.notices,
        "points": [
            {
                "name": period.period or "Nominal",
                "text": title,
                "grid": rating_grid(found, period, loads),
                "table": tables.loads_table(loads, case),
            }
            for period, (title, loads) in zip(case.periods, nominal)
        ],
        "bent": unit_curves(found.exchangers, case),
        "tables": [
            *site_tables(found.utility, case),
            tables.rules_table(found.rules),
            *(x(found, case) for x in rating.TABLES),
        ],
        "curves": curves_of(longest),
    }
    return "".join(fill("report/rating.html.j2", None, printable=printable, **content))


def page(records: Sequence[Record]) -> str:
    """A section for each result. A front is one section, about its compromise."""
    if all(record.front for record in records):
        chosen = next((r for r in records if r.front and r.front.compromise), records[0])
        sections = [_section(chosen, records)]
    else:
        sections = [_section(record, []) for record in records]
    title = sections[0]["title"] if len(sections) == 1 else records[0].problem
    content = {"title": title, "sections": sections, "comparison": _comparison(records)}
    return "".join(fill("report/page.html.j2", None, printable=printable, **content))


def _comparison(records: Sequence[Record]) -> dict[str, Any] | None:
    """Return some alternatives side by side, with the diagram of each."""
    if not all(record.alternative for record in records):
        return None
    case = case_of(records[0])
    grids = [result_grid(x, case.during(None), x.exchangers) for x in map(without_gaps, records)]
    return {
        "title": f"Alternatives for {case.title}",
        "table": alternatives_table(records, case),
        "grids": [replace(x, title=f"Network {at}") for at, x in enumerate(grids, 1)],
    }


def _front(records: Sequence[Record], case: Case) -> dict[str, Any]:
    if not retrofit.steps(records):
        table = tables.front_table(records, case)
        return {
            "chosen": "the compromise of a front",
            "charts": front_charts(records, case),
            "table": table,
            "steps": [],
        }
    return {
        "chosen": "the best step",
        "charts": [ladder_chart(records, case)],
        "table": retrofit.ladder_table(records, case),
        "steps": retrofit.step_tables(records),
    }


def _retrofit(record: Record, case: Case) -> dict[str, Any] | None:
    """Its drawings are of the longest period."""
    if record.retrofit is None:
        return None
    before, period, marks = record.retrofit.before, case.during(None), retrofit.marks(record)
    drawings = {}
    if before and before.exchangers:
        outlets = {
            x.stream: x.outlet for x in before.missed_targets or () if x.period == period.period
        }
        if before.routes is None:
            drawings = {
                "Before": grid_diagram(
                    period, before.exchangers, outlets=outlets, marks=dict.fromkeys(marks, "")
                ),
                "After": grid_diagram(period, record.exchangers, marks=marks),
            }
        else:
            today = select(record.source, record.case, floating=True).during(None)
            today = as_it_runs(today, [before.exchangers])
            drawings = {
                "Before": piped_grid(today, before.exchangers, before.routes, outlets),
                "After": piped_grid(period, record.exchangers, record.routes or {}, marks=marks),
            }
    return {
        "tables": [retrofit.retrofit_table(record, case), retrofit.changes_table(record)],
        "drawings": drawings,
    }


def _section(record: Record, front: Sequence[Record]) -> dict[str, Any]:
    record, case, run = without_gaps(record), case_of(record), record.run
    alert = record.retrofit and record.retrofit.alert
    step, heat = case.unit_of("flexibility"), case.duty_unit
    nominal = tables.nominal_points(record.exchangers, record.periods)
    names = [period.name for period in record.periods or ()] or ["Nominal"]
    points = [
        {
            "name": name,
            "text": f"{title}. " * bool(title) + "Every inlet is at its supply temperature.",
            "grid": result_grid(record, case.during(name), loads),
            "table": tables.units_table(record, loads, case, "", in_full=True),
        }
        for name, (title, loads) in zip(names, nominal)
    ]
    for number, vertex in enumerate(record.critical_vertices, 1):
        when = case.during(vertex.period).when
        points.append(
            {
                "name": f"Vertex {number}" + (" (worst)" if vertex.worst else ""),
                "text": f"Moved{when}, in {step}: {point_text(vertex.shifts, vertex.flows)}.",
                "grid": _vertex_grid(record, case, vertex),
                "table": tables.units_table(record, vertex.exchangers, case, "", in_full=True),
            }
        )
    longest = case.during(None)
    targets = least_heat(longest)
    band = f"{case.band[0]:.0%} below to {case.band[1]:.0%} above nominal" if case.band else "none"
    return {
        "title": case.title
        + (f": network {record.alternative.rank}" if record.alternative else ""),
        "verdict": summary.verdict(record),
        "figures": decision.figures(record, case),
        "proven": decision.what_is_proven(record, case),
        "headline": summary.headline(record, case, with_benefit=False),
        "bypasses": bypass_table(record.exchangers, record.control_proof),
        "room": record.room and room_chart(case, record.room, record.sized_for or 0.0),
        "alerts": retrofit.ladder_alerts(front) or [alert] * bool(alert),
        "notices": [notice for notice in record.notices if notice != alert],
        "standby": summary.standby_sentences(record, case),
        "points": points,
        "bent": unit_curves(record.exchangers, case),
        "goals": tables.goals_table(record, case) if record.goals and record.satisfaction else None,
        "tables": [
            warnings_table(record),
            record.replay and replay.misses_table(record.replay, case),
            *site_tables(record.utility, case),
            tables.rules_table(record.rules),
        ],
        "retrofit": _retrofit(record, case),
        "curves": curves_of(longest),
        "targets": f"The pinch targets{longest.when} are {figure(targets.hot)} {heat} of heating "
        f"and {figure(targets.cold)} {heat} of cooling. "
        + (
            "The composite curves take all streams together, as if any two could be matched."
            if longest.forbidden
            else "The curves are drawn at those targets."
        ),
        "front": _front(front, case) if front else None,
        "method": [
            ("Method", f"{run.method}, on {run.vertices} vertices"),
            ("Solver", f"{run.solver} {run.solver_version}"),
            (
                "Work",
                f"{run.models_solved} models in {run.seconds:.1f} s, by flexhen {run.flexhen}",
            ),
            ("Stages", "none: it has routes" if record.routes else str(record.stages)),
            ("Load band", band),
            ("Check", summary.audit_sentence(record, case)),
            (
                "Assumed",
                summary.splits_sentence(record)
                + " Flows are fixed." * (not case.flowing)
                + " The bypasses that it has can be reset at each operating point.",
            ),
        ],
    }
