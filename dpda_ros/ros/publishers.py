"""What an agent publishes about itself: its status and its diagnostics."""

from __future__ import annotations

import json
import math
import socket
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import String

from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.report.result import AgentResult
from dpda_ros.ros.discovery.beacon import RobotStatus
from dpda_ros.ros.outputs import LATCHED

_LEVELS = {
    "solved": DiagnosticStatus.OK,
    "locally_optimal": DiagnosticStatus.OK,
    "feasible": DiagnosticStatus.OK,
    SOLVING: DiagnosticStatus.OK,
    "partial": DiagnosticStatus.WARN,
    "interrupted": DiagnosticStatus.WARN,
}


class Publishers:
    """The publishers of ``prefix``/status and /diagnostics."""

    def __init__(self, node: Node, prefix: str, agent: str) -> None:
        self._node, self._agent = node, agent
        self._status = node.create_publisher(String, f"{prefix}/status", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def status(self, report: AgentReport) -> None:
        """Publish the agent's entry of the result as JSON."""
        entry = {**AgentResult.of(report).to_dict(), "rounds": report.rounds}
        self._status.publish(String(data=json.dumps(entry, allow_nan=False)))

    @property
    def is_open(self) -> bool:
        """False once the node is destroyed."""
        return self._status in self._node.publishers

    @property
    def has_diagnostics_reader(self) -> bool:
        """Whether anyone subscribes to /diagnostics."""
        return bool(self._diagnostics.get_subscription_count())

    def diagnostics(
        self, report: AgentReport, troubles: Mapping[str, str], robot: RobotStatus
    ) -> None:
        """Publish the report, and ``troubles``: what the node knows to be wrong, by subject."""
        level = _LEVELS.get(report.status, DiagnosticStatus.ERROR)
        if (
            troubles
            or robot.is_in_trouble
            or any(link.state != "up" for link in report.links.values())
        ):
            level = max(level, DiagnosticStatus.WARN)
        values = {
            "status": report.status,
            "algorithm": report.algorithm,
            "team_size": str(len(report.members)),
            "missing": ", ".join(report.missing),
            "rounds": str(report.rounds),
            **{f"residual {name}": f"{value:.3g}" for name, value in report.residuals.items()},
            **{f"dropped: {cause}": str(count) for cause, count in report.dropped.items()},
            **troubles,
        }
        doing = ": ".join(filter(None, (robot.state, robot.reason)))
        if robot.state:
            waiting_for = ", ".join(robot.waiting_for)
            values |= {"robot": robot.state, "reason": robot.reason, "waiting_for": waiting_for}
        for peer, link in report.links.items():
            trip = "" if math.isnan(link.round_trip) else f", {link.round_trip * 1e3:.1f} ms"
            values[f"link {peer}"] = f"{link.state}, {link.loss:.0%} loss{trip}"
        status = DiagnosticStatus(
            level=level,
            name=f"{self._agent}: dpda",
            message="; ".join(
                filter(None, (report.status, report.reason, doing, *troubles.values()))
            ),
            hardware_id=socket.gethostname(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def close(self) -> None:
        """Destroy the publishers."""
        for publisher in (self._status, self._diagnostics):
            self._node.destroy_publisher(publisher)
