"""Subscribe to a localiser, whose message type and QoS are learned from its publisher."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dpda_ros.ros.control import messages
from dpda_ros.ros.runtime import SubscriptionEventCallbacks

_TYPES = {messages.type_name(kind): kind for kind in (PoseStamped, PoseWithCovarianceStamped)}


class LocaliserInput:
    """Passes each pose on ``topic`` to ``callback``. Call ``follow_the_publisher`` now and then."""

    def __init__(self, node: Node, topic: str, callback: Callable[[Any], None]) -> None:
        self._node, self._topic, self._callback = node, topic, callback
        # Whether the publisher is like slam_toolbox's, which keeps no pose for a late reader.
        self.may_have_been_missed = False
        # A guess. A discovery server shows a publisher only to those that subscribe to its topic.
        self._kind, self._qos = PoseWithCovarianceStamped, messages.NEWEST
        self._subscription: Any = self._subscribe()

    def follow_the_publisher(self) -> None:
        """Subscribe again if the publishers need another type or QoS."""
        if self._subscription is None:
            # A topic takes another type only once the executor has let go of the old subscription.
            with suppress(RuntimeError):
                self._subscription = self._subscribe()
            return
        found = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        sources = [source for source in found if source.topic_type in _TYPES]
        if not sources:
            return
        kind = _TYPES[min(source.topic_type for source in sources)]
        # The most that all of them offer, since a rare fix must not be lost.
        offers = [source.qos_profile for source in sources]
        is_reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        is_kept = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        qos = QoSProfile(
            depth=1,
            reliability=ReliabilityPolicy.RELIABLE
            if is_reliable
            else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if is_kept else DurabilityPolicy.VOLATILE,
        )
        self.may_have_been_missed = kind is PoseWithCovarianceStamped and not is_kept
        if (kind, qos) != (self._kind, self._qos):
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._kind, self._qos = None, kind, qos

    def _subscribe(self) -> Any:
        # Destroying an endpoint that has event callbacks can crash the EventsExecutor.
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self._node.create_subscription(
            self._kind, self._topic, self._callback, self._qos, event_callbacks=events
        )
