"""What a drive leaves behind: its result, lines on the terminal, paths and an animation."""

from __future__ import annotations

import math
import sys
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import listed
from dpda_ros.base.wording import printable
from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport
from dpda_ros.model.settings import SolverSettings
from dpda_ros.report import files, orders
from dpda_ros.report.progress import Watcher
from dpda_ros.report.result import NO_ALGORITHM, Motion, Result, assemble
from dpda_ros.world.drive import Shortfall
from dpda_ros.world.record import DriveRecord
from dpda_ros.world.scene import Scene

FILE_NAMES = ("result.json", "paths.csv", "animation.gif", orders.FILE_NAME)
_COLUMNS = ("time", "robot", "x", "y", "yaw", "goal_x", "goal_y", "state", "answers")
# The animation of a long drive is thinned out to stay under this many robots' poses.
_MOST_POSES = 50_000
_LINE_EVERY = 2.0
_MOST_CAUSES = 3


def drive_result(
    outcomes: Mapping[str, AgentReport],
    missing: Sequence[str],
    seconds: float,
    is_interrupted: bool,
    solver: SolverSettings,
    shortfall: Shortfall,
    backend: str = "ros",
) -> Result:
    """The result of a drive. Being stopped is how a drive ends, so that spoils no answer."""
    stopped = None
    if any(outcome.status == SOLVING for outcome in outcomes.values()) or (
        is_interrupted and not outcomes
    ):
        stopped = "interrupted" if is_interrupted else "timeout"
    result = assemble(
        outcomes,
        backend=backend,
        seconds=seconds,
        missing=missing,
        stopped=stopped,
        algorithm=solver.algorithm,
    )
    robots, blocked = shortfall
    if not robots or result.status not in ANSWERS:
        return result
    causes = [f"{listed(list(robots))} did not arrive"]
    if blocked:
        causes.append(f"{listed(blocked)} got no nearer, and may be blocked by other robots")
    hindered: dict[str, list[str]] = {}
    for name, robot in robots.items():
        if robot and robot.hindrance:
            hindered.setdefault(robot.hindrance, []).append(name)
    causes += [f"{listed(names)}: {why}" for why, names in list(hindered.items())[:_MOST_CAUSES]]
    reason = "; ".join(filter(None, (*causes, result.reason)))
    return replace(result, status="interrupted" if is_interrupted else "timeout", reason=reason)


def without_problem(outcomes: Mapping[str, AgentReport]) -> dict[str, AgentReport]:
    """The outcomes of robots that only drive. Their agents' state says nothing of how that went."""
    done = {"status": "solved", "reason": "", "algorithm": NO_ALGORITHM, "objective": 0.0}
    blank: dict[str, Any] = {**done, "members": tuple(outcomes), "missing": (), "residuals": {}}
    return {name: replace(outcome, **blank) for name, outcome in outcomes.items()}


class DriveLog(Watcher):
    """Prints a drive's progress. With ``keeps_scenes`` it also records the drive, for ``save``."""

    def __init__(self, keeps_scenes: bool, verbose: bool = False) -> None:
        self.scenes: list[Scene] = []
        self._verbose, self._record = verbose, DriveRecord()
        # The rows of paths.csv wait on the disk, since a drive may go on for days.
        self._rows = tempfile.TemporaryFile() if keeps_scenes else None  # noqa: SIM115
        self._count, self._stride = 0, 1
        self._last: Scene | None = None
        self._line, self._line_at = "", -_LINE_EVERY

    def notice(self, agent: str, level: str, text: str) -> None:
        """Print events and warnings, and with ``verbose`` every line."""
        if level == "event":
            _print(text)
        elif level != "info" or self._verbose:
            _print(": ".join(filter(None, (level, agent, text))))

    def add(self, scene: Scene) -> None:
        """Record a scene, and now and then print how many robots are in each state."""
        before, self._last = self._last, scene
        # A paused simulator gives the same moment again and again.
        if before and before.time == scene.time:
            return
        was_apart = self._record.least_clearance >= 0
        self._record.add(scene)
        if was_apart and self._record.least_clearance < 0:
            self.notice(
                "", "warning", f"at {scene.time:.1f} s a robot touches another, or an obstacle"
            )
        self._keep(scene)
        states = Counter(robot.state for robot in scene.robots.values())
        line = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
        if line != self._line and abs(scene.time - self._line_at) >= _LINE_EVERY:
            self._line, self._line_at = line, scene.time
            _print(f"{scene.time:.0f} s: {line}")

    def completed(self, result: Result) -> Result:
        """The result with the robots' motion."""
        record = self._record
        least = record.least_clearance if math.isfinite(record.least_clearance) else None
        driven = {name: round(metres, 2) for name, metres in record.driven.items()}
        motion = Motion(record.arrival_times, least, record.distances, record.stuck, driven)
        return replace(result, motion=motion) if motion.arrival_times else result

    def save(self, folder: Path, result: Result) -> None:
        """Write the result, the orders, the paths and the animation into ``folder``."""
        from dpda_ros.report.animation import animate

        assert self._rows is not None
        scenes = self.scenes
        if self._last and (not scenes or scenes[-1].time != self._last.time):
            scenes = [*scenes, self._last]
        files.write_whole(folder / FILE_NAMES[0], result.to_json())
        if result.orders:
            files.write_whole(folder / orders.FILE_NAME, orders.order_table(result.orders))
        with self._rows as rows:
            rows.seek(0)
            heading = files.csv_text(_COLUMNS, ()).encode()
            files.write_whole(folder / FILE_NAMES[1], heading + rows.read())
        files.write_whole(folder / FILE_NAMES[2], animate(scenes))

    def _keep(self, scene: Scene) -> None:
        if self._rows is None or not scene.robots:
            return
        rows = (
            (round(scene.time, 3), name, *(round(number, 4) for number in robot.pose))
            + tuple(round(number, 4) for number in robot.goal or ())
            + (() if robot.goal else ("", ""))
            + (robot.state, robot.answers)
            for name, robot in scene.robots.items()
        )
        # A full disk must not end the drive. Saving will then say what is wrong.
        with suppress(OSError):
            self._rows.write(files.csv_text((), rows).lstrip().encode())
        if self._count % self._stride == 0:
            self.scenes.append(replace(scene, orders=()))
            if len(self.scenes) * len(scene.robots) > _MOST_POSES:
                self.scenes, self._stride = self.scenes[::2], 2 * self._stride
        self._count += 1


def _print(line: str) -> None:
    # The robots must be stopped in order even if the terminal has gone.
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)
