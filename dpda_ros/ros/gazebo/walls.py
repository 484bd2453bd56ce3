"""A map's walls as one mesh, which costs Gazebo far less than a box for each."""

from __future__ import annotations

from dpda_ros.floor.grid import Grid

# A box's corners are counted anticlockwise, at the bottom and then at the top. These are its sides
# and its top, each with its outward normal.
_FACES = (
    ((0, 1, 5, 4), "0 -1 0"),
    ((1, 2, 6, 5), "1 0 0"),
    ((2, 3, 7, 6), "0 1 0"),
    ((3, 0, 4, 7), "-1 0 0"),
    ((4, 5, 6, 7), "0 0 1"),
)


def walls_obj(grid: Grid, height: float) -> str:
    """The walls as a Wavefront OBJ file, from the grid's origin. A rim stands for the outside."""
    size, rim = grid.far_corner - grid.origin, grid.resolution
    boxes = [(low - grid.origin, high - grid.origin) for low, high in grid.rectangles()]
    boxes += [
        (complex(-rim, -rim), complex(size.real + rim, 0)),
        (complex(-rim, size.imag), size + complex(rim, rim)),
        (complex(-rim, 0), complex(0, size.imag)),
        (complex(size.real, 0), size + rim),
    ]
    lines = ["o walls", *(f"vn {normal}" for _, normal in _FACES)]
    for index, (low, high) in enumerate(boxes):
        outline = (low, complex(high.real, low.imag), high, complex(low.real, high.imag))
        lines += [f"v {each.real:.4f} {each.imag:.4f} {z}" for z in (0, height) for each in outline]
        for normal, (corners, _) in enumerate(_FACES, 1):
            a, b, c, d = (f"{8 * index + corner + 1}//{normal}" for corner in corners)
            lines += [f"f {a} {b} {c}", f"f {a} {c} {d}"]
    return "\n".join(lines) + "\n"
