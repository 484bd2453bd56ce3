"""The files in which a robot keeps its state through a restart. They lie in its folder.

Each is JSON with a format version, the robot's name and a checksum.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import InputError, PeerError
from dpda_ros.config import limits
from dpda_ros.config.places import place_of
from dpda_ros.config.text import require_file
from dpda_ros.motion.packet import LAST_LIFE, entry_of
from dpda_ros.motion.safety.roster import Entry, Presence
from dpda_ros.robot.commands import GoTo
from dpda_ros.robot.memory import Memory

FORMAT = 1
STATE_FILE, DATA_FILE = "dpda_state.json", "dpda_data.json"


class DamagedState(InputError):
    """A saved file cannot be trusted."""

    def __init__(self, path: Path, cause: str = "is damaged") -> None:
        super().__init__(f"{path} {cause}")


def sealed(name: str, content: Mapping[str, Any]) -> str:
    """The text of a file that holds ``content`` for the robot ``name``."""
    written = {"format": FORMAT, "name": name, **content}
    return json.dumps({**written, "checksum": _checksum(written)}) + "\n"


def read_sealed(path: Path, name: str) -> dict[str, Any] | None:
    """What a file holds. None if there is none, or if it came with a copy of another's folder."""
    if not os.path.lexists(path):
        return None
    try:
        require_file(path, limits.TABLE_BYTES)
        content = path.read_bytes()
    except (OSError, ValueError):
        raise DamagedState(path) from None
    return unsealed(content, path, name)


def unsealed(content: bytes, path: Path, name: str) -> dict[str, Any] | None:
    """What a sealed text from ``path`` holds. None if it is another robot's."""
    try:
        written = json.loads(content)
        version, checksum = written["format"], written.pop("checksum", None)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise DamagedState(path) from None
    if isinstance(version, int) and version > FORMAT:
        raise DamagedState(path, f"is of format {version}, and needs a newer dpda_ros")
    if checksum != _checksum(written):
        raise DamagedState(path)
    return written if written.get("name") == name else None


def memory_text(name: str, memory: Memory) -> str:
    """The text of STATE_FILE."""
    content: dict[str, Any] = {"paused": memory.is_paused, "life": memory.life}
    if go_to := memory.go_to:
        content["destination"] = go_to.place and go_to.place.numbers()
    return sealed(name, {**content, "roster": {each.name: _plain(each) for each in memory.news}})


def read_memory(folder: Path, name: str) -> Memory:
    """What the robot has saved in its folder. Raises DamagedState."""
    if (written := read_sealed(folder / STATE_FILE, name)) is None:
        return Memory()
    try:
        place, is_paused, life = written.get("destination"), written["paused"], written["life"]
        if not (type(is_paused) is bool and type(life) is int and 0 <= life <= LAST_LIFE):
            raise ValueError
        go_to = GoTo(place and place_of(place, {})) if "destination" in written else None
        news = [
            entry_of(robot.encode(), each["life"], Presence[each["presence"].upper()], each["disc"])
            for robot, each in written["roster"].items()
        ]
    except (ValueError, TypeError, KeyError, AttributeError, PeerError):
        raise DamagedState(folder / STATE_FILE) from None
    return Memory(go_to, is_paused, life, tuple(sorted(news)))


def _plain(entry: Entry) -> dict[str, Any]:
    disc = entry.disc
    numbers = [disc.centre.real, disc.centre.imag, disc.radius] if disc else []
    return {"life": entry.life, "presence": entry.presence.name.lower(), "disc": numbers}


def _checksum(written: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(written, sort_keys=True).encode())
