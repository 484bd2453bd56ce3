"""MovingAI's benchmark maps: a short header, and one character for each cell."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.config import limits
from dpda_ros.config.maps.images import check_cell_count
from dpda_ros.config.text import read_text
from dpda_ros.floor.grid import Grid

# Ground and swamp are free. Trees, water and what is out of bounds are walls.
_FREE, _WALLS = ".GS", "@OTW"
_HEADER_LINE = re.compile(r"(type|height|width)\s+(\w{1,9})", re.ASCII)


def read_movingai(path: Path, resolution: float) -> Grid:
    """The map, with ``resolution`` metres a cell. Raises InputError."""
    lines = [line.strip() for line in read_text(path, limits.MAP_BYTES).content.split("\n")]
    (number, line), *rest = [each for each in enumerate(lines, 1) if each[1]] or [(1, "")]
    header, rows = {}, iter(rest)
    while found := _HEADER_LINE.fullmatch(line.lower()):
        header[found[1]] = found[2]
        number, line = next(rows, (number + 1, ""))
    sizes = [header.get(key, "") for key in ("height", "width")]
    if line.lower() != "map" or not all(size.isdigit() and int(size) for size in sizes):
        raise InputError(
            f"{path}, line {number}: a MovingAI map starts with the lines "
            "'type octile', 'height H', 'width W' and 'map'"
        )
    height, width = map(int, sizes)
    check_cell_count(path, width, height)
    cells = []
    for number, row in rows:
        if strange := set(row).difference(_FREE + _WALLS):
            cause = f"{min(strange)!r} is no kind of cell; those are {' '.join(_FREE + _WALLS)}"
            raise InputError(f"{path}, line {number}: {cause}")
        if len(row) != width:
            raise InputError(f"{path}, line {number}: {len(row)} cells, but the width is {width}")
        cells.append(np.frombuffer(row.encode(), np.uint8))
    if len(cells) != height:
        raise InputError(f"{path} has {len(cells)} rows, but its height is {height}")
    return Grid(np.isin(cells[::-1], list(_WALLS.encode())), resolution)
