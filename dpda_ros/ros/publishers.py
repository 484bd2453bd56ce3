"""What an agent publishes for other programs: its solution, its status and its diagnostics."""

from __future__ import annotations

import json
import math
import socket
from collections.abc import Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray, String

from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.report.result import AgentResult
from dpda_ros.ros import arrays, names

# A late reader must get the newest alone, since an older status may call a stale answer solved.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
_LEVELS = {
    "solved": DiagnosticStatus.OK,
    SOLVING: DiagnosticStatus.OK,
    "partial": DiagnosticStatus.WARN,
    "interrupted": DiagnosticStatus.WARN,
}


class Publishers:
    """An agent's publishers under ``prefix``, with one for each of its variables."""

    def __init__(self, node: Node, prefix: str, agent: str, variables: Iterable[str]) -> None:
        self._node, self._prefix, self._agent = node, prefix, agent
        self._status = node.create_publisher(String, f"{prefix}/status", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._solutions: dict[str, Any] = {}
        for variable in variables:
            self._solution(variable)

    def solution(self, report: AgentReport) -> None:
        """Publish each variable's values."""
        for variable, values in report.values.items():
            self._solution(variable).publish(arrays.to_message(values))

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

    def diagnostics(self, report: AgentReport, troubles: Mapping[str, str]) -> None:
        """Publish the report, and ``troubles``: what the node knows to be wrong, by subject."""
        level = _LEVELS.get(report.status, DiagnosticStatus.ERROR)
        if troubles or any(link.state != "up" for link in report.links.values()):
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
        for peer, link in report.links.items():
            trip = "" if math.isnan(link.round_trip) else f", {link.round_trip * 1e3:.1f} ms"
            values[f"link {peer}"] = f"{link.state}, {link.loss:.0%} loss{trip}"
        status = DiagnosticStatus(
            level=level,
            name=f"{self._agent}: dpda",
            message="; ".join(filter(None, (report.status, report.reason, *troubles.values()))),
            hardware_id=socket.gethostname(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def close(self) -> None:
        """Destroy the publishers."""
        for publisher in (self._status, self._diagnostics, *self._solutions.values()):
            self._node.destroy_publisher(publisher)

    def _solution(self, variable: str) -> Any:
        if variable not in self._solutions:
            topic = f"{self._prefix}/solution/{names.token(variable)}"
            self._solutions[variable] = self._node.create_publisher(
                Float64MultiArray, topic, LATCHED
            )
        return self._solutions[variable]
