"""`--simulator none`, with the robots played by a plain rclpy program."""

import math
import time

import pytest
from drive_rig import QUICKLY
from scipy.spatial.distance import pdist

pytestmark = pytest.mark.ros
MODEL = """
import cvxpy as cp
from dpda_ros import LocalProblem

def robot(here):
    spot = cp.Variable(2, name="spot")
    return LocalProblem.from_cvxpy(minimize=cp.sum_squares(spot - here), shared=[spot])

def wall():
    spot = cp.Variable(2, name="spot")
    return LocalProblem.from_cvxpy(minimize=0, subject_to=[spot[0] >= 22], shared=[spot])
"""
# One robot that wants to be at (3, 0).
ERRAND = {"problem": "assignment", "data": {"tasks": [[3, 0]]}, "agents": ["ada"]}
ROBOT = {"position": "position", "goal": "goal"}


def spread(robots):
    return pdist([(robot.x, robot.y) for robot in robots]).max()


def test_they_meet_with_twist_and_then_the_team_rests(rig):
    from plain_robots import Robot
    from std_msgs.msg import Float64MultiArray

    # Far from where the scenario would have put them.
    places = [(-20, 0, 3), (-18, 1, 0), (-19, -1.5, 1)]
    robots = [rig.floor.add(f"agent_{i}", Robot(*place)) for i, place in enumerate(places)]
    answers = rig.floor.collect(Float64MultiArray, "/agent_0/dpda/solution/meeting_point")
    # With no radius, they all go to the point itself.
    scenario = rig.write(problem="rendezvous", agents=3, robot={**ROBOT, "goal": "meeting_point"})
    drive = rig.drive(scenario, "--simulator=none")
    rig.until(lambda: spread(robots) < 0.12, "meeting")
    assert max(abs(c[0]) for robot in robots for c in robot.commands) == pytest.approx(
        0.5, abs=0.02
    )
    assert max(abs(c[2]) for robot in robots for c in robot.commands) == pytest.approx(1.5)
    assert not any(command[1] for robot in robots for command in robot.commands)

    def jitter():
        robots[0].zero = (0.003 * math.sin(1e3 * time.monotonic()), 0.0)

    def is_at_rest():
        count = len(answers)
        time.sleep(1.0)
        return len(answers) == count and not any(robot.is_told_to_move for robot in robots)

    rig.floor.chores.append(jitter)
    rig.until(is_at_rest, "rest")
    assert len(answers) > 2
    assert (drive.interrupt(), drive.result()["status"]) == (0, "solved")


def test_a_users_own_problem_with_twist_stamped_and_origins(rig):
    from plain_robots import Robot

    pytest.importorskip("cvxpy")
    (rig.folder / "model.py").write_text(MODEL)
    scenario = rig.write(
        problem="model.py:robot",
        agents={
            "ada": {"robot": {"origin": [20, 1, math.pi / 2]}},
            "bob": {"robot": {"origin": [21, -1], "kinematics": "holonomic"}},
            "wall": {"problem": "model.py:wall"},
        },
        robot={"position": "here", "goal": "spot"},
    )
    ada = rig.floor.add("ada", Robot(20, 1, math.pi / 2, zero=(20, 1), is_turned=True), True)
    bob = rig.floor.add("bob", Robot(21, -1, 2.0, zero=(21, -1)), True)
    stamped = ("-p", "enable_stamped_cmd_vel:=true")
    result = rig.drive(scenario, "--simulator=none", "--once", *QUICKLY, *stamped).result()
    assert result["status"] == "solved"
    assert spread([ada, bob]) < 0.12 and ada.x == pytest.approx(22, abs=0.06)
    assert bob.yaw == 2.0


def test_a_localiser_corrects_the_odometry_and_must_keep_speaking(rig):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from plain_robots import Robot, put

    ada = rig.floor.add("ada", Robot(0, 0, zero=(7, 7), is_turned=True))
    poses = rig.floor.node.create_publisher(PoseWithCovarianceStamped, "/ada/amcl_pose", 1)

    def localise():
        message = PoseWithCovarianceStamped()
        put(message.pose.pose, ada.x, ada.y, ada.yaw)
        poses.publish(message)

    rig.floor.chores.append(localise)
    scenario = rig.write(
        **ERRAND,
        robot={**ROBOT, "pose_topic": "amcl_pose", "max_speed": 1, "max_dead_reckoning": 0.5},
    )
    drive = rig.drive(scenario, "--simulator=none")
    rig.until(lambda: ada.x > 0.1, "departure")
    rig.floor.chores.remove(localise)
    rig.until(lambda: "localiser's pose is stale" in drive.err and not ada.is_told_to_move, "stop")
    assert ada.x < 2.8
    rig.floor.chores.append(localise)
    rig.until(lambda: math.dist((ada.x, ada.y), (3, 0)) < 0.2, "arrival")


def test_nav2_gets_a_goal_and_a_cancellation(rig):
    from action_msgs.srv import CancelGoal
    from geometry_msgs.msg import PoseStamped
    from plain_robots import Robot

    ada, cancelled = rig.floor.add("ada", Robot(0, 0)), []
    goals = rig.floor.collect(PoseStamped, "/ada/goal_pose")
    rig.floor.node.create_service(
        CancelGoal,
        "/ada/navigate_to_pose/_action/cancel_goal",
        lambda request, reply: cancelled.append(request) or reply,
    )
    robot = {**ROBOT, "output": "goal_pose", "frame": "site", "odom_timeout": 1}
    rig.drive(rig.write(**ERRAND, robot=robot), "--simulator=none")
    rig.until(lambda: goals, "goal")
    assert goals[0].header.frame_id == "site" and not ada.commands
    assert (goals[0].pose.position.x, goals[0].pose.position.y) == pytest.approx((3, 0), abs=1e-3)
    ada.has_odometry = False
    rig.until(lambda: cancelled, "cancellation")
    count, ada.has_odometry = len(goals), True
    rig.until(lambda: len(goals) > count, "goal after the stop")


def test_ages_are_in_simulated_time(rig):
    from plain_robots import Robot
    from rosgraph_msgs.msg import Clock

    ada = rig.floor.add("ada", Robot(0, 0, is_lifted=True))
    clock, now = rig.floor.node.create_publisher(Clock, "/clock", 1), Clock()

    def tick():
        now.clock.sec += 1
        clock.publish(now)

    rig.floor.chores.append(tick)
    scenario = rig.write(**ERRAND, robot={**ROBOT, "odom_timeout": 10})
    drive = rig.drive(scenario, "--simulator=none", "--ros-args", "-p", "use_sim_time:=true")
    rig.until(lambda: ada.is_told_to_move, "command")
    rig.floor.chores.remove(tick)
    rig.until(lambda: "/clock is silent" in drive.err and not ada.is_told_to_move, "stop")
    rig.floor.chores.append(tick)
    rig.until(lambda: ada.is_told_to_move, "command after the pause")
    ada.has_odometry, since = False, now.clock.sec
    rig.until(lambda: not ada.is_told_to_move, "stop")
    # Ten seconds of the wall clock would be 200 of these.
    assert now.clock.sec - since < 150


def test_once_fails_if_a_robot_has_not_arrived(rig):
    from plain_robots import Robot

    ada = rig.floor.add("ada", Robot(0, 0, is_lifted=True))
    drive = rig.drive(rig.write(**ERRAND, robot=ROBOT), "--simulator=none", "--once")
    rig.until(lambda: ada.is_told_to_move, "command")
    assert (drive.interrupt(), drive.result()["status"]) == (1, "interrupted")
    assert drive.result()["reason"] == "ada did not arrive"


def test_a_gazebo_that_the_user_has_started_needs_only_the_bridged_topics(rig):
    from plain_robots import Robot
    from rosgraph_msgs.msg import Clock

    ada = rig.floor.add("ada", Robot(2, 0))
    clock = rig.floor.node.create_publisher(Clock, "/clock", 1)
    now = rig.floor.node.get_clock().now
    rig.floor.chores.append(lambda: clock.publish(Clock(clock=now().to_msg())))
    # Settings for other bases must not take the node off those topics.
    scenario = rig.write(**ERRAND, robot={**ROBOT, "odom_topic": "o", "output": "goal_pose"})
    assert rig.drive(scenario, "--simulator=gazebo", "--once").result()["status"] == "solved"
    assert ada.x == pytest.approx(3, abs=0.1)
