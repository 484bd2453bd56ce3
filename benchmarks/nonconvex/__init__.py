"""Non-convex problems, beside central solvers."""
