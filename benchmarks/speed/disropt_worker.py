"""Run DISROPT on a job from standard input, in an environment that has DISROPT and no dpda_ros.

Its agents are threads that pass messages through queues, serialised as its MPI communicator does.
Only the time that they compute counts, so neither waiting nor transport is held against it.
"""

from __future__ import annotations

import json
import math
import queue
import sys
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import dill
import mpi4py
import numpy as np

mpi4py.rc.initialize = False
# Its primal decomposition calls a function that NumPy has removed.
np.asscalar = lambda array: np.asarray(array).item()

from disropt import algorithms  # noqa: E402
from disropt.agents import Agent  # noqa: E402
from disropt.communicators import Communicator  # noqa: E402
from disropt.functions import QuadraticForm, Variable  # noqa: E402
from disropt.problems import ConstraintCoupledProblem, Problem  # noqa: E402

Job = dict[str, Any]


class Queues(Communicator):
    def __init__(
        self, rank: int, size: int, queues: dict[tuple[int, int], Any], timeout: float | None = 60
    ) -> None:
        self.rank, self.size, self._queues, self._timeout = rank, size, queues, timeout
        self.rounds, self.bytes, self.transport_seconds = 0, 0, 0.0

    def neighbors_exchange(
        self, sent: Any, senders: list[int], receivers: list[int], each: bool, *_: Any
    ) -> dict[int, Any]:
        common = None if each else dill.dumps(sent)
        packets = {peer: common or dill.dumps(sent[peer]) for peer in receivers}
        began = time.thread_time()
        for peer, packet in packets.items():
            self._queues[self.rank, peer].put(packet)
            self.bytes += len(packet)
        arrived = {
            peer: self._queues[peer, self.rank].get(timeout=self._timeout) for peer in senders
        }
        self.rounds += 1
        self.transport_seconds += time.thread_time() - began
        return {peer: dill.loads(packet) for peer, packet in arrived.items()}


def _agent(job: Job, link: Queues) -> Agent:
    own, peers = job["agents"][link.rank], [(link.rank + way) % link.size for way in (-1, 1)]
    agent = Agent(peers, list(peers), link, dict.fromkeys(peers, 1 / 3))
    x = Variable(len(own["linear"]))
    cost = QuadraticForm(x, np.array(own["quadratic"]), np.array(own["linear"])[:, None])
    limits = []
    if "lower" in own:
        limits = [x >= np.array(own["lower"])[:, None], x <= np.array(own["upper"])[:, None]]
    if "share" in own:
        use = np.ones((len(own["linear"]), 1)) @ x - own["share"]
        agent.set_problem(ConstraintCoupledProblem(cost, limits, use))
    else:
        agent.set_problem(Problem(cost, limits))
    return agent


def _iterates(method: str, agent: Agent, step: Callable[[int], float]) -> Iterator[Any]:
    zero = np.zeros(agent.problem.objective_function.input_shape)
    prices = {peer: zero.copy() for peer in agent.in_neighbors}
    if method == "ADMM":
        solver = algorithms.ADMM(agent, {**prices, agent.id: zero.copy()}, zero)
        solver.initialize_algorithm()
    else:
        is_sharing = isinstance(agent.problem, ConstraintCoupledProblem)
        start = (
            prices if method == "DualDecomposition" else np.zeros((1, 1)) if is_sharing else zero
        )
        solver = getattr(algorithms, method)(agent, start)
    for count in range(sys.maxsize):
        if method == "DualSubgradientMethod":
            # Its last minimiser is closer than the running average that it reports.
            solver.stepsize_sum = 0
        more = {"M": 1000.0, "update_runavg": False, "event": None} if "Primal" in method else {}
        solver.iterate_run(**{"rho" if method == "ADMM" else "stepsize": step(count)}, **more)
        yield getattr(solver, "x_hat", solver.x).ravel()


def attempt(job: Job, method: str, step: float, decay: float, budget: float) -> Job:
    """Until the error is first under the job's accuracy, or the budget of seconds is used."""
    count, best = len(job["agents"]), np.array(job["optimum"])
    queues = {(a, b): queue.SimpleQueue() for a in range(count) for b in range(count)}
    links = [Queues(rank, count, queues) for rank in range(count)]
    points, spent = np.zeros_like(best), defaultdict(float)
    outcome = {"method": method, "step": step, "decay": decay, "error": math.inf}

    def check_termination() -> None:
        outcome["error"] = float(np.linalg.norm(points - best) / np.linalg.norm(best))
        outcome["seconds"] = sum(spent.values()) - sum(link.transport_seconds for link in links)
        if not job["accuracy"] < outcome["error"] < 1e6 or outcome["seconds"] > budget:
            is_over.set()

    def work(link: Queues) -> None:
        iterates = _iterates(method, _agent(job, link), lambda k: step / (k + 1) ** decay)
        while not is_over.is_set():
            began = time.thread_time()
            points[link.rank] = next(iterates)
            spent[link.rank] += time.thread_time() - began
            barrier.wait()

    barrier, is_over = threading.Barrier(count, check_termination, timeout=60), threading.Event()
    threads = [threading.Thread(target=work, args=(link,)) for link in links]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if not is_over.is_set():
        sys.exit(f"DISROPT's {method} failed with the step {step}")
    outcome.update(rounds=links[0].rounds, bytes=sum(link.bytes for link in links))
    return {**outcome, "has_reached": outcome["error"] <= job["accuracy"]}


def main() -> None:
    """Each setting gets only as long as the best before it took."""
    warnings.simplefilter("ignore")
    job, answer, sys.stdout = json.load(sys.stdin), sys.stdout, sys.stderr
    defaults, swept = [], []
    for settings, outcomes in ((job["sweep"], swept), (job["defaults"], defaults)):
        budget = job["budget"]
        for setting in settings:
            outcomes.append(attempt(job, *setting, budget))
            if outcomes[-1]["has_reached"]:
                budget = min(budget, outcomes[-1]["seconds"])

    def rank(outcome: Job) -> tuple[bool, float]:
        return not outcome["has_reached"], outcome["seconds" if outcome["has_reached"] else "error"]

    json.dump([min(defaults, key=rank), min(swept + defaults, key=rank)], answer)


if __name__ == "__main__":
    main()
