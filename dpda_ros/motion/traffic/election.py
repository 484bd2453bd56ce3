"""Leader election: the first robot by name whose heartbeat still advances makes the plans."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.packet import LeaderBeat, robot_id
from dpda_ros.motion.traffic.thresholds import TRAFFIC


class Election:
    """Each robot passes its leader's heartbeat on, so robots out of its range learn of it too.

    For a moment there may be two leaders, which costs no more than a plan.
    """

    def __init__(self, name: str, incarnation: int) -> None:
        self._name = name
        self._own = self.leader = LeaderBeat(robot_id(name), incarnation % 2**32, 0)
        # The newest heartbeat of each life of each robot, and when it came.
        self._heard: dict[tuple[int, int], tuple[LeaderBeat, float]] = {}

    @property
    def is_leading(self) -> bool:
        """Whether this robot is its own leader."""
        return self.leader.robot == self._own.robot

    def note_answer(self, now: float) -> None:
        """Note a letter from the leader, which shows as well as a heartbeat that it lives."""
        if known := self._heard.get(self.leader[:2]):
            self._heard[self.leader[:2]] = known[0], now

    def update(
        self, near: Iterable[Neighbor], everyone: Mapping[int, Neighbor], now: float
    ) -> None:
        """Take the heartbeats in the neighbours' newest packets."""
        self._own = self._own._replace(beats=(self._own.beats + 1) % 2**32)
        for beat in {each.newest.leader for each in near if each.newest}:
            known = self._heard.get(beat[:2])
            if beat.robot in everyone and (known is None or beat.beats > known[0].beats):
                self._heard[beat[:2]] = beat, now
        living = [
            (everyone[beat.robot].name, -heard_at, beat)
            for beat, heard_at in self._heard.values()
            if now - heard_at < TRAFFIC.gone_after
        ]
        self.leader = min([*living, (self._name, 0.0, self._own)])[2]
