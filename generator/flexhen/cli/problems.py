"""init, import and targets."""

from pathlib import Path
from typing import Any

import click

import flexhen
from flexhen.cli import options
from flexhen.errors import InputError, suggest

_NEXT_STEPS = {
    "cost": "solve cost.toml --minimize cost --flexibility 5",
    "exchangers": "import exchangers.csv --dt-min 10 -o plant.toml",
    "flows": "solve flows.toml --minimize cost --flexibility 5",
    "shells": "solve shells.toml --minimize cost --flexibility 5",
    "log": "replay log.toml log.network.toml log.csv",
    "site": "targets site.toml",
    "periods": "solve periods.toml --minimize cost --flexibility 5",
    "retrofit": "flex retrofit.toml retrofit.network.toml",
    "test-run": "import test-run.csv --dt-min 15 -o plant.toml",
    "workbook": "import workbook.xlsx -o plant.toml",
}


@click.command()
@click.argument("example", default="example1")
def init(example: str) -> None:
    """Copy an example problem into this folder.

    cost, flows, shells, periods, site, log and retrofit show those features. workbook is a sheet
    of streams to import, and exchangers and test-run are lists of existing units. example1 and
    example2 are the paper's, and 22sp1 is a large plant. An unknown name lists the others.

    \b
    Example:
      flexhen init example2
    """
    from flexhen.files import shipped, write_atomically

    examples: dict[str, dict[Path, bytes]] = {}
    for path in sorted(shipped("problems").rglob("*.*")):
        # A network is TOML too, but is shipped without that ending, which marks a problem.
        copy = Path(path.name + ".toml" * (path.suffix == ".network"))
        examples.setdefault(path.stem, {})[copy] = path.read_bytes()
    name = example.removesuffix(".toml")
    if name not in examples:
        raise InputError(f"there is no example {example!r}; {suggest(name, examples)}")
    for target, content in examples[name].items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target} is already here and is left as it is; move it away first")
    for target, content in examples[name].items():
        write_atomically(target, content)
    step = _NEXT_STEPS.get(name, f"solve {name}.toml")
    click.echo(f"Wrote {' and '.join(map(str, examples[name]))}. Next: flexhen {step}")


@click.command("import")
@click.argument("table", type=options.FILE)
@click.option(
    "--utilities", type=options.FILE, metavar="TABLE", help="A separate table of utilities."
)
@click.option("--dt-min", type=float, help="The least approach, in place of the table's own.")
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="PROBLEM",
    help="The file to write. [default: stdout]",
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    callback=options.pairs,
    metavar="FIELD=HEADING",
    help="Name a column, by its heading or its letter.",
)
@click.option(
    "--unit",
    "units",
    multiple=True,
    callback=options.pairs,
    metavar="FIELD=UNIT",
    help="Name a unit, as temperature=F or cp=MW/K.",
)
@click.option("--sheet", "sheets", multiple=True, metavar="NAME", help="The sheets of the streams.")
@click.option(
    "--table", "tables", multiple=True, metavar="CELL", help="Read the table that starts here."
)
@click.option(
    "--row",
    "rows",
    multiple=True,
    callback=options.pairs,
    metavar="NAME=KIND",
    help="Say whether a row is a stream or a utility.",
)
@click.option(
    "--piping",
    multiple=True,
    callback=options.pairs,
    metavar="STREAM=N",
    help="Choose one of the pipings that fit a stream.",
)
@click.option("--hidden-rows", type=click.Choice(["read", "skip"]), help="For a workbook with any.")
@click.option("--ignore", multiple=True, metavar="HEADING", help="Leave out a column.")
@click.option("--flexibility", type=float, metavar="DEGREES", help="To ask for. [default: 5 K]")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers such as 1,234.")
@click.option(
    "--hours",
    type=float,
    help="Hours a year, for prices of energy. [default: the table's, or 8760]",
)
def import_(table: Path, utilities: Path | None, output: Path | None, **given: Any) -> None:
    """Turn a stream table or a list of exchangers (CSV, TSV or a workbook) into a problem file.

    With -o X.toml, the exchangers go to X.network.toml.

    \b
    Example:
      flexhen import streams.csv --utilities utilities.csv --dt-min 10 -o plant.toml
    """
    from flexhen.cli.asking import import_by_asking
    from flexhen.cli.output import tell
    from flexhen.files import TABLE_SUFFIXES, replace_keeping_a_copy

    if output and output.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(f"{output}: a problem file is TOML; end its name in .toml")
    if given["hours"] is None:
        del given["hours"]
    given["name"] = output.stem if output else None
    imported = import_by_asking(table, utilities, given)
    tell("\n".join([*imported.columns, *(f"Note: {note}" for note in imported.notes)]))
    if output is None:
        if imported.network:
            tell("Note: the table lists exchangers too; give -o to have their network file.")
        click.echo(imported.text.encode(), nl=False)
        return
    problem, beside = imported.problem, output.with_name(f"{output.stem}.network.toml")
    for path, text in ((output, imported.text), (beside, imported.network_text)):
        if text and (copy := replace_keeping_a_copy(path, text)):
            tell(f"Note: the earlier {path} is kept as {copy}.")
    click.echo(
        f"Wrote {output}: {len(problem.streams)} streams, {len(problem.utilities)} utilities."
    )
    if imported.network:
        count = len(imported.network["exchangers"])
        click.echo(f"Wrote {beside}: {count} units. Next: flexhen flex {output} {beside}")


@click.command()
@options.problem
@options.case
@click.option("--dt-min", type=float, help="The least approach, in place of the problem's own.")
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="PAGE",
    help="The page of curves. [default: out/runs/PROBLEM-targets/report.html]",
)
@click.option(
    "--flexibility", type=float, metavar="DEGREES", help="For the targets at the corners."
)
@options.flow_range
@options.as_json
def targets(
    problem: Path, case: str | None, output: Path | None, as_json: bool, **given: Any
) -> None:
    """The least utility, area, units and cost, and the best least approach.

    \b
    Example:
      flexhen targets example1.toml --dt-min 20
    """
    from flexhen.cli.output import print_json, tell
    from flexhen.cli.views import show_targets
    from flexhen.files import can_write_in, stem_of

    stated = flexhen.load(problem)
    usual = Path("out", "runs", f"{stem_of(stated.name, case)}-targets", "report.html")
    page = output or (usual if can_write_in(usual.parent) else None)
    found = flexhen.targets(stated, case, page=page, **given)
    (print_json if as_json else show_targets)(found)
    for notice in found.notices:
        tell(f"Note: {notice}")
    tell(f"Saved {page}" if page else f"Note: {usual} cannot be written; give a page with -o.")


COMMANDS = (init, import_, targets)
