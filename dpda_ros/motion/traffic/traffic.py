"""One robot's end of the traffic: its follower, the election, and the leader's part if it leads."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from dpda_ros.base.errors import PeerError
from dpda_ros.floor.obstacles import Obstacles, Pieces
from dpda_ros.motion.links.neighbors import Neighbors
from dpda_ros.motion.packet import robot_id
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.traffic import messages
from dpda_ros.motion.traffic.closures import CELL_RADIUS, Cell, Closures, centres_of
from dpda_ros.motion.traffic.election import Election
from dpda_ros.motion.traffic.follower import Directions, Follower, FollowerState, Situation
from dpda_ros.motion.traffic.leader import Leader
from dpda_ros.motion.traffic.messages import Instructions, TravelReport
from dpda_ros.motion.traffic.plan import Verdict
from dpda_ros.motion.traffic.thresholds import TRAFFIC

_TIMED_REPORTS = 32


class TrafficMember:
    """``incarnation`` is a random number that is new for each of these objects."""

    def __init__(
        self,
        name: str,
        settings: RobotSettings,
        obstacles: Obstacles,
        neighbors: Neighbors,
        closures: Closures,
        incarnation: int,
    ) -> None:
        self._id, self._neighbors, self._incarnation = robot_id(name), neighbors, incarnation
        self._radius = settings.padded_radius
        self.election, self.follower = Election(name, incarnation), Follower(settings)
        self._closures = closures
        # The closed cells that the robot's way was last held against, and the leader's digest.
        self._heeded: Mapping[Cell, int] = {}
        self._leader_digest, self._had_way_at = 0, 0.0
        self._leader = Leader(obstacles, closures, (1 + incarnation % (2**32 - 1)) << 32)
        self._look_at = 0.0
        # The serial of the last report, and of the first that the leader has yet to answer.
        self._serial, self._unanswered = 0, math.inf
        self._reported_at = -math.inf
        # When the last reports were sent, by serial, and how long the last answer took.
        self._sent_at: dict[int, float] = {}
        self._round_trip = 0.0
        self._reported: tuple[object, ...] = ()

    @property
    def awaited(self) -> list[str]:
        """The robots that must pass before this one can go on."""
        if self.follower.state is not FollowerState.FOLLOWING:
            return []
        return self._neighbors.names_of(self.follower.passage.awaited())

    def take_job(self) -> Callable[[], None] | None:
        """Work for the driver to do outside the control loop, if there is some."""
        job, self._leader.new_job = self._leader.new_job, None
        return job

    def step(self, situation: Situation, walls: Callable[[], Pieces], now: float) -> Directions:
        """Read and send the traffic's messages, and say where to drive."""
        follower, neighbors = self.follower, self._neighbors
        self._read_progress()
        directions = follower.update(situation, now)
        if now >= self._look_at:
            self._look_at = now + 0.99 * TRAFFIC.look_interval
            self._heed_closures(situation, now)
            self.election.update(neighbors.near.values(), neighbors.everyone, now)
            if follower.state is not FollowerState.FREE:
                reach = (TRAFFIC.lookahead + 3) * self._radius
                heard = (each.newest for each in neighbors.near.values() if each.newest)
                near = [each for each in heard if abs(each.position - situation.position) < reach]
                follower.cut_corners(walls(), near)
        for sender, data in neighbors.take_letters():
            try:
                self._take(sender, messages.decode(data), now)
            except PeerError:
                continue
        self._report_if_due(now)
        if self.election.is_leading:
            heard_lately = neighbors.heard_since(now - TRAFFIC.gather_for)
            for robot, instructions in self._leader.step(heard_lately, now):
                self._send(robot, instructions, now)
        return directions

    def _heed_closures(self, situation: Situation, now: float) -> None:
        follower, closures = self.follower, self._closures
        if situation.goal is None or follower.last_verdict is not Verdict.BLOCKED:
            self._had_way_at = now
        is_cut_off = now - self._had_way_at > TRAFFIC.closed_without_way_for
        closures.expire(now, is_cut_off)
        is_under_way = situation.goal is not None and not follower.is_incomplete
        if is_under_way and closures.cells is not self._heeded:
            follower.note_closed(centres_of(closures.cells.keys() - self._heeded), CELL_RADIUS)
            self._heeded = closures.cells

    def _read_progress(self) -> None:
        follower = self.follower
        if follower.state is FollowerState.FOLLOWING:
            for robot in follower.passage.awaited(TRAFFIC.asks_ahead):
                neighbor = self._neighbors.everyone.get(robot)
                if neighbor and neighbor.newest and neighbor.newest.traffic_plan == follower.plan:
                    follower.passage.note_progress(robot, neighbor.newest.moves_done)

    def _take(self, sender: int, message: TravelReport | Instructions, now: float) -> None:
        self._closures.merge(message.closures, now)
        if isinstance(message, TravelReport):
            self._leader.take(sender, message, now)
        elif sender == self.election.leader.robot and message.incarnation == self._incarnation:
            if message.serial >= self._unanswered:
                self.election.note_answer(now)
                self._round_trip = now - self._sent_at.get(message.serial, now)
                self._unanswered = math.inf
            self._leader_digest = message.closures.digest
            self.follower.take(message, now)

    def _send(self, receiver: int, message: TravelReport | Instructions, now: float) -> None:
        if receiver == self._id:
            self._take(receiver, message, now)
        else:
            self._neighbors.send_letter(receiver, messages.encode(message), now)

    def _report_if_due(self, now: float) -> None:
        """Report news at once, and otherwise now and then. Repeat until the leader answers."""
        follower, passage, leader = self.follower, self.follower.passage, self.election.leader
        flags = follower.is_incomplete, follower.wants_plan, follower.must_stand
        news = leader[:2], follower.plan, len(passage.waypoints), flags
        interval = TRAFFIC.report_interval
        if self._unanswered < math.inf:
            is_urgent = follower.is_incomplete or follower.wants_plan
            interval = TRAFFIC.retry_interval if is_urgent else TRAFFIC.idle_retry_interval
            interval = max(interval, min(self._round_trip / 2, TRAFFIC.idle_retry_interval))
        elif self._closures.digest != self._leader_digest:
            interval = TRAFFIC.idle_retry_interval
        elif passage.released <= passage.done + 1 and self.awaited:
            interval = TRAFFIC.waiting_report_interval
        if news == self._reported and now - self._reported_at < 0.99 * interval:
            return
        self._serial = (self._serial + 1) % 2**32
        if news != self._reported or self._unanswered == math.inf:
            self._unanswered = self._serial
        self._reported, self._reported_at = news, now
        self._sent_at[self._serial] = now
        self._sent_at.pop(self._serial - _TIMED_REPORTS, None)
        is_following = follower.state is FollowerState.FOLLOWING
        report = TravelReport(
            self._incarnation,
            self._serial,
            follower.plan,
            passage.done,
            len(passage.waypoints),
            *flags,
            follower.traveller,
            awaited=passage.awaited(TRAFFIC.asks_ahead) if is_following else (),
            silent=self._silent_robots() if follower.is_incomplete else (),
            closures=self._closures.news_for(self._leader_digest),
        )
        self._send(leader.robot, report, now)

    def _silent_robots(self) -> list[tuple[int, Disc]]:
        discs = []
        for neighbor in self._neighbors.near.values():
            if silent := neighbor.silent:
                discs.append((neighbor.id, Disc(silent.centre, silent.radius)))
            elif neighbor.is_in_doubt and neighbor.newest:
                discs.append((neighbor.id, Disc(neighbor.newest.position, neighbor.newest.radius)))
        return discs
