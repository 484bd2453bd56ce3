"""One robot's control loop, with no clock, thread or socket. Both drivers run this same class."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dpda_ros.base.errors import InputError
from dpda_ros.base.state_machine import StateMachine
from dpda_ros.floor.kinematics import Place, Pose, Velocity
from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.motion.avoidance import Avoidance
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.hindrance import Delay
from dpda_ros.motion.safety.roster import Presence
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.framing import ORDERS, kind_of
from dpda_ros.orders.carrier import Whereabouts
from dpda_ros.orders.dispatcher import Dispatcher
from dpda_ros.orders.office import JournalPage, Office
from dpda_ros.orders.order import Cancel, Release, Submit
from dpda_ros.orders.requests import CommandReceipt
from dpda_ros.robot.aims import Aims
from dpda_ros.robot.commands import GoTo, OperatorCommand, Pause, Remove
from dpda_ros.robot.goal import GoalTracker
from dpda_ros.robot.handover import Handover
from dpda_ros.robot.localization import PoseEstimator
from dpda_ros.robot.memory import Memory
from dpda_ros.robot.navigation import Command, GoalDispatcher
from dpda_ros.robot.notices import Notice, Notices
from dpda_ros.robot.position import PositionOutcome, PositionReporter
from dpda_ros.robot.scans import ScanInput
from dpda_ros.robot.state import MODE_TRANSITIONS, Mode, ModeEvent, RobotReport
from dpda_ros.robot.straight import drive_straight
from dpda_ros.robot.tf_pose import TfEstimator

# Seconds for which a robot stands after an exception in its control loop.
_RETRY_AFTER = 1.0
_PAUSED, _LEAVING = "it is paused", "its node is ending"
# Ticks for which a robot that ends repeats where it is parked.
_TELLS_PARKING_FOR = 15


class TickOutputs(NamedTuple):
    """What a driver is to do after a tick, in this order."""

    # For the base. It goes first, since what the packets promise rests on it.
    command: Command | None = None
    # Packets for other robots, each with its receiver.
    packets: Sequence[tuple[str, bytes]] = ()
    # For the robot's problem. Answer it with ``take_position_outcome``.
    position: Pose | None = None
    notice: Notice | None = None
    # Long work, to be called outside the control loop. The robot finds the results by itself.
    jobs: Sequence[Callable[[], None]] = ()
    # To be written to disk, outside the control loop. Answer it with ``note_saved``.
    memory: Memory | None = None
    # As in DispatchOutputs: a page for the journal of orders, and a call of the handling service.
    page: JournalPage | None = None
    call: int | None = None


class Robot(StateMachine[Mode, ModeEvent]):
    """Call ``tick`` once a control period, and pass inputs in as they come.

    Poses go to ``estimator``, scans to ``scans``, the solver's estimates to ``goals``, and what
    Nav2 says to ``navigator``. ``avoidance`` keeps a robot with a radius from touching anything,
    and ``dispatcher`` does its part in the fleet's orders.
    """

    def __init__(
        self,
        settings: RobotSettings,
        avoidance: Avoidance | None = None,
        memory: Memory | None = None,
        name: str = "",
        dispatcher: Dispatcher | None = None,
    ) -> None:
        super().__init__(MODE_TRANSITIONS, Mode.RELEASED)
        self.settings = settings
        self.estimator = TfEstimator(settings, name) if settings.tf else PoseEstimator(settings)
        self.scans = ScanInput(settings, self.estimator)
        self.navigator = GoalDispatcher(settings) if settings.output == "goal_pose" else None
        self._handover, self._notices = Handover(settings), Notices()
        self.dispatcher = dispatcher or Dispatcher(Office(name, settings))
        self._carrier = self.dispatcher.carrier
        # As it is now, as it was last given to the driver, and as it is on disk.
        self.memory = self._given = self.saved = memory or Memory()
        destination = self.memory.go_to.place if self.memory.go_to else settings.destination
        self._aims = Aims(settings, self._carrier, destination)
        # It is about to end, and brakes; and for how long it has told where it is parked.
        self._is_leaving, self._ticks_parked = False, 0
        self._failure, self._failed_at = "", -math.inf
        self.reset(avoidance)

    def reset(self, avoidance: Avoidance | None) -> None:
        """Forget the goal and the other robots, as for a new problem. The pose stays."""
        self.avoidance, self.goals = avoidance, GoalTracker(self.settings)
        self._positions = PositionReporter(self.settings)
        # Why the robot is held still. Empty if it is not.
        self.stop_reason = ""
        # Whether that is for any other cause than that its problem gives no goal.
        self._is_held = self._has_arrived = False
        self._answer: AgentReport | None = None
        self._answers = self._commands = self._fresh_goals = self._updates_seen = 0

    def activate(self) -> None:
        """Take control of the base."""
        self._fire(ModeEvent.ACTIVATE)
        self._notices.keep_quiet(True)

    def deactivate(self, now: float) -> bool:
        """Begin to hand the base over. Returns whether the robot was active."""
        if was_active := self._fire(ModeEvent.DEACTIVATE):
            self._handover.begin(now)
        return was_active

    def receive(self, packet: bytes) -> None:
        """Take a packet from another robot."""
        if kind_of(packet) == ORDERS:
            self.dispatcher.receive(packet)
        elif self.avoidance:
            self.avoidance.receive(packet)

    def obey(self, command: OperatorCommand) -> CommandReceipt | None:
        """Take an operator's command. It will survive a restart once ``saved`` is ``memory``.

        One about orders gets a receipt instead. Raises InputError if the robot cannot follow it.
        """
        match command:
            case GoTo(place):
                if place and (cause := self._why_not(place)):
                    raise InputError(cause)
                self._has_arrived &= place == self.destination and not self._carrier.goal
                self._aims.send_to(place)
                if command != self.memory.go_to:
                    self.memory = replace(self.memory, go_to=command)
            case Pause(is_on) if is_on != self.memory.is_paused:
                self.memory = replace(self.memory, is_paused=is_on)
            case Remove(name):
                is_known = self.dispatcher.remove(name)
                if self.avoidance and self.avoidance.remove(name):
                    self._remember_roster(self.avoidance)
                elif not is_known:
                    raise InputError(f"it keeps clear of no robot {name!r:.70}")
            case Submit() | Cancel() | Release():
                return self.dispatcher.obey(command)
        return None

    @property
    def destination(self) -> Place | None:
        """Where an operator or the file has sent the robot."""
        return self._aims.destination

    @property
    def partners(self) -> tuple[str, ...]:
        """The near robots that this one hears."""
        return tuple(self.avoidance.partners) if self.avoidance else ()

    def note_saved(self, memory: Memory) -> None:
        """Note that a memory from ``tick`` is on disk, or that it cannot be put there."""
        self.saved = memory

    def leave(self) -> None:
        """Brake, and then tell the others where the robot is parked. Tick until ``has_left``."""
        self._is_leaving = True

    @property
    def has_left(self) -> bool:
        """Whether the others have been told often enough where it is parked, or cannot be."""
        is_silent = self.state is not Mode.ACTIVE or self.estimator.pose is None
        is_alone = not (self.avoidance and len(self.avoidance.roster.entries) > 1)
        return is_silent or is_alone or self._ticks_parked > _TELLS_PARKING_FOR

    def take_report(self, report: AgentReport, answer: AgentReport | None, now: float) -> None:
        """Take a change of the solver's status, with the latest answer that it had by then."""
        if answer and answer is not self._answer:
            self._answer, self._answers = answer, self._answers + 1
            self.goals.take_answer(answer, now)
            self._positions.note_solve_ended()
        self.goals.take_status(report.status, report.reason, now)
        if report.status != SOLVING:
            self._positions.note_solve_ended()

    def take_position_outcome(self, outcome: PositionOutcome | None) -> None:
        """Take what has become of the last position. None: the problem does not need it."""
        self._positions.take_outcome(outcome)
        if outcome:
            self.goals.note_new_position()

    def note_failure(self, error: Exception, now: float) -> Notice | None:
        """Note an exception in the control loop. The robot stands for a while. Returns a notice."""
        self._failure = f"its control loop failed on {type(error).__name__}: {error}"
        self.stop_reason, self._failed_at = self._failure, now
        self._notices.keep_quiet(False)
        return self._notice()

    def tick(self, now: float, hold: str = "") -> TickOutputs:
        """Decide the next command. ``hold`` is the driver's reason to keep the robot still."""
        command = None if self.settings.fixed else self._command(now, hold)
        orders = self.dispatcher.step(now, self._whereabouts(), self.state is Mode.ACTIVE)
        packets: Sequence[tuple[str, bytes]] = ()
        jobs = [orders.job]
        if avoidance := self.avoidance:
            is_parked = self._is_leaving and avoidance.park()
            self._remember_roster(avoidance)
            # The others must not count on anything that a power cut could make this robot forget.
            if (self.saved.life, self.saved.news) == (self.memory.life, self.memory.news):
                packets = avoidance.packets()
                self._ticks_parked += is_parked
            jobs.append(avoidance.take_job())
        return TickOutputs(
            command,
            [*packets, *orders.packets],
            self.next_position(now),
            self._notice(),
            list(filter(None, jobs)),
            self._unsaved(),
            orders.page,
            orders.call,
        )

    def stop_command(self, now: float) -> Command | None:
        """What stops the base, if anything has to be sent for that now."""
        if self.state is Mode.RELEASED:
            return None
        return self.navigator.stop(self.estimator.pose, now) if self.navigator else Velocity()

    def next_position(self, now: float) -> Pose | None:
        """A position for the problem, if one is due. A driver may also ask between ticks."""
        pose = self.estimator.pose
        if pose is None or self.state is not Mode.ACTIVE or self.estimator.stop_reason(now):
            return None
        if not self.settings.position:
            return None
        # Nav2 ends a trip by a tolerance of its own, so only velocities show that a robot drives.
        is_driving = not (self.stop_reason or self._has_arrived or self.navigator)
        return self._positions.next(pose, is_driving, now)

    def report(self) -> RobotReport:
        """The robot as of the last tick."""
        goals, avoidance, carrier, goal = self.goals, self.avoidance, self._carrier, self._goal()
        activity = "arrived" if self._has_arrived else "driving"
        if self.stop_reason or not goal or (avoidance and avoidance.hindrance.lacks_lease):
            activity = "stopped"
        if goal and not goal.point:
            activity = "arrived"
        is_settled = self.settings.fixed or activity == "arrived"
        if self.settings.goal:
            has_given_up = goals.has_given_up and (is_settled or not self.destination)
            is_settled = (is_settled and not goals.is_solving) or has_given_up
        if orders := self.dispatcher.orders:
            is_settled, activity = False, "stopped" if activity == "arrived" else activity
        state, delay = self._state()
        return RobotReport(
            self.estimator.pose,
            goal.point if goal else None,
            "handling" if carrier.is_handling else activity,
            self._answers,
            is_settled=is_settled,
            commands=self._commands,
            goals=self._fresh_goals,
            plan=avoidance.plan if avoidance else (),
            hindrance=_PAUSED if self.memory.is_paused else self._hindrance(),
            is_stuck=carrier.is_stuck if orders else self._is_stuck,
            state=state,
            delay=delay,
            orders=orders,
            stop=carrier.stop,
            load=self.dispatcher.office.workload.load,
            route=avoidance.route if avoidance else (),
            sightings=avoidance.sightings if avoidance and self.settings.scan_topic else (),
        )

    @property
    def _is_stuck(self) -> bool:
        return bool(self.avoidance and self.avoidance.hindrance.is_stuck)

    def _hindrance(self) -> str:
        of_orders = "" if self._carrier.delay.is_usual else self._carrier.delay.text
        return (self.avoidance and self.avoidance.hindrance.text) or of_orders

    def _state(self) -> tuple[str, Delay]:
        """What the robot does, in an operator's words, and why."""
        carrier = self._carrier
        if self.memory.is_paused:
            return "paused", Delay(_PAUSED)
        if self.stop_reason:
            return "stopped", Delay(self.stop_reason)
        if carrier.is_handling:
            return "handling", carrier.delay
        delay = self.avoidance.hindrance.delay if self.avoidance else Delay()
        if not delay.text and (self._has_arrived or carrier.must_stand or not carrier.goal):
            delay = carrier.delay
        if self.settings.fixed:
            return "idle", delay
        if not self._commands or delay.text:
            return "waiting" if self._commands else "stopped", delay
        if carrier.stop or not (self._has_arrived or self._goal() == Goal(None)):
            return "driving", delay
        return "arrived" if self.destination or self.goals.goal else "idle", delay

    def _why_not(self, place: Place) -> str:
        if self.settings.fixed:
            return "it is fixed, so it cannot have a destination"
        return self.avoidance.why_no_room(place) if self.avoidance else ""

    def _remember_roster(self, avoidance: Avoidance) -> None:
        roster = avoidance.roster
        if roster.life != self.memory.life or roster.news is not self.memory.news:
            self.memory = replace(self.memory, life=roster.life, news=roster.news)
            for entry in roster.news:
                self.dispatcher.note_member(entry.name)
                if entry.presence == Presence.REMOVED:
                    self.dispatcher.remove(entry.name)

    def _unsaved(self) -> Memory | None:
        given, self._given = self._given, self.memory
        return None if given is self.memory else self.memory

    def _goal(self) -> Goal | None:
        return self._aims.goal(self.goals.goal)

    def _whereabouts(self) -> Whereabouts:
        pose, aims, is_paused = self.estimator.pose, self._aims, self.memory.is_paused
        if pose is None or self.settings.fixed:
            return Whereabouts(is_paused=is_paused)
        goal, own = self._goal(), aims.own(self.goals.goal)
        is_there = self._has_arrived and not self.stop_reason and aims.is_on(goal, pose.point)
        is_free, rest = aims.is_free_for_orders and not self._is_held, own.point if own else None
        reached = goal if is_there else None
        return Whereabouts(pose.point, is_free, is_paused, reached, self._is_stuck, rest)

    def _command(self, now: float, hold: str) -> Command | None:
        self.estimator.refresh()
        if self.state is not Mode.ACTIVE:
            hold = "the node is not active"
            self._end_handover_if_due(now)
        elif abs(now - self._failed_at) < _RETRY_AFTER:
            hold = self._failure
        command = self._hold(hold, now) if hold else self._drive(now)
        if self._has_arrived and not self.stop_reason:
            self._aims.note_arrival()
        return command

    def _hold(self, reason: str, now: float) -> Command | None:
        self.stop_reason, self._is_held = reason, True
        if self.avoidance:
            self.avoidance.step(now, None, 0.0, None)
        return self.stop_command(now)

    def _drive(self, now: float) -> Command | None:
        self._commands += 1
        self._fresh_goals += self.goals.updates != self._updates_seen
        self._updates_seen = self.goals.updates
        why_no_pose = self.estimator.stop_reason(now)
        refusal = self._positions.last.refusal if self._positions.last else ""
        follows_problem = self.settings.goal and not (self.destination or self._carrier.goal)
        why_no_goal = (refusal or self.goals.stop_reason(now)) if follows_problem else ""
        told = _LEAVING if self._is_leaving else _PAUSED if self.memory.is_paused else ""
        pose = None if why_no_pose else self.estimator.pose
        seen = self.scans.view(now) if pose and self.settings.scan_topic else ""
        view, why_no_view = (None, seen) if isinstance(seen, str) else (seen, "")
        self.stop_reason = told or why_no_pose or why_no_view or why_no_goal
        self._is_held = bool(told or why_no_pose or why_no_view)
        goal = None if self.stop_reason or self._carrier.must_stand else self._goal()
        if goal:
            self._notices.keep_quiet(False)
        if self.avoidance:
            velocity = self.avoidance.step(now, pose, self.estimator.age(now), goal, view)
            self._has_arrived = self.avoidance.has_arrived
            return velocity
        if not (pose and goal and goal.point):
            return self.stop_command(now)
        command, self._has_arrived = drive_straight(
            pose, goal.point, goal.heading, self._has_arrived, self.settings, self.navigator, now
        )
        return command

    def _end_handover_if_due(self, now: float) -> None:
        is_unconfirmed = self.navigator and self.navigator.cancellation.is_needed
        if not (self._handover.is_stop_due(self.estimator.pose, now) or is_unconfirmed):
            self._fire(ModeEvent.STOP_CONFIRMED)

    def _notice(self) -> Notice | None:
        if refusal := self.dispatcher.take_refusal():
            return "warning", refusal
        if self._is_leaving or self.settings.fixed:
            return None
        return self._notices.next(self.stop_reason, self._hindrance())
