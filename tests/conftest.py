import collections
import functools
import gc
import json

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, Phase, settings

import flexhen
from flexhen.cli.main import main
from flexhen.search import tuning
from flexhen.solvers.execution.runner import FileRunner
from support.problems import ROOT, example

ABOUT_PROCESSES = ("test_failures", "test_portability", "test_gams")
WITHOUT_ANNEALING = ("test_generate", "test_import", "test_features", "test_problem_file")

gc.set_threshold(100_000)  # as the command does

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # a seed does not shrink to anything simpler
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Of two workers, the first compiles the annealer while the second has no need of it."""
    free = [item for item in items if item.path.stem in WITHOUT_ANNEALING]
    rest = [item for item in items if item.path.stem not in WITHOUT_ANNEALING]
    rest.sort(key=lambda item: item.path.stem != "test_cost")
    middle = len(items) // 2
    items[:] = rest[:middle] + free + rest[middle:]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def spare_workers():
    spare = collections.defaultdict(list)
    yield spare
    for workers in spare.values():
        for worker, _ in workers:
            worker.kill()


@pytest.fixture(autouse=True)
def reused_solver_processes(request, spare_workers, monkeypatch):
    """Starting a solver takes most of a small run, so its process serves the next run too."""
    if request.path.stem in ABOUT_PROCESSES:
        return
    start, end = FileRunner._start, FileRunner.__exit__

    def shelf(runner):  # HiGHS keeps its first thread count
        return spare_workers[runner._name, runner._settings.threads]

    def take(runner):
        with runner._lock:
            if shelf(runner) and not runner._closed:
                worker, runner.version = shelf(runner).pop()
                runner._workers.append(worker)
                return worker
        return start(runner)

    def leave(runner, *error):
        with runner._lock:
            idle = runner._idle if runner.version else []
            runner._workers = [worker for worker in runner._workers if worker not in idle]
            runner._idle = []
        shelf(runner).extend((worker, runner.version) for worker in idle)
        end(runner, *error)

    monkeypatch.setattr(FileRunner, "_start", take)
    monkeypatch.setattr(FileRunner, "__exit__", leave)


@pytest.fixture(scope="session")
def compiled():
    """The annealer is in the cache, for a test that waits on another process."""
    flexhen.solve(ROOT / "problems" / "cost" / "synheat-4.toml", minimize="cost", work_limit=0.1)


@pytest.fixture
def impatient(monkeypatch):
    """A search for cost that gives up soon, and a coarse lower bound."""
    monkeypatch.setattr(tuning, "PATIENCE_MOVES", 40_000)
    monkeypatch.setattr(tuning, "BOUND_FLOWS", (1500, 500))
    monkeypatch.setattr(tuning, "WHOLE_BOUND_SHARES", (0.3,))


@pytest.fixture
def cli():
    """Run a command, check its exit code, and parse its JSON if it was asked for."""

    def run(*arguments, code=0, input=None):
        done = CliRunner().invoke(
            main, list(map(str, arguments)), input=input, catch_exceptions=False
        )
        assert done.exit_code == code, done.output
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run


@pytest.fixture(scope="session")
def solved():
    """A case of the paper, solved once."""
    return functools.cache(lambda number, case: flexhen.solve(example(number), case))
