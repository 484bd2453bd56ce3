"""Robots with lidars on the virtual clock, among things that are on no map."""

import math
from dataclasses import replace

import numpy as np
import pytest
import random_crates
from drives import box, drive, swap
from fleets import assert_fleet_arrives, fleet_of, grid_of, paths_of, send, trip
from unmapped import STANDING, judge, seeing_fleet, walker

from dpda_ros.config.load import load_scenario
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.traffic.closures import Closures
from dpda_ros.robot.scans import ScanInput
from dpda_ros.world.lidar import cast_rays
from dpda_ros.world.record import DriveRecord

CORRIDOR = grid_of(["." * 8])
RING = grid_of(["........", ".######.", ".######.", "........"])


def arrives(scenario, things, **options):
    done = assert_fleet_arrives(scenario, **options)
    gap, towards, _ = judge(done, things)
    assert gap > 0 and towards <= STANDING
    return done


def with_scans(monkeypatch, change):
    """Pass each scan through ``change(scan, now)``, which may drop it."""
    take = ScanInput.take

    def changed(self, scan, now):
        if scan := change(scan, now):
            take(self, scan, now)

    monkeypatch.setattr(ScanInput, "take", changed)


def test_rays_end_where_a_closed_form_says():
    shapes = Obstacles([(0, 3, 1)], [((2, -5), (3, -5), (3, 5), (2, 5))])
    angles = np.array([-0.5, 0.0, 1.0, math.pi / 2, 3.0])
    wanted = [2 / math.cos(0.5), 2, 2 / math.cos(1), 2, math.inf]
    assert cast_rays(0j, np.exp(1j * angles), shapes.pieces) == pytest.approx(wanted)


@pytest.mark.parametrize("kinematics", ["differential", "holonomic"])
def test_the_guard_alone_stops_a_quick_robot_with_late_scans(monkeypatch, kinematics):
    monkeypatch.setattr(Closures, "note_in_view", lambda *_: None)
    monkeypatch.setattr("dpda_ros.motion.sensing.caution.Caution.top_speed", lambda *_: math.inf)
    things, lidar = [box(6, 0, 6.3, 1)], {"latency": 0.35}
    robot = trip((0.5, 0.5), (7.5, 0.5), max_speed=1.5, kinematics=kinematics, lidar=lidar)
    done = drive(seeing_fleet([robot], CORRIDOR, things), 15.0)
    assert 0 < judge(done, things)[0] < 0.1


def test_without_a_scan_topic_a_robot_drives_through_and_the_record_shows_it():
    things = [{"circle": [1.5, 0, 0.2]}]
    done = drive(seeing_fleet([trip((0, 0), (3, 0), scan_topic="")], (), things))
    record = DriveRecord()
    for scene in done.scenes:
        record.add(scene)
    assert record.least_clearance < -0.3 and judge(done, things)[0] < -0.3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda scan: None, "the scan on scan is stale"),
        (lambda scan: scan._replace(stamp=3.0), "is stale"),
        (lambda scan: scan._replace(stamp=scan.stamp - 1), "or its clock is behind"),
        (lambda scan: scan._replace(angle_increment=0.0), "no usable angle_min"),
        (lambda scan: scan._replace(ranges=scan.ranges * math.nan), "no readings in the direction"),
        (
            lambda scan: scan._replace(ranges=-scan.ranges * math.inf),
            "no readings in the direction",
        ),
    ],
    ids=["silent", "repeated", "late", "unreadable", "NaN", "-inf"],
)
def test_a_robot_stands_while_its_scans_are_bad_and_says_why(monkeypatch, change, words):
    with_scans(monkeypatch, lambda scan, now: change(scan) if 2 < now < 7 else scan)
    scenario = seeing_fleet([trip((0.5, 0.5), (4, 0.5))], CORRIDOR)
    assert words in drive(scenario, 6.0).simulation.robots["r0"].robot.report().delay.text
    assert np.ptp(paths_of(assert_fleet_arrives(scenario))[65:140, 0, 0]) == 0


def test_a_thing_that_comes_too_close_to_be_seen_is_remembered(monkeypatch):
    monkeypatch.setattr(Closures, "note_in_view", lambda *_: None)

    def as_rplidar(scan, _):
        return scan._replace(
            ranges=np.where(scan.ranges < 0.7, math.inf, scan.ranges), range_min=0.7
        )

    with_scans(monkeypatch, as_rplidar)
    things = [box(3, 0, 3.3, 1)]
    done = drive(seeing_fleet([trip((0.5, 0.5), (7, 0.5))], CORRIDOR, things), 30.0)
    assert 0 < judge(done, things)[0] < 0.2


@pytest.mark.parametrize("kinematics", ["differential", "holonomic"])
def test_a_narrow_lidar_looks_before_the_robot_drives(kinematics):
    # The post is in the robot's way, and out of its view until it turns to look.
    things, lidar = [{"circle": [0.2, 0.17, 0.02]}], {"field_of_view": 0.6, "rays": 60}
    robot = trip((0, 0), (3, 0), lidar=lidar, kinematics=kinematics)
    arrives(seeing_fleet([robot], (), things), things)


def test_a_lidar_that_looks_backwards_never_lets_a_differential_robot_drive():
    robot = trip((0, 0), (3, 0), lidar={"field_of_view": 3.0}, scan_origin=[0, 0, math.pi])
    done = drive(seeing_fleet([robot]), 15.0)
    assert not paths_of(done).any() and "no readings in the direction" in done.result.reason


def test_a_robot_stands_before_a_walker_reaches_it_and_closes_nothing_for_one():
    things = [walker((7.5, 0.5), (0.5, 0.5))]
    done = arrives(seeing_fleet([trip((1.5, 0.5), (6, 0.5))], CORRIDOR, things), things)
    assert judge(done, things)[2] <= STANDING
    assert not done.simulation.robots["r0"].robot.avoidance._closures.cells


def test_walls_and_teammates_close_nothing_and_cost_little_time(monkeypatch):
    closed = set()
    monkeypatch.setattr(Closures, "note_in_view", lambda _, cells, now: closed.update(cells))
    robots = [trip(start + 2.5, end + 2.5) for start, end, _ in swap(5, 1.8)]
    room = grid_of(["." * 5] * 5)
    seeing, blind = (
        assert_fleet_arrives(f(robots, room, loss=0.3)) for f in (seeing_fleet, fleet_of)
    )
    assert not closed and seeing.seconds < 1.3 * blind.seconds


def test_a_lane_that_one_robot_finds_closed_is_closed_for_one_that_has_no_lidar():
    scenario = load_scenario("crates")
    bob = replace(scenario.agents["bob"], robot={**scenario.agents["bob"].robot, "scan_topic": ""})
    done = arrives(
        replace(scenario, agents={**scenario.agents, "bob": bob}),
        [box(6, 0.2, 6.6, 1)],
        bob=(8.3, 0.6),
    )
    assert (paths_of(done)[:, :, 1].max(axis=0) > 3.3).all()


def test_the_only_way_opens_again_when_it_is_seen_to_be_free():
    things = [{**box(4, 0.1, 4.4, 0.9), "until": 30}]
    done = arrives(seeing_fleet([trip((2, 0.5), (7, 0.5))], CORRIDOR, things), things)
    assert done.seconds < 45
    assert any("what a lidar has seen near [4, " in notice for notice in done.notices)


def test_a_lane_that_nobody_sees_is_tried_again_later():
    things = [{**box(4, 0.1, 4.4, 0.9), "until": 20}]
    events = [send(50, "r0", (0.5, 0.5)), send(140, "r0", (7.5, 0.5))]
    lidar = {"rays": 120, "range": 2.0, "rate": 5}
    scenario = seeing_fleet([trip((0.5, 0.5), (7.5, 0.5), lidar=lidar)], RING, things, events)
    heights = paths_of(arrives(scenario, things, until=200))[:, 0, 1]
    assert [part.max() > 3 for part in np.split(heights, [20 * 50, 20 * 140])] == [
        True,
        True,
        False,
    ]


def test_a_way_that_stays_closed_ends_the_run_as_stuck():
    things = [box(2, 0.1, 2.4, 0.9)]
    robot = trip((0.5, 0.5), (7, 0.5), lidar={"rays": 120, "rate": 5})
    done = drive(seeing_fleet([robot], CORRIDOR, things), 200.0)
    assert done.seconds < 150 and "what a lidar has seen" in done.result.reason
    assert done.result.status != "solved" and judge(done, things)[0] > 0


@pytest.mark.parametrize("seed", [0, 1, 9])
def test_random_drives(seed):
    assert random_crates.outcome_of(seed)["fault"] == ""


@pytest.mark.parametrize(
    "seed", [55, 111, 167], ids=["walker turns round", "walker covers the lidar", "narrow view"]
)
def test_a_hard_random_drive(seed):
    assert random_crates.outcome_of(seed)["fault"] == ""
