"""Keep a run's progress, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dpda_ros.report.files import csv_text
from dpda_ros.report.progress import Progress, Watcher
from dpda_ros.report.result import Result

MOST_ROWS = 4000


class History(Watcher):
    """Passes all news on to another watcher. A long run's rows are thinned out evenly."""

    def __init__(self, onward: Watcher | None = None) -> None:
        self._onward = onward or Watcher()
        self._kept: list[Progress] = []
        self._latest: Progress | None = None
        self._seen, self._stride = 0, 1

    @property
    def rows(self) -> list[Progress]:
        if self._latest is None or self._latest is self._kept[-1]:
            return self._kept
        return [*self._kept, self._latest]

    def progress(self, progress: Progress) -> None:
        self._onward.progress(progress)
        # Nodes that are still starting have nothing to show.
        if not progress.alive and not self._kept:
            return
        self._latest = progress
        if self._seen % self._stride == 0:
            self._kept.append(progress)
        self._seen += 1
        if len(self._kept) > MOST_ROWS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def answer(self, result: Result) -> None:
        self._onward.answer(result)

    def notice(self, agent: str, level: str, text: str) -> None:
        self._onward.notice(agent, level, text)


def residual_names(rows: Sequence[Progress]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.residuals))


def history_csv(rows: Sequence[Progress]) -> str:
    """A number that is not known or not finite leaves its cell empty."""
    names = residual_names(rows)
    table = (
        [round(row.time, 6), row.rounds, row.objective, row.alive, row.bytes]
        + [row.residuals.get(name, math.nan) for name in names]
        for row in rows
    )
    return csv_text(
        ["time", "rounds", "objective", "alive", "bytes", *names],
        ([cell if math.isfinite(cell) else "" for cell in row] for row in table),
    )
