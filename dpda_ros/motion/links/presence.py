"""When a robot gives another up, follows the roster, or starts a new life. Any time is safe."""

from __future__ import annotations

from collections.abc import Iterable

from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.packet import robot_id
from dpda_ros.motion.safety.agreements import Agreements
from dpda_ros.motion.safety.roster import Entry, Presence, Roster
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import SAFETY


def first_roster(
    name: str, settings: RobotSettings, last_life: int = 0, news: Iterable[Entry] = ()
) -> Roster:
    """The roster for a robot's start, from its settings and from what it has remembered."""
    listed = []
    for other in sorted({name, *(settings.others or ())}):
        entry = Entry(robot_id(other), other, 1)
        if home := settings.homes.get(other):
            disc = Disc(complex(*home[:2]), home[2])
            entry = entry._replace(life=0, presence=Presence.PARKED, disc=disc)
        listed.append(entry)
    return Roster(robot_id(name), tuple(listed), last_life).merged(news).in_next_life()


def review_presence(
    agreements: Agreements, neighbor: Neighbor, own: Disc, delivery: float, now: float
) -> bool:
    """Act on one robot's entry. Returns whether only a new life can free this robot from it.

    ``own`` is this robot's body, and ``delivery`` the share of packets that its links deliver.
    """
    # On poor links a long silence is usual, and a wrong guess costs the other robot a new start.
    silence = (now - neighbor.heard_at) * max(delivery, 0.05)
    if neighbor.silent and silence > SAFETY.lost_after:
        agreements.give_up(neighbor.id)
    entry = agreements.roster.entries[neighbor.id]
    if entry.presence == Presence.ACTIVE:
        if neighbor.agreement.is_removed:
            agreements.follow_roster(neighbor.id)
        return False
    if not agreements.may_follow_roster(neighbor.id):
        return silence > SAFETY.new_life_after
    # A robot is taken to be at home, or off the floor, only once it has had time to speak up.
    is_hearsay = entry.life == 0 or entry.presence == Presence.REMOVED
    if is_hearsay and silence < SAFETY.missing_after:
        return False
    # Inside the roster's disc, the lines from a vote are all that lets this robot drive.
    disc, silent = entry.disc, neighbor.silent
    is_inside = disc and abs(disc.centre - own.centre) < disc.radius + own.radius
    if not (is_inside and entry.presence == Presence.LOST and silent and silent.lines):
        agreements.follow_roster(neighbor.id)
    if neighbor.agreement.is_removed:
        neighbor.newest = None
    return False
