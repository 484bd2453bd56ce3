"""A whole problem in IPOPT, with its default settings."""

from __future__ import annotations

import time

import casadi as ca

from benchmarks.nonconvex.runs import Run, relative_error


def solve(opti: ca.Opti, best: float, timeout: float) -> Run:
    """The error is the cost's, or the violation if that is more. The time includes the set-up."""
    began = time.process_time()
    # Our agents' local steps are set up in these two ways too.
    options = {"expand": True, "detect_simple_bounds": True, "print_time": False}
    opti.solver("ipopt", options, {"print_level": 0, "sb": "yes", "max_wall_time": timeout})
    try:
        opti.solve()
    except RuntimeError:
        # A solve that ended badly still has its figures. Any other fault has none.
        if "iterations" not in opti.stats():
            raise
    seconds, stats = time.process_time() - began, opti.stats()
    costs, violations = stats["iterations"]["obj"], stats["iterations"]["inf_pr"]
    errors = [max(relative_error(c, best), v) for c, v in zip(costs, violations, strict=True)]
    status = "converged" if stats["success"] else stats["return_status"]
    return Run("IPOPT, central", status, dict(enumerate(errors)), costs[-1], seconds)
