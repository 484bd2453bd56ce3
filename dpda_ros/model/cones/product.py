"""Several cones laid end to end."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpda_ros.model.cones.cone import DENSE_BASIS_LIMIT, Cone
from dpda_ros.model.functions import Matrix, Symmetric, Vector


class ProductCone(Cone):
    """Each stretch of the vector lies in its own cone."""

    def __init__(self, cones: Iterable[Cone]) -> None:
        self.parts: list[tuple[Cone, slice]] = []
        self.size = 0
        for cone in cones:
            self.parts.append((cone, slice(self.size, self.size + cone.size)))
            self.size += cone.size

    def groups(self) -> NDArray[np.intp]:
        labels, used = np.zeros(self.size, dtype=np.intp), 0
        for cone, span in self.parts:
            labels[span] = cone.groups() + used
            used = int(labels[span].max(initial=used - 1)) + 1
        return labels

    def project(self, point: Vector) -> Vector:
        projection = np.empty(self.size)
        for cone, span in self.parts:
            projection[span] = cone.project(point[span])
        return projection

    def linearize(self, point: Vector, step: Vector | float) -> tuple[Vector, Symmetric]:
        projection, diagonal = np.empty(self.size), np.empty(self.size)
        blocks, weights = [], []
        for cone, span in self.parts:
            projection[span], removed = cone.linearize(point[span], 1.0)
            diagonal[span] = removed.diagonal
            if removed.weights is not None:
                blocks.append((span, removed.basis))
                weights.append(removed.weights)
        if not blocks:
            return projection, Symmetric(diagonal)
        return projection, Symmetric(diagonal, self._joined(blocks), np.concatenate(weights))

    def leeway(self, point: Vector, step: Vector) -> Vector | None:
        leeway = np.empty(self.size)
        for cone, span in self.parts:
            own = cone.leeway(point[span], step[span])
            if own is None:
                return None
            leeway[span] = own
        return leeway

    def _joined(self, blocks: list[tuple[slice, Matrix]]) -> Matrix:
        width = sum(block.shape[1] for _, block in blocks)
        if self.size * width > DENSE_BASIS_LIMIT:
            joined = sparse.block_diag([block for _, block in blocks], format="coo")
            rows = np.concatenate([np.arange(span.start, span.stop) for span, _ in blocks])
            entries = (joined.data, (rows[joined.row], joined.col))
            return sparse.csr_array(entries, shape=(self.size, width))
        basis, start = np.zeros((self.size, width)), 0
        for span, block in blocks:
            basis[span, start : start + block.shape[1]] = block
            start += block.shape[1]
        return basis
