"""Topics that bring an agent new data: one for each field, and those of `ros.inputs`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from dpda_ros.errors import InputError
from dpda_ros.model.functions import Vector
from dpda_ros.ros import arrays, names
from dpda_ros.ros.runtime import SubscriptionEventCallbacks
from dpda_ros.scenario.message_paths import MessageFields
from dpda_ros.scenario.typed_topics import TypedTopic

Shape = tuple[int, ...] | None
# Makes a field's value of a message, given the field's present shape.
_Reader = Callable[[Any, Shape], Vector]


class NewestSubscription:
    """Hears reliable and best-effort publishers alike, and keeps only the newest message.

    A best-effort subscription alone would hear both too, but lose what is sent only once.
    """

    def __init__(self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
        def subscribe(reliability: Any, take: Callable[[Any], None]) -> Any:
            qos = QoSProfile(depth=1, reliability=reliability)
            # By default rclpy warns of each best-effort publisher.
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            return node.create_subscription(kind, topic, take, qos, event_callbacks=quiet)

        self._node, self._callback = node, callback
        self._reliable = subscribe(ReliabilityPolicy.RELIABLE, callback)
        self._any: Any = None
        self._any = subscribe(ReliabilityPolicy.BEST_EFFORT, self._take_unless_copy)

    def close(self) -> None:
        """Unsubscribe."""
        for subscription in (self._reliable, self._any):
            self._node.destroy_subscription(subscription)

    def _take_unless_copy(self, message: Any) -> None:
        # A copy could overtake a newer message. Humble cannot count, and takes the copies too.
        count = getattr(self._any, "get_publisher_count", None)
        if not (count and 0 < count() <= self._reliable.get_publisher_count()):
            self._callback(message)


class Inputs:
    """An agent's subscriptions, which call ``set_data(**fields)`` in the node's executor.

    ``shape`` gives a field's present shape. ``on_refusal`` gets the cause when a topic's data is
    refused, unless its last was too.
    """

    def __init__(
        self,
        node: Node,
        shape: Callable[[str], Shape],
        set_data: Callable[..., None],
        on_refusal: Callable[[str], None],
    ) -> None:
        self._node, self._shape = node, shape
        self._set_data, self._on_refusal = set_data, on_refusal
        self._subscriptions: list[NewestSubscription] = []
        # Why the last data for each field was refused. Replaced whole, as other threads read it.
        self.refusals: dict[str, str] = {}

    def add_data_topics(self, prefix: str, fields: Iterable[str]) -> None:
        """Take each field as an array on ``prefix``/data/<field>."""
        for field in fields:
            topic = f"{prefix}/data/{names.token(field)}"
            self._subscribe(Float64MultiArray, topic, {field: arrays.from_message})

    def add_typed_topic(self, topic: str, entries: Sequence[TypedTopic]) -> None:
        """Take these fields from each message on ``topic``, as one change of the data."""
        paths = {each.name: MessageFields(each.type, each.fields) for each in entries}
        readers = {field: partial(_read_paths, each) for field, each in paths.items()}
        self._subscribe(paths[entries[0].name].kind, topic, dict(readers))

    def close(self) -> None:
        """Unsubscribe."""
        while self._subscriptions:
            self._subscriptions.pop().close()

    def _subscribe(self, kind: Any, topic: str, readers: dict[str, _Reader]) -> None:
        take = partial(self._take, readers)
        self._subscriptions.append(NewestSubscription(self._node, kind, topic, take))

    def _take(self, readers: dict[str, _Reader], message: Any) -> None:
        fields = ", ".join(readers)
        subject = f"data/{fields}"
        others = {key: text for key, text in self.refusals.items() if key != subject}
        try:
            self._set_data(**{f: read(message, self._shape(f)) for f, read in readers.items()})
        except InputError as error:
            text = f"new data for {fields} was refused, and the old stays: {error}"
            is_new = subject not in self.refusals
            self.refusals = {**others, subject: text}
            if is_new:
                self._on_refusal(text)
        else:
            self.refusals = others


def _read_paths(paths: MessageFields, message: Any, shape: Shape) -> Vector:
    """The numbers in the field's shape. An array in the message may bring more or fewer rows."""
    numbers = paths.read(message)
    if shape is None:
        return numbers
    if numbers.size == math.prod(shape):
        return numbers.reshape(shape)
    row = math.prod(shape[1:])
    if not (shape and row) or numbers.size % row:
        raise InputError(f"the message holds {numbers.size} numbers, but the shape is {shape}")
    return numbers.reshape(-1, *shape[1:])
