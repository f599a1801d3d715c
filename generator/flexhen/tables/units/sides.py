"""The streams and utilities that a list of exchangers names."""

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from flexhen.errors import suggest
from flexhen.problem.measures import tidy
from flexhen.tables.entries import UTILITY_NAME, gives_heat
from flexhen.tables.units.rows import Listed, Passage

Keys = dict[str, Any]
_ENDS_THAT_MEET = ("inlet", "outlet"), ("outlet", "inlet")
_ROUGH = 0.3  # of a change of temperature that is worked out from a measured duty
_ALSO_UTILITY = re.compile(
    r"(ambient )?air( cooler| fin)?$|(sea|river|tower|chilled|tempered) ?water|water$|brine|glycol"
    r"|.*(furnace|fired|fuel|flue gas|electric|thermal oil)",
    re.IGNORECASE,
)


@dataclass(eq=False)
class Side:
    """A process stream, and its passages in the order listed."""

    keys: Keys  # its row of the problem. Only the name, if no table states it
    hot: bool
    passages: list[Passage] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.keys["name"])

    @property
    def stated(self) -> bool:
        return "supply" in self.keys

    @property
    def way(self) -> int:
        """The sign of its change of temperature."""
        return -1 if self.hot else 1


def sides_of(
    units: Sequence[Listed],
    streams: list[Keys],
    utilities: list[Keys],
    same: float,
    notes: list[str],
) -> list[Side]:
    """The process streams. Utilities that no table has are added to `utilities`.

    Temperatures within `same` of each other are one. Each passage gets its side's usual spelling.
    """
    by_name: dict[tuple[str, bool], list[Passage]] = {}
    for unit in units:
        for passage, hot in zip(unit.sides, (True, False)):
            by_name.setdefault((_plain(passage.name), hot), []).append(passage)
    known = {_plain(x["name"]): x for x in (*streams, *utilities)}
    found, bought = [], set[Passage]()
    for (name, hot), passages in by_name.items():
        keys, first = known.get(name), passages[0]
        if keys and keys.get("kind") not in ("both", "main") and gives_heat(keys) != hot:
            side = "hot" if hot else "cold"
            raise first.fault(
                "", f"{first.name} is on the {side} side, and its table says otherwise"
            )
        if any(keys is x for x in utilities) or (not keys and _is_utility(passages, same)):
            _as_utilities(passages, hot, keys, utilities, same, notes)
            bought |= {*passages}
            continue
        if streams and not keys:
            names = [x["name"] for x in (*streams, *utilities)]
            raise first.fault("", f"{first.name!r} is in no table; {suggest(first.name, names)}")
        both = not keys and (name, not hot) in by_name
        keys = keys or {"name": first.name + (" (cooled)" if hot else " (heated)") * both}
        found.append(Side(keys, hot, passages))
        for passage in passages:
            passage.name = keys["name"]
    for unit in (unit for unit in units if {*unit.sides} <= bought):
        raise unit.fault("cold", f"{unit.label} joins two utilities; rename the process stream")
    return found


def _plain(name: str) -> str:
    """The same for every way that one name is typed."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def _is_utility(passages: Sequence[Passage], same: float) -> bool:
    """By its name, unless it goes on from one unit into the next, as only a process stream does."""
    named = UTILITY_NAME.match(passages[0].name) or _ALSO_UTILITY.match(passages[0].name)
    return bool(named) and not any(
        abs(one.change or 0) > same
        and other.inlet is not None
        and abs((one.outlet or 0) - other.inlet) <= same
        for one, other in itertools.permutations(passages, 2)
    )


def _as_utilities(
    passages: Sequence[Passage],
    hot: bool,
    stated: Keys | None,
    utilities: list[Keys],
    same: float,
    notes: list[str],
) -> None:
    """One for each pair of temperatures that its units have."""
    levels = [stated] if stated else []
    for passage in sorted(passages, key=lambda x: (x.inlet is None, x.outlet is None)):
        level = next((x for x in levels if _fits(passage, x, hot, same)), None)
        if level is None and passage.inlet is None:
            raise passage.fault("in", f"the temperature of {passage.name} is missing; fill it in")
        if level is None:
            ends = {
                "supply": passage.inlet,
                "target": passage.inlet if passage.outlet is None else passage.outlet,
            }
            name = passage.name
            if levels or any(x["name"] == name for x in utilities):
                name += f" ({' to '.join(f'{x:g}' for x in dict.fromkeys(ends.values()))})"
                notes.append(f"{passage.unit.label} has temperatures of its own, as {name!r}.")
            else:
                notes.append(
                    f"{name} is taken as a utility, by its name. If it is a process stream, "
                    "rename it. For its price, give a table with --utilities."
                )
            level = (stated or {}) | {"name": name, "kind": "hot" if hot else "cold"} | ends
            levels.append(level)
            utilities.append(level)
        passage.name = level["name"]


def _fits(passage: Passage, utility: Keys, hot: bool, same: float) -> bool:
    supply: float = utility["supply"]
    ends = sorted((supply, float(utility.get("target", supply))), reverse=hot)
    pairs = zip((passage.inlet, passage.outlet), ends)
    return all(own is None or abs(own - usual) <= same for own, usual in pairs)


def heat_capacity(side: Side) -> float | None:
    """From its table, or else from its units that have a duty and two temperatures.

    None also for a stream at one temperature.
    """
    if side.stated:
        span = abs(side.keys["supply"] - side.keys["target"])
        if "segments" in side.keys:
            return None
        return side.keys.get("cp") or (side.keys["duty"] / span if span else None)
    inlets = [x.inlet for x in side.passages]
    whole = [x for x in side.passages if x.change and x.unit.duty and inlets.count(x.inlet) == 1]
    span = sum(abs(x.change or 0) for x in whole)
    return sum(x.unit.duty or 0 for x in whole) / span if span else None


def fill_in(sides: Sequence[Side]) -> None:
    """Any two of a passage's inlet, outlet and duty give the third, where it is not a branch."""
    for _ in sides:
        for side, cp in ((side, heat_capacity(side)) for side in sides):
            for x in side.passages if cp else ():
                assert cp
                if x.inlet is not None and sum(x.inlet == y.inlet for y in side.passages) > 1:
                    continue
                rise = None if x.unit.duty is None else side.way * x.unit.duty / cp
                if x.change is not None and rise is None:
                    x.unit.duty = tidy(cp * abs(x.change))
                elif rise is not None and x.inlet is not None and x.outlet is None:
                    x.outlet = tidy(x.inlet + rise)
                elif rise is not None and x.outlet is not None and x.inlet is None:
                    x.inlet = tidy(x.outlet - rise)


def join_filled_in(sides: Sequence[Side], blank: Collection[tuple[Passage, str]]) -> None:
    """Give each end that was `blank` the neighbour's reading that it is nearly worked out to be.

    In a test run, the duties are too rough to give a temperature.
    """
    for side in sides:
        for x, (end, other) in itertools.product(side.passages, _ENDS_THAT_MEET):
            if (x, end) not in blank or not x.change:
                continue
            read = [getattr(y, other) for y in side.passages if (y, other) not in blank and y != x]
            nearest = min(read, key=lambda y: abs(y - getattr(x, end)), default=math.inf)
            if abs(nearest - getattr(x, end)) < _ROUGH * abs(x.change):
                setattr(x, end, nearest)
