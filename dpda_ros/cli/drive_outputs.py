"""All that a drive puts out: lines, the live page, a recording, saved files and its result."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from typing import Any, NoReturn

import click

from dpda_ros.cli import common, watching
from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.folder import AgentConfig
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.report import drive_log, files
from dpda_ros.report.drive_log import DriveLog
from dpda_ros.report.recording.recorder import Recorder, recording_path
from dpda_ros.report.result import Result
from dpda_ros.report.view.feeds import DriveFeed
from dpda_ros.world.operator import ScenarioOperator
from dpda_ros.world.scene import Scene

options = common.together(
    common.json_option,
    click.option("--out", metavar="DIR", help="Write the result, orders, paths and an animation."),
    click.option("--record", metavar="FILE.mcap", help="Write a ROS 2 bag, for `dpda view` too."),
    watching.view_options,
    common.verbose_option,
)


class DriveOutputs:
    """Takes its own options out of ``given``. Call one of the ``run`` methods, which exit."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._as_json, self._out, self._record = map(given.pop, ("as_json", "out", "record"))
        self._address = watching.page_address(*map(given.pop, ("view", "host", "port")))
        self.log = DriveLog(self._out is not None, given.pop("verbose"))
        self._receivers: list[Callable[[Scene], None]] = [self.log.add]
        self._feed: DriveFeed | None = None

    @property
    def operator(self) -> ScenarioOperator | None:
        """What carries out the page's actions, while a scenario is watched."""
        return self._feed.operator if self._feed else None

    def add(self, scene: Scene) -> None:
        """Take the drive's next scene."""
        for receive in self._receivers:
            receive(scene)

    def run_scenario(
        self, plan: DrivePlan, drive: Callable[[], Result], is_virtual: bool = False
    ) -> NoReturn:
        """Drive a whole scenario, perhaps on a virtual clock."""
        page: AbstractContextManager[None] = nullcontext()
        if self._address:
            self._feed = DriveFeed(plan)
            self._receivers.append(self._feed.add)
            page = watching.serving(self._feed, self._address)
        frame = plan.settings(plan.scenario.names[0]).frame
        self._run(drive, page, plan.scenario.name, frame, is_virtual)

    def run_robot(self, folder: str, config: AgentConfig, drive: Callable[[], Result]) -> NoReturn:
        """Drive one robot from its folder. The page shows its team, and a recording only it."""
        page = watching.viewer_beside(folder, self._address) if self._address else nullcontext()
        self._run(drive, page, config.name, RobotSettings.of(config.robot).frame, False)

    def _run(
        self,
        drive: Callable[[], Result],
        page: AbstractContextManager[None],
        title: str,
        frame: str,
        is_virtual: bool,
    ) -> NoReturn:
        folder = None
        if self._out is not None:
            folder = files.writable_folder(self._out, drive_log.FILE_NAMES)
        path = None if self._record is None else recording_path(self._record)
        with page, ExitStack() as stack:
            if path:
                recorder = Recorder(path, title, frame, is_virtual, common.warn)
                self._receivers.append(stack.enter_context(closing(recorder)).add)
            result = self.log.completed(drive())
            if self._feed:
                watching.show_ending(self._feed, result)
        if path and recorder.is_whole:
            click.echo(f"recording: {click.format_filename(path)}", err=True)

        def save() -> None:
            if folder:
                self.log.save(folder, result)
                click.echo(f"paths and animation: {click.format_filename(folder)}", err=True)

        common.finish(result, self._as_json, save)
