"""Linear programmes, with or without integers, solved by HiGHS. It lets other threads run."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpda_ros.model.functions import Matrix, Vector


class LinearProgram(NamedTuple):
    """Minimise ``cost @ x`` within the bounds, with ``row_lower <= matrix @ x <= row_upper``.

    The matrix is in CSR form, and may lack columns of zeros at its end.
    """

    cost: Vector
    lower: Vector
    upper: Vector
    is_integer: NDArray[np.bool_]
    matrix: Matrix
    row_lower: Vector
    row_upper: Vector

    def with_rows(self, matrix: Matrix, lower: Vector, upper: Vector) -> LinearProgram:
        """The programme with more rows."""
        if not len(lower):
            return self
        # SciPy's vstack takes longer than a small solve.
        old = self.matrix
        new = matrix.tocsr() if sparse.issparse(matrix) else sparse.csr_matrix(matrix)
        data, indices = np.append(old.data, new.data), np.append(old.indices, new.indices)
        starts = np.append(old.indptr, old.indptr[-1] + new.indptr[1:])
        return self._replace(
            matrix=sparse.csr_matrix((data, indices, starts), (len(starts) - 1, len(self.cost))),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )


class HighsSolution(NamedTuple):
    """``bound`` holds even if the solve was cut short. It is infinite only if there is no point."""

    # "unbounded" may also be infeasible.
    status: Literal["optimal", "cut short", "infeasible", "unbounded"]
    point: Vector | None
    bound: float


def solve(
    program: LinearProgram,
    *,
    unit: float = 1.0,
    gap: float = 0.0,
    nodes: int = 1000,
    seconds: float = math.inf,
    tolerance: float | None = None,
    is_easy: bool = False,
) -> HighsSolution:
    """Solve until the absolute ``gap`` or a limit. ``unit`` is a typical entry of the cost."""
    import highspy

    if (program.lower > program.upper).any():
        return HighsSolution("infeasible", None, math.inf)
    has_integers, statuses = bool(program.is_integer.any()), highspy.HighsModelStatus
    options: dict[str, Any] = {"output_flag": False, "threads": 1, "time_limit": seconds}
    if has_integers:
        options |= {"mip_max_nodes": nodes, "mip_rel_gap": 0.0, "mip_abs_gap": gap / unit}
        options |= _FOR_EASY_PROBLEMS if is_easy else {}
    if tolerance:
        options |= dict.fromkeys(_FEASIBILITY_OPTIONS, tolerance)
    highs = highspy.Highs()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _pass(highs, program, unit)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == statuses.kInfeasible:
        return HighsSolution("infeasible", None, math.inf)
    if status in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
        return HighsSolution("unbounded", None, -math.inf)
    has_point = info.primal_solution_status == highspy.kSolutionStatusFeasible
    point = np.array(highs.getSolution().col_value) if has_point else None
    if status == statuses.kOptimal:
        bound = info.mip_dual_bound if has_integers else info.objective_function_value
        return HighsSolution("optimal", point, unit * bound)
    is_limit = status in (statuses.kSolutionLimit, statuses.kTimeLimit)
    is_known = has_integers and is_limit and math.isfinite(info.mip_dual_bound)
    return HighsSolution("cut short", point, unit * info.mip_dual_bound if is_known else -math.inf)


_FEASIBILITY_OPTIONS = "primal_feasibility_tolerance", "mip_feasibility_tolerance"
# What takes most of the time of an easy problem, and pays only on a hard one.
_FOR_EASY_PROBLEMS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_effort": 0.0,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def _pass(highs: Any, program: LinearProgram, unit: float) -> None:
    matrix = program.matrix
    sizes, counts = np.ones(matrix.shape[0]), np.diff(matrix.indptr)
    if matrix.nnz:
        # HiGHS's tolerances are absolute, so each row is brought to have some entry near one.
        entries, starts = abs(matrix.data), matrix.indptr[:-1][counts > 0]
        largest = np.maximum.reduceat(entries, starts)
        least = np.minimum.reduceat(np.where(entries > 0, entries, np.inf), starts)
        sizes[counts > 0] = np.where(largest > 0, np.clip(1.0, least, largest), 1.0)
    sizes = 2.0 ** np.round(np.log2(sizes))
    row_wise, minimise = 2, 1
    status = highs.passModel(
        len(program.cost),
        matrix.shape[0],
        matrix.nnz,
        row_wise,
        minimise,
        0.0,
        program.cost / unit,
        program.lower,
        program.upper,
        program.row_lower / sizes,
        program.row_upper / sizes,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data / np.repeat(sizes, counts),
        program.is_integer.astype(np.int32),
    )
    if status == type(status).kError:
        raise ValueError("HiGHS refuses the problem; some of its numbers may be too large")
