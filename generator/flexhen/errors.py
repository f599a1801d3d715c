"""The failures a user can meet, each with its exit code."""

import difflib
from collections.abc import Iterable, Sequence


class FlexhenError(Exception):
    """Base of every error that flexhen raises on purpose."""

    exit_code = 1


class SolverError(FlexhenError):
    """A solver is missing, refused the model, crashed or ran out of time."""


class AuditError(FlexhenError):
    """A network failed its independent check, so it is not reported."""


class InputError(FlexhenError):
    """A file or an argument is wrong. The message names the place and the mend."""

    exit_code = 2


class InfeasibleError(FlexhenError):
    """No network meets the problem. `conflict` has the places of any rules that cause that."""

    exit_code = 3
    conflict: Sequence[str] = ()


class Interrupted(FlexhenError):
    """Ctrl-C came before there was anything to report."""

    exit_code = 130


_LISTED = 24


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or all of them."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    near = difflib.get_close_matches(word.strip().casefold(), folded, n=1)
    if word.strip().casefold() in folded or (near and (len(word) > 3 or len(known) > _LISTED)):
        return f"did you mean {folded[near[0]]!r}?"
    if not known:
        return "there are none"
    listed = ", ".join(map(repr, known[:_LISTED]))
    return f"choose from {listed}{', ...' if len(known) > _LISTED else ''}"
