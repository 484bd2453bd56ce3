"""Show a run on standard error: a live view on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from dpda_ros.base.wording import number, printable, size
from dpda_ros.config.events import Event
from dpda_ros.model.outcome import SOLVING
from dpda_ros.model.settings import GAP, SolverSettings
from dpda_ros.report.progress import Progress, Watcher
from dpda_ros.report.result import Result

_MOST_NOTICES = 30
_FRAME_SECONDS = 0.1


@contextmanager
def watching(
    solver: SolverSettings,
    team_size: int,
    events: Iterable[Event] = (),
    verbose: bool = False,
    on_answer: Callable[[Result], None] | None = None,
) -> Iterator[Watcher]:
    """A watcher that shows the run. ``on_answer`` prints the answers of a team that stays up."""
    console = Console(stderr=True)
    if not sys.stderr.isatty() or console.is_dumb_terminal:
        yield _Display(solver, team_size, events, verbose, on_answer)
        return
    # No thread of its own, since the caller may fork.
    waiting = Text(f"starting {team_size:,} agents ...")
    with Live(
        waiting,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as live:
        live.refresh()
        yield _Display(solver, team_size, events, verbose, on_answer, live)


class _Display(Watcher):
    """Prints events and warnings as they come. Progress goes to ``live``, or else to lines."""

    def __init__(
        self,
        solver: SolverSettings,
        team_size: int,
        events: Iterable[Event],
        verbose: bool,
        on_answer: Callable[[Result], None] | None,
        live: Live | None = None,
    ) -> None:
        self._on_answer, self._live = on_answer, live
        self._solver, self._team_size, self._verbose = solver, team_size, verbose
        self._events = deque(events)
        self._said: set[str] = set()
        self._began = time.monotonic()
        self._due = 0.0
        self._alive_in_last_line: int | None = None

    def progress(self, progress: Progress) -> None:
        while self._events and self._events[0].at <= progress.time:
            event = self._events.popleft()
            self._print(f"at {event.at:g} s: {event}")
        elapsed = time.monotonic() - self._began
        if elapsed < self._due:
            return
        if self._live:
            self._live.update(self._frame(progress), refresh=True)
            self._due = elapsed + _FRAME_SECONDS
        elif self._is_worth_a_line(progress, elapsed):
            self._alive_in_last_line = progress.alive
            self._print(self._line(progress))
            self._due = elapsed + min(max(1.0, elapsed / 4), 30.0)

    def answer(self, result: Result) -> None:
        if self._on_answer:
            self._on_answer(result)

    def notice(self, agent: str, level: str, text: str) -> None:
        line = f"{level}: {agent}: {text}" if agent else f"{level}: {text}"
        if self._verbose:
            self._print(line)
        elif level != "info" and text not in self._said and len(self._said) <= _MOST_NOTICES:
            # Many agents often say the same.
            self._said.add(text)
            self._print(line if len(self._said) <= _MOST_NOTICES else "--verbose shows the rest")

    def _is_worth_a_line(self, progress: Progress, elapsed: float) -> bool:
        is_at_rest = SOLVING not in progress.statuses and progress.alive == self._alive_in_last_line
        return not is_at_rest and (bool(progress.residuals) or elapsed >= 2)

    def _line(self, progress: Progress) -> str:
        parts = [f"round {progress.rounds:,}", f"{progress.alive}/{self._team_size} alive"]
        tolerance = self._solver.target_for(progress.residuals)
        if GAP in progress.residuals:
            parts.append(f"best answer {number(progress.objective)}")
        if progress.residuals:
            name = max(progress.residuals, key=progress.residuals.__getitem__)
            parts.append(f"{name} {progress.residuals[name]:.1e} (needs {tolerance:g})")
        return ", ".join(parts)

    def _print(self, line: str) -> None:
        print("\n".join(map(printable, line.split("\n"))), file=sys.stderr, flush=True)

    def _frame(self, progress: Progress) -> Group:
        statuses = ", ".join(f"{n:,} {status}" for status, n in sorted(progress.statuses.items()))
        team = f"{progress.alive:,} of {self._team_size:,} robots alive"
        cost = f"{progress.time:.1f} s   {size(progress.bytes)}"
        head = f"round {progress.rounds:,}   {cost}   objective {number(progress.objective)}"
        bars, tolerance = Table.grid(padding=(0, 2)), self._solver.target_for(progress.residuals)
        for name, residual in progress.residuals.items():
            is_met = residual <= tolerance
            bars.add_row(
                Text(printable(name)),
                ProgressBar(1.0, _share_of_the_way(residual, tolerance), width=32),
                Text(f"{residual:.1e} {'<=' if is_met else '> '} {tolerance:g}"),
            )
        whole = progress.alive == self._team_size
        alive = Text(f"{team}: {statuses}" if statuses else team, style="" if whole else "yellow")
        return Group(Text(head, style="bold"), bars, alive)


def _share_of_the_way(residual: float, tolerance: float) -> float:
    """How far a residual has come from one to the tolerance, on a logarithmic scale."""
    if residual <= tolerance:
        return 1.0
    return math.log(residual) / math.log(tolerance) if residual < 1 and tolerance else 0.0
