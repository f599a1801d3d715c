import difflib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexhen
from flexhen.render.names import safe_labels
from support import linear
from support.gams_reader import Gams
from support.gams_syntax import GamsError
from support.problems import (
    AWKWARD,
    EXAMPLE1,
    PAPER,
    ROOT,
    document,
    example,
    random_problem,
    renamed,
)

LARGE = ROOT / "problems" / "benchmarks" / "22sp1.toml"


@pytest.mark.parametrize(("number", "case"), PAPER)
@pytest.mark.exhaustive
def test_gams_and_lp_are_equal(number, case, tmp_path):
    generated = flexhen.generate(example(number), case, floor=0.25)
    solves = linear.assert_gams_equals_lp(generated, tmp_path, {"phase1": 0.25})
    assert list(solves) == ["phase1", "phase2"]
    assert sum(binary for *_, binary in solves["phase1"].columns.values()) == (12, 31)[number - 1]


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_gams_and_lp_are_equal_on_random_problems(tmp_path, seed):
    problem = random_problem(seed)
    linear.assert_gams_equals_lp(flexhen.generate(problem), tmp_path, {})
    linear.assert_gams_equals_lp(
        flexhen.generate(problem, goals={"utility": (10, 9000)}, floor=0.5),
        tmp_path,
        {"phase1": 0.5},
    )


@pytest.mark.parametrize("names", AWKWARD)
def test_awkward_names_give_equal_files_and_no_new_statement(names, tmp_path):
    generated = flexhen.generate(renamed(names) | {"name": "a\n$call x"}, "III", floor=0.25)
    linear.assert_gams_equals_lp(generated, tmp_path, {"phase1": 0.25})
    assert [
        line for line in generated.text(generated.names[0]).split("\n") if "$call" in line
    ] == []
    assert max(len(line) for line in generated.text(generated.names[1]).split("\n")) < 510


@given(st.lists(st.text("aA1 _é\n$", min_size=1, max_size=30), unique=True, max_size=12))
def test_labels_never_collide_and_ignore_order(names):
    labels = safe_labels(names)
    assert len({label.lower() for label in labels.values()}) == len(names)
    assert labels == safe_labels(names[::-1])


def test_the_gams_procedure_runs_from_payoff_table_to_phase_two():
    """By the test reader and HiGHS, not by GAMS."""
    shown = {
        name: values
        for _, name, _, values in Gams(linear.solve)
        .run(flexhen.generate(EXAMPLE1).text("example1.gms"))
        .shown
    }
    assert shown["best"] == pytest.approx(
        {("utility",): 2550, ("flexibility",): 150, ("units",): 4}, abs=1e-3
    )
    assert shown["worst"] == pytest.approx(
        {("utility",): 12750, ("flexibility",): 0, ("units",): 12}, abs=1e-3
    )
    assert shown["phase1_mu"][()] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("template", "old", "new", "error", "message"),
    [
        ("model", '"<=": " =l= "', '"<=": " =g= "', AssertionError, "match_exists"),
        ("expressions", "+1", "+2", AssertionError, "hot_stage"),
        (
            "expressions",
            '(0 if node.operator in ("+", "and", "or") else 1)',
            "0",
            AssertionError,
            "_end",
        ),
        ("model", '("binary", "Binary"), ', "", GamsError, "z is not declared"),
        (
            "model",
            "{{ wrapped(named(item) ~ only(item.condition)) }}..",
            "{{ item.name }}..",
            GamsError,
            "has 2 indices",
        ),
        (
            "expressions",
            "{{ indices(node.over) if node.over[1:] else node.over[0].name -}}",
            "{{ node.over[0].name -}}",
            GamsError,
            "not controlled",
        ),
        ("model", "Model {{ step.name }}", "Model system", GamsError, "reserved word"),
        ("model", "Model {{ step.name }}", "Model " + "n" * 64, GamsError, "bad identifier"),
        ("model", "$onEmpty", "Set late / 3, 2 /;", GamsError, "not ordered"),
        ("model", "option optcr = 0;", "cp('HU') = 1;", GamsError, "outside the domain"),
    ],
)
def test_the_comparison_fails_on_a_broken_template(tmp_path, template, old, new, error, message):
    text = (ROOT / "templates" / "gams" / f"{template}.gms.j2").read_text()
    assert old in text
    Path("mine/gams").mkdir(parents=True)
    Path(f"mine/gams/{template}.gms.j2").write_text(text.replace(old, new))
    with pytest.raises(error, match=message):
        linear.assert_gams_equals_lp(
            flexhen.generate(EXAMPLE1, "II", templates=tmp_path / "mine"), tmp_path, {}
        )


def test_a_template_can_extend_ours_and_its_faults_name_its_line(cli, tmp_path):
    for folder, body in (("good", "\\ Plant 7"), ("bad", "\n{{ nothing.here }}")):
        (tmp_path / folder / "lp").mkdir(parents=True)
        extension = (
            '{% extends "flexhen/lp/model.lp.j2" %}{% block header %}' + body + "{% endblock %}"
        )
        (tmp_path / folder / "lp" / "model.lp.j2").write_text(extension)
    cli("generate", EXAMPLE1, "--case", "I", "--templates", tmp_path / "good")
    error = cli("generate", EXAMPLE1, "--case", "I", "--templates", tmp_path / "bad", code=2).stderr
    assert "model.lp.j2, line 2" in error
    assert Path("out/example1-I.phase1.lp").read_text().startswith("\\ Plant 7")


def test_output_is_the_same_in_every_process():
    for seed in "12":
        command = [sys.executable, "-m", "flexhen", "generate", EXAMPLE1, "--out", seed]
        subprocess.run(
            command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True, capture_output=True
        )
    first, second = (
        {path.name: path.read_bytes() for path in Path(seed).iterdir()} for seed in "12"
    )
    assert first == second
    assert len(first) == 6


@pytest.mark.parametrize("case", ["II", "III"])
def test_the_committed_models_are_current(cli, case):
    assert (
        "Up to date"
        in cli("generate", EXAMPLE1, "--case", case, "--out", ROOT / "out", "--check").stdout
    )


def test_check_shows_a_diff_and_writes_nothing(cli):
    cli("generate", EXAMPLE1, "--case", "II")
    before = Path("out/example1-II.gms").read_text()
    Path("p.toml").write_text(EXAMPLE1.read_text().replace("cp = 13", "cp = 13.5"))
    assert (
        "+   C2            350            500           13.5"
        in cli("generate", "p.toml", "--case", "II", "--check", code=1).stdout
    )
    assert Path("out/example1-II.gms").read_text() == before


@pytest.mark.parametrize(("key", "value"), [("cp", 13.125), ("supply", 351), ("target", 505.5)])
def test_one_number_changes_one_line_of_gams(key, value):
    changed = document()
    changed["streams"][3][key] = value
    old, new = (
        flexhen.generate(p, "III").text("example1-III.gms").split("\n")
        for p in (document(), changed)
    )
    assert len([line for line in difflib.ndiff(old, new) if line[0] == "+"]) == 1


def test_a_step_takes_its_input_from_a_flag_or_is_left_out(cli):
    assert "Give --goal utility=BEST:WORST" in cli("generate", EXAMPLE1, "--format", "lp").stderr
    assert "Give --floor" in cli("generate", EXAMPLE1, "--case", "V").stderr
    assert not Path("out/example1-V.phase2.lp").exists()
    cli("generate", EXAMPLE1, "--case", "V", "--floor", "0.6667")  # 2/3, rounded up
    _, levels = linear.solve(linear.read_lp(Path("out/example1-V.phase2.lp")))
    assert levels["mean_mu"] == pytest.approx(0.6939, abs=1e-4)


@pytest.mark.parametrize("arguments", [["generate"], ["solve", "--vertices", "all"]])
def test_all_vertices_are_refused_past_the_limit(cli, arguments):
    error = cli(*arguments, LARGE, code=2).stderr
    assert "4,194,304 vertices" in error
    assert "critical" in error


def test_the_model_on_a_results_critical_vertices(solved):
    generated = flexhen.generate(EXAMPLE1, result=solved(1, "I"))
    model = linear.read_lp(generated.write("out")[-1])
    assert sum(name.startswith("hot_inlet(H1") for name in model.rows) < 8
    assert linear.solve(model)[1]["mean_mu"] == pytest.approx(0.8167, abs=1e-4)


def changes(first, second):
    return {(change.area, change.subject): change.change for change in flexhen.diff(first, second)}


def test_diff_ignores_order(tmp_path):
    shuffled = document()
    shuffled["streams"].reverse()
    assert changes(EXAMPLE1, shuffled) == {}
    files = [
        flexhen.generate(p, "III", format="lp").write(tmp_path / n)[0]
        for p, n in ((EXAMPLE1, "a"), (shuffled, "b"))
    ]
    assert files[0].read_text() != files[1].read_text()
    assert changes(*files) == {}


def test_diff_tells_what_changed_and_how(cli, tmp_path):
    other = document()
    other["streams"][0]["cp"] = 12
    other["cases"]["II"]["goals"]["utility"]["worst"] = 9000
    other["cases"]["II"]["design"]["load_band"] = [0.5, 0.5]
    found = changes(EXAMPLE1, other)
    assert found["streams", "H1"] == "cp 10 -> 12"
    assert found["cases", "II"] == "goals utility worst 8850 -> 9000"
    assert ("equations", "hot_stage") in found
    assert ("equations", "cold_stage") not in found
    files = [
        flexhen.generate(p, "II", format="lp").write(tmp_path / n)[0]
        for p, n in ((EXAMPLE1, "a"), (other, "b"))
    ]
    text = cli("diff", *files).stdout
    for line in (
        "H1: cp 10 -> 12",
        "utility: worst 8850 -> 9000",
        "match_band_low: 128 rows added",
    ):
        assert line in text
