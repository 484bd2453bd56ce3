"""What a viewer has heard of one team on its topics."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import String, UInt8MultiArray

from dpda_ros.base.errors import InputError, PeerError
from dpda_ros.config.names import check_agent_name
from dpda_ros.floor.grid import Grid
from dpda_ros.report.view.solve import answer_rows
from dpda_ros.ros import names
from dpda_ros.ros.control.telemetry import (
    OVERVIEW_QOS,
    TELEMETRY_QOS,
    Overview,
    Signed,
    Telemetry,
    read_signed,
)
from dpda_ros.ros.outputs import LATCHED
from dpda_ros.ros.transport.listener import Topics

_MAP = "/map"
# Of agents whose answers are read, of robots that are kept, and of lives that are remembered.
_MOST_ANSWERS, _MOST_ROBOTS, _MOST_LIVES = 50, 1000, 10_000
# Seconds without an overview, after which another robot is asked.
_ASK_NEXT_AFTER = 8.0
# From this occupancy on, a cell of /map is a wall.
_OCCUPIED = 50


class TeamHearing:
    """The latest of each robot of the team with this ``tag``. Its ``key`` may be unknown."""

    def __init__(self, tag: str, key: bytes | None, wants_map: bool) -> None:
        self.tag, self._key, self._wants_map = tag, key, wants_map
        # Each with when it came.
        self.telemetry: dict[str, tuple[Telemetry, float]] = {}
        self.overview: Overview | None = None
        self.map: Grid | None = None
        # Each agent's status and objective, and the rows of its answer.
        self.answers: dict[str, tuple[str, float, list[list[str]]]] = {}
        self._counts: dict[tuple[type, str, str], int] = {}
        self._asked, self._answered_at = "", -math.inf

    def topics(self, drivers: Collection[str], solvers: Collection[str], now: float) -> Topics:
        """The topics to read, given the robots that are heard to drive, and to solve."""
        topics = {names.TELEMETRY: (UInt8MultiArray, TELEMETRY_QOS)}
        if drivers and (self._asked not in drivers or now - self._answered_at > _ASK_NEXT_AFTER):
            later = (name for name in sorted(drivers) if name > self._asked)
            self._asked, self._answered_at = next(later, min(drivers)), now
        if self._asked:
            topics[names.overview(self.tag, self._asked)] = UInt8MultiArray, OVERVIEW_QOS
        if self._wants_map and self.telemetry:
            topics[_MAP] = OccupancyGrid, LATCHED
        for name in sorted(solvers)[:_MOST_ANSWERS]:
            topics[f"/{name}/dpda/status"] = String, LATCHED
        return topics

    def take(self, topic: str, message: Any, now: float) -> None:
        """Take a message of one of those topics. One that is malformed is dropped."""
        with suppress(PeerError, InputError):
            if topic == names.TELEMETRY:
                self._take_telemetry(read_signed(bytes(message.data), Telemetry, self._key), now)
            elif topic == _MAP:
                self.map = _grid_of(message)
            elif isinstance(message, String):
                self._take_status(topic.split("/")[1], message.data)
            elif self._is_new(overview := read_signed(bytes(message.data), Overview, self._key)):
                self.overview, self._answered_at = overview, now

    def _take_telemetry(self, packet: Telemetry, now: float) -> None:
        check_agent_name(packet.name)
        has_room = packet.name in self.telemetry or len(self.telemetry) < _MOST_ROBOTS
        if has_room and packet.robot.name == packet.name and self._is_new(packet):
            self.telemetry[packet.name] = packet, now

    def _is_new(self, packet: Signed) -> bool:
        life = type(packet), packet.name, packet.nonce
        if packet.tag != self.tag or packet.count <= self._counts.get(life, -1):
            return False
        self._counts.pop(life, None)
        self._counts[life] = packet.count
        if len(self._counts) > _MOST_LIVES:
            del self._counts[next(iter(self._counts))]
        return True

    def _take_status(self, name: str, text: str) -> None:
        try:
            entry: Mapping[str, Any] = json.loads(text)
            objective = math.nan if entry["objective"] is None else float(entry["objective"])
            self.answers[name] = entry["status"], objective, answer_rows([(name, entry["values"])])
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise PeerError("malformed") from None


def _grid_of(message: OccupancyGrid) -> Grid:
    info, cells = message.info, np.asarray(message.data, np.int8)
    origin = complex(info.origin.position.x, info.origin.position.y)
    is_sound = math.isfinite(abs(origin) + info.resolution) and info.resolution > 0
    if not (is_sound and 0 < cells.size == info.width * info.height):
        raise PeerError("malformed")
    walls = (cells < 0) | (cells >= _OCCUPIED)
    return Grid(walls.reshape(info.height, info.width), info.resolution, origin)
