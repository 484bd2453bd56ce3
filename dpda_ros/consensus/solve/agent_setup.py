"""What stays the same for an agent from solve to solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dpda_ros.model.settings import SolverSettings
from dpda_ros.solver.method import Method

JobRunner = Callable[[Callable[[], None]], None]


def run_at_once(job: Callable[[], None]) -> None:
    """The JobRunner of a virtual clock, on which work takes no time."""
    job()


@dataclass(frozen=True)
class AgentSetup:
    """An agent's identity, its settings and method, and whether its graph is directed."""

    name: str
    incarnation: int
    settings: SolverSettings
    method: type[Method]
    directed: bool
    # Has long work done: at once, or on another thread.
    run_job: JobRunner
