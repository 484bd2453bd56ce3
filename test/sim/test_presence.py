"""Robots that are off, die, restart, are removed and come back. Judged from the true poses."""

import math

import numpy as np
import pytest
import random_shifts
from drives import all_links, blackout, drive, swap
from fleets import assert_fleet_arrives, fleet_of, gap_of, paths_of, remove, send, trip

from dpda_ros.config.drive_plan import plan_drive
from dpda_ros.config.events import AgentEvent
from dpda_ros.sim.drive import DriveSimulation


def lanes(count, **settings):
    return [trip((0, 1.5 * lane), (4, 1.5 * lane), **settings) for lane in range(count)]


def at_home(start, end):
    return {"home": list(start), "destination": list(end)}


def driven(done):
    return np.nansum(np.linalg.norm(np.diff(paths_of(done), axis=0), axis=2), axis=0)


@pytest.mark.parametrize("off", [0, 1])
def test_a_robot_goes_round_the_home_of_one_that_is_off(off):
    robots = [trip((0, 0), (4, 0))]
    robots.insert(off, {"home": [2, 0]})
    assert_fleet_arrives(fleet_of(robots, events=[AgentEvent(0, "crash", f"r{off}")]), "partial")


def test_without_a_home_the_others_wait_for_it_until_it_is_removed():
    events = [AgentEvent(0, "crash", "r1"), remove(10, "r1", 2)]
    done = assert_fleet_arrives(fleet_of([trip((0, 0), (4, 0)), {"origin": [2, 0]}], events=events))
    path = paths_of(done)[:, 0]
    assert not path[:200].any() and abs(path[:, 1]).max() < 0.05


@pytest.mark.parametrize("count", [2, 4])
def test_of_two_halves_that_have_never_heard_each_other_only_one_drives(count):
    robots = [at_home(start.tolist(), (-0.5 * start).tolist()) for start, *_ in swap(count)]
    across = [
        (a, b) for a, b in all_links(count) if (int(a[1]) < count / 2) != (int(b[1]) < count / 2)
    ]
    done = drive(fleet_of(robots, events=blackout(across, 0, 100)), 25)
    assert gap_of(done) > 0 and (driven(done) > 1).tolist() == [True] * (count // 2) + [False] * (
        count // 2
    )
    assert any("has heard too few robots since its start" in line for line in done.notices)


def test_a_robot_that_restarts_learns_where_a_dead_one_is_and_that_it_is_not_at_home():
    robots = [{"home": home} for home in ([0, 0], [0, 3], [3, 6])]
    events = [AgentEvent(3, "crash", "r1"), send(12, "r2", (3, 0)), AgentEvent(19, "crash", "r2")]
    events += [send(25, "r1", (6, 3)), AgentEvent(30, "restart", "r1")]
    done = assert_fleet_arrives(fleet_of(robots, events=events, loss=0.3), "partial", r1=(6, 3))
    assert math.dist(paths_of(done)[-1, 2], (3, 3)) < 0.6


def test_remove_frees_a_fleet_that_is_mostly_dead():
    events = [AgentEvent(3, "crash", f"r{index}") for index in (0, 1, 2)]
    events += [remove(20, f"r{index}", 5) for index in (0, 1, 2)]
    done = assert_fleet_arrives(fleet_of(lanes(5), events=events))
    assert paths_of(done)[400, 3:, 0].max() < 2.5 and done.result.missing == []


def test_a_removed_robot_that_lives_or_comes_back_joins_again():
    robots = [trip((0, 0), (5, 0)), trip((5, 0), (0, 0)), trip((2.5, 4), (2.5, -2))]
    events = [remove(2, "r1", 3), AgentEvent(3, "crash", "r2"), remove(8, "r2", 3)]
    assert_fleet_arrives(fleet_of(robots, events=[*events, AgentEvent(12, "restart", "r2")]))


def test_a_robot_that_was_cut_off_and_given_up_starts_a_new_life():
    cut = [link for link in all_links(3) if "r1" in link]
    done = assert_fleet_arrives(fleet_of(lanes(3), events=blackout(cut, 2, 15)))
    assert [each.robot.memory.life for each in done.simulation.robots.values()] == [1, 2, 1]


def clusters():
    """Two groups of eight, 30 m apart, whose robots have only lines to the other group."""
    return [{"origin": [x + 1.5 * (i % 2), 1.5 * (i // 2)]} for x in (0, 30) for i in range(8)]


def test_a_robot_needs_no_word_from_those_that_are_far_away():
    across = [(a, b) for a, b in all_links(16) if (int(a[1:]) < 8) != (int(b[1:]) < 8)]
    events = [*blackout(across, 4, 100), send(8, "r7", (4, 6)), send(8, "r8", (27, 0))]
    done = drive(fleet_of(clusters(), events=events), 18)
    assert paths_of(done)[-1, 7:9] == pytest.approx(np.array([(4, 6), (27, 0)]), abs=0.05)
    assert not [line for line in done.notices if "held up" in line]


def test_a_far_robot_that_dies_closes_only_its_own_place():
    robots = clusters()
    robots[1]["max_speed"] = 2.0
    events = [AgentEvent(4, "crash", "r8"), send(5, "r1", (26, -1))]
    assert_fleet_arrives(fleet_of(robots, events=events), "partial", r1=(26, -1))


def test_a_robot_that_ends_in_good_order_needs_no_vote():
    """r1 would lose a vote between the two, and wait for good."""
    simulation = DriveSimulation(
        plan_drive(fleet_of([trip((2, -1), (2, 4)), trip((0, 0), (4, 0))]), "builtin")
    )
    leaver, scenes = simulation.robots["r0"].robot, []

    def on_scene(scene):
        scenes.append(scene)
        if scene.time == 3:
            leaver.leave()
        if scene.time > 3 and leaver.has_left:
            simulation._kill("r0")

    result = simulation.run(on_scene, once=True, until=40)
    assert (result.status, simulation.robots["r1"].robot.avoidance.absent) == (
        "partial",
        {"r0": "parked"},
    )
    assert math.dist(scenes[-1].robots["r1"].pose.point, (4, 0)) < 0.05
    assert min(math.dist(*(each.pose.point for each in s.robots.values())) for s in scenes) > 0.4


def test_nothing_is_sent_until_the_roster_is_on_disk():
    robot = DriveSimulation(plan_drive(fleet_of(lanes(2)), "builtin")).robots["r0"].robot
    first, second = robot.tick(0.0), robot.tick(0.05)
    assert (first.memory.life, second.memory, first.packets, second.packets) == (1, None, [], [])
    robot.note_saved(first.memory)
    assert robot.tick(0.1).packets


def test_a_connected_team_arrives_with_a_short_range_and_bursts_of_loss():
    robots = [trip(start.tolist(), end.tolist()) for start, end, _ in swap(14, 4.0)]
    assert_fleet_arrives(fleet_of(robots, seed=2, range=5.0, loss=0.7, burst=3.0))


def test_a_short_random_shift():
    outcome = random_shifts.outcome_of(9, 200.0)
    assert not outcome["fault"] and outcome["driven"] > 30


def test_a_robot_that_cannot_leave_a_dead_ones_ground_holds_nobody_else_up():
    assert random_shifts.outcome_of(76)["fault"] == ""
