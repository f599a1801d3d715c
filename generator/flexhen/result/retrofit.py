"""What a retrofit changes: before and after, its investment, saving and payback."""

import math

from flexhen.methods.rating import Rating
from flexhen.methods.retrofit import Scope
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.network import Structure
from flexhen.result.benefit import against_today
from flexhen.result.changes import listed_changes
from flexhen.result.rating import missed_targets, rated_units
from flexhen.result.record import Built, Exchanger, Load, PlantState, Record, Retrofit, tags
from flexhen.result.rounding import maybe, rounded
from flexhen.result.utilities import yearly_use

_LESS = 0.01, 0.1  # of a flexibility, and degrees: a loss below both together is no news
_NO_AREA = 1e-5  # of what is owned: no more than the margins against rounding


def add_retrofit(
    after: Record,
    design: Design,
    case: Case,
    today: Rating,
    bypassed: Structure,
    flexibility: float | None,
    scope: Scope,
) -> None:
    """Complete a result, which has this `flexibility` with its areas.

    The search left out the `bypassed` units, which stay so.
    """
    idle = _still_bypassed(today, bypassed - {x.unit for x in after.exchangers})
    after.exchangers += idle
    after.units += len(idle)
    for period in after.periods or ():
        period.exchangers += [Load.model_validate(vars(x)) for x in idle]
    if today.built.meets_targets and today.running.flexibility < 0:
        after.notices.append("Today the plant does not serve the whole range of its flows.")
    listed = listed_changes(case, design, after)
    unchanged = all(map(_is_unchanged, after.exchangers)) and all(
        x.kind == "enlarge" for x in listed
    )
    after.retrofit = found = _retrofit_of(case, today, after, unchanged)
    assert found.before
    found.network = today.built.file.document
    found.limits = {flag: x for flag, x in vars(scope).items() if x is not None}
    found.changes, found.after.flexibility_with_areas = listed, maybe(flexibility)
    names = dict(zip((x.unit for x in after.exchangers), tags(after.exchangers)))
    found.before.exchangers = [
        Load.model_validate(
            vars(x) | {"tag": names.get(design.network.moved.get(x.unit, x.unit), x.tag)}
        )
        for x in rated_units(today)
    ]
    after.benefit = against_today(found, found.before.utility)
    was = found.before.flexibility
    if flexibility is not None and flexibility < was * (1 - _LESS[0]) - _LESS[1]:
        today_has, then = (math.floor(10 * max(0.0, x) + 1e-3) / 10 for x in (was, flexibility))
        found.alert = (
            f"This retrofit leaves the plant less flexible: {case.amount('flexibility', then)} "
            f"where it has {case.amount('flexibility', today_has)} today. To keep that, give "
            f"--flexibility {max(0.0, math.floor(10 * was) / 10):g}."
        )
        after.notices.insert(0, found.alert)


def _retrofit_of(case: Case, today: Rating, after: Record, unchanged: bool) -> Retrofit:
    areas = [x.area_added if x.existing else x.area_needed for x in after.exchangers]
    capital = after.annual_cost.capital if after.annual_cost else None
    investment = None if capital is None or case.cost is None else capital / case.cost.annual_factor
    before = PlantState(
        utility=yearly_use(case, today.running),
        flexibility=rounded(max(0.0, today.running.flexibility)),
        units=len(today.running.duties),
        missed_targets=missed_targets(today.built) or None,
    )
    saving = running = payback = None
    if before.utility.cost is not None and after.utility.cost is not None:
        saving = before.utility.cost - after.utility.cost
        running = before.utility.cost - (yearly_use(case, today.built.best).cost or 0.0)
        # With nothing bought, all that has changed is the setting of bypasses and splits.
        running = max(0.0, running, saving if unchanged else 0.0)
        if investment is not None and saving - running > 1e-6 * (investment + before.utility.cost):
            payback = rounded(investment / (saving - running))
        running = running if running > 1e-6 * before.utility.cost else 0.0
    return Retrofit(
        before=before,
        after=PlantState(utility=after.utility, flexibility=after.flexibility, units=after.units),
        new_units=sum(not x.existing for x in after.exchangers),
        added_area=None if None in areas else rounded(sum(area or 0.0 for area in areas)),
        investment=maybe(investment),
        saving=maybe(saving),
        payback=payback,
        running_saving=maybe(running),
    )


def _is_unchanged(unit: Exchanger) -> bool:
    known = unit.area_added is not None
    return unit.existing and known and (unit.area_added or 0) <= _NO_AREA * (unit.area_owned or 0)


def _still_bypassed(today: Rating, units: Structure) -> list[Exchanger]:
    return [
        Exchanger(
            **{key: getattr(x, key) for key in Built.model_fields},
            lmtd=0, area=0, area_needed=x.area, cost=0, existing=True, area_owned=x.area,
            area_added=0, control="bypass" if x.stage else "utility",
        )
        for x in rated_units(today)
        if x.unit in units
    ]  # fmt: skip
