"""A result's network file, edited or not, is sized again by `--structure`."""

import itertools
import random
from pathlib import Path

import pytest

import flexhen
from support.mixed import FEATURES, mixed_plant, solved_quickly
from support.piped import piped_plant
from support.problems import EXAMPLE1, ROOT, document, seeds
from support.rating import annual_cost, survives
from support.rules import assert_rules_kept

pytestmark = pytest.mark.usefixtures("impatient")
COST = ROOT / "problems" / "examples" / "cost.toml"
NINE = ROOT / "tests" / "fixtures" / "designs" / "nine-streams"
JOB = {"minimize": "cost", "flexibility": 5, "threads": 1, "work_limit": 0.3}
PAIRS = list(itertools.combinations([x for x in FEATURES if x != "retrofit"], 2))
random.Random(0).shuffle(PAIRS)


def saved(result):
    Path("own.toml").write_text(result.to_network(), encoding="utf-8")
    return "own.toml"


def places(result):
    return sorted((x.hot, x.cold, x.stage or 0) for x in result.exchangers)


@seeds(2, 40)
def test_a_results_own_file_gives_the_same_network(seed):
    problem, job = mixed_plant(500 + seed, PAIRS[seed % len(PAIRS)])
    first = solved_quickly(problem, **job)
    again = solved_quickly(problem, **job, structure=saved(first))
    assert places(again) == places(first)
    assert_rules_kept(again)
    assert again.sized_for == pytest.approx(job["flexibility"])
    if job["minimize"] == "cost":
        # So short a search may leave a little to gain.
        assert 0.97 < again.annual_cost.total / first.annual_cost.total < 1.001
    else:
        assert again.utility.total == pytest.approx(first.utility.total, rel=1e-3, abs=1e-3)


def test_a_unit_is_deleted_and_the_rest_are_sized_again(cli):
    flags = ("--minimize", "cost", "--flexibility", 5, "--work-limit", 0.3, "--json")
    first = cli("solve", COST, *flags, "--out", "first").json
    file = Path("first/network.toml")
    same = cli("solve", COST, *flags, "--structure", file).json
    assert same["annual_cost"]["total"] == pytest.approx(first["annual_cost"]["total"], rel=1e-3)

    place = 'hot = "Product", cold = "Recycle"'
    lines = [x for x in file.read_text(encoding="utf-8").splitlines() if place not in x]
    file.write_text(text := "\n".join(lines), encoding="utf-8")
    edited = cli("solve", COST, *flags, "--structure", file, "--out", "first").json
    assert edited["units"] == edited["was"]["units"] - 1
    assert edited["annual_cost"]["total"] == pytest.approx(annual_cost(edited))
    assert survives(edited)
    assert Path("first/network.toml.1.bak").read_text(encoding="utf-8") == text
    assert "The edit" in Path("first/report.html").read_text(encoding="utf-8")


def test_the_compromise_of_a_given_structure():
    first = flexhen.solve(EXAMPLE1, "I")
    again = flexhen.solve(EXAMPLE1, "I", structure=saved(first))
    assert places(again) == places(first)
    assert again.satisfaction.min == pytest.approx(first.satisfaction.min, abs=1e-4)


@seeds(1, 8)
def test_a_structure_by_routes_is_sized_and_charged_in_full(seed):
    problem, network = piped_plant(seed)
    del network["bypass"]
    first = flexhen.solve(problem, **JOB, structure=network)
    assert first.routes
    assert first.annual_cost.capital == pytest.approx(
        sum(2000 + 300 * x.area_needed**0.8 for x in first.exchangers), rel=1e-6
    )
    assert flexhen.flex(problem, first).flexibility_with_areas > 4.999
    again = flexhen.solve(problem, **JOB, structure=saved(first))
    assert again.annual_cost.total == pytest.approx(first.annual_cost.total, rel=1e-3)


UNITS = [
    {"hot": "Reactor outlet", "cold": "Feed", "stage": 1},
    {"hot": "Reactor outlet", "cold": "Cooling water"},
    {"hot": "Product", "cold": "Cooling water"},
    {"hot": "HP steam", "cold": "Feed"},
    {"hot": "HP steam", "cold": "Recycle"},
]


@pytest.mark.parametrize(
    ("units", "more", "words"),
    [
        (UNITS[:-1], {}, "Recycle"),
        (UNITS[:1] + UNITS[2:], {}, "Reactor outlet"),
        (UNITS, {"rules": {"few": "units() <= 4"}}, "few"),
    ],
)
def test_a_structure_that_cannot_work_names_the_stream_or_the_rule(units, more, words):
    with pytest.raises(flexhen.InfeasibleError, match=f"this structure.*{words}"):
        flexhen.solve(document(COST) | more, **JOB, structure=units)


@pytest.mark.parametrize(
    "more", [{"existing": UNITS}, {"vertices": "all"}, {"log": "year.csv"}], ids=str
)
def test_what_does_not_go_with_a_structure(more):
    with pytest.raises(flexhen.InputError, match="structure"):
        flexhen.solve(COST, **JOB, structure=UNITS, **more)


@pytest.mark.exhaustive
def test_the_edit_of_nine_streams():
    job = {"minimize": "cost", "flexibility": 5, "work_limit": 1}
    result = flexhen.solve(NINE.with_suffix(".toml"), **job, structure=f"{NINE}.edited.toml")
    assert (result.units, result.sized_for, result.retrofit) == (14, 5, None)
    assert result.annual_cost.total == pytest.approx(annual_cost(result.as_dict()))
