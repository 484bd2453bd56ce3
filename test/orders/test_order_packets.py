"""Whatever bytes arrive, a dispatcher takes them or drops them, and goes on."""

import copy
import json
import zlib
from random import Random

import pytest

from benchmarks.orders.point_fleet import PointFleet
from dpda_ros.base.errors import PeerError
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.framing import ORDERS, Framing
from dpda_ros.orders.order import Order
from dpda_ros.orders.packet import decode, encode

ODD = [None, True, -1, 0, 1, 7, 1e14, 1e300, float("nan"), 2**70, "", "a", "b", "x/y", [], [[]], {}]


def busy_fleet():
    """A fleet in the midst of its work, and the bodies of the packets that a has been sent."""
    own = RobotSettings(max_speed=2.0, capacity=2, skills=("cold",))
    fleet, bodies = PointFleet(dict.fromkeys("abc", own), dict.fromkeys("abc", 0j)), []
    receive = fleet.robots["a"].receive

    def noting(packet):
        bodies.append(Framing().unwrap(packet, b"a")[1])
        receive(packet)

    fleet.robots["a"].receive = noting
    orders = (Order(f"é{i}", Place(i, 3, 1.0), Place(0, 9), due=99.0 + i) for i in range(8))
    fleet.give("b", *orders)
    fleet.run(8)
    fleet.robots["a"].receive = receive
    return fleet, bodies


def test_a_packet_comes_back_whole_and_no_part_of_one_is_taken():
    bodies = busy_fleet()[1]
    assert all(decode(encode(decode(body))) == decode(body) for body in bodies[-20:])
    for wrong in [bodies[-1] + b"x", bodies[-1][:-1], b"", zlib.compress(b"[" * 2**21)]:
        with pytest.raises(PeerError):
            decode(wrong)


def test_a_packet_with_another_key_or_for_another_robot_is_dropped():
    fleet, bodies = busy_fleet()
    gossip = fleet.robots["a"].office.gossip
    assert gossip.receive(Framing().wrap(ORDERS, bodies[0], b"a"))
    assert not gossip.receive(Framing().wrap(ORDERS, bodies[0], b"c"))
    assert not gossip.receive(Framing(key=b"other").wrap(ORDERS, bodies[0], b"a"))


@pytest.mark.parametrize("seed", range(4))
def test_no_value_in_a_packet_makes_a_robot_raise(seed):
    (fleet, bodies), random, taken = busy_fleet(), Random(seed), 0
    packets = [json.loads(zlib.decompress(body)) for body in bodies]
    for _ in range(400):
        part = packet = copy.deepcopy(random.choice(packets))
        while (
            inner := [each for each in part if each and isinstance(each, list)]
        ) and random.random() < 0.8:
            part = random.choice(inner)
        part[random.randrange(len(part))] = random.choice(ODD)
        body = zlib.compress(json.dumps(packet).encode())
        taken += fleet.robots["a"].office.gossip.receive(Framing().wrap(ORDERS, body, b"a"))
        fleet.step()
    assert 20 < taken < 380
