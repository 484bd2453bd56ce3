"""All that a robot knows it must not touch: circles, polygons, and the walls of maps."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from dpda_ros.floor.geometry import Points, from_segments
from dpda_ros.floor.grid import Grid
from dpda_ros.floor.kinematics import Point

# A centre's x and y, and a radius.
Circle = tuple[float, float, float]
Polygon = tuple[Point, ...]
# Metres up to which the distance from a map's walls is measured, unless more is asked for.
FAR = 2.0


class Pieces(NamedTuple):
    """Convex parts of outlines. Each is a segment with a radius around it."""

    starts: Points
    spans: Points
    radii: Points

    def distances(self, points: Any) -> Points:
        """For each point, its distance from each piece."""
        away = from_segments(np.asarray(points)[..., None], self.starts, self.spans)
        return abs(away) - self.radii

    def clearances(self, points: Any) -> Points:
        """Each point's distance from the nearest piece."""
        return self.distances(points).min(axis=-1, initial=np.inf)

    def select(self, index: Any) -> Pieces:
        """Some of the pieces."""
        return Pieces(self.starts[index], self.spans[index], self.radii[index])


class Obstacles:
    """It never changes. A question about one place costs the same on a map of any size."""

    def __init__(
        self,
        circles: Iterable[Circle] = (),
        polygons: Iterable[Polygon] = (),
        grids: Iterable[Grid] = (),
    ) -> None:
        self.circles, self.polygons, self.grids = tuple(circles), tuple(polygons), tuple(grids)
        areas = [shapely.geometry.polygon.orient(shapely.Polygon(p)) for p in self.polygons]
        # Anticlockwise.
        self.outlines = [_points(area.exterior)[:-1] for area in areas]
        centres = np.array([complex(x, y) for x, y, _ in self.circles], dtype=complex)
        starts = np.concatenate([centres, *self.outlines])
        spans = np.concatenate([0 * centres, *(np.roll(o, -1) - o for o in self.outlines)])
        radii = np.zeros(len(starts))
        radii[: len(centres)] = [radius for _, _, radius in self.circles]
        # Of the circles and polygons.
        self.pieces = Pieces(starts, spans, radii)
        self._areas = shapely.STRtree(areas)
        self._shapes = np.append(shapely.points(centres.real, centres.imag), self._areas.geometries)

    @classmethod
    def of(cls, section: Sequence[Mapping[str, Any]], grids: Iterable[Grid] = ()) -> Obstacles:
        """The obstacles from a section that has been checked."""
        circles = [each["circle"] for each in section if "circle" in each]
        return cls(
            [(float(x), float(y), float(radius)) for x, y, radius in circles],
            [polygon_of(each["polygon"]) for each in section if "polygon" in each],
            grids,
        )

    def __bool__(self) -> bool:
        return bool(self.circles or self.polygons or self.grids)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Obstacles) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash((self.circles, self.polygons, self.grids))

    def __reduce__(self) -> tuple[Any, ...]:
        return Obstacles, (self.circles, self.polygons, self.grids)

    @property
    def building(self) -> Grid | None:
        """The map whose outside is wall too, if there is one."""
        return next((grid for grid in self.grids if grid.is_walled_in), None)

    def with_circles(self, circles: Iterable[Circle]) -> Obstacles:
        """These obstacles, and some more."""
        return Obstacles((*self.circles, *circles), self.polygons, self.grids)

    def pieces_near(self, point: complex, distance: float = math.inf) -> Pieces:
        """The pieces within ``distance`` of a point, the nearest first."""
        pieces = self.pieces
        for grid in self.grids:
            starts, spans = grid.faces(point, distance)
            more = starts, spans, np.zeros(len(starts))
            pieces = Pieces(*map(np.concatenate, zip(pieces, more, strict=True)))
        distances = pieces.distances(point)
        near = np.flatnonzero(distances < distance)
        return pieces.select(near[np.argsort(distances[near], kind="stable")])

    def contains(self, points: Points) -> NDArray[np.bool_]:
        """Whether each point is inside an obstacle."""
        is_inside = np.zeros(len(points), bool)
        if self.polygons and len(points):
            is_inside[self._areas.query(shapely.points(points.real, points.imag), "within")[0]] = 1
        # A few circles at a time, since there may be very many points.
        for first in range(0, len(self.circles), 32):
            centres, _, radii = self.pieces.select(slice(first, min(first + 32, len(self.circles))))
            is_inside |= (abs(points[:, None] - centres) < radii).any(axis=1)
        for grid in self.grids:
            is_inside |= grid.contains(points)
        return is_inside

    def clearances(self, points: Points, within: float = FAR) -> Points:
        """Each point's distance from the nearest obstacle. Negative inside one.

        On a map it is at most ``within``.
        """
        least = self.pieces.clearances(points)
        if self.grids:
            near = [self.pieces_near(point, within).clearances(point) for point in points.tolist()]
            least = np.minimum(near, within)
        return np.where(self.contains(points), -abs(least), least)

    def clearances_along(self, starts: Points, ends: Points, within: float = FAR) -> Points:
        """The least distance of each segment from the obstacles. On a map, at most ``within``."""
        starts, ends = np.broadcast_arrays(starts, ends)
        segments = _segments(starts, ends)
        distances = shapely.distance(segments[:, None], self._shapes)
        least = (distances - self.pieces.radii[: len(self._shapes)]).min(axis=1, initial=np.inf)
        for grid in self.grids:
            for index, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
                firsts, spans = grid.faces((start + end) / 2, abs(end - start) / 2 + within)
                to_faces = shapely.distance(segments[index], _segments(firsts, firsts + spans))
                least[index] = to_faces.min(initial=min(least[index], within))
            least[grid.contains(starts)] = 0.0
        return least


def _segments(starts: Points, ends: Points) -> Any:
    corners = np.array([starts, ends], complex).T.copy()
    return shapely.linestrings(corners.view(float).reshape(-1, 2, 2))


def polygon_of(written: Iterable[Sequence[float]]) -> Polygon:
    """The corners without repeats in a row, as when the first is written again at the end."""
    corners = [(float(x), float(y)) for x, y in written]
    return tuple(a for a, b in zip(corners, corners[1:] + corners[:1], strict=True) if a != b)


def polygon_fault(polygon: Polygon) -> str:
    """Why a polygon has no clear inside. Empty if it has."""
    if len(polygon) < 3:
        return "needs three different corners"
    outline = shapely.LinearRing(polygon)
    if outline.convex_hull.area <= 1e-9 * outline.length**2:
        return "has no area"
    if not outline.is_simple:
        place = shapely.is_valid_reason(outline).partition("[")[2].rstrip("]").replace(" ", ", ")
        return f"crosses itself at [{place}]; list the corners in their order around it"
    return ""


def _points(geometry: Any) -> Points:
    return np.asarray(shapely.get_coordinates(geometry) @ [1, 1j])


NO_OBSTACLES = Obstacles()
