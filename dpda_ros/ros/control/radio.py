"""A robot's motion packets, over the transport of its team member."""

from __future__ import annotations

import heapq
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from dpda_ros.motion.packet import PREFIX
from dpda_ros.ros.transport.runner import Runner

# Gives the delay of each copy of a packet that is sent, from its receiver and its size.
Delays = Callable[[str, int], Sequence[float]]
# A burst keeps the newest, which are the only ones that matter.
_MOST_WAITING = 2048


class MotionRadio:
    """Sends from the control loop's thread, and holds what arrives until that asks for it.

    The packets share the solver's inbox, and so every route that discovery has opened.
    """

    def __init__(self, runner: Runner, others: Sequence[str], delays: Delays) -> None:
        self._runner, self._transport = runner, runner.transport
        self._arrived: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._delayed: list[tuple[float, str, bytes]] = []
        self._delays = delays
        self._peers: set[str] = set()
        self._connect(others)
        runner.divert(PREFIX, self._arrived.append)

    def receive(self) -> Iterator[bytes]:
        """The packets that have come since the last call."""
        for _ in range(len(self._arrived)):
            yield self._arrived.popleft()

    def send(self, packets: Iterable[tuple[str, bytes]]) -> None:
        """Send each packet to its receiver, and those that were delayed until now."""
        now = time.monotonic()
        for peer, packet in packets:
            if peer not in self._peers:
                self._connect([peer])
            for delay in self._delays(peer, len(packet)):
                heapq.heappush(self._delayed, (now + delay, peer, packet))
        while self._delayed and self._delayed[0][0] <= now:
            self._transport.send(*heapq.heappop(self._delayed)[1:])

    def _connect(self, peers: Sequence[str]) -> None:
        self._peers.update(peers)
        self._runner.call(lambda: self._transport.connect(self._peers))
