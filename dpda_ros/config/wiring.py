"""Who can reach whom, and when."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from dpda_ros.config import topology
from dpda_ros.config.events import AgentEvent, Event, LinkEvent, absent, in_order
from dpda_ros.config.spec import Intermittent, NetworkSpec
from dpda_ros.config.topology import Edge


class Faults(NamedTuple):
    """The loss, and the links that are cut besides those of the scenario's events."""

    loss: float
    cuts: tuple[Edge, ...] = ()


class Wiring:
    """The links of a network as a pure function of the seed and the time since the start.

    Separate processes therefore agree on them without talking.
    """

    def __init__(
        self, names: Sequence[str], network: NetworkSpec, events: Iterable[Event], seed: int
    ) -> None:
        self.names = tuple(names)
        self.network = network
        self.events = in_order(events)
        self.seed = seed
        self.faults = Faults(network.loss)
        if network.edges is None:
            self.edges = topology.TOPOLOGIES[network.topology](self.names, Random(f"graph {seed}"))
        else:
            self.edges = list(network.edges)
        self._period = network.intermittent.every if network.intermittent else network.rewire_every
        self._link_events = [event for event in self.events if isinstance(event, LinkEvent)]
        self._link_times = [event.at for event in self._link_events]
        # The state below holds from _since up to _until.
        self._since = self._until = math.inf
        self._added: set[Edge] = set()
        self._cut: set[Edge] = set()
        self._open: set[Edge] = set()
        self._receivers: dict[str, list[str]] = {}
        self._senders: dict[str, list[str]] = {}

    def impose(self, faults: Faults) -> None:
        """Change the network from now on. Every process must be told."""
        self.faults, self.network = faults, replace(self.network, loss=faults.loss)
        self._since = self._until = math.inf

    def add_event(self, event: AgentEvent) -> None:
        """Note a death or a start that the scenario did not plan."""
        self.events = in_order((*self.events, event))

    def neighbors(self, name: str, now: float) -> tuple[str, ...]:
        """The peers that the agent sends to at ``now``, including dead ones and cut links."""
        self._move_to(now)
        return tuple(self._receivers[name])

    def senders(self, name: str, now: float) -> tuple[str, ...] | None:
        """The peers that send to the agent at ``now``, on a directed graph; otherwise None."""
        self._move_to(now)
        return tuple(self._senders[name]) if self.network.directed else None

    def carries(self, sender: str, receiver: str, now: float) -> bool:
        """Whether a link is there and is not cut."""
        if not self._since <= now < self._until:
            self._move_to(now)
        return (sender, receiver) in self._open

    def next_change(self, now: float) -> float:
        """The first time after ``now`` at which links change; infinite if they never do."""
        self._move_to(now)
        return self._until

    def groups(self, living: Collection[str], now: float) -> list[frozenset[str]]:
        """The connected groups of the ``living``. A changing graph counts as its union."""
        self._move_to(now)
        if self.network.loss >= 1:
            return topology.groups(living, ())
        if not self.network.rewire_every:
            links = topology.arcs(self.edges, self.network.directed) | self._added
        elif len(self._cut) < len(living) - 1:
            # So few cuts cannot disconnect the complete graph that rewiring adds up to.
            return [frozenset(living)]
        else:
            links = set(itertools.permutations(living, 2))
        return topology.groups(living, links - self._cut)

    def _move_to(self, now: float) -> None:
        if self._since <= now < self._until:
            return
        passed = bisect.bisect_right(self._link_times, now)
        self._since = self._link_times[passed - 1] if passed else -math.inf
        self._until = self._link_times[passed] if passed < len(self._link_times) else math.inf
        epoch = 0
        if self._period:
            epoch = _epoch(now, self._period)
            self._since = max(self._since, epoch * self._period if epoch else -math.inf)
            self._until = min(self._until, (epoch + 1) * self._period)

        self._added, self._cut = set(), set()
        for event in self._link_events[:passed]:
            link = topology.arcs([event.ends], self.network.directed)
            if event.kind == "cut":
                self._cut |= link
            else:
                self._cut -= link
                self._added |= link
        self._cut |= topology.arcs(self.faults.cuts, False)
        linked = topology.arcs(self._edges_of(epoch), self.network.directed) | self._added
        self._open = linked - self._cut
        self._receivers = {name: [] for name in self.names}
        self._senders = {name: [] for name in self.names}
        for sender, receiver in sorted(linked):
            self._receivers[sender].append(receiver)
            self._senders[receiver].append(sender)

    def _edges_of(self, epoch: int) -> list[Edge]:
        if self.network.intermittent:
            return self._sample(epoch, self.network.intermittent)
        if not epoch or not self._period:
            return self.edges
        random = Random(f"rewire {self.seed} {epoch}")
        # The dead come last, so that the living do not depend on them to be connected.
        gone = absent(self.events, epoch * self._period)
        order = sorted(random.sample(self.names, len(self.names)), key=gone.__contains__)
        return topology.draw_connected(order, len(self.edges), random, self.network.directed)

    def _sample(self, epoch: int, model: Intermittent) -> list[Edge]:
        def drawn(step: int) -> list[Edge]:
            size = math.ceil(model.share * len(self.edges))
            return Random(f"sample {self.seed} {step}").sample(self.edges, size)

        if (epoch + 1) % model.window:
            return drawn(epoch)
        seen = {edge for step in range(epoch + 1 - model.window, epoch) for edge in drawn(step)}
        return [edge for edge in self.edges if edge not in seen]


def _epoch(now: float, period: float) -> int:
    """The largest k >= 0 with ``k * period <= now``, as floating point works that product out."""
    epoch = max(0, int(now / period))
    if (epoch + 1) * period <= now:
        return epoch + 1
    return epoch - 1 if epoch and epoch * period > now else epoch
