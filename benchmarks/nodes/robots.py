"""Single robots' nodes, as `dpda agent` runs them: start-up and idling."""

import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from benchmarks.nodes.usage import cpu_seconds, megabytes

_DPDA = [sys.executable, "-m", "dpda_ros"]
_IDLE_SECONDS = 30


@click.command()
def start() -> None:
    """From the command to a first answer, for one robot alone with a built-in problem."""
    for name in ("rendezvous", "power_allocation", "svm", "charging"):
        rows = []
        with split_folders(name, 1) as (folder,):
            for _ in range(5):
                began = time.monotonic()
                with running_robot(folder) as robot:
                    await_answer(robot)
                    seconds = time.monotonic() - began
                    time.sleep(1.0)
                    rows.append((seconds, cpu_seconds(robot.pid), megabytes(robot.pid)))
        medians = map(statistics.median, zip(*rows, strict=True))
        click.echo("{}: {:.2f} s, {:.2f} s of processor time, {:.0f} MB".format(name, *medians))


@click.command()
def idle() -> None:
    """The processor time of four robots that have their answer."""
    with split_folders("rendezvous", 4) as folders, ExitStack() as stack:
        robots = [stack.enter_context(running_robot(folder)) for folder in folders]
        for robot in robots:
            await_answer(robot)
        time.sleep(20)
        before = [cpu_seconds(robot.pid) for robot in robots]
        time.sleep(_IDLE_SECONDS)
        used = max(cpu_seconds(r.pid) - b for r, b in zip(robots, before, strict=True))
        click.echo(f"idle: at most {used / _IDLE_SECONDS:.1%} of a core")


@contextmanager
def split_folders(scenario: str, count: int = 0) -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as out:
        command = [*_DPDA, "split", scenario, f"--out={out}"]
        command += [f"--agents={count}"] if count else []
        subprocess.run(command, check=True, capture_output=True)
        yield sorted(Path(out).iterdir())


@contextmanager
def running_robot(folder: Path) -> Iterator[subprocess.Popen[str]]:
    command = [*_DPDA, "agent", str(folder), "--timeout=3600"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as robot:
        try:
            yield robot
        finally:
            robot.send_signal(signal.SIGINT)
            robot.communicate()


def await_answer(robot: subprocess.Popen[str]) -> None:
    if not any(": solved with" in line for line in robot.stderr or ()):
        raise click.ClickException("a node ended before it had an answer")
