"""Benchmarks of collision avoidance, on the virtual clock."""
