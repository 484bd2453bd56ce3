"""The linear SVM of both consensus papers: 10 agents of 30 samples, and 600 test samples."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import cvxpy as cp
import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import dpda_ros
from benchmarks.papers import forms, graphs
from benchmarks.papers.agents import iterations
from benchmarks.papers.bench import Bench, decay_exponent, final_error, listing, running_average
from benchmarks.papers.forms import Array
from dpda_ros import LocalProblem, terms
from dpda_ros.problems import svm
from dpda_ros.report.figures import drawing

AGENTS, SAMPLES = 10, 30
_MEASURES = ("suboptimality", "infeasibility", "disagreement")
_ALL = slice(1, 4)


def classifier(features: Array, labels: Array, penalty: float) -> tuple[Array, float]:
    w, b = cp.Variable(2), cp.Variable()
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, features @ w + b)))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + penalty * loss))
    problem.solve(cp.CLARABEL)
    return np.append(w.value, b.value), float(problem.value)


class Instance:
    """u = (w, b, ξ), with the cost ½‖w‖² + N C Σ ξ at each agent."""

    def __init__(self, penalty: float, agents: int = AGENTS, samples: int = SAMPLES) -> None:
        self.features, self.labels = svm.draw(np.random.default_rng(0), agents * samples)
        self.best, optimum = classifier(self.features, self.labels, penalty)
        self.optimum, self.weight = agents * optimum, agents * penalty
        signed = self.labels[:, None] * np.column_stack([self.features, np.ones(len(self.labels))])
        slack = np.broadcast_to(np.eye(samples), (agents, samples, samples))
        self.a = np.concatenate([signed.reshape(agents, samples, 3), slack], axis=2)
        # The papers leave γ and c open. With both at 1 the multipliers, of size N C, take ages.
        self.gamma = 5 * self.weight

    def problems(self) -> Iterator[LocalProblem]:
        for a in self.a:
            x, slack = terms.Variable(3, "x"), terms.Variable(len(a), "slack")
            cost = terms.sum_squares(x[:2]) / 2 + self.weight * slack.sum()
            yield LocalProblem.from_terms(cost, [a[:, :3] @ x + slack >= 1, slack >= 0], [x])

    def form(self, penalty: Array) -> forms.Agreement:
        """``penalty`` is 2d on a static graph and 1 on a changing one, in units of γ."""
        size, c = self.a.shape[2], self.gamma
        is_slack = np.arange(size) >= 3
        return forms.Agreement(
            gradient=lambda u: u * (np.arange(size) < 2) + self.weight * is_slack,
            prox=lambda u: np.where(is_slack, np.maximum(u, 0.0), u),
            a=self.a,
            b=np.ones(self.a.shape[:2]),
            shared=3,
            tau=1 / (c + 1 + self.gamma * penalty[:, None]),
            kappa=c / np.linalg.norm(self.a, 2, axis=(1, 2))[:, None] ** 2,
            gamma=self.gamma,
        )

    def static(self, links: Array) -> Iterator[Array]:
        steps = {"gamma": self.gamma, "c": self.gamma}
        return (team.points() for team in iterations(self.problems(), links, "dpda-s", **steps))

    def dynamic(self, weights: Iterator[Array]) -> Iterator[Array]:
        form = self.form(np.ones(len(self.a)))
        form.kappa = form.kappa / 1.001
        return forms.dpda_d_agreement(form, graphs.averaging(weights, _root))

    def dynamic_agents(self, pool: list[Array], order: Iterator[int]) -> Iterator[Array]:
        """DPDA-D by the package's agents. Each round is on the next graph of ``pool``."""
        links = [graphs.names_of(each) for each in pool]
        options = {"published": True, "root": 2, "weights": "laplacian"}
        steps = {"gamma": self.gamma, "c": self.gamma}
        changing = (links[index] for index in order)
        teams = iterations(self.problems(), pool[0], "dpda-d", changing, **options, **steps)
        return (team.points() for team in teams)

    def measure(self, u: Array) -> list[float]:
        cost = (u[:, :2] ** 2).sum() / 2 + self.weight * u[:, 3:].sum()
        misses = np.maximum(1 - np.einsum("imn,in->im", self.a, u), 0.0)
        spread = np.linalg.norm(u[:, None, :3] - u[None, :, :3], axis=2).max()
        return [abs(cost / self.optimum - 1), misses.max(), spread / np.linalg.norm(self.best)]


def _root(k: int) -> int:
    return math.ceil(math.sqrt(k))


def _curves(
    bench: Bench, instance: Instance, draw: Callable[[graphs.Random], Array], replications: int
) -> tuple[Array, Array]:
    """Of the running average, on static and on changing graphs.

    DPDA-D takes the agents minutes a run, so its matrix form stands in for them in replications.
    """
    random, count = np.random.default_rng(1), bench.size(4_000, 30)
    pool = [draw(random) for _ in range(bench.size(100, 3))]
    order = (int(random.integers(len(pool))) for _ in itertools.count())
    weights = [graphs.laplacian_weights(links) for links in pool]

    def dpda_d() -> Iterator[Array]:
        if replications == 1:
            return instance.dynamic_agents(pool, order)
        return instance.dynamic(weights[index] for index in order)

    curves = [
        [
            bench.follow(name, running_average(iterates), count, instance.measure)
            for name, iterates in (
                ("DPDA-S", instance.static(draw(random))),
                ("DPDA-D", dpda_d()),
            )
        ]
        for _ in range(replications)
    ]
    static, dynamic = np.mean(curves, axis=0)
    return static, dynamic


def topologies(bench: Bench) -> None:
    draws: dict[str, Callable[[graphs.Random], Array]] = {
        "line": lambda random: graphs.line(random, AGENTS),
        "random": lambda random: graphs.with_connectivity(random, AGENTS, 4.0),
        "complete": lambda _: 1 - np.eye(AGENTS),
    }
    instance = Instance(2.0)
    curves = {name: _curves(bench, instance, draw, 1) for name, draw in draws.items()}
    rows = {
        title: {name: pair[index] for name, pair in curves.items()}
        for index, title in enumerate(("static: DPDA-S", "changing: DPDA-D"))
    }
    bench.plot("svm_topologies", rows, _MEASURES)
    for title, own in rows.items():
        for column in (1, 3):
            ends = {name: final_error(curve, column) for name, curve in own.items()}
            bench.claim(
                f"The {_MEASURES[column - 1]} falls more slowly on a weaker graph ({title})",
                ends["line"] > 1.1 * max(ends["random"], ends["complete"]),
                listing(ends),
            )


def connectivities(bench: Bench) -> None:
    # No connected graph of 10 nodes has the paper's 0.05. The line has the least, 0.098.
    draws: dict[str, Callable[[graphs.Random], Array]] = {
        "λ₂ = 0.098": lambda random: graphs.line(random, AGENTS),
        "λ₂ ≥ 1": lambda random: graphs.with_connectivity(random, AGENTS, 1.0),
    }
    rows: dict[str, dict[str, Array]] = {}
    for penalty in (2.0, 10.0):
        instance, own = Instance(penalty), rows.setdefault(f"C = {penalty:g}", {})
        for name, draw in draws.items():
            pair = _curves(bench, instance, draw, bench.size(5, 2))
            own[f"{name}, static"], own[f"{name}, changing"] = pair
    bench.plot("svm_connectivity", rows, _MEASURES)
    exponents = [decay_exponent(curve, _ALL) for own in rows.values() for curve in own.values()]
    bench.claim(
        "The running average's error falls as 1/k",
        max(exponents) < -0.8,
        f"the worst of the measures falls as k^{max(exponents):.2f} to k^{min(exponents):.2f}",
    )


def classifiers(bench: Bench) -> None:
    """The package's own agents, on a line, until they stop by themselves."""
    instance, count = Instance(10.0), bench.size(AGENTS, 2)
    parts = list(
        zip(np.split(instance.features, count), np.split(instance.labels, count), strict=True)
    )
    problems = {
        index: svm.build(features=features, labels=labels, penalty=10.0, count=count)
        for index, (features, labels) in enumerate(parts)
    }
    result = dpda_ros.solve(
        problems, nx.path_graph(count), "dpda-d", 1e-5, bench.size(None, 30), timeout=None
    )
    team = [np.append(a.values["weights"], a.values["bias"]) for a in result.agents.values()]
    local = [classifier(features, labels, 10.0)[0] for features, labels in parts]
    features, labels = svm.draw(np.random.default_rng(1), 600)

    def wrong(line: Array) -> int:
        return int((np.sign(features @ line[:2] + line[2]) != labels).sum())

    bench.claim(
        "The distributed SVM classifies as the central one does",
        {wrong(line) for line in team} == {wrong(instance.best)},
        f"wrong of 600: central {wrong(instance.best)}; each agent "
        f"{'/'.join(sorted({str(wrong(line)) for line in team}))} ({result.status}, "
        f"{result.rounds:,} rounds); local {', '.join(map(str, sorted(map(wrong, local))))}",
    )
    with drawing():
        figure = Figure(figsize=(6.5, 3.8))
        axes, across = figure.add_subplot(), np.array([-5.0, 5.0])
        axes.scatter(*features.T, s=5, c=np.where(labels > 0, "C0", "C1"))
        for label, lines, style in (
            ("local", local, {"color": "0.6", "linewidth": 0.7}),
            ("distributed", team, {"color": "C2", "linewidth": 3.0}),
            ("central", [instance.best], {"color": "black", "linestyle": "--"}),
        ):
            for index, (first, second, bias) in enumerate(lines):
                name = None if index else label
                axes.plot(across, -(first * across + bias) / second, label=name, **style)
        axes.set(xlim=(-5, 5), ylim=(-6, 6), title="Test samples and classifiers, C = 10")
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))
        bench.save("svm_classifiers", figure)
