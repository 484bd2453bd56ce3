"""Which solvers run on a pose graph or a grid, and against which reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from benchmarks.nonconvex import dpgo, team
from benchmarks.nonconvex.graphs import PoseGraph
from benchmarks.nonconvex.runs import NoRun, Run
from dpda_ros.base.errors import InputError
from dpda_ros.config.tables.g2o_slam import read_slam_graph


class Options(NamedTuple):
    """Our solver runs once for each of the ``losses``. The ``timeout`` is for each peer."""

    losses: tuple[float, ...]
    rounds: int
    dpgo: str | None
    timeout: float


Comparison = Callable[[Options], Iterator[Run | NoRun]]


def on_graph(path: Path) -> Comparison:
    """Raises InputError for a bad file, or a missing package."""
    graph = PoseGraph(read_slam_graph(path.read_text()).array)
    if not find_spec("gtsam") or not hasattr(import_module("gtsam"), "fastSyncPose2"):
        raise InputError('the reference needs GTSAM; run `pip install "gtsam>=4.3"`')
    from benchmarks.nonconvex import central_gtsam

    def of_dpgo(best: float, options: Options) -> Run | NoRun:
        if not options.dpgo:
            return NoRun("dpgo", "skipped: give --dpgo")
        if (kept := graph.without_repeats()) is graph:
            return dpgo.solve(options.dpgo, path, graph, best, options.timeout)
        # dpgo drops repeated edges, so its optimum is lower than ours.
        central, lower = central_gtsam.solve(kept, options.timeout)
        if lower is None:
            return central
        run = dpgo.solve(options.dpgo, path, kept, lower, options.timeout)
        return run._replace(solver=f"dpgo, without repeated edges (optimum {lower:.6g})")

    def compare(options: Options) -> Iterator[Run | NoRun]:
        central, best = central_gtsam.solve(graph, options.timeout)
        yield central
        if best is None:
            return
        yield of_dpgo(best, options)
        score = partial(graph.score, best)
        for loss in options.losses:
            yield team.solve(graph.robots(), score, loss, options.rounds)

    return compare


def on_grid(buses: int, areas: int) -> Comparison:
    """Raises InputError for an unknown case, or a missing package."""
    if missing := " ".join(name for name in ("casadi", "pypower") if not find_spec(name)):
        raise InputError(f"a grid needs more packages; run `pip install {missing}`")
    from benchmarks.nonconvex import central_ipopt, grids

    if buses not in grids.CASES or not 1 <= areas <= buses:
        cases = ", ".join(map(str, grids.CASES))
        raise InputError(f"BUSES must be one of {cases}, and AREAS from 1 to that number")

    def compare(options: Options) -> Iterator[Run | NoRun]:
        best = grids.reference_cost(buses)
        yield central_ipopt.solve(grids.whole(buses), best, options.timeout)
        score = partial(grids.score, best)
        for loss in options.losses:
            yield team.solve(grids.areas(buses, areas), score, loss, options.rounds)

    return compare
