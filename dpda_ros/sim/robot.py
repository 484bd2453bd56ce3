"""Connects a Robot to its agent and to a simulated base, as its node does under ROS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.position_feed import PositionFeed
from dpda_ros.config.spec import AgentSpec
from dpda_ros.consensus.agent import Agent
from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.office import JournalPage
from dpda_ros.orders.record import OrderRecord
from dpda_ros.report.progress import Watcher
from dpda_ros.robot.estimates import Estimates
from dpda_ros.robot.memory import Memory
from dpda_ros.robot.robot import Robot
from dpda_ros.robot.tf_pose import TfEstimator
from dpda_ros.world.bases import SimulatedBase
from dpda_ros.world.frames import RobotFrames
from dpda_ros.world.robot_setup import avoidance_for, dispatcher_for
from dpda_ros.world.scene import peers_heard

# Virtual seconds between looks at the solver's links, which only pictures show.
_LINKS_EVERY = 1.0


def stamp_at(now: float) -> float:
    """What a simulated sensor stamps a message with. Zero would mean that it has no stamp."""
    return 1.0 + now


class SimulatedRobot:
    """One life of one robot. Whoever runs it passes each new ``live_data`` on to the agent."""

    def __init__(
        self,
        config: AgentConfig,
        settings: RobotSettings,
        data: LiveData,
        incarnation: int,
        watcher: Watcher,
        memory: Memory,
        journal: JournalPage,
    ) -> None:
        self._name, self._watcher, self.live_data = config.name, watcher, data
        avoidance = avoidance_for(config, settings, incarnation, memory)
        dispatcher = dispatcher_for(config, settings, incarnation, journal)
        self.robot = Robot(settings, avoidance, memory, config.name, dispatcher)
        # What its disk holds of orders, and the records that the last tick added to that.
        self.journal, self.new_records = journal, tuple[OrderRecord, ...]()
        self._frames = RobotFrames(config.name, settings, share=False)
        self.robot.activate()
        self.feed, self._estimates = PositionFeed(self, settings), Estimates(settings.goal)
        # The neighbours that its solver hears, or with no problem, the near robots.
        self.links: tuple[str, ...] = ()
        self._seen_changes, self._links_due = -1, 0.0

    def sense(self, pose: Pose, now: float) -> None:
        """Take the true pose as the robot's sensors give it."""
        settings, estimator = self.robot.settings, self.robot.estimator
        stamp = stamp_at(now)
        if isinstance(estimator, TfEstimator):
            estimator.take_transforms(self._frames.static(), True, now)
            estimator.take_transforms(self._frames.at(pose, stamp), False, now)
            estimator.refresh()
            return
        odometry = settings.origin.inverse().compose(pose) if settings.origin else pose
        estimator.take_odometry(odometry, stamp, now)
        if settings.pose_topic:
            estimator.take_fix(pose, stamp, now, age=0.0)

    def switch_on(self, pose: Pose, now: float) -> None:
        """Put the first position into the problem, before the agent starts."""
        self.sense(pose, now)
        self._feed_position(self.robot.next_position(now), now)

    def tick(
        self, agent: Agent, base: SimulatedBase | None, now: float
    ) -> Sequence[tuple[str, bytes]]:
        """Give the base its next command. Returns the packets to send."""
        robot = self.robot
        self._read_solver(agent, now)
        if base:
            self.sense(base.pose, now)
        if base and robot.navigator:
            base.report_to(robot.navigator)
        outputs = robot.tick(now)
        if base:
            base.take(outputs.command)
        self._feed_position(outputs.position, now)
        if outputs.notice:
            self._watcher.notice(self._name, *outputs.notice)
        if outputs.memory:
            robot.note_saved(outputs.memory)
        self.new_records = outputs.page.records if outputs.page else ()
        if outputs.page:
            self.journal = self.journal.followed_by(outputs.page)
            robot.dispatcher.note_saved(outputs.page.serial)
        if outputs.call:
            # There is no service here, so handling never fails.
            robot.dispatcher.carrier.handling.take_answer(outputs.call, True, "")
        for job in outputs.jobs:
            job()
        return outputs.packets

    def set_data(self, /, **fields: Any) -> None:
        """Replace data fields. Raises InputError."""
        self.live_data = self.live_data.changed(fields)

    def set_spec(self, spec: AgentSpec) -> None:
        """Replace all the data. Raises InputError."""
        self.live_data = self.live_data.rebuilt(spec)

    def _feed_position(self, pose: Pose | None, now: float) -> None:
        if pose:
            self.robot.take_position_outcome(self.feed.put(pose, now))

    def _read_solver(self, agent: Agent, now: float) -> None:
        if agent.changes != self._seen_changes or now >= self._links_due:
            report = agent.report()
            self._seen_changes, self._links_due = agent.changes, now + _LINKS_EVERY
            self.robot.take_report(report, agent.answer, now)
            self.links = peers_heard(report) if self.robot.settings.goal else self.robot.partners
        self.robot.goals.take_estimate(self._estimates.latest(agent, self.live_data.problem), now)
