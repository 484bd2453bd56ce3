"""One end of a link: who is at the other, which packets are new, and how long to wait for one."""

from __future__ import annotations

import math
from collections import deque

from dpda_ros.errors import PeerError
from dpda_ros.model.outcome import LinkReport
from dpda_ros.protocol.codec import HEARS_YOU, LOSSY, RESTING, Header, State

# Counters on the wire wrap round, so they are compared by their difference.
WRAP, HALF = 2**32, 2**31
_WINDOW = 256
_WHOLE_WINDOW = (1 << _WINDOW) - 1
# So many of the last packets sent can still be timed.
_TIMED = 1024
_MOST_FORMER = 16
# Seconds of silence after which another incarnation may take over a directed link.
_DIRECTED_HANDOVER = 0.75
# A link is no longer heard after this many exchanges without a packet.
_DEAF_AFTER = 24
_LOSSY_ABOVE = 0.002
# Seconds that a link which loses nothing may keep its neighbour waiting.
_LEAST_CLEAN_WAIT, _MOST_CLEAN_WAIT = 0.05, 0.25


def ahead(first: int, second: int) -> int:
    """By how much one wrapping counter is past another."""
    return (first - second + HALF) % WRAP - HALF


class Link:
    """The state kept for one peer. On a directed graph nothing comes back over the same link."""

    def __init__(self, now: float, directed: bool) -> None:
        self._directed = directed
        # The newest header of the peer's present incarnation.
        self.latest: Header | None = None
        self._latest_at = self._last_two_way = now
        self._seen = 0
        # The last packet of each incarnation that was replaced.
        self._former: dict[int, int] = {}
        # How often an incarnation that was replaced has proved to be alive.
        self.comebacks = 0
        # A header that proved nothing, and when it came. It is answered while nothing else is.
        self._greeting: tuple[Header, float] | None = None
        self._adopted_at = 0
        self._was_up = False
        self.sequence = 0
        self._sent_at: dict[int, float] = {}
        self._unanswered = _DEAF_AFTER
        self._missed = 0
        self._arrived = self._expected = 0.0
        self.round_trip = math.nan
        self._deviation = 0.0
        self.is_lossy = self._hears = False
        # Up: packets have lately crossed in every direction that they should.
        self.is_up = self.is_awaited = False
        self.needs_frames = True
        # What this end says of the link in its headers.
        self.flags = 0
        # Messages for the method, until it next steps, and the newest step that they came from.
        self.inbox: deque[tuple[Header, list[State]]] = deque(maxlen=4096)
        self.state_step: int | None = None
        # Chunks of the peer's poll that it has, and that are on their way to it.
        self.have = 0
        self.offered: dict[int, int] = {}
        self.offered_until = 0
        self.record_cursor = 0
        self.chunk_cursors = [0, 0]

    def greet(self, header: Header, now: float) -> None:
        """Take note of a peer that has not heard this incarnation. Its packet may be a replay."""
        latest = self.latest
        is_known = latest is not None and header.incarnation == latest.incarnation
        if not (is_known and latest and ahead(header.sequence, latest.sequence) <= 0):
            self._greeting = (header, now)
            self._classify()

    def accept(self, header: Header, now: float) -> bool:
        """Take note of a packet, and say whether it is the newest. Refuses repeats."""
        flags, incarnation, _, sequence, acknowledged, held = header[:6]
        before = self.latest
        if before is None or incarnation != before.incarnation:
            self._adopt(header, now)
            gain = 1
        else:
            gain = (sequence - before.sequence + HALF) % WRAP - HALF
        if gain <= 0:
            if -gain >= _WINDOW or self._seen >> -gain & 1:
                raise PeerError("repeated")
            self._seen |= 1 << -gain
            self._count(0)
            return False
        self._seen = (self._seen << gain | 1) & _WHOLE_WINDOW if gain < _WINDOW else 1
        # An outage is not the steady loss that pieces and short waits are for.
        self._count(gain if gain < _DEAF_AFTER else _DEAF_AFTER)
        self.latest, self._latest_at, self._greeting = header, now, None
        self._unanswered = self._missed = 0
        if self.needs_frames or self.is_lossy or before is None or flags != before.flags:
            self._classify()
        if self._directed or flags & HEARS_YOU:
            self._last_two_way, self._was_up = now, True
        sent_at = self._sent_at.pop(acknowledged, None)
        if sent_at is not None and not self._directed:
            trip = now - sent_at - held if now - sent_at > held else 0.0
            usual = trip if math.isnan(self.round_trip) else self.round_trip
            self._deviation += (abs(trip - usual) - self._deviation) / 8
            self.round_trip = usual + (trip - usual) / 8
        return True

    def _adopt(self, header: Header, now: float) -> None:
        if self.latest is not None:
            former = self._former.get(header.incarnation)
            if self._directed:
                # Nothing can be proved here, so an incarnation that speaks is not displaced.
                is_new = former is None or ahead(header.sequence, former) > 0
                is_alive = is_new and now - self._latest_at > _DIRECTED_HANDOVER
            else:
                # Only a peer that is alive can have seen what was sent since the last change.
                is_alive = ahead(header.acknowledged, self._adopted_at) > 0
            if not is_alive:
                raise PeerError("earlier incarnation")
            self.comebacks += former is not None
            self._former[self.latest.incarnation] = self.latest.sequence
            if len(self._former) > _MOST_FORMER:
                del self._former[next(iter(self._former))]
        self._adopted_at = self.sequence
        self._seen, self.state_step, self.have = 0, None, 0
        self.offered.clear()

    def _count(self, expected: int) -> None:
        self._arrived = 0.995 * self._arrived + 1
        self._expected = 0.995 * self._expected + expected
        self.is_lossy = self._arrived < (1 - _LOSSY_ABOVE) * self._expected

    def stamp(self, now: float) -> tuple[int, int, int, float]:
        """The echo, sequence, acknowledgement and holding time of the next packet."""
        self.sequence = sequence = (self.sequence + 1) % WRAP
        self._sent_at[sequence] = now
        self._sent_at.pop((sequence - _TIMED) % WRAP, None)
        heard, heard_at = self.latest, self._latest_at
        # The same peer greeting again has been talking to a twin, and must learn of both.
        if self._greeting is not None and (
            not self._hears or (heard and heard.incarnation == self._greeting[0].incarnation)
        ):
            heard, heard_at = self._greeting
        if heard is None:
            return 0, sequence, 0, 0.0
        return (
            heard.incarnation,
            sequence,
            heard.sequence,
            now - heard_at if now > heard_at else 0.0,
        )

    def exchanged(self, was_late: bool) -> None:
        self._unanswered += 1
        self._missed += was_late
        if was_late or self._unanswered == _DEAF_AFTER:
            self._classify()

    def resume(self, now: float) -> None:
        """The peer is a neighbour again, so its silence starts now."""
        self._last_two_way, self._unanswered = now, _DEAF_AFTER
        self._classify()

    def _classify(self) -> None:
        flags = self.latest.flags if self.latest else 0
        self._hears = self._unanswered < _DEAF_AFTER
        self.flags = HEARS_YOU if self._hears or self._greeting is not None else 0
        self.flags |= LOSSY if self.is_lossy else 0
        self.is_up = self._hears and (self._directed or bool(flags & HEARS_YOU))
        self.is_awaited = (
            self.is_up and not flags & RESTING and self._missed < (8 if self.is_lossy else 1)
        )
        # A long packet is lost if any of its frames is, so it needs a link that loses none.
        is_clean = self.is_up and not (self.is_lossy or flags & LOSSY or self._missed)
        self.needs_frames = self._directed or not is_clean

    def wait(self, usual_gap: float) -> float:
        """Seconds after an exchange at which the peer's packet counts as lost."""
        trip = usual_gap if math.isnan(self.round_trip) else self.round_trip
        if self.is_lossy:
            return max(trip + 2 * self._deviation, 1e-3)
        return min(max(4 * usual_gap, _LEAST_CLEAN_WAIT), _MOST_CLEAN_WAIT) + 2 * trip

    def silence(self, now: float) -> float:
        return now - self._last_two_way

    def report(self, now: float, timeout: float) -> LinkReport:
        state = "waiting"
        if self._was_up:
            state = "up" if self.silence(now) < timeout else "down"
        loss = max(1 - self._arrived / self._expected, 0.0) if self._expected else 0.0
        return LinkReport(state, loss, self.round_trip)
