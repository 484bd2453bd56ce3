"""The recursions in plain matrix form, with a row for each agent.

They do in seconds what would take agents hours. test/solver/methods/test_recursions.py holds the
package's methods to them, iterate by iterate. Each yields its iterates without end.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any
Map = Callable[[Array], Array]
# The averaging of iteration k, from 1.
Averaging = Callable[[int, Array], Array]


@dataclass
class Agreement:
    """Σ ρ + f with A u ≥ b. The first ``shared`` entries of u are x. Steps are columns."""

    gradient: Map
    prox: Map
    a: Array
    b: Array
    shared: int
    tau: Array
    kappa: Array
    gamma: float

    def step(self, u: Array, theta: Array, consensus_dual: Array) -> tuple[Array, Array]:
        direction = self.gradient(u) + np.einsum("imn,im->in", self.a, theta)
        direction[:, : self.shared] += consensus_dual
        new = self.prox(u - self.tau * direction)
        rows = np.einsum("imn,in->im", self.a, 2 * new - u) - self.b
        return new, np.minimum(theta + self.kappa * rows, 0.0)

    def zeros(self) -> tuple[Array, Array, Array]:
        count, rows, size = self.a.shape
        return np.zeros((count, size)), np.zeros((count, rows)), np.zeros((count, self.shared))


def dpda_s_agreement(form: Agreement, laplacian: Array) -> Iterator[Array]:
    u, theta, s = form.zeros()
    summed = s
    while True:
        u, theta = form.step(u, theta, form.gamma * laplacian @ s)
        summed = summed + u[:, : form.shared]
        s = u[:, : form.shared] + summed
        yield u


def dpda_d_agreement(form: Agreement, average: Averaging) -> Iterator[Array]:
    u, theta, mu = form.zeros()
    for k in itertools.count(1):
        earlier, (u, theta) = u, form.step(u, theta, mu)
        yield u
        r = mu / form.gamma + (2 * u - earlier)[:, : form.shared]
        mu = form.gamma * (r - average(k, r))


@dataclass
class Sharing:
    """Σ ρ + f with Σ g ∈ -K. Prices are in the dual cone, so they are minus the papers'."""

    start: Array
    # ∇f(ξ) + Jg(ξ)ᵀy
    direction: Callable[[Array, Array], Array]
    prox: Callable[[Array, Array], Array]
    # g(ξ)
    use: Map
    project: Map
    tau: Array
    kappa: Array
    gamma: Array

    def step(self, xi: Array, y: Array, consensus_dual: Array) -> tuple[Array, Array]:
        new = self.prox(xi - self.tau * self.direction(xi, y), self.tau)
        direction = 2 * self.use(new) - self.use(xi) - consensus_dual
        return new, self.project(y + self.kappa * direction)


def dpda_s_sharing(form: Sharing, laplacian: Array) -> Iterator[tuple[Array, Array]]:
    xi = form.start
    y = s = summed = np.zeros_like(form.use(xi))
    while True:
        xi, y = form.step(xi, y, form.gamma * laplacian @ s)
        summed = summed + y
        s = y + summed
        yield xi, y


def dpda_d_sharing(form: Sharing, average: Averaging) -> Iterator[tuple[Array, Array]]:
    """Also DPDA-R, which differs in its steps alone."""
    xi = form.start
    y = v = earlier = np.zeros_like(form.use(xi))
    for k in itertools.count(1):
        xi, y = form.step(xi, y, 2 * v - earlier)
        yield xi, y
        earlier, v = v, v + form.gamma * (y - average(k, v / form.gamma + y))


def coba_sps(form: Sharing, mixing: Array, step: float) -> Iterator[tuple[Array, Array]]:
    xi = form.start
    y = np.zeros_like(form.use(xi))
    for t in itertools.count(1):
        eta = step / np.sqrt(2.0 ** np.floor(np.log2(t)))
        moved = form.prox(xi - eta * form.direction(xi, y), eta)
        xi, y = moved, form.project(mixing @ y + eta * form.use(xi))
        yield xi, y


def coba_dd(minimizer: Map, use: Map, mixing: Array, step: float, radius: float) -> Iterator[Array]:
    """For one inequality. ``mixing`` is W to the power φ. Yields the running average."""
    y, total = np.zeros(len(mixing)), 0.0
    for k in itertools.count(1):
        x = minimizer(y)
        y, total = np.clip(mixing @ (y + step * use(x)), 0.0, radius), total + x
        yield total / k


def dda(gradient: Map, project: Map, mixing: Array, start: Array, a: float) -> Iterator[Array]:
    z, s = np.zeros_like(start), gradient(start)
    latest = s
    while True:
        z = mixing @ (z + s)
        x = project(start - a * z)
        yield x
        earlier, latest = latest, gradient(x)
        s = mixing @ s + latest - earlier


def adda(gradient: Map, project: Map, mixing: Array, start: Array, a: float) -> Iterator[Array]:
    q = latest = gradient(start)
    total, summed = 2 * a, 2 * a * q
    v = w = project(start - summed)
    for t in itertools.count(2):
        yield v
        weight = a * (t + 1)
        kept, total = total / (total + weight) * (mixing @ v), total + weight
        earlier, latest = latest, gradient(kept + weight / total * w)
        q = mixing @ q + latest - earlier
        summed = summed + weight * q
        w = project(start - summed)
        v = kept + weight / total * w


def dda_classic(
    gradient: Map, project: Map, mixing: Array, start: Array, a: float
) -> Iterator[Array]:
    x, z = start, np.zeros_like(start)
    for t in itertools.count(1):
        z = mixing @ z + gradient(x)
        x = project(start - a / np.sqrt(t) * z)
        yield x


def pg_extra(gradient: Map, project: Map, mixing: Array, start: Array, a: float) -> Iterator[Array]:
    x, mixed, latest = start, mixing @ start, gradient(start)
    target = mixed - a * latest
    while True:
        lazy, earlier, x = (x + mixed) / 2, latest, project(target)
        yield x
        mixed, latest = mixing @ x, gradient(x)
        target = mixed + target - lazy - a * (latest - earlier)


def apm(gradient: Map, project: Map, mixing: Array, start: Array, a: float) -> Iterator[Array]:
    """``a`` is 1/L."""
    laplacian = np.eye(len(mixing)) - mixing
    laplacian /= max(np.linalg.eigvalsh(laplacian)[-1], 1.0)
    beta = 1 / a / np.sqrt(np.linalg.eigvalsh(laplacian)[1])
    x = earlier = start
    theta = before = 1.0
    while True:
        y = x + theta * (1 - before) / before * (x - earlier)
        direction = gradient(y) + beta / theta * (laplacian @ y)
        earlier, x = x, project(y - direction / (1 / a + beta / theta))
        yield x
        before, theta = theta, theta / (1 + theta)
