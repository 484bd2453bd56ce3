"""The numbers that decide how the protocol behaves, in one structure for each subject.

They are not user settings. A "time-out" is the user's ``peer_timeout``, and an "exchange" is one
turn at which an agent sends to all its neighbours. The sizes of packets are in ``wire/packet.py``.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinkThresholds:
    """When a link counts as down, lossy or late, and how much it remembers."""

    # Exchanges without a packet after which a link is down. Steady loss seldom takes so many.
    down_after: int = 24
    # Exchanges in a row at which a lossy link's packet may be late before it is no longer waited
    # for. On a link that loses nothing, one late packet already means a slow or dead peer.
    most_late_if_lossy: int = 8
    # The share of lost packets above which a link is lossy. A single loss passes it for a while.
    lossy_above: float = 0.002
    # Packets over which the loss is averaged.
    loss_memory: int = 200
    # A packet on a lossy link is given up after a round trip and this many of its deviations,
    # but not under so many seconds. Waiting is the main cost of loss, so this is short.
    lossy_wait_deviations: float = 2.0
    least_lossy_wait: float = 1e-3
    # On a clean link lateness means a busy peer, so the wait is long: this many periods, kept
    # within these seconds, and this many round trips more.
    clean_wait_periods: float = 8.0
    least_clean_wait: float = 0.05
    most_clean_wait: float = 0.25
    clean_wait_trips: float = 2.0
    # Periods that stand in for a round trip until one is measured: one for each direction.
    unmeasured_trip_periods: float = 2.0
    # Seconds of silence after which another incarnation may take over a directed link. It is
    # longer than the slowest heartbeat, so a recording cannot displace a living peer.
    directed_handover: float = 0.75
    # Returns of a replaced incarnation that show two agents with one name. One may be a race.
    returns_of_duplicate: int = 2
    # Bounds on memory. Packets behind the newest that are still told from repeats; sent packets
    # that can still be timed; a peer's replaced incarnations; links to former neighbours, whose
    # old packets must still be known as old; and packets that wait for the next step.
    replay_window: int = 256
    timed_packets: int = 1024
    former_incarnations: int = 16
    former_links: int = 256
    inbox_packets: int = 4096


@dataclass(frozen=True)
class SchedulerThresholds:
    """How often an agent sends while no neighbour keeps step with it."""

    # Heartbeats in one time-out, so that some arrive: at rest, at rest with a lossy link, and
    # while looking for a silent member.
    heartbeats: int = 12
    heartbeats_if_lossy: int = 30
    heartbeats_if_searching: int = 60
    # Seconds. A longer time-out does not slow the heartbeats, which also find new neighbours.
    longest_timeout: float = 6.0
    # Seconds before an agent at rest answers a busy neighbour, so that answers cannot race.
    reply_delay: float = 0.002
    # The period between exchanges: the seconds assumed at first, and a new sample's weight.
    first_period: float = 0.02
    smoothing: float = 1 / 8


@dataclass(frozen=True)
class MembershipThresholds:
    """When a silent member is taken for gone, and how membership spreads."""

    # Exchanges without news in the open all-gather after which it is stalled. Hurrying is then
    # a waste, and the silent members have had that many chances to be heard.
    stalled_after: int = 40
    # Time-outs without news after which a report names the silent members, and after which an
    # agent at rest sends quicker heartbeats. Both come well before anyone is taken for gone.
    report_silence_after: float = 1 / 6
    search_after: float = 1 / 4
    # Time-outs of silence after which a neighbour is no longer waited for as a courtesy: to put
    # it in a fixed graph, or to bring it the final status. That is four heartbeats.
    courtesy_wait: float = 1 / 3
    # The most of the gap between two exchanges that counts as the others' silence, in time-outs
    # but at least so many seconds. In a longer gap this agent was not listening.
    most_counted_gap: float = 1 / 6
    most_counted_gap_seconds: float = 0.3
    # Round trips of the slowest link that a member is waited for at least, since news is relayed.
    least_round_trips: float = 8.0
    # A gap of this many time-outs in an agent's own exchanges is a slow step. It then asks for a
    # grace of so many times its slow step, up to so many time-outs, so that a death still shows.
    slow_step: float = 1 / 3
    grace_per_slow_step: float = 3.0
    longest_grace: float = 20.0
    # Each false alarm doubles the time-out, up to this factor. It is reset after this many of
    # the longer time-outs without a false alarm.
    most_backoff: int = 8
    backoff_lasts: float = 10.0
    # How often another incarnation outbids an agent's own record before that is a name conflict.
    # The records that a dead incarnation left behind do so only once or twice.
    collisions_of_duplicate: int = 5
    # Time-outs between looks at whether a name is still used twice. Each look costs an epoch.
    name_conflict_retry: float = 5.0
    # Records in one exchange, which fill about one frame: the latest changes, which matter most,
    # and in rotation some of all that ever changed and some of the whole team.
    latest_records: int = 17
    rotating_changed_records: int = 17
    rotating_records: int = 5
    # A directed link cannot tell who lacks records, so they go at every so many exchanges.
    directed_records_every: int = 4
    # Records that an agent keeps, so that strangers' names cannot fill its memory.
    most_agents: int = 10_000


@dataclass(frozen=True)
class CollectiveThresholds:
    """How quickly an all-gather spreads, and when a tree reduction stands in for it."""

    # Bytes of chunks for one neighbour in one exchange: a frame's worth, or this many
    # contributions, or as much as the method's messages. So long ones do not hold up a check.
    gossip_bytes: int = 1_100
    gossip_contributions: int = 4
    # With more members than this, gossip would decide the number of rounds, so it gets more bytes.
    large_team: int = 300
    large_team_gossip_bytes: int = 4_000
    # Exchanges between repeats of the chunks on a directed link, where nothing is acknowledged.
    repeat_chunks_every: int = 3
    # Members from which checks go up a tree. In a smaller team gossip is quicker, since it crosses
    # the graph once and not twice. With local blocks it would outweigh the messages much sooner.
    least_tree_members: int = 61
    least_local_tree: int = 13


@dataclass(frozen=True)
class PartnerTrafficThresholds:
    """How partners' streams flow, and when their routes are mended. Times are in exchanges."""

    # Segments that may be on their way. In one exchange at least so many go, or so many bytes for
    # each byte of the method's messages, so that a matrix takes a few rounds at any size.
    window: int = 512
    least_segments: int = 4
    bytes_per_message_byte: int = 8
    # In an eager stream, one in so many of those may be repeats that are not yet due.
    repeated_part: int = 2
    # With no messages, one in so many of the waiting segments may go.
    idle_turns: int = 2
    # A partner that is overdue for so long may be dead, and the team takes a roll call. Half way
    # there its route counts as broken. Each roll call doubles the wait, up to the second number.
    silent_after: int = 24
    most_patience: int = 400
    # A flood first goes so many hops beyond the old route's length, and then ever farther.
    detour: int = 2
    reach_doubles_every: int = 6
    # For how long a relay repeats a parcel on a lossy link, unless a newer one has come.
    repeats: int = 24
    # An agent's links keep changing if it has lost so many neighbours within so many time-outs.
    # If it then floods for this long, the team starts a solve that needs no tree and few routes.
    rewirings: int = 3
    rewiring_memory: float = 3.0
    long_flood: int = 10


@dataclass(frozen=True)
class SolveThresholds:
    """When a solve is checked early, broken off or given up."""

    # Steps within which a member joins a check that another has begun. They let it catch up.
    catch_up_steps: int = 3
    # Seconds that new data waits for the solve in progress, at first and at most. The wait
    # doubles when a solve is broken off after this share of it, so that answers keep coming.
    first_data_wait: float = 1.0
    longest_data_wait: float = 60.0
    data_wait_used: float = 0.9
    # Steps of a revision within which new parameters need not wait. Robots' data often comes at
    # nearly the same moment.
    fresh_steps: int = 5
    # Parameters keep the scaling of the handshake. The team makes a new one if a revision takes so
    # many steps more than this multiple of those to its first answer. The first number
    # doubles each time.
    stale_steps: int = 500
    stale_factor: int = 3
    # Lost links after which a method that needs a fixed graph fails, as it would never finish.
    most_restarts: int = 20
    # The share of a certificate from which a constraint or variable is named as a cause. Below
    # it lies the noise of the side problem's solve.
    notable_share: float = 1e-3
    # Time-outs for which an all-gather waits for a member's long solve, before it is a roll call.
    job_patience: float = 1 / 8


LINK = LinkThresholds()
SCHEDULER = SchedulerThresholds()
MEMBERSHIP = MembershipThresholds()
COLLECTIVE = CollectiveThresholds()
PARTNER = PartnerTrafficThresholds()
SOLVE = SolveThresholds()
