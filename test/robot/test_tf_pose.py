"""The pose and the lidar's mount from tf, against SciPy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.scan import Scan
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.robot.tf_pose import TfEstimator
from dpda_ros.robot.transforms import Transform

SCAN = Scan(np.ones(2), 0.0, 0.1, 0.0, 9.0, 100.0, frame="/laser")


def estimator_with(*transforms, static=(), **settings):
    estimator = TfEstimator(RobotSettings.of({"tf": True, **settings}), "ada")
    estimator.take_transforms(static, True, 0.0)
    return fed(estimator, 0.0, *transforms)


def fed(estimator, now, *transforms):
    estimator.take_transforms(transforms, False, now)
    estimator.refresh()
    return estimator


def odometry(stamp, *pose, prefix=""):
    return Transform.level(f"{prefix}odom", f"{prefix}base_link", stamp, Pose(*pose))


def correction(stamp, *pose, prefix=""):
    return Transform.level("/map", f"{prefix}odom", stamp, Pose(*pose))


def test_a_correction_that_is_dated_ahead_applies_from_its_stamp():
    estimator = estimator_with(correction(100.0, 5, 0), correction(101.0, 5, 0), odometry(100.0, 1))
    fed(estimator, 0.1, correction(101.1, 5, 1), odometry(100.1, 1.1))
    assert estimator.pose == pytest.approx((6.1, 0, 0))
    assert fed(estimator, 1.0, odometry(101.05, 2)).pose == pytest.approx((7, 0.5, 0))
    assert not estimator.stop_reason(1.0) and estimator.track.newest.pose == (2, 0, 0)


def test_frames_with_the_robots_name_are_preferred_on_a_shared_topic():
    transforms = [
        each
        for x, prefix in enumerate(["", "ada/", "bob/"])
        for each in (
            correction(1.0, x, 0, math.pi / 2, prefix=prefix),
            odometry(1.0, 2, prefix=prefix),
        )
    ]
    assert estimator_with(*transforms).pose == pytest.approx((1, 2, math.pi / 2))


@pytest.mark.parametrize(
    ("transforms", "words"),
    [
        ([], "from 'map' to 'base_link': nothing on tf names that frame"),
        ([odometry(1.0)], "from 'map' to 'base_link': the chain above that ends at 'odom'"),
        ([odometry(1.0), correction(1.0, math.nan)], "from 'map' to 'odom' is broken"),
        (
            [odometry(1.0)._replace(rotation=(0, 0, 0, 0)), correction(1.0)],
            "from 'odom' to 'base_link' is broken",
        ),
        ([odometry(9.0), correction(1.0)], "from 'map' to 'odom' is stale"),
        ([odometry(1.0), Transform.level("base_link", "odom", 1.0, Pose())], "has no transform"),
    ],
)
def test_a_chain_that_cannot_be_used_stops_the_robot_and_names_the_frames(transforms, words):
    assert words in estimator_with(*transforms).stop_reason(0.0)


def test_a_transform_that_is_only_repeated_goes_stale():
    estimator = estimator_with(odometry(1.0), correction(1e6))
    assert "'odom' to 'base_link' is stale" in fed(estimator, 0.6, odometry(1.0)).stop_reason(0.6)
    assert not fed(estimator, 0.7, odometry(1.7)).stop_reason(0.7)
    assert "'map' to 'odom' is stale" in fed(estimator, 3.0, odometry(4.0)).stop_reason(3.0)


def test_stamps_that_step_back_start_afresh():
    estimator = estimator_with(odometry(50.0, 1), correction(51.0))
    fed(estimator, 0.1, odometry(1.0, 2), correction(2.0))
    assert estimator.pose.x == 2 and not estimator.stop_reason(0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_mount_is_composed_in_three_dimensions(seed):
    turns, shifts = (
        Rotation.random(2, random_state=seed),
        np.random.default_rng(seed).random((2, 3)),
    )
    # Both frames hang under a third, so that one transform has to be inverted.
    static = [
        Transform("plate", child, 0.0, tuple(shift), tuple(turn.as_quat()))
        for child, shift, turn in zip(["base_link", "laser"], shifts, turns, strict=True)
    ]
    axes = (turns[0].inv() * turns[1]).apply(np.eye(3)[:2])
    wanted = np.array([turns[0].inv().apply(shifts[1] - shifts[0]), *axes])[:, :2] @ [1, 1j]
    assert estimator_with(static=static).mount_for(SCAN) == pytest.approx(wanted)


def test_a_mount_that_tf_lacks_must_be_given():
    assert "from 'base_link' to the scan's frame 'laser'" in estimator_with().mount_for(SCAN)
    assert estimator_with(scan_origin=[0.1, 0]).mount_for(SCAN).position == 0.1
