"""Start a scenario's nodes as processes, play its events on them, and collect their reports.

The nodes solve and stop by themselves. Nothing that one of them reports reaches another.
"""

from __future__ import annotations

import math
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import wait
from pathlib import Path
from typing import Literal

from dpda_ros.base.errors import InputError
from dpda_ros.config.events import AgentEvent, DataEvent, Event, absent, in_order
from dpda_ros.config.spec import Scenario
from dpda_ros.config.wiring import Faults, Wiring
from dpda_ros.model.outcome import AgentReport
from dpda_ros.report.progress import Watcher
from dpda_ros.ros.fleet import messages
from dpda_ros.ros.fleet.isolation import middleware
from dpda_ros.ros.fleet.plan import WorkerConfig, plan_fleet
from dpda_ros.ros.fleet.spawner import Process, Spawner
from dpda_ros.ros.timing import FLEET

MOST_NODES = 250
_NOT_PRELOADED = tuple(f"dpda_ros.{name}" for name in ("__", "cli", "report", "ros", "sim"))


@contextmanager
def supervising(
    scenario: Scenario, worker: str, watcher: Watcher, visible: bool, ros_args: Sequence[str]
) -> Iterator[Supervisor]:
    """A supervisor whose processes each run ``worker``, a ``module:function``, and end with it.

    ``visible`` nodes use the caller's ROS domain and discovery. Others are hidden from all of ROS.
    """
    if len(scenario.agents) > MOST_NODES:
        raise InputError(
            f"{len(scenario.agents):,} nodes are too many for one machine, where the limit is "
            f"{MOST_NODES}; use dpda run --backend sim"
        )
    # What it took to check the scenario is what every node will load.
    loaded = [name for name in sys.modules if name == "cvxpy" or name.startswith("dpda_ros.")]
    preload = [name for name in loaded if not name.startswith(_NOT_PRELOADED)]
    with (
        tempfile.TemporaryDirectory(prefix="dpda-") as scratch,
        Spawner(worker, preload, {} if visible else middleware()) as spawner,
    ):
        configs = plan_fleet(scenario, Path(scratch), visible, ros_args)
        supervisor = Supervisor(configs, scenario, spawner, watcher)
        try:
            yield supervisor
        finally:
            # ROS tools would list a killed node for a while yet.
            if visible:
                supervisor.stop_nodes()


class Supervisor:
    """The processes of a fleet, and the latest that each has sent."""

    def __init__(
        self,
        configs: dict[str, WorkerConfig],
        scenario: Scenario,
        spawner: Spawner,
        watcher: Watcher,
    ) -> None:
        self.configs, self.pending_events = configs, deque(scenario.events)
        self.wiring = Wiring(scenario.names, scenario.network, scenario.events, scenario.seed)
        self._spawner, self._watcher = spawner, watcher
        self.living: dict[str, Process] = {}
        # Of the living processes.
        self.updates: dict[str, messages.Update] = {}
        # The last report of each process that has died, and who died without an event to say so.
        self.retired: list[AgentReport] = []
        self.lost: set[str] = set()
        # For whoever follows the orders to take away, each with its sender.
        self.order_news: deque[tuple[str, messages.OrderNews]] = deque()
        # When the team started, by time.monotonic.
        self.origin = math.inf
        self._ready: set[str] = set()
        self._query, self._is_muted = 0, False

    @property
    def seconds(self) -> float:
        """The time since the team started."""
        return max(time.monotonic() - self.origin, 0.0)

    @property
    def reports(self) -> dict[str, AgentReport]:
        """The latest report of each living node, in the scenario's order."""
        updates = ((name, self.updates.get(name)) for name in self.configs)
        return {name: update.report for name, update in updates if update and update.report}

    def launch(self, is_interrupted: Callable[[], bool]) -> None:
        """Start the nodes that are there from the first, and wait until DDS has matched them."""
        while not self._spawner.is_ready(FLEET.poll_interval) and not is_interrupted():
            pass
        late = absent(self.pending_events, -math.inf)
        for name in self.configs:
            if name not in late and not is_interrupted():
                self._spawn(name)
        count, deadline = -1, math.inf
        while not is_interrupted() and not self.lost and self.living.keys() - self._ready:
            if count < len(self._ready):
                count = len(self._ready)
                deadline = time.monotonic() + FLEET.start_timeout + len(self.living)
            if time.monotonic() > deadline:
                self._watcher.notice("", "warning", "some nodes have not found their neighbours")
                return
            self.listen(FLEET.poll_interval)

    def start_team(self) -> None:
        """Start the clock of the scenario's events, and have every node join the team."""
        self.origin = time.monotonic()
        self._broadcast(messages.Start(self.origin))

    def apply_events(self) -> list[Event]:
        """Play the events that are due, and return them. The nodes play those of links."""
        applied = []
        while self.pending_events and self.pending_events[0].at <= self.seconds:
            applied.append(event := self.pending_events.popleft())
            if isinstance(event, AgentEvent):
                if event.agent in self.living:
                    self._kill(event.agent)
                if event.kind != "crash":
                    self._spawn(event.agent)
                    self.send(event.agent, messages.Start(self.origin))
            elif isinstance(event, DataEvent):
                old = self.configs[event.agent]
                spec = old.agent.spec.with_data(event.data)
                self.configs[event.agent] = replace(old, agent=replace(old.agent, spec=spec))
                self.send(event.agent, messages.NewData(spec))
        return applied

    def running(self) -> Collection[str]:
        """The agents whose processes are alive."""
        return self.living

    def switch(self, name: str, kind: Literal["crash", "restart"]) -> None:
        """Have the next ``apply_events`` kill or start an agent."""
        self.wiring.add_event(event := AgentEvent(self.seconds, kind, name))
        self.pending_events = deque(in_order((*self.pending_events, event)))

    def impose(self, faults: Faults) -> None:
        """Change the network, for the nodes that run and for those that start later."""
        for wiring in {self.wiring, *(config.wiring for config in self.configs.values())}:
            wiring.impose(faults)
        self._broadcast(faults)

    def send(self, name: str, message: object) -> None:
        """Send to a node, if it lives. A death shows when its pipe is next read."""
        if name in self.living:
            with suppress(ConnectionError):
                self.living[name].connection.send(message)

    def listen(self, seconds: float) -> None:
        """Read what the nodes have sent, waiting up to ``seconds`` for the first message."""
        connections = {name: process.connection for name, process in self.living.items()}
        readable = wait(list(connections.values()), max(seconds, 0.0))
        for name, connection in connections.items():
            try:
                while connection in readable and connection.poll():
                    self._take(name, connection.recv())
            except (EOFError, OSError):
                status = self._kill(name)
                self.lost.add(name)
                how = f"signal {-status}" if status < 0 else f"exit status {status}"
                self._take(name, messages.Notice("error", f"the node's process ended with {how}"))

    def query(self) -> None:
        """Ask every node for a fresh report."""
        self._query += 1
        self._broadcast(messages.Query(self._query))

    def has_all_replies(self) -> bool:
        """Whether every living node has answered the last ``query``."""
        updates = (self.updates.get(name) for name in self.living)
        return all(update and update.query == self._query for update in updates)

    def collect_reports(self) -> None:
        """Query the nodes, and wait a while for their replies."""
        self.query()
        self._listen_until(self.has_all_replies, FLEET.stop_timeout)

    def mute(self) -> None:
        """Ignore the nodes' log lines and refusals from now on, since the run is ending."""
        self._is_muted = True

    def stop_nodes(self) -> None:
        """Have every node leave in order, and wait a while for that."""
        self.mute()
        self._broadcast(None)
        self._listen_until(lambda: not self.living, FLEET.stop_timeout + len(self.living) / 2)

    def _spawn(self, name: str) -> None:
        self.living[name] = self._spawner.start(f"dpda {name}")
        self.lost.discard(name)
        self.send(name, self.configs[name])

    def _kill(self, name: str) -> int:
        if (update := self.updates.pop(name, None)) and update.report:
            self.retired.append(update.report)
        return self._spawner.kill(self.living.pop(name))

    def _broadcast(self, message: object) -> None:
        for name in self.living:
            self.send(name, message)

    def _listen_until(self, condition: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self.listen(FLEET.poll_interval)

    def _take(self, name: str, message: object) -> None:
        match message:
            case messages.Update():
                self.updates[name] = message
            case messages.OrderNews():
                self.order_news.append((name, message))
            case messages.Ready():
                self._ready.add(name)
            case messages.Notice(level, text) if not self._is_muted:
                self._watcher.notice(name, level, text)
            case messages.Refused(cause) if not self._is_muted:
                raise InputError(f"the node of {name} cannot run: {cause}")
