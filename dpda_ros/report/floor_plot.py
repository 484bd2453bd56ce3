"""Draw a floor: its walls and obstacles, its places, and the roadmap that robots plan on."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.floor.geometry import Points, as_pairs
from dpda_ros.floor.kinematics import Place
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.roadmap import roadmap_for
from dpda_ros.report.figures import drawing, label
from dpda_ros.world.scene import colour

_WALL, _KEEPOUT, _PLACE = "0.55", "#f2c48d", "#1b7a45"
_MOST_LABELS = 60
# Cells along a side beyond which a map is drawn coarser, keeping every wall.
_MOST_CELLS = 1500


def draw_floor(axes: Any, obstacles: Obstacles, places: Mapping[str, Place]) -> None:
    """Add the walls, the obstacles and the named places to some axes."""
    for grid in reversed(obstacles.grids):
        walls = grid.walls
        for axis, length in enumerate(walls.shape):
            walls = np.logical_or.reduceat(walls, range(0, length, 1 + length // _MOST_CELLS), axis)
        low, high = grid.origin, grid.far_corner
        shades = ListedColormap([(1, 1, 1, 0), _WALL if grid.is_walled_in else _KEEPOUT])
        extent = low.real, high.real, low.imag, high.imag
        axes.imshow(walls, shades, vmin=0, vmax=1, origin="lower", extent=extent)
    draw_shapes(axes, obstacles, _WALL)
    axes.plot(
        [p.x for p in places.values()], [p.y for p in places.values()], "s", color=_PLACE, ms=3
    )
    for name, place in places.items() if len(places) <= _MOST_LABELS else ():
        where = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
        axes.annotate(label(name), place.point, **where, color=_PLACE, size=7)


def draw_shapes(axes: Any, obstacles: Obstacles, tint: str) -> list[Any]:
    """Add the circles and the polygons to some axes, and return what was drawn."""
    circles = [Circle((x, y), radius, color=tint, lw=0) for x, y, radius in obstacles.circles]
    polygons = [Polygon(polygon, color=tint, lw=0) for polygon in obstacles.polygons]
    return [axes.add_patch(patch) for patch in (*circles, *polygons)]


def free_corners(obstacles: Obstacles) -> Points:
    """Two opposite corners, as rows, of the part of a map that is free. Empty with no map."""
    if not (building := obstacles.building):
        return np.zeros((0, 2))
    ends = [np.flatnonzero(~building.walls.all(axis=axis))[[0, -1]] for axis in (0, 1)]
    return as_pairs(np.array(building.origin)) + building.resolution * (
        np.transpose(ends) + [[-1], [2]]
    )


def floor_picture(plan: DrivePlan, kind: str) -> bytes:
    """The floor with its roadmap, starts and destinations, as a file of this ``kind``."""
    robots = {name: plan.settings(name) for name in plan.starts}
    obstacles, file = plan.scenario.all_obstacles(), io.BytesIO()
    ends = [*plan.starts.values(), *(each.destination for each in robots.values())]
    points = np.array([complex(*each.point) for each in ends if each])
    with drawing():
        axes = Figure(figsize=(11, 8)).add_subplot(aspect="equal", xlabel="x, m", ylabel="y, m")
        radii = {each.padded_radius for each in robots.values() if each.avoids}
        if radii and obstacles:
            roadmap = roadmap_for(obstacles, radii, points)
            places = roadmap.places
            ways = [[places[a], *corners, places[b]] for a, b, _, _, corners in roadmap.lanes]
            lanes = [as_pairs(np.array(way)) for way in ways]
            axes.add_collection(LineCollection(lanes, colors="#a9c7e8", linewidths=0.6))
            axes.plot(places.real, places.imag, ".", color="#6f9fd3", ms=2)
        draw_floor(axes, obstacles, plan.scenario.places)
        for index, (name, robot) in enumerate(robots.items()):
            start, tint = plan.starts[name].point, colour(index)
            axes.add_patch(Circle(start, robot.radius or 0.1, color=tint, zorder=3))
            if len(robots) <= _MOST_LABELS:
                axes.annotate(
                    label(name), start, (0, -14), textcoords="offset points", ha="center", size=7
                )
            if robot.destination:
                axes.plot(*robot.destination.point, "o", color=tint, fillstyle="none", ms=9)
        if len(corners := free_corners(obstacles)):
            axes.set(xlim=corners[:, 0], ylim=corners[:, 1])
        else:
            axes.autoscale()
        axes.set_title("discs: starts    rings: destinations    lines: the roadmap", size=9)
        axes.figure.savefig(file, format=kind, dpi=130, bbox_inches="tight")
    return file.getvalue()
