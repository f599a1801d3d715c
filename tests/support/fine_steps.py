"""Marches through each unit of a result in fine steps, from its JSON alone.

It shares no code with flexhen. It is given a duty for each unit, and says what area those need, how
close each unit comes, and whether every stream reaches its target.
"""

import math

import numpy as np

STEPS = 4000


def ft_of(hot_in, hot_out, cold_in, cold_out, shells):
    """By Bowman, Mueller and Nagle's P and R. 0 where the shells cannot do it."""
    if min(hot_in - hot_out, cold_out - cold_in) < 1e-7:
        return 1.0
    r, p = (hot_in - hot_out) / (cold_out - cold_in), (cold_out - cold_in) / (hot_in - cold_in)
    r += 2e-6 * (abs(r - 1) < 1e-6)
    each = ((1 - p * r) / (1 - p)) ** (1 / shells)
    p, root = (1 - each) / (r - each), math.hypot(r, 1)
    if p * (r + 1 + root) >= 2:
        return 0.0
    turns = math.log((2 - p * (r + 1 - root)) / (2 - p * (r + 1 + root)))
    return root / (r - 1) * math.log((1 - p) / (1 - p * r)) / turns


def _sections(main):
    count = main.get("in_series", 1)
    for at in range(count if count > 1 else 0):
        low, high = sorted([main["supply"], main["target"]])
        supply, target = (low + (high - low) * x / count for x in (at + 1, at))
        yield main | {"name": f"{main['name']}_{at + 1}", "supply": supply, "target": target}


def _temperatures(utility, heats):
    if "sink" in utility:
        return [utility["sink" if heats else "source"]] * 2
    return [utility["supply"], utility.get("target", utility["supply"])]


class Line:
    """A stream's temperature and 1/h against the heat that it has passed, at its usual flow."""

    def __init__(self, entry, change):
        parts = entry.get("segments") or [entry | change]
        if "segments" not in entry and ({"cp", "duty"} & change.keys()):
            parts = [{"target": parts[0]["target"]} | change]
        start = entry["supply"] if "segments" in entry else change.get("supply", entry["supply"])
        ends = [start, *(part["target"] for part in parts)]
        heats = [
            x.get("duty") or x.get("cp", 0) * abs(a - b) for x, a, b in zip(parts, ends, ends[1:])
        ]
        self.heats, self.ends = np.cumsum([0, *heats]), np.array(ends, float)
        self.films = [1 / x.get("h", entry.get("h", 1)) + entry.get("fouling", 0) for x in parts]
        self.way = -1 if entry.get("kind") == "hot" or ends[0] > ends[-1] else 1
        self.supply, self.scale = change.get("supply", entry["supply"]), 1
        if "segments" in entry and change.get("duty"):
            self.scale = change["duty"] / (self.heats[-1] - self.heat_at(self.supply))
        targets = entry.get("target_range", [])
        self.leaves = sorted(map(self.heat_at, targets)) or [self.heats[-1]] * 2
        self.leaves[0] = -math.inf if entry.get("soft") else self.leaves[0]

    def heat_at(self, temperature):
        at = np.searchsorted(self.way * self.ends[1:-1], self.way * temperature)
        if self.ends[at] == self.ends[at + 1]:
            return self.heats[at]
        share = (temperature - self.ends[at]) / (self.ends[at + 1] - self.ends[at])
        return self.heats[at] + share * (self.heats[at + 1] - self.heats[at])

    def along(self, heats):
        at = np.searchsorted(self.heats[1:-1], heats)
        share = (heats - self.heats[at]) / np.diff(self.heats)[at]
        return self.ends[at] + share * np.diff(self.ends)[at], np.array(self.films)[at]


class Plant:
    """One period of a result."""

    def __init__(self, result, period=None):
        source, self.held = result["source"], result["splits"] == "held"
        stated = source["periods"][period["name"]] if period else {}
        self.sizes, self.units = result["exchangers"], (period or result)["exchangers"]
        self.usual = {u["name"]: u for x in ("utilities", "heat_pumps") for u in source.get(x, [])}
        self.utilities = {
            name: u | stated.get("utilities", {}).get(name, {}) for name, u in self.usual.items()
        }
        for utilities in (self.usual, self.utilities):
            utilities |= {x["name"]: x for main in utilities.values() for x in _sections(main)}
        changes = {
            s["name"]: stated.get("streams", {}).get(s["name"], {}) for s in source["streams"]
        }
        self.lines = {
            s["name"]: Line(s, changes[s["name"]])
            for s in source["streams"]
            if 0 not in map(changes[s["name"]].get, ("cp", "duty"))
        }

    def _place(self, unit, name):
        way = -self.lines[name].way
        if unit["stage"]:
            return 0, way * unit["stage"]
        utility = self.usual[unit["cold" if way > 0 else "hot"]]
        return 1, -way * max(_temperatures(utility, heats=way < 0))

    def _side(self, at, side, shares, duties, shifts, flows):
        """Its temperatures and 1/h at these shares of the duty, from the hot end."""
        unit = self.units[at]
        name, shares = unit[side], shares if side == "hot" else 1 - shares
        if u := self.utilities.get(name):
            ends = sorted(_temperatures(u, side == "hot"), reverse=side == "hot")
            film = 1 / u.get("h", 1) + u.get("fouling", 0)
            return ends[0] + shifts.get(name, 0) + shares * (ends[1] - ends[0]), film
        line, place = self.lines[name], self._place(unit, name)
        own = [
            (self._place(x, name), duty) for x, duty in zip(self.units, duties) if x[side] == name
        ]
        before = sum(duty for where, duty in own if where < place)
        inside = sum(duty for where, duty in own if where == place)
        inside = duties[at] / unit[f"{side}_fraction"] if self.held else inside
        start = line.heat_at(line.supply + shifts.get(name, 0))
        return line.along(start + (before + shares * inside) / (line.scale * flows.get(name, 1)))

    def unit(self, at, duties, shifts, flows):
        """The area that it needs, its closest approach, and its Ft."""
        size, shares = self.sizes[at], np.linspace(0, 1, 2 * STEPS + 1)
        (hot, first), (cold, second) = (
            self._side(at, side, shares, duties, shifts, flows) for side in ("hot", "cold")
        )
        gaps = hot - cold
        if duties[at] < 1e-4 or gaps.min() <= 0:
            return 0.0 if duties[at] < 1e-4 else math.inf, gaps.min(), 1.0
        films = 1 / size["u"] if size.get("u_stated") else first + second
        area = duties[at] * np.mean((films / gaps)[1::2])
        in_shells = size.get("type") == "shell-1-2"
        ft = ft_of(hot[0], hot[-1], cold[-1], cold[0], size["shells"]) if in_shells else 1.0
        return area / ft if ft else math.inf, gaps.min(), ft

    def off_target(self, duties, shifts, flows):
        """The streams that do not leave where they should."""
        for name, line in self.lines.items():
            heat = sum(duty for x, duty in zip(self.units, duties) if name in (x["hot"], x["cold"]))
            end = line.heat_at(line.supply + shifts.get(name, 0))
            end += heat / (line.scale * flows.get(name, 1))
            slack = 1e-5 * line.heats[-1]
            if not line.leaves[0] - slack <= end <= line.leaves[1] + slack:
                yield name
