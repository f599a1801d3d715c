"""A table is read by what its columns mean, and what could change the answer is asked about."""

import os
import random
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import flexhen
from flexhen.tables.questions import Question, flags_of
from support.books import FORMATS, book, cells_of
from support.problems import FIXTURES
from support.tables import targets_of, typed

FAULTY = FIXTURES / "faulty-tables"
HEAD = "Stream,Tin (°C),Tout (°C),CP (kW/K)"


@pytest.mark.parametrize(
    ("name", "streams", "targets"),
    [
        ("cases-summed.csv", 2, [(110, 0), (550, 0), (0, 1100)]),
        ("loaded-utilities.csv", 3, [(370, 50)]),
        ("switched-off.csv", 2, [(350, 75)]),
        ("shifts.csv", 2, [(0, 500), (500, 0)]),
        ("soft.csv", 2, [(0, 0)]),
        ("th-curve.csv", 2, [(190, 290)]),
        ("by-exchanger.csv", 2, [(300, 0)]),
        ("other-words.csv", 2, [(80, 0)]),
        ("flow-by-unit.csv", 2, [(80, 0)]),
        ("hc-heading.csv", 2, [(60, 30)]),
        ("two-brackets.csv", 2, [(50, 22.5)]),
        ("unit-in-cell.md", 2, [(176, 0)]),
        ("dash-row.csv", 2, [(392, 600), (0, 705)]),
        ("empty-far-cell.xlsx", 2, [(380, 300)]),
        ("far-cell.ods", 2, [(380, 300)]),
    ],
)
def test_tables_that_were_misread(name, streams, targets):
    imported = flexhen.import_table(FAULTY / name, dt_min=10)
    assert (len(imported.problem.streams), targets_of(imported)) == (streams, targets)


@pytest.mark.parametrize("name", ["unsaved-formula.xlsx", "error-unnumbered-cell.xlsx"])
def test_a_contribution_that_would_vanish(name):
    with pytest.raises(flexhen.InputError, match=r"cell E3 \(dT contribution\): holds "):
        flexhen.import_table(FAULTY / name, dt_min=10)


def two_streams(heading, first, second):
    return f"{HEAD},{heading}\nOil,150,50,10,{first}\nJuice,40,130,12,{second}\n"


@pytest.mark.parametrize(
    ("text", "key", "values"),
    [
        (
            two_streams("Min CP (kW/K),Max CP (MW/K)", "8,0.011", ","),
            "flow_range",
            [(0.8, 1.1), None],
        ),
        (
            two_streams("Min flow (%),Max flow (%)", "70,100", "90,120"),
            "flow_range",
            [(0.7, 1), (0.9, 1.2)],
        ),
        (two_streams("Turndown", "0.5", "1"), "flow_range", [(0.5, 1), None]),
        (two_streams("Lowest flow", "50%", "100%"), "flow_range", [(0.5, 1), None]),
        (two_streams("Max outlet (°F)", "140", ""), "target_range", [(50, 60), None]),
        (two_streams("Rf (m²K/W),h", "0.0002,1", "0,1"), "fouling", [0.2, None]),
        (two_streams("Dirt (m2 K/kW),h", "0.3,1", "0.1,"), "fouling", [0.3, None]),
        (two_streams("α (W/m²K)", "500", "800"), "h", [0.5, 0.8]),
        (two_streams("U (W/m²K)", "500", "800"), "h", [None, None]),
        (two_streams("Target is", "soft", "hard"), "soft", [True, None]),
        (two_streams("Omit", "x", ""), "name", ["Juice"]),
        (two_streams("Status", "In service", "Decommissioned"), "name", ["Oil"]),
        (two_streams("Max pressure (bar),Remark", "4,see P&ID", "6,"), "name", ["Oil", "Juice"]),
        (
            "Eins,Zwei,Drei,Vier,Fünf,Sechs\nOil,hot,150,50,10,1000\nJuice,cold,40,130,12,1080\n",
            "duty",
            [1000, 1080],
        ),
        ("Name,T (°C),T' (°C),CP\nH1,50,150,10\nC1,130,40,12\n", "supply", [150, 40]),
    ],
)
def test_what_a_column_gives(text, key, values):
    assert [getattr(x, key) for x in typed(text).problem.streams] == values


ASKED = [
    (two_streams("Checked", "yes", "no"), "yes or no", [1, 1, 2, 2]),
    (two_streams("Remark", "", "not in use since May"), "left out", [1, 2]),
    (two_streams("Hours a year", "8000", "500"), "different times", [2]),
    (two_streams("Max inlet (°C)", "160", "45"), "gives a limit", None),
    (two_streams("Price (€/MWh)", "12", ""), "may be a utility", [1, 2]),
    (two_streams("Case", "A", "B"), "may not run at the same time", [2, 2]),
    (
        f"Run,{HEAD}\n1,Oil,150,50,10\n1,Juice,40,130,12\n2,Oil,140,50,10\n",
        "operating cases",
        [2, 3],
    ),
    (
        "Stream,Side a (°C),Side b (°C),Load (kW)\nOil,150,50,1000\n",
        "supply is open",
        [1, 1],
    ),
    ("Stream,Tin,Tout,Design (kW),Actual (kW)\nOil,150,50,1200,1000\n", "several columns", [1, 1]),
    (f"{HEAD},Limit (kW)\nOil,150,50,10,500\n", "gives a limit", [1]),
    ("Name;Tin;Tout;CP\nH1;170;60;1,234\n", "could be", [1, 1]),
]


@pytest.mark.parametrize(("text", "words", "streams"), ASKED)
def test_a_question_and_each_answer_to_it(cli, text, words, streams):
    with pytest.raises(Question, match=words) as asked:
        typed(text)
    assert (
        flags_of(asked.value.choices[0].answer).split()[0]
        in cli("import", "t.csv", "--dt-min", 10, code=2).stderr
    )
    found = []
    for choice in asked.value.choices[-1 if streams is None else 0 :]:
        cli(
            "import", "t.csv", "--dt-min", 10, "-o", "p.toml", *shlex.split(flags_of(choice.answer))
        )
        found.append(len(flexhen.load("p.toml").streams))
    assert found == (streams or [2])


def test_shifts_that_overlap_and_pass_midnight():
    text = (
        f"{HEAD},Start,End\nOil,150,50,10,22:00,06:00\nJuice,40,130,12,04:00,12:00\nAir,20,30,1,,\n"
    )
    periods = typed(text.replace("Start,End", "Runs from,Runs until")).problem.periods
    assert {name: (x.share, [*x.streams]) for name, x in periods.items()} == {
        "0 to 4, 22 to 24": (6, ["Juice"]),
        "4 to 6": (2, []),
        "6 to 12": (6, ["Oil"]),
        "12 to 22": (10, ["Oil", "Juice"]),
    }


def test_a_condensing_row_and_merged_names_make_one_curve_in_each_period():
    rows = "{0},Vapour,150,110,{1}\n{0},Vapour,110,110,900\n{0},,110,60,250\n{0},Feed,20,90,700\n"
    text = "Season,Name,Tin,Tout,Duty\n" + rows.format("Summer", 80) + rows.format("Winter", 120)
    assert targets_of(typed(text)) == [(0, 530), (0, 570)]


def test_points_that_could_be_listed_from_either_end():
    text = "Stream,T (°C),H (kW)\nA,50,0\nA,100,200\nA,150,900\nB,30,0\nB,90,500\n"
    with pytest.raises(flexhen.InputError, match="hot or cold is open"):
        typed(text)
    typed_too = (
        text.replace("Stream,", "Stream,Type,").replace("A,", "A,hot,").replace("B,", "B,cold,")
    )
    hot = typed(typed_too).problem.streams[0]
    assert (hot.supply, [(x.target, x.duty) for x in hot.segments]) == (
        150,
        [(100, 700), (50, 200)],
    )


def test_cells_in_different_units_are_refused():
    with pytest.raises(flexhen.InputError, match=r"cell D3 .*is in MW, and its column in kW"):
        typed("Name,Tin,Tout,Duty\nA,150,50,900 kW\nB,40,130,1 MW\n")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")
def test_a_question_on_a_terminal():
    Path("t.csv").write_text(ASKED[0][0], encoding="utf-8")
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "flexhen", "import", "t.csv", "-o", "p.toml"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        shown = ""
        for prompt, answer in (
            ("Which:", "7\n"),
            ("range", "2\n"),
            ("its degrees:", "10\n"),
            ("Wrote", ""),
        ):
            while prompt not in shown:
                shown += os.read(ours, 4096).decode(errors="replace")
            os.write(ours, answer.encode())
    for end in (ours, theirs):
        os.close(end)
    assert process.returncode == 0
    assert all(
        x in shown
        for x in ("Juice", "2. rows with yes", "add: --column exclude=Checked --dt-min 10")
    )
    assert [x.name for x in flexhen.load("p.toml").streams] == ["Juice"]


WORDINGS = {
    "name": ["Stream", "Name", "Item", "Strom", "Service", "Fluid", "Courant"],
    "ends": [
        ("Tin", "Tout"), ("Supply", "Target"), ("Entry temperature", "Leaving temperature"),
        ("T before", "T after"), ("Upstream temp.", "Downstream temp."), ("From", "To"),
        ("Eintrittstemperatur", "Austrittstemperatur"), ("Initial (supply) T", "Final (target) T"),
        ("Temperatura de entrada", "Temperatura de salida"), ("Feed T", "Required T"),
        ("Teplota A", "Teplota B"),
    ],
    "type": ["Type", "H/C", "Art", "Hot or cold?"],
    "cp": ["CP", "mCp", "Capacity flow", "Wärmekapazitätsstrom", "W"],
    "duty": ["Duty", "Load", "Leistung", "Heat to move", "ΔH", "Puissance"],
    "flow": ["Mass flow", "Feed rate", "Durchsatz"],
    "specific_heat": ["Cp", "Specific heat", "c"],
}  # fmt: skip
UNITS = {
    "cp": {"kW/K": 1, "MW/K": 1e-3, "W/°C": 1e3, "kJ/h/K": 3600},
    "duty": {"kW": 1, "MW": 1e-3, "GJ/h": 0.0036},
    "flow": {"kg/s": 1, "t/h": 3.6, "kg/h": 3600},
    "specific_heat": {"kJ/kg/K": 1, "J/(kg K)": 1e3},
}
SCALES = {"°C": (1, 0), "K": (1, 273.15), "°F": (1.8, 32)}


def layout_of(plant, chance):
    """Columns of a heading, a unit and values, as rows."""
    scale, (factor, zero) = chance.choice(list(SCALES.items()))
    names, supplies, targets, cps = zip(*plant)
    ends = zip(chance.choice(WORDINGS["ends"]), (supplies, targets))
    columns = [(word, scale, [x * factor + zero for x in own]) for word, own in ends]
    amounts = {
        "cp": cps, "duty": [cp * abs(a - b) for _, a, b, cp in plant],
        "flow": [cp / 2.5 for cp in cps], "specific_heat": [2.5] * len(cps),
    }  # fmt: skip
    for field in chance.choice([["cp"], ["duty"], ["cp", "duty"], ["flow", "specific_heat"]]):
        unit, size = chance.choice(list(UNITS[field].items()))
        columns.append((chance.choice(WORDINGS[field]), unit, [x * size for x in amounts[field]]))
    if chance.random() < 0.5:
        hot, cold = chance.choice([("H", "C"), ("hot", "cold"), ("Hot stream", "Cold stream")])
        kinds = [hot if a > b else cold for a, b in zip(supplies, targets)]
        columns.append((chance.choice(WORDINGS["type"]), "", kinds))
    others = [
        ("Pressure", "bar"),
        ("Density", "kg/m3"),
        ("Design temperature", scale),
        ("Line no.", ""),
    ]
    for word, unit in chance.sample(others, chance.choice([0, 0, 1, 2])):
        columns.append((word, unit, [chance.randrange(2, 400) for _ in plant]))
    if chance.random() < 0.6:
        chance.shuffle(columns)
    columns.insert(0, (chance.choice(WORDINGS["name"]), "", names))
    style = chance.choice(["{} ({})", "{} [{}]", "{}, {}", "{} in {}", "row", "cell"])

    def written(word, unit, values):
        values = [x if isinstance(x, str) else float(f"{x:.10g}") for x in values]
        if style == "row":
            return [word, unit, *values]
        if style == "cell" and unit not in ("", "bar", "kg/m3"):
            return [word, *(f"{x:.10g} {unit}" for x in values)]
        return [
            (style if "{" in style else "{} ({})").format(word, unit) if unit else word,
            *values,
        ]

    title = chance.choice([[], [["Site survey, rev. 3"], []]])
    return [*title, *zip(*(written(*column) for column in columns))]


def as_read(problem):
    factor, zero = SCALES[problem.temperature_unit]
    kilowatts = {"kW": 1, "MW": 1e3, "W": 1e-3, "kJ/h": 1 / 3600, "GJ/h": 1 / 0.0036}[
        problem.duty_unit
    ]
    return [
        value
        for x in problem.streams
        for value in (
            (x.supply - zero) / factor,
            (x.target - zero) / factor,
            kilowatts * factor * (x.cp or x.duty / abs(x.supply - x.target)),
        )
    ]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(1, 8))]
)
def test_one_plant_in_many_layouts_is_that_plant_or_a_question(seed):
    chance, asked, count = random.Random(seed), 0, 120
    names = chance.sample(["Oil", "Juice", "Brine", "Hot water", "Air", "Wort", "Reflux"], 4)
    plant = [
        (x, *chance.sample(range(20, 260, 5), 2), chance.randrange(10, 300) / 10) for x in names
    ]
    for _ in range(count):
        rows, path = layout_of(plant, chance), Path(f"t.{chance.choice(FORMATS)}")
        path.write_bytes(book(path.suffix[1:], {"Data": cells_of(rows, 0, chance.choice([0, 2]))}))
        try:
            problem = flexhen.import_table(path, dt_min=10).problem
        except Question:
            asked += 1
            continue
        except flexhen.InputError as error:
            pytest.fail(f"{error}: {rows}")
        assert [x.name for x in problem.streams] == names, rows
        assert as_read(problem) == pytest.approx([x for row in plant for x in row[1:]]), rows
    assert asked <= 0.1 * count
