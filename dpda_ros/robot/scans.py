"""A robot's newest scan, joined to the odometry of its time."""

from __future__ import annotations

import math

from dpda_ros.floor.scan import Scan, Sweep
from dpda_ros.motion.sensing.view import View
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.robot.clock import Stopwatch
from dpda_ros.robot.localization import PoseEstimator
from dpda_ros.robot.odometry import OdometryHistory


class ScanInput:
    """Pass scans to ``take`` as they come. Only the newest at each command is worked on."""

    def __init__(self, settings: RobotSettings, estimator: PoseEstimator) -> None:
        self._settings, self._estimator, self._clock = settings, estimator, Stopwatch()
        self._scan: Scan | None = None
        # When its first ray was taken, and by how many seconds it had come late.
        self._taken_at, self._lateness = -math.inf, 0.0
        # What has been made of it, and in the frame of which poses.
        self._sweep: Sweep | None = None
        self._track: OdometryHistory | None = None

    def take(self, scan: Scan, now: float, age: float = 0.0) -> None:
        """``age`` is that of its stamp by the driver's clock. The odometry's is preferred."""
        before, newest = self._scan, self._estimator.track.newest
        # A driver that hangs may send its last scan again, and a late one may be overtaken.
        if before and scan.stamp and 0 <= before.stamp - scan.stamp < self._settings.scan_timeout:
            return
        if newest and newest.stamp:
            age = newest.stamp + self._estimator.age(now) - scan.stamp
        self._lateness = max(age if scan.stamp else 0.0, scan.duration)
        self._scan, self._sweep = scan, None
        self._taken_at = self._clock.read(now) - self._lateness

    def view(self, now: float) -> View | str:
        """What the lidar shows, or why the robot must stand. The robot must have a pose."""
        settings, estimator, scan = self._settings, self._estimator, self._scan
        topic, age = settings.scan_topic, self._clock.read(now) - self._taken_at
        if scan is None:
            return f"nothing has come on {topic}"
        if scan.fault:
            return f"the scan on {topic} {scan.fault}"
        if self._lateness - scan.duration > settings.scan_timeout:
            return f"the scan on {topic} is stale when it comes, or its clock is behind"
        if age - scan.duration > settings.scan_timeout:
            return f"the scan on {topic} is stale"
        track = estimator.track
        if self._sweep is None or track is not self._track:
            if isinstance(sweep := self._swept(scan, track, age - estimator.age(now)), str):
                return sweep
            self._sweep, self._track = sweep, track
        assert estimator.pose and track.newest
        return View(self._sweep, estimator.pose.compose(track.newest.pose.inverse()), age)

    def _swept(self, scan: Scan, track: OdometryHistory, older_by: float) -> Sweep | str:
        """``older_by`` is the seconds from the first ray to the newest pose."""
        settings = self._settings
        if isinstance(mount := self._estimator.mount_for(scan), str):
            return mount
        first, last = track.before_newest(older_by), track.before_newest(older_by - scan.duration)
        return Sweep(scan, mount, settings.radius or 0.0, first, last, settings.scan_gaps_are_free)
