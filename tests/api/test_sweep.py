import json
import signal
import threading
import time
from pathlib import Path

import pytest

import flexhen
from flexhen.api import cluster
from support.problems import EXAMPLE1, ROOT, assert_as_in_paper, document


def two_cases():
    problem = document()
    problem["cases"] = {name: problem["cases"][name] for name in ("I", "V")}
    return problem


@pytest.mark.exhaustive
def test_one_failed_case_loses_no_other_and_a_rerun_reuses(cli):
    problem = two_cases()
    problem["cases"]["few"] = {"design": {"max_units": 2}}
    Path("p.json").write_text(json.dumps(problem))
    first = cli(
        "solve", "p.json", "--all-cases", "--jobs", 2, "--out", "run", "--json", code=3
    ).json
    assert [item["status"] for item in first] == ["optimal", "optimal", "infeasible"]
    assert json.loads(Path("run/result.json").read_text()) == first

    problem["cases"]["V"]["goals"]["units"]["worst"] = 8
    del problem["cases"]["few"]
    Path("p.json").write_text(json.dumps(problem))
    again = cli("solve", "p.json", "--all-cases", "--out", "run")
    assert "case I: unchanged" in again.stderr
    assert [len(list(Path("run", f"case-{name}").glob("run-*"))) for name in ("I", "V")] == [1, 2]
    assert flexhen.load_results("run")[1].goals["units"].worst == 8


def test_a_sweep_of_flexibilities(cli):
    found = cli(
        "solve", EXAMPLE1, "--case", "I", "--flexibility", 30, "--flexibility", 130, "--json"
    ).json
    assert [item["utility"]["total"] for item in found] == [2550, 8850]


@pytest.mark.exhaustive
def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**settings) as local:
        results = flexhen.sweep(two_cases(), scheduler=local.scheduler_address, out="run")
    for result in results:
        assert_as_in_paper(result, 1, result.case)
    assert list(Path("run/case-V/run-001").glob("*phase1.lp"))
    assert flexhen.load_results("run/case-V")[0].units == 5


@pytest.fixture
def no_workers():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, protocol="tcp://", **settings
    ) as local:
        yield local


def test_a_cluster_with_no_workers_keeps_to_the_time_limit(no_workers, caplog):
    found = flexhen.sweep(two_cases(), scheduler=no_workers.scheduler_address, time_limit=0.5)
    assert ["no Dask worker ran it in time" in item.error for item in found] == [True, True]
    assert "no workers yet" in caplog.text


def test_ctrl_c_ends_the_wait_for_a_worker(no_workers):
    def press():
        while not no_workers.scheduler.tasks:
            time.sleep(0.05)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    found = flexhen.sweep(two_cases(), scheduler=no_workers.scheduler_address)
    assert [item.exit_code for item in found] == [130, 130]


@pytest.mark.exhaustive
def test_time_in_the_queue_is_counted(no_workers, monkeypatch):
    limits = []

    class Recorded(cluster.TaskProcess):
        def run(self, task, must_stop):
            limits.append(task["arguments"]["time_limit"])
            return super().run(task, must_stop)

    monkeypatch.setattr(cluster, "TaskProcess", Recorded)
    threading.Timer(2, no_workers.scale, [1]).start()
    address = no_workers.scheduler_address
    (result,) = flexhen.sweep(two_cases(), ["V"], scheduler=address, time_limit=100)
    assert result.units == 5
    assert limits[0] < 98.5


def test_interactive(cli):
    answers = "\n\n\n\ny\n9000\n8850\n-1\n2550\n8850\n90\n40\nn\n"
    done = cli("solve", EXAMPLE1, "--case", "I", "--interactive", "--json", input=answers)
    assert "Payoff table" in done.stderr
    assert "0.8167" in done.stderr  # with the file's intervals
    revised = done.stderr.partition("Revise")[2]
    assert revised.index("best must be below worst") < revised.index("flexibility, best")
    assert "give a number from 0" in revised
    assert done.json["satisfaction"]["mean"] == pytest.approx(0.9048, abs=1e-4)


@pytest.mark.exhaustive
def test_a_solve_that_was_cut_short_is_not_reused():
    for _ in range(2):
        (result,) = flexhen.sweep(
            ROOT / "problems/benchmarks/14sp1.toml", time_limit=2.5, out="run"
        )
    assert result.status == "feasible"
    assert len(list(Path("run/base").glob("run-*"))) == 2
