from pathlib import Path

import pytest

import flexhen
from flexhen.problem.selection import select
from support.problems import EXAMPLE1, document, plant, stream, utility

TEXT = EXAMPLE1.read_text()


def edited(old, new):
    assert old in TEXT
    Path("p.toml").write_text(TEXT.replace(old, new, 1))
    return "p.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("supply = 590, ", "", "streams[2] ('H2').supply: is missing"),
        (
            "supply = 590",
            "suply = 590",
            "streams[2] ('H2').suply: unknown key; did you mean 'supply'?",
        ),
        ("dt_min", "dtmin", "design.dtmin: unknown key; did you mean 'dt_min'?"),
        ("dt_min = 10", "", "design.dt_min: is missing"),
        (
            "design.max_units",
            "design.max_unit",
            "cases.I.design.max_unit: unknown key; did you mean 'max_units'?",
        ),
        ("cp = 10", "cp = nan", "streams[1] ('H1').cp: must be a finite number"),
        ("cp = 10", "cp = inf", "streams[1] ('H1').cp: must be"),
        ("cp = 10", "cp = -10", "streams[1] ('H1').cp: must be greater than 0"),
        ("cp = 10", 'cp = "10"', "must be a number, without quotes"),
        ("cp = 10", "cp = true", "must be a number"),
        ("cp = 10", "cp = 10,5", "decimal point"),
        ("cp = 10", "cp = 10, duty = 5", "give only one"),
        ('"H2"', '"H1"', "duplicate name 'H1'"),
        ('"CU"', '"H1"', "utilities[2] ('H1').name: duplicate"),
        ("target = 370", "target = 650", "equals supply"),
        ("target = 320", "target = 290", "cold utility cannot get colder"),
        ("best = 150", "best = 0", "cases.I.goals.flexibility: best equals worst"),
        ("best = 2550", "best = 20000", "best must be below worst"),
        ("[0.6, 0.6]", "[1.6, 0.6]", "load_band[1]: must be less than or equal to 1"),
        ("stages = 2", "stages = 0", "design.stages"),
        ("stages = 2", "stages = 5000", "less than or equal to 100"),
        ("stages = 2", 'forbidden = [["C1", "H1"]]', "'C1' is not a hot stream"),
        ("stages = 2", "vertex_dt_min = 11", "above dt_min"),
        ("stages = 2", 'utility_measure = "cost"', "give 'HU' a price"),
        ("format = 1", "format = 2", "upgrade flexhen"),
        ("format = 1", 'duty_unit = "MBtu/h"', "not a unit of duty"),
        ("streams = [", "streams = [[", "line"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_mend(cli, old, new, message):
    error = cli("solve", edited(old, new), code=2).stderr
    assert "p.toml" in error
    assert message in error
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--case", "IX"], "unknown case 'IX'; choose from 'I', 'II'"),
        (["--solver", "higs"], "did you mean 'highs'"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--goal", "utilty=1:2"], "did you mean 'utility'"),
        (["--add", "1"], "--from"),
    ],
)
def test_bad_arguments(cli, arguments, message):
    assert message in cli("solve", EXAMPLE1, *arguments, code=2).stderr


def test_a_missing_file(cli):
    assert "nowhere.toml: cannot be read" in cli("targets", "nowhere.toml", code=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_as_windows_saves_it(encoding):
    text = TEXT.replace("H1", "Kühler").replace('"hot"', '" Hot "')
    Path("p.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    problem = flexhen.load("p.toml")
    assert (problem.streams[0].name, problem.streams[0].cp, problem.utilities[0].kind) == (
        "Kühler",
        10,
        "hot",
    )


def test_defaults_and_what_a_case_overrides():
    problem = flexhen.load(edited('name = "example1"', "goals.units = {}"))
    assert problem.name == "p"
    assert list(select(problem).goals) == ["units"]
    case = select(problem, "III")
    assert (list(case.goals), case.stages, case.max_units, case.band) == (
        ["utility", "flexibility"],
        2,
        6,
        (0.6, 0.6),
    )
    assert select(flexhen.load(plant([stream(f"H{n}", 400, 350, 1) for n in range(3)]))).stages == 3


def test_too_many_streams_are_refused_at_once():
    streams = [stream(f"H{n}", 400, 350, 1) for n in range(1001)]
    with pytest.raises(flexhen.InputError, match="limit is 1000"):
        flexhen.load(plant(streams))
    with pytest.raises(flexhen.InputError, match="limit for solving is 300"):
        flexhen.solve(plant(streams[:301]))


@pytest.mark.parametrize(
    ("old", "new", "arguments", "message"),
    [
        (
            "supply = 680, target = 680",
            "supply = 600",
            [],
            "bring C1 to its target of 650 K; a hot utility is needed at 660 K",
        ),
        (
            "best = 150, worst = 0",
            "best = 200, worst = 160",
            ["--case", "I"],
            "flexibility.worst = 160 K is out of reach: no network does better than 150 K",
        ),
        (
            "best = 2550, worst = 12750",
            "best = 1000, worst = 2000",
            ["--case", "I"],
            "utility.worst = 2000 kW is out of reach: no network does better than 2550 kW",
        ),
        (
            "best = 2550, worst = 12750",
            "worst = 2000",
            ["--case", "I"],
            "no network does better than 2550 kW",
        ),
        (
            "best = 2550, worst = 8850",
            "best = 2550, worst = 3000",
            ["--case", "II"],
            "with flexibility no worse than worst: no network does better than 3750 kW",
        ),
        ("max_units = 6", "max_units = 3", ["--case", "I"], "one with 4 exists"),
        ("format = 1", "", ["--flexibility", "151"], "no network has more than 150 K"),
    ],
)
def test_an_infeasible_problem_says_why(cli, old, new, arguments, message):
    assert message in cli("solve", edited(old, new), *arguments, code=3).stderr


def test_a_missing_utility_is_asked_for_at_its_temperature():
    # H gives 100 kW down to 300 K. C takes 3 kW/K, so its top end is served until the loads cross.
    problem = plant(
        [stream("H", 400, 300, 1), stream("C", 290, 350, 3)], [utility("CU", "cold", 280)]
    )
    with pytest.raises(
        flexhen.InfeasibleError, match=r"80 kW of heating.*hot utility is needed at 340 K or above"
    ):
        flexhen.solve(problem)


def test_a_problem_built_in_python_is_checked_too():
    unchecked = flexhen.Problem(**document() | {"design": {}})
    with pytest.raises(flexhen.InputError, match="dt_min"):
        flexhen.targets(unchecked)
