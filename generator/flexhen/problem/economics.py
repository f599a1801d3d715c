"""The cost law of each unit, and the data that cost needs."""

from typing import NamedTuple

from flexhen.errors import InputError
from flexhen.problem.case import Case, some_names
from flexhen.problem.network import Unit


class CostLaw(NamedTuple):
    """Money a year: the annual factor is already applied."""

    fixed: float
    coefficient: float
    exponent: float


AREA_ALONE = CostLaw(0.0, 1.0, 1.0)  # what is lowered where there is no [cost]


def cost_law(case: Case, kind: str, pair: tuple[str, str] | None = None) -> CostLaw | None:
    """The law for a "match", a "heater" or a "cooler", and for one pair. None without [cost]."""
    if case.cost is None:
        return None
    own = case.pair_costs.get(pair, ()) if pair else ()
    laws = [*own, {"heater": case.cost.heater, "cooler": case.cost.cooler}.get(kind), case.cost]
    fixed, coefficient, exponent = (
        next(value for law in laws if (value := getattr(law, key, None)) is not None)
        for key in CostLaw._fields
    )
    factor = case.cost.annual_factor
    return CostLaw(factor * fixed, factor * coefficient, exponent)


def law_of(case: Case, unit: Unit) -> CostLaw | None:
    return cost_law(case, case.kind(unit), unit.sides)


def pump_capital(case: Case, name: str, size: float) -> float:
    """Return the yearly capital cost of a heat pump of this size. One that is there costs none."""
    if not (case.cost and (pump := case.new_pumps.get(name))):
        return 0.0
    return case.cost.annual_factor * (pump.fixed + pump.per_duty * size)


def require_cost_data(case: Case) -> None:
    """Raise InputError, naming all that must be added before cost can be an objective."""
    sides = [*case.stream, *case.utility]
    missing = []
    if bare := [name for name in sides if case.side(name).h is None]:
        unit = f"{case.duty_unit}/m2/{case.unit_of('flexibility')}"
        missing.append(f"add h, the film coefficient in {unit}, to {some_names(bare)}")
    if free := [utility.name for utility in case.utilities if utility.price is None]:
        missing.append(
            f"add price, in money a year for each {case.duty_unit}, to {some_names(free)}"
        )
    if case.cost is None:
        missing.append(
            "add a [cost] table with fixed, coefficient and exponent: a unit costs "
            "fixed + coefficient * area ^ exponent a year"
        )
    if missing:
        raise InputError(
            f"{case.title}: cost is an objective, and its data are not all there:\n  "
            + "\n  ".join(missing)
        )
