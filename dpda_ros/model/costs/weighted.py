"""What the costs that add up one weighted term for each entry have in common."""

from __future__ import annotations

from typing import Any

from dpda_ros.model.checks import nonnegative
from dpda_ros.model.functions import Function


class Weighted(Function):
    """A function that is linear in its ``weights``."""

    def __init__(self, size: int, weights: Any = 1.0) -> None:
        self.size = size
        self.weights = nonnegative(weights, size, "a cost's weight")
