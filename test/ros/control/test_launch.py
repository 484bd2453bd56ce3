"""drive.launch.py, and RViz's configuration."""

import time

import pytest
import yaml
from real_nodes import CHECKOUT, Program, needs_launch, wait_until

pytestmark = pytest.mark.ros


def test_rviz_shows_the_markers_at_once():
    from dpda_ros.motion.settings import RobotSettings
    from dpda_ros.world import markers

    config = yaml.safe_load((CHECKOUT / "config/drive.rviz").read_text())["Visualization Manager"]
    (display,) = (each for each in config["Displays"] if each["Class"].endswith("/MarkerArray"))
    assert display["Enabled"] and display["Topic"]["Value"] == markers.MARKER_TOPIC
    assert config["Global Options"]["Fixed Frame"] == RobotSettings("", "").frame


def launch(rig, *arguments):
    return Program(["ros2", "launch", CHECKOUT / "launch/drive.launch.py", *arguments], rig.folder)


@needs_launch
def test_the_launch_file_drives(rig):
    from geometry_msgs.msg import TwistStamped

    commands = rig.floor.collect(TwistStamped, "/agent_1/cmd_vel")
    with launch(rig, "agents:=2", "once:=true", "enable_stamped_cmd_vel:=true") as program:
        assert program.wait() == 0
    assert "solved" in program.out and any(each.twist.linear.x for each in commands)


@needs_launch
@pytest.mark.parametrize("choice", [[], ["enable_stamped_cmd_vel:=false"]])
def test_the_type_of_commands_follows_the_base_unless_it_is_given(rig, choice):
    from plain_robots import Robot

    rig.floor.add("agent_0", Robot(0, 0, is_lifted=True))
    stamped = rig.floor.add("agent_1", Robot(6, 0, is_lifted=True), stamped=True)
    with launch(rig, "agents:=2", "simulator:=none", *choice) as program:
        wait_until(lambda: "2 driving" in program.out, lambda: program.out)
        time.sleep(2)
        assert not stamped.commands if choice else wait_until(lambda: stamped.commands)
