"""flex, replay and report."""

from pathlib import Path
from typing import Any

import click

import flexhen
from flexhen.cli import options
from flexhen.cli.designs import prepared
from flexhen.errors import InputError


@click.command()
@click.argument("problem", type=options.FILE)
@click.argument("network", type=options.FILE)
@click.argument("more", nargs=-1, metavar="")
@options.case
@click.option(
    "--at",
    multiple=True,
    metavar="STREAM=SHIFT ...",
    help="Also run it with these inlets moved, or flows: Feed=-3,x1.1.",
)
@click.option("--period", metavar="NAME", help="The period for --at. [default: the longest]")
@click.option(
    "--flexibility",
    type=float,
    metavar="DEGREES",
    help="The drift to find the index and the areas for. [default: the goal's best]",
)
@options.flow_range
@options.solver
@options.time_limit
@options.as_json
def flex(
    problem: Path,
    network: Path,
    more: tuple[str, ...],
    case: str | None,
    at: tuple[str, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """Rate an existing network: how it runs, what it uses, and its flexibility.

    NETWORK is a result.json, or a TOML file with a list of exchangers. If the network cannot run
    at the point given by --at, the exit code is 3.

    \b
    Example:
      flexhen flex example1.toml out/runs/example1-II/result.json --at H1=+12 C2=-5
    """
    from flexhen.api.networks import CannotRun
    from flexhen.cli.output import ProgressLines, print_json
    from flexhen.cli.views import show_flexibility

    if more and not at:
        raise InputError(f"{more[0]!r} is not expected here; put --at before moves of inlets")
    shifts, flows = dict[str, float](), dict[str, float]()
    for text in (*at, *more):
        name, _, moves = text.rpartition("=")
        try:
            for move in moves.lower().replace(" ", "").split(","):
                own = flows if move.startswith(("x", "×")) else shifts
                if name in own:
                    raise ValueError
                own[name] = float(move.lstrip("x×"))
        except ValueError:
            raise InputError(
                f"--at: {text!r} is not STREAM=SHIFT, as in H1=+12 or, with a flow, H1=+12,x1.1"
            ) from None
    stated = flexhen.load(problem)
    given |= {"time_limit": options.time_left(given["time_limit"]), "progress": ProgressLines()}

    def show(found: flexhen.Flexibility) -> None:
        print_json(found) if as_json else show_flexibility(found)

    try:
        show(
            found := flexhen.flex(
                stated, network, case, at=shifts or None, flows=flows or None, **given
            )
        )
    except CannotRun as error:
        show(error.rating)
        raise
    if found.at and not found.at.feasible:
        click.get_current_context().exit(3)


@click.command()
@click.argument("problem", type=options.FILE)
@click.argument("network", type=options.FILE)
@click.argument("log", type=options.FILE)
@options.case
@click.option(
    "-o",
    "--output",
    "outputs",
    type=options.FILE,
    multiple=True,
    metavar="FILE",
    help="Each row's results as .csv or .xlsx, or the page as .html.",
)
@options.tolerance
@click.option("--period", metavar="NAME", help="Whose targets hold. [default: the longest]")
@options.flow_range
@options.solver
@options.time_limit
@options.out
@options.as_json
def replay(
    problem: Path,
    network: Path,
    log: Path,
    case: str | None,
    outputs: tuple[Path, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """Run a network at each row of a plant's log, and sum up the year.

    LOG is a CSV file or a workbook, with a time in each row and columns of inlets and flows.

    \b
    Example:
      flexhen init log
      flexhen replay log.toml log.network.toml log.csv -o rows.csv
    """
    from flexhen.api.results import REPORT
    from flexhen.cli.asking import with_a_log
    from flexhen.cli.output import print_json, tell
    from flexhen.cli.views import show_replay

    for output in outputs:
        if output.suffix.lower() not in (".html", ".htm", ".csv", ".xlsx"):
            raise InputError(f"{output}: unknown kind of file; end it in .csv, .xlsx or .html")
        if output.resolve() == log.resolve():
            raise InputError(f"{output}: is the log itself; give another name")
    stated = prepared(problem, case, given, "-replay")
    given = {key: value for key, value in given.items() if value is not None}
    found = with_a_log(stated, lambda own: flexhen.replay(own, network, log, case, **given))
    (print_json if as_json else show_replay)(found)
    for output in outputs:
        flexhen.write_report(found, output)
    tell("Saved " + " and ".join(map(str, (given["out"] / REPORT, *outputs))))
    if found.interrupted:
        click.get_current_context().exit(130)


@click.command()
@click.argument("result", type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="Ending in .html, .svg, .csv or .xlsx. [default: report.html beside RESULT]",
)
@click.option("--problem", type=options.FILE, help="Take RESULT as any network of this problem.")
@options.case
@options.time_limit
def report(
    result: Path,
    output: Path | None,
    problem: Path | None,
    case: str | None,
    time_limit: float | None,
) -> None:
    """Write a result, or a network that was never solved, as a page, a diagram or a spreadsheet.

    \b
    Example:
      flexhen report out/runs/example1-II/result.json -o exchangers.xlsx
    """
    if case and not problem:
        raise InputError("--case needs --problem")
    if output is None:
        beside = "report.html" if result.name == "result.json" else f"{result.stem}.html"
        output = result / "report.html" if result.is_dir() else result.with_name(beside)
    flexhen.write_report(result, output, problem, case, time_limit=options.time_left(time_limit))
    click.echo(f"Wrote {output}")


COMMANDS = (flex, replay, report)
