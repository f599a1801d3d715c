"""Results go to stdout; progress, notices and errors go to stderr."""

import contextlib
import dataclasses
import logging
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from flexhen.search.outcome import Progress

_QUIET_AT_FIRST = 3.0  # seconds
_BETWEEN_GAINS = 2.0
_BETWEEN_LINES = 15.0
_BAR = 30  # characters


def tell(text: str) -> None:
    from flexhen.files import printable

    with contextlib.suppress(OSError):  # a closed terminal must not stop the result being saved
        lines = map(printable, text.split("\n"))
        click.echo("\n".join(map(_wrapped, lines) if sys.stderr.isatty() else lines), err=True)


def _wrapped(line: str) -> str:
    """At spaces, where a terminal would break it anywhere."""
    import shutil
    import textwrap

    width = shutil.get_terminal_size().columns
    return textwrap.fill(
        line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def complain(text: str) -> None:
    tell(f"Error: {text}")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("Note: " if record.levelno > logging.INFO else "") + record.getMessage())


@contextlib.contextmanager
def show_notices() -> Iterator[None]:
    log, handler = logging.getLogger("flexhen"), _Notices()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


def print_json(content: Any) -> None:
    from flexhen.api.results import to_json

    click.echo(to_json(_plain(content)), nl=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "as_dict"):
        return _plain(value.as_dict())
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, dict):
        return {
            ".".join(key) if isinstance(key, tuple) else key: _plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return "+INF" if value > 0 else "-INF"
    return value


class ProgressLines:
    """A line for each finished step and, in a long run, for the best network so far."""

    def __init__(self, every_step: bool = True) -> None:
        self._every_step = every_step
        self._last_time = -math.inf
        self._last_text = ""
        self._has_a_bar = False

    def __call__(self, progress: "Progress") -> None:
        from flexhen.report.figures import figure, grouped

        if progress.share is not None:
            return self._bar(progress.step, progress.seconds, progress.share)
        text = "no network" if progress.done else "no network yet"
        if progress.units is not None and progress.utility is None:
            text = f"{progress.units} units"
        elif progress.units is not None:
            spelt = grouped if progress.utility_unit == "a year" else figure
            text = (
                f"utility {spelt(progress.utility)} {progress.utility_unit}, flexibility "
                f"{figure(progress.flexibility, 4)} {progress.flexibility_unit}, "
                f"{progress.units} units"
            )
        if progress.cost is not None:
            text = f"cost {grouped(progress.cost)} a year, {text}"
        if progress.gap is not None:
            text += f", gap {progress.gap:.1%}" if progress.gap else ", proven"
        if not (progress.done and self._every_step):
            wait = _BETWEEN_LINES if text == self._last_text else _BETWEEN_GAINS
            is_due = progress.seconds >= max(_QUIET_AT_FIRST, self._last_time + wait)
            if not (is_due or progress.at_once):
                return
            if not self._last_text:
                tell("Still solving. Press Ctrl-C to stop and keep the best network so far.")
            self._last_time, self._last_text = progress.seconds, text
        tell(f"{progress.seconds:6.1f} s  {progress.step}: {text}")

    def _bar(self, step: str, seconds: float, share: float) -> None:
        """Show a long step's bar: in place on a terminal, and else on a line now and then."""
        in_place = sys.stderr.isatty()
        wait = 0.1 if in_place else _BETWEEN_GAINS
        is_due = seconds >= max(1.0, self._last_time + wait) if share < 1 else self._has_a_bar
        if is_due:
            self._last_time, self._has_a_bar = seconds, share < 1
            text = f"{seconds:6.1f} s  {step} [{'#' * int(_BAR * share):.<{_BAR}}] {share:4.0%}"
            with contextlib.suppress(OSError):
                click.echo("\r" * in_place + text, err=True, nl=share >= 1 or not in_place)
