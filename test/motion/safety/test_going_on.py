"""Two robots that meet again after one has gone on alone, with cuts at the worst moments.

Each story also runs without the rules that guard against it, and must then go wrong.
"""

from contextlib import suppress

import numpy as np
import pytest
from drives import drive, scenario_of
from protocol_search.rules import NEW_IN_VERSION_3, without
from radio_team import RadioTeam

from dpda_ros.config.drive_plan import plan_drive
from dpda_ros.config.events import AgentEvent, DataEvent, LinkEvent
from dpda_ros.motion.packet import robot_id
from dpda_ros.motion.safety.agreements import Agreements
from dpda_ros.sim.drive import DriveSimulation

both_rule_sets = pytest.mark.parametrize("left_out", [(), NEW_IN_VERSION_3], ids=["now", "old"])


@pytest.fixture(autouse=True)
def nobody_is_given_up(monkeypatch):
    """A robot that is given up starts a new life, which would cut each story short."""
    monkeypatch.setattr(Agreements, "give_up", lambda *_: None)


def cut(team, *links):
    """Lose the packets on these links, each a sender's name and a receiver's, and no others."""
    team.delays = lambda sender, receiver: [] if sender + receiver in links else [0.0]


def has_accepted_unheard(first, second):
    """The first has a line on which it wins any vote, and the second still goes on alone."""
    return first.agreed and not first.agreed.witnesses and second.offered and second.silent


@both_rule_sets
@pytest.mark.parametrize("kinematics", ["differential", "holonomic"])
def test_loss_alone_does_not_let_both_go_on(kinematics, left_out):
    with without(*left_out):
        team = RadioTeam({"a": (0, 0), "b": (2, 0), "w": (0, 6)}, kinematics=kinematics)
        ab, ba = (lambda: team.agreement("a", "b")), (lambda: team.agreement("b", "a"))
        team.run(1)
        cut(team, "ab")
        assert team.run(5, until=lambda: ba().silent)
        cut(team, "ba")
        team.run(0.5)
        cut(team, "ab")
        assert team.run(2, until=lambda: ab().offered and not ab().agreed)
        cut(team, "ab", "ba")
        # By the time that the offer of a arrives, b is over that line, and no witness is heard.
        team.goals["b"] = (0.2, -1.8)
        team.run(12)
        cut(team, "ab", "ba", "wa", "wb")
        team.run(5)
        cut(team, "ba", "wa", "wb")
        assert team.run(2, until=lambda: ba().offered)
        cut(team, "ab", "wa", "wb")
        assert team.run(2, until=lambda: has_accepted_unheard(ab(), ba()))
        cut(team, "ab", "ba", "wa", "wb")
        team.goals["a"] = team.goals["b"] = (0.3, -5)
        team.run(25)
    assert ba().silent and bool(ab().silent) == bool(left_out)
    assert ("a and b both go on" in team.broken_promises()) == bool(left_out)
    assert team.gap > 0 or left_out


@both_rule_sets
def test_a_robot_that_is_gone_round_stays_in_its_disc(left_out):
    with without(*left_out):
        team = RadioTeam({"a": (0, 0), "b": (4, 0)}, kinematics="holonomic")
        ab, ba = (lambda: team.agreement("a", "b")), (lambda: team.agreement("b", "a"))
        team.goals["b"] = (4, 0)
        team.run(2)
        cut(team, "ab", "ba")
        assert team.run(5, until=lambda: ab().silent)
        # Then b accepts a line that a offers, but a never hears that.
        cut(team)
        team.goals["b"] = (4, 3)
        assert team.run(2, until=lambda: ab().offered)
        cut(team, "ba")
        assert team.run(2, until=lambda: ba().agreed and ba().peer == ab().session)
        team.run(6)
    # A restart of b would now void that line, and leave only the disc between them.
    assert ab().silent and ba().agreed
    broken = ["b is outside the disc that a goes round"] if left_out else []
    assert list(team.broken_promises()) == broken


def scenario_with_cuts(first_cut, second_cut):
    robots = [(place, place, {}) for place in ((0, 0), (2, 0), (1, 6.3))]
    pair, far = ("r0", "r1"), {"target": np.array([0.3, -5.0])}
    events = [
        LinkEvent(3, "cut", pair),
        LinkEvent(3, "cut", ("r0", "r2")),
        AgentEvent(10, "crash", "r2"),
        LinkEvent(14, "link", pair),
        LinkEvent(first_cut, "cut", pair),
        DataEvent(18, "r1", {"target": np.array([0.2, -1.8])}),
        LinkEvent(32, "link", pair),
        LinkEvent(second_cut, "cut", pair),
        DataEvent(36, "r0", far),
        DataEvent(36, "r1", far),
    ]
    return scenario_of(robots, events=events, range=7)


def agreements_in(simulation):
    return [
        simulation.robots[name].robot.avoidance._neighbors.everyone[robot_id(other)].agreement
        for name, other in (("r0", "r1"), ("r1", "r0"))
    ]


def moment_before(scenario, after, has_happened):
    """A time just before the command at which something first happens to the two agreements."""
    simulation = DriveSimulation(plan_drive(scenario, "builtin"))

    def look(scene):
        if scene.time > after and has_happened(*agreements_in(simulation)):
            raise StopIteration

    with suppress(StopIteration):
        simulation.run(look, until=after + 3)
    assert simulation.now < after + 3
    return simulation.now - 0.01


@both_rule_sets
def test_cuts_and_a_crash_do_not_let_both_go_on(left_out):
    with without(*left_out):
        first = moment_before(
            scenario_with_cuts(17, 35), 14, lambda a, _: a.offered and not a.agreed
        )
        second = moment_before(scenario_with_cuts(first, 35), 32, has_accepted_unheard)
        done = drive(scenario_with_cuts(first, second), until=60)
    ab, ba = agreements_in(done.simulation)
    assert ba.silent and bool(ab.silent) == bool(left_out)
    assert (done.gap < 0) == bool(left_out)


def test_a_vote_ends_when_the_missing_robot_is_heard_again():
    team = RadioTeam({"a": (0, 0), "b": (2, 0)}, kinematics="holonomic")
    team.goals["a"], team.goals["b"] = (0, 0), (2, 0)
    team.run(2)
    cut(team, "ab", "ba")
    # With no witness, b cannot win.
    assert team.run(5, until=lambda: team.agreement("b", "a").is_missing)
    cut(team)
    assert team.run(2, until=lambda: not team.agreement("b", "a").is_missing)
