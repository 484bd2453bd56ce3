"""Broad phase: the nearest robots, and the far ones whose lines are within braking distance."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Mapping

from dpda_ros.floor.roadmap import LEAST_ROOM
from dpda_ros.motion.links.neighbor import LinkSummary, Neighbor
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import RADIO

# In stopping distances, where the range is unlimited: a line this near may have a robot behind it.
_WORTH_A_PROBE = 3.0


class BroadPhase:
    """Sets aside the robots whose lines are out of reach, so that a command need not test them."""

    def __init__(
        self, everyone: Collection[Neighbor], settings: RobotSettings, radio_range: float | None
    ) -> None:
        self._everyone, self._settings, self._radio_range = everyone, settings, radio_range
        self.due = 0.0
        # The odometer reading up to which no line that is set aside can be reached.
        self.limit = math.inf
        self.links = LinkSummary()
        # The far robots that have nothing to settle, but whose lines can be reached before then.
        self.bystanders: list[Neighbor] = []
        self._looks, self._asks_early = 0, False

    def select(
        self, near: Mapping[int, Neighbor], route: list[complex], odometer: float, now: float
    ) -> list[Neighbor]:
        """The robots to talk to from now on, given those that were ``near``."""
        self._summarise(near.values(), route[0], now)
        heard = (n for n in near.values() if not n.is_far and n.is_heard_directly(now))
        round_trip = min([n.quality.longest_echo for n in heard], default=0.0)
        braking = self._settings.stopping_distance
        ahead = braking + self._settings.max_speed * (RADIO.ask_ahead + 2 * round_trip)
        # At its start a robot talks to all, so it soon looks again for those that are far.
        self.due = now + min(RADIO.broad_phase_interval, now / 2)
        self.limit, self.bystanders, chosen = math.inf, [], []
        self._probe(odometer, now)
        close = odometer + RADIO.near_line_within * braking
        # Only a robot that may soon lose its relays watches the lines that are a long way off.
        self._asks_early = bool(self._radio_range) and self.links.crowding == 1
        watched = math.inf if self._asks_early else odometer + ahead
        for each in self._everyone:
            if each.id in near or each.is_probed or each.clear_until < watched:
                self._measure(each, route, ahead, odometer)
                is_in_touch = each.is_probed or each.is_reply_pending or each.keeps_in_touch(now)
                if is_in_touch or each.has_ended:
                    chosen.append(each)
                    continue
                if each.clear_until < close:
                    self.bystanders.append(each)
                    continue
            if each.clear_until < self.limit:
                self.limit = each.clear_until
        return chosen

    def _summarise(self, near: Collection[Neighbor], position: complex, now: float) -> None:
        heard = [n for n in near if n.is_heard_directly(now) and n.newest]
        links = [n for n in heard if n.keeps_in_touch(now) or not n.has_parted]
        delivery = sum([n.quality.delivery for n in links]) / len(links) if links else 0.5
        distances = (abs(n.newest.position - position) for n in heard if n.newest)
        nearest = heapq.nsmallest(RADIO.nearest + 1, distances) + [math.inf] * (RADIO.nearest + 1)
        self.links = LinkSummary(
            delivery,
            crowding=max(len(links) / RADIO.few_links, 1.0),
            keepers_within=(nearest[1] + nearest[2]) / 2,
            nearest_within=(nearest[RADIO.nearest - 1] + nearest[RADIO.nearest]) / 2,
        )

    def _measure(
        self, neighbor: Neighbor, route: list[complex], ahead: float, odometer: float
    ) -> None:
        """Find how far off the lines to a robot are, and where the route meets them."""
        settings, room, way = self._settings, 0.0, math.inf
        if neighbor.is_unlimited:
            room, radius = math.inf, settings.padded_radius
            for line, _ in neighbor.agreement.separating_lines:
                room = min(room, line.distance(route[0]) - radius)
                way = min(way, line.way_to(route, radius + LEAST_ROOM))
        neighbor.clear_until = odometer + room
        neighbor.is_worth_moving = way < math.inf and self._asks_early
        free_for = max(way - settings.stopping_distance, 0.0) / settings.max_speed
        neighbor.free_for = free_for if way < ahead else math.inf

    def _probe(self, odometer: float, now: float) -> None:
        """Send a packet to one of the robots that are not heard but may be near, in turns.

        If two robots are in range, one of them is within half the range of their line. A line
        across the route is probed too, so that it can be moved while there is still a relay. Where
        all are in range, every other probe goes to any robot, so that news reaches distant groups.
        """
        self._looks += 1
        within = _WORTH_A_PROBE * self._settings.stopping_distance if self._looks % 2 else math.inf
        within = odometer + (self._radio_range / 2 if self._radio_range else within)
        worth = (n for n in self._everyone if n.is_worth_moving or n.clear_until < within)
        if unheard := [n for n in worth if n.has_parted and not n.is_heard_directly(now)]:
            min(unheard, key=lambda neighbor: neighbor.due).is_probed = True
