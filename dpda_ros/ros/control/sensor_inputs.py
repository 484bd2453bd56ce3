"""A robot's odometry, its localiser or tf, and its lidar, as the inputs of its control loop."""

from __future__ import annotations

from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dpda_ros.robot.robot import Robot
from dpda_ros.robot.tf_pose import TfEstimator
from dpda_ros.ros.control import messages, sensors
from dpda_ros.ros.control.clock import ControlClock
from dpda_ros.ros.control.localiser import LocaliserInput
from dpda_ros.ros.runtime import Log

# Several nodes publish on tf. A transform that is repaired late would pass for a fresh one.
_EVERY_TRANSFORM = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class SensorInputs:
    """Feeds a robot's poses and scans. Call ``follow_the_localiser`` now and then."""

    def __init__(self, node: Node, robot: Robot, clock: ControlClock, log: Log) -> None:
        settings, estimator, self._scans = robot.settings, robot.estimator, robot.scans
        self._node, self._estimator, self._clock, self._log = node, estimator, clock, log
        subscribe = node.create_subscription
        if isinstance(estimator, TfEstimator):
            kind, take = sensors.tf_type(), partial(self._take_transforms, estimator)
            subscribe(kind, settings.tf_topic, partial(take, False), _EVERY_TRANSFORM)
            subscribe(kind, settings.tf_static_topic, partial(take, True), sensors.TF_STATIC)
        else:
            subscribe(Odometry, settings.odom_topic, self._take_odometry, messages.NEWEST)
        if settings.scan_topic:
            subscribe(sensors.scan_type(), settings.scan_topic, self._take_scan, messages.NEWEST)
        topic = settings.pose_topic
        self._localiser = LocaliserInput(node, topic, self._take_fix) if topic else None
        self._logged = ""

    def follow_the_localiser(self) -> None:
        """Match its publisher, get a first pose out of it, and say why a pose is not used."""
        localiser, estimator = self._localiser, self._estimator
        if localiser is None:
            return
        localiser.follow_the_publisher()
        if estimator.has_only_an_old_fix and localiser.ask_for_a_pose():
            return
        is_silent = localiser.may_have_been_missed or estimator.has_only_an_old_fix
        if is_silent and (warning := estimator.start_without_fix(self._clock.now())):
            self._log("warning", warning)
        # Without a pose, the refusal is logged as the reason why the robot stands.
        if estimator.pose and estimator.refusal not in ("", self._logged):
            self._log("warning", estimator.refusal)
            self._logged = estimator.refusal

    def _take_odometry(self, message: Odometry) -> None:
        self._estimator.take_odometry(*messages.read_pose(message), self._clock.now())

    def _take_transforms(self, estimator: TfEstimator, is_static: bool, message: Any) -> None:
        estimator.take_transforms(sensors.read_transforms(message), is_static, self._clock.now())

    def _take_scan(self, message: Any) -> None:
        scan = sensors.read_scan(message)
        self._scans.take(scan, self._clock.now(), self._age_of(scan.stamp))

    def _age_of(self, stamp: float) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9 - stamp)

    def _take_fix(self, message: Any) -> None:
        pose, stamp = messages.read_pose(message)
        age = self._age_of(stamp)
        is_kept = bool(self._localiser and self._localiser.is_latched)
        frame = message.header.frame_id
        self._estimator.take_fix(pose, stamp, self._clock.now(), frame, age, is_kept)
