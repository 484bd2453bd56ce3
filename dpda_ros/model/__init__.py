"""One agent's convex problem: how users write it, and the form in which the solver reads it."""
