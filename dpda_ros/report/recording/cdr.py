"""The recorded messages as little-endian CDR, in the layouts of schemas.py.

They are packed by hand, since the simulator records without ROS, and a hundred robots are too
many for an encoder that follows a definition field by field. Stamps are nanoseconds.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

import numpy as np

from dpda_ros.floor.grid import Grid
from dpda_ros.floor.kinematics import Pose
from dpda_ros.world.markers import MarkerType, PlainMarker

_ENCAPSULATION = b"\x00\x01\x00\x00"
_ADD, _DELETE_ALL = 0, 3
_OCCUPIED = 100
_NO_MARKER = PlainMarker("", MarkerType.ARROW, Pose(), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0)


class _Packer:
    def __init__(self) -> None:
        self._body = bytearray()

    def put(self, alignment: int, layout: str, *values: object) -> None:
        self._body += bytes(-len(self._body) % alignment) + struct.pack(layout, *values)

    def sequence(self, data: bytes) -> None:
        self.put(4, "<I", len(data))
        self._body += data

    def string(self, text: str) -> None:
        self.sequence(text.encode(errors="replace") + b"\0")

    def header(self, stamp: int, frame: str) -> None:
        self.put(4, "<iI", *divmod(stamp, 10**9))
        self.string(frame)

    def pose(self, pose: Pose, z: float = 0.0) -> None:
        half = pose.yaw / 2
        self.put(8, "<7d", pose.x, pose.y, z, 0.0, 0.0, math.sin(half), math.cos(half))

    def message(self) -> bytes:
        return _ENCAPSULATION + self._body


def string_message(text: bytes) -> bytes:
    """A std_msgs/String."""
    packer = _Packer()
    packer.sequence(text + b"\0")
    return packer.message()


def pose_message(pose: Pose, stamp: int, frame: str) -> bytes:
    """A geometry_msgs/PoseStamped."""
    packer = _Packer()
    packer.header(stamp, frame)
    packer.pose(pose)
    return packer.message()


def path_message(poses: Sequence[Pose], stamp: int, step: int, frame: str) -> bytes:
    """A nav_msgs/Path whose poses are ``step`` nanoseconds apart."""
    packer = _Packer()
    packer.header(stamp, frame)
    packer.put(4, "<I", len(poses))
    for index, pose in enumerate(poses):
        packer.header(stamp + index * step, frame)
        packer.pose(pose)
    return packer.message()


def grid_message(grid: Grid, stamp: int, frame: str) -> bytes:
    """A nav_msgs/OccupancyGrid."""
    packer, (height, width) = _Packer(), grid.walls.shape
    packer.header(stamp, frame)
    packer.put(4, "<iIfII", 0, 0, grid.resolution, width, height)
    packer.pose(Pose(grid.origin.real, grid.origin.imag))
    packer.sequence((_OCCUPIED * grid.walls.astype("i1")).tobytes())
    return packer.message()


def markers_message(markers: Sequence[PlainMarker], frame: str) -> bytes:
    """A visualization_msgs/MarkerArray that replaces all earlier markers."""
    packer = _Packer()
    packer.put(4, "<I", 1 + len(markers))
    for number, marker in enumerate((_NO_MARKER, *markers)):
        packer.header(0, frame)
        packer.string(marker.group)
        packer.put(4, "<3i", number, marker.kind, _ADD if number else _DELETE_ALL)
        packer.pose(marker.pose, marker.z)
        # The scale and the colour; no lifetime, not locked to its frame; and the count of points.
        packer.put(8, "<3d4f12xI", *marker.size, *marker.tint, 1.0, len(marker.points))
        if flat := [value for x, y in marker.points for value in (x, y, 0.0)]:
            packer.put(8, f"<{len(flat)}d", *flat)
        # No colours, texture resource, texture or UV coordinates. An empty string has one byte.
        packer.put(4, "<4xI4x8xI4xI4x8x", 1, 1, 1)
        packer.string(marker.text)
        # No mesh resource, mesh file or embedded materials.
        packer.put(4, "<I4xI4x5x", 1, 1)
    return packer.message()


def read_string(message: bytes) -> bytes:
    """The text of a std_msgs/String. Raises struct.error."""
    (size,) = struct.unpack_from("<I", message, len(_ENCAPSULATION))
    return message[8 : 8 + size - 1]


def read_grid(message: bytes, is_walled_in: bool) -> Grid:
    """The grid of a nav_msgs/OccupancyGrid. Raises struct.error or ValueError."""
    body = memoryview(message)[len(_ENCAPSULATION) :]
    at = 12 + struct.unpack_from("<I", body, 8)[0]
    at += -at % 4
    resolution, width, height = struct.unpack_from("<8xfII", body, at)
    at += 20 + -(at + 20) % 8
    x, y = struct.unpack_from("<2d", body, at)
    cells = np.frombuffer(body, "i1", width * height, at + 60).reshape(height, width)
    if not (cells.size and resolution > 0 and math.isfinite(x + y + resolution)):
        raise ValueError("the map is empty")
    return Grid(cells != 0, resolution, complex(x, y), is_walled_in)
