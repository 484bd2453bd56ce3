"""The simulated robots on tf."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rclpy.node import Node

from dpda_ros.base.errors import InputError
from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.ros import names
from dpda_ros.ros.control import sensors
from dpda_ros.ros.outputs import LATCHED
from dpda_ros.world.frames import RobotFrames


class Broadcaster:
    """All robots are on /tf, for RViz, and each that reads tf is on its own topics too.

    Without tf2_msgs it publishes nothing. A robot that needs tf says so itself.
    """

    def __init__(self, node: Node, robots: Mapping[str, RobotSettings]) -> None:
        self._publishers: list[tuple[Any, dict[str, RobotFrames]]] = []
        try:
            kind = sensors.tf_type()
        except InputError:
            return
        topics: dict[tuple[str, str], list[str]] = defaultdict(list)
        for name, settings in robots.items():
            own = tuple(
                names.robot_topic(name, t) for t in (settings.tf_topic, settings.tf_static_topic)
            )
            for moving, static in {("/tf", "/tf_static"), *[own] * settings.tf}:
                topics[moving, static].append(name)
        for (moving, static), members in topics.items():
            is_shared = moving == "/tf" or len(members) > 1
            frames = {name: RobotFrames(name, robots[name], is_shared) for name in members}
            self._publishers.append((node.create_publisher(kind, moving, sensors.TF), frames))
            if mounts := [mount for each in frames.values() for mount in each.static()]:
                node.create_publisher(kind, static, LATCHED).publish(sensors.tf_message(mounts))

    def publish(self, poses: Mapping[str, Pose], stamp: float) -> None:
        """Publish the robots that are at these poses, where anyone subscribes."""
        for publisher, frames in self._publishers:
            if publisher.get_subscription_count():
                moved = (
                    each.at(poses[name], stamp) for name, each in frames.items() if name in poses
                )
                publisher.publish(sensors.tf_message(t for each in moved for t in each))
