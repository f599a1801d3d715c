"""The vendor's workbook: the list of exchangers, a summary, the streams, and specifications."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flexhen.network.route_entries import RouteEntries
from flexhen.problem.case import Case
from flexhen.problem.curve import Segment
from flexhen.problem.entries import utilities_and_pumps
from flexhen.problem.measures import KELVINS, difference_unit, u_unit
from flexhen.problem.schema import Problem
from flexhen.problem.selection import as_stated
from flexhen.problem.sides import Stream
from flexhen.report import decision, rating
from flexhen.report.figures import point_text
from flexhen.report.spreadsheet import Cell, Rows, network_name, rating_rows, result_rows
from flexhen.result.exchangers import mean_difference
from flexhen.result.rating import Flexibility
from flexhen.result.record import (
    AnnualCost,
    Built,
    Operated,
    Record,
    SizingPoint,
    UtilityUse,
    case_of,
    tags,
)

Facts = dict[str, Cell]
_LATENT_SPANS = (1.001, 2.001)  # K, shown as a change of phase: if its inlet drifts, and if not


def result_sheets(records: Sequence[Record]) -> dict[str, Rows]:
    networks = {f"{network_name(x, number)}": x for number, x in enumerate(records, 1)}
    if len(networks) < len(records):  # one case at several flexibilities
        networks = {f"{network_name(x, n)} ({n})": x for n, x in enumerate(records, 1)}
    case, problem = case_of(records[0]), records[0].source
    units = [
        row
        for name, x in networks.items()
        for row in _specifications(
            name, x.exchangers, [y.area_needed for y in x.exchangers], case_of(x), x.source
        )
    ]
    return {
        "Exchangers": result_rows(records),
        "Summary": _side_by_side({name: _facts(x, case_of(x)) for name, x in networks.items()}),
        "Streams": _as_rows(list(_sides(case, problem))),
        "Specifications": _as_rows(units),
    } | routes_sheet(records[-1].routes if len(records) == 1 else None)


def rating_sheets(found: Flexibility, case: Case, problem: Problem) -> dict[str, Rows]:
    name, step = found.case or found.problem, case.unit_of("flexibility")
    facts = (
        _running(found.utility, found.annual_cost, case, decision.basis_of(case))
        if found.utility
        else {}
    )
    facts |= {
        f"Flexibility with unlimited areas [{step}]": None if found.floats else found.flexibility,
        f"Flexibility with its areas [{step}]": found.flexibility_with_areas,
        "Flexibility index": found.flexibility_index,
        "Units": found.units,
        "Proof": found.proof,
        "Faults": " ".join(rating.alerts(found, case)) or None,
    }
    units = _specifications(
        name, found.exchangers, [x.area for x in found.exchangers], case, problem
    )
    return {
        "Exchangers": rating_rows(found),
        "Summary": _side_by_side({name: facts}),
        "Streams": _as_rows(list(_sides(case, problem))),
        "Specifications": _as_rows(list(units)),
    } | _of_a_piped_plant(found, case)


def _route_text(route: Sequence[Any]) -> str:
    """Return a route on one line, with the branches of a split in brackets."""

    def split(step: Mapping[str, Any]) -> str:
        shares = [f"{share:.1%}: " for share in step.get("fractions", ())] or itertools.repeat("")
        branches = (x + (_route_text(y) or "bypass") for x, y in zip(shares, step["branches"]))
        return f"[{' | '.join(branches)}]"

    return " → ".join(split(step) if isinstance(step, Mapping) else step for step in route)


def routes_sheet(routes: RouteEntries | None) -> dict[str, Rows]:
    """Return a sheet with each stream's route, if the network is given by those."""
    rows: Rows = [[name, _route_text(route)] for name, route in (routes or {}).items()]
    return {"Routes": [["Stream", "Its units, in the order of its flow"], *rows]} if rows else {}


def _of_a_piped_plant(found: Flexibility, case: Case) -> dict[str, Rows]:
    """Return the sheets of its routes, its cleaning list, its best splits and its test run."""
    heat, u = case.duty_unit, u_unit(case.duty_unit, case.temperature_unit)
    sheets: dict[str, list[Facts]] = {
        "Cleaning": [
            {
                "Unit": x.unit, f"U [{u}]": x.u, f"U clean [{u}]": x.u_clean,
                f"Heating saved [{heat}]": x.heating, "Money saved a year": x.money,
                "CO2 saved a year [t]": x.emissions,
                "Then misses its target": ", ".join(x.missed_targets) or None,
            }
            for x in found.cleaning
        ],
        "Best splits": [
            {
                "Stream": x.stream, "Branch": ", ".join(branch) or "bypass",
                "Today": today, "Best": best,
            }
            for x in (found.best_splits.splits if found.best_splits else ())
            for branch, today, best in zip(x.branches, x.today, x.best)
        ],
        "Test run": [
            {
                "Unit": x.unit, "Reading": x.of, "Measured": x.measured, "Used": x.reconciled,
                "Standard deviation": x.deviation, "Left out": "yes" if x.left_out else None,
            }
            for x in found.readings
        ],
    }  # fmt: skip
    return routes_sheet(found.routes) | {name: _as_rows(x) for name, x in sheets.items() if x}


def _as_rows(records: Sequence[Facts]) -> Rows:
    """Only the columns that some row has a value in."""
    keys = [key for key in records[0] if any(x[key] is not None for x in records)]
    return [[*keys], *([x[key] for key in keys] for x in records)]


def _side_by_side(networks: dict[str, Facts]) -> Rows:
    keys = dict.fromkeys(key for x in networks.values() for key in x if x[key] is not None)
    return [["", *networks], *([key, *(x.get(key) for x in networks.values())] for key in keys)]


def _running(use: UtilityUse, cost: AnnualCost | None, case: Case, basis: str) -> Facts:
    money = f" [{case.currency}]" * bool(case.currency)
    return {
        f"Cost a year{money}": cost.total if cost else None,
        f"Capital a year{money}": cost.capital if cost else None,
        f"Utilities a year{money}": use.cost,
        f"Hot utility [{case.duty_unit}]": use.hot,
        f"Cold utility [{case.duty_unit}]": use.cold,
        "CO2 a year [t]": use.emissions,
        "Yearly figures are": basis,
        **{f"Peak of {x} [{case.duty_unit}]": most for x, most in (use.peak or {}).items()},
        **{
            f"{x.name}: {key.replace('_', ' ')} [{case.duty_unit}]": getattr(x, key, None)
            for x in (*(use.mains or ()), *(use.heat_pumps or ()))
            for key in (
                "raised",
                "used",
                "bought",
                "sold",
                "source_duty",
                "sink_duty",
                "power",
                "size",
            )
        },
    }


def _facts(record: Record, case: Case) -> Facts:
    money, facts = (
        f" [{case.currency}]" * bool(case.currency),
        _running(record.utility, record.annual_cost, case, decision.result_basis(record, case)),
    )
    if benefit := record.benefit:
        facts |= {
            "Compared with": benefit.against,
            f"Investment{money}": benefit.investment,
            f"Saving a year{money}": benefit.saving,
            "Payback [years]": benefit.payback,
            "CO2 saved a year [t]": benefit.emissions_saved,
        }
    proven, unproven = (x.partition(": ")[2] for x in decision.what_is_proven(record, case))
    return facts | {
        "Units": record.units,
        "Area [m2]": sum(x.area_needed or 0.0 for x in record.exchangers) or None,
        f"Sized for a drift of [{case.unit_of('flexibility')}]": record.sized_for,
        "Proof": record.proof,
        "Proven": proven,
        "Not proven": unproven,
        "Warnings": " ".join(f"{x.unit}: {x.text}" for x in record.warnings or ()) or None,
        **{f"Rule {x.name}: {x.require}": x.value for x in record.rules or ()},
    }


def _fouling(problem: Problem) -> dict[str, float | None]:
    return {x.name: x.fouling for x in problem.streams} | {
        x.name: x.fouling for x in utilities_and_pumps(problem)
    }


def _sides(case: Case, problem: Problem) -> Iterator[Facts]:
    """A row for each segment of each stream, and for each utility, in each period."""
    heat, degree, step = case.duty_unit, case.temperature_unit, case.unit_of("flexibility")
    fouling, money = _fouling(problem), f" [{case.currency}]" * bool(case.currency)
    keys = (
        "Name", "Kind", "Period", f"Supply [{degree}]", f"Target [{degree}]", f"Duty [{heat}]",
        f"CP [{heat}/{step}]", f"h, fouled [{u_unit(heat, degree)}]", f"Fouling [m2 {step}/{heat}]",
        "Least share of the flow", "Most share of the flow", f"Price a year for each {heat}{money}",
        f"CO2 a year for each {heat} [t]",
    )  # fmt: skip
    for period in case.periods:
        for s in period.streams:
            for x in s.segments:
                cells: list[Cell] = [
                    s.name,
                    "hot" if s.hot else "cold",
                    period.period,
                    x.supply,
                    x.target,
                    x.duty,
                ]
                cells += [None if _is_latent(s, x, degree) else 1 / x.glide, x.h, fouling[s.name]]
                cells += s.flows if case.flowing else (None, None)
                yield dict(zip(keys, [*cells, None, None]))
        for u in period.utilities:
            kind = (
                "utility" if u.heats and u.cools else "hot utility" if u.heats else "cold utility"
            )
            kind = "steam main" if u.main else "heat pump, sink and source" if u.pump else kind
            kind = f"section of {u.section_of}" if u.section_of else kind
            cells = [u.name, kind, period.period, *(u.hot_end, u.cold_end)[:: 1 if u.heats else -1]]
            cells += [None, None, u.h, fouling[u.name], None, None, u.price, u.emissions]
            yield dict(zip(keys, cells))


def _is_latent(stream: Stream, segment: Segment, degree: str) -> bool:
    span = abs(segment.supply - segment.target) * KELVINS[degree]
    return span <= _LATENT_SPANS[bool(stream.curve or not stream.uncertain)]


def _change_of_phase(stream: Stream, ends: tuple[float, float], degree: str) -> str | None:
    """Return what a stream does between two temperatures, if it condenses or boils there."""
    low, high = min(ends) - 1e-6, max(ends) + 1e-6
    for segment in stream.segments:
        is_within = min(segment[:2]) <= high and max(segment[:2]) >= low
        if is_within and _is_latent(stream, segment, degree):
            return "condenses" if stream.hot else "boils"
    return None


def _specifications(
    network: str,
    units: Sequence[Operated],
    areas: Sequence[float | None],
    case: Case,
    problem: Problem,
) -> Iterator[Facts]:
    """Temperatures and flows are those of the unit with its bypass, outside it."""
    heat, degree, fouling = case.duty_unit, case.temperature_unit, _fouling(problem)
    step, usual = difference_unit(degree), as_stated(problem, case.name)
    flows = {stream.name: stream.flow or 0.0 for stream in problem.streams}
    mass_unit = f" [{problem.flow_unit}]" if problem.flow_unit else ""
    for tag, unit, area in zip(tags(units), units, areas):
        points: list[tuple[str, Built, str | None]] = [("nominal", unit, case.during(None).period)]
        if at := unit.sizing_point:
            points.append(
                (
                    "sizing",
                    at,
                    ", ".join(filter(None, [at.period, point_text(at.shifts, at.flows)]))
                    or "at nominal",
                )
            )
        for name, x, where in points:
            period = case.during(x.period if isinstance(x, SizingPoint) else None)
            moved = x.flows if isinstance(x, SizingPoint) else {}
            facts: Facts = {
                "Network": network,
                "Unit": tag,
                "Point": name,
                f"Duty [{heat}]": x.duty,
            }
            for side, inlet, outlet in (
                ("Hot", x.hot_in, x.hot_out),
                ("Cold", x.cold_in, x.cold_out),
            ):
                own = getattr(x, side.lower())
                change, share = abs(inlet - outlet), getattr(x, f"{side.lower()}_fraction")
                stream = period.stream.get(own)
                phase = (
                    _change_of_phase(stream, (inlet, outlet), degree) if stream and x.duty else None
                )
                mass = None
                if stream and flows[own]:
                    mass = (
                        flows[own] * stream.flow_over(usual[own]) * (share or 0) * moved.get(own, 1)
                    )
                facts |= {
                    f"{side} side": own,
                    f"{side} in [{degree}]": inlet,
                    f"{side} out [{degree}]": outlet,
                    f"{side} mass flow{mass_unit}": mass,
                    f"{side} flow [{heat}/{step}]": x.duty / change
                    if change > 1e-6 and not phase
                    else None,
                    f"{side} change of phase": phase,
                    f"{side} split fraction": share,
                    f"{side} fouling [m2 {step}/{heat}]": fouling[own] or 0.0,
                }
            yield facts | {
                f"U, fouled [{u_unit(heat, degree)}]": x.u,
                f"LMTD [{step}]": mean_difference(x) if x.duty else None,
                "Ft": x.ft,
                "Type": unit.type,
                "Shells": unit.shells,
                "Area [m2]": area,
                "Where": where,
            }
