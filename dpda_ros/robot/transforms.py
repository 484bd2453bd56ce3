"""A tf tree: the last few seconds of each frame's pose in its parent, composed by stamp."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.scan import Mount

# Seconds of transforms that are kept, as in tf2, and the most of one frame and of all.
_MEMORY, _MOST_SAMPLES, _MOST_FRAMES = 10.0, 5000, 5000
# Seconds by which a stamp must fall to count as a step of the clock, and not as a late message.
_CLOCK_STEP = 1.0


class Transform(NamedTuple):
    """The pose of ``child`` in ``parent``, as in geometry_msgs/TransformStamped."""

    parent: str
    child: str
    stamp: float
    translation: tuple[float, float, float]
    # x, y, z and w.
    rotation: tuple[float, float, float, float]

    @classmethod
    def level(cls, parent: str, child: str, stamp: float, pose: Pose) -> Transform:
        """A transform within the plane of the floor."""
        rotation = 0.0, 0.0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
        return cls(parent, child, stamp, (pose.x, pose.y, 0.0), rotation)


@dataclass
class Edge:
    """All that is known of one frame's pose in its parent."""

    parent: str
    child: str
    is_static: bool
    # When its newest transform came, and whether that could not be used.
    heard_at: float = -math.inf
    is_broken: bool = False
    samples: list[Transform] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.parent!r:.70} to {self.child!r:.70}"

    def at(self, stamp: float) -> Points:
        """The 4 by 4 matrix at a stamp. Beyond the samples, it is that of the nearest."""
        samples = self.samples
        index = bisect.bisect(samples, stamp, key=lambda each: each.stamp)
        before, after = samples[max(index - 1, 0)], samples[min(index, len(samples) - 1)]
        share = 0.0 if before is after else (stamp - before.stamp) / (after.stamp - before.stamp)
        first, second = (np.array([*t.translation, *t.rotation]) for t in (before, after))
        # A quaternion and its negative are one rotation.
        second[3:] *= math.copysign(1.0, first[3:] @ second[3:])
        return _matrix(*(first + share * (second - first)).tolist())


# The edges between two frames, each with whether it is followed from its parent to its child.
Chain = list[tuple[Edge, bool]]


class TransformTree:
    """Frames are named without a leading slash, as in tf2."""

    def __init__(self) -> None:
        self._edges: dict[str, Edge] = {}

    def __contains__(self, frame: str) -> bool:
        return frame in self._edges or any(each.parent == frame for each in self._edges.values())

    def add(self, transform: Transform, is_static: bool, now: float) -> None:
        """Take any transform. One that makes no sense breaks its edge until the next."""
        parent, child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        edge = self._edges.get(child)
        if edge is None and len(self._edges) >= _MOST_FRAMES:
            return
        if edge is None or (edge.parent, edge.is_static) != (parent, is_static):
            edge = self._edges[child] = Edge(parent, child, is_static)
        is_unit = abs(math.hypot(*transform.rotation) - 1.0) < 0.01
        edge.is_broken = not (is_unit and math.hypot(*transform.translation) < 1e12)
        if edge.is_broken:
            return
        samples, stamp = edge.samples, transform.stamp
        if is_static or not stamp or (samples and stamp < samples[-1].stamp - _CLOCK_STEP):
            samples.clear()
        if not samples or stamp > samples[-1].stamp:
            samples.append(transform)
            edge.heard_at = now
        while stamp - samples[0].stamp > _MEMORY or len(samples) > _MOST_SAMPLES:
            del samples[0]

    def chain(self, start: str, end: str) -> Chain | None:
        """The way from one frame to another. None if there is none."""
        up, down = self._ancestry(start), self._ancestry(end)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None
        return [
            *((self._edges[frame], False) for frame in up[: up.index(common)]),
            *((self._edges[frame], True) for frame in reversed(down[: down.index(common)])),
        ]

    def root_of(self, frame: str) -> str:
        """The frame at the top of the tree that ``frame`` is in."""
        return self._ancestry(frame)[-1]

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        # Wrong transforms may form a loop.
        while (edge := self._edges.get(frames[-1])) and edge.parent not in frames:
            frames.append(edge.parent)
        return frames


def compose(chain: Chain, stamp: float) -> Points:
    """The matrix of a chain's last frame in its first, at a stamp."""
    matrix = np.eye(4)
    for edge, is_downwards in chain:
        matrix = matrix @ (edge.at(stamp) if is_downwards else np.linalg.inv(edge.at(stamp)))
    return matrix


def pose_of(matrix: Points) -> Pose:
    """A frame's position and heading, as seen from above."""
    return Pose(float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]))


def mount_of(matrix: Points) -> Mount:
    """A lidar's frame as seen from above."""
    return Mount(*(complex(*matrix[:2, column]) for column in (3, 0, 1)))


def _matrix(*numbers: float) -> Points:
    """From a translation and a quaternion of any length."""
    (tx, ty, tz, x, y, z, w), s = numbers, 2 / math.hypot(*numbers[3:]) ** 2
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), tx],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), ty],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), tz],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )
