"""What an agent computes: scaling, the methods, their subproblem and the termination check."""
