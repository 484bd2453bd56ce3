"""What every experiment works with: its size, the progress bar, its plots and its claims."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.figure import Figure
from rich.progress import Progress

from benchmarks.papers.forms import Array
from dpda_ros.report.figures import drawing

T = TypeVar("T")
_SAMPLES = 60
_FLOOR = 1e-10


class Claim(NamedTuple):
    """A claim of a paper, whether it held, and what was measured."""

    text: str
    held: bool
    measured: str


@dataclass
class Bench:
    """One experiment's run. Its plots go to ``folder``, and its claims are collected."""

    folder: Path
    is_quick: bool
    progress: Progress
    claims: list[Claim] = field(default_factory=list)

    def size(self, full: T, quick: T) -> T:
        """The paper's size, or the tiny one in a quick run."""
        return quick if self.is_quick else full

    def claim(self, text: str, held: Any, measured: str) -> None:
        """Record a claim of the paper."""
        self.claims.append(Claim(text, bool(held), measured))

    def follow(
        self,
        label: str,
        iterates: Iterable[T],
        count: int,
        measure: Callable[[T], Sequence[float]],
        samples: int = _SAMPLES,
    ) -> Array:
        """Rows of the iteration and what ``measure`` gives, evenly spread on a log scale."""
        due, rows = set(np.geomspace(1, count, samples).round().astype(int).tolist()), []
        task = self.progress.add_task(f"  {label}", total=count)
        for k, iterate in enumerate(itertools.islice(iterates, count), 1):
            if k in due:
                rows.append([k, *measure(iterate)])
            if k in due or k % 50 == 0:
                self.progress.update(task, completed=k)
        self.progress.remove_task(task)
        return np.array(rows)

    def plot(
        self,
        name: str,
        rows: Mapping[str, Mapping[str, Array]],
        columns: Sequence[str],
        across: str = "iteration",
    ) -> None:
        """A row of panels for each group of curves, and a column for each measure."""
        with drawing():
            figure = Figure(figsize=(3.0 * len(columns) + 2.2, 2.3 * len(rows) + 0.3))
            panels: Any = figure.subplots(len(rows), len(columns), squeeze=False)
            for row, (title, curves) in zip(panels, rows.items(), strict=True):
                for column, axes in enumerate(row, 1):
                    for label, curve in curves.items():
                        style = "--" if "central" in label or "changing" in label else "-"
                        heights = np.maximum(curve[:, column], _FLOOR)
                        axes.loglog(curve[:, 0], heights, style, label=label, linewidth=1.2)
                row[0].set_ylabel(title)
                row[-1].legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize=8)
            for axes, measure in zip(panels[0], columns, strict=True):
                axes.set_title(measure, fontsize=10)
            for axes in panels[-1]:
                axes.set_xlabel(across)
            self.save(name, figure)

    def save(self, name: str, figure: Figure) -> None:
        """Write the figure as ``name``.png."""
        figure.savefig(self.folder / f"{name}.png", dpi=80)


def running_average(iterates: Iterable[Array]) -> Iterator[Array]:
    """The mean of the first k iterates, for each k."""
    return (total / k for k, total in enumerate(itertools.accumulate(iterates), 1))


def final_error(curve: Array, columns: int | slice = 1) -> float:
    """The worst value in the last fifth of the run, since a curve may dip through zero."""
    return float(curve[curve[:, 0] >= 0.8 * curve[-1, 0], columns].max())


def decay_exponent(curve: Array, columns: int | slice = 1) -> float:
    """The power of k with which a curve falls over its last decade."""
    tail = curve[curve[:, 0] >= curve[-1, 0] / 10]
    heights = tail[:, columns].reshape(len(tail), -1).max(axis=1)
    return float(np.polyfit(np.log(tail[:, 0]), np.log(np.maximum(heights, 1e-300)), 1)[0])


def listing(values: Mapping[str, float], form: str = ".1e") -> str:
    """The named values as one line of text."""
    return "; ".join(f"{name} {value:{form}}" for name, value in values.items())
