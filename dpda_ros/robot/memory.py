"""What a robot keeps through a restart."""

from __future__ import annotations

from dataclasses import dataclass

from dpda_ros.motion.safety.roster import Entry
from dpda_ros.robot.commands import GoTo


@dataclass(frozen=True)
class Memory:
    """The default is that of a robot which has never been started."""

    # The last that an operator has given, which replaces the file's destination.
    go_to: GoTo | None = None
    is_paused: bool = False
    # The robot's last life, and the news of its roster.
    life: int = 0
    news: tuple[Entry, ...] = ()
