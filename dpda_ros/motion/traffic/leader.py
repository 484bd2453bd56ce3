"""The leader's part: hear the robots, have a plan made when one is needed, and hand it out.

A leader knows only what the robots report, so any robot can take over at any time.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from dpda_ros.base.state_machine import StateMachine
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.roadmap import Roadmap, roadmap_for
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.traffic.closures import CELL_RADIUS, Closures
from dpda_ros.motion.traffic.messages import Instructions, TravelReport
from dpda_ros.motion.traffic.plan import Itinerary, Traveller, Verdict, make_plan
from dpda_ros.motion.traffic.thresholds import TRAFFIC

_MOST_NAMED = 16


class LeaderState(Enum):
    """Where the leader is with the next plan."""

    # It hands out the last plan, if there is one, and watches for the need of another.
    WATCHING = auto()
    # It has asked each robot where that will be when the plan comes.
    GATHERING = auto()
    PLANNING = auto()


class LeaderEvent(Enum):
    """What changes a leader's state."""

    PLAN_NEEDED = auto()
    ALL_ANSWERED = auto()
    PLAN_MADE = auto()


LEADER_TRANSITIONS = {
    LeaderState.WATCHING: {LeaderEvent.PLAN_NEEDED: LeaderState.GATHERING},
    LeaderState.GATHERING: {LeaderEvent.ALL_ANSWERED: LeaderState.PLANNING},
    LeaderState.PLANNING: {LeaderEvent.PLAN_MADE: LeaderState.WATCHING},
}


class PlanJob:
    """The making of one plan. A driver calls it outside the control loop, on any thread."""

    def __init__(
        self,
        obstacles: Obstacles,
        roadmap: Roadmap | None,
        travellers: Mapping[int, Traveller],
        discs: Sequence[Disc],
        seed: int,
    ) -> None:
        self._obstacles, self.roadmap = obstacles, roadmap
        self._travellers, self._discs, self._seed = travellers, discs, seed
        self.outcome: dict[int, Itinerary] | Exception | None = None

    def __call__(self) -> None:
        try:
            self.outcome = self._plan() if self._travellers else {}
        except Exception as error:  # The control loop raises it.
            self.outcome = error

    def _plan(self) -> dict[int, Itinerary]:
        robots, travellers = list(self._travellers), list(self._travellers.values())
        radii = {each.radius for each in travellers}
        points = np.array([point for t in travellers for point in (t.approach[-1], t.goal)])
        if not (self.roadmap and self.roadmap.serves(radii, points)):
            self.roadmap = roadmap_for(self._obstacles, radii, points)
        plan = make_plan(self.roadmap, travellers, self._discs, self._seed)
        if self._discs and (cut_off := _count_cut_off(plan)):
            # A disc closes whole lanes. A roadmap that is laid around it may find a gap.
            circles = sorted((at.real, at.imag, size) for at, size in self._discs)
            around = roadmap_for(self._obstacles.with_circles(circles), radii, points)
            other = make_plan(around, travellers, (), self._seed)
            plan = other if _count_cut_off(other) < cut_off else plan
        for itinerary in plan:
            if self._discs and itinerary.verdict is not Verdict.ARRIVES:
                itinerary.verdict = Verdict.BLOCKED
            itinerary.waits = [wait._replace(robot=robots[wait.robot]) for wait in itinerary.waits]
        return dict(zip(robots, plan, strict=True))


def _count_cut_off(plan: Sequence[Itinerary]) -> int:
    return sum(itinerary.verdict is not Verdict.ARRIVES for itinerary in plan)


@dataclass
class _Member:
    report: TravelReport
    heard_at: float
    # When it is next sent instructions, if it lacks some; and whether its report wants an answer.
    due: float = 0.0
    is_owed: bool = True


class Leader(StateMachine[LeaderState, LeaderEvent]):
    """Plans are numbered on from ``first_plan``, whose upper half tells this leader from others."""

    def __init__(self, obstacles: Obstacles, closures: Closures, first_plan: int) -> None:
        super().__init__(LEADER_TRANSITIONS, LeaderState.WATCHING)
        self._obstacles, self._closures, self._plan = obstacles, closures, first_plan
        self._members: dict[int, _Member] = {}
        self._itineraries: dict[int, Itinerary] = {}
        # The robots that the last plan goes round.
        self._standing: list[int] = []
        self._job = PlanJob(obstacles, None, {}, (), 0)
        # For the driver to take away.
        self.new_job: PlanJob | None = None
        self._needed_since, self._planned_at = math.inf, -math.inf

    def take(self, robot: int, report: TravelReport, now: float) -> None:
        """Take a robot's report, unless a later one has come."""
        known = self._members.get(robot)
        is_same_life = known and known.report.incarnation == report.incarnation
        if not (known and is_same_life and report.serial <= known.report.serial):
            self._members[robot] = _Member(report, now)

    def step(self, heard: Collection[int], now: float) -> list[tuple[int, Instructions]]:
        """The instructions that are due. The robots that are ``heard`` should all report."""
        members = self._members
        for robot in [r for r, each in members.items() if now - each.heard_at > TRAFFIC.gone_after]:
            del members[robot]
        if self.state is LeaderState.WATCHING and self._is_time_to_plan(heard, now):
            self._plan, self._itineraries = self._plan + 1, {}
            self._fire(LeaderEvent.PLAN_NEEDED)
        if self.state is LeaderState.GATHERING:
            self._plan_if_all_have_answered()
        elif self.state is LeaderState.PLANNING and (outcome := self._job.outcome) is not None:
            if isinstance(outcome, Exception):
                raise outcome
            self._itineraries |= outcome
            self._needed_since, self._planned_at = math.inf, now
            self._fire(LeaderEvent.PLAN_MADE)
        sent = []
        for robot, member in members.items():
            if member.is_owed or (now >= member.due and self._lacks_news(robot, member.report)):
                wait = max(TRAFFIC.retry_interval, TRAFFIC.retry_a_member * len(members))
                member.is_owed, member.due = False, now + 0.99 * wait
                told = self._instructions(robot, member.report)
                # Waypoints and cells together would not fit a frame.
                digest = self._closures.digest if told.waypoints else member.report.closures.digest
                sent.append((robot, told._replace(closures=self._closures.news_for(digest))))
        return sent

    def _is_time_to_plan(self, heard: Collection[int], now: float) -> bool:
        reports = {robot: member.report for robot, member in self._members.items()}
        # The plans of two leaders, as after a split, know nothing of each other.
        is_mixed = len({each.plan for each in reports.values() if each.done < each.received}) > 1
        if not (is_mixed or any(self._needs_plan(robot, reports) for robot in reports)):
            self._needed_since = math.inf
            return False
        self._needed_since = min(self._needed_since, now)
        is_ready = reports.keys() >= set(heard) and not any(r.must_stand for r in reports.values())
        has_waited = now - self._needed_since > TRAFFIC.gather_for
        return (is_ready or has_waited) and now - self._planned_at > TRAFFIC.plan_interval

    def _needs_plan(self, robot: int, reports: Mapping[int, TravelReport]) -> bool:
        """Whether a robot asks for a plan, or waits for what will never come."""
        own = reports[robot]
        if own.wants_plan or (own.is_incomplete and not self._itinerary(robot, own)):
            return True
        return any(other not in reports or reports[other].plan != own.plan for other in own.awaited)

    def _plan_if_all_have_answered(self) -> None:
        reports = {robot: member.report for robot, member in sorted(self._members.items())}
        if any(report.plan != self._plan for report in reports.values()):
            return
        discs: dict[int, Disc] = {}
        for robot, report in reports.items():
            for other, disc in report.silent:
                if other not in reports:
                    discs[other] = max(disc, discs.get(other, disc), key=lambda each: each.radius)
            if report.must_stand:
                discs[robot] = Disc(report.traveller.approach[0], report.traveller.radius)
                self._itineraries[robot] = Itinerary([], 0)
        self._standing = list(discs)
        travellers = {robot: r.traveller for robot, r in reports.items() if not r.must_stand}
        closed = [Disc(centre, CELL_RADIUS) for centre in self._closures.centres.tolist()]
        self.new_job = self._job = PlanJob(
            self._obstacles,
            self._job.roadmap,
            travellers,
            [*discs.values(), *closed],
            self._plan % 2**32,
        )
        self._fire(LeaderEvent.ALL_ANSWERED)

    def _itinerary(self, robot: int, report: TravelReport) -> Itinerary | None:
        return self._itineraries.get(robot) if report.plan == self._plan else None

    def _lacks_news(self, robot: int, report: TravelReport) -> bool:
        if self.state is LeaderState.GATHERING:
            return report.plan != self._plan
        return report.is_incomplete and self._itinerary(robot, report) is not None

    def _instructions(self, robot: int, report: TravelReport) -> Instructions:
        others = ((r, self._members[r].report) for r in report.awaited if r in self._members)
        progress = [(r, other.done) for r, other in others if other.plan == report.plan]
        answer = Instructions(report.incarnation, report.serial, report.plan, progress=progress)
        if self.state is LeaderState.GATHERING:
            return Instructions(report.incarnation, report.serial, self._plan, is_pending=True)
        own = self._itinerary(robot, report)
        if own is None or not report.is_incomplete:
            return answer._replace(is_pending=True)
        first, total = report.received, len(own.waypoints)
        end = first + TRAFFIC.moves_a_packet
        stranded = [r for r, each in self._itineraries.items() if each.verdict is own.verdict]
        stranded = self._standing if own.verdict is Verdict.BLOCKED else stranded
        return answer._replace(
            first=first,
            total=total,
            exit_from=own.exit_from,
            verdict=own.verdict,
            waypoints=own.waypoints[first:end],
            waits=[w for w in own.waits if first <= w.move < (end if end < total else math.inf)],
            stranded=stranded[:_MOST_NAMED] if own.verdict is not Verdict.ARRIVES else (),
        )
