"""What a robot says of itself, on its topics, as markers, and in beacons and diagnostics."""

from __future__ import annotations

import json
import math
import time

from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.spec import TeamSettings
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.dispatcher import Dispatcher
from dpda_ros.robot.robot import Robot
from dpda_ros.robot.state import RobotReport
from dpda_ros.ros.control import markers
from dpda_ros.ros.control.operator import OperatorInputs
from dpda_ros.ros.discovery.beacon import RobotStatus
from dpda_ros.ros.outputs import LATCHED
from dpda_ros.world.markers import MARKER_TOPIC
from dpda_ros.world.scene import Scene, snapshot_of

# The most seconds between two states, which leaves room under the promised one a second.
_STATE_INTERVAL = 0.8
_MARKER_INTERVAL = 0.2
# A long list is published less often, since it takes the control loop's time.
_SECONDS_AN_ORDER = 0.001
_MOST_NAMED = 32


def status_of(
    robot: Robot, report: RobotReport, operator: OperatorInputs, team: TeamSettings
) -> RobotStatus:
    """The robot's part of its node's beacons and diagnostics."""
    return RobotStatus(
        report.state,
        report.delay.text[:300],
        list(report.delay.robots)[:_MOST_NAMED],
        is_in_trouble=report.state != "paused" and bool(report.hindrance or robot.stop_reason),
        absent=robot.avoidance.absent if robot.avoidance else {},
        newcomers=[each.name for each in robot.memory.news if each.name not in team.members],
        ticket=operator.gate.ticket,
        takes_unsigned=team.data_topics,
        replies=operator.replies,
    )


class StatePublisher:
    """A robot that runs from its own folder also draws itself, since no world node does."""

    def __init__(self, node: Node, config: AgentConfig, settings: RobotSettings) -> None:
        self._config, self._settings = config, settings
        self._publisher = node.create_publisher(String, "~/robot", LATCHED)
        self._orders = node.create_publisher(String, "~/orders", LATCHED)
        self._markers = None
        if not config.is_local:
            self._markers = node.create_publisher(MarkerArray, MARKER_TOPIC, 1)
            self._obstacles = config.all_obstacles()
        self._told: tuple[object, ...] = ()
        self._told_at = self._drawn_at = self._listed_at = -math.inf
        self._listed_serial = -1

    def publish(self, report: RobotReport) -> None:
        """Publish what has changed, or is due."""
        now, told = time.monotonic(), report.topic_news()
        if told != self._told or now - self._told_at > _STATE_INTERVAL:
            self._told, self._told_at = told, now
            self._publisher.publish(String(data=json.dumps(report.topic_entry())))
        if self._markers and report.pose and now - self._drawn_at > _MARKER_INTERVAL:
            self._drawn_at, config = now, self._config
            if self._markers.get_subscription_count():
                robots = {config.name: snapshot_of(report.pose, report, self._settings)}
                scene = Scene(now, robots, obstacles=self._obstacles, places=config.places)
                self._markers.publish(
                    markers.own_markers(scene, self._settings.frame, config.spec.index)
                )

    def publish_orders(self, dispatcher: Dispatcher) -> None:
        """Publish all the orders that the robot knows of, if they have changed or are due."""
        now, ledger = time.monotonic(), dispatcher.office.ledger
        is_news = ledger.serial != self._listed_serial
        interval = _STATE_INTERVAL
        if is_news and self._orders.get_subscription_count():
            interval = len(ledger) * _SECONDS_AN_ORDER
        if now - self._listed_at > min(interval, _STATE_INTERVAL):
            self._listed_serial, self._listed_at = ledger.serial, now
            entries = {key: each.to_dict() for key, each in dispatcher.statuses().items()}
            self._orders.publish(String(data=json.dumps(entries)))
