"""Power allocation from the sharing paper: 50 agents, 150 edges, Σ b log(1 + ξ) ≥ 5."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.papers import central, forms, graphs
from benchmarks.papers.agents import iterations
from benchmarks.papers.bench import Bench, final_error, listing, running_average
from benchmarks.papers.forms import Array
from dpda_ros import LocalProblem
from dpda_ros.problems import power_allocation


class Instance:
    def __init__(self, agents: int = 50) -> None:
        self.cost, self.bandwidth = np.random.default_rng(0).random((2, agents, 1))
        self.demand = agents / 10
        slack = np.log(2) * self.bandwidth.sum() - self.demand
        # The paper's bound, from the Slater point of full power.
        self.bound = float(agents * self.cost.max() / slack)
        self.price = brentq(lambda y: self.use(self._answer(y)).sum(), 0.0, self.bound, xtol=1e-14)
        self.optimum = float((self.cost * self._answer(self.price)).sum())

    def _answer(self, price: float) -> Array:
        return np.clip(price * self.bandwidth / self.cost - 1, 0.0, 1.0)

    def use(self, power: Array) -> Array:
        return self.demand / len(power) - self.bandwidth * np.log1p(power)

    def direction(self, power: Array, price: Array) -> Array:
        return self.cost - price * self.bandwidth / (1 + power)

    def form(self, penalty: float, radius: float) -> forms.Sharing:
        """Theorem 3.1's steps with γ = 1/N. ``penalty`` is 5/2, or 4 d_max + 1/2 if static."""
        gamma, jacobian_norm = 1 / len(self.cost), self.bandwidth
        return forms.Sharing(
            start=np.zeros_like(self.cost),
            direction=self.direction,
            prox=lambda power, _: np.clip(power, 0.0, 1.0),
            use=self.use,
            project=lambda price: np.clip(price, 0.0, radius),
            tau=1 / (np.maximum(1.0, 2 * self.bound * jacobian_norm) + jacobian_norm),
            kappa=1 / (jacobian_norm + penalty * gamma),
            gamma=gamma,
        )

    def problems(self) -> Iterator[LocalProblem]:
        for cost, bandwidth in zip(self.cost, self.bandwidth, strict=True):
            yield power_allocation.build(cost, bandwidth, demand=self.demand, count=len(self.cost))

    def by_agents(
        self, links: Array, algorithm: str, **options: Any
    ) -> Iterator[tuple[Array, Array]]:
        """The powers and prices of each iteration."""
        for team in iterations(
            self.problems(), links, algorithm, price_bound=self.bound, **options
        ):
            # A recorded dual ends in the price and the coupling's slack.
            prices = [method.recorded()[1][-2:-1] for method in team.methods.values()]
            yield team.points(), np.array(prices)

    def field(self, point: Array) -> Array:
        """Of the central saddle problem, whose last entry is the price."""
        power, price = point[:-1], point[-1]
        return np.vstack([self.direction(power, price), -self.use(power).sum()])

    def measure(self, iterate: tuple[Array, Array]) -> list[float]:
        power, price = iterate
        return [
            abs((self.cost * power).sum() / self.optimum - 1),
            max(self.use(power).sum(), 0.0),
            np.abs(price - price.mean()).max() if price.size > 1 else np.nan,
        ]


def compare(bench: Bench) -> None:
    instance, random, count = Instance(), np.random.default_rng(1), bench.size(2_000, 20)
    links, bound = graphs.small_world(random, 50, 150), instance.bound
    changing = graphs.changing_links(random, links)
    upper = np.append(np.ones(50), bound)[:, None]
    mirror = central.mirror_prox(
        instance.field,
        lambda point: np.clip(point, 0.0, upper),
        np.zeros((51, 1)),
        1 / (np.sqrt(2) * np.linalg.norm(instance.bandwidth)),
    )
    saddle = instance.by_agents(links, "coba-sps", step=1.0)
    runs = {
        "DPDA-S": instance.by_agents(links, "dpda-s", published=True, gamma=1 / 50),
        "DPDA-D, changing": instance.by_agents(
            links, "dpda-d", changing=changing, published=True, gamma=1 / 50, weights="metropolis"
        ),
        "CoBa-SPS, average": running_average(map(np.array, saddle)),
        "Mirror-prox, central": ((point[:-1], point[-1]) for point in mirror),
    }
    curves = {name: bench.follow(name, run, count, instance.measure) for name, run in runs.items()}
    measures = ("suboptimality", "infeasibility", "disagreement of prices")
    bench.plot("power_allocation", {"": curves}, measures)

    reached = {name: _reaches(curve, 1e-4) for name, curve in curves.items()}
    bench.claim(
        "DPDA-D is comparable with Mirror-prox (within 3 times the iterations)",
        reached["DPDA-D, changing"] <= 3 * reached["Mirror-prox, central"] < np.inf,
        f"iterations to 1e-4: {listing(reached, '.0f')}",
    )
    ends = {name: final_error(curves[name]) for name in ("DPDA-S", "CoBa-SPS, average")}
    bench.claim(
        "DPDA-S does better than CoBa-SPS",
        ends["DPDA-S"] < ends["CoBa-SPS, average"],
        f"suboptimality: {listing(ends)}",
    )
    miss = final_error(curves["CoBa-SPS, average"], 2)
    bench.claim("CoBa-SPS becomes feasible and stays so", miss == 0, f"infeasibility {miss:.1e}")
    bench.claim(
        "The Slater point bounds the price",
        instance.price <= bound,
        f"price {instance.price:.2f}; bound {bound:.2f}",
    )


def _reaches(curve: Array, goal: float) -> float:
    worst_from_here = np.maximum.accumulate(curve[::-1, 1:3].max(axis=1))[::-1]
    return float(curve[worst_from_here <= goal, 0].min(initial=np.inf))
