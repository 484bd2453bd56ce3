"""State one robot's part of the planning problem at each command, and iterate on it."""

from __future__ import annotations

import cmath
import math

import numpy as np

from dpda_ros.floor.geometry import Points, dot, limited, unit
from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.obstacles import Circle, Obstacles
from dpda_ros.floor.roadmap import LEAST_ROOM
from dpda_ros.motion import packet as wire
from dpda_ros.motion.links.courier import Announcement
from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.links.neighbors import Neighbors
from dpda_ros.motion.local.arrival import Arrival
from dpda_ros.motion.local.planner import TIMES, Couplings, Planner
from dpda_ros.motion.local.rest import RestingPlace
from dpda_ros.motion.local.right_turn import RightTurn
from dpda_ros.motion.local.sight import Sight
from dpda_ros.motion.local.trip import Trip
from dpda_ros.motion.packet import LeaderBeat, MotionPacket
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import PLANNING, RADIO
from dpda_ros.motion.traffic.closures import Closures
from dpda_ros.motion.traffic.follower import Directions, FollowerState, Situation
from dpda_ros.motion.traffic.thresholds import TRAFFIC
from dpda_ros.motion.traffic.traffic import TrafficMember

_HORIZON = PLANNING.steps * PLANNING.step
_INDICES = np.arange(PLANNING.steps + 1)


def standing_at(position: complex) -> Announcement:
    """What a robot announces when it has no plan."""
    plan, nobody = wire.pack_plan(np.zeros(PLANNING.steps + 1, complex)), LeaderBeat(0, 0, 0)
    return Announcement([position], position, position, math.inf, wire.PARKED, plan, nobody, 0, 0)


class Course:
    """Joins the traffic's directions and the neighbours' plans into one robot's plan."""

    def __init__(
        self,
        name: str,
        settings: RobotSettings,
        obstacles: Obstacles,
        neighbors: Neighbors,
        closures: Closures,
        incarnation: int,
    ) -> None:
        self._settings, self._neighbors, self.closures = settings, neighbors, closures
        self.traffic = TrafficMember(name, settings, obstacles, neighbors, closures, incarnation)
        self.trip, self.planner = Trip(settings, obstacles), Planner()
        self.arrival, self._sight = Arrival(settings, wire.robot_id(name)), Sight(settings)
        self._has_goal = self._heads_for_goal = False
        # Whether its goal is only a place to rest at, which it gives up to any robot that wants it.
        self.is_idle = False
        # What the robot last knew of the floor, and of who is on it.
        self._floor: tuple[object, ...] = ()
        self._rest = RestingPlace(settings)
        self._goal = 0j
        # It stands at the end of its way, which is its goal or a place to wait at.
        self.is_parked = True
        self._needs_room_until = self._now = self._held_for = 0.0
        # It cannot leave the ground that a silent robot may be on; those discs, and since when.
        self.is_trapped = False
        self._trap: tuple[list[Circle], float] = [], 0.0
        self._right_turn, self._foresee_at = RightTurn(settings), 0.0

    def update(
        self,
        pose: Pose,
        velocity: complex,
        goal: complex | None,
        is_held: bool,
        now: float,
        seconds: float,
    ) -> complex:
        """The velocity to drive at now. ``is_held`` says that the robot may not move anyway."""
        position, trip, self._now = complex(pose.x, pose.y), self.trip, now
        near, silent = self._sort(position, now)
        self._held_for = self._held_for + seconds if is_held else 0.0
        # The others plan around a robot that may not move for long.
        self._note_trap(position, silent, now)
        goal = None if self._held_for > TRAFFIC.standing_for or self.is_trapped else goal
        directions = self._directions(position, goal, silent, now)
        self._has_goal = goal is not None
        self._heads_for_goal = self._has_goal and directions.heads_for_goal
        if goal is None:
            self.arrival.leave()
            self.is_parked = True
            self.planner.rest()
            return 0j
        counted = 0.0 if is_held else seconds
        trip.update(position, directions, counted)
        self._note_parking(position, near, counted)
        if self.is_parked:
            near = [(neighbor, other) for neighbor, other in near if self._makes_room_for(other)]
        elif trip.stall.seconds > PLANNING.needs_room_after:
            self._needs_room_until = now + PLANNING.needs_room_for
        if self.arrival.is_foremost:
            # The others that want this goal make all the room, or they would push it off.
            near = [pair for pair in near if pair[1].sender not in self.arrival.rivals]
        if is_held or (self.is_parked and not near):
            self.planner.rest()
            return 0j
        if now >= self._foresee_at and not self._is_on_plan:
            self._foresee_at = now + PLANNING.foresight_interval
            present = (n for n in self._neighbors.near.values() if not n.is_out_of_touch(now))
            heard = [n.newest for n in present if n.newest and not n.silent]
            self._right_turn.foresee(position, trip.next_corner - position, heard)
        wanted = self._plan(pose, velocity, near, now, seconds)
        is_pushed = abs(self.planner.pressure) > PLANNING.least_push * self._settings.max_speed
        return 0j if self.is_parked and not is_pushed else wanted

    def resting_place(self, position: complex) -> complex:
        """The goal for a robot that has none of its own."""
        if not self.is_idle:
            self._rest.point = None
        near = [packet for _, packet in self._sort(position, self._now)[0]]
        is_parked = self.arrival.is_parked and not self._is_on_plan
        return self._rest.update(position, is_parked, near, self.trip.obstacles)

    def announcement(self, position: complex) -> Announcement:
        """What the neighbours need to know of this robot's course."""
        needs_room = self._now < self._needs_room_until and not self.is_parked
        flags = wire.PARKED * self.is_parked | wire.NEEDS_ROOM * needs_room
        flags |= wire.HAS_GOAL * self._heads_for_goal | wire.ON_PLAN * self._is_on_plan
        flags |= wire.IDLE * self.is_idle
        follower = self.traffic.follower
        return Announcement(
            route=self.route(position),
            soon=position + self.planner.at(RADIO.far_within),
            goal=self.trip.end,
            remaining=self.trip.remaining if self._heads_for_goal else math.inf,
            flags=flags,
            plan=wire.pack_plan(self.planner.offsets),
            leader=self.traffic.election.leader,
            traffic_plan=follower.plan,
            moves_done=follower.passage.done,
        )

    def route(self, position: complex) -> list[complex]:
        """The robot's position, and the corners of the way that it still means to drive."""
        return [position, *(() if self.is_parked else self.trip.main_corners)]

    @property
    def corners_ahead(self) -> list[complex]:
        """The corners of its way, with those of its itinerary that it may not drive to yet."""
        if self.traffic.follower.state is FollowerState.FOLLOWING:
            return self.traffic.follower.passage.points_ahead
        return [] if self.is_parked else self.trip.main_corners

    @property
    def _is_on_plan(self) -> bool:
        return self.traffic.follower.state is not FollowerState.FREE

    def _directions(
        self, position: complex, goal: complex | None, silent: list[Circle], now: float
    ) -> Directions:
        trip, arrival, situation = self.trip, self.arrival, Situation(position, None)
        if goal is not None:
            trip.set_goal(goal, silent + self.closures.circles)
            floor = silent, self._neighbors.roster.digest, self.closures.openings
            if floor != self._floor:
                self._floor = floor
                self.traffic.follower.note_new_floor()
            in_sight, is_easy = self._sight.of_goal(position, goal, trip, now)
            # No plan helps in the crowd around a goal.
            is_queuing = arrival.is_in_crowd or (arrival.is_goal_taken and in_sight)
            stalled = 0.0 if is_queuing or self.is_parked else trip.stall.seconds
            has_arrived = (
                arrival.is_parked and abs(goal - self._goal) < self._settings.padded_radius
            )
            situation = Situation(position, goal, has_arrived, in_sight, is_easy, stalled)
            self._goal = goal
        return self.traffic.step(situation, lambda: self._sight.walls(position, trip), now)

    def _note_trap(self, position: complex, silent: list[Circle], now: float) -> None:
        if self.is_trapped:
            discs, since = self._trap
            self.is_trapped = discs == silent and now - since < TRAFFIC.trapped_for
        elif silent and self.trip.stall.seconds > TRAFFIC.standing_for:
            radius = self._settings.padded_radius
            if any(abs(complex(x, y) - position) < size + radius for x, y, size in silent):
                self.is_trapped, self._trap = True, (silent, now)
                self.trip.stall.restart()

    def _note_parking(
        self, position: complex, near: list[tuple[Neighbor, MotionPacket]], seconds: float
    ) -> None:
        if self._heads_for_goal:
            self.arrival.update(position, self.trip, [packet for _, packet in near], seconds)
            self.is_parked = self.arrival.is_parked
        else:
            self.arrival.leave()
            within = PLANNING.waits_within * self._settings.padded_radius
            self.is_parked = self.trip.remaining < (2 * within if self.is_parked else within)
        self.trip.note_parked(self.is_parked, seconds)

    def _makes_room_for(self, other: MotionPacket) -> bool:
        """Whether a parked robot moves for another, which otherwise has to go around it."""
        return bool(other.flags & wire.NEEDS_ROOM) and other.sender not in self.arrival.rivals

    def _sort(
        self, position: complex, now: float
    ) -> tuple[list[tuple[Neighbor, MotionPacket]], list[Circle]]:
        """The robots that a plan could meet, and the discs of those that have fallen silent."""
        settings, near, silent = self._settings, [], []
        own_reach = settings.padded_radius + _HORIZON * settings.max_speed
        for neighbor in self._neighbors.near.values():
            if disc := neighbor.silent:
                silent.append((disc.centre.real, disc.centre.imag, disc.radius))
            elif (other := neighbor.newest) and not neighbor.is_out_of_touch(now):
                speed = other.max_speed * (
                    PLANNING.parked_speed if other.flags & wire.PARKED else 1.0
                )
                reach = own_reach + other.radius + _HORIZON * speed
                if abs(other.position - position) < reach:
                    near.append((neighbor, other))
        return near, silent

    def _plan(
        self,
        pose: Pose,
        velocity: complex,
        near: list[tuple[Neighbor, MotionPacket]],
        now: float,
        seconds: float,
    ) -> complex:
        position, planner, arrival = complex(pose.x, pose.y), self.planner, self.arrival
        planner.shift(seconds)
        resistance = -dot(planner.pressure, unit(self.trip.next_corner - position))
        goes_straight = self._is_on_plan or arrival.is_goal_taken
        turn = self._right_turn.rotation(
            resistance, 0.0 if goes_straight else self.trip.remaining, seconds
        )
        preferred = self.trip.preferred(position, planner.detours.tolist(), turn)
        weight = PLANNING.yielding_weight if self.is_parked else 1.0
        if arrival.settled:
            preferred *= 0
        couplings = self._couplings(near, position, now) if near else None
        velocities = planner.iterate(velocity, preferred, weight, couplings, self._near(position))
        wanted = limited(complex(velocities[0]), self._top_speed())
        planner.adopt(velocities, self._speed_limits(velocity, wanted, pose.yaw))
        return wanted

    def _top_speed(self) -> float:
        """Beside a taken goal the robot creeps, or its heading margin would keep it farther off."""
        settings, arrival = self._settings, self.arrival
        if arrival.is_in_crowd and not (arrival.is_parked or self.trip.vacancy):
            return min(settings.max_speed, PLANNING.creeping_speed * settings.padded_radius)
        return settings.max_speed

    def _couplings(
        self, near: list[tuple[Neighbor, MotionPacket]], position: complex, now: float
    ) -> Couplings:
        settings, end = self._settings, self.trip.end
        radius, spacing = settings.padded_radius, PLANNING.spacing * settings.max_speed
        distances, ages = [], []
        for neighbor, other in near:
            # Goals that are close together must be reached all the same.
            between_goals = abs(other.goal - end) - radius - other.radius
            left = max(self.trip.remaining, abs(other.goal - other.position))
            if self.trip.vacancy:
                # Its route passes the parked robots closely.
                left = 0.0
            elif self.arrival.is_goal_taken:
                # The way ends beside the robot that has the goal.
                left += min(between_goals, 0.0)
                if between_goals < 0 and other.flags & wire.PARKED:
                    # Or beside this one, at the edge of the crowd.
                    left = min(left, abs(other.position - position) - radius - other.radius)
            room = min(
                spacing,
                max(between_goals / 2, PLANNING.spacing_slope * left, PLANNING.least_spacing),
            )
            if self._is_on_plan or other.flags & wire.ON_PLAN:
                room = min(room, PLANNING.planned_spacing * radius)
            distances.append(radius + other.radius + room)
            ages.append(min(now - neighbor.spoke_at, PLANNING.oldest_plan) / PLANNING.step)
        plans = wire.unpack_plans([other for _, other in near])
        # Beyond its end, a plan goes on as in its last step.
        steps = np.array(ages)[:, None] + _INDICES
        before = np.minimum(steps.astype(int), PLANNING.steps - 1)
        flat, places = plans.ravel(), before + (PLANNING.steps + 1) * np.arange(len(near))[:, None]
        first = flat[places]
        shifted = first + (steps - before) * (flat[places + 1] - first) - position
        return Couplings([neighbor.name for neighbor, _ in near], shifted, np.array(distances))

    def _near(self, position: complex) -> tuple[Points, Points, Points] | None:
        """The pieces of obstacles that the plan could meet, as the planner takes them."""
        settings, travel = self._settings, _HORIZON * self._settings.max_speed
        starts, spans, radii = self._sight.walls(position, self.trip)
        if not len(starts):
            return None
        spacing = PLANNING.obstacle_spacing * settings.max_speed
        # A goal may be right beside an obstacle.
        spacing = min(spacing, max(self.trip.remaining - travel, 0.0) / 4 + LEAST_ROOM)
        return starts - position, spans, radii + (settings.padded_radius + spacing)

    def _speed_limits(self, velocity: complex, wanted: complex, yaw: float) -> Points:
        """For each step. A differential robot must turn before it can go another way."""
        settings, delay = self._settings, 0.0
        if settings.kinematics == "differential":
            bearing = abs(cmath.phase(wanted * cmath.rect(1.0, -yaw)))
            delay = max(bearing - math.pi / 4, 0.0) / settings.max_turn_rate
        gain = settings.max_acceleration * np.maximum(TIMES[1:] - delay, 0.0)
        return np.minimum(abs(velocity) + gain, settings.max_speed)
