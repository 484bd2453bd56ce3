"""The last few seconds of a robot's odometry, to which a localiser's late poses are joined."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from dpda_ros.floor.kinematics import Pose

# Seconds of odometry that are kept.
_MEMORY = 5.0
# Seconds by which a stamp may miss the kept odometry, and still count as its nearest end.
STAMP_SLACK = 0.2
# Seconds of a drop-out across which a moving robot's pose is still interpolated.
_LONGEST_GAP = 0.5
# Metres, and radians, within which two poses are those of a robot that stands.
_STANDING = 0.02


class Sample(NamedTuple):
    """A pose as it arrived. A ``stamp`` is of its sender's clock, or zero if it has none."""

    pose: Pose
    stamp: float
    heard_at: float


def turn_between(first: Pose, second: Pose) -> float:
    """The shorter turn from one heading to the other, in radians."""
    return math.remainder(second.yaw - first.yaw, math.tau)


def is_same_place(first: Pose, second: Pose) -> bool:
    """Whether two poses differ by no more than a standing robot's odometry does."""
    return max(math.dist(first.point, second.point), abs(turn_between(first, second))) < _STANDING


class OdometryHistory:
    """Recent odometry in the order of its arrival. Stamps may step, so they are not sorted."""

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque()
        self.first: Sample | None = None
        self.has_moved = False

    @property
    def newest(self) -> Sample | None:
        """The last sample, if there has been one."""
        return self._samples[-1] if self._samples else None

    def add(self, sample: Sample) -> None:
        """Keep a sample, and forget those that are too old."""
        self.first = self.first or sample
        self.has_moved |= not is_same_place(self.first.pose, sample.pose)
        self._samples.append(sample)
        # The count is bounded too, since a paused simulation's clock stands still.
        while sample.heard_at - self._samples[0].heard_at > _MEMORY or len(self._samples) > 10_000:
            self._samples.popleft()

    def at(self, stamp: float) -> Pose | None:
        """What the odometry read at ``stamp``. None if that is not known."""
        if not (stamp and self._samples and self._samples[-1].stamp):
            return None
        oldest, newest = self._samples[0], self._samples[-1]
        if 0 <= stamp - newest.stamp <= STAMP_SLACK:
            return newest.pose
        for after, before in pairwise(reversed(self._samples)):
            if before.stamp and before.stamp <= stamp <= after.stamp:
                return _between(before, after, stamp)
        return oldest.pose if 0 <= oldest.stamp - stamp <= STAMP_SLACK else None

    def before_newest(self, seconds: float) -> Pose:
        """The pose so long before the newest: by stamp, or else by arrival. There must be one."""
        newest = self._samples[-1]
        if seconds <= 0:
            return newest.pose
        if newest.stamp and (pose := self.at(newest.stamp - seconds)):
            return pose
        time = newest.heard_at - seconds
        for after, before in pairwise(reversed(self._samples)):
            if before.heard_at <= time < after.heard_at:
                share = (time - before.heard_at) / (after.heard_at - before.heard_at)
                return _interpolated(before.pose, after.pose, share)
        return self._samples[0].pose

    def drop_out_at(self, stamp: float) -> tuple[Pose, Pose] | None:
        """The poses before and after a drop-out, if ``stamp`` lies within one."""
        for after, before in pairwise(reversed(self._samples)):
            if 0 < before.stamp < stamp < after.stamp:
                was_silent = after.heard_at - before.heard_at > STAMP_SLACK
                return (before.pose, after.pose) if was_silent else None
        return None


def _between(before: Sample, after: Sample, stamp: float) -> Pose | None:
    start, end, gap = before.pose, after.pose, after.stamp - before.stamp
    if gap > _LONGEST_GAP and not is_same_place(start, end):
        return {before.stamp: start, after.stamp: end}.get(stamp)
    return _interpolated(start, end, (stamp - before.stamp) / gap)


def _interpolated(start: Pose, end: Pose, share: float) -> Pose:
    return Pose(
        start.x + share * (end.x - start.x),
        start.y + share * (end.y - start.y),
        start.yaw + share * turn_between(start, end),
    )


class StampCheck:
    """Tells a localiser that is late from one whose clock is behind the odometry's.

    Their stamps look the same. But a late fix moves as the odometry of its stamp did, and the
    other as the odometry of its arrival. Stamps are believed until they fit much worse.
    """

    # Metres of travel between comparisons, so that motion outweighs noise.
    _BASELINE = 0.1
    # The share of the misfit that is carried on to the next comparison.
    _CARRIED = 0.8
    # How many times worse the present way of joining must fit, before the other is taken.
    _MUCH_WORSE = 3.0

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._last: tuple[Pose, Pose, Pose] | None = None
        self._by_stamp = self._by_arrival = 0.0
        self._believes_stamps = True

    def choose(self, fix: Pose, at_stamp: Pose, at_arrival: Pose) -> Pose:
        """Which of two readings of the odometry belongs to ``fix``."""
        if self._last is None:
            self._last = fix, at_stamp, at_arrival
        last_fix, last_at_stamp, last_at_arrival = self._last
        if math.dist(at_arrival.point, last_at_arrival.point) >= self._BASELINE:
            self._last = fix, at_stamp, at_arrival
            # Distances do not depend on a heading, which may be wrong.
            travel = math.dist(fix.point, last_fix.point)
            self._compare(
                abs(travel - math.dist(at_stamp.point, last_at_stamp.point)),
                abs(travel - math.dist(at_arrival.point, last_at_arrival.point)),
            )
        return at_stamp if self._believes_stamps else at_arrival

    def _compare(self, by_stamp: float, by_arrival: float) -> None:
        self._by_stamp = self._CARRIED * self._by_stamp + by_stamp
        self._by_arrival = self._CARRIED * self._by_arrival + by_arrival
        if self._by_stamp > self._MUCH_WORSE * self._by_arrival + self._tolerance:
            self._believes_stamps = False
        elif self._by_arrival > self._MUCH_WORSE * self._by_stamp + self._tolerance:
            self._believes_stamps = True
