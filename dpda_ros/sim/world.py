"""Agents and their packets on a virtual clock."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from random import Random
from typing import Literal

from dpda_ros.config.events import AgentEvent, Event, ProblemEvent, absent
from dpda_ros.config.spec import NetworkSpec
from dpda_ros.config.wiring import Faults, Wiring
from dpda_ros.consensus.agent import Agent
from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.solver.method import Method
from dpda_ros.world.channel import Channel

DEFAULT_LATENCY = 0.005
# The least time between two steps of an agent, so that the clock moves on any network.
SHORTEST_STEP = 1e-4
MOST_NOTICES = 10_000


class World:
    """Moves from one instant to the next. Equal arguments give equal runs, packet for packet.

    ``step_seconds`` makes agents slow: each step of theirs takes that long.
    ``on_packet(sender, receiver, packet)`` sees all that is sent, and drops it by returning False.
    """

    def __init__(
        self,
        problems: Mapping[str, LocalProblem],
        network: NetworkSpec | None = None,
        events: Iterable[Event] = (),
        settings: SolverSettings | None = None,
        *,
        seed: int = 0,
        method: type[Method] | None = None,
        key: bytes | None = None,
        step_seconds: Mapping[str, float] | None = None,
        on_packet: Callable[[str, str, bytes], bool | None] | None = None,
    ) -> None:
        # Each agent's present problem, the dead included.
        self.problems = dict(problems)
        self.settings = settings or SolverSettings()
        self.wiring = Wiring(list(problems), network or NetworkSpec(), events, seed)
        self.now = 0.0
        self.agents: dict[str, Agent] = {}
        # The last reports of incarnations that died.
        self.retired: list[AgentReport] = []
        # The living agents that are still solving.
        self.solving: set[str] = set()
        # The most exchanges that any agent has made, and the sum over all.
        self.rounds = self.exchanges = 0
        # Counts events and changes of any agent's status or answer.
        self.changes = 0
        # (agent, level, text)
        self.notices: deque[tuple[str, str, str]] = deque(maxlen=MOST_NOTICES)

        self._method, self._key, self._on_packet = method, key, on_packet
        self._step_seconds = step_seconds or {}
        self._channel = Channel(self.wiring, DEFAULT_LATENCY)
        self._incarnations = Random(f"incarnations {seed}")
        self._events = deque(self.wiring.events)
        self._next_rewiring = self.wiring.next_change(0.0)
        self._links: dict[str, tuple[tuple[str, ...], tuple[str, ...] | None]] = {}
        self._seen_changes: dict[str, int] = {}
        self._free_at: dict[str, float] = {}
        # An entry of the heap of alarms counts only if it is the one in _alarm_of.
        self._alarms: list[tuple[float, str]] = []
        self._alarm_of: dict[str, float] = {}
        # On a network with no jitter a whole round arrives at one instant.
        self._arrival_times: list[float] = []
        self._arrivals: dict[float, list[tuple[str, bytes]]] = {}
        late = absent(self.wiring.events, -math.inf)
        for name in problems:
            if name not in late:
                self._start(name)

    @property
    def next_instant(self) -> float:
        """The time at which anything is next due."""
        alarms = self._alarms
        while alarms and self._alarm_of.get(alarms[0][1]) != alarms[0][0]:
            heapq.heappop(alarms)
        return min(
            alarms[0][0] if alarms else math.inf,
            self._arrival_times[0] if self._arrival_times else math.inf,
            self.next_event,
            self._next_rewiring,
        )

    @property
    def next_event(self) -> float:
        """The time of the scenario's next event; infinite if there is none."""
        return self._events[0].at if self._events else math.inf

    def reports(self, is_latest: bool = False) -> dict[str, AgentReport]:
        """The report of each living agent, in the team's order."""
        living = (name for name in self.problems if name in self.agents)
        return {name: self.agents[name].report(is_latest) for name in living}

    def take_notices(self) -> Iterator[tuple[str, str, str]]:
        """Remove and yield the agents' log lines, each as (agent, level, text)."""
        while self.notices:
            yield self.notices.popleft()

    def deliver(self, receiver: str, packet: bytes, at: float) -> None:
        """Make ``packet`` arrive at ``receiver`` at the time ``at``, whatever the links."""
        if at not in self._arrivals:
            self._arrivals[at] = []
            heapq.heappush(self._arrival_times, at)
        self._arrivals[at].append((receiver, packet))

    def set_problem(self, name: str, problem: LocalProblem) -> None:
        """Give an agent new data now. Raises InputError if it does not fit."""
        if name in self.agents:
            self.agents[name].set_problem(problem, self.now)
            self._follow_up(name)
        self.problems[name] = problem

    def running(self) -> Collection[str]:
        """The agents that are alive."""
        return self.agents

    def switch(self, name: str, kind: Literal["crash", "restart"]) -> None:
        """Kill or start an agent now."""
        self.wiring.add_event(event := AgentEvent(self.now, kind, name))
        self._apply(event)

    def impose(self, faults: Faults) -> None:
        """Change the network from now on."""
        self._channel.impose(faults)

    def step(self, limit: float = math.inf) -> None:
        """Do all that is due at the next instant, or move to ``limit`` if that comes first."""
        now = self.now = max(self.now, min(self.next_instant, limit))
        if self._next_rewiring <= now:
            self._rewire()
        while self._events and self._events[0].at <= now:
            self._apply(self._events.popleft())
        while self._arrival_times and self._arrival_times[0] <= now:
            self._receive(self._arrivals.pop(heapq.heappop(self._arrival_times)))
        while self._alarms and self._alarms[0][0] <= now:
            at, name = heapq.heappop(self._alarms)
            if self._alarm_of.get(name) == at:
                del self._alarm_of[name]
                self._advance(name)

    def _start(self, name: str) -> None:
        neighbors, senders = self._links[name] = self._links_of(name)
        self.agents[name] = Agent(
            name,
            self.problems[name],
            team=self._team_of(name),
            neighbors=neighbors,
            senders=senders,
            settings=self.settings,
            incarnation=self._incarnations.randrange(1, 2**63),
            key=self._key,
            method=self._method,
        )
        self._free_at[name] = self.now
        self._seen_changes[name] = -1
        self._follow_up(name)

    def _kill(self, name: str) -> None:
        if name in self.agents:
            self.retired.append(self.agents.pop(name).report())
            self._alarm_of.pop(name, None)
            self.solving.discard(name)

    def _apply(self, event: Event) -> None:
        self.changes += 1
        if isinstance(event, AgentEvent):
            self._kill(event.agent)
            if event.kind != "crash":
                self._start(event.agent)
        elif isinstance(event, ProblemEvent):
            self.set_problem(event.agent, event.problem)

    def _team_of(self, name: str) -> tuple[str, ...]:
        return self.wiring.names

    def _links_of(self, name: str) -> tuple[tuple[str, ...], tuple[str, ...] | None]:
        return self.wiring.neighbors(name, self.now), self.wiring.senders(name, self.now)

    def _rewire(self) -> None:
        self._next_rewiring = self.wiring.next_change(self.now)
        for name, agent in self.agents.items():
            neighbors, senders = links = self._links_of(name)
            if links != self._links[name]:
                self._links[name] = links
                agent.set_neighbors(neighbors, self.now, senders=senders)
                self._follow_up(name)

    def _receive(self, arrivals: list[tuple[str, bytes]]) -> None:
        touched = {}
        for name, packet in arrivals:
            agent = self.agents.get(name)
            if agent is None:
                continue
            if name in self._step_seconds and self._free_at[name] > self.now:
                self.deliver(name, packet, self._free_at[name])
            else:
                agent.receive(packet, self.now)
                touched[name] = True
        for name in touched:
            self._follow_up(name)

    def _advance(self, name: str) -> None:
        agent, now = self.agents[name], self.now
        before = agent.rounds
        packets = agent.advance(now)
        duration = 0.0
        if agent.rounds != before:
            self.exchanges += agent.rounds - before
            self.rounds = max(self.rounds, agent.rounds)
            duration = self._step_seconds.get(name, 0.0)
        self._free_at[name] = now + max(duration, SHORTEST_STEP)
        for peer, packet in packets:
            if self._on_packet is None or self._on_packet(name, peer, packet) is not False:
                for delay in self._channel.delays(name, peer, now, len(packet)):
                    self.deliver(peer, packet, now + duration + delay)
        self._follow_up(name)

    def _follow_up(self, name: str) -> None:
        """After a call to an agent, take over its deadline, status and log lines."""
        agent = self.agents[name]
        at = max(agent.deadline, self._free_at[name], self.now)
        if at != self._alarm_of.get(name):
            self._alarm_of[name] = at
            heapq.heappush(self._alarms, (at, name))
        if agent.status == SOLVING:
            self.solving.add(name)
        else:
            self.solving.discard(name)
        if agent.changes != self._seen_changes[name]:
            self._seen_changes[name] = agent.changes
            self.changes += 1
        for level, text in agent.take_notices():
            self.notices.append((name, level, text))
