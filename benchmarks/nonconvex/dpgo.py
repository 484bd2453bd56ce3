"""Run dpgo's own multi-robot-example on a pose graph, and read what it prints."""

from __future__ import annotations

import re
import resource
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.nonconvex.graphs import ROBOTS, PoseGraph
from benchmarks.nonconvex.runs import NoRun, Run, relative_error

_NAME = "dpgo"
_ITERATION = re.compile(r"robot = (\d+) \| cost = (\S+) \| gradnorm = (\S+)\n")
# These are fixed in the example.
_RANK, _GRADIENT_AT_STOP = 5, 0.1


def solve(program: str, path: Path, graph: PoseGraph, best: float, timeout: float) -> Run | NoRun:
    """``graph`` is that of the file at ``path``. The time is that of the whole program."""
    if graph.ids[-1] != len(graph.ids) - 1:
        return NoRun(_NAME, "needs ids from 0, with no gap")
    command, began = [program, str(ROBOTS), path], _seconds_of_children()
    try:
        ended = subprocess.run(command, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired as late:
        printed, status = late.stdout or b"", "timed out"
    except OSError as error:
        return NoRun(_NAME, f"did not start: {error.strerror}")
    else:
        if ended.returncode:
            return NoRun(_NAME, f"exit code {ended.returncode}: {_complaint(ended):.160}")
        printed, status = ended.stdout, ""
    seconds = _seconds_of_children() - began
    if not (found := _ITERATION.findall(printed.decode(errors="replace"))):
        return NoRun(_NAME, status or "printed no iteration; is it multi-robot-example?")
    movers, costs, gradients = np.array(found, float).T
    status = status or ("converged" if gradients[-1] < _GRADIENT_AT_STOP else "iteration limit")
    errors = {now: relative_error(cost, best) for now, cost in enumerate(costs, start=1)}
    sent = _bytes_for_a_step(graph)[movers.astype(int)].sum()
    return Run(_NAME, status, errors, costs[-1], seconds, int(sent))


def _complaint(ended: subprocess.CompletedProcess[bytes]) -> str:
    lines = (ended.stderr or ended.stdout).decode(errors="replace").strip().split("\n")
    # In its log, a stack follows the fatal line.
    return next((line for line in lines if re.match(r"F\d+ ", line)), lines[-1])


def _bytes_for_a_step(graph: PoseGraph) -> np.ndarray:
    """For each robot, the size of the others' poses that its edges reach."""
    count = len(graph.ids)
    # The example gives the last robot the remainder.
    owners = np.minimum(np.arange(count) // (count // ROBOTS), ROBOTS - 1)
    near, far = np.append(graph.starts, graph.ends), np.append(graph.ends, graph.starts)
    reached = [len({*far[(owners[near] == k) & (owners[far] != k)]}) for k in range(ROBOTS)]
    # Acceleration needs two lifted matrices of doubles for each pose.
    return np.array(reached) * 2 * _RANK * (graph.edges.dimension + 1) * 8


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
