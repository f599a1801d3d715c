"""Ctrl-C, a request to end, and a closed terminal all ask for the best result so far."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def catching_interrupts(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` at the first signal. A second one ends the run at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first = math.inf

    def handle(number: int, frame: object) -> None:
        nonlocal first
        # One key press can arrive twice, from the terminal and from a wrapper that passes it on.
        if time.monotonic() > first + 0.5:
            raise KeyboardInterrupt
        first = min(first, time.monotonic())
        stop()

    before = {signal.SIGINT: signal.signal(signal.SIGINT, handle)}
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        # A program that handles or ignores these itself, as under nohup, keeps its way.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.SIG_DFL:
            before[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
