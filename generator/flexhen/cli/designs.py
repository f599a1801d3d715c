"""solve, payoff and pareto."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import flexhen
from flexhen.cli import options
from flexhen.errors import InputError

if TYPE_CHECKING:
    from flexhen import Failure, Problem, Result


_OF_ONE_CASE = ("existing", "add", "move", "changes", "structure", "log", "meet", "tolerance")


def prepared(path: Path, case: str | None, given: dict[str, Any], job: str = "") -> "Problem":
    """Load the problem, and fill in the output folder and the progress lines."""
    from flexhen.cli.output import ProgressLines
    from flexhen.files import stem_of

    problem = flexhen.load(path)
    given["out"] = given["out"] or Path("out", "runs", stem_of(problem.name, case) + job)
    given["time_limit"] = options.time_left(given.get("time_limit"))
    given["progress"] = ProgressLines(every_step=job != "-pareto")
    return problem


def finish(results: "list[Result] | list[Result | Failure]", out: Path) -> None:
    """Say where the files are, and end with the code of the first thing that went wrong."""
    from flexhen.cli.output import complain, tell

    codes = []
    for item in results:
        if isinstance(item, flexhen.Failure):
            complain(
                item.error if item.problem in item.error else f"case {item.case}: {item.error}"
            )
            codes.append(item.exit_code)
        elif item.run.interrupted:
            codes.append(130)
    if any(isinstance(item, flexhen.Result) for item in results):
        tell(f"Saved {out / 'result.json'} and {out / 'report.html'}")
    if codes:
        click.get_current_context().exit(130 if 130 in codes else codes[0])


@click.command()
@options.problem
@options.case
@click.option("--all-cases", is_flag=True, help="Solve every case, in parallel.")
@options.goals
@options.operator
@options.minimize
@click.option(
    "--flexibility",
    "flexibilities",
    type=float,
    multiple=True,
    metavar="DEGREES",
    help="Require this flexibility; alone, for the least utility. Repeat it for a sweep.",
)
@click.option("--interactive", is_flag=True, help="Choose and revise the intervals at a prompt.")
@options.retrofit
@click.option(
    "--structure", type=options.FILE, metavar="NETWORK", help="Size just these units, as new ones."
)
@click.option("--alternatives", type=int, metavar="N", help="Give up to N networks that differ.")
@click.option("--log", type=options.FILE, help="Design for the least cost over this log.")
@click.option(
    "--meet", type=float, metavar="SHARE", help="Of the log's time, on target. [default: 0.99]"
)
@options.tolerance
@click.option("--jobs", type=int, help="Solves at once in a sweep. [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run a sweep on this Dask cluster.")
@options.flow_range
@options.solving
def solve(
    problem: Path,
    case: str | None,
    all_cases: bool,
    flexibilities: tuple[float, ...],
    interactive: bool,
    alternatives: int | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Design a network: the cheapest, or the best compromise between the goals.

    \b
    Example:
      flexhen solve example1.toml --case II
      flexhen solve example1.toml --case I --flexibility 100
    """
    from flexhen.solvers.execution.processes import started_early

    many = all_cases or len(flexibilities) > 1
    if given["solver"] == "highs" and not many:
        click.get_current_context().with_resource(started_early("highs"))

    from flexhen.cli.output import print_json
    from flexhen.cli.views import show_alternatives, show_result, show_sweep

    is_of_one = alternatives is not None or any(given[key] is not None for key in _OF_ONE_CASE)
    if all_cases and case is not None:
        raise InputError("give --case or --all-cases, not both")
    if (many and is_of_one) or (
        interactive and (many or flexibilities or is_of_one or given["minimize"])
    ):
        raise InputError(
            "--interactive, --from, --structure, --alternatives and --log each work on one case; "
            "leave out the others"
        )
    if scheduler and not many:
        raise InputError("--scheduler runs a sweep; add --all-cases, or leave it out")
    stated = prepared(
        problem, case, given, "-sweep" if many else "-edited" * bool(given["structure"])
    )
    if many:
        given = {key: value for key, value in given.items() if key not in _OF_ONE_CASE}
        cases = None if all_cases else [case]
        found = flexhen.sweep(
            stated, cases, flexibilities=flexibilities, jobs=jobs, scheduler=scheduler, **given
        )
        (print_json if as_json else show_sweep)(found)
        finish(found, given["out"])
        return
    flexibility = next(iter(flexibilities), None)
    if alternatives is not None:
        unpaired = [given.pop(key) for key in ("structure", "log", "meet", "tolerance")]
        if any(value is not None for value in unpaired):
            raise InputError("--alternatives does not yet work with --structure or --log")
        several = flexhen.alternatives(stated, alternatives, case, flexibility=flexibility, **given)
        (print_json if as_json else show_alternatives)(several)
        finish(several, given["out"])
        return
    if interactive:
        from flexhen.cli.interactive import converse

        result = converse(stated, case, given, as_json)
    else:

        def job(own: "Problem") -> "Result":
            return flexhen.solve(own, case, flexibility=flexibility, **given)

        if given["log"] is None:
            result = job(stated)
        else:
            from flexhen.cli.asking import with_a_log

            result = with_a_log(stated, job)
    if as_json or not interactive:
        (print_json if as_json else show_result)(result)
    finish([result], given["out"])


@click.command()
@options.problem
@options.case
@options.flow_range
@options.solving
def payoff(problem: Path, case: str | None, as_json: bool, **given: Any) -> None:
    """Each objective's ideal and anti-ideal value.

    \b
    Example:
      flexhen payoff example1.toml
    """
    from flexhen.cli.output import print_json
    from flexhen.cli.views import show_payoff

    table = flexhen.payoff(prepared(problem, case, given, "-payoff"), case, **given)
    (print_json if as_json else show_payoff)(table)
    if table.interrupted:
        click.get_current_context().exit(130)


@click.command()
@options.problem
@options.case
@click.option("--points", type=int, default=9, help="Samples, where the front is continuous.")
@options.retrofit
@options.minimize
@click.option(
    "--flexibility", type=float, metavar="DEGREES", help="Require this of a ladder's steps."
)
@options.flow_range
@options.solving
def pareto(problem: Path, case: str | None, as_json: bool, **given: Any) -> None:
    """The non-dominated networks over the goals, with the compromise marked.

    With --from, it is a ladder: the best retrofit with 0, 1, 2 and more changes, up to --changes.

    \b
    Example:
      flexhen pareto example1.toml --case I
      flexhen pareto retrofit.toml --from retrofit.network.toml --changes 2
    """
    from flexhen.cli.output import print_json, tell
    from flexhen.cli.views import show_front

    results = flexhen.pareto(prepared(problem, case, given, "-pareto"), case, **given)
    if as_json and results[0].front and results[0].front.sampled:
        tell("Note: the front is sampled; other non-dominated networks lie between these.")
    (print_json if as_json else show_front)(results)
    finish(results, given["out"])


COMMANDS = (solve, payoff, pareto)
