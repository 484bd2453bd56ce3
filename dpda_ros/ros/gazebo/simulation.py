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
        bridge = installation.bridge_command(gz, version, list(plan.starts), group)
        self._server = self._start("Gazebo", "sim", "-s", "-r", str(world))
        self._bridge = group.start("the bridge to Gazebo", bridge, os.environ)
        self._window: Program | None = None
        if not headless:
            self._window = self._start("Gazebo's window", "sim", "-g")
            # This ends at the window's first picture.
            self._camera = self._start("gz topic", "topic", "-e", "-n", "1", "-t", _CAMERA_TOPIC)
        self._began = time.monotonic()
        self._shown: dict[str, Point | None] = {}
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
        """Move the goals' markers. The `gz` command does that, so it works with either bridge."""
        is_busy = self._mover is not None and self._mover.process.poll() is None
        if is_busy or time.monotonic() - self._moved_at < GAZEBO.marker_interval:
            return
        places = sdf.marker_places(self._plan, scene)
        if places != self._shown or (self._mover and "true" not in self._mover.output):
            self._shown, self._moved_at = places, time.monotonic()
            self._mover = self._set_poses(sdf.move_request(places))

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
