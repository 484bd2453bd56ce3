"""What every ROS program here needs: a context, signals, an executor and a log."""

from __future__ import annotations

import os
import secrets
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import Empty

from dpda_ros.base.errors import InputError
from dpda_ros.base.interrupts import clean_up, held_interrupts
from dpda_ros.base.wording import printable
from dpda_ros.ros.internals import guard_shutdown

try:
    from rclpy.experimental import EventsExecutor
except ImportError:
    EventsExecutor = SingleThreadedExecutor
try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks  # noqa: F401

# Takes "info", "warning" or "error", and the text.
Log = Callable[[str, str], None]
_ONE_RECEIVER = "<Internal><MultipleReceiveThreads>false</MultipleReceiveThreads></Internal>"


def log_to(node: Node) -> Log:
    """A Log that writes to the node's logger."""
    logger = node.get_logger()

    def log(level: str, text: str) -> None:
        # rclpy ties a severity to each line of code that logs.
        if level == "error":
            logger.error(printable(text))
        elif level == "warning":
            logger.warning(printable(text))
        else:
            logger.info(printable(text))

    return log


@contextmanager
def running_ros(ros_args: Sequence[str], context: Context | None = None) -> Iterator[Context]:
    """Start a context, or the default one. Signals stay Python's, so a node can leave in order."""
    arguments = ["dpda", *ros_args]
    _prepare_cyclone()
    try:
        rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = str(error).partition(", at ")[0]
        if type(error).__name__ == "UnknownROSArgsError":
            cause = f"it does not know the arguments {cause}"
        raise InputError(f"ROS does not start: {cause}") from None
    try:
        guard_shutdown(started := context or rclpy.get_default_context())
        yield started
    finally:
        # Given None, rclpy also forgets its default context, so that it can be started again.
        clean_up(lambda: rclpy.try_shutdown(context=context))


def _prepare_cyclone() -> None:
    """Put our default before the user's settings, which override it.

    Cyclone DDS ends its multicast thread by a packet to itself, and hangs if a firewall drops that.
    """
    given = os.environ.get("CYCLONEDDS_URI", "")
    if "cyclonedds" in get_rmw_implementation_identifier() and _ONE_RECEIVER not in given:
        os.environ["CYCLONEDDS_URI"] = ",".join(filter(None, (_ONE_RECEIVER, given)))


@contextmanager
def stop_signals() -> Iterator[list[float]]:
    """As ``held_interrupts``, with SIGHUP too: a terminal that hangs up must stop the robots."""
    with held_interrupts() as interrupts:
        before = signal.getsignal(signal.SIGHUP)
        # Under nohup the signal is ignored, and stays so.
        if before is signal.SIG_DFL:
            signal.signal(signal.SIGHUP, lambda *_: interrupts.append(time.monotonic()))
        try:
            yield interrupts
        finally:
            signal.signal(signal.SIGHUP, before)


def make_executor(node: Node) -> Any:
    """The EventsExecutor where ROS has it, at a quarter of the default one's cost a message.

    Use only ``spin_once`` with a time-out above zero: some builds' ``spin`` delivers nothing.
    """
    executor = EventsExecutor()
    executor.add_node(node)
    return executor


@contextmanager
def spinning(node: Node) -> Iterator[threading.Thread]:
    """Serve the node's topics and services on another thread, which is yielded."""
    executor, is_done = SingleThreadedExecutor(), threading.Event()
    # An executor that is shut down from outside may trip over what that has just destroyed.
    guard = node.create_guard_condition(is_done.set)
    executor.add_node(node)

    def spin() -> None:
        with suppress(ExternalShutdownException):
            while not is_done.is_set():
                # With a time-out, since rmw_fastrtps can lose a guard's trigger.
                executor.spin_once(timeout_sec=1.0)

    spinner = threading.Thread(target=spin, name="dpda executor", daemon=True)
    spinner.start()
    try:
        yield spinner
    finally:
        guard.trigger()
        spinner.join()
        executor.shutdown()


class DeferredCallback:
    """Calls a function in the node's executor with the newest value that any thread has posted.

    An empty message on a hidden topic wakes the executor. A guard condition would be cheaper, but
    the EventsExecutor has none.
    """

    def __init__(self, node: Node, callback: Callable[[Any], None] | None) -> None:
        self._node, self._callback = node, callback
        self._waiting: deque[Any] = deque(maxlen=1)
        if callback:
            topic = f"/_dpda/wake_{secrets.token_hex(8)}"
            qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._publisher = node.create_publisher(Empty, topic, qos)
            self._subscription = node.create_subscription(Empty, topic, self._deliver, qos)

    def post(self, value: Any) -> None:
        """Replace the waiting value. This never blocks, however slow the callback is."""
        if self._callback:
            self._waiting.append(value)
            self._publisher.publish(Empty())

    def close(self) -> None:
        """Make no more calls."""
        if self._callback:
            self._callback = None
            self._node.destroy_subscription(self._subscription)
            self._node.destroy_publisher(self._publisher)

    def _deliver(self, _: Empty) -> None:
        if self._waiting and (callback := self._callback):
            callback(self._waiting.popleft())
