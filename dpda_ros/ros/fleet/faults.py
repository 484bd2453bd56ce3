"""A scenario's network, put between one agent and DDS."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import TYPE_CHECKING

from dpda_ros.config.wiring import Faults, Wiring
from dpda_ros.world.channel import Channel

if TYPE_CHECKING:
    from dpda_ros.ros.member import TeamMember


class FaultInjector:
    """Drops and delays what the member sends, and changes its neighbours when the graph does.

    ``origin`` is when the team started, by ``time.monotonic``, which one machine's processes
    share. With ``rewires`` off the neighbours are left to the caller.
    """

    def __init__(
        self, member: TeamMember, wiring: Wiring, origin: float, rewires: bool = True
    ) -> None:
        self._member, self._runner = member, member.runner
        self._wiring, self._origin = wiring, origin
        self._channel = Channel(wiring, stream=member.name)
        network = wiring.network
        spoils = network.loss or network.latency or network.jitter or network.duplication
        changes = math.isfinite(wiring.next_change(-1.0))
        if spoils or changes or wiring.faults.cuts:
            self._runner.intercept(self._send)
        if changes and rewires:
            self._runner.call(self._rewire)

    def impose(self, faults: Faults) -> None:
        """Change the loss and the cuts."""
        self._runner.call(partial(self._channel.impose, faults))
        self._runner.intercept(self._send)

    def _send(self, peer: str, packet: bytes) -> None:
        now, name, send = time.monotonic(), self._member.name, self._runner.transport.send
        for delay in self._channel.delays(name, peer, now - self._origin, len(packet)):
            if delay:
                self._runner.at(now + delay, partial(send, peer, packet))
            else:
                send(peer, packet)

    def _rewire(self) -> None:
        now, name, wiring = time.monotonic() - self._origin, self._member.name, self._wiring
        self._member.set_neighbors(wiring.neighbors(name, now), wiring.senders(name, now))
        self._runner.at(self._origin + wiring.next_change(now), self._rewire)
