"""The keys for lidars, tf and unmapped things."""

import pytest

from dpda_ros.base.errors import InputError
from dpda_ros.config.drive_plan import plan_drive
from dpda_ros.config.folder import read_folder
from dpda_ros.config.load import load_scenario
from dpda_ros.motion.settings import RobotSettings

FLEET = "agents: [ada]\nrobot: {radius: 0.2, %s}\nunmapped: [%s]\n"
CIRCLE = "circle: [2, 3, 0.25]"


@pytest.mark.parametrize(
    ("robot", "thing", "words"),
    [
        ("scan_topic: scan, output: goal_pose", "", "leave scan_topic out"),
        ("scan_topic: scan, scan_origin: [0.5, 0]", "", "outside its radius"),
        ("tf: true, pose_topic: amcl_pose", "", "either tf or pose_topic"),
        ("lidar: {ray: 3}", "", "did you mean 'rays'"),
        ("", "{until: 5}", "exactly one of circle and polygon"),
        ("", f"{{{CIRCLE}, from: 5, until: 5}}", "must be after from"),
        ("", f"{{{CIRCLE}, speed: 1}}", "needs a path"),
        ("", "{polygon: [[0, 0], [1, 1], [2, 2]]}", "has no area"),
    ],
)
def test_a_mistake_is_named(write, robot, thing, words):
    with pytest.raises(InputError, match=words):
        plan_drive(load_scenario(write("fleet.yaml", FLEET % (robot, thing))), "builtin")


def test_a_walker_goes_round_from_when_it_appears(write):
    thing = f"{{{CIRCLE}, path: [[8, 3], [2, 3]], speed: 2, from: 10}}"
    plan = plan_drive(load_scenario(write("fleet.yaml", FLEET % ("", thing))), "builtin")
    (walker,) = plan.unmapped
    assert [walker.offset(time) for time in (10, 13, 14, 17)] == pytest.approx([0, 6, 4, 2])
    assert walker.is_there(10) and not walker.is_there(9)
    assert "ada cannot see what is unmapped" in plan.prepared.warnings[-1]


def test_a_robots_folder_gets_its_sensors_and_nothing_unmapped(write, dpda, tmp_path):
    keys = "scan_topic: scan, scan_origin: [0.1, 0, 3], tf: true, base_frame: foot"
    scenario = write("fleet.yaml", FLEET % (keys, f"{{{CIRCLE}}}"))
    assert dpda("split", scenario, "--out", tmp_path / "robots").status == 0
    config = read_folder(tmp_path / "robots/ada")
    robot = RobotSettings.of(config.robot)
    assert (robot.scan_topic, robot.scan_origin, robot.base_frame) == ("scan", (0.1, 0, 3), "foot")
    assert robot.tf and not config.all_obstacles()
