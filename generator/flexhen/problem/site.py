"""A site's caps, steam mains and heat pumps: the faults in their entries, and their rules."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from flexhen.errors import suggest
from flexhen.problem.documents import Fault, Place, place_text
from flexhen.problem.entries import carnot_cop, cop_of, is_hot, section_names
from flexhen.problem.rules import Quantity, Rule, Term, physical_rule
from flexhen.problem.schema import HeatPumpEntry, Problem, UtilityEntry


def _duties(names: Iterable[str], heating: float, cooling: float) -> list[Term]:
    """Return the terms with these rates on some utilities' heaters and on their coolers."""
    own = frozenset(names)
    terms = Term(Quantity.DUTY, heating, hot=own), Term(Quantity.DUTY, cooling, cold=own)
    return [term for term in terms if term.rate]


def _cap(problem: Problem, place: Place, name: str, terms: list[Term], most: float) -> Rule:
    text = f"the max_duty of {name}, {most:g} {problem.duty_unit}"
    rule = physical_rule(f"max_duty {name}", text, terms, -math.inf, most)
    return replace(rule, place=place_text((*place, "max_duty")), cap_of=name)


def _in_series(problem: Problem, main: UtilityEntry) -> Iterator[Rule]:
    """Yield the rules that in each zone the same flow passes every section of a main.

    The sections are equal in degrees, so their duties are equal too.
    """
    groups: dict[tuple[str | None, bool], set[str]] = {}
    for stream in problem.streams:
        groups.setdefault((stream.zone, is_hot(stream)), set()).add(stream.name)
    pairs = itertools.pairwise(section_names(main))
    for (first, second), ((zone, hot), streams) in itertools.product(pairs, groups.items()):
        terms = [
            Term(Quantity.DUTY, rate, *(frozenset(streams), frozenset([name]))[:: 1 if hot else -1])
            for name, rate in ((first, 1.0), (second, -1.0))
        ]
        units, place = "coolers" if hot else "heaters", f" in {zone}" if zone else ""
        text = f"the same flow through the {units} on {first} and {second}{place}"
        yield physical_rule(f"series {second} {units}{place}", text, terms, 0.0, 0.0)


def site_rules(problem: Problem) -> Iterator[Rule]:
    """Yield each cap, the balance of each main and each pump, and the flows of units in series."""
    for row, utility in enumerate(problem.utilities):
        name, on_coolers = utility.name, {"hot": 0, "main": -1}.get(utility.kind, 1)
        bought = _duties([name, *section_names(utility)], float(utility.kind != "cold"), on_coolers)
        if utility.max_duty is not None:
            yield _cap(problem, ("utilities", row), name, bought, utility.max_duty)
        if utility.kind == "main":
            least = -(utility.max_export or 0.0)
            yield physical_rule(f"main {name}", f"the balance of {name}", bought, least, math.inf)
            yield from _in_series(problem, utility)
    for row, pump in enumerate(problem.heat_pumps or ()):
        name, from_the_source = pump.name, 1 - 1 / cop_of(pump, problem.temperature_unit)
        terms = _duties([name], -from_the_source, 1.0)
        yield physical_rule(f"pump {name}", f"the balance of {name}", terms, 0.0, 0.0)
        if pump.max_duty is not None:
            yield _cap(problem, ("heat_pumps", row), name, _duties([name], 1.0, 0.0), pump.max_duty)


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
        for text in _series_faults(utility, sides | zones.keys()):
            yield ("utilities", row, "in_series"), text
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


def _series_faults(utility: UtilityEntry, taken: set[str]) -> Iterator[str]:
    if utility.in_series is None:
        return
    if utility.kind != "main":
        yield 'is for a main; set kind = "main", or remove it'
    elif utility.target in (None, utility.supply):
        yield "needs a range of temperature; give the main a target, or remove it"
    elif utility.deviation and section_names(utility):
        yield "cannot yet stand beside deviation; remove one of the two"
    for name in (name for name in section_names(utility) if name in taken):
        yield f"names a section {name!r}, and that name is in use; rename the other"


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
