"""How long a user waits: beside the last release, beside SCIP, and under a time limit."""

import signal
import statistics
import tempfile
import time
from pathlib import Path

from cost import compile_once, compile_the_release, total
from measure import (
    FLEXHEN,
    JOBS,
    PROBLEMS,
    RELEASE,
    Measured,
    heading,
    in_silence,
    measure,
    released,
    row,
)
from plants import RATING
from sites import RUNS, imported, to_stop

EXAMPLES = ("cost", "flows", "shells")
FOR_COST = ("--minimize", "cost", "--json", "--flexibility")
CASES = ("--all-cases", "--json")


def solving(example: str) -> list[object]:
    return [*FLEXHEN, "solve", PROBLEMS / "examples" / f"{example}.toml", *FOR_COST, 5]


def proven(results: list[dict]) -> int:
    return sum(result["status"] == "optimal" for result in results)


def cached_in(folder: str, command: list[object]) -> list[object]:
    return ["env", f"NUMBA_CACHE_DIR={folder}", *command]


def first_saved(command: list[object]) -> float:
    """Seconds until a run that has nothing compiled has saved a network."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        with in_silence(*cached_in(folder, command), "--out", folder) as process:
            while process.poll() is None and not Path(folder, "result.json").exists():
                time.sleep(0.02)
            process.terminate()
            return time.perf_counter() - start


def beside(title: str, theirs: list[Measured], ours: list[Measured], value=total) -> None:
    """Print the medians of two lists of runs, and the range of their values."""
    before, now = (statistics.median(run.seconds for run in runs) for runs in (theirs, ours))
    values = [sorted({f"{value(x.result):,.0f}" for x in runs}) for runs in (theirs, ours)]
    ranges = (" to ".join(dict.fromkeys((x[0], x[-1]))) for x in values)
    row(title, f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}", *ranges)


BESIDE = (f"{RELEASE}, s", "Now, s", "Ratio", RELEASE, "Now")


def examples() -> None:
    heading("The examples, with no limit", "Run", *BESIDE)
    for example in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:  # each version's code has a folder within it
            both = [cached_in(folder, x) for x in (released(*solving(example)), solving(example))]
            beside(f"`init {example}`, first", *([measure(*command)] for command in both))
            later = [[measure(*command, "--seed", seed) for command in both] for seed in (1, 2, 3)]
            beside(f"`init {example}`, later", *map(list, zip(*later)))
    heading("The first network of a first run", *(f"`init {x}`, s" for x in EXAMPLES))
    row(*(f"{first_saved(solving(example)):.1f}" for example in EXAMPLES))


def release() -> None:
    heading("Other jobs beside the last release", "Run", *BESIDE)
    compile_once()
    compile_the_release()
    with tempfile.TemporaryDirectory() as folder:
        crude = Path(folder, "crude.toml")
        measure(*FLEXHEN, "import", RATING / "crude-unit.xlsx", "-o", crude)
        network = crude.with_name("crude.network.toml")
        jobs = {
            "Example 1, cases proven": (["solve", PROBLEMS / "example1.toml", *CASES], proven),
            "Example 2, cases proven": (["solve", PROBLEMS / "example2.toml", *CASES], proven),
            "yee-grossmann-6, cost": (
                ["solve", PROBLEMS / "cost" / "yee-grossmann-6.toml", *FOR_COST, 0],
                total,
            ),
            "crude unit, ladder of 3 at 3 K": (
                ["pareto", crude, "--from", network, "--flexibility", 3, "--json"],
                lambda steps: total(steps[-1]),
            ),
            "120 streams, kW in 15 s": (
                ["solve", imported(folder, 120), "--flexibility", 2, "--time-limit", 15, "--json"],
                lambda result: result["utility"]["total"],
            ),
        }
        for title, (arguments, value) in jobs.items():
            both = released(*FLEXHEN, *arguments), [*FLEXHEN, *arguments]
            runs = [[measure(*command, "--seed", seed) for command in both] for seed in (1, 2)]
            beside(title, *map(list, zip(*runs)), value)


def peer() -> None:
    """SCIP on the generated model, from no start, in ten times our time."""
    heading("Beside SCIP", "Problem", "Cost a year", "s", "SCIP's", "Its bound", "s")
    compile_once()
    for name, flexibility in (("cost/synheat-4", 0), ("examples/cost", 5)):
        path, flags = (
            PROBLEMS / f"{name}.toml",
            ["--minimize", "cost", "--flexibility", flexibility],
        )
        ours = measure(*FLEXHEN, "solve", path, *flags, "--json")
        with tempfile.TemporaryDirectory() as folder:
            measure(*FLEXHEN, "generate", path, *flags, "--format", "nl", "--out", folder)
            theirs = measure(*JOBS, "scip", *Path(folder).glob("*.nl"), 10 * ours.seconds)
        cost, bound = (f"{x:,.0f}" if x else "none" for x in theirs.result)
        row(
            f"{path.stem}, {flexibility} K", f"{total(ours.result):,.0f}", f"{ours.seconds:.1f}",
            cost, bound, f"{theirs.seconds:.0f}",
        )  # fmt: skip


def deadlines() -> None:
    heading("Runs under a limit", "Run", "Limit, s", "s", "MB", "Cost a year", "Proof")
    compile_once()
    costly = {
        name: [*FLEXHEN, "solve", RUNS / f"{name}.toml", *FOR_COST, 3]
        for name in ("20-mixed", "40-flows", "30-curves")
    }
    runs = [(name, command, 20) for name, command in costly.items()]
    runs.append(("short-limit", [*FLEXHEN, "solve", RUNS / "short-limit.toml", "--json"], 4))
    for name in ("60-flows", "300-streams"):
        files = (RUNS / f"{name}{ending}" for ending in (".toml", ".network.toml"))
        runs.append((f"`flex` {name}", [*FLEXHEN, "flex", *files, "--json"], 10))
    for title, command, limit in runs:
        run = measure(*command, "--time-limit", limit)
        cells = f"{run.seconds:.1f}", f"{run.megabytes:.0f}", f"{total(run.result):,.0f}"
        row(title, limit, *cells, run.result["proof"])
    heading("Ctrl-C after 12 s", "Run", "To the end, s", "Cost of the network saved")
    for name in ("20-mixed", "40-flows"):
        seconds, saved = to_stop(costly[name], 12, signal.SIGINT)
        row(name, f"{seconds:.1f}", f"{total(saved):,.0f}" if saved else "none")
