"""Hold Ctrl-C back until the agents are between steps, so that their values can be reported."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Signals this close together count as one: under `timeout`, each arrives twice.
_ECHO_SECONDS = 0.5


@contextmanager
def held_interrupts() -> Iterator[list[float]]:
    """A context that defers Ctrl-C and SIGTERM, and gives a list of the times at which they came.

    A second signal, half a second or more after the first, raises KeyboardInterrupt at once.
    """
    times: list[float] = []

    def note(*_: object) -> None:
        times.append(time.monotonic())
        if times[-1] - times[0] > _ECHO_SECONDS:
            raise KeyboardInterrupt

    held = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in held:
        signal.signal(number, note)
    try:
        yield times
    finally:
        for number in held:
            signal.signal(number, signal.default_int_handler)
