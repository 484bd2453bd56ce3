"""The master's quadratic programme, by a primal-dual interior point method.

With weights w on columns that have costs c and uses G, it is

    minimise c'w + |G'w|^2 / 2,   with w >= 0, and the weights of each agent's points summing to 1.

Its dual finds the move e = G'w of the prices, and each agent's least priced cost v:

    maximise sum(v) - |e|^2 / 2,   with v[agent] <= c + G e for a point, and 0 <= c + G e for a ray.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer.pool import Indices

_MOST_ITERATIONS, _MOST_DENSE = 60, 40
_RESIDUAL, _TO_BOUNDARY = 1e-10, 0.995


def proximal_weights(
    costs: Vector, uses: Vector, owners: Indices, agent_count: int, accuracy: float
) -> tuple[Vector, Vector]:
    """The weights w and the move e. A ray's owner is -1, and every agent must have a point."""
    count, is_point = len(costs), owners >= 0
    places = owners[is_point], np.flatnonzero(is_point)
    member = sparse.csr_matrix((np.ones(is_point.sum()), places), (agent_count, count))
    member = member.toarray() if agent_count <= _MOST_DENSE else member

    def of_owner(values: Vector) -> Vector:
        return np.concatenate([values, np.zeros_like(values[:1])])[owners]

    weights = np.where(is_point, of_owner(1 / (member @ np.ones(count))), 1 / count)
    move, values = np.zeros(uses.shape[1]), -np.ones(agent_count)
    slacks = np.maximum(costs, 0.0) + 1.0
    for _ in range(_MOST_ITERATIONS):
        # The residuals of: e = G'w; the sums of 1; and s = c + G e - v.
        of_move, of_sums = move - weights @ uses, 1 - member @ weights
        of_slacks = costs + uses @ move - of_owner(values) - slacks
        residual = max(abs(each).max(initial=0.0) for each in (of_move, of_sums))
        is_met = (abs(of_slacks) <= _RESIDUAL * abs(costs) + accuracy).all()
        if weights @ slacks < accuracy and residual < _RESIDUAL and is_met:
            break
        ratios = weights / slacks
        totals = member @ ratios
        means = member @ (ratios[:, None] * uses) / totals[:, None]
        centred = (uses - of_owner(means)) * np.sqrt(ratios)[:, None]
        try:
            factor = linalg.cho_factor(centred.T @ centred + np.eye(len(move)))
        except (linalg.LinAlgError, ValueError):
            break
        # Mehrotra's predictor, and then his corrector.
        target = -weights * slacks
        for is_predictor in (True, False):
            pushed = target / slacks - ratios * of_slacks
            shift = (of_sums - member @ pushed) / totals
            right = (pushed + ratios * of_owner(shift)) @ uses - of_move
            d_move = linalg.cho_solve(factor, right, check_finite=False) if len(move) else move
            d_values = shift + means @ d_move
            d_slacks = of_slacks + uses @ d_move - of_owner(d_values)
            d_weights = (target - weights * d_slacks) / slacks
            length = 1 / max(1.0, (-d_weights / weights).max(), (-d_slacks / slacks).max())
            if is_predictor:
                gap = weights @ slacks
                after = (weights + length * d_weights) @ (slacks + length * d_slacks)
                target = target - d_weights * d_slacks + (after / gap) ** 3 * gap / count
        if not np.isfinite(length + d_weights.sum() + d_move.sum()):
            break
        length *= _TO_BOUNDARY
        weights, slacks = weights + length * d_weights, slacks + length * d_slacks
        move, values = move + length * d_move, values + length * d_values
    return weights / np.where(is_point, of_owner(member @ weights), 1.0), move
