"""Call the user's service that loads and unloads a robot."""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from dpda_ros.orders.handling import Handling
from dpda_ros.ros import names


class HandlingClient:
    """It never waits. An answer comes in on the node's executor."""

    def __init__(self, node: Node, agent: str, service: str, handling: Handling) -> None:
        self._client = node.create_client(Trigger, names.robot_topic(agent, service))
        self._handling = handling
        self._unanswered: list[Any] = []

    def call(self, number: int) -> None:
        """Make the call with this number."""
        if not self._client.service_is_ready():
            self._handling.take_answer(number, False, "nobody offers that service")
            return
        # Of the calls that have timed out, only the last is still listened for.
        for future in self._unanswered[:-1]:
            self._client.remove_pending_request(future)
        future = self._client.call_async(Trigger.Request())
        self._unanswered = [*self._unanswered[-1:], future]
        future.add_done_callback(partial(self._take_answer, number))

    def _take_answer(self, number: int, future: Any) -> None:
        if response := future.result():
            self._handling.take_answer(number, response.success, response.message)
