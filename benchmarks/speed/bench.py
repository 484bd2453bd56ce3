"""What every section works with: its sizes, its tables, and a process of its own for memory."""

from __future__ import annotations

import multiprocessing
import os
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import click

T = TypeVar("T")


@dataclass(frozen=True)
class Bench:
    is_quick: bool
    seeds: Sequence[int]
    disropt: str | None
    problems: str | None = None

    def size(self, full: T, quick: T) -> T:
        return quick if self.is_quick else full


def hardware() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{os.cpu_count()} cores of {found[1] if found else platform.machine()}, "
        f"load {os.getloadavg()[0]:.1f}; Python {platform.python_version()}, "
        f"NumPy {version('numpy')}, SciPy {version('scipy')}"
    )


def header(*titles: str) -> None:
    click.echo()
    row(*titles)
    click.echo("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    click.echo(f"| {' | '.join(map(_cell, cells))} |")


def _cell(value: object) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if 0 < abs(value) < 1e-3:
        return f"{value:.0e}"
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2g}"


def statuses(found: Iterable[str]) -> str:
    listed = list(found)
    if len(set(listed)) == 1:
        return listed[0]
    return ", ".join(f"{listed.count(status)} {status}" for status in sorted(set(listed)))


def apart(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """What ``function`` returns in a new interpreter, and the most megabytes that this held."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    returned = function(*arguments)
    # getrusage would count the parent's peak too.
    found = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return returned, int(found[0]) * 1024 / 1e6
