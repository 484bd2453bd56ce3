"""When to put a robot's position into its problem."""

from __future__ import annotations

import math
from typing import NamedTuple

from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL


class PositionOutcome(NamedTuple):
    """What has become of a position that a robot reported at the time ``at``."""

    pose: Pose
    at: float
    # Why the problem refuses it. The robot then stops.
    refusal: str = ""
    # Whether it has set a parameter, which starts no new solve.
    is_parameter: bool = False


class PositionReporter:
    """Has one position under way at a time.

    Unless the position is a parameter there is one a solve, since more would restart the solver.
    """

    def __init__(self, settings: RobotSettings) -> None:
        self._tolerance, self._has_heading = settings.goal_tolerance, bool(settings.heading)
        self.last: PositionOutcome | None = None
        self._is_under_way = self._awaits_solve = False
        # A solve may end before the driver says that the problem has taken the position.
        self._has_solved_since_asked = False

    def next(self, pose: Pose, is_driving: bool, now: float) -> Pose | None:
        """``pose``, if it is due. Answer it with ``take_outcome``."""
        if self._is_under_way:
            return None
        if last := self.last:
            share = CONTROL.report_step_driving if is_driving else CONTROL.report_step_standing
            wait = CONTROL.longest_answer_life if self._awaits_solve else 0.98 * CONTROL.period
            has_moved = math.dist(pose.point, last.pose.point) > share * self._tolerance
            turn = abs(math.remainder(pose.yaw - last.pose.yaw, math.tau))
            has_turned = self._has_heading and turn > share * CONTROL.heading_tolerance
            if not (has_moved or has_turned) or abs(now - last.at) <= wait:
                return None
        self._is_under_way, self._has_solved_since_asked = True, False
        return pose

    def take_outcome(self, outcome: PositionOutcome | None) -> None:
        """Take what has become of the position. None says that the problem does not need it."""
        self._is_under_way = False
        if outcome:
            self.last = outcome
            starts_solve = not (outcome.refusal or outcome.is_parameter)
            self._awaits_solve = starts_solve and not self._has_solved_since_asked

    def note_solve_ended(self) -> None:
        """Note a new answer, or a final status."""
        self._awaits_solve, self._has_solved_since_asked = False, True
