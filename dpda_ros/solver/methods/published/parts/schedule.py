"""How many rounds of averaging each iteration gets."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.method import Team

SCHEDULES = ("rate", "log", "log-squared", "root")
# Averaging is not measured, nor asked for, past what rounding allows.
_FINEST = 1e-11


class Schedule:
    """The papers' four rules for q_k. That of the rate α measures it, unless it is given.

    For that each averaging carries a probe, whose values sum to zero over the team. What is
    left of it shows how fast this network mixes, with its losses, delays and changes.
    """

    def __init__(self, team: Team, options: Mapping[str, Any], name: str, is_fresh: bool) -> None:
        self._rank, self._count, self._name = team.rank, len(team.members), name
        self._root = options.get("root", 2.0)
        self._rate = options.get("mixing_rate")
        # The error of iteration k falls as this power of k. A fresh averaging errs by a share of
        # the values, and a continued one only by a share of their change.
        self._power = options.get("decay", 3.0 if is_fresh else 1.0)
        # Rounds in which the error falls by a factor of e.
        self._time = -1 / math.log(self._rate) if self._rate else self._count / 4
        self._tally = np.zeros(3)

    def rounds(self, k: int) -> int:
        """For iteration k, from 1."""
        if self._name == "root":
            rounds = min(k ** min(1 / self._root, 8.0), 1e9)
        elif self._name == "log-squared":
            rounds = math.log(k) ** 2
        elif self._name == "log":
            rounds = 10 * math.log(k + 1)
        else:
            depth = self._power * math.log(k + 1)
            rounds = self._time * (depth if self._rate else min(depth, -math.log(_FINEST)))
        return max(math.ceil(rounds), 1)

    def probe(self, k: int) -> float:
        """A wave over the members' ranks, of another length each time. It changes by about 1."""
        if self._count == 1:
            return 0.0
        waves = 1 + k % (self._count - 1)
        return math.cos(2 * math.pi * waves * self._rank / self._count + k)

    def observe(self, left: float, rounds: int) -> None:
        self._tally += (1, rounds, min(abs(left), 1.0) ** 2)

    def statistics(self) -> Vector:
        return self._tally.copy()

    def take_statistics(self, statistics: Sequence[Vector]) -> None:
        count, rounds, squares = np.sum(statistics, axis=0)
        if self._rate or count < 3 * self._count:
            return
        self._tally[:] = 0.0
        left = min(max(math.sqrt(squares / count), _FINEST / 100), 0.8)
        measured = rounds / count / -math.log(left)
        # No connected graph mixes more slowly than the square of its size, times a little.
        slowest = min(3 * self._time, 10.0 * self._count**2)
        self._time = min(max(measured, self._time / 1.5), slowest)
