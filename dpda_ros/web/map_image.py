"""A grid as pictures of several sizes, so that the page draws a large map quickly."""

from __future__ import annotations

import io

import numpy as np
from PIL import Image

from dpda_ros.floor.grid import Grid

MOST_LEVEL = 10
# The picture's palette and its opacity, for free cells and for the others.
_WALLS, _KEEPOUT = ((255, 255, 255, 62, 72, 86), (255, 255)), ((0, 0, 0, 230, 159, 0), (0, 90))


def map_png(grid: Grid, level: int) -> bytes:
    """A pixel stands for 2**level cells a side, and is a wall if any of them is.

    The first row is the one with the lowest y.
    """
    walls = grid.walls
    for _ in range(level):
        walls = np.pad(walls, [(0, side % 2) for side in walls.shape], "edge")
        walls = walls[::2] | walls[1::2]
        walls = walls[:, ::2] | walls[:, 1::2]
    palette, opacity = _WALLS if grid.is_walled_in else _KEEPOUT
    image = Image.frombytes("P", (walls.shape[1], walls.shape[0]), walls.astype(np.uint8).tobytes())
    image.putpalette(palette)
    image.save(file := io.BytesIO(), "PNG", bits=1, transparency=bytes(opacity), compress_level=3)
    return file.getvalue()
