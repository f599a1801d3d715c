"""Plants that exist: their tables, their rating and their retrofits."""

import statistics
import tempfile
from pathlib import Path

from cost import compile_once, total, versus
from measure import FLEXHEN, PLANT_DATA, PROBLEMS, Measured, has_plant_data, heading, measure, row

RATING = PROBLEMS.parent / "tests" / "fixtures" / "rating"
# Of preheat-6 with one move: the goal, the new units, and the published hot utility.
RETROFITS = (("utility", 1, 10_960), ("cost", 0, None), ("cost", 1, None))


def plants() -> None:
    if not has_plant_data("plants"):
        return
    columns = (
        "Streams",
        "Status",
        "Heat recovered",
        "Asked, K",
        "Areas carry, K",
        "Units",
        "s",
        "MB",
    )
    heading("Plant tables, as imported, in 20 s", "Plant", *columns)
    compile_once()
    approaches = {"four-stream": 10, "colberg-morari": 20, "dairy": 5}
    files = [*PLANT_DATA.iterdir(), *(PROBLEMS.parent / "tests/fixtures/tables").glob("dairy.*")]
    for name in sorted({path.name.partition(".")[0] for path in files}):
        table, *utilities = sorted(path for path in files if path.name.startswith(f"{name}."))
        flags = ["--utilities", *utilities] if utilities else []
        flags += ["--dt-min", approaches[name]] if name in approaches else []
        with tempfile.TemporaryDirectory() as folder:
            problem = Path(folder, f"{name}.toml")
            measure(*FLEXHEN, "import", table, *flags, "-o", problem)
            targets = measure(*FLEXHEN, "targets", problem, "--json").result
            run = measure(*FLEXHEN, "solve", problem, "--time-limit", 20, "--json")
        result = run.result
        bought = result["utility"]["by_name"]
        matched = sum(
            x["duty"] for x in result["exchangers"] if not {x["hot"], x["cold"]} & {*bought}
        )
        if not all(x["finite_area"] for x in result["exchangers"]):
            raise SystemExit(f"{name}: an area is not finite")
        row(
            name, targets["streams"], result["status"],
            f"{matched / (matched + result['utility']['hot'] - targets['hot']):.1%}",
            f"{result['goals']['flexibility']['best']:g}", f"{result['sized_for']:g}",
            result["units"], f"{run.seconds:.1f}", f"{run.megabytes:.0f}",
        )  # fmt: skip


def rating() -> None:
    heading("Rating a plant (median of 7)", "17 units, s", "`init retrofit`, s", "Ratio")
    examples = PROBLEMS / "examples"
    with tempfile.TemporaryDirectory() as folder:
        crude = Path(folder, "crude.toml")
        measure(*FLEXHEN, "import", RATING / "crude-unit.xlsx", "-o", crude)
        plants = (
            (crude, crude.with_name("crude.network.toml")),
            (examples / "retrofit.toml", examples / "retrofit.network"),
        )
        runs = [[measure(*FLEXHEN, "flex", *files).seconds for files in plants] for _ in range(7)]
    large, small = map(statistics.median, zip(*runs))
    row(f"{large:.2f}", f"{small:.2f}", f"{large / small:.2f}")


def retrofit() -> None:
    compile_once()
    heading("Retrofits", "Problem", "Result", "Proof", "Changes", "s", "MB", "To reference")
    plant = [RATING / "preheat-6.toml", "--from", RATING / "preheat-6.network.toml", "--json"]

    def report(title: str, run: Measured, result: dict, value: float, known: float | None) -> None:
        changes = sum(x["kind"] != "enlarge" for x in result["retrofit"]["changes"])
        cells = result["proof"], changes, f"{run.seconds:.0f}", f"{run.megabytes:.0f}"
        row(title, f"{value:,.0f}", *cells, versus(value, known))

    for goal, add, known in RETROFITS:
        flags = ["--minimize", goal, "--move", 1, "--add", add, "--time-limit", 60, "--seed", 1]
        result = (run := measure(*FLEXHEN, "solve", *plant, *flags)).result
        value = total(result) if goal == "cost" else result["utility"]["hot"]
        report(f"preheat-6, {goal}, one move, {add} new", run, result, value, known)
    with tempfile.TemporaryDirectory() as folder:
        crude = Path(folder, "crude.toml")
        measure(*FLEXHEN, "import", RATING / "crude-unit.xlsx", "-o", crude)
        flags = ["--from", crude.with_name("crude.network.toml"), "--flexibility", 3, "--json"]
        last = (run := measure(*FLEXHEN, "pareto", crude, *flags)).result[-1]
        report("crude unit, ladder of 3 at 3 K", run, last, total(last), None)


def piped() -> None:
    """The crude preheat train: its rating against that of six units, and its ladder."""
    heading(
        "A plant as it is piped", "`flex`, s", "`init retrofit`, s", "Ratio",
        "Ladder of 3: cost a year", "s", "MB",
    )  # fmt: skip
    train, examples = RATING.with_name("piped") / "train.toml", PROBLEMS / "examples"
    plants = (
        (train, train.with_name("train.network.toml")),
        (examples / "retrofit.toml", examples / "retrofit.network"),
    )
    runs = [[measure(*FLEXHEN, "flex", *files).seconds for files in plants] for _ in range(7)]
    large, small = map(statistics.median, zip(*runs))
    run = measure(*FLEXHEN, "pareto", train, "--from", plants[0][1], "--changes", 3, "--json")
    row(
        f"{large:.2f}", f"{small:.2f}", f"{large / small:.2f}",
        f"{run.result[-1]['annual_cost']['total']:,.0f}", f"{run.seconds:.0f}",
        f"{run.megabytes:.0f}",
    )  # fmt: skip
