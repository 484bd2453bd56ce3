"""Whole runs of `dpda run`: every shipped scenario, and large teams."""

import json
import subprocess
import sys
import tempfile
import time

import click

from benchmarks.nodes.usage import descendants, megabytes
from dpda_ros.config.shipped import solvable_scenarios


@click.command()
def shipped() -> None:
    """Every shipped scenario on real nodes, against Clarabel."""
    for name in solvable_scenarios():
        _run(name)


@click.command()
@click.argument("sizes", type=int, nargs=-1)
def large(sizes: tuple[int, ...]) -> None:
    """power_allocation on 50 and on 100 nodes, or on SIZES."""
    for size in sizes or (50, 100):
        _run("power_allocation", f"--agents={size}")


def _run(*arguments: str) -> None:
    command = [sys.executable, "-m", "dpda_ros", "run", *arguments, "--check", "--json"]
    peak = {"Pss": 0.0, "Rss": 0.0}
    began = time.monotonic()
    with tempfile.TemporaryFile() as out:
        run = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            pids = [run.pid, *descendants(run.pid)]
            for kind in peak:
                peak[kind] = max(peak[kind], sum(megabytes(pid, kind) for pid in pids))
            time.sleep(0.5)
        out.seek(0)
        result = json.load(out)
    error = result["check"]["error"]
    error = "unknown" if error is None else f"{error:.1e}"
    click.echo(
        f"{arguments[0]}, {len(result['agents'])} nodes: {result['status']}, "
        f"error {error}, {result['rounds']} rounds in "
        f"{result['seconds']:.1f} s, {time.monotonic() - began:.0f} s in all; "
        f"{peak['Pss']:.0f} MB, or {peak['Rss']:.0f} MB counting shared pages in each process"
    )
