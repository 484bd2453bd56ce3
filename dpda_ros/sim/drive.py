"""Drive a scenario on the virtual clock: the solver's World, with robots and their radio."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from random import Random

from dpda_ros.base.errors import InputError
from dpda_ros.base.interrupts import held_interrupts
from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.events import CommandEvent, DataEvent, Event, ProblemEvent, receivers_of
from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.wiring import Faults
from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.orders.office import JournalPage
from dpda_ros.report.drive_log import drive_result, without_problem
from dpda_ros.report.orders import with_orders
from dpda_ros.report.progress import Watcher
from dpda_ros.report.result import Result, Traffic
from dpda_ros.robot.commands import OperatorCommand, Remove
from dpda_ros.robot.memory import Memory
from dpda_ros.robot.state import RobotReport
from dpda_ros.sim.pace import Pace
from dpda_ros.sim.robot import SimulatedRobot, stamp_at
from dpda_ros.sim.world import DEFAULT_LATENCY, World
from dpda_ros.world.bases import SimulatedBase, in_range, place_to_return
from dpda_ros.world.drive import Moment, Shortfall, follow_drive
from dpda_ros.world.lidar import SimulatedLidars
from dpda_ros.world.operator import Reply, ScenarioOperator
from dpda_ros.world.order_desk import OrderDesk
from dpda_ros.world.robot_setup import motion_channel
from dpda_ros.world.scene import Scene, snapshot_of, two_way_links
from dpda_ros.world.target import SimulatedTarget

# Virtual seconds that a step of the solver takes, which is about what it does among real nodes.
SOLVER_STEP = 0.005


class DriveSimulation(World):
    """Equal plans give equal drives. No robot sees another's pose or data."""

    def __init__(self, plan: DrivePlan, watcher: Watcher | None = None) -> None:
        scenario, problems = plan.scenario, plan.prepared.problems
        self._plan, self._watcher = plan, watcher or Watcher()
        self._has_problem = scenario.has_problem
        self._settings = {name: plan.settings(name) for name in scenario.names}
        self.bases = {
            n: SimulatedBase(start, self._settings[n]) for n, start in plan.starts.items()
        }
        self.robots: dict[str, SimulatedRobot] = {}
        # Each agent's data as the scenario and its events give it, for a restart.
        self._data = {
            name: LiveData(spec, problems[name]) for name, spec in scenario.agents.items()
        }
        self._robot_incarnations = Random(f"robots {scenario.seed}")
        # What each robot that is off has on its disk, and the commands that wait for its start.
        self._disks: dict[str, tuple[Memory, JournalPage]] = {}
        self._commands: dict[str, list[OperatorCommand]] = defaultdict(list)
        self.desk = OrderDesk(scenario.orders)
        # The robots that an operator has taken off the floor.
        self._removed: set[str] = set()
        self._in_range: dict[str, tuple[str, ...]] = {}
        self._measure_ranges()
        super().__init__(
            problems,
            scenario.network,
            scenario.events,
            scenario.solver,
            seed=scenario.seed,
            method=plan.prepared.method,
            step_seconds=dict.fromkeys(problems, SOLVER_STEP),
        )
        self._radio = motion_channel(self.wiring, DEFAULT_LATENCY)
        self._target = plan.target and SimulatedTarget(plan.target, scenario.seed)
        self._lidars = SimulatedLidars(plan)
        # Motion packets on their way, as (arrival, number, receiver, bytes).
        self._in_flight: list[tuple[float, int, str, bytes]] = []
        self.motion_messages = self.motion_bytes = 0
        self._is_cut_short = False

    def run(
        self,
        on_scene: Callable[[Scene], None],
        *,
        once: bool = False,
        until: float = math.inf,
        timeout: float | None = None,
        operator: ScenarioOperator | None = None,
    ) -> Result:
        """Drive until the virtual time ``until``, ``timeout`` wall-clock seconds, or Ctrl-C.

        With ``once`` it also ends when every robot stands at its goal, or is stuck.
        With an ``operator`` it runs in real time.
        """
        began = time.monotonic()
        with held_interrupts() as interrupts:
            moments = self._moments(until, began + (timeout or math.inf), interrupts, operator)
            shortfall = follow_drive(moments, on_scene, once, is_attended=bool(operator))
        result = self._result(time.monotonic() - began, bool(interrupts), shortfall)
        stopped = "interrupted" if interrupts else "timeout" * self._is_cut_short
        return with_orders(result, self.desk.statuses(self.robots), once, stopped)

    def impose(self, faults: Faults) -> None:
        """Change the network from now on, for the solver's packets and the robots' alike."""
        super().impose(faults)
        self._radio.impose(faults)

    def drivers(self) -> list[str]:
        """The robots that drive, and are on the floor."""
        return [name for name in self.bases if name not in self._removed]

    def send_command(self, name: str, command: OperatorCommand) -> Reply:
        """Give a command to a robot that is alive."""
        try:
            receipt = self.robots[name].robot.obey(command)
        except InputError as error:
            self._watcher.notice(name, "warning", f"it cannot {command}: {error}")
            receipt, refusal = None, str(error)
        else:
            refusal = ""
        return lambda: receipt.refusal if receipt else refusal

    def take_off_floor(self, name: str) -> None:
        """Take the body of a robot away, if it is dead."""
        self._removed |= {name} & self.bases.keys() - self.robots.keys()

    def _moments(
        self,
        until: float,
        deadline: float,
        interrupts: Sequence[float],
        operator: ScenarioOperator | None,
    ) -> Iterator[Moment]:
        pace = Pace()
        for tick in itertools.count():
            self._run_solvers(round(tick * CONTROL.period, 9))
            if operator:
                pace.wait_for(self.now)
                operator.disturb(self)
                operator.command(self)
            self._tick_robots()
            reports = {name: each.robot.report() for name, each in self.robots.items()}
            has_work = self.next_event < math.inf or self.desk.is_busy
            yield Moment(self.now, [self._scene(reports)], reports, has_work)
            self._is_cut_short = (
                bool(interrupts) or self.now >= until or time.monotonic() >= deadline
            )
            if self._is_cut_short:
                return
            for base in self.bases.values():
                base.step(CONTROL.period)

    def _run_solvers(self, until: float) -> None:
        while self.next_instant <= until:
            self.step(until)
        self.now = until
        while self.notices:
            self._watcher.notice(*self.notices.popleft())

    def _tick_robots(self) -> None:
        now = self.now
        if self._measure_ranges():
            self._rewire()
        while self._in_flight and self._in_flight[0][0] <= now:
            _, _, receiver, packet = heapq.heappop(self._in_flight)
            if receiver in self.robots:
                self.robots[receiver].robot.receive(packet)
        places = {name: base.pose.point for name, base in self.bases.items()}
        measured = self._target.step(now, places) if self._target else {}
        scans = self._lidars.step(now, stamp_at(now), self._poses())
        for name, robot in self.robots.items():
            if self._target and name in measured:
                with self._warning_of_refusal(name):
                    robot.set_data(**{self._target.settings.field: measured[name]})
            for scan in scans.get(name, ()):
                robot.robot.scans.take(scan, now)
            self._send(name, robot.tick(self.agents[name], self.bases.get(name), now))
            if robot.live_data.problem is not self.problems[name]:
                super()._apply(ProblemEvent(now, name, robot.live_data.problem))
            self.desk.take(name, robot.new_records)
        if given := self.desk.due(now, [name for name in self.robots if name in self.bases]):
            self._commands[given[0]].append(given[1])
            self._pass_commands(given[0])

    @contextmanager
    def _warning_of_refusal(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            text = f"new data was refused, and the old stays: {error}"
            self._watcher.notice(name, "warning", text)

    def _send(self, name: str, packets: Sequence[tuple[str, bytes]]) -> None:
        in_reach = self._in_range.get(name)
        for peer, packet in packets:
            self.motion_messages += 1
            self.motion_bytes += len(packet)
            if in_reach is None or peer in in_reach:
                for delay in self._radio.delays(name, peer, self.now, len(packet)):
                    entry = (self.now + delay, self.motion_messages, peer, packet)
                    heapq.heappush(self._in_flight, entry)

    def _measure_ranges(self) -> bool:
        """Find whom the radio reaches. Returns whether that has changed."""
        if not (reach := self._plan.scenario.network.range):
            return False
        places = {**self._plan.fixed_positions, **{n: b.pose.point for n, b in self.bases.items()}}
        before, self._in_range = self._in_range, in_range(self._plan.scenario.names, places, reach)
        return self._in_range != before

    def _team_of(self, name: str) -> tuple[str, ...]:
        return super()._team_of(name) if self._has_problem else (name,)

    def _links_of(self, name: str) -> tuple[tuple[str, ...], tuple[str, ...] | None]:
        if not self._has_problem:
            return (), None
        neighbors, senders = super()._links_of(name)
        if self._in_range:
            in_reach = set(self._in_range[name])
            neighbors = tuple(peer for peer in neighbors if peer in in_reach)
        return neighbors, senders

    def _start(self, name: str) -> None:
        config = AgentConfig.of(self._plan.scenario, name, self.wiring)
        incarnation = self._robot_incarnations.getrandbits(62)
        settings, data = self._settings[name], self._data[name]
        disk = self._disks.get(name, (Memory(), JournalPage()))
        robot = SimulatedRobot(config, settings, data, incarnation, self._watcher, *disk)
        if name in self._removed:
            self._removed.remove(name)
            others = {n: base.pose for n, base in self.bases.items() if n not in self._removed}
            self.bases[name].pose = place_to_return(self._plan, name, others)
        if name in self.bases:
            robot.switch_on(self.bases[name].pose, self.now)
        self.robots[name], self.problems[name] = robot, robot.live_data.problem
        self._pass_commands(name)
        super()._start(name)

    def _pass_commands(self, name: str) -> None:
        while name in self.robots and self._commands[name]:
            self.send_command(name, self._commands[name].pop(0))

    def _kill(self, name: str) -> None:
        """The base drives on until its command times out. A navigator's goal is cancelled."""
        if simulated := self.robots.pop(name, None):
            self._disks[name] = simulated.robot.memory, simulated.journal
            self.desk.note_death(name)
        if name in self.bases:
            self.bases[name].cancel_goal()
        super()._kill(name)

    def _apply(self, event: Event) -> None:
        self._watcher.notice("", "event", f"at {event.at:g} s: {event}")
        if isinstance(event, DataEvent):
            data = self._data[event.agent]
            self._data[event.agent] = data = data.rebuilt(data.spec.with_data(event.data))
            if robot := self.robots.get(event.agent):
                with self._warning_of_refusal(event.agent):
                    robot.feed.set_spec(data.spec)
        elif isinstance(event, CommandEvent):
            for name in receivers_of(event, self.robots.keys() & self.bases):
                self._commands[name].append(event.command)
                self._pass_commands(name)
            if isinstance(event.command, Remove):
                self.take_off_floor(event.command.name)
        super()._apply(event)

    def _poses(self) -> dict[str, Pose]:
        """The true poses of all that are on the floor."""
        poses = {name: Pose(*point) for name, point in self._plan.fixed_positions.items()}
        poses |= {name: base.pose for name, base in self.bases.items() if name not in self._removed}
        return poses

    def _scene(self, states: dict[str, RobotReport]) -> Scene:
        poses = self._poses()
        robots = {
            name: snapshot_of(poses[name], states.get(name), settings)
            for name, settings in self._settings.items()
            if name in poses
        }
        heard = {name: robot.links for name, robot in self.robots.items() if name in robots}
        target = self._target.point if self._target else None
        plan, links = self._plan, two_way_links(heard)
        floor = plan.obstacles, plan.scenario.places, plan.unmapped
        return Scene(self.now, robots, links, target, *floor, self.desk.listed())

    def _result(self, seconds: float, is_interrupted: bool, shortfall: Shortfall) -> Result:
        outcomes = {
            name: self.robots[name].robot.goals.answer_in_use(self.now) or report
            for name, report in self.reports().items()
        }
        missing = [name for name in self.problems if name not in outcomes]
        if not self._has_problem:
            outcomes = without_problem(outcomes)
            missing = [name for name in missing if name not in self._removed]
        result = drive_result(
            outcomes, missing, seconds, is_interrupted, self.settings, shortfall, "sim"
        )
        reports = [*self.reports().values(), *self.retired]
        traffic = Traffic(
            self.motion_messages + sum(report.messages for report in reports),
            self.motion_bytes + sum(report.bytes for report in reports),
        )
        return replace(result, traffic=traffic, virtual_seconds=self.now)
