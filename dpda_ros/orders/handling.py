"""Loading and unloading: a wait, and the calls of the user's service."""

from __future__ import annotations

from dpda_ros.orders.office import Office
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.thresholds import STATIONS


class Handling:
    """The driver makes each call that ``take_call`` gives, and passes on what comes of it."""

    def __init__(self, office: Office) -> None:
        self._office = office
        # Calls are numbered. The first of this stop, the last, and one that the driver has to make.
        self._first = self._last = 0
        self._unmade: int | None = None
        self._has_succeeded = self._is_answered = False
        # Why the last call has failed, and how many have in a row.
        self.failure, self.failures = "", 0

    def take_call(self) -> int | None:
        """The number of a call that is due."""
        call, self._unmade = self._unmade, None
        return call

    def take_answer(self, call: int, is_success: bool, message: str) -> None:
        """Take the service's answer. A success counts even after its time-out."""
        if call >= self._first and is_success:
            self._has_succeeded = True
        elif call == self._last:
            self._is_answered, self.failure = True, message[:200] or "it gave no reason"

    def reset(self) -> None:
        """Forget the last stop, and any answer that is still to come for it."""
        self._first = self._last = self._last + 1
        self._has_succeeded, self._unmade, self.failure, self.failures = False, None, "", 0

    def run(self) -> Procedure:
        """Yields until a stop has been handled."""
        office, settings = self._office, self._office.settings
        self.reset()
        end = office.now + settings.handling_time
        while settings.handling_service and not self._has_succeeded:
            self._unmade = self._last = self._last + 1
            self._is_answered, timeout = False, settings.handling_timeout
            yield from office.pause(timeout, lambda: self._has_succeeded or self._is_answered)
            if not self._has_succeeded:
                self.failures += 1
                if not self._is_answered:
                    self.failure = f"no answer came within {timeout:g} s"
                yield from office.pause(STATIONS.call_again, lambda: self._has_succeeded)
        self.failure, self.failures = "", 0
        yield from office.pause(end - office.now)
