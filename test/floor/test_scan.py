"""What a scan says of the floor, whatever its driver's habits and its lidar's mount."""

import math

import numpy as np
import pytest

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.scan import Mount, Scan, Sweep

STEP = math.radians(1.0)
UPSIDE_DOWN = Mount(0j, 1 + 0j, -1j)


def sweep_of(changes, rest=math.inf, mount=Mount(), step=STEP, least=0.1, last=Pose(), **options):  # noqa: B008
    """``changes`` has the ranges of some rays, by their number or a range of them."""
    ranges = np.full(360, rest)
    for rays, value in changes.items():
        ranges[rays if isinstance(rays, int) else list(rays)] = value
    return Sweep(Scan(ranges, 0.0, step, least, 5.0), mount, 0.2, Pose(), last, **options)


@pytest.mark.parametrize(
    ("options", "point"),
    [
        ({}, 2j),
        ({"step": -STEP}, -2j),
        ({"mount": UPSIDE_DOWN}, -2j),
        ({"mount": UPSIDE_DOWN, "step": -STEP}, 2j),
        ({"mount": Mount.at(Pose(0.1, 0.0, math.pi / 2))}, -1.9),
    ],
)
def test_a_return_lies_where_its_ray_points(options, point):
    sweep = sweep_of({90: 2.0}, **options)
    assert sweep.hits == pytest.approx([point])
    assert sweep.ranges_towards(np.array([point / 2, -point / 2])).tolist() == [2.0, math.inf]


def test_each_ray_is_placed_by_the_pose_of_its_own_time():
    sweep = sweep_of({0: 1.0, 359: 1.0}, last=Pose(0.1, 0.0, STEP))
    assert sweep.hits == pytest.approx([1.0, 1.1])


@pytest.mark.parametrize("failed", [math.nan, 0.0, -1.0, 0.15])
def test_failed_rays_and_the_robots_own_body_are_bridged_if_few_and_else_blind(failed):
    sweep = sweep_of({range(10, 15): failed, range(80, 100): failed})
    assert not len(sweep.hits)
    assert [sweep.looks_along(STEP * ray) for ray in (12, 50, 90)] == [True, True, False]


def test_gaps_count_as_free_only_where_the_user_says_so():
    for gap in (0.0, math.nan):
        assert not sweep_of({}, gap).looks.any()
        assert sweep_of({}, gap, gaps_are_free=True).looks.all()


@pytest.mark.parametrize("too_close", [-math.inf, 0.05])
def test_what_is_too_close_is_never_taken_for_free(too_close):
    within_the_body = sweep_of({0: too_close}, gaps_are_free=True)
    assert not within_the_body.looks_along(0.0) and within_the_body.looks_along(1.0)
    assert sweep_of({0: too_close}, least=0.4).hits == pytest.approx([0.2])


def test_nothing_in_range_proves_no_free_floor_beyond_the_range_or_before_it():
    points = np.array([0.3, 1.0, 6.0], complex)
    assert sweep_of({}, 7.0, least=0.4).sees_past(points, 0.1).tolist() == [False, True, False]


@pytest.mark.parametrize(
    "changes",
    [{"ranges": np.ones(1)}, {"angle_increment": 0.0}, {"angle_min": math.nan}, {"range_max": 0.0}],
)
def test_a_scan_that_cannot_be_read_says_so(changes):
    scan = Scan(np.ones(5), 0.0, 0.1, 0.0, math.inf)
    assert not scan.fault and scan._replace(**changes).fault
