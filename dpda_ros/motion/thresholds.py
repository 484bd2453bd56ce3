"""Every number that decides how robots drive, apart from their settings."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ControlThresholds:
    """What decides how a robot drives, beside its settings. Times are of the node's clock."""

    # Seconds between commands, and at least between two positions that the team is told.
    period: float = 0.05
    # Per second, on the distance and the bearing. Turning is quicker, or a robot would circle.
    speed_gain: float = 1.2
    turn_gain: float = 2.5
    # Radians by which a differential robot aims clear of a wall, since it turns ever more slowly.
    steering_slack: float = 0.05
    # The most seconds that one gap between commands adds to any timer, whatever the clock says.
    longest_tick: float = 0.25
    # Shares of the goal tolerance. A robot stops well within it, so as not to start again at once.
    stop_within: float = 0.6
    # Radians within which a robot has the heading of its destination.
    heading_tolerance: float = 0.04
    # It reports a step of this size. A standing one needs more, or noise keeps the team solving.
    report_step_driving: float = 0.1
    report_step_standing: float = 2.0
    # Unless the user sets it, an answer lasts for so many usual solves, within these seconds.
    answer_life_solves: float = 3.0
    shortest_answer_life: float = 2.0
    longest_answer_life: float = 10.0
    # The most rounds that a solver makes between two commands while positions stream. More would
    # take the processor from the commands.
    rounds_a_command: float = 3.0
    # Seconds that an estimate must hold still for a robot to set off before the first answer.
    steady_estimate: float = 1.0
    # Seconds without an answer for which a robot whose motion changes the problem drives on them.
    longest_on_estimates: float = 5.0
    # Seconds without a first fix, after which a localiser may be waiting for the robot to move.
    first_fix_wait: float = 5.0
    # Seconds between goals for Nav2, each of which makes it plan again.
    goal_interval: float = 1.0
    # Seconds after which a goal that Nav2 has not taken up, or has aborted, is sent again.
    goal_retry: float = 2.0
    # Metres. A robot that has stayed this close to one place for ``goal_retry`` is standing.
    standing_within: float = 0.05
    # Metres from its goal at which Nav2 stops by default, with a little for the pose's error.
    navigator_tolerance: float = 0.28
    # Metres up to which Nav2's report of success is believed. More suggests different frames.
    max_navigator_tolerance: float = 1.0
    # Seconds of driving without getting nearer, after which a robot counts as blocked.
    blocked_after: float = 20.0
    # Seconds between tries of whether a problem that has ignored the position still does.
    probe_interval: float = 1.0
    # Metres a second under which a robot stands.
    standing_speed: float = 0.02
    # The share of its stopping distance under which a robot's lease counts as used up.
    least_lease: float = 0.1
    # Seconds that every robot must have stood at its goal, since a late position may move it.
    settle_time: float = 1.0
    # Seconds that a robot may wait for its neighbours' word before it says so.
    held_after: float = 2.0
    # And for its turn in the traffic, which is usual.
    names_awaited_after: float = 10.0
    # Metres that its goal must move, and be away from it, for that count to start again.
    new_trip_distance: float = 0.5


@dataclass(frozen=True)
class SafetyThresholds:
    """What the safety argument assumes, beside a robot's settings. Times are in seconds."""

    # That a pose takes to arrive and a command to reach the base, together.
    latency: float = 0.1
    # Between two commands, beyond which a robot that is braking goes on until it surely stands.
    late_tick: float = 0.125
    # For which a robot stands and is silent, after its pose has jumped by more than its margins.
    distrust_for: float = 1.0
    # The most radians by which a direction is doubted, so that straight away from a wall is free.
    widest_spread: float = 1.3
    # Of silence, plus two round trips, after which a robot is called missing. Any value is safe.
    missing_after: float = 2.0
    # Of silence on good links: after which a robot that was outvoted is told to the team as lost;
    # and after which one that is held by a lost robot starts a new life. Any values are safe.
    lost_after: float = 4.0
    new_life_after: float = 8.0
    # For which a robot that ends must have stood before it parks, beyond the age of its pose.
    parks_after: float = 0.3
    # The most robots that decide which of two goes on, when those have lost each other.
    witnesses: int = 3


@dataclass(frozen=True)
class RadioThresholds:
    """How often robots speak of their motion, in seconds. Safety depends on none of it."""

    # Between packets to a near robot on a good link, and between two that are parked.
    near_interval: float = 0.1
    idle_interval: float = 0.4
    # To one that could be met this soon, a packet goes with every command.
    close_within: float = 0.5
    # To a far robot: this share of the time that the two would need to meet, up to a limit.
    share_of_time_apart: float = 0.08
    longest_interval: float = 1.5
    # A robot asks for a lease that lasts this many of the longest recent round trips, or this.
    round_trips: float = 2.0
    longest_lease: float = 4.0
    longest_round_trip: float = 3.0
    # Over which a long round trip is forgotten.
    memory: float = 6.0
    # Of silence on a link, after which copies go through a third robot.
    relay_after: float = 1.0
    letter_relay_after: float = 2.5
    # No more are admitted beyond so many.
    most_robots: int = 1000
    # A robot keeps to leases with so many of the nearest, and with all that it could meet this
    # soon. The others are far, and only keep to their lines.
    nearest: int = 6
    near_within: float = 1.5
    # The two nearest hear from it this often, so that they know well where it is if it dies.
    keeper_interval: float = 0.2
    # A robot is also far beyond this share of a limited range, or if it will be there this soon.
    far_share: float = 0.85
    far_within: float = 2.0
    # A robot with more links than this shares their packets among all but the closest.
    few_links: float = 6.0
    # Between packets to a far robot that is still heard, and whose line is not in the way.
    far_interval: float = 0.6
    # Of silence, after which a far robot counts as out of range.
    forget_after: float = 2.0
    # Between looks at the far robots' lines. Each also tries whether one of them is in range.
    broad_phase_interval: float = 0.48
    # In stopping distances: how near such a line must be to count at each command.
    near_line_within: float = 1.7
    # How long before it would have to brake for such a line a robot asks for a new one, beyond a
    # round trip; and how long after an answer it asks again.
    ask_ahead: float = 2.2
    ask_again: float = 1.0
    # Between two times that a robot tells another its routing table.
    routing_interval: float = 1.0
    # The most robots that pass one packet on.
    most_hops: int = 24


@dataclass(frozen=True)
class PlanningThresholds:
    """What shapes the plans. Safety depends on none of it. Metres, radians and seconds."""

    # A plan has so many steps, of this duration. The packets' layout depends on both.
    steps: int = 10
    step: float = 0.3
    # Weights, against 1 for a step's miss of the preferred velocity: of a change of velocity,
    # of a coupling's penalty, and of that for nearing an obstacle.
    smoothing: float = 0.3
    penalty: float = 8.0
    obstacle_penalty: float = 60.0
    # The weight of a robot that is parked.
    yielding_weight: float = 0.3
    # Forces, over the robot's top speed: that moves a parked one, and that turns one fully right.
    least_push: float = 0.5
    full_turn_at: float = 3.0
    # A count of robots on a collision course that does so too, and the seconds at full speed
    # within which one that passes counts in part.
    crowd: float = 4.0
    headway: float = 2.2
    # Over which a turn to the right grows and fades; and the radii from its goal where it ends.
    turn_onset: float = 0.25
    turn_memory: float = 1.0
    turn_fades_within: float = 4.0
    # The share of its top speed at which a parked robot is expected to be pushed along.
    parked_speed: float = 0.2
    # A neighbour's plan is followed forward for at most this long after it was sent.
    oldest_plan: float = 1.0
    # The share of a price that is kept at each command. The two ends' copies cannot drift apart.
    price_memory: float = 0.85
    # Room that plans leave beyond the margins, in seconds at full speed: to robots, and obstacles.
    spacing: float = 0.5
    obstacle_spacing: float = 0.15
    # Near goals that are close together, the room between robots shrinks with the way that is left.
    spacing_slope: float = 0.125
    least_spacing: float = 0.02
    # In its radii: the room that a robot leaves others while it follows the traffic's plan, how
    # near to a waypoint it waits, and how far it slides along walls towards a goal inside them.
    planned_spacing: float = 0.25
    waits_within: float = 0.35
    longest_slide: float = 10.0
    # How far ahead on its route a robot aims, in seconds at full speed.
    lookahead: float = 0.6
    # Per second, on the distance that remains.
    approach_gain: float = 2.5
    # Between counts of the robots that are on a collision course.
    foresight_interval: float = 0.5
    # The most that a robot turns to its right when others are in its way.
    right_turn: float = 0.5
    # Of both plans that an offered line should leave room for, beyond a round trip.
    line_horizon: float = 1.2
    # A line to a far robot follows the routes, if it leaves them this much room for this long.
    far_line_spacing: float = 0.4
    far_line_horizon: float = 2.0
    # The most corners of its route that a robot tells.
    told_corners: int = 8
    # Without progress, after which parked robots make room for one; and for how long they go on.
    needs_room_after: float = 1.5
    needs_room_for: float = 2.0
    # In sums of two radii: within which a robot is beside another.
    beside_within: float = 1.5
    # Without getting nearer to a goal that others have taken, after which it counts as arrived.
    settle_after: float = 2.0
    # For so long after the crowd first rests, a robot may set off for a vacancy in it.
    close_up_for: float = 20.0
    # In its radii: the longest way there, and how much nearer the vacancy must be. It must be
    # nearer still by a share of the way.
    vacancy_within: float = 10.0
    vacancy_gain: float = 0.5
    vacancy_way_weight: float = 0.1
    # On that drive: the room that it leaves parked robots, and its speed in radii a second.
    crowd_spacing: float = 0.04
    crowd_speed: float = 2.0
    # In radii a second, of a robot that has reached the crowd and is not yet parked.
    creeping_speed: float = 0.7
    # After an exception, before planning is tried again.
    first_retry_after: float = 1.0
    # Without progress, after which `--once` gives up on a robot.
    give_up_after: float = 60.0


@dataclass(frozen=True)
class SensingThresholds:
    """How a robot reads its scans. Metres, radians and seconds."""

    # By which the direction of a return may be wrong, against the robot's own heading.
    bearing_error: float = 0.05
    # The most half-planes from one scan. What lies beyond them limits the way in all directions.
    most_tangents: int = 16
    # For which a return, and floor that was seen to be free, are remembered out of view.
    remembered_for: float = 10.0
    # For which a return is remembered though its ray now finds nothing, as on a dark surface.
    drop_out: float = 0.4
    # Within which returns are told from walls and teammates, at least; and between two such looks.
    attention: float = 3.0
    look_interval: float = 0.09
    # To which the rays of a fine lidar are thinned for such a look.
    look_spacing: float = 0.018
    # Between two tests of whether closed cells are free again.
    opening_interval: float = 0.29
    # Beyond the margin: from a wall or a teammate, within which a return is taken for it. From the
    # distance ``exact_within`` on, the heading margin adds to that.
    range_error: float = 0.06
    exact_within: float = 0.8
    # For which a thing must have been in one place to count as still, and to close the way.
    still_after: float = 1.0
    closes_after: float = 2.0
    # For which a thing counts as moving after it was new in a place; and how far an earlier ray
    # must have gone beyond that place, for it to have been free.
    moving_for: float = 0.5
    seen_through: float = 0.12
    # Without a return, after which a place counts as empty.
    empty_after: float = 1.0
    # The speed at which a thing that moves is taken to come nearer, and how far it extends.
    walking_speed: float = 1.5
    person_width: float = 0.5
    # Of being held in one place by things that move, after which a robot creeps on at this speed.
    patience: float = 20.0
    creeping_speed: float = 0.05


SENSING = SensingThresholds()
CONTROL, SAFETY = ControlThresholds(), SafetyThresholds()
RADIO, PLANNING = RadioThresholds(), PlanningThresholds()
