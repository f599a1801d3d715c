"""Random plants as they are piped, and a simulation of them that shares no code with flexhen."""

import math
import random


def _route(tags, chance, depth=0):
    """Some tags in series, with splits of any depth."""
    route = []
    while tags:
        count = (
            chance.randint(2, len(tags)) if tags[1:] and chance.random() < 0.5 - depth / 8 else 1
        )
        own, tags = tags[:count], tags[count:]
        if count == 1:
            route += own
            continue
        cut, share = chance.randint(1, count - 1), round(chance.uniform(0.25, 0.75), 2)
        branches = [_route(x, chance, depth + 1) for x in (own[:cut], own[cut:])]
        route.append({"branches": branches, "fractions": [share, 1 - share]})
    return route


def piped_plant(seed, follows=False):
    """A problem and its network, in which no match has a bypass."""
    chance = random.Random(f"piped {seed}")
    streams = [
        {"name": f"H{n}", "supply": chance.randint(300, 380), "target": 20, "h": 1} for n in (1, 2)
    ] + [{"name": f"C{n}", "supply": chance.randint(30, 80), "target": 400, "h": 1} for n in (1, 2)]
    for stream in streams:
        stream["cp"] = chance.randint(20, 60)
    if follows:
        streams[2] |= {"target": 150, "target_range": [streams[2]["supply"] + 0.5, 390]}
        streams[3] |= {"supply": 145, "follows": "C1", "drop": 5}
    pairs = [("H1", "C1"), ("H2", "C2")]
    pairs += [(f"H{chance.randint(1, 2)}", f"C{chance.randint(1, 2)}") for _ in range(4)]
    units = [
        {"tag": f"X{n}", "hot": hot, "cold": cold, "area": chance.randint(4, 14), "u": 0.4}
        for n, (hot, cold) in enumerate(pairs[: chance.randint(3, 6)], 1)
    ]
    units = [unit | {"u_clean": chance.choice([0.5, 0.6])} for unit in units]
    routes, trims = {}, []
    for name in (stream["name"] for stream in streams):
        tags = [x["tag"] for x in units if name in (x["hot"], x["cold"])]
        routes[name] = _route(chance.sample(tags, len(tags)), chance)
        if not (follows and name == "C1"):
            hot, cold = (name, "Brine") if name[0] == "H" else ("Furnace", name)
            trims.append({"tag": f"T-{name}", "hot": hot, "cold": cold})
            routes[name].append(f"T-{name}")
    problem = {
        "temperature_unit": "C",
        "streams": streams,
        "utilities": [
            {"name": "Furnace", "kind": "hot", "supply": 600, "h": 1, "price": 100},
            {"name": "Brine", "kind": "cold", "supply": 0, "target": 5, "h": 1, "price": 10},
        ],
        "design": {"dt_min": 10},
        "cost": {"fixed": 2000, "coefficient": 300, "exponent": 0.8},
    }
    return problem, {"bypass": False, "exchangers": units + trims, "routes": routes}


def simulate(problem, network, shifts=None, flows=None):
    """Each unit's duty and each side's two temperatures, by repeated passes along the routes."""
    units = {x["tag"]: x for x in network["exchangers"]}
    streams = {x["name"]: x for x in problem["streams"]}
    duties, sides, outlets = dict.fromkeys(units, 0.0), {}, {}

    def follow(name, route, temperature, cp):
        way = -1 if name[0] == "H" else 1
        for step in route:
            if isinstance(step, dict):
                parts = zip(step["branches"], step["fractions"])
                temperature = sum(y * follow(name, x, temperature, y * cp) for x, y in parts)
                continue
            if units[step].get("area") is None:
                duties[step] = way * cp * (streams[name]["target"] - temperature)
            sides[step, name] = temperature, temperature + way * duties[step] / cp, cp
            temperature = sides[step, name][1]
        return temperature

    for _ in range(300):
        for name, stream in streams.items():
            leader = stream.get("follows")
            inlet = outlets[leader] - stream["drop"] if leader else stream["supply"]
            cp = stream["cp"] * (flows or {}).get(leader or name, 1)
            inlet += (shifts or {}).get(name, 0)
            outlets[name] = follow(name, network["routes"][name], inlet, cp)
        for tag, unit in units.items():
            if unit.get("area") is not None:
                (hot, _, one), (cold, _, other) = (sides[tag, unit[x]] for x in ("hot", "cold"))
                least, ratio = min(one, other), min(one, other) / max(one, other) * (1 - 1e-9)
                decay = math.exp(-unit["u"] * unit["area"] / least * (1 - ratio))
                duty = (1 - decay) / (1 - ratio * decay) * least * (hot - cold)
                duties[tag] += 0.7 * (duty - duties[tag])
    return duties, sides


def as_a_list(problem, network):
    """The text of a plant's exact list of exchangers."""
    duties, sides = simulate(problem, network)
    rows = [
        "Tag,Hot stream,Hot in (°C),Hot out (°C),Cold stream,Cold in (°C),Cold out (°C),Duty (kW)"
    ]
    bought = {"Furnace": (600, 600), "Brine": (0, 5)}
    for unit in network["exchangers"]:
        cells = [unit["tag"]]
        for name in (unit["hot"], unit["cold"]):
            cells += [
                name,
                *(f"{x:.4f}" for x in (bought.get(name) or sides[unit["tag"], name])[:2]),
            ]
        rows.append(",".join([*cells, f"{duties[unit['tag']]:.4f}"]))
    return "\n".join(rows) + "\n"
