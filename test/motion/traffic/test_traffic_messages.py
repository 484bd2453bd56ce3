"""The bytes of what a robot and the traffic's leader tell each other."""

import math

import pytest

from dpda_ros.base.errors import PeerError
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.traffic.closures import ClosureNews
from dpda_ros.motion.traffic.messages import Instructions, TravelReport, decode, encode
from dpda_ros.motion.traffic.plan import Traveller, Verdict
from dpda_ros.motion.traffic.schedule import Wait

TRAVELLER = Traveller(0.23, 0.5, (1 + 2j, 5e6 + 2.125j), 3 - 4j)
NEWS = ClosureNews(77, [(-3, 4, 1)])
REPORT = TravelReport(
    7, 2, 2**40, 3, 9, True, False, True, TRAVELLER, [11], [(12, Disc(1j, 0.4))], NEWS
)
INSTRUCTIONS = Instructions(
    7, 2, 2**40, False, 20, 22, 21, Verdict.NOT_FOUND, [1j, 2j], [Wait(20, 11, 4)], [(11, 3)], [12]
)._replace(closures=NEWS)


@pytest.mark.parametrize("message", [REPORT, INSTRUCTIONS])
def test_a_message_comes_back_whole_and_no_other_length_is_taken(message):
    data = encode(message)
    assert decode(data) == message
    for wrong in [data + b"\0", *(data[:length] for length in range(len(data)))]:
        with pytest.raises(PeerError):
            decode(wrong)


@pytest.mark.parametrize(
    "change", [{"radius": 0.0}, {"speed": math.nan}, {"approach": ()}, {"goal": 1e300j}]
)
def test_a_report_that_no_plan_could_use_is_refused(change):
    with pytest.raises(PeerError):
        decode(encode(REPORT._replace(traveller=TRAVELLER._replace(**change))))
