"""What a drive leaves behind: its result, lines on the terminal, paths and an animation."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dpda_ros.errors import listed
from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport
from dpda_ros.model.settings import SolverSettings
from dpda_ros.motion.scene import Scene
from dpda_ros.report import files
from dpda_ros.report.progress import Watcher
from dpda_ros.report.result import Result, assemble
from dpda_ros.report.wording import printable

FILE_NAMES = ("result.json", "paths.csv", "animation.gif")
_COLUMNS = ("time", "robot", "x", "y", "yaw", "goal_x", "goal_y", "state", "answers")
# A long drive is thinned out to stay under this many rows.
_MOST_ROWS = 200_000
_LINE_EVERY = 2.0


def drive_result(
    outcomes: Mapping[str, AgentReport],
    missing: Sequence[str],
    seconds: float,
    is_interrupted: bool,
    solver: SolverSettings,
) -> Result:
    """The result of a drive. Being stopped is how a drive ends, so that spoils no answer."""
    stopped = None
    if any(outcome.status == SOLVING for outcome in outcomes.values()) or (
        is_interrupted and not outcomes
    ):
        stopped = "interrupted" if is_interrupted else "timeout"
    return assemble(
        outcomes,
        backend="ros",
        seconds=seconds,
        missing=missing,
        stopped=stopped,
        algorithm=solver.algorithm,
    )


def not_arrived(
    result: Result, robots: Sequence[str], blocked: Sequence[str], is_interrupted: bool
) -> Result:
    """The result of a drive that was to end at the goals, and ended with ``robots`` elsewhere."""
    if result.status not in ANSWERS:
        return result
    reason = f"{listed(robots)} did not arrive"
    if blocked:
        reason += f"; {listed(blocked)} got no nearer, and may be blocked by other robots"
    reason += f"; {result.reason}" if result.reason else ""
    return replace(result, status="interrupted" if is_interrupted else "timeout", reason=reason)


class DriveLog(Watcher):
    """Prints a drive's progress. With ``keeps_scenes`` it also records the drive, for ``save``."""

    def __init__(self, keeps_scenes: bool, verbose: bool = False) -> None:
        self.scenes: list[Scene] = []
        self._keeps_scenes, self._verbose = keeps_scenes, verbose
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
        # A paused simulator gives the same moment again and again.
        is_paused, self._last = self._last and self._last.time == scene.time, scene
        if is_paused and self.scenes:
            return
        if self._keeps_scenes and self._count % self._stride == 0:
            self.scenes.append(scene)
            if len(self.scenes) * max(len(scene.robots), 1) > _MOST_ROWS:
                self.scenes, self._stride = self.scenes[::2], 2 * self._stride
        self._count += 1
        states = Counter(robot.state for robot in scene.robots.values())
        line = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
        if line != self._line and abs(scene.time - self._line_at) >= _LINE_EVERY:
            self._line, self._line_at = line, scene.time
            _print(f"{scene.time:.0f} s: {line}")

    def save(self, folder: Path, result: Result) -> None:
        """Write the result, the paths and the animation into ``folder``."""
        from dpda_ros.report.animation import animate

        scenes = self.scenes
        if self._last and (not scenes or scenes[-1].time != self._last.time):
            scenes = [*scenes, self._last]
        rows = (
            (round(scene.time, 3), name, *(round(number, 4) for number in robot.pose))
            + tuple(round(number, 4) for number in robot.goal or ())
            + (() if robot.goal else ("", ""))
            + (robot.state, robot.answers)
            for scene in scenes
            for name, robot in scene.robots.items()
        )
        files.write_whole(folder / FILE_NAMES[0], result.to_json())
        files.write_whole(folder / FILE_NAMES[1], files.csv_text(_COLUMNS, rows))
        files.write_whole(folder / FILE_NAMES[2], animate(scenes))


def _print(line: str) -> None:
    # The robots must be stopped in order even if the terminal has gone.
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)
