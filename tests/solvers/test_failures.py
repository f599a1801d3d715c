"""Solvers that misbehave, kills, bad folders and odd names."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import flexhen
from flexhen.cli import output
from flexhen.search import tuning
from flexhen.search.outcome import Progress
from support.problems import EXAMPLE1, LP_SOLVERS, ROOT, document, slow

pytestmark = pytest.mark.usefixtures("compiled")
LARGE = ROOT / "problems" / "benchmarks" / "22sp1.toml"
linux = pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("it never happened")


def processes():
    """Other processes working in this test's folder."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            if (entry / "cwd").readlink().is_relative_to(Path.cwd()) and int(
                entry.name
            ) != os.getpid():
                found.append(entry.name)
        except OSError:
            pass
    return found


def start(*arguments):
    command = [sys.executable, "-m", "flexhen", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.fixture
def earlier(solved):
    """An output folder that holds a result, which must outlast the test."""
    Path("run").mkdir()
    Path("run/result.json").write_text(text := solved(1, "I").to_json())
    yield "run"
    assert Path("run/result.json").read_text() == text
    assert not list(Path("run").glob("*.part"))


def fake(name, script, monkeypatch):
    Path("bin").mkdir()
    Path("bin", name).write_text(
        f'#!/bin/sh\ncase "$1" in -quit|--version) exit;; esac\n{script}\n'
    )
    Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.exhaustive
@linux
@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("kill -SEGV $$", "ended with code -11"),
        ("kill -KILL $PPID", "crashed"),
        ("exit 0", "wrote no"),
        ("sleep 600", "raise --time-limit"),
    ],
)
def test_a_solver_that_crashes_or_hangs(cli, earlier, monkeypatch, script, message):
    fake("cbc", script, monkeypatch)
    assert (
        message
        in cli(
            "solve",
            EXAMPLE1,
            "--case",
            "I",
            "--solver",
            "cbc",
            "--time-limit",
            2,
            "--out",
            earlier,
            code=1,
        ).stderr
    )
    wait_for(lambda: not processes())


@linux
@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_a_solver_that_writes_half_a_file(cli, earlier, monkeypatch, solver, program):
    real = shutil.which(program) or pytest.skip(f"{program} is not installed")
    fake(
        program,
        f'{real} "$@"; for f in *.sol; do truncate -s $(($(wc -c < $f) / 2)) $f; done',
        monkeypatch,
    )
    assert (
        "cut short"
        in cli(
            "solve", EXAMPLE1, "--case", "I", "--solver", solver, "--out", earlier, code=1
        ).stderr
    )


@linux
@pytest.mark.parametrize("arguments", [[], slow(["--all-cases"])])
def test_a_kill_leaves_no_process_and_loses_nothing(earlier, arguments):
    with start("solve", LARGE, "--out", earlier, *arguments) as run:
        wait_for(lambda: list(Path(earlier).rglob("run-*/result.json")))
        assert len(processes()) > 1
        run.kill()
    wait_for(lambda: not processes())


@linux
@pytest.mark.parametrize(
    ("arguments", "name"),
    [([], "SIGINT"), slow(["--all-cases"], "SIGINT"), slow([], "SIGTERM"), slow([], "SIGHUP")],
)
def test_a_signal_gives_the_best_network_so_far(arguments, name):
    number = getattr(signal, name)
    with start("solve", LARGE, "--out", "run", "--json", *arguments) as run:
        wait_for(lambda: list(Path("run").rglob("result.json")))
        run.send_signal(number)
        printed, _ = run.communicate(timeout=60)
    (result,) = flexhen.load_results("run")
    assert (run.returncode, result.status, result.run.interrupted) == (130, "feasible", True)
    assert printed == Path("run/result.json").read_text()
    wait_for(lambda: not processes())


@pytest.mark.exhaustive
@linux
def test_a_killed_run_leaves_its_best_network():
    with start("solve", LARGE, "--out", "run") as run:
        wait_for(lambda: Path("run/result.json").exists())
        run.kill()
    (result,) = flexhen.load_results("run")
    assert (result.status, result.run.interrupted) == ("feasible", True)
    assert flexhen.flex(LARGE, result).flexibility == pytest.approx(result.flexibility)


def test_a_long_run_shows_its_best_network_and_how_to_stop(cli, monkeypatch):
    monkeypatch.setattr(output, "_QUIET_AT_FIRST", 0.0)  # long, however fast the machine
    monkeypatch.setattr(tuning, "REPORT_SECONDS", 0.001)
    told = cli("solve", LARGE, "--work-limit", 0.3).stderr
    assert told.count("Press Ctrl-C") == 1
    assert " units, gap " in told


def test_progress_is_quiet_at_first_and_then_sparing(capsys):
    lines = output.ProgressLines()
    for seconds, units in [(2.9, 9), (3.1, 8), (4, 7), (5.2, 7), (19, 7), (21, 7)]:
        lines(Progress("phase I", seconds, 100.0, 5.0, units, 0.1, done=False))
    hint, *told = capsys.readouterr().err.splitlines()
    assert "Press Ctrl-C" in hint
    assert [line.split()[0] for line in told] == ["3.1", "5.2", "21.0"]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_folder(cli, earlier, monkeypatch, code):
    def refuse(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", refuse)
    error = cli("solve", EXAMPLE1, "--case", "V", "--out", earlier, code=2).stderr
    assert f"cannot be written ({os.strerror(code)})" in error


def test_an_output_folder_that_is_a_file(cli):
    Path("run").write_text("mine")
    assert "cannot be written" in cli("solve", EXAMPLE1, "--out", "run", code=2).stderr
    assert Path("run").read_text() == "mine"


@pytest.mark.exhaustive
def test_two_runs_into_one_folder():
    runs = [start("solve", EXAMPLE1, "--case", case, "--out", "run") for case in ("I", "V")]
    assert [run.communicate() and run.returncode for run in runs] == [0, 0]
    assert {flexhen.load_results(folder)[0].case for folder in Path("run").glob("run-*")} == {
        "I",
        "V",
    }
    assert flexhen.load_results("run")[0].case in ("I", "V")


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_a_path_with_spaces_and_accents(solver):
    flexhen.solve(EXAMPLE1, "V", solver=solver, out="my plänt 厂/a b")
    steps = list(Path("my plänt 厂/a b/run-001").glob("*.lp"))
    assert steps
    assert all(step.with_suffix(".log").stat().st_size for step in steps)


def test_names_cannot_leave_the_output_folder(cli, tmp_path, monkeypatch):
    problem = document() | {"name": "../../x"}
    problem["cases"] = {"../y": problem["cases"]["V"]}
    Path("a/b").mkdir(parents=True)
    monkeypatch.chdir("a/b")
    Path("p.json").write_text(json.dumps(problem))
    for arguments in (
        ["generate", "--case", "../y"],
        ["solve", "--case", "../y"],
        ["solve", "--all-cases"],
    ):
        cli(*arguments, "p.json")
    outside = [
        path for path in tmp_path.rglob("*") if path.is_file() and "a/b/out/" not in path.as_posix()
    ]
    assert [path.name for path in outside] == ["p.json"]


@pytest.mark.parametrize("command", [["report"], ["flex", EXAMPLE1]])
def test_a_result_from_a_newer_format(cli, solved, command):
    Path("r.json").write_text(json.dumps(solved(1, "I").as_dict() | {"format": 2}))
    assert "format 2 is newer" in cli(*command, "r.json", code=2).stderr


def test_init_never_replaces_an_edited_file(cli):
    Path("example1.toml").write_text("mine")
    cli("init", code=2)
    assert Path("example1.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "damage",
    [
        lambda result: result["satisfaction"].pop("units"),
        lambda result: result["phases"][0]["values"].pop("units"),
        lambda result: result["exchangers"][0].update(stage=None),
        lambda result: result["exchangers"][0].update(hot="nobody"),
    ],
)
def test_a_damaged_result(cli, solved, damage):
    damage(result := solved(1, "V").as_dict())
    Path("r.json").write_text(json.dumps(result))
    assert "solve the problem again" in cli("report", "r.json", code=2).stderr
