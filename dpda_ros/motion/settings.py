"""The scenario's `robot` section."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dpda_ros.base.settings import (
    rules_of,
    setting,
    typed_values,
    without,
)
from dpda_ros.floor.kinematics import Place, Pose
from dpda_ros.motion.bases import BASES
from dpda_ros.motion.thresholds import CONTROL, SAFETY

# Characters in an order's id or in a skill, and the most skills of an order or a robot.
LONGEST_TEXT, MOST_SKILLS = 100, 16
_SKILL = {"type": "string", "minLength": 1, "maxLength": LONGEST_TEXT}


@dataclass(frozen=True)
class TargetSettings:
    """A simulated target, which each robot measures for itself."""

    field: str = setting("measurement", "The data field that takes the measurements.", minLength=1)
    noise: float = setting(0.05, "Metres of standard deviation, from close by.", minimum=0)
    speed: float = setting(0.2, "Metres a second.", minimum=0)


@dataclass(frozen=True)
class LidarSettings:
    """The lidar that a simulator gives a robot with a `scan_topic`."""

    rays: int = setting(360, "The number of rays.", minimum=2, maximum=10_000)
    field_of_view: float = setting(math.tau, "Radians.", exclusiveMinimum=0, maximum=6.3)
    range: float = setting(8.0, "Metres.", minimum=0.5, maximum=100)
    rate: float = setting(10.0, "Scans a second.", exclusiveMinimum=0, maximum=20)
    noise: float = setting(0.01, "Metres of standard deviation.", minimum=0, maximum=1)
    latency: float = setting(0.0, "Seconds until a scan arrives.", minimum=0, maximum=60)
    loss: float = setting(0.0, "The chance that a scan is lost.", minimum=0, maximum=1)


@dataclass(frozen=True)
class RobotSettings:
    """One robot's `robot` section, in metres, radians and seconds."""

    position: str = setting("", "The data field that is fed with [x, y].", minLength=1)
    goal: str = setting("", "The variable to drive to.", minLength=1)
    fixed: bool = setting(False, "The agent solves with the team, but does not move.")
    heading: str = setting("", "The data field that is fed with the yaw.", minLength=1)
    base: str | None = setting(None, "A common base, which gives the defaults.", enum=list(BASES))
    output: str = setting("cmd_vel", "Velocities, or Nav2's goals.", enum=["cmd_vel", "goal_pose"])
    enable_stamped_cmd_vel: bool | None = setting(
        None, "TwistStamped instead of Twist. Left out, it follows the base."
    )
    kinematics: str = setting("differential", "How it moves.", enum=["differential", "holonomic"])
    max_speed: float = setting(0.5, "Metres a second.", exclusiveMinimum=0)
    max_turn_rate: float = setting(1.5, "Radians a second.", exclusiveMinimum=0)
    goal_tolerance: float = setting(
        0.05, "Metres from the goal within which the robot stands.", exclusiveMinimum=0
    )
    radius: float | None = setting(
        None, "Metres. It turns collision avoidance on.", exclusiveMinimum=0, maximum=1000
    )
    max_acceleration: float = setting(
        1.0, "What the base can be counted on to brake at, in m/s^2.", exclusiveMinimum=0
    )
    margin: float = setting(0.03, "Metres by which a pose may be wrong.", minimum=0, maximum=1000)
    heading_margin: float = setting(
        0.2, "Radians by which a heading may be wrong.", minimum=0, maximum=1
    )
    command_timeout: float = setting(
        0.5, "Seconds without a command until the base brakes.", minimum=0.1, maximum=60
    )
    odom_topic: str = setting("odom", "Takes nav_msgs/Odometry.", minLength=1)
    cmd_vel_topic: str = setting("cmd_vel", "Gets the velocities.", minLength=1)
    pose_topic: str = setting("", "A localiser's PoseStamped or PoseWithCovarianceStamped.")
    frame: str = setting("map", "The name of the team's common frame.", minLength=1)
    tf: bool = setting(False, "Take the pose from tf, as frame to base_frame.")
    tf_topic: str = setting("tf", "Takes tf2_msgs/TFMessage.", minLength=1)
    tf_static_topic: str = setting("tf_static", "Takes those that never change.", minLength=1)
    base_frame: str = setting("base_link", "The robot's own frame in tf.", minLength=1)
    scan_topic: str = setting("", "A LaserScan. The robot never drives into what it shows.")
    scan_origin: Pose | None = setting(
        None, "The lidar's pose on the robot, where tf does not give it.", minItems=2
    )
    scan_timeout: float = setting(
        0.5, "The age in seconds from which a scan is stale.", exclusiveMinimum=0, maximum=4
    )
    scan_margin: float = setting(
        0.02, "Metres to keep from what a scan shows.", exclusiveMinimum=0, maximum=10
    )
    scan_gaps_are_free: bool = setting(False, "The lidar gives 0 or NaN for nothing in range.")
    lidar: LidarSettings = setting(LidarSettings(), "The lidar in a simulator.")
    max_dead_reckoning: float = setting(
        1.5, "Metres that a robot may drive from the localiser's last pose.", exclusiveMinimum=0
    )
    odom_timeout: float = setting(
        0.5, "Seconds without a pose after which the robot stops.", exclusiveMinimum=0
    )
    answer_timeout: float = setting(
        0.0, "Seconds of solving after which the robot stops. 0 adapts to the solves.", minimum=0
    )
    origin: Pose | None = setting(
        None, "The odometry's zero in the common frame.", type=["array", "string"], minItems=2
    )
    destination: Place | None = setting(
        None, "A place to drive to, instead of the goal.", type=["array", "string", "null"]
    )
    home: Place | None = setting(
        None, "Where the robot stands when it is off, or has no work.", type=["array", "string"]
    )
    capacity: float = setting(
        1.0, "The load that it can carry. With 0 it takes no orders.", minimum=0, maximum=1e9
    )
    skills: tuple[str, ...] = setting(
        (), "What it can do, of all that orders may need.", items=_SKILL, maxItems=MOST_SKILLS
    )
    handling_time: float = setting(
        0.0, "Seconds that it stands at each stop of an order.", minimum=0, maximum=86_400
    )
    handling_service: str = setting("", "A std_srvs/Trigger that loads and unloads the robot.")
    handling_timeout: float = setting(
        60.0, "Seconds without its answer until it is called again.", exclusiveMinimum=0
    )
    solver_tolerance: float | None = setting(
        None, "The solver's tolerance while driving.", exclusiveMinimum=0, exclusiveMaximum=1
    )
    target: TargetSettings | None = setting(None, "A simulated target that the robots measure.")
    others: tuple[str, ...] | None = setting(
        None, "The robots to keep clear of. The default is all the team's members.", maxItems=10_000
    )
    homes: Mapping[str, tuple[float, float, float]] = setting(
        {}, "By name, the [x, y, radius] of each robot that stands at a home until it is heard."
    )

    @property
    def avoids(self) -> bool:
        """Whether this package keeps the robot from touching anything."""
        return bool(self.radius) and self.output == "cmd_vel" and not self.fixed

    @property
    def padded_radius(self) -> float:
        """The radius with the margin for the error of a pose."""
        return (self.radius or 0.0) + self.margin

    @property
    def largest_jump(self) -> float:
        """How far apart two poses of one place may be, if both are right to within the margin."""
        return 2 * self.margin

    @property
    def stopping_distance(self) -> float:
        """How far the robot may get from a fresh pose, if a command at full speed is its last."""
        seconds = SAFETY.latency + 2 * CONTROL.period + self.command_timeout
        return self.max_speed * (seconds + self.max_speed / (2 * self.max_acceleration))

    @classmethod
    def of(cls, written: Mapping[str, Any]) -> RobotSettings:
        """The settings from a section that the schema has passed."""
        defaults = BASES.get(written.get("base", ""), {})
        return cls(**typed_values(cls, {**defaults, **written}))


# What a scenario's `robot` section may hold. These two are worked out for each robot's folder.
TEAM_RULES = without(rules_of(RobotSettings), "others", "homes")
# What one agent may have of its own.
AGENT_RULES = without(TEAM_RULES, "solver_tolerance", "target")
