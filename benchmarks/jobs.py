"""The jobs that `run.py` measures and that no command does. Each prints its answer as JSON."""

import json
import random
import re
import resource
import sys
import time
import tomllib
from pathlib import Path

import flexhen


def yardstick(strategy: str, path: str, case: str | None = None) -> list[float]:
    """Phases I and II on the paper's model, with no cut, no report and HiGHS's defaults."""
    from flexhen.model.goals import Interval
    from flexhen.problem.selection import select
    from flexhen.search.clock import Clock
    from flexhen.search.context import SearchContext
    from flexhen.search.objective import FuzzyObjective
    from flexhen.search.optimise import two_phases
    from flexhen.search.options import SearchOptions
    from flexhen.search.solver import SearchSolver
    from flexhen.solvers.execution.runner import FileRunner, Settings

    chosen = select(flexhen.load(path), case)
    goals = {goal: Interval(ends.best, ends.worst) for goal, ends in chosen.goals.items()}
    settings = Settings(options={"mip_rel_gap": "1e-4", "mip_abs_gap": "1e-6"})
    with FileRunner(settings, Path()) as runner:

        def unwatched(program, seconds, watch, purpose):
            return runner(program, seconds, None, purpose.replace("whole", ""))

        clock, vertices = Clock(), list(chosen.vertices()) if strategy == "all" else None
        solver = SearchSolver(unwatched, clock)
        context = SearchContext.start(chosen, SearchOptions(strategy), clock, solver, vertices)
        phases = two_phases(context, FuzzyObjective("least", goals))
        return [phase.outcome.score for phase in phases]


def render(path: str, stages: str) -> list[float]:
    def peak() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3

    problem = tomllib.loads(Path(path).read_text())
    flexhen.generate(problem, "V", flexibility=0, format="gms").write(".")  # loads what it needs
    problem["design"]["stages"] = int(stages)
    start, before = time.perf_counter(), peak()
    (written,) = flexhen.generate(problem, "V", format="lp").write(".")
    return [written.stat().st_size / 1e6, time.perf_counter() - start, peak() - before]


def flex(shape: str) -> list[float]:
    """One connected network. A chain has a utility on each cold stream; loops add 20 more units."""
    chance, streams, units = random.Random(1), [], []
    for n in range(20):
        hot, cold = f"H{n}", f"C{n}"
        streams.append(
            {
                "name": hot,
                "supply": chance.uniform(480, 520),
                "target": 400,
                "cp": chance.uniform(2, 3),
            }
        )
        streams.append(
            {
                "name": cold,
                "supply": chance.uniform(290, 330),
                "target": 470,
                "cp": chance.uniform(2.5, 4),
            }
        )
        units += [{"hot": hot, "cold": cold, "stage": 1}, {"hot": "HU", "cold": cold}]
        units += [{"hot": hot, "cold": f"C{n - 1}", "stage": 2}] if n else []
        units += [{"hot": hot, "cold": f"C{(n + 7) % 20}", "stage": 3}] if shape == "loops" else []
    problem = {
        "streams": streams,
        "utilities": [{"name": "HU", "kind": "hot", "supply": 600}],
        "design": {"dt_min": 10},
    }
    return [len(units), flexhen.flex(problem, units).flexibility]


def scip(path: str, seconds: str) -> list[float | None]:
    """The least cost that SCIP finds for an .nl file, and its bound."""
    import pyscipopt

    lines = Path(path).read_text().splitlines()
    at = next(at for at, line in enumerate(lines) if re.match(r"x\d+", line))
    del lines[at : at + 1 + int(re.findall(r"\d+", lines[at])[0])]  # the start point
    Path(path).write_text("\n".join(lines) + "\n")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/time", float(seconds))
    model.optimize()
    return [model.getObjVal() if model.getNSols() else None, max(0.0, model.getDualbound())]


if __name__ == "__main__":
    job, *arguments = sys.argv[1:]
    answer = yardstick(job, *arguments) if job in ("all", "plain") else globals()[job](*arguments)
    print(json.dumps(answer))
