"""Results: saved, read back, and shown."""

import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flexhen.api.problems import PathLike, as_path, wrong_type
from flexhen.api.tabular import Tabular
from flexhen.errors import InputError
from flexhen.files import write_atomically
from flexhen.network.audit import structure_faults
from flexhen.problem.documents import check_format, read_document, validate
from flexhen.report.grid import grid_diagram
from flexhen.report.page import page
from flexhen.result.record import FORMAT, Load, Record, case_of, tags
from flexhen.result.stages import without_gaps

RESULT, REPORT = "result.json", "report.html"


class Result(Record, Tabular):
    """A flexhen result, format 1."""

    def to_json(self) -> str:
        return to_json(self.as_dict())

    def to_svg(self) -> str:
        """The grid diagram at the nominal point."""
        units = without_gaps(self).exchangers
        return grid_diagram(case_of(self).during(None), units, units=units).svg()

    def to_html(self) -> str:
        return page([self])

    def _tables(self) -> Mapping[str, Sequence[Any]]:
        named = zip(tags(self.exchangers), self.exchangers)
        return {
            "exchangers": [vars(unit) | {"tag": tag} for tag, unit in named],
            "changes": (self.retrofit and self.retrofit.changes) or [],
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
    """Into the run's own folder first, so that a later run never replaces the only copy."""
    report, text = page(results) if results else None, to_json(content)
    for folder in folders:
        write_atomically(folder / RESULT, text)
        if report:
            write_atomically(folder / REPORT, report)


def result_file(path: PathLike) -> Path:
    """A folder stands for the result in it."""
    file = as_path(path, "a result")
    return file / RESULT if file.is_dir() else file


def load_results(path: PathLike) -> list[Result]:
    """The results in a `result.json`, or in the one in a folder. Failed cases are passed over."""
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
            {*u[:2]} <= known and (u.stage or case.kind(u) != "match") for u in units
        )
        sound = sound and {*units} == {load.unit for load in result.exchangers}
        if not sound or any("does not join" in fault for fault in structure_faults(case, units)):
            raise InputError(
                f"{file}: its exchangers do not fit its own problem; solve the problem again"
            )


def results_of(source: Any) -> list[Result]:
    """Those of a result, a front, a sweep or a file. Failed cases are passed over."""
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
