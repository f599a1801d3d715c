"""Whole sites and other runs that must end on time."""

import json
import signal
import tempfile
import time
from pathlib import Path

import flexhen
from cost import compile_once
from flexhen.problem.selection import select
from flexhen.problem.tariffs import in_heating
from flexhen.result.record import Record, case_of
from flexhen.search.outcome import Progress
from flexhen.targeting.levels import least_bill
from measure import (
    FLEXHEN,
    PLANT_DATA,
    PROBLEMS,
    has_plant_data,
    heading,
    in_silence,
    measure,
    median_run,
    row,
)

RUNS = PROBLEMS.parent / "tests" / "fixtures" / "runs"


def recovered(result: dict) -> float:
    """The share of the heat that the pinch target allows."""
    record = Record.model_validate(result)
    least, heat = flexhen.targets(record.source).hot, sum(s.duty for s in case_of(record).cold)
    return 1 - (record.utility.hot - least) / (heat - least)


def imported(folder: str, streams: int) -> Path:
    """The first streams of the table of 120."""
    table, problem = (Path(folder, f"site-{streams}{x}") for x in (".csv", ".toml"))
    heads, *lines = (RUNS / "120-streams.csv").read_text().splitlines()
    table.write_text("\n".join([heads, *lines[:streams], *lines[120:]]))
    measure(*FLEXHEN, "import", table, "--dt-min", 10, "-o", problem)
    return problem


def first_network(problem: Path) -> float:
    """Seconds from the call until a network is proven that meets the goals' worst ends."""
    seen: list[float] = []

    def note(progress: Progress) -> None:
        seen.extend([progress.seconds] * bool(progress.units and "phase" in progress.step))

    flexhen.solve(problem, time_limit=15, seed=1, progress=note)
    return seen[0]


def to_stop(command: list[object], after: float, by: signal.Signals) -> tuple[float, dict | None]:
    """Seconds from a signal to the end, and any result that was saved."""
    with tempfile.TemporaryDirectory() as folder:
        with in_silence(*command, "--out", folder) as process:
            time.sleep(after)
            process.send_signal(by)
            start = time.perf_counter()
        seconds, saved = time.perf_counter() - start, Path(folder, "result.json")
        return seconds, json.loads(saved.read_text()) if saved.exists() else None


def zones() -> None:
    """The pulp mill, with its zones joined only by its mains."""
    if not has_plant_data("zones"):
        return
    heading(
        "A site in zones", "In series", "Heating, kW", "Target", "To it", "Least of any network",
        "Status", "Units", "Proof", "s", "MB",
    )  # fmt: skip
    compile_once()
    with tempfile.TemporaryDirectory() as folder:
        path, tables = Path(folder, "mill.toml"), PLANT_DATA / "pulp-mill"
        streams, utilities = f"{tables}.streams.csv", f"{tables}.utilities.csv"
        measure(*FLEXHEN, "import", streams, "--utilities", utilities, "-o", path)
        mill = flexhen.changed(path, design={"between_zones": "utilities"})
        target = flexhen.targets(mill).hot
        for in_series in (1, 2):
            problem = flexhen.changed(mill, utilities={"HTHW": {"in_series": in_series}})
            (path := Path(folder, "mill.json")).write_text(json.dumps(problem.as_document()))
            flags = ["--minimize", "utility", "--flexibility", 1.9, "--time-limit", 60]
            run, _ = median_run(lambda x: x["utility"]["hot"], *FLEXHEN, "solve", path, *flags)
            least, heating = least_bill(select(problem), in_heating), run.result["utility"]["hot"]
            row(
                in_series, f"{heating:,.0f}", f"{target:,.0f}", f"{heating / target - 1:+.1%}",
                f"{least:,.0f}", run.result["status"], run.result["units"], run.result["proof"],
                f"{run.seconds:.1f}", f"{run.megabytes:.0f}",
            )  # fmt: skip


def sites() -> None:
    compile_once()
    with tempfile.TemporaryDirectory() as folder:
        plants = {
            24: imported(folder, 24),
            120: imported(folder, 120),
            244: RUNS / "244-streams.toml",
        }
        heading(
            "Sites", "Streams", "Goal", "Limit, s", "s", "MB",
            "Heat recovered", "Units", "Least", "Proof",
        )  # fmt: skip
        runs = [(count, limit, []) for count in (120, 244) for limit in (15, 60)]
        runs += [(244, limit, ["--flexibility", 2.2]) for limit in (15, 60)]
        for count, limit, flags in runs:
            flags = [*flags, "--time-limit", limit, "--seed", 1, "--json"]
            result = (run := measure(*FLEXHEN, "solve", plants[count], *flags)).result
            goal = "least utility" if "--flexibility" in flags else "the file's"
            cells = f"{run.seconds:.1f}", f"{run.megabytes:.0f}", f"{recovered(result):.1%}"
            least = "" if "--flexibility" in flags else f"{result['satisfaction']['min']:.3f}"
            row(count, goal, limit, *cells, result["units"], least, result["proof"])
        heading(
            "Starting and stopping", "Streams", "First network, s", "SIGTERM to the end, s", "Saved"
        )
        for count, problem in plants.items():
            seconds, saved = to_stop([*FLEXHEN, "solve", problem], 20, signal.SIGTERM)
            row(count, f"{first_network(problem):.1f}", f"{seconds:.1f}", "yes" if saved else "no")
    heading("Other runs with a limit of 20 s", "Run", "s", "Proof", "Gap")
    flags = ["--minimize", "cost", "--flexibility", 5, "--time-limit", 20, "--json"]
    run = measure(*FLEXHEN, "solve", RUNS / "50-periods.toml", *flags)
    gap = run.result["gap"]
    row(
        "50 periods",
        f"{run.seconds:.1f}",
        run.result["proof"],
        "no bound" if gap is None else f"{gap:.1%}",
    )
    with tempfile.TemporaryDirectory() as empty:
        sweep = [PROBLEMS / "cost" / "aromatics-9.toml", *flags, "--flexibility", 2, "--jobs", 1]
        run = measure("env", f"NUMBA_CACHE_DIR={empty}", *FLEXHEN, "solve", *sweep)
    solving = sum(result["run"]["seconds"] for result in run.result)
    proofs, gaps = {x["proof"] for x in run.result}, max(x["gap"] for x in run.result)
    row(
        "A sweep of two, with a compile first",
        f"{solving:.1f} of {run.seconds:.1f}",
        *proofs,
        f"{gaps:.1%}",
    )
