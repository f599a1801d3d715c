import contextlib

import psutil
import pytest

import flexhen
from flexhen.api import sweep_task
from flexhen.api.sweep_task import TaskProcess
from support.problems import ROOT, document


@pytest.fixture
def started(monkeypatch):
    """The processes that were started for tasks."""
    processes, start = [], sweep_task.python_process

    def recorded(module):
        processes.append(start(module))
        return processes[-1]

    monkeypatch.setattr(sweep_task, "python_process", recorded)
    return processes


@pytest.fixture
def process():
    with contextlib.closing(TaskProcess()) as process:
        yield process


def case_v(**arguments):
    return {"problem": document(), "case": "V", "arguments": arguments}


def never():
    return False


def without_timing(result):
    whole = result.as_dict()
    return whole | {"run": whole["run"] | {"seconds": 0}}


def test_the_cases_of_a_sweep_share_a_process_and_each_ends_as_it_does_alone(started):
    problem, options = document(), {"work_limit": 100, "threads": 1}
    problem["cases"]["few"] = {"design": {"max_units": 2}}
    first, failed, last = flexhen.sweep(problem, ["I", "few", "V"], jobs=1, **options)
    assert [process.returncode for process in started] == [0]
    assert failed.exit_code == 3
    for result in (first, last):
        alone = flexhen.solve(problem, result.case, **options)
        assert without_timing(result) == without_timing(alone)


def test_a_process_that_dies_loses_only_its_own_task(process, started):
    reply = process.run(case_v(), must_stop=lambda: started[0].kill())
    assert "its process died" in reply["error"]
    assert process.run(case_v(), never)["result"]["units"] == 5


def test_a_process_that_dies_between_tasks_loses_none(process, started):
    process.run(case_v(), never)
    started[0].kill()
    started[0].wait()
    assert process.run(case_v(), never)["result"]["units"] == 5


def test_a_stop_does_not_reach_the_next_task(process):
    assert process.run(case_v(), must_stop=lambda: True)["exit_code"] == 130
    assert process.run(case_v(), never)["result"]["status"] == "optimal"


@pytest.mark.exhaustive
@pytest.mark.usefixtures("compiled")
def test_a_task_that_ran_out_of_time_leaves_no_work_behind(process, started):
    problem = document(ROOT / "problems" / "benchmarks" / "14sp1.toml")
    task = {"problem": problem, "case": None, "arguments": {"time_limit": 3}}
    assert process.run(task, never)["result"]["status"] == "feasible"
    assert psutil.Process(started[0].pid).children() == []
    assert process.run(case_v(), never)["result"]["status"] == "optimal"
