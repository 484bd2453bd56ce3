"""Run one robot's node as a program."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from dpda_ros.base.errors import listed
from dpda_ros.base.interrupts import clean_up, held_interrupts
from dpda_ros.config.folder import AgentConfig
from dpda_ros.model.outcome import SOLVING, SUCCESSES, AgentReport
from dpda_ros.report.result import Result, assemble
from dpda_ros.ros.discovery.addresses import preset_hosts
from dpda_ros.ros.member import TeamMember
from dpda_ros.ros.node import AgentNode
from dpda_ros.ros.runtime import running_ros, spinning
from dpda_ros.ros.timing import NODE


def run_agent(
    config: AgentConfig, *, once: bool, timeout: float | None, ros_args: Sequence[str] = ()
) -> Result:
    """Run a robot's node until Ctrl-C or the time-out, and return its own result.

    With ``once`` it ends when the whole team has its answer.
    """
    preset_hosts(config.team)
    with held_interrupts() as interrupts, running_ros(ros_args):
        node = AgentNode(config)
        try:
            tracker = _StatusTracker(node)
            node.observe(tracker.follow)
            node.autostart()
            return _run(node, tracker, once, timeout or math.inf, lambda: bool(interrupts))
        finally:
            clean_up(node.destroy_node)


def _run(
    node: AgentNode,
    tracker: _StatusTracker,
    once: bool,
    timeout: float,
    is_interrupted: Callable[[], bool],
) -> Result:
    deadline, stopped = time.monotonic() + timeout, None
    with spinning(node) as spinner:
        while not (once and node.member and tracker.is_over(node.member)):
            if is_interrupted() or time.monotonic() >= deadline or not spinner.is_alive():
                stopped = "timeout" if time.monotonic() >= deadline else "interrupted"
                break
            time.sleep(NODE.poll_interval)
    tracker.freeze()
    if once and tracker.final:
        return tracker.result(tracker.final, None)
    if node.member is None or not node.member.runner.is_running:
        return tracker.result(node.member.report() if node.member else None, stopped)
    report = node.member.report()
    if report.status == SOLVING or (once and report.status == "partial"):
        waiting = f"waiting for {listed(report.missing)}" if report.missing else report.reason
        reason = "; ".join(filter(None, (waiting, *list(node.member.troubles.values())[:4])))
        return tracker.result(replace(report, status=SOLVING, reason=reason), stopped)
    # A node that is meant to stay up ends with the answer that it holds.
    return tracker.result(report, None)


class _StatusTracker:
    """Follows the member's status, to log it and to know when `--once` is done."""

    def __init__(self, node: AgentNode) -> None:
        self._node = node
        self._is_frozen = False
        # The whole team's final status. It stands when neighbours that have it too leave.
        self.final: AgentReport | None = None
        self._logged: tuple[str, tuple[str, ...]] | None = None
        self._began: float | None = None
        self._changed_at = self._final_at = time.monotonic()
        self._leave_at = math.inf

    def follow(self, report: AgentReport) -> None:
        if self._is_frozen:
            return
        self._changed_at = time.monotonic()
        self._began = self._began or self._changed_at
        if report.status == SOLVING:
            return
        if not report.missing and report.status not in ("partial", "interrupted"):
            self.final, self._final_at = report, self._changed_at
        # New data may come many times a second, and a line for each answer would flood the log.
        if self._logged != (report.status, report.members):
            self._logged = (report.status, report.members)
            text = f"{report.status} with {listed(report.members)}"
            level = "info" if report.status in SUCCESSES else "warning"
            self._node.log(level, f"{text}: {report.reason}" if report.reason else text)

    def freeze(self) -> None:
        """Ignore the statuses that the node's own shutdown causes."""
        self._is_frozen = True

    def is_over(self, member: TeamMember) -> bool:
        runner, now = member.runner, time.monotonic()
        status, is_shared, has_met = runner.call(
            lambda: (
                runner.agent.status,
                runner.agent.neighbors_have_answer,
                runner.agent.has_met_everyone,
            )
        )
        patience = NODE.partial_timeouts * self._node.config.solver.peer_timeout
        if self.final:
            if is_shared or not runner.is_running or now - self._final_at > patience:
                self._leave_at = min(self._leave_at, now + NODE.linger)
        elif status != SOLVING and has_met and now - self._changed_at > patience:
            self.final, self._final_at, self._leave_at = member.report(), self._changed_at, now
        return now >= self._leave_at

    def result(self, report: AgentReport | None, stopped: str | None) -> Result:
        config = self._node.config
        ended = time.monotonic() if stopped else self._changed_at
        if report is self.final:
            ended = self._final_at
        return assemble(
            {config.name: report} if report else {},
            backend="ros",
            seconds=max(ended - (self._began or ended), 0.0),
            missing=report.missing if report else (),
            stopped=stopped,
            algorithm=config.solver.algorithm,
        )
