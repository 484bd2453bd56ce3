"""Operators' commands as bytes, and a robot's check that one is signed and not a replay.

A robot shows a **ticket** in its beacons, and a command counts only with that ticket in it. The
ticket changes with each command that is taken, with time, and at each start.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from typing import Any, NamedTuple

from dpda_ros.net.auth import MAC_BYTES, Mac

_PREFIX, _PURPOSE = b"DC\x01", "command"
_MOST_BYTES = 50_000
# Seconds after which a ticket is replaced. The one before it still counts.
_TICKET_LIFE = 10.0


class Request(NamedTuple):
    """A command for one robot. Its ``id`` is random, and stays the same in every repetition."""

    id: str
    robot: str
    ticket: str
    # "goto" with a place or None, "pause" with a truth value, "remove" with a robot's name,
    # "order" with a list of orders as users write them, or "cancel" or "release" with an id.
    verb: str
    argument: Any

    def encode(self, key: bytes | None) -> bytes:
        """The bytes, which are signed if there is a key."""
        body = _PREFIX + json.dumps(self).encode()
        return body + Mac(key, _PURPOSE).sign(body)


def is_command(data: bytes) -> bool:
    """Whether some bytes are meant for a CommandGate."""
    return data.startswith(_PREFIX)


class CommandGate:
    """``secret`` is random, and new at each start. ``clock`` gives seconds that only rise."""

    def __init__(
        self,
        name: str,
        key: bytes | None,
        takes_unsigned: bool,
        secret: bytes,
        clock: Callable[[], float],
    ) -> None:
        self._name, self._secret, self._clock, self._taken = name, secret, clock, 0
        self._macs = [Mac(key, _PURPOSE)] * bool(key) + [Mac(None, _PURPOSE)] * takes_unsigned

    @property
    def ticket(self) -> str:
        """What the next command must hold."""
        return self._ticket(age=0)

    def admit(self, data: bytes) -> Request | None:
        """The request in some bytes, or None if they are not to be obeyed."""
        body, signature = data[:-MAC_BYTES], data[-MAC_BYTES:]
        if len(data) > _MOST_BYTES or not any(mac.verify(body, signature) for mac in self._macs):
            return None
        try:
            request = Request(*json.loads(body[len(_PREFIX) :]))
        except (ValueError, TypeError, RecursionError):
            return None
        is_fresh = request.ticket in (self._ticket(age=0), self._ticket(age=1))
        is_sound = isinstance(request.id, str) and len(request.id) <= 32
        if not (is_fresh and is_sound and request.robot == self._name):
            return None
        self._taken += 1
        return request

    def _ticket(self, age: int) -> str:
        period = int(self._clock() // _TICKET_LIFE) - age
        return hashlib.sha256(b"%s %d %d" % (self._secret, self._taken, period)).hexdigest()[:24]
