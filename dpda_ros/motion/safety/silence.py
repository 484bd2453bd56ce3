"""Going on without a robot that has fallen silent.

It may be dead, or only cut off. Either way it stays within the last permit that it was given,
unless it too decides to go on. So witnesses let only one of the two do that: a witness vouches for
one only while the other has not called it missing.
"""

from __future__ import annotations

from typing import NamedTuple

from dpda_ros.motion.geometry import Line, unit
from dpda_ros.motion.packet import PAIRED, Packet
from dpda_ros.motion.safety.pair import Pair
from dpda_ros.motion.settings import RobotSettings


class SilentRobot(NamedTuple):
    """Where a silent robot must be: within a disc, and behind one of some lines."""

    centre: complex
    radius: float
    lines: tuple[Line, ...]

    def lines_for(self, position: complex, settings: RobotSettings) -> tuple[Line, ...]:
        """Lines that keep a robot at ``position`` away from it."""
        is_in_disc = abs(position - self.centre) < self.radius + settings.padded_radius
        if is_in_disc and all(
            line.distance(position) >= (settings.radius or 0) for line in self.lines
        ):
            return self.lines
        outward = unit(position - self.centre)
        return (Line.through(self.centre + self.radius * outward, outward),)


class Vote:
    """The witnesses that have vouched since this robot began to call another one missing."""

    def __init__(self, pair: Pair, last: Packet, now: float) -> None:
        self._pair, self._last, self._began = pair, last, now
        self._vouchers: set[int] = set()

    def count(self, packet: Packet) -> None:
        """Take a third robot's packet."""
        is_reply = packet.flags & PAIRED and packet.echo_stamp >= self._began
        if is_reply and self._last.incarnation in packet.vouched:
            self._vouchers.add(packet.sender)

    def outcome(self) -> SilentRobot | None:
        """Where the other must be, once this robot has won. The one that goes first wins a tie."""
        pair, last = self._pair, self._last
        for divider in pair.dividers:
            votes = len(self._vouchers.intersection(divider.witnesses))
            if 2 * votes + pair.goes_first <= len(set(divider.witnesses)):
                return None
        lines = tuple(divider.line for divider in pair.dividers)
        return SilentRobot(last.position, last.leeway + last.radius, lines)


def vouches(asker: int, missing_robot: Packet | None) -> bool:
    """Whether a witness may vouch for ``asker``, given its newest packet from the missing robot."""
    return missing_robot is not None and asker not in missing_robot.missing
