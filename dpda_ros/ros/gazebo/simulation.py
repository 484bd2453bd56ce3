"""Start Gazebo with a scenario's robots, connect it to ROS, and end it all again."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.report.progress import Watcher
from dpda_ros.ros.control.walkers import unmapped_models
from dpda_ros.ros.gazebo import installation, sdf
from dpda_ros.ros.gazebo.partition import isolated
from dpda_ros.ros.gazebo.processes import ProcessGroup, Program
from dpda_ros.ros.timing import GAZEBO
from dpda_ros.world.scene import Scene

_CAMERA_TOPIC = "/gui/camera/pose"


@contextmanager
def running_gazebo(plan: DrivePlan, watcher: Watcher, headless: bool) -> Iterator[Gazebo]:
    """Gazebo, for ``drive_fleet``. Raises InputError if it or a bridge is not installed."""
    gz = installation.find_gz()
    if not (headless or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        watcher.notice("", "event", "there is no display, so Gazebo runs headless")
        headless = True
    with (
        isolated(len(plan.scenario.agents), watcher),
        tempfile.TemporaryDirectory(prefix="dpda-gazebo-") as scratch,
        closing(ProcessGroup(Path(scratch))) as group,
    ):
        world = sdf.write_world(plan, Path(scratch))
        yield Gazebo(plan, watcher, gz, world, group, headless)


class Gazebo:
    """Gazebo's server, its window and the bridge, as an ExternalSimulator."""

    def __init__(
        self,
        plan: DrivePlan,
        watcher: Watcher,
        gz: Path,
        world: Path,
        group: ProcessGroup,
        headless: bool,
    ) -> None:
        self._plan, self._watcher, self._gz, self._group = plan, watcher, gz, group
        version = installation.sim_version(gz, group)
        walkers = [name for name, thing in unmapped_models(plan).items() if thing.path]
        lidars = [name for name in plan.starts if plan.settings(name).scan_topic]
        bridge = installation.bridge_command(gz, version, [*plan.starts, *walkers], lidars, group)
        rendering = ["--headless-rendering"] if lidars and headless else []
        self._server = self._start("Gazebo", "sim", "-s", "-r", *rendering, str(world))
        self._bridge = group.start("the bridge to Gazebo", bridge, os.environ)
        self._window: Program | None = None
        if not headless:
            self._window = self._start("Gazebo's window", "sim", "-g")
            # This ends at the window's first picture.
            self._camera = self._start("gz topic", "topic", "-e", "-n", "1", "-t", _CAMERA_TOPIC)
        self._began = time.monotonic()
        self._shown: dict[str, Point | None] = {}
        # The unmapped things that Gazebo has on the floor, and those that it has been asked to.
        self._there = self._wanted_there = _there(sdf.unmapped_places(plan, 0.0))
        self._mover: Program | None = None
        self._moved_at = 0.0

    def is_ready(self) -> bool:
        """Whether the window shows the world, so that the user sees the whole drive."""
        is_late = time.monotonic() - self._began > GAZEBO.window_timeout
        return self._window is None or self._camera.process.poll() is not None or is_late

    def is_closed(self) -> bool:
        """Whether the user has closed the window. One that fails leaves the run headless."""
        if self._window is None or (status := self._window.process.poll()) is None:
            return False
        # Jetty's launcher exits with 0 even if the window has never opened.
        if status == 0 and self._camera.process.poll() == 0:
            return True
        self._watcher.notice("", "warning", f"going on headless: {self._window.failure()}")
        self._window = None
        return False

    def failure(self, is_starting: bool) -> str:
        """Why the simulation cannot go on. Empty if it can."""
        if cause := self._server.failure() or self._bridge.failure():
            return cause
        if is_starting and time.monotonic() - self._began > GAZEBO.start_timeout:
            last = self._server.last_lines() or self._bridge.last_lines()
            return f"Gazebo's poses have not reached ROS in {GAZEBO.start_timeout:g} s{last}"
        return ""

    def show(self, scene: Scene) -> None:
        """Move the goals' markers, and show or hide unmapped things. `gz` needs no bridge."""
        is_busy = self._mover is not None and self._mover.process.poll() is None
        if is_busy or time.monotonic() - self._moved_at < GAZEBO.marker_interval:
            return
        has_failed = self._mover and "true" not in self._mover.output
        self._there = self._there if has_failed else self._wanted_there
        places, things = (
            sdf.marker_places(self._plan, scene),
            sdf.unmapped_places(self._plan, scene.time),
        )
        self._wanted_there = _there(things)
        changes = {name: things[name] for name in self._wanted_there ^ self._there}
        if places != self._shown or changes or has_failed:
            self._shown, self._moved_at = places, time.monotonic()
            self._mover = self._set_poses(sdf.move_request(places | changes))

    def move(self, name: str, pose: Pose | None) -> None:
        """Put a robot at a pose, or with None off the floor, and wait until it is there."""
        program = self._set_poses(sdf.carry_request(self._plan, name, pose))
        program.process.wait()
        if "true" not in program.output:
            self._watcher.notice("", "warning", f"Gazebo has not moved {name}")

    def _set_poses(self, request: str) -> Program:
        return self._start(
            "gz service",
            *("service", "--service", f"/world/{sdf.WORLD_NAME}/set_pose_vector"),
            *("--reqtype", "gz.msgs.Pose_V", "--reptype", "gz.msgs.Boolean"),
            *("--timeout", "5000", "--req", request),
        )

    def _start(self, title: str, *arguments: str) -> Program:
        environment = installation.gazebo_environment(self._gz)
        return self._group.start(title, [str(self._gz), *arguments], environment)


def _there(places: dict[str, Point | None]) -> set[str]:
    return {name for name, place in places.items() if place}
