"""DPDA-A, the default method."""

from dpda_ros.solver.methods.dpda_a.method import DpdaA

__all__ = ["DpdaA"]
