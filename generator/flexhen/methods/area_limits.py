"""Upper bounds on the cost model's areas, for a global solver. None cuts off an optimum."""

import math

from flexhen.algebra.expressions import Parameter
from flexhen.model.data import possible_units
from flexhen.model.synthesis import Model
from flexhen.problem.case import Case
from flexhen.problem.economics import law_of
from flexhen.problem.hardware import least_approach
from flexhen.problem.network import Exchanger, Unit
from flexhen.problem.rules import OF_AREAS
from flexhen.problem.schema import MAX_SHELLS, SHELL_1_2, EquipmentEntry
from flexhen.problem.sides import Stream
from flexhen.targeting.utilities import cost_without_recovery

_OPEN = 1e-6  # degrees: the least approach that the model allows


def known_cost(model: Model, flexibility: float) -> float:
    """Of a network that the model allows: its start, or else utilities alone. Infinite if none."""
    case, start = model.case, model.objectives["cost"].start
    if start is not None:
        return float(getattr(start, "value", math.inf))
    ruled = (
        model.formulation.in_service
        or case.band
        or case.rules
        or case.is_retrofit
        or case.max_units
    )
    if ruled or case.equipment != EquipmentEntry():
        return math.inf
    return cost_without_recovery(case, model.formulation.vertices, flexibility) or math.inf


def limit_areas(model: Model, most_cost: float) -> bool:
    """No network that matters costs more than `most_cost`. False if some area has no bound."""
    assert model.costs
    case, drifts = model.case, bool(model.formulation.vertices)
    units, found = [*possible_units(case), *case.existing.units], True
    for kind in (kind for kind in model.kinds if kind.name in model.costs.area):
        limits = {
            x.sides: min(_affordable(case, x, most_cost), _useful(case, x, drifts))
            for x in units
            if model.kind_of(x) is kind
        }
        if math.inf in limits.values():
            found = False
            continue
        rounded = {pair: float(f"{1.01 * area:.3g}") for pair, area in limits.items()}
        text = f"greatest area worth buying for a {kind.title}"
        most = Parameter(f"area{kind.suffix}_max", text, kind.over[:2], rounded)
        area = model.costs.area[kind.name]
        area.upper = most(*kind.over[:2]) + area.lower if area.lower else None
    return found


def _affordable(case: Case, unit: Unit, most_cost: float) -> float:
    """The area that would cost that much by itself, in the cheapest number of shells."""
    law = law_of(case, unit)
    if not (law and law.coefficient):
        return math.inf
    shells = MAX_SHELLS if law.exponent > 1 and case.equipment.counts_shells else 1
    return shells * float((most_cost / law.coefficient / shells) ** (1 / law.exponent))


def _useful(case: Case, unit: Unit, drifts: bool) -> float:
    """The area that carries the pair's greatest duty across the least approach."""
    equipment = case.equipment
    in_shells = SHELL_1_2 in {equipment.type, *(x.type for x in case.existing.builds.values())}
    most = MAX_SHELLS * (equipment.max_area or math.inf)
    if in_shells and (drifts or case.is_retrofit):  # Ft has no floor there
        return most
    if any(rule.needs(unit, OF_AREAS) for rule in case.rules):  # more than it needs may help
        return most
    needs = [equipment.min_area]
    for period in (x for x in case.loosest.periods if x.has_sides_of(unit)):
        sides = [period.side(name) for name in unit.sides]
        duty = min(_most_duty(period, x, drifts) for x in sides if isinstance(x, Stream))
        films = [[x.h for x in s.whole_curve] if isinstance(s, Stream) else [s.h] for s in sides]
        resistance = sum(max(1 / (h or math.inf) for h in own) for own in films)
        existing = (x for x in case.existing.exchangers.values() if x.unit.sides == unit.sides)
        resistance = max([resistance, *(1 / x.u for x in existing if x.u)])
        least = (
            0.0 if case.existing.runs_close else least_approach(period, Exchanger(unit), not drifts)
        )
        needs.append(resistance * duty / max(least, _OPEN) / (equipment.min_ft if in_shells else 1))
    return min(most, max(needs))


def _most_duty(period: Case, stream: Stream, drifts: bool) -> float:
    farthest = period.flexibility_cap * (stream.up if stream.hot else -stream.down)
    return stream.at(farthest, stream.flows[1]).duty if drifts else stream.duty
