"""generate, solution, diff, listing and solvers."""

from pathlib import Path
from typing import Any

import click

import flexhen
from flexhen.cli import options
from flexhen.cli.designs import finish, prepared
from flexhen.errors import InputError


def _floor(ctx: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    """0.6667 is 2/3 rounded up, which no network reaches; so take the low end of its last digit."""
    if text is None:
        return None
    try:
        value = float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number") from None
    decimals = text.strip().partition(".")[2]
    rounded = decimals.isdecimal() and len(decimals) >= 3 and 0 < value <= 1
    return round(value - 0.5 * 10.0 ** -len(decimals), 12) if rounded else value


def stating_a_model(command: options.Command) -> options.Command:
    """The flags that `generate` and `solution` share."""
    for option in reversed((
        options.case,
        click.option("--format", type=click.Choice(["gms", "lp", "mps", "nl"]),
            help="Of the files that are written. [default: gms and lp]"),
        click.option("--floor", callback=_floor, metavar="X",
            help="Phase I's result, for phase II. With three decimals or more, taken as rounded."),
        options.goals,
        options.operator,
        options.minimize,
        click.option("--flexibility", type=float, metavar="DEGREES",
            help="Require this flexibility; alone, for the least utility."),
        options.retrofit,
        click.option("--network", type=options.FILE, metavar="FILE",
            help="The model of this one network: its rating if it has areas, or else its sizing."),
        click.option("--result", type=options.FILE, metavar="FILE",
            help="The problem that this result answered, on its critical vertices."),
        click.option("--vertices", type=click.Choice(["critical", "all"]),
            help="With --result, all keeps every vertex."),
        click.option("--solver", metavar="NAME",
            help="The solver that the .gms names, or none for GAMS's own choice. [default: cplex]"),
        options.flow_range,
        options.templates,
    )):  # fmt: skip
        command = option(command)
    return command


@click.command()
@options.problem
@stating_a_model
@click.option("--out", type=options.FILE, default="out", metavar="DIR", help="[default: out]")
@click.option(
    "--check", is_flag=True, help="Write nothing; exit 1 with a diff if the files are stale."
)
def generate(problem: Path, case: str | None, out: Path, check: bool, **given: Any) -> None:
    """Write the model as GAMS, LP, MPS or AMPL files. No solver is used.

    \b
    Example:
      flexhen generate example1.toml --case II --floor 0.8095
      flexhen generate cost.toml --minimize cost --format nl
    """
    from flexhen.cli.output import complain, tell

    generated = flexhen.generate(problem, case, **given)
    if not check:
        for path in generated.write(out):
            click.echo(f"Wrote {path}")
            for line in generated.fidelity.get(path.name, ()):
                click.echo(f"  {line}")
        for line in generated.left_out:
            tell(line)
        for path in generated.outdated(out):
            tell(f"{path} is stale; generate it again, or delete it.")
    elif changes := generated.stale(out):
        click.echo(changes, nl=False)
        complain(f"the models in {out} are stale; generate them again, or delete them")
        click.get_current_context().exit(1)
    else:
        click.echo(f"Up to date: {', '.join(generated.names)}")


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--problem", type=options.FILE, required=True, help="The model's problem.")
@stating_a_model
@click.option(
    "--out",
    type=options.FILE,
    metavar="DIR",
    help="For the result. [default: out/runs/PROBLEM-CASE]",
)
@options.as_json
def solution(file: Path, problem: Path, case: str | None, as_json: bool, **given: Any) -> None:
    """Make an audited result from any solver's solution of a generated model.

    Give the flags that generate had. After phase I, it writes the file for phase II.

    \b
    Example:
      flexhen solution phase1.sol --problem example1.toml --case II
    """
    from flexhen.cli.output import print_json
    from flexhen.cli.views import show_flexibility, show_result

    stated = prepared(problem, case, given)
    found = flexhen.result_from_solution(
        file, stated, case, gams_solver=given.pop("solver"), **given
    )
    if isinstance(found, flexhen.Result):
        (print_json if as_json else show_result)(found)
        finish([found], given["out"])
    elif as_json:
        print_json(found)
    else:
        show_flexibility(found)


@click.command()
@click.argument("a", type=options.FILE)
@click.argument("b", type=options.FILE)
@options.flow_range
@options.as_json
def diff(a: Path, b: Path, as_json: bool, **given: Any) -> None:
    """Compare two problems, or two generated .lp files, by meaning.

    \b
    Example:
      flexhen diff example1.toml example2.toml
    """
    from flexhen.cli.output import print_json
    from flexhen.cli.views import show_changes

    (print_json if as_json else show_changes)(flexhen.diff(a, b, **given))


@click.command()
@click.argument("file", type=options.FILE)
@click.option(
    "--problem",
    type=options.FILE,
    help="Make an audited result from the listing of this problem's .gms.",
)
@options.case
@click.option(
    "--out",
    type=options.FILE,
    metavar="DIR",
    help="For that result. [default: out/runs/PROBLEM-CASE]",
)
@options.as_json
def listing(
    file: Path, problem: Path | None, case: str | None, as_json: bool, **given: Any
) -> None:
    """Read a GAMS listing: solves, statuses, levels and errors.

    \b
    Example:
      flexhen listing example1-II.lst --problem example1.toml --case II
    """
    from flexhen.cli.output import print_json
    from flexhen.cli.views import show_listing, show_result

    if problem is None:
        if case or given["out"]:
            raise InputError("--case and --out need --problem")
        (print_json if as_json else show_listing)(flexhen.read_listing(file))
        return
    result = flexhen.result_from_listing(file, prepared(problem, case, given), case, **given)
    (print_json if as_json else show_result)(result)
    finish([result], given["out"])


@click.command()
@options.as_json
def solvers(as_json: bool) -> None:
    """Show which solvers are installed, and whether each can really solve.

    \b
    Example:
      flexhen solvers
    """
    from flexhen.cli.output import print_json
    from flexhen.cli.views import show_solvers

    (print_json if as_json else show_solvers)(flexhen.list_solvers())


COMMANDS = (generate, solution, diff, listing, solvers)
