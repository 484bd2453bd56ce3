"""A share of the random drives. test/random_drives.py runs any range of their seeds."""

import pytest
from drives import drive
from random_drives import disturbances_of, no_safety, outcome_of, random_scenario

from dpda_ros.sim.robot import SimulatedRobot

SEEDS = (10, 11, 3, 7, 9, 13, 25, 35, 39, 0, 23, 22)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_contact_and_on_a_fair_network_all_arrive(seed):
    outcome = outcome_of(seed)
    assert outcome.gap > 0 and outcome.driven > 1
    assert outcome.has_arrived or not outcome.must_arrive


def test_the_seeds_include_large_teams_with_every_disturbance():
    large = [disturbances_of(seed) for seed in SEEDS if len(random_scenario(seed).agents) >= 10]
    assert {poses for poses, _ in large} == {"exact", "biased", "localised"}
    assert any(has_poor_clocks for _, has_poor_clocks in large)


def test_without_the_safety_layer_there_are_contacts():
    with no_safety():
        assert any(drive(random_scenario(seed), 12.0).gap < 0 for seed in (65, 42))


def test_exact_positions_and_a_heading_that_is_wrong_by_all_of_its_margin(monkeypatch):
    sense = SimulatedRobot.sense

    def turned(robot, pose, now):
        sense(robot, pose._replace(yaw=pose.yaw + 0.2), now)

    monkeypatch.setattr(SimulatedRobot, "sense", turned)
    assert drive(random_scenario(11), 15.0).gap > 0.025
