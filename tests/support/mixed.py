"""Small plants with any mix of features, each with a job to do."""

import random
import re

import flexhen
from support.problems import stream, utility

FEATURES = ("boiling", "shells", "flows", "periods", "soft", "rules", "site", "retrofit")


def mixed_plant(seed, features):
    """A problem that utilities alone can serve, and the arguments of `solve` for it."""
    chance = random.Random(f"mixed {seed}")
    streams = []
    for name in chance.choice([["H1", "H2", "C1"], ["H1", "C1", "C2"], ["H1", "H2", "C1", "C2"]]):
        low = chance.randrange(90, 180) if name[0] == "H" else chance.randrange(40, 130)
        ends = [low, low + chance.randrange(50, 110)][:: -1 if name[0] == "H" else 1]
        streams.append(stream(name, *ends, chance.randrange(4, 26), h=chance.choice([0.5, 1, 2])))
    problem = {
        "temperature_unit": "C",
        "streams": streams,
        "utilities": [
            utility("HP", "hot", 320, h=4, price=120, emissions=2),
            utility("CW", "cold", 15, 25, h=1.5, price=10),
        ],
        "design": {"dt_min": 10, "vertex_dt_min": chance.choice([2, 5])},
        "cost": {
            "fixed": chance.choice([2000, 8000]),
            "coefficient": 600,
            "exponent": chance.choice([0.7, 1]),
            "annual_factor": 0.25,
        },
    }
    job = {"minimize": chance.choice(["cost", "cost", "utility"])}
    job["flexibility"] = chance.choice([0, 3, 5, 8])
    for feature in FEATURES:
        if feature in features:
            _ADD[feature](problem, job, chance)
    return problem, job


def _boiling(problem, job, chance):
    entry = chance.choice(problem["streams"])
    supply, target, cp = entry["supply"], entry.pop("target"), entry.pop("cp")
    start = supply + chance.choice([0.3, 0.5, 0.7]) * (target - supply)
    glide = chance.choice([0, 1, 2]) * (1 if target > supply else -1)
    entry["segments"] = [
        {"target": start, "cp": cp},
        {"target": start + glide, "duty": 40 * cp, "h": 3},
        {"target": target, "cp": cp * chance.choice([0.8, 1.5])},
    ]


def _shells(problem, job, chance):
    problem["equipment"] = {"type": "shell-1-2", "min_ft": chance.choice([0.75, 0.8])}
    if chance.random() < 0.3:
        problem["equipment"]["max_area"] = 40


def _flows(problem, job, chance):
    for entry in chance.sample(problem["streams"], 2):
        entry["flow_range"] = chance.choice([[0.9, 1.1], [0.8, 1], [0.95, 1.05]])


def _periods(problem, job, chance):
    one, other = chance.sample(problem["streams"], 2)
    changes = {one["name"]: {"supply": one["supply"] + chance.choice([-6, 6])}}
    if "cp" in other:
        changes[other["name"]] = {"cp": other["cp"] * chance.choice([0.7, 1.2])}
    problem["periods"] = {"usual": {"share": 2}, "other": {"share": 1, "streams": changes}}


def _soft(problem, job, chance):
    hot = problem["streams"][0]
    target = hot.get("target") or hot["segments"][-1]["target"]
    hot |= chance.choice([{"soft": True}, {"target_range": [target - 5, target + 8]}])


def _rules(problem, job, chance):
    """Each is kept where the utilities do all the work."""
    duty = chance.choice([100, 250])
    rules = {
        "plain": "splits() == 0",
        "few": "units(H1) <= 2",
        "small": "area(H1, C1) <= 45",
        "light": f"duty(H1, C1) <= {duty} * matched(H1, CW)",
        "safe": {"require": f"duty(H1, C1) <= {duty}", "at": "everywhere"},
    }
    problem["rules"] = dict(chance.sample(sorted(rules.items()), 2))


def _site(problem, job, chance):
    """H1 and C1 share a zone, since a retrofit has a match between them."""
    for entry in problem["streams"]:
        entry["zone"] = "North" if entry["name"][1] == "1" else "South"
    problem["design"]["between_zones"] = chance.choice(["direct", "utilities", "utilities"])
    level = chance.randrange(120, 170)
    main = utility(
        "LP", "main", level, level - chance.choice([0, 0, 5]), h=4, price=100, emissions=1.5
    )
    main |= chance.choice([{}, {"max_export": 150, "credit": 60}])
    main |= chance.choice([{}, {"max_duty": 200}, {"deviation": 0.5}])
    if main["target"] < level and "deviation" not in main:
        main["in_series"] = 2
    problem["utilities"] += [main, utility("HW", "cold", 60, 70, h=2, price=0, max_duty=180)]
    if chance.random() < 0.7:
        source = chance.randrange(60, 110)
        problem["heat_pumps"] = [
            {"name": "Pump", "source": source, "sink": source + chance.randrange(50, 110), "h": 3}
            | chance.choice([{"cop": 3}, {"efficiency": 0.6}])
            | chance.choice([{}, {"zone": "South"}, {"max_duty": 300}])
            | {"price": 150, "emissions": 1, "fixed": 3000, "per_duty": chance.choice([0, 40])}
        ]


def _retrofit(problem, job, chance):
    rows = [{"hot": "H1", "cold": "C1", "stage": 1, "area": chance.choice([5, 15, 40])}]
    for name in (entry["name"] for entry in problem["streams"]):
        pair = {"hot": name, "cold": "CW"} if name[0] == "H" else {"hot": "HP", "cold": name}
        rows.append(pair | {"area": chance.choice([30, 100])})
    job |= {"existing": rows} | chance.choice([{"add": 0}, {"add": 1}, {"changes": 2}])
    if chance.random() < 0.5:
        problem["retrofit"] = {"enlarge": 500, "split": 1000}


_ADD = {
    "boiling": _boiling,
    "shells": _shells,
    "flows": _flows,
    "periods": _periods,
    "soft": _soft,
    "rules": _rules,
    "site": _site,
    "retrofit": _retrofit,
}


def solved_quickly(problem, **job):
    """With very little work or, if that ends the search before any verdict, with more."""
    try:
        return flexhen.solve(problem, **job, work_limit=0.25, threads=1)
    except (flexhen.SolverError, flexhen.InfeasibleError) as error:
        if not re.search("the search ended before|ended the search", str(error)):
            raise
    return flexhen.solve(problem, **job, work_limit=3, threads=1)
