"""A drive's scenes, robots and orders as the page's records."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from dpda_ros.floor.geometry import from_segment
from dpda_ros.floor.kinematics import Place, Point
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.orders.record import OrderRecord
from dpda_ros.orders.status import status_of
from dpda_ros.report.view.records import (
    FleetView,
    Numbers,
    OrdersView,
    OrderView,
    RobotView,
    ShapesView,
    SiteView,
)
from dpda_ros.world.scene import RobotSnapshot, Scene

LONGEST_REASON = 300
_MOST_OPEN, _MOST_FINISHED, _MOST_NAMED = 200, 30, 12
# Metres by which a corner must lie off the straight way to be drawn, and that are near a goal.
_LEAST_BEND, _NEAR_GOAL = 0.01, 0.75


def site_view(title: str, obstacles: Obstacles, places: Mapping[str, Place]) -> SiteView:
    """A site without its maps."""
    points = {name: rounded(place.point) for name, place in places.items()}
    return SiteView(title, _shapes_view(obstacles), points)


def robot_view(name: str, robot: RobotSnapshot) -> RobotView:
    """One robot of a scene."""
    pose, radius, report = rounded(robot.pose), float(robot.radius or 0.0), robot.report
    if report is None:
        state = "silent" if robot.state == "dead" else "starting"
        return RobotView(name, state, pose=pose, radius=radius)
    route = report.route
    # An itinerary ends at the roadmap's node near the goal, which the robot cuts.
    if route and robot.goal and math.dist(route[-1], robot.goal) < _NEAR_GOAL:
        route = (*route[:-1], robot.goal)
    return RobotView(
        name,
        "fixed" if robot.state == "fixed" else report.state,
        report.delay.text[:LONGEST_REASON],
        list(report.delay.robots)[:_MOST_NAMED],
        pose,
        radius,
        rounded(robot.goal or ()),
        [rounded(corner) for corner in _bends(robot.pose.point, route)],
        [rounded(point) for point in report.sightings],
        list(report.orders)[:_MOST_NAMED],
        is_loaded=report.load > 0,
    )


def orders_view(records: Sequence[OrderRecord], is_silent: Callable[[str], bool]) -> OrdersView:
    """The orders, with those that are stranded first, since they need an operator."""
    statuses = {record.order.id: status_of(record, is_silent) for record in records}
    unfinished = heapq.nsmallest(
        _MOST_OPEN,
        (record for record in records if not record.is_finished),
        key=lambda record: (statuses[record.order.id].state != "stranded", record.order.at),
    )
    finished = (record for record in records if record.is_finished)
    listed = []
    for record in unfinished + heapq.nlargest(_MOST_FINISHED, finished, lambda each: each.stamp):
        order, status = record.order, statuses[record.order.id]
        stops = [rounded(place.point) for place in (order.pickup, order.dropoff) if place]
        reason = status.reason[:LONGEST_REASON]
        listed.append(OrderView(order.id, status.state, status.robot or "", reason, stops))
    return OrdersView(dict(Counter(status.state for status in statuses.values())), listed)


class SceneViews:
    """Turns scenes into records. It lists the orders anew only when they have changed."""

    def __init__(self) -> None:
        self._records: Sequence[OrderRecord] = ()
        self._living: set[str] = set()
        self._orders = OrdersView()

    def of(self, scene: Scene) -> FleetView:
        """The record of one scene."""
        living = {name for name, robot in scene.robots.items() if robot.state != "dead"}
        if scene.orders is not self._records or living != self._living:
            self._records, self._living = scene.orders, living
            self._orders = orders_view(scene.orders, lambda name: name not in living)
        return FleetView(
            round(float(scene.time), 3),
            [robot_view(name, robot) for name, robot in scene.robots.items()],
            [list(link) for link in scene.links],
            self._orders,
            unmapped=_shapes_view(scene.unmapped_shapes()) if scene.unmapped else ShapesView(),
            target=rounded(scene.target or ()),
        )


def rounded(numbers: Iterable[float]) -> Numbers:
    """The numbers to a millimetre."""
    return [round(float(number), 3) for number in numbers]


def _shapes_view(shapes: Obstacles) -> ShapesView:
    polygons = [[rounded(corner) for corner in polygon] for polygon in shapes.polygons]
    return ShapesView([rounded(circle) for circle in shapes.circles], polygons)


def _bends(start: Point, corners: Sequence[Point]) -> list[Point]:
    """The corners at which a way from ``start`` turns, and its end."""
    kept, last = [], complex(*start)
    for corner, after in zip(corners, corners[1:], strict=False):
        here = complex(*corner)
        if abs(from_segment(here - last, complex(*after) - last)) > _LEAST_BEND:
            kept.append(corner)
            last = here
    return [*kept, *corners[-1:]]
