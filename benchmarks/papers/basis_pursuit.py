"""Basis pursuit denoising from the sharing paper: 120 unknowns and 20 measurements."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy.special import chdtri

from benchmarks.papers import central, forms, graphs
from benchmarks.papers.bench import Bench, final_error, listing
from benchmarks.papers.forms import Array

UNKNOWNS, MEASUREMENTS, NONZEROS = 120, 20, 20
_NOISES = {"30 dB": 30.0, "40 dB": 40.0, "no noise": np.inf}
_MEASURES = ("suboptimality", "infeasibility", "disagreement of prices")


class Instances:
    """A stack of random problems, which are all solved at once."""

    def __init__(self, count: int, snr: float) -> None:
        random = np.random.default_rng(0)
        self.matrix = random.standard_normal((count, MEASUREMENTS, UNKNOWNS))
        is_used = random.random((count, UNKNOWNS)).argsort(axis=1) < NONZEROS
        signal = is_used * random.standard_normal((count, UNKNOWNS))
        deviation = np.sqrt(NONZEROS * 10 ** (-snr / 10))
        noise = deviation * random.standard_normal((count, MEASUREMENTS))
        self.measured = np.einsum("bmn,bn->bm", self.matrix, signal) + noise
        self.bound = np.full(count, deviation * np.sqrt(chdtri(MEASUREMENTS, 0.05)))

    @functools.cached_property
    def optima(self) -> Array:
        x, optima = cp.Variable(UNKNOWNS), []
        for matrix, measured, bound in zip(self.matrix, self.measured, self.bound, strict=True):
            fit = cp.norm(matrix @ x - measured) <= bound if bound else matrix @ x == measured
            optima.append(cp.Problem(cp.Minimize(cp.norm1(x)), [fit]).solve(cp.CLARABEL))
        return np.array(optima)

    def form(self, agents: int, start: Array) -> forms.Sharing:
        """With the paper's steps. A price is (t, y) in the second-order cone."""
        count = len(self.matrix)
        columns = self.matrix.reshape(count, MEASUREMENTS, agents, -1).transpose(0, 2, 1, 3)
        norms = np.linalg.norm(columns, 2, axis=(2, 3))[..., None]
        rows = -np.concatenate([np.zeros_like(columns[:, :, :1]), columns], axis=2)
        offset = np.column_stack([-self.bound, self.measured])[:, None] / agents
        return forms.Sharing(
            start=start.reshape(count, agents, -1),
            direction=lambda _, y: (y[..., None, :] @ rows)[..., 0, :],
            prox=central.shrink,
            use=lambda xi: (rows @ xi[..., None])[..., 0] + offset,
            project=_into_cone if self.bound.any() else lambda y: y,
            tau=1 / (agents * norms),
            kappa=1 / (1 + norms / agents),
            gamma=1.0,
        )

    def dpda_d(self, agents: int, edges: int, directed: bool) -> Iterator[tuple[Array, Array]]:
        random = np.random.default_rng(1)
        bases = [graphs.small_world(random, agents, edges, directed) for _ in self.matrix]
        average = graphs.averaging(graphs.changing(random, bases, directed), graphs.ten_logs)
        form = self.form(agents, random.random((len(bases), UNKNOWNS)))
        return forms.dpda_d_sharing(form, average)

    def measure(self, iterate: tuple[Array, Array]) -> list[float]:
        x, y = iterate[0].reshape(len(self.matrix), -1), iterate[1]
        misfit = np.linalg.norm(np.einsum("bmn,bn->bm", self.matrix, x) - self.measured, axis=1)
        return [
            np.abs(np.abs(x).sum(axis=1) / self.optima - 1).mean(),
            np.maximum(misfit - self.bound, 0.0).mean(),
            np.linalg.norm(y - y.mean(axis=1, keepdims=True), axis=2).max(axis=1).mean(),
        ]


def _into_cone(y: Array) -> Array:
    top, length = y[..., :1], np.linalg.norm(y[..., 1:], axis=-1, keepdims=True)
    height = np.maximum(top + length, 0.0) / 2
    on_edge = np.concatenate([height, y[..., 1:] * (height / np.maximum(length, 1e-300))], axis=-1)
    return np.where(length <= top, y, on_edge)


@functools.cache
def _instances(count: int, noise: str) -> Instances:
    return Instances(count, _NOISES[noise])


def _run(bench: Bench, noise: str, agents: int, edges: int, directed: bool = False) -> Array:
    instances = _instances(bench.size(50, 1), noise)
    iterates = instances.dpda_d(agents, edges, directed)
    return bench.follow(
        f"{noise}, {agents} agents", iterates, bench.size(1_000, 12), instances.measure
    )


def topologies(bench: Bench) -> None:
    # A round has 80% of the edges, so these give 1.2 and 3.6 a node.
    sizes = [(agents, share) for agents in (10, 40) for share in (1.5, 4.5)]
    rows = {
        noise: {
            f"{agents} agents, {0.8 * share:.1f} edges": _run(
                bench, noise, agents, round(agents * share)
            )
            for agents, share in sizes
        }
        for noise in ("no noise", "30 dB")
    }
    bench.plot("basis_pursuit_topologies", rows, _MEASURES)
    for noise, curves in rows.items():
        ends = {name: final_error(curve) for name, curve in curves.items()}
        (small_sparse, small_dense, large_sparse, large_dense) = ends.values()
        bench.claim(
            f"The smaller team converges faster ({noise})",
            max(small_sparse, small_dense) < min(large_sparse, large_dense),
            f"suboptimality: {listing(ends)}",
        )
        ratios = (small_sparse / small_dense, large_sparse / large_dense)
        bench.claim(
            f"Edge density matters little ({noise})",
            all(1 / 2 < ratio < 2 for ratio in ratios),
            "sparse over dense suboptimality: {:.1f} with 10 agents, {:.1f} with 40".format(
                *ratios
            ),
        )


def against_admm(bench: Bench) -> None:
    rows: dict[str, dict[str, Array]] = {}
    for noise in _NOISES:
        instances = _instances(bench.size(50, 1), noise)
        admm = central.prox_jadmm(instances.matrix, instances.measured, instances.bound, 10)
        with_prices = ((x, np.full((len(x), 1, 1), np.nan)) for x in admm)
        rows[noise] = {
            "DPDA-D, undirected": _run(bench, noise, 10, 15),
            "DPDA-D, directed": _run(bench, noise, 12, 24, directed=True),
            "Prox-JADMM, central": bench.follow(
                "Prox-JADMM", with_prices, bench.size(1_000, 12), instances.measure
            ),
        }
    bench.plot("basis_pursuit_admm", rows, _MEASURES)
    undirected, directed, admm_ends = (
        {noise: final_error(curves[name]) for noise, curves in rows.items()}
        for name in rows["30 dB"]
    )
    for text, ends, others, most in (
        ("DPDA-D is competitive with Prox-JADMM (within 10 times)", undirected, admm_ends, 10),
        ("Directed links do no harm (within 2 times)", directed, undirected, 2),
    ):
        ratios = {noise: ends[noise] / others[noise] for noise in _NOISES}
        bench.claim(
            text, max(ratios.values()) < most, f"ratio of suboptimality: {listing(ratios, '.2f')}"
        )
    bench.claim(
        "More noise converges faster, and none slowest",
        list(undirected.values()) == sorted(undirected.values()),
        f"suboptimality: {listing(undirected)}",
    )
