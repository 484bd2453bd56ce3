"""Only a whole, sound motion packet is read."""

import math

import numpy as np
import pytest

from dpda_ros.base.errors import PeerError
from dpda_ros.floor.geometry import Line
from dpda_ros.motion import packet as wire
from dpda_ros.motion.safety.roster import Presence
from dpda_ros.motion.safety.terms import UNLIMITED, Claim, Disc, Message, SeparatingLine

PLAN = np.linspace(0, 3 - 4j, 11)
CLAIM = Claim(3, 2, 12, 2.0, Disc(5e6 + 2j, 0.5), (11,))
OFFER = SeparatingLine(Line(0.6 + 0.8j, -3.0), (9, 10))
MESSAGE = Message(4, CLAIM, 5, 13, 1.0, 7, False, OFFER, (14, 15, 16), 2**63)
NEWS = (wire.entry_of(b"bob", 3, Presence.LOST, (1.0, 2.0, 0.7)), wire.entry_of(b"cy", 1, 0, ()))
PACKET = wire.MotionPacket(
    *(1, 2, wire.PARKED, 0, 6, 8.0, 7.5, MESSAGE, 5e6 + 2j, 0.23, 1.5 + 2.5j, 0.4),
    *(wire.pack_plan(PLAN), wire.LeaderBeat(2**63, 17, 18), 2**40, 19),
    *(wire.pack_route([1j, 2, 3 + 3j]), b"ages", b"ada", NEWS),
)


@pytest.mark.parametrize(
    "message", [MESSAGE, Message(4, Claim(3, 2, 12, UNLIMITED, None, ()), 5, 13, has_accepted=True)]
)
def test_a_packet_comes_back(message):
    packet = PACKET._replace(message=message)
    assert wire.decode(wire.encode(packet)) == packet


def test_its_plan_and_route_come_back():
    assert wire.unpack_plans([PACKET])[0] == pytest.approx(5e6 + 2j + PLAN, abs=0.002)
    assert PACKET.planned(0.45) == pytest.approx(5e6 + 2j + 0.15 * PLAN[-1], abs=0.002)
    assert PACKET.corners == pytest.approx(5e6 + 2j + np.array([0, 2 - 1j, 3 + 2j]), abs=0.02)


def test_a_body_of_another_length_is_refused():
    body = wire.encode(PACKET)
    for wrong in (body + b"x", *(body[:end] for end in range(len(body)))):
        with pytest.raises(PeerError):
            wire.decode(wrong)


@pytest.mark.parametrize(
    "fault",
    [
        {"position": complex(math.nan)},
        {"echo_stamp": math.nan},
        {"message": MESSAGE._replace(lease=math.inf)},
        {"message": MESSAGE._replace(offer=OFFER._replace(line=Line(0.8j, 0.0)))},
        {"message": MESSAGE._replace(offer=OFFER._replace(line=Line(complex(math.nan), 0.0)))},
        {"max_speed": 0.0},
        {"radius": 0.6},
        {"route": b"odd"},
        {"news": [NEWS[0]._replace(disc=Disc(0j, math.nan))]},
        {"news": [NEWS[0]._replace(disc=None)]},
        {"news": [NEWS[1]._replace(name="../cy")]},
        {"news": [NEWS[1]._replace(presence=9)]},
        {"news": [NEWS[1]._replace(life=2**32 - 1)]},
    ],
)
def test_numbers_that_make_no_sense_are_refused(fault):
    with pytest.raises(PeerError):
        wire.decode(wire.encode(PACKET._replace(**fault)))
