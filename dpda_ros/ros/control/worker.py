"""The worker of a fleet that drives."""

from __future__ import annotations

import signal
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rclpy.parameter import Parameter

from dpda_ros.config.spec import AgentSpec
from dpda_ros.config.wiring import Faults
from dpda_ros.model.outcome import AgentReport
from dpda_ros.ros.control.node import DriveNode
from dpda_ros.ros.fleet import messages
from dpda_ros.ros.fleet.faults import FaultInjector
from dpda_ros.ros.fleet.plan import WorkerConfig
from dpda_ros.ros.fleet.worker import Worker
from dpda_ros.ros.runtime import make_executor
from dpda_ros.ros.timing import NODE
from dpda_ros.world.robot_setup import motion_channel
from dpda_ros.world.scene import peers_heard


class DriveWorker(Worker):
    """Runs a robot's control loop on the main thread, and reports its state ten times a second."""

    _node: DriveNode

    def __init__(self, config: WorkerConfig) -> None:
        super().__init__(config)
        self._links: tuple[str, ...] = ()
        # Whom the simulated radio reaches, if its range is limited. The robot is not told.
        self._in_range: tuple[str, ...] | None = () if config.wiring.network.range else None
        self._outcome: AgentReport | None = None
        self._obeyed = self._told_orders = 0

    def _make_node(self, **options: Any) -> DriveNode:
        return DriveNode(self._config.agent, self._log, self._config.watchdog, **options)

    def _loop(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self._incoming.put(None))
        # Until the team starts there is nothing to do, and no stop to warn of.
        while self._incoming.empty():
            time.sleep(0.02)
        executor, due = make_executor(self._node), 0.0
        try:
            while True:
                while not self._incoming.empty():
                    if (message := self._incoming.get()) is None:
                        return
                    self._handle(message)
                executor.spin_once(NODE.poll_interval)
                if (now := time.monotonic()) >= due:
                    due, state = now + 0.9 * NODE.poll_interval, self._node.robot.report()
                    self._tell_orders()
                    links = self._links if self._node.settings.goal else self._node.robot.partners
                    update = messages.Update(self._outcome, self._query, robot=state, links=links)
                    replies = self._node.operator.replies
                    self._outgoing.put(replace(update, obeyed=self._obeyed, replies=replies))
        finally:
            self._node.halt()
            executor.shutdown()

    def _handle(self, message: object) -> None:
        if isinstance(message, messages.InRange):
            self._in_range = message.neighbors
            names = [name for name in message.neighbors if name in self._config.peers]
            self._node.set_parameters([Parameter("neighbors", Parameter.Type.STRING_ARRAY, names)])
        elif isinstance(message, messages.Obey):
            self._node.operator.obey(message.command, str(message.number))
            self._obeyed = message.number
        elif isinstance(message, Faults):
            self._motion_channel.impose(message)
        super()._handle(message)

    def _start(self, origin: float) -> None:
        wiring = self._config.wiring
        name, rewires = self._member.name, not wiring.network.range
        self._injector = FaultInjector(self._member, wiring, origin, rewires)
        self._motion_channel = channel = motion_channel(wiring, stream=name)

        def delays(peer: str, size: int) -> Sequence[float]:
            if self._in_range is not None and peer not in self._in_range:
                return ()
            return channel.delays(name, peer, time.monotonic() - origin, size)

        self._node.motion_delays = delays
        self._member.runner.every(3 * NODE.poll_interval, self._note_links)

    def _set_spec(self, spec: AgentSpec) -> None:
        self._node.set_spec(spec)

    def _reply(self, query: int) -> None:
        """The robot stops, and its node stays in the team, so that all outcomes are the team's."""
        self._node.halt()
        self._outcome, self._query = self._node.outcome(), query

    def _tell_orders(self) -> None:
        ledger = self._node.robot.dispatcher.office.ledger
        if changes := ledger.since(self._told_orders):
            self._outgoing.put(messages.OrderNews(tuple(each.record for each in changes)))
        self._told_orders = ledger.serial

    def _note_links(self) -> None:
        self._links = peers_heard(self._member.runner.agent.report())


main = DriveWorker.main
