"""Every number that decides the traffic. Safety depends on none of them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchThresholds:
    """How a joint plan is searched for. Work is counted in steps of one robot, so plans repeat."""

    # The work after which a search is given up, and after which a plan is no longer improved on.
    most_work: int = 400_000
    improving_work: int = 20_000
    most_tries: int = 6
    # The first try may take this many steps of the team, plus so many for each lane of the longest
    # way. Each further try may take twice as many.
    first_steps: int = 300
    steps_a_lane: int = 3
    # In spacings of the roadmap: the cost of waiting a step, and of passing another's goal.
    waiting: float = 0.75
    passing_goal: float = 2.0
    # Each further try multiplies that last cost by up to this much, to find other plans.
    most_caution: float = 10.0
    # What each oncoming robot adds to a lane's cost, as a share of its length, up to a limit.
    contraflow: float = 0.7
    most_contraflow: float = 2.1
    # How many places near a start or a goal are tried for a straight way.
    anchors: int = 12


@dataclass(frozen=True)
class TrafficThresholds:
    """When robots plan together, and how they follow the plan. Seconds, and their own radii."""

    # The clearance of a way on which robots can pass each other without a plan.
    roomy: float = 3.0
    # A goal this near that is in sight needs no plan either.
    near_goal: float = 6.0
    # Nor does a roomy way, up to this length on a map.
    longest_look: float = 30.0
    # A goal that has moved this far needs a new plan.
    goal_moved: float = 3.0
    # Between looks at whether a plan is needed, and at how far ahead to aim.
    look_interval: float = 0.25
    # Without progress, after which a robot asks for a new plan; and after a plan that failed it.
    replan_after: float = 6.0
    retry_after: float = 15.0
    # For which a robot that must stand holds up a plan, before the others plan around it.
    standing_for: float = 4.0
    # For which a robot that cannot leave a silent robot's disc stands, before it tries again.
    trapped_for: float = 60.0

    # Of driving that a robot keeps to its old plan, while the next is made.
    commitment: float = 3.0
    # A corner is cut to a waypoint up to this far off, straying from the lanes by up to this much,
    # and keeping this far from the walls.
    lookahead: float = 9.0
    straying: float = 1.7
    clearance: float = 1.3
    # Within which a waypoint is reached. The local planner turns for the next one within 1.
    reached: float = 1.1
    # Moves ahead whose waits a robot asks the leader about.
    asks_ahead: int = 8

    # Between a robot's reports to the leader, and between tries until one is answered.
    report_interval: float = 1.5
    waiting_report_interval: float = 0.5
    retry_interval: float = 0.05
    idle_retry_interval: float = 0.25
    # What each member adds to the time between the leader's tries.
    retry_a_member: float = 0.002
    # Of silence, after which a member or the leader counts as gone.
    gone_after: float = 6.0
    # The least between two plans, and the longest that the leader waits for robots and goals.
    plan_interval: float = 1.0
    gather_for: float = 3.0
    # The most moves in one packet, so that it fits a frame.
    moves_a_packet: int = 20
    cells_a_packet: int = 70

    # For which a cell that a lidar has found closed stays so unseen, and the most times as long
    # if it was found closed before; and for which it does while that leaves a robot no way.
    closed_for: float = 120.0
    most_closed_times: int = 4
    closed_without_way_for: float = 20.0


SEARCH, TRAFFIC = SearchThresholds(), TrafficThresholds()
