"""The statuses of a solve, and what one agent reports about it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from dpda_ros.model.functions import Vector

SOLVING = "solving"
# The statuses of a whole team that has an answer; and all that come with one.
SUCCESSES = ("solved", "locally_optimal", "feasible")
ANSWERS = (*SUCCESSES, "partial")
# From best to worst. Where agents differ, the team's status is the worst.
FINAL_STATUSES = (
    "solved",
    "locally_optimal",
    "feasible",
    "partial",
    "interrupted",
    "timeout",
    "round_limit",
    "unbounded",
    "infeasible",
    "failed",
)


@dataclass(frozen=True)
class LinkReport:
    """One link, as seen from this end."""

    # "up", "down" (was up, now silent) or "waiting" (never heard in both directions).
    state: str
    # The share of the peer's packets that did not arrive.
    loss: float
    # Seconds, or NaN before it is measured.
    round_trip: float


@dataclass(frozen=True)
class Incumbent:
    """One agent's part of a feasible answer to a problem with integers."""

    # Later answers of a solve have higher numbers, and are better.
    number: int
    cost: float
    values: Mapping[str, Vector]
    # The team's cost, and the size that its gap is relative to.
    objective: float
    size: float


@dataclass(frozen=True)
class SearchReport:
    """How the search for a team's best integer answer stands."""

    # No answer of the team costs less. It is minus infinity until one is proved.
    bound: float
    # The last few answers, the best last. Members that are stopped may differ in their last.
    incumbents: tuple[Incumbent, ...] = ()

    @property
    def gap(self) -> float | None:
        """The relative difference between the best answer and the bound. None with no answer."""
        if not self.incumbents:
            return None
        best = self.incumbents[-1]
        return max(best.objective - self.bound, 0.0) / best.size


@dataclass(frozen=True)
class AgentReport:
    """Everything that one agent knows about the solve."""

    # SOLVING or one of FINAL_STATUSES.
    status: str
    # Empty when solved. While solving, it says what the team is still waiting for.
    reason: str
    algorithm: str
    objective: float
    values: Mapping[str, Vector]
    prices: Mapping[str, Vector]
    # Who this agent is solving with, itself included, and who else should be there.
    members: tuple[str, ...]
    missing: tuple[str, ...]
    # Names the members and the version of each one's data. Agents in one solve have the same.
    epoch: int
    # Exchanges made while solving, and their messages and bytes. Heartbeats are not counted.
    rounds: int
    messages: int
    bytes: int
    # Steps of the method, which may each take several rounds.
    iterations: int = 0
    # The team's latest relative residuals by name. Solved means all are within the tolerance.
    residuals: Mapping[str, float] = field(default_factory=dict)
    links: Mapping[str, LinkReport] = field(default_factory=dict)
    # Packets that did not belong, by cause.
    dropped: Mapping[str, int] = field(default_factory=dict)
    # Only in a team with integers.
    search: SearchReport | None = None

    @property
    def view(self) -> int:
        """The name that ``epoch`` had in release 0.1.0."""
        return self.epoch
