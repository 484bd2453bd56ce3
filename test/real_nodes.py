"""Run scenarios and `dpda` commands on real nodes, confined to this machine."""

import importlib.util
import json
import os
import random
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from dpda_ros.config.load import load_scenario
from dpda_ros.config.prepare import prepare

CHECKOUT = Path(__file__).parents[1]
# Seconds for anything that should happen. Generous, since the machine may be busy.
PATIENCE = 60.0
# Our own launch/ folder imports as a package too, so it is launch_ros that tells.
needs_launch = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="needs launch_ros and the ros2 command",
)


def run_on_nodes(scenario, watcher=None, **overrides):
    """The Result of `dpda run --backend ros`. ``overrides`` are those of load_scenario."""
    from dpda_ros.ros.fleet.run import run_fleet

    loaded = load_scenario(scenario, **{"timeout": PATIENCE, **overrides})
    return run_fleet(prepare(loaded), watcher)


def wait_until(condition, what="the condition", seconds=PATIENCE):
    """Gives the condition's first true value. ``what`` may be a function that gives a text."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"no {what() if callable(what) else what}"
        time.sleep(0.05)
    return value


IS_CYCLONE = "cyclonedds" in os.environ.get("RMW_IMPLEMENTATION", "")
needs_fast_dds = pytest.mark.skipif(IS_CYCLONE, reason="needs Fast DDS")


def local_ros(domain):
    """The environment for ROS programs that see each other, and nothing off this machine."""
    return {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
    }


@contextmanager
def spare_domain():
    """A domain that no test beside this one has, in this process or another."""
    with socket.socket(socket.AF_UNIX) as claim:
        for domain in random.SystemRandom().sample(range(20, 100), 80):
            with suppress(OSError):
                claim.bind(f"\0dpda-test-domain-{domain}")
                break
        yield domain


class Stuck(AssertionError):
    """A program did not end in time."""


class Program:
    """A process in a session of its own, with its output in files under ``folder``."""

    def __init__(self, command, folder, environment=None):
        stem = Path(folder, f"output-{time.monotonic_ns()}")
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        path = os.pathsep.join(filter(None, (str(CHECKOUT), os.environ.get("PYTHONPATH"))))
        ours = {
            "PYTHONPATH": path,
            "PYTHONFAULTHANDLER": "1",
            "ROS_LOG_DIR": str(folder),
            "TMPDIR": str(folder),
            **(environment or {}),
        }
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                cwd=folder,
                env={k: v for k, v in {**os.environ, **ours}.items() if v is not None},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        """Ends the process in order if it can, so that DDS clears its shared memory."""
        with suppress(Stuck):
            self.interrupt(seconds=20)
        # pytest shows this if the test has failed.
        print(self._transcript())

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def wait(self, seconds=PATIENCE):
        """The exit status. A process that does not end is ended, and its stacks are shown."""
        with suppress(subprocess.TimeoutExpired):
            return self.process.wait(seconds)
        native = native_stacks(self.process.pid)
        # On this signal each Python writes the stacks of its threads to standard error.
        for pid in (*descendants(self.process.pid), self.process.pid):
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0))
                os.kill(pid, signal.SIGABRT)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.kill()
        raise Stuck(f"no end within {seconds} s of {self._transcript()}\n{native}")

    def result(self):
        """What a command with --json printed, once it has ended."""
        self.wait()
        assert "Traceback" not in self.err and self.out, self.err
        return json.loads(self.out)

    def await_log(self, text, times=1):
        wait_until(lambda: self.err.count(text) >= times, lambda: f"{text!r} in:\n{self.err}")

    def interrupt(self, seconds=PATIENCE):
        """Ctrl-C, as a terminal sends it."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
        return self.wait(seconds)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _transcript(self):
        command = " ".join(self.process.args)[-300:]
        return f"{command}\n-- out:\n{self.out[-2000:]}\n-- err:\n{self.err[-10_000:]}"


def native_stacks(pid):
    """The innermost C and C++ calls of each thread, where there is a gdb."""
    command = ["gdb", "-nx", "-batch", "-p", str(pid), "-ex", "thread apply all backtrace 8"]
    try:
        printed = subprocess.run(command, capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "\n".join(line[:160] for line in printed.split("\n") if line.startswith(("#", "Thread")))


def dpda_command(*arguments):
    return [sys.executable, "-m", "dpda_ros", *arguments]


def processes():
    """The parent and the name of each living process, by its id."""
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            head, _, tail = stat.read_text().rpartition(")")
        except OSError:
            continue
        if tail and tail.split()[0] != "Z":
            found[int(stat.parent.name)] = (int(tail.split()[1]), head.partition("(")[2])
    return found


def descendants(pid):
    """The names of the processes below one, by their id."""
    everyone, found = processes(), {}
    while new := {
        child: name
        for child, (parent, name) in everyone.items()
        if (parent == pid or parent in found) and child not in found
    }:
        found.update(new)
    return found


def interrupt_all(programs):
    """All at once, so that none sees another go."""
    for program in programs:
        program.process.send_signal(signal.SIGINT)
