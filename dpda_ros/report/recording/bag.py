"""A ROS 2 bag in one MCAP file, and the topics that a recording has in it."""

from __future__ import annotations

import importlib.util
from typing import BinaryIO

from dpda_ros.base.errors import InputError
from dpda_ros.base.version import __version__
from dpda_ros.report.recording.schemas import definition

FORMAT = 1
# The first two hold the records of report/view/records.py, from which the page replays.
SITE_TOPIC, VIEW_TOPIC = "/dpda/site", "/dpda/view"
MAP_TOPIC, KEEPOUT_TOPIC = "/map", "/keepout_filter_mask"

# As rosbag2 stores QoS. Humble reads only these numbers, and later releases still do.
_QOS = """- history: 1
  depth: 1
  reliability: 1
  durability: {durability}
  deadline: {never}
  lifespan: {never}
  liveliness: 1
  liveliness_lease_duration: {never}
  avoid_ros_namespace_conventions: false
"""
_NEVER = "{sec: 9223372036, nsec: 854775807}"
_TRANSIENT_LOCAL, _VOLATILE = 1, 2


def require_mcap() -> None:
    """Raise InputError unless the library is there. rosdep does not know it."""
    if not importlib.util.find_spec("mcap"):
        raise InputError("recordings need the mcap library; run: pip install 'mcap>=1.6'")


class BagWriter:
    """Writes messages that are CDR already. All before a ``flush`` survives a kill."""

    def __init__(self, file: BinaryIO) -> None:
        from mcap.writer import Writer

        self._writer = Writer(file, chunk_size=4 << 20)
        self._writer.start("ros2", f"dpda_ros {__version__}")
        self._writer.add_metadata("dpda_ros", {"format": str(FORMAT)})
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}

    def declare(self, topic: str, kind: str, is_latched: bool = False) -> None:
        """Add a topic of a type such as nav_msgs/Path, unless it is there."""
        if kind not in self._schemas:
            name, text = kind.replace("/", "/msg/"), definition(kind).encode()
            self._schemas[kind] = self._writer.register_schema(name, "ros2msg", text)
        if topic not in self._channels:
            durability = _TRANSIENT_LOCAL if is_latched else _VOLATILE
            metadata = {"offered_qos_profiles": _QOS.format(durability=durability, never=_NEVER)}
            schema = self._schemas[kind]
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema, metadata)

    def write(self, topic: str, stamp: int, message: bytes) -> None:
        """Add a message to a declared topic."""
        self._writer.add_message(self._channels[topic], stamp, message, stamp)

    def flush(self) -> None:
        """End the present chunk, and hand it to the operating system."""
        self._writer.flush()

    def finish(self) -> None:
        """Write the index, which ROS's tools want."""
        self._writer.finish()
