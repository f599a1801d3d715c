"""Retrofits with moves, charges, caps and frozen units, their list of changes, and the ladder."""

import itertools
import json
import random

import pytest

import flexhen
from support.envelope import assert_it_holds
from support.problems import (
    FIXTURES,
    ROOT,
    costed_problem,
    document,
    drifting_problem,
    plant,
    real_problem,
    seeds,
    stream,
    utility,
)

pytestmark = pytest.mark.usefixtures("impatient")
PREHEAT, FREE_SPLIT, CLOSE, CIRIC = (
    [FIXTURES / "rating" / f"{name}{ending}.toml" for ending in ("", ".network")]
    for name in ("preheat-6", "free-split", "close-approach", "ciric-5")
)
EXAMPLE = [ROOT / "problems" / "examples" / name for name in ("retrofit.toml", "retrofit.network")]


def retrofit(problem, network, minimize="cost", work=0.4, **more):
    return flexhen.solve(
        problem, minimize=minimize, existing=network, threads=1, work_limit=work, **more
    )


def crossed():
    """The feed meets the hot stream first, and so is then too warm for the other to help."""
    streams = [
        stream("Hot", 500, 400, 1, h=1),
        stream("Warm", 400, 320, 1, h=1),
        stream("Feed", 300, 500, 1, h=1),
    ]
    utilities = [
        utility("HU", "hot", 600, h=1, price=100),
        utility("CU", "cold", 280, h=1, price=10),
    ]
    units = [
        {"tag": "A", "hot": "Warm", "cold": "Feed", "stage": 1, "area": 8},
        {"tag": "B", "hot": "Hot", "cold": "Feed", "stage": 2, "area": 10},
        {"tag": "H", "hot": "HU", "cold": "Feed", "area": 50},
        {"tag": "K1", "hot": "Hot", "cold": "CU", "area": 50},
        {"tag": "K2", "hot": "Warm", "cold": "CU", "area": 50},
    ]
    return plant(streams, utilities) | {
        "cost": {"fixed": 5000, "coefficient": 400, "annual_factor": 0.5}
    }, units


def test_a_move_is_listed_with_its_charge():
    """In the right order, 8 and 10 m² at U = 0.5 carry 80 and 100 kW across 20 K."""
    problem, units = crossed()
    problem["retrofit"] = {"move": 700, "repipe": 1e6, "max_added": 0}
    result = retrofit(problem, units, add=0, move=1)
    (change,) = result.retrofit.changes
    assert change.text in ("Move A ahead of B on Feed", "Move B behind A on Feed")
    assert (change.kind, change.investment, result.retrofit.investment) == ("move", 700, 700)
    assert result.utility.hot == pytest.approx(20, abs=0.1)
    assert all(text in result.to_html() for text in (change.text, "<h3>Before</h3>", ">moved<"))


@pytest.mark.parametrize(
    "rules", [{"move": 1e6, "repipe": 1e6}, {"frozen": ["A", "B", "H", "K1", "K2"]}]
)
def test_a_move_that_is_too_dear_or_frozen_is_not_made(rules):
    problem, units = crossed()
    result = retrofit(problem | {"retrofit": rules}, units, add=0, move=1)
    assert [x for x in result.retrofit.changes if x.kind != "enlarge"] == []


def test_a_cooler_gets_a_new_stream():
    streams = [stream("H", 400, 320, 1, h=1), stream("C", 300, 380, 1, h=1)]
    utilities = [
        utility("HU", "hot", 600, h=1, price=100),
        utility("CU", "cold", 280, h=1, price=10),
    ]
    problem = plant(streams, utilities) | {
        "cost": {"fixed": 1e6, "coefficient": 1},
        "retrofit": {"repipe": 50},
    }
    units = [
        {"tag": "K", "hot": "H", "cold": "CU", "area": 9},
        {"hot": "HU", "cold": "C", "area": 1, "frozen": True},
    ]
    result = retrofit(problem, units, changes=1)
    assert [x.text for x in result.retrofit.changes] == [
        "Re-pipe K from CU to C, first on H and first on C"
    ]
    assert (result.annual_cost.total, result.utility.total) == pytest.approx((50, 0), abs=1e-3)
    # Any pair could be served by a re-piped unit at no capital, so no bound above 0 holds.
    assert result.annual_cost.lower_bound is None


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("goal", "add", "most"),
    [("utility", 1, 10_960), ("cost", 0, 5_144_019), ("cost", 1, 5_017_023)],
)
def test_the_published_preheat_train(goal, add, most):
    result = retrofit(*PREHEAT, goal, 8, add=add, move=1)
    assert round(result.utility.hot if goal == "utility" else result.annual_cost.total) <= most
    assert_it_holds(result)


def test_a_split_is_listed_and_a_loss_of_flexibility_leads(cli):
    flags = ["--from", FREE_SPLIT[1], "--add", 2, "--minimize", "cost", "--work-limit", 1]
    text = cli("solve", FREE_SPLIT[0], *flags, "--out", "x").stdout
    assert text.startswith("This retrofit leaves the plant less flexible: 0 ")
    assert "where it has 109." in text.splitlines()[0]
    with open("x/result.json") as file:
        result = json.load(file)
    assert next(iter(result)) == "alert"
    (split,) = (x for x in result["retrofit"]["changes"] if x["kind"] == "split")
    assert split["text"].startswith("Split C1, to put ")
    charged = document(FREE_SPLIT[0]) | {"retrofit": {"split": 1e6}}
    assert "split" not in {x.kind for x in retrofit(charged, FREE_SPLIT[1], add=2).retrofit.changes}


@pytest.mark.parametrize("goal", ["cost", "utility", "units", None])
def test_a_unit_keeps_the_approach_that_it_has(goal):
    result = retrofit(*CLOSE, goal, add=0)
    assert result.utility.hot == pytest.approx(300, rel=2e-3)
    assert any("allowed to stay so" in notice for notice in result.notices)


def test_the_charge_for_enlarging_and_the_cap():
    result = retrofit(*CIRIC, add=1)
    shares = [x.area_added / x.area_owned for x in result.exchangers if x.existing]
    assert max(shares) <= 0.2 * (1 + 1e-4)
    assert all(x.investment > 8650 for x in result.retrofit.changes if x.kind == "enlarge")


def built(problem, chance):
    """A plant that was designed for cheap utilities, with tags and some spare area."""
    cheap = problem | {"utilities": [x | {"price": x["price"] / 8} for x in problem["utilities"]]}
    result = flexhen.solve(
        cheap, minimize="cost", flexibility=2, threads=1, work_limit=0.1
    ).as_dict()
    for number, unit in enumerate(result["exchangers"]):
        unit |= {
            "tag": f"X{number}",
            "area_needed": unit["area_needed"] * chance.uniform(1, 1.5) + 0.1,
        }
    return result


def routes(units):
    """For each stream, each tag's place on it. Heaters and coolers at the outlet share the last."""
    found = {}
    for unit, (side, way) in itertools.product(units, (("hot", 1), ("cold", -1))):
        if unit[side][1:].isdigit():
            found.setdefault(unit[side], {})[unit["tag"]] = (
                way * unit["stage"] if unit["stage"] else 1000
            )
    return found


def assert_the_list_explains(before, after, changes):
    """Every difference in the piping is a listed change."""
    old, new = ({x["tag"]: x for x in units} for units in (before, after))
    named = {
        kind: {x["unit"] for x in changes if x["kind"] == kind}
        for kind in ("new", "move", "repipe")
    }
    assert named["new"] == new.keys() - old.keys()
    sides = {tag: sum(old[tag][x] != new[tag][x] for x in ("hot", "cold")) for tag in old}
    assert sides == {tag: int(tag in named["repipe"]) for tag in old}
    stays, splits = old.keys() - named["move"] - named["repipe"], 0
    for name, places in routes(after).items():
        was = routes(before).get(name, {})
        for a, b in itertools.combinations(stays & places.keys(), 2):
            assert (places[a] < places[b], places[a] == places[b]) == (
                was[a] < was[b],
                was[a] == was[b],
            )
        for place in {*places.values()} - {1000}:
            group = {tag for tag in places if places[tag] == place}
            splits += len(group) - max(1, len(group & stays))
    assert splits == sum(x["kind"] == "split" for x in changes)


@seeds(1, 36)
def test_the_bill_adds_up_and_the_limits_hold(seed):
    chance = random.Random(f"changes {seed}")
    problem = chance.choice([costed_problem, costed_problem, drifting_problem, real_problem])(
        3000 + seed
    )
    problem["design"].pop("max_units", None)
    today = built(problem, chance)
    tags = [unit["tag"] for unit in today["exchangers"]]
    rules = {kind: chance.choice([0, 100, 900]) for kind in ("enlarge", "move", "repipe", "split")}
    rules |= {"frozen": chance.sample(tags, chance.choice([0, 1]))}
    cap, own = chance.choice([None, 0.1, 0.5]), chance.choice(today["exchangers"])
    rules |= {"max_added": cap} if cap else {}
    own["max_added"] = chance.choice([0, 0.3])
    limits = chance.choice(
        [{"move": 1, "add": 1}, {"changes": 1}, {"changes": 2}, {"move": 2}, {"add": 1}]
    )
    goal = chance.choice(["cost", "cost", "utility"])
    result = retrofit(problem | {"retrofit": rules}, today, goal, flexibility=1, **limits)
    assert_it_holds(result)
    found, units = (
        result.as_dict(),
        [x | {"tag": x.get("tag")} for x in result.as_dict()["exchangers"]],
    )
    for unit, name in zip(units, flexhen.result.record.tags(result.exchangers)):
        unit["tag"] = name
    changes, by_tag = found["retrofit"]["changes"], {x["tag"]: x for x in units}
    assert_the_list_explains(today["exchangers"], units, changes)
    count = {
        kind: sum(x["kind"] == kind for x in changes) for kind in ("new", "move", "repipe", "split")
    }
    assert count["new"] <= limits.get("add", 99)
    assert count["move"] + count["repipe"] <= limits.get("move", limits.get("changes", 0))
    assert sum(count.values()) <= limits.get("changes", 99)
    assert {x["unit"] for x in changes}.isdisjoint(rules["frozen"])
    for before in today["exchangers"]:
        after, most = by_tag[before["tag"]], before.get("max_added", 99 if cap is None else cap)
        assert after["area_needed"] <= before["area_needed"] * (1 + most) * (1 + 1e-4)
        assert (after["type"], after["shells"]) == (before["type"], before["shells"])
        is_listed = any((x["kind"], x["unit"]) == ("enlarge", before["tag"]) for x in changes)
        assert is_listed is (after["area_added"] > 0)
    prices = [price_of(problem, rules, by_tag[x["unit"]], x["kind"]) for x in changes]
    assert [x["investment"] for x in changes] == pytest.approx(prices, rel=1e-4, abs=1e-2)
    assert result.retrofit.investment == pytest.approx(sum(x["investment"] for x in changes))


def price_of(problem, rules, unit, kind):
    law = {"fixed": 0, "exponent": 1} | problem["cost"]
    law |= law.get("heater", {}) if unit["hot"] in ("HU", "LP") else {}
    law |= next(
        (x for x in law.get("matches", []) if (x["hot"], x["cold"]) == (unit["hot"], unit["cold"])),
        {},
    )
    if kind not in ("new", "enlarge"):
        return rules[kind]
    area = unit["area_needed"] if kind == "new" else unit["area_added"]
    shells = (
        unit["shells"]
        if kind == "new"
        else -(-area // problem.get("equipment", {}).get("max_area", 1e9))
    )
    return (law["fixed"] if kind == "new" else rules[kind]) + law["coefficient"] * shells * (
        area / shells
    ) ** law["exponent"]


def single_moves(problem, units):
    """Each network with one unit in another place or on another stream, and with no split."""
    sides = {
        side: [
            x["name"]
            for x in (*problem["streams"], *problem["utilities"])
            if x["name"][0] == side[0].upper()
        ]
        for side in ("hot", "cold")
    }
    spaced = [x | {"stage": 2 * x["stage"] if x["stage"] else None} for x in units]
    for at, unit in enumerate(spaced):
        others = spaced[:at] + spaced[at + 1 :]
        for side, name in ((side, name) for side, names in sides.items() for name in names):
            pair = unit | {side: name}
            utilities = sum(pair[x][1] == "U" for x in sides)
            stages = range(1, 2 + max(x["stage"] or 0 for x in spaced), 2)
            for stage in [[*stages], [None], []][utilities]:
                if all(
                    (x["hot"], x["cold"], x["stage"]) != (pair["hot"], pair["cold"], stage)
                    for x in others
                ):
                    yield [*others, pair | {"stage": stage}]


@pytest.mark.exhaustive
@seeds(1, 8)
def test_one_move_is_the_best_of_all_single_moves(seed):
    chance = random.Random(f"moves {seed}")
    streams = [
        stream(
            name,
            *sorted(chance.sample(range(310, 520, 15), 2), reverse=name[0] == "H"),
            chance.randint(2, 9),
            h=1,
            split=False,
        )
        for name in ("H1", "H2", "C1", *["C2"] * (seed % 2))
    ]
    utilities = [
        utility("HU", "hot", 620, h=1, price=80),
        utility("CU", "cold", 280, h=1, price=10),
    ]
    problem = plant(streams, utilities) | {
        "cost": {"fixed": 3000, "coefficient": 300, "exponent": 0.8}
    }
    pairs = [
        (a["name"], b["name"])
        for a in streams[:2]
        for b in streams[2:]
        if a["supply"] > b["supply"] + 10
    ]
    chance.shuffle(pairs)
    units = [{"hot": a, "cold": b, "stage": at} for at, (a, b) in enumerate(pairs[:3], 1)]
    units += [{"hot": x["name"], "cold": "CU", "stage": None} for x in streams[:2]]
    units += [{"hot": "HU", "cold": x["name"], "stage": None} for x in streams[2:]]
    units = [x | {"area": chance.uniform(4, 15), "tag": f"X{at}"} for at, x in enumerate(units)]

    def cost(network, work, **more):
        try:
            result = retrofit(problem, network, work=work, add=0, **more)
        except flexhen.FlexhenError:  # with that move it cannot run
            return float("inf")
        # A place in which a unit would run too close, or not at all, is not one to move it to.
        sound = not any("bypassed" in x or "Closer" in x for x in result.notices) or "move" in more
        return result.annual_cost.total if sound else float("inf")

    distinct = {
        repr(sorted((s, sorted(x, key=x.get)) for s, x in routes(net).items())): net
        for net in single_moves(problem, units)
    }
    best = min(cost(network, 0.03) for network in distinct.values())
    assert cost(units, 1, move=1) <= best * (1 + 1e-4) < float("inf")


@pytest.mark.exhaustive
def test_a_ladder_never_gets_worse(cli):
    flags = [
        "--from",
        EXAMPLE[1],
        "--changes",
        2,
        "--flexibility",
        3,
        "--work-limit",
        3,
        "--threads",
        1,
    ]
    text = cli("pareto", EXAMPLE[0], *flags, "--out", "ladder").stdout
    steps = flexhen.load_results("ladder")
    assert [(x.retrofit.step, x.proof, x.sized_for) for x in steps] == [
        (n, "proven", 3) for n in range(3)
    ]
    costs = [x.annual_cost.total for x in steps]
    assert costs[0] > costs[1] > costs[2]
    for step in steps:
        assert sum(x.kind != "enlarge" for x in step.retrofit.changes) <= step.retrofit.step
    assert all(part in text for part in ("The ladder", "2 best", "With at most 2 changes"))
    with open("ladder/report.html", encoding="utf-8") as page:
        assert "Saving against investment" in page.read()
    assert flexhen.flex(EXAMPLE[0], "ladder").units == steps[2].units


def test_a_ladder_with_no_prices():
    problem, units = crossed()
    del problem["cost"]
    steps = flexhen.pareto(problem, existing=units, changes=1, add=0, work_limit=0.5)
    assert [x.utility.hot for x in steps] == pytest.approx([100, 20], abs=0.1)
    assert "Utility saved against area bought" in flexhen.report.page.page(steps)


@pytest.mark.parametrize(
    ("rules", "options", "words"),
    [
        ({"frozen": ["K3"]}, {}, "retrofit.frozen: no unit of the network has the tag 'K3'"),
        ({"max_added": {"Z": 0.1}}, {}, "retrofit.max_added: no unit"),
        ({"move": -1}, {}, "retrofit.move"),
        ({"max_added": -1}, {}, "retrofit.max_added"),
        ({}, {"move": -1}, "--move: give a whole number"),
        ({}, {"move": 1, "existing": None}, "--move needs the existing network"),
        ({}, {"changes": 1, "existing": None}, "--changes needs the existing network"),
    ],
)
def test_what_is_refused(rules, options, words):
    problem, units = crossed()
    with pytest.raises(flexhen.InputError, match=words):
        flexhen.solve(
            problem | {"retrofit": rules}, minimize="cost", **{"existing": units} | options
        )


def test_moves_need_film_coefficients():
    problem, units = crossed()
    del problem["streams"][0]["h"]
    with pytest.raises(flexhen.InputError, match="add h, the film coefficient, to Hot"):
        flexhen.solve(problem, minimize="utility", existing=units, move=1)


def test_limits_that_leave_no_retrofit():
    problem, units = crossed()
    units[2] |= {"area": 0.01, "frozen": True}
    with pytest.raises(flexhen.InfeasibleError, match="no retrofit was found within the limits"):
        retrofit(problem, units, work=0.1, add=0)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(3))
def test_two_changes_that_only_gain_together(cli, seed, monkeypatch):
    """No single change beats enlarging two units, but two new matches do."""
    monkeypatch.setattr("flexhen.search.tuning.PATIENCE_MOVES", 300_000)
    cli("init", "exchangers")
    cli("import", "exchangers.csv", "--dt-min", 10, "-o", "plant.toml")
    with open("plant.toml", "a", encoding="utf-8") as file:
        file.write("[cost]\nfixed = 10000\ncoefficient = 800\nexponent = 0.8\nannual_factor = 0.2")
    options = {"changes": 2, "flexibility": 5, "seed": seed, "work_limit": 60, "threads": 1}
    none, one, two = flexhen.pareto("plant.toml", existing="plant.network.toml", **options)
    assert {change.kind for change in one.retrofit.changes} == {"enlarge"}
    assert two.annual_cost.total < 144_700 < 173_000 < none.annual_cost.total
