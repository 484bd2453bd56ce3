"""The scenario's `robot` section, and the thresholds of driving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dpda_ros.motion.kinematics import Pose


@dataclass(frozen=True)
class TargetSettings:
    """A simulated target, which each robot measures for itself."""

    # The data field that takes the measurements.
    field: str = "measurement"
    noise: float = 0.05
    speed: float = 0.2


@dataclass(frozen=True)
class RobotSettings:
    """One robot's `robot` section, as the schema describes it, in metres, radians and seconds."""

    position: str
    goal: str
    fixed: bool = False
    output: str = "cmd_vel"
    # None follows the type that the base subscribes to.
    enable_stamped_cmd_vel: bool | None = None
    kinematics: str = "differential"
    max_speed: float = 0.5
    max_turn_rate: float = 1.5
    goal_tolerance: float = 0.05
    odom_topic: str = "odom"
    cmd_vel_topic: str = "cmd_vel"
    pose_topic: str = ""
    max_dead_reckoning: float = 1.5
    frame: str = "map"
    odom_timeout: float = 0.5
    # Zero follows the time that the team's solves take.
    answer_timeout: float = 0.0
    origin: Pose | None = None
    solver_tolerance: float | None = None
    target: TargetSettings | None = None

    @classmethod
    def of(cls, section: Mapping[str, Any]) -> RobotSettings:
        """The settings from a section that the schema has passed."""
        written = dict(section)
        if "origin" in written:
            written["origin"] = Pose(*map(float, written["origin"]))
        if "target" in written:
            written["target"] = TargetSettings(**written["target"])
        return cls(**written)


@dataclass(frozen=True)
class ControlThresholds:
    """What decides how a robot drives, beside its settings. Times are of the node's clock."""

    # Seconds between commands, and at least between two positions that the team is told.
    period: float = 0.05
    # Per second, on the distance and the bearing. Turning is quicker, or a robot would circle.
    speed_gain: float = 1.2
    turn_gain: float = 2.5
    # Shares of the goal tolerance. A robot stops well within it, so as not to start again at once.
    stop_within: float = 0.6
    # It reports a step of this size. A standing one needs more, or noise keeps the team solving.
    report_step_driving: float = 0.1
    report_step_standing: float = 2.0
    # Unless the user sets it, an answer lasts for so many usual solves, within these seconds.
    answer_life_solves: float = 3.0
    shortest_answer_life: float = 2.0
    longest_answer_life: float = 10.0
    # Seconds without a first fix, after which a localiser may be waiting for the robot to move.
    first_fix_wait: float = 5.0
    # Seconds between goals for Nav2, each of which makes it plan again.
    goal_interval: float = 1.0
    # Seconds after which a goal that Nav2 has not taken up, or has aborted, is sent again.
    goal_retry: float = 2.0
    # Metres. A robot that has stayed this close to one place for ``goal_retry`` is standing.
    standing_within: float = 0.05
    # Metres from its goal at which Nav2 stops by default, with a little for the pose's error.
    navigator_tolerance: float = 0.28
    # Metres up to which Nav2's report of success is believed. More suggests different frames.
    max_navigator_tolerance: float = 1.0
    # Seconds of driving without getting nearer, after which a robot counts as blocked.
    blocked_after: float = 20.0
    # Metres that its goal must move, and be away from it, for that count to start again.
    new_trip_distance: float = 0.5
    # Seconds after which a simulated base drops a command, as diff_drive_controller does.
    command_timeout: float = 0.5


CONTROL = ControlThresholds()
