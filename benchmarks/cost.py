"""Least annual cost, against published networks."""

import collections
import functools
import tempfile
import tomllib
from pathlib import Path

from flexhen.api.networks import to_report
from measure import (
    FLEXHEN,
    PROBLEMS,
    RELEASE,
    Measured,
    heading,
    measure,
    median_run,
    released,
    row,
)

# Published: Roetzel, Luo and Chen, Design and Operation of Heat Exchangers and their Networks,
# ch. 6, and for synheat-4 MINLPLib's best, all costed with the exact LMTD.
RIGID = {
    "synheat-4": 154_911, "linnhoff-4": 77_964, "yee-grossmann-6": 570_391,
    "aromatics-9": 2_892_924, "bjork-15": 1_497_252, "khorasany-16": 6_673_406,
    "luo-20": 1_716_695, "bjork-39": None,
}  # fmt: skip
# Flexibility and seconds.
DRIFTING = {
    "synheat-4": (10, 60), "aromatics-9": (5, 60), "bjork-15": (5, 60), "luo-20": (5, 60),
    "bjork-39": (5, 120),
}  # fmt: skip
# Flexibility and seconds.
FLOWING = {
    "synheat-4": (5, 60),
    "aromatics-9": (5, 60),
    "floudas-4": (10, 60),
    "bjork-15": (5, 120),
    "luo-20": (5, 120),
}
SEGMENTS_AS_STREAMS = 4_756_752  # of crude-13, in 40 units
SHELLS = '\n[equipment]\ntype = "shell-1-2"\nmax_area = 500\n'
PERIODS = ("jones-4-periods", "aromatics-9-periods")


def total(result: dict) -> float:
    return result["annual_cost"]["total"]


@functools.cache
def compile_once() -> None:
    measure(*FLEXHEN, "solve", PROBLEMS / "cost" / "synheat-4.toml", "--minimize", "cost")


@functools.cache
def compile_the_release() -> None:
    path = PROBLEMS / "examples" / "cost.toml"
    measure(*released(*FLEXHEN, "solve", path, "--minimize", "cost", "--work-limit", 0.1))


def for_cost(name: str, flexibility: float, seconds: float) -> list[object]:
    flags = ["--minimize", "cost", "--flexibility", flexibility, "--time-limit", seconds]
    return [*FLEXHEN, "solve", PROBLEMS / "cost" / f"{name}.toml", *flags]


@functools.cache
def cheapest(name: str, flexibility: float, seconds: float, *more: str) -> Measured:
    """One run, with seed 1."""
    compile_once()
    run = measure(*for_cost(name, flexibility, seconds), *more, "--seed", 1, "--json")
    if run.result["sized_for"] != flexibility:
        raise SystemExit(f"{name}: not sized for {flexibility}")
    return run


ONE_RUN = ("Problem", "Cost a year", "Proof", "Units", "s", "MB")


def one_run(title: str, run: Measured, other: float | None = None) -> None:
    """Print a run, and set its cost against another."""
    cost, result = total(run.result), run.result
    cells = result["proof"], result["units"], f"{run.seconds:.0f}", f"{run.megabytes:.0f}"
    row(title, f"{cost:,.0f}", *cells, versus(cost, other))


@functools.cache
def rigid(name: str) -> tuple[Measured, list[Measured]]:
    """The median of three runs with no drift, and all three."""
    compile_once()
    run, runs = median_run(total, *for_cost(name, 0, 60))
    if any(other.result["proof"] != "proven" for other in runs):
        raise SystemExit(f"{name}: not proven")
    return run, runs


def cells_of(run: Measured, runs: list[Measured]) -> list[str]:
    result = run.result
    return [
        f"{total(result):,.0f}",
        f"{total(runs[2].result) / total(runs[0].result) - 1:.2%}",
        f"{result['gap']:.1%}",
        str(result["units"]),
        f"{run.seconds:.0f}",
        f"{max(other.megabytes for other in runs):.0f}",
    ]


COLUMNS = ("Cost a year", "Spread", "Gap", "Units", "s", "MB")


def versus(ours: float, theirs: float | None) -> str:
    return f"{round(ours) / theirs - 1:+.3%}" if theirs else ""


def rules() -> None:
    heading(
        "aromatics-9 with rules, in 60 s", "Rules", *COLUMNS, "Splits", "Most units on a stream"
    )
    compile_once()
    source = (PROBLEMS / "cost" / "aromatics-9.toml").read_text()
    streams = [stream["name"] for stream in tomllib.loads(source)["streams"]]
    few = "".join(f'"few on {name}" = "units(\'{name}\') <= 3"\n' for name in streams)
    for title, text in (("None", ""), ("No splits, 3 units", f'plain = "splits() == 0"\n{few}')):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "ruled.toml")).write_text(f"{source}\n[rules]\n{text}")
            flags = ["--minimize", "cost", "--time-limit", 60]
            run, runs = median_run(total, *FLEXHEN, "solve", path, *flags)
        places = [
            (unit[side], unit["stage"])
            for unit in run.result["exchangers"]
            for side in ("hot", "cold")
            if unit[side] in streams
        ]
        staged = [place for place in places if place[1]]
        most = max(collections.Counter(name for name, _ in places).values())
        row(title, *cells_of(run, runs), len(staged) - len(set(staged)), most)


def cost() -> None:
    heading("Least cost, in 60 s", "Problem", *COLUMNS, "To published", f"To {RELEASE}")
    compile_the_release()
    for name, published in RIGID.items():
        run, runs = rigid(name)
        before = total(measure(*released(*for_cost(name, 0, 60), "--seed", 1, "--json")).result)
        others = (versus(total(run.result), other) for other in (published, round(before)))
        row(name, *cells_of(run, runs), *others)


def drift() -> None:
    heading("Least cost with every inlet drifting", *ONE_RUN, "To no drift")
    for name, (flexibility, seconds) in DRIFTING.items():
        run = cheapest(name, flexibility, seconds)
        one_run(f"{name}, {flexibility} K", run, total(rigid(name)[0].result))


def flows() -> None:
    heading("Least cost with flows drifting too", *ONE_RUN, "To fixed flows")
    for name, (flexibility, seconds) in FLOWING.items():
        own = name == "floudas-4"  # its streams have their own ranges
        run = cheapest(name, flexibility, seconds, *([] if own else ["--flow-range", "0.9:1.1"]))
        has_twin = name in DRIFTING and DRIFTING[name][0] == flexibility
        fixed = total(cheapest(name, *DRIFTING[name]).result) if has_twin else None
        one_run(f"{name}, {flexibility} K", run, fixed)


def real() -> None:
    heading("Least cost with curves and shells", *ONE_RUN, "To beat")
    one_run("crude-13", cheapest("crude-13", 0, 120), SEGMENTS_AS_STREAMS)
    one_run("crude-13, 5 K and 0.9:1.1", cheapest("crude-13", 5, 120, "--flow-range", "0.9:1.1"))
    keys = ("hot", "cold", "stage", "duty", "hot_fraction", "cold_fraction")
    plain = rigid("aromatics-9")[0].result["exchangers"]
    network = {"exchangers": [{key: x[key] for key in keys} for x in plain], "splits": "held"}
    with tempfile.TemporaryDirectory() as folder:
        shells = Path(folder, "aromatics-9.toml")
        shells.write_text((PROBLEMS / "cost" / "aromatics-9.toml").read_text() + SHELLS)
        plain_in_shells = to_report(shells, network, None).annual_cost.total
        flags = ["--minimize", "cost", "--time-limit", 60, "--seed", 1, "--json"]
        one_run(
            "aromatics-9 in shells", measure(*FLEXHEN, "solve", shells, *flags), plain_in_shells
        )


def periods() -> None:
    heading("Least cost over several periods, in 60 s", *ONE_RUN, "")
    for name in PERIODS:
        one_run(name, cheapest(name, 0, 60))
