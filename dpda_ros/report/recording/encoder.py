"""Write a drive's scenes as the messages of a bag, each topic at its own rate."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

import numpy as np

from dpda_ros.base.records import to_json
from dpda_ros.floor.grid import Grid
from dpda_ros.motion.thresholds import PLANNING
from dpda_ros.report.recording import cdr
from dpda_ros.report.recording.bag import (
    FORMAT,
    KEEPOUT_TOPIC,
    MAP_TOPIC,
    SITE_TOPIC,
    VIEW_TOPIC,
    BagWriter,
)
from dpda_ros.report.view.drive import SceneViews, site_view
from dpda_ros.robot.state import RobotReport
from dpda_ros.world.markers import MARKER_TOPIC, team_markers
from dpda_ros.world.scene import Scene

_STRING, _GRID = "std_msgs/String", "nav_msgs/OccupancyGrid"
# Seconds between messages, less a little, since scenes do not come on the dot.
_POSE_INTERVAL, _DRAWING_INTERVAL, _STATE_INTERVAL = 0.09, 0.49, 0.79
# Of the map that is drawn for a floor that has none: metres around it, and cells along a side.
_MAP_BORDER, _MAP_CELLS = 2.0, 400


class SceneEncoder:
    """The bag's clock is ``began``, in nanoseconds since 1970, plus the time of the scenes."""

    def __init__(self, bag: BagWriter, title: str, frame: str, began: int) -> None:
        self._bag, self._title, self._frame, self._began = bag, title, frame, began
        self._views = SceneViews()
        self._last: Scene | None = None
        self._seconds, self._posed_at, self._drawn_at = 0.0, -math.inf, -math.inf
        # Each robot's last news, and when that was written.
        self._told: dict[str, tuple[object, float]] = {}

    def add(self, scene: Scene) -> None:
        """Write what is due of a scene."""
        if self._last is None:
            self._write_floor(scene)
        else:
            # A simulator's clock may be reset, and a bag's must not go back.
            self._seconds += max(scene.time - self._last.time, 0.0)
        self._last = scene
        for name, robot in scene.robots.items():
            if robot.report:
                self._write_state(name, robot.report)
        if self._seconds - self._posed_at > _POSE_INTERVAL:
            self._write_poses(scene)
        if self._seconds - self._drawn_at > _DRAWING_INTERVAL:
            self._write_drawing(scene)

    def finish(self) -> None:
        """Write the last scene, whether it is due or not, and the bag's index."""
        if self._last and self._posed_at != self._seconds:
            self._write_poses(self._last)
        self._bag.finish()

    @property
    def _stamp(self) -> int:
        return self._began + round(1e9 * self._seconds)

    def _write(self, topic: str, kind: str, message: bytes, is_latched: bool = False) -> None:
        self._bag.declare(topic, kind, is_latched)
        self._bag.write(topic, self._stamp, message)

    def _write_floor(self, scene: Scene) -> None:
        # The reader finds all of this in the first chunks, up to the first view.
        obstacles = scene.obstacles
        site = vars(site_view(self._title, obstacles, scene.places))
        about = {"format": FORMAT, "has_map": obstacles.building is not None}
        self._write(SITE_TOPIC, _STRING, cdr.string_message(to_json(about | site)), True)
        grids = [*obstacles.grids, *([] if obstacles.building else [_map_of_shapes(scene)])]
        for grid in grids:
            topic = MAP_TOPIC if grid.is_walled_in else KEEPOUT_TOPIC
            self._write(topic, _GRID, cdr.grid_message(grid, self._stamp, self._frame), True)
        self._bag.flush()

    def _write_state(self, name: str, report: RobotReport) -> None:
        news, (told, told_at) = report.topic_news(), self._told.get(name, (None, 0.0))
        if news != told or self._seconds - told_at > _STATE_INTERVAL:
            self._told[name] = news, self._seconds
            text = json.dumps(report.topic_entry()).encode()
            self._write(f"/{name}/dpda/robot", _STRING, cdr.string_message(text), True)

    def _write_poses(self, scene: Scene) -> None:
        self._posed_at = self._seconds
        self._write(VIEW_TOPIC, _STRING, cdr.string_message(to_json(self._views.of(scene))))
        for name, robot in scene.robots.items():
            message = cdr.pose_message(robot.pose, self._stamp, self._frame)
            self._write(f"/{name}/dpda/pose", "geometry_msgs/PoseStamped", message)

    def _write_drawing(self, scene: Scene) -> None:
        self._drawn_at, step = self._seconds, round(1e9 * PLANNING.step)
        message = cdr.markers_message(team_markers(scene), self._frame)
        self._write(MARKER_TOPIC, "visualization_msgs/MarkerArray", message)
        for name, robot in scene.robots.items():
            if robot.report:
                path = cdr.path_message(
                    robot.report.planned_poses(), self._stamp, step, self._frame
                )
                self._write(f"/{name}/dpda/plan", "nav_msgs/Path", path)


def _map_of_shapes(scene: Scene) -> Grid:
    """The circles and polygons as a map, which takes in the robots and the places."""
    pieces = scene.obstacles.pieces
    spots = [robot.pose.point for robot in scene.robots.values()]
    spots += [place.point for place in scene.places.values()]
    points: Sequence[complex] = [
        *(complex(*spot) for spot in spots or [(0.0, 0.0)]),
        *(pieces.starts + (1 + 1j) * pieces.radii),
        *(pieces.starts - (1 + 1j) * pieces.radii),
    ]
    low, high = (complex(end(np.real(points)), end(np.imag(points))) for end in (min, max))
    origin, span = low - (1 + 1j) * _MAP_BORDER, high - low + (2 + 2j) * _MAP_BORDER
    size = max(span.real / _MAP_CELLS, span.imag / _MAP_CELLS, 0.05)
    columns, rows = (np.arange(size / 2, side, size) for side in (span.real, span.imag))
    centres = origin + columns + 1j * rows[:, None]
    walls = np.array([scene.obstacles.contains(row) for row in centres])
    return Grid(walls, size, origin)
