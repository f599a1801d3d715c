"""Arguments and options that several commands share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from flexhen.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, readable=False)


def _the_problem(ctx: click.Context, parameter: click.Parameter, given: Path | None) -> Path:
    others = ("pyproject.toml", ".network.toml")
    here = [path for path in sorted(Path().glob("*.toml")) if not path.name.endswith(others)]
    if given is None and len(here) != 1 and not ctx.resilient_parsing:
        found = f"there are {len(here)} here" if here else "`flexhen init` writes one"
        raise InputError(f"name a problem file; {found}")
    return given or here[0]


def pairs(
    ctx: click.Context | None, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not name.strip() or not (equals or parameter.name == "solver_options"):
            raise click.BadParameter(f"{text!r} is not {parameter.metavar}")
        found[name.strip()] = value.strip()
    return found


def _goals(
    ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, Any]:
    goals = {}
    for name, text in pairs(ctx, parameter, texts).items():
        try:
            best, worst = (float(end) if end.strip() else None for end in text.split(":"))
        except ValueError:
            raise click.BadParameter(
                f"{text!r} is not BEST:WORST, as in utility=2550:8850"
            ) from None
        goals[name] = (best, worst)
    return goals


def _flow_range(
    ctx: click.Context, parameter: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not LOW:HIGH, as in 0.9:1.1") from None
    return low, high


flow_range = click.option(
    "--flow-range", callback=_flow_range, metavar="LOW:HIGH",
    help="Multiples of its flow that each stream may have, unless it has a range of its own.",
)  # fmt: skip
problem = click.argument("problem", type=FILE, required=False, callback=_the_problem)
case = click.option("--case", metavar="NAME", help="A case of the problem file.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
goals = click.option(
    "--goal", "goals", multiple=True, callback=_goals, metavar="NAME=BEST:WORST",
    help="Set a goal's interval. An empty end comes from the payoff table.",
)  # fmt: skip
operator = click.option(
    "--operator",
    type=click.Choice(["two-phase", "minimum", "average"]),
    default="two-phase",
    help="Both phases (default), or one operator alone.",
)
minimize = click.option(
    "--minimize",
    type=click.Choice(["cost", "utility", "units", "emissions"]),
    help="One objective, at the flexibility required, in place of the goals.",
)
templates = click.option(
    "--templates", type=FILE, metavar="DIR", help="Templates that override ours."
)
solver = click.option(
    "--solver", default="highs", metavar="NAME",
    help="highs (default), scip, cplex, gurobi, cbc, glpk, gams or gams:NAME.",
)  # fmt: skip


time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop then, with what has been found."
)
out = click.option(
    "--out", type=FILE, metavar="DIR",
    help="For results, models and logs. [default: out/runs/PROBLEM-CASE]",
)  # fmt: skip
tolerance = click.option(
    "--tolerance", type=float, metavar="DEGREES",
    help="How far an outlet may be off its target in a row of a log. [default: 0.1]",
)  # fmt: skip


def solving(command: Command) -> Command:
    """The options of `flexhen.api.running.Options`."""
    for option in reversed((
        solver,
        click.option("--vertices", type=click.Choice(["critical", "all"]), default="critical",
            help="Add critical vertices as needed (default), or solve the paper's full model."),
        time_limit,
        click.option("--work-limit", type=float, metavar="WORK",
            help="Stop after this much work; 1 is a second or two of one core. The run repeats."),
        click.option("--gap", type=float, default=0.0, help="Stop within this relative gap."),
        click.option("--threads", type=int,
            help="Cores to use. [default: all]"),
        click.option("--seed", type=int, default=0, help="Of the search's random choices."),
        click.option("--option", "solver_options", multiple=True, callback=pairs,
            metavar="NAME=VALUE",
            help="Pass an option to the solver."),
        templates,
        click.option("--keep-models", is_flag=True, help="Keep the search's scratch models too."),
        out,
        as_json,
    )):  # fmt: skip
        command = option(command)
    return command


def retrofit(command: Callable[..., Any]) -> Callable[..., Any]:
    counts = {
        "--changes": "make at most N new units, moves and splits together.",
        "--move": "give at most N existing units a new place or stream.",
        "--add": "add at most N units.",
    }
    for flag, text in counts.items():
        command = click.option(flag, type=int, metavar="N", help=f"Retrofit: {text}")(command)
    text = "Retrofit: keep this network's units."
    return click.option("--from", "existing", type=FILE, metavar="NETWORK", help=text)(command)


def began() -> float:
    """When the command started, by the monotonic clock. The first call sets it."""
    return float(click.get_current_context().meta.setdefault("flexhen.began", time.monotonic()))


def time_left(limit: float | None) -> float | None:
    """Return what is left of a time limit, since loading flexhen counts too."""
    return max(limit / 2, limit - (time.monotonic() - began())) if limit and limit > 0 else limit
