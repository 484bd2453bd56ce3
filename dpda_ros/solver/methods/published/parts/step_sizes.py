"""The steps τ and κ of the DPDA methods, from their theorems."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import LocalProblem
from dpda_ros.solver.arrays import group_max, squared, weighted_column_squares
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.methods.published.parts.constants import Domain, squared_norm, top_eigenvalue
from dpda_ros.solver.methods.published.parts.structure import Couplings, Split
from dpda_ros.solver.scaling.local import Scaling

# The theorems for changing graphs ask for a strict inequality.
STRICTLY = 1.001


class Steps(NamedTuple):
    # For each entry of u, each row of the prox terms, and each row of the couplings.
    tau: Vector
    kappa: Vector
    price_kappa: Vector


@dataclass(frozen=True)
class Network:
    """How a method's exchanges enter its condition on the steps."""

    # For each entry of z: 2 γ d on a static graph, and γ where it is averaged.
    resistance: Vector
    # What the theorem's own choice adds to 1/κ for a price, and the least that it puts for L.
    price_resistance: float
    least_lipschitz: float = 1.0
    is_strict: bool = False


class StepRule:
    """Every choice here meets 1/τ - L - β L_g - m ≥ κ‖A‖² + C_g² / (1/κ_y - m).

    m is the network's resistance, and β bounds twice the price.
    """

    def __init__(self, problem: LocalProblem, split: Split, couplings: Couplings) -> None:
        self._problem, self._split, self._couplings = problem, split, couplings
        self._shared = shared_index(problem)
        domain = Domain(split, problem.size)
        self._cost = [(term.matrix, domain.curvature(term)) for term in problem.smooth]
        self._bends = [(row, term.matrix, domain.curvature(term)) for row, term in couplings.smooth]
        self._jacobian = domain.jacobian(couplings)

    def lacking(self) -> str:
        """The constant that the problem does not have, if any."""
        if not all(np.isfinite(weights).all() for _, weights in self._cost):
            return "the gradient of its cost has no Lipschitz constant within its bounds"
        if self._jacobian is None or not all(np.isfinite(w).all() for *_, w in self._bends):
            return "a nonlinear coupling has no Lipschitz constant within its bounds"
        return ""

    def printed(
        self, network: Network, beta: Vector, options: Mapping[str, Any]
    ) -> tuple[Steps, str]:
        """One τ and κ in the user's units, and a warning if the user's own break the condition."""
        split, rows, size = self._split, self._couplings.size, self._problem.size
        bends = [(matrix, weights) for _, matrix, weights in self._bends]
        lipschitz = top_eigenvalue(self._cost) + beta.max(initial=0.0) * top_eigenvalue(bends)
        a_squared = squared_norm([term.matrix for term, _ in split.others])
        slope = squared_norm([self._jacobian]) ** 0.5
        on_x, on_y = (m.max(initial=0.0) for m in np.split(network.resistance, [len(self._shared)]))
        c = options.get("c", 1.0)

        inverse = max(lipschitz, network.least_lipschitz) + slope if rows else lipschitz
        inverse += on_x + (c if a_squared or not rows or not inverse else 0.0)
        tau = options.get("tau", 1 / inverse)
        kappa = options.get(
            "kappa", c / (a_squared or 1.0) / (STRICTLY if network.is_strict else 1)
        )
        price_kappa = options.get("kappa", 1 / (slope + network.price_resistance))

        room, warning = 1 / price_kappa - on_y, ""
        needed = lipschitz + on_x + kappa * a_squared + (slope**2 / room if room > 0 else 0.0)
        if slope and room <= 0:
            warning = f"kappa {price_kappa:g} must be below {1 / on_y:.3g}"
        elif tau * needed > 1 + 1e-9:
            warning = f"tau {tau:g} must be at most {1 / needed:.3g} with these gamma and kappa"
        steps = Steps(np.full(size, tau), np.full(split.height, kappa), np.full(rows, price_kappa))
        return steps, warning

    def scaled(self, network: Network, beta: Vector, scaling: Scaling, give: Vector) -> Steps:
        """The same condition, with every variable and row in its natural unit.

        ``give`` is the use of each coupling that a unit of price is expected to move.
        """
        split, size = self._split, self._problem.size
        on_x, on_y = np.zeros(size), network.resistance[len(self._shared) :]
        on_x[self._shared] = network.resistance[: len(self._shared)]
        parts = [*self._cost, *((m, beta[row] * weights) for row, m, weights in self._bends)]
        parts.append((self._jacobian, 1 / give))
        kappa = np.ones(split.height)
        for term, span in split.others:
            own = group_max(squared(term.matrix) @ (1 / scaling.curvature), term.function.groups())
            kappa[span] = 1 / np.where(own > 0, own, 1.0)
            parts.append((term.matrix, kappa[span]))

        diagonal = np.zeros(size)
        for matrix, weights in parts:
            diagonal += weighted_column_squares(matrix, weights)
        is_used = diagonal > 0
        scale = np.where(is_used, diagonal, 1.0) ** -0.5
        inverse = top_eigenvalue(parts, scale) * diagonal + on_x
        inverse = np.where(inverse > 0, inverse, scaling.curvature)
        return Steps(1 / split.evened(STRICTLY * inverse), kappa, 1 / (give + on_y))
