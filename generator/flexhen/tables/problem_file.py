"""Read a problem file, with any stream tables that it names."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from flexhen.files import Notify
from flexhen.problem.documents import check_format, read_document, validate
from flexhen.problem.file import parse_problem
from flexhen.problem.measures import DutyUnit, TemperatureUnit
from flexhen.problem.schema import FORMAT, Problem
from flexhen.tables.options import TableOptions
from flexhen.tables.reader import read_tables


def read_problem(path: Path, notify: Notify) -> Problem:
    """Return the checked problem of a TOML or JSON file. `notify` gets each assumption made."""
    document = read_document(path, notify)
    check_format(document, str(path), FORMAT)
    if isinstance(document, dict):
        document = {"name": path.stem} | _with_tables(document, path, notify)
    return parse_problem(document, str(path))


class _Pointers(BaseModel):
    """The keys that are needed before a table can be read."""

    temperature_unit: TemperatureUnit | None = None
    duty_unit: DutyUnit | None = None
    table: TableOptions = TableOptions()


def _with_tables(document: dict[str, Any], path: Path, notify: Notify) -> dict[str, Any]:
    """`streams` and `utilities` may each name a table, by a path from the problem file's folder."""
    files = {
        key: path.parent / value.replace("\\", "/")
        for key in ("streams", "utilities")
        if isinstance(value := document.get(key), str)
    }
    if not files:
        return document
    given = validate(_Pointers, document, str(path))
    wanted = (given.temperature_unit, given.duty_unit)
    tables = read_tables(
        files.get("streams"), files.get("utilities"), given.table, wanted, "utilities" in files
    )
    for note in tables.notes:
        notify(note)
    merged = {key: value for key, value in document.items() if key != "table"} | tables.keys
    for key in ("streams", "utilities"):
        own = document.get(key, [])
        if key not in files:
            merged[key] = own + tables.keys[key] if isinstance(own, list) else own
    if tables.periods:
        merged["periods"] = _with_shares(tables.periods, document.get("periods", {}))
    design = document.get("design", {})
    if isinstance(design, dict) and tables.dt_min is not None:
        design = {"dt_min": tables.dt_min} | design
    if isinstance(design, dict) and all(
        isinstance(design.get(key, []), list) for key in tables.design
    ):
        merged["design"] = design | {
            key: design.get(key, []) + pairs for key, pairs in tables.design.items()
        }
    return merged


def _with_shares(periods: dict[str, Any], own: Any) -> Any:
    """The file may give the shares of its table's periods."""
    if not isinstance(own, dict) or not all(isinstance(x, dict) for x in own.values()):
        return own
    return {name: periods.get(name, {}) | own.get(name, {}) for name in periods | own}
