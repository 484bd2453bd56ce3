"""The waits and intervals of the ROS layer. All are seconds of the steady clock."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class DiscoveryTiming:
    """How quickly robots find each other, and how soon a missing one is explained."""

    # Between beacons in a small team. They come twice as often while a robot is missing.
    beacon_interval: float = 1.0
    # A count: a robot is no longer heard after so many of its beacons are lost in a row.
    missed_beacons: int = 6
    # Before a missing robot is explained. DDS discovery on a lossy link may take this long.
    explain_after: float = 4.0
    # Between reviews of the known addresses, while a robot is missing and otherwise.
    review_searching: float = 0.25
    review_settled: float = 2.0
    # Between zeroconf announcements and look-ups of host names, likewise.
    announce_searching: float = 1.5
    announce_settled: float = 8.0
    # For a robot that zeroconf has found to turn up on DDS before its address is called.
    # A call needs a new participant, so only a neighbour gets the short wait.
    call_neighbor_after: float = 0.5
    call_other_after: float = 4.0
    # That an old participant goes on beside the new, which has to find the same peers again.
    participant_overlap: float = 15.0
    # For a host's name to resolve, where DDS can be given its address only at the start.
    resolve_at_start: float = 2.0
    # Of a zeroconf record. Short, so that a record means a robot that was there lately.
    record_lifetime: int = 45


@dataclass(frozen=True)
class NodeTiming:
    """The intervals of one robot's node, and how `dpda agent --once` leaves."""

    diagnostics_interval: float = 1.0
    # Between looks at the signals and at the node's state. It bounds the delay of Ctrl-C.
    poll_interval: float = 0.1
    # Of heartbeats after the answer, so that neighbours learn that this robot has it too.
    linger: float = 0.6
    # That `ros2 launch` waits after Ctrl-C. Its own 5 s would cut off the saving of a run.
    launch_stop_timeout: float = 120.0
    # A count: a team that is partial for so many peer time-outs has lost a robot, not packets.
    partial_timeouts: int = 4
    # Between looks at the ROS graph, for the types and the QoS that other nodes use.
    graph_interval: float = 0.5
    # That the node's clock may stand still before the robot is stopped.
    clock_timeout: float = 2.0
    # Beyond its time to brake, that a robot which ends may take to tell where it is parked.
    park_timeout: float = 2.5


@dataclass(frozen=True)
class WatchdogTiming:
    """How soon the watchdog stops a robot, and for how long it insists."""

    # A share: of `command_timeout` without a heartbeat. The rest is for the stop to reach the base.
    share_of_timeout: float = 0.6
    # Without a heartbeat, however short that time-out is. It is a command and a half.
    shortest_silence: float = 0.075
    # Between its looks at the heartbeats.
    poll_interval: float = 0.02
    # That a stop is repeated for, since a base may read best effort.
    shortest_stop: float = 0.4
    # That it goes on trying for after the drive has ended, if a stop is not confirmed.
    longest_stop: float = 5.0
    # Of silence, after which it says that it has stopped a robot.
    log_after: float = 2.0
    # That a heartbeat may go unanswered before the node stops its robot.
    answer_timeout: float = 1.0
    # Between two starts of a watchdog that keeps dying.
    restart_interval: float = 2.0

    def longest_silence(self, command_timeout: float) -> float:
        """How long after its last heartbeat a robot is stopped."""
        return max(self.share_of_timeout * command_timeout, self.shortest_silence)


@dataclass(frozen=True)
class FleetTiming:
    """How long the supervisor of a local fleet waits for its nodes."""

    # Between its looks at the signals and the scenario's events.
    poll_interval: float = 0.05
    # Between a node's reports while it solves, each of which costs as much as a round.
    progress_interval: float = 0.2
    # Between two asks for the reports of nodes that have their answer, for the live page.
    idle_query_interval: float = 0.5
    # Plus a second a node, without any node getting ready. The team then starts as it is.
    start_timeout: float = 20.0
    # For the nodes' last reports, and again for them to leave. They are killed after it.
    stop_timeout: float = 5.0
    # That the built-in simulator may fall behind real time and still catch up.
    max_lag: float = 0.25


@dataclass(frozen=True)
class GazeboTiming:
    """How long `dpda gazebo` waits for Gazebo."""

    # For the first pose of every robot. A first start from a slow disk loads gigabytes.
    start_timeout: float = 120.0
    # For the window's first picture, after which the robots set off without it.
    window_timeout: float = 60.0
    # For its programs to end, before they are killed.
    stop_timeout: float = 2.0
    # Between moves of the goals' markers, each of which starts a program.
    marker_interval: float = 1.0


DISCOVERY, NODE, FLEET, GAZEBO = DiscoveryTiming(), NodeTiming(), FleetTiming(), GazeboTiming()
WATCHDOG = WatchdogTiming()
