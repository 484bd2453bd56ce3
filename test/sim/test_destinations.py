"""Robots that are sent to places, on maps and on the open floor."""

import math
from dataclasses import replace

import numpy as np
import pytest
import random_floors
from drives import box, drive, scenario_of
from fleets import assert_fleet_arrives, ends_of, fleet_of, gap_of, grid_of, paths_of, send, trip

from dpda_ros.config.events import AgentEvent, CommandEvent
from dpda_ros.config.load import load_scenario
from dpda_ros.robot.commands import Pause

DOOR = grid_of(["...#...", ".......", "...#..."])


@pytest.mark.parametrize("kinematics", ["differential", "holonomic"])
def test_a_robot_ends_at_the_heading_of_its_destination(kinematics):
    done = assert_fleet_arrives(fleet_of([trip((1, 1), (6, 2, -2.5), kinematics=kinematics)], DOOR))
    assert done.scenes[-1].robots["r0"].pose.yaw == pytest.approx(-2.5, abs=0.04)


def test_robots_change_their_order_on_a_tree():
    tree, cells = grid_of(["#.#", "#..", "#.#", "..."]), [(1.5, 3.5), (1.5, 2.5), (1.5, 1.5)]
    assert_fleet_arrives(fleet_of(list(map(trip, cells, cells[::-1])), tree))


def test_a_small_robot_takes_a_door_that_a_large_one_goes_round():
    rows = ["." * 9] * 3 + ["....#...."] * 6 + ["." * 9] + ["....#...."] * 2
    robots = [trip((1, 1), (2.8, 1), radius=0.12), trip((0.6, 2), (3, 2), radius=0.3)]
    heights = paths_of(assert_fleet_arrives(fleet_of(robots, grid_of(rows, 0.4))))[:, :, 1].max(0)
    assert heights[0] < 1.5 and heights[1] > 3.6


def test_an_idle_robot_makes_way_in_a_door_and_off_a_destination():
    robots = [trip((1, 1.5), (6, 1.5)), {"origin": [3.5, 1.5]}, {"origin": [6, 1.5]}]
    done = assert_fleet_arrives(fleet_of(robots, DOOR))
    assert math.dist(ends_of(done)["r2"], (6, 1.5)) > 0.4


def test_a_destination_that_is_taken_is_not_reached():
    done = drive(fleet_of([trip((1, 0), (2, 0)), trip((5, 0), (2, 0))]))
    assert done.result.status == "timeout" and gap_of(done) > 0
    assert "r1 did not arrive; r1: its destination is taken by r0" in done.result.reason


def test_a_destination_changes_on_the_way_and_a_robot_with_none_goes_home():
    robots = [trip((1, 1.5), (6, 1.5), home=[1, 0.5]), trip((6, 2.5), (1, 2.5))]
    events = [send(4, "r0", None), send(5, "r1", (5, 0.5))]
    assert_fleet_arrives(fleet_of(robots, DOOR, events), r0=(1, 0.5), r1=(5, 0.5))


def test_a_destination_stands_in_for_the_goal_of_a_problem_until_it_is_dropped():
    robots = [((0, 0), (2, 0), {"destination": [0, 2]})]
    done = drive(scenario_of(robots, events=[send(10, "r0", None)]))
    assert math.dist(done.paths[200, 0], (0, 2)) < 0.05 and done.misses[0] < 0.05


def test_a_pause_brakes_at_once_and_holds_through_a_restart_with_the_destination():
    events = [send(0, "r0", (5, 0)), AgentEvent(6, "restart", "r0")]
    events += [CommandEvent(at, ("r0",), Pause(is_on)) for at, is_on in ((4, True), (12, False))]
    done = assert_fleet_arrives(fleet_of([trip((0, 0), (-5, 0))], events=events), r0=(5, 0))
    x = paths_of(done)[:, 0, 0]
    assert x[80] - x[78] == pytest.approx(0.05, abs=0.002)
    # From 0.5 m/s at 1 m/s^2.
    assert x[240] - x[80] == pytest.approx(0.125, abs=0.01)


def test_a_robot_names_the_paused_one_that_closes_its_door():
    events = [CommandEvent(0, ("r1",), Pause(True))]
    done = drive(fleet_of([trip((1, 1.5), (6, 1.5)), {"origin": [3.5, 1.5]}], DOOR, events))
    report = done.simulation.robots["r0"].robot.report()
    assert (done.result.status, report.state, report.delay.robots) == ("timeout", "waiting", ["r1"])


def test_a_robot_in_a_queue_says_whom_it_waits_for():
    lane = grid_of(["..#####..", ".........", "..#####.."])
    done = drive(fleet_of([trip((1, 1.5), (8, 2.5)), trip((8, 1.5), (1, 2.5))], lane), 12)
    reports = {name: each.robot.report() for name, each in done.simulation.robots.items()}
    waits = {
        name: list(each.delay.robots) for name, each in reports.items() if each.state == "waiting"
    }
    assert waits in ({"r0": ["r1"]}, {"r1": ["r0"]})


@pytest.mark.parametrize("seed", [2, 14, 22, 42])
def test_a_random_maze_is_cleared_though_its_planner_crashes(seed):
    outcome = random_floors.outcome_of(seed)
    assert outcome["solvable"] and not outcome["fault"]


def tasks_scenario(positions, tasks, **changes):
    scenario = load_scenario("assignment", agents=len(positions))
    agents = {
        name: spec.with_data({"position": np.array(at, float), "tasks": np.array(tasks, float)})
        for (name, spec), at in zip(scenario.agents.items(), positions, strict=True)
    }
    scenario = replace(scenario, **changes)
    floor = scenario.all_obstacles()
    return replace(
        scenario, agents={n: s.on_floor(floor, scenario.robot) for n, s in agents.items()}
    )


def test_tasks_go_by_the_route_and_not_through_a_wall():
    tasks, wall = [(0.5, 0), (-1, 3)], box(-0.1, -8, 0.1, 8)
    done = drive(tasks_scenario([(-0.5, 0), (1, 3)], tasks, obstacles=(wall,)))
    assert done.result.status == "solved" and done.seconds < 15
    assert done.paths[-1] == pytest.approx(np.array(tasks[::-1]), abs=0.06)


def test_with_fewer_tasks_than_robots_the_rest_stay():
    done = drive(tasks_scenario([(0, 0), (0, 1), (0, 2)], [(2, 0), (2, 2)]))
    assert done.result.status == "solved"
    assert done.paths[-1] == pytest.approx(np.array([(2, 0), (0, 1), (2, 2)]), abs=0.06)


@pytest.mark.parametrize("tasks", [[(3, 4), (3, 2), (3, 0)], [(3, 4), (3, 2)]], ids=len)
def test_the_living_keep_their_tasks_when_a_robot_dies(tasks):
    events = (AgentEvent(2, "crash", "agent_0"),)
    done = drive(tasks_scenario([(0, 0), (0, 2), (0, 4)], tasks, events=events))
    assert done.result.status == "partial"
    assert done.paths[-1, 1:] == pytest.approx(np.array([(3, 2), (3, 4)]), abs=0.06)
