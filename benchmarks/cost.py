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
    "../examples/cost": (5, 60),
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


@functools.cache
def cheapest(name: str, flexibility: float, seconds: float, *more: str) -> tuple[float, list[str]]:
    """The median cost, and the cells that every table has."""
    compile_once()
    flags = ["--minimize", "cost", "--flexibility", flexibility, "--time-limit", seconds, *more]
    run, runs = median_run(total, *FLEXHEN, "solve", PROBLEMS / "cost" / f"{name}.toml", *flags)
    result = run.result
    if any(
        (other.result["sized_for"], other.result["proof"]) != (flexibility, "proven")
        for other in runs
    ):
        raise SystemExit(f"{name}: not proven for {flexibility}")
    return total(result), cells_of(run, runs)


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
        ours, cells = cheapest(name, 0, 60)
        flags = ["--minimize", "cost", "--flexibility", 0, "--time-limit", 60, "--seed", 1]
        command = [*FLEXHEN, "solve", PROBLEMS / "cost" / f"{name}.toml", *flags, "--json"]
        before = total(measure(*released(*command)).result)
        row(name, *cells, versus(ours, published), versus(ours, round(before)))


def drift() -> None:
    heading("Least cost with every inlet drifting", "Problem", *COLUMNS, "To rigid")
    for name, (flexibility, seconds) in DRIFTING.items():
        ours, cells = cheapest(name, flexibility, seconds)
        rigid = cheapest(name, 0, 60)[0]
        row(f"{name}, {flexibility} K", *cells, versus(ours, rigid))


def flows() -> None:
    heading("Least cost with flows drifting too", "Problem", *COLUMNS, "To fixed flows")
    for name, (flexibility, seconds) in FLOWING.items():
        own = name == "floudas-4"  # its streams have their own ranges
        ranges = [] if own else ["--flow-range", "0.9:1.1"]
        ours, cells = cheapest(name, flexibility, seconds, *ranges)
        fixed = cheapest(name, flexibility, 60)[0] if seconds > 60 else None
        title = f"{name.replace('../examples/', 'init ')}, {flexibility} K"
        row(title, *cells, versus(ours, fixed))


def real() -> None:
    """Each is one run, with seed 1."""
    compile_once()
    heading(
        "Least cost with curves and shells",
        "Problem",
        "Cost a year",
        "Proof",
        "Units",
        "s",
        "MB",
        "To beat",
    )

    def solved(title: str, path: Path, seconds: float, beat: float | None, *more: object) -> dict:
        flags = ["--minimize", "cost", "--time-limit", seconds, "--seed", 1, "--json", *more]
        run = measure(*FLEXHEN, "solve", path, *flags)
        cost, result = total(run.result), run.result
        cells = result["proof"], result["units"], f"{run.seconds:.0f}", f"{run.megabytes:.0f}"
        row(title, f"{cost:,.0f}", *cells, versus(cost, beat))
        return result

    crude, plain = (PROBLEMS / "cost" / f"{name}.toml" for name in ("crude-13", "aromatics-9"))
    solved("crude-13", crude, 120, SEGMENTS_AS_STREAMS)
    solved(
        "crude-13, 5 K and 0.9:1.1", crude, 120, None, "--flexibility", 5, "--flow-range", "0.9:1.1"
    )
    with tempfile.TemporaryDirectory() as folder:
        shells = Path(folder, "aromatics-9.toml")
        shells.write_text(plain.read_text() + SHELLS)
        keys = ("hot", "cold", "stage", "duty", "hot_fraction", "cold_fraction")
        units = [
            {key: x[key] for key in keys}
            for x in solved("aromatics-9", plain, 60, None)["exchangers"]
        ]
        recosted = to_report(
            shells, {"exchangers": units, "splits": "held"}, None
        ).annual_cost.total
        row("the same network in shells", f"{recosted:,.0f}", "", len(units), "", "", "")
        solved("aromatics-9, designed in shells", shells, 60, recosted)


def periods() -> None:
    heading("Least cost over several periods, in 60 s", "Problem", *COLUMNS)
    for name in PERIODS:
        row(name, *cheapest(name, 0, 60)[1])
