"""The lines that a robot logs on why it does not get on."""

from __future__ import annotations

# A level and a line for the log.
Notice = tuple[str, str]
# Ticks after activation in which it is usual to wait for a pose and an answer, and is not logged.
_QUIET_TICKS = 100


class Notices:
    """Gives a line whenever the trouble changes, or ends."""

    def __init__(self) -> None:
        self._logged, self._quiet_ticks = "", _QUIET_TICKS

    def keep_quiet(self, is_starting: bool) -> None:
        """Begin or end the quiet time of a robot's start."""
        self._quiet_ticks = _QUIET_TICKS * is_starting

    def next(self, stop_reason: str, hindrance: str) -> Notice | None:
        """Call it once a tick."""
        trouble = (
            f"stopped: {stop_reason}" if stop_reason else hindrance and f"held up: {hindrance}"
        )
        self._quiet_ticks -= 1
        if trouble == self._logged or self._quiet_ticks >= 0:
            return None
        self._logged = trouble
        return ("warning", trouble) if trouble else ("info", "driving")
