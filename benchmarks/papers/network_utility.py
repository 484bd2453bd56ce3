"""Network utility from the CoBa-DD paper: 100 agents, 33 linear and 67 logarithmic."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.papers import forms, graphs
from benchmarks.papers.bench import Bench, final_error, listing
from benchmarks.papers.forms import Array

_FULL = "full averaging"


class Instance:
    def __init__(self, agents: int = 100) -> None:
        self.weight = np.random.default_rng(0).random(agents)
        self.is_linear, self.capacity = np.arange(agents) < agents // 3, agents / 10
        # Zero is a Slater point, and the least cost is at full rates.
        self.bound = -self.cost(np.ones(agents)) / self.capacity
        # The dual function has its kink at 1, where the linear agents switch off.
        found = minimize_scalar(lambda y: -self._dual(y), bounds=(0.0, 2.0), method="bounded")
        self.optimum = max(-found.fun, self._dual(1.0))

    def cost(self, rate: Array) -> float:
        return float(-self.weight @ np.where(self.is_linear, rate, np.log1p(rate)))

    def use(self, rate: Array) -> Array:
        return self.weight * rate - self.capacity / len(rate)

    def minimizer(self, price: Array) -> Array:
        return np.where(self.is_linear, price < 1, np.clip(1 / np.maximum(price, 0.1) - 1, 0, 1))

    def _dual(self, price: float) -> float:
        rate = self.minimizer(np.full(len(self.weight), price))
        return self.cost(rate) + price * float(self.use(rate).sum())

    def measure(self, rate: Array) -> list[float]:
        return [abs(self.cost(rate) / self.optimum - 1)]


def floors(bench: Bench) -> None:
    instance, count = Instance(), bench.size(50_000, 50)
    weights = graphs.metropolis(graphs.small_world(np.random.default_rng(1), 100, 156))
    mixings = {f"φ = {phi}": (np.linalg.matrix_power(weights, phi), phi) for phi in (1, 2, 4, 26)}
    # The paper counts 26 rounds for a full average.
    mixings[_FULL] = (np.full((100, 100), 0.01), 26)
    by_iteration: dict[str, dict[str, Array]] = {}
    by_message: dict[str, dict[str, Array]] = {}
    for alpha in (1.0, 0.1):
        title = f"α = {alpha:g}"
        for name, (mixing, phi) in mixings.items():
            run = forms.coba_dd(instance.minimizer, instance.use, mixing, alpha, 2 * instance.bound)
            curve = bench.follow(f"{title}, {name}", run, count, instance.measure)
            by_iteration.setdefault(title, {})[name] = curve
            by_message.setdefault(title, {})[name] = curve * [2 * 156 * phi, 1]
    bench.plot("network_utility", by_iteration, ("relative error",))
    bench.plot("network_utility_messages", by_message, ("relative error",), "messages")

    large, small = ({n: final_error(c) for n, c in row.items()} for row in by_iteration.values())
    bench.claim(
        "The error floor shrinks with α",
        small["φ = 1"] < large["φ = 1"],
        f"at φ = 1: {large['φ = 1']:.1e} with α = 1; {small['φ = 1']:.1e} with α = 0.1",
    )
    bench.claim(
        "The error floor shrinks with φ",
        large["φ = 1"] > large["φ = 2"] > large["φ = 4"] > large["φ = 26"],
        f"at α = 1: {listing(large)}",
    )
    messages = {
        name: min(_first_within(row[name], 0.01) for row in by_message.values()) for name in mixings
    }
    bench.claim(
        "Down to 1% error, CoBa-DD sends fewer messages than dual decomposition",
        min(messages[f"φ = {phi}"] for phi in (1, 2, 4)) < messages[_FULL],
        f"messages to stay within 1%, at the better α: {listing(messages)}",
    )


def _first_within(curve: Array, goal: float) -> float:
    return float(curve[np.maximum.accumulate(curve[::-1, 1])[::-1] <= goal, 0].min(initial=np.inf))
