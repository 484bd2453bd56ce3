"""The values that robots agree on, and the message that carries them."""

from __future__ import annotations

from typing import NamedTuple

from dpda_ros.floor.geometry import Line, unit

# Odometer readings: one that is never reached, and one that has always been passed.
UNLIMITED, NO_LEASE = 1e12, -1.0


class SeparatingLine(NamedTuple):
    """A line between two robots, and the witnesses that decide who goes on in a silence."""

    line: Line
    witnesses: tuple[int, ...]


class Disc(NamedTuple):
    """A disc that holds all of a robot."""

    centre: complex
    radius: float

    def push(self, line: Line) -> Line:
        """The line, moved towards its own side until none of this disc sticks out over it."""
        return Line(line.normal, line.offset + max(line.distance(self.centre) + self.radius, 0.0))


class Claim(NamedTuple):
    """What a robot says of itself to one other."""

    # Random at each start of the robot.
    incarnation: int
    # Its life in the roster.
    life: int
    # Rises with every change that an older claim must not undo.
    version: int
    # The odometer reading that it asks to drive up to, and where that keeps it. It stays there
    # until a larger request is granted. There is no disc if the request is unlimited.
    request: float
    disc: Disc | None
    # The robots that it goes on without, or asks to.
    missing: tuple[int, ...]


class Message(NamedTuple):
    """All that one robot has to tell another. It holds state, so any may be lost or repeated."""

    session: int
    claim: Claim
    # The receiver's session and claim that the rest answers.
    echo_session: int
    echo_version: int
    lease: float = NO_LEASE
    # The count of turns so far. In the sender's last, it may have accepted a line and offered one.
    turn: int = 0
    has_accepted: bool = False
    offer: SeparatingLine | None = None
    # The incarnations of the missing robots that the sender lets the receiver go on without.
    backed: tuple[int, ...] = ()
    # The digest of the sender's roster.
    roster: int = 0


class SilentRobot(NamedTuple):
    """Where a silent robot must be: within a disc, and behind one of some lines if it has any."""

    centre: complex
    radius: float
    life: int
    # The line that was agreed, and then any that was offered. None if the disc is from the roster.
    lines: tuple[Line, ...] = ()

    def lines_for(
        self, position: complex, radius: float, margin: float, other_radius: float
    ) -> tuple[Line, ...]:
        """Lines that keep a robot away from it: the disc's tangent, or else the old lines.

        Both radii include margins. A pose can jump by twice its ``margin``, and then seem clear of
        neither. The robot then keeps to each of the two that it may truly be clear of.
        """
        outward = unit(position - self.centre)
        tangent = Line.through(self.centre + self.radius * outward, outward)
        if not self.lines:
            return (tangent,)
        # The silent robot may have stopped before it was clear of a first line.
        old_lines = (Disc(self.centre, other_radius).push(self.lines[0]), *self.lines[1:])
        choices = ((tangent,), old_lines)
        plausible: tuple[Line, ...] = ()
        for lines in choices:
            room = min(line.distance(position) for line in lines) - radius
            if room >= 0:
                return lines
            if room >= -2 * margin:
                plausible += lines
        return plausible or choices[0] + choices[1]
