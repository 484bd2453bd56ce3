"""The package's own methods, stepped together on a fixed graph."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from benchmarks.papers import graphs
from benchmarks.papers.forms import Array
from dpda_ros import LocalProblem
from dpda_ros.sim.lockstep import Lockstep


def iterations(
    problems: Iterable[LocalProblem], links: Array, algorithm: str, **options: Any
) -> Iterator[Lockstep]:
    """The team after each iteration, without end. ``links`` is an adjacency matrix."""
    peers = graphs.names_of(links)
    team = Lockstep(dict(zip(peers, problems, strict=True)), peers, algorithm, **options)
    while True:
        team.iterate()
        yield team
