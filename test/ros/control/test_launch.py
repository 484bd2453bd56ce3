"""All that can be checked of Gazebo and RViz without them, and the launch file."""

import importlib.util
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml
from real_nodes import CHECKOUT, Program

from dpda_ros.ros.gazebo import ros_gz
from dpda_ros.scenario.drive_plan import plan_drive
from dpda_ros.scenario.load import load_scenario

WORLD = CHECKOUT / "config/gazebo/world.sdf"
needs_launch = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="needs launch_ros and the ros2 command",
)


def bridged(plan):
    """Each topic with its ROS type, and [ if it goes to ROS or ] if it goes to Gazebo."""
    pattern = r"(/[\w/]+)@([\w/]+)([][])gz\.msgs\.\w+"
    return {re.fullmatch(pattern, each).groups() for each in ros_gz.bridge_arguments(plan)}


@pytest.mark.parametrize("part", ["world", "robot"])
def test_sdformat_accepts_it(part, write):
    if not (tool := shutil.which("gz") or shutil.which("ign")):
        pytest.skip("needs sdformat's command, gz or ign")
    path = WORLD if part == "world" else write("robot.sdf", ros_gz.robot_model("ada", 0))
    ran = subprocess.run([tool, "sdf", "--check", path], capture_output=True, text=True)
    assert ran.stdout.strip() == "Valid.", ran.stderr


def test_the_plugins_fit_the_model_and_the_bridge():
    plan = plan_drive(load_scenario("formation", agents=2), "gazebo")
    topics = {"/clock"}
    for arguments in ros_gz.spawn_arguments(plan):
        given = dict(argument.split("=", 1) for argument in arguments)
        model = ElementTree.fromstring(given["-string"]).find("model")
        assert (float(given["-x"]), float(given["-y"])) == plan.starts[model.get("name")].point
        topics |= {model.findtext("plugin/topic"), model.findtext("plugin/odom_topic")}
        wheels = [
            model.find(f"link[@name='{model.findtext(f'joint[@name={joint!r}]/child')}']")
            for joint in (model.findtext(f"plugin/{side}_joint") for side in ("left", "right"))
        ]
        left, right = (float(wheel.findtext("pose").split()[1]) for wheel in wheels)
        assert left - right == float(model.findtext("plugin/wheel_separation"))
        radii = {wheel.findtext("collision//radius") for wheel in wheels}
        assert radii == {model.findtext("plugin/wheel_radius")}
    assert topics == {topic for topic, _, _ in bridged(plan)}


@pytest.mark.ros
def test_the_bridge_has_exactly_the_topics_that_the_nodes_use(rig):
    # Settings for other bases must not take the nodes off the bridge's topics.
    robot = {"position": "position", "goal": "goal", "odom_topic": "o", "output": "goal_pose"}
    scenario = rig.write(problem="formation", agents=["ada", "bob"], robot=robot)
    rig.drive(scenario, "--simulator=gazebo")
    node = rig.floor.node

    def used():
        found = set()
        for name, namespace in node.get_node_names_and_namespaces():
            for way, topics in (
                ("[", node.get_subscriber_names_and_types_by_node),
                ("]", node.get_publisher_names_and_types_by_node),
            ):
                for topic, kinds in topics(name, namespace) if name == "dpda" else ():
                    if not re.search("/dpda/|/diagnostics|/rosout|/parameter_events", topic):
                        found.add((topic, kinds[0], way))
        return found

    wanted = bridged(plan_drive(load_scenario(scenario), "gazebo"))
    rig.until(lambda: used() >= wanted, "topics")
    assert used() == wanted


@pytest.mark.ros
def test_rviz_shows_the_markers_at_once():
    from dpda_ros.motion.settings import RobotSettings
    from dpda_ros.ros.control import markers

    config = yaml.safe_load((CHECKOUT / "config/drive.rviz").read_text())["Visualization Manager"]
    (display,) = (each for each in config["Displays"] if each["Class"].endswith("/MarkerArray"))
    assert display["Enabled"] and display["Topic"]["Value"] == markers.TOPIC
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
def test_a_missing_ros_gz_is_named(rig):
    from ament_index_python.packages import get_packages_with_prefixes

    if "ros_gz_sim" in get_packages_with_prefixes():
        pytest.skip("ros_gz is installed")
    with launch(rig, "simulator:=gazebo") as program:
        assert program.wait() != 0
    assert re.search(r"apt install ros-\w+-ros-gz", program.out + program.err)
