"""Hold the virtual clock to the real one, for a run that somebody watches."""

from __future__ import annotations

import time

# Seconds that a run may fall behind, and still catch up.
_MOST_LAG = 0.25


class Pace:
    """A run that the machine cannot keep up with is just slower."""

    def __init__(self) -> None:
        self._origin = time.monotonic()

    def wait_for(self, virtual_time: float) -> None:
        """Sleep until the virtual time is due."""
        early = self._origin + virtual_time - time.monotonic()
        self._origin += max(-early - _MOST_LAG, 0.0)
        time.sleep(max(early, 0.0))
