"""Drive a whole scenario from this machine, one process a robot.

Nothing that one node reports reaches another, except who is within the radio's range.
"""

from __future__ import annotations

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Literal, Protocol

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.events import AgentEvent, CommandEvent, receivers_of
from dpda_ros.config.wiring import Faults
from dpda_ros.floor.kinematics import Pose
from dpda_ros.orders.status import OrderStatus
from dpda_ros.report.drive_log import drive_result, without_problem
from dpda_ros.report.orders import with_orders
from dpda_ros.report.progress import Watcher
from dpda_ros.report.result import Result
from dpda_ros.robot.commands import OperatorCommand, Remove
from dpda_ros.ros.control.simulator import STEP_SECONDS
from dpda_ros.ros.control.watchdog.process import WatchdogProcess
from dpda_ros.ros.control.world import WorldNode
from dpda_ros.ros.fleet.messages import InRange, Obey
from dpda_ros.ros.fleet.supervisor import Supervisor, supervising
from dpda_ros.ros.runtime import running_ros, stop_signals
from dpda_ros.ros.timing import FLEET
from dpda_ros.world.bases import in_range
from dpda_ros.world.drive import Moment, follow_drive
from dpda_ros.world.operator import Reply, ScenarioOperator
from dpda_ros.world.order_desk import OrderDesk
from dpda_ros.world.scene import Scene


class ExternalSimulator(Protocol):
    """A simulator in other processes, whose life a drive follows."""

    def is_ready(self) -> bool:
        """Whether the robots may set off, once their poses have arrived."""

    def is_closed(self) -> bool:
        """Whether the user has ended it, which ends the drive as Ctrl-C does."""

    def failure(self, is_starting: bool) -> str:
        """Why it cannot go on, or empty. ``is_starting`` holds until its poses have arrived."""

    def show(self, scene: Scene) -> None:
        """Show the robots' goals."""

    def move(self, name: str, pose: Pose | None) -> None:
        """Put a robot at a pose, or with None off the floor, and wait until it is there."""


def drive_fleet(
    plan: DrivePlan,
    watcher: Watcher,
    on_scene: Callable[[Scene], None],
    *,
    timeout: float | None = None,
    once: bool = False,
    ros_args: Sequence[str] = (),
    simulator: ExternalSimulator | None = None,
    operator: ScenarioOperator | None = None,
) -> Result:
    """Drive until Ctrl-C or the time-out; with ``once``, until every robot stands at its goal.

    ``on_scene`` is called twenty times a second. Returns the answer that the robots last acted on.
    With ``once``, that is not `solved` unless every living robot has arrived. The robots'
    parameters in ``ros_args`` must already be in the plan, from ``parameters.with_parameters``.
    """
    if plan.simulator != "none":
        ros_args = [*ros_args, "--ros-args", "--param", "use_sim_time:=true"]
    scenario, worker = plan.scenario, "dpda_ros.ros.control.worker:main"
    with (
        stop_signals() as interrupts,
        _watchdog_for(plan, ros_args) as watchdog,
        supervising(scenario, worker, watcher, True, ros_args) as fleet,
        running_ros(ros_args),
    ):
        if watchdog:
            for name, config in fleet.configs.items():
                fleet.configs[name] = replace(config, watchdog=watchdog.address)
        drive = _Drive(plan, fleet, watcher, simulator, interrupts, watchdog)
        try:
            with closing(drive.moments(timeout or math.inf, operator)) as moments:
                are_solid = plan.simulator == "gazebo"
                shortfall = follow_drive(moments, on_scene, once, are_solid, bool(operator))
            seconds = fleet.seconds
        finally:
            fleet.mute()
            fleet.collect_reports()
        outcomes = fleet.reports
    missing = [name for name in scenario.names if name not in outcomes]
    if not scenario.has_problem:
        outcomes = without_problem(outcomes)
        missing = [name for name in missing if name not in drive.removed]
    result = drive_result(
        outcomes, missing, seconds, drive.is_interrupted, scenario.solver, shortfall
    )
    stopped = "interrupted" if drive.is_interrupted else "timeout" * drive.is_cut_short
    result = with_orders(result, drive.orders(), once, stopped)
    if drive.failure:
        watcher.notice("", "error", drive.failure)
        return replace(result, status="failed", reason=drive.failure)
    return result


def _watchdog_for(
    plan: DrivePlan, ros_args: Sequence[str]
) -> AbstractContextManager[WatchdogProcess | None]:
    """The built-in simulator's bases stop by themselves."""
    return nullcontext() if plan.simulator == "builtin" else closing(WatchdogProcess(ros_args))


class _Drive:
    def __init__(
        self,
        plan: DrivePlan,
        fleet: Supervisor,
        watcher: Watcher,
        simulator: ExternalSimulator | None,
        interrupts: Sequence[float],
        watchdog: WatchdogProcess | None,
    ) -> None:
        self._plan, self._fleet, self._watcher = plan, fleet, watcher
        self._simulator, self._interrupts, self._watchdog = simulator, interrupts, watchdog
        self._neighbors: dict[str, tuple[str, ...]] = {}
        # The commands that wait for a dead robot, and the number of each living one's last.
        self._commands: dict[str, list[OperatorCommand]] = defaultdict(list)
        self._last_command: dict[str, int] = {}
        self._command_numbers = itertools.count(1)
        # The robots that an operator has taken off the floor.
        self.removed: set[str] = set()
        # Why the drive was cut short, if it was.
        self.is_cut_short, self.is_interrupted, self.failure = True, False, ""
        self._desk, self._zero = OrderDesk(plan.scenario.orders), 0.0
        self._living: set[str] = set()

    def orders(self) -> dict[str, OrderStatus]:
        """Every order as the robots last told of it."""
        self._read_order_news()
        return self._desk.statuses(self._living, self._zero)

    def running(self) -> Collection[str]:
        """The agents whose processes are alive."""
        return self._fleet.running()

    def switch(self, name: str, kind: Literal["crash", "restart"]) -> None:
        """Kill or start an agent, with the events of this step."""
        self._fleet.switch(name, kind)

    def impose(self, faults: Faults) -> None:
        """Change the network."""
        self._fleet.impose(faults)

    def drivers(self) -> list[str]:
        """The robots that drive, and are on the floor."""
        return [name for name in self._plan.starts if name not in self.removed]

    def send_command(self, name: str, command: OperatorCommand) -> Reply:
        """Give a command to a robot that is alive."""
        self._last_command[name] = number = next(self._command_numbers)
        self._fleet.send(name, Obey(number, command))
        updates, answer = self._fleet.updates, None

        def reply() -> str | None:
            # A robot keeps only its latest replies.
            nonlocal answer
            if answer is None and name in updates:
                answer = updates[name].replies.get(str(number))
            return answer

        return reply

    def take_off_floor(self, name: str) -> None:
        """Take the body of a robot away, if it is dead."""
        if name in self._plan.starts and name not in self._fleet.living:
            self.removed.add(name)
            self._move(name, None)

    def moments(
        self, timeout: float, operator: ScenarioOperator | None
    ) -> Generator[Moment, None, None]:
        """Start the fleet, and step the world in real time."""
        fleet = self._fleet
        fleet.launch(self._must_stop)
        with closing(WorldNode(self._plan, fleet, self.removed)) as world:
            while self._simulator and not self._must_stop():
                if world.has_true_poses and self._simulator.is_ready():
                    break
                fleet.listen(0.0)
                world.spin_until(time.monotonic() + STEP_SECONDS)
            if self._must_stop():
                return
            self._link_by_distance(world.step())
            fleet.start_team()
            due = time.monotonic()
            for step in itertools.count():
                fleet.listen(0.0)
                if self._watchdog:
                    self._watchdog.keep_alive(partial(self._watcher.notice, ""))
                if operator:
                    operator.disturb(self)
                self._apply_events(world)
                if operator:
                    operator.command(self)
                scene = replace(world.step(), orders=self._desk.listed())
                self._link_by_distance(scene)
                self._give_orders(scene, world.zero)
                if step % 2 == 0:
                    world.show(scene)
                    if self._simulator:
                        self._simulator.show(scene)
                # A report from before a command would say that its robot has arrived.
                told = {
                    name: update.robot
                    for name, update in fleet.updates.items()
                    if update.obeyed == self._last_command.get(name, 0)
                }
                robots = {name: told.get(name) for name in fleet.living}
                scenes = world.to_record(scene)
                has_work, self.is_cut_short = (
                    bool(fleet.pending_events) or self._desk.is_busy,
                    False,
                )
                yield Moment(fleet.seconds, scenes, robots, has_work)
                if fleet.seconds >= timeout or self._must_stop():
                    self.is_cut_short = True
                    return
                due = max(due + STEP_SECONDS, time.monotonic() - FLEET.max_lag)
                world.spin_until(due)

    def _must_stop(self) -> bool:
        simulator = self._simulator
        self.is_interrupted = bool(self._interrupts or (simulator and simulator.is_closed()))
        if simulator and not self.is_interrupted:
            self.failure = simulator.failure(is_starting=math.isinf(self._fleet.origin))
        return self.is_interrupted or bool(self.failure)

    def _apply_events(self, world: WorldNode) -> None:
        fleet, plan = self._fleet, self._plan
        for event in fleet.apply_events():
            self._watcher.notice("", "event", f"at {event.at:g} s: {event}")
            if isinstance(event, AgentEvent):
                self._neighbors.pop(event.agent, None)
                self._last_command.pop(event.agent, None)
                self._desk.note_death(event.agent)
                if event.kind != "crash" and event.agent in self.removed:
                    self._move(event.agent, world.put_back(event.agent))
            elif isinstance(event, CommandEvent):
                if isinstance(command := event.command, Remove):
                    self.take_off_floor(command.name)
                for name in receivers_of(event, fleet.living.keys() & plan.starts):
                    self._commands[name].append(command)
        for name in self._commands.keys() & fleet.living.keys():
            for command in self._commands.pop(name):
                self.send_command(name, command)

    def _give_orders(self, scene: Scene, zero: float) -> None:
        fleet, self._zero = self._fleet, zero
        self._read_order_news()
        for name in self._living - fleet.living.keys():
            self._desk.note_death(name)
        self._living = set(fleet.living)
        # A robot that has a pose has ticked, and so knows the time.
        reports = ((name, fleet.updates.get(name)) for name in self._plan.starts)
        running = [name for name, each in reports if each and each.robot and each.robot.pose]
        if given := self._desk.due(scene.time, running):
            self._commands[given[0]].append(given[1])

    def _read_order_news(self) -> None:
        while self._fleet.order_news:
            name, news = self._fleet.order_news.popleft()
            self._desk.take(name, news.records)

    def _move(self, name: str, pose: Pose | None) -> None:
        if self._simulator:
            self._simulator.move(name, pose)

    def _link_by_distance(self, scene: Scene) -> None:
        if not (reach := self._plan.scenario.network.range):
            return
        places = {name: robot.pose.point for name, robot in scene.robots.items()}
        for name, neighbors in in_range(self._plan.scenario.names, places, reach).items():
            if name in self._fleet.living and neighbors != self._neighbors.get(name):
                self._neighbors[name] = neighbors
                self._fleet.send(name, InRange(neighbors))
