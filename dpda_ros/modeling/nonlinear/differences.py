"""Derivatives by central differences, with steps that suit each variable's unit and origin."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dpda_ros.model.functions import Vector

# The first step, as a share of the point. Each next one is so much shorter, so many times.
_FIRST_STEP, _SHRINK, _MOST_TRIES = 1e-4, 8.0, 9
_AGREED = 1e-7


def derivative(
    function: Callable[[Vector], Vector], u: Vector, direction: Vector
) -> tuple[Vector, float]:
    """The derivative along a direction that is as long as the point, and its largest error.

    Steps shrink until two quotients agree, or rounding parts them again. NaN if none is finite.
    """
    best, least, before = None, np.inf, None
    for step in _FIRST_STEP / _SHRINK ** np.arange(_MOST_TRIES):
        quotient = (function(u + step * direction) - function(u - step * direction)) / (2 * step)
        if before is not None:
            error, size = abs(quotient - before).max(), abs(quotient).max()
            if error < least:
                # Richardson's extrapolation removes the error of second order.
                best, least = quotient + (quotient - before) / (_SHRINK**2 - 1), error
            if error <= _AGREED * size or (error > least and least < 1e-3 * size):
                break
        before = quotient
    return np.nan * quotient if best is None else best, float(least)


def lengths_of(u: Vector) -> Vector:
    """A power of two near each entry's size, but at least one, so that steps are exact."""
    return np.asarray(2.0 ** np.round(np.log2(np.maximum(abs(u), 1.0))))
