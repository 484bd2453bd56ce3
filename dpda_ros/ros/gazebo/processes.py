"""Run other programs so that none of them, or of their children, outlives this process."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dpda_ros.ros.timing import GAZEBO

# Leads the group, and kills it when its input closes, as it does when its parent dies in any way.
_GUARD = "trap '' INT TERM HUP; echo; read line; kill -s KILL 0"
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True)
class Program:
    """A running program, whose output goes to the file ``log``."""

    title: str
    process: subprocess.Popen[bytes]
    log: Path

    @property
    def output(self) -> str:
        """All that it has printed."""
        return self.log.read_text(errors="replace")

    def failure(self) -> str:
        """How it ended, with the end of its output. Empty while it runs."""
        if (status := self.process.poll()) is None:
            return ""
        how = f"exit status {status}"
        if status < 0:
            how = f"signal {-status} ({signal.strsignal(-status)})"
        return f"{self.title} ended with {how}{self.last_lines()}"

    def last_lines(self) -> str:
        """The end of its output, to follow a sentence. Empty if it has printed nothing."""
        lines = [_COLOUR.sub("", line).strip() for line in self.output.splitlines()]
        tail = " | ".join([line[:200] for line in lines if line][-3:])
        return f"; it last printed: {tail}" if tail else ""


class ProcessGroup:
    """A process group apart from the terminal's, so that Ctrl-C reaches only this process."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._programs: list[Program] = []
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            preexec_fn=os.setpgrp,
        )
        assert self._guard.stdout
        self._guard.stdout.readline()

    def start(self, title: str, command: Sequence[str], environment: Mapping[str, str]) -> Program:
        """Start a program in the group. ``title`` names it in messages, and names its log."""
        log = self._folder / f"{title}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=environment,
                preexec_fn=partial(os.setpgid, 0, self._guard.pid),
            )
        self._programs = [each for each in self._programs if each.process.poll() is None]
        self._programs.append(program := Program(title, process, log))
        return program

    def close(self) -> None:
        """Ask every process to end, so that DDS clears its shared memory, and then kill them."""
        try:
            os.killpg(self._guard.pid, signal.SIGTERM)
            deadline = time.monotonic() + GAZEBO.stop_timeout
            for program in self._programs:
                with suppress(subprocess.TimeoutExpired):
                    program.process.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.communicate()
            for program in self._programs:
                program.process.wait()
