"""Why a robot gets no nearer to its goal, in words, and whether that is likely to last."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dpda_ros.base.errors import listed
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.links.neighbors import Neighbors
from dpda_ros.motion.local.course import Course
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, PLANNING
from dpda_ros.motion.traffic.follower import FollowerState
from dpda_ros.motion.traffic.plan import Verdict

# In its radii: how far a robot must drive for a stall to be over. A new plan moves it less.
_AWAY = 8.0
# In its radii: within which another robot may be what blocks it.
_BESIDE = 4.0


class Delay(NamedTuple):
    """What holds a robot up, and the robots that it waits for. With no text, nothing does."""

    text: str = ""
    robots: Sequence[str] = ()
    # Whether it is part of ordinary traffic, and worth a line in the log only if it lasts.
    is_usual: bool = False


class Hindrance:
    """Holds the present ``delay``. A robot that ``is_stuck`` is unlikely to gain by waiting."""

    def __init__(self, settings: RobotSettings, neighbors: Neighbors) -> None:
        self._settings, self._neighbors = settings, neighbors
        self._faulty_for = 0.0
        self.clear()

    @property
    def lacks_lease(self) -> bool:
        """Whether the robot has been standing for a while, for want of a neighbour's word."""
        return self._seconds_without_lease > CONTROL.held_after

    @property
    def text(self) -> str:
        """The delay, if it is worth a line in the log."""
        waited = max(self._parked_for, self._stalled_for)
        is_brief = self.delay.is_usual and waited <= CONTROL.names_awaited_after
        return "" if is_brief else self.delay.text

    def clear(self) -> None:
        """Note that the robot has arrived, or has no goal."""
        self.delay, self.is_stuck = Delay(), False
        self._seconds_without_lease = self._parked_for = 0.0
        self._unheard: list[Neighbor] = []
        # Where the robot last stalled or was stranded, and the seconds since.
        self._stalled_at: complex | None = None
        self._stalled_for = 0.0

    def note_fault(self, fault: str, has_pose: bool, seconds: float) -> None:
        """Put a fault of the pose or the planner before any other hindrance."""
        if fault:
            self._faulty_for += seconds
            self.delay, self.is_stuck = Delay(fault), self._faulty_for > PLANNING.give_up_after
        elif has_pose:
            self._faulty_for = 0.0

    def update(
        self,
        course: Course,
        position: complex,
        is_held: bool,
        is_slow: bool,
        now: float,
        seconds: float,
    ) -> None:
        """Call this at each command while the robot is under way. ``is_held``: it has no lease."""
        # While a new plan is made, the robot has no route for a line to lie across.
        held_by = [n for n in self._unheard if n.is_out_of_touch(now) and not n.has_ended]
        near = self._neighbors.near.values()
        at_line = [n for n in near if not n.free_for and n.is_out_of_touch(now)]
        self._unheard = at_line or (held_by if is_slow else [])
        unheard = sorted({n.name for n in self._unheard} | {n.name for n in near if n.is_in_doubt})
        lacks_lease = is_held or (unheard and is_slow)
        self._seconds_without_lease = self._seconds_without_lease + seconds if lacks_lease else 0.0
        self._parked_for = self._parked_for + seconds if course.is_parked else 0.0
        self._time_stall(course, position, seconds)
        waited = max(self._seconds_without_lease, self._parked_for, self._stalled_for)
        self.is_stuck = waited > PLANNING.give_up_after
        if self.lacks_lease:
            self.delay = self._want_of_lease(unheard, now)
        else:
            self.delay = self._want_of_way(course, position, is_slow)

    def note_obstruction(self, delay: Delay) -> None:
        """Put what the lidar holds a slow robot up for before the traffic's reasons."""
        if delay.text and not self.lacks_lease:
            self.delay = delay

    def _time_stall(self, course: Course, position: complex, seconds: float) -> None:
        """New plans restart the trip's own timer, and must not hide that none of them helps."""
        stalled = course.trip.stall.seconds
        if self._stalled_at is None:
            is_stranded = course.traffic.follower.state is FollowerState.STRANDED
            if is_stranded or stalled > CONTROL.held_after * 2:
                self._stalled_at, self._stalled_for = position, stalled
        elif abs(position - self._stalled_at) > _AWAY * self._settings.padded_radius:
            self._stalled_at, self._stalled_for = None, 0.0
        else:
            self._stalled_for += seconds

    def _want_of_lease(self, unheard: list[str], now: float) -> Delay:
        awaited = self._neighbors.awaited(CONTROL.least_lease * self._settings.stopping_distance)
        unheard = unheard or [n.name for n in awaited if now - n.heard_at > CONTROL.held_after]
        if unheard and self._neighbors.lacks_majority:
            text = f"it has heard too few robots since its start, and not {listed(unheard)}"
            return Delay(f"it cannot know that it is safe: {text}", unheard)
        if unheard:
            return Delay(
                f"it cannot know that it is safe until it hears {listed(unheard)}", unheard
            )
        names = [n.name for n in awaited]
        return Delay(f"it waits for a line and a lease from {listed(names)}", names)

    def _want_of_way(self, course: Course, position: complex, is_slow: bool) -> Delay:
        follower = course.traffic.follower
        verdict = follower.last_verdict
        silent = [each.name for each in self._neighbors.near.values() if each.silent]
        if course.is_trapped:
            return Delay(f"it stands too near the last known place of {listed(silent)}", silent)
        if verdict is Verdict.BLOCKED or not course.trip.is_reachable:
            names = (
                silent
                if verdict is Verdict.ARRIVES
                else self._neighbors.names_of(follower.stranded)
            )
            causes = ["the obstacles", *_unmapped(course, position)]
            causes += [f"the last known place of {listed(names)}"] if names else []
            return Delay(f"its goal cannot be reached past {' and '.join(causes)}", names)
        is_final = self._parked_for > CONTROL.held_after
        if verdict is Verdict.UNREACHABLE:
            self.is_stuck |= is_final
            return Delay("its goal cannot be reached past the obstacles")
        if verdict is not Verdict.ARRIVES:
            self.is_stuck |= is_final and verdict is Verdict.IMPOSSIBLE
            names = self._neighbors.names_of(follower.stranded)
            finding = "exists" if verdict is Verdict.IMPOSSIBLE else "was found"
            text = f"no plan {finding} that takes {listed(names)} past the others"
            return Delay(f"it makes no progress: {text}", self._robots_beside(position))
        if course.arrival.has_arrived and course.is_parked:
            names = self._robots_beside(position)
            by = listed(names) if names else "an obstacle"
            return Delay(f"its destination is taken by {by}", names, is_usual=True)
        if course.is_parked:
            names = course.traffic.awaited
            text = f"it waits for {listed(names)} to pass" if names else "it waits for a plan"
            return Delay(text, names, is_usual=True)
        is_getting_on = not is_slow and course.trip.stall.seconds < CONTROL.held_after
        if self._stalled_for > CONTROL.blocked_after and not is_getting_on:
            names = self._robots_beside(position)
            by = listed(names) if names else "other robots"
            return Delay(f"it makes no progress, and may be blocked by {by}", names)
        return Delay()

    def _robots_beside(self, position: complex) -> list[str]:
        reach = _BESIDE * self._settings.padded_radius
        return [
            each.name
            for each in self._neighbors.near.values()
            if (
                disc := each.silent
                or (each.latest and Disc(each.latest.position, each.latest.radius))
            )
            and abs(disc.centre - position) - disc.radius < reach
        ]


def _unmapped(course: Course, position: complex) -> list[str]:
    """The nearest of the things that lidars have found, in words, if there are any."""
    if not len(centres := course.closures.centres):
        return []
    nearest = centres[abs(centres - position).argmin()]
    return [f"what a lidar has seen near {Place(round(nearest.real), round(nearest.imag))}"]
