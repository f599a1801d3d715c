"""The differences between two nested mappings, in words."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Change:
    """`area` is streams, utilities, periods, design, rules, goals, cases, problem, equations or
    variables."""

    area: str
    subject: str
    change: str


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key in sorted({*old, *new}):
        if key not in old:
            yield key, f"added: {_shown(new[key])}"
        elif key not in new:
            yield key, f"removed: {_shown(old[key])}"
        elif isinstance(old[key], dict) and isinstance(new[key], dict):
            for inner, change in changes(old[key], new[key]):
                yield key, f"{inner} {change}"
        elif old[key] != new[key]:
            yield key, f"{_shown(old[key])} -> {_shown(new[key])}"


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} {_shown(item)}" for key, item in value.items()) + "}"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
