"""Gather the errors of a table, so that its owner can mend them all at once."""

import contextlib
from collections.abc import Iterator

from flexhen.errors import InputError
from flexhen.tables.questions import Question

_SHOWN = 30


class Faults:
    """The errors and questions that have been met so far."""

    def __init__(self) -> None:
        self._errors: dict[str, InputError] = {}

    def __len__(self) -> int:
        return len(self._errors)

    @contextlib.contextmanager
    def gathered(self) -> Iterator[None]:
        """Note an InputError from inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            self._errors.setdefault(str(error), error)

    def raise_any(self) -> None:
        """Raise one error that has a line for each. If all are questions, it asks the first."""
        errors = list(self._errors.values())
        if not errors:
            return
        lines = list(self._errors)[:_SHOWN]
        if len(errors) > _SHOWN:
            lines.append(f"... and {len(errors) - _SHOWN} more")
        first = errors[0]
        if isinstance(first, Question) and all(isinstance(x, Question) for x in errors):
            raise Question("\n".join(lines), first.choices, first.cells)
        raise InputError("\n".join(lines))
