"""Stream and utility tables in, the keys of a problem out, with all that was assumed."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flexhen.errors import InputError, suggest
from flexhen.problem.case import some_names
from flexhen.problem.schema import MAX_STREAMS, MAX_UTILITIES
from flexhen.tables import entries as rows
from flexhen.tables import settling, sites
from flexhen.tables.accounting import account_for
from flexhen.tables.approach import stated_approach
from flexhen.tables.blocks import Block, ReadNumber
from flexhen.tables.choice import choose_blocks, choose_list
from flexhen.tables.conversion import UNIT_FIELDS, Conversion, check_stated
from flexhen.tables.curves import as_stated, join_segments, read_points
from flexhen.tables.decimals import MARKS, number_reader
from flexhen.tables.economics import Economics, stated_economics
from flexhen.tables.faults import Faults
from flexhen.tables.finding import headings_in
from flexhen.tables.headings import FIELDS, OF_A_SITE, compact
from flexhen.tables.letters import letter_of
from flexhen.tables.logs.times import is_a_log
from flexhen.tables.numbers import Cell, looks_numeric, to_number
from flexhen.tables.options import TableOptions
from flexhen.tables.periods import split_periods
from flexhen.tables.quantities import parse
from flexhen.tables.questions import Choice, as_unit, with_flags
from flexhen.tables.sheets import LOG, Sheet, read_sheets
from flexhen.tables.shifts import shift_periods
from flexhen.tables.units import headings as unit_headings
from flexhen.tables.units.network import network_of
from flexhen.tables.units.rows import read_units
from flexhen.tables.units.shells import read_build
from flexhen.tables.utility_rows import settle_utility_rows

_FLOW_LIKE = re.compile(
    r"flow|\brate\b|mass|throughput|(kg|t|lb|m3|m³|l|mol) ?/ ?(s|h|min)|gpm", re.I
)
_SPECIFIC_HEATS = (0.1, 15.0)  # kJ/kg/K, from mercury to hydrogen
_KEY_ORDER = (
    "name",
    "zone",
    "kind",
    "supply",
    "target",
    "cp",
    "duty",
    "price",
    *OF_A_SITE,
    "deviation",
    "dt_contribution",
    "h",
    "fouling",
    "soft",
    "flow_range",
    "target_range",
    "segments",
)


@dataclass(frozen=True)
class Tables:
    keys: dict[str, Any]  # streams, utilities and the two units of measure
    design: dict[str, Any]  # forbidden and required matches
    columns: list[str]  # which column was taken for what
    notes: list[str]
    dt_min: float | None  # if the table states one
    periods: dict[str, Any]
    segments: list[str]  # streams that go on from the row before, under the same name
    cost: dict[str, float] = field(default_factory=dict)
    network: dict[str, Any] = field(default_factory=dict)  # as its file has it


def read_tables(
    streams: Path | None,
    utilities: Path | None,
    options: TableOptions,
    wanted: tuple[str | None, str | None] = (None, None),
    with_utility_sheets: bool = True,
    whole_plant: bool = False,
) -> Tables:
    """With `whole_plant`, a list of exchangers and any stated economics are read too."""
    for flag, given, known in (
        ("--column", options.columns, (*FIELDS, *unit_headings.FIELDS)),
        ("--unit", options.units, UNIT_FIELDS),
    ):
        for name in set(given) - set(known):
            raise InputError(f"{flag}: unknown field {name!r}; {suggest(name, known)}")
    check_stated(options.units)
    notes: list[str] = []
    sheets, tables, lists, economics = _find(
        streams, utilities, options, with_utility_sheets, whole_plant, notes
    )
    blocks = [*tables, *lists]
    faults = Faults()
    for block in blocks:
        with faults.gathered():
            # A problem file that names a table has always had its hidden rows.
            _settle_hidden_rows(
                block, options.hidden_rows or (None if whole_plant else "read"), notes
            )
        with faults.gathered():
            if block.doubt:
                raise block.doubt
            if not (block.only_utilities or block.of_points) and "supply" in block.columns:
                _check_columns(block, options, notes)
    faults.raise_any()
    headings = [" ".join(text.split()).casefold() for block in blocks for text in block.unused]
    for heading in (x for x in options.ignore if not re.fullmatch("column [A-Z]+", x)):
        if not any(text.startswith(" ".join(heading.split()).casefold()) for text in headings):
            raise InputError(
                f"{streams or utilities}: no column is headed {heading!r}; check --ignore"
            )
    for name, heading in options.columns.items():
        if not any(name in block.columns for block in blocks):
            raise InputError(
                f"{streams or utilities}: no column is headed {heading!r}; check --column {name}"
            )
    periodic = any(x.period or x.of_points or x.spare or "period" in x.columns for x in blocks)
    if sum(len(block.rows) for block in blocks) > (2 * MAX_STREAMS + MAX_UTILITIES) * (
        1 + 9 * periodic
    ):
        raise InputError(
            f"{streams or utilities}: has too many rows; the limit is {MAX_STREAMS} streams"
        )

    for block in tables:
        if not whole_plant:
            sites.leave_site_columns(block, options.columns)
        sites.leave_columns_of_streams(block)
        block.prices_are_utilities = "price" in options.columns
        account_for(block, faults)
        notes += [reason for reason in block.reasons if reason not in notes]
    faults.raise_any()
    number = number_reader(blocks, options.decimal, notes)
    hours = (
        options.hours if "hours" in options.model_fields_set else economics.hours or options.hours
    )
    units = Conversion(blocks, options.units, wanted, hours, _coldest(blocks, number), notes)
    dt_min = stated_approach(sheets, blocks, units.temperature_unit, notes)
    entries = [
        entry
        for block in tables
        for entry in (
            read_points(block, number, units)
            if block.of_points
            else rows.read_entries(block, number, units, notes, faults)
        )
    ]
    hot = {entry.keys["name"].casefold() for entry in entries if _is_hot(entry)}
    rows_are_sound = not faults
    listed = [x for block in lists for x in read_units(block, number, units, hot, notes, faults)]
    for unit in listed:
        with faults.gathered():
            read_build(unit, number, notes)
    with _of_a_list(tables, lists) if rows_are_sound else contextlib.nullcontext():
        faults.raise_any()
    if not any(block.of_points for block in tables):
        has_others = bool(utilities or lists or not whole_plant)
        settle_utility_rows(entries, options.rows, has_others, notes)
    if streams and not lists and all(entry.is_utility for entry in entries):
        raise InputError(
            f"{streams}: holds no process stream, or no column for its cp or duty; name "
            "that column "
            'with --column cp="HEADING" or --column duty="HEADING"'
        )
    settling.settle_kinds(entries, notes)
    entries, schedule = split_periods(
        join_segments(entries, notes), number, notes, "period" in options.columns
    )
    segments = settling.settle_names(entries, notes)
    periods, shifts = schedule(), shift_periods(entries, number, notes)
    if periods and shifts:
        raise InputError(
            f"{streams}: has both periods and times of day; leave one out with --ignore"
        )
    settling.settle_utility_kinds(entries, notes)
    sites.settle_zones(entries)
    if whole_plant:
        sites.settle_mains(entries, notes)
    keys: dict[str, Any] = {
        "temperature_unit": units.temperature_unit,
        "duty_unit": units.duty_unit,
    }
    for table, is_utility in (("streams", False), ("utilities", True)):
        keys[table] = [
            {key: entry.keys[key] for key in _KEY_ORDER if key in entry.keys}
            for entry in entries
            if entry.is_utility == is_utility
        ]
    design = {
        key: pairs for key in ("forbidden", "required") if (pairs := settling.matches(entries, key))
    }
    with _of_a_list(tables, lists):
        network = network_of(listed, keys, options.piping, notes) if listed else {}
    keys["streams"] = list(map(as_stated, keys["streams"]))
    taken = [line for block in blocks for line in _columns_taken(block)]
    return Tables(
        keys, design, taken, notes, dt_min, periods or shifts, segments, economics.cost, network
    )


def _is_hot(entry: rows.Entry) -> bool:
    """Return whether a row is known to give heat, before the kinds are settled."""
    return ("kind" in entry.keys or "target" in entry.keys) and rows.gives_heat(entry.keys)


@contextlib.contextmanager
def _of_a_list(tables: Sequence[Block], lists: Sequence[Block]) -> Iterator[None]:
    """Add to an error in a list of exchangers how to import the streams without it."""
    try:
        yield
    except InputError as error:
        sheets = (x.sheet for x in tables if not x.only_utilities)
        if own := [sheet.name for sheet in sheets if sheet.source != lists[0].sheet.source]:
            mend = f"To import the streams alone, give --sheet {own[0]!r}"
            raise InputError(f"{error}. {mend}") from None
        raise


def _find(
    streams: Path | None,
    utilities: Path | None,
    options: TableOptions,
    with_utility_sheets: bool,
    whole_plant: bool,
    notes: list[str],
) -> tuple[list[Sheet], list[Block], list[Block], Economics]:
    """Every sheet, the tables of streams and utilities, the list of exchangers, and economics."""
    sheets: list[Sheet] = []
    tables: list[Block] = []
    lists: list[Block] = []
    economics, mapped = Economics({}, None, []), options.mapped

    def headings(row: list[Cell]) -> int:
        return max(
            len(headings_in(row, mapped)), len(unit_headings.headings_in(row, mapped)) * whole_plant
        )

    for path, for_utilities in ((streams, False), (utilities, True)):
        if not path or (for_utilities and path == streams):
            continue
        by_letter = letter_of(options.columns.get("supply", "")) is not None
        found = read_sheets(path, headings, notes.append, options.sheets, by_letter)
        found = [replace(x, rows=[], unread=LOG) if is_a_log(x) else x for x in found]
        whole = whole_plant and not for_utilities
        lists += choose_list(path, found, options) if whole else []
        more = with_utility_sheets and utilities in (None, streams)
        choice = choose_blocks(path, found, options, for_utilities, more, lists * whole, notes)
        if whole:
            read = [block.sheet for block in (*choice.blocks, *lists)]
            economics = stated_economics(found, read, MARKS.get(options.decimal or ""), notes)
        notes += choice.passed_over(economics.sheets)
        tables += choice.blocks
        sheets += found
    return sheets, tables, lists, economics


def _check_columns(block: Block, options: TableOptions, notes: list[str]) -> None:
    if "target" not in block.columns:
        raise block.fault(
            block.header,
            "supply",
            'no target column stands beside it; name it with --column target="HEADING"',
        )
    cp, flow = block.columns.get("cp"), block.columns.get("flow")
    beside = flow or any(_FLOW_LIKE.search(x) for x in block.unused if x not in options.ignore)
    if not (cp and beside) or cp.unit or "cp" in options.units:
        return
    word = compact(cp.heading)
    if word not in ("cp", "heatcapacity") or "specific_heat" in block.columns:
        return
    per_mass = parse(options.units.get("flow", flow.unit)) if flow else None
    metric = flow and per_mass and per_mass.kind == ("mass", "time") and "lb" not in flow.unit
    if (
        flow
        and "specific_heat" not in options.units
        and word == "heatcapacity"
        and metric
        and _could_be_specific_heats(block)
    ):
        cp.unit = "kJ/kg/K"
        notes.append(
            f"{cp.heading} stands beside a mass flow, and is taken as a specific heat in kJ/kg/K. "
            "If it is the flow's whole heat capacity, give --unit cp=kW/K."
        )
    elif not (flow and "specific_heat" in options.units):
        name_it = "" if flow else ' with --column flow="HEADING"'
        per_mass_too = as_unit("specific_heat", "kJ/kg/K") if flow else []
        raise block.ask(
            block.header, [cp],
            "beside a flow, this could be a specific heat; give --unit cp=kW/K, "
            f"or --unit specific_heat=kJ/kg/K{name_it}",
            [*as_unit("cp", "kW/K"), *per_mass_too],
        )  # fmt: skip
    block.columns["specific_heat"] = block.columns.pop("cp")


def _could_be_specific_heats(block: Block) -> bool:
    cells = filter(looks_numeric, (block.cell(row, "cp") for row in block.rows))
    low, high = _SPECIFIC_HEATS
    try:
        return all(low <= to_number(cell, ".", False) <= high for cell in cells)
    except ValueError:
        return False


def _settle_hidden_rows(block: Block, choice: str | None, notes: list[str]) -> None:
    """Read a table's hidden rows or leave them out, as the user has chosen. Otherwise ask."""
    hidden = [row for row in block.rows if row in block.sheet.hidden_rows]
    hidden = [row for row in hidden if sum(map(looks_numeric, block.cells(row))) > 1]
    if not hidden:
        return
    rows = f"row{'s' if hidden[1:] else ''} {some_names([str(row + 1) for row in hidden])}"
    if choice is None:
        choices = [
            Choice("leave out what is hidden", {"hidden_rows": "skip"}),
            Choice("read it like the rest", {"hidden_rows": "read"}),
        ]
        text = with_flags(f"the sheet hides {rows}, with figures in.", choices)
        raise block.ask(hidden[0], list(block.columns.values())[:4], text, choices)
    if choice == "skip":
        block.rows = [row for row in block.rows if row not in hidden]
    done = "That is passed over." if choice == "skip" else "That is read like the rest."
    notes.append(f"Sheet {block.sheet.name!r} hides {rows}. {done}")


def _coldest(blocks: Sequence[Block], number: ReadNumber) -> float:
    found = []
    for block in blocks:
        for row in block.rows:
            try:
                found.append(
                    number(block, row, "supply" if "supply" in block.columns else "cold_in")
                )
            except InputError:
                continue  # a remark, or a fault that is reported with its row
    return min((value for value in found if value is not None), default=0.0)


def _columns_taken(block: Block) -> list[str]:
    title = Path(block.sheet.source).name if block.sheet.delimiter else f"sheet {block.sheet.name}"
    start = "headings in" if block.has_headings else "from"
    lines = [f"{title}, {start} row {block.header + 1}:"]
    for name in [name for name in block.columns if name not in {*block.used, "supply"}]:
        block.drop(name)
    for name, column in block.columns.items():
        unit = f" [{column.unit}]" if column.unit and column.unit not in column.heading else ""
        lines.append(f"  {name:<16}<- {column.heading}{unit}")
    return lines + (
        [f"  not used: {', '.join(' '.join(h.split()) for h in block.unused)}"]
        if block.unused
        else []
    )
