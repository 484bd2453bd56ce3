"""Packets over DDS: best-effort inboxes for each agent, and one topic for all beacons."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from typing import Any

from rclpy.context import Context
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import UInt8MultiArray

from dpda_ros.config.spec import TeamSettings
from dpda_ros.ros import internals, names
from dpda_ros.ros.internals import publish_packet
from dpda_ros.ros.transport.listener import TopicListener, Topics

# A long message is a burst of some hundred pieces, from each neighbour.
PACKET_QOS = QoSProfile(depth=2048, reliability=ReliabilityPolicy.BEST_EFFORT)
_SEND_QOS = QoSProfile(depth=128, reliability=ReliabilityPolicy.BEST_EFFORT)
_BEACON_QOS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
# Publishers to former neighbours are kept, so that a link which returns needs no new discovery.
_SPARE_PUBLISHERS = 128
MOST_OLD_PARTICIPANTS = 2


class MotionEndpoints:
    """A robot's endpoints for motion packets. They are on a node that the solver never reads."""

    def __init__(self, context: Context, team: TeamSettings, name: str, reader: Any) -> None:
        self._team, self.node = team, internals.hidden_node(context, "motion", name)
        self.inbox = reader.subscribe(self.node, names.motion_inbox(team, name), PACKET_QOS)
        self.outboxes: dict[str, Any] = {}

    def connect(self, peers: Iterable[str]) -> None:
        """Make a publisher for each peer that has none."""
        for peer in peers:
            if peer not in self.outboxes:
                topic = names.motion_inbox(self._team, peer)
                self.outboxes[peer] = self.node.create_publisher(UInt8MultiArray, topic, _SEND_QOS)


class Participant:
    """An agent's endpoints in one ROS context, on a hidden node that no user's executor spins."""

    def __init__(
        self, context: Context, team: TeamSettings, name: str | None, reader: Any, owns: bool
    ) -> None:
        self._team, self._reader, self._owns_context = team, reader, owns
        internals.guard_shutdown(context)
        self._node = node = internals.hidden_node(context, "transport", name)
        self._inbox_topic = names.inbox(team, name or "")
        self.inbox = reader.subscribe(node, self._inbox_topic, PACKET_QOS) if name else None
        self.outboxes: dict[str, Any] = {}
        self._by_topic: dict[str, Any] = {}
        self.beacons_out = node.create_publisher(UInt8MultiArray, names.BEACONS, _BEACON_QOS)
        self._beacons_in: Any = None
        self._name = name or ""
        self.motion: MotionEndpoints | None = None
        self._listener: TopicListener | None = None

    def connect(self, peers: list[str]) -> None:
        """Make a publisher for each peer, and drop those that have been unused longest."""
        for peer in peers:
            self.outboxes[peer] = self.outboxes.pop(peer, None) or self._node.create_publisher(
                UInt8MultiArray, names.inbox(self._team, peer), _SEND_QOS
            )
        for peer in list(self.outboxes)[: -len(peers) - _SPARE_PUBLISHERS]:
            self._node.destroy_publisher(self.outboxes.pop(peer))

    def connect_motion(self, peers: Iterable[str]) -> None:
        """Open the inbox for motion packets, unless it is open, and get ready to send to these."""
        if self.motion is None:
            self.motion = MotionEndpoints(self._node.context, self._team, self._name, self._reader)
        self.motion.connect(peers)

    def send_to(self, topic: str, packet: bytes) -> None:
        """Publish on any topic. The first packets are lost, until DDS has matched the two ends."""
        if topic not in self._by_topic:
            self._by_topic[topic] = self._node.create_publisher(UInt8MultiArray, topic, _SEND_QOS)
        publish_packet(self._by_topic[topic], packet)

    def reaches(self, peer: str) -> bool:
        """Whether DDS knows of the peer's inbox."""
        return bool(self._node.count_subscribers(names.inbox(self._team, peer)))

    def is_matched(self, peers: Iterable[str], senders: int) -> bool:
        """Whether packets get to these peers, and can come from so many senders."""
        sends = all(self.outboxes[peer].get_subscription_count() for peer in peers)
        return sends and self._node.count_publishers(self._inbox_topic) >= senders

    def take_beacons(self) -> list[bytes]:
        """The beacons that came since the last call. The first call subscribes."""
        if self._beacons_in is None:
            self._beacons_in = self._reader.subscribe(self._node, names.BEACONS, _BEACON_QOS)
        return list(self._reader.take(self._beacons_in))

    def take_from(self, topics: Topics) -> list[tuple[str, Any]]:
        """The messages that came on any topics, as ``TopicListener.take`` gives them."""
        self._listener = self._listener or TopicListener(self._node.context)
        return self._listener.take(topics)

    def ignore_beacons(self) -> None:
        """Unsubscribe, so that the others can stop sending them."""
        if self._beacons_in is not None:
            self._reader.unsubscribe(self._node, self._beacons_in)
            self._beacons_in = None

    def close(self) -> None:
        """Destroy the node, and the context if it was made for this participant."""
        context = self._node.context
        if self._listener:
            self._listener.close()
        if self.motion:
            self.motion.node.destroy_node()
        self._node.destroy_node()
        if self._owns_context:
            context.try_shutdown()
            context.destroy()


class Transport:
    """Sends and receives one agent's packets. With no ``name`` there are only beacons.

    DDS takes addresses to call only when a participant starts, so a transport can switch to a new
    one. Old ones carry packets too, until they are dropped. Only ``send``, ``wake``, ``open``
    and the methods for motion packets may be called from a second thread.
    """

    def __init__(self, context: Context, team: TeamSettings, name: str | None) -> None:
        self.context, self._team, self._name = context, team, name
        self.domain: int = context.get_domain_id()
        self._reader = internals.make_reader(context, 1 + MOST_OLD_PARTICIPANTS)
        self.current = self.open(context)
        # The oldest first, and the current one last.
        self._use([self.current])
        # Held to send, and to take publishers out of use.
        self._lock = threading.Lock()

    @property
    def peers(self) -> list[str]:
        """The agents that packets can be sent to."""
        motion = self.current.motion
        return list({**self.current.outboxes, **(motion.outboxes if motion else {})})

    def open(self, context: Context) -> Participant:
        """Make a participant for ``switch_to``. It takes over a context that is not the user's."""
        owns = context is not self.context
        return Participant(context, self._team, self._name, self._reader, owns)

    def switch_to(self, participant: Participant) -> None:
        """Make ``participant`` the current one, with the same peers."""
        participant.connect(list(self.current.outboxes))
        with self._lock:
            if self.current.motion:
                participant.connect_motion(self.current.motion.outboxes)
            self.current = participant
            self._use([*self.participants, participant])

    def drop_old(self, keep: int) -> list[Participant]:
        """Stop using all but ``keep`` old participants, and return them for the caller to close.

        The oldest are kept, since they are the ones that are known to work.
        """
        with self._lock:
            dropped = self.participants[keep:-1]
            self._use([each for each in self.participants if each not in dropped])
        return dropped

    def connect(self, peers: Iterable[str]) -> None:
        """Get ready to send to these. Packets are lost until DDS has matched the two ends."""
        with self._lock:
            self.current.connect(list(peers))

    def send(self, peer: str, packet: bytes) -> None:
        """Publish a packet to a peer's inbox."""
        with self._lock:
            for participant in self.participants:
                if (outbox := participant.outboxes.get(peer)) is not None:
                    publish_packet(outbox, packet)

    def connect_motion(self, peers: Iterable[str]) -> None:
        """Start taking motion packets, and get ready to send them to these."""
        with self._lock:
            self.current.connect_motion(peers)

    def send_motion(self, peer: str, packet: bytes) -> None:
        """Publish a motion packet to a peer."""
        with self._lock:
            for participant in self.participants:
                if participant.motion and (outbox := participant.motion.outboxes.get(peer)):
                    publish_packet(outbox, packet)

    def take_motion(self) -> list[bytes]:
        """The motion packets that have come, without waiting."""
        with self._lock:
            inboxes = [each.motion.inbox for each in self.participants if each.motion]
            return [packet for inbox in inboxes for packet in self._reader.take(inbox)]

    def wait(self, seconds: float) -> list[bytes]:
        """The packets that have come, as soon as there is one, or a wake, or the time is up."""
        if seconds > 0:
            self._reader.wait(self._inboxes, seconds)
        packets = []
        for inbox in self._inboxes:
            packets += self._reader.take(inbox)
        return packets

    def wake(self) -> None:
        """End a ``wait``."""
        self._reader.wake()

    def has_beacon_reader(self) -> bool:
        """Whether anyone listens to beacons."""
        return any(each.beacons_out.get_subscription_count() for each in self.participants)

    def send_beacon(self, beacon: bytes) -> None:
        """Publish a beacon to all who listen."""
        for participant in self.participants:
            publish_packet(participant.beacons_out, beacon)

    def take_beacons(self) -> list[bytes]:
        """The beacons that came since the last call. The first call starts listening."""
        return [beacon for each in self.participants for beacon in each.take_beacons()]

    def close(self) -> None:
        """Destroy every endpoint."""
        self._reader.close()
        with self._lock:
            participants = self.participants
            self._use([])
        for participant in participants:
            participant.close()

    def _use(self, participants: list[Participant]) -> None:
        self.participants = participants
        self._inboxes = [participant.inbox for participant in participants]
