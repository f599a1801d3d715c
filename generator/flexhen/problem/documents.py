"""TOML and JSON documents, and validation errors put in the user's words."""

import json
import re
import tomllib
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from flexhen.errors import InputError, suggest
from flexhen.files import MEGABYTE, TABLE_SUFFIXES, Notify, read_text

Schema = TypeVar("Schema", bound=BaseModel)
MAX_BYTES = 20 * MEGABYTE
_SHOWN = 10
_TYPES = {
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "finite_number": "must be a finite number",
    "tuple_type": "must be a list in [ ]",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
}


Place = tuple[str | int, ...]
Fault = tuple[Place, str]


def read_document(path: Path, notify: Notify | None = None) -> Any:
    """JSON or TOML, whichever the file holds."""
    text = read_text(path, MAX_BYTES, notify)
    is_json = path.suffix.lower() == ".json" or re.match(r"\s*(\[\s*)?\{", text)
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "mend that line"
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        if re.search(r"=\s*-?\d+,\d", line):
            hint = "write numbers with a decimal point and no thousands separator"
        elif re.search("[“”‘’\u00a0]", line):
            hint = "replace the typographic quotes or spaces with plain ones"
        elif path.suffix.lower() in TABLE_SUFFIXES:
            hint = "turn a table of streams or exchangers into files with `flexhen import`"
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: not valid {kind}: {error}; {hint}") from None


def check_format(document: Any, source: str, newest: int) -> None:
    found = document.get("format") if isinstance(document, dict) else None
    if isinstance(found, int) and found > newest:
        raise InputError(
            f"{source}: format {found} is newer than this flexhen reads (format {newest}); "
            "upgrade flexhen"
        )


def validate(schema: type[Schema], document: Any, source: str) -> Schema:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        found = error.errors()
        # A list whose only item is wrong is also reported as too short.
        inner = {item["loc"][:-n] for item in found for n in range(1, len(item["loc"]))}
        kept = [item for item in found if item["loc"] not in inner]
        kept.sort(key=lambda item: item["type"] != "extra_forbidden")
        raise refusal(((i["loc"], _explain(schema, i)) for i in kept), document, source) from None


def refusal(faults: Iterable[Fault], document: Any, source: str) -> InputError:
    lines = [f"{source}: {place_text(place, document)}: {text}" for place, text in faults]
    more = [f"... and {len(lines) - _SHOWN} more"] if len(lines) > _SHOWN else []
    return InputError("\n".join(lines[:_SHOWN] + more))


def place_text(place: Place, node: Any = None) -> str:
    """Return a place in a document as `streams[2] ('H2').cp`, with rows counted from 1."""
    text = ""
    for step in place:
        try:
            node = node[step]
        except (KeyError, IndexError, TypeError):
            node = None
        if isinstance(step, int):
            name = node.get("name") if isinstance(node, dict) else None
            text += f"[{step + 1}]" + (f" ({name!r})" if isinstance(name, str) else "")
        else:
            text += f".{step}"
    return text.removeprefix(".") or "top level"


def _explain(schema: type[BaseModel], error: Any) -> str:
    kind = error["type"]
    if kind == "extra_forbidden":
        key = error["loc"][-1]
        for section in ("design", "goals", "cost"):
            if section in schema.model_fields and key in _keys(schema, (section,)):
                return f"belongs under [{section}]; move it there"
        return "unknown key; " + suggest(str(error["loc"][-1]), _keys(schema, error["loc"][:-1]))
    if kind == "missing":
        return "is missing; add it"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind in ("too_long", "too_short"):
        limit = error["ctx"].get("max_length") or error["ctx"].get("min_length")
        side = "the limit is" if kind == "too_long" else "it needs at least"
        return f"has {error['ctx']['actual_length']} entries; {side} {limit}"
    text = _TYPES.get(kind) or re.sub(r"^\w+ should", "must", error["msg"])
    value = error["input"]
    if isinstance(value, float) and value != value:
        text = _TYPES["finite_number"]
    return f"{text}, not {repr(value)[:60]}"


def _keys(schema: type[BaseModel], place: Place) -> list[str]:
    for step in place:
        if step in schema.model_fields:
            schema = _inner_schema(schema.model_fields[str(step)].annotation) or schema
    return list(schema.model_fields)


def _inner_schema(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_schema, typing.get_args(annotation))), None)
