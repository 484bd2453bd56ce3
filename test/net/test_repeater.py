"""A relay repeats a packet as often as its links need, and no copy of it again."""

import pytest

from dpda_ros.net.repeater import Repeater


@pytest.mark.parametrize(("delivery", "copies"), [(1.0, 1), (0.7, 2), (0.3, 6), (0.0, 8)])
def test_copies_follow_the_loss_and_do_not_multiply(delivery, copies):
    repeater, sent = Repeater(), []
    for _ in range(9):
        repeater.put("ada to cy", 1, "bob", b"first")
        sent += repeater.take(delivery)
    assert sent == [("bob", b"first")] * copies


def test_a_newer_packet_of_a_flow_replaces_the_older():
    repeater = Repeater()
    for flow, stamp in (("ada to cy", 1), ("ada to cy", 2), ("cy to ada", 1)):
        repeater.put(flow, stamp, "bob", b"%d" % stamp)
    assert repeater.take(0.3) == [("bob", b"2"), ("bob", b"1")]
