"""What a viewer believes, and the order of its commands."""

import pytest

from dpda_ros.base.records import to_json
from dpda_ros.config.commands import COMMAND_VERBS
from dpda_ros.net.auth import Mac
from dpda_ros.report.view.records import RobotView
from dpda_ros.world.actions import ActionQueue, action_of

pytestmark = pytest.mark.ros
KEY = b"k" * 32


def test_telemetry_that_is_forged_replayed_or_malformed_is_dropped():
    from std_msgs.msg import UInt8MultiArray

    from dpda_ros.ros import names
    from dpda_ros.ros.control.telemetry import Telemetry
    from dpda_ros.ros.viewer.hearing import TeamHearing

    hearing = TeamHearing("tag", KEY, wants_map=False)

    def hear(count, x, key=KEY, tag="tag", name="ada"):
        robot = RobotView(name, "driving", pose=[x, 0.0, 0.0])
        body = to_json(Telemetry(tag, "ada", "life", count, robot, []))
        message = UInt8MultiArray(data=body + Mac(key, "Telemetry").sign(body))
        hearing.take(names.TELEMETRY, message, now=count)

    hear(5, 1.0)
    hear(4, 2.0)
    hear(6, 3.0, key=b"x" * 32)
    hear(7, 4.0, tag="other")
    hear(8, 5.0, name="bob")
    hear(9, "far")
    hear(10, float("nan"))
    packet, at = hearing.telemetry["ada"]
    assert (packet.robot.pose[0], at) == (1.0, 5)


class DeafRobots:
    """Stands for an observer of robots that never answer."""

    is_settled = True

    def __init__(self):
        from dpda_ros.ros.discovery.beacon import Beacon, RobotStatus

        robot = RobotStatus("driving", takes_unsigned=True)
        self._beacons = [Beacon(name, "team", "tag", "", 0, robot=robot) for name in ("ada", "bob")]
        self.sent = []

    def look(self):
        return []

    def beacons(self):
        return self._beacons

    def send(self, beacon, data):
        self.sent.append((beacon.name, "pause" if b'"pause", true' in data else "resume"))


def test_a_resume_is_no_longer_repeated_to_a_robot_that_has_been_paused_since():
    from dpda_ros.ros.viewer.commands import CommandSender

    actions, robots = ActionQueue(), DeafRobots()
    sender = CommandSender(actions, robots, None)

    def sent_after(names, is_on):
        written = {"verb": "pause", "robots": names, "argument": is_on}
        actions.submit(action_of(written, COMMAND_VERBS, {}))
        robots.sent.clear()
        sender.step(["ada", "bob"])
        return sorted(robots.sent)

    assert sent_after([], False) == [("ada", "resume"), ("bob", "resume")]
    assert sent_after(["ada"], True) == [("ada", "pause"), ("bob", "resume")]
    assert sent_after([], True) == [("ada", "pause"), ("bob", "pause")]
    assert [each.outcome[0] for each in actions.latest] == ["unconfirmed", "unconfirmed", "pending"]
