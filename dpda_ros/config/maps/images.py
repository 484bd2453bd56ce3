"""Read a map's image into shades of grey."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from dpda_ros.base.errors import InputError
from dpda_ros.config import limits
from dpda_ros.config.text import require_file

# Pillow's names. Its PPM covers PGM.
_FORMATS = ("PPM", "PNG", "BMP")


class Shades(NamedTuple):
    """Each pixel's grey, from 0 for black to ``white``. The first row is the top one."""

    greys: NDArray[Any]
    white: int
    # Whether each pixel is not fully opaque. It may be one value for all.
    is_translucent: Any = False


def check_cell_count(path: Path, width: int, height: int) -> None:
    """Raise InputError for a map with too many cells."""
    if width * height > limits.MAP_CELLS:
        raise InputError(
            f"{path} has {width:,} by {height:,} cells, and the limit is "
            f"{limits.MAP_CELLS:,} in all; crop it, or use a coarser resolution"
        )


def read_shades(path: Path) -> Shades:
    """The pixels of a PGM, PNG or BMP image. Raises InputError."""
    require_file(path, limits.MAP_BYTES)
    try:
        with warnings.catch_warnings():
            # Our own limit is lower than the one that Pillow warns of.
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                check_cell_count(path, *image.size)
                return _shades_of(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(
            f"{path} has far more cells than the limit, {limits.MAP_CELLS:,}"
        ) from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{path} is not a PGM, PNG or BMP image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path} is cut short or damaged: {error}") from None


def _shades_of(image: Image.Image) -> Shades:
    if image.mode == "F":
        raise ValueError("its pixels are not whole numbers")
    if image.mode.startswith("I"):
        # Pillow's own conversion would clip 16 bits to 8.
        greys = np.asarray(image)
        return Shades(greys, 2**16 - 1, greys == image.info.get("transparency", -1))
    if image.mode == "L" and "transparency" not in image.info:
        return Shades(np.asarray(image), 255)
    pixels = np.asarray(image.convert("RGBA"))
    return Shades(pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, pixels[..., 3] < 255)
