"""The solvers that a team is set beside: a central HiGHS, and DISROPT."""

from __future__ import annotations

import json
import math
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from benchmarks.integers.instances import Instance

# Whether DISROPT tightens the rows as its paper says, and its first step in typical uses a cost.
_SETTINGS = ((True, 0.3), (False, 0.3), (False, 0.03))


class Outcome(NamedTuple):
    """The objective is infinite if no feasible answer was found. Seconds are the processor's."""

    objective: float
    bound: float
    exchanges: int
    seconds: float


def central(instance: Instance, gap: float, seconds: float) -> Outcome:
    """HiGHS on the pooled problem, with its defaults. It takes a square as 33 tangents."""
    parts, began, highs = instance.parts, time.process_time(), highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "time_limit": seconds}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    cost, squares, upper = (
        np.concatenate([getattr(p, f) for p in parts]) for f in ("cost", "squares", "upper")
    )
    squared, size = np.flatnonzero(squares), len(cost)
    width = size + len(squared)
    highs.addVars(width, np.zeros(width), np.append(upper, np.full(len(squared), np.inf)))
    highs.changeColsCost(width, np.arange(width, dtype="i4"), np.append(cost, squares[squared]))
    whole = np.flatnonzero(np.concatenate([np.arange(len(p.cost)) < p.integers for p in parts]))
    highs.changeColsIntegrality(len(whole), whole.astype("i4"), np.ones(len(whole), "u1"))

    def add(matrix: sparse.spmatrix, lower: np.ndarray, upper: np.ndarray) -> None:
        rows = sparse.csr_matrix(matrix)
        rows.eliminate_zeros()
        highs.addRows(len(upper), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    limits, supply = np.concatenate([part.limits for part in parts]), instance.supply
    add(sparse.block_diag([part.rows for part in parts]), limits - np.inf, limits)
    use = np.hstack([part.use for part in parts])
    add(use, supply if instance.is_equality else supply - np.inf, supply)
    own = sparse.identity(width, format="csr")
    for at in np.linspace(0, upper[squared], 33) if len(squared) else ():
        add(sparse.diags(2 * at) @ own[squared] - own[size:], at - np.inf, at**2)
    highs.run()
    info, x = highs.getInfo(), np.array(highs.getSolution().col_value[:size])
    objective = cost @ x + squares @ x**2 if info.objective_function_value < math.inf else math.inf
    return Outcome(objective, info.mip_dual_bound, 0, time.process_time() - began)


def disropt(instance: Instance, python: str, seconds: float) -> Outcome:
    """Its best feasible answer under any setting, each with so many seconds, and when it came."""
    parts, best = instance.parts, Outcome(math.inf, -math.inf, 0, 0.0)
    use = np.mean([part.use.max() * part.upper[part.use.any(axis=0)].max() for part in parts])
    price = np.mean([abs(part.cost).max() * part.upper.max() for part in parts]) / use
    job = {
        **instance._asdict(),
        "parts": [part._asdict() for part in parts],
        "penalty": 100 * price,
    }
    for is_restricted, step in _SETTINGS:
        job |= {"is_restricted": is_restricted, "step": step * use / price}
        for line in _lines_of(python, json.dumps(job, default=np.ndarray.tolist), seconds):
            objective = _cost_if_feasible(instance, [np.array(each) for each in line["points"]])
            if objective < best.objective or (
                best.objective == math.inf and line["seconds"] > best.seconds
            ):
                best = Outcome(objective, -math.inf, line["exchanges"], line["seconds"])
    return best


def _lines_of(python: str, job: str, seconds: float) -> list[dict]:
    command = [python, "-I", str(Path(__file__).with_name("disropt_worker.py"))]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as worker:
        try:
            printed, errors = worker.communicate(job, seconds)
        except subprocess.TimeoutExpired:
            worker.kill()
            printed, errors = worker.communicate()
    if "Traceback" in errors:
        print(f"DISROPT stopped on: {errors.strip().splitlines()[-1]}")
    # GLPK prints lines of its own.
    return [json.loads(line) for line in printed.split("\n")[:-1] if line.startswith("{")]


def _cost_if_feasible(instance: Instance, points: list[np.ndarray]) -> float:
    pairs = list(zip(instance.parts, points, strict=True))
    excess = sum(part.use @ x for part, x in pairs) - instance.supply
    if ((abs(excess) if instance.is_equality else excess) > 1e-4 * abs(instance.supply)).any():
        return math.inf
    return float(sum(part.cost @ x for part, x in pairs))
