"""What Windows and macOS need, as far as it can be shown on any system."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import highspy
import psutil
import pytest

import flexhen
from flexhen.api.sweep_task import TaskProcess
from flexhen.solvers import highs
from flexhen.solvers.execution.processes import apart_from_the_terminal, kill_tree
from support.problems import EXAMPLE1, ROOT, document

# Loaded first by each child. It ends the child where Windows would hang or fail.
LIKE_WINDOWS = """
import os, stat, sys, threading

class Watch:
    def find_spec(self, name, path, target=None):
        if name in ("numpy", "numba"):
            if threading.active_count() > 1 and stat.S_ISFIFO(os.fstat(0).st_mode):
                os._exit(9)
            open(os.path.join(os.path.dirname(__file__), name + ".loaded"), "w").close()
        if name == "flexhen.solvers.highs":
            import highspy
            read = highspy.Highs.readModel
            highspy.Highs.readModel = lambda self, x: read(self, x if x.isascii() else "none.lp")

sys.meta_path.insert(0, Watch())
"""


@pytest.fixture
def like_windows(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(LIKE_WINDOWS)
    paths = [str(tmp_path / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))


def test_a_solver_starts_and_reads_its_model_in_a_folder_with_an_accent(like_windows):
    assert flexhen.solve(EXAMPLE1, "V", out="José").units == 5
    assert Path("site/numpy.loaded").exists()


@pytest.mark.usefixtures("compiled")
def test_a_case_of_a_sweep_loads_numba_and_is_stopped_with_no_signal(like_windows, monkeypatch):
    monkeypatch.delattr(os, "kill")
    problem = document(ROOT / "problems" / "benchmarks" / "14sp1.toml")
    task = {"problem": problem, "case": None, "arguments": {"out": "run"}}
    reply = TaskProcess().run(task, must_stop=Path("run/result.json").exists)
    assert reply["result"]["run"]["interrupted"]
    assert Path("site/numba.loaded").exists()


def test_windows_gets_a_process_group_in_place_of_a_session():
    new_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200)
    assert apart_from_the_terminal("win32")["creationflags"] & new_group
    assert apart_from_the_terminal("darwin") == {"start_new_session": True}


def test_a_child_that_left_the_group_is_ended_too():
    sleep = [sys.executable, "-c", "import time; time.sleep(60)"]
    start = f"import subprocess as s; p = s.Popen({sleep}, start_new_session=True); "
    command = [sys.executable, "-uc", start + "print(p.pid); p.wait()"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **apart_from_the_terminal()) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        kill_tree(parent.pid)
        assert parent.stdout.read() == b""  # the child holds this pipe for as long as it lives
    assert not child.is_running() or child.status() != psutil.STATUS_SLEEPING


def test_a_file_that_excel_holds_open(cli, solved, monkeypatch):
    Path("r.json").write_text(solved(1, "I").to_json())
    Path("t.xlsx").write_text("mine")

    def refuse(draft, path):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    told = cli("report", "r.json", "-o", "t.xlsx", code=2).stderr
    assert "close it in any program that has it open, such as Excel" in told
    assert "space" not in told
    assert sorted(os.listdir()) == ["r.json", "t.xlsx"]


def test_highs_knows_every_tuning_option():
    solver = highspy.Highs()
    for name, value in (item for options in highs._TUNING.values() for item in options.items()):
        assert solver.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
