"""The `map` key: a map in Nav2's format or MovingAI's, with a keep-out mask if there is one."""

from __future__ import annotations

from dataclasses import replace

from dpda_ros.base.errors import InputError
from dpda_ros.config import limits
from dpda_ros.config.document import Document
from dpda_ros.config.maps.movingai import read_movingai
from dpda_ros.config.maps.nav2 import IMAGE_SUFFIXES, grid_files, read_nav2
from dpda_ros.config.text import locate
from dpda_ros.floor.grid import FloorMap, Grid


def read_map(document: Document) -> FloorMap | None:
    """The map that a scenario or a robot's folder names. Raises InputError."""
    written = document.root.get("map")
    if written is None:
        return None
    written = {"file": written} if isinstance(written, str) else written
    with document.errors_at("map"):
        walls = _read_grid(document, written["file"], written.get("resolution"), is_mask=False)
        if walls.walls.all():
            raise InputError(f"{written['file']} has no free cell; is its negate right?")
        if "keepout" not in written:
            return FloorMap(walls)
        resolution = walls.resolution if written["keepout"].lower().endswith(".map") else None
        mask = _read_grid(document, written["keepout"], resolution, is_mask=True)
    return FloorMap(walls, replace(mask, is_walled_in=False))


def map_files(floor_map: FloorMap) -> tuple[dict[str, str], dict[str, bytes]]:
    """The `map` key for a robot's folder, and the files that it names, by their path there."""
    grids = {"file": ("walls", floor_map.walls), "keepout": ("keepout", floor_map.keepout)}
    written, files = dict[str, str](), dict[str, bytes]()
    for key, (stem, grid) in grids.items():
        if grid:
            written[key] = f"map/{stem}.yaml"
            files |= {f"map/{name}": content for name, content in grid_files(grid, stem).items()}
    return written, files


def _read_grid(document: Document, name: str, resolution: float | None, is_mask: bool) -> Grid:
    path = locate(name, document.path.parent)
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"{name} is an image; name the YAML file that gives its scale and origin")
    if path.suffix.lower() == ".map":
        if resolution is None:
            example = f"map: {{file: {name}, resolution: 1.0}}"
            raise InputError(f"{name} has no scale; give the metres a cell, as in {example}")
        grid = read_movingai(path, resolution)
    else:
        grid = read_nav2(path, is_mask, document.warn)
        if resolution not in (None, grid.resolution):
            raise InputError(f"{name} has a resolution of its own, {grid.resolution:g}")
    if (side := max(grid.walls.shape) * grid.resolution) > limits.MAP_SIDE:
        raise InputError(
            f"{name} is {side:,.0f} m across, and the limit is {limits.MAP_SIDE:,} m; "
            "its resolution must be in metres a cell"
        )
    return grid
