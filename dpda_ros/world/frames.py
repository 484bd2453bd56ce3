"""The tf frames of a simulated robot."""

from __future__ import annotations

from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.robot.transforms import Transform
from dpda_ros.world.lidar import lidar_frame


class RobotFrames:
    """On a topic that robots ``share``, each one's frames have its name as a prefix."""

    def __init__(self, name: str, settings: RobotSettings, share: bool) -> None:
        self._name, self._settings = name, settings
        prefix, base = f"{name}/" * share, settings.base_frame.lstrip("/")
        self._odometry = f"{prefix}odom"
        self._base = base if base.startswith(prefix) else prefix + base

    def static(self) -> list[Transform]:
        """The lidar's mount, if the robot has one."""
        mount = self._settings.scan_origin or Pose()
        lidar = Transform.level(self._base, lidar_frame(self._name), 0.0, mount)
        return [lidar] if self._settings.scan_topic else []

    def at(self, pose: Pose, stamp: float) -> list[Transform]:
        """The transforms that put the robot at a pose."""
        origin = self._settings.origin or Pose()
        return [
            Transform.level(self._settings.frame, self._odometry, stamp, origin),
            Transform.level(self._odometry, self._base, stamp, origin.inverse().compose(pose)),
        ]
