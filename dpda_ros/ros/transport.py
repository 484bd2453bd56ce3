"""Packets over DDS: one best-effort inbox an agent, read through a wait set of our own."""

from __future__ import annotations

import secrets
import struct
from collections.abc import Iterable
from typing import Any

from rclpy.context import Context
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import UInt8MultiArray

from dpda_ros.ros import names
from dpda_ros.scenario.folder import TeamSettings

# A long message is a burst of some hundred pieces, from each neighbour.
_DEPTH = 2048
PACKET_QOS = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_SEND_QOS = QoSProfile(depth=128, reliability=ReliabilityPolicy.BEST_EFFORT)
_BEACON_QOS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
# A UInt8MultiArray with an empty layout is this in little-endian CDR, then a length, then the
# bytes. Writing it by hand costs a fraction of building the message object.
_PREAMBLE = b"\x00\x01\x00\x00" + bytes(8)
_LENGTH = struct.Struct("<I")
_START = len(_PREAMBLE) + _LENGTH.size
# Publishers to former neighbours are kept, so that a link which returns needs no new discovery.
_SPARE_PUBLISHERS = 128
MOST_FORMER = 2


def wrap(payload: bytes) -> bytes:
    return _PREAMBLE + _LENGTH.pack(len(payload)) + payload


def unwrap(serialized: bytes) -> bytes:
    """The payload, or nothing if there is no such message."""
    if serialized[:2] == _PREAMBLE[:2] and serialized[4:12] == _PREAMBLE[4:]:
        return serialized[_START : _START + int.from_bytes(serialized[12:_START], "little")]
    try:
        return bytes(deserialize_message(serialized, UInt8MultiArray).data)
    except (RuntimeError, MemoryError, ValueError):
        return b""


class Transport:
    """One agent's endpoints, on a hidden node that no executor spins.

    An executor costs more for each message than a small problem's step does. Only ``wake`` may
    be called from a second thread. With no ``name`` there is no inbox, only beacons.
    """

    def __init__(self, context: Context, team: TeamSettings, name: str | None) -> None:
        self.context, self._team = context, team
        self.domain: int = context.get_domain_id()
        self._node = Node(
            f"_dpda_transport_{secrets.token_hex(4)}",
            namespace=name,
            context=context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        self._inbox: Any = name and self._subscribe(names.inbox(team, name), PACKET_QOS)
        self._outboxes: dict[str, Any] = {}
        self._beacons_out: Any = self._node.create_publisher(
            UInt8MultiArray, names.BEACONS, _BEACON_QOS
        )
        self._beacons_in: Any = None
        # Transports that this one replaces. They carry packets too, until DDS has caught up.
        self.former: list[Transport] = []
        self._guard = self._node.create_guard_condition(lambda: None)
        with context.handle:
            self._wait_set = rcl.WaitSet(1 + MOST_FORMER, 1, 0, 0, 0, 0, context.handle)

    @property
    def peers(self) -> list[str]:
        return list(self._outboxes)

    def connect(self, peers: Iterable[str]) -> None:
        """Get ready to send to these. Packets are lost until DDS has matched the two ends."""
        wanted = list(peers)
        for peer in wanted:
            self._outboxes[peer] = self._outboxes.pop(peer, None) or self._node.create_publisher(
                UInt8MultiArray, names.inbox(self._team, peer), _SEND_QOS
            )
        for peer in self.peers[: -len(wanted) - _SPARE_PUBLISHERS]:
            self._node.destroy_publisher(self._outboxes.pop(peer))

    def reaches(self, peer: str) -> bool:
        """Whether DDS knows of the peer's inbox."""
        return bool(self._node.count_subscribers(names.inbox(self._team, peer)))

    def is_matched(self, peers: Iterable[str], senders: int) -> bool:
        """Whether packets get to these peers, and can come from so many."""
        sends = all(self._outboxes[peer].get_subscription_count() for peer in peers)
        return sends and self._node.count_publishers(self._inbox.topic_name) >= senders

    def send(self, peer: str, packet: bytes) -> None:
        outbox = self._outboxes.get(peer)
        if outbox is not None:
            outbox.handle.publish_raw(wrap(packet))
        for former in self.former:
            former.send(peer, packet)

    def wait(self, seconds: float) -> list[bytes]:
        """The packets that have come, as soon as there is one, or a wake, or the time is up."""
        inboxes = [transport._inbox.handle for transport in (self, *self.former)]
        if seconds > 0:
            wait_set = self._wait_set
            wait_set.clear_entities()
            for inbox in inboxes:
                wait_set.add_subscription(inbox)
            wait_set.add_guard_condition(self._guard.handle)
            wait_set.wait(int(seconds * 1e9) + 1)
        return [packet for inbox in inboxes for packet in _take(inbox)]

    def wake(self) -> None:
        self._guard.trigger()

    def has_audience(self) -> bool:
        """Whether anyone listens to beacons."""
        count = self._beacons_out.get_subscription_count()
        return bool(count) or any(former.has_audience() for former in self.former)

    def send_beacon(self, beacon: bytes) -> None:
        for transport in (self, *self.former):
            if transport.has_audience():
                transport._beacons_out.publish(wrap(beacon))

    def take_beacons(self) -> list[bytes]:
        """Those that came since the last call. The first call starts listening."""
        if self._beacons_in is None:
            self._beacons_in = self._subscribe(names.BEACONS, _BEACON_QOS)
        earlier = [beacon for former in self.former for beacon in former.take_beacons()]
        return earlier + _take(self._beacons_in.handle)

    def ignore_beacons(self) -> None:
        if self._beacons_in is not None:
            self._node.destroy_subscription(self._beacons_in)
            self._beacons_in = None

    def close(self) -> None:
        self._wait_set.destroy_when_not_in_use()
        self._node.destroy_node()

    def _subscribe(self, topic: str, qos: QoSProfile) -> Any:
        return self._node.create_subscription(UInt8MultiArray, topic, lambda _: None, qos, raw=True)


def _take(subscription: Any) -> list[bytes]:
    payloads: list[bytes] = []
    # Bounded, so that a flood cannot keep the agent from stepping.
    while len(payloads) < _DEPTH and (taken := subscription.take_message(UInt8MultiArray, True)):
        payloads.append(unwrap(taken[0]))
    return payloads
