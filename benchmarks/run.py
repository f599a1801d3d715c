"""Time, peak memory and ratios from one run: `make bench`, or `run.py SECTION ...`.

Every figure is for a whole process, from the start of Python, and all that it starts. Run it on an
otherwise idle Linux machine.
"""

import compileall
import statistics
import sys
from pathlib import Path

from cost import compile_once, cost, drift, flows, periods, real, rules
from logs import logs
from measure import FLEXHEN, JOBS, PROBLEMS, heading, measure, median_run, row
from plants import piped, plants, rating, retrofit
from reviewing import alternatives
from sites import sites, zones
from tables import limits
from waiting import deadlines, examples, peer, release


def against(title: str, yardstick: str, runs: list[tuple[str, Path, list[str]]]) -> None:
    heading(
        title,
        "Problem",
        "Least / mean",
        "Status",
        "flexhen, s",
        "MB",
        "Yardstick, s",
        "MB",
        "Ratio",
    )
    compile_once()
    ours_total = theirs_total = 0.0
    for name, path, case in runs:
        _, three = median_run(least, *FLEXHEN, "solve", path, *(["--case", *case] if case else []))
        ours = sorted(three, key=lambda run: run.seconds)[1]
        theirs = measure(*JOBS, yardstick, path, *case)
        levels = [ours.result["satisfaction"][key] for key in ("min", "mean")]
        if any(abs(mine - other) > 2e-4 for mine, other in zip(levels, theirs.result)):
            raise SystemExit(f"{name}: {levels} is not the yardstick's {theirs.result}")
        ours_total, theirs_total = ours_total + ours.seconds, theirs_total + theirs.seconds
        row(
            name, f"{levels[0]:.4f} / {levels[1]:.4f}", ours.result["status"],
            f"{ours.seconds:.1f}",
            f"{ours.megabytes:.0f}", f"{theirs.seconds:.1f}", f"{theirs.megabytes:.0f}",
            f"{theirs.seconds / ours.seconds:.1f}",
        )  # fmt: skip
    row(
        "Total",
        "",
        "",
        f"{ours_total:.1f}",
        "",
        f"{theirs_total:.1f}",
        "",
        f"**{theirs_total / ours_total:.1f}**",
    )


def paper() -> None:
    cases = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII"]
    runs = [(f"case {case}", PROBLEMS / "example2.toml", [case]) for case in cases]
    against("Example 2, against the paper's method", "all", runs)


def medium() -> None:
    runs = [
        (name, PROBLEMS / "benchmarks" / f"{name}.toml", []) for name in ("7sp2", "8sp1", "9sp-al1")
    ]
    against("7 to 9 streams, against plain vertex generation", "plain", runs)


def large() -> None:
    columns = ("Least", "Of three", "Gap", "Utility", "Flexibility", "Units", "s", "MB")
    heading("14 to 39 streams", "Problem", *columns)
    compile_once()
    runs = [(name, 10) for name in ("14sp1", "20sp1", "22sp1", "39sp")]
    for name, seconds in (*runs, ("22sp1", 60), ("39sp", 60)):
        command = [*FLEXHEN, "solve", PROBLEMS / "benchmarks" / f"{name}.toml"]
        run, three = median_run(least, *command, "--time-limit", seconds)
        result = run.result
        row(
            f"{name}, {seconds} s", f"{least(result):.4f}",
            f"{least(three[0].result):.4f} to {least(three[2].result):.4f}", f"{result['gap']:.1%}",
            f"{result['utility']['total']:.0f}", f"{result['flexibility']:.2f}", result["units"],
            f"{run.seconds:.1f}", f"{run.megabytes:.0f}",
        )  # fmt: skip


def least(result: dict) -> float:
    return result["satisfaction"]["min"]


def scaling() -> None:
    heading(
        "Rendering Example 2 with more stages",
        "Stages",
        "LP file, MB",
        "s",
        "Memory added, MB",
        "s for each MB",
    )
    for stages in (5, 25, 50):
        size, seconds, memory = measure(*JOBS, "render", PROBLEMS / "example2.toml", stages).result
        row(stages, f"{size:.1f}", f"{seconds:.2f}", f"{memory:.0f}", f"{seconds / size:.3f}")
    heading(
        "Flexibility of a given network of 40 streams",
        "Network",
        "Units",
        "Flexibility, K",
        "s",
        "MB",
    )
    for shape in ("chain", "loops"):
        run = measure(*JOBS, "flex", shape)
        row(
            shape,
            run.result[0],
            f"{run.result[1]:.2f}",
            f"{run.seconds:.1f}",
            f"{run.megabytes:.0f}",
        )
    heading("Start-up (median of 15)", "`flexhen --help`, s", "`import click`, s", "Ratio")
    ours, bare = (
        statistics.median(measure(*command).seconds for _ in range(15))
        for command in ([*FLEXHEN, "--help"], [sys.executable, "-c", "import click"])
    )
    row(f"{ours:.3f}", f"{bare:.3f}", f"{ours / bare:.1f}")


if __name__ == "__main__":
    sections = {
        section.__name__: section
        for section in (
            *(examples, release, deadlines),
            *(cost, peer, drift, flows, real, periods, rules),
            *(paper, medium, large),
            *(plants, sites, zones),
            *(alternatives, retrofit, rating, piped, logs),
            *(limits, scaling),
        )
    }
    compileall.compile_dir(PROBLEMS.parent / "generator", quiet=1)  # as an installer does
    for name in sys.argv[1:] or sections:
        sections[name]()
