"""Alternatives to a design."""

from cost import compile_once, total
from measure import FLEXHEN, HERE, heading, measure, row

NINE = HERE.parent / "tests" / "fixtures" / "designs" / "nine-streams.toml"


def alternatives() -> None:
    heading(
        "Alternatives for nine streams", "Run", "Cost a year", "Proof", "s", "MB", "Ratio of times"
    )
    compile_once()
    command = [*FLEXHEN, "solve", NINE, "--minimize", "cost", "--flexibility", 5, "--json"]
    one = measure(*command)
    row(
        "One", f"{total(one.result):,.0f}", one.result["proof"], f"{one.seconds:.0f}",
        f"{one.megabytes:.0f}", "1",
    )  # fmt: skip
    run = measure(*command, "--alternatives", 3)
    row(
        "`--alternatives 3`", "; ".join(f"{total(x):,.0f}" for x in run.result),
        "; ".join(x["proof"] for x in run.result),
        f"{run.seconds:.0f}", f"{run.megabytes:.0f}", f"{run.seconds / one.seconds:.2f}",
    )  # fmt: skip
