"""When an agent makes its next exchange, and when it stops waiting for silent members."""

from __future__ import annotations

import math
from collections.abc import Iterable

from dpda_ros.protocol.link import HALF, WRAP, Link

# Exchanges without news in the open poll, after which hurrying is a waste.
_STALLED_AFTER = 40
# Heartbeats in one peer time-out: at rest, at rest on a lossy link, and while looking for a peer.
_RESTING, _LOSSY, _SEARCHING = 12, 30, 60
# The soonest answer to a neighbour that is in a hurry, by an agent that is not.
_PROMPTLY = 0.002
# In peer time-outs.
_LONGEST_PAUSE, _MOST_PATIENCE, _CALM = 20, 8, 10


class Pace:
    def __init__(self, peer_timeout: float) -> None:
        self._timeout = peer_timeout
        self.last_exchange = -math.inf
        self.step = 0
        self.is_urgent = False
        self._usual_gap = 0.02
        # Since the open poll last made progress.
        self._idle_exchanges = 0
        self.stall = 0.0
        # The two longest silences of this agent, such as for a slow step.
        self._pauses = [0.0, 0.0]
        self._patience = 1
        self._lost: frozenset[str] = frozenset()
        self._lost_at = self._misjudged_at = -math.inf

    @property
    def is_stalled(self) -> bool:
        return self._idle_exchanges > _STALLED_AFTER

    @property
    def pause(self) -> float:
        """How long this agent asks the team to wait, for its slow steps or a bad network."""
        # One long silence may be an accident, so the second longest counts.
        for_steps = min(3 * self._pauses[0], _LONGEST_PAUSE * self._timeout)
        return max(for_steps, self._patience * self._timeout if self._patience > 1 else 0.0)

    def has_waited_enough(self, now: float, least: float) -> bool:
        """Whether the members that the open poll lacks are to be taken for gone."""
        if now - self._misjudged_at > _CALM * self._timeout * self._patience:
            self._patience = 1
        return self.is_stalled and self.stall > max(self._timeout * self._patience, least)

    def view_changed(self, gone: frozenset[str], came: frozenset[str], now: float) -> None:
        self.progressed()
        self.is_urgent = True
        # A member that is back at once was never gone, so this network needs more patience.
        if came & self._lost and now - self._lost_at < self._timeout * self._patience:
            self._patience, self._misjudged_at = min(2 * self._patience, _MOST_PATIENCE), now
            self._lost = frozenset()
        if gone:
            self._lost, self._lost_at = self._lost - came | gone, now

    def progressed(self) -> None:
        self._idle_exchanges, self.stall = 0, 0.0

    def next_exchange(self, links: Iterable[Link], is_busy: bool, is_alone: bool) -> float:
        """A busy agent keeps in step with its neighbours. Any other sends heartbeats."""
        beats, wait = _RESTING, -1.0
        is_hurrying = is_busy and self._idle_exchanges <= _STALLED_AFTER
        for link in links:
            if is_hurrying and link.is_awaited:
                if link.state_step is None or (link.state_step - self.step) % WRAP > HALF:
                    wait = max(wait, link.wait(2 * self._usual_gap))
                elif wait < 0:
                    wait = 0.0
            elif link.is_lossy:
                beats = _LOSSY
        if wait < 0:
            if is_busy or self.stall > self._timeout / 4:
                beats = _SEARCHING
            wait = min(self._timeout, 6.0) / beats
            if self.is_urgent or (is_hurrying and is_alone):
                wait = 0.0 if is_hurrying else _PROMPTLY
        return self.last_exchange + wait

    def exchange(self, now: float, links: Iterable[Link], is_waiting: bool) -> bool:
        """Says whether any neighbour keeps step. ``is_waiting``: the open poll has our row."""
        gap = now - self.last_exchange if self.last_exchange > -math.inf else 0.0
        # How far the awaited neighbours are ahead of this agent, at least and at most.
        least, most = HALF, 1
        for link in links:
            lead = 0
            if link.is_awaited:
                theirs = link.state_step
                lead = -1 if theirs is None else (theirs - self.step + HALF) % WRAP - HALF
                least, most = lead if lead < least else least, lead if lead > most else most
            link.exchanged(lead < 0)
        is_in_step = least < HALF and self._idle_exchanges <= _STALLED_AFTER
        if 0 <= least < HALF:
            self._usual_gap += (gap - self._usual_gap) / 8
        # An agent that has fallen behind jumps ahead, so that it is not waited for twice.
        self.step = (self.step + most + (least == most)) % WRAP
        if is_waiting:
            self._idle_exchanges += 1
            # Time in which this agent was not listening says nothing about the others.
            self.stall += min(gap, max(self._timeout / 6, 0.3))
        if gap > self._timeout / 3:
            self._pauses = sorted([*self._pauses, gap])[1:]
        self.last_exchange, self.is_urgent = now, False
        return is_in_step
