"""The acceleration of teams that are not convex, and the sparse penalties of their large links."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import dpda_ros
from dpda_ros.solver.admm import sliding_anderson
from dpda_ros.solver.admm.curvature_bytes import decode_curvature, encode_curvature
from dpda_ros.solver.admm.metric import Metric, SparseMetric


def chain(index, count=6):
    """Springs of very different stiffness in a row, whose first end is held."""

    def residuals(**ends):
        left, right = ends[f"x{index}"], ends[f"x{index + 1}"]
        return [3.0 ** (index % 3) * (right - left - 1), (index == 0) * left, 0.03 * np.sin(right)]

    guess = {f"x{index}": 0.0, f"x{index + 1}": 0.0}
    shared = [name for name in guess if name not in ("x0", f"x{count}")]
    return dpda_ros.LocalProblem.from_residuals(residuals, guess, shared)


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_extrapolation_saves_rounds_with_or_without_loss(loss, monkeypatch):
    def rounds():
        result = dpda_ros.solve({f"r{k}": chain(k) for k in range(6)}, loss=loss)
        assert result.status == "locally_optimal"
        return result.rounds

    quick = rounds()
    monkeypatch.setattr(sliding_anderson, "SLIDING", replace(sliding_anderson.SLIDING, gain=0.0))
    assert quick < 0.7 * rounds()


def test_least_squares_with_large_residuals_are_solved_where_gauss_newton_diverges():
    def robot(data):
        return dpda_ros.LocalProblem.from_residuals(data, {"x": 0.1}, ["x"])

    # At the answer, zero, the curvature that Gauss-Newton leaves out is twice the rest.
    team = {"a": robot(lambda x: [x + 1]), "b": robot(lambda x: [-2 * x**2 + x - 1])}
    result = dpda_ros.solve(team)
    assert result.status == "locally_optimal"
    assert result.agents["a"].values["x"] == pytest.approx(0, abs=1e-4)


def reduced_grid(side=40):
    """A grid's Laplacian on a quarter of its nodes, with the others eliminated."""
    path = sp.diags([-1.0, 1.0], [0, 1], (side - 1, side))
    whole = sp.kronsum(path.T @ path, path.T @ path).toarray() + 1e-6 * np.eye(side**2)
    kept = np.sort(np.random.default_rng(0).choice(side**2, 400, replace=False))
    return np.linalg.inv(np.linalg.inv(whole)[np.ix_(kept, kept)])


def test_a_large_curvature_travels_as_a_sparse_matrix_that_is_near_it_in_every_direction():
    matrix, scaling = reduced_grid(), np.linspace(1, 50, 400)
    data = encode_curvature(matrix, scaling, most_dense=128)
    assert len(data) < len(encode_curvature(matrix, scaling, most_dense=400)) / 5
    ratios = la.eigvalsh(decode_curvature(data, scaling).toarray(), matrix)
    assert 0.5 < ratios.min() < ratios.max() < 2
    for broken in (data[:-4], b"\xff" * len(data), b"x"):
        with pytest.raises(ValueError):
            decode_curvature(broken, scaling)


def test_a_sparse_curvature_can_be_offered_again_as_a_dense_one():
    matrix, scaling = sp.diags([1.0, 2.0, 3.0], format="csr"), np.ones(3)
    data = encode_curvature(matrix, scaling, most_dense=600)
    assert decode_curvature(data, scaling) == pytest.approx(matrix.toarray())


def test_a_sparse_metric_does_what_a_dense_one_does():
    random = np.random.default_rng(1)
    half = sp.random(30, 30, 0.1, random_state=1) + 2 * sp.identity(30)
    metric, plain = SparseMetric(half @ half.T), Metric((half @ half.T).toarray())
    values, duals = random.normal(size=(2, 3, 30))
    assert metric.times(values) == pytest.approx(plain.times(values))
    assert metric.inverse_times(duals[0]) == pytest.approx(plain.inverse_times(duals[0]))
    for ours, theirs in zip(
        metric.whitened(values, duals), plain.whitened(values, duals), strict=True
    ):
        assert ours @ ours.T == pytest.approx(theirs @ theirs.T)
    assert np.array(metric.unwhitened(*metric.whitened(values, duals))) == pytest.approx(
        np.array([values, duals])
    )
