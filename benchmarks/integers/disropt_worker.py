"""Run DISROPT's PrimalDecompositionMILP on a job from standard input, in DISROPT's environment.

It prints a line of JSON at each checkpoint. Recovering the answer there is not counted as its time.
"""

from __future__ import annotations

import json
import queue
import runpy
import sys
import threading
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

# The stand-in for MPI, and the repair for NumPy 2, are those of the convex benchmark.
Queues = runpy.run_path(str(Path(__file__).parents[1] / "speed" / "disropt_worker.py"))["Queues"]
np.row_stack = np.vstack

from disropt.agents import Agent  # noqa: E402
from disropt.algorithms import PrimalDecompositionMILP  # noqa: E402
from disropt.functions import Variable  # noqa: E402
from disropt.problems import ConstraintCoupledMILP, milp  # noqa: E402

Job = dict[str, Any]
_thread, _glpk = threading.local(), milp.ilp


def _ilp(*arguments: Any) -> tuple[str, Any]:
    """GLPK aborts the process on some of the last problems, so HiGHS recovers the answer."""
    if not getattr(_thread, "is_recovering", False):
        return _glpk(*arguments)
    cost, rows, limits = (np.array(each) for each in arguments[:3])
    found = optimize.milp(
        cost.ravel(),
        integrality=np.isin(np.arange(len(cost)), [*arguments[5]]),
        bounds=(-np.inf, np.inf),
        constraints=(rows, -np.inf, limits.ravel()),
    )
    return "optimal" if found.success else found.message, found.x


milp.ilp = _ilp


def solver_of(job: Job, link: Any) -> PrimalDecompositionMILP:
    own = {key: np.array(value) for key, value in job["parts"][link.rank].items()}
    peers = [(link.rank + way) % link.size for way in (-1, 1)]
    agent, size = Agent(peers, list(peers), link), len(own["cost"])
    x, signs = Variable(size), [1, -1] if job["is_equality"] else [1]
    limits = [own["rows"].T @ x <= own["limits"][:, None], x >= 0 * own["upper"][:, None]]
    limits.append(x <= own["upper"][:, None])
    use = np.vstack([sign * own["use"] for sign in signs])
    share = np.concatenate([sign * np.array(job["supply"]) for sign in signs])[:, None] / link.size
    integers = list(range(own["integers"]))
    agent.set_problem(ConstraintCoupledMILP(own["cost"][:, None] @ x, use.T @ x, limits, integers))
    solver = PrimalDecompositionMILP(
        agent, share, restriction=None if job["is_restricted"] else 0.0
    )
    # At its own 1e-8, which its LP solver does not reach, one iteration takes minutes.
    solver.local_threshold_convergence, solver.max_local_iterations = 1e-4, 100
    # No iteration: this only works out the restriction, and the first allocation.
    solver.run(link.size, 0, M=job["penalty"], fast_mode=False, max_consensus_iterations=link.size)
    solver.fast_mode = True
    return solver


def main() -> None:
    warnings.simplefilter("ignore")
    job, answer, sys.stdout = json.load(sys.stdin), sys.stdout, sys.stderr
    count = len(job["parts"])
    queues = {(a, b): queue.SimpleQueue() for a in range(count) for b in range(count)}
    links = [Queues(rank, count, queues, None) for rank in range(count)]
    points, spent, iterations = [None] * count, [0.0] * count, [0] * count

    def report() -> None:
        seconds = sum(spent) - sum(link.transport_seconds for link in links)
        line = {"exchanges": iterations[0], "seconds": seconds, "points": points}
        print(json.dumps(line), file=answer, flush=True)

    def work(link: Any) -> None:
        began, rank = time.thread_time(), link.rank
        solver = solver_of(job, link)
        while True:
            for _ in range(max(5, iterations[rank] // 2)):
                iterations[rank] += 1
                solver.iterate_run(
                    job["step"] / iterations[rank] ** 0.6, job["penalty"], False, None
                )
            spent[rank] += time.thread_time() - began
            _thread.is_recovering = True
            points[rank] = solver.mixed_integer_solution().ravel().tolist()
            _thread.is_recovering = False
            barrier.wait()
            began = time.thread_time()

    barrier = threading.Barrier(count, report)
    for link in links:
        threading.Thread(target=work, args=(link,)).start()


if __name__ == "__main__":
    main()
