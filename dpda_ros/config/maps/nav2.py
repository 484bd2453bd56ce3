"""Nav2's maps: a YAML file that names an image, and says what its shades of grey mean."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import nearest, suggestion
from dpda_ros.config import schema
from dpda_ros.config.document import Document, read_yaml
from dpda_ros.config.maps.images import read_shades
from dpda_ros.config.text import locate
from dpda_ros.floor.grid import Grid

IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
_MODES = ("trinary", "scale", "raw")
# The values of a nav_msgs/OccupancyGrid.
_UNKNOWN, _FREE, _OCCUPIED = -1, 0, 100
# The grey that Nav2's map saver gives to unknown cells.
_SAVED_UNKNOWN = 205 / 255
_SHARE = {"type": "number", "minimum": 0, "maximum": 1}
_COORDINATE = {"type": "number", "minimum": -1e9, "maximum": 1e9}
_REQUIRED = {
    "image": {"type": "string", "minLength": 1},
    "resolution": {"type": "number", "minimum": 0.001},
    "origin": {"type": "array", "items": _COORDINATE, "minItems": 3, "maxItems": 3},
    "negate": {"type": ["integer", "boolean"], "minimum": 0, "maximum": 1},
    "occupied_thresh": _SHARE,
    "free_thresh": _SHARE,
}
_KEYS = {**_REQUIRED, "mode": {"type": "string"}}
# Other programs add keys of their own.
_SCHEMA = {"type": "object", "required": list(_REQUIRED), "properties": _KEYS}


def read_nav2(path: Path, is_mask: bool, warn: Callable[[str], None]) -> Grid:
    """The walls of a map: its occupied and unknown cells. Of a mask, only the forbidden ones."""
    document = read_yaml(path)
    written = _checked(document)
    with document.errors_at("image"):
        greys, white, is_translucent = read_shades(locate(written["image"], path.parent))
    values = _occupancies(np.arange(white + 1) / white, written)
    if is_mask:
        is_wall = values == _OCCUPIED
    else:
        # Between the two thresholds a cell is not known to be free.
        is_wall = values != _FREE
        unknown = round(_SAVED_UNKNOWN * white)
        if not is_wall[unknown] and (count := np.count_nonzero(greys == unknown)):
            warn(
                f"{path}: {count:,} cells have the grey 205, which map savers use for unknown, "
                "but they come out as free; if robots must keep off them, set free_thresh: 0.196"
            )
    walls = is_wall[greys]
    if written["mode"] != "raw":
        walls = np.where(is_translucent, not is_mask, walls)
    return Grid(walls[::-1].copy(), float(written["resolution"]), complex(*written["origin"][:2]))


def grid_files(grid: Grid, stem: str) -> dict[str, bytes]:
    """The YAML file and the image that read back as this grid, by their names."""
    image = io.BytesIO()
    Image.fromarray(np.where(grid.walls[::-1], 0, 254).astype(np.uint8)).save(image, "PNG")
    written = {
        "image": f"{stem}.png",
        "resolution": grid.resolution,
        "origin": [grid.origin.real, grid.origin.imag, 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    text = yaml.safe_dump(written, sort_keys=False, default_flow_style=None)
    return {f"{stem}.yaml": text.encode(), f"{stem}.png": image.getvalue()}


def _checked(document: Document) -> dict[str, Any]:
    for key in document.root if isinstance(document.root, dict) else ():
        if key not in _KEYS and (like := nearest(key, _KEYS.keys() - document.root.keys())):
            raise document.error((key,), f"unknown key {key!r:.70}; did you mean {like!r}?")
    schema.validate(document, _SCHEMA)
    written = {**document.root, "mode": document.root.get("mode", "trinary").lower()}
    if (mode := written["mode"]) not in _MODES:
        raise document.error(("mode",), f"cannot be {mode!r:.70}{suggestion(mode, _MODES)}")
    if yaw := written["origin"][2]:
        cause = f"the yaw must be 0, not {yaw:g}, since Nav2's localiser and costmaps ignore it"
        raise document.error(("origin",), cause)
    if mode != "raw" and written["free_thresh"] > written["occupied_thresh"]:
        raise InputError(f"{document.path}: free_thresh must not be above occupied_thresh")
    return written


def _occupancies(shades: NDArray[Any], written: Mapping[str, Any]) -> NDArray[Any]:
    """The value that Nav2's map server gives each shade, from 0 for black to 1 for white."""
    if written["mode"] == "raw":
        values = np.rint(255 * shades)
        return np.where(values > _OCCUPIED, _UNKNOWN, values)
    chances = shades if written["negate"] else 1 - shades
    free, occupied = written["free_thresh"], written["occupied_thresh"]
    between: Any = _UNKNOWN
    if written["mode"] == "scale" and occupied > free:
        between = np.rint(_OCCUPIED * (chances - free) / (occupied - free))
    return np.select([chances >= occupied, chances <= free], [_OCCUPIED, _FREE], between)
