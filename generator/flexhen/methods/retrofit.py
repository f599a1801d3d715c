"""A retrofit: the case that keeps an existing network."""

import contextlib
import math
from dataclasses import dataclass, replace

from flexhen.errors import InfeasibleError, InputError, suggest
from flexhen.methods.as_built import AsBuilt, as_built
from flexhen.methods.conflict import with_only
from flexhen.methods.rating import Rating, as_existing, rate
from flexhen.network.audit import structure_faults
from flexhen.network.design import Design
from flexhen.network.equipment import build_for
from flexhen.network.file import NetworkFile, with_room_for
from flexhen.network.layout import Layout
from flexhen.network.linear_program import Undecided
from flexhen.network.loading import area_at
from flexhen.network.operator import Operator
from flexhen.problem.case import AT_NOMINAL, Case, some_names
from flexhen.problem.declarations import Restriction
from flexhen.problem.hardware import is_ideal, resistance
from flexhen.problem.network import Network, Structure, Unit
from flexhen.problem.schema import EVERY_UNIT
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.proof.prove import greatest_flexibility

_OPEN = 0.05  # degrees: no design is closer than this


@dataclass(frozen=True)
class Scope:
    """The most new units, moves, and changes of any kind. None is as the defaults have it."""

    add: int | None = None
    move: int | None = None
    changes: int | None = None

    def check(self, has_network: bool) -> None:
        for flag, count in ((f"--{key}", x) for key, x in vars(self).items() if x is not None):
            if not has_network:
                raise InputError(f"{flag} needs the existing network; give it with --from")
            if count < 0:
                raise InputError(f"{flag}: give a whole number, from 0")

    def applied(self, case: Case) -> Case:
        # --add is the more specific wish, so it stands in for the file's own limit.
        limit = case.max_units if self.add is None else len(case.existing.units) + self.add
        moves = min((x for x in (self.move, self.changes) if x is not None), default=0)
        if self.add is not None:
            own = Restriction("--add", f"at most {self.add} new units")
            others = (x for x in case.restrictions if not x.is_on_units)
            case = replace(case, restrictions=(*others, own))
        return replace(case, max_units=limit, most_moves=moves, most_changes=self.changes)


def keeping(case: Case, network: Network, scope: Scope) -> Case:
    """The case in which the network's units stay."""
    existing = as_existing(network, network.areas)
    case = scope.applied(replace(with_room_for(case, network), existing=existing))
    case = case.with_pumps_of(existing)
    for fault in structure_faults(replace(case, rules=()), existing):
        raise InfeasibleError(
            f"{case.title}: the existing network breaks a rule: {fault}. Drop the rule."
        )
    return case


def with_caps(case: Case, file: NetworkFile) -> Case:
    """With the units that are frozen, and the most area that each may get.

    A unit's own limit holds over the problem's for its tag, and that over the one for all.
    """
    stated, existing = case.retrofit, case.existing
    units = {x.tag: unit for unit, x in file.network.exchangers.items() if x.tag}
    shares = dict(stated.max_added or {})
    usual = shares.pop(EVERY_UNIT, None)
    for key, tag in (*(("frozen", x) for x in stated.frozen), *(("max_added", x) for x in shares)):
        if tag not in units:
            mend = suggest(tag, units) if units else "give its units a tag"
            raise InputError(
                f"{case.title}: retrofit.{key}: no unit of the network has the tag {tag!r}; {mend}"
            )
    existing = existing.with_hardware("frozen", {units[tag]: True for tag in stated.frozen})
    caps = {} if usual is None else dict.fromkeys(existing.units, usual)
    caps |= {units[tag]: share for tag, share in shares.items()} | file.max_added
    caps |= {unit: 0.0 for unit, x in existing.exchangers.items() if x.frozen}
    most = {x: caps[x] * (existing[x].owned_area or 0.0) for x in existing.units if x in caps}
    return replace(case, existing=existing.with_hardware("max_added", most))


def with_todays_approaches(case: Case, built: AsBuilt) -> tuple[Case, list[str]]:
    """A unit that runs closer than dt_min today may stay as close. Also returns the notices."""
    closest: dict[Unit, float] = {}
    for run in built.periods:
        for unit in (
            x for x, duty in run.today.duties.items() if duty and x in case.existing.units
        ):
            least = built.network[unit].close_approaches.get(run.layout.case.period)
            if least is not None:
                closest[unit] = min(max(least, _OPEN), closest.get(unit, math.inf))
    if not closest:
        return case, []
    if _without_h(case) or case.averaged:
        why = "the average basis" if case.averaged else "a side that has no h"
        return case, [f"Today {built.close[0]}. With {why}, a retrofit holds every unit to dt_min."]
    close = {unit: {x.period: least for x in case.periods} for unit, least in closest.items()}
    names = [
        f"{case.existing.label(x)} at {case.amount('flexibility', round(y, 2))}"
        for x, y in closest.items()
    ]
    return replace(case, existing=case.existing.with_hardware("close_approaches", close)), [
        f"Closer than dt_min today, and allowed to stay so: {some_names(names)}."
    ]


def _without_h(case: Case) -> list[str]:
    return [side.name for side in case.every_side if side.h is None]


def check_sizing_data(case: Case) -> None:
    """Moves, and limits on changes or areas, are searched for with the areas."""
    subject = f"{case.title}: --move, --changes, max_added and frozen"
    if case.has_retrofit_limits and (bare := _without_h(case)):
        raise InputError(
            f"{subject} need the areas; add h, the film coefficient, to {some_names(bare)}"
        )
    if case.has_retrofit_limits and case.averaged:
        raise InputError(
            f'{subject} do not work with the average basis; use utility_basis = "nominal"'
        )


def without_rules(case: Case) -> Case:
    """Return the case for rating, in which a network that exists is taken as it is.

    Only the rules on its duties stay, since it may be run to keep those.
    """
    places = {rule.place for rule in case.rules if rule.is_declared or rule.is_physical}
    free = with_only(case, places)
    rules = tuple(rule for rule in free.rules if rule.is_of_one_point)
    return replace(free, rules=rules, existing=Network(), averaged=False)


def left_bypassed(built: AsBuilt) -> Structure:
    """The units that are bypassed today, where no duties keep dt_min with them in service."""
    idle = built.network.units.difference(*(run.today.duties for run in built.periods))
    unlimited = built.file.network.with_areas({})
    periods = (Layout(run.layout.case, unlimited.only(run.layout.units)) for run in built.periods)
    usable = (Operator(layout, at_nominal=True).run(AT_NOMINAL) for layout in periods)
    return idle if idle and None in usable else frozenset()


def with_todays_areas(case: Case, built: AsBuilt) -> tuple[Case, list[str]]:
    """A unit with no area given is taken to own what it needs today. Also returns the notices."""
    existing, today = case.existing, built.today.layouts(built.case)
    unknown = [
        unit
        for unit, x in existing.exchangers.items()
        if x.owned_area is None and resistance(case, x)
    ]
    builds = {x: build_for(case, existing[x], today, None) for x in existing.units}
    builds |= built.network.builds
    built, needs = (
        replace(built, network=built.network.with_builds(builds)),
        dict.fromkeys(unknown, 0.0),
    )
    for run in built.periods:
        layout = built.layout_with_idle_units(run, run.layout.case)
        for unit in needs.keys() & run.today.duties.keys():
            area = area_at(layout, unit, layout.network.duties, AT_NOMINAL) or 0.0
            needs[unit] = max(needs[unit], area if area < math.inf else 0.0)
    notices = [f"In the existing network, {fault}." for fault in built.faults]
    if unknown:
        notices.append(
            f"No area is given for {some_names([existing.label(unit) for unit in unknown])}. Each "
            "is taken to have just what it needs at the nominal point today."
        )
    existing = existing.with_hardware("owned_area", needs).with_builds(builds)
    return replace(case, existing=existing), notices


@dataclass(frozen=True)
class Existing:
    """A network that is there, and the case of its retrofit."""

    case: Case
    built: AsBuilt
    bypassed: Structure  # the units that the search leaves out
    notices: list[str]


def existing_plant(case: Case, file: NetworkFile, scope: Scope, free_stages: bool) -> Existing:
    """With `free_stages`, a search with the areas may take as many stages as it needs."""
    built = as_built(without_rules(with_room_for(case, file.network)), file)

    def without(bypassed: Structure) -> Existing:
        own, told = with_todays_areas(keeping(case, file.network.without(bypassed), scope), built)
        own, more = with_todays_approaches(with_caps(own, file), built)
        rules = tuple(rule.beside(file.network.only(bypassed)) for rule in own.rules)
        return Existing(replace(own, rules=rules), built, bypassed, [*told, *more])

    found = without(frozenset())
    check_sizing_data(found.case)
    if not (case.for_cost or found.case.needs_areas):  # the linear model has every unit in service
        return without(left_bypassed(built))
    return replace(found, case=replace(found.case, may_bypass=True, free_stages=free_stages))


def flexibility_with_areas(context: SearchContext, design: Design) -> float | None:
    """Of a finished design, rated as today's plant is. None if that is not found in time."""
    assert design.sizes
    case = context.case
    if not design.network.areas or (design.cost < math.inf and is_ideal(case, design.network)):
        return design.flexibility
    with (
        contextlib.suppress(OutOfTime, Undecided),
        context.clock.after_the_search(tuning.CONFIRM_SECONDS),
    ):
        found = min(greatest_flexibility(x, context.solver).degrees for x in design.layouts(case))
        return max(found, design.sizes.flexibility)
    return None


def rated_today(context: SearchContext, built: AsBuilt) -> Rating:
    """Rate today's plant, whatever time is left, and tell the search how it can run."""
    if not any(period.best.missed for period in built.periods):
        context.as_it_runs = [built.best.operations]
        if built.meets_targets and built.today.operations != built.best.operations:
            context.as_it_runs.append(built.today.operations)
    with context.clock.after_the_search(tuning.CONFIRM_SECONDS, needed=True):
        return rate(context.for_case(built.case), built)
