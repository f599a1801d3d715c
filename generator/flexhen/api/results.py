"""Results: saved, read back, and shown."""

import contextlib
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flexhen.api.problems import PathLike, as_path, log, wrong_type
from flexhen.api.tabular import Tabular
from flexhen.errors import InputError
from flexhen.files import fingerprint, replace_keeping_a_copy, write_atomically
from flexhen.network.audit import structure_faults
from flexhen.network.file import parse_network
from flexhen.problem.documents import check_format, read_document, validate
from flexhen.problem.selection import select
from flexhen.problem.stages import stagewise_network
from flexhen.report.page import page, result_grid
from flexhen.result.network_file import network_file
from flexhen.result.record import FORMAT, Load, Record, case_of, tags
from flexhen.result.stages import without_gaps

RESULT, REPORT, NETWORK = "result.json", "report.html", "network.toml"
_UNEDITED = "# Fingerprint, by which an edit is noticed and kept: "


class Result(Record, Tabular):
    """A flexhen result, format 1."""

    def to_json(self) -> str:
        """Return the result as the text of `result.json`."""
        return to_json(self.as_dict())

    def to_svg(self) -> str:
        """Return the grid diagram at the nominal point, as SVG."""
        record = without_gaps(self)
        return result_grid(record, case_of(self).during(None), record.exchangers).svg()

    def to_html(self) -> str:
        """Return the report, as one HTML page."""
        return page([self])

    def to_network(self) -> str:
        """Return the network as a short file, which `solve` takes as a `structure`."""
        return network_file(self)

    def _tables(self) -> Mapping[str, Sequence[Any]]:
        named = zip(tags(self.exchangers), self.exchangers)
        return {
            "exchangers": [vars(unit) | {"tag": tag} for tag, unit in named],
            "changes": (self.retrofit and self.retrofit.changes) or [],
            "warnings": self.warnings or [],
            "rules": self.rules or [],
            "room": [{"stream": name, **vars(room)} for name, room in (self.room or {}).items()],
        }

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem!r}, case {self.case!r}: {self.status}, "
            f"{self.utility.total:g} "
            f"{self.duty_unit}, flexibility {self.flexibility:g}, {self.units} units>"
        )


def to_json(content: object) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def publish(content: object, results: Sequence[Result], *folders: Path) -> None:
    """Write a result, its report and each network's own file into each folder, in order.

    The run's own folder comes first, so that a later run never replaces the only copy.
    """
    report, text = page(results) if results else None, to_json(content)
    networks = dict(zip(network_names(len(results)), map(network_file, results)))
    for folder in folders:
        write_atomically(folder / RESULT, text)
        if report:
            write_atomically(folder / REPORT, report)
        for name, network in networks.items():
            _write_a_network(folder / name, network)


def network_names(count: int) -> list[str]:
    """Return the names of the files for so many networks."""
    return [NETWORK] if count == 1 else [f"network-{at}.toml" for at in range(1, count + 1)]


def _write_a_network(path: Path, text: str) -> None:
    """Write a network file with a fingerprint. One that was edited since is kept as a copy."""
    marked, is_edited = f"{text}{_UNEDITED}{fingerprint(text)}\n", False
    with contextlib.suppress(OSError):
        old, _, mark = path.read_text("utf-8", errors="replace").rpartition(_UNEDITED)
        is_edited = mark.strip() != fingerprint(old)
    if not is_edited:
        write_atomically(path, marked)
    elif copy := replace_keeping_a_copy(path, marked):
        log.warning(f"{path} had been edited, and is kept as {copy}.")


def result_file(path: PathLike) -> Path:
    """Return the path of a result file, given that path or its folder."""
    file = as_path(path, "a result")
    return file / RESULT if file.is_dir() else file


def load_results(path: PathLike) -> list[Result]:
    """Read saved results. Cases that failed are passed over.

    Args:
        path: A `result.json`, or the folder that holds one.

    Returns:
        Each result in the file.

    Raises:
        InputError: The file is not a result, is of a later format, or holds no network.
    """
    file = result_file(path)
    document, results = read_document(file), []
    for item in document if isinstance(document, list) else [document]:
        check_format(item, str(file), FORMAT)
        if isinstance(item, dict) and "error" in item:
            continue
        if not isinstance(item, dict) or "source" not in item:
            raise InputError(
                f"{file}: not a flexhen result; give the result.json that `flexhen solve` wrote, "
                "or name a network's problem with --problem"
            )
        results.append(result := validate(Result, item, str(file)))
        _check_network(result, file)
    if not results:
        raise InputError(f"{file}: holds no network; solve the problem first")
    return results


def _check_network(result: Result, file: Path) -> None:
    if result.routes is not None:
        parse_network(result.as_dict(), str(file), select(result.source, result.case))
        return
    case = case_of(result)
    known = {*case.stream, *case.utility}
    points: list[Sequence[Load]] = [
        result.exchangers,
        *(v.exchangers for v in result.critical_vertices),
        *(period.exchangers for period in result.periods or ()),
    ]
    for loads in points:
        units = [load.unit for load in loads]
        sound = units and all(
            {*u.sides} <= known and (u.stage or case.kind(u) != "match") for u in units
        )
        sound = sound and {*units} == {load.unit for load in result.exchangers}
        faults = structure_faults(case, stagewise_network(case, units))
        if not sound or any("does not join" in fault for fault in faults):
            raise InputError(
                f"{file}: its exchangers do not fit its own problem; solve the problem again"
            )


def results_of(source: Any) -> list[Result]:
    """Return the results in a result, a front, a sweep or a file, without failed cases."""
    if isinstance(source, str | os.PathLike):
        return load_results(source)
    items = (
        list(source)
        if isinstance(source, Iterable) and not isinstance(source, Result | Mapping | io.IOBase)
        else [source]
    )
    if wrong := [x for x in items if not (isinstance(x, Result) or hasattr(x, "exit_code"))]:
        raise wrong_type(wrong[0], "a result, a list of results or a path")
    if not (results := [item for item in items if isinstance(item, Result)]):
        raise InputError("there is no network in what was given; solve the problem first")
    return results
