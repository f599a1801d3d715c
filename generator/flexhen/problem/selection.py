"""Resolve one case of a problem: fill in its defaults, and lay out its periods."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from flexhen.errors import InputError, suggest
from flexhen.problem.case import Case, Period, scale_for, some_names
from flexhen.problem.checks import faults
from flexhen.problem.curve import Curve, merged, recut
from flexhen.problem.declarations import restrictions_of, rules_of
from flexhen.problem.documents import refusal
from flexhen.problem.entries import (
    cop_of,
    duty_of,
    is_hot,
    mains_of_sections,
    section_names,
    segments_of,
    stream_in,
    utilities_and_pumps,
)
from flexhen.problem.following import held, with_linked_streams
from flexhen.problem.measures import KELVINS, tidy
from flexhen.problem.objectives import GOALS, LINEAR_GOALS
from flexhen.problem.schema import (
    MAX_STAGES,
    DesignEntry,
    EquipmentEntry,
    IntervalEntry,
    MatchCostEntry,
    PeriodEntry,
    Problem,
    RetrofitEntry,
    StreamChangeEntry,
    StreamEntry,
    UtilityEntry,
    design_of,
    without_contribution,
)
from flexhen.problem.side_names import SideNames
from flexhen.problem.sides import Main, Pump, Stream, Utility

PHASE_CHANGE_SPAN = 1.0  # K; a stream that changes less than this condenses or boils


def select(problem: Problem, name: str | None = None, floating: bool = False) -> Case:
    """Return one case of a problem. Raises InputError.

    With `floating`, a stream that follows another enters wherever that one leaves, as in a plant
    that is built. Otherwise the other is held at its target, as in a new design.
    """
    if found := list(faults(problem)):  # a Problem may have been built in Python, unchecked
        raise refusal(found, problem.as_document(), problem.name)
    if name is not None and name not in problem.cases:
        raise InputError(f"{problem.name}: unknown case {name!r}; {suggest(name, problem.cases)}")
    design = _with_a_sites_defaults(problem, design_of(problem, name))
    if design.dt_min is None and without_contribution(problem):
        raise InputError(f"{problem.name}: design.dt_min is set only in the cases; choose one")
    utilities = _utilities(problem, design)
    schedule = _schedule(with_linked_streams(problem, floating), design, utilities)
    if not floating:
        schedule = tuple(period._replace(streams=held(period.streams)) for period in schedule)
    longest_first = sorted(schedule, key=lambda period: -period.share)
    usual = {s.name: s for period in reversed(longest_first) for s in period.streams}
    streams = tuple(usual[entry.name] for entry in problem.streams if entry.name in usual)
    every = [stream for period in schedule for stream in period.streams]
    known = {*usual, *(utility.name for utility in utilities)}
    stated = (problem.cases[name].goals if name is not None else None) or problem.goals
    goals = {goal: getattr(stated, goal) for goal in GOALS if getattr(stated, goal, None)}
    drifts = any(s.uncertain for s in every) or any(u.uncertain for u in utilities)
    restrictions = restrictions_of(problem, name)
    hot_count = sum(stream.hot for stream in streams)
    stages = max(hot_count, len(streams) - hot_count)
    if design.utility_position == "any":  # room for a utility ahead of the matches
        stages += 2 if stages < 3 else 1
    return Case(
        problem=problem.name,
        name=name,
        streams=streams,
        utilities=utilities if schedule[1:] else schedule[0].utilities or utilities,
        stages=design.stages or min(MAX_STAGES, stages),
        max_units=design.max_units,
        band=design.load_band,
        vertex_dt_min=design.vertex_dt_min,
        averaged=design.utility_basis == "average",
        priced=design.utility_measure == "cost",
        forbidden=frozenset().union(*(x.forbidden for x in restrictions)),
        rules=rules_of(problem, name, known),
        restrictions=restrictions,
        held_outlets=() if floating else tuple(x.follows for x in problem.streams if x.follows),
        pair_costs=_pair_costs(problem),
        emissions_goal="emissions" in goals,
        goals=goals or {g: IntervalEntry() for g in LINEAR_GOALS if drifts or g != "flexibility"},
        cost=problem.cost,
        retrofit=problem.retrofit or RetrofitEntry(),
        equipment=problem.equipment or EquipmentEntry(),
        temperature_unit=problem.temperature_unit,
        duty_unit=problem.duty_unit,
        currency=problem.currency or "",
        flexibility_cap=min(
            filter(None, (_flexibility_cap(x.streams, utilities) for x in schedule)), default=0.0
        ),
        heat_scale=scale_for(max(stream.duty for stream in every)),
        in_stage=design.utility_position == "any",
        schedule=schedule if schedule[1:] else (),
        period=None if schedule[1:] else schedule[0].name or None,
    )


def as_stated(problem: Problem, name: str | None) -> dict[str, Stream]:
    """Return each stream as the problem states it, before any period changes it."""
    return select(problem.model_copy(update={"periods": {}}), name).stream


def _with_a_sites_defaults(problem: Problem, design: DesignEntry) -> DesignEntry:
    """Return the design with the defaults that mains and pumps call for, where it has no others."""
    defaults = {}
    if problem.heat_pumps or any(utility.kind == "main" for utility in problem.utilities):
        defaults["utility_position"] = "any"  # steam is raised at a stream's hot end
    if problem.heat_pumps and all(x.price is not None for x in utilities_and_pumps(problem)):
        defaults["utility_measure"] = "cost"  # a sum of heat would take its power to be free
    unstated = {key: x for key, x in defaults.items() if key not in design.model_fields_set}
    return design.model_copy(update=unstated)


def _utilities(problem: Problem, design: DesignEntry) -> tuple[Utility, ...]:
    """Return the utilities and the pumps, from the coldest. A pump stands where its sink does."""
    pumps = {
        x.name: Pump(cop_of(x, problem.temperature_unit), x.fixed, x.per_duty)
        for x in problem.heat_pumps or ()
    }
    mains = mains_of_sections(problem)
    listed = [
        _utility(x, design, pumps.get(x.name), mains.get(x.name))
        for x in utilities_and_pumps(problem)
    ]
    listed.sort(key=lambda x: (x.ends(heats=True), x.name))
    as_coolers = sorted(listed, key=lambda x: (x.ends(heats=False), x.name))
    grade = -1.0
    for utility in as_coolers:  # a pump's source goes between the utilities that it lies between
        at = listed.index(utility)
        grade = grade + 1 / (len(listed) + 1) if utility.pump else at
        if utility.pump:
            listed[at] = replace(utility, pump=utility.pump._replace(cooling_grade=grade))
    return tuple(listed)


def _pair_costs(problem: Problem) -> dict[tuple[str, str], tuple[MatchCostEntry, ...]]:
    """Return the entries of [[cost.matches]] for each pair. One for several comes later."""
    names, entries = SideNames(problem), (problem.cost and problem.cost.matches) or ()
    costs: dict[tuple[str, str], tuple[MatchCostEntry, ...]] = {}
    several = {*names.zones, *names.main_of.values()}
    for entry in sorted(entries, key=lambda x: (x.hot in several) + (x.cold in several)):
        for pair in sorted(names.pairs(entry)):
            costs[pair] = (*costs.get(pair, ()), entry)
    return costs


def _schedule(
    problem: Problem, design: DesignEntry, utilities: tuple[Utility, ...]
) -> tuple[Period, ...]:
    """With no periods, one that has no name. Utilities keep their usual order in every period."""
    whole = sum(period.share for period in problem.periods.values())
    degree, found = KELVINS[problem.temperature_unit], []
    for name, period in problem.periods.items():
        streams = [x for entry in problem.streams if (x := _during(period, entry, design, degree))]
        entries = {entry.name: entry for entry in utilities_and_pumps(problem, period)}
        own = (_utility(entries[x.name], design, x.pump, x.section_of) for x in utilities)
        changed = tuple(own) if period.utilities else ()
        found.append(Period(name, period.share / whole, tuple(streams), changed))
    usual = tuple(_stream(entry, design, degree) for entry in problem.streams)
    return tuple(found) or (Period("", 1.0, usual),)


def _during(
    period: PeriodEntry, usual: StreamEntry, design: DesignEntry, degree: float
) -> Stream | None:
    """One that enters further along its curve keeps the part ahead, for its inlet to drift on."""
    entry, change = stream_in(period, usual), period.streams.get(usual.name)
    if entry is None:
        return None
    inward = (entry.supply < usual.supply) if is_hot(usual) else (entry.supply > usual.supply)
    if not (usual.segments and inward and change and not change.segments):
        return replace(_stream(entry, design, degree), hot=is_hot(usual))
    only_the_target = {usual.name: StreamChangeEntry(target=entry.target)}
    whole = stream_in(PeriodEntry(share=1, streams=only_the_target), usual)
    assert whole
    flow = duty_of(entry) / sum(
        x.duty for x in recut(segments_of(usual), entry.supply, entry.target)
    )
    return _stream(whole, design, degree).at(entry.supply - usual.supply, flow)


def with_certain(case: Case, names: Sequence[str]) -> Case:
    """The case in which these inlets do not drift."""

    def steady(streams: tuple[Stream, ...]) -> tuple[Stream, ...]:
        return tuple(replace(s, up=0.0, down=0.0) if s.name in names else s for s in streams)

    caps = (_flexibility_cap(steady(period.streams), case.utilities) for period in case.periods)
    return replace(
        case,
        streams=steady(case.streams),
        schedule=tuple(x._replace(streams=steady(x.streams)) for x in case.schedule),
        flexibility_cap=min(filter(None, caps), default=0.0),
    )


def with_flows(case: Case, ranges: Mapping[str, tuple[float, float]]) -> Case:
    """The case in which only these flows drift."""

    def own(streams: tuple[Stream, ...]) -> tuple[Stream, ...]:
        return tuple(replace(s, flows=ranges.get(s.name, (1.0, 1.0))) for s in streams)

    schedule = tuple(period._replace(streams=own(period.streams)) for period in case.schedule)
    return replace(case, streams=own(case.streams), schedule=schedule)


def _flexibility_cap(streams: tuple[Stream, ...], utilities: tuple[Utility, ...]) -> float:
    """No inlet passes its own target. Inlets that only move away get the plant's range."""
    closing = [(s.reach, s.down if s.hot else s.up) for s in streams]
    caps = [span / rate for span, rate in closing if rate]
    sides: list[Stream | Utility] = [*streams, *utilities]
    fastest = max(max(s.up, s.down) for s in sides)
    if caps or not fastest:
        return tidy(min(caps, default=0.0))
    ends = [t for s in streams for t in (s.supply, s.target)]
    ends += [t for u in utilities if u.uncertain for t in (u.hot_end, u.cold_end)]
    return tidy((max(ends) - min(ends)) / fastest)


def notices(case: Case) -> list[str]:
    """Defaults that change the answer, and that the user may not expect."""
    found = []
    latent = [*dict.fromkeys(s.name for x in case.periods for s in x.streams if not s.cp)]
    if latent:
        names = some_names(latent)
        found.append(
            f"Taken as condensing or boiling, with a certain inlet: {names}. Each changes by less "
            f"than {PHASE_CHANGE_SPAN:g} K and would cap the plant's flexibility at that change."
        )
    if case.held_outlets:
        found.append(
            f"The outlet of {some_names([*dict.fromkeys(case.held_outlets)])} is held at its "
            "target, so that the stream which follows has a fixed inlet."
            + " Their flows are taken to move apart, which asks for more."
            * bool(case.flowing)
        )
    if not case.uncertain:
        found.append("No inlet is uncertain, so flexibility is reported as 0.")
    return found


def _fouled(h: float | None, fouling: float | None) -> float | None:
    return 1 / (1 / h + fouling) if h and fouling else h


def _stream(entry: StreamEntry, design: DesignEntry, degree: float) -> Stream:
    """The far end of a range of targets is taken as the target."""
    if not entry.segments:
        return _straight(entry, design, degree)
    segments = merged(segments_of(entry))
    duty, first = duty_of(entry), segments[0]
    whole = entry.model_copy(update={"segments": None, "duty": duty, "h": first.h})
    if len(segments) == 1:
        return _straight(whole, design, degree)
    if entry.deviation is None:  # by how it starts, as for a straight stream
        steady = _is_narrow(abs(first.supply - first.target), degree)
        whole = whole.model_copy(update={"deviation": float(not steady)})
    stream = _straight(whole, design, degree)
    segments = [x._replace(h=_fouled(x.h, entry.fouling)) for x in segments]
    curve, cp = Curve.of(segments), duty / abs(entry.supply - entry.target)
    if stream.target != entry.target:
        duty = sum(x.duty for x in recut(segments, entry.supply, stream.target))
    films = sum(x.duty / x.h for x in segments if x.h)
    h = sum(x.duty for x in segments) / films if films else None
    latent = _is_narrow(abs(segments[-1].supply - segments[-1].target), degree)
    return replace(stream, curve=curve, cp=cp, duty=duty, h=h, latent=latent)


def _is_narrow(span: float, degree: float) -> bool:
    return span * degree < PHASE_CHANGE_SPAN - 1e-9


def _straight(entry: StreamEntry, design: DesignEntry, degree: float) -> Stream:
    low, high = entry.target_range or (entry.target, entry.target)
    target = low if is_hot(entry) else high
    span = abs(entry.supply - entry.target)
    narrow = _is_narrow(span, degree)
    deviation = float(not narrow) if entry.deviation is None else entry.deviation
    up = deviation if entry.deviation_up is None else entry.deviation_up
    down = deviation if entry.deviation_down is None else entry.deviation_down
    duty, half = duty_of(entry), (design.dt_min or 0) / 2
    return Stream(
        name=entry.name,
        hot=is_hot(entry),
        supply=entry.supply,
        target=target,
        duty=duty if target == entry.target else duty * abs(entry.supply - target) / span,
        cp=0.0 if narrow and not (up or down) else entry.cp or duty / span,
        up=up,
        down=down,
        contribution=half if entry.dt_contribution is None else entry.dt_contribution,
        h=_fouled(entry.h, entry.fouling),
        split=entry.split,
        flows=entry.flow_range or design.flow_range or (1.0, 1.0),
        leeway=math.inf if entry.soft else high - low,
        latent=narrow,
        zone=entry.zone,
        follows=entry.follows,
        drop=entry.drop or 0.0,
    )


def _utility(
    entry: UtilityEntry, design: DesignEntry, pump: Pump | None, section_of: str | None
) -> Utility:
    half, cop = (design.dt_min or 0) / 2, pump.cop if pump else 1.0
    ends = (entry.supply, entry.supply if entry.target is None else entry.target)
    return Utility(
        name=entry.name,
        heats=entry.kind != "cold",
        cools=entry.kind != "hot",
        hot_end=max(ends),
        cold_end=min(ends),
        contribution=half if entry.dt_contribution is None else entry.dt_contribution,
        price=entry.price and entry.price / cop,
        h=_fouled(entry.h, entry.fouling),
        up=entry.deviation or 0.0,
        down=entry.deviation or 0.0,
        emissions=entry.emissions and entry.emissions / cop,
        main=Main(entry.max_export or 0.0, entry.credit or 0.0) if entry.kind == "main" else None,
        pump=pump,
        sections=section_names(entry),
        section_of=section_of,
    )
