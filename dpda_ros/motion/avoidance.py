"""One robot's way to its goal among obstacles and other robots: planning, held in by safety."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from dpda_ros.floor.geometry import Line
from dpda_ros.floor.kinematics import Place, Point, Pose, Velocity
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.hindrance import Hindrance
from dpda_ros.motion.links.courier import Announcement
from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.links.neighbors import Neighbors
from dpda_ros.motion.local.course import Course, standing_at
from dpda_ros.motion.local.docking import Docking
from dpda_ros.motion.local.failures import PlanningFailures
from dpda_ros.motion.local.lines import candidate_lines, line_between_routes
from dpda_ros.motion.local.steering import commands
from dpda_ros.motion.local.trip import why_no_room
from dpda_ros.motion.safety.filter import SafetyFilter
from dpda_ros.motion.safety.pose_check import PoseCheck
from dpda_ros.motion.safety.reach import BaseModel, Reach
from dpda_ros.motion.safety.roster import Roster
from dpda_ros.motion.sensing.perception import Perception
from dpda_ros.motion.sensing.view import View
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, SAFETY
from dpda_ros.motion.traffic.closures import Closures
from dpda_ros.net.framing import Framing

# Metres that a robot drives before the obstacles near it are picked out again.
_NEAR_PIECES_WITHIN = 0.5
_JUMPED = "its pose has jumped by more than margin or heading_margin allows"
_IN_OBSTACLE = "its pose is inside an obstacle"
_Result = TypeVar("_Result")
_MOST_CORNERS = 60


class Avoidance:
    """Call ``step`` at each command, send that command, and only then send ``packets``.

    ``incarnation`` is a random number below 2**63, new at each start. A ``radio_range`` only says
    when to prepare for losing touch. ``start_lines`` are for robots that start beyond it, which
    must have the same lines. They hold only for a robot's first start. Any later one needs the
    ``roster`` that it has saved.
    """

    def __init__(
        self,
        name: str,
        settings: RobotSettings,
        obstacles: Obstacles,
        incarnation: int,
        framing: Framing,
        radio_range: float | None = None,
        start_lines: Mapping[str, Line] | None = None,
        roster: Roster | None = None,
    ) -> None:
        self._name, self._settings, self._obstacles = name, settings, obstacles
        self._neighbors = Neighbors(
            name, settings, incarnation, framing, radio_range, start_lines, roster
        )
        self._base, self._pose_check = BaseModel(settings), PoseCheck(settings, obstacles)
        self._incarnation, self._failures = incarnation, PlanningFailures()
        self._closures, self._docking = Closures(), Docking(settings)
        self._perception = Perception(settings, obstacles, self._neighbors, self._closures)
        self._course = self._new_course()
        # A clock that rises a little at each step, whatever the driver's does; and that one's time.
        self._now, self._read_at = 0.0, math.nan
        self._guard: SafetyFilter | None = None
        # Where the robot may get to from now on.
        self._reach = Reach([])
        self._pieces: list[tuple[complex, complex, float]] = []
        self._pieces_at = complex(math.inf)
        self._distrusts_until = 0.0
        # Since when the robot stands, and for how long it had when its last pose was measured.
        self._stood_since = self._stood_for = 0.0
        self.hindrance = Hindrance(settings, self._neighbors)

    @property
    def has_arrived(self) -> bool:
        """Whether the robot stands at its goal, or as near as others and obstacles let it."""
        return self._course.arrival.has_arrived and self.is_standing and not self._docking.is_short

    @property
    def is_standing(self) -> bool:
        """Whether the base has followed its commands to a stop."""
        return abs(self._base.velocity) < CONTROL.standing_speed

    @property
    def plan(self) -> tuple[Point, ...]:
        """Where the robot means to be now, and after each step of its plan."""
        if self._guard is None:
            return ()
        points = self._course.planner.offsets + self._guard.position
        return tuple(zip(points.real.tolist(), points.imag.tolist(), strict=True))

    @property
    def route(self) -> tuple[Point, ...]:
        """The corners of the way that the robot still means to drive."""
        corners = self._course.corners_ahead[:_MOST_CORNERS]
        return tuple((corner.real, corner.imag) for corner in corners)

    @property
    def sightings(self) -> tuple[Point, ...]:
        """Some places at which its lidar finds things that are on no map."""
        return self._perception.sightings_at(self._now)

    @property
    def roster(self) -> Roster:
        """It must be on disk before the next packets are sent."""
        return self._neighbors.roster

    @property
    def partners(self) -> list[str]:
        """The near robots that this one hears."""
        return self._neighbors.partners(self._now)

    @property
    def absent(self) -> dict[str, str]:
        """The robots that it has no word from: "lost", "parked", "removed" or "unheard"."""
        return self._neighbors.absent()

    def remove(self, name: str) -> bool:
        """Take an operator's word that a robot is off the floor. Returns whether it is known."""
        return self._neighbors.remove(name, self._now)

    def why_no_room(self, place: Place) -> str:
        """Why the robot cannot stand at a destination. Empty if it can."""
        return why_no_room(place, self._settings, self._obstacles)

    def park(self) -> bool:
        """Promise the others never to move again, if it is sure where the robot stands."""
        if is_sure := self._guard is not None and self._stood_for > SAFETY.parks_after:
            self._neighbors.park()
        return is_sure

    def receive(self, data: bytes) -> None:
        """Take any bytes that have arrived. Those that do not belong are dropped."""
        self._neighbors.receive(data, self._now)

    def step(
        self, now: float, pose: Pose | None, age: float, goal: Goal | None, view: View | None = None
    ) -> Velocity:
        """The next command. ``pose`` arrived ``age`` seconds ago.

        With no goal the robot stands. With no pose it also falls silent. ``now`` may jump.
        A robot with a lidar also stands without a ``view``.
        """
        elapsed, self._read_at = now - self._read_at, now
        elapsed = elapsed if 0 < elapsed < math.inf else 0.0
        seconds = min(max(elapsed, 1e-6), CONTROL.longest_tick)
        self._now += seconds
        self._base.advance(elapsed)
        if self._pose_check.has_jumped(pose, age, elapsed):
            self._distrusts_until = self._now + SAFETY.distrust_for
            self._perception.forget_the_floor()
        self._guard, command, fault = None, Velocity(), ""
        if self._now < self._distrusts_until:
            # The others must not be told of a pose in doubt, nor may a line be accepted on it.
            fault = _JUMPED
        elif pose:
            if self._pose_check.is_in_obstacle(complex(pose.x, pose.y)):
                fault = _IN_OBSTACLE
            senses = self._perception if view else None
            if view:
                self._perception.update(view, pose, self._now)
            must_stand = fault or (self._settings.scan_topic and not view)
            command = self._command(pose, age, None if must_stand else goal, senses, seconds)
            if senses and goal and self.is_standing and not self._course.is_parked:
                self.hindrance.note_obstruction(senses.delay)
        self.hindrance.note_fault(fault or self._failures.reason(self._now), bool(pose), seconds)
        is_still = self._base.is_known and not (self._base.velocity or any(command))
        self._stood_since = self._stood_since if is_still else self._now
        self._stood_for = self._now - self._stood_since - age
        self._base.note(command)
        return command

    def packets(self) -> list[tuple[str, bytes]]:
        """What to send after this step, each with the name of its receiver."""
        if (guard := self._guard) is None:
            return []

        def announce() -> Announcement:
            planned = self._try_planning(partial(self._course.announcement, guard.position))
            return planned or standing_at(guard.position)

        def propose(neighbor: Neighbor) -> Line | None:
            return self._try_planning(partial(self._propose, guard, neighbor))

        return self._neighbors.send(self._now, self._reach.length, announce, propose)

    def take_job(self) -> Callable[[], None] | None:
        """Work that the driver is to do outside the control loop, if there is some."""
        return self._course.traffic.take_job()

    def _new_course(self) -> Course:
        self._incarnation += 1
        return Course(
            self._name,
            self._settings,
            self._obstacles,
            self._neighbors,
            self._closures,
            self._incarnation,
        )

    def _command(
        self, pose: Pose, age: float, goal: Goal | None, senses: Perception | None, seconds: float
    ) -> Velocity:
        base, neighbors, position = self._base, self._neighbors, complex(pose.x, pose.y)
        base.locate(pose, age)
        neighbors.move_to(position)
        self._guard = guard = SafetyFilter(position, self._settings)
        self._reach = base.reach(base.slowing())
        neighbors.review(self._now, self._is_clear)
        route = self._try_planning(partial(self._course.route, position))
        neighbors.run_broad_phase(self._now, route or [position])
        guard.lease_remaining = neighbors.lease_remaining() if base.is_known else 0.0
        if self._failures.reason(self._now):
            return Velocity()
        wanted = self._try_planning(partial(self._wanted, pose, goal, guard, seconds))
        if goal is None or wanted is None or not base.is_known:
            return Velocity()
        if senses:
            wanted = senses.slowed(wanted, seconds)
        # A round robot that turns on the spot covers no new ground.
        if not (wanted or base.velocity):
            return self._docking.turn
        if senses and not base.velocity and (turn := senses.turn_to_look()):
            return turn
        return self._filtered(wanted, pose.yaw, guard, senses)

    def _filtered(
        self, wanted: complex, yaw: float, guard: SafetyFilter, senses: Perception | None
    ) -> Velocity:
        """The best command towards the ``wanted`` velocity that the safety filter passes."""
        base, neighbors = self._base, self._neighbors
        longest = self._reach.length + self._settings.stopping_distance
        guard.keep_to(neighbors.lines(), longest)
        for neighbor in neighbors.near.values():
            if (agreed := neighbor.agreement.agreed) and (other := neighbor.latest):
                guard.keep_behind(agreed.line, other.position, other.radius, longest)
        guard.keep_off(self._near_pieces(guard.position, longest), longest)
        if senses:
            senses.restrict(guard, wanted, longest)
        steered = self._try_planning(
            lambda: [*commands(wanted, yaw, base, guard, self._settings), base.slowing()]
        )
        for command in steered or ():
            is_allowed = guard.allows(reach := base.reach(command))
            if is_allowed and (
                not senses or senses.has_seen(command, reach.length, not base.velocity)
            ):
                self._reach = reach
                return command
        # Braking stays within the reach of the last command that was allowed.
        return Velocity()

    def _wanted(
        self, pose: Pose, goal: Goal | None, guard: SafetyFilter, seconds: float
    ) -> complex:
        """The planner's velocity, in the team's frame."""
        is_held = guard.lease_remaining < CONTROL.least_lease * self._settings.stopping_distance
        velocity, course = self._base.velocity * cmath.rect(1.0, pose.yaw), self._course
        point = goal and (
            complex(*goal.point) if goal.point else course.resting_place(guard.position)
        )
        course.is_idle = bool(goal and not goal.point)
        wanted = course.update(pose, velocity, point, is_held, self._now, seconds)
        if not cmath.isfinite(wanted):
            raise ArithmeticError("the planned velocity is not finite")
        self._docking.update(pose, goal, course.arrival.has_arrived)
        is_there = course.arrival.has_arrived and not self._docking.is_short
        if goal is None or is_there or any(self._docking.turn):
            self.hindrance.clear()
        else:
            is_slow = abs(velocity) < self._base.velocity_step
            self.hindrance.update(course, guard.position, is_held, is_slow, self._now, seconds)
        return wanted

    def _try_planning(self, plan: Callable[[], _Result]) -> _Result | None:
        """The result, or None after an exception. The robot then stands, and later plans afresh."""
        try:
            return plan()
        except Exception as error:
            if not self._failures.reason(self._now):
                self._failures.note(error, self._now)
                self._course = self._new_course()
            return None

    def _is_clear(self, line: Line, present: Line | None) -> bool:
        guard = self._guard
        return bool(guard and self._base.is_known and guard.is_clear(self._reach, line, present))

    def _propose(self, guard: SafetyFilter, neighbor: Neighbor) -> Line | None:
        latest, agreed = neighbor.latest, neighbor.agreement.agreed
        assert latest is not None
        present = agreed and agreed.line
        if neighbor.is_far:
            route = self._course.route(guard.position)
            line = line_between_routes(route, self._settings, latest)
            if line and self._is_clear(line, present):
                return line
        lines = candidate_lines(
            guard.position,
            self._settings,
            self._reach,
            self._course.planner,
            neighbor,
            latest,
            self._now,
        )
        return next((line for line in lines if self._is_clear(line, present)), None)

    def _near_pieces(
        self, position: complex, longest: float
    ) -> list[tuple[complex, complex, float]]:
        settings = self._settings
        covered = _NEAR_PIECES_WITHIN + 2 * settings.stopping_distance
        if abs(position - self._pieces_at) + longest > covered:
            distance = max(covered, longest) + settings.padded_radius
            pieces = self._obstacles.pieces_near(position, distance)
            self._pieces = list(zip(*(part.tolist() for part in pieces), strict=True))
            self._pieces_at = position
        return self._pieces
