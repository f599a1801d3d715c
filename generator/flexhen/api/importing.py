"""From a stream table to a problem file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from flexhen.api.problems import PathLike, as_path
from flexhen.errors import InputError
from flexhen.methods.as_built import as_built
from flexhen.methods.default_goals import with_defaults
from flexhen.network.file import parse_network, with_room_for
from flexhen.problem.case import some_names
from flexhen.problem.documents import validate
from flexhen.problem.file import parse_problem
from flexhen.problem.schema import Problem
from flexhen.problem.selection import select
from flexhen.problem.writing import imported_network_text, problem_text
from flexhen.tables.options import TableOptions
from flexhen.tables.reader import read_tables


class _Unstated(int):
    """A default that gives way to a figure in the table."""


_ALL_YEAR = _Unstated(8760)


class NoApproach(InputError):
    """Neither the table nor the caller gave a least approach."""


@dataclass(frozen=True)
class Imported:
    """What a table gave: a problem, a network if it lists exchangers, and what was assumed."""

    problem: Problem
    text: str  # the commented problem file
    columns: list[str]  # which column was taken for what
    notes: list[str]  # what was assumed
    network: dict[str, Any] | None = None  # where the table lists exchangers; `flex` takes it
    network_text: str | None = None  # the same, as a network file


def import_table(
    table: PathLike,
    utilities: PathLike | None = None,
    *,
    dt_min: float | None = None,
    name: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    hours: float = _ALL_YEAR,
    ignore: Sequence[str] = (),
    tables: Sequence[str] = (),
    flexibility: float | None = None,
    rows: Mapping[str, str] | None = None,
    hidden_rows: Literal["read", "skip"] | None = None,
    piping: Mapping[str, str] | None = None,
) -> Imported:
    """Read a stream table, a list of exchangers or both as a problem. Nothing is written.

    Args:
        table: A text table or a workbook.
        utilities: A second table, of utilities.
        dt_min: The least approach temperature, where the table gives none.
        name: The problem's name. By default it is the file's.
        columns: For a field such as "supply", the heading or the letter of its column.
        units: The units of measure, where the headings do not give them.
        sheets: The sheets of a workbook to read.
        decimal: The decimal mark, where the numbers leave it open.
        hours: The running hours in a year, for prices that are not yearly.
        ignore: The headings of columns to leave out.
        tables: Which tables to read, where the file has several.
        flexibility: The inlet drift to set as the goal, in degrees.
        rows: For a row that is named like a utility, whether it is a "stream" or a "utility".
        hidden_rows: Whether to "read" or "skip" the rows that a workbook hides.
        piping: For a stream that fits several pipings, the number of the right one, as "2".

    Returns:
        The problem, the text of its file, and any network.

    Raises:
        InputError: The table cannot be read, or leaves something open that an argument must settle.
    """
    given = {
        "columns": columns or {},
        "units": units or {},
        "sheets": sheets,
        "decimal": decimal,
        "ignore": ignore,
        "tables": tables,
        "rows": rows or {},
        "hidden_rows": hidden_rows,
        "piping": piping or {},
    } | ({} if hours is _ALL_YEAR else {"hours": hours})
    options = validate(TableOptions, given, "import")
    if flexibility is not None and not 0 <= flexibility < 10_000:
        raise InputError("--flexibility: give a number of degrees, from 0")
    found = read_tables(
        as_path(table, "the table"),
        as_path(utilities, "the utilities") if utilities else None,
        options,
        whole_plant=True,
    )
    notes, entries = found.notes, [*found.keys["streams"], *found.keys["utilities"]]
    bare = [entry["name"] for entry in entries if "dt_contribution" not in entry]
    if bare and found.dt_min is not None:
        used = "it is used" if dt_min is None else f"--dt-min {dt_min:g} is used in its place"
        notes.append(f"The table states a least approach of {found.dt_min:g}; {used}.")
        dt_min = found.dt_min if dt_min is None else dt_min
    if bare and dt_min is None:
        raise NoApproach(
            f"{table}: gives no approach for {bare[0]!r}; give the least approach with --dt-min"
        )
    if dt_min is not None and len(bare) < len(entries):
        notes.append(
            "The table's own approach contributions hold; dt_min serves rows that have none."
        )
    if not found.keys["utilities"]:
        notes.append("There are no utilities; give --utilities, or add them before solving.")
    design = ({} if dt_min is None else {"dt_min": dt_min}) | found.design
    if zones := {stream["zone"] for stream in found.keys["streams"] if "zone" in stream}:
        design["between_zones"] = "direct"
        notes.append(
            f'The streams lie in {len(zones)} zones. between_zones is set to "direct", so any two '
            "may be matched. If heat may pass between zones only through the mains, set it to "
            '"utilities" under [design], and remove the ends of the utility goal. '
            "`flexhen targets` shows what that costs."
        )
    document = {"format": 1, "name": name or Path(table).stem, **found.keys, "design": design}
    document |= {"periods": found.periods} if found.periods else {}
    document |= {"cost": found.cost} if found.cost else {}
    defaults = with_defaults(document, str(table), flexibility, found.segments)
    notes += defaults.notes
    problem = parse_problem(defaults.document, str(table))
    network = _network(found.network, problem, str(table), notes) if found.network else None
    return Imported(
        problem,
        problem_text(defaults.document, [*found.columns, *notes]),
        found.columns,
        notes,
        network,
        imported_network_text(network, defaults.document) if network else None,
    )


def _network(
    document: dict[str, Any], problem: Problem, source: str, notes: list[str]
) -> dict[str, Any]:
    """Return a list's network. A unit with an area and no U gets the one that its duty implies."""
    case = select(problem, floating=True)
    file = parse_network(document, source, case)
    if unrated := file.stated_areas.keys() - file.network.areas.keys() - file.measured.keys():
        implied = as_built(with_room_for(case, file.network), file).periods[case.main].implied_u
        found = []
        for unit, row in zip(file.listed, document["exchangers"]):
            if unit in unrated and unit in implied:
                # Rounded up, so that the area still carries the duty.
                row["u"] = float(f"{implied[unit] * (1 + 5e-6):.6g}")
                found.append(row.get("tag") or str(unit))
        if found:
            notes.append(
                f"The U of {some_names(found)} is worked out from its duty, temperatures and area. "
                "Where a bypass is open the true U is higher; state it in the network file."
            )
    return document
