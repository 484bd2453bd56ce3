"""The central baselines, in which one computer holds all the data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks.papers.forms import Array, Map


def shrink(point: Array, amount: Array) -> Array:
    return np.sign(point) * np.maximum(np.abs(point) - amount, 0.0)


def prox_jadmm(matrix: Array, measured: Array, bound: Array, blocks: int) -> Iterator[Array]:
    """Jacobi-proximal ADMM with prox-linear steps, for a stack of basis pursuit problems.

    The noise is one more block, held in its ball. The penalty is 10/‖r‖₁. The proximal weight
    starts at 0.1 N times that, and a step that fails the test of contraction is taken back and
    doubles it.
    """
    penalty = 10 / np.abs(measured).sum(axis=1, keepdims=True)
    weight = 0.1 * blocks * penalty
    x, (noise, price) = np.zeros(matrix.shape[::2]), np.zeros((2, *measured.shape))
    misfit = -measured
    while True:
        multiplier = penalty * misfit + price
        new_x = shrink(x - np.einsum("bmn,bm->bn", matrix, multiplier) / weight, 1 / weight)
        new_noise = noise + multiplier / weight
        length = np.linalg.norm(new_noise, axis=1, keepdims=True)
        new_noise *= np.minimum(1.0, bound[:, None] / np.maximum(length, 1e-300))
        new_misfit = np.einsum("bmn,bn->bm", matrix, new_x) - new_noise - measured
        rise = penalty * new_misfit
        moved = _dot(new_x - x, new_x - x) + _dot(new_noise - noise, new_noise - noise)
        fits = weight * moved + _dot(rise, rise / penalty - 2 * (new_misfit - misfit)) >= 0
        x, noise = np.where(fits, new_x, x), np.where(fits, new_noise, noise)
        misfit, price = np.where(fits, new_misfit, misfit), price + fits * rise
        weight = np.where(fits, weight, 2 * weight)
        yield x


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1, keepdims=True)


def mirror_prox(field: Map, project: Map, start: Array, step: float) -> Iterator[Array]:
    """With the Euclidean distance, which makes it the extragradient method."""
    point = start
    while True:
        ahead = project(point - step * field(point))
        point = project(point - step * field(ahead))
        yield point


def dual_averaging(gradient: Map, project: Map, start: Array, a: float) -> Iterator[Array]:
    x, summed = start, np.zeros_like(start)
    while True:
        summed = summed + gradient(x)
        x = project(start - a * summed)
        yield x


def accelerated_dual_averaging(
    gradient: Map, project: Map, start: Array, a: float
) -> Iterator[Array]:
    v = w = start
    total, summed = 0.0, np.zeros_like(start)
    for t in itertools.count(1):
        weight = a * (t + 1)
        total += weight
        summed = summed + weight * gradient(v + weight / total * (w - v))
        w = project(start - summed)
        v = v + weight / total * (w - v)
        yield v
