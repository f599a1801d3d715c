"""Checks that span several keys of a problem. Each fault is a place and its mend."""

from collections.abc import Iterator

from flexhen.errors import suggest
from flexhen.problem.declarations import NO_EMISSIONS, rule_faults
from flexhen.problem.documents import Fault, Place
from flexhen.problem.entries import (
    duty_of,
    is_hot,
    mains_of_sections,
    segments_of,
    stream_in,
    utilities_and_pumps,
    utility_in,
)
from flexhen.problem.following import following_faults
from flexhen.problem.measures import ABSOLUTE_ZERO
from flexhen.problem.objectives import GOALS, maximised
from flexhen.problem.schema import (
    SHELL_1_2,
    DesignEntry,
    GoalsEntry,
    MatchEntry,
    Problem,
    StreamEntry,
    UtilityEntry,
    design_of,
    without_contribution,
)
from flexhen.problem.segment_checks import change_faults, segment_faults
from flexhen.problem.side_names import SideNames
from flexhen.problem.site import main_faults, site_faults

# Below this share of the largest duty, a stream is lost in any solver's tolerances.
SMALLEST_SHARE = 1e-7
_SIDES = ("streams", "utilities", "heat_pumps")
_ABSURD_AREA = 1e10  # m², to pass a stream's duty across one degree


def faults(problem: Problem) -> Iterator[Fault]:
    yield from _names_and_temperatures(problem)
    if found := list(site_faults(problem)):  # the other checks rely on these
        yield from found
        return
    largest = max(map(duty_of, problem.streams))
    for row, stream in enumerate(problem.streams):
        for place, text in _whole_stream(stream, largest):
            yield ("streams", row, *place), text
    for row, utility in enumerate(problem.utilities):
        for key, text in _utility(utility):
            yield ("utilities", row, key), text
    yield from _periods(problem, largest)
    yield from _seasonal_utilities(problem)
    yield from following_faults(problem)
    yield from _match_costs(problem)
    yield from _log(problem)
    for kind in ("enlarge", "move", "repipe", "split"):
        if getattr(problem.retrofit, kind, 0) and not problem.cost:
            yield ("retrofit", kind), "is a charge, and there is no [cost] table; add one"
    equipment = problem.equipment
    if equipment and "min_ft" in equipment.model_fields_set and equipment.type != SHELL_1_2:
        yield ("equipment", "min_ft"), f'is for 1-2 shells; add type = "{SHELL_1_2}", or remove it'
    yield from rule_faults(problem)
    yield from _goals(problem, problem.goals, ("goals",))
    yield from _design(problem, problem.design, ("design",))
    for name, case in problem.cases.items():
        yield from _goals(problem, case.goals, ("cases", name, "goals"))
        inherited = {text for _, text in _design(problem, problem.design, ())}
        for place, text in _design(problem, design_of(problem, name), ("cases", name, "design")):
            if text not in inherited:
                yield place, text


def _names_and_temperatures(problem: Problem) -> Iterator[Fault]:
    seen: set[str] = set()
    # A file that names no unit may well be in Celsius, and only differences matter.
    stated = "temperature_unit" in problem.model_fields_set
    zero = ABSOLUTE_ZERO[problem.temperature_unit if stated else "°F"]
    for table in _SIDES:
        for row, entry in enumerate(getattr(problem, table) or ()):
            if entry.name in seen:
                yield (table, row, "name"), f"duplicate name {entry.name!r}; give each its own"
            seen.add(entry.name)
            for key in ("supply", "target", "source", "sink"):
                if (getattr(entry, key, None) or 0) < zero:
                    yield (table, row, key), "is below absolute zero; check temperature_unit"


def _whole_stream(stream: StreamEntry, largest: float) -> list[Fault]:
    return list(segment_faults(stream)) or [
        ((key,), text)
        for key, text in (*_stream(stream, largest), *_leeway(stream), *_fouling(stream))
    ]


def _stream(stream: StreamEntry, largest: float) -> Iterator[tuple[str, str]]:
    if stream.cp is None and stream.duty is None and not stream.segments:
        yield "cp", "is missing; give cp or duty"
    elif stream.cp is not None and stream.duty is not None:
        yield "duty", "stands beside cp; give only one of the two"
    elif stream.supply == stream.target:
        if stream.duty is None or stream.kind is None:
            yield (
                "target",
                "equals supply; a stream that condenses or boils at one temperature needs duty in "
                'place of cp, and kind = "hot" or "cold"',
            )
        elif stream.deviation or stream.deviation_up or stream.deviation_down:
            yield "deviation", "must be 0 for a stream at one temperature; remove it"
    elif stream.kind and is_hot(stream) != (stream.supply > stream.target):
        yield "kind", f"is {stream.kind}, but supply and target say otherwise; mend one of them"
    elif duty_of(stream) < max(SMALLEST_SHARE * largest, 1e-12):
        yield (
            "segments" if stream.segments else "cp" if stream.cp else "duty",
            "is too small beside the largest stream to be solved; check its unit or leave it out",
        )


def _leeway(stream: StreamEntry) -> Iterator[tuple[str, str]]:
    if stream.target_range is None:
        return
    low, high = stream.target_range
    if stream.soft:
        yield "target_range", "stands beside soft; give only one of the two"
    elif low > high:
        yield "target_range", "is reversed; write the lower temperature first"
    elif not low <= stream.target <= high:
        yield "target_range", f"does not hold the target of {stream.target:g}; mend one of them"
    elif stream.supply == stream.target:
        yield "target_range", "needs a stream whose temperature changes; use soft = true"


def _fouling(side: StreamEntry | UtilityEntry) -> Iterator[tuple[str, str]]:
    films = [x.h for x in segments_of(side)] if isinstance(side, StreamEntry) else [side.h]
    if side.fouling and None in films:
        yield "fouling", "is added to 1/h, and there is no h; add one"


def _utility(utility: UtilityEntry) -> Iterator[tuple[str, str]]:
    rise = 0 if utility.target is None else utility.target - utility.supply
    if (utility.kind == "hot" and rise > 0) or (utility.kind == "cold" and rise < 0):
        yield (
            "target",
            f"a {utility.kind} utility cannot get {utility.kind.replace('hot', 'hott')}er as "
            "it works; swap supply and target, or change its kind",
        )
    yield from _fouling(utility)


def _seasonal_utilities(problem: Problem) -> Iterator[Fault]:
    utilities = {utility.name: utility for utility in utilities_and_pumps(problem)}
    pumps, mains = {pump.name for pump in problem.heat_pumps or ()}, mains_of_sections(problem)
    for title, period in problem.periods.items():
        for name, changes in period.utilities.items():
            place = ("periods", title, "utilities", name)
            if name not in utilities:
                yield place, f"is not a utility; {suggest(name, utilities)}"
            elif name in mains:
                yield place, f"is a section of {mains[name]}; change that main instead"
            elif changes.price is not None and utilities[name].price is None:
                yield (*place, "price"), f"overrides no price; give {name!r} its usual one too"
            elif name in pumps and changes.model_fields_set - {"price"}:
                yield place, "is a heat pump, of which a period can change only the price"
            elif not any(_utility(utilities[name])):
                changed = utility_in(period, utilities[name])
                for key, text in (*_utility(changed), *main_faults(changed)):
                    yield (*place, key), text


def _periods(problem: Problem, largest: float) -> Iterator[Fault]:
    streams = {stream.name: stream for stream in problem.streams}
    for title, period in problem.periods.items():
        changes = (period.streams.get(name) for name in streams)
        if all(change and 0 in (change.cp, change.duty) for change in changes):
            yield ("periods", title), "has every stream off; leave that time out of the shares"
        for name in period.streams:
            place = ("periods", title, "streams", name)
            if name not in streams:
                yield place, f"is not a stream; {suggest(name, streams)}"
            elif _whole_stream(streams[name], largest):
                continue
            elif found := list(change_faults(streams[name], period.streams[name])):
                yield from (((*place, *inner), text) for inner, text in found)
            elif changed := stream_in(period, streams[name]):
                kind = "hot" if is_hot(streams[name]) else "cold"
                if changed.supply != changed.target and (changed.supply > changed.target) != (
                    kind == "hot"
                ):
                    yield (
                        place,
                        f"is a {kind} stream, and here goes from {changed.supply:g} to "
                        f"{changed.target:g}; give the other kind a stream of its own, and switch "
                        "each off in turn with cp = 0",
                    )
                else:
                    changed = changed.model_copy(update={"kind": kind})
                    own = [((key,), text) for key, text in _stream(changed, largest)]
                    for inner, text in list(segment_faults(changed)) or own:
                        yield (*place, *inner), text


def _goals(problem: Problem, goals: GoalsEntry | None, place: Place) -> Iterator[Fault]:
    if goals and goals.emissions and all(x.emissions is None for x in utilities_and_pumps(problem)):
        yield (*place, "emissions"), NO_EMISSIONS
    for name in GOALS:
        interval = getattr(goals, name, None)
        earns = name in ("utility", "cost") and any(x.credit for x in problem.utilities)
        for end in ("best", "worst"):
            if (value := getattr(interval, end, None) or 0) < 0 and not earns:
                yield (*place, name, end), f"must be greater than or equal to 0, not {value:g}"
        if interval is None or interval.best is None or interval.worst is None:
            continue
        side = "above" if maximised(name) else "below"
        if interval.best == interval.worst:
            yield (*place, name), f"best equals worst; set best {side} worst"
        elif (interval.best > interval.worst) != maximised(name):
            yield (*place, name), f"best must be {side} worst; swap them"


def _design(problem: Problem, design: DesignEntry, place: Place) -> Iterator[Fault]:
    if design.dt_min is None:
        in_every_case = design is problem.design and problem.cases
        bare = without_contribution(problem)
        if in_every_case and all(c.design.dt_min is not None for c in problem.cases.values()):
            bare = []
        if bare:
            yield (
                (*place, "dt_min"),
                f"is missing, and {bare[0]!r} has no dt_contribution; add dt_min under [design]",
            )
    elif design.vertex_dt_min > design.dt_min:
        yield (*place, "vertex_dt_min"), "is above dt_min; lower it, or raise dt_min"
    ranges = [stream.flow_range or design.flow_range or (1, 1) for stream in problem.streams]
    if design.utility_basis == "average" and any(low < high for low, high in ranges):
        yield (*place, "utility_basis"), 'cannot be "average" with a flow range; use "nominal"'
    changes = [x for period in problem.periods.values() for x in period.streams.values()]
    bent = any(x.segments for x in problem.streams) or any(x.segments for x in changes)
    if design.utility_basis == "average" and bent:
        yield (*place, "utility_basis"), 'cannot be "average" with segments; use "nominal"'
    if design.utility_measure == "cost":
        for utility in utilities_and_pumps(problem):
            if utility.price is None:
                yield (*place, "utility_measure"), f"is cost, so give {utility.name!r} a price"
    yield from _matches(problem, design, place)


def _pair(names: SideNames, match: MatchEntry, place: Place) -> Iterator[Fault]:
    texts = {side: names.fault(side, getattr(match, side)) for side in ("hot", "cold")}
    yield from (((*place, side), text) for side, text in texts.items() if text)
    if not (any(texts.values()) or names.pairs(match)):
        yield place, "joins two utilities; name a process stream"


def _matches(problem: Problem, design: DesignEntry, place: Place) -> Iterator[Fault]:
    names = SideNames(problem)
    forbidden = {pair for match in design.forbidden for pair in names.pairs(match)}
    for key in ("forbidden", "required"):
        for row, match in enumerate(getattr(design, key)):
            yield from _pair(names, match, (*place, key, row))
            if key == "required" and {match.hot, match.cold}.intersection(names.zones):
                yield (*place, key, row), "names a zone; write a rule, as matched(A, B) >= 1"
            if key == "required" and (match.hot, match.cold) in forbidden:
                yield (*place, key, row), "is also forbidden; remove one of the two"


def _match_costs(problem: Problem) -> Iterator[Fault]:
    seen, names = set(), SideNames(problem)
    for row, match in enumerate((problem.cost and problem.cost.matches) or ()):
        place = ("cost", "matches", row)
        yield from _pair(names, match, place)
        if (match.hot, match.cold) in seen:
            yield place, "is listed twice; keep one"
        if (match.fixed, match.coefficient, match.exponent) == (None, None, None):
            yield place, "changes nothing; give fixed, coefficient or exponent"
        seen.add((match.hot, match.cold))


def _log(problem: Problem) -> Iterator[Fault]:
    """Yield each entry of [log] that names no side, or takes one column for two quantities."""
    if (log := problem.log) is None:
        return
    streams = [stream.name for stream in problem.streams]
    sides = [*streams, *(utility.name for utility in problem.utilities)]
    for name in (name for name in log.inlets if name not in sides):
        yield ("log", "inlets", name), f"is not a stream or a utility; {suggest(name, sides)}"
    for name, heading in log.flows.items():
        if name not in streams:
            yield ("log", "flows", name), f"is not a stream; {suggest(name, streams)}"
        elif heading in log.inlets.values():
            yield ("log", "flows", name), f"{heading!r} is an inlet too; name another column"


def unsizable(problem: Problem) -> Iterator[Fault]:
    """Yield each film coefficient or fouling that would call for an absurd area.

    Only a job that sizes or rates units refuses these, so such a file still opens.
    """
    largest = max(map(duty_of, problem.streams))
    for table in _SIDES:
        for row, entry in enumerate(getattr(problem, table) or ()):
            duty = duty_of(entry) if table == "streams" else largest
            films: dict[Place, float | None] = {("h",): entry.h}
            for at, segment in enumerate(getattr(entry, "segments", None) or ()):
                films["segments", at, "h"] = segment.h
            mend = f"a unit would need over {_ABSURD_AREA:g} m²; check it and its unit"
            for place, h in films.items():
                if h and duty / h > _ABSURD_AREA:
                    yield (table, row, *place), f"is so small that {mend}"
            if duty * (entry.fouling or 0.0) > _ABSURD_AREA:
                yield (table, row, "fouling"), f"is so large that {mend}"
