"""The built-in simulator on ROS: its robots on the topics of real ones, a target, and /clock."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.motion.settings import RobotSettings, TargetSettings
from dpda_ros.ros import arrays, names
from dpda_ros.ros.control import messages, sensors
from dpda_ros.world.bases import SimulatedBase
from dpda_ros.world.lidar import SimulatedLidars
from dpda_ros.world.target import SimulatedTarget

_STEP_NANOSECONDS = 50_000_000
STEP_SECONDS = _STEP_NANOSECONDS * 1e-9


class Simulator:
    """Call ``step`` in real time. A step that is left out slows the world, and changes no path."""

    def __init__(self, node: Node, plan: DrivePlan) -> None:
        starts, settings = plan.starts, {name: plan.settings(name) for name in plan.starts}
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self.bases = {name: SimulatedBase(starts[name], settings[name]) for name in settings}
        self._drivers = [_Driver(node, name, self.bases[name], settings[name]) for name in settings]
        self._nanoseconds, self._lidars = 0, SimulatedLidars(plan)
        self._scanners = {
            name: node.create_publisher(
                sensors.scan_type(), names.robot_topic(name, robot.scan_topic), 1
            )
            for name, robot in settings.items()
            if robot.scan_topic
        }

    @property
    def now(self) -> float:
        """The simulated time in seconds."""
        return self._nanoseconds * 1e-9

    def step(self) -> None:
        """Move every robot by one step, and publish its odometry and the clock."""
        self._nanoseconds += _STEP_NANOSECONDS
        seconds, rest = divmod(self._nanoseconds, 10**9)
        stamp = Time(sec=seconds, nanosec=rest)
        for driver in self._drivers:
            driver.step(stamp)
        self._clock.publish(Clock(clock=stamp))

    def scan(self, poses: Mapping[str, Pose]) -> None:
        """Publish the scans that are due, given the poses of all that are on the floor."""
        for name, scans in self._lidars.step(self.now, self.now, poses).items():
            for scan in scans:
                self._scanners[name].publish(sensors.scan_message(scan))


class _Driver:
    """The topics of one simulated base."""

    def __init__(self, node: Node, name: str, base: SimulatedBase, settings: RobotSettings) -> None:
        self._base, self._frame = base, settings.frame
        self._to_odometry = (settings.origin or Pose()).inverse()
        self._message = Odometry(child_frame_id="base_link")
        self._message.header.frame_id = "odom" if settings.origin else settings.frame

        def topic(relative: str) -> str:
            return names.robot_topic(name, relative)

        self._odometry = node.create_publisher(Odometry, topic(settings.odom_topic), 5)
        self._fixes = None
        if settings.pose_topic:
            self._fixes = node.create_publisher(PoseStamped, topic(settings.pose_topic), 5)
        if settings.output == "goal_pose":
            node.create_subscription(
                PoseStamped,
                topic(messages.GOAL_TOPIC),
                lambda message: base.set_goal(messages.read_pose(message)[0]),
                1,
            )
        else:
            node.create_subscription(
                messages.velocity_type(settings),
                topic(settings.cmd_vel_topic),
                lambda message: base.set_velocity(messages.read_velocity(message)),
                1,
            )

    def step(self, stamp: Time) -> None:
        base = self._base
        base.step(STEP_SECONDS)
        self._message.header.stamp = stamp
        messages.write_pose(self._to_odometry.compose(base.pose), self._message.pose.pose)
        messages.write_velocity(base.velocity, self._message.twist)
        self._odometry.publish(self._message)
        if self._fixes:
            fix = PoseStamped()
            fix.header.stamp, fix.header.frame_id = stamp, self._frame
            messages.write_pose(base.pose, fix.pose)
            self._fixes.publish(fix)


class Target:
    """A simulated target. Each robot's noisy measurements of it go to that robot's data topic."""

    def __init__(
        self, node: Node, robots: Iterable[str], settings: TargetSettings, frame: str, seed: int
    ) -> None:
        self._target, self._frame = SimulatedTarget(settings, seed), frame
        field = names.token(settings.field)
        self._sensors = {
            name: node.create_publisher(Float64MultiArray, f"/{name}/dpda/data/{field}", 1)
            for name in robots
        }
        self._truth = node.create_publisher(PointStamped, "/dpda/target", 1)

    def step(self, now: float, robots: Mapping[str, Point]) -> Point:
        """Move the target, and publish what the robots measure from these places, if it is due."""
        measured = self._target.step(now, {n: at for n, at in robots.items() if n in self._sensors})
        for name, measurement in measured.items():
            self._sensors[name].publish(arrays.to_message(measurement))
        if measured:
            truth = PointStamped()
            truth.header.frame_id = self._frame
            truth.point.x, truth.point.y = self._target.point
            self._truth.publish(truth)
        return self._target.point
