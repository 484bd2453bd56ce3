"""Rotations in two or three dimensions, many at once.

A rotation is stood for by all its rows but the last, of any length. Unlike an angle or a
quaternion, those have no jump, so robots can agree on them with no common chart.
"""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Matrix

# For each dimension, how the rows change with each small turn.
_GENERATORS = {
    2: np.array([[[0.0, 1.0], [-1.0, 0.0]]]),
    3: np.array([np.cross(np.eye(3), axis) for axis in -np.eye(3)]),
}
_TINY = 1e-150


def from_user(numbers: Matrix) -> Matrix:
    """The matrices of a column of angles, or of rows qx, qy, qz, qw."""
    from scipy.spatial.transform import Rotation

    if numbers.shape[1] == 4:
        return Rotation.from_quat(numbers).as_matrix() if len(numbers) else np.zeros((0, 3, 3))
    cos, sin = np.cos(numbers[:, 0]), np.sin(numbers[:, 0])
    return np.moveaxis(np.array([[cos, -sin], [sin, cos]]), 2, 0)


def to_user(matrices: Matrix) -> Matrix:
    """The inverse of ``from_user``, with qw at least zero."""
    from scipy.spatial.transform import Rotation

    if matrices.shape[1] == 2:
        return np.arctan2(matrices[:, 1, :1], matrices[:, 0, :1])
    if not np.isfinite(matrices).all():
        return np.full((len(matrices), 4), np.nan)
    quaternions = Rotation.from_matrix(matrices).as_quat()
    return np.where(quaternions[:, 3:] < 0, -quaternions, quaternions)


def nearest(rows: Matrix) -> Matrix:
    """The orthonormal rows that are nearest to these."""
    left, _, right = np.linalg.svd(rows, full_matrices=False)
    return left @ right


def of_rows(rows: Matrix) -> Matrix:
    """The rotations that Gram and Schmidt's method makes of the rows."""
    first = _unit(rows[:, 0])
    if rows.shape[1] == 1:
        return np.stack([first, first[:, ::-1] * [-1, 1]], 1)
    second = _unit(rows[:, 1] - first * (first * rows[:, 1]).sum(1, keepdims=True))
    return np.stack([first, second, np.cross(first, second)], 1)


def derivatives(rows: Matrix, matrices: Matrix) -> Matrix:
    """For each rotation and each entry of its rows, the derivative of its matrix."""
    count, kept, size = rows.shape
    generators = _GENERATORS[size]
    # The rows in the rotation's own axes, which form a triangle.
    own = rows @ matrices.swapaxes(1, 2)
    turns = np.zeros((count, kept, size, len(generators)))
    turns[:, 0, :, -1] = matrices[:, 1] / own[:, 0, :1]
    if size == 3:
        turns[:, 0, :, 1] = -matrices[:, 2] / own[:, 0, :1]
        turns[:, 1, :, 0] = matrices[:, 2] / own[:, 1, 1:2]
        turns[:, 0, :, 0] = turns[:, 0, :, 1] * own[:, 1, :1] / own[:, 1, 1:2]
    changes = turns.reshape(count, kept * size, -1) @ generators.reshape(len(generators), -1)
    return changes.reshape(count, -1, size, size) @ matrices[:, None]


def _unit(vectors: Matrix) -> Matrix:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + _TINY)
