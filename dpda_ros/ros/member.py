"""One agent inside any rclpy node."""

from __future__ import annotations

import atexit
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from dpda_ros.base.errors import InputError
from dpda_ros.config import fit
from dpda_ros.config.folder import AgentConfig, check_neighbors, read_folder
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.spec import AgentSpec
from dpda_ros.config.topic_checks import usable_topics
from dpda_ros.config.typed_topics import TypedTopic
from dpda_ros.consensus.agent import Agent
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import AgentReport
from dpda_ros.ros import names
from dpda_ros.ros.discovery.beacon import RobotStatus
from dpda_ros.ros.discovery.monitor import TeamMonitor
from dpda_ros.ros.inputs import Defer, Inputs
from dpda_ros.ros.outputs import Outputs
from dpda_ros.ros.publishers import Publishers
from dpda_ros.ros.runtime import DeferredCallback, Log, log_to
from dpda_ros.ros.timing import NODE
from dpda_ros.ros.transport.dds import Transport
from dpda_ros.ros.transport.runner import Runner

Listener = Callable[[AgentReport], None]
EstimateListener = Callable[[dict[str, Vector]], None]


class TeamMember:
    """Solves with the team on a thread of its own, and publishes under ``/<agent>/dpda``.

    ``folder`` is a robot's folder. ``on_answer(report)`` is called for each new solved or partial
    answer, ``on_change(report)`` for each new status, and ``on_estimate(values)`` at the solver's
    ``estimate_rate``. They run in the node's executor, and skip to the newest if they fall behind.
    The methods may be called from any thread.
    """

    def __init__(
        self,
        node: Node,
        folder: str | os.PathLike[str] | AgentConfig,
        *,
        on_answer: Listener | None = None,
        on_change: Listener | None = None,
        on_estimate: EstimateListener | None = None,
        start: bool = True,
        prefix: str | None = None,
        log: Log | None = None,
    ) -> None:
        self.config = config = folder if isinstance(folder, AgentConfig) else read_folder(folder)
        self.name = config.name
        # The latest solved or partial answer, which may be stale.
        self.answer: AgentReport | None = None
        self.observers: list[Listener] = []
        # How data from topics is passed on. A node that must never wait replaces this.
        self.defer: Defer = lambda _, job: job()
        # Gets the fields that a topic has set.
        self.note_sent_data: Callable[[Mapping[str, Any]], None] = lambda _: None
        self._node, self._log = node, log or log_to(node)
        self._data = LiveData(config.spec, config.spec.build())
        self._data_lock = threading.RLock()
        self._neighbors, self._senders = config.neighbors or (), config.senders
        if not config.spec.problem:
            self._neighbors, self._senders = (), None
        # The status and reason while the solver is off.
        self._halted: tuple[str, str] | None = None
        self._is_closed = False
        # The agent's counts of changes and of answers, when they were last published.
        self._published = (-1, 0)
        rate = config.solver.estimate_rate
        if on_estimate and not rate:
            raise InputError("on_estimate needs a rate, as in solver: {estimate_rate: 20}")
        entries = usable_topics(self._data, rate)
        agent = self._new_agent()
        for text in config.warnings:
            self._log("warning", text)

        # First, since DDS announces endpoints in order, and there may be hundreds of variables.
        transport = Transport(node.context, config.team, self.name)
        transport.connect(self._neighbors)
        prefix = prefix or f"/{self.name}/dpda"
        self._publishers = Publishers(node, prefix, self.name)
        variables = self._data.problem.variables
        self._solutions = Outputs(node, f"{prefix}/solution", variables, is_latched=True)
        self._estimates = Outputs(node, f"{prefix}/estimate", variables if rate else (), False)
        self._inputs = Inputs(
            node,
            lambda field: self._data.shape(field),
            self._take_sent_data,
            self._note_refusal,
            lambda subject, job: self.defer(subject, job),
        )
        self._answers = DeferredCallback(node, on_answer)
        self._changes = DeferredCallback(node, on_change)
        self._latest_estimate = DeferredCallback(node, on_estimate)
        self.runner = Runner(agent, transport, self._publish_changes, self._fail)
        self._monitor = TeamMonitor(
            config, self.runner, self._data.problem, self._link, lambda: self.troubles, self._log
        )
        self.runner.every(NODE.diagnostics_interval, self._diagnose)
        if rate:
            self.runner.every(1 / rate, self._publish_estimate)
        self._open_topics(prefix, entries)
        atexit.register(self.close)
        if start:
            self.start()

    def start(self) -> None:
        """Join the team. After ``stop`` this is a restart, with the present data and neighbours."""
        if self._is_closed:
            raise InputError(f"the member {self.name} is closed; make a new one to join again")
        with self._data_lock:
            if self._halted:
                self.runner.replace_agent(self._new_agent())
                self._halted, self._published = None, (-1, 0)
            self.runner.start()
            self._monitor.start()

    def stop(self) -> None:
        """Fall silent. The others go on without this robot."""
        was_running = self.runner.is_running
        self._monitor.stop()
        self.runner.stop()
        if was_running:
            self._halt("interrupted", "the node was stopped")

    def close(self) -> None:
        """Leave the team, and destroy the topics. The member cannot be started again."""
        if self._is_closed:
            return
        self._is_closed = True
        atexit.unregister(self.close)
        self.stop()
        self.runner.transport.close()
        topics = (self._inputs, self._solutions, self._estimates, self._publishers)
        for part in (*topics, self._answers, self._changes, self._latest_estimate):
            part.close()

    def report(self) -> AgentReport:
        """How the solve stands now. Its values are an answer only if solved or partial."""
        report = self.runner.call(lambda: self.runner.agent.report())
        if self._halted:
            return replace(report, status=self._halted[0], reason=self._halted[1])
        return report

    def estimate(self) -> dict[str, Vector] | None:
        """The latest iterate, which promises nothing but to be finite. None if there is none."""
        return None if self._halted else self.runner.call(lambda: self.runner.agent.estimate())

    @property
    def live_data(self) -> LiveData:
        """The present data, and its problem."""
        return self._data

    @property
    def is_halted(self) -> bool:
        """Whether the solver has been stopped, or has failed."""
        return self._halted is not None

    @property
    def troubles(self) -> dict[str, str]:
        """What keeps the team from forming, and data that was refused, by subject."""
        return {**self._inputs.refusals, **self._monitor.findings}

    def observe(self, listener: Listener) -> None:
        """Call ``listener`` with each new status, on the solver's thread. It must not block."""
        self.observers.append(listener)

    def set_data(self, /, **fields: Any) -> None:
        """Replace data fields, and solve again. After an InputError the old data stays."""
        with self._data_lock:
            self._adopt(self._data.changed(fields))

    def set_spec(self, spec: AgentSpec) -> None:
        """Replace all the data, as an event of a scenario does."""
        with self._data_lock:
            self._adopt(self._data.rebuilt(spec))

    def set_neighbors(self, neighbors: Iterable[str], senders: Iterable[str] | None = None) -> None:
        """Replace the neighbours. A link needs both ends to list each other.

        On a directed graph, ``neighbors`` are sent to and ``senders`` are heard.
        """
        neighbors = check_neighbors(self.name, neighbors)
        if senders is not None:
            senders = check_neighbors(self.name, senders)
        self._monitor.stop_picking_neighbors(neighbors)
        self.runner.call(partial(self._link, neighbors, senders))

    def show_robot(self, status: RobotStatus) -> None:
        """Have the beacons and the diagnostics say what the node's robot does."""
        self._monitor.robot = status

    def _take_sent_data(self, /, **fields: Any) -> None:
        self.set_data(**fields)
        self.note_sent_data(fields)

    def _new_agent(self) -> Agent:
        config, method = self.config, self.config.method()
        try:
            problems = {self.name: self._data.problem}
            fit.check_method(problems, config.solver, self._senders is not None, method)
        except InputError as error:
            raise InputError(f"{config.spec.source}: {error}") from None
        agent = Agent(
            self.name,
            self._data.problem,
            team=(config.spec.problem and config.team.members) or (self.name,),
            neighbors=self._neighbors,
            senders=self._senders,
            settings=config.solver,
            incarnation=1 + secrets.randbelow(2**63 - 1),
            team_name=config.team.name,
            key=config.team.key,
            method=method,
            run_job=lambda job: self.runner.run_job(job),
        )
        agent.prepare()
        return agent

    def _link(self, neighbors: tuple[str, ...], senders: tuple[str, ...] | None = None) -> None:
        senders = self._senders if senders is None else senders
        if self.config.spec.problem and (neighbors, senders) != (self._neighbors, self._senders):
            self.runner.transport.connect(neighbors)
            self.runner.agent.set_neighbors(neighbors, time.monotonic(), senders=senders)
            self._neighbors, self._senders = neighbors, senders

    def _adopt(self, data: LiveData) -> None:
        def hand_over() -> None:
            self.runner.agent.set_problem(data.problem, time.monotonic())
            if self.runner.is_running:
                self._publish_changes()

        if data is not self._data:
            self.runner.call(hand_over)
            self._data = data

    def _open_topics(self, prefix: str, entries: Iterable[TypedTopic]) -> None:
        if self.config.team.data_topics:
            self._inputs.add_data_topics(prefix, self._data.fields)
        groups: dict[tuple[Inputs | Outputs, str], list[TypedTopic]] = {}
        for each in entries:
            outputs = self._solutions if each.when == "answer" else self._estimates
            # Our own node is in the robot's namespace, even where that has been remapped.
            topic = names.robot_topic("" if prefix == "~" else self.name, each.topic)
            owner = self._inputs if each.section == "inputs" else outputs
            groups.setdefault((owner, topic), []).append(each)
        for (owner, topic), group in groups.items():
            owner.add_typed_topic(topic, group)

    def _note_refusal(self, text: str) -> None:
        self._log("warning", text)
        self.runner.call(self._diagnose)

    def _publish_estimate(self) -> None:
        if (values := self.runner.agent.estimate()) is not None:
            self._estimates.publish(values)
            self._latest_estimate.post(values)

    def _publish_changes(self) -> None:
        agent = self.runner.agent
        published, self._published = self._published, (agent.changes, agent.answers)
        if published == self._published:
            return
        report = self.report()
        self._log_notices()
        # The solution goes first, so that it is there for whoever acts on the status.
        # With data streaming in, an answer is stale as it comes, and the status stays `solving`.
        if agent.answers != published[1] and agent.answer is not None:
            self.answer = agent.answer
            self._solutions.publish(agent.answer.values)
            self._answers.post(agent.answer)
        self._announce(report)

    def _announce(self, report: AgentReport) -> None:
        self._publishers.status(report)
        self._changes.post(report)
        for observer in self.observers:
            observer(report)

    def _halt(self, status: str, reason: str) -> None:
        self._halted = (status, reason)
        if self._node.context.ok() and self._publishers.is_open:
            self._announce(self.report())
            self._diagnose()

    def _fail(self, error: Exception) -> None:
        reason = f"the solver of {self.name} stopped on {type(error).__name__}: {error}"
        self._log("error", reason)
        self._halt("failed", reason)

    def _log_notices(self) -> None:
        for level, text in self.runner.agent.take_notices():
            self._log(level, text)

    def _diagnose(self) -> None:
        self._log_notices()
        if self._publishers.has_diagnostics_reader:
            self._publishers.diagnostics(self.report(), self.troubles, self._monitor.robot)
