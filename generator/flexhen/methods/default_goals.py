"""The design rules and goals that `import` writes: those that an engineer would start from."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from flexhen.errors import InfeasibleError
from flexhen.methods.temperatures import check_temperatures
from flexhen.model.data import possible_units
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.problem.case import Case, some_names
from flexhen.problem.file import parse_problem
from flexhen.problem.measures import KELVINS, tidy
from flexhen.problem.selection import select
from flexhen.problem.sides import Stream
from flexhen.problem.stages import stagewise_network
from flexhen.problem.tariffs import bill, in_money
from flexhen.search.proof.vertex_search import usual_vertices
from flexhen.targeting.bounds import bounds_of
from flexhen.targeting.cascade import problem_table
from flexhen.targeting.corners import can_be_served
from flexhen.targeting.least_heat import utility_range
from flexhen.targeting.levels import duties_of, level_targets
from flexhen.targeting.utilities import utilities_alone

USUAL_FLEXIBILITY = 5.0  # K
# A small plant needs a stage more than the default to reach its targets; a large one gains little.
USUAL_STAGES = 4
_MOST_VERTEX_APPROACH = 5.0  # K
_LATENT_SPAN = 2.0  # K; up to twice this and a half, a large cp or the name must say so too
_LATENT_NAME = re.compile(r"cond|boil|\breb|evap|vap|steam|flash", re.IGNORECASE)
# The utility goal ends where this share of the heat that can be recovered is lost. The units goal
# is so wide that the compromise loses about a tenth of that.
_WORST_LOSS = 0.5
_UNITS_WIDTH = 10


@dataclass(frozen=True)
class Defaults:
    document: dict[str, Any]
    notes: list[str]


def with_defaults(
    document: dict[str, Any], source: str, flexibility: float | None, segments: Sequence[str]
) -> Defaults:
    """`flexibility` is in the problem's degrees. `segments` have no inlet of their own."""
    notes: list[str] = []
    case = select(parse_problem(document, source))
    degree = KELVINS[case.temperature_unit]
    stated = {x["name"] for x in document["streams"] if "deviation" in x}
    latent = [s.name for s in case.streams if s.name not in stated and _looks_latent(case, s)]
    certain = [*latent, *(name for name in segments if name not in {*stated, *latent})]
    if latent:
        notes.append(
            f"These look as if they condense or boil, and get deviation = 0: {some_names(latent)}."
        )
    if certain[len(latent) :]:
        names = some_names(certain[len(latent) :])
        notes.append(f"These go on from the row before, and get deviation = 0: {names}.")
    streams = [x | {"deviation": 0} if x["name"] in certain else x for x in document["streams"]]
    document = document | {"streams": streams, "design": _design(case, document["design"], degree)}
    case = select(parse_problem(document, source))
    try:
        if case.utilities:
            check_temperatures(case, possible_units(case))
    except InfeasibleError as error:
        reason = str(error).removeprefix(f"{case.title}: ")
        notes.append(f"This plant has no network yet: {reason} Or lower the approach.")
    goals = {"utility": _utility_goal(case)}
    asked = USUAL_FLEXIBILITY / degree if flexibility is None else flexibility
    if case.uncertain and asked:
        goals["flexibility"] = _flexibility_goal(case, tidy(asked), notes)
    goals["units"] = _units_goal(case)
    return Defaults(document | {"goals": goals}, notes)


def _looks_latent(case: Case, stream: Stream) -> bool:
    span = stream.span * KELVINS[case.temperature_unit]
    usual = statistics.median([s.cp for s in case.streams if s.span > stream.span] or [math.inf])
    telling = stream.cp > 10 * usual or _LATENT_NAME.search(stream.name)
    return span <= _LATENT_SPAN or bool(span <= 2.5 * _LATENT_SPAN and telling)


def _design(case: Case, design: dict[str, Any], degree: float) -> dict[str, Any]:
    levels = max(sum(u.heats for u in case.utilities), sum(u.cools for u in case.utilities))
    added: dict[str, Any] = {
        "stages": min(USUAL_STAGES, max(len(case.hot), len(case.cold)) + 1 + (levels > 1))
    }
    half = statistics.median(stream.contribution for stream in case.streams)
    half = min(half, design.get("dt_min", math.inf), _MOST_VERTEX_APPROACH / degree)
    added |= {"vertex_dt_min": float(f"{half:.2g}")} if half else {}
    prices = [utility.price for utility in case.utilities]
    added |= {"utility_measure": "cost"} if None not in prices and any(prices) else {}
    added |= {"utility_position": "any"} if levels > 1 else {}
    matches = {key: design[key] for key in ("forbidden", "required") if key in design}
    return {key: design[key] for key in design if key not in matches} | added | matches


def _utility_goal(case: Case) -> dict[str, float]:
    case, has_forbidden = replace(case, forbidden=frozenset()), bool(case.forbidden)
    best, most = utility_range(case)
    if case.priced:
        costs = [_level_cost(case, x) for x in (case.stream, *map(_names, (case.hot, case.cold)))]
        if None in costs:
            return {}
        best, most = costs[0] or 0.0, sum(cost or 0.0 for cost in costs[1:])
    elif has_forbidden:
        most += (most - best) * (1 / _WORST_LOSS - 1)  # the target may be far out of reach
    worst = best + _WORST_LOSS * (most - best)
    return (
        {"best": float(f"{best:.6g}"), "worst": float(f"{worst:.6g}")}
        if worst > 1.001 * best
        else {}
    )


def _names(streams: Sequence[Stream]) -> set[str]:
    return {stream.name for stream in streams}


def _level_cost(case: Case, names: Any) -> float | None:
    """Of some streams by themselves, over the year."""
    total = 0.0
    for period in (x for x in case.part(names).periods if x.streams):
        levels = level_targets(period)
        if levels is None:
            return None
        total += period.share * bill(period, in_money, duties_of(levels))
    return total


def _flexibility_goal(case: Case, asked: float, notes: list[str]) -> dict[str, float]:
    """Required in full, where utilities alone show that some network has it."""
    limits = [
        (s.reach / rate, f"the inlet of {s.name} reaches its own target")
        for period in case.periods
        for s in period.streams
        if (rate := s.down if s.hot else s.up)
    ]
    topology = utilities_alone(case)
    for period, units in zip(case.periods, topology or ()):
        operator = Operator(Layout(period, stagewise_network(period, units)))
        edges = (
            operator.boundary(period.shifts(v, 1.0), 2 * asked) for v in usual_vertices(period)
        )
        limits += [(edge.distance, edge.limits[0]) for edge in edges if edge and edge.limits]
    if topology is None and case.utilities:
        limits.append((_most_by_the_cascade(case, 2 * asked), "the utilities no longer suffice"))
    most, reason = min(limits, key=lambda limit: limit[0], default=(math.inf, ""))
    if most < asked * (1 - 1e-9):
        asked = float(f"{0.9 * most:.2g}")
        notes.append(
            f"The flexibility asked for is {case.amount('flexibility', asked)}, since at "
            f"{case.amount('flexibility', most)} {reason}. If that inlet is certain, give it "
            "deviation = 0 and ask for more."
        )
    return {"best": asked, "worst": tidy(0.998 * asked) if topology and not case.required else 0}


def _most_by_the_cascade(case: Case, most: float) -> float:
    def holds(delta: float) -> bool:
        return all(
            can_be_served(period, period.point(vertex, delta))
            for period in case.periods
            for vertex in usual_vertices(period)
        )

    low, high = 0.0, min(most, case.flexibility_cap * (1 - 1e-9))
    if not holds(0.0) or holds(high):
        return most
    for _ in range(10):
        low, high = ((low + high) / 2, high) if holds((low + high) / 2) else (low, (low + high) / 2)
    return low


def _units_goal(case: Case) -> dict[str, float]:
    fewest = bounds_of(case).flexible_units or 1
    at_target = max(problem_table(period).units_at_target for period in case.periods)
    further = max(0, at_target - fewest) + len(case.streams) * len(case.periods) ** 0.5 / 4 + 1
    return {"best": fewest, "worst": fewest + round(_UNITS_WIDTH * further)}
