"""When a run of a whole scenario is over, and why one that was cut short was not."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from dpda_ros.config.events import absent
from dpda_ros.config.wiring import Wiring
from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport

# Seconds for the last event to reach the agents that it concerns.
_EVENT_MARGIN = 0.5
# An agent that has given up no longer follows who is in its team.
_GAVE_UP = ("failed", "round_limit")
# From this share of lost messages on, the loss is named as a cause of a time-out.
_HEAVY_LOSS = 0.8


class EndCondition:
    """Met once all events have passed, and every agent has ended with the present team.

    Agents stop by themselves and are told nothing from here. But they cannot know of an event
    that is still to come, or of a crash until it times out, so their answer may be stale.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring

    @property
    def earliest_end(self) -> float:
        """The time before which no run is over."""
        events = self._wiring.events
        return events[-1].at + _EVENT_MARGIN if events else 0.0

    def living(self, now: float, lost: Collection[str] = ()) -> list[str]:
        """The agents alive ``now``. ``lost`` are those that died without an event to say so."""
        gone = absent(self._wiring.events, now).union(lost)
        return [name for name in self._wiring.names if name not in gone]

    def is_met(
        self, now: float, reports: Mapping[str, AgentReport], lost: Collection[str] = ()
    ) -> bool:
        """``reports`` holds the latest report of each agent's present incarnation."""
        if now < self.earliest_end:
            return False
        living = self.living(now, lost)
        if any(name not in reports or reports[name].status == SOLVING for name in living):
            return False
        for group in self._wiring.groups(living, now):
            ended = [reports[name] for name in group if reports[name].status not in _GAVE_UP]
            if len({report.epoch for report in ended}) > 1:
                return False
            if any(group != frozenset(report.members) for report in ended):
                return False
        return True

    def explain(
        self, now: float, reports: Mapping[str, AgentReport], lost: Collection[str] = ()
    ) -> str:
        """What in the network or the events kept the run from ending. Empty if nothing did."""
        wiring, causes = self._wiring, []
        lacks_members = has_stale_members = False
        for group in wiring.groups(self.living(now, lost), now):
            for report in (reports[name] for name in group if name in reports):
                if report.status in (SOLVING, *ANSWERS):
                    lacks_members |= not group.issubset(report.members)
                    has_stale_members |= not group.issuperset(report.members)
        is_recent = any(0 <= now - event.at < _EVENT_MARGIN for event in wiring.events)
        has_ended = all(report.status != SOLVING for report in reports.values())
        loss = wiring.network.loss
        at_loss = f" ({100 * loss:g}% loss)" if loss else ""
        if lacks_members and not is_recent:
            causes.append(f"the agents cannot hear each other{at_loss}")
        elif loss >= _HEAVY_LOSS and not (has_ended and now < self.earliest_end):
            causes.append(f"the agents cannot hear each other often enough{at_loss}")
        if has_stale_members:
            causes.append("the team had yet to notice that it had lost members")
        elif has_ended and is_recent:
            causes.append("the team had yet to notice the last event")
        if has_ended and (coming := [event for event in wiring.events if event.at > now]):
            causes.append(f"the event at {coming[0].at:g} s was still to come")
        return "; ".join(causes)
