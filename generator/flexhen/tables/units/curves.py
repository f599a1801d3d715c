"""The streams that a list of exchangers implies: their curves, and which follows which."""

import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from flexhen.network.heat_transfer import lmtd
from flexhen.network.least_squares import least_squares
from flexhen.problem.case import some_names
from flexhen.problem.measures import tidy
from flexhen.tables.units.piping import Branches, Piping, outlet_of, passages_along
from flexhen.tables.units.sides import Side

# The spreads below are in K, and are scaled by `same`, which is 1 K in the list's degrees.
_DUTY_NOISE = 0.05
_RISE_NOISE = 1.4  # of the difference of two temperatures
_USUAL_SLOPE = 0.0015  # per K: how fast a liquid's cp grows, give or take as much again
_SEGMENT = 60.0  # the longest straight part of a fitted curve
_DROPS = (-1.0, 15.0)  # from an outlet to the inlet of the stream that follows it
_FLOATS = 30.0  # by which an outlet that is followed may move
_LIKE_FLOWS = 1.5  # the greatest ratio of the two streams' cp


def state_stream(side: Side, piping: Piping, ends: Sequence[float], same: float) -> bool:
    """Give a stream its keys, from the temperature after each step. Return whether it is curved."""
    duties = [sum(x.unit.duty or 0.0 for x, _ in passages_along([step])) for step in piping]
    first = next(passages_along(piping))[0]
    supply, target, duty = first.inlet or 0.0, float(f"{ends[-1]:.6g}"), tidy(sum(duties))
    if not duty:
        raise first.unit.fault("duty", f"{side.name} has no duty at all; remove its rows")
    straight = (supply + (target - supply) * x / duty for x in itertools.accumulate(duties))
    is_curved = any(abs(x - end) > same for x, end in zip(straight, ends))
    parts = [{"target": float(f"{x:.6g}"), "duty": tidy(y)} for x, y in zip(ends, duties) if y]
    side.keys["supply"] = supply
    side.keys |= {"segments": parts} if is_curved else {"target": target, "duty": duty}
    if supply == target:
        side.keys["kind"] = "hot" if side.hot else "cold"
    return is_curved


def fit_curves(pipings: Mapping[Side, Piping], same: float) -> None:
    """Give the streams of a test run the cp that fits its readings, as a line in temperature.

    The fractions of their splits are fitted too. A stream that changes phase is left as it is.
    """
    sides = [x for x in pipings if all(abs(y.change or 0) > same for y in x.passages)]
    along = {side: list(passages_along(pipings[side])) for side in sides}
    units = list({x.unit: None for side in sides for x in side.passages if x.unit.duty})
    splits = list({x: None for found in along.values() for _, within in found for x, _ in within})
    branches = [(x, at) for x in splits for at in range(len(x.routes))]
    ends = {x: (x.keys["supply"], outlet_of(pipings[x][-1])) for x in sides}
    # Each unknown is 0 where the readings are taken as they are, with one cp.
    names: list[Any] = [*units, *branches, *itertools.product(sides, ("cp", "slope"))]

    def cp(values: Mapping[Any, float], side: Side, temperature: float) -> float:
        mean: float = sum(x.unit.duty or 0.0 for x in side.passages) / abs(
            ends[side][1] - ends[side][0]
        )
        rise = (temperature - sum(ends[side]) / 2) / same
        return mean * (1 + values[side, "cp"]) * max(0.1, 1 + values[side, "slope"] * rise / 100)

    def fractions(values: Mapping[Any, float], split: Branches) -> list[float]:
        flows = [x * math.exp(values[split, at]) for at, x in enumerate(split.fractions)]
        return [x * sum(split.fractions) / sum(flows) for x in flows]

    def residuals(listed: Sequence[float]) -> list[float]:
        values = dict(zip(names, listed))
        found = [values[x] / _DUTY_NOISE for x in units] + [values[x] for x in branches]
        for side in sides:
            found.append(values[side, "slope"] / 100 / _USUAL_SLOPE - 1)
            for x, within in along[side]:
                flow = cp(values, side, (x.inlet or 0) + (x.change or 0) / 2)
                flow *= math.prod(fractions(values, split)[at] for split, at in within)
                duty = (x.unit.duty or 0.0) * (1 + values.get(x.unit, 0.0))
                found.append((duty / flow - abs(x.change or 0)) / (_RISE_NOISE * same))
        return found

    if not sides:
        return
    values = dict(zip(names, least_squares(residuals, [0.0] * len(names)).values))
    for split in splits:
        split.fractions = fractions(values, split)
    for side in sides:
        supply, target = ends[side][0], outlet_of(pipings[side][-1])
        count = math.ceil(abs(target - supply) / (_SEGMENT * same))
        step = (target - supply) / count
        parts = [
            {
                "target": round(supply + (at + 1) * step, 2),
                "cp": float(f"{cp(values, side, supply + (at + 0.5) * step):.5g}"),
            }
            for at in range(count)
        ]
        for key in ("target", "duty", "segments"):
            side.keys.pop(key, None)
        side.keys |= {"segments": parts} if parts[1:] else parts[0]


def film_coefficients(sides: Sequence[Side], notes: list[str]) -> None:
    """Give each stream an h for new units: twice the mean U that its units have in the test run."""
    for side in sides:
        found = []
        for unit in (x.unit for x in side.passages):
            hot, cold = unit.sides
            ends = (hot.inlet, cold.outlet), (hot.outlet, cold.inlet)
            apart = [high - low for high, low in ends if high is not None and low is not None]
            if unit.duty and unit.area and len(apart) == 2 and min(apart) > 0:
                found.append(unit.duty / unit.area / lmtd(*apart))
        side.keys |= {"h": float(f"{2 * sum(found) / len(found):.2g}")} if found else {}
    if any("h" in side.keys for side in sides):
        notes.append("For new units, a stream's h is taken as twice the mean U of its units today.")


def link_streams(
    pipings: Mapping[Side, Piping], utilities: Collection[str], same: float, notes: list[str]
) -> None:
    """Let each stream follow the one that it evidently goes on from, as after a desalter.

    That one has a word of its name and about its flow, and ends in no heater or cooler, just above
    its inlet.
    """

    def outlet(side: Side) -> float:
        return float(side.keys.get("segments", [side.keys])[-1]["target"])

    def flow(side: Side) -> float:
        span: float = abs(outlet(side) - side.keys["supply"])
        return sum(x.unit.duty or 0.0 for x in side.passages) / span

    def leads(one: Side, other: Side) -> bool:
        words = [set(re.findall(r"[^\W\d]{3,}", x.name.casefold())) for x in (one, other)]
        return (
            one.hot == other.hot
            and bool(words[0] & words[1] - {"hot", "cold", "stream"})
            and not any(y.name in utilities for x in one.passages for y in x.unit.sides)
            and _DROPS[0] <= (outlet(one) - other.keys["supply"]) / same <= _DROPS[1]
            and one.way * (other.keys["supply"] - one.keys["supply"]) > 0
            and 1 / _LIKE_FLOWS < flow(one) / flow(other) < _LIKE_FLOWS
        )

    sides = [x for x in pipings if all(abs(y.change or 0) > same for y in x.passages)]
    pairs, links = [x for x in itertools.permutations(sides, 2) if leads(*x)], []
    for one, other in pairs:
        if sum(x is one or y is other for x, y in pairs) == 1:
            other.keys |= {
                "follows": one.name,
                "drop": round(outlet(one) - other.keys["supply"], 2),
            }
            reach = min(_FLOATS * same, abs(outlet(one) - one.keys["supply"]) / 2)
            one.keys["target_range"] = [round(outlet(one) + x, 1) for x in (-reach, reach)]
            links.append(f"{other.name} follows {one.name}")
    if links:
        notes.append(
            f"By their names, temperatures and flows, {some_names(links)}. Each outlet that is "
            "followed floats within its target_range; check that, or remove follows and drop."
        )
