"""What a table leaves open, with the answers that would settle it."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from flexhen.errors import InputError

Answer = Mapping[str, Any]  # arguments of `import_table`
GIVE = " Give "  # between a question and its flags
_FLAGS = {
    "columns": "--column",
    "units": "--unit",
    "sheets": "--sheet",
    "tables": "--table",
    "rows": "--row",
}


class Choice(NamedTuple):
    text: str
    answer: Answer


class Question(InputError):
    """`cells` are the rows of a small table, which shows what is asked about."""

    def __init__(
        self, text: str, choices: Sequence[Choice] = (), cells: Sequence[Sequence[str]] = ()
    ) -> None:
        super().__init__(text)
        self.choices, self.cells = list(choices), cells


def flags_of(answer: Answer) -> str:
    def words() -> Iterator[str]:
        for key, value in answer.items():
            flag = _FLAGS.get(key, f"--{key.replace('_', '-')}")
            if isinstance(value, Mapping):
                yield from (f"{flag} {_quoted(name)}={_quoted(x)}" for name, x in value.items())
            else:
                values = value if isinstance(value, list | tuple) else [value]
                yield from (
                    f"{flag} {_quoted(f'{x:g}' if isinstance(x, float) else x)}" for x in values
                )

    return " ".join(words())


def _quoted(text: str) -> str:
    """In double quotes where that is safe, since every shell takes those."""
    quoted = shlex.quote(text)
    return f'"{text}"' if quoted != text and not {*text} & {*'"$`\\!'} else quoted


def with_answer(given: Answer, answer: Answer) -> dict[str, Any]:
    merged = dict(given)
    for key, value in answer.items():
        if isinstance(value, Mapping):
            value = {**(merged.get(key) or {}), **value}
        elif isinstance(value, list):
            value = [*(merged.get(key) or ()), *value]
        merged[key] = value
    return merged


def with_flags(text: str, choices: Sequence[Choice]) -> str:
    """The question, and each way to answer it."""
    return f"{text}{GIVE}" + "; or ".join(f"{flags_of(x.answer)} ({x.text})" for x in choices)


def as_column(text: str, **headings: str) -> Choice:
    return Choice(text, {"columns": headings})


def as_unit(field: str, *units: str) -> list[Choice]:
    return [Choice(unit, {"units": {field: unit}}) for unit in units]


def ignoring(*headings: str) -> Choice:
    return Choice("read the table without it", {"ignore": list(headings)})
