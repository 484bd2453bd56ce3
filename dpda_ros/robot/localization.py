"""Where a robot is in the team's frame, from its odometry, a localiser, or both."""

from __future__ import annotations

import math

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.scan import Mount, Scan
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, SAFETY
from dpda_ros.robot.clock import Stopwatch
from dpda_ros.robot.odometry import (
    STAMP_SLACK,
    OdometryHistory,
    Sample,
    StampCheck,
    is_same_place,
    turn_between,
)

# Seconds. A fix that is later than this is old, unless the one before it was as late.
_LATEST_FIX = 1.0
# Seconds before the robot's start from which a kept fix is taken, where no newer is to be had.
_RECENT_FIX = 10.0


class PoseEstimator:
    """Keeps a robot's pose in the team's frame. A fix is a localiser's pose.

    A pose ages from its arrival at ``now``. Its ``stamp`` may be from another clock, or zero, and
    serves to join a fix to the odometry of the same moment. Jumps are passed on as they are, since
    the avoidance must see them.
    """

    def __init__(self, settings: RobotSettings) -> None:
        self._settings, self._clock = settings, Stopwatch()
        self._odometry, self._fixes = OdometryHistory(), OdometryHistory()
        # The recent poses that ``pose`` moves with: the odometry's, or without those the fixes.
        self.track = self._odometry
        self._stamp_check = StampCheck(2 * settings.margin)
        # Of the odometry's frame. With a localiser, each fix moves it.
        self._origin = None if settings.pose_topic else settings.origin or Pose()
        # What it was before any fix that still waits for the odometry of its time.
        self._settled_origin = self._origin
        # The last fix that came, how late it seemed, and whether later odometry may place it.
        self._fix: Sample | None = None
        self._fix_age, self._is_fix_pending = 0.0, False
        # Where the last fix in use put the robot, and since when a first one has been awaited.
        self._fixed_at: Pose | None = None
        self._awaited_since = math.inf
        # When ``pose`` arrived, and how late it was by then beyond the usual latency.
        self._heard_at, self._lateness = -math.inf, 0.0
        # The latest known, which may be stale.
        self.pose: Pose | None = None
        # Why the localiser's last pose is not used. Empty if it is.
        self.refusal = ""

    @property
    def has_only_an_old_fix(self) -> bool:
        """Whether the robot waits for the localiser to say anew where it is."""
        return self.pose is None and self._fix is not None

    def take_odometry(self, pose: Pose, stamp: float, now: float) -> None:
        """Take a pose in the odometry's frame."""
        sample = Sample(pose, stamp, self._clock.read(now))
        if not _is_news(sample, self._odometry.newest):
            return
        if not self._fresh_odometry(sample.heard_at):
            # So that a step of the clock cannot cut the wait for a first fix short.
            self._awaited_since = math.inf
        before = self._odometry.newest or sample
        self._odometry.add(sample)
        if self._fix and self._is_fix_pending:
            self._join_pending(self._fix, before, sample)
        if self._origin:
            self._move_to(self._origin.compose(pose), sample.heard_at)

    def take_fix(
        self,
        pose: Pose,
        stamp: float,
        now: float,
        frame: str = "",
        age: float | None = None,
        may_be_latched: bool = True,
    ) -> None:
        """Take a localiser's pose, unless it is in another ``frame`` than the team's, or is old.

        ``age`` is how old its stamp is by the driver's clock, which by default is ``now``. A first
        fix that cannot have been latched is new, whatever its stamp says.
        """
        settings, fix = self._settings, Sample(pose, stamp, self._clock.read(now))
        if frame and frame.lstrip("/") != settings.frame.lstrip("/"):
            self.refusal = (
                f"the pose on {settings.pose_topic} is in the frame {frame!r:.70}, and is not "
                f"used; the team's frame is {settings.frame!r}"
            )
            return
        before = self._fix
        if not _is_news(fix, before):
            return
        if not self._is_fix_pending:
            self._settled_origin = self._origin
        self._fix, self._is_fix_pending = fix, False
        self._fix_age = 0.0 if not stamp else now - stamp if age is None else age
        newest = self._fresh_odometry(fix.heard_at)
        if newest and (then := self._odometry.at(stamp)):
            self._join(pose, self._stamp_check.choose(pose, then, newest.pose))
            self._is_fix_pending = 0 < stamp - newest.stamp <= STAMP_SLACK
        elif newest and self._origin and (drop_out := self._odometry.drop_out_at(stamp)):
            self._join_within(pose, *drop_out)
        elif (may_be_latched or self.pose) and not self._is_live(fix, before, newest):
            self._is_fix_pending = self.pose is None
            self.refusal = (
                f"the pose on {settings.pose_topic} is old, and no odometry shows where the robot "
                "has gone since; it needs a new one"
            )
            return
        elif newest:
            self._join(pose, newest.pose)
            # The stamp may be ahead only because the odometry has just dropped out.
            silence = fix.heard_at - newest.heard_at
            self._is_fix_pending = 0 < stamp - newest.stamp <= silence + STAMP_SLACK
        else:
            self._fixed_at, self.refusal, self._is_fix_pending = pose, "", True
            lateness = max(self._fix_age - SAFETY.latency, 0.0) if self._is_young() else 0.0
            self._move_to(pose, fix.heard_at, lateness)
            self._fixes.add(fix)
            self.track = self._fixes
            return
        assert self._origin
        self._move_to(self._origin.compose(newest.pose), newest.heard_at)

    def start_without_fix(self, now: float) -> str:
        """Call this while a localiser is up that will say nothing new until the robot moves.

        After a wait, a recent fix is taken if the robot has been seen only to stand. With no fix
        at all, the odometry stands in for the first. Returns a warning then, once.
        """
        time, fix = self._clock.read(now), self._fix
        if self.pose or not (odometry := self._fresh_odometry(time)):
            return ""
        self._awaited_since = min(self._awaited_since, time)
        if time - self._awaited_since < CONTROL.first_fix_wait:
            return ""
        topic = self._settings.pose_topic
        if fix and self._is_recent(fix) and not self._odometry.has_moved:
            self._join(fix.pose, odometry.pose)
            warning = f"nothing new has come on {topic}; starting from its last pose"
        elif not self.refusal:
            self._join((self._settings.origin or Pose()).compose(odometry.pose), odometry.pose)
            warning = f"nothing has come on {topic}; starting from the odometry"
        else:
            return ""
        self.pose, self._heard_at, self._is_fix_pending = self._fixed_at, odometry.heard_at, False
        return warning

    def refresh(self) -> None:
        """Call this before each command. Here ``pose`` is always up to date."""

    def mount_for(self, scan: Scan) -> Mount | str:
        """The lidar's mount at a scan's stamp, or why that is not known."""
        return Mount.at(self._settings.scan_origin or Pose())

    def age(self, now: float) -> float:
        """The seconds since ``pose`` arrived, and those by which it is known to have been late."""
        return self._clock.read(now) - self._heard_at + self._lateness

    def stop_reason(self, now: float) -> str:
        """Why the pose cannot be driven on. Empty if it can."""
        settings, time = self._settings, self._clock.read(now)
        if self.pose is None:
            topic = settings.pose_topic or settings.odom_topic
            return self.refusal or f"nothing has come on {topic}"
        stale = "the localiser's pose is stale" if settings.pose_topic else "the odometry is stale"
        if time - self._heard_at > settings.odom_timeout:
            return stale
        # In a straight line, as AMCL and slam_toolbox measure it. Jitter and turns add nothing.
        fixed_at = self._fixed_at or self.pose
        if math.dist(self.pose.point, fixed_at.point) > settings.max_dead_reckoning:
            limit = f"max_dead_reckoning, {settings.max_dead_reckoning:g} m"
            return f"{stale}: the robot has driven {limit}, without a fix"
        return ""

    def _fresh_odometry(self, time: float) -> Sample | None:
        newest = self._odometry.newest
        return newest if newest and time - newest.heard_at <= self._settings.odom_timeout else None

    def _is_live(self, fix: Sample, before: Sample | None, odometry: Sample | None) -> bool:
        """Whether a fix that no odometry matches shows the robot as it is now."""
        if not fix.stamp or self._has_never_moved():
            return True
        if odometry and odometry.stamp:
            # Once the robot drives, only a clock that is ahead explains such a stamp.
            is_new = fix.stamp > odometry.stamp or (self.pose is None and self._is_young())
        else:
            is_new = self._is_young()
        if is_new or before is None:
            return is_new
        # Two fixes that seem equally late show a clock that differs.
        return abs(fix.stamp - before.stamp - (fix.heard_at - before.heard_at)) <= _LATEST_FIX

    def _is_young(self) -> bool:
        return abs(self._fix_age) <= _LATEST_FIX

    def _is_recent(self, fix: Sample) -> bool:
        first = self._odometry.first
        return (first.stamp - fix.stamp if first and first.stamp else self._fix_age) <= _RECENT_FIX

    def _has_never_moved(self) -> bool:
        """Odometry that still reads zero bridges a fix of any age."""
        first = self._odometry.first
        return bool(first and is_same_place(first.pose, Pose()) and not self._odometry.has_moved)

    def _join_pending(self, fix: Sample, before: Sample, odometry: Sample) -> None:
        """Place a fix that came before the odometry of its time."""
        then = self._odometry.at(fix.stamp)
        self._is_fix_pending = bool(then) and fix.stamp > odometry.stamp
        if not then and self._origin and (drop_out := self._odometry.drop_out_at(fix.stamp)):
            self._join_within(fix.pose, *drop_out)
            return
        if self.refusal and not then and not self._is_live(fix, None, odometry):
            return
        was_silent = odometry.heard_at - before.heard_at > STAMP_SLACK
        if not then and self._origin and was_silent:
            # The stamps have stepped, or there are none, but the fix came within a drop-out.
            self._join_within(fix.pose, before.pose, odometry.pose)
        elif then or not self._origin or odometry.heard_at - fix.heard_at <= STAMP_SLACK:
            self._join(fix.pose, then or odometry.pose)

    def _join_within(self, fix: Pose, start: Pose, end: Pose) -> None:
        """Take a fix from within a drop-out. The old origin is better, if it explains the fix."""
        settings = self._settings
        if origin := self._settled_origin:
            seen = origin.inverse().compose(fix)
            farthest = math.dist(start.point, end.point) + settings.largest_jump
            widest = abs(turn_between(start, end)) + 2 * settings.heading_margin
            if (
                math.dist(seen.point, end.point) <= farthest
                and abs(turn_between(seen, end)) <= widest
            ):
                self._origin, self._fixed_at, self.refusal = origin, fix, ""
                return
        self._join(fix, end)

    def _join(self, fix: Pose, odometry: Pose) -> None:
        self._origin, self._fixed_at, self.refusal = fix.compose(odometry.inverse()), fix, ""

    def _move_to(self, pose: Pose, heard_at: float, lateness: float = 0.0) -> None:
        self.pose, self._heard_at, self._lateness = pose, heard_at, lateness
        self.track = self._odometry


def _is_news(sample: Sample, last: Sample | None) -> bool:
    """A driver that hangs may send its last message again, which is no news."""
    is_repeated = last is not None and sample.stamp and sample.stamp == last.stamp
    return all(map(math.isfinite, sample.pose)) and not is_repeated
