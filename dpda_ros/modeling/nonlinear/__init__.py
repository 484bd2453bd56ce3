"""The front ends for smooth problems that need not be convex."""
