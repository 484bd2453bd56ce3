"""Read ordinary topics without callbacks, for a program that only looks on."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from typing import Any

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from dpda_ros.ros import internals

# Bounded, so that a flood cannot keep the caller from its other work.
_MOST_TAKEN = 500

# The message type and the QoS of each topic.
Topics = Mapping[str, tuple[Any, QoSProfile]]


class TopicListener:
    """A hidden node that subscribes to whatever was last asked for."""

    def __init__(self, context: Context) -> None:
        self._node = internals.hidden_node(context, "listener")
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self._node)
        self._subscriptions: dict[str, Any] = {}
        self._received: deque[tuple[str, Any]] = deque()

    def take(self, topics: Topics) -> list[tuple[str, Any]]:
        """The messages that have come on these topics since the last call, each with its topic."""
        for topic in self._subscriptions.keys() - topics.keys():
            self._node.destroy_subscription(self._subscriptions.pop(topic))
        for topic in topics.keys() - self._subscriptions.keys():
            self._subscribe(topic, *topics[topic])
        # A turn may only take the executor's own wake-up, so one empty turn does not end it.
        empty_turns = 0
        while empty_turns < 2 and len(self._received) < _MOST_TAKEN:
            count = len(self._received)
            self._executor.spin_once(timeout_sec=0)
            empty_turns = empty_turns + 1 if count == len(self._received) else 0
        return [self._received.popleft() for _ in range(len(self._received))]

    def close(self) -> None:
        """Destroy the node."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _subscribe(self, topic: str, kind: Any, qos: QoSProfile) -> None:
        def keep(message: Any) -> None:
            self._received.append((topic, message))

        self._subscriptions[topic] = self._node.create_subscription(kind, topic, keep, qos)
