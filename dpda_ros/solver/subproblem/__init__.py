"""One agent's problem plus the penalty and linear term of its links, solved in NumPy and SciPy."""
