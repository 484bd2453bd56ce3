"""A solve's residuals and answer as the page's records."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dpda_ros.base.wording import number
from dpda_ros.model.settings import SolverSettings
from dpda_ros.report.view.records import ResidualSample, SolveView

_MOST_SAMPLES, _MOST_ROWS, _MOST_ENTRIES = 240, 200, 8


class ResidualHistory:
    """The worst residuals round by round. Old samples are thinned out, and new ones kept."""

    def __init__(self) -> None:
        # Replaced whole, so any thread may read it.
        self.samples: list[ResidualSample] = []
        self.rounds = 0
        # For each agent: the team's rounds at its last start, and its own since.
        self._counts: dict[str, tuple[int, int]] = {}

    def add(self, agents: Mapping[str, tuple[int, Mapping[str, float]]]) -> None:
        """Take each agent's rounds and residuals. Its count starts anew when it restarts."""
        before = self.rounds
        for name, (rounds, _) in agents.items():
            offset, last = self._counts.get(name, (0, 0))
            self._counts[name] = before if rounds < last else offset, rounds
            self.rounds = max(self.rounds, sum(self._counts[name]))
        worst: dict[str, float] = {}
        for _, residuals in agents.values():
            for name, value in residuals.items():
                if math.isfinite(value):
                    worst[name] = max(float(f"{value:.3g}"), worst.get(name, 0.0))
        samples = self.samples
        if worst and not (samples and samples[-1].residuals == worst):
            if len(samples) >= _MOST_SAMPLES:
                samples = samples[: _MOST_SAMPLES // 2 : 2] + samples[_MOST_SAMPLES // 2 :]
            self.samples = [*samples, ResidualSample(self.rounds, worst)]

    def view(self, solver: SolverSettings | None) -> SolveView:
        """The history as part of a solve's record. Without settings it has no tolerance."""
        latest = self.samples[-1].residuals if self.samples else ()
        target = float(solver.target_for(latest)) if solver else 0.0
        return SolveView(rounds=self.rounds, tolerance=target, history=self.samples)


def answer_rows(values: Iterable[tuple[str, Mapping[str, Any]]]) -> list[list[str]]:
    """An agent, a variable and its value as text, for the first variables of the agents."""
    rows = (
        [agent, str(variable), _text(value)]
        for agent, variables in values
        for variable, value in variables.items()
    )
    return list(itertools.islice(rows, _MOST_ROWS))


def _text(value: Any) -> str:
    entries = np.asarray(value, float).ravel()
    text = ", ".join(map(number, entries[:_MOST_ENTRIES].tolist()))
    return text + f", and {entries.size - _MOST_ENTRIES:,} more" * (entries.size > _MOST_ENTRIES)
