"""A changed copy of a problem."""

from collections.abc import Mapping
from typing import Any

from flexhen.api.problems import Source, load, wrong_type
from flexhen.errors import InputError, suggest
from flexhen.problem.file import parse_problem
from flexhen.problem.schema import Problem

_BY_NAME = ("streams", "utilities", "heat_pumps")


def changed(problem: Source, changes: Mapping[str, Any] | None = None, **keys: Any) -> Problem:
    """Return a checked copy of a problem with some of its keys changed.

    A table is changed key by key, and None removes a key. Streams, utilities and pumps go by name,
    as in `changed(problem, streams={"H1": {"cp": 12}}, design={"dt_min": 5})`.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        changes: The changes, laid out as in a problem file.
        **keys: More of them, for the keys at the top.

    Returns:
        The new problem. The one that was given stays as it is.

    Raises:
        InputError: A change names no stream or key of the problem, or makes it wrong.
    """
    if not isinstance(changes, Mapping | None):
        raise wrong_type(changes, "a mapping of changes")
    document, changes = load(problem).as_document(), {**(changes or {}), **keys}
    for key in (key for key in _BY_NAME if isinstance(changes.get(key), Mapping)):
        entries = {entry["name"]: entry for entry in document.get(key, ())}
        for name, change in changes[key].items():
            if name not in entries and not (
                isinstance(change, Mapping) and {"supply", "sink"} & {*change}
            ):
                raise InputError(f"{key}: there is no {name!r}; {suggest(str(name), entries)}")
        merged = _merged(entries, changes[key]).items()
        changes[key] = [{"name": name, **x} if isinstance(x, dict) else x for name, x in merged]
    return parse_problem(_merged(document, changes), f"the changed {document['name']}")


def _merged(old: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    new = dict(old)
    for key, change in changes.items():
        if change is None:
            new.pop(key, None)
        elif isinstance(change, Mapping):
            new[key] = _merged(own if isinstance(own := old.get(key), Mapping) else {}, change)
        else:
            new[key] = change
    return new
