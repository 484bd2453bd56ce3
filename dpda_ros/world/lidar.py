"""The built-in simulator's lidars."""

from __future__ import annotations

import cmath
import math
import zlib
from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.unmapped import placed
from dpda_ros.floor.geometry import TINY, Points
from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.obstacles import Obstacles, Pieces
from dpda_ros.floor.scan import Scan
from dpda_ros.motion.settings import LidarSettings, RobotSettings

# Metres: the least range, and how far a lidar moves until the walls near it are picked out again.
RANGE_MIN, _RENEWED_AFTER = 0.05, 1.0


def ray_angles(lidar: LidarSettings) -> tuple[float, float]:
    """The first ray's angle, and the step to the next."""
    is_all_round = lidar.field_of_view > math.tau * (1 - 0.5 / lidar.rays)
    width = math.tau if is_all_round else lidar.field_of_view
    return -width / 2, width / (lidar.rays - (not is_all_round))


def lidar_frame(name: str) -> str:
    """The frame of a simulated robot's scans."""
    return f"{name}/laser"


class SimulatedLidars:
    """They see walls, obstacles, robots and unmapped things, but not a keep-out mask."""

    def __init__(self, plan: DrivePlan) -> None:
        self._plan, known = plan, plan.obstacles
        solid = Obstacles(known.circles, known.polygons, filter(None, [known.building]))
        settings = {name: plan.settings(name) for name in plan.scenario.names}
        self._radii = {name: robot.radius for name, robot in settings.items() if robot.radius}
        self._lidars = {
            name: _Lidar(name, settings[name], solid, plan.scenario.seed)
            for name in plan.starts
            if settings[name].scan_topic
        }

    def step(self, time: float, stamp: float, poses: Mapping[str, Pose]) -> dict[str, list[Scan]]:
        """The scans that arrive at a time, given the poses of all that are on the floor."""
        due = [n for n, lidar in self._lidars.items() if n in poses and lidar.is_due(time)]
        things = placed(self._plan.unmapped, time) if due else []
        for name in due:
            others = [other for other in self._radii if other != name and other in poses]
            centres = np.array([complex(*poses[other].point) for other in others], complex)
            robots = Pieces(centres, 0 * centres, np.array([self._radii[n] for n in others]))
            self._lidars[name].scan(time, stamp, poses[name], robots, things)
        return {name: list(lidar.arrivals(time)) for name, lidar in self._lidars.items()}


class _Lidar:
    def __init__(self, name: str, settings: RobotSettings, solid: Obstacles, seed: int) -> None:
        self._frame, self._settings, self._solid = lidar_frame(name), settings, solid
        self._random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        self._due, self._on_the_way = 0.0, deque[tuple[float, Scan]]()
        self._walls, self._walls_at = solid.pieces, complex(math.inf)

    def is_due(self, time: float) -> bool:
        return time >= self._due - 1e-6

    def scan(
        self,
        time: float,
        stamp: float,
        pose: Pose,
        robots: Pieces,
        things: Iterable[tuple[Obstacles, complex]],
    ) -> None:
        lidar = self._settings.lidar
        self._due = max(self._due + 1 / lidar.rate, time)
        if self._random.random() < lidar.loss:
            return
        x, y, yaw = pose.compose(self._settings.scan_origin or Pose())
        origin, (first, step) = complex(x, y), ray_angles(lidar)
        if abs(origin - self._walls_at) > _RENEWED_AFTER:
            self._walls = self._solid.pieces_near(origin, lidar.range + _RENEWED_AFTER)
            self._walls_at = origin
        parts, is_covered = [self._walls, robots], False
        for shape, offset in things:
            parts.append(shape.pieces._replace(starts=shape.pieces.starts + offset))
            if (
                shape.polygons
                and abs(parts[-1].starts - origin).min() < abs(parts[-1].spans).sum() / 2
            ):
                is_covered |= shape.contains(np.array([origin - offset]))[0]
        pieces = Pieces(*map(np.concatenate, zip(*parts, strict=True)))
        rays = cmath.rect(1.0, yaw + first) * np.exp(1j * step * np.arange(lidar.rays))
        ranges = cast_rays(origin, rays, pieces) + self._random.normal(0.0, lidar.noise, lidar.rays)
        ranges[ranges > lidar.range] = math.inf
        ranges[(ranges < RANGE_MIN) | is_covered] = -math.inf
        scan = Scan(ranges, first, step, RANGE_MIN, lidar.range, stamp, frame=self._frame)
        self._on_the_way.append((time + lidar.latency, scan))

    def arrivals(self, time: float) -> Iterable[Scan]:
        while self._on_the_way and self._on_the_way[0][0] <= time + 1e-6:
            yield self._on_the_way.popleft()[1]


def cast_rays(origin: complex, rays: Points, pieces: Pieces) -> Points:
    """The distance along each unit vector to the first segment or circle. It may be infinite.

    It is negative from inside a circle. The rays must go anticlockwise, since each piece is tried
    only against the run of those that point at it.
    """
    starts = (pieces.starts - origin) / rays[0]
    spans, radii, rays = pieces.spans / rays[0], pieces.radii, rays / rays[0]
    turns = np.angle((starts + spans) * starts.conjugate())
    sines = radii / (abs(starts) + TINY)
    halves = np.where(sines < 1, np.arcsin(np.minimum(sines, 1.0)), math.pi)
    lowest = (np.angle(starts) + np.minimum(turns, 0.0) - halves - 1e-9) % math.tau
    bearings = np.append(0.0, np.angle(rays[1:]) % math.tau)
    twice_round = np.append(bearings, bearings + math.tau)
    firsts = np.searchsorted(twice_round, lowest)
    counts = np.searchsorted(twice_round, lowest + abs(turns) + 2 * halves + 2e-9) - firsts
    piece = np.repeat(np.arange(len(counts)), counts)
    ray = (np.arange(len(piece)) - (counts.cumsum() - counts - firsts)[piece]) % len(rays)
    # Each pair, turned so that its ray runs along the x axis.
    start, span, radius = starts[piece] / rays[ray], spans[piece] / rays[ray], radii[piece]
    share = np.clip(-start.imag / np.where(span.imag == 0, math.inf, span.imag), 0.0, 1.0)
    depth = np.sqrt(np.maximum(radius**2 - start.imag**2, 0.0))
    ranges = np.full(len(rays), math.inf)
    np.minimum.at(ranges, ray, start.real + share * span.real - depth)
    return ranges
