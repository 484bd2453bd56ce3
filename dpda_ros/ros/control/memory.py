"""Write a robot's memory to its folder, outside the control loop."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from dpda_ros.base.errors import InputError
from dpda_ros.config.saved_state import STATE_FILE, DamagedState, memory_text, read_memory
from dpda_ros.report.files import write_whole
from dpda_ros.robot.memory import Memory
from dpda_ros.ros.background import BackgroundJobs
from dpda_ros.ros.runtime import Log


class MemoryFile:
    """Reads the file when it is made. With no ``folder`` nothing is kept."""

    def __init__(self, folder: Path | None, name: str, log: Log) -> None:
        self._folder, self._name, self._log = folder, name, log
        self._jobs = BackgroundJobs(log)
        # Why the robot must stand, if its file cannot be trusted. That file is then left as it is.
        self.damage = ""
        memory = Memory()
        try:
            memory = read_memory(folder, name) if folder else memory
        except DamagedState as error:
            self.damage = f"{error}; to start afresh, delete it and restart the node"
            log("error", self.damage)
        # The last memory that was to be written, and why it was not. Replaced whole.
        self.latest: tuple[Memory, str] = memory, ""

    def save(self, memory: Memory) -> None:
        """Begin to write. A newer memory replaces one that still waits."""
        self._jobs.post("the robot's state", partial(self._write, memory))

    def finish(self) -> None:
        """Wait until all is written."""
        self._jobs.finish()

    def _write(self, memory: Memory) -> None:
        failure = self.damage
        try:
            if self._folder and not self.damage:
                write_whole(self._folder / STATE_FILE, memory_text(self._name, memory))
        except InputError as error:
            failure = f"its state will not survive a restart: {error}"
            if failure != self.latest[1]:
                self._log("warning", failure)
        self.latest = memory, failure
