"""Each use of a library's private parts, and its fallback."""

import threading
import time

import pytest

pytest.importorskip("rclpy")

from meeting import assert_meet, only, split_folders
from rclpy.context import Context
from rclpy.lifecycle import LifecycleNode
from rclpy.serialization import deserialize_message, serialize_message
from real_nodes import PATIENCE, needs_fast_dds, wait_until
from std_msgs.msg import MultiArrayDimension, UInt8MultiArray

from dpda_ros.ros import TeamMember, internals

pytestmark = pytest.mark.ros


@pytest.mark.parametrize("by_hand", [True, False])
def test_packets_are_standard_messages(by_hand, monkeypatch):
    assert internals._has_known_cdr()
    monkeypatch.setattr(internals, "_has_known_cdr", lambda: by_hand)
    for payload in (b"", b"odd", bytes(range(256)) * 200):
        serialized = internals.serialize_packet(payload)
        assert bytes(deserialize_message(serialized, UInt8MultiArray).data) == payload
        message = UInt8MultiArray(data=payload)
        assert internals.deserialize_packet(serialize_message(message)) == payload
        message.layout.dim = [MultiArrayDimension(label="bytes", size=len(payload))]
        assert internals.deserialize_packet(serialize_message(message)) == payload


def test_the_wait_set_is_used_and_can_be_woken(ros):
    reader, began = internals.make_reader(ros.context, 1), time.monotonic()
    assert isinstance(reader, internals.WaitSetReader)
    threading.Timer(0.1, reader.wake).start()
    reader.wait((), 2 * PATIENCE)
    assert time.monotonic() - began < PATIENCE
    reader.close()


def test_a_team_solves_without_the_wait_set(ros, tmp_path, monkeypatch):
    # As if a later rclpy had changed what the private class takes.
    monkeypatch.setattr(internals.WaitSetReader, "wait", lambda self: None)
    assert type(internals.make_reader(ros.context, 1)) is internals.ExecutorReader
    pair = only("ada", "bob")
    members = [TeamMember(ros.node, each) for each in split_folders(tmp_path, pair).values()]
    try:
        wait_until(lambda: members[0].report().status == "solved")
        assert_meet(members[0].answer.values["meeting_point"], pair)
    finally:
        for member in members:
            member.close()


def test_fast_dds_lists_its_interfaces_again_where_it_has_the_function(ros, monkeypatch):
    assert internals.refresh_fast_dds_interfaces()
    monkeypatch.setattr(internals, "_UPDATE_INTERFACES", "no_such_function")
    assert not internals.refresh_fast_dds_interfaces()


@needs_fast_dds
def test_a_guarded_participant_loses_its_listener_before_it_goes(ros, monkeypatch):
    def guards():
        return sum("guard" in name for name in ros.node.get_node_names())

    context, codes = Context(), []
    context.init(args=[])
    internals.guard_shutdown(context)
    guard = internals._guards[context]
    remove = guard._set_listener
    monkeypatch.setattr(guard, "_set_listener", lambda *given: codes.append(remove(*given)))
    internals.hidden_node(context, "last").destroy_node()
    wait_until(lambda: guards() == 2)
    context.try_shutdown()
    assert codes == [0]
    wait_until(lambda: guards() == 1)


@needs_fast_dds
def test_a_context_is_guarded_only_where_fast_dds_has_the_function(ros, monkeypatch):
    assert internals.guard_shutdown(ros.context)
    monkeypatch.setattr(internals, "_SET_LISTENER", "no_such_function")
    assert not internals.guard_shutdown(Context())


def test_a_destroyed_lifecycle_node_takes_its_services_along(ros):
    def is_served():
        return ros.node.count_services("/gone/change_state")

    node = LifecycleNode("gone", context=ros.context)
    wait_until(is_served)
    node.destroy_node()
    internals.destroy_state_machine(node)
    wait_until(lambda: not is_served())
    # A node of an rclpy that has no such member.
    internals.destroy_state_machine(ros.node)
