"""One process of a local fleet: a node, and its pipe to the supervisor."""

from __future__ import annotations

import queue
import sys
import threading
import time
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from typing import Any

from dpda_ros.base.errors import InputError
from dpda_ros.config.events import absent
from dpda_ros.config.spec import AgentSpec
from dpda_ros.config.wiring import Faults
from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.ros.fleet import isolation, messages
from dpda_ros.ros.fleet.faults import FaultInjector
from dpda_ros.ros.fleet.plan import WorkerConfig
from dpda_ros.ros.node import AgentNode
from dpda_ros.ros.runtime import running_ros, spinning
from dpda_ros.ros.timing import FLEET


class Worker:
    """Runs one agent's node as the supervisor says. A subclass adds driving."""

    @classmethod
    def main(cls, connection: Connection) -> None:
        """Read the WorkerConfig from the pipe, and serve until the supervisor ends this worker."""
        config: WorkerConfig = connection.recv()
        isolation.enter(config.environment)
        sys.stdout = sys.stderr
        try:
            with running_ros(config.ros_args):
                cls(config)._serve(connection)
        except InputError as error:
            connection.send(messages.Refused(str(error)))

    def __init__(self, config: WorkerConfig) -> None:
        self._config = config
        self._incoming: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._outgoing: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._status_changed_at, self._query = 0.0, 0
        self._node = self._make_node(start_parameter_services=config.is_visible)
        self._member = self._node.configure()
        self._member.runner.transport.connect(config.peers)

    def _make_node(self, **options: Any) -> AgentNode:
        return AgentNode(self._config.agent, self._log, **options)

    def _serve(self, connection: Connection) -> None:
        # Each direction has a thread, so that the supervisor never holds up the node.
        for target in (self._receive_all, self._send_all):
            threading.Thread(target=target, args=[connection], daemon=True).start()
        try:
            self._await_peers()
            self._loop()
        finally:
            self._node.destroy_node()

    def _await_peers(self) -> None:
        """So that slow DDS discovery does not leave each agent with an answer of its own."""
        late = absent(self._config.wiring.events, -1.0)
        peers, senders = set(self._config.peers) - late, set(self._config.senders) - late
        while self._incoming.empty():
            if self._member.runner.transport.current.is_matched(peers, len(senders)):
                self._outgoing.put(messages.Ready())
                return
            time.sleep(0.02)

    def _loop(self) -> None:
        with spinning(self._node) if self._config.is_visible else nullcontext():
            while (message := self._incoming.get()) is not None:
                self._handle(message)

    def _handle(self, message: object) -> None:
        match message:
            case messages.Start(origin):
                self._start(origin)
                self._node.trigger_activate()
            case messages.NewData(spec):
                self._set_spec(spec)
            case Faults():
                self._injector.impose(message)
            case messages.Query(number):
                self._reply(number)

    def _start(self, origin: float) -> None:
        wiring = self._config.wiring
        self._injector = FaultInjector(self._member, wiring, origin)
        self._member.observe(self._note_change)
        interval = max(FLEET.progress_interval, len(wiring.names) / 100)
        self._member.runner.every(interval, self._send_progress)

    def _set_spec(self, spec: AgentSpec) -> None:
        try:
            self._member.set_spec(spec)
        except InputError as error:
            self._outgoing.put(messages.Refused(str(error)))

    def _reply(self, query: int) -> None:
        def between_steps() -> None:
            self._query = query
            self._send_update(self._member.report())

        self._member.runner.call(between_steps)

    def _send_progress(self) -> None:
        if self._member.runner.agent.status == SOLVING:
            self._send_update(self._member.report())

    def _note_change(self, report: AgentReport) -> None:
        self._status_changed_at = time.monotonic()
        self._send_update(report)

    def _send_update(self, report: AgentReport) -> None:
        is_halted = self._member.is_halted
        self._outgoing.put(messages.Update(report, self._query, self._status_changed_at, is_halted))

    def _log(self, level: str, text: str) -> None:
        self._outgoing.put(messages.Notice(level, text))

    def _receive_all(self, connection: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._incoming.put(connection.recv())
        self._incoming.put(None)

    def _send_all(self, connection: Connection) -> None:
        with suppress(OSError):
            while True:
                connection.send(self._outgoing.get())


main = Worker.main
