"""A site's caps, steam mains and heat pumps: the faults in their entries, and their rules."""

import math
from collections.abc import Iterator
from dataclasses import replace

from flexhen.errors import suggest
from flexhen.problem.documents import Fault, Place, place_text
from flexhen.problem.entries import carnot_cop, cop_of
from flexhen.problem.rules import Quantity, Rule, Term, physical_rule
from flexhen.problem.schema import HeatPumpEntry, Problem, UtilityEntry


def _duties(name: str, heating: float, cooling: float) -> list[Term]:
    """Return the terms with these rates on a utility's heaters and on its coolers."""
    own = frozenset([name])
    terms = Term(Quantity.DUTY, heating, hot=own), Term(Quantity.DUTY, cooling, cold=own)
    return [term for term in terms if term.rate]


def _cap(problem: Problem, place: Place, name: str, terms: list[Term], most: float) -> Rule:
    text = f"the max_duty of {name}, {most:g} {problem.duty_unit}"
    rule = physical_rule(f"max_duty {name}", text, terms, -math.inf, most)
    return replace(rule, place=place_text((*place, "max_duty")), cap_of=name)


def site_rules(problem: Problem) -> Iterator[Rule]:
    """Yield each cap, and the balance of each main and each pump."""
    for row, utility in enumerate(problem.utilities):
        name, on_coolers = utility.name, {"hot": 0, "main": -1}.get(utility.kind, 1)
        bought = _duties(name, float(utility.kind != "cold"), on_coolers)
        if utility.max_duty is not None:
            yield _cap(problem, ("utilities", row), name, bought, utility.max_duty)
        if utility.kind == "main":
            least = -(utility.max_export or 0.0)
            yield physical_rule(f"main {name}", f"the balance of {name}", bought, least, math.inf)
    for row, pump in enumerate(problem.heat_pumps or ()):
        name, from_the_source = pump.name, 1 - 1 / cop_of(pump, problem.temperature_unit)
        terms = _duties(name, -from_the_source, 1.0)
        yield physical_rule(f"pump {name}", f"the balance of {name}", terms, 0.0, 0.0)
        if pump.max_duty is not None:
            yield _cap(problem, ("heat_pumps", row), name, _duties(name, 1.0, 0.0), pump.max_duty)


def site_faults(problem: Problem) -> Iterator[Fault]:
    """Yield each fault in the zones, the mains and the pumps."""
    pumps = problem.heat_pumps or ()
    sides = {x.name for table in (problem.streams, problem.utilities, pumps) for x in table}
    zones = {stream.zone: row for row, stream in enumerate(problem.streams) if stream.zone}
    for zone in sorted(sides & zones.keys()):
        yield ("streams", zones[zone], "zone"), f"{zone!r} also names a side; rename one of the two"
    designs = {("design",): problem.design}
    every = designs | {("cases", name, "design"): x.design for name, x in problem.cases.items()}
    for place, design in every.items():
        if design.between_zones == "utilities" and not zones:
            yield (*place, "between_zones"), "needs zones; give the streams a zone, or remove it"
    for row, utility in enumerate(problem.utilities):
        yield from ((("utilities", row, key), text) for key, text in main_faults(utility))
    for row, pump in enumerate(pumps):
        if pump.zone and pump.zone not in zones:
            text = f"no stream is in a zone {pump.zone!r}; {suggest(pump.zone, zones)}"
            yield ("heat_pumps", row, "zone"), text
        yield from ((("heat_pumps", row, key), text) for key, text in _pump_faults(problem, pump))


def main_faults(utility: UtilityEntry) -> Iterator[tuple[str, str]]:
    """Yield each fault in what a utility says of selling steam, with its key."""
    for key in ("max_export", "credit"):
        if getattr(utility, key) is not None and utility.kind != "main":
            yield key, 'is for a steam main; set kind = "main", or remove it'
            return
    if utility.credit and utility.price is None:
        yield "credit", "needs a price too; add one"
    elif (utility.credit or 0.0) > (utility.price or 0.0):
        yield (
            "credit",
            f"is above the price of {utility.price:g}, and would pay for waste; lower it",
        )
    elif utility.credit and utility.max_export is None:
        yield "credit", "has no effect, since nothing may be sold; add max_export"


def _pump_faults(problem: Problem, pump: HeatPumpEntry) -> Iterator[tuple[str, str]]:
    for key in ("fixed", "per_duty"):
        if getattr(pump, key) and not problem.cost:
            yield key, "is capital, and there is no [cost] table; add one"
    if pump.fouling and not pump.h:
        yield "fouling", "is added to 1/h, and there is no h; add one"
    if pump.sink <= pump.source:
        yield "sink", f"is not above the source of {pump.source:g}; swap the two"
        return
    if (pump.cop is None) == (pump.efficiency is None):
        yield "cop", "give either cop or efficiency, and not both"
        return
    unit, key = problem.temperature_unit, "cop" if pump.cop else "efficiency"
    cop, most = cop_of(pump, unit), carnot_cop(pump, unit)
    if cop <= 1:
        yield key, f"gives a COP of {cop:.3g}, and a pump needs one above 1; raise it"
    elif cop > most * (1 + 1e-9):
        limit = f"Carnot's {most:.3g} between these temperatures in {unit}"
        yield key, f"gives a COP of {cop:.3g}, which is above {limit}; lower it"
