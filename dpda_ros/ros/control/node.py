"""An agent's node that also drives its robot."""

from __future__ import annotations

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn

from dpda_ros.base.errors import InputError
from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.position_feed import PositionFeed
from dpda_ros.config.spec import AgentSpec
from dpda_ros.floor.kinematics import Pose
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import AgentReport
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.robot.command_gate import is_command
from dpda_ros.robot.estimates import Estimates
from dpda_ros.robot.robot import Robot
from dpda_ros.ros.background import BackgroundJobs
from dpda_ros.ros.control import parameters, plans
from dpda_ros.ros.control.base import BaseDriver
from dpda_ros.ros.control.clock import ControlClock
from dpda_ros.ros.control.handling import HandlingClient
from dpda_ros.ros.control.journal import JournalFile
from dpda_ros.ros.control.memory import MemoryFile
from dpda_ros.ros.control.operator import OperatorInputs
from dpda_ros.ros.control.outputs import VelocityOutput
from dpda_ros.ros.control.radio import Delays, MotionRadio
from dpda_ros.ros.control.sensor_inputs import SensorInputs
from dpda_ros.ros.control.state import StatePublisher, status_of
from dpda_ros.ros.control.telemetry import TelemetryPublisher
from dpda_ros.ros.member import TeamMember
from dpda_ros.ros.node import AgentNode
from dpda_ros.ros.runtime import Log
from dpda_ros.ros.timing import NODE
from dpda_ros.world.robot_setup import avoidance_for, dispatcher_for, others_of


class DriveNode(AgentNode):
    """Connects a Robot to its topics and to its agent. Spin it on one thread.

    While the robot drives, that thread never waits for the solver. ``config`` must have been
    planned, with the parameters in it. ``watchdog`` is the address of a WatchdogProcess.
    """

    _drives = True

    def __init__(
        self, config: AgentConfig, log: Log | None = None, watchdog: str = "", **options: Any
    ) -> None:
        super().__init__(config, log, **options)
        self.settings = settings = RobotSettings.of(config.robot)
        parameters.declare(self, settings)
        self._time = clock = ControlClock(self)
        self._file = MemoryFile(config.state_folder, config.name, self.log)
        self._journal = JournalFile(config.state_folder, config.name, self.log)
        dispatcher = dispatcher_for(config, settings, secrets.randbits(62), self._journal.content)
        self.robot = Robot(settings, None, self._file.latest[0], config.name, dispatcher)
        if (go_to := self.robot.memory.go_to) and go_to.place:
            self.log("info", f"it was told to {go_to} before the restart, and goes on with that")
        tick = partial(self._stopping_on_failure, self._tick)
        self.operator = OperatorInputs(
            self, config, self.robot, self._file, self._journal, tick, self.log
        )
        self._state = StatePublisher(self, config, settings)
        self._telemetry = TelemetryPublisher(self, config, self.robot)
        # Calls on the robot that other threads have left for this one. Each takes the time.
        self._inbox: deque[Callable[[float], None]] = deque()
        self._estimate: deque[dict[str, Vector] | None] = deque(maxlen=1)
        self.observe(self._queue_report)
        self._jobs = BackgroundJobs(self.log)
        self._feed: PositionFeed | None = None
        self._radio: MotionRadio | None = None
        # A scenario's faults replace this.
        self.motion_delays: Delays = lambda *_: (0.0,)
        self._clock_read, self._clock_moved_at = 0.0, time.monotonic()
        self._base: BaseDriver | None = None
        self._handling: HandlingClient | None = None
        if not settings.fixed:
            try:
                self._base = BaseDriver(self, config.name, self.robot, watchdog)
                self._sensors = SensorInputs(self, self.robot, clock, self.log)
                if service := settings.handling_service:
                    handling = dispatcher.carrier.handling
                    self._handling = HandlingClient(self, config.name, service, handling)
            except (NameValidationException, ValueError, RuntimeError) as error:
                raise InputError(f"robot: {' '.join(str(error).split())}") from None
            self._every(NODE.graph_interval, self._follow_the_graph, clock.steady)
        self._every(CONTROL.period, self._tick, clock.source)
        if clock.is_simulated:
            self._every(CONTROL.period, self._watch_the_clock, clock.steady)
        if settings.avoids:
            publisher = plans.PlanPublisher(self, settings.frame, self.robot)
            self._every(plans.INTERVAL, publisher.publish, clock.source)

    def outcome(self) -> AgentReport | None:
        """The answer that the robot is acting on, or else how the solve stands. Halt it first."""
        if not (self.member and self._feed):
            return None
        now = self._read_inbox()
        answer = self.robot.goals.answer_in_use(now)
        if answer or self._feed.position or not self._needs_position:
            return answer or self.member.report()
        why_not = self.robot.estimator.stop_reason(now) or self.robot.stop_reason
        return replace(self.member.report(), reason=why_not)

    def set_spec(self, spec: AgentSpec) -> None:
        """Replace all the data but the position, in the background. A refusal is logged."""

        def job(feed: PositionFeed) -> None:
            try:
                feed.set_spec(spec)
            except InputError as error:
                self.log("warning", f"new data was refused, and the old stays: {error}")

        if self._feed:
            self._jobs.post("new data", partial(job, self._feed))

    def halt(self) -> None:
        """Stop the robot until it is activated again, and wait until that has been heard."""
        now = self._time.now()
        if self.robot.deactivate(now) and self._base and self.context.ok():
            self._base.stop_and_wait(now)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Build the problem, and forget the last goal."""
        self._inbox.clear()
        memory, incarnation = self.robot.memory, secrets.randbits(62)
        self.robot.reset(avoidance_for(self.config, self.settings, incarnation, memory))
        outcome = super().on_configure(state)
        if member := self.member:
            member.defer = self._jobs.post
            # Before the first beacon, which would else say that this node does not drive.
            self._tell_state()
            self._feed = PositionFeed(member, self.settings)
            member.runner.streaming_period = CONTROL.period / CONTROL.rounds_a_command
            # Twice a command, since the two timers drift and a command would often find none.
            if self.settings.goal:
                queue = partial(self._queue_estimate, member, Estimates(self.settings.goal))
                member.runner.every(CONTROL.period / 2, queue)
            # Commands come by the radio too, so a robot that avoids nothing also has one.
            transport, others = member.runner.transport, others_of(self.config, self.settings)
            self._radio = MotionRadio(transport, others, lambda *to: self.motion_delays(*to))
        return outcome

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Join the team, as soon as the robot knows where it is."""
        self.robot.activate()
        if (self._feed and self._feed.position) or not self._needs_position:
            return super().on_activate(state)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop the robot, and fall silent."""
        self.halt()
        self._jobs.finish()
        return super().on_deactivate(state)

    def destroy_node(self) -> None:
        """Release everything, and leave the robot to its watchdog."""
        super().destroy_node()
        self._file.finish()
        self._journal.finish()
        if self._base:
            self._base.close()

    @property
    def _needs_position(self) -> bool:
        return bool(self.settings.position) and not self.settings.fixed

    def _release(self) -> None:
        self.halt()
        self._jobs.finish()
        self._feed = self._radio = None
        super()._release()

    def _every(self, seconds: float, work: Callable[[], None], clock: Any) -> None:
        self.create_timer(seconds, partial(self._stopping_on_failure, work), clock=clock)

    def _stopping_on_failure(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:  # Whatever it is, the robot must not go on with its command.
            if not self.context.ok():
                raise
            now = self._time.now()
            if notice := self.robot.note_failure(error, now):
                self.log(*notice)
            # If even this fails the process ends, and the watchdog stops the robot.
            if self._base:
                self._base.output.send(self.robot.stop_command(now))

    def _tick(self, hold: str = "") -> None:
        now = self._read_inbox()
        unguarded = self._base.send_heartbeat(now) if self._base else ""
        for packet in self._radio.receive() if self._radio else ():
            (self.operator.receive if is_command(packet) else self.robot.receive)(packet)
        saved, failure = self._file.latest
        self.robot.note_saved(saved)
        self.operator.confirm(saved, failure)
        self.robot.dispatcher.note_saved(self._journal.saved)
        damage = self._file.damage or self._journal.damage
        outputs = self.robot.tick(now, damage or hold or unguarded)
        if self._base:
            self._base.send(outputs.command, now)
        if self._radio:
            self._radio.send(outputs.packets)
        if outputs.memory:
            self._file.save(outputs.memory)
        self._journal.save(outputs.page)
        self._feed_position(outputs.position, now)
        if outputs.notice:
            self.log(*outputs.notice)
        for job in outputs.jobs:
            # A daemon, so that a long search cannot hold up the node's end.
            threading.Thread(target=job, name="dpda planning", daemon=True).start()
        # First, since the service may read there what it is to do.
        self._tell_state()
        if outputs.call and self._handling:
            self._handling.call(outputs.call)

    def _tell_state(self) -> None:
        report = self.robot.report()
        self._state.publish(report)
        self._state.publish_orders(self.robot.dispatcher)
        self._telemetry.publish(report)
        if self.member:
            self.member.show_robot(status_of(self.robot, report, self.operator, self.config.team))

    def _read_inbox(self) -> float:
        """Returns the time."""
        now = self._time.now()
        while self._inbox:
            self._inbox.popleft()(now)
        if self._estimate:
            self.robot.goals.take_estimate(self._estimate.pop(), now)
        return now

    def _queue_report(self, report: AgentReport) -> None:
        """On the solver's thread."""
        answer = self.member.runner.agent.answer if self.member else None
        self._inbox.append(partial(self.robot.take_report, report, answer))
        if answer is not self.robot.goals.answer and (executor := self.executor):
            # Waiting for the next tick would leave the team idle.
            executor.create_task(self._stopping_on_failure, self._report_position)

    def _queue_estimate(self, member: TeamMember, estimates: Estimates) -> None:
        """On the solver's thread."""
        self._estimate.append(estimates.latest(member.runner.agent, member.live_data.problem))

    def _report_position(self) -> None:
        now = self._read_inbox()
        self._feed_position(self.robot.next_position(now), now)

    def _feed_position(self, pose: Pose | None, now: float) -> None:
        """Pass a position on in the background. The agent joins its team with the first."""

        def job(member: TeamMember, feed: PositionFeed, pose: Pose) -> None:
            is_first = feed.position is None
            outcome = feed.put(pose, now)
            self._inbox.append(lambda _: self.robot.take_position_outcome(outcome))
            if is_first and feed.position:
                member.start()

        if pose and self.member and self._feed:
            self._jobs.post("the position", partial(job, self.member, self._feed, pose))

    def _follow_the_graph(self) -> None:
        if self._base and isinstance(output := self._base.output, VelocityOutput):
            output.follow_the_base(self.log, self.settings.enable_stamped_cmd_vel is None)
        self._sensors.follow_the_localiser()

    def _watch_the_clock(self) -> None:
        """A slow simulation has rare ticks, but its clock still moves, and its node still lives."""
        now = self._time.now()
        if now != self._clock_read:
            self._clock_read, self._clock_moved_at = now, time.monotonic()
        if time.monotonic() - self._clock_moved_at > NODE.clock_timeout:
            self._tick(hold="/clock is silent, or paused")
        elif self._base:
            self._base.send_heartbeat(now)
