"""All that relies on private parts of rclpy and Fast DDS, each with a fallback.

docs/architecture.md gives what each of them gains.
"""

from __future__ import annotations

import atexit
import ctypes
import functools
import re
import secrets
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.guard_condition import GuardCondition
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import UInt8MultiArray

# A UInt8MultiArray with an empty layout is this in little-endian CDR, then a length, then the data.
_CDR_PREFIX = b"\x00\x01\x00\x00" + bytes(8)
_CDR_DATA_AT = len(_CDR_PREFIX) + 4
# eprosima::SystemInfo::update_interfaces()
_UPDATE_INTERFACES = "_ZN8eprosima10SystemInfo17update_interfacesEv"
# rmw_fastrtps_cpp::get_domain_participant(rmw_node_t*)
_GET_PARTICIPANT = "_ZN16rmw_fastrtps_cpp22get_domain_participantEP10rmw_node_s"
# eprosima::fastdds::dds::DomainParticipant::set_listener(listener, std::chrono::seconds)
_SET_LISTENER = (
    "_ZN8eprosima7fastdds3dds17DomainParticipant12set_listenerEPNS1_25DomainParticipantListenerE"
    "NSt6chrono8durationIlSt5ratioILl1ELl1EEEE"
)
_LISTENER_SECONDS = 60
# Bounded, so that a flood cannot keep the agent from stepping.
_MOST_TAKEN = 2048
_POLL_SECONDS = 0.002


def serialize_packet(payload: bytes) -> bytes:
    """A serialised UInt8MultiArray of ``payload``, without the cost of a message object."""
    if _has_known_cdr():
        return _CDR_PREFIX + len(payload).to_bytes(4, "little") + payload
    return bytes(serialize_message(UInt8MultiArray(data=payload)))


def publish_packet(publisher: Any, payload: bytes) -> None:
    """Publish ``payload`` as a UInt8MultiArray, past rclpy's checks of its type where possible."""
    getattr(publisher.handle, "publish_raw", publisher.publish)(serialize_packet(payload))


def deserialize_packet(serialized: bytes) -> bytes:
    """The data of a serialised UInt8MultiArray. Empty if it is no such message."""
    # Bytes 2 and 3 are CDR's options, which differ between writers.
    if serialized[:2] == _CDR_PREFIX[:2] and serialized[4:12] == _CDR_PREFIX[4:]:
        size = int.from_bytes(serialized[12:_CDR_DATA_AT], "little")
        return serialized[_CDR_DATA_AT : _CDR_DATA_AT + size]
    try:
        return bytes(deserialize_message(serialized, UInt8MultiArray).data)
    except (RuntimeError, MemoryError, ValueError):
        return b""


@functools.cache
def _has_known_cdr() -> bool:
    return bytes(serialize_message(UInt8MultiArray(data=b"x"))).startswith(_CDR_PREFIX[:2])


class ExecutorReader:
    """Reads packets by polling an executor, which needs only rclpy's public interface."""

    def __init__(self) -> None:
        self._woken = threading.Event()

    def subscribe(self, node: Node, topic: str, qos: QoSProfile) -> Any:
        """Make a subscription for ``take`` and ``wait``."""
        received: list[bytes] = []
        subscription = node.create_subscription(
            UInt8MultiArray, topic, received.append, qos, raw=True
        )
        return subscription, node, received

    def unsubscribe(self, node: Node, subscription: Any) -> None:
        """Destroy what ``subscribe`` made."""
        node.destroy_subscription(subscription[0])

    def take(self, subscription: Any) -> list[bytes]:
        """The payloads that have arrived, without waiting."""
        _, node, received = subscription
        executor, count = SingleThreadedExecutor(context=node.context), -1
        executor.add_node(node)
        # The first turn only takes the executor's own wake-up.
        executor.spin_once(timeout_sec=0)
        while count < len(received) < _MOST_TAKEN:
            count = len(received)
            executor.spin_once(timeout_sec=0)
        executor.shutdown()
        return [deserialize_packet(received.pop(0)) for _ in range(len(received))]

    def wait(self, subscriptions: Sequence[Any], seconds: float) -> None:
        """Sleep for at most ``seconds``, and no longer than until a packet or a ``wake``."""
        self._woken.wait(min(seconds, _POLL_SECONDS))
        self._woken.clear()

    def wake(self) -> None:
        """End a ``wait``, from any thread."""
        self._woken.set()

    def close(self) -> None:
        """Release what the reader holds."""


class WaitSetReader(ExecutorReader):
    """Reads packets through rclpy's private wait set, at a tenth of an executor's cost."""

    def __init__(self, context: Context, capacity: int) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation as rcl

        with context.handle:
            self._wait_set = rcl.WaitSet(capacity, 1, 0, 0, 0, 0, context.handle)
        self._guard = GuardCondition(None, None, context)

    def take(self, subscription: Any) -> list[bytes]:
        """The payloads that have arrived, straight from the subscription's handle."""
        take = subscription[0].handle.take_message
        payloads: list[bytes] = []
        while len(payloads) < _MOST_TAKEN and (taken := take(UInt8MultiArray, True)):
            payloads.append(deserialize_packet(taken[0]))
        return payloads

    def wait(self, subscriptions: Sequence[Any], seconds: float) -> None:
        """Block until a packet, a ``wake`` or the time-out."""
        self._wait_set.clear_entities()
        for subscription in subscriptions:
            self._wait_set.add_subscription(subscription[0].handle)
        self._wait_set.add_guard_condition(self._guard.handle)
        self._wait_set.wait(int(seconds * 1e9) + 1)

    def wake(self) -> None:
        """Trigger the wait set's guard condition."""
        self._guard.trigger()

    def close(self) -> None:
        """Destroy the wait set."""
        self._wait_set.destroy_when_not_in_use()
        self._guard.destroy()


def make_reader(context: Context, capacity: int) -> ExecutorReader:
    """The fastest reader that works with this rclpy, for up to ``capacity`` subscriptions."""
    try:
        reader = WaitSetReader(context, capacity)
        reader.wait((), 0.0)
    except (ImportError, AttributeError, TypeError):
        return ExecutorReader()
    return reader


def refresh_fast_dds_interfaces() -> bool:
    """Have Fast DDS list the machine's addresses again. Returns whether it could be asked.

    It lists them once a process, so even a new participant would announce an old address.
    Releases that lack the function keep no such list.
    """
    with suppress(OSError, AttributeError):
        _c_function("fast(?:rtps|dds)", _UPDATE_INTERFACES)()
        return True
    return False


def hidden_node(context: Context, job: str, namespace: str | None = None) -> Node:
    """A node that ROS tools do not list, with no services."""
    return Node(
        f"_dpda_{job}_{secrets.token_hex(4)}",
        namespace=namespace,
        context=context,
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )


def guard_shutdown(context: Context) -> bool:
    """Keep Fast DDS from hanging when ``context`` ends. Returns whether that could be done.

    With a context's last node, Fast DDS removes its listener, and waits with no time-out for any
    discovery callback. In builds for an old C library, as on PyPI, "no time-out" overflows, and the
    wait spins for ever on the lock that the callback needs. Peers that leave at the same moment
    cause such callbacks. So a node of ours stays to the end, and first removes the listener with a
    time-out.
    """
    if context not in _guards and get_rmw_implementation_identifier() == "rmw_fastrtps_cpp":
        with suppress(OSError, AttributeError):
            _guards[context] = _ShutdownGuard(context)
    return context in _guards


class _ShutdownGuard:
    def __init__(self, context: Context) -> None:
        rmw_node = _c_function("rcl", "rcl_node_get_rmw_handle")
        participant = _c_function("rmw_fastrtps_cpp", _GET_PARTICIPANT)
        self._set_listener = _c_function("fast(?:rtps|dds)", _SET_LISTENER)
        rmw_node.restype = participant.restype = ctypes.c_void_p
        rmw_node.argtypes = participant.argtypes = [ctypes.c_void_p]
        self._set_listener.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64]
        node = hidden_node(context, "guard")
        # While its handle is in use the node stays, with no endpoints, whoever destroys it.
        self._context, self._in_use = context, ExitStack()
        self._in_use.enter_context(node.handle)
        self._participant = participant(rmw_node(node.handle.pointer))
        node.destroy_node()
        context.on_shutdown(self._release)
        # rclpy's own signal handler ends a context without its callbacks.
        atexit.register(self._release)

    def _release(self) -> None:
        atexit.unregister(self._release)
        if _guards.pop(self._context, None):
            if self._participant:
                self._set_listener(self._participant, None, _LISTENER_SECONDS)
            self._in_use.close()


_guards: dict[Context, _ShutdownGuard] = {}


@functools.cache
def _c_function(library: str, symbol: str) -> Any:
    """A function of a loaded library, named by a pattern. Raises OSError or AttributeError."""
    loaded = Path("/proc/self/maps").read_text(errors="replace")
    if not (path := re.search(rf"/.*/lib{library}\.so.*", loaded)):
        raise OSError(f"lib{library} is not loaded")
    return ctypes.CDLL(path[0])[symbol]


def refuse_invalid_transitions(node: Node) -> None:
    """Make a lifecycle node refuse a transition that its state lacks, where rclpy would raise."""

    def guarded(change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    for service in node.services:
        if service.srv_type is ChangeState:
            service.callback = functools.partial(guarded, service.callback)


def destroy_state_machine(node: Node) -> None:
    """Free what a destroyed lifecycle node keeps, so that DDS leaves and clears its memory."""
    with suppress(AttributeError):
        node._state_machine.destroy_when_not_in_use()
