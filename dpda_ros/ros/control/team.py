"""Drive a whole scenario from this machine, one process a robot.

Nothing that one node reports reaches another, except who is within the radio's range.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from dpda_ros.motion.scene import Scene
from dpda_ros.motion.simulation import in_range
from dpda_ros.report.drive_log import drive_result
from dpda_ros.report.progress import Watcher
from dpda_ros.report.result import Result
from dpda_ros.ros.control.simulator import STEP_SECONDS
from dpda_ros.ros.control.world import World
from dpda_ros.ros.fleet.messages import InRange
from dpda_ros.ros.fleet.supervisor import Supervisor, supervising
from dpda_ros.ros.runtime import running_ros, stop_signals
from dpda_ros.ros.timing import FLEET
from dpda_ros.scenario.drive_plan import DrivePlan
from dpda_ros.scenario.events import AgentEvent


def drive_fleet(
    plan: DrivePlan,
    watcher: Watcher,
    on_scene: Callable[[Scene], None],
    *,
    timeout: float | None = None,
    once: bool = False,
    ros_args: Sequence[str] = (),
) -> Result:
    """Drive until Ctrl-C or the time-out; with ``once``, until every robot stands at its goal.

    ``on_scene`` is called ten times a second. Returns the answer that the robots last acted on.
    """
    if plan.simulator != "none":
        ros_args = [*ros_args, "--ros-args", "--param", "use_sim_time:=true"]
    scenario, worker = plan.scenario, "dpda_ros.ros.control.worker:main"
    with (
        stop_signals() as interrupts,
        supervising(scenario, worker, watcher, True, ros_args) as fleet,
        running_ros(ros_args),
    ):
        try:
            fleet.launch(lambda: bool(interrupts))
            with closing(World(plan, fleet)) as world:
                drive = _Drive(plan, fleet, world, watcher)
                drive.run(on_scene, lambda: bool(interrupts), timeout or math.inf, once)
            seconds = fleet.seconds
        finally:
            fleet.mute()
            fleet.collect_reports()
        outcomes = fleet.reports
    missing = [name for name in scenario.names if name not in outcomes]
    return drive_result(outcomes, missing, seconds, bool(interrupts), scenario.solver)


class _Drive:
    def __init__(self, plan: DrivePlan, fleet: Supervisor, world: World, watcher: Watcher) -> None:
        self._plan, self._fleet, self._world, self._watcher = plan, fleet, world, watcher
        self._neighbors: dict[str, tuple[str, ...]] = {}

    def run(
        self,
        on_scene: Callable[[Scene], None],
        is_interrupted: Callable[[], bool],
        timeout: float,
        once: bool,
    ) -> None:
        fleet, world = self._fleet, self._world
        self._link_by_distance(world.step())
        fleet.start_team()
        due = moved_at = time.monotonic()
        steps = 0
        while not is_interrupted() and fleet.seconds < timeout:
            fleet.listen(0.0)
            for event in fleet.apply_events():
                self._watcher.notice("", "event", f"at {event.at:g} s: {event}")
                if isinstance(event, AgentEvent):
                    self._neighbors.pop(event.agent, None)
            scene = world.step()
            if (steps := steps + 1) % 2:
                self._link_by_distance(scene)
                world.show(scene)
                on_scene(scene)
            if not self._is_settled():
                moved_at = time.monotonic()
            if (once or not fleet.living) and time.monotonic() - moved_at > FLEET.settle_time:
                return
            due = max(due + STEP_SECONDS, time.monotonic() - FLEET.max_lag)
            world.spin_until(due)

    def _link_by_distance(self, scene: Scene) -> None:
        if not (reach := self._plan.scenario.network.range):
            return
        places = {name: robot.pose.point for name, robot in scene.robots.items()}
        for name in self._fleet.living:
            neighbors = in_range(name, self._fleet.configs[name].peers, places, reach)
            if neighbors != self._neighbors.get(name):
                self._neighbors[name] = neighbors
                self._fleet.send(name, InRange(neighbors))

    def _is_settled(self) -> bool:
        updates = (self._fleet.updates.get(name) for name in self._fleet.living)
        return not self._fleet.pending_events and all(
            update and update.robot and update.robot.is_settled for update in updates
        )
