"""Pinch targets by the problem table. No solver is needed."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from flexhen.problem.case import Case
from flexhen.problem.envelope import Positions
from flexhen.problem.measures import tidy
from flexhen.problem.sides import Stream, pieces_of

Curve = list[tuple[float, float]]  # (temperature, heat), from the hot end down


@dataclass(frozen=True)
class ProblemTable:
    hot: float
    cold: float
    pinches: list[float]  # shifted temperatures
    cascade: Curve  # the grand composite curve
    units: int
    units_at_target: int


def accumulate(loads: Iterable[tuple[float, float, float]]) -> Curve:
    """Running total of heats spread over (low, high). Heat at one temperature is a step."""
    slopes: dict[float, float] = defaultdict(float)
    steps: dict[float, float] = defaultdict(float)
    for low, high, heat in loads:
        if high > low:
            slopes[high] += heat / (high - low)
            slopes[low] -= heat / (high - low)
        else:
            steps[high] += heat
    curve: Curve = []
    heat = slope = 0.0
    for temperature in sorted({*slopes, *steps}, reverse=True):
        heat += slope * (curve[-1][0] - temperature) if curve else 0.0
        curve.append((temperature, heat))
        if temperature in steps:
            heat += steps[temperature]
            curve.append((temperature, heat))
        slope += slopes.get(temperature, 0.0)
    return curve


def _surplus(streams: Iterable[Stream]) -> Curve:
    return accumulate(
        (*s.shifted, s.duty if s.hot else -s.duty) for s in pieces_of(streams) if s.duty > 0
    )


def settled(case: Case) -> Case:
    """One period with a fixed target for each stream that has leeway: that of the least utility."""
    return replace(case, streams=_settled(case.streams)) if case.has_leeway else case


@functools.lru_cache(maxsize=64)
def _settled(streams: tuple[Stream, ...]) -> tuple[Stream, ...]:
    """Heating is least with all the heat that hot streams have, and the least that cold ones need.

    Each stream in turn then gives up as much of the cooling as it can without more heating.
    """
    most = {s.name: min(s.spare, s.duty) for s in streams}
    left = {s.name: 0.0 if s.hot else most[s.name] for s in streams}

    def heating(**changed: float) -> float:
        curve = _surplus(s.leaving((left | changed)[s.name]) for s in streams)
        return -min((heat for _, heat in curve), default=0.0)

    # Shifted temperatures are rounded, which moves the heating by this much either way.
    enough = heating() + 2e-9 * sum(x.duty / x.span for x in pieces_of(streams) if x.span > 1e-3)
    enough += 1e-13 * sum(stream.duty for stream in streams)
    for stream in (stream for stream in streams if stream.leeway):
        good, bad = left[stream.name], most[stream.name] - left[stream.name]
        for step in range(50):
            trial = (good + bad) / 2 if step else bad
            good, bad = (trial, bad) if heating(**{stream.name: trial}) <= enough else (good, trial)
        left[stream.name] = good if good in (0.0, most[stream.name]) else float(f"{good:.8g}")
    # One with nothing to exchange stays as a trace, so that it can still be drawn and named.
    return tuple(s.leaving(min(left[s.name], s.duty * (1 - 1e-12))) for s in streams)


@functools.lru_cache(maxsize=64)  # a rating asks for it at every unit
def _cascade(streams: tuple[Stream, ...]) -> tuple[tuple[float, float], ...]:
    surplus = _surplus(streams)
    noise = 1e-9 * sum(stream.duty for stream in streams)
    deficit = -min(heat for _, heat in surplus)
    return tuple((t, tidy(q + deficit) if q + deficit > noise else 0.0) for t, q in surplus)


def problem_table(case: Case) -> ProblemTable:
    case = settled(case)
    cascade = list(_cascade(case.streams))
    hot, cold = cascade[0][1], cascade[-1][1]
    pinches = sorted({t for t, heat in cascade[1:-1] if heat == 0}, reverse=True)
    return ProblemTable(
        hot=hot,
        cold=cold,
        pinches=pinches,
        cascade=cascade,
        units=len(case.streams) + (hot > 0) + (cold > 0) - 1,
        units_at_target=_units_between_pinches(case, cascade),
    )


def _units_between_pinches(case: Case, cascade: Curve) -> int:
    """Euler's rule, streams and utilities less one, in each region that no heat leaves."""
    last = len(cascade) - 1
    cuts = sorted({0, last, *(at for at, (_, heat) in enumerate(cascade) if heat == 0)})
    ranges = [[piece.shifted for piece in stream.pieces] for stream in case.streams]
    count = 0
    for first, final in itertools.pairwise(cuts):
        levels = [temperature for temperature, _ in cascade[first : final + 1]]
        steps = {a for a, b in itertools.pairwise(levels) if a == b}
        present = sum(
            any(
                low in steps if low == high else low < levels[0] and high > levels[-1]
                for low, high in own
            )
            for own in ranges
        )
        count += max(0, present + (cascade[first][1] > 0) + (cascade[final][1] > 0) - 1)
    return count


def heat_across_the_pinch(case: Case, hot: str, cold: str, duty: float, ends: Positions) -> float:
    """What one unit adds to the heating beyond its target. `ends` are hot in and out, then cold.

    That is a match's heat from above the pinch to below it, a heater's below it, and a cooler's
    above it. A plant with no pinch is divided at the end of its cascade that needs no utility.
    """
    cascade = _cascade(settled(case).streams)
    at = next(at for at, (_, heat) in enumerate(cascade) if heat == 0)
    pinch = cascade[at][0]
    boils_above = at > 0 and cascade[at - 1][0] == pinch  # a phase change at the pinch itself

    def above(name: str, first: float, second: float) -> float:
        stream = case.stream[name]
        shift = stream.contribution * stream.way
        low, high = first + shift, second + shift
        if stream.curve:
            level = stream.curve.position(pinch - shift, highest=not boils_above)
            low, high = (pinch + position - level for position in (first, second))
        if high - low < 1e-9:
            return duty * (boils_above if abs(high - pinch) < 1e-9 else high > pinch)
        return duty * min(1.0, max(0.0, (high - pinch) / (high - low)))

    given = above(hot, ends[1], ends[0]) if hot in case.stream else duty
    return given - (above(cold, ends[2], ends[3]) if cold in case.stream else 0.0)
