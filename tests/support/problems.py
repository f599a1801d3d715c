"""Problems that several tests use."""

import random
import tomllib
from pathlib import Path

import pytest

import flexhen
from flexhen.problem.selection import select
from flexhen.solvers.catalogue import SOLVERS

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
DESIGNS, RUNS = FIXTURES / "designs", FIXTURES / "runs"
SHARED = ROOT.parent / "shared"
EXAMPLE1, EXAMPLE2 = (ROOT / "problems" / f"example{number}.toml" for number in (1, 2))

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference data is not beside the checkout"
)
LP_SOLVERS = [
    pytest.param(
        name, marks=pytest.mark.skipif(not solver.installed, reason=f"{name} is not installed")
    )
    for name, solver in SOLVERS.items()
    if not solver.reads_gams
]

# Chen and Hung (2005), Tables 4 and 7: floor, mean, hot utility, total, flexibility, units.
PAPER = {
    (1, "I"): (0.8000, 0.8167, 1300, 4250, 120, 6),
    (1, "II"): (0.8095, 0.9048, 1050, 3750, 90, 6),
    (1, "III"): (0.4476, 0.4476, 2190.0, 6030.1, 62.38, 6),
    (1, "IV"): (0.5417, 0.5417, 1893.8, 5437.5, 56.25, 6),
    (1, "V"): (0.6667, 0.6939, 1300, 4250, 74.24, 5),
    (1, "VI"): (0.3333, 0.4211, 2550, 6750, 69.83, 6),
    (2, "I"): (0.9200, 0.9543, 3793.3, 4126.7, 20, 8),
    (2, "II"): (0.8400, 0.9235, 3660, 3860, 20, 10),
    (2, "III"): (0.6667, 0.7884, 3793.3, 4126.7, 20, 8),
    (2, "IV"): (0.6667, 0.7884, 3793.3, 4126.7, 20, 8),
    (2, "V"): (0.8816, 0.9339, 3980, 4500, 12, 8),
    (2, "VI"): (0.7868, 0.7912, 3742.6, 4025.1, 9.44, 11),
    (2, "VII"): (0.5826, 0.6942, 3860, 4260, 10, 8),
    (2, "VIII"): (0.5826, 0.6386, 3860, 4260, 10, 8),
}
AWKWARD = [
    ["hot oil 'A' \"B\"", "Kühler №1 é", "冷却水", "e1", "end", "$call x"],
    ["line\nbreak;\n$call rm", "x" * 200, "x" * 199 + "y", "feed", "FEED", "%system.date%"],
    ["nominal", "1", "inf", "<script>[red]=1+1", "v1", "\\ st \x1b[0m"],
]


def example(number):
    return (EXAMPLE1, EXAMPLE2)[number - 1]


def document(path=EXAMPLE1):
    return tomllib.loads(path.read_text())


def assert_as_in_paper(result, number, case):
    floor, mean, hot, total, flexibility, units = PAPER[number, case]
    assert (result.status, result.gap, result.units) == ("optimal", 0, units)
    assert result.phases[-1].satisfaction.min == pytest.approx(floor, abs=6e-5)
    assert (result.satisfaction.min, result.satisfaction.mean) == pytest.approx(
        (floor, mean), abs=6e-5
    )
    assert (result.utility.hot, result.utility.total) == pytest.approx((hot, total), abs=0.06)
    assert result.flexibility == pytest.approx(flexibility, abs=0.006)


def renamed(names):
    problem = document()
    for entry, name in zip(problem["streams"] + problem["utilities"], names, strict=True):
        entry["name"] = name
    return problem


def stream(name, supply, target, cp=None, **more):
    return {"name": name, "supply": supply, "target": target, **({"cp": cp} if cp else {}), **more}


def utility(name, kind, supply, target=None, **more):
    return {
        "name": name,
        "kind": kind,
        "supply": supply,
        **({"target": target} if target else {}),
        **more,
    }


def plant(streams, utilities=None, goals=None, **design):
    usual = [utility("HU", "hot", 600), utility("CU", "cold", 280, 290)]
    problem = {"streams": streams, "utilities": usual if utilities is None else utilities}
    return problem | {"design": {"dt_min": 10, **design}} | ({"goals": goals} if goals else {})


def random_problem(seed, hot=2, cold=2, stages=2, features=True):
    """Utilities alone can always serve it, so it has a network."""
    chance = random.Random(seed)

    def sometimes(share=0.25):
        return features and chance.random() < share

    streams = []
    for name in [*(f"H{n + 1}" for n in range(hot)), *(f"C{n + 1}" for n in range(cold))]:
        low = chance.randrange(330, 440) if name[0] == "H" else chance.randrange(300, 420)
        ends = [low, low + chance.randrange(30, 140)][:: -1 if name[0] == "H" else 1]
        entry = stream(name, *ends, chance.randrange(10, 200) / 10)
        if name[1:] != "1" and sometimes(0.15):
            glide = chance.choice([0, 0.1]) * (-1 if name[0] == "H" else 1)
            kind = "hot" if name[0] == "H" else "cold"
            entry = stream(
                name, ends[0], ends[0] + glide, duty=chance.randrange(200, 1500), kind=kind
            )
        elif name != "H1" and sometimes():
            entry |= chance.choice(
                [{"deviation": 0}, {"deviation": 0.5}, {"deviation_up": 0}, {"deviation_down": 2}]
            )
        entry |= {"dt_contribution": chance.randrange(1, 12)} if sometimes() else {}
        streams.append(entry | ({"split": False} if sometimes(0.15) else {}))
    utilities = [utility("HU", "hot", 620, price=80), utility("CU", "cold", 280, 295, price=10)]
    if sometimes():
        utilities.append(
            utility("LP", chance.choice(["hot", "both"]), chance.randrange(380, 460), price=4)
        )
    design = {"stages": stages}
    design |= (
        {"load_band": [chance.choice([0.3, 0.6, 1]), chance.choice([0.2, 0.6])]}
        if sometimes(0.35)
        else {}
    )
    design |= {"vertex_dt_min": chance.choice([2, 10])} if sometimes() else {}
    design |= {"utility_measure": "cost"} if sometimes() else {}
    design |= {"forbidden": [["H1", "C1"]]} if sometimes(0.15) else {}
    design |= {"max_units": hot + cold + 1} if sometimes() else {}
    goals = {"utility": {}, "flexibility": {"best": chance.randrange(5, 40), "worst": 0}}
    goals |= (
        {"units": {"best": hot + cold - 1, "worst": hot + cold + chance.randrange(2, 7)}}
        if chance.random() < 0.7
        else {}
    )
    return plant(streams, utilities, goals, **design)


def costed_problem(seed, hot=2, cold=2, stages=2):
    """A random problem with film coefficients, a cost law and at times a utility that glides."""
    problem, chance = random_problem(seed, hot, cold, stages), random.Random(f"cost {seed}")
    for entry in (*problem["streams"], *problem["utilities"]):
        entry["h"] = chance.choice([0.2, 0.5, 1, 4])
    if chance.random() < 0.3:
        problem["utilities"][0] |= {"supply": 680, "target": 590}
    if chance.random() < 0.5:
        del problem["design"]["stages"]
    if chance.random() < 0.2 and "forbidden" not in problem["design"]:
        problem["design"]["required"] = [
            {"hot": "H1", "cold": "CU", "min_duty": chance.choice([0, 20])}
        ]
    problem["currency"], problem["utilities"][0]["emissions"] = "EUR", 2
    problem["cost"] = {
        "fixed": chance.choice([0, 1000, 8000]),
        "coefficient": chance.choice([100, 800]),
        "exponent": chance.choice([0.6, 0.8, 1, 1, 1.1]),
        "annual_factor": chance.choice([0.3, 1]),
    } | ({"heater": {"coefficient": 1500}} if chance.random() < 0.3 else {})
    return problem


def seasonal_problem(seed, hot=2, cold=2, stages=2):
    """A costed problem with a second period, utilities in stages, or both."""
    problem, chance = costed_problem(seed, hot, cold, stages), random.Random(f"periods {seed}")
    problem["design"] |= {"stages": stages}
    if staged := chance.random() < 0.5:
        problem["design"]["utility_position"] = "any"
    if not staged or chance.random() < 0.5:
        changes = {}
        for entry in (entry for entry in problem["streams"] if "cp" in entry):
            moved = entry["supply"] + chance.randrange(-20, 20)
            options = [{"cp": entry["cp"] * chance.choice([0.6, 1.3])}, {"supply": moved}, {}]
            changes[entry["name"]] = chance.choice(options + [{"cp": 0}] * (entry["name"] != "H1"))
        problem["periods"] = {"usual": {"share": 2}, "other": {"share": 1, "streams": changes}}
    return problem


def drifting_problem(seed, hot=2, cold=2, stages=2):
    """A costed or seasonal problem in which flows, utilities and targets move, and units foul."""
    chance = random.Random(f"drift {seed}")
    problem = chance.choice([costed_problem, seasonal_problem])(seed, hot, cold, stages)
    problem["design"]["stages"] = stages
    wide = "load_band" not in problem["design"]  # a band allows a stream's duty little room
    ranges = [[0.95, 1.05], [1, 1.08], *([[0.8, 1.1], [0.7, 1]] if wide else [])]
    if chance.random() < 0.4:
        problem["design"]["flow_range"] = ranges[0]
    for entry in problem["streams"]:
        entry |= {"flow_range": chance.choice(ranges)} if chance.random() < 0.4 else {}
        entry |= {"fouling": 0.4} if chance.random() < 0.3 else {}
        if entry["name"] != "H1" and chance.random() < 0.3:
            ends = [
                entry["target"] - chance.choice([0, 8]),
                entry["target"] + chance.choice([3, 12]),
            ]
            entry |= chance.choice([{"soft": True}, *[{"target_range": ends}] * ("cp" in entry)])
    for entry in problem["utilities"]:
        entry |= {"deviation": chance.choice([0.5, 1])} if chance.random() < 0.3 else {}
        entry |= {"fouling": 0.2} if chance.random() < 0.3 else {}
    if "periods" in problem and chance.random() < 0.7:
        changes = {"CU": {"supply": 287, "target": 299}, "HU": {"price": 120}}
        problem["periods"]["other"]["utilities"] = changes
    return problem


def real_problem(seed, hot=2, cold=2, stages=2):
    """Any of those above, with curves that bend, limits on equipment, or both."""
    chance = random.Random(f"real {seed}")
    maker = chance.choice([costed_problem, costed_problem, seasonal_problem, drifting_problem])
    problem, what = maker(seed, hot, cold, stages), chance.choice(["curves", "shells", "both"])
    problem["design"]["stages"] = stages
    for entry in problem["streams"] if what != "shells" else ():
        if "cp" in entry and (entry["name"] == "H1" or chance.random() < 0.5):
            _bend(entry, problem, chance)
    if what != "curves":
        limits = {"max_area": chance.choice([15, 60]), "min_area": 3, "min_fraction": 0.3}
        problem["equipment"] = {k: v for k, v in limits.items() if chance.random() < 0.4}
        if chance.random() < 0.8:
            problem["equipment"] |= {"type": "shell-1-2", "min_ft": chance.choice([0.75, 0.9])}
    if chance.random() < 0.4:
        pair = chance.choice([("H1", "C1"), ("HU", "C1")])
        own = chance.choice([{"fixed": 3000}, {"coefficient": 400, "exponent": 0.7}])
        problem["cost"]["matches"] = [{"hot": pair[0], "cold": pair[1]} | own]
    return problem


def _bend(entry, problem, chance):
    """With a mild bend, a sharp one, or a change of phase."""
    supply, target, cp = entry["supply"], entry.pop("target"), entry.pop("cp")
    cuts = sorted(chance.sample([0.04, 0.3, 0.5, 0.8], chance.choice([1, 2])))
    entry["segments"] = [
        {"target": supply + cut * (target - supply), "cp": cp * chance.choice([0.5, 0.9, 1.2, 2])}
        | ({"h": entry["h"] * chance.choice([0.7, 3])} if chance.random() < 0.5 else {})
        for cut in cuts
    ] + [{"target": target, "cp": cp}]
    if cuts[-1] > 0.4 and chance.random() < 0.4:
        entry["segments"].insert(-1, {"target": entry["segments"][-2]["target"], "duty": 30 * cp})
    for period in problem.get("periods", {}).values():
        change = period.get("streams", {}).get(entry["name"], {})
        if change.get("cp"):
            change["duty"] = change.pop("cp") * abs(supply - target)


def seeds(quick, more):
    """The first few in every run, and the others among the exhaustive tests."""
    return pytest.mark.parametrize("seed", [*range(quick), *map(slow, range(quick, more))])


def slow(*values):
    """One case of a parametrized test, for the exhaustive set only."""
    return pytest.param(*values, marks=pytest.mark.exhaustive)


MAKERS = [costed_problem, seasonal_problem, drifting_problem, real_problem]


def case_of_problem(problem):
    return select(flexhen.load(problem))
