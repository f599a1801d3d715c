"""Several operating periods: a copy of the superstructure for each, and one plant that they share.

A unit is either in service in a period or bypassed for all of it. Only one in service keeps its
approaches there, so each period has binaries of its own.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from flexhen.algebra.expressions import (
    Copy,
    Equation,
    Expr,
    Set,
    SumOfCopies,
    Symbol,
    symbols_of,
)
from flexhen.model.data import in_every_stage, possible_units
from flexhen.model.formulation import Form, Formulation
from flexhen.model.variables import Variables

Item = TypeVar("Item", bound=Set | Symbol | Equation)


def of_the_plant(formulation: Formulation) -> Formulation:
    """With several periods, the plant's possible units are listed: those of any period."""
    case = formulation.case
    if not case.schedule or formulation.candidates is not None:
        return formulation
    candidates = in_every_stage(case, possible_units(case))
    if formulation.form is Form.COST:  # where an existing unit may stay closer than dt_min
        candidates |= case.existing.units
    return replace(formulation, candidates=candidates)


def of_a_period(formulation: Formulation, at: int) -> Formulation:
    period, limits = formulation.case.periods[at], formulation.limits
    return replace(
        formulation,
        case=period,
        limits=replace(limits, utility_max=limits.utility_max / period.share),
        held=formulation.held[at : at + 1],
        candidates=formulation.in_service[at] if formulation.in_service else None,
    )


def mark(period: Variables, equations: Sequence[Equation]) -> None:
    """Mark some equations, and all that is a period's own in them, as that period's copies."""
    held = [x for kind in period.kinds for x in (kind.subset, kind.binary, kind.load)]
    every = symbols_of(equations, [*held, period.utilities.weight])  # the totals use these
    for item in (*(x for x in every if x.place >= period.first_own), *equations):
        as_its_copy(period, item)


def as_its_copy(period: Variables, item: Item) -> Item:
    """Mark one thing as a period's copy, with a name of its own, and return it."""
    p, name = period.sets.p, period.case.period or ""
    if p.labels:
        item.copy = Copy(item.name, p, name)
        item.name += f"_p{p.labels.index(name) + 1}"
    return item


def by_share(periods: Sequence[Variables], of: Callable[[Variables], Expr]) -> Expr:
    """The mean over the year."""
    if len(periods) == 1:
        return of(periods[0])
    p, share = periods[0].sets.p, periods[0].sets.share
    return SumOfCopies(p, [share(name) * of(period) for name, period in zip(p.labels, periods)])


# fmt: off
def service(plant: Variables, periods: Sequence[Variables]) -> Iterator[Equation]:
    for place, kind in enumerate(plant.kinds):
        copies = [period.kinds[place] for period in periods]
        for period, own in zip(periods, copies):
            yield as_its_copy(period, Equation(f"{kind.name}_in_service",
                f"only a {kind.title} that exists is in service", kind.over,
                own.exists <= kind.exists, own.possible))
        used = SumOfCopies(plant.sets.p, [own.exists.where(own.possible) for own in copies])
        yield Equation(f"{kind.name}_used", f"a {kind.title} is in service in some period",
            kind.over, kind.exists <= used, kind.possible)
