"""A lidar's scan, and what it says of the floor around the robot."""

from __future__ import annotations

import cmath
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.kinematics import Pose

_BINS = 360
_BIN = math.tau / _BINS
_BEARINGS = _BIN * (np.arange(_BINS) + 0.5)
# Radians of failed rays that are bridged. A wider sector is blind.
_WIDEST_GAP = math.radians(10.0)
# The cosine of the steepest ray that still says something of the floor's plane.
_STEEPEST = 0.7


class Scan(NamedTuple):
    """As in sensor_msgs/LaserScan. A ``stamp`` of zero is none."""

    ranges: Points
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    stamp: float = 0.0
    time_increment: float = 0.0
    frame: str = ""

    @property
    def fault(self) -> str:
        """Why the scan cannot be read. Empty if it can."""
        if len(self.ranges) < 2:
            return "has fewer than two rays"
        if not (math.isfinite(self.angle_min) and 0 < abs(self.angle_increment) < math.pi):
            return "has no usable angle_min or angle_increment"
        if not 0 <= self.range_min < self.range_max:
            return "has no usable range_min or range_max"
        return ""

    @property
    def duration(self) -> float:
        """The seconds from the first ray to the last. Zero if the scan's own figure is absurd."""
        seconds = self.time_increment * (len(self.ranges) - 1)
        return seconds if 0 < seconds < 1 else 0.0


class Mount(NamedTuple):
    """A lidar's position and its x and y axes, as seen from above, in the robot's frame."""

    position: complex = 0j
    x_axis: complex = 1 + 0j
    y_axis: complex = 1j

    @classmethod
    def at(cls, pose: Pose) -> Mount:
        """A level lidar that is the right way up."""
        heading = cmath.rect(1.0, pose.yaw)
        return cls(complex(pose.x, pose.y), heading, 1j * heading)


class Sweep:
    """A scan on the floor, in the frame of the robot's poses at its ``first`` and ``last`` ray.

    A ray that fails, or ends on the robot's own ``radius``, sees nothing. With ``gaps_are_free``,
    NaN and zero mean that nothing is in range.
    """

    def __init__(
        self,
        scan: Scan,
        mount: Mount,
        radius: float,
        first: Pose,
        last: Pose,
        gaps_are_free: bool = False,
    ) -> None:
        self.scan, self.mount = scan, mount
        rays, ranges = _rays_on_the_floor(scan, mount, gaps_are_free)
        # The range at which each ray leaves the robot's body.
        behind = (mount.position * rays.conjugate()).real
        rims = np.sqrt(np.maximum(radius**2 - abs(mount.position) ** 2 + behind**2, 0.0)) - behind
        is_too_close = ranges == -math.inf
        ranges[ranges < rims] = math.nan
        # What is too close may be touching the robot, unless it can only be within its radius.
        is_outside = is_too_close & (scan.range_min > rims)
        ranges[is_outside] = rims[is_outside]
        self._covered = np.angle(rays[is_too_close & ~is_outside])
        is_hit = np.isfinite(ranges)
        ends = mount.position + rays[is_hit] * ranges[is_hit]
        start, end = complex(*first.point), complex(*last.point)
        turn = math.remainder(last.yaw - first.yaw, math.tau)
        shares = np.flatnonzero(is_hit) / (len(ranges) - 1)
        headings = np.exp(1j * (first.yaw + turn * shares))
        # Where the rays have ended on something.
        self.hits: Points = start + (end - start) * shares + ends * headings
        self._heading = cmath.rect(1.0, first.yaw + turn / 2)
        self.origin = (start + end) / 2 + mount.position * self._heading
        self._rays, self._ranges = rays, ranges

    @cached_property
    def looks(self) -> NDArray[np.bool_]:
        """For each degree from the robot's heading, whether the lidar sees that way."""
        return ~np.isnan(self._nearest)

    @cached_property
    def middle(self) -> float:
        """The bearing that lies deepest within the field of view."""
        depths = ndimage.distance_transform_cdt(np.tile(self.looks, 3))
        return float(_BEARINGS[depths[_BINS : 2 * _BINS].argmax()])

    def looks_along(self, bearing: float) -> bool:
        """Whether the lidar sees in a direction, given from the robot's heading."""
        return bool(self.looks[_bins(bearing)])

    def ranges_towards(self, points: Points) -> Points:
        """The range on each point's bearing: infinite if nothing is there, and NaN if unseen."""
        return self._nearest[_bins(np.angle((points - self.origin) / self._heading))]

    def sees_past(self, points: Points, metres: float) -> NDArray[np.bool_]:
        """Whether the ray towards each point goes on for so many ``metres`` beyond it."""
        distances, ranges = abs(points - self.origin), self.ranges_towards(points)
        # Some drivers give infinity for what is too close.
        is_sure = np.isfinite(ranges) | (distances > self.scan.range_min)
        return is_sure & (np.minimum(ranges, self.scan.range_max) > distances + metres)

    @cached_property
    def _nearest(self) -> Points:
        """The least range in each degree, and of the rays on either side of its middle."""
        is_read = ~np.isnan(self._ranges)
        if is_read.sum() < 2:
            return np.full(_BINS, math.nan)
        bearings = np.angle(self._rays[is_read]) % math.tau
        order = np.argsort(bearings, kind="stable")
        bearings, ranges = bearings[order], self._ranges[is_read][order]
        after = np.searchsorted(bearings, _BEARINGS)
        nearest = np.minimum(ranges[after - 1], ranges[after % len(ranges)])
        bins, firsts = np.unique(_bins(bearings), return_index=True)
        nearest[bins] = np.minimum(nearest[bins], np.minimum.reduceat(ranges, firsts))
        gaps = np.diff(bearings, prepend=bearings[-1] - math.tau, append=bearings[0] + math.tau)
        nearest[gaps[after] > max(_WIDEST_GAP, 1.5 * abs(self.scan.angle_increment))] = math.nan
        nearest[_bins(self._covered)] = math.nan
        return np.asarray(nearest)


def _bins(bearings: Any) -> Any:
    return np.floor(bearings / _BIN).astype(int) % _BINS


def _rays_on_the_floor(scan: Scan, mount: Mount, gaps_are_free: bool) -> tuple[Points, Points]:
    """Each ray's direction and range, with the meanings that REP 117 gives inf, -inf and NaN."""
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    rays = np.cos(angles) * mount.x_axis + np.sin(angles) * mount.y_axis
    slants, ranges = abs(rays), np.array(scan.ranges, float)
    is_too_close = (ranges == -math.inf) | ((ranges > 0) & (ranges < scan.range_min))
    ranges[~(ranges > 0)] = math.inf if gaps_are_free else math.nan
    ranges[ranges > scan.range_max] = math.inf
    rays = rays / np.maximum(slants, _STEEPEST)
    ranges *= np.maximum(slants, _STEEPEST)
    ranges[is_too_close] = -math.inf
    ranges[slants < _STEEPEST] = math.nan
    return rays, ranges
