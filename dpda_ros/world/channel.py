"""Random loss, delay and duplication of packets."""

from __future__ import annotations

from random import Random

from dpda_ros.config.topology import Edge
from dpda_ros.config.wiring import Faults, Wiring


class Channel:
    """Draws the faults of a wiring's network. Each process needs its own random ``stream``."""

    def __init__(self, wiring: Wiring, default_latency: float = 0.0, stream: str = "") -> None:
        self._wiring = wiring
        self.impose(wiring.faults)
        self.latency = default_latency if self._network.latency is None else self._network.latency
        self._draw = Random(f"channel {wiring.seed} {stream}").random
        self._lost_last: dict[Edge, bool] = {}

    def impose(self, faults: Faults) -> None:
        """Change the loss and the cuts, here and in the wiring."""
        if faults != self._wiring.faults:
            self._wiring.impose(faults)
        self._network = network = self._wiring.network
        self._is_perfect = not (network.loss or network.jitter or network.duplication)

    def delays(self, sender: str, receiver: str, now: float, size: int = 1) -> tuple[float, ...]:
        """How long each copy of a packet sent ``now`` takes. There is none if it is lost."""
        if not self._wiring.carries(sender, receiver, now):
            return ()
        if self._is_perfect:
            return (self.latency,)
        fragments = -(-size // self._network.mtu) if self._network.mtu else 1
        if any(self._loses((sender, receiver)) for _ in range(fragments)):
            return ()
        if self._network.duplication and self._draw() < self._network.duplication:
            return (self._delay(), self._delay() + self.latency)
        return (self._delay(),)

    def _delay(self) -> float:
        return self.latency + self._network.jitter * self._draw()

    def _loses(self, link: Edge) -> bool:
        network = self._network
        if network.burst <= 1:
            return self._draw() < network.loss
        # Repeating the last outcome makes bursts and leaves the share of lost packets as it is.
        if link not in self._lost_last or self._draw() * network.burst < 1:
            self._lost_last[link] = self._draw() < network.loss
        return self._lost_last[link]
