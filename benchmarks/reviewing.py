"""Alternatives to a design."""

from cost import compile_once
from measure import FLEXHEN, HERE, heading, measure, row

NINE = HERE.parent / "tests" / "fixtures" / "designs" / "nine-streams.toml"


def cost(result: dict) -> float:
    return result["annual_cost"]["total"]


def alternatives() -> None:
    heading("Alternatives for nine streams", "Run", "Cost a year", "s", "MB", "Ratio of times")
    compile_once()
    command = [*FLEXHEN, "solve", NINE, "--minimize", "cost", "--flexibility", 5, "--json"]
    one = measure(*command)
    row("One", f"{cost(one.result):,.0f}", f"{one.seconds:.0f}", f"{one.megabytes:.0f}", "1")
    run = measure(*command, "--alternatives", 3)
    row(
        "`--alternatives 3`", "; ".join(f"{cost(x):,.0f}" for x in run.result),
        f"{run.seconds:.0f}", f"{run.megabytes:.0f}", f"{run.seconds / one.seconds:.2f}",
    )  # fmt: skip
