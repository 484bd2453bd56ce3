"""A translated problem must have the optimum that CVXPY finds for the original."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from dpda_ros import InputError, LocalProblem
from dpda_ros.modeling.central import solve_pooled

pytestmark = pytest.mark.filterwarnings("ignore")

RANDOM = np.random.default_rng(5)
A, B = RANDOM.normal(size=(4, 3)), RANDOM.normal(size=(2, 3))
C, D = RANDOM.normal(size=3), RANDOM.normal(size=4)
GRAM = A.T @ A


def square(m):
    return m[:, :2] + m[:, :2].T


# Convex functions of a vector x of 3 entries and a 2 by 3 matrix m.
FUNCTIONS = {
    "index": lambda x, m: m[1, ::-1] @ C + x[[2, 0]] @ C[:2] + cp.sum(m[B > 0]),
    "reshape": lambda x, m: cp.vec(m, order="F")[1] + cp.reshape(m, (3, 2), order="C")[1, 0],
    "stack": lambda x, m: cp.norm(cp.vstack([m, x[None], C[None]]) - A) + cp.hstack([x, 1.0]) @ D,
    "bmat": lambda x, m: cp.sum_squares(cp.bmat([[m, B], [2 * B, m]]) @ np.arange(6.0)),
    "diag": lambda x, m: cp.sum_squares(cp.diag(x) - GRAM) + cp.diag(m[:, 1:]) @ C[:2],
    "trace": lambda x, m: cp.trace(m @ B.T) + cp.trace(m[:, 1:]) + cp.sum(cp.upper_tri(m[:, :2])),
    "products": lambda x, m: cp.sum(cp.multiply(A @ m.T, D[:, None])) + (B @ x / C[:2])[1],
    "sparse": lambda x, m: cp.norm1(sparse.csr_matrix(A) @ x - D) + (m @ sparse.eye(3))[0, 1],
    "sums": lambda x, m: cp.sum(m, axis=0) @ C + cp.sum_squares(m - cp.sum(m, 1, keepdims=True)),
    "cumsum": lambda x, m: cp.sum_squares(cp.cumsum(m, axis=1) - B) + cp.max(cp.cumsum(cp.abs(x))),
    "long cumsum": lambda x, m: cp.max(
        cp.cumsum(np.cos(np.arange(900.0)).reshape(-1, 3) @ x - 0.1)
    ),
    "kron": lambda x, m: cp.norm1(cp.kron(B, m) - 1.0) + cp.norm1(cp.convolve(D, x) - 1.0),
    "diff": lambda x, m: cp.tv(x) + cp.tv(m),
    "norm": lambda x, m: cp.norm(A @ x - D) + cp.norm(m - B, "fro"),
    "norms by axis": lambda x, m: cp.norm(m, axis=0) @ abs(C) + cp.max(cp.norm1(m - B, axis=1)),
    "norm inf": lambda x, m: cp.norm(x - C, "inf") + cp.sum(cp.norm_inf(m, axis=1)),
    "p-norm": lambda x, m: cp.pnorm(x - C, 3) - cp.pnorm(m[0] + 3.0, 0.5),
    "squared norm": lambda x, m: cp.norm(x - C) ** 2 + cp.sum(cp.abs(m - B) ** 2),
    "squared hinge": lambda x, m: cp.sum_squares(cp.pos(1.0 - A @ x)) + cp.norm1(m) ** 2,
    "quad_form": lambda x, m: cp.quad_form(x - C, GRAM) - cp.quad_form(m[0], -B.T @ B),
    "quad_over_lin": lambda x, m: cp.quad_over_lin(x - C, 3.0) + cp.quad_over_lin(m, x[0] + 2.0),
    "huber": lambda x, m: cp.sum(cp.huber(A @ x - 3.0 * D, 0.5)),
    "logistic": lambda x, m: abs(D) @ cp.logistic(A @ x),
    "log": lambda x, m: -cp.sum(cp.log(x + 1.0)) - cp.log1p(cp.min(m)) - cp.log(2.0 - x[0] ** 2),
    "extremes": lambda x, m: cp.sum(cp.max(m, axis=0)) - cp.min(x - C),
    "maximum": lambda x, m: cp.sum(cp.maximum(m, B, x[0])) + cp.sum(cp.maximum(cp.abs(x), x**2)),
    "minimum": lambda x, m: cp.sum(cp.neg(x - C)) - cp.sum(cp.minimum(m[0], x)),
    "exp": lambda x, m: cp.sum(cp.exp(cp.abs(x - C))) + cp.log_sum_exp(m),
    "entropy": lambda x, m: cp.sum(cp.kl_div(x + 1.0, m[0] + 2.0)) - cp.sum(cp.entr(m + 1.0)),
    "powers": lambda x, m: cp.sum((x + 1) ** 3 + cp.inv_pos(m[0] + 2) - cp.sqrt(m[1] + 1) + x**4),
    "nested powers": lambda x, m: cp.sum(cp.abs(x - C) ** 3) + cp.max(m**4) + cp.norm(x) ** 1.5,
    "edge of a power": lambda x, m: cp.sum((x - 2.0) ** 3 + cp.cumsum(m[0] ** 4)),
    "means": lambda x, m: -cp.geo_mean(x + 1.0) - cp.harmonic_mean(m[0] + 2.0),
    "largest": lambda x, m: cp.sum_largest(x - C, 2) + cp.dotsort(m[0], C),
    "eigenvalues": lambda x, m: cp.lambda_max(square(m)) - cp.log_det(square(m) + 3 * np.eye(2)),
    "matrix norms": lambda x, m: cp.normNuc(m - B) + cp.sigma_max(m),
    "matrix_frac": lambda x, m: cp.matrix_frac(x[:2] - 1.0, square(m) + 3.0 * np.eye(2)),
}
CONSTRAINTS = {
    "bounds": lambda x, m: [x <= [0.1, np.inf, 0.2], m >= -0.1, m[0] >= -np.inf],
    "some limits": lambda x, m: [cp.square(x) <= [0.01, np.inf, 0.1], cp.norm(m[0]) <= np.inf],
    "equality": lambda x, m: [B @ x == m[:, 0], cp.sum(m) == 1.0],
    "balls": lambda x, m: [cp.norm(x) <= 0.5, cp.norm1(m) <= 1.0, cp.sum_squares(m[0]) <= 0.1],
    "cone": lambda x, m: [cp.SOC(x[0], m[0]), cp.SOC(x - 1.0, m), cp.SOC(x[:2], m, axis=1)],
    "semidefinite": lambda x, m: [m[:, :2] >> 0.1 * np.eye(2), cp.diag(x) << GRAM / 9.0],
    "exponential": lambda x, m: [cp.ExpCone(x, m[0], m[1])],
    "power": lambda x, m: [cp.PowCone3D(m[0], m[1], x, [0.2, 0.5, 0.7])],
    "power of many": lambda x, m: [
        cp.PowConeND(m, x, np.array([[0.2, 0.5, 0.7], [0.8, 0.5, 0.3]]))
    ],
    "classes": lambda x, m: [cp.NonNeg(x - 0.5), cp.Zero(m[0] - x)],
}
COUPLINGS = {
    "scalar": lambda x, m: cp.sum(x) <= -3.0,
    "at least": lambda x, m: m >= 0.3,
    "equality": lambda x, m: m == B,
    "reversed equality": lambda x, m: cp.Constant(C) == x,
    "smooth": lambda x, m: cp.square(x) - cp.log(m[0] + 2.0) <= -0.7,
    "powers": lambda x, m: cp.inv_pos(x + 2.0) + m[1] ** 4 <= 0.4,
    "not smooth": lambda x, m: cp.norm(x) + cp.max(m) <= 0.2,
    "concave": lambda x, m: cp.sqrt(x + 1.0) >= 1.2,
    "second-order": lambda x, m: cp.SOC(x[0] - 1.0, m[0]),
    "cones by column": lambda x, m: cp.SOC(x - 1.0, m),
    "cones by row": lambda x, m: cp.SOC(x[:2] - 1.0, m, axis=1),
    "semidefinite": lambda x, m: square(m) >> np.eye(2),
    "semidefinite, not symmetric": lambda x, m: m[:, :2] << -np.eye(2),
    "exponential": lambda x, m: cp.ExpCone(x, m[0] + 1.0, m[1]),
}


def agent(seed=0):
    """Variables, and a strongly convex cost that makes their optimum unique."""
    random = np.random.default_rng(seed)
    x, m = cp.Variable(3, name="x"), cp.Variable((2, 3), name="m")
    base_cost = cp.sum_squares(x - random.normal(size=3)) + cp.sum_squares(
        m - random.normal(size=(2, 3))
    )
    return x, m, base_cost


def solve_directly(cost, constraints):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value


def assert_same_optimum(cost, constraints, variables):
    pooled = solve_pooled({"a": LocalProblem.from_cvxpy(cost, constraints)})
    assert pooled.objective == pytest.approx(solve_directly(cost, constraints), rel=1e-6, abs=1e-7)
    assert set(pooled.values["a"]) == {variable.name() for variable in variables}
    for variable in variables:
        expected = variable.value.toarray() if sparse.issparse(variable.value) else variable.value
        assert pooled.values["a"][variable.name()] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_as_a_cost_and_as_a_constraint(name):
    x, m, base_cost = agent()
    function = FUNCTIONS[name](x, m)
    assert_same_optimum(base_cost + function, [], [x, m])
    assert_same_optimum(base_cost, [function <= float(function.value) + 1e-3], [x, m])


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_constraint(name):
    x, m, base_cost = agent()
    assert_same_optimum(base_cost, CONSTRAINTS[name](x, m), [x, m])


@pytest.mark.parametrize(
    "attribute",
    [
        *({name: True} for name in ("nonneg", "nonpos", "symmetric", "PSD", "NSD", "diag")),
        {"bounds": [-0.2, np.abs(GRAM) / 20.0]},
        {"bounds": [None, 0.1]},
        {"sparsity": ([0, 1, 2], [2, 0, 2])},
    ],
    ids=lambda attribute: next(iter(attribute)),
)
def test_variable_attribute(attribute):
    x = cp.Variable((3, 3), name="x", **attribute)
    assert_same_optimum(cp.sum_squares(x - A[:3]), [], [x])


@pytest.mark.parametrize("name", COUPLINGS)
def test_price_is_the_dual_value_of_the_pooled_constraint(name):
    agents = [agent(seed) for seed in (1, 2)]
    parts = [COUPLINGS[name](x, m) for x, m, _ in agents]
    summed = [first + second for first, second in zip(parts[0].args, parts[1].args, strict=True)]
    whole = type(parts[0])(*summed, *([parts[0].axis] if isinstance(parts[0], cp.SOC) else []))
    optimum = solve_directly(agents[0][2] + agents[1][2], [whole])
    expected = whole.dual_value
    if isinstance(whole, cp.SOC):
        expected = np.concatenate([np.ravel(part) for part in expected])

    pooled = solve_pooled(
        {
            str(index): LocalProblem.from_cvxpy(agents[index][2], coupled={"c": part})
            for index, part in enumerate(parts)
        }
    )
    assert pooled.objective == pytest.approx(optimum, rel=1e-6)
    assert np.abs(expected).max() > 0.1
    assert pooled.prices["c"].shape == np.shape(expected)
    assert pooled.prices["c"] == pytest.approx(np.array(expected), abs=1e-3)


def test_smooth_and_proximal_structure_needs_no_new_variables():
    x = cp.Variable(3, name="x")
    problem = LocalProblem.from_cvxpy(
        cp.norm(A @ x - D) ** 2 + cp.quad_form(x, GRAM) + cp.norm1(x) + cp.sum(cp.pos(A @ x)),
        [cp.norm(x) <= 2.0, x >= -1.0],
        coupled={"c": cp.sum(cp.log1p(x)) >= 0.1},
    )
    kinds = [type(term.function).__name__ for term in (*problem.smooth, *problem.prox)]
    assert kinds == ["SumSquares", "L1Norm", "Hinge", "L2Ball", "Box"]
    assert problem.size == 3
    assert len(problem.coupled["c"].smooth) == 1


def test_parameter_counts_at_its_value_when_the_problem_is_made():
    x, target, weight = cp.Variable(name="x"), cp.Parameter(value=2.0), cp.Parameter(value=3.0)
    cost = weight * cp.square(x - target)
    first = LocalProblem.from_cvxpy(cost, shared=[x])
    target.value, weight.value = 6.0, 1.0
    pooled = solve_pooled({"a": first, "b": LocalProblem.from_cvxpy(cost, shared=[x])})
    assert pooled.values["a"]["x"] == pytest.approx(3.0)


def test_objectives_and_lone_items_are_accepted():
    x = cp.Variable(name="x")
    for stated in ({"minimize": cp.Maximize(x)}, {"maximize": x}, {"minimize": cp.Minimize(-x)}):
        problem = LocalProblem.from_cvxpy(subject_to=x <= 2.0, shared=x, **stated)
        assert solve_pooled({"a": problem}).objective == pytest.approx(-2.0)


def test_large_sparse_problem_stays_sparse():
    x = cp.Variable(100_000, name="x")
    problem = LocalProblem.from_cvxpy(
        cp.sum_squares(x - 1.0) + cp.tv(x), [x >= 0.0], coupled={"total": cp.sum(x[::2]) <= 1.0}
    )
    assert problem.size == 100_000
    assert all(sparse.issparse(term.matrix) for term in (*problem.smooth, *problem.prox))


MISTAKES = {
    "curves the wrong way": lambda x: {"minimize": -cp.norm(x)},
    "x.0. . x.1. is neither convex nor concave": lambda x: {"minimize": 1.0 + x[0] * x[1]},
    r"subject_to\[1\] .*convex <= concave": lambda x: {"subject_to": [x >= 0, cp.norm(x) >= 1]},
    "coupling 'c' .*must be affine": lambda x: {"coupled": {"c": cp.square(x) == 1}},
    "must be one number": lambda x: {"minimize": cp.square(x)},
    "not a list": lambda x: {"minimize": [x[0], x[1]]},
    "shared 'n' is boolean or integer": lambda x: {"shared": [cp.Variable(name="n", integer=True)]},
    "FiniteSet": lambda x: {"subject_to": [cp.FiniteSet(x, [1, 2])]},
    "is complex": lambda x: {"minimize": cp.abs(cp.Variable(complex=True))},
    "the cost holds NaN": lambda x: {"minimize": np.nan * cp.norm(x)},
    "coupling 'c' holds NaN": lambda x: {"coupled": {"c": x <= np.array([1.0, np.nan])}},
    "holds infinity": lambda x: {"minimize": cp.sum_squares(x - np.inf)},
    "'p', which has no value": lambda x: {"minimize": cp.Parameter(2, name="p") @ x},
    "both named 'x'": lambda x: {"minimize": cp.sum(x) + cp.Variable(name="x")},
    "needs a name": lambda x: {"shared": [cp.Variable()]},
    "whole CVXPY Variable": lambda x: {"shared": [x[0]]},
    "must map names": lambda x: {"coupled": [x <= 1]},
    "compares plain numbers": lambda x: {"coupled": {"c": 0 <= 1}},
    "not PowCone3D": lambda x: {"coupled": {"c": cp.PowCone3D(x[0], x[1], 1.0, 0.5)}},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistake_is_named(message):
    with pytest.raises(InputError, match=message):
        LocalProblem.from_cvxpy(**MISTAKES[message](cp.Variable(2, name="x")))
