"""What one solver did on one problem, and its cells in the table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

TITLES = ("Solver", "Status", "To 1e-2", "To 1e-4", "Rounds", "Cost", "Error", "MB", "Seconds")

# A graph whose edges all agree costs nothing, but for rounding.
_LEAST_COST = 1e-9


def relative_error(cost: float, best: float) -> float:
    """How far a cost is from the reference."""
    return abs(cost - best) / max(best, _LEAST_COST)


class Run(NamedTuple):
    """``errors`` has the relative error after some rounds, and after the last one."""

    solver: str
    status: str
    errors: Mapping[int, float]
    cost: float
    seconds: float
    # A central solver sends nothing.
    bytes: int | None = None

    def cells(self) -> list[str]:
        """One for each of the TITLES."""
        last = max(self.errors)
        return [
            self.solver,
            self.status,
            self._stays_within(1e-2),
            self._stays_within(1e-4),
            str(last),
            f"{self.cost:.8g}",
            f"{self.errors[last]:.0e}",
            "" if self.bytes is None else f"{self.bytes / 1e6:.2f}",
            f"{self.seconds:.2f}",
        ]

    def _stays_within(self, accuracy: float) -> str:
        # An error that is not a number counts as far.
        far = max((now for now, error in self.errors.items() if not error <= accuracy), default=-1)
        return str(min((now for now in self.errors if now > far), default="never"))


class NoRun(NamedTuple):
    """A solver that gave no figures, and why."""

    solver: str
    why: str

    def cells(self) -> list[str]:
        """One for each of the TITLES."""
        return [self.solver, self.why, *[""] * (len(TITLES) - 2)]
