"""One robot's end of what it has agreed with one other robot: a line, and a permit to drive.

The two take turns. Each answers the other's offer of a line and makes its own, and keeps to both
the agreed line and its offer until that is answered. So there is always a line that both keep to.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from dpda_ros.motion.geometry import Line
from dpda_ros.motion.packet import ACCEPTED, HAS_OFFER, PAIRED, Packet

# The odometer reading that a robot asks for when it may lose touch with the other.
UNLIMITED = 1e12
# Above every session that a robot draws.
_START_SESSION = 2**64 - 1


class Divider(NamedTuple):
    """A line with this robot's side, and the robots that decide who goes on in a silence."""

    line: Line
    witnesses: tuple[int, ...]


class Pair:
    """The handshake with one robot. Of the two, exactly one ``goes_first``.

    A ``start_line`` is one that both were given. It counts as agreed with unlimited permits, in a
    session that both know, so that one round trip can replace it.
    """

    def __init__(self, session: int, goes_first: bool, start_line: Line | None = None) -> None:
        self.session, self.goes_first = _START_SESSION if start_line else session, goes_first
        # The session and stamp to echo, and the newest packet of the session that is paired with.
        self.echo = (_START_SESSION if start_line else 0, 0.0)
        self.latest: Packet | None = None
        self._paired_at = self._lowered_at = -math.inf
        self._start(start_line)

    def _start(self, line: Line | None = None) -> None:
        self.agreed = Divider(line, ()) if line else None
        self.offered: Divider | None = None
        # The other's offer, until it is answered.
        self.waiting: Divider | None = None
        self.turn, self.has_turn, self.has_accepted = 0, self.goes_first, False
        # Odometer readings: this robot has asked for, and may drive up to.
        self.request = self._permit = UNLIMITED if line else -math.inf

    @property
    def limit(self) -> float:
        """The odometer reading by which this robot must be able to stand."""
        return self._permit if self.agreed else -math.inf

    @property
    def is_unlimited(self) -> bool:
        """Whether this robot may drive anywhere on its side, with no further word."""
        return self.limit >= UNLIMITED

    @property
    def is_paired(self) -> bool:
        """Whether the session to echo is the one that this handshake is with."""
        if self.latest:
            return self.latest.session == self.echo[0]
        return self.session == self.echo[0] == _START_SESSION

    @property
    def dividers(self) -> list[Divider]:
        """What this robot must keep to."""
        return [divider for divider in (self.agreed, self.offered) if divider]

    def receive(self, packet: Packet, now: float) -> bool:
        """Take a packet. Returns whether it is news, and not late, repeated or replayed."""
        if packet.session != self.echo[0] or packet.stamp > self.echo[1]:
            self.echo = (packet.session, packet.stamp)
        if packet.echo_session != self.session:
            return False
        if self.latest is None or packet.session != self.latest.session:
            # Only a session that has heard this robot since the last pairing can be a newer one.
            if packet.echo_stamp <= self._paired_at:
                return False
            if self.latest is not None:
                self._start()
            self._paired_at = now
        elif packet.stamp <= self.latest.stamp:
            return False
        self.latest = packet
        if packet.flags & PAIRED:
            if packet.echo_stamp >= self._lowered_at:
                self._permit = max(self._permit, min(packet.permit, self.request))
            if packet.turn == self.turn + 1 and not self.has_turn:
                self._take_turn(packet)
        return True

    def ask_for(self, reading: float, slack: float, now: float) -> None:
        """Ask to drive up to an odometer reading. A request of over ``slack`` more is given up."""
        if self.request > reading + slack:
            self.request, self._lowered_at = reading, now
            self._permit = min(self._permit, reading)
        self.request = max(self.request, reading)

    def answer(self, is_clear: Callable[[Line, Line | None], bool]) -> None:
        """Accept the waiting offer if this robot is clear of it, given the line that it has."""
        if self.waiting and is_clear(self.waiting.line, self.agreed and self.agreed.line):
            self.agreed, self.has_accepted = self.waiting, True
        self.waiting = None

    def offer(self, divider: Divider | None) -> None:
        """Use this robot's turn. It must be clear of the line. None only passes the turn on."""
        self.offered, self.waiting = divider, None
        self.turn, self.has_turn = self.turn + 1, False

    def _take_turn(self, packet: Packet) -> None:
        if packet.flags & ACCEPTED and self.offered:
            self.agreed = self.offered
        self.offered, self.turn, self.has_turn, self.has_accepted = None, packet.turn, True, False
        if packet.flags & HAS_OFFER:
            line = Line(complex(packet.normal_x, packet.normal_y), packet.offset)
            self.waiting = Divider(line.flipped(), packet.witnesses)
