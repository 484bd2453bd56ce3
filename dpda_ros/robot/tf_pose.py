"""A robot's pose from tf: its odometry, and on top of that its localiser's correction."""

from __future__ import annotations

import math
from collections.abc import Iterable

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.scan import Mount, Scan
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.robot.localization import PoseEstimator
from dpda_ros.robot.odometry import Sample
from dpda_ros.robot.transforms import (
    Chain,
    Transform,
    TransformTree,
    compose,
    mount_of,
    pose_of,
)

# Seconds for which a localiser's correction is used beyond its stamp; and beyond its arrival, which
# leaves room for AMCL's, which is dated a second ahead.
_CORRECTION_LASTS, _CORRECTION_SILENCE = 1.2, 2.2


class TfEstimator(PoseEstimator):
    """The pose is composed at the newest stamp that all of the odometry's transforms have reached.

    The odometry is the part of the chain below a frame with "odom" in its name, as in REP 105, or
    else the whole chain. Frames may have the robot's ``name`` as a prefix.
    """

    def __init__(self, settings: RobotSettings, name: str) -> None:
        super().__init__(settings)
        self._tree, self._name = TransformTree(), name
        self._has_news = False
        self._chain: Chain | None = None

    def take_transforms(self, transforms: Iterable[Transform], is_static: bool, now: float) -> None:
        """Take a message of tf or of tf_static."""
        for transform in transforms:
            self._tree.add(transform, is_static, self._clock.read(now))
        self._has_news = True

    def refresh(self) -> None:
        """Compose the pose anew. tf is too busy for that to be done at each message."""
        if not self._has_news:
            return
        self._has_news = False
        self._chain = chain = self._tree.chain(self._team_frame, self._base_frame)
        if not chain or any(edge.is_broken for edge, _ in chain):
            return
        correction, odometry = _split(chain)
        if moving := [edge for edge, _ in odometry if not edge.is_static]:
            slowest = min(moving, key=lambda edge: (edge.samples[-1].stamp, edge.heard_at))
            stamp, newest = slowest.samples[-1].stamp, self._odometry.newest
            sample = Sample(pose_of(compose(odometry, stamp)), stamp, slowest.heard_at)
            if not newest or sample[1:] != newest[1:]:
                self._odometry.add(sample)
            self._move_to(pose_of(compose(correction, stamp)).compose(sample.pose), sample.heard_at)

    def mount_for(self, scan: Scan) -> Mount | str:
        """The lidar's mount at a scan's stamp, or why that is not known."""
        frame, base = scan.frame.lstrip("/"), self._base_frame
        chain = self._tree.chain(base, self._resolved(frame))
        if chain is None and frame and not self._settings.scan_origin:
            return (
                f"tf has no transform from {base!r} to the scan's frame {frame!r:.70}; publish "
                "one, or give scan_origin"
            )
        if chain is None:
            return Mount.at(self._settings.scan_origin or Pose())
        for edge, _ in chain:
            is_old = edge.samples and 0 < edge.samples[-1].stamp < scan.stamp - _CORRECTION_LASTS
            if edge.is_broken or (is_old and not edge.is_static):
                return f"tf's transform from {edge} is {'broken' if edge.is_broken else 'stale'}"
        return mount_of(compose(chain, scan.stamp or math.inf))

    def stop_reason(self, now: float) -> str:
        """Why the pose cannot be driven on, with the frames to blame. Empty if it can."""
        time, newest, chain = self._clock.read(now), self._odometry.newest, self._chain
        if chain is None:
            return self._why_no_chain()
        for edge, _ in chain:
            if edge.is_broken:
                return f"tf's transform from {edge} is broken: not finite, or no unit quaternion"
        correction, odometry = ([e for e, _ in part if not e.is_static] for part in _split(chain))
        if not (odometry and newest):
            return (
                f"tf has only static transforms from {self._team_frame!r} to {self._base_frame!r}"
            )
        for edge in sorted(odometry, key=lambda each: each.heard_at):
            if time - edge.heard_at > self._settings.odom_timeout:
                return f"tf's transform from {edge} is stale"
        for edge in correction:
            is_behind = 0 < edge.samples[-1].stamp < newest.stamp - _CORRECTION_LASTS
            if is_behind or time - edge.heard_at > _CORRECTION_SILENCE:
                return f"tf's transform from {edge} is stale"
        return ""

    @property
    def _team_frame(self) -> str:
        return self._settings.frame.lstrip("/")

    @property
    def _base_frame(self) -> str:
        return self._resolved(self._settings.base_frame.lstrip("/"))

    def _resolved(self, frame: str) -> str:
        prefixed = f"{self._name}/{frame}"
        return prefixed if prefixed in self._tree else frame

    def _why_no_chain(self) -> str:
        base = self._base_frame
        text = f"tf has no transform from {self._team_frame!r} to {base!r}"
        if base in self._tree:
            return f"{text}: the chain above that ends at {self._tree.root_of(base)!r:.70}"
        return f"{text}: nothing on {self._settings.tf_topic} names that frame"


def _split(chain: Chain) -> tuple[Chain, Chain]:
    """The localiser's part of a chain, and the odometry's."""
    for index, (edge, is_downwards) in enumerate(chain):
        is_odometry_frame = is_downwards and "odom" in edge.parent.rpartition("/")[2]
        if is_odometry_frame and not all(each.is_static for each, _ in chain[index:]):
            return chain[:index], chain[index:]
    return [], chain
